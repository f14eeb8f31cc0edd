//! Invariants that sleepify writes read back, with the meaning that they had.

use crate::support::piped;

fn exit_code(flags: &[&str], text: &str) -> Option<i32> {
    piped(&[&["verify", "-", "--timeout", "300"], flags].concat(), text).code
}

#[test]
fn a_merged_template_tells_apart_the_locations_that_share_a_label() {
    for (claim, code) in [
        ("at(t, E) ==> x == 1", 0),
        ("at(t, E) ==> x == 0", 1),
        ("at(t, H) ==> x == 1", 1),
        ("at(t, H) && x == 0 ==> !at(t, E)", 0),
    ] {
        let text = format!(
            "var {{:initially 0}} x: int;
             procedure w() {{ var a: int; H: while (*) {{ x := 1; E: }} a := 1; a := 2; }}
             invariant (forall t: w :: {claim});"
        );
        let merged = piped(&["--merge", "-"], &text);
        assert_eq!(merged.code, Some(0), "{claim}: {merged:?}");
        assert_eq!(exit_code(&[], &text), Some(code), "{claim}");
        assert_eq!(exit_code(&[], &merged.stdout), Some(code), "{}", merged.stdout);
    }
}

#[test]
fn a_proof_can_name_the_first_value_of_a_thread_local() {
    for attribute in ["", "{:single}"] {
        let text = format!(
            "var {{:thread_local}} l: int;
             procedure {attribute} w() ensures l == old(l) + 2; {{ l := l + 1; l := l + 1; }}\n"
        );
        let proved = piped(&["verify", "-", "--invariant", "--json", "--timeout", "300"], &text);
        assert!(proved.code == Some(0) && proved.stdout.contains("old(l@"), "{proved:?}");
        for (claim, code) in [("old(l@t) <= l@t", 0), ("old(l@t) == l@t", 1)] {
            let claimed = format!("{text}invariant (forall t: w :: {claim});");
            assert_eq!(exit_code(&[], &claimed), Some(code), "{claimed}");
            assert_eq!(exit_code(&[], &piped(&["-"], &claimed).stdout), Some(code), "{claimed}");
        }
    }
}

#[test]
fn a_proof_with_such_a_value_is_not_taken_for_one_of_release_0_2() {
    let text = "var {:thread_local} l: int;
procedure w() ensures l == old(l) + 2; { l := l + 1; l := l + 1; }

invariant (forall t: w :: (pc@t == 2) ==> l@t == old(l@t) + 2);
invariant (forall t: w :: (pc@t == 1) ==> l@t == old(l@t) + 1);
invariant (forall t: w :: at(t, 2) ==> l@t == old(l@t) || pc@t != 0);
";
    let output = piped(&["--emit", "boogie", "-"], text);
    assert!(output.code == Some(0) && !output.stderr.contains("release 0.2"), "{output:?}");
}

#[test]
fn merging_refuses_a_first_value_that_only_an_invariant_would_be_left_to_read() {
    let text = "var {:thread_local} l: int;
        procedure w() { var a: int; a := 1; assert a == 1 || l == old(l); a := 2; }
        invariant (forall t: w :: old(l@t) == l@t);";
    assert_eq!(exit_code(&[], text), Some(0));
    let merged = piped(&["--merge", "-"], text);
    assert!(merged.code == Some(2) && merged.stderr.contains("drop `--merge`"), "{merged:?}");
}
