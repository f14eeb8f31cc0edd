//! The values of expressions, for the [oracle](super::oracle).

use std::collections::BTreeMap;

use sleepify_parser::ast::{BinOp, Binder, Expr, ExprKind};

/// Booleans are 0 and 1, a map's cell has its index in its name, and a global that is absent is 0.
pub type Store = BTreeMap<String, i64>;

pub fn eval(expr: &Expr, globals: &Store, locals: &Store) -> i64 {
    let value = |expr| eval(expr, globals, locals);
    match &expr.kind {
        ExprKind::Bool(truth) => i64::from(*truth),
        ExprKind::Number(digits) => digits.parse().unwrap(),
        ExprKind::Name(_) | ExprKind::Select(..) => {
            let name = place(expr, globals, locals);
            locals.get(&name).or(globals.get(&name)).copied().unwrap_or(0)
        }
        ExprKind::Old(global) => locals[&format!("old {}", place(global, globals, locals))],
        // The generator bounds each quantifier to these two values.
        ExprKind::Quantifier(quantifier) => {
            let instances = [0, 1].map(|bound| {
                let mut locals = locals.clone();
                locals.insert(quantifier.bindings[0].names[0].text.clone(), bound);
                eval(&quantifier.body, globals, &locals)
            });
            if quantifier.binder == Binder::Forall {
                instances[0] & instances[1]
            } else {
                instances[0] | instances[1]
            }
        }
        ExprKind::Not(operand) => 1 - value(operand),
        ExprKind::Conditional(parts) => value(&parts[if value(&parts[0]) == 1 { 1 } else { 2 }]),
        ExprKind::Binary(op, left, right) => match (op, value(left), value(right)) {
            (BinOp::Add, a, b) => a + b,
            (BinOp::Sub, a, b) => a - b,
            (BinOp::And, a, b) => a & b,
            (BinOp::Or, a, b) => a | b,
            (BinOp::Implies, a, b) => (1 - a) | b,
            (op, a, b) => i64::from(
                op.symbol().contains(["<", "=", ">"][(a.cmp(&b) as i8 + 1) as usize]) != (*op == BinOp::Ne),
            ),
        },
        other => panic!("the generator does not write {other:?}"),
    }
}

pub fn place(expr: &Expr, globals: &Store, locals: &Store) -> String {
    match &expr.kind {
        ExprKind::Select(_, indices) => format!("m {}", eval(&indices[0], globals, locals)),
        ExprKind::Name(name) => name.clone(),
        other => panic!("{other:?} is no place"),
    }
}
