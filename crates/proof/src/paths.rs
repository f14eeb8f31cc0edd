//! All runs of a single thread without loops, as one formula.
//!
//! Each location gets a variable for being reached and one for each value there, and each edge one
//! for being taken. A reached location has a taken edge into it, whose source is reached, whose
//! guard holds there, and which gives the values. As the graph has no cycle, following such edges
//! back ends at the entry, so the formula's models are the failing runs. A run takes each edge at
//! most once, so each edge has one copy of its step's choices.

use std::collections::BTreeMap;

use sleepify_logic::{Scope, Sort, Substitution, Term, Var};
use sleepify_program::{Failure, Location, LocationId, Move, Program, Run, StepId, Thread, ThreadId};
use sleepify_smt::{Result, Session};

use crate::Suspect;

/// Values up to this size are carried along, and larger ones get a name.
const MAX_INLINE_SIZE: usize = 30;

struct Edge {
    from: LocationId,
    step: StepId,
    taken: Term,
}

/// One way to fail.
struct Violation {
    at: LocationId,
    assertion: usize,
    happens: Term,
}

/// The failing runs of a program.
pub struct Paths<'a> {
    program: &'a Program,
    definitions: Vec<Term>,
    entering: Vec<Vec<Edge>>,
    violations: Vec<Violation>,
}

/// The reachable locations, each after all that lead to it, unless there is a loop.
fn in_order(thread: &Thread) -> Option<Vec<LocationId>> {
    let (reachable, mut waiting) = (thread.reachable(), vec![0usize; thread.locations.len()]);
    for &step in reachable.iter().flat_map(|&at| &thread[at].steps) {
        waiting[thread[step].to.0] += 1;
    }
    let (mut order, mut ready) = (Vec::new(), Vec::from_iter((waiting[0] == 0).then_some(LocationId::ENTRY)));
    while let Some(at) = ready.pop() {
        order.push(at);
        for to in thread[at].steps.iter().map(|&step| thread[step].to) {
            waiting[to.0] -= 1;
            if waiting[to.0] == 0 {
                ready.push(to);
            }
        }
    }
    (order.len() == reachable.len()).then_some(order)
}

/// Whether no thread of `program` can take a step twice.
pub fn is_loop_free(program: &Program) -> bool {
    program.threads.iter().all(|thread| in_order(thread).is_some())
}

/// Gives the edge or the assertion called `owner` its own copy of each choice.
fn choices_of(owner: &str) -> impl Fn(Var) -> Var {
    move |var| match var.is_choice() {
        true => Var::new(&format!("{} {:?} {owner}", var.name(), var.scope()), var.sort(), Scope::SCRATCH),
        false => var,
    }
}

impl<'a> Paths<'a> {
    /// `None` unless `program` is one single thread without loops or postconditions.
    pub fn new(program: &'a Program) -> Option<Self> {
        let [thread] = &program.threads[..] else { return None };
        let order = in_order(thread).filter(|_| !program.has_templates() && !program.has_postconditions())?;
        let entering = thread.locations.iter().map(|_| Vec::new()).collect();
        let mut paths = Self { program, definitions: Vec::new(), entering, violations: Vec::new() };
        let mut arrivals: BTreeMap<LocationId, Vec<(Term, Substitution)>> = BTreeMap::new();
        arrivals.insert(LocationId::ENTRY, vec![(Term::bool(true), Substitution::new())]);
        for at in order {
            let (reached, values) = paths.join(at, &arrivals.remove(&at)?);
            for (assertion, stated) in thread[at].assertions.iter().enumerate() {
                let name = format!("{} fails {assertion}", at.0);
                let happens = paths
                    .flag(&name, reached & !stated.condition.rename(choices_of(&name)).substitute(&values));
                paths.violations.push(Violation { at, assertion, happens });
            }
            for &step in &thread[at].steps {
                let name = format!("{} takes {}", at.0, step.0);
                let (action, mut after) = (thread[step].action.rename(choices_of(&name)), values.clone());
                after.extend(action.updates.iter().map(|(&var, value)| (var, value.substitute(&values))));
                let taken = paths.flag(&name, reached & action.guard.substitute(&values));
                arrivals.entry(thread[step].to).or_default().push((taken, after));
                paths.entering[thread[step].to.0].push(Edge { from: at, step, taken });
            }
        }
        Some(paths)
    }

