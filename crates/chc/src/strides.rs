//! Remainders that a proof may need, although the program computes none.

use std::collections::BTreeSet;

use sleepify_logic::{Linear, Op, Sort, Term, Var};
use sleepify_program::Program;

const MAX_STRIDE: u8 = 8;

/// A variable that moves in strides, or towards a multiple of one.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Stride {
    pub(crate) var: Var,
    length: u8,
}

impl Stride {
    fn new(var: Var, length: &sleepify_logic::Integer) -> Option<Self> {
        let length = i8::try_from(length).ok()?.unsigned_abs();
        (2..=MAX_STRIDE).contains(&length).then_some(Self { var, length })
    }

    /// How far the variable is into a stride.
    pub(crate) fn remainder(self) -> Term {
        Term::apply(Op::Mod, vec![self.var.term(), Term::int(self.length)], Sort::Int)
    }

    /// That the remainder has each of its values.
    pub(crate) fn atoms(self) -> impl Iterator<Item = Term> {
        (0..self.length).map(move |value| self.remainder().equals(Term::int(value)))
    }
}

/// `i` has the stride 3 if a step is `i := i + 3`, or if it changes and a guard is `i < 3 * n`.
pub(crate) fn strides(program: &Program) -> BTreeSet<Stride> {
    let (mut found, mut gains) = (BTreeSet::new(), Vec::new());
    for (&var, &value) in program.steps().flat_map(|step| &step.action.updates) {
        if var.sort() == Sort::Int {
            gains.extend((value - var.term()).as_int().map(|gain| (var, gain.clone())));
        }
    }
    let guards = program.steps().flat_map(|step| step.action.guard.atoms());
    for guard in
        guards.filter(|atom| matches!(atom.op(), Op::Le | Op::Eq) && atom.args()[0].sort() == Sort::Int)
    {
        let sum = Linear::of(guard.args()[0]);
        for (var, gain) in gains.iter().filter(|(var, _)| guard.mentions(|other| other == *var)) {
            found.extend(Stride::new(*var, gain));
            let others = sum.parts().iter().filter(|(part, _)| *part != var.term());
            found.extend(others.filter_map(|(_, factor)| Stride::new(*var, factor)));
        }
    }
    found
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tested_counter_has_the_strides_of_its_steps_and_its_bound() {
        let text = "var i, j, x, n: int; procedure t() {
            while (i < 2 * n) { i := i + 1; } while (j < n) { j := j + 3; x := x + 4; } }";
        let file = sleepify_parser::parse(text).unwrap();
        let (program, _) = sleepify_program::lower(&file, &Default::default()).unwrap();
        let found: BTreeSet<_> = strides(&program).iter().map(|one| (one.var.name(), one.length)).collect();
        assert_eq!(found, [("i", 2), ("j", 3)].into());
    }
}
