//! What a session has declared and asserted, as text that any solver can be brought up to.

use rustc_hash::{FxHashMap, FxHashSet};
use sleepify_logic::{Name, Op, Sort, Term, Var};

use crate::write;

/// Commands, with whether they are in the logic that Yices is given.
#[derive(Default)]
pub(crate) struct Commands {
    pub(crate) text: String,
    pub(crate) needs_z3: bool,
}

/// The assertions of one scope.
#[derive(Default)]
pub(crate) struct Frame {
    /// No other frame of the session has had this number.
    pub(crate) number: u64,
    pub(crate) commands: Commands,
}

pub(crate) struct Script {
    pub(crate) declarations: Vec<Commands>,
    /// Outermost first, and never none.
    pub(crate) frames: Vec<Frame>,
    pushes: u64,
    /// The terms whose symbols are all declared, each with whether it needs Z3.
    known: FxHashMap<Term, bool>,
    /// The declared and defined functions, likewise.
    functions: FxHashMap<Name, bool>,
    sorts: FxHashSet<Sort>,
}

/// Whether the sort is beyond integers, maps and uninterpreted types.
fn is_exotic(sort: Sort) -> bool {
    match sort {
        Sort::Map(indices, value) => indices.iter().chain([value]).any(|part| is_exotic(*part)),
        _ => matches!(sort, Sort::Real | Sort::Bits(_)),
    }
}

/// Whether the head of `term` is beyond quantifier-free linear arithmetic with maps and functions.
fn is_beyond_linear(term: Term) -> bool {
    match (term.op(), term.args()) {
        (Op::Forall(_) | Op::ConstMap, _) => true,
        (Op::Mul, [factor, _]) => !factor.is_literal(),
        (Op::Div | Op::Mod, [_, divisor]) => divisor.as_int().is_none_or(|by| by.is_zero()),
        _ => is_exotic(term.sort()),
    }
}

impl Script {
    pub(crate) fn new() -> Self {
        let (declarations, known, functions, sorts) = Default::default();
        Self { declarations, frames: vec![Frame::default()], pushes: 0, known, functions, sorts }
    }

    pub(crate) fn needs_z3(&self) -> bool {
        self.frames.iter().any(|frame| frame.commands.needs_z3)
    }

    fn declare_sort(&mut self, sort: Sort) {
        if matches!(sort, Sort::Int | Sort::Bool) {
            return;
        }
        for part in sort.parts() {
            if matches!(part, Sort::Opaque(_)) && self.sorts.insert(part) {
                let mut text = "(declare-sort ".to_owned();
                write::sort(&mut text, part);
                self.declarations.push(Commands { text: text + " 0)\n", needs_z3: false });
            }
        }
    }

    fn declare_symbol(&mut self, name: &str, application: Term) -> bool {
        let arguments = application.args().iter().map(|arg| arg.sort());
        let needs_z3 = arguments.clone().chain([application.sort()]).any(is_exotic);
        let mut text = format!("(declare-fun {name} ");
        write::sorts(&mut text, arguments);
        text.push(' ');
        write::sort(&mut text, application.sort());
        self.declarations.push(Commands { text: text + ")\n", needs_z3 });
        needs_z3
    }

    /// Declares the symbols of `term`, and returns whether it needs Z3.
    pub(crate) fn declare(&mut self, term: Term) -> bool {
        if let Some(&needs_z3) = self.known.get(&term) {
            return needs_z3;
        }
        let mut needs_z3 = is_beyond_linear(term);
        for &arg in term.args() {
            needs_z3 |= self.declare(arg);
        }
        self.declare_sort(term.sort());
        let mut name = String::new();
        match (term.op(), term.as_var()) {
            (_, Some(var)) => {
                write::var(&mut name, var);
                self.declare_symbol(&name, term);
            }
            (Op::Apply(function), _) if let Some(&is_hard) = self.functions.get(function) => {
                needs_z3 |= is_hard
            }
            (Op::Apply(function), _) => {
                write::symbol(&mut name, "f", function.as_str());
                let is_hard = self.declare_symbol(&name, term);
                self.functions.insert(*function, is_hard);
            }
            (Op::Forall(vars), _) => {
                for var in vars {
                    self.declare_sort(var.sort());
                }
            }
            _ => {}
        }
        self.known.insert(term, needs_z3);
        needs_z3
    }

    pub(crate) fn define(&mut self, parameters: &[Var], body: Term) -> Op {
        let needs_z3 = self.declare(body) || parameters.iter().any(|parameter| is_exotic(parameter.sort()));
        for parameter in parameters {
            self.declare_sort(parameter.sort());
        }
        // No function of a program has a blank in its name.
        let name = Name::new(&format!(" {}", self.functions.len()));
        self.functions.insert(name, needs_z3);
        let mut text = "(define-fun ".to_owned();
        write::symbol(&mut text, "f", name.as_str());
        write::bindings(&mut text, parameters.iter().copied());
        text.push_str(" Bool ");
        write::term(&mut text, body);
        self.declarations.push(Commands { text: text + ")\n", needs_z3 });
        Op::Apply(name)
    }

    pub(crate) fn push(&mut self) {
        self.pushes += 1;
        self.frames.push(Frame { number: self.pushes, commands: Commands::default() });
    }

    pub(crate) fn pop(&mut self) {
        self.frames.truncate((self.frames.len() - 1).max(1));
    }

    /// Declares `term`, and keeps the current scope with a solver that can take it.
    pub(crate) fn admit(&mut self, term: Term) -> Option<&mut String> {
        let needs_z3 = self.declare(term);
        let commands = &mut self.frames.last_mut()?.commands;
        commands.needs_z3 |= needs_z3;
        Some(&mut commands.text)
    }

    pub(crate) fn assert(&mut self, formula: Term) {
        if let Some(text) = self.admit(formula) {
            text.push_str("(assert ");
            write::with_sharing(text, formula);
            text.push_str(")\n");
        }
    }
}
