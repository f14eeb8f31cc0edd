//! Several properties as one program, for whatever has room for only one: a certificate, a template or an export.

use sleepify_program::Program;
use sleepify_program::outline::Outline;

use super::question::{Question, Support};
use crate::args::Threads;
use crate::failure::Result;
use crate::input::Input;
use crate::property::{Property, lowering_for};

/// Questions that share one lowering of the file.
pub struct Joint {
    /// The first property. It says which of the file's own claims count.
    first: Question,
    others: Vec<Question>,
}

impl Joint {
    pub fn new(input: &Input, threads: &Threads, properties: &[Property]) -> Result<Self> {
        let (program, outline) = input.lowered(threads, lowering_for(properties))?;
        let (&first, others) = properties.split_first().unwrap_or((&Property::Assertions, &[]));
        let other = |&property| Question::new(property, program.clone(), outline.clone(), &input.source);
        let others = others.iter().map(other).collect();
        Ok(Self { first: Question::new(first, program, outline, &input.source), others })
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
