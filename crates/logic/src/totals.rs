//! Sums over all instances of an owner, such as the number of threads in a critical section.

use crate::{Op, Role, Scope, Sort, Term, Var};

impl Var {
    /// Whether this is a local of the instance that a total sums over.
    pub fn is_summed(self) -> bool {
        self.role() == Role::Summed && self.is_local()
    }
}

impl Term {
    /// The sum of `summand` over all instances of `owner`. The summand has no total in it, and its
    /// [own](Role::Own) locals are those of the instance.
    pub fn total(owner: u32, summand: Term) -> Term {
        let is_own = |var: Var| var.scope() == Scope::Local(owner) && var.is_own();
        let bound = summand.rename(|var| if is_own(var) { var.in_role(Role::Summed) } else { var });
        Term::apply(Op::Total(owner), vec![bound], Sort::Int)
    }

    /// 1 if this formula holds, else 0.
    pub fn indicator(self) -> Term {
        self.ite(Term::int(1), Term::int(0))
    }

    /// If this is a total, what [`Self::total`] made it of.
    pub fn as_total(self) -> Option<(u32, Term)> {
        let (&Op::Total(owner), &[bound]) = (self.op(), self.args()) else { return None };
        let summand = bound.rewrite(&mut |part| match part.op() {
            Op::Var(var) if var.is_summed() => Some(var.own().term()),
            _ => None,
        });
        Some((owner, summand))
    }

    /// The totals in this term, each once.
    pub fn totals(self) -> Vec<Term> {
        let mut totals = Vec::new();
        self.visit(&mut |part| {
            if matches!(part.op(), Op::Total(_)) && !totals.contains(&part) {
                totals.push(part);
            }
            true
        });
        totals
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_total_binds_its_locals_and_nothing_else() {
        let [own, shared] = [Scope::Local(0), Scope::Global].map(|scope| Var::new("x", Sort::Int, scope));
        let summand = own.term().less(shared.term()).indicator();
        let total = Term::total(0, summand);
        assert_eq!(total.vars(), [shared].into());
        assert_eq!(total.substitute(&[(own, Term::int(1))].into()), total);
        assert_eq!(total.as_total(), Some((0, summand)));
    }
}
