//! Stand-ins for solvers that are missing, hang, die or lie.

use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Command, Stdio};
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process, kill_process_group};
use sleepify_logic::{Scope, Sort, Var};
use sleepify_smt::{Budget, Session, Yices};

use crate::support::stand_in::{HANG, StandIn, eventually, state_of};
use crate::support::{binary, finish, z3};

const SAFE: &str = "fixtures/counter.bpl";
/// Unsafe, but only after more steps than any search takes.
const DEEP: &str = "var x: int; procedure {:single} t() requires x == 0; modifies x; { while (*) { x := x + 1; assert x < 1000000; } }";

#[test]
fn a_broken_z3_gives_no_verdict() {
    let each_query = |answer: &str| {
        format!("while read line; do case $line in *check-sat*|*get-value*) echo '{answer}';; esac; done")
    };
    let fixed = [
        "exit 1",
        "kill -SEGV $$",
        "echo '(error \"out of memory\")'; exit 101",
        "echo ')))'",
        "yes '('",
        HANG,
    ]
    .map(str::to_owned);
    for script in fixed.into_iter().chain(["unsat", "sat", "unknown", "banana"].map(each_query)) {
        for file in [SAFE, "fixtures/traps/lost-update.bpl"] {
            let stand_in = StandIn::new("z3", &script);
            let output = finish(&mut stand_in.command(&["verify", file, "--timeout", "1"]), b"");
            assert!(matches!(output.code, Some(3 | 4)), "{script}: {output:?}");
            stand_in.assert_all_gone();
        }
    }
}

#[test]
fn a_broken_yices_changes_no_verdict() {
    // Each of these passes the self-test, and then answers in its own way.
    let later = |answer: &str| {
        format!(
            "asked=0; while read line; do case $line in *get-value*) echo '((x 7))';; *check-sat*) asked=$((asked + 1)); \
             if [ $(wc -l < $ids) -gt 1 ]; then {answer}; elif [ $asked = 1 ]; then echo sat; else echo unsat; fi;; esac; done"
        )
    };
    let at_once = ["exit 1", "kill -SEGV $$", "echo ')))'"].map(str::to_owned);
    let honest =
        at_once.into_iter().chain([HANG, "exit 1", "echo unknown"].map(later)).map(|script| (script, true));
    for (script, must_decide) in honest.chain(["echo unsat", "echo sat"].map(|lie| (later(lie), false))) {
        for (file, code) in [(SAFE, 0), ("fixtures/traps/lost-update.bpl", 1)] {
            let (stand_in, time) = (StandIn::new("yices", &script), if must_decide { "300" } else { "2" });
            let output = finish(&mut stand_in.command(&["verify", file, "--timeout", time]), b"");
            assert!(
                output.code == Some(code) || !must_decide && output.code == Some(3),
                "{script}: {output:?}"
            );
            stand_in.assert_all_gone();
        }
    }
}

#[test]
fn z3_takes_over_from_a_yices_that_dies_while_giving_a_model() {
    for end in ["kill -SEGV $$", "printf '((x '; exit 1", "echo '(error \"no model\")'"] {
        // Z3 does its thinking. The first one gets through the self-test, and no other gives a value.
        let script = format!(
            "if [ $(wc -l < $ids) = 1 ]; then exec {z3} -in; fi
            mkfifo $ids.$$; {z3} -in < $ids.$$ & exec 3> $ids.$$
            while read -r line; do case $line in *get-value*) {end};; *set-logic*) ;; *) echo \"$line\" >&3;; esac; done",
            z3 = z3().path().display()
        );
        for (file, code) in [("fixtures/programs/ticket-lock.bpl", 0), ("fixtures/traps/lost-update.bpl", 1)]
        {
            let stand_in = StandIn::new("yices", &script);
            // A Horn solver could decide these without any model from Yices.
            let mut command = stand_in.command(&["verify", file, "--engine", "learn", "--timeout", "300"]);
            let output = finish(&mut command, b"");
            assert_eq!((output.code, output.stderr.as_str()), (Some(code), ""), "{end}: {output:?}");
        }
    }
}

