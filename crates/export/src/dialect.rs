//! What the two Boogie exports share: declarations, terms and steps, with locals kept in maps.

use std::collections::{BTreeMap, BTreeSet};

use sleepify_logic::{Op, Sort, Term, Var};
use sleepify_program::{Action, ThreadId, Vocabulary, assignments, slot_of, sort_text, term_text};

use crate::lines::{Lines, commas};
use crate::model::Model;
use crate::spelling::{Spelling, keep};

/// Slots from this number up hold the finished threads that a postcondition speaks of.
pub(crate) const FIRST_WITNESS: usize = 10_000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Dialect {
    Microsoft,
    Ultimate,
}

/// Writes Boogie. The running thread is `i`, the other one `j`, and the thread in slot `n` is `tn`.
/// A template's thread is known by its id, which is the index into its maps.
pub(crate) struct Writer<'a> {
    pub(crate) model: &'a Model<'a>,
    pub(crate) spelling: Spelling,
    dialect: Dialect,
    /// The templates' locals that are kept in maps.
    pub(crate) mapped: BTreeSet<Var>,
}

fn legalise(name: &str) -> String {
    // Boogie passes names on to Z3, which trips over some that start with a dot.
    let name = keep(name, "._$#'~");
    if name.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_') { name } else { format!("_{name}") }
}

impl Vocabulary for Writer<'_> {
    fn var(&self, var: Var) -> String {
        let (local, name) = (var.own(), self.spelling.var(var));
        let owner = ThreadId::owning(var).filter(|&owner| self.model.is_template(owner));
        match owner {
            Some(owner) if self.model.program[owner].id == Some(local) => self.thread_index(var),
            Some(_) if self.mapped.contains(&local) => format!("{name}[{}]", self.thread_index(var)),
            _ => name,
        }
    }

    fn function(&self, application: Term) -> String {
        let base = match application.op() {
            Op::Apply(name) | Op::BitOp(name) => name.as_str(),
            _ => "constant_map",
        };
        let sorts: Vec<Sort> = application.args().iter().map(|arg| arg.sort()).collect();
        self.spelling.keyed(&format!("{:?} {sorts:?} {:?}", application.op(), application.sort()), base)
    }

    fn sort(&self, name: &str) -> String {
        self.spelling.keyed(&format!("type {name}"), name)
    }

    fn slash_division(&self) -> bool {
        self.dialect == Dialect::Ultimate
    }
}

/// A writer's vocabulary, with other words for the variables.
struct Respelled<'a, F> {
    writer: &'a Writer<'a>,
    spell: F,
}

impl<F: Fn(Var) -> String> Vocabulary for Respelled<'_, F> {
    fn var(&self, var: Var) -> String {
        (self.spell)(var)
    }

    fn function(&self, application: Term) -> String {
        self.writer.function(application)
    }

    fn sort(&self, name: &str) -> String {
        self.writer.sort(name)
    }

    fn slash_division(&self) -> bool {
        self.writer.slash_division()
    }
}

/// The vocabulary of `writer`, but that `spell` gives the text for each variable.
pub(crate) fn respelled(writer: &Writer, spell: impl Fn(Var) -> String) -> impl Vocabulary {
    Respelled { writer, spell }
}

impl<'a> Writer<'a> {
    pub(crate) fn new(model: &'a Model<'a>, dialect: Dialect, is_mapped: impl Fn(Var) -> bool) -> Self {
        let threads = model.templates().map(|thread| &model.program[thread]);
        let mapped = threads
            .flat_map(|thread| thread.locals.iter().copied().filter(|&local| thread.id != Some(local)));
        let spelling = Spelling::new(&model.program, legalise, &["main", "ULTIMATE.start"]);
        Self { model, spelling, dialect, mapped: mapped.filter(|&local| is_mapped(local)).collect() }
    }

    /// The index of the thread that this copy of a local belongs to.
    fn thread_index(&self, var: Var) -> String {
        match slot_of(var) {
            Some(slot) => self.slot(slot),
            None if var.is_other() => self.spelling.of("j"),
            None => self.running(),
        }
    }

