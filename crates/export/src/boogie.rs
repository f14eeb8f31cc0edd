//! Plain Boogie 2: one scheduler loop over all threads.

use sleepify_logic::Term;
use sleepify_parser::Source;
use sleepify_program::Program;

use crate::array_theory::needs_array_theory;
use crate::dialect::{Dialect, Writer};
use crate::lemmas::{Stated, System};
use crate::lines::Lines;
use crate::model::Model;
use crate::scheduler::{Unannotated, scheduler};

/// `program` as one sequential procedure that Microsoft Boogie accepts.
pub fn boogie(program: &Program, source: &Source) -> String {
    if program.invariants.is_empty() { plain(program, source) } else { with_invariants(program, source) }
}

fn plain(program: &Program, source: &Source) -> String {
    let model = Model::new(program, source);
    let writer = Writer::new(&model, Dialect::Microsoft, |_| true);
    let mut out = heading(&writer, &[]);
    scheduler(&writer, &mut out, &Unannotated);
    out.finish()
}

fn with_invariants(program: &Program, source: &Source) -> String {
    let mut program = program.clone();
    program.separate_entries();
    let system = System::new(&program, &[], source);
    let writer = Writer::new(&system.model, Dialect::Microsoft, |_| true);
    let mut out = heading(&writer, &system.terms());
    scheduler(&writer, &mut out, &Stated::new(&writer, &system));
    out.finish()
}

/// The first comments, and the symbols that the program and `more` use.
fn heading(writer: &Writer, more: &[Term]) -> Lines {
    let mut out = Lines::default();
    out.line(format!("// Threads: {}.", writer.model.program.describe_threads()));
    if needs_array_theory(writer.model, more) {
        out.line("// It compares maps, so Boogie 2 needs /useArrayTheory.");
    }
    writer.symbols(&mut out, more);
    out
}
