//! The variables that declarations introduce.

use sleepify_logic::{Scope, Var};
use sleepify_parser::ast::{self, Attribute, Binding, Decl, DeclKind, Ident};

/// One declared variable.
#[derive(Clone, Copy)]
pub(crate) struct Variable<'a> {
    pub(crate) name: &'a Ident,
    pub(crate) binding: &'a Binding,
    /// The attributes of the `var` that it stands in.
    outer: &'a [Attribute],
}

impl<'a> Variable<'a> {
    pub(crate) fn attributes(self) -> impl Iterator<Item = &'a Attribute> {
        self.outer.iter().chain(&self.binding.attributes)
    }
}

/// Each declared name with its binding.
pub(crate) fn declared(bindings: &[Binding]) -> impl Iterator<Item = (&Ident, &Binding)> {
    bindings.iter().flat_map(|binding| binding.names.iter().map(move |name| (name, binding)))
}

/// What `var` declarations declare.
pub(crate) fn variables(decls: &[Decl]) -> impl Iterator<Item = Variable<'_>> {
    decls.iter().flat_map(|decl| {
        let bindings = if let DeclKind::Var(bindings) = &decl.kind { bindings.as_slice() } else { &[] };
        declared(bindings).map(|(name, binding)| Variable { name, binding, outer: &decl.attributes })
    })
}

/// The inputs, then the outputs.
pub(crate) fn parameters(signature: &ast::Procedure) -> impl Iterator<Item = Variable<'_>> {
    let all = declared(&signature.inputs).chain(declared(&signature.outputs));
    all.map(|(name, binding)| Variable { name, binding, outer: &[] })
}

/// The variable for `old(global)`. No identifier has this form.
pub(crate) fn old_value(global: Var) -> Var {
    Var::new(&format!("old({})", global.name()), global.sort(), Scope::Global)
}
