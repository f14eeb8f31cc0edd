//! The export for Cubicle of ids, maps and quantifiers.

use crate::support::{have, piped, read, run_tool, seeds};

const DECLARATIONS: &str =
    "const N: int; var owner, inside: int; var up, seen: [int]bool; var state: [int]int;";

fn program(body: &str) -> String {
    format!(
        "{DECLARATIONS}
         procedure {{:template}} t()
           requires owner == 0 && inside == 0 && (forall k: int :: !up[k] && !seen[k] && state[k] == 0);
         {{ var {{:thread_id}} me: int; var n: int; {body} }}"
    )
}

fn model(text: &str) -> String {
    let output = piped(&["-", "--emit", "cubicle"], text);
    assert_eq!(output.code, Some(0), "{text}\n{output:?}");
    output.stdout
}

/// Whether Cubicle calls `model` safe, unless it gives up.
fn is_safe(model: &str) -> Option<bool> {
    let output = run_tool("cubicle", &["-quiet", "-nocolor", "-nodes", "300"], ".cub", model);
    let said = output.stdout + &output.stderr;
    assert!(said.contains("SAFE") || said.contains("Limit"), "{model}\n{said}");
    said.contains("SAFE").then(|| !said.contains("UNSAFE"))
}

#[test]
fn ids_that_are_only_copied_and_compared_are_processes() {
    let text =
        model(&program("assume me > 0; atomic { assume owner == 0; owner := me; } assert owner == me;"));
    for part in ["var Owner : proc", "Nobody < z", "Owner = Nobody", "Owner := z;"] {
        assert!(text.contains(part), "{part}\n{text}");
    }
    assert!(!text.contains("Id["), "{text}");
}

#[test]
fn ids_with_arithmetic_or_two_numbers_stay_integers() {
    for body in ["owner := me + 1; assert !up[owner];", "owner := me; owner := 7; assert owner != me;"] {
        let text = model(&program(body));
        assert!(text.contains("var Owner : int") && text.contains("Id[z] < Id[j]"), "{text}");
    }
}

#[test]
fn an_index_may_be_the_running_process_or_another() {
    let text = model(&program("assume up[n] && (forall k: int :: !seen[k]); assert false;"));
    let guards = Vec::from_iter(text.lines().filter(|line| line.contains("forall_other j.")));
    let [own, other] = guards[..] else { panic!("{text}") };
    assert!(own.contains("Up[z] = True") && own.contains("Seen[z] = False"), "{own}");
    assert!(other.contains("Up[p1] = True") && other.contains("Seen[p1] = False"), "{other}");
}

#[test]
fn a_count_of_threads_is_left_out_only_if_more_threads_cannot_mend_a_failure() {
    let with = |claim: &str| model(&program(&format!("owner := me; inside := inside + 1; assert {claim};")));
    assert!(with("inside <= 2").contains("unsafe (z0 p1 p2)") && !with("inside <= 2").contains("Inside"));
    for claim in ["inside != 2", "inside <= 100", "inside <= N"] {
        assert!(with(claim).contains("var Inside : int"), "{claim}");
    }
}

#[test]
fn what_would_not_be_exact_is_refused() {
    let two_templates =
        program("owner := me;") + "procedure {:template} u() { var {:thread_id} id: int; owner := id; }";
    let single = program("") + "procedure {:single} s() { var {:thread_id} id: int; owner := id; }";
    for (text, reason) in [
        (program("up[me] := true; assume (forall k: int :: up[k]);"), "no step has written"),
        (program("assume (forall k: int :: state[k] <= n);"), "no step has written"),
        (program("assume (forall k: int :: k > me ==> k > n);"), "no step has written"),
        (program("assume (forall k: int :: !up[k + 1]);"), "computed for every process"),
        (program("assume (forall k, l: int :: !up[k] || !seen[l]);"), "second bound variable"),
        (program("assert (exists k: int :: up[k]);"), "something exists"),
        (program("havoc up;"), "`havoc` of the map"),
        (
            program("up := seen; assume (forall k: int :: !up[k]);").replace("!seen[k]", "seen[k]"),
            "all cells of `up`",
        ),
        (program("assert up[me];").replace("owner == 0", "state[3] == 0"), "one cell of `state`"),
        (two_templates, "two templates"),
        (single, "single thread"),
    ] {
        let output = piped(&["-", "--emit", "cubicle"], &text);
        assert!(output.code == Some(2) && output.stderr.contains(reason), "{text}\n{output:?}");
    }
}

#[test]
fn cubicle_decides_the_splitter() {
    let [safe, broken] =
        ["splitter", "splitter-broken"].map(|name| model(&read(&format!("fixtures/algorithms/{name}.bpl"))));
    assert!(safe.contains("var Last : proc"), "{safe}");
    if have("cubicle") {
        assert_eq!([is_safe(&safe), is_safe(&broken)], [Some(true), Some(false)]);
    }
}

const STATEMENTS: [&str; 22] = [
    "owner := me;",
    "owner := 0;",
    "n := owner;",
    "n := me + 1;",
    "havoc n;",
    "assume me != 0;",
    "assume me > 0;",
    "assume n >= 0 && n < me;",
    "assume owner == me;",
    "atomic { assume owner == 0; owner := me; }",
    "up[me] := true;",
    "up[n] := true;",
    "assume !up[owner];",
    "assume up[n];",
    "seen := up;",
    "state[me] := state[n] + 1;",
    "atomic { assume !up[n]; up[n] := true; }",
    "atomic { assume (forall k: int :: !up[k]); up[me] := true; }",
    "assume (forall k: int :: k < me ==> !up[k]);",
    "assume (exists k: int :: k != me && up[k]);",
    "atomic { if ((exists k: int :: seen[k])) { owner := me; } }",
    "inside := inside + 1;",
];

const CLAIMS: [&str; 10] = [
    "owner == me",
    "owner != 0",
    "owner <= me",
    "n != me",
    "inside <= 1",
    "!up[n]",
    "up[owner] || owner == 0",
    "state[me] <= 1",
    "(forall k: int :: k != me ==> !up[k])",
    "(forall k: int :: seen[k] ==> up[k])",
];

#[test]
fn cubicle_and_verify_agree_on_random_programs() {
    if !have("cubicle") {
        return;
    }
    let mut agreed = [0, 0];
    for seed in seeds(30) {
        let mut rng = fastrand::Rng::with_seed(seed);
        let body: String = (0..rng.usize(2..=4)).map(|_| STATEMENTS[rng.usize(..STATEMENTS.len())]).collect();
        let text = program(&format!("{body} assert {};", CLAIMS[rng.usize(..CLAIMS.len())]));
        let export = piped(
            &["-", "--emit", "cubicle", "--commutativity", ["semi", "contextual"][rng.usize(..2)]],
            &text,
        );
        let Some(theirs) = (export.code == Some(0)).then(|| is_safe(&export.stdout)).flatten() else {
            continue;
        };
        let Some(code @ (0 | 1)) = piped(&["verify", "-", "--timeout", "10"], &text).code else { continue };
        let may_be_spurious = !theirs && export.stdout.contains("forall_other");
        assert!(theirs == (code == 0) || may_be_spurious, "{text}\n{}", export.stdout);
        agreed[usize::from(theirs)] += usize::from(theirs == (code == 0));
    }
    assert!(agreed.iter().all(|&count| count >= 3), "{agreed:?}");
}
