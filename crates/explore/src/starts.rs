//! Varied initial states.
//!
//! What the initial condition fixes or equates is set, what it leaves alone is drawn at random, and for the
//! rest a solver gives a few models, each as close to random small values as it can. In those
//! queries a `forall` ranges over a few small integers only.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;
use std::time::Duration;

use sleepify_logic::{Op, Scope, Sort, Substitution, Term, Var, is_valid};
use sleepify_program::{Action, LocationId, Program, StepId, Thread, ThreadId, ThreadKind, in_slot, slot_of};
use sleepify_proof::{address, fixed_values};
use sleepify_smt::{Error, Result, Session};

use crate::compile::MEMBERS;
use crate::maps::{Background, curried};
use crate::picker::{Picker, SMALL};
use crate::{Code, Env, Machine, Maps, State, Word};

const MODELS: usize = 10;
/// The threads of each template in a model. Further ones repeat them.
const MODEL_WIDTH: usize = 3;
const INDICES: RangeInclusive<Word> = -2..=8;
/// With more variables than this in one quantifier, each ranges over fewer values.
const FEW_INDICES: RangeInclusive<Word> = -1..=3;
const MAX_OPENING_SIZE: usize = 2000;
const PATIENCE: Duration = Duration::from_millis(500);

/// A variable, or a cell of a map or function, and its value.
struct Entry {
    root: Term,
    indices: Vec<Word>,
    value: Word,
}

pub(crate) struct Starts {
    /// The variables that the initial condition fixes, with locals in no slot.
    fixed: Vec<(Var, Code)>,
    /// The maps that it equates with a term. A term reads only earlier ones.
    derived: Vec<(Var, Code)>,
    /// The threads that models speak of, by slot.
    slots: Vec<ThreadId>,
    /// The maps and functions that a quantifier constrains, so that other cells are not known.
    quantified: BTreeSet<Term>,
    models: Vec<Vec<Entry>>,
}

/// A `main` often states its initial condition by `assume`. Few random states would get past that.
fn opening(program: &Program, thread: &Thread) -> Term {
    let is_blocked = |step: &StepId| is_valid(program.precondition().implies(!thread[*step].action.guard));
    if thread.kind == ThreadKind::Template || thread[LocationId::ENTRY].steps.iter().all(is_blocked) {
        return Term::bool(true);
    }
    let (mut action, mut at) = (Action::skip(), LocationId::ENTRY);
    for _ in 0..thread.steps.len() {
        let &[only] = &thread[at].steps[..] else { break };
        let longer = action.then(&thread[only].action);
        // A thread that has to wait for another says nothing more about the start.
        if !thread[at].assertions.is_empty()
            || longer.terms().any(|term| term.size() > MAX_OPENING_SIZE)
            || longer.guard != action.guard && is_valid(program.precondition().implies(!longer.guard))
        {
            break;
        }
        (action, at) = (longer, thread[only].to);
    }
    // What another thread can change right away is something to wait for, as well.
    let can_start = |other: &&Thread| {
        let first_guards = other[LocationId::ENTRY].steps.iter().map(|&step| other[step].action.guard);
        !std::ptr::eq(*other, thread) && !is_valid(program.precondition().implies(!Term::any(first_guards)))
    };
    let steps = program.threads.iter().filter(can_start).flat_map(|other| &other.steps);
    let changed: BTreeSet<Var> = steps.flat_map(|step| step.action.updates.keys()).copied().collect();
    let is_about_the_start = |part: &Term| !part.mentions(|var| var.is_choice() || changed.contains(&var));
    Term::all(action.guard.conjuncts().into_iter().filter(is_about_the_start))
}

/// A map and its value, if `fact` says what that is: `copy == live`, or `f == all(0)[3 := 17]`.
fn map_definition(fact: Term, machine: &Machine) -> Option<(Var, Term, Code)> {
    let (Op::Eq, &[a, b]) = (fact.op(), fact.args()) else { return None };
    [(a, b), (b, a)].into_iter().find_map(|(map, value)| {
        let var = map.as_var().filter(|var| var.sort().is_map())?;
        let is_circular = value.mentions(|read| read == var || read.is_local() && !var.is_local());
        Some((var, value, machine.compile(value, &[]).filter(|_| !is_circular)?))
    })
}

/// One term for each map or function, whatever it is applied to.
fn identity(root: Term) -> Term {
    Term::apply(root.op().clone(), Vec::new(), root.sort())
}

