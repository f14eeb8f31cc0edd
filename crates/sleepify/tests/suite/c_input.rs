//! C as input: files and flags, what is refused, and how results are told.

use crate::support::c::{in_a_folder, report, run_on, verdict};
use crate::support::stand_in::StandIn;
use crate::support::{binary, finish, fixtures, piped, read, sleepify, stdout};

const TICKETS: &str = "fixtures/c/tickets.c";

const RACY: &str = "#include <pthread.h>
#include <stdlib.h>
enum state { IDLE, BUSY };
struct job { int id; enum state state; } jobs[3];
struct pool { struct job *head; } *pool;
void *work(void *arg) {
  pool->head->state = BUSY; /* caf\u{e9} */
  return arg;
}
int main(void) {
  pthread_t t;
  pool = malloc(sizeof *pool);
  for (int i = 0; i < 40; i++) jobs[2].id += 1;
  jobs[2].state = BUSY;
  pool->head = &jobs[2];
  pthread_create(&t, 0, work, 0);
  return jobs[2].state;
}
";

/// The labels in the first line of the fixture at `path`.
fn labels(path: &str) -> Vec<(String, String)> {
    let text = read(path);
    let words = text.lines().next().unwrap().split_whitespace();
    words
        .filter_map(|word| word.split_once('='))
        .map(|(property, label)| (property.to_owned(), label.to_owned()))
        .collect()
}

fn gets_its_labels(path: &str) {
    assert!(!labels(path).is_empty(), "{path}");
    for (property, label) in labels(path) {
        let code = |flags: &[&str]| sleepify(&[&["verify", path, "--check", &property], flags].concat()).code;
        let provers_alone = || code(&["--no-refute", "--timeout", "0.5"]);
        match label.as_str() {
            "safe" => assert_eq!(code(&["--timeout", "120"]), Some(0), "{path}"),
            "unsafe" => {
                assert!(code(&["--timeout", "120"]) == Some(1) && provers_alone() != Some(0), "{path}")
            }
            "not-safe" => assert!(matches!(code(&["--timeout", "2"]), Some(1..=3)), "{path}"),
            "not-unsafe" => assert!(matches!(code(&["--timeout", "2"]), Some(0 | 2 | 3)), "{path}"),
            other => panic!("{path} has the label {other}"),
        }
    }
}

#[test]
fn the_traps_get_their_verdicts() {
    fixtures("c/traps").iter().for_each(|path| gets_its_labels(path));
}

#[test]
fn the_corners_get_their_verdicts() {
    fixtures("c/corners").iter().for_each(|path| gets_its_labels(path));
}

#[test]
fn a_copy_that_must_not_overlap_is_assumed_not_to() {
    for (call, is_assumed) in [
        ("memcpy(to, from, 2)", true),
        ("strcpy(to, from)", true),
        ("strncpy(to, from, 2)", true),
        ("strcat(to, from)", true),
        ("strncat(to, from, 2)", true),
        ("memmove(to, from, 2)", false),
        ("strdup(from)", false),
    ] {
        let program = format!("#include <string.h>\nchar to[4], from[4];\nint main(void) {{ {call}; }}");
        let output = run_on(&program, &["verify", "--check", "assertions"]);
        assert_eq!(output.code, Some(0), "{output:?}");
        assert_eq!(output.stdout.contains("places that overlap"), is_assumed, "{call}");
    }
}

#[test]
fn every_command_takes_c() {
    assert!(stdout(&[TICKETS]).contains("sleep@j"));
    assert!(stdout(&["check", TICKETS]).contains("seller (template)"));
    assert!(stdout(&["explain", TICKETS]).contains("sold: the lock lock.held"));
    assert!(stdout(&["fmt", TICKETS]).contains("procedure seller()"));
    assert!(stdout(&["chc", TICKETS]).starts_with("(set-logic HORN)"));
    let translation = stdout(&["translate", TICKETS]);
    assert_eq!(piped(&["translate", "-"], read(TICKETS)).stdout, translation);
    assert_eq!(piped(&["verify", "-", "--check", "all", "--timeout", "300"], &translation).code, Some(0));
    let report = stdout(&["verify", TICKETS, "--timeout", "300"]);
    for line in
        ["safe for every number of threads", "memory: safe", "assumed: signed arithmetic does not overflow"]
    {
        assert!(report.contains(line), "{report}");
    }
}

#[test]
fn a_saved_proof_is_of_the_translation() {
    let saved = stdout(&["verify", TICKETS, "--check", "assertions", "--timeout", "300", "--annotate", "-"]);
    let (boogie, _) = saved.split_once(TICKETS).unwrap();
    assert!(boogie.contains("invariant"), "{saved}");
    assert_eq!(piped(&["verify", "-", "--engine", "none"], boogie).code, Some(0));
}

