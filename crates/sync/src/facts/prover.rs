//! Shows that a formula follows from facts, by linear arithmetic and case splits.
//!
//! Soundness. Each *leaf*, a term that is no sum or connective, becomes an unknown integer, and a truth value is positive
//! if it holds. Each model of the facts and the negated goal gives those unknowns values that meet the translated
//! formulas, the [axioms](axioms_of) of the leaves, and the instances of the facts about [`any_index`]. So if each case
//! of those is contradictory, there is no such model. What is left out only makes that harder to show.

use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};
use sleepify_logic::{Linear, Op, Scope, Sort, Term, Var};

use super::constraints::{Constraint, Point, Unknown, likely_solution};

/// No larger formula is looked at.
const MAX_SIZE: usize = 1500;
/// The cases that one question may take.
const MAX_CASES: usize = 120;
/// The constraints that all cases of one piece of work may have together. After that, only a fact itself follows.
const MAX_EFFORT: usize = 1_000_000;
/// The most leaves with one operation that are told to agree where their arguments do.
const MAX_SIBLINGS: usize = 10;

/// A fact with this variable holds for each of its values. So a goal with it is shown for each.
pub(super) fn any_index() -> Var {
    Var::new("any index", Sort::Int, Scope::SCRATCH)
}

pub(super) fn is_general(fact: Term) -> bool {
    let index = any_index();
    fact.mentions(|var| var == index)
}

/// The map and the index of each cell that `term` reads outside quantifiers.
fn cells(term: Term) -> Vec<(Term, Term)> {
    let mut cells = Vec::new();
    term.visit(&mut |part| {
        if let (Op::Select, &[map, index]) = (part.op(), part.args())
            && index.sort() == Sort::Int
        {
            cells.push((map, index));
        }
        !matches!(part.op(), Op::Forall(_))
    });
    cells
}

/// What the general ones of `facts` say about the cells that `terms` read.
pub(super) fn instances(facts: &[Term], terms: &[Term]) -> Vec<Term> {
    let index = any_index().term();
    let mut instances = Vec::new();
    let mut read = None;
    for &fact in facts.iter().filter(|&&fact| is_general(fact)) {
        let own = cells(fact);
        let read: &BTreeSet<_> = read.get_or_insert_with(|| terms.iter().copied().flat_map(cells).collect());
        let fitting = read.iter().filter(|(map, _)| own.contains(&(*map, index)));
        instances.extend(fitting.map(|&(_, value)| fact.replace(index, value)));
    }
    instances
}

/// What holds of `leaf` in every state.
pub(super) fn axioms_of(leaf: Term) -> Vec<Term> {
    let zero = Term::int(0);
    match (leaf.op(), leaf.args()) {
        _ if leaf.sort() != Sort::Int => Vec::new(),
        (Op::Ite, &[test, yes, no]) => vec![test.implies(leaf.equals(yes)), (!test).implies(leaf.equals(no))],
        (Op::Div | Op::Mod, &[dividend, divisor]) => {
            let [quotient, rest] =
                [Op::Div, Op::Mod].map(|op| Term::apply(op, vec![dividend, divisor], Sort::Int));
            let mut axioms = vec![zero.at_most(rest), rest.less(divisor)];
            axioms.extend(divisor.is_literal().then(|| dividend.equals(divisor * quotient + rest)));
            axioms.into_iter().map(|axiom| zero.less(divisor).implies(axiom)).collect()
        }
        _ => Vec::new(),
    }
}

/// A formula without negations.
enum Formula {
    Linear(Constraint),
    All(Vec<Formula>),
    Any(Vec<Formula>),
}

impl Formula {
    fn holds_at(&self, point: &Point) -> bool {
        match self {
            Self::Linear(constraint) => constraint.holds_at(point),
            Self::All(parts) => parts.iter().all(|part| part.holds_at(point)),
            Self::Any(parts) => parts.iter().any(|part| part.holds_at(point)),
        }
    }