/// `formula` with witnesses for `exists`, and `forall` over a few values.
fn expanded(formula: Term, witnesses: &mut usize) -> Term {
    let named = formula.skolemize(&mut |bound| {
        *witnesses += 1;
        Var::new(&format!("witness {witnesses}"), bound.sort(), Scope::SCRATCH)
    });
    named.map_quantifiers(&mut |vars, body, _| {
        let mut instances = vec![body];
        for &var in vars {
            let values: Vec<Term> = match var.sort() {
                Sort::Int => if vars.len() == 1 { INDICES } else { FEW_INDICES }.map(Term::int).collect(),
                Sort::Bool => [false, true].map(Term::bool).into(),
                sort => (0..MEMBERS)
                    .map(|member| Var::new(&format!("member {member} {sort:?}"), sort, Scope::SCRATCH).term())
                    .collect(),
            };
            let with = |body: &Term| {
                values.iter().map(|&value| body.substitute(&[(var, value)].into())).collect::<Vec<_>>()
            };
            instances = instances.iter().take(1000).flat_map(with).collect();
        }
        expanded(Term::all(instances), witnesses)
    })
}

/// The variables and cells in `formula`, grouped by variable or function.
fn unknowns(formula: Term) -> BTreeMap<Term, BTreeSet<Term>> {
    let mut groups: BTreeMap<Term, BTreeSet<Term>> = BTreeMap::new();
    formula.visit(&mut |part| {
        let is_unknown = matches!(part.op(), Op::Select | Op::Apply(_)) || part.as_var().is_some();
        if is_unknown && !part.sort().is_map() {
            groups.entry(identity(address(part).0)).or_default().insert(part);
        }
        !matches!(part.op(), Op::Forall(_))
    });
    groups
}

impl Starts {
    pub(crate) fn new(machine: &Machine, picker: &mut Picker, solver: &mut Session) -> Result<Self> {
        let (program, slots) = (machine.program(), machine.program().instance(MODEL_WIDTH));
        let mut required = program.precondition();
        let mut wished = Term::all(program.threads.iter().map(|thread| opening(program, thread)));
        // If the openings rule each other out, one of them is not about the start.
        if is_valid(!(required & wished)) {
            wished = Term::bool(true);
        }
        let mut fixed = Substitution::new();
        loop {
            let more = fixed_values(required & wished);
            (required, wished) = (required.substitute(&more), wished.substitute(&more));
            if more.is_empty() {
                break;
            }
            fixed.extend(more);
        }
        let fixed =
            fixed.into_iter().filter_map(|(var, value)| Some((var, machine.compile(value, &[])?))).collect();
        let mut derived = Vec::new();
        while let Some((var, value, code)) =
            (required & wished).conjuncts().into_iter().find_map(|fact| map_definition(fact, machine))
        {
            required = required.replace(var.term(), value);
            wished = wished.replace(var.term(), value);
            derived.insert(0, (var, code));
        }
        let mut starts = Self { fixed, derived, slots, quantified: BTreeSet::new(), models: Vec::new() };
        if (required & wished).is_true() {
            starts.models.push(Vec::new());
            return Ok(starts);
        }
        (required & wished).visit(&mut |part| {
            if let (Op::Forall(_), &[body]) = (part.op(), part.args()) {
                let cells = unknowns(body)
                    .into_iter()
                    .filter(|(_, reads)| reads.iter().any(|read| !read.args().is_empty()));
                starts.quantified.extend(cells.map(|(root, _)| root));
            }
            true
        });
        let mut witnesses = 0;
        let [required, wished] =
            [required, wished].map(|formula| expanded(starts.for_all_slots(formula), &mut witnesses));
        match starts.find_models(required, wished, picker, solver) {
            Ok(()) | Err(Error::Undecided) => Ok(starts),
            Err(error) => Err(error),
        }
    }

    /// Each conjunct of `formula`, for each thread that its locals can belong to.
    fn for_all_slots(&self, formula: Term) -> Term {
        let mut all = Vec::new();
        for part in formula.conjuncts() {
            let owner = part.vars().into_iter().find_map(ThreadId::owning);
            let slots =
                (0..self.slots.len()).filter(|&slot| owner.is_none_or(|owner| self.slots[slot] == owner));
            all.extend(slots.map(|slot| part.rename(|var| in_slot(var, slot))));
        }
        Term::all(all)
    }

    fn find_models(
        &mut self,
        required: Term,
        wished: Term,
        picker: &mut Picker,
        solver: &mut Session,
    ) -> Result<()> {
        solver.assert(required);
        solver.push();
        solver.assert(wished);
        let mut formula = required & wished;
        if !solver.check_briefly(PATIENCE)? {
            solver.pop();
            formula = required;
            if !solver.check_briefly(PATIENCE)? {
                return Ok(());
            }
        }
        let mut groups: Vec<BTreeSet<Term>> = unknowns(formula).into_values().collect();
        let cells: Vec<Term> = groups.iter().flatten().copied().collect();
        for model in 0..MODELS {
            picker.range = if model % 3 == 2 { 3 * SMALL } else { SMALL };
            picker.rng.shuffle(&mut groups);
            let mut depth = 0;
            for group in &groups {
                // What cannot have any values may still have positive ones.
                let mut wishes = [0, 0, 1, 1].into_iter().map(|least| wish(group, least, picker));
                depth += usize::from(
                    wishes.try_fold(false, |held, wish| Ok::<_, Error>(held || grant(solver, wish)?))?,
                );
            }
            if solver.check_briefly(PATIENCE)? {
                self.models.extend(read_model(&cells, solver)?);
            }
            for _ in 0..depth {
                solver.pop();
            }
        }
        picker.range = SMALL;
        Ok(())
    }

