//! The Boogie file, line by line. Each statement has a line of its own.

use std::collections::{BTreeMap, BTreeSet};

use super::functions::{Function, sort};
use super::steps::{Step, steps, unwritten_maps};
use super::structure::{Code, Test, structure};
use super::terms::Terms;
use crate::ir::{
    BlockId, Claim, Exit, Expr, Instruction, Interval, Manner, ProcedureId, Program, Role, VarId, Written,
    section_depths,
};
use crate::memory::Legend;
use crate::source::{Region, Texts};
use crate::tidy::Liveness;

/// What one line stands for.
#[derive(Clone, Default)]
pub(crate) struct Note {
    pub(crate) statement: Option<Region>,
    pub(crate) expression: Option<Region>,
    /// The shared variables that it reads, each with the C that does so.
    pub(crate) reads: Vec<(VarId, Option<Region>)>,
    pub(crate) claim: Option<Claim>,
}

#[derive(Default)]
pub(crate) struct Document {
    pub(crate) lines: Vec<(String, Note)>,
    pub(crate) variables: BTreeMap<String, VarId>,
    /// The C function of each procedure.
    pub(crate) procedures: BTreeMap<String, String>,
}

struct Writer<'a> {
    program: &'a Program,
    texts: &'a Texts,
    terms: Terms<'a>,
    procedures: BTreeMap<ProcedureId, String>,
    lines: Vec<(String, Note)>,
    indentation: usize,
    /// The statement that the last comment has quoted.
    quoted: Option<Region>,

    /// Declarations of locals that only the writer needs.
    helpers: Vec<String>,
    has_markers: bool,
}

