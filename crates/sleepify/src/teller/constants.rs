//! Values by the name of the constant that has them.

use std::collections::BTreeSet;

use sleepify_logic::{Linear, Op, Sort, Substitution, Term, Var};
use sleepify_program::Program;

/// The constants that serve as names in one state or run.
pub struct Constants {
    /// Each with its value, `unique` ones first.
    named: Vec<(Var, Term)>,
    /// The integer variables and maps that the program sets to such a constant, or tests for one.
    enumerated: BTreeSet<Var>,
}

/// The constants that an axiom tells from another constant, as it does those that are `unique`.
fn distinct_constants(program: &Program) -> BTreeSet<Var> {
    let mut distinct = BTreeSet::new();
    for fact in program.axioms.iter().flat_map(|axiom| axiom.conjuncts()) {
        if *fact.op() == Op::Not
            && let [a, b] = Vec::from_iter(fact.vars())[..]
            && a.sort() == b.sort()
            && fact == !a.term().equals(b.term())
        {
            distinct.extend([a, b]);
        }
    }
    distinct
}

/// The variable that `term` is, or is a cell of.
fn root(term: Term) -> Option<Var> {
    if *term.op() == Op::Select { root(term.args()[0]) } else { term.as_var().map(Var::own) }
}

/// Whether `value` is one of `names`, in some case or in some cell.
fn may_be_named(value: Term, names: &BTreeSet<Var>) -> bool {
    match (value.op(), value.args()) {
        (Op::Ite, [_, arms @ ..]) => arms.iter().any(|&arm| may_be_named(arm, names)),
        (Op::Store, &[map, .., cell]) => may_be_named(cell, names) || may_be_named(map, names),
        _ => value.as_var().is_some_and(|var| names.contains(&var)),
    }
}

fn enumerated(program: &Program, names: &BTreeSet<Var>) -> BTreeSet<Var> {
    let updates = program.steps().flat_map(|step| &step.action.updates);
    let mut holders = BTreeSet::from_iter(
        updates.filter(|(_, value)| may_be_named(**value, names)).map(|(var, _)| var.own()),
    );
    for atom in program.terms().into_iter().flat_map(|(term, _)| term.atoms()) {
        if let (Op::Eq, &[left, _]) = (atom.op(), atom.args())
            && left.sort() == Sort::Int
            && let &[(a, _), (b, _)] = Linear::of(left).parts()
            && atom == a.equals(b)
            && (may_be_named(a, names) || may_be_named(b, names))
        {
            holders.extend([a, b].into_iter().filter_map(root));
        }
    }
    holders
}

impl Constants {
    /// `values` has those of the constants of `program`.
    pub fn new(program: &Program, values: &Substitution) -> Self {
        let distinct = distinct_constants(program);
        let is_a_name = |constant: &Var| match constant.sort() {
            Sort::Int => distinct.contains(constant),
            sort => matches!(sort, Sort::Opaque(_)),
        };
        let names = program.constants.iter().copied().filter(is_a_name);
        let mut named =
            Vec::from_iter(names.filter_map(|constant| Some((constant, *values.get(&constant)?))));
        named.sort_by_key(|(constant, _)| !distinct.contains(constant));
        let has_integers = named.iter().any(|(constant, _)| constant.sort() == Sort::Int);
        Self {
            named,
            enumerated: if has_integers { enumerated(program, &distinct) } else { BTreeSet::new() },
        }
    }

    /// The constant that stands for `value` in `holder`. A number has a name only where the program uses it as one.
    pub fn name(&self, holder: Term, value: Term) -> Option<Var> {
        if holder.sort() == Sort::Int && !self.enumerated.contains(&root(holder)?) {
            return None;
        }
        let fits = |(constant, own): &&(Var, Term)| constant.sort() == holder.sort() && *own == value;
        self.named.iter().find(fits).map(|&(constant, _)| constant)
    }

    /// Whether `var` is the name of its own value.
    pub fn is_a_name(&self, var: Var) -> bool {
        self.named
            .iter()
            .any(|&(constant, value)| constant == var && self.name(var.term(), value) == Some(var))
    }
}
