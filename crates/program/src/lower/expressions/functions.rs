//! Applications of functions, which are inlined if they have a body.

use sleepify_logic::Term;
use sleepify_parser::{Diagnostic, Span};

use super::smt_defined::smt_defined_body;
use super::translator::{Reach, Translator};
use crate::lower::declarations::{Declarations, Definition, FunctionEntry};
use crate::lower::errors::Result;

impl Declarations<'_> {
    /// What `entry` stands for, unless it is not inlined.
    pub(crate) fn definition<'e>(
        &self,
        entry: &'e FunctionEntry,
        used_at: Span,
    ) -> Result<Option<&'e Definition>> {
        if !entry.is_inlined() || entry.definition.get().is_some() {
            return Ok(entry.definition.get());
        }
        if entry.is_being_defined.replace(true) {
            let what = format!("recursion (the function `{}` uses itself)", entry.signature.name);
            return Err(Diagnostic::unsupported(used_at, &what)
                .help("drop the body and state what you need as axioms"));
        }
        let mut parameters = Vec::new();
        for (at, &sort) in entry.signature.arguments.iter().enumerate() {
            // No body can name a parameter like this.
            parameters.push(self.fresh_bound(entry.parameter_name(at).unwrap_or("without a name"), sort));
        }
        let result = entry.signature.result;
        let body = match (entry.smt_definition, &entry.syntax.body) {
            (Some(attribute), _) => smt_defined_body(attribute, &parameters, result)?,
            (None, Some(body)) => Translator::new(self, Reach::Constants)
                .with_variables(&parameters, |inside| inside.typed(body, result))?,
            (None, None) => return Ok(None),
        };
        Ok(Some(entry.definition.get_or_init(|| Definition { parameters, body })))
    }

    /// A function applied to arguments of the right sorts.
    pub(crate) fn apply(&self, entry: &FunctionEntry, args: Vec<Term>, span: Span) -> Result<Term> {
        let Some(Definition { parameters, body }) = self.definition(entry, span)? else {
            return Ok(Term::apply(entry.signature.op.clone(), args, entry.signature.result));
        };
        let own_body = body.with_fresh_binders(&mut |var| self.fresh_bound(var.name(), var.sort()));
        Ok(own_body.substitute(&parameters.iter().copied().zip(args).collect()))
    }
}
