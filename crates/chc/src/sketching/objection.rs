//! What the whole program has against a run of a sketch.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::time::Duration;

use sleepify_logic::{Role, Scope, Sort, Substitution, Term, Var};
use sleepify_program::{Program, Run, replay};
use sleepify_proof::{fixed_values, relaxed};
use sleepify_smt::{Result, Session};

use super::details::{Catalogue, Detail, Details, needed_for};

const PATIENCE: Duration = Duration::from_millis(500);

pub(super) enum Objection {
    /// The run is none once the sketch has these too.
    Lacks(Details),
    /// With these values it is a run, but only if these bounds are smaller than they are.
    TooShort(Run, Details),
    /// It is a run, for some values.
    None(Run),
    /// The run could not be judged.
    Unclear,
}

/// `run` with only the values that `program` starts from in every run, and `unknown` for each other.
fn opened(program: &Program, run: &Run, unknown: &mut dyn FnMut(Var) -> Option<Term>) -> Run {
    let fixed = fixed_values(program.precondition());
    let mut values = |vars: &[Var]| -> Substitution {
        let value = |&var: &Var| Some((var, fixed.get(&var).copied().or_else(|| unknown(var))?));
        vars.iter().filter_map(value).collect()
    };
    let mut open = run.clone();
    open.shared = values(&Vec::from_iter(program.shared()));
    for (thread, locals) in &mut open.threads {
        *locals = values(&program[*thread].locals);
    }
    for taken in &mut open.moves {
        taken.choices = values(&program[run.threads[taken.who].0][taken.step].action.choices());
    }
    open.failure.choices.clear();
    open
}

/// A formula that says when a run fails in the whole program, with a switch for each detail that its sketch lacks.
struct Trial {
    /// With a name for each number and truth value that is open.
    run: Run,
    formula: Term,
    switches: BTreeMap<Detail, Term>,
}

impl Trial {
    fn new(catalogue: &Catalogue, details: &Details, run: &Run) -> Option<Self> {
        let selection = catalogue.select(details);
        let switches = RefCell::new(BTreeMap::new());
        let switch = |detail: Detail| {
            let mut switches = switches.borrow_mut();
            let fresh = Var::new(&format!("detail {}", switches.len()), Sort::Bool, Scope::Global);
            if selection.has(&detail) {
                Term::bool(true)
            } else {
                *switches.entry(detail).or_insert(fresh.term())
            }
        };
        let mut program = catalogue.sketcher.program().clone();
        for taken in &run.moves {
            let thread = run.threads[taken.who].0;
            let guard = catalogue.sketcher.program()[thread][taken.step].action.guard;
            let counts = |test: Term| Term::all(needed_for(test).into_iter().map(switch));
            program.threads[thread.0].steps[taken.step.0].action.guard = relaxed(guard, &counts);
        }
        for table in catalogue.sketcher.tables() {
            table.relax(&mut program, switch(Detail::Table(table.map)));
        }
        for &bound in catalogue.sketcher.bounds() {
            let is_exact = bound.constant.term().equals(Term::int(bound.value));
            program.axioms.push(switch(Detail::Exactly(bound)).implies(is_exact));
        }
        let mut count = 0;
        let run = opened(&program, run, &mut |var| {
            count += 1;
            let name = Var::new("open value", var.sort(), Scope::SCRATCH).in_role(Role::Numbered(count));
            matches!(var.sort(), Sort::Int | Sort::Bool).then(|| name.term())
        });
        let formula = replay(&program, &run)?.remainder;
        Some(Self { run, formula, switches: switches.into_inner() })
    }

    fn is_possible(&self, details: &[&Detail], solver: &mut Session) -> Result<bool> {
        solver.push();
        solver.assert(Term::all(details.iter().map(|&detail| self.switches[detail])));
        let answer = solver.check_briefly(PATIENCE);
        solver.pop();
        answer
    }

    /// Some of `details`, which together rule the run out. Later ones are left out first.
    fn core(&self, mut details: Vec<&Detail>, with: &[&Detail], solver: &mut Session) -> Result<Details> {
        for at in (0..details.len()).rev() {
            let tried = details.remove(at);
            if self.is_possible(&[&details, with].concat(), solver)? {
                details.insert(at, tried);
            }
        }
        Ok(details.into_iter().cloned().collect())
    }

    /// The run with the values of a model.
    fn with_values(mut self, details: &[&Detail], solver: &mut Session) -> Result<Run> {
        solver.assert(Term::all(details.iter().map(|&detail| self.switches[detail])));
        solver.check_briefly(PATIENCE)?;
        let Run { shared, threads, moves, .. } = &mut self.run;
        let locals = threads.iter_mut().map(|(_, locals)| locals);
        let all = locals.chain(moves.iter_mut().map(|taken| &mut taken.choices)).chain([shared]);
        let open: Vec<&mut Term> =
            all.flat_map(Substitution::values_mut).filter(|value| value.as_var().is_some()).collect();
        let values = solver.values(&Vec::from_iter(open.iter().map(|name| **name)))?;
        for (name, value) in open.into_iter().zip(values) {
            *name = value.unwrap_or(*name);
        }
        Ok(self.run)
    }
}

/// `run` fails in the sketch with `details`. `source` is what the catalogue was made of.
pub(super) fn objection(
    source: &Program,
    catalogue: &Catalogue,
    details: &Details,
    run: &Run,
    solver: &mut Session,
) -> Result<Objection> {
    let Some(trial) = Trial::new(catalogue, details, run) else { return Ok(Objection::Unclear) };
    let selection = catalogue.select(details);
    let lacking: Vec<Detail> = trial.switches.keys().cloned().collect();
    let (bounds, mut others): (Vec<&Detail>, Vec<&Detail>) =
        lacking.iter().partition(|detail| matches!(detail, Detail::Exactly(_)));
    others.sort_by_cached_key(|detail| selection.cost(detail));
    solver.assert(trial.formula);
    if !trial.is_possible(&others, solver)? {
        let core = trial.core(others, &[], solver)?;
        return Ok(if core.is_empty() { Objection::Unclear } else { Objection::Lacks(core) });
    }
    if trial.is_possible(&Vec::from_iter(&lacking), solver)? {
        return Ok(Objection::None(opened(source, run, &mut |_| None)));
    }
    let core = trial.core(bounds, &others, solver)?;
    Ok(Objection::TooShort(trial.with_values(&others, solver)?, core))
}
