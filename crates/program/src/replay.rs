//! Replays a failing run, step by step, on the program as written.
//!
//! Values are terms, so the replay also covers what has no concrete value here: quantifiers,
//! uninterpreted functions, bit-vectors, infinite maps. Whatever does not evaluate to `true` is
//! collected, and the run is real exactly if that remainder is satisfiable.

use sleepify_logic::{Op, Role, Scope, Substitution, Term, Var};
use sleepify_parser::Span;

use crate::touched::{Touch, read_cells, written_cells};
use crate::{LocationId, Program, StepId, ThreadId, ThreadKind, slot_of};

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

/// A failed assertion, postcondition or invariant.
#[derive(Clone, Debug, Default)]
pub struct Failure {
    /// The number of the thread that it belongs to; any, for an invariant.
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
    /// For each move, and last for the failure, the cells of maps that it reads.
    pub reads: Vec<Vec<Access>>,
    /// For each move, the cells that it writes.
    pub writes: Vec<Vec<Access>>,
}

/// A cell of a map, and what it holds.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Access {
    /// The map, as the moving thread names it.
    pub map: Var,
    /// The indices, outermost first.
    pub indices: Vec<Term>,
    /// The value.
    pub value: Term,
    /// That the step gets to it. This is `true` unless it depends on a value that the run leaves open.
    pub happens: Term,
}

/// The map variable that `cell` reads, and the indices.
fn address(mut cell: Term) -> Option<(Var, Vec<Term>)> {
    let mut indices = Vec::new();
    while let (Op::Select, [map, own @ ..]) = (cell.op(), cell.args()) {
        indices.splice(0..0, own.iter().copied());
        cell = *map;
    }
    Some((cell.as_var().filter(|map| !map.is_choice())?, indices))
}

struct Machine {
    shared: Substitution,
    locals: Vec<Substitution>,
    /// Values that are not given become numbered variables. This is the last number.
    unknowns: usize,
}

impl Machine {
    /// `given`, with a new unknown for each of `vars` that it lacks.
    fn complete(&mut self, vars: impl IntoIterator<Item = Var>, given: &Substitution) -> Substitution {
        self.unknowns += 1;
        let value = |var: Var| {
            given.get(&var).copied().unwrap_or_else(|| var.in_role(Role::Numbered(self.unknowns)).term())
        };
        vars.into_iter().map(|var| (var, value(var))).collect()
    }

    /// The address of each of `cells` now, and its value once `after` is applied to its map.
    fn accesses(
        &self,
        cells: &[Touch],
        who: usize,
        choices: &Substitution,
        after: &Substitution,
    ) -> Vec<Access> {
        let now = |term: Term| self.eval(term, [who; 2], choices);
        let access = |&Touch { cell, condition }: &Touch| {
            let happens = Some(now(condition)).filter(|happens| !happens.is_false())?;
            let (map, indices) = address(cell)?;
            let mut value = after.get(&map).copied().unwrap_or_else(|| map.term());
            let mut rest = &indices[..];
            while let sleepify_logic::Sort::Map(sorts, _) = value.sort() {
                let (own, later) = rest.split_at_checked(sorts.len())?;
                value = value.select(own);
                rest = later;
            }
            Some(Access {
                map,
                indices: indices.iter().copied().map(now).collect(),
                value: now(value),
                happens,
            })
        };
        cells.iter().filter_map(access).collect()
    }

    fn eval(&self, term: Term, [who, other]: [usize; 2], choices: &Substitution) -> Term {
        term.rewrite(&mut |part| {
            // A numbered variable is an unknown value already.
            let var = part.as_var().filter(|var| var.is_own() || var.is_other())?;
            let locals = &self.locals[if var.is_other() { other } else { who }];
            [&self.shared, locals, choices].iter().find_map(|values| values.get(&var.own()).copied())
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
    let mut machine = Machine { shared: Substitution::new(), locals: Vec::new(), unknowns: 0 };
    machine.shared = machine.complete(program.shared(), &run.shared);
    let mut initial: Vec<_> = program.shared().map(|var| (None, var, machine.shared[&var])).collect();
    let mut conditions = Vec::new();
    let mut ids = Vec::new();
    let no_choices = Substitution::new();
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
    let mut reads = Vec::new();
    let mut writes = Vec::new();
    for &Move { who, step, ref choices } in &run.moves {
        let &(id, at) = threads.get(who)?;
        let step = &program[id][*program[id][at].steps.iter().find(|&&next| next == step)?];
        let choices = machine.complete(step.action.choices(), choices);
        conditions.push(machine.eval(step.action.guard, [who; 2], &choices));
        let mut cells = Vec::new();
        for (var, &update) in step.action.updates.iter().filter(|(var, _)| !var.is_other()) {
            cells.extend(written_cells(var.term(), update));
        }
        writes.push(machine.accesses(&cells, who, &choices, &step.action.updates));
        reads.push(machine.accesses(&read_cells(step.action.terms()), who, &choices, &no_choices));
        let mut written = Vec::new();
        for (&var, &value) in &step.action.updates {
            let receives = |other: usize| other != who && ThreadId::owning(var) == Some(threads[other].0);
            for owner in (0..threads.len()).filter(|&n| if var.is_other() { receives(n) } else { n == who }) {
                written.push((
                    var.is_local().then_some(owner),
                    var.own(),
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
    let mut fails = Term::any(claimed.map(|(_, assertion)| !assertion.condition));
    for lemma in program
        .invariants
        .iter()
        .filter(|invariant| invariant.span == span)
        .flat_map(|invariant| &invariant.lemmas)
    {
        let value = |part: Term| {
            let (var, who) = part.as_var().and_then(|var| Some((var.own(), slot_of(var)?)))?;
            if var == threads[who].0.location() {
                Some(threads[who].1.term())
            } else {
                machine.locals[who].get(&var).copied()
            }
        };
        fails = fails
            | lemma
                .fails_in(&Vec::from_iter(threads.iter().map(|thread| thread.0)))
                .rewrite(&mut |part| value(part));
    }
    let mut witnesses = 0;
    let fails = fails.skolemize(&mut |bound| {
        witnesses += 1;
        Var::new(&format!("witness {witnesses}"), bound.sort(), Scope::SCRATCH)
    });
    let choices =
        machine.complete(fails.vars().into_iter().filter(|var| var.is_choice() && var.is_own()), choices);
    conditions.push(if fails.is_false() { fails } else { machine.eval(fails, [who; 2], &choices) });
    // The values of locals have been put into an invariant. The cells in those are not of this state.
    let is_variable = |map: Var| machine.shared.contains_key(&map) || machine.locals[who].contains_key(&map);
    let mut cells = read_cells([fails]);
    cells.retain(|touch| address(touch.cell).is_some_and(|(map, _)| is_variable(map)));
    reads.push(machine.accesses(&cells, who, &choices, &no_choices));
    let remainder = Term::all(conditions);
    (!remainder.is_false()).then_some(Replay { remainder, initial, changes, reads, writes })
}
