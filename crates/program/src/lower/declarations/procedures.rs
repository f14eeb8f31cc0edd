//! Procedures, each with its contract and its body.

use sleepify_logic::{Sort, Var};
use sleepify_parser::ast::{self, Attribute, Expr, ExprKind, Ident};

use super::variables::{Variable, parameters, variables};
use crate::lower::file::{ATOMIC_PREFIX, Marker, Part, has, walk_procedure};

/// A procedure with its implementation, wherever that stands.
pub(crate) struct Procedure<'a> {
    pub(crate) name: &'a Ident,
    pub(crate) contract: &'a ast::Procedure,
    /// The declaration that has the body.
    pub(crate) implementation: Option<&'a ast::Procedure>,
    /// The attributes of both declarations.
    pub(crate) attributes: Vec<&'a Attribute>,
    pub(crate) inputs: Vec<Sort>,
    pub(crate) outputs: Vec<Sort>,
    pub(crate) modifies: Vec<Var>,
}

impl<'a> Procedure<'a> {
    pub(crate) fn body(&self) -> Option<&'a ast::Body> {
        self.implementation?.body.as_ref()
    }

    /// Whether the whole body is one step, by SV-COMP's convention or by an attribute.
    pub(crate) fn is_atomic(&self) -> bool {
        let name = &self.name.text;
        let is_by_name = name.starts_with(ATOMIC_PREFIX) && Marker::named(name).is_none();
        is_by_name || has(self.attributes.iter().copied(), "atomic")
    }

    /// Whether a call of it needs nothing and does nothing.
    pub(crate) fn is_empty(&self) -> bool {
        self.inputs.is_empty()
            && self.outputs.is_empty()
            && self.contract.specs.is_empty()
            && self.body().is_none_or(|body| body.locals.is_empty() && body.block.stmts.is_empty())
    }

    /// Whether the contract or the body says `old`.
    pub(crate) fn reads_old(&self) -> bool {
        let mut found = false;
        for syntax in self.implementation.into_iter().chain([self.contract]) {
            walk_procedure(syntax, &mut |part| {
                found |= matches!(part, Part::Expr(Expr { kind: ExprKind::Old(_), .. }));
            });
        }
        found
    }

    /// The parameters and locals, in order, as the implementation names them.
    pub(crate) fn variables(&self) -> Vec<Variable<'a>> {
        let signature = self.implementation.unwrap_or(self.contract);
        let locals = variables(self.body().map_or(&[], |body| &body.locals));
        parameters(signature).chain(locals).collect()
    }
}
