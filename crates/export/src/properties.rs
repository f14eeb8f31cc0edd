//! Freedom from races and deadlocks, in the exports that cannot state it.

use sleepify_parser::Diagnostic;
use sleepify_program::Program;

use crate::dialect::Writer;
use crate::lines::Lines;

/// What each claim that sleepify has made says.
fn titles(program: &Program) -> impl Iterator<Item = &String> {
    program.invariants.iter().filter_map(|invariant| invariant.title.as_ref())
}

/// Fails if `program` has such a claim, which the export for `tool` would lose.
pub(crate) fn refuse(program: &Program, tool: &str) -> Result<(), Diagnostic> {
    match titles(program).next() {
        Some(title) => {
            let message = format!("unsupported: the export for {tool} cannot state this claim: {title}");
            Err(Diagnostic::general(message).help("`--emit boogie` can say it"))
        }
        None => Ok(()),
    }
}

/// A procedure that fails for each such claim, so that a certificate which does not show it is rejected.
pub(crate) fn write_as_open(writer: &Writer, out: &mut Lines) {
    for title in titles(&writer.model.program) {
        out.line(format!("\n// Only a proof by lemmas can show this claim: {title}"));
        out.line(format!("procedure {}() {{ assert false; }}", writer.spelling.fresh("open")));
    }
}
