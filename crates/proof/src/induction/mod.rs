//! What it takes for lemmas to be inductive together, as formulas without quantifiers.
//!
//! Suppose that some lemma fails in a reachable state, and take a shortest run, of any instance, to
//! such a state. Either the run has no step, or all lemmas hold before its last one. Put the mover
//! and the threads of the failing lemma in [slots], and let each generic index be the term that the
//! violation binds it to. That satisfies the background, the start or all hypotheses, and one
//! violation. So if no such combination is satisfiable, the lemmas hold in all reachable states.
//!
//! Everything else only weakens what is assumed: a `forall` is replaced by some of its
//! [instances](quantifiers), and what is known of [totals] and [remainders] is a few true facts. A
//! counterexample to induction may therefore be spurious, but a proof never is.
//!
//! The argument holds for the programs and lemmas that pass [assumptions]. Any other gets an error.
//!
//! Each file builds on those above it:
//!
//! | file | job |
//! |---|---|
//! | [binders], [helpers] | bound variables, and the variables that the formulas add |
//! | [assumptions] | what the argument needs of a program and a lemma |
//! | [extent] | how many threads, indices and witnesses the formulas provide for |
//! | [slots], [steps] | the threads, and what a step does to them |
//! | [quantifiers], [totals], [remainders] | what a solver is spared |
//! | [indices] | the choice of instances, on which no verdict depends |
//! | [formulas] | the background, the start, the hypotheses and the violations |

mod assumptions;
mod binders;
mod extent;
mod formulas;
mod helpers;
mod indices;
mod quantifiers;
mod remainders;
mod slots;
mod steps;
mod totals;

pub use assumptions::Uncovered;
pub use extent::Extent;
pub use formulas::{Cause, Induction, Violation};
pub(crate) use remainders::exact_remainders;
pub use slots::Slot;
