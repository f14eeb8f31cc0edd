//! Files as editors save them, hostile names, and the limits.

use std::process::Command;

use crate::support::{finish, piped, read, run_tool, z3};

fn sample() -> String {
    read("fixtures/counter.bpl").replace("var x: int;", "var x: int; // Zähler, 5 €")
}

fn utf16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(order).collect()
}

#[test]
fn encodings_give_the_same_result() {
    let (text, marked) = (sample(), format!("\u{feff}{}", sample()));
    let expected = piped(&["-"], &text).stdout;
    assert!(expected.contains("Zähler, 5 €"));
    assert!(piped(&["-"], b"procedure z\xe4hle() { }").stderr.contains("threads: zähle"));
    let variants = [
        marked.clone().into(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(&text, u16::to_le_bytes),
    ];
    for variant in variants.into_iter().chain([text.trim_end().into()]) {
        assert_eq!(piped(&["-"], variant).stdout, expected);
    }
}

#[test]
fn line_ends_and_tabs_are_kept() {
    for args in [&["-"][..], &["fmt", "-"]] {
        let expected = piped(args, sample()).stdout;
        ["\r\n", "\r"].iter().for_each(|end| {
            assert_eq!(piped(args, sample().replace('\n', end)).stdout, expected.replace('\n', end))
        });
    }
    let expected = piped(&["-"], sample()).stdout;
    assert_eq!(piped(&["-"], sample().replace("  ", "\t")).stdout, expected.replace("  ", "\t"));
    assert_eq!(piped(&["-"], sample().replacen('\n', "\r\n", 1)).stdout, expected.replacen('\n', "\r\n", 1));
    assert!(
        piped(&["-"], sample().replace("assert x", "assert y").replace('\n', "\r"))
            .stderr
            .contains("<stdin>:10:12")
    );
}

#[test]
fn unicode_operators_and_both_kinds_of_comment_read_alike() {
    let clauses = |text: String| {
        piped(&["chc", "-"], text).stdout.lines().filter(|line| !line.starts_with(';')).collect::<String>()
    };
    for (from, to) in [
        ("!=", "≠"),
        (":=", "≔"),
        ("modifies", "/* a /* nested */ one */ modifies"),
        ("modifies", "/* not /* nested */ modifies"),
    ] {
        assert_eq!(clauses(sample().replace(from, to)), clauses(sample()), "{to}");
    }
}

#[test]
fn names_and_comments_stay_text() {
    let text = "var and, .x, a\\n, X, é#'?`, True: int;\nprocedure p\\l~()\n modifies and, .x;\n{\n  atomic { and := and + 1; // \" *) (check-sat)\n  /* ) | \\ \n (assert false) */ }\n  \
        if (*) { .x := X; }\n  assert {:note \"\\\" *) ;\"} a\\n != é#'?` || True == 0;\n}\n";
    let run = |args: &[&str]| piped(&[args, &["-"]].concat(), text);
    assert_eq!(
        run_tool(z3().path().to_str().unwrap(), &[], ".smt2", &run(&["chc"]).stdout).stdout,
        "unsat\n"
    );
    let report: serde_json::Value = serde_json::from_str(&run(&["verify", "--json"]).stdout).unwrap();
    assert_eq!((&report["verdict"], &report["threads"][0]["name"]), (&"unsafe".into(), &"p\\l~".into()));
    let model = run(&["--emit", "cubicle"]).stdout;
    assert!(
        model.lines().all(|line| line.matches("(*").count() == line.matches("*)").count()
            && line.matches("*)").count() <= 1),
        "{model}"
    );
    if crate::support::have("dot") {
        let picture = run_tool("dot", &["-Tsvg"], ".dot", &run(&["--emit", "dot"]).stdout);
        assert!(picture.stderr.is_empty() && picture.stdout.contains("p\\l~ (template)"), "{picture:?}");
    }
    if crate::support::have("boogie") {
        assert!(
            crate::support::boogie::report(&[], &run(&["--emit", "boogie"]).stdout)
                .contains("0 verified, 2 errors")
        );
    }
}

fn thread(body: &str) -> String {
    format!("var x: int; procedure t() modifies x; {{ {body} }}")
}

/// Runs with 2 GB of address space and a minute of processor time.
fn capped(args: &str, text: &str) -> crate::support::Output {
    let script = format!("ulimit -v 2000000; ulimit -t 60; exec \"$0\" {args} -");
    finish(Command::new("sh").args(["-c", &script, env!("CARGO_BIN_EXE_sleepify")]), text.as_bytes())
}

#[test]
fn past_a_limit_is_refused_by_name() {
    let doubling = |line: &dyn Fn(usize) -> String| (1..60).map(line).collect::<String>();
    for (args, text, limit) in [
        ("", " ".repeat(17 << 20), "file size"),
        ("", "axiom true;".repeat(300_000), "without comments"),
        ("", thread(&format!("x := {}1{};", "(".repeat(100_000), ")".repeat(100_000))), "nesting depth"),
        ("", thread(&format!("{} {{ }}", "if (*) { } else ".repeat(5000))), "nesting depth"),
        ("", thread(&format!("x := {} 1;", "if true then 0 else ".repeat(5000))), "nesting depth"),
        ("", thread(&format!("x := {}1;", "-".repeat(100_000))), "depth of an expression"),
        ("", thread(&format!("x := 1{};", " + x".repeat(100_000))), "depth of an expression"),
        ("", format!("var m: {}int;", "[int]".repeat(5000)), "map types"),
        (
            "",
            "procedure p0() { }".to_owned()
                + &doubling(&|n| format!("procedure p{n}() {{ call p{0}(); call p{0}(); }}", n - 1)),
            "after inlining",
        ),
        (
            "",
            "type T0;".to_owned() + &doubling(&|n| format!("type T{n} = [T{0}]T{0};", n - 1)),
            "size of a type",
        ),
        (
            "",
            "function f0(n: int): int { n * n }".to_owned()
                + &doubling(&|n| format!("function f{n}(n: int): int {{ f{0}(f{0}(n)) }}", n - 1)),
            "one formula",
        ),
        ("", thread(&format!("atomic {{ x := 3; {} }}", "x := x * x;".repeat(60))), "one formula"),
        ("", thread(&(0..3000).map(|n| format!("x := {n};")).collect::<String>()), "pairs of steps"),
        ("chc --width 17", thread(""), "width"),
        ("chc --width 16", thread(&"x := x + 1;".repeat(10_000)), "clauses"),
        ("chc --width 4 --predicates per-view", thread(&"x := x + 1; assert x > 0;".repeat(30)), "clauses"),
    ] {
        let output = capped(args, &text);
        assert!(
            output.code == Some(2) && output.stderr.contains("limited") && output.stderr.contains(limit),
            "{limit}: {:.300}",
            format!("{output:?}")
        );
    }
}

#[test]
fn below_the_limits_nothing_overflows() {
    let chain = (1..900).fold("procedure p0() { assert true; }".to_owned(), |text, n| {
        text + &format!("procedure p{n}() {{ call p{}(); }}", n - 1)
    });
    for text in [
        "// a comment\n".repeat(50_000) + &thread("x := 1;"),
        thread(&format!("x := {}1{};", "(".repeat(990), ")".repeat(990))),
        thread(&format!("{}x := 1;{}", "if (*) {".repeat(490), "}".repeat(490))),
        thread(&format!("{} {{ x := 1; }}", "if (*) { } else ".repeat(900))),
        thread(&format!("assert x{} >= 0;", " * x".repeat(4901))),
        thread(&"x := x + 1;".repeat(10_000)),
        chain,
    ] {
        for args in ["", "fmt", "--emit boogie"] {
            let output = capped(args, &text);
            assert_eq!(output.code, Some(0), "{args} {:.80}: {:.300}", text, output.stderr);
        }
    }
}