    /// What cannot be stated is taken to hold.
    fn linear(terms: Vec<(Unknown, i128)>, constant: i128, is_equation: bool) -> Self {
        Constraint::new(terms, constant, is_equation).map_or(Self::All(Vec::new()), Self::Linear)
    }
}

/// A formula that follows from a term, with the axioms of its leaves.
struct Translation {
    formula: Formula,
    leaves: Vec<Term>,
    vars: BTreeSet<Var>,
}

struct Translator<'a> {
    unknowns: &'a mut FxHashMap<Term, Unknown>,
    leaves: Vec<Term>,
}

impl Translator<'_> {
    fn unknown(&mut self, leaf: Term) -> Unknown {
        if !self.leaves.contains(&leaf) {
            self.leaves.push(leaf);
        }
        let next = self.unknowns.len();
        *self.unknowns.entry(leaf).or_insert(next)
    }

    /// That `sum` is 0, or at most 0.
    fn sum(&mut self, sum: Term, is_equation: bool) -> Option<Formula> {
        let linear = Linear::of(sum);
        let mut terms = Vec::new();
        for (leaf, factor) in linear.parts() {
            terms.push((self.unknown(*leaf), i128::try_from(factor).ok()?));
        }
        Some(Formula::linear(terms, i128::try_from(linear.constant()).ok()?, is_equation))
    }

    fn comparison(&mut self, is_equation: bool, difference: Term, holds: bool) -> Option<Formula> {
        let one = Term::int(1);
        match (is_equation, holds) {
            (_, true) => self.sum(difference, is_equation),
            (false, false) => self.sum(one - difference, false),
            (true, false) => Some(Formula::Any(vec![
                self.sum(one - difference, false)?,
                self.sum(one + difference, false)?,
            ])),
        }
    }

    /// That `term` has the value `holds`.
    fn formula(&mut self, term: Term, holds: bool) -> Formula {
        let mut either = |test: Term, yes: Term, no: Term| {
            let mut case = |passes: bool, value: Term| {
                Formula::All(vec![self.formula(test, passes), self.formula(value, holds)])
            };
            Formula::Any(vec![case(true, yes), case(false, no)])
        };
        match (term.op(), term.args()) {
            (Op::Ite, &[test, yes, no]) => either(test, yes, no),
            (Op::Eq, &[left, right]) if left.sort() == Sort::Bool => either(left, right, !right),
            (Op::Bool(value), _) if *value == holds => Formula::All(Vec::new()),
            (Op::Bool(_), _) => Formula::Any(Vec::new()),
            (Op::Not, &[inner]) => self.formula(inner, !holds),
            (op @ (Op::And | Op::Or), parts) => {
                let parts = parts.iter().map(|&part| self.formula(part, holds)).collect();
                if (*op == Op::And) == holds { Formula::All(parts) } else { Formula::Any(parts) }
            }
            (op @ (Op::Eq | Op::Le), &[left, right]) if left.sort() == Sort::Int => {
                self.comparison(*op == Op::Eq, left - right, holds).unwrap_or(Formula::All(Vec::new()))
            }
            _ if holds => Formula::linear(vec![(self.unknown(term), -1)], 1, false),
            _ => Formula::linear(vec![(self.unknown(term), 1)], 0, false),
        }
    }
}

/// That those of `leaves` are equal which apply one operation to equal arguments.
fn congruences(leaves: &BTreeSet<Term>) -> Vec<Term> {
    let mut congruences = Vec::new();
    let mut siblings: FxHashMap<(&Op, Term), Vec<(Term, Term)>> = FxHashMap::default();
    for &leaf in leaves {
        let (shared, own) = match (leaf.op(), leaf.args()) {
            (Op::Select, &[map, index]) if index.sort() == Sort::Int => (map, index),
            (Op::Div | Op::Mod, &[dividend, divisor]) => (divisor, dividend),
            _ => continue,
        };
        let earlier = siblings.entry((leaf.op(), shared)).or_default();
        let agrees = |&(other, theirs): &(Term, Term)| own.equals(theirs).implies(leaf.equals(other));
        congruences.extend(earlier.iter().take(MAX_SIBLINGS).map(agrees));
        earlier.push((leaf, own));
    }
    congruences
}

