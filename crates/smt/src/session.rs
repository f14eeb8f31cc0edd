//! A conversation with Z3, or for a search with Yices wherever that can take the query.

use std::time::{Duration, Instant};

use rustc_hash::{FxHashMap, FxHashSet};
use sleepify_logic::{Op, Scope, Sort, Term, Var};

use crate::connection::Connection;
use crate::read::Scopes;
use crate::script::Script;
use crate::sexp::Sexp;
use crate::{Budget, Error, Result, Yices, Z3, write};

/// Yices answers nearly every query at once, and a few never. Those go to Z3 after this long.
const FIRST_PATIENCE: Duration = Duration::from_millis(100);
/// A Yices that has a model, and is silent about it for this long, is broken.
const MODEL_PATIENCE: Duration = Duration::from_secs(2);
/// A solver that is silent for this long on a trivial question is broken.
const SELF_TEST_PATIENCE: Duration = Duration::from_secs(10);
/// It is also broken if it is still silent at a deadline that was at least this far away.
const FAIR_CHANCE: Duration = Duration::from_secs(2);

/// An incremental solver. Variables, sorts and functions are declared on first use.
pub struct Session {
    script: Script,
    budget: Budget,
    z3_program: Z3,
    yices_program: Option<Yices>,
    z3: Option<Connection>,
    yices: Option<Connection>,
    /// Whether Yices gave the last answer, and so has the model.
    yices_answered: bool,
    /// The values that Yices has given of that model.
    given: Vec<(Term, Sexp)>,
    /// The time that Z3 had, or would have had, for the last check.
    limit: Option<Duration>,
    patience: Duration,
}

impl Session {
    /// Starts a fresh Z3.
    pub fn start(z3: &Z3, budget: &Budget) -> Result<Self> {
        let mut session = Self::for_search(z3, None, budget);
        session.z3 = Some(Connection::to_z3(z3, budget)?);
        Ok(session)
    }

    /// A session whose answers only guide a search. Each solver starts when it is first needed.
    /// Z3 takes over whatever `yices` cannot take, is slow on, or fails on.
    pub fn for_search(z3: &Z3, yices: Option<&Yices>, budget: &Budget) -> Self {
        Self {
            script: Script::new(),
            budget: budget.clone(),
            z3_program: z3.clone(),
            yices_program: yices.cloned(),
            z3: None,
            yices: None,
            yices_answered: false,
            given: Vec::new(),
            limit: None,
            patience: FIRST_PATIENCE,
        }
    }

    /// Asks two questions with known answers. A program that only echoes one word fails here,
    /// before it can confirm anything. If the session has Yices, the questions go to that alone.
    pub fn self_test(&mut self) -> Result<()> {
        let started = Instant::now();
        self.yices_answered = self.yices_program.is_some();
        let silent = match self.knows_seven() {
            Ok(true) => return Ok(()),
            Ok(false) | Err(Error::Undecided) => false,
            Err(Error::Stopped) if started.elapsed() >= FAIR_CHANCE => true,
            Err(error) => return Err(error),
        };
        let process = &self.current()?.0.process;
        Err(process.fault(if silent {
            "did not answer a trivial question"
        } else {
            "failed to answer a trivial question"
        }))
    }

    fn knows_seven(&mut self) -> Result<bool> {
        let x = Var::new("self test", Sort::Int, Scope::Global).term();
        self.push();
        self.assert(Term::int(6).less(x) & x.less(Term::int(8)));
        let solves = self.check_within(Some(SELF_TEST_PATIENCE))?
            && self.ask_for_values(&[x])?.iter().all(|value| value.atom() == Some("7"));
        self.assert(!x.equals(Term::int(7)));
        let refutes = solves && !self.check_within(Some(SELF_TEST_PATIENCE))?;
        self.pop();
        Ok(refutes)
    }

    /// Forgets all assertions, declarations and definitions.
    pub fn reset(&mut self) {
        self.script = Script::new();
        for connection in [&mut self.z3, &mut self.yices].into_iter().flatten() {
            connection.reset();
        }
    }

