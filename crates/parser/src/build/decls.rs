//! Declarations and types.

use super::{Node, Result, Rule};
use crate::ast::{
    Attribute, Binding, Datatype, Decl, DeclKind, Function, Ident, Invariant, Parents, Procedure, Spec,
    SpecKind, Type, TypeDef, TypeKind,
};
use crate::{Diagnostic, Span};

const MAX_MAP_NESTING: usize = 100;

impl Node<'_> {
    pub(super) fn decl(&self) -> Result<Decl> {
        let kind = match self.rule() {
            Rule::type_decl => DeclKind::Type {
                finite: self.has(Rule::kw_finite),
                defs: self.each(Rule::type_def, Node::type_def)?,
            },
            Rule::const_decl => DeclKind::Const {
                unique: self.has(Rule::kw_unique),
                binding: self.get(Rule::binding)?.binding()?,
                parents: self.optional(Rule::parents, Node::parents)?,
            },
            Rule::axiom => DeclKind::Axiom(self.get(Rule::expr)?.expr()?),
            Rule::claim => DeclKind::Invariant(Invariant {
                condition: self.get(Rule::expr)?.expr()?,
                line_starts: [].into(),
            }),
            Rule::var_decl => DeclKind::Var(self.bindings()?),
            Rule::function => DeclKind::Function(self.function()?),
            Rule::procedure => DeclKind::Procedure(self.procedure()?),
            Rule::implementation => DeclKind::Implementation(self.procedure()?),
            Rule::datatype => DeclKind::Datatype(Datatype {
                name: self.name()?,
                type_params: self.type_params(),
                constructors: self.each(Rule::constructor, |one| {
                    Ok((one.name()?, one.get(Rule::parameters)?.bindings()?))
                })?,
            }),
            Rule::qualified => {
                let inner = self.children().last().ok_or_else(|| self.malformed())?.decl()?;
                DeclKind::Qualified(self.get(Rule::qualifier)?.text().to_owned(), Box::new(inner))
            }
            _ => return Err(self.malformed()),
        };
        let decl = Decl { attributes: self.attributes()?, kind, span: self.span() };
        let Some(uses) = self.find(Rule::uses) else { return Ok(decl) };
        let axioms = uses.children().filter(|child| matches!(child.rule(), Rule::axiom | Rule::qualified));
        let axioms = axioms.map(|axiom| axiom.decl()).collect::<Result<_>>()?;
        Ok(Decl { attributes: Vec::new(), kind: DeclKind::Uses(Box::new(decl), axioms), span: self.span() })
    }

    fn type_def(&self) -> Result<TypeDef> {
        let params = self.names().into_iter().skip(1).collect();
        Ok(TypeDef { name: self.name()?, params, synonym: self.optional(Rule::ty, Node::ty)? })
    }

    fn parents(&self) -> Result<Parents> {
        let parents = self.each(Rule::parent, |parent| Ok((parent.has(Rule::kw_unique), parent.name()?)))?;
        Ok(Parents { parents, complete: self.has(Rule::kw_complete), span: self.span() })
    }

    fn function(&self) -> Result<Function> {
        let result = self.get(Rule::result)?;
        Ok(Function {
            name: self.name()?,
            type_params: self.type_params(),
            formals: self.each(Rule::formal, Node::binding)?,
            result: Box::new(result.find(Rule::formal).unwrap_or(result).binding()?),
            body: self.optional(Rule::expr, Node::expr)?,
        })
    }

    fn procedure(&self) -> Result<Procedure> {
        let mut parameters = self.each(Rule::parameters, Node::bindings)?.into_iter();
        Ok(Procedure {
            name: self.name()?,
            type_params: self.type_params(),
            inputs: parameters.next().unwrap_or_default(),
            outputs: parameters.next().unwrap_or_default(),
            specs: self.each(Rule::spec, Node::spec)?,
            body: self.optional(Rule::body, Node::body)?,
        })
    }

    pub(super) fn spec(&self) -> Result<Spec> {
        let kind = match self.optional(Rule::expr, Node::expr)? {
            _ if self.has(Rule::kw_measure) => SpecKind::Measure(self.exprs()?),
            Some(condition) if self.has(Rule::kw_requires) => SpecKind::Requires(condition),
            Some(condition) if self.has(Rule::kw_ensures) => SpecKind::Ensures(condition),
            Some(condition) => SpecKind::Invariant(condition),
            None => SpecKind::Modifies(self.names()),
        };
        Ok(Spec { free: self.has(Rule::kw_free), attributes: self.attributes()?, kind, span: self.span() })
    }

    pub(super) fn attributes(&self) -> Result<Vec<Attribute>> {
        self.each(Rule::attribute, |node| {
            Ok(Attribute {
                name: node.get(Rule::word)?.text().to_owned(),
                args: node.exprs()?,
                span: node.span(),
            })
        })
    }

    pub(super) fn type_params(&self) -> Vec<Ident> {
        self.find(Rule::type_params).map(|params| params.names()).unwrap_or_default()
    }

    pub(super) fn bindings(&self) -> Result<Vec<Binding>> {
        self.each(Rule::binding, Node::binding)
    }

    fn binding(&self) -> Result<Binding> {
        Ok(Binding {
            attributes: self.attributes()?,
            names: self.names(),
            ty: self.get(Rule::ty)?.ty()?,
            condition: self.optional(Rule::expr, Node::expr)?,
        })
    }

    pub(super) fn ty(&self) -> Result<Type> {
        let kind = match self.rule() {
            Rule::type_atom if self.has(Rule::ty) => return self.get(Rule::ty)?.ty(),
            Rule::type_atom | Rule::name => TypeKind::Named(self.ident().text, Vec::new()),
            Rule::struct_type => TypeKind::Struct(self.bindings()?),
            _ => return self.compound_type(),
        };
        Ok(Type { kind, span: self.span() })
    }

    fn compound_type(&self) -> Result<Type> {
        let (prefixes, rest): (Vec<_>, Vec<_>) =
            self.children().partition(|part| part.rule() == Rule::map_prefix);
        if prefixes.len() > MAX_MAP_NESTING {
            return Err(Diagnostic::limit(Some(self.span()), "the nesting of map types", MAX_MAP_NESTING));
        }
        let (head, args) = rest.split_first().ok_or_else(|| self.malformed())?;
        let from = |node: &Node| -> Span { node.span().to(self.span()) };
        let mut ty = head.ty()?;
        if !args.is_empty() {
            let args = args.iter().map(Node::ty).collect::<Result<_>>()?;
            ty = Type { kind: TypeKind::Named(head.ident().text, args), span: from(head) };
        }
        for prefix in prefixes.iter().rev() {
            let (params, indices) = (prefix.type_params(), prefix.each(Rule::ty, Node::ty)?);
            ty = Type { kind: TypeKind::Map { params, indices, value: Box::new(ty) }, span: from(prefix) };
        }
        Ok(ty)
    }
}
