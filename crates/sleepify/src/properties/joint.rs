//! Several properties as one program, for whatever has room for only one: a certificate, a template or an export.

use sleepify_parser::Span;
use sleepify_program::Program;
use sleepify_program::outline::Outline;

use super::lowered::{Lowered, misfit};
use super::question::{Question, Support};
use crate::args::Threads;
use crate::failure::Result;
use crate::input::Input;
use crate::property::Property;

/// Questions that share one lowering of the file.
pub struct Joint {
    /// The first property. It says which of the file's own claims count.
    first: Question,
    others: Vec<Question>,
    /// The invariants of the file that are left out.
    pub misfits: Vec<Span>,
}

impl Joint {
    /// Warns of each invariant that it leaves out.
    pub fn new(input: &Input, threads: &Threads, properties: &[Property]) -> Result<Self> {
        let Lowered { program, outline, misfits } = Lowered::new(input, threads, properties)?;
        for &invariant in &misfits {
            input.warn(&misfit(invariant, "the output ignores it"));
        }
        let (&first, others) = properties.split_first().unwrap_or((&Property::Assertions, &[]));
        let first = Question::new(first, program, outline, &input.source);
        let others = others.iter().map(|&property| first.sibling(property, &input.source)).collect();
        Ok(Self { first, others, misfits })
    }

    pub fn questions(&self) -> impl Iterator<Item = &Question> {
        std::iter::once(&self.first).chain(&self.others)
    }

    pub fn outline(&self) -> &Outline {
        &self.first.outline
    }

    pub fn supports(&self) -> Vec<Support> {
        self.first.supports()
    }

    /// The program with the claims of all questions.
    pub fn program(&self, support: Support) -> Program {
        self.first.program_with(self.questions().flat_map(Question::claims), support)
    }

    /// The file's own claims, and those of all questions as invariants like any other.
    pub fn as_invariants(&self) -> Program {
        let mut program = self.first.program.clone();
        program.invariants.extend(self.questions().flat_map(Question::claims).cloned());
        for invariant in &mut program.invariants {
            invariant.standstill = None;
        }
        program
    }
}
