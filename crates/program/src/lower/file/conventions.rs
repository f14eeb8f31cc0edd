//! What the names in generated files mean.

use sleepify_parser::ast::{Stmt, StmtKind};

/// By SV-COMP's convention, a procedure whose name starts like this is atomic.
pub(crate) const ATOMIC_PREFIX: &str = "__VERIFIER_atomic_";

/// A procedure whose calls begin or end an atomic section.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Marker {
    Begin,
    End,
}

impl Marker {
    pub(crate) fn named(procedure: &str) -> Option<Self> {
        match procedure {
            "__VERIFIER_atomic_begin" | "corral_atomic_begin" => Some(Self::Begin),
            "__VERIFIER_atomic_end" | "corral_atomic_end" => Some(Self::End),
            _ => None,
        }
    }

    /// The marker that `stmt` calls.
    pub(crate) fn of(stmt: &Stmt) -> Option<Self> {
        let StmtKind::Call { asynchronous: false, forall: false, call, .. } = &stmt.kind else { return None };
        Self::named(&call.name.text)
    }
}

/// Whether `name` is `base`, or `base` with the number that makes a name fresh.
pub(crate) fn is_numbered(name: &str, base: &str) -> bool {
    let is_number = |digits: &str| digits.parse::<usize>().is_ok();
    name.strip_prefix(base)
        .is_some_and(|rest| rest.is_empty() || rest.strip_prefix('_').is_some_and(is_number))
}
