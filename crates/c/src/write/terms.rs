//! Expressions as Boogie text. A condition is a Boolean there, and so is a variable that only holds conditions.

use std::collections::{BTreeMap, BTreeSet};

use super::functions::Function;
use super::names::Names;
use crate::ir::{Expr, Initial, Instruction, Interval, Op, Program, Role, VarId};
use crate::syntax::Integer;
use crate::tidy::of_operation;

/// How tightly a piece of text binds.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Level {
    Choice,
    Or,
    And,
    Comparison,
    Sum,
    Product,
    Atom,
}

struct Text(String, Level);

impl Text {
    fn at_least(self, level: Level) -> String {
        if self.1 < level { format!("({})", self.0) } else { self.0 }
    }
}

pub(super) struct Terms<'a> {
    program: &'a Program,
    pub(super) names: Names,
    pub(super) functions: BTreeSet<Function>,
    /// The temporaries that are only assigned conditions.
    conditions: BTreeSet<VarId>,
}

impl<'a> Terms<'a> {
    pub(super) fn new(program: &'a Program) -> Self {
        let mut is_condition: BTreeMap<VarId, bool> = BTreeMap::new();
        for id in program.running() {
            is_condition.extend(program[id].parameters.iter().map(|parameter| (*parameter, false)));
            for statement in program[id].statements() {
                for var in statement
                    .instruction
                    .targets()
                    .iter()
                    .filter(|var| program[**var].role == Role::Temporary)
                {
                    let holds_one = matches!(&statement.instruction, Instruction::Assign(_, value) if value.is_condition());
                    *is_condition.entry(*var).or_insert(true) &= holds_one;
                }
            }
        }
        let conditions =
            is_condition.into_iter().filter(|(_, is_condition)| *is_condition).map(|(var, _)| var).collect();
        Self { program, names: Names::default(), functions: BTreeSet::new(), conditions }
    }

    pub(super) fn is_bool(&self, var: VarId) -> bool {
        self.conditions.contains(&var) || self.program[var].ty.as_ref().is_some_and(|ty| ty.is_bool())
    }

    pub(super) fn name(&mut self, var: VarId) -> String {
        self.names.of(var, self.program)
    }

    pub(super) fn cell(&mut self, var: VarId, indices: &[Expr]) -> String {
        indices.iter().fold(self.name(var), |map, index| format!("{map}[{}]", self.int(index)))
    }

    pub(super) fn int(&mut self, expr: &Expr) -> String {
        self.as_int(expr).0
    }

    pub(super) fn bool(&mut self, expr: &Expr) -> String {
        self.as_bool(expr).0
    }

    /// `value` for `var`, or for each of its cells below the first `given` indices.
    pub(super) fn value_for(&mut self, var: VarId, given: usize, value: &Expr) -> String {
        let is_bool = self.is_bool(var);
        let cell = if is_bool { self.bool(value) } else { self.int(value) };
        (1..=self.program[var].dimensions - given)
            .fold(cell, |cell, dimensions| self.call(Function::Filled(dimensions, is_bool), &[cell]).0)
    }

    pub(super) fn first_value(&mut self, var: VarId) -> Option<String> {
        let Initial { rest, cells } = &self.program[var].initial;
        let mut text = self.value_for(var, 0, &Expr::Int((*rest)?));
        for (index, value) in cells {
            text += &format!("[{index} := {}]", self.value_for(var, 1, &Expr::Int(*value)));
        }
        Some(text)
    }

    fn is_boolean(&self, expr: &Expr) -> bool {
        match expr {
            Expr::Var(var) | Expr::Cell(var, _) => self.is_bool(*var),
            Expr::Int(_) => false,
            Expr::If(_, then, otherwise) => {
                let fits = |arm: &Expr| arm.is_condition() || self.is_boolean(arm);
                fits(then) && fits(otherwise)
            }
            other => other.is_condition(),
        }
    }

    fn call(&mut self, function: Function, arguments: &[String]) -> Text {
        self.functions.extend([function].into_iter().chain(function.needs()));
        Text(format!("{}({})", function.name(), arguments.join(", ")), Level::Atom)
    }

    fn as_bool(&mut self, expr: &Expr) -> Text {
        match expr {
            Expr::Int(value) => Text((*value != 0).to_string(), Level::Atom),
            _ if !self.is_boolean(expr) => {
                Text(format!("{} != 0", self.as_int(expr).at_least(Level::Sum)), Level::Comparison)
            }
            Expr::Var(var) => Text(self.name(*var), Level::Atom),
            Expr::Cell(var, indices) => Text(self.cell(*var, indices), Level::Atom),
            Expr::Not(operand) => {
                Text(format!("!{}", self.as_bool(operand).at_least(Level::Atom)), Level::Atom)
            }
            Expr::If(test, then, otherwise) => {
                let [test, then, otherwise] =
                    [test, then, otherwise].map(|part| self.as_bool(part).at_least(Level::Or));
                Text(format!("if {test} then {then} else {otherwise}"), Level::Choice)
            }
            Expr::Binary(op @ (Op::And | Op::Or), left, right) => {
                let (sign, level) = if *op == Op::And { ("&&", Level::And) } else { ("||", Level::Or) };
                // Boogie does not let the two be mixed without parentheses.
                let operands = [left, right].map(|operand| self.as_bool(operand));
                let [left, right] = operands
                    .map(|text| if text.1 == level { text.0 } else { text.at_least(Level::Comparison) });
                Text(format!("{left} {sign} {right}"), level)
            }
            Expr::Binary(op, left, right) => self.comparison(*op, left, right),
            Expr::Wrap(..) | Expr::Address(_) | Expr::Moved(..) => self.as_int(expr),
        }
    }

