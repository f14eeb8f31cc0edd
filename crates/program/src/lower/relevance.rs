//! Keeps the axioms that can matter to the threads.
//!
//! Dropping an axiom only adds runs, so `safe` stays right. For `unsafe`, a failing run has to
//! extend to a model of the dropped axioms, given that those have one at all. They share no constant
//! or function with the rest, so only the size of an uninterpreted type can be in dispute. Neither
//! side bounds such a type from above, or else all axioms about it are kept. So both sides have
//! models in which it is infinite, and those can be put together.

use std::collections::{BTreeMap, BTreeSet};

use sleepify_logic::{Name, Op, Sort, Term, Var};
use sleepify_parser::Diagnostic;

use super::errors::Result;
use crate::Program;

/// Distinctness takes a formula for each pair.
const MAX_UNIQUE: usize = 500;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Symbol {
    Variable(Var),
    Function(Name),
    DivisionByZero,
}

/// What some formulas speak of.
#[derive(Default)]
struct Footprint {
    symbols: BTreeSet<Symbol>,
    /// The uninterpreted types.
    types: BTreeSet<Sort>,
    /// Those that may have only so many members if the formulas hold.
    bounded: BTreeSet<Sort>,
    /// Those that a quantifier ranges over.
    quantified: BTreeSet<Sort>,
    /// Those whose members are compared, as a store does with its index.
    compared: BTreeSet<Sort>,
}

fn uninterpreted(sort: Sort) -> impl Iterator<Item = Sort> {
    sort.parts().into_iter().filter(|part| matches!(part, Sort::Opaque(_)))
}

impl Footprint {
    fn of(term: Term) -> Self {
        let mut footprint = Self::default();
        term.visit(&mut |part| {
            footprint.symbols.extend(part.as_var().map(Symbol::Variable));
            footprint.types.extend(uninterpreted(part.sort()));
            match (part.op(), part.args()) {
                (Op::Apply(name), _) => _ = footprint.symbols.insert(Symbol::Function(*name)),
                (Op::Div | Op::Mod | Op::Quotient, [_, divisor]) if may_be_zero(*divisor) => {
                    footprint.symbols.insert(Symbol::DivisionByZero);
                }
                (Op::Eq, [side, _]) if side.sort().is_map() => {
                    footprint.bounded.extend(uninterpreted(side.sort()))
                }
                (Op::Eq | Op::Store, [side, ..]) => footprint.compared.extend(uninterpreted(side.sort())),
                (Op::Forall(vars), _) => {
                    for var in vars {
                        let sorts = if var.sort().is_map() {
                            &mut footprint.bounded
                        } else {
                            &mut footprint.quantified
                        };
                        sorts.extend(uninterpreted(var.sort()));
                    }
                }
                _ => {}
            }
            true
        });
        footprint.note_bounds();
        footprint
    }

    /// A quantifier and a comparison can bound a type together, even if they stand in different steps.
    fn note_bounds(&mut self) {
        self.bounded.extend(self.quantified.intersection(&self.compared));
    }

    fn add(&mut self, other: &Self) {
        self.symbols.extend(&other.symbols);
        self.types.extend(&other.types);
        self.bounded.extend(&other.bounded);
        self.quantified.extend(&other.quantified);
        self.compared.extend(&other.compared);
        self.note_bounds();
    }

    fn bears_on(&self, used: &Self) -> bool {
        !self.symbols.is_disjoint(&used.symbols)
            || !self.bounded.is_disjoint(&used.types)
            || !self.types.is_disjoint(&used.bounded)
    }
}

fn may_be_zero(divisor: Term) -> bool {
    match divisor.op() {
        Op::Int(value) => value.is_zero(),
        Op::Real(value) => value.is_zero(),
        _ => true,
    }
}

