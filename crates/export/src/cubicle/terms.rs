//! Cubicle's terms and formulas.
//!
//! Its parser accepts `X - Y` and `2 * X` and then answers wrongly, so a term here is strictly a
//! constant, or one variable plus a constant.

use std::cell::RefCell;
use std::collections::BTreeSet;

use sleepify_logic::{Integer, Linear, Op, Sort, Term, Var};
use sleepify_program::{LocationId, ThreadId, slot_of};

use crate::lines::Lines;
use crate::model::Model;
use crate::spelling::{Spelling, keep};

/// What Cubicle cannot say.
pub(super) type Refusal = String;
type Result<T> = std::result::Result<T, Refusal>;

/// Conditions inside one term, each of which doubles its text.
const MAX_CONDITIONS: usize = 10;

pub(super) struct Translator<'a> {
    pub(super) model: &'a Model<'a>,
    spelling: Spelling,
    used: RefCell<BTreeSet<Var>>,
}

/// The process that this copy of a template's local belongs to.
fn process(var: Var) -> String {
    match slot_of(var) {
        Some(slot) => format!("z{slot}"),
        None if var.is_other() => "j".to_owned(),
        None => "z".to_owned(),
    }
}

fn legalise(name: &str) -> String {
    let name = keep(name, "_");
    if name.starts_with(|c: char| c.is_ascii_alphabetic()) {
        name[..1].to_uppercase() + &name[1..]
    } else {
        format!("V{name}")
    }
}

/// The two cases of the first if-then-else in `term`.
fn split(term: Term) -> Result<Option<(Term, [Term; 2])>> {
    let mut conditions = Vec::new();
    term.visit(&mut |part| {
        if *part.op() == Op::Ite {
            conditions.push(part);
        }
        true
    });
    if conditions.len() > MAX_CONDITIONS {
        return Err("this many conditions in one term".to_owned());
    }
    Ok(conditions.first().map(|&ite| (ite.args()[0], [1, 2].map(|arm| term.replace(ite, ite.args()[arm])))))
}

impl<'a> Translator<'a> {
    pub(super) fn new(model: &'a Model<'a>) -> Self {
        Self {
            model,
            spelling: Spelling::new(&model.program, legalise, &["True", "False"]),
            used: RefCell::default(),
        }
    }

    pub(super) fn is_array(&self, var: Var) -> bool {
        ThreadId::owning(var).is_some_and(|owner| self.model.is_template(owner))
    }

    fn pc_owner(&self, var: Var) -> Option<ThreadId> {
        ThreadId::owning(var).filter(|owner| self.model.pcs[owner.0] == var.own())
    }

    fn is_id(&self, var: Var) -> bool {
        ThreadId::owning(var).is_some_and(|owner| self.model.program[owner].id == Some(var.own()))
    }

    fn location(&self, thread: ThreadId, at: LocationId) -> String {
        let prefix = if self.model.pcs.len() > 1 { format!("T{}", thread.0) } else { String::new() };
        self.spelling.of(&format!("{prefix}L{}", at.0))
    }

    /// Declares the variables that were used.
    pub(super) fn declarations(&self, out: &mut Lines) {
        for thread in self.model.program.thread_ids() {
            let locations: Vec<String> =
                self.model.program[thread].location_ids().map(|at| self.location(thread, at)).collect();
            out.line(format!("type location{} = {}", thread.0, locations.join(" | ")));
        }
        for &var in self.used.borrow().iter() {
            let ty = self
                .pc_owner(var)
                .map_or(if var.sort() == Sort::Bool { "bool" } else { "int" }.to_owned(), |owner| {
                    format!("location{}", owner.0)
                });
            let name = self.spelling.var(var);
            out.line(if self.is_array(var) {
                format!("array {name}[proc] : {ty}")
            } else {
                format!("var {name} : {ty}")
            });
        }
    }