    /// An initial state of `threads`. The lower the `number`, the smaller its values tend to be.
    pub(crate) fn state(
        &self,
        machine: &Machine,
        threads: &[ThreadId],
        number: usize,
        picker: &mut Picker,
        maps: &mut Maps,
    ) -> Option<State> {
        let model = self.models.get(number % self.models.len().max(1))?;
        let (program, mut state) = (machine.program(), machine.zeroed(threads));
        let is_quantified = |root: Term| self.quantified.iter().any(|known| known.op() == root.op());
        for (at, &var) in machine.layout.shared.iter().enumerate() {
            let root = machine
                .layout
                .function_at(at)
                .map_or(var.term(), |name| Term::apply(Op::Apply(name), Vec::new(), var.sort()));
            state.words[at] = if is_quantified(root) {
                maps.empty(Background::Unknown)
            } else {
                picker.value(var.sort(), maps)
            };
        }
        let mut id = [0, 0, 0, 1, 1, -1][number % 6];
        for (who, &thread) in threads.iter().enumerate() {
            for &local in &program[thread].locals {
                let is_unknown = !curried(local.sort()).0.is_empty() && is_quantified(local.term());
                let value = if is_unknown {
                    maps.empty(Background::Unknown)
                } else {
                    picker.value(local.sort(), maps)
                };
                machine.set(&mut state, who, local, value);
            }
            if let Some(var) = program[thread].id {
                machine.set(&mut state, who, var, id);
                id += if number < 6 || picker.rng.bool() { 1 } else { picker.rng.i64(1..=picker.range) };
            }
        }
        for (who, &thread) in threads.iter().enumerate() {
            let is_theirs = |var: Var| ThreadId::owning(var).map_or(who == 0, |owner| owner == thread);
            for (var, value) in self.fixed.iter().filter(|(var, _)| is_theirs(*var)) {
                let value = value.eval(&mut Env::without_state(&mut Vec::new(), maps))?;
                machine.set(&mut state, who, *var, value);
            }
            let own_slots: Vec<usize> =
                (0..self.slots.len()).filter(|&slot| self.slots[slot] == thread).collect();
            let slot = own_slots[who % own_slots.len()];
            for Entry { root, indices, value } in model {
                let owner = root.as_var().and_then(slot_of);
                let is_id = root.as_var().is_some_and(|var| program[thread].id == Some(var.own()));
                if owner.map_or(who == 0, |owner| owner == slot) && !is_id {
                    machine.set_cell(&mut state, who, *root, (indices, *value), maps);
                }
            }
        }
        for (var, value) in &self.derived {
            let is_theirs =
                |who: &usize| ThreadId::owning(*var).map_or(*who == 0, |owner| owner == threads[*who]);
            for who in (0..threads.len()).filter(is_theirs) {
                let value = value.eval(&mut Env::new(&state, &[who], &mut Vec::new(), maps))?;
                machine.set(&mut state, who, *var, value);
            }
        }
        Some(state)
    }
}

/// That the cells of one variable have random values, from `least` up if that is positive.
fn wish(cells: &BTreeSet<Term>, least: Word, picker: &mut Picker) -> Term {
    let pin = |&cell: &Term| match cell.sort() {
        Sort::Int if least > 0 => {
            cell.equals(Term::int(picker.rng.i64(0..=picker.range + 1) + Word::from(cells.len() == 1)))
        }
        Sort::Int => cell.equals(Term::int(picker.integer())),
        Sort::Bool => cell.has_value(picker.rng.bool()),
        _ => Term::bool(true),
    };
    Term::all(cells.iter().map(pin))
}

/// Adds `wish` in a new scope, unless that leaves no model.
fn grant(solver: &mut Session, wish: Term) -> Result<bool> {
    solver.push();
    solver.assert(wish);
    let is_granted = solver.check_briefly(PATIENCE)?;
    if !is_granted {
        solver.pop();
    }
    Ok(is_granted)
}

fn read_model(cells: &[Term], solver: &mut Session) -> Result<Option<Vec<Entry>>> {
    let addresses: Vec<_> = cells.iter().map(|&cell| address(cell)).collect();
    let mut asked = cells.to_vec();
    asked.extend(addresses.iter().flat_map(|(_, indices)| indices));
    let Some(numbers) = solver.numbers(&asked)?.into_iter().collect::<Option<Vec<Word>>>() else {
        return Ok(None);
    };
    let mut indices = numbers[cells.len()..].iter().copied();
    let entry = |((root, own), &value): (&(Term, Vec<Term>), &Word)| Entry {
        root: *root,
        indices: indices.by_ref().take(own.len()).collect(),
        value,
    };
    Ok(Some(addresses.iter().zip(&numbers).map(entry).collect()))
}
