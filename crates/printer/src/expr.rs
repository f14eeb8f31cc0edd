//! Expressions and types, each on one line, with the parentheses they need.

use sleepify_parser::ast::{
    Attribute, BinOp, Binder, Binding, Body, Expr, ExprKind, Ident, Let, Quantifier, Type, TypeKind,
};

/// Precedences above those of the binary operators.
const PREFIX: u8 = 9;
const POSTFIX: u8 = 10;

/// Prints what stays on one line.
pub(crate) struct Inline {
    /// Prints the inside of a code expression, the one place where an expression holds statements.
    pub(crate) code: fn(&Body) -> String,
}

pub(crate) fn list<T>(items: &[T], text: impl Fn(&T) -> String) -> String {
    items.iter().map(text).collect::<Vec<_>>().join(", ")
}

pub(crate) fn names(items: &[Ident]) -> String {
    list(items, |name| name.text.clone())
}

/// `word` and a blank if `present`.
pub(crate) fn flag(present: bool, word: &str) -> String {
    if present { format!("{word} ") } else { String::new() }
}

pub(crate) fn type_params(params: &[Ident]) -> String {
    if params.is_empty() { String::new() } else { format!("<{}>", names(params)) }
}

fn precedence(expr: &Expr) -> u8 {
    match &expr.kind {
        ExprKind::Conditional(_) | ExprKind::Coercion(..) | ExprKind::Is(..) => 0,
        ExprKind::Binary(op, ..) => op.precedence(),
        ExprKind::Not(_) | ExprKind::Negate(_) => PREFIX,
        _ => POSTFIX,
    }
}

impl Inline {
    /// The text of an expression.
    pub(crate) fn expr(&self, expr: &Expr) -> String {
        let mut out = String::new();
        self.write(&mut out, expr, 0);
        out
    }

    pub(crate) fn exprs(&self, items: &[Expr]) -> String {
        list(items, |item| self.expr(item))
    }

    /// Each attribute followed by a blank.
    pub(crate) fn attributes(&self, items: &[Attribute]) -> String {
        let one = |item: &Attribute| match item.args.as_slice() {
            [] => format!("{{:{}}} ", item.name),
            args => format!("{{:{} {}}} ", item.name, self.exprs(args)),
        };
        items.iter().map(one).collect()
    }

    pub(crate) fn binding(&self, item: &Binding) -> String {
        let declared =
            if item.names.is_empty() { String::new() } else { format!("{}: ", names(&item.names)) };
        let condition = item.condition.as_ref().map(|condition| format!(" where {}", self.expr(condition)));
        format!(
            "{}{declared}{}{}",
            self.attributes(&item.attributes),
            self.ty(&item.ty),
            condition.unwrap_or_default()
        )
    }

    /// The text of a type.
    pub(crate) fn ty(&self, ty: &Type) -> String {
        match &ty.kind {
            TypeKind::Named(name, args) => args.iter().fold(name.clone(), |text, arg| match &arg.kind {
                TypeKind::Named(arg, none) if none.is_empty() => format!("{text} {arg}"),
                _ => format!("{text} ({})", self.ty(arg)),
            }),
            TypeKind::Map { params, indices, value } => {
                format!(
                    "{}[{}]{}",
                    type_params(params),
                    list(indices, |index| self.ty(index)),
                    self.ty(value)
                )
            }
            TypeKind::Struct(fields) => format!("{{ {} }}", list(fields, |item| self.binding(item))),
            _ => String::new(),
        }
    }

