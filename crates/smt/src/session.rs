//! A conversation with Z3.

use std::process::Command;

use rustc_hash::{FxHashMap, FxHashSet};
use sleepify_logic::{Name, Op, Scope, Sort, Term, Var};

use crate::process::Process;
use crate::read::Scopes;
use crate::sexp::Sexp;
use crate::{Budget, Error, Result, Z3, write};

const PREAMBLE: &str = "(set-option :global-declarations true)\n";

/// An incremental solver. Variables, sorts and functions are declared on first use.
pub struct Session {
    process: Process,
    /// Commands not yet sent.
    pending: String,
    /// Terms whose symbols are all declared.
    declared: FxHashSet<Term>,
    functions: FxHashSet<Name>,
    sorts: FxHashSet<Sort>,
}

impl Session {
    /// Starts a fresh solver.
    pub fn start(z3: &Z3, budget: &Budget) -> Result<Self> {
        let mut command = Command::new(z3.path());
        command.args(Z3::limits(budget)).args(["-smt2", "-in"]);
        Ok(Self {
            process: Process::start(&mut command, None, budget)?,
            pending: PREAMBLE.to_owned(),
            declared: FxHashSet::default(),
            functions: FxHashSet::default(),
            sorts: FxHashSet::default(),
        })
    }

    /// Asks two questions with known answers. A program that only echoes one word fails here,
    /// before it can confirm anything.
    pub fn self_test(&mut self) -> Result<()> {
        match self.knows_seven() {
            Ok(true) => Ok(()),
            Ok(false) | Err(Error::Undecided) => {
                Err(self.process.failure("failed to answer a trivial question"))
            }
            Err(error) => Err(error),
        }
    }

    fn knows_seven(&mut self) -> Result<bool> {
        let x = Var::new("self test", Sort::Int, Scope::Global).term();
        self.push();
        self.assert(Term::int(6).less(x) & x.less(Term::int(8)));
        let solves = self.check()? && self.values(&[x])? == [Some(Term::int(7))];
        self.assert(!x.equals(Term::int(7)));
        let refutes = solves && !self.check()?;
        self.pop();
        Ok(refutes)
    }

    /// Forgets all assertions, declarations and definitions.
    pub fn reset(&mut self) {
        self.pending = format!("(reset)\n{PREAMBLE}");
        (self.declared, self.functions, self.sorts) = Default::default();
    }

    fn declare_sort(&mut self, sort: Sort) {
        for part in sort.parts() {
            if matches!(part, Sort::Opaque(_)) && self.sorts.insert(part) {
                self.pending.push_str("(declare-sort ");
                write::sort(&mut self.pending, part);
                self.pending.push_str(" 0)\n");
            }
        }
    }

    fn declare(&mut self, term: Term) {
        let mut new = Vec::new();
        term.visit(&mut |part| {
            let is_new = self.declared.insert(part);
            new.extend(is_new.then_some(part));
            is_new
        });
        for part in &new {
            match part.op() {
                Op::Forall(vars) => vars.iter().for_each(|var| self.declare_sort(var.sort())),
                Op::Var(_) | Op::Apply(_) | Op::ConstMap => self.declare_sort(part.sort()),
                _ => {}
            }
        }
        for part in new {
            let mut name = String::new();
            match (part.op(), part.as_var()) {
                (_, Some(var)) => write::var(&mut name, var),
                (Op::Apply(function), _) if self.functions.insert(*function) => {
                    write::symbol(&mut name, "f", function.as_str())
                }
                _ => continue,
            }
            self.pending.extend(["(declare-fun ", &name, " "]);
            write::sorts(&mut self.pending, part.args().iter().map(|arg| arg.sort()));
            self.pending.push(' ');
            write::sort(&mut self.pending, part.sort());
            self.pending.push_str(")\n");
        }
    }

    /// Gives the formula `body` a name, for use in [`Op::Apply`].
    pub fn define(&mut self, parameters: &[Var], body: Term) -> Op {
        self.declare(body);
        parameters.iter().for_each(|parameter| self.declare_sort(parameter.sort()));
        // No function of a program has a blank in its name.
        let name = Name::new(&format!(" {}", self.functions.len()));
        self.functions.insert(name);
        self.pending.push_str("(define-fun ");
        write::symbol(&mut self.pending, "f", name.as_str());
        write::bindings(&mut self.pending, parameters.iter().copied());
        self.pending.push_str(" Bool ");
        write::term(&mut self.pending, body);
        self.pending.push_str(")\n");
        Op::Apply(name)
    }

    /// Opens a scope of assertions.
    pub fn push(&mut self) {
        self.pending.push_str("(push 1)\n");
    }

    /// Closes it.
    pub fn pop(&mut self) {
        self.pending.push_str("(pop 1)\n");
    }

    /// Adds an assertion.
    pub fn assert(&mut self, formula: Term) {
        self.declare(formula);
        write::application(&mut self.pending, "assert", &[formula]);
        self.pending.push('\n');
    }

    fn ask(&mut self, question: &str) -> Result<Sexp> {
        self.pending.push_str(question);
        self.process.send(&self.pending)?;
        self.pending.clear();
        self.process.receive()
    }

    /// Whether the assertions are satisfiable.
    pub fn check(&mut self) -> Result<bool> {
        let answer = self.ask("(check-sat)\n")?;
        match answer.atom() {
            Some("sat") => Ok(true),
            Some("unsat") => Ok(false),
            Some("unknown") => Err(Error::Undecided),
            _ => Err(self.process.failure(&format!("answered `{}`", answer.glimpse()))),
        }
    }

    /// After a satisfiable check, the value of each term, if a term can spell it.
    pub fn values(&mut self, terms: &[Term]) -> Result<Vec<Option<Term>>> {
        let mut seen = FxHashSet::default();
        let asked: Vec<Term> =
            terms.iter().copied().filter(|&term| !term.is_literal() && seen.insert(term)).collect();
        if asked.is_empty() {
            return Ok(terms.iter().copied().map(Some).collect());
        }
        let mut question = "(get-value (".to_owned();
        for &term in &asked {
            self.declare(term);
            write::term(&mut question, term);
            question.push(' ');
        }
        let answer = self.ask(&(question + "))\n"))?;
        let pairs = answer
            .list()
            .filter(|pairs| pairs.len() == asked.len() && pairs.iter().all(|pair| pair.list().is_some()));
        let pairs = pairs.ok_or_else(|| self.process.failure(&format!("answered `{}`", answer.glimpse())))?;
        let value = |pair: &Sexp| Scopes::default().term(pair.list()?.last()?);
        let values: FxHashMap<Term, Option<Term>> = asked.into_iter().zip(pairs.iter().map(value)).collect();
        let known = |term: &Term| {
            values.get(term).copied().unwrap_or(Some(*term)).filter(|value| value.sort() == term.sort())
        };
        Ok(terms.iter().map(known).collect())
    }
}
