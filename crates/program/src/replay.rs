//! Replays a failing run, step by step, on the program as written.
//!
//! Values are terms, so the replay also covers what has no concrete value here: quantifiers,
//! uninterpreted functions, bit-vectors, infinite maps. Whatever does not evaluate to `true` is
//! collected, and the run is real exactly if that remainder is satisfiable.

use sleepify_logic::{Substitution, Term, Var};
use sleepify_parser::Span;

use crate::{LocationId, OTHER, Program, StepId, ThreadId, ThreadKind};

/// A run that is claimed to fail. A value that it does not give is left open.
#[derive(Clone, Debug, Default)]
pub struct Run {
    /// The initial values of the shared variables.
    pub shared: Substitution,
    /// Each thread's procedure and the initial values of its locals.
    pub threads: Vec<(ThreadId, Substitution)>,
    /// The steps, in order.
    pub moves: Vec<Move>,
    /// What fails after the last step.
    pub failure: Failure,
}

/// One step of a run.
#[derive(Clone, Debug)]
pub struct Move {
    /// The number of the thread that moves.
    pub who: usize,
    /// Its step.
    pub step: StepId,
    /// The values of the step's choice variables.
    pub choices: Substitution,
}

/// A failed assertion or postcondition.
#[derive(Clone, Debug, Default)]
pub struct Failure {
    /// The number of the thread that it belongs to.
    pub who: usize,
    /// Where it is stated.
    pub span: Span,
    /// The values of its choice variables.
    pub choices: Substitution,
}

/// What a run did.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Replay {
    /// What remains to be shown satisfiable; `true` if every value was concrete.
    pub remainder: Term,
    /// The initial value of each variable, with the thread's number for a local.
    pub initial: Vec<(Option<usize>, Var, Term)>,
    /// For each move, the variables that it changed, in the same form.
    pub changes: Vec<Vec<(Option<usize>, Var, Term)>>,
}

/// Values that are not given become copies of their variable from this number up.
const FIRST_UNKNOWN: u32 = OTHER + 1;

struct Machine {
    shared: Substitution,
    locals: Vec<Substitution>,
    unknowns: u32,
}

impl Machine {
    /// `given`, with a new unknown for each of `vars` that it lacks.
    fn complete(&mut self, vars: impl IntoIterator<Item = Var>, given: &Substitution) -> Substitution {
        self.unknowns += 1;
        let value =
            |var: Var| given.get(&var).copied().unwrap_or_else(|| var.with_copy(self.unknowns).term());
        vars.into_iter().map(|var| (var, value(var))).collect()
    }

    fn eval(&self, term: Term, [who, other]: [usize; 2], choices: &Substitution) -> Term {
        term.rewrite(&mut |part| {
            let var = part.as_var()?;
            let locals = &self.locals[if var.copy() == OTHER { other } else { who }];
            [&self.shared, locals, choices].iter().find_map(|values| values.get(&var.with_copy(0)).copied())
        })
    }
}

/// Replays `run`. `None` if it is not a failing run of an instance of `program`.
pub fn replay(program: &Program, run: &Run) -> Option<Replay> {
    let count = |id: ThreadId| run.threads.iter().filter(|(thread, _)| *thread == id).count();
    let is_instance =
        |id: ThreadId| count(id) == 1 || (count(id) > 1 && program[id].kind == ThreadKind::Template);
    if !program.thread_ids().all(is_instance)
        || run.threads.iter().any(|(id, _)| id.0 >= program.threads.len())
    {
        return None;
    }
    let mut machine = Machine { shared: Substitution::new(), locals: Vec::new(), unknowns: FIRST_UNKNOWN };
    machine.shared = machine.complete(program.shared(), &run.shared);
    let mut initial: Vec<_> = program.shared().map(|var| (None, var, machine.shared[&var])).collect();
    let (mut conditions, mut ids, no_choices) = (Vec::new(), Vec::new(), Substitution::new());
    for (who, (id, given)) in run.threads.iter().enumerate() {
        let locals = machine.complete(program[*id].locals.iter().copied(), given);
        initial.extend(program[*id].locals.iter().map(|var| (Some(who), *var, locals[var])));
        ids.extend(program[*id].id.map(|var| locals[&var]));
        machine.locals.push(locals);
        conditions.push(machine.eval(program[*id].initial, [who; 2], &no_choices));
    }
    conditions.push(Term::distinct(&ids));
    conditions
        .extend(program.axioms.iter().chain([&program.initial]).map(|term| term.substitute(&machine.shared)));

    let mut threads: Vec<_> = run.threads.iter().map(|(id, _)| (*id, LocationId::ENTRY)).collect();
    let mut changes = Vec::new();
    for &Move { who, step, ref choices } in &run.moves {
        let &(id, at) = threads.get(who)?;
        let step = &program[id][*program[id][at].steps.iter().find(|&&next| next == step)?];
        let choices = machine.complete(step.action.choices(), choices);
        conditions.push(machine.eval(step.action.guard, [who; 2], &choices));
        let mut written = Vec::new();
        for (&var, &value) in &step.action.updates {
            let receives = |other: usize| other != who && ThreadId::owning(var) == Some(threads[other].0);
            for owner in
                (0..threads.len()).filter(|&n| if var.copy() == OTHER { receives(n) } else { n == who })
            {
                written.push((
                    var.is_local().then_some(owner),
                    var.with_copy(0),
                    machine.eval(value, [who, owner], &choices),
                ));
            }
        }
        written.retain(|&(owner, var, value)| {
            owner.map_or(&mut machine.shared, |owner| &mut machine.locals[owner]).insert(var, value)
                != Some(value)
        });
        changes.push(written);
        threads[who].1 = step.to;
    }

    let Failure { who, span, ref choices } = run.failure;
    let claimed = program
        .obligations(&threads)
        .into_iter()
        .filter(|(n, assertion)| *n == who && assertion.span == span);
    let fails = Term::any(claimed.map(|(_, assertion)| !assertion.condition));
    let choices = machine.complete(fails.vars().into_iter().filter(|var| var.is_choice()), choices);
    conditions.push(if fails.is_false() { fails } else { machine.eval(fails, [who; 2], &choices) });
    let remainder = Term::all(conditions);
    (!remainder.is_false()).then_some(Replay { remainder, initial, changes })
}