    /// Writes `expr`, in parentheses if it binds less tightly than `context`.
    fn write(&self, out: &mut String, expr: &Expr, context: u8) {
        if precedence(expr) < context {
            out.push('(');
            self.write(out, expr, 0);
            return out.push(')');
        }
        let mut postfix = |base: &Expr, suffix: String| {
            self.write(out, base, POSTFIX);
            out.push_str(&suffix);
        };
        match &expr.kind {
            ExprKind::Select(map, indices) => postfix(map, format!("[{}]", self.exprs(indices))),
            ExprKind::Store(map, indices, value) => {
                postfix(map, format!("[{} := {}]", self.exprs(indices), self.expr(value)))
            }
            ExprKind::Extract(bits, high, low) => postfix(bits, format!("[{high}:{low}]")),
            ExprKind::Field(record, name) => postfix(record, format!("!{name}")),
            ExprKind::Member(record, name, None) => postfix(record, format!("->{name}")),
            ExprKind::Member(record, name, Some(value)) => {
                postfix(record, format!("->({name} := {})", self.expr(value)))
            }
            ExprKind::Is(value, constructor) => postfix(value, format!(" is {constructor}")),
            ExprKind::Coercion(value, ty) => postfix(value, format!(": {}", self.ty(ty))),
            ExprKind::Not(operand) | ExprKind::Negate(operand) => {
                out.push(if matches!(expr.kind, ExprKind::Not(_)) { '!' } else { '-' });
                self.write(out, operand, PREFIX);
            }
            ExprKind::Binary(op, left, right) => self.binary(out, *op, left, right),
            other => out.push_str(&self.primary(other)),
        }
    }

    fn binary(&self, out: &mut String, op: BinOp, left: &Expr, right: &Expr) {
        // The dialects group `<==>` differently, so a chain of them is always spelled out.
        let context = |operand: &Expr, is_right: bool| match operand.kind {
            ExprKind::Binary(inner, ..)
                if op != BinOp::Iff && op.groups_right() == is_right && op.chains_with(inner) =>
            {
                op.precedence()
            }
            _ => op.precedence() + 1,
        };
        self.write(out, left, context(left, false));
        out.extend([" ", op.symbol(), " "]);
        self.write(out, right, context(right, true));
    }

    fn primary(&self, kind: &ExprKind) -> String {
        match kind {
            ExprKind::Bool(value) => value.to_string(),
            ExprKind::Number(text) | ExprKind::String(text) | ExprKind::Name(text) => text.clone(),
            ExprKind::Other(name, thread) => format!("{name}@{thread}"),
            ExprKind::Apply(name, args) => format!("{name}({})", self.exprs(args)),
            ExprKind::Old(inner) => format!("old({})", self.expr(inner)),
            ExprKind::Conditional(parts) => {
                let [condition, then, otherwise] = parts.each_ref().map(|item| self.expr(item));
                format!("if {condition} then {then} else {otherwise}")
            }
            ExprKind::Struct(fields) => {
                format!(
                    "{{ {} }}",
                    list(fields, |(name, value)| format!("{}: {}", name.text, self.expr(value)))
                )
            }
            ExprKind::Quantifier(quantifier) => self.quantified(quantifier),
            ExprKind::Total(word, bindings, summand) => {
                format!("({word} {} :: {})", list(bindings, |item| self.binding(item)), self.expr(summand))
            }
            ExprKind::Let(definitions) => self.let_text(definitions),
            ExprKind::Code(body) => format!("|{{ {} }}|", (self.code)(body)),
            _ => "*".to_owned(),
        }
    }

    fn let_text(&self, Let { names, values, attributes: marks, body, .. }: &Let) -> String {
        let names = list(names, |(marks, name)| self.attributes(marks) + &name.text);
        format!("(var {names} := {}; {}{})", self.exprs(values), self.attributes(marks), self.expr(body))
    }

    fn quantified(&self, quantifier: &Quantifier) -> String {
        let binder = match quantifier.binder {
            Binder::Forall => "forall",
            Binder::Exists => "exists",
            Binder::Lambda => "lambda",
        };
        let triggers: String =
            quantifier.triggers.iter().map(|trigger| format!("{{ {} }} ", self.exprs(trigger))).collect();
        format!(
            "({binder}{} {} :: {}{triggers}{})",
            type_params(&quantifier.type_params),
            list(&quantifier.bindings, |item| self.binding(item)),
            self.attributes(&quantifier.attributes),
            self.expr(&quantifier.body),
        )
    }
}