#[test]
fn a_run_has_the_names_and_values_of_c_and_folds_its_loops() {
    let output = run_on(RACY, &["verify", "--check", "races"]);
    assert_eq!(output.code, Some(1), "{output:?}");
    for part in [
        "a race on jobs[2].state",
        "^^^^^^^^^^^^^^^^^ work writes",
        "jobs[2].state = BUSY",
        "pool->head = &jobs[2]",
        "more rounds)",
    ] {
        assert!(output.stdout.contains(part), "{part}\n{}", output.stdout);
    }
    assert!(!output.stdout.contains(":=") && output.stdout.lines().count() < 30, "{}", output.stdout);
}

#[test]
fn files_as_people_save_them_give_the_same_result() {
    let utf16: Vec<u8> =
        "\u{feff}".encode_utf16().chain(RACY.encode_utf16()).flat_map(u16::to_le_bytes).collect();
    let code_page: Vec<u8> = RACY.chars().map(|c| c as u8).collect();
    let forms = [
        RACY.into(),
        RACY.replace('\n', "\r\n").into_bytes(),
        format!("\u{feff}{RACY}").into_bytes(),
        utf16,
        code_page,
    ];
    let translated = |name: &str, bytes: &[u8]| {
        let output = in_a_folder(&[(name, bytes)], &["translate", "--", name]);
        assert_eq!(output.code, Some(0), "{name}: {output:?}");
        output.stdout
    };
    let clean = translated("a.c", &forms[0]);
    for (name, bytes) in ["-a b.c", "my files/$(a).c", "@a.c", "a.i.c", "a;b.c"].into_iter().zip(&forms) {
        assert_eq!(translated(name, bytes), clean, "{name}");
    }
}

#[test]
fn headers_macros_and_other_files_are_found_and_named() {
    let files: [(&str, &[u8]); 4] = [
        ("src/main.c", b"#include \"near.h\"\r\n#include <far.h>\r\nint main(void) { struct box b = {LIMIT}; check(&b); }\r\n"),
        ("src/near.h", b"struct box { long size; };\n"),
        ("include/far.h", b"void check(struct box *);\n"),
        ("lib.c", b"#include <assert.h>\nstruct box { long size; };\nvoid check(struct box *b) {\n  assert(b->size < sizeof(long));\n}\n"),
    ];
    let verify = |flags: &[&str]| {
        in_a_folder(&files, &[&["verify", "src/main.c", "-I", "include", "-DLIMIT=5"], flags].concat())
    };
    assert_eq!(verify(&["--link", "lib.c"]).code, Some(0));
    let narrow = verify(&["--link", "lib.c", "--data-model", "ilp32"]);
    assert!(narrow.code == Some(1) && narrow.stdout.contains("line lib.c:4 fails"), "{narrow:?}");
    let alone = verify(&[]);
    assert!(alone.code == Some(2) && alone.stderr.contains("unknown function `check`"), "{alone:?}");
}

#[test]
fn a_library_needs_no_harness() {
    let text = "int hits; void visit(int by) { if (by == 7) hits++; }";
    assert_eq!(verdict(text, &["--template", "visit", "--check", "races"]), "unsafe");
    assert_eq!(verdict(text, &["--single", "visit", "--check", "races"]), "safe");
    assert!(run_on(text, &["verify"]).stderr.contains("there is no `main`"));
}

#[test]
fn what_is_not_modelled_is_refused_by_name_and_line_if_it_is_reached() {
    for (declarations, statement, name) in [
        ("int f(int n) { return n ? f(n - 1) : 0; }", "", "recursion"),
        ("", "__asm__(\"int3\");", "inline assembly"),
        ("void away(int *);", "int x; away(&x);", "`away`"),
        ("float real;", "*(int *)&real = 1;", "another type"),
        ("union { int whole; char low; } u;", "u.whole = 1; return u.low;", "another type"),
        ("int cell;", "*(int *)((long)&cell & ~3L) = 1;", "computed from a number"),
        ("", "__int128 wide = 1;", "`__int128`"),
        ("int fork(void);", "fork();", "`fork`"),
    ] {
        let call = if statement.is_empty() { "f(rand());" } else { statement };
        let program = |test: &str| {
            format!("int rand(void); {declarations} int main(void) {{ if ({test}) {{ {call} }} }}")
        };
        let refusal = report(&format!("\n{}", program("rand()")), &[]);
        assert!(
            refusal["message"].as_str().is_some_and(|message| message.contains(name)) && refusal["line"] == 2,
            "{name}: {refusal}"
        );
        assert_eq!(verdict(&program("rand() < 0"), &[]), "safe", "{name}");
    }
}

#[test]
fn an_access_that_a_run_has_to_vouch_for_is_proved_or_refused() {
    let program = |which: &str| {
        format!(
            "int rand(void); int whole; float real;
             int main(void) {{ int k = rand(); void *p = k % 2 ? (void *)&whole : &real; if (k % 2 == {which}) *(int *)p = 1; }}"
        )
    };
    assert_eq!(verdict(&program("1"), &["--check", "races"]), "safe");
    let refused = run_on(&program("0"), &["verify", "--check", "races"]);
    assert!(refused.code == Some(2) && refused.stderr.contains("a run gets there"), "{refused:?}");
    assert_eq!(verdict(&program("0"), &["--check", "races", "--no-refute", "--timeout", "1"]), "unknown");
}

