//! What was written against release 0.1, or by it, keeps working.

use std::time::Duration;

use crate::support::{fixtures, is_safe, read, roomy_settings, sleepify};

/// Every name that the libraries exported.
#[expect(unused_imports, reason = "that they resolve is the test")]
mod exported {
    use sleepify_chc::{
        Attempt, Bug, BugFinder, Checked, Encoding, Engine, Event, Ghostly, MAX_WIDTH, Predicates, Proof,
        Reason, Settings, Shrunk, Sleep, Strategy, Verdict, check, clauses, verify,
    };
    use sleepify_export::{boogie, certificate, cubicle, dot, invariant_text, ultimate};
    use sleepify_logic::{
        Integer, Linear, MapValue, Name, Op, Rational, Scope, Sort, Substitution, Term, Value, Var, gcd,
        implicants, is_valid,
    };
    use sleepify_parser::{Diagnostic, MAX_FILE_BYTES, Source, Span, ast, is_reserved, parse};
    use sleepify_printer::{Edits, expr_text, format, type_text, unified_diff};
    use sleepify_program::{
        Action, Ashcroft, Assertion, Counter, Failure, Function, Interpreter, Location, LocationId, Move,
        Names, OTHER, Place, Program, Replay, Roles, Run, State, Step, StepId, StepKind, Thread, ThreadId,
        ThreadKind, ThreadState, View, Vocabulary, assignments, cells, in_slot, lower, outline, path, replay,
        slot_of, sort_text, term_text,
    };
    use sleepify_rewrite::{
        Commutativity, Ghosts, Mover, Options, Order, Reduction, Sleeper, SourceNames, as_other, template,
    };
    use sleepify_smt::{
        Application, Budget, Clause, Error, Horn, HornAnswer, HornSolver, Predicate, Result, Session, Z3,
        Z3_VERSION, install_z3, read_horn_answer, stop_all_solvers,
    };
}

struct Plain;

impl sleepify_program::Vocabulary for Plain {
    fn var(&self, var: sleepify_logic::Var) -> String {
        var.name().to_owned()
    }

    fn function(&self, _: sleepify_logic::Term) -> String {
        "f".to_owned()
    }

    fn slash_division(&self) -> bool {
        false
    }
}

/// It builds each struct and matches each enum that was exhaustive, so a new field or variant fails here.
#[test]
fn a_client_of_the_libraries_still_compiles_and_runs() {
    use sleepify_chc::{
        Attempt, Checked, Encoding, Event, Ghostly, Predicates, Settings, Shrunk, Sleep, Verdict,
    };
    use sleepify_parser::{Source, ast, parse};
    use sleepify_program::{Ashcroft, Failure, Roles, Run};
    use sleepify_rewrite::{Options, Reduction};
    use sleepify_smt::{Budget, Z3};

    let source = Source::decode(read("fixtures/counter.bpl").as_bytes()).unwrap();
    let ast::File { decls, comments } = parse(source.text()).unwrap();
    let file = ast::File { decls, comments };
    let (program, outline) =
        sleepify_program::lower(&file, &Roles { templates: Vec::new(), singles: Vec::new() }).unwrap();
    let reduction = Reduction::new(&program, &Options::default()).unwrap();
    assert!(sleepify_rewrite::template(&source, &file, &outline, &reduction).contains("sleep@j"));
    assert!(sleepify_export::boogie(&reduction.instrumented(), &source).contains("procedure main"));
    let horn = sleepify_chc::clauses(
        &program,
        &source,
        2,
        Sleep::Explicit,
        &Options::default(),
        Predicates::PerView,
    );
    assert!(!horn.unwrap().clauses.is_empty());
    let ghostly = Ghostly { counters: true, cells: false };
    assert!(
        Encoding::new(Shrunk::new(&program).program(), 1, Sleep::Unreduced, &Options::default(), ghostly)
            .is_ok()
    );
    let failure = Failure { who: 0, span: Default::default(), choices: Default::default() };
    let run = Run { shared: Default::default(), threads: Vec::new(), moves: Vec::new(), failure };
    assert!(sleepify_program::replay(&program, &run).is_none());

    let (z3, mut provers) = (Z3::find().unwrap(), 0);
    let settings: Settings = roomy_settings();
    let verdict = sleepify_chc::verify(&program, &settings, &z3, &mut |event| {
        if let Event::Ended(attempt, _, _) = event {
            provers += match attempt {
                Attempt::Prove(_) => 1,
                Attempt::Refute(_) => 0,
            };
        }
    });
    let proof = match verdict.unwrap() {
        Verdict::Safe(proof) => proof,
        other @ (Verdict::Unsafe(_) | Verdict::Unknown(_) | Verdict::Failed(_)) => panic!("{other:?}"),
    };
    let Ashcroft { slots, ordered, counters, indices, cases } = proof.invariant.clone();
    let invariant = Ashcroft { slots, ordered, counters, indices, cases };
    match sleepify_chc::check(&proof.encoding, &invariant, &z3, &Budget::of(Duration::from_secs(60))).unwrap()
    {
        Checked::Valid(clauses) => assert!(clauses == proof.clauses && provers > 0),
        Checked::Invalid(why) => panic!("{why}"),
    }
    let (proved, reduction) = (proof.encoding.program(), proof.encoding.reduction());
    assert!(sleepify_export::certificate(proved, reduction, &invariant, &source).contains("Ashcroft"));
    assert!(
        sleepify_export::invariant_text(proved, reduction, &invariant, &source, &Plain).contains("pc@t0")
    );
}

#[test]
fn the_templates_that_it_wrote_keep_their_verdicts() {
    for path in fixtures("release-0.1") {
        let output = sleepify(&["verify", &path, "--timeout", "300"]);
        assert_eq!(output.code, Some(i32::from(!is_safe(&path))), "{path}: {output:?}");
        assert_eq!(sleepify(&[&path, "--emit", "boogie"]).code, Some(0), "{path}");
    }
}
