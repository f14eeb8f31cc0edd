//! Expressions and types, each on one line, with the parentheses they need.

use sleepify_parser::ast::{
    Attribute, BinOp, Binder, Binding, Expr, ExprKind, Ident, Let, Quantifier, Type, TypeKind,
};

/// Precedences above those of the binary operators.
const PREFIX: u8 = 9;
const POSTFIX: u8 = 10;

/// The text of an expression.
pub fn expr_text(expr: &Expr) -> String {
    let mut out = String::new();
    write(&mut out, expr, 0);
    out
}

pub(crate) fn list<T>(items: &[T], text: impl Fn(&T) -> String) -> String {
    items.iter().map(text).collect::<Vec<_>>().join(", ")
}

pub(crate) fn exprs(items: &[Expr]) -> String {
    list(items, expr_text)
}

pub(crate) fn names(items: &[Ident]) -> String {
    list(items, |name| name.text.clone())
}

/// `word` and a blank if `present`.
pub(crate) fn flag(present: bool, word: &str) -> String {
    if present { format!("{word} ") } else { String::new() }
}

/// Each attribute followed by a blank.
pub(crate) fn attributes(items: &[Attribute]) -> String {
    let one = |item: &Attribute| match item.args.as_slice() {
        [] => format!("{{:{}}} ", item.name),
        args => format!("{{:{} {}}} ", item.name, exprs(args)),
    };
    items.iter().map(one).collect()
}

pub(crate) fn type_params(params: &[Ident]) -> String {
    if params.is_empty() { String::new() } else { format!("<{}>", names(params)) }
}

pub(crate) fn binding(item: &Binding) -> String {
    let declared = if item.names.is_empty() { String::new() } else { format!("{}: ", names(&item.names)) };
    let condition = item.condition.as_ref().map(|condition| format!(" where {}", expr_text(condition)));
    format!(
        "{}{declared}{}{}",
        attributes(&item.attributes),
        type_text(&item.ty),
        condition.unwrap_or_default()
    )
}

/// The text of a type.
pub fn type_text(ty: &Type) -> String {
    match &ty.kind {
        TypeKind::Named(name, args) => args.iter().fold(name.clone(), |text, arg| match &arg.kind {
            TypeKind::Named(arg, none) if none.is_empty() => format!("{text} {arg}"),
            _ => format!("{text} ({})", type_text(arg)),
        }),
        TypeKind::Map { params, indices, value } => {
            format!("{}[{}]{}", type_params(params), list(indices, type_text), type_text(value))
        }
        TypeKind::Struct(fields) => format!("{{ {} }}", list(fields, binding)),
        _ => String::new(),
    }
}

fn precedence(expr: &Expr) -> u8 {
    match &expr.kind {
        ExprKind::Conditional(_) | ExprKind::Coercion(..) | ExprKind::Is(..) => 0,
        ExprKind::Binary(op, ..) => op.precedence(),
        ExprKind::Not(_) | ExprKind::Negate(_) => PREFIX,
        _ => POSTFIX,
    }
}

/// Writes `expr`, in parentheses if it binds less tightly than `context`.
fn write(out: &mut String, expr: &Expr, context: u8) {
    if precedence(expr) < context {
        out.push('(');
        write(out, expr, 0);
        return out.push(')');
    }
    let mut postfix = |base: &Expr, suffix: String| {
        write(out, base, POSTFIX);
        out.push_str(&suffix);
    };
    match &expr.kind {
        ExprKind::Select(map, indices) => postfix(map, format!("[{}]", exprs(indices))),
        ExprKind::Store(map, indices, value) => {
            postfix(map, format!("[{} := {}]", exprs(indices), expr_text(value)))
        }
        ExprKind::Extract(bits, high, low) => postfix(bits, format!("[{high}:{low}]")),
        ExprKind::Field(record, name) => postfix(record, format!("!{name}")),
        ExprKind::Member(record, name, None) => postfix(record, format!("->{name}")),
        ExprKind::Member(record, name, Some(value)) => {
            postfix(record, format!("->({name} := {})", expr_text(value)))
        }
        ExprKind::Is(value, constructor) => postfix(value, format!(" is {constructor}")),
        ExprKind::Coercion(value, ty) => postfix(value, format!(": {}", type_text(ty))),
        ExprKind::Not(operand) | ExprKind::Negate(operand) => {
            out.push(if matches!(expr.kind, ExprKind::Not(_)) { '!' } else { '-' });
            write(out, operand, PREFIX);
        }
        ExprKind::Binary(op, left, right) => binary(out, *op, left, right),
        other => out.push_str(&primary(other)),
    }
}

fn binary(out: &mut String, op: BinOp, left: &Expr, right: &Expr) {
    // The dialects group `<==>` differently, so a chain of them is always spelled out.
    let context = |operand: &Expr, is_right: bool| match operand.kind {
        ExprKind::Binary(inner, ..)
            if op != BinOp::Iff && op.groups_right() == is_right && op.chains_with(inner) =>
        {
            op.precedence()
        }
        _ => op.precedence() + 1,
    };
    write(out, left, context(left, false));
    out.extend([" ", op.symbol(), " "]);
    write(out, right, context(right, true));
}

fn primary(kind: &ExprKind) -> String {
    match kind {
        ExprKind::Bool(value) => value.to_string(),
        ExprKind::Number(text) | ExprKind::String(text) | ExprKind::Name(text) => text.clone(),
        ExprKind::Other(name, thread) => format!("{name}@{thread}"),
        ExprKind::Apply(name, args) => format!("{name}({})", exprs(args)),
        ExprKind::Old(inner) => format!("old({})", expr_text(inner)),
        ExprKind::Conditional(parts) => {
            let [condition, then, otherwise] = parts.each_ref().map(expr_text);
            format!("if {condition} then {then} else {otherwise}")
        }
        ExprKind::Struct(fields) => {
            format!("{{ {} }}", list(fields, |(name, value)| format!("{}: {}", name.text, expr_text(value))))
        }
        ExprKind::Quantifier(quantifier) => quantified(quantifier),
        ExprKind::Total(word, bindings, summand) => {
            format!("({word} {} :: {})", list(bindings, binding), expr_text(summand))
        }
        ExprKind::Let(definitions) => let_text(definitions),
        ExprKind::Code(body) => format!("|{{ {} }}|", crate::format::one_line(body)),
        _ => "*".to_owned(),
    }
}

fn let_text(Let { names, values, attributes: marks, body, .. }: &Let) -> String {
    let names = list(names, |(marks, name)| attributes(marks) + &name.text);
    format!("(var {names} := {}; {}{})", exprs(values), attributes(marks), expr_text(body))
}

fn quantified(quantifier: &Quantifier) -> String {
    let binder = match quantifier.binder {
        Binder::Forall => "forall",
        Binder::Exists => "exists",
        Binder::Lambda => "lambda",
    };
    let triggers: String =
        quantifier.triggers.iter().map(|trigger| format!("{{ {} }} ", exprs(trigger))).collect();
    format!(
        "({binder}{} {} :: {}{triggers}{})",
        type_params(&quantifier.type_params),
        list(&quantifier.bindings, binding),
        attributes(&quantifier.attributes),
        expr_text(&quantifier.body),
    )
}
