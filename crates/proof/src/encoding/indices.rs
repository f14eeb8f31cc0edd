//! Invariants about every cell of a map.
//!
//! An index is a variable that no step changes and no initial condition mentions, so an invariant
//! holds for every value of it. A clause may therefore assume the invariant once more with other
//! terms for the indices, and a tracked thread's step does so for the cells that it reads.

use std::collections::BTreeSet;

use sleepify_logic::{Term, Var};
use sleepify_program::{cells, in_slot, path, slot_of};
use sleepify_smt::Application;

use super::shape::Encoding;
use super::views::Case;

const MAX_INSTANCES: usize = 8;

impl Encoding {
    /// More premises: the same one, at the cells that `cases` depend on.
    pub(super) fn instances(
        &self,
        premise: &Application,
        cases: &[Case],
        parameters: &[Vec<Var>],
    ) -> Vec<Application> {
        if self.indices.is_empty() {
            return Vec::new();
        }
        let mut needed = Vec::new();
        for case in cases {
            needed.push(case.constraint);
            let Some(head) = &case.head else { continue };
            needed.extend(head.arguments.iter().filter(|argument| !argument.sort().is_map()));
            // A thread that takes a new index from a global will go on to use that cell.
            let taken = parameters[head.predicate]
                .iter()
                .zip(&head.arguments)
                .filter(|(_, value)| value.mentions(Var::is_global));
            for (&parameter, &value) in taken {
                let Some(slot) = slot_of(parameter) else { continue };
                let own =
                    cells(self.program[self.slots[slot]].steps.iter().flat_map(|step| step.action.terms()));
                let using = own.into_iter().filter(|cell| {
                    cell.vars()
                        .iter()
                        .filter(|var| var.is_local())
                        .map(|&var| in_slot(var, slot))
                        .eq([parameter])
                });
                needed.extend(using.map(|cell| cell.substitute(&[(parameter.own(), value)].into())));
            }
        }
        let paths: BTreeSet<Vec<Term>> = cells(needed).into_iter().filter_map(path).collect();
        let instance = |path: Vec<Term>| {
            let values = self.indices.iter().copied().zip(path).collect();
            Application {
                predicate: premise.predicate,
                arguments: premise.arguments.iter().map(|argument| argument.substitute(&values)).collect(),
            }
        };
        paths.into_iter().map(instance).take(MAX_INSTANCES).collect()
    }
}
