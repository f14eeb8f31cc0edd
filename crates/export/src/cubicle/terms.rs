//! Cubicle's terms and formulas.
//!
//! Its parser accepts `X - Y` and `2 * X` and then answers wrongly, so a term here is strictly a
//! constant, or one variable or cell plus a constant.

use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;

use sleepify_logic::{Integer, Linear, Op, Sort, Term, Var};
use sleepify_program::{LocationId, ThreadId};

use super::pointers::Pointers;
use super::process::{self, Result, as_difference, is_process};
use crate::lines::Lines;
use crate::model::Model;
use crate::spelling::{Spelling, keep};

/// Conditions inside one term, each of which doubles its text.
const MAX_CONDITIONS: usize = 10;
/// A test with no more alternatives than this is never negated to have fewer.
const FEW_PRODUCTS: usize = 2;

pub(super) struct Translator<'a> {
    pub(super) model: &'a Model<'a>,
    spelling: Spelling,
    /// What has the type `proc`. Without them, an array has the number of each process.
    pointers: Option<Pointers>,
    used: RefCell<BTreeSet<Var>>,
    /// Whether the number of a process, or the process of a number, has been used.
    has_converted: Cell<bool>,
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
    pub(super) fn new(model: &'a Model<'a>, pointers: Option<Pointers>) -> Self {
        Self {
            model,
            spelling: Spelling::new(&model.program, legalise, &["True", "False"]),
            pointers,
            used: RefCell::default(),
            has_converted: Cell::new(false),
        }
    }

    pub(super) fn is_array(&self, var: Var) -> bool {
        ThreadId::owning(var).is_some_and(|owner| self.model.is_template(owner))
    }

    fn pc_owner(&self, var: Var) -> Option<ThreadId> {
        ThreadId::owning(var).filter(|owner| self.model.pcs[owner.0] == var.own())
    }

    fn holds_a_process(&self, var: Var) -> bool {
        self.pointers.as_ref().is_some_and(|pointers| pointers.has(var))
    }

    /// Whether `term` is a variable or cell of type `proc`.
    fn is_pointer(&self, term: Term) -> bool {
        let holder = if *term.op() == Op::Select { term.args()[0] } else { term };
        holder.as_var().is_some_and(|var| self.holds_a_process(var))
    }

    fn nobody(&self) -> Option<&Integer> {
        self.pointers.as_ref()?.nobody.as_ref()
    }

    /// The array with the number of each process, if that has been used.
    pub(super) fn numbering(&self) -> Option<String> {
        (self.pointers.is_none() && self.has_converted.get()).then(|| self.spelling.of("Id"))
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
        if let Some(id) = self.numbering() {
            out.line(format!("array {id}[proc] : int"));
        } else if let Some(number) = self.nobody().filter(|_| self.has_converted.get()) {
            out.line(format!("var {} : proc (* the number {number} *)", self.spelling.of("Nobody")));
        }
        for &var in self.used.borrow().iter() {
            let ty = match (self.pc_owner(var), var.sort()) {
                (Some(owner), _) => format!("location{}", owner.0),
                (_, Sort::Bool | Sort::Map(_, Sort::Bool)) => "bool".to_owned(),
                _ if self.holds_a_process(var) => "proc".to_owned(),
                _ => "int".to_owned(),
            };
            let name = self.spelling.var(var);
            out.line(if self.is_array(var) || var.sort().is_map() {
                format!("array {name}[proc] : {ty}")
            } else {
                format!("var {name} : {ty}")
            });
        }
    }

    pub(super) fn variable(&self, var: Var) -> Result<String> {
        match var.sort() {
            Sort::Bool | Sort::Int => {}
            Sort::Map(..) => return Err(format!("the map `{}` as a whole", var.name())),
            _ => return Err(format!("the type of `{}`", var.name())),
        }
        self.used.borrow_mut().insert(var.own());
        let name = self.spelling.var(var);
        Ok(if self.is_array(var) { format!("{name}[{}]", process::name(var)) } else { name })
    }

    /// The cell of `map` at the process `index`.
    pub(super) fn cell(&self, map: Var, index: Var) -> Result<String> {
        match map.sort() {
            _ if map.is_choice() => Err(format!("a `havoc` of the map `{}`", map.name())),
            _ if self.is_array(map) => Err(format!("the map `{}`, which each thread has", map.name())),
            Sort::Map([Sort::Int], Sort::Bool | Sort::Int) => {
                self.used.borrow_mut().insert(map.own());
                Ok(format!("{}[{}]", self.spelling.var(map), process::name(index)))
            }
            _ => Err(format!("the type of the map `{}`", map.name())),
        }
    }

    /// A variable or a cell.
    fn operand(&self, term: Term) -> Result<String> {
        match (term.op(), term.as_var()) {
            (_, Some(var)) => self.variable(var),
            (Op::Select, _) => match (term.args()[0].as_var(), term.args()[1].as_var()) {
                (Some(map), Some(index)) if is_process(index.term()) => self.cell(map, index),
                (Some(map), _) => Err(format!("an initial condition on one cell of `{}`", map.name())),
                _ => Err("a map of maps".to_owned()),
            },
            (Op::Store | Op::ConstMap, _) => Err("a map as a whole".to_owned()),
            (Op::Div | Op::Mod, _) => Err("division".to_owned()),
            (Op::Mul, _) => Err("multiplication".to_owned()),
            (Op::Forall(_), _) => Err("this quantifier in an initial condition".to_owned()),
            (Op::Apply(name), _) => Err(format!("the function `{}`", name.as_str())),
            _ => Err("reals or bit-vectors".to_owned()),
        }
    }

    /// A whole summand.
    fn summand(&self, term: Term) -> Result<String> {
        match term.as_var() {
            _ if self.is_pointer(term) => Err("arithmetic on a process".to_owned()),
            Some(var) if self.pc_owner(var).is_some() => Err("arithmetic on a location".to_owned()),
            Some(var) if is_process(term) => {
                self.has_converted.set(true);
                Ok(format!("{}[{}]", self.spelling.of("Id"), process::name(var)))
            }
            _ => self.operand(term),
        }
    }

    /// A term of type `proc`.
    fn pointer(&self, term: Term) -> Result<String> {
        match term.as_var() {
            Some(var) if is_process(term) => Ok(process::name(var)),
            Some(var) if self.pc_owner(var).is_some() => Err("a location as a process".to_owned()),
            _ if self.is_pointer(term) => self.operand(term),
            _ if term.as_int().is_some_and(|number| Some(number) == self.nobody()) => {
                self.has_converted.set(true);
                Ok(self.spelling.of("Nobody"))
            }
            _ => Err("a number as a process".to_owned()),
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
            (_, Some(var), Some(owner), _) if Some(owner) == self.pc_owner(var) => self.variable(var)?,
            (_, _, Some(owner), Some(at)) => {
                self.location(owner, LocationId(usize::try_from(at).unwrap_or(0)))
            }
            _ if value.sort() == Sort::Bool && matches!(value.op(), Op::Var(_) | Op::Select) => {
                self.operand(value)?
            }
            _ if value.sort() == Sort::Bool => {
                // Cubicle multiplies a test out, and then negates each of its products.
                let is_direct = self.products(value) <= self.products(!value).max(FEW_PRODUCTS);
                let test = self.formula(value.has_value(is_direct))?;
                return Ok(vec![(Some(test), truth(is_direct)), (None, truth(!is_direct))]);
            }
            _ if value.sort() != Sort::Int => return self.variable(target).map(|_| Vec::new()),
            _ => match split(value)? {
                None if self.holds_a_process(target) => self.pointer(value)?,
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

    /// The location that `formula` is about, if it is about nothing else, and those of its values at which it holds.
    fn locations(&self, formula: Term) -> Option<(Var, ThreadId, Vec<LocationId>)> {
        let [pc] = Vec::from_iter(formula.vars())[..] else { return None };
        let owner = self.pc_owner(pc)?;
        let mut inside = Vec::new();
        for at in self.model.program[owner].location_ids() {
            if formula.replace(pc.term(), at.term()).as_bool()? {
                inside.push(at);
            }
        }
        Some((pc, owner, inside))
    }

    fn is_among(&self, pc: Var, owner: ThreadId, inside: Vec<LocationId>) -> Result<String> {
        let outside =
            Vec::from_iter(self.model.program[owner].location_ids().filter(|at| !inside.contains(at)));
        let (listed, relation, joint) =
            if inside.len() <= outside.len() { (inside, "=", " || ") } else { (outside, "<>", " && ") };
        let name = self.variable(pc)?;
        let parts = Vec::from_iter(
            listed.iter().map(|&at| format!("{name} {relation} {}", self.location(owner, at))),
        );
        Ok(match parts.len() {
            0 => (relation == "<>").to_string(),
            1 => parts.concat(),
            _ => format!("({})", parts.join(joint)),
        })
    }

    /// The operands of the conjunction or disjunction `junction`, with those about one location as one.
    fn operands(&self, junction: Term) -> Vec<Term> {
        let mut groups: Vec<(Option<Var>, Vec<Term>)> = Vec::new();
        for &part in junction.args() {
            let pc = self.locations(part).map(|(pc, ..)| pc);
            match groups.iter_mut().find(|(known, _)| pc.is_some() && *known == pc) {
                Some((_, group)) => group.push(part),
                None => groups.push((pc, vec![part])),
            }
        }
        groups.into_iter().map(|(_, group)| Term::apply(junction.op().clone(), group, Sort::Bool)).collect()
    }

    /// About how many conjunctions `formula` has when it is multiplied out.
    fn products(&self, formula: Term) -> usize {
        if let Some((_, owner, inside)) = self.locations(formula) {
            let is_listed = 2 * inside.len() <= self.model.program[owner].locations.len();
            return if is_listed { inside.len() } else { 1 };
        }
        let (inner, positive) = formula.polarity();
        let parts = || self.operands(inner).into_iter().map(|part| self.products(part.has_value(positive)));
        match (inner.op(), positive) {
            (Op::And, true) | (Op::Or, false) => parts().fold(1, usize::saturating_mul),
            (Op::And, false) | (Op::Or, true) => parts().fold(0, usize::saturating_add),
            _ => 1,
        }
    }

    /// A formula that can stand as an operand of `&&`.
    pub(super) fn formula(&self, formula: Term) -> Result<String> {
        if let Some((pc, owner, inside)) = self.locations(formula) {
            return self.is_among(pc, owner, inside);
        }
        let (inner, positive) = formula.polarity();
        let join = |conjunction: bool| {
            let parts = self
                .operands(inner)
                .iter()
                .map(|arg| self.formula(arg.has_value(positive)))
                .collect::<Result<Vec<_>>>()?;
            Ok(if conjunction { parts.join(" && ") } else { format!("({})", parts.join(" || ")) })
        };
        match (inner.op(), inner.args()) {
            (Op::Bool(value), _) => Ok(value.to_string()),
            (Op::Var(_) | Op::Select, _) => {
                Ok(format!("{} = {}", self.operand(inner)?, if positive { "True" } else { "False" }))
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
        let (atom, positive) = literal.polarity();
        let is_equation = *atom.op() == Op::Eq;
        // The atom is `left == right + gap`, or the same with `<=`.
        let (left, right, gap) = match (as_difference(direction), self.nobody()) {
            (Some((a, b)), _) => (a, b, bound.clone()),
            (None, Some(nobody)) if self.is_pointer(direction) => {
                (direction, Term::int(nobody.clone()), bound - nobody)
            }
            (None, _) => (direction, Term::int(0), bound.clone()),
        };
        let is_strict = !is_equation && gap == Integer::NEG_ONE;
        let are_processes = self.is_pointer(left) || is_process(left) && is_process(right);
        let (left, right, is_strict) = if are_processes && (gap.is_zero() || is_strict) {
            (self.pointer(left)?, self.pointer(right)?, is_strict)
        } else {
            (self.number(left)?, self.number(right + Term::int(gap))?, false)
        };
        Ok(match (is_equation, positive) {
            (true, true) => format!("{left} = {right}"),
            (true, false) => format!("{left} <> {right}"),
            (false, true) => format!("{left} {} {right}", if is_strict { "<" } else { "<=" }),
            (false, false) => format!("{right} {} {left}", if is_strict { "<=" } else { "<" }),
        })
    }
}