#[test]
fn the_model_that_z3_takes_over_keeps_the_values_that_were_read() {
    let [x, y] = ["x", "y"].map(|name| Var::new(name, Sort::Int, Scope::Global).term());
    for end in ["exit 1", HANG] {
        let script = format!(
            "while read -r line; do case $line in *check-sat*) echo sat;;
            *get-value*) if [ $told ]; then {end}; fi; told=1; echo '((x (- 41)))';; esac; done"
        );
        let stand_in = StandIn::new("yices", &script);
        let yices = Yices::at(stand_in.folder().join("yices"));
        let mut session = Session::for_search(&z3(), Some(&yices), &Budget::of(Duration::from_secs(300)));
        session.assert(y.equals(x + x));
        assert_eq!(session.check(), Ok(true));
        let first = session.numbers(&[x]).unwrap()[0].unwrap();
        assert_eq!(session.numbers(&[y]), Ok(vec![Some(2 * first)]), "{end}");
    }
}

#[test]
fn z3_alone_does_everything() {
    for (file, code) in
        [("algorithms/latch", 0), ("algorithms/latch-broken", 1), ("programs/fork-join-sum", 0)]
    {
        let mut command = binary(&["verify", &format!("fixtures/{file}.bpl"), "--timeout", "300"]);
        assert_eq!(finish(command.env("SLEEPIFY_YICES", "none"), b"").code, Some(code), "{file}");
    }
}

#[test]
fn attempts_are_dropped_at_the_limit_on_memory() {
    let output = finish(
        &mut binary(&["verify", "-", "--memory", "100M", "--timeout", "300", "--verbose"]),
        DEEP.replace("{:single} ", "").as_bytes(),
    );
    assert!(output.code == Some(3) && output.stderr.contains("dropped for lack of memory"), "{output:?}");
}

#[test]
fn a_horn_solver_is_never_believed() {
    // Each predicate of the query, as true.
    let all_true = r#"for file; do :; done; echo sat; sed -n 's/^(declare-fun \([^ ]*\) (Int) Bool)/(define-fun \1 ((x Int)) Bool true)/p' $file"#;
    for (solver, name) in [("golem", "golem"), ("eldarica", "eld")] {
        for script in [all_true, "echo sat", "echo unsat", "echo 'sat (define-fun'", "exit 3", HANG] {
            let stand_in = StandIn::new(name, script);
            let output = finish(
                &mut stand_in.command(&["verify", "-", "--solver", solver, "--timeout", "1"]),
                DEEP.as_bytes(),
            );
            assert!(matches!(output.code, Some(3 | 4)), "{script}: {output:?}");
            stand_in.assert_all_gone();
        }
    }
}

#[test]
fn a_right_model_from_another_solver_is_accepted() {
    let model = r#"for file; do :; done; echo sat; sed -n 's/^(declare-fun \([^ ]*\) (Int) Bool)/(define-fun \1 ((A Int)) Bool (>= A 0))/p' $file"#;
    let output = finish(
        &mut StandIn::new("eld", model).command(&["verify", "-", "--solver", "eldarica"]),
        DEEP.replace("< 1000000", ">= 0").as_bytes(),
    );
    assert!(output.code == Some(0) && output.stdout.contains("engine horn"), "{output:?}");
}

#[test]
fn no_solver_outlives_a_signal() {
    for signal in [Signal::INT, Signal::TERM, Signal::HUP] {
        let stand_in = StandIn::new("golem", HANG);
        let mut child = stand_in
            .command(&["verify", SAFE, "--solver", "golem", "--jobs", "1"])
            .stdout(Stdio::null())
            .spawn()
            .unwrap();
        eventually(|| stand_in.ids().len() >= 4);
        kill_process(Pid::from_child(&child), signal).unwrap();
        assert!(!child.wait().unwrap().success());
        stand_in.assert_all_gone();
    }
}