impl Writer<'_> {
    fn line(&mut self, text: impl AsRef<str>) {
        self.lines.push((format!("{}{}", "  ".repeat(self.indentation), text.as_ref()), Note::default()));
    }

    fn quote(&mut self, step: &Step) {
        if let Some(region) =
            step.origin.statement.as_ref().filter(|region| self.quoted.as_ref() != Some(region))
        {
            let code = self.texts.excerpt(region).replace("/*", "/ *").replace("*/", "* /");
            self.line(format!("// {}: {code}", self.texts.line(region)));
            self.quoted = Some(region.clone());
        }
    }

    fn noted(&mut self, text: String, step: &Step) {
        self.quote(step);
        self.line(text);
        let note = Note {
            statement: step.origin.statement.clone(),
            expression: step.origin.expression.clone(),
            reads: step.reads.clone(),
            claim: if let Instruction::Assert(_, claim) = step.instruction { Some(claim) } else { None },
        };
        self.lines.last_mut().into_iter().for_each(|line| line.1 = note.clone());
    }

    fn body(&mut self, code: &[Code]) {
        self.indentation += 1;
        let mut rest = code;
        while let Some((first, later)) = rest.split_first() {
            rest = match (first, later) {
                (Code::Step(one), [Code::Step(other), after @ ..]) if self.in_one_step(one, other) => after,
                _ => {
                    self.code(first);
                    later
                }
            };
        }
        self.indentation -= 1;
    }

    /// Writes the accesses to the two parts of a pointer as one assignment, if that is what these are.
    fn in_one_step(&mut self, one: &Step, other: &Step) -> bool {
        let is_pair = one.origin.step.is_some() && one.origin.step == other.origin.step;
        let depends = one
            .instruction
            .targets()
            .iter()
            .any(|var| other.instruction.operands().iter().any(|operand| operand.mentions(*var)));
        if !is_pair || depends {
            return false;
        }
        let Some(((left, right), (other_left, other_right))) =
            self.assignment(&one.instruction).zip(self.assignment(&other.instruction))
        else {
            return false;
        };
        let both = Step { reads: [one.reads.clone(), other.reads.clone()].concat(), ..one.clone() };
        self.noted(format!("{left}, {other_left} := {right}, {other_right};"), &both);
        true
    }

    /// The two sides, if `instruction` is an assignment.
    fn assignment(&mut self, instruction: &Instruction) -> Option<(String, String)> {
        let terms = &mut self.terms;
        match instruction {
            Instruction::Assign(var, value) => Some((terms.name(*var), terms.value_for(*var, 0, value))),
            Instruction::Write { var, indices, value: Written::Value(value) } => {
                Some((terms.cell(*var, indices), terms.value_for(*var, indices.len(), value)))
            }
            Instruction::Write { var, indices, value: Written::Unchanged } => {
                Some((terms.cell(*var, indices), terms.cell(*var, indices)))
            }
            _ => None,
        }
    }

    fn test(&mut self, keyword: &str, test: &Test) {
        let condition =
            test.condition.as_ref().map_or("*".to_owned(), |condition| self.terms.bool(condition));
        self.noted(format!("{keyword} ({condition}) {{"), &test.step);
    }

    fn code(&mut self, code: &Code) {
        match code {
            Code::Step(step) => self.step(step),
            Code::Label(block) => self.line(format!("L{}:", block.0)),
            Code::Goto(block) => self.line(format!("goto L{};", block.0)),
            Code::Break => self.line("break;"),
            Code::Stop(step) => self.noted("assume false;".to_owned(), step),
            Code::Return(results, step) => {
                for (number, result) in results.iter().enumerate() {
                    let value = self.terms.int(result);
                    self.noted(format!("{} := {value};", result_name(number)), step);
                }
                self.line("return;");
            }
            Code::If(test, then, otherwise) => {
                self.test("if", test);
                self.body(then);
                if !otherwise.is_empty() {
                    self.line("} else {");
                    self.body(otherwise);
                }
                self.line("}");
            }
            Code::While(test, body) => {
                self.test("while", test);
                self.body(body);
                self.line("}");
            }
            Code::Atomic(body) => {
                match body.first() {
                    Some(Code::Step(step) | Code::If(Test { step, .. }, ..)) => {
                        self.noted(
                            "atomic {".to_owned(),
                            &Step { instruction: Instruction::Begin, ..step.clone() },
                        );
                    }
                    _ => self.line("atomic {"),
                }
                self.body(body);
                self.line("}");
            }
        }
    }

    fn list(&mut self, values: &[Expr]) -> String {
        values.iter().map(|value| self.terms.int(value)).collect::<Vec<_>>().join(", ")
    }

    fn step(&mut self, step: &Step) {
        let text = match &step.instruction {
            instruction if let Some((left, right)) = self.assignment(instruction) => {
                format!("{left} := {right};")
            }
            Instruction::Write { var, indices, .. } if !indices.is_empty() => {
                let any = self.terms.names.fresh("any");
                self.helpers.push(format!(
                    "var {any}: {};",
                    sort(self.program[*var].dimensions - indices.len(), self.terms.is_bool(*var))
                ));
                self.noted(format!("havoc {any};"), step);
                format!("{} := {any};", self.terms.cell(*var, indices))
            }
            Instruction::Havoc(var, _) | Instruction::Write { var, .. } => {
                let havoc = format!("havoc {};", self.terms.name(*var));
                self.range(*var)
                    .map_or(havoc.clone(), |range| format!("atomic {{ {havoc} assume {range}; }}"))
            }
            Instruction::Assume(condition, Manner::Plain) => {
                format!("assume {};", self.terms.bool(condition))
            }
            Instruction::Assume(condition, Manner::Wait) => {
                format!("assume {{:wait}} {};", self.terms.bool(condition))
            }
            Instruction::Assume(condition, Manner::Spurious) => {
                format!("assume {{:spurious}} {};", self.terms.bool(condition))
            }
            Instruction::Assert(_, Claim::Coverage(_)) if !self.program.checks.coverage => return,
            Instruction::Assert(condition, Claim::Assertion) => {
                format!("assert {};", self.terms.bool(condition))
            }
            Instruction::Assert(
                condition,
                Claim::Memory(what) | Claim::Overflow(what) | Claim::Coverage(what),
            ) => {
                format!("assert {}; // or else {what}", self.terms.bool(condition))
            }
            Instruction::Begin | Instruction::End => {
                self.has_markers = true;
                format!(
                    "call __VERIFIER_atomic_{}();",
                    if matches!(step.instruction, Instruction::Begin) { "begin" } else { "end" }
                )
            }
            Instruction::Fork { handle, procedure, arguments } => {
                let handle = self.terms.int(handle);
                let arguments = self.list(arguments);
                format!("fork {handle} {}({arguments});", self.procedures[procedure])
            }
            Instruction::Join { handle, results } if results.is_empty() => {
                format!("join {};", self.terms.int(handle))
            }
            Instruction::Join { handle, results } => {
                let results: Vec<Expr> = results.iter().copied().map(Expr::Var).collect();
                format!("join {} assign {};", self.terms.int(handle), self.list(&results))
            }
            // This is no Boogie, so an instruction that were left could not pass for something else.
            Instruction::Assign(..)
            | Instruction::Read { .. }
            | Instruction::Memory(_)
            | Instruction::Refuse(_) => "<untranslated>".to_owned(),
        };
        self.noted(text, step);
    }

    /// That the integer `var` is in its range, if it has one.
    fn range(&mut self, var: VarId) -> Option<String> {
        let name = self.terms.name(var);
        let Interval { low, high } = self.program[var].range;
        let bounds = [
            (low != i128::MIN).then(|| format!("{low} <= {name}")),
            (high != i128::MAX).then(|| format!("{name} <= {high}")),
        ];
        let is_an_integer = !self.terms.is_bool(var) && self.program[var].dimensions == 0;
        bounds.into_iter().flatten().reduce(|low, high| format!("{low} && {high}")).filter(|_| is_an_integer)
    }

    /// `is_read_first` is whether its first value matters.
    fn declaration(&mut self, var: VarId, is_read_first: bool, is_ghost: bool) -> String {
        let variable = &self.program[var];
        let name = self.terms.name(var);
        let first = if is_read_first { self.terms.first_value(var) } else { None };
        let is_bool = self.terms.is_bool(var);
        let range = self.range(var).filter(|_| is_read_first && first.is_none());
        let range = range.map_or_else(String::new, |range| format!(" where {range}"));
        let ghost = if is_ghost { "{:ghost} " } else { "" };
        let first = first.map_or_else(String::new, |value| format!("{{:initially {value}}} "));
        format!("var {ghost}{first}{name}: {}{range};", sort(variable.dimensions, is_bool))
    }

    fn procedure(&mut self, id: ProcedureId, unwritten: &BTreeSet<VarId>) {
        let procedure = &self.program[id];
        let parameters: Vec<String> =
            procedure.parameters.iter().map(|var| format!("{}: int", self.terms.name(*var))).collect();
        let results = self.program.running().into_iter().flat_map(|id| &self.program[id].blocks);
        let results = results
            .filter(|block| matches!(block.exit, Exit::Return(_)))
            .map(|block| block.exit.operands().len())
            .max();
        let results: Vec<String> =
            (0..results.unwrap_or(0)).map(|number| format!("{}: int", result_name(number))).collect();
        let results =
            if results.is_empty() { String::new() } else { format!(" returns ({})", results.join(", ")) };
        let role = if id == ProcedureId::MAIN { "{:single} " } else { "" };
        self.line("");
        self.line(format!("procedure {role}{}({}){results}", self.procedures[&id], parameters.join(", ")));
        self.line("{");
        let start = self.lines.len();
        self.quoted = None;
        let mut code = structure(&procedure.blocks, &steps(self.program, id, unwritten));
        code.pop_if(|last| matches!(last, Code::Return(results, _) if results.is_empty()));
        self.body(&code);
        self.line("}");
        let liveness = Liveness::of(&procedure.blocks);
        let is_local =
            |var: &VarId| self.program[*var].owner == Some(id) && !procedure.parameters.contains(var);
        let locals: Vec<VarId> = self.terms.names.variables.keys().copied().filter(is_local).collect();
        let is_read_first =
            |var: VarId| self.program[var].dimensions > 0 || liveness.at_start(BlockId::ENTRY).contains(&var);
        let mut declarations: Vec<String> =
            locals.into_iter().map(|var| self.declaration(var, is_read_first(var), false)).collect();
        declarations.append(&mut self.helpers);
        self.lines.splice(
            start..start,
            declarations.into_iter().map(|text| (format!("  {text}"), Note::default())),
        );
    }
}