    /// Gives the formula `body` a name, for use in [`Op::Apply`].
    pub fn define(&mut self, parameters: &[Var], body: Term) -> Op {
        self.script.define(parameters, body)
    }

    /// Opens a scope of assertions.
    pub fn push(&mut self) {
        self.script.push();
    }

    /// Closes it.
    pub fn pop(&mut self) {
        self.script.pop();
    }

    /// Adds an assertion.
    pub fn assert(&mut self, formula: Term) {
        self.script.assert(formula);
    }

    /// Makes sure that the checks in this scope go to a solver that can evaluate `term`.
    pub fn will_ask(&mut self, term: Term) {
        self.script.admit(term);
    }

    /// The solver that is being talked to, started if need be.
    fn current(&mut self) -> Result<(&mut Connection, &Script)> {
        let yices = self.yices_program.as_ref().filter(|_| self.yices_answered);
        let slot = if yices.is_some() { &mut self.yices } else { &mut self.z3 };
        let connection = match (slot.take(), yices) {
            (Some(running), _) => running,
            (None, Some(yices)) => Connection::to_yices(yices, &self.budget)?,
            (None, None) => Connection::to_z3(&self.z3_program, &self.budget)?,
        };
        Ok((slot.insert(connection), &self.script))
    }

    /// [`Error::Undecided`] if there is no answer within `patience`. That solver is then ended.
    fn check_within(&mut self, patience: Option<Duration>) -> Result<bool> {
        self.ask_if_satisfiable("(check-sat)\n", patience)
    }

    fn ask_if_satisfiable(&mut self, question: &str, patience: Option<Duration>) -> Result<bool> {
        let (connection, script) = self.current()?;
        connection.ask(script, question)?;
        if let Some(patience) = patience
            && !connection.process.answers_within(patience)?
        {
            *if self.yices_answered { &mut self.yices } else { &mut self.z3 } = None;
            return Err(Error::Undecided);
        }
        let answer = connection.process.receive()?;
        match answer.atom() {
            Some("sat") => Ok(true),
            Some("unsat") => Ok(false),
            Some("unknown") => Err(Error::Undecided),
            _ => Err(connection.process.failure(&format!("answered `{}`", answer.glimpse()))),
        }
    }

    /// Whether the assertions are satisfiable.
    pub fn check(&mut self) -> Result<bool> {
        self.decide(None)
    }

    /// Like [`Self::check`], but [`Error::Undecided`] if Z3 needs more than `limit`.
    pub fn check_briefly(&mut self, limit: Duration) -> Result<bool> {
        self.decide(Some(limit))
    }

    fn decide(&mut self, limit: Option<Duration>) -> Result<bool> {
        self.given.clear();
        self.limit = limit;
        self.yices_answered = self.yices_program.is_some() && !self.script.needs_z3();
        if self.yices_answered {
            match self.check_within(Some(self.patience)) {
                Err(Error::Undecided) => self.patience += self.patience / 2,
                Err(Error::Failed(_) | Error::Missing(_)) => self.dismiss_yices(),
                answer => return answer,
            }
            self.yices_answered = false;
        }
        self.check_within(limit)
    }

    fn dismiss_yices(&mut self) {
        self.yices_program = None;
        self.yices = None;
        self.yices_answered = false;
    }

    /// Has Z3 find a model in place of the one that Yices took with it. A caller may read one model
    /// in several parts, so the new one keeps each value that was given and that a term can spell.
    fn recover_model(&mut self) -> Result<()> {
        let mut question = "(check-sat-assuming (".to_owned();
        for (term, spelled) in std::mem::take(&mut self.given) {
            let value = Scopes::default().term(&spelled).filter(|value| value.sort() == term.sort());
            if let Some(value) = value {
                write::with_sharing(&mut question, term.equals(value));
                question.push(' ');
            }
        }
        question.push_str("))\n");
        if self.ask_if_satisfiable(&question, self.limit)? { Ok(()) } else { Err(Error::Undecided) }
    }

