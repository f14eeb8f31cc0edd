//! Pulls the outer quantifiers of an invariant to the front.
//!
//! Soundness. A `forall` that stands under `&&`, `||` and an even number of negations can stand at the front
//! instead, if its variables are new and their sorts have values. The sort of a thread has one even if no such
//! thread exists, since the reader has put "if it exists" into the body.

use sleepify_logic::{Op, Substitution, Term, Var};

use super::symbols::Symbols;
use crate::lower::declarations::Declarations;

/// A formula that is claimed for all values of its choice variables and of `threads`.
pub(crate) struct Prenex {
    pub(crate) threads: Vec<Var>,
    pub(crate) matrix: Term,
}

struct Puller<'p> {
    declarations: &'p Declarations<'p>,
    symbols: &'p Symbols,
    threads: Vec<Var>,
}

impl Puller<'_> {
    /// `counts_for` is false under an odd number of negations.
    fn pull(&mut self, formula: Term, counts_for: bool) -> Term {
        match (formula.op(), formula.args()) {
            (Op::Not, &[inner]) => !self.pull(inner, !counts_for),
            (Op::And, parts) => Term::all(parts.iter().map(|&part| self.pull(part, counts_for))),
            (Op::Or, parts) => Term::any(parts.iter().map(|&part| self.pull(part, counts_for))),
            (Op::Forall(vars), &[body]) if counts_for => {
                let freed: Substitution = vars.iter().map(|&var| (var, self.fresh(var).term())).collect();
                self.pull(body.substitute(&freed), counts_for)
            }
            _ => formula,
        }
    }

    fn fresh(&mut self, var: Var) -> Var {
        if self.symbols.members(var.sort()).is_none() {
            return self.declarations.fresh_choice(var.name(), var.sort());
        }
        let thread = self.declarations.fresh_bound(var.name(), var.sort());
        self.threads.push(thread);
        thread
    }
}

/// Claims that together say what `formula` does.
pub(crate) fn prenex_parts(formula: Term, symbols: &Symbols, declarations: &Declarations) -> Vec<Prenex> {
    let mut puller = Puller { declarations, symbols, threads: Vec::new() };
    let parts = puller.pull(formula, true).conjuncts();
    let with_its_threads = |matrix: Term| {
        let used = matrix.dangling();
        Prenex {
            threads: puller.threads.iter().copied().filter(|thread| used.contains(thread)).collect(),
            matrix,
        }
    };
    parts.into_iter().map(with_its_threads).collect()
}

/// Whether making the symbol `op` false for some thread can only make `formula` truer.
pub(crate) fn is_only_premise(formula: Term, op: &Op) -> bool {
    is_premise_in(formula, op, true)
}

fn is_premise_in(formula: Term, op: &Op, counts_for: bool) -> bool {
    match formula.op() {
        Op::Not => formula.args().iter().all(|&inner| is_premise_in(inner, op, !counts_for)),
        Op::And | Op::Or | Op::Forall(_) => {
            formula.args().iter().all(|&part| is_premise_in(part, op, counts_for))
        }
        own if own == op => !counts_for,
        _ => !formula.contains(|part| part.op() == op),
    }
}
