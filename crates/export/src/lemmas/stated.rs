//! The file's own invariants, as invariants of the scheduler's loop.

use sleepify_logic::Var;
use sleepify_program::{Lemma, Step, ThreadId, in_slot, slot_of};

use super::totals::Totals;
use crate::boogie::Annotations;
use crate::dialect::Writer;
use crate::lines::{Lines, commas};
use crate::model::Model;

/// The lemmas in the model's terms, with a ghost variable for each total.
pub(crate) struct Stated {
    lemmas: Vec<Lemma>,
    totals: Totals,
}

struct Annotator<'a>(&'a Stated, &'a Writer<'a>);

impl Stated {
    pub(crate) fn new(model: &Model) -> Self {
        let (mut totals, mut lemmas) = (Totals::default(), Vec::new());
        let pc = |var: Var| {
            let owner = ThreadId::owning(var).filter(|owner| owner.location() == var.own());
            owner.zip(slot_of(var)).map_or(var, |(owner, slot)| in_slot(model.pcs[owner.0], slot))
        };
        for lemma in model.program.invariant_lemmas() {
            lemmas.push(Lemma::new(lemma.threads.clone(), totals.name(lemma.formula.rename(pc), model)));
        }
        Self { lemmas, totals }
    }

    pub(crate) fn annotations<'a>(&'a self, writer: &'a Writer) -> impl Annotations + 'a {
        Annotator(self, writer)
    }
}

impl Annotator<'_> {
    fn quantified(&self, lemma: &Lemma) -> String {
        let (writer, mut bound, mut premises) = (self.1, Vec::new(), Vec::new());
        for (slot, &thread) in
            lemma.threads.iter().enumerate().filter(|(_, thread)| writer.model.is_template(**thread))
        {
            bound.push(format!("{}: int", writer.slot(slot)));
            premises.push(writer.runs(thread, &writer.slot(slot)));
            let peers = (0..slot).filter(|&earlier| lemma.threads[earlier] == thread);
            premises
                .extend(peers.map(|earlier| format!("{} != {}", writer.slot(earlier), writer.slot(slot))));
        }
        let is_index = |var: &Var| self.0.totals.ghosts().all(|ghost| ghost != *var);
        bound.extend(lemma.indices().into_iter().filter(is_index).map(|index| writer.typed(index)));
        let body = super::implication(premises, writer.text(lemma.formula));
        if bound.is_empty() { body } else { format!("(forall {} :: {body})", commas(bound)) }
    }
}

impl Annotations for Annotator<'_> {
    fn locals(&self) -> Vec<String> {
        self.0
            .totals
            .ghosts()
            .map(|ghost| format!("var {};", self.1.typed(ghost)))
            .chain(self.0.totals.helpers(self.1))
            .collect()
    }

    fn start(&self) -> Vec<String> {
        self.0.totals.start(self.1)
    }

    fn invariants(&self) -> Vec<String> {
        self.0.lemmas.iter().map(|lemma| self.quantified(lemma)).collect()
    }

    fn before_updates(&self, out: &mut Lines, thread: ThreadId, step: &Step) {
        self.0.totals.update(self.1, out, thread, step);
    }
}
