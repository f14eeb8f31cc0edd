//! A second interpreter, which runs the syntax tree directly: with a call stack, real `fork` and
//! `join`, and machine integers. It evaluates top-level invariants and finds races and deadlocks, by what the manual says.
//! It shares no code with the lowering or the terms.
//!
//! A variable without a first value starts with 0. `havoc`, and a quantifier over values, range over 0 and 1.

mod accesses;
mod code;
mod declarations;
mod evaluate;
mod places;
mod prospects;
mod steps;
mod world;

use std::collections::{BTreeSet, HashSet};

use sleepify_parser::Span;
use sleepify_parser::ast::{DeclKind, File};

use super::hazards::Hazards;
use code::Code;
use declarations::Declarations;
use evaluate::{Observer, Scope};
use places::Outlooks;
use prospects::Inspector;
use steps::Machine;
use world::{Cell, Store, World};

const MAX_STATES: usize = 10_000;

/// What a program can do: the values of `x`, `y` and `b`, and the assertions that fail.
#[derive(Debug, Default, PartialEq)]
pub struct Behaviour {
    pub values: BTreeSet<[i64; 3]>,
    pub failures: BTreeSet<Span>,
}

/// All states of a program.
pub struct Reachable<'a> {
    declarations: Declarations<'a>,
    code: Code<'a>,
    outlooks: Outlooks,
    /// The first is the start.
    worlds: Vec<World<'a>>,
    /// The assertions and contracts that fail.
    pub failures: BTreeSet<Span>,
}

impl<'a> Reachable<'a> {
    /// All that `roots` can do, unless it is too much. A fork blocks once its procedure has `copies` threads.
    pub fn new(file: &'a File, text: &str, roots: &[&'a str], copies: usize) -> Option<Self> {
        let declarations = Declarations::new(file, text);
        let code = Code::new(&declarations);
        let mut machine = Machine::new(&declarations, &code, copies);
        let mut worlds = vec![machine.start(roots)];
        let mut seen = HashSet::from([worlds[0].clone()]);
        let mut done = 0;
        while let Some(world) = worlds.get(done) {
            let successors = machine.successors(world);
            worlds.extend(successors.into_iter().filter(|next| seen.insert(next.clone())));
            if worlds.len() > MAX_STATES {
                return None;
            }
            done += 1;
        }
        let Machine { outlooks, failures, .. } = machine;
        Some(Self { declarations, code, outlooks, worlds, failures })
    }

    pub fn states(&self) -> usize {
        self.worlds.len()
    }

    pub fn behaviour(&self) -> Behaviour {
        let values = |world: &World| ["x", "y", "b"].map(|name| world.globals[&Cell::named(name)]);
        Behaviour { values: self.worlds.iter().map(values).collect(), failures: self.failures.clone() }
    }

    pub fn hazards(&self) -> Hazards {
        let machine = Machine::new(&self.declarations, &self.code, usize::MAX);
        let mut inspector = Inspector { code: &self.code, machine };
        let mut hazards = Hazards::default();
        for world in &self.worlds {
            inspector.inspect(world, &mut hazards);
        }
        hazards
    }

    /// Each invariant of `file` that counts, with whether it holds. The file starts with this program's text.
    pub fn judge(&self, file: &File) -> Vec<(Span, bool)> {
        let mut verdicts = Vec::new();
        let nothing = Store::new();
        for decl in file.decls.iter().filter(|decl| !declarations::is_marked(&decl.attributes, "ignore")) {
            let DeclKind::Invariant(invariant) = &decl.kind else { continue };
            let holds_in = |world: &World| {
                let observer = Observer {
                    threads: &world.threads,
                    code: &self.code,
                    outlooks: &self.outlooks,
                    line_starts: &invariant.line_starts,
                };
                let scope = Scope {
                    old: &self.worlds[0].globals,
                    globals: &world.globals,
                    observer: Some(&observer),
                    ..Scope::constant(&self.declarations, &nothing)
                };
                scope.holds(&invariant.condition)
            };
            verdicts.push((decl.span, self.worlds.iter().all(holds_in)));
        }
        verdicts
    }
}
