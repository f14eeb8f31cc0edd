//! Inputs that are easy to get wrong, each with its right result in its first line.

use crate::support::{Output, boogie, fixtures, have, piped, read, sleepify, stdout};

fn assert_expected(path: &str, output: &Output) {
    let text = read(path);
    let label: Vec<&str> = text.lines().next().unwrap().split(' ').collect();
    let is_right = match label[..] {
        ["//#Safe"] => output.code == Some(0),
        ["//#Unsafe"] => output.code == Some(1),
        ["//#NotSafe"] => matches!(output.code, Some(1 | 2)),
        ["//#Refused", word] => output.code == Some(2) && output.stderr.contains(word),
        ["//#Warns", word] => output.stderr.contains("warning") && output.stderr.contains(word),
        _ => panic!("{path} has no label"),
    };
    assert!(is_right, "{path}: {output:?}");
}

#[test]
fn each_gets_its_result_directly_formatted_and_through_the_pipe() {
    for path in fixtures("faults") {
        assert_expected(&path, &sleepify(&["verify", &path]));
        let text = read(&path);
        let formatted = sleepify(&["fmt", &path]);
        if formatted.code == Some(0) && text.contains("invariant") {
            assert_expected(&path, &piped(&["verify", "-"], formatted.stdout));
        }
        // The bug finders would hide a prover that is unsound.
        if text.starts_with("//#Unsafe") {
            assert_ne!(sleepify(&["verify", &path, "--engine", "none"]).code, Some(0), "{path}");
        }
        let template = sleepify(&[&path]);
        match template.code {
            Some(0) => assert_expected(&path, &piped(&["verify", "-"], template.stdout)),
            Some(2) if template.stderr.contains("cannot instrument a synchronous statement") => {}
            _ => assert_expected(&path, &template),
        }
    }
}

#[test]
fn the_dialect_flag_decides_and_the_template_remembers_it() {
    let path = "fixtures/faults/slash-in-an-unknown-dialect.bpl";
    for (dialect, code) in [("ultimate", 0), ("microsoft", 1)] {
        let direct = sleepify(&["verify", path, "--dialect", dialect]);
        let through_the_pipe = piped(&["verify", "-"], stdout(&[path, "--dialect", dialect]));
        for output in [direct, through_the_pipe] {
            assert_eq!((output.code, output.stderr.as_str()), (Some(code), ""), "{dialect}");
        }
    }
    let only_real = sleepify(&["check", "fixtures/faults/slash-gives-a-real.bpl", "--dialect", "ultimate"]);
    assert_eq!(only_real.code, Some(2));
}

#[test]
fn a_mistake_in_an_unused_declaration_is_still_reported() {
    let mistakes =
        [("axiom missing > 0;", "unknown variable"), ("function f(): int { true }", "type mismatch")];
    for (declaration, message) in mistakes {
        let output = piped(&["check", "-"], format!("{declaration} procedure t() {{ }}"));
        assert!(output.code == Some(2) && output.stderr.contains(message), "{output:?}");
    }
}

#[test]
fn thousands_of_unique_constants_matter_only_where_they_are_used() {
    let constants: String = (0..3000).map(|n| format!("const unique c{n}: int;\n")).collect();
    assert_eq!(piped(&["verify", "-"], constants + "procedure t() { assert c7 != c2999; }").code, Some(0));
}

#[test]
fn a_long_program_without_loops_is_decided() {
    let branches: String = (0..60)
        .map(|n| {
            format!(
                "havoc o; if (seen[o]) {{ count := count + 1; }} else {{ seen[o] := true; x := x + {n}; }}\n"
            )
        })
        .collect();
    for (bound, code) in [(60, 0), (59, 1)] {
        let text = format!(
            "type T; var seen: [T]bool; var x: int;
            procedure {{:single}} t() {{ var o: T; var count: int; count := 0; {branches} assert count <= {bound}; }}"
        );
        assert_eq!(piped(&["verify", "-"], text).code, Some(code));
    }
}

#[test]
fn a_horn_solvers_model_may_have_bit_vectors() {
    stdout(&["verify", "fixtures/faults/bit-vector-model.bpl", "--engine", "horn"]);
}

#[test]
fn nonlinear_clauses_get_a_warning() {
    assert!(sleepify(&["chc", "fixtures/faults/product-of-variables.bpl"]).stderr.contains("nonlinear"));
    assert_eq!(sleepify(&["chc", "fixtures/counter.bpl"]).stderr, "");
}

#[test]
fn boogie_accepts_each_certificate_with_the_command_that_it_names() {
    for name in [
        "maps-compared",
        "names-that-boogie-reserves",
        "bit-vectors-and-integers",
        "one-thread-no-loop",
        "certificate-with-an-exact-remainder",
    ] {
        let file = tempfile::NamedTempFile::new().unwrap();
        let path = format!("fixtures/faults/{name}.bpl");
        let output = sleepify(&["verify", &path, "--certificate", file.path().to_str().unwrap()]);
        let certificate = std::fs::read_to_string(file.path()).unwrap();
        let command: Vec<&str> = certificate.split('`').nth(1).unwrap().split(' ').collect();
        let ["boogie", flags @ .., "FILE"] = &command[..] else { panic!("{command:?}") };
        assert!(output.stderr.contains("check the certificate with: boogie"), "{output:?}");
        for word in ["roundTowardZero", "action", "pop", "measure"] {
            assert!(!certificate.contains(&format!("var {word}:")), "{word}");
        }
        if have("boogie") {
            let said = boogie::report(flags, &certificate);
            assert!(said.contains(" verified, 0 errors") && !said.contains(" 0 verified"), "{name}: {said}");
        }
    }
}
