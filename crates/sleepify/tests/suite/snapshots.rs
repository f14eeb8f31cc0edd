//! What users see, in `snapshots/`. A new case is a new `.bpl` file in `fixtures/`.

use crate::support::{fixtures, piped, reducible, root, sleepify, stdout};

fn snapshot(name: &str, text: &str) {
    let name = name.trim_start_matches("fixtures/").replace(".bpl", "").replace('/', "-");
    insta::with_settings!({ snapshot_path => root().join("snapshots"), prepend_module_to_snapshot => false, omit_expression => true }, {
        insta::assert_snapshot!(name, text);
    });
}

#[test]
fn templates() {
    for path in reducible() {
        let output = stdout(&[&path]);
        assert_eq!(piped(&["check", "-"], &output).code, Some(0), "{output}");
        if !path.contains("programs/") {
            snapshot(&path, &output);
        }
    }
}

#[test]
fn diagnostics() {
    for path in fixtures("errors") {
        let output = sleepify(&[&path]);
        assert_eq!((output.code, output.stdout.as_str()), (Some(2), ""), "{path}");
        assert!(output.stderr.contains("help: "), "{}", output.stderr);
        snapshot(&path, &output.stderr);
    }
}

#[test]
fn explain_names_what_protects_each_variable() {
    let text = "var m: bool; var held: [int]bool; var d, e: [int]int; var limit, next, total, bare: int;
        procedure worker() {
          var i: int;
          atomic { i := next; next := next + 1; }
          d[i] := limit;
          atomic { assume !m; m := true; } total := total + 1; atomic { m := false; }
          havoc i;
          atomic { assume !held[i]; held[i] := true; } e[i] := 1; atomic { held[i] := false; }
          bare := 1;
        }";
    let output = piped(&["explain", "-"], text).stdout;
    snapshot("protections-explain", output.split("\n\n").nth(2).unwrap());
}

#[test]
fn other_outputs() {
    let (counter, queue) = ("fixtures/counter.bpl", "fixtures/programs/work-queue.bpl");
    for format in ["boogie", "ultimate", "cubicle", "dot"] {
        snapshot(&format!("counter-{format}"), &stdout(&[counter, "--emit", format]));
    }
    for order in ["lockstep", "rounds", "ranks=0:1"] {
        snapshot(
            &format!("counter-{}", order.split('=').next().unwrap()),
            &stdout(&[counter, "--order", order]),
        );
    }
    snapshot("counter-chc", &stdout(&["chc", counter, "--width", "1"]));
    snapshot("counter-diff", &stdout(&[counter, "--diff"]));
    let (summary, pairs) = (stdout(&["explain", queue]), stdout(&["explain", queue, "--pairs"]));
    assert!(
        summary.lines().all(|line| pairs.contains(line) != line.contains("--pairs"))
            && !summary.contains(" j: ")
    );
    snapshot("work-queue-explain", &pairs);
    snapshot("all-syntax-fmt", &stdout(&["fmt", "fixtures/all-syntax.bpl"]));
}