    /// A new variable that can be true only if `condition` is.
    fn flag(&mut self, name: &str, condition: Term) -> Term {
        let flag = Var::new(name, Sort::Bool, Scope::SCRATCH).term();
        self.definitions.push(flag.implies(condition));
        flag
    }

    /// When `at` is reached, and the values there.
    fn join(&mut self, at: LocationId, arrivals: &[(Term, Substitution)]) -> (Term, Substitution) {
        let mut values = Substitution::new();
        for &var in arrivals.iter().flat_map(|(_, after)| after.keys()) {
            if values.contains_key(&var) {
                continue;
            }
            let mut options = arrivals
                .iter()
                .map(|(taken, after)| (*taken, after.get(&var).copied().unwrap_or(var.term())));
            let Some((_, last)) = options.next_back() else { continue };
            let mut value = options.rev().fold(last, |rest, (taken, value)| taken.ite(value, rest));
            if value != last || value.size() > MAX_INLINE_SIZE {
                let name =
                    Var::new(&format!("{var:?} {:?} at {}", var.scope(), at.0), var.sort(), Scope::SCRATCH)
                        .term();
                self.definitions.push(name.equals(value));
                value = name;
            }
            values.insert(var, value);
        }
        (Term::any(arrivals.iter().map(|(taken, _)| *taken)), values)
    }

    /// Holds for some values of its choices in exactly those initial states from which a run fails.
    pub fn failing(&self) -> Term {
        Term::all(self.definitions.iter().copied()) & Term::any(self.violations.iter().map(|way| way.happens))
    }

    /// A program without steps that is safe exactly if this one is: it asserts that no run fails.
    pub fn collapsed(&self) -> Program {
        let mut program = self.program.clone();
        let mut entry = Location::default();
        entry.assertions.extend(program.threads[0].assertions().next().copied());
        for assertion in &mut entry.assertions {
            assertion.condition = !self.failing();
        }
        (program.threads[0].locations, program.threads[0].steps) = (vec![entry], Vec::new());
        program
    }

    /// The run in the model that `solver` has found for [`Self::failing`] and the precondition.
    pub fn suspect(&self, solver: &mut Session) -> Result<Option<Suspect>> {
        let thread = &self.program.threads[0];
        let flags: Vec<Term> = self.violations.iter().map(|way| way.happens).collect();
        let Some(way) = first_true(solver, &flags)?.map(|way| &self.violations[way]) else { return Ok(None) };
        let (mut moves, mut at) = (Vec::new(), way.at);
        while at != LocationId::ENTRY {
            let edges = &self.entering[at.0];
            let Some(taken) = first_true(solver, &Vec::from_iter(edges.iter().map(|edge| edge.taken)))?
            else {
                return Ok(None);
            };
            moves.push(Move { who: 0, step: edges[taken].step, choices: Substitution::new() });
            at = edges[taken].from;
        }
        moves.reverse();
        // The values are left open: the replay finds small ones.
        let run = Run {
            threads: vec![(ThreadId(0), Substitution::new())],
            moves,
            failure: Failure { span: thread[way.at].assertions[way.assertion].span, ..Failure::default() },
            ..Run::default()
        };
        Ok(Some(Suspect { run, at: way.at, assertion: Some(way.assertion) }))
    }
}

/// The place of the first of `flags` that holds in the solver's model.
pub fn first_true(solver: &mut Session, flags: &[Term]) -> Result<Option<usize>> {
    Ok(solver.values(flags)?.into_iter().position(|value| value.is_some_and(Term::is_true)))
}
