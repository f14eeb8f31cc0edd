//! Quantities that the code suggests: a global or cell, and what the threads have added or still owe.

use std::collections::VecDeque;

use sleepify_logic::{Op, Sort, Substitution, Term, Var};
use sleepify_program::{LocationId, Program, Step, StepId, Thread, ThreadKind};
use sleepify_proof::Kinds;

use super::quantity::{Quantity, Shares, index, total_of};

const MAX_SHARE_SIZE: usize = 60;

/// The steps of one procedure, as they change one global or cell.
struct Ledger<'a> {
    program: &'a Program,
    thread: &'a Thread,
    /// What each step adds, if that is a term over the thread's locals.
    changes: Vec<Option<Term>>,
}

impl<'a> Ledger<'a> {
    fn new(program: &'a Program, thread: &'a Thread, target: Term) -> Self {
        let mut ledger = Self { program, thread, changes: Vec::new() };
        // After `tmp := x`, the step `x := tmp + 1` is an increment too, if a lock protects the two.
        let mut copies = Substitution::new();
        for (&var, &value) in thread.steps.iter().flat_map(|step| &step.action.updates) {
            if var.is_local() && sleepify_proof::address(value).0 == sleepify_proof::address(target).0 {
                copies.entry(var).or_insert(value);
            }
        }
        let change = |step: &Step| {
            let after = target.substitute(&step.action.updates);
            ledger
                .difference(after, target, &Substitution::new())
                .or_else(|| ledger.difference(after, target, &copies))
        };
        ledger.changes = thread.steps.iter().map(change).collect();
        ledger
    }

    /// Whether each thread changes only the cell at its id. A lemma about that thread then says as much.
    fn is_by_id(&self) -> bool {
        let Some(id) = self.thread.id.map(Var::term) else { return false };
        let is_own_cell = id.equals(index(id.sort()));
        let mut changes = self.changes.iter().flatten().filter(|change| !change.is_literal()).peekable();
        changes.peek().is_some() && changes.all(|change| change.contains(|part| part == is_own_cell))
    }

    /// Whether only the thread's own steps can change `term`.
    fn is_own(&self, term: Term) -> bool {
        let is_foreign = |var: Var| {
            let is_written = |step: &Step| step.action.updates.contains_key(&var);
            var.is_global() && self.program.steps().any(is_written)
                || var.is_choice() && var.term() != index(var.sort())
                || !var.is_own()
        };
        term.size() <= MAX_SHARE_SIZE && !term.has_quantifier() && !term.mentions(is_foreign)
    }

    fn difference(&self, after: Term, before: Term, copies: &Substitution) -> Option<Term> {
        let (Op::Ite, &[test, then, otherwise]) = (after.op(), after.args()) else {
            return Some(after.substitute(copies) - before).filter(|&change| self.is_own(change));
        };
        // Where the test says that the index is the one that is written, the cell has that name too.
        let written = test.vars().into_iter().find(|var| var.term() == index(var.sort())).and_then(|var| {
            let mut others =
                sleepify_program::cells([then.substitute(copies)]).into_iter().map(|cell| cell.args()[1]);
            others
                .find(|other| other.sort() == var.sort() && other.equals(var.term()) == test)
                .map(|other| (var, other))
        });
        let same = written.map_or(before, |(var, other)| before.replace(var.term(), other));
        let (then, otherwise) =
            (self.difference(then, same, copies)?, self.difference(otherwise, before, copies)?);
        let change = match otherwise == Term::int(0) && then.is_literal() {
            true => then * test.indicator(),
            false => test.ite(then, otherwise),
        };
        self.is_own(change).then_some(change)
    }

    /// What a thread has added on its way to each location, as long as its locals still tell, and
    /// whether they always do.
    fn added(&self) -> (Shares, bool) {
        let (mut shares, mut is_complete) = (Shares::from([(LocationId::ENTRY, Term::int(0))]), true);
        let mut open = VecDeque::from([LocationId::ENTRY]);
        while let Some(from) = open.pop_front() {
            for &step in &self.thread[from].steps {
                let Step { action, to, .. } = &self.thread[step];
                let share = shares[&from] + self.changes[step.0].unwrap_or(Term::int(0));
                let is_lost = share.mentions(|var| action.updates.contains_key(&var));
                if !shares.contains_key(to) {
                    shares.insert(*to, if is_lost { Term::int(0) } else { share });
                    open.push_back(*to);
                }
                is_complete &= !is_lost && shares[to] == share;
            }
        }
        (shares, is_complete)
    }

    /// What a thread at each location is going to add, from where its locals first tell. With
    /// `under_tests`, only if the local tests on the way pass.
    fn owed(&self, under_tests: bool) -> Shares {
        let is_claimed =
            |step: &StepId| self.changes[step.0].is_some_and(|change| change.mentions(Var::is_local));
        let (mut shares, sources) = (Shares::new(), self.thread.sources());
        let mut open: VecDeque<StepId> = self.thread.step_ids().filter(is_claimed).collect();
        while let Some(step) = open.pop_front() {
            let Step { action, to, .. } = &self.thread[step];
            let later =
                shares.get(to).filter(|_| !is_claimed(&step)).map(|share| share.substitute(&action.updates));
            let mut share = later.or(self.changes[step.0]).unwrap_or(Term::int(0));
            if under_tests {
                let tests = action.guard.conjuncts().into_iter().filter(|&test| self.is_own(test));
                share = Term::all(tests).ite(share, Term::int(0));
            }
            if !self.is_own(share) || !share.mentions(Var::is_local) {
                continue;
            }
            for &from in &sources[step.0] {
                if from != LocationId::ENTRY && !shares.contains_key(&from) {
                    shares.insert(from, share);
                    open.extend(self.thread.step_ids().filter(|&before| self.thread[before].to == from));
                }
            }
        }
        shares
    }
}

/// The quantities that the code suggests.
pub(super) fn from_code(program: &Program, kinds: &Kinds) -> Vec<Quantity> {
    let mut quantities = Vec::new();
    for global in &program.globals {
        let (target, index) = match global.sort() {
            Sort::Int => (global.term(), None),
            Sort::Map(&[sort], &Sort::Int) => {
                (global.term().select(&[index(sort)]), kinds.of_index(global.term(), 0))
            }
            _ => continue,
        };
        let mut terms = [target; 3];
        for id in program.thread_ids().filter(|&id| program[id].kind == ThreadKind::Template) {
            let ledger = Ledger::new(program, &program[id], target);
            if ledger.is_by_id() {
                continue;
            }
            let (added, is_complete) = ledger.added();
            // A cell may be of interest only until its index moves on, as that of a round is.
            if is_complete || index.is_some() {
                terms[0] = terms[0] - total_of(id, &added);
            }
            terms[1] = terms[1] + total_of(id, &ledger.owed(false));
            terms[2] = terms[2] + total_of(id, &ledger.owed(true));
        }
        for term in terms.into_iter().filter(|&term| term != target) {
            let quantity = Quantity { index, kind: kinds.of(target), ..Quantity::new(term) };
            if !quantities.contains(&quantity) {
                quantities.push(quantity);
            }
        }
    }
    quantities
}