#[test]
fn a_failure_that_rests_on_what_is_not_exact_is_unknown() {
    let program = |test: &str| {
        format!(
            "void reach_error(void); int rand(void); int main(void) {{ double d = rand(); int n = d; if ({test}) reach_error(); }}"
        )
    };
    let vague = report(&program("n < 0"), &["--check", "assertions"]);
    assert!(
        vague["verdict"] == "unknown" && vague["message"].as_str().unwrap().contains("floating-point"),
        "{vague}"
    );
    assert_eq!(verdict(&program("rand() == 3"), &["--check", "assertions"]), "unsafe");
}

#[test]
fn overflows_are_checked_on_request() {
    let program = |value: &str| format!("int rand(void); int main(void) {{ return {value}; }}");
    for (value, error) in [
        ("rand() + 1", "a signed overflow"),
        ("5 / rand()", "a division by zero"),
        ("1u << rand() % 33", "too far"),
    ] {
        let report = report(&program(value), &["--check", "overflow"]);
        assert!(report["error"].as_str().is_some_and(|found| found.contains(error)), "{value}: {report}");
    }
    assert_eq!(verdict(&program("rand() - 1 + 2u"), &["--check", "overflow"]), "safe");
}

#[test]
fn bad_input_gets_clangs_words_or_a_limit() {
    let broken = run_on("int main(void) {\n  return missing;\n}\n", &["verify"]);
    assert!(
        broken.code == Some(2) && broken.stderr.contains("a.c:2:10: error: use of undeclared identifier"),
        "{broken:?}"
    );
    let cpp = in_a_folder(&[("a.cpp", b"int main() {}")], &["verify", "a.cpp"]);
    assert!(cpp.code == Some(2) && cpp.stderr.contains("C++ is not supported"), "{cpp:?}");
    let doubling: String =
        (1..40).map(|n| format!("void f{n}(void) {{ f{0}(); f{0}(); }}\n", n - 1)).collect();
    let deep = format!("int main(int n, char **v) {{ return n{}; }}", " + n".repeat(1100));
    for text in [format!("int x; void f0(void) {{ x++; }}\n{doubling}int main(void) {{ f39(); }}"), deep] {
        let output = run_on(&text, &["translate"]);
        assert!(output.code == Some(2) && output.stderr.contains("limited to"), "{output:?}");
    }
}

#[test]
fn boogie_never_takes_the_place_of_a_c_file_and_may_have_its_name() {
    for command in
        [&["translate", "-o"][..], &["instrument", "-o"], &["fmt", "-o"], &["verify", "--annotate"]]
    {
        let output = run_on("int main(void) {}", &[command, &["a.c"]].concat());
        assert!(output.code == Some(2) && output.stderr.contains("would replace its source"), "{output:?}");
    }
    assert_eq!(run_on(&read("fixtures/counter.bpl"), &["verify"]).code, Some(0));
}

#[test]
fn only_c_needs_clang_and_that_has_a_deadline() {
    let home = tempfile::tempdir().unwrap();
    let without = |file: &str| finish(binary(&[file]).env_clear().env("XDG_DATA_HOME", home.path()), b"");
    assert!(without(TICKETS).stderr.contains("sleepify setup --c"));
    assert_eq!(without("fixtures/counter.bpl").code, Some(0));
    let hanging = StandIn::new("clang", "[ $1 = -dumpversion ] && echo 19.1.0 || sleep 600");
    let output =
        finish(hanging.command(&["verify", TICKETS, "--timeout", "1"]).env("SLEEPIFY_CLANG", "clang"), b"");
    assert!(output.code == Some(3) && output.stderr.contains("out of time while clang"), "{output:?}");
}

#[test]
fn a_signed_atomic_wraps_for_each_property_once_overflows_are_checked() {
    let program = "#include <assert.h>
int x = 2147483647;
int main(void) { __sync_fetch_and_add(&x, 1); assert(x > 0); }
";
    let output = run_on(program, &["verify", "--check", "assertions,overflow"]);
    assert!(output.stdout.contains("assertions: unsafe"), "{output:?}");
}

#[test]
fn safe_lists_an_overflow_in_a_constant_a_division_or_the_library() {
    for value in ["2147483647 + 1", "argc / -1", "abs(argc)"] {
        let program = format!("int abs(int);\nint main(int argc, char **argv) {{ return {value}; }}\n");
        let output = run_on(&program, &["verify", "--check", "assertions"]);
        assert!(output.stdout.contains("assumed: signed arithmetic does not overflow"), "{output:?}");
    }
}
