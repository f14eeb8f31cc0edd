//! Carries the file's invariants into the template, and appends those that sleepify has made.
//!
//! The reduction reaches the same states, so they stay true. But lines move, forked threads become
//! procedures, and locals may be renamed. An invariant that this could affect is written anew, with
//! `pc` for its locations.

use sleepify_parser::ast::DeclKind;
use sleepify_program::{Invariant, Program, Wording, conjunction};

use super::Writer;
use super::code::Code;

impl Writer<'_> {
    /// With `keep_labels`, one that names its locations by labels stays as it is. Returns those that do.
    pub(super) fn invariants(&mut self, keep_labels: bool) -> Vec<bool> {
        self.mark_void_invariants();
        let program = self.reduction.program();
        let numbers = program.thread_ids().map(|id| self.reduction.ghosts(id).pc.name().to_owned()).collect();
        let (wording, mut kept) = (Wording::by_number(program, numbers, &self.names), Vec::new());
        for (Invariant { lemmas, span, .. }, outline) in
            program.invariants.iter().zip(&self.outline.invariants)
        {
            let is_renamed = lemmas
                .iter()
                .flat_map(|lemma| lemma.reads())
                .any(|var| self.names.renamed.contains_key(&var));
            kept.push(keep_labels && outline.labelled.is_some() && !is_renamed);
            if kept.last() == Some(&false) {
                let parts: Vec<String> = lemmas.iter().map(|lemma| wording.lemma(lemma)).collect();
                let mut code = Code::of(
                    self.text.comments(*span).iter().map(|comment| comment.of(self.text.all).to_owned()),
                );
                code.statement(format!("invariant {};", conjunction(&parts)));
                self.edits.replace(*span, code.render("", self.text.unit).trim_start());
            }
        }
        let made = made_claims(program, &wording);
        if !made.is_empty() {
            let end = self.text.all.len();
            self.edits.insert(end, if self.text.all.ends_with('\n') { made } else { format!("\n{made}") });
        }
        kept
    }

    /// An invariant that does not count in the file must not count in the template.
    fn mark_void_invariants(&mut self) {
        for decl in self.file.decls.iter().filter(|decl| self.outline.void.contains(&decl.span)) {
            let is_marked = decl
                .attributes
                .iter()
                .any(|attribute| attribute.name == "ignore" && attribute.args.is_empty());
            if matches!(decl.kind, DeclKind::Invariant(_)) && !is_marked {
                self.edits.insert(decl.span.start + "invariant".len(), " {:ignore}".to_owned());
            }
        }
    }
}

/// The invariants that sleepify has made, each under its title.
fn made_claims(program: &Program, wording: &Wording) -> String {
    let mut text = String::new();
    for Invariant { lemmas, title, .. } in &program.invariants {
        if let Some(title) = title {
            let parts: Vec<String> = lemmas.iter().map(|lemma| wording.lemma(lemma)).collect();
            text += &format!("\n// {title}\ninvariant {};\n", conjunction(&parts));
        }
    }
    text
}
