//! Types: synonyms are expanded, and each applied constructor is a sort of its own.

use std::cell::Cell;

use rustc_hash::FxHashMap;
use sleepify_logic::{Name, Sort, Term, Var};
use sleepify_parser::ast::{DeclKind, File, Ident, Type, TypeDef, TypeKind};
use sleepify_parser::{Diagnostic, Span};

use crate::lower::errors::{Result, check_count, declared_twice, unknown};
use crate::{Vocabulary, sort_text};

pub(crate) const MAX_BITS: u32 = 4096;
/// Bounds the work on one type, which synonyms can double at each level.
const MAX_PARTS: usize = 1000;

#[derive(Default)]
pub(crate) struct Types<'a> {
    definitions: FxHashMap<&'a str, &'a TypeDef>,
}

pub(crate) fn refuse_polymorphism(params: &[Ident]) -> Result<()> {
    params.first().map_or(Ok(()), |param| {
        Err(Diagnostic::unsupported(param.span, "polymorphism (type parameters)")
            .help("write one copy for each type that it is used with"))
    })
}

pub(crate) fn bit_width(digits: &str, span: Span) -> Result<u32> {
    let width = digits.parse().ok().filter(|&width| width <= MAX_BITS);
    width.ok_or_else(|| Diagnostic::limit(Some(span), "the width of a bit-vector", MAX_BITS as usize))
}

pub(crate) fn bits(width: u32, span: Span) -> Result<Sort> {
    match bit_width(&width.to_string(), span)? {
        0 => Err(Diagnostic::unsupported(span, "bit-vectors of width 0")),
        _ => Ok(Sort::Bits(width)),
    }
}

/// The digits of a name like `bv8`.
fn width_in(name: &str) -> Option<&str> {
    name.strip_prefix("bv").filter(|rest| !rest.is_empty() && rest.bytes().all(|b| b.is_ascii_digit()))
}

fn is_built_in(name: &str) -> bool {
    matches!(name, "int" | "bool" | "real") || width_in(name).is_some()
}

/// A sort as the user would write it.
pub(crate) fn show(sort: Sort) -> String {
    struct Plain;
    impl Vocabulary for Plain {
        fn var(&self, var: Var) -> String {
            var.name().to_owned()
        }
        fn function(&self, application: Term) -> String {
            format!("{:?}", application.op())
        }
        fn slash_division(&self) -> bool {
            false
        }
    }
    sort_text(sort, &Plain)
}

impl<'a> Types<'a> {
    pub(crate) fn collect(file: &'a File) -> Result<Self> {
        let mut types = Self::default();
        let mut in_order = Vec::new();
        for decl in &file.decls {
            let DeclKind::Type { defs, .. } = &decl.kind else { continue };
            if let Some(attribute) =
                decl.attributes.iter().find(|a| matches!(a.name.as_str(), "datatype" | "builtin"))
            {
                return Err(Diagnostic::unsupported(
                    attribute.span,
                    &format!("`{{:{}}}` types", attribute.name),
                ));
            }
            for def in defs {
                if types.definitions.insert(&def.name.text, def).is_some() {
                    return Err(declared_twice(&def.name.text, def.name.span));
                }
                in_order.extend(def.synonym.iter().filter(|_| def.params.is_empty()));
            }
        }
        in_order.into_iter().try_for_each(|synonym| types.sort(synonym).map(drop))?;
        Ok(types)
    }

    pub(crate) fn names(&self) -> impl Iterator<Item = &'a str> {
        self.definitions.keys().copied()
    }

    /// Whether a type has this name, be it declared or built in.
    pub(crate) fn has(&self, name: &str) -> bool {
        self.definitions.contains_key(name) || is_built_in(name)
    }

    pub(crate) fn sort(&self, ty: &Type) -> Result<Sort> {
        self.resolve(ty, &[], &[], &Cell::new(0))
    }

    /// `open` holds the synonyms being expanded, and `arguments` the parameters of the last.
    fn resolve(
        &self,
        ty: &Type,
        arguments: &[(&str, Sort)],
        open: &[&str],
        parts: &Cell<usize>,
    ) -> Result<Sort> {
        let count = |more: usize| match parts.replace(parts.get() + more) + more {
            0..=MAX_PARTS => Ok(()),
            _ => Err(Diagnostic::limit(Some(ty.span), "the size of a type", MAX_PARTS)),
        };
        count(1)?;
        let all = |types: &[Type]| {
            types.iter().map(|ty| self.resolve(ty, arguments, open, parts)).collect::<Result<Vec<_>>>()
        };
        let (name, args) = match &ty.kind {
            TypeKind::Named(name, args) => (name.as_str(), all(args)?),
            TypeKind::Map { params, indices, value } => {
                refuse_polymorphism(params)?;
                if indices.is_empty() {
                    return Err(Diagnostic::unsupported(ty.span, "maps without an index"));
                }
                return Ok(Sort::map(&all(indices)?, self.resolve(value, arguments, open, parts)?));
            }
            _ => {
                return Err(
                    Diagnostic::unsupported(ty.span, "struct types").help("use one variable for each field")
                );
            }
        };
        let width = width_in(name);
        let simple = match (name, arguments.iter().find(|(param, _)| *param == name), width) {
            (_, Some(&(_, sort)), _) => count(show(sort).len() / 4).map(|()| Some(sort))?,
            (_, _, Some(width)) => Some(bits(bit_width(width, ty.span)?, ty.span)?),
            ("int", ..) => Some(Sort::Int),
            ("bool", ..) => Some(Sort::Bool),
            ("real", ..) => Some(Sort::Real),
            _ => None,
        };
        if let Some(sort) = simple {
            return check_count("type arguments", 0, args.len(), ty.span).map(|()| sort);
        }
        let Some(def) = self.definitions.get(name) else {
            if name == "rmode" || name.strip_prefix("float").is_some_and(|format| format.contains('e')) {
                return Err(Diagnostic::unsupported(ty.span, "floating-point numbers"));
            }
            if name == "string" || name == "regex" {
                return Err(Diagnostic::unsupported(ty.span, "strings"));
            }
            return Err(unknown("type", name, ty.span, self.names().chain(["int", "bool", "real"])));
        };
        check_count("type arguments", def.params.len(), args.len(), ty.span)?;
        match &def.synonym {
            None => {
                let applied =
                    args.iter().fold(name.to_owned(), |text, &arg| format!("{text} ({})", show(arg)));
                Ok(Sort::Opaque(Name::new(&applied)))
            }
            Some(_) if open.contains(&name) => {
                Err(Diagnostic::at(ty.span, format!("the type `{name}` is defined by recursion"))
                    .help("break the cycle"))
            }
            Some(synonym) => {
                let arguments: Vec<_> =
                    def.params.iter().map(|param| param.text.as_str()).zip(args).collect();
                self.resolve(synonym, &arguments, &[open, &[name]].concat(), parts)
            }
        }
    }
}