    pub(super) fn variable(&self, var: Var) -> Result<String> {
        match var.sort() {
            _ if self.is_id(var) => {
                return Err("a thread's id, except in a comparison with another's".to_owned());
            }
            Sort::Bool | Sort::Int => {}
            Sort::Map(..) => return Err(format!("the map `{}`", var.name())),
            _ => return Err(format!("the type of `{}`", var.name())),
        }
        self.used.borrow_mut().insert(var.own());
        let name = self.spelling.var(var);
        Ok(if self.is_array(var) { format!("{name}[{}]", process(var)) } else { name })
    }

    /// A variable that is a whole summand.
    fn summand(&self, term: Term) -> Result<String> {
        match (term.op(), term.as_var()) {
            (_, Some(var)) if self.pc_owner(var).is_some() => Err("arithmetic on a location".to_owned()),
            (_, Some(var)) => self.variable(var),
            (Op::Select | Op::Store | Op::ConstMap, _) => Err("a map".to_owned()),
            (Op::Div | Op::Mod, _) => Err("division".to_owned()),
            (Op::Mul, _) => Err("multiplication".to_owned()),
            (Op::Forall(_), _) => Err("a quantifier over data".to_owned()),
            (Op::Apply(name), _) => Err(format!("the function `{}`", name.as_str())),
            _ => Err("reals or bit-vectors".to_owned()),
        }
    }

    fn number(&self, term: Term) -> Result<String> {
        let linear = Linear::of(term);
        let names = linear.parts().iter().map(|(part, _)| self.summand(*part)).collect::<Result<Vec<_>>>()?;
        match (linear.parts(), linear.constant()) {
            ([], constant) => Ok(constant.to_string()),
            ([(_, factor)], constant) if factor.is_one() && constant.is_zero() => Ok(names.concat()),
            ([(_, factor)], constant) if factor.is_one() && *constant < Integer::ZERO => {
                Ok(format!("{} - {}", names[0], -constant))
            }
            ([(_, factor)], constant) if factor.is_one() => Ok(format!("{} + {constant}", names[0])),
            ([_], _) => Err("a multiple of a variable".to_owned()),
            _ => Err("a sum or difference of variables".to_owned()),
        }
    }

    /// The arms of a `case` that gives `target` its `value`. The last has no test.
    pub(super) fn cases(&self, target: Var, value: Term) -> Result<Vec<(Option<String>, String)>> {
        let truth = |value: bool| if value { "True" } else { "False" }.to_owned();
        let only = match (value.as_bool(), value.as_var(), self.pc_owner(target), value.as_int()) {
            (Some(value), ..) => truth(value),
            (_, Some(var), owner, _) if owner == self.pc_owner(var) => self.variable(var)?,
            (_, _, Some(owner), Some(at)) => {
                self.location(owner, LocationId(usize::try_from(at).unwrap_or(0)))
            }
            _ if value.sort() == Sort::Bool => {
                return Ok(vec![(Some(self.formula(value)?), truth(true)), (None, truth(false))]);
            }
            _ if value.sort() != Sort::Int => return self.variable(target).map(|_| Vec::new()),
            _ => match split(value)? {
                None => self.number(value)?,
                Some((condition, [then, otherwise])) => {
                    let condition = self.formula(condition)?;
                    let under = |(test, value): (Option<String>, _)| {
                        (Some(test.map_or(condition.clone(), |test| format!("{condition} && {test}"))), value)
                    };
                    return Ok(self
                        .cases(target, then)?
                        .into_iter()
                        .map(under)
                        .chain(self.cases(target, otherwise)?)
                        .collect());
                }
            },
        };
        Ok(vec![(None, only)])
    }