fn result_name(number: usize) -> &'static str {
    if number == 0 { "result" } else { "c_result_offset" }
}

/// Our own variables that are accessed outside atomic sections, and so have to be kept from racing.
fn ghosts(program: &Program) -> BTreeSet<VarId> {
    let mut ghosts = BTreeSet::new();
    for blocks in program.running().into_iter().map(|id| &program[id].blocks) {
        for (block, mut depth) in blocks.iter().zip(section_depths(blocks)) {
            for statement in &block.statements {
                depth = statement.instruction.depth_after(depth);
                if let Instruction::Read { var, .. } | Instruction::Write { var, .. } = statement.instruction
                {
                    ghosts.extend((depth == 0 && program[var].role != Role::User).then_some(var));
                }
            }
        }
    }
    ghosts
}

pub(crate) fn write(program: &Program, legend: &Legend, texts: &Texts) -> Document {
    let mut terms = Terms::new(program);
    let running = program.running();
    let procedures = running.iter().map(|&id| (id, terms.names.fresh(&program[id].name))).collect();
    let mut writer = Writer {
        program,
        texts,
        terms,
        procedures,
        lines: Vec::new(),
        indentation: 0,
        quoted: None,

        helpers: Vec::new(),
        has_markers: false,
    };
    let unwritten = unwritten_maps(program);
    running.iter().for_each(|&id| writer.procedure(id, &unwritten));
    let code = std::mem::take(&mut writer.lines);

    writer.line("// Translated from C by sleepify. A comment with a number quotes that line.");
    program.assumptions.iter().for_each(|assumption| writer.line(format!("// Assumed: {assumption}.")));
    let variables: Vec<VarId> = writer.terms.names.variables.keys().copied().collect();
    for (number, name) in legend.numbered_objects(variables.iter().copied()).into_iter().rev() {
        writer.line(format!(
            "// A pointer's object {number} is {}",
            name.replace("/*", "/ *").replace(char::is_control, " ")
        ));
    }
    writer.line("");
    let ghosts = ghosts(program);
    for var in variables.into_iter().filter(|var| program[*var].owner.is_none()) {
        let declaration = writer.declaration(var, true, ghosts.contains(&var));
        writer.line(declaration);
    }
    let functions: Vec<String> = writer.terms.functions.iter().copied().map(Function::declaration).collect();
    functions.iter().flat_map(|function| function.lines()).for_each(|line| writer.line(line));
    if writer.has_markers {
        writer.line("procedure __VERIFIER_atomic_begin();");
        writer.line("procedure __VERIFIER_atomic_end();");
    }
    writer.lines.extend(code);
    Document {
        lines: writer.lines,
        variables: writer.terms.names.variables.into_iter().map(|(var, name)| (name, var)).collect(),
        procedures: writer
            .procedures
            .into_iter()
            .map(|(id, name)| (name, program[id].name.clone()))
            .collect(),
    }
}
