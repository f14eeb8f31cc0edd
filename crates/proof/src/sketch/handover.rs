//! Lets each forked thread start before the next is forked. The queue of their arguments then has one place, and is no map.
//!
//! A *queue* is a template whose first step only takes the oldest request: it waits for `started < forked`, adds 1 to
//! `started`, and copies the cells at `started` to locals. A *fork* adds 1 to `forked`, and fills the cells at `forked`.
//! No other step or claim touches those variables, which is checked here.
//!
//! Soundness. Take a run to a failure. A first step touches nothing that any later step reads before it, so it can move up
//! to just after the fork of its request. A request that nobody has taken can go to one more thread, which then stays
//! where it is. That changes no claim, unless the claim counts threads or waits for them all to end. A standstill does
//! count, but has no request left, so there it is the same state. In the new run each fork finds the queue empty.

use sleepify_logic::{Op, Sort, Term, Var};
use sleepify_program::{Action, LocationId, Program, StepId, StepKind, ThreadId, ThreadKind};

struct Queue {
    /// The step that takes a request.
    start: (ThreadId, StepId),
    forked: Var,
    started: Var,
    /// The maps of arguments.
    cells: Vec<Var>,
}

pub(super) fn hand_over_at_once(program: &mut Program) {
    let counts = |invariant: &sleepify_program::Invariant| {
        invariant.standstill.is_none()
            && invariant.lemmas.iter().any(|lemma| !lemma.formula.totals().is_empty())
    };
    if program.has_postconditions() || program.invariants.iter().any(counts) {
        return;
    }
    for id in program.thread_ids() {
        if let Some(restated) = Queue::of(program, id).and_then(|queue| queue.with_one_place(program)) {
            *program = restated;
        }
    }
}

fn successor(counter: Var) -> Term {
    counter.term() + Term::int(1)
}

impl Queue {
    fn of(program: &Program, id: ThreadId) -> Option<Self> {
        let thread = &program[id];
        let [start] = thread[LocationId::ENTRY].steps[..] else { return None };
        let is_taken_once = thread.edges().all(|(from, step)| {
            thread[step].to != LocationId::ENTRY && (step != start || from == LocationId::ENTRY)
        });
        if thread.kind != ThreadKind::Template || thread[start].kind != StepKind::Start || !is_taken_once {
            return None;
        }
        let action = &thread[start].action;
        let [started] = Vec::from_iter(action.updates.keys().copied().filter(|var| !var.is_local()))[..]
        else {
            return None;
        };
        let forked = action.guard.vars().into_iter().find(|&var| var != started && var.is_global())?;
        if [forked, started].iter().any(|counter| counter.sort() != Sort::Int) {
            return None;
        }
        let cells = action.reads().into_iter().filter(|var| var.is_global() && var.sort().is_map()).collect();
        let queue = Self { start: (id, start), forked, started, cells };
        let initial = crate::fixed_values(program.initial);
        let is_empty = forked.term().equals(started.term());
        let is_a_queue =
            program.standstills().all(|(_, standstill)| standstill.premise.conjuncts().contains(&is_empty))
                && [forked, started].iter().all(|counter| initial.get(counter) == Some(&Term::int(0)))
                && action.guard == started.term().less(forked.term())
                && action.value(started) == successor(started)
                && action.reads().into_iter().all(|var| queue.has(var));
        is_a_queue.then_some(queue)
    }

    fn has(&self, var: Var) -> bool {
        var == self.forked || var == self.started || self.cells.contains(&var)
    }

    /// `None` if something else touches the queue.
    fn with_one_place(&self, program: &Program) -> Option<Program> {
        let mut restated = program.clone();
        let is_pending = Var::new(&restated.names.fresh(self.forked.name()), Sort::Bool, self.forked.scope());
        let mut places = Vec::new();
        for map in &self.cells {
            let Sort::Map(&[Sort::Int], &sort) = map.sort() else { return None };
            places.push(Var::new(&restated.names.fresh(map.name()), sort, map.scope()));
        }
        for (id, thread) in program.thread_ids().zip(&mut restated.threads) {
            for (step, action) in
                program[id].step_ids().zip(thread.steps.iter_mut().map(|step| &mut step.action))
            {
                if (id, step) == self.start {
                    self.take(action, is_pending, &places);
                } else if action.updates.contains_key(&self.forked) {
                    self.post(action, is_pending, &places)?;
                }
            }
        }
        self.restate_standstills(&mut restated, is_pending);
        let is_first_value = |fact: &Term| {
            [self.forked, self.started].iter().any(|var| *fact == var.term().equals(Term::int(0)))
        };
        let others = program.initial.conjuncts().into_iter().filter(|fact| !is_first_value(fact));
        restated.initial = Term::all(others) & !is_pending.term();
        restated.globals.retain(|&var| !self.has(var));
        restated.globals.extend(places.into_iter().chain([is_pending]));
        let is_written = restated.steps().any(|step| step.action.updates.keys().any(|&var| self.has(var)));
        let mut terms = Vec::from_iter(restated.terms().into_iter().map(|(term, _)| term));
        for (_, standstill) in restated.standstills() {
            terms.extend(standstill.waits.iter().chain(&standstill.rests).chain([&standstill.premise]));
        }
        let is_read = terms.into_iter().any(|term| term.mentions(|var| self.has(var)))
            || restated.invariant_lemmas().any(|lemma| lemma.reads().into_iter().any(|var| self.has(var)));
        (!is_written && !is_read).then_some(restated)
    }

    fn take(&self, action: &mut Action, is_pending: Var, places: &[Var]) {
        action.guard = is_pending.term();
        action.updates.remove(&self.started);
        for (map, place) in self.cells.iter().zip(places) {
            let oldest = map.term().select(&[self.started.term()]);
            action.updates.values_mut().for_each(|value| *value = value.replace(oldest, place.term()));
        }
        action.updates.insert(is_pending, Term::bool(false));
    }

    fn post(&self, action: &mut Action, is_pending: Var, places: &[Var]) -> Option<()> {
        action.updates.remove(&self.forked).filter(|&value| value == successor(self.forked))?;
        for (map, &place) in self.cells.iter().zip(places) {
            let filled = action.updates.remove(map)?;
            let (Op::Store, &[old, index, value]) = (filled.op(), filled.args()) else { return None };
            (old == map.term() && index == self.forked.term())
                .then(|| action.updates.insert(place, value))?;
        }
        action.guard = action.guard & !is_pending.term();
        action.updates.insert(is_pending, Term::bool(true));
        Some(())
    }

    fn restate_standstills(&self, program: &mut Program, is_pending: Var) {
        let is_empty = self.forked.term().equals(self.started.term());
        for invariant in &mut program.invariants {
            let Some(standstill) = &mut invariant.standstill else { continue };
            standstill.premise = standstill.premise.replace(is_empty, !is_pending.term());
            for lemma in &mut invariant.lemmas {
                lemma.formula = lemma.formula.replace(is_empty, !is_pending.term());
            }
        }
    }
}