    fn comparison(&mut self, op: Op, left: &Expr, right: &Expr) -> Text {
        let sign = match op {
            Op::Equal => "==",
            Op::Unequal => "!=",
            Op::Less => "<",
            Op::AtMost => "<=",
            Op::Greater => ">",
            _ => ">=",
        };
        let compares_booleans = self.is_boolean(left) && matches!(op, Op::Equal | Op::Unequal);
        let [left, right] = match right.constant() {
            Some(value @ (0 | 1)) if compares_booleans && (value == 1) == (op == Op::Equal) => {
                return self.as_bool(left);
            }
            Some(0 | 1) if compares_booleans => {
                return Text(format!("!{}", self.as_bool(left).at_least(Level::Atom)), Level::Atom);
            }
            _ if compares_booleans && self.is_boolean(right) => [left, right].map(|side| self.as_bool(side)),
            _ => [left, right].map(|side| self.as_int(side)),
        };
        Text(
            format!("{} {sign} {}", left.at_least(Level::Sum), right.at_least(Level::Sum)),
            Level::Comparison,
        )
    }

    fn as_int(&mut self, expr: &Expr) -> Text {
        match expr {
            Expr::Int(value) => {
                Text(value.to_string(), if *value < 0 { Level::Product } else { Level::Atom })
            }
            Expr::If(test, then, otherwise) => {
                let test = self.as_bool(test).at_least(Level::Or);
                let [then, otherwise] = [then, otherwise].map(|arm| self.as_int(arm).at_least(Level::Or));
                Text(format!("if {test} then {then} else {otherwise}"), Level::Choice)
            }
            _ if self.is_boolean(expr) => {
                Text(format!("if {} then 1 else 0", self.as_bool(expr).at_least(Level::Or)), Level::Choice)
            }
            Expr::Var(var) => Text(self.name(*var), Level::Atom),
            Expr::Cell(var, indices) => Text(self.cell(*var, indices), Level::Atom),
            Expr::Binary(op, left, right) => self.operation(*op, left, right),
            Expr::Wrap(integer, operand) => {
                let argument = self.int(operand);
                self.call(wrapping(*integer, self.range(operand)), &[argument])
            }
            // This is no Boogie, so a pointer that were left could not pass for a number.
            Expr::Not(_) | Expr::Address(_) | Expr::Moved(..) => Text("<pointer>".to_owned(), Level::Atom),
        }
    }

    fn operation(&mut self, op: Op, left: &Expr, right: &Expr) -> Text {
        let function = match op {
            Op::Quotient => Function::Quotient,
            Op::Remainder => Function::Remainder,
            Op::BitAnd(integer) => Function::And(integer),
            Op::BitOr(integer) => Function::Or(integer),
            Op::BitXor(integer) => Function::Xor(integer),
            Op::ShiftLeft => Function::ShiftLeft,
            Op::ShiftRight => Function::ShiftRight,
            Op::Add if let Some(less @ 1..) = right.constant().and_then(i128::checked_neg) => {
                return self.infix(left, "-", &Expr::Int(less));
            }
            Op::Add => return self.infix(left, "+", right),
            Op::Mul => return self.infix(left, "*", right),
            Op::Div => return self.infix(left, "div", right),
            Op::Mod => return self.infix(left, "mod", right),
            _ => return self.infix(left, "-", right),
        };
        let arguments = [self.int(left), self.int(right)];
        self.call(function, &arguments)
    }

    fn infix(&mut self, left: &Expr, sign: &str, right: &Expr) -> Text {
        let [left, right] = [self.as_int(left), self.as_int(right)];
        match sign {
            "+" | "-" => Text(
                format!("{} {sign} {}", left.at_least(Level::Sum), right.at_least(Level::Product)),
                Level::Sum,
            ),
            _ => Text(
                format!("{} {sign} {}", left.at_least(Level::Atom), right.at_least(Level::Atom)),
                Level::Product,
            ),
        }
    }

    /// As far as the types of its variables tell.
    fn range(&self, expr: &Expr) -> Interval {
        match expr {
            Expr::Int(value) => Interval::just(*value),
            Expr::Var(var) | Expr::Cell(var, _) => self.program[*var].range,
            Expr::Binary(op, left, right) => of_operation(*op, self.range(left), self.range(right)),
            Expr::If(_, then, otherwise) => self.range(then).join(self.range(otherwise)),
            Expr::Wrap(integer, _) => Interval::of(*integer),
            Expr::Not(_) => Interval::TRUTH,
            Expr::Address(_) | Expr::Moved(..) => Interval::ANY,
        }
    }
}

/// The simplest function that wraps each value in `range`.
fn wrapping(integer: Integer, range: Interval) -> Function {
    match () {
        () if !range
            .is_within(Interval::new(integer.min() - integer.period(), integer.max() + integer.period())) =>
        {
            Function::Wrap(integer)
        }
        () if range.low >= integer.min() => Function::WrapDown(integer),
        () if range.high <= integer.max() => Function::WrapUp(integer),
        () => Function::WrapOnce(integer),
    }
}
