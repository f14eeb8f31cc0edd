//! The Boogie program, and the way back from its lines, names and values to C.

use std::collections::BTreeMap;
use std::rc::Rc;

use crate::build::{Builder, Linker};
use crate::ir::{Claim, Instruction, Program, Unknown, VarId, Variable};
use crate::memory::{self, Analysis, Legend};
use crate::options::Options;
use crate::source::{Refusal, Region, Texts};
use crate::syntax::Unit;
use crate::tidy;
use crate::write::{Document, Note, write};

/// A C program as Boogie. Lines are counted from 1.
pub struct Translation {
    /// The Boogie program.
    pub text: String,
    /// What the user should know, and where.
    pub warnings: Vec<Refusal>,
    /// What a verdict about this program takes for granted.
    pub assumptions: Vec<String>,
    /// Whether some run may get to an access that is not modelled, so that [`crate::Checks::coverage`] has to be proved too.
    pub needs_coverage: bool,
    document: Document,
    legend: Legend,
    variables: Vec<Variable>,
    inexact: BTreeMap<VarId, Rc<str>>,
}

/// Translates the program that consists of `units`. The text of their files is in `texts`.
pub fn translate(
    units: &[Unit],
    library: &Unit,
    texts: &Texts,
    options: &Options,
) -> Result<Translation, Refusal> {
    let linker = Linker::new(units, library);
    let mut builder = Builder::new(&linker, texts, options.checks);
    builder.start(options)?;
    let mut has_new_callees = true;
    while std::mem::take(&mut has_new_callees) {
        for (call, callee) in Analysis::of(&builder.program).callees(&builder.program) {
            has_new_callees |= builder.add_callee(call, callee)?;
        }
    }
    let warnings = std::mem::take(&mut builder.warnings);
    let mut program = std::mem::take(&mut builder.program);
    tidy::with_pointers(&mut program);
    let analysis = Analysis::of(&program);
    for (call, callee) in analysis.callees(&program) {
        if builder.is_new_callee(call, callee) {
            return Err(Refusal::unsupported("a function pointer in memory that is used as several types"));
        }
    }
    let legend = memory::lower(&mut program, &analysis)?;
    tidy::without_pointers(&mut program);
    let needs_coverage = needs_coverage(&program)?;
    let document = write(&program, &legend, texts);
    let text = document.lines.iter().flat_map(|(line, _)| [line, "\n"]).collect();
    let inexact = inexact_variables(&program);
    let assumptions = program.assumptions.into_iter().collect();
    Ok(Translation {
        text,
        warnings,
        assumptions,
        needs_coverage,
        document,
        legend,
        inexact,
        variables: program.variables,
    })
}

fn inexact_variables(program: &Program) -> BTreeMap<VarId, Rc<str>> {
    let statements = program.running().into_iter().flat_map(|id| program[id].statements());
    statements
        .filter_map(|statement| match &statement.instruction {
            Instruction::Havoc(var, Unknown::Inexact(what)) => Some((*var, Rc::clone(what))),
            _ => None,
        })
        .collect()
}

/// Fails with the first refusal that is still reachable.
fn needs_coverage(program: &Program) -> Result<bool, Refusal> {
    let mut needs_coverage = false;
    for statement in program.running().into_iter().flat_map(|id| program[id].statements()) {
        match &statement.instruction {
            Instruction::Refuse(refusal) => return Err(Refusal::clone(refusal)),
            Instruction::Assert(_, Claim::Coverage(_)) => needs_coverage = true,
            _ => {}
        }
    }
    Ok(needs_coverage)
}

impl Translation {
    fn note(&self, line: usize) -> Option<&Note> {
        self.document.lines.get(line.checked_sub(1)?).map(|(_, note)| note)
    }

    /// The C statement that `line` is a part of.
    pub fn statement(&self, line: usize) -> Option<&Region> {
        self.note(line).and_then(|note| note.statement.as_ref().or(note.expression.as_ref()))
    }

    /// The C expression that `line` stands for, or the one in it that reads the variable `read`.
    pub fn expression(&self, line: usize, read: Option<&str>) -> Option<&Region> {
        let note = self.note(line)?;
        let var = read.and_then(|name| self.document.variables.get(name));
        let reader =
            note.reads.iter().find(|(own, _)| Some(own) == var).and_then(|(_, region)| region.as_ref());
        reader.or(note.expression.as_ref()).or(note.statement.as_ref())
    }

    /// What the assertion on `line` stands for.
    pub fn claim(&self, line: usize) -> Option<Claim> {
        self.note(line)?.claim
    }

    /// What the variable `name` stands for, if it gets any value because that is not modelled exactly.
    pub fn inexact(&self, name: &str) -> Option<&str> {
        self.inexact.get(self.document.variables.get(name)?).map(|what| &**what)
    }

    /// The C function that the procedure `name` runs.
    pub fn function(&self, name: &str) -> Option<&str> {
        self.document.procedures.get(name).map(String::as_str)
    }

    /// Whether the variable `name` can have `value` in a run that C defines.
    pub fn admits(&self, name: &str, value: i128) -> bool {
        self.document.variables.get(name).is_none_or(|var| self.variables[var.0].range.contains(value))
    }

    /// The variable that the legend knows, and the indices, for the cell `indices` of `var`.
    fn whole(&self, mut var: VarId, indices: &[i128]) -> (VarId, Vec<i128>) {
        let mut indices = indices.to_vec();
        while let Some((map, index)) = self.variables[var.0].part_of {
            var = map;
            indices.insert(0, index);
        }
        (var, indices)
    }

    /// What C calls the variable `name`, or its cell at `indices`. `None` if it is one of our own.
    pub fn place(&self, name: &str, indices: &[i128]) -> Option<String> {
        let (var, indices) = self.whole(*self.document.variables.get(name)?, indices);
        self.legend.place(var, &indices)
    }

    /// The C name and value of that variable or cell. A pointer may be kept in two, so `held` is asked for the value of any.
    pub fn value(
        &self,
        name: &str,
        indices: &[i128],
        held: &dyn Fn(&str, &[i128]) -> Option<i128>,
    ) -> Option<(String, String)> {
        let (var, all) = self.whole(*self.document.variables.get(name)?, indices);
        let held_by = |wanted: VarId| {
            let candidates = std::iter::once(name).chain(self.document.variables.keys().map(String::as_str));
            candidates.into_iter().find_map(|name| {
                let (whole, fixed) = self.whole(self.document.variables[name], &[]);
                held(name, all.strip_prefix(&fixed[..]).filter(|_| whole == wanted)?)
            })
        };
        let place = self.legend.place(var, &all).filter(|_| self.legend.has_a_value(var))?;
        Some((place, self.legend.value(var, &held_by)?))
    }
}