#[test]
fn no_paused_solver_outlives_sigkill() {
    // The system may send a hangup to a paused orphan. Under a container's init it does not.
    let stand_in = StandIn::new("golem", &format!("trap '' HUP; {HANG}"));
    let mut command = stand_in.command(&["verify", SAFE, "--solver", "golem", "--jobs", "1"]);
    let mut child = command.env("TMPDIR", stand_in.folder()).process_group(0).spawn().unwrap();
    eventually(|| stand_in.ids().iter().any(|id| state_of(id) == Some('T')));
    kill_process_group(Pid::from_child(&child), Signal::KILL).unwrap();
    assert_eq!(child.wait().unwrap().signal(), Some(Signal::KILL.as_raw()));
    stand_in.assert_all_gone();
}

#[test]
fn an_ignored_hangup_stays_ignored() {
    let stand_in = StandIn::new("golem", HANG);
    let own = stand_in.command(&["verify", SAFE, "--solver", "golem", "--jobs", "1"]);
    let mut nohup = Command::new("nohup");
    nohup.arg(own.get_program()).args(own.get_args()).current_dir(own.get_current_dir().unwrap());
    nohup.envs(own.get_envs().map(|(name, value)| (name, value.unwrap())));
    let mut child = nohup.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    eventually(|| stand_in.ids().len() >= 2);
    for signal in [Signal::HUP, Signal::TERM] {
        kill_process(Pid::from_child(&child), signal).unwrap();
    }
    assert_eq!(child.wait().unwrap().signal(), Some(Signal::TERM.as_raw()));
}

#[test]
fn solvers_are_suspended_with_sleepify() {
    let stand_in = StandIn::new("golem", HANG);
    let mut child =
        stand_in.command(&["verify", SAFE, "--solver", "golem"]).stdout(Stdio::null()).spawn().unwrap();
    let (pid, id) = (Pid::from_child(&child), child.id().to_string());
    let is_stopped = |id: &String| state_of(id) == Some('T');
    eventually(|| stand_in.ids().len() >= 2);
    kill_process(pid, Signal::TSTP).unwrap();
    eventually(|| is_stopped(&id) && stand_in.ids().iter().all(is_stopped));
    kill_process(pid, Signal::CONT).unwrap();
    eventually(|| !stand_in.ids().iter().all(is_stopped));
    kill_process(pid, Signal::TERM).unwrap();
    child.wait().unwrap();
    stand_in.assert_all_gone();
}

#[test]
fn a_broken_solver_is_reported_in_its_own_words() {
    let dies = "echo 'libstdc++ is too old' >&2; exit 127";
    // This one works until it gets real work.
    let tires =
        format!("if [ $(wc -l < $ids) -gt 1 ]; then {dies}; fi; exec {} \"$@\"", z3().path().display());
    for (name, script, solver) in [("z3", dies, "z3"), ("z3", &tires, "z3"), ("golem", dies, "golem")] {
        let stand_in = StandIn::new(name, script);
        let output =
            finish(&mut stand_in.command(&["verify", SAFE, "--solver", solver, "--timeout", "5"]), b"");
        assert!(output.code == Some(4) && output.stderr.contains("libstdc++ is too old"), "{output:?}");
    }
    let output = finish(&mut StandIn::new("z3", HANG).command(&["verify", SAFE, "--timeout", "3"]), b"");
    assert!(output.code == Some(4) && output.stderr.contains("trivial question"), "{output:?}");
}

#[test]
fn a_missing_solver_says_what_to_type() {
    let empty = tempfile::tempdir().unwrap();
    let output = finish(binary(&["verify", SAFE]).env_clear().env("HOME", empty.path()), b"");
    assert!(output.code == Some(4) && output.stderr.contains("`sleepify setup`"), "{output:?}");
    let output = finish(
        binary(&["verify", SAFE, "--solver", "golem"]).env_clear().env("SLEEPIFY_Z3", z3().path()),
        b"",
    );
    assert!(output.code == Some(4) && output.stderr.contains("`golem` is not on PATH"), "{output:?}");
}

#[test]
fn debians_z3_works_too() {
    if crate::support::have("z3") {
        for (file, code) in
            [(SAFE, 0), ("fixtures/programs/work-queue.bpl", 0), ("fixtures/language/theories-broken.bpl", 1)]
        {
            assert_eq!(
                finish(binary(&["verify", file, "--timeout", "300"]).env("SLEEPIFY_Z3", "z3"), b"").code,
                Some(code),
                "{file}"
            );
        }
    }
}