    /// The model's value for each of `terms`, as the solver spells it.
    fn spelled_values(&mut self, terms: &[Term]) -> Result<Vec<Sexp>> {
        if terms.is_empty() {
            return Ok(Vec::new());
        }
        if self.yices_answered {
            match self.ask_for_values(terms) {
                Ok(values) => {
                    self.given.extend(terms.iter().copied().zip(values.iter().cloned()));
                    return Ok(values);
                }
                Err(Error::Failed(_) | Error::Missing(_)) => {
                    self.dismiss_yices();
                    self.recover_model()?;
                }
                Err(error) => return Err(error),
            }
        }
        self.ask_for_values(terms)
    }

    /// Asks only the solver that gave the last answer.
    fn ask_for_values(&mut self, terms: &[Term]) -> Result<Vec<Sexp>> {
        let is_yices = self.yices_answered;
        let mut question = "(get-value (".to_owned();
        for &term in terms {
            if self.script.declare(term) && is_yices {
                return Err(Error::Undecided);
            }
            write::with_sharing(&mut question, term);
            question.push(' ');
        }
        let (connection, script) = self.current()?;
        connection.ask(script, &(question + "))\n"))?;
        if is_yices && !connection.process.answers_within(MODEL_PATIENCE)? {
            return Err(connection.process.failure("gave no model"));
        }
        let answer = connection.process.receive()?;
        let second = |pair: &Sexp| pair.list()?.last().cloned();
        let values = answer.list().filter(|pairs| pairs.len() == terms.len());
        let values = values.and_then(|pairs| pairs.iter().map(second).collect());
        values.ok_or_else(|| connection.process.failure(&format!("answered `{}`", answer.glimpse())))
    }

    /// After a satisfiable check, the value of each term, if a term can spell it.
    pub fn values(&mut self, terms: &[Term]) -> Result<Vec<Option<Term>>> {
        let mut seen = FxHashSet::default();
        let asked: Vec<Term> =
            terms.iter().copied().filter(|&term| !term.is_literal() && seen.insert(term)).collect();
        let spelled = self.spelled_values(&asked)?;
        let values: FxHashMap<Term, Option<Term>> =
            asked.into_iter().zip(spelled.iter().map(|value| Scopes::default().term(value))).collect();
        let known = |term: &Term| {
            values.get(term).copied().unwrap_or(Some(*term)).filter(|value| value.sort() == term.sort())
        };
        Ok(terms.iter().map(known).collect())
    }

    /// Like [`Self::values`], as machine integers. Booleans are 0 and 1, and the members of an
    /// uninterpreted sort are numbered from 0 in the order in which they occur.
    pub fn numbers(&mut self, terms: &[Term]) -> Result<Vec<Option<i64>>> {
        let spelled = self.spelled_values(terms)?;
        let mut members: FxHashMap<Sort, Vec<&Sexp>> = FxHashMap::default();
        let mut numbers = Vec::new();
        for (term, value) in terms.iter().zip(&spelled) {
            numbers.push(match (term.sort(), value) {
                (Sort::Bool, Sexp::Atom(text)) => text.parse::<bool>().ok().map(i64::from),
                (Sort::Int, Sexp::Atom(digits)) => digits.parse().ok(),
                (Sort::Int, Sexp::List(items)) => match &items[..] {
                    [Sexp::Atom(sign), Sexp::Atom(digits)] if sign == "-" => {
                        digits.parse::<i64>().ok().and_then(i64::checked_neg)
                    }
                    _ => None,
                },
                (sort @ Sort::Opaque(_), member) => {
                    let known = members.entry(sort).or_default();
                    if !known.contains(&member) {
                        known.push(member);
                    }
                    known.iter().position(|other| *other == member).and_then(|at| i64::try_from(at).ok())
                }
                _ => None,
            });
        }
        Ok(numbers)
    }
}