    pub(crate) fn running(&self) -> String {
        self.spelling.of("i")
    }

    pub(crate) fn slot(&self, slot: usize) -> String {
        self.spelling.keyed(
            &format!("slot {slot}"),
            &if slot < FIRST_WITNESS { format!("t{slot}") } else { "finished".to_owned() },
        )
    }

    pub(crate) fn text(&self, term: Term) -> String {
        term_text(term, self)
    }

    /// `name: type`, for a variable that is not in a map.
    pub(crate) fn typed(&self, var: Var) -> String {
        format!("{}: {}", self.spelling.var(var), sort_text(var.sort(), self))
    }

    fn map_type(&self, local: Var) -> String {
        sort_text(Sort::map(&[Sort::Int], local.sort()), self)
    }

    /// Declares the types and functions that the program and `more` use.
    pub(crate) fn symbols(&self, out: &mut Lines, more: &[Term]) {
        let program = &self.model.program;
        let vars =
            program.shared().chain(program.threads.iter().flat_map(|thread| thread.locals.iter().copied()));
        let (mut sorts, mut functions) = (BTreeSet::new(), BTreeMap::new());
        for term in program
            .terms()
            .into_iter()
            .map(|(term, _)| term)
            .chain(vars.map(Var::term))
            .chain(more.iter().copied())
        {
            term.visit(&mut |part| {
                sorts.insert(part.sort());
                match part.op() {
                    Op::Forall(bound) => sorts.extend(bound.iter().map(|var| var.sort())),
                    Op::Apply(_) | Op::BitOp(_) | Op::ConstMap => {
                        _ = functions.insert(self.function(part), part)
                    }
                    _ => {}
                }
                true
            });
        }
        let opaque: BTreeSet<Sort> =
            sorts.into_iter().flat_map(Sort::parts).filter(|sort| matches!(sort, Sort::Opaque(_))).collect();
        out.lines(opaque.into_iter().map(|sort| format!("type {};", sort_text(sort, self))));
        for (name, application) in functions.iter() {
            self.declare_function(out, name, *application);
        }
        out.lines(program.constants.iter().map(|&constant| format!("const {};", self.typed(constant))));
        out.lines(program.axioms.iter().map(|&axiom| format!("axiom {};", self.text(axiom))));
    }

    fn declare_function(&self, out: &mut Lines, name: &str, application: Term) {
        let attribute = match (application.op(), self.dialect) {
            (Op::BitOp(op), Dialect::Microsoft) if op.as_str().contains(' ') => {
                format!("{{:bvbuiltin \"(_ {})\"}} ", op.as_str())
            }
            (Op::BitOp(op), Dialect::Microsoft) => format!("{{:bvbuiltin \"{}\"}} ", op.as_str()),
            (Op::BitOp(op), Dialect::Ultimate) => match op.as_str().split_once(' ') {
                Some((op, bits)) => format!("{{:builtin \"{op}\"}} {{:indices {bits}}} "),
                None => format!("{{:builtin \"{}\"}} ", op.as_str()),
            },
            (Op::ConstMap, Dialect::Ultimate) => "{:const_array} ".to_owned(),
            _ => String::new(),
        };
        let formals = commas(
            application
                .args()
                .iter()
                .enumerate()
                .map(|(at, arg)| format!("a{at}: {}", sort_text(arg.sort(), self))),
        );
        out.line(format!(
            "function {attribute}{name}({formals}) returns ({});",
            sort_text(application.sort(), self)
        ));
        if let (Op::ConstMap, Dialect::Microsoft, Sort::Map(indices, _)) =
            (application.op(), self.dialect, application.sort())
        {
            let (bound, keys) = self.keys(indices);
            let value = self.spelling.of("value");
            let cell = format!("{name}({value})[{keys}]");
            out.line(format!(
                "axiom (forall {value}: {}, {bound} :: {{ {cell} }} {cell} == {value});",
                sort_text(application.args()[0].sort(), self)
            ));
        }
    }

