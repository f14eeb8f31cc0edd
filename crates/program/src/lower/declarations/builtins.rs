//! Functions that an attribute makes operations of the solver.

use sleepify_logic::{Op, Sort};
use sleepify_parser::Diagnostic;
use sleepify_parser::ast::{Attribute, ExprKind};

use crate::lower::errors::Result;

/// The SMT-LIB name that `attribute` gives, without `(_` and `)`.
fn stated_name(attribute: &Attribute) -> Option<&str> {
    match (attribute.name.as_str(), attribute.args.first().map(|arg| &arg.kind)) {
        ("builtin" | "bvbuiltin", Some(ExprKind::String(name))) => {
            Some(name.trim_matches('"').trim().trim_start_matches("(_").trim_end_matches(')'))
        }
        ("const_array" | "constructor", Some(ExprKind::Bool(false))) => None,
        ("const_array" | "builtin" | "bvbuiltin" | "constructor", _) => Some(&attribute.name),
        _ => None,
    }
}

/// Whether `attribute` gives a function the solver's meaning in place of its body.
pub(super) fn replaces_a_body(attribute: &Attribute) -> bool {
    stated_name(attribute).is_some() || attribute.name == "smtdefined"
}

/// The numbers of Ultimate's `{:indices ...}`.
fn stated_indices(attributes: &[Attribute]) -> impl Iterator<Item = &str> {
    let args = attributes.iter().filter(|attribute| attribute.name == "indices").flat_map(|list| &list.args);
    args.map(|arg| if let ExprKind::Number(digits) = &arg.kind { digits.as_str() } else { "" })
}

fn operation(name: &str, mut indices: Vec<u32>, arguments: &[Sort], result: Sort) -> Option<Op> {
    match (name, arguments, result) {
        ("const_array" | "MapConst", [value], Sort::Map(_, cell)) if value == cell => {
            return Some(Op::ConstMap);
        }
        ("div", [Sort::Int, Sort::Int], Sort::Int) => return Some(Op::Div),
        ("mod", [Sort::Int, Sort::Int], Sort::Int) => return Some(Op::Mod),
        // Here the signature tells the index, so it may be left out.
        ("zero_extend" | "sign_extend", &[Sort::Bits(from)], Sort::Bits(to)) if indices.is_empty() => {
            indices.push(to.checked_sub(from)?)
        }
        ("int2bv", _, Sort::Bits(width)) if indices.is_empty() => indices.push(width),
        _ => {}
    }
    let (op, sort) = Op::on_bits(name, &indices, arguments)?;
    (sort == result).then_some(op)
}

/// The operation that `attributes` make of a function with this signature.
pub(crate) fn built_in(attributes: &[Attribute], arguments: &[Sort], result: Sort) -> Result<Option<Op>> {
    let Some((attribute, stated)) =
        attributes.iter().find_map(|attribute| Some((attribute, stated_name(attribute)?)))
    else {
        return Ok(None);
    };
    let mut words = stated.split_whitespace();
    let name = words.next().unwrap_or_default();
    let indices =
        words.chain(stated_indices(attributes)).map(|digits| digits.parse().ok()).collect::<Option<_>>();
    match indices.and_then(|indices| operation(name, indices, arguments, result)) {
        Some(op) => Ok(Some(op)),
        None => Err(Diagnostic::unsupported(
            attribute.span,
            &format!("the built-in function `{}` with this signature", stated.trim()),
        )),
    }
}