    /// A formula that can stand as an operand of `&&`.
    pub(super) fn formula(&self, formula: Term) -> Result<String> {
        let (inner, positive) = formula.polarity();
        let join = |conjunction: bool| {
            let parts = inner
                .args()
                .iter()
                .map(|arg| self.formula(arg.has_value(positive)))
                .collect::<Result<Vec<_>>>()?;
            Ok(if conjunction { parts.join(" && ") } else { format!("({})", parts.join(" || ")) })
        };
        match (inner.op(), inner.args()) {
            (Op::Bool(value), _) => Ok(value.to_string()),
            (Op::Var(var), _) => {
                Ok(format!("{} = {}", self.variable(*var)?, if positive { "True" } else { "False" }))
            }
            (Op::And, _) => join(positive),
            (Op::Or, _) => join(!positive),
            (Op::Eq, &[a, b]) if a.sort() == Sort::Bool => {
                self.formula((a & b.has_value(positive)) | (!a & b.has_value(!positive)))
            }
            (Op::Eq | Op::Le | Op::Ite, &[left, ..]) => match (split(inner)?, inner.args()[1].as_int()) {
                (Some((condition, [then, otherwise])), _) => self.formula(
                    (condition & then.has_value(positive)) | (!condition & otherwise.has_value(positive)),
                ),
                (None, Some(bound)) => self.comparison(formula, left, bound),
                (None, None) => self.summand(left).and(Err("reals or bit-vectors".to_owned())),
            },
            _ => self.summand(inner),
        }
    }

    fn comparison(&self, literal: Term, direction: Term, bound: &Integer) -> Result<String> {
        if let Some((pc, owner)) = direction.as_var().and_then(|var| Some((var, self.pc_owner(var)?))) {
            let holds = |at: &LocationId| literal.substitute(&[(pc, at.term())].into()).is_true();
            let (yes, no): (Vec<_>, Vec<_>) = self.model.program[owner].location_ids().partition(holds);
            let (name, (listed, relation, joint)) = (
                self.variable(pc)?,
                if yes.len() <= no.len() { (yes, "=", " || ") } else { (no, "<>", " && ") },
            );
            let parts: Vec<String> =
                listed.iter().map(|&at| format!("{name} {relation} {}", self.location(owner, at))).collect();
            return Ok(match parts.len() {
                0 => (relation == "<>").to_string(),
                1 => parts.concat(),
                _ => format!("({})", parts.join(joint)),
            });
        }
        let ((atom, positive), linear) = (literal.polarity(), Linear::of(direction));
        let (left, right) = match linear.parts() {
            [(a, _), (b, minus)] if *minus == Integer::NEG_ONE && direction + *b == *a => {
                (*a, *b + Term::int(bound.clone()))
            }
            _ => (direction, Term::int(bound.clone())),
        };
        let ids = left.as_var().zip(linear.parts().get(1).and_then(|(b, _)| b.as_var()));
        if let Some((a, b)) = ids.filter(|&(a, b)| self.is_id(a) && a.own() == b.own() && self.is_array(a)) {
            // The two processes differ, so `<` and `<=` agree.
            match (atom.op(), i64::try_from(bound)) {
                (Op::Eq, Ok(0)) => return Ok((!positive).to_string()),
                (Op::Le, Ok(-1 | 0)) if positive => return Ok(format!("{} < {}", process(a), process(b))),
                (Op::Le, Ok(-1 | 0)) => return Ok(format!("{} < {}", process(b), process(a))),
                _ => {}
            }
        }
        let (left, right) = (self.number(left)?, self.number(right)?);
        Ok(match (atom.op(), positive) {
            (Op::Eq, true) => format!("{left} = {right}"),
            (Op::Eq, false) => format!("{left} <> {right}"),
            (_, true) => format!("{left} <= {right}"),
            (_, false) => format!("{right} < {left}"),
        })
    }

    /// `fails` as an `unsafe` clause. Each slot in `ascending` has a larger id than the one before.
    pub(super) fn unsafe_clause(&self, fails: Term, ascending: &[usize]) -> Result<String> {
        let slots: BTreeSet<usize> =
            fails.vars().into_iter().filter(|&var| self.is_array(var)).filter_map(slot_of).collect();
        let order: String = ascending.iter().map(|slot| format!("z{} < z{slot} && ", slot - 1)).collect();
        let processes: Vec<String> = slots.iter().map(|slot| format!("z{slot}")).collect();
        Ok(format!("unsafe ({}) {{ {order}{} }}", processes.join(" "), self.formula(fails)?))
    }
}