    /// New variables for a map's indices: their declarations, and their names.
    pub(crate) fn keys(&self, sorts: &[Sort]) -> (String, String) {
        let names: Vec<String> = sorts.iter().map(|_| self.spelling.fresh("key")).collect();
        (
            commas(names.iter().zip(sorts).map(|(name, &sort)| format!("{name}: {}", sort_text(sort, self)))),
            commas(names),
        )
    }

    /// Declares the globals, the maps, and those locals of single threads that pass `is_global`.
    /// Returns all their names.
    pub(crate) fn state(&self, out: &mut Lines, is_global: impl Fn(Var) -> bool) -> Vec<String> {
        let program = &self.model.program;
        let singles = program
            .thread_ids()
            .filter(|&thread| !self.model.is_template(thread))
            .flat_map(|thread| &program[thread].locals);
        let plain: Vec<Var> =
            program.globals.iter().chain(singles.filter(|&&local| is_global(local))).copied().collect();
        out.lines(plain.iter().map(|&var| format!("var {};", self.typed(var))));
        out.lines(
            self.mapped
                .iter()
                .map(|&local| format!("var {}: {};", self.spelling.var(local), self.map_type(local))),
        );
        plain.iter().chain(&self.mapped).map(|&var| self.spelling.var(var)).collect()
    }

    fn next_map(&self, local: Var) -> String {
        self.spelling.of(&format!("next_{}", self.spelling.var(local)))
    }

    /// The declarations of the helper variables that the steps of `threads` use.
    pub(crate) fn helpers(&self, threads: &[ThreadId]) -> Vec<String> {
        let steps = threads.iter().flat_map(|&thread| &self.model.program[thread].steps);
        let targets = steps
            .flat_map(|step| step.action.updates.keys())
            .filter(|var| var.is_other())
            .map(|var| var.own());
        let maps: BTreeSet<Var> = targets.filter(|local| self.mapped.contains(local)).collect();
        let choices: BTreeSet<Var> = threads.iter().flat_map(|&thread| self.model.choices(thread)).collect();
        let maps =
            maps.into_iter().map(|local| format!("var {}: {};", self.next_map(local), self.map_type(local)));
        maps.chain(choices.into_iter().map(|choice| format!("var {};", self.typed(choice)))).collect()
    }

    pub(crate) fn havoc(&self, out: &mut Lines, vars: impl IntoIterator<Item = Var>) {
        out.lines(
            vars.into_iter()
                .filter(|var| var.is_choice())
                .map(|var| format!("havoc {};", self.spelling.var(var))),
        );
    }

    /// Picks the choices of a step and waits for its guard.
    pub(crate) fn guard(&self, out: &mut Lines, action: &Action) {
        self.havoc(out, action.choices());
        out.line(format!("assume {};", self.text(action.guard)));
    }

    /// The updates of a step of `thread`. New maps are computed first, from the old state; they
    /// keep the running thread's own cell, so the other updates still read old values.
    pub(crate) fn updates(&self, out: &mut Lines, thread: ThreadId, action: &Action) {
        let (mut maps, mut rest) = (Vec::new(), Vec::new());
        for (&var, &value) in &action.updates {
            let Some(owner) = ThreadId::owning(var).filter(|_| var.is_other()) else {
                rest.push((var, value));
                continue;
            };
            if !self.model.is_template(owner) {
                if owner != thread {
                    rest.push((var, value));
                }
                continue;
            }
            let (j, next, mut value) = (self.spelling.of("j"), self.next_map(var), self.text(value));
            if owner == thread {
                value = format!("if {j} == {} then {} else {value}", self.running(), self.var(var));
            }
            let trigger = if self.dialect == Dialect::Microsoft {
                format!("{{ {next}[{j}] }} ")
            } else {
                String::new()
            };
            out.line(format!("havoc {next};"));
            out.line(format!("assume (forall {j}: int :: {trigger}{next}[{j}] == ({value}));"));
            maps.push(format!("{} := {next};", self.spelling.var(var)));
        }
        out.lines(maps);
        out.lines(assignments(&rest, self));
    }
}