/// One case: the constraints that hold in it, and the disjunctions that it has not been split on.
#[derive(Clone, Default)]
struct Case<'a> {
    constraints: Vec<Constraint>,
    open: Vec<&'a [Formula]>,
}

impl<'a> Case<'a> {
    fn add(&mut self, formula: &'a Formula) {
        match formula {
            Formula::Linear(constraint) => self.constraints.push(constraint.clone()),
            Formula::All(parts) => parts.iter().for_each(|part| self.add(part)),
            Formula::Any(parts) => self.open.push(parts),
        }
    }
}

#[derive(Default)]
pub(super) struct Prover {
    unknowns: RefCell<FxHashMap<Term, Unknown>>,
    translations: RefCell<FxHashMap<Term, Rc<Translation>>>,
    answers: RefCell<FxHashMap<(Vec<Term>, Term), bool>>,
    effort: Cell<usize>,
}

impl Prover {
    pub(super) fn is_exhausted(&self) -> bool {
        self.effort.get() > MAX_EFFORT
    }

    /// Runs `work` with an allowance of its own.
    pub(super) fn afresh<T>(&self, work: impl FnOnce() -> T) -> T {
        let spent = self.effort.take();
        let result = work();
        self.effort.set(spent);
        result
    }

    /// Counts work that is done beside it, in constraints.
    pub(super) fn charge(&self, effort: usize) {
        self.effort.set(self.effort.get().saturating_add(effort));
    }

    /// Whether `goal` could be shown to hold wherever all `facts` do.
    pub(super) fn follows(&self, goal: Term, facts: &[Term]) -> bool {
        goal.conjuncts().into_iter().all(|part| facts.contains(&part) || self.follows_by_cases(part, facts))
    }

    fn follows_by_cases(&self, goal: Term, facts: &[Term]) -> bool {
        if self.is_exhausted() || goal.size() > MAX_SIZE {
            return false;
        }
        let question = (self.connected(goal, facts), goal);
        if let Some(&known) = self.answers.borrow().get(&question) {
            return known;
        }
        let mut ground = vec![!goal];
        ground.extend(question.0.iter().filter(|&&fact| !is_general(fact)));
        ground.extend(instances(&question.0, &ground));
        let mut translations = Vec::from_iter(ground.into_iter().map(|term| self.translation(term)));
        let leaves = translations.iter().flat_map(|translation| translation.leaves.iter().copied()).collect();
        translations.extend(congruences(&leaves).into_iter().map(|term| self.translation(term)));
        let mut case = Case::default();
        for translation in &translations {
            case.add(&translation.formula);
        }
        let answer = self.is_contradictory(case, &mut MAX_CASES.clone());
        self.answers.borrow_mut().insert(question, answer);
        answer
    }

    /// The `facts` that share a variable with `goal`, or with another of these.
    fn connected(&self, goal: Term, facts: &[Term]) -> Vec<Term> {
        let mut vars: FxHashSet<Var> = goal.vars().into_iter().collect();
        let small = facts.iter().filter(|fact| fact.size() <= MAX_SIZE);
        let mut left = Vec::from_iter(small.map(|&fact| (fact, self.translation(fact))));
        let mut connected = Vec::new();
        let index = any_index();
        loop {
            let before = connected.len();
            vars.remove(&index);
            left.retain(|(fact, translation)| {
                let is_connected = translation.vars.iter().any(|var| vars.contains(var));
                if is_connected {
                    vars.extend(translation.vars.iter().filter(|&&var| var != index));
                    connected.push(*fact);
                }
                !is_connected
            });
            if connected.len() == before {
                return connected;
            }
        }
    }