/// Gives `program`, which has no axioms yet, those of `axioms` that can matter to `terms`, and the
/// distinctness of the `unique` constants. Drops the constants that nothing mentions.
pub(crate) fn add_axioms(
    program: &mut Program,
    terms: &BTreeSet<Term>,
    axioms: &[Term],
    unique: &[Var],
) -> Result<()> {
    let mut used = Footprint::default();
    for &term in terms {
        used.add(&Footprint::of(term));
    }
    let footprints: Vec<Footprint> = axioms.iter().map(|&axiom| Footprint::of(axiom)).collect();
    let constrained: BTreeSet<Symbol> = footprints.iter().flat_map(|axiom| &axiom.symbols).copied().collect();
    let mut groups: BTreeMap<Sort, Vec<Var>> = BTreeMap::new();
    for &constant in unique {
        groups.entry(constant.sort()).or_default().push(constant);
    }

    // A plain statement about nothing, such as `false`, is kept too.
    let is_plain = |at: usize| footprints[at].symbols.is_empty() && !axioms[at].has_quantifier();
    let mut is_kept: Vec<bool> = (0..axioms.len()).map(is_plain).collect();
    loop {
        let before = (used.symbols.len(), used.types.len(), used.bounded.len());
        for (footprint, is_kept) in footprints.iter().zip(&mut is_kept) {
            if !*is_kept && footprint.bears_on(&used) {
                *is_kept = true;
                used.add(footprint);
            }
        }
        for (sort, members) in &groups {
            let is_bounded = uninterpreted(*sort).any(|part| used.bounded.contains(&part));
            let symbols = members.iter().map(|&member| Symbol::Variable(member));
            if is_bounded || symbols.clone().any(|symbol| used.symbols.contains(&symbol)) {
                // Among endless values, there is always room for a constant that nothing constrains.
                let has_room = matches!(sort, Sort::Int | Sort::Real | Sort::Opaque(_)) && !is_bounded;
                used.symbols.extend(symbols.filter(|symbol| !has_room || constrained.contains(symbol)));
            }
        }
        if before == (used.symbols.len(), used.types.len(), used.bounded.len()) {
            break;
        }
    }

    let is_used = |constant: &Var| used.symbols.contains(&Symbol::Variable(*constant));
    for members in groups.into_values() {
        let members: Vec<Term> = members.into_iter().filter(is_used).map(Var::term).collect();
        if members.len() > MAX_UNIQUE {
            return Err(Diagnostic::limit(None, "the number of unique constants in use", MAX_UNIQUE));
        }
        if members.len() > 1 {
            program.axioms.push(Term::distinct(&members));
        }
    }
    program
        .axioms
        .extend(axioms.iter().zip(is_kept).filter(|(_, is_kept)| *is_kept).map(|(axiom, _)| *axiom));
    program.constants.retain(is_used);
    Ok(())
}

#[cfg(test)]
mod tests {
    use crate::{Roles, lower};

    /// How many axioms and constants are left beside a thread that asserts `condition`.
    fn kept(declarations: &str, condition: &str) -> (usize, usize) {
        let text = format!("type T; var t, u: T; {declarations} procedure p() {{ assert {condition}; }}");
        let (program, _) = lower(&sleepify_parser::parse(&text).unwrap(), &Roles::default()).unwrap();
        (program.axioms.len(), program.constants.len())
    }

    #[test]
    fn axioms_are_kept_through_shared_symbols() {
        let chain = "const a, b, c: int; function f(): bool { a < b } axiom f(); axiom b < 0; axiom c > 0;";
        assert_eq!(kept(chain, "a < 0"), (2, 2));
        assert_eq!(kept(chain, "t == u"), (0, 0));
        assert_eq!(kept("axiom false;", "t == u"), (1, 0));
        assert_eq!(kept("axiom 1 div 0 == 2;", "1 div 0 == 2"), (1, 0));
    }

    #[test]
    fn the_size_of_a_type_in_use_is_kept() {
        let one = "const c: T; axiom (forall x: T :: x == c);";
        assert_eq!([kept(one, "t == u"), kept(one, "true")], [(1, 1), (0, 0)]);
        let two = "const unique c, d: T;";
        assert_eq!([kept(two, "(exists x: T :: x != t)"), kept(two, "t == u")], [(1, 2), (0, 0)]);
        assert_eq!(kept("function f(x: T): int; axiom (forall x: T :: f(x) > 0);", "t == u"), (0, 0));
    }

    #[test]
    fn a_unique_constant_matters_if_something_constrains_it() {
        assert_eq!(kept("const unique a, b, c: int; axiom a == 1;", "b != 1"), (2, 2));
        assert_eq!(kept("const unique a, b, c: int;", "b != 1"), (0, 1));
    }

    #[test]
    fn what_cannot_be_modelled_does_no_harm_unused() {
        let unused = "function id<A>(x: A): A; axiom (forall<A> x: A :: id(x) == x); var r: float24e8; \
            function down(n: int): int { down(n - 1) } function {:builtin \"str.len\"} size(n: int): int;";
        assert_eq!(kept(unused, "t == u"), (0, 0));
    }
}
