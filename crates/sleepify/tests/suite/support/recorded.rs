//! The races and deadlocks of a lowered program, by what its outline records and by what is claimed of it.

use std::collections::BTreeSet;

use sleepify_logic::{Term, Value};
use sleepify_parser::parse;
use sleepify_program::outline::Outline;
use sleepify_program::{Lemma, Program, Properties, Roles, SharedAccess, State, ThreadId, lower_for};
use sleepify_sync::{Separation, open_races, open_waits};

use super::explore::{Explorer, expanded, lookup, valuations, without_quantifiers};
use super::generate::Instance;
use super::hazards::{Access, Hazards, Values, WATCHED};
use super::lowered::{states, violating};

/// What a lowering says of an instance.
pub struct Recorded {
    /// It has deadlocks only if it is lowered for them.
    pub hazards: Hazards,
    /// The variables of the races that the first tier leaves, and whose claims fail.
    pub refuted_variables: BTreeSet<String>,
    pub has_open_waits: bool,
}

impl Recorded {
    /// `None` if there are too many states.
    pub fn new(text: &str, instance: Instance, properties: Properties) -> Option<Self> {
        let lowered = parse(text).and_then(|file| lower_for(&file, &Roles::default(), None, properties));
        let (program, mut outline) = lowered.unwrap_or_else(|error| panic!("{error:?} in\n{text}"));
        let separation = Separation::new(&program);
        let races = open_races(&program, &outline, &separation);
        let has_open_waits = properties.deadlocks && !open_waits(&program, &outline, &separation).is_empty();
        for access in outline.threads.iter_mut().flat_map(|thread| thread.accesses.iter_mut().flatten()) {
            for term in access.indices.iter_mut().chain([&mut access.condition]) {
                *term = expanded(*term);
            }
        }

        let program = without_quantifiers(&program);
        let explorer = Explorer::new(&program);
        let threads = program.instance(instance.copies);
        let states = states(&explorer, &threads, instance)?;
        let failing = |lemmas: &[Lemma]| violating(&explorer, &threads, &states, lemmas);
        let mut hazards = Hazards::default();
        for state in &states {
            note_accesses(&explorer, &outline, state, &mut hazards);
        }
        if let Some(claim) = &outline.no_deadlock {
            let claim = claim.as_ref().unwrap_or_else(|error| panic!("{error:?} in\n{text}"));
            hazards
                .deadlocks
                .extend(failing(&claim.lemmas).into_iter().map(|state| watched(&program, state)));
        }
        let mut refuted_variables = BTreeSet::new();
        for race in races {
            let name = race.first.access.var.name();
            if !refuted_variables.contains(name) && !failing(&[race.lemma]).is_empty() {
                refuted_variables.insert(name.to_owned());
            }
        }
        Some(Self { hazards, refuted_variables, has_open_waits })
    }
}

fn number(value: &Value) -> i64 {
    let Value::Int(number) = value else { panic!("{value:?} is no integer") };
    i64::try_from(number).unwrap()
}

fn watched(program: &Program, state: &State) -> Values {
    WATCHED.map(|name| number(&state.shared[program.shared().position(|var| var.name() == name).unwrap()]))
}

fn note_accesses(explorer: &Explorer, outline: &Outline, state: &State, hazards: &mut Hazards) {
    let values = watched(explorer.program, state);
    let mut earlier: Vec<Access> = Vec::new();
    for (who, thread) in state.threads.iter().enumerate() {
        let ThreadId(procedure) = thread.thread;
        let steps = &explorer.program[thread.thread][thread.at].steps;
        let recorded = steps.iter().flat_map(|step| &outline.threads[procedure].accesses[step.0]);
        let own: Vec<Access> = recorded.flat_map(|access| made(explorer, state, who, access)).collect();
        for access in &own {
            hazards.accesses.insert((access.clone(), values));
            earlier.iter().for_each(|other| hazards.meet(access, other));
        }
        earlier.extend(own);
    }
}

/// What `access` is in `state`, for each choice under which thread number `who` gets to it.
fn made(explorer: &Explorer, state: &State, who: usize, access: &SharedAccess) -> Vec<Access> {
    let choices = BTreeSet::from_iter(access.terms().flat_map(Term::vars).filter(|var| var.is_choice()));
    let mut made = Vec::new();
    for picks in valuations(choices) {
        let value = |term: Term| explorer.interpreter.eval(state, who, term, &lookup(&picks)).unwrap();
        if value(access.condition) == Value::Bool(true) {
            made.push(Access {
                span: access.span,
                name: access.var.name().to_owned(),
                index: access.indices.first().map(|&index| number(&value(index))),
                is_write: access.is_write,
                is_atomic: access.is_atomic,
            });
        }
    }
    made
}