    fn translation(&self, term: Term) -> Rc<Translation> {
        let translate = || {
            let mut translator = Translator { unknowns: &mut self.unknowns.borrow_mut(), leaves: Vec::new() };
            let mut parts = vec![translator.formula(term, true)];
            let mut done = 0;
            while let Some(&leaf) = translator.leaves.get(done).filter(|_| done < MAX_SIZE) {
                parts.extend(axioms_of(leaf).into_iter().map(|axiom| translator.formula(axiom, true)));
                done += 1;
            }
            Rc::new(Translation {
                formula: Formula::All(parts),
                leaves: translator.leaves,
                vars: term.vars(),
            })
        };
        Rc::clone(self.translations.borrow_mut().entry(term).or_insert_with(translate))
    }

    /// Splits only on what a likely solution breaks.
    fn is_contradictory(&self, mut case: Case, cases_left: &mut usize) -> bool {
        let Some(fewer) = cases_left.checked_sub(1) else { return false };
        *cases_left = fewer;
        self.charge(case.constraints.len() + case.open.len());
        let Some(point) = likely_solution(case.constraints.clone()) else { return true };
        let is_broken = |options: &&[Formula]| !options.iter().any(|option| option.holds_at(&point));
        let Some(broken) = case.open.iter().position(is_broken) else { return false };
        case.open.remove(broken).iter().all(|option| {
            let mut narrower = case.clone();
            narrower.add(option);
            self.is_contradictory(narrower, cases_left)
        })
    }
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;
    use sleepify_logic::Value;

    use super::*;

    fn vars() -> [Var; 3] {
        ["a", "b", "c"].map(|name| Var::new(name, Sort::Int, Scope::Global))
    }

    fn number(rng: &mut Rng, depth: usize) -> Term {
        let literal = Term::int(rng.i64(-3..4));
        match rng.usize(..if depth == 0 { 3 } else { 9 }) {
            0 => literal,
            1 | 2 => vars()[rng.usize(..3)].term(),
            3 | 4 => number(rng, depth - 1) + number(rng, depth - 1),
            5 => literal * number(rng, depth - 1),
            6 => formula(rng, 0).ite(number(rng, depth - 1), number(rng, depth - 1)),
            _ => {
                let op = if rng.bool() { Op::Div } else { Op::Mod };
                let divisor = Term::int([-2, 2, 3][rng.usize(..3)]);
                Term::apply(op, vec![number(rng, depth - 1), divisor], Sort::Int)
            }
        }
    }

    fn formula(rng: &mut Rng, depth: usize) -> Term {
        match rng.usize(..if depth == 0 { 2 } else { 6 }) {
            0 => number(rng, depth).at_most(number(rng, depth)),
            1 => number(rng, depth).equals(number(rng, depth)),
            2 => !formula(rng, depth),
            3 => formula(rng, depth - 1) | formula(rng, depth - 1),
            4 => formula(rng, depth - 1).equals(formula(rng, depth - 1)),
            _ => number(rng, depth).less(number(rng, depth)),
        }
    }

    #[test]
    fn what_follows_holds_at_each_small_point() {
        let mut shown = 0;
        for seed in 0..1500 {
            let rng = &mut Rng::with_seed(seed);
            let facts = Vec::from_iter((0..3).map(|_| formula(rng, 2)));
            let goal = formula(rng, 2);
            if goal.is_true() || !Prover::default().follows(goal, &facts) {
                continue;
            }
            shown += 1;
            let claim = Term::all(facts).implies(goal);
            for point in 0..9_i64.pow(3) {
                let value = |var: Var| {
                    let position = vars().iter().position(|&known| known == var)?;
                    Some(Value::int(point / 9_i64.pow(position as u32) % 9 - 4))
                };
                assert_eq!(claim.holds(&value), Some(true), "seed {seed}: {claim:?}");
            }
        }
        assert!(shown > 100, "{shown}");
    }
}
