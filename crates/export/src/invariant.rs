//! An Ashcroft invariant as formulas over the exported state, and as text for people.

use sleepify_logic::{Term, Var};
use sleepify_parser::Source;
use sleepify_program::{Ashcroft, Program, View, Vocabulary, in_slot, slot_of, term_text};
use sleepify_rewrite::Reduction;

use crate::lines::{Lines, commas};
use crate::model::{Model, is_at};

/// An invariant with the program that it is about.
pub(crate) struct Subject<'a> {
    pub(crate) model: Model<'a>,
    pub(crate) invariant: &'a Ashcroft,
    /// The sleep flags, if views have them and formulas do not.
    flags: Option<Vec<Var>>,
}

impl<'a> Subject<'a> {
    pub(crate) fn new(
        program: &Program,
        reduction: Option<&Reduction>,
        invariant: &'a Ashcroft,
        source: &'a Source,
    ) -> Self {
        let flags = reduction.map(|reduction| {
            program.thread_ids().map(|thread| reduction.ghosts(thread).sleep).collect::<Vec<_>>()
        });
        let flags = flags.filter(|flags| {
            program.threads.iter().zip(flags).all(|(thread, flag)| !thread.locals.contains(flag))
        });
        let program = reduction.map_or_else(|| program.clone(), Reduction::instrumented);
        Self { model: Model::with_counters(program, invariant.counters.clone(), source), invariant, flags }
    }

    /// That the tracked threads are in `view`.
    pub(crate) fn places(&self, view: &View) -> Term {
        Term::all(self.invariant.slots.iter().zip(&view.0).enumerate().map(|(slot, (thread, place))| {
            let flag = self
                .flags
                .as_ref()
                .map(|flags| in_slot(flags[thread.0], slot).term().has_value(place.asleep));
            is_at(in_slot(self.model.pcs[thread.0], slot), [place.at]) & Term::all(flag)
        }))
    }

    pub(crate) fn has_flags(&self) -> bool {
        self.flags.is_some()
    }

    /// Each view, and what holds in it.
    pub(crate) fn cases(&self) -> Vec<(Term, Term)> {
        self.invariant.cases.iter().map(|(view, &formula)| (self.places(view), formula)).collect()
    }
}

/// The source's names, with `v@t0` for the local of a tracked thread.
struct Readable<'a>(&'a dyn Vocabulary);

impl Vocabulary for Readable<'_> {
    fn var(&self, var: Var) -> String {
        let name = self.0.var(var.own());
        slot_of(var).map_or(name.clone(), |slot| format!("{name}@t{slot}"))
    }

    fn function(&self, application: Term) -> String {
        self.0.function(application)
    }

    fn slash_division(&self) -> bool {
        self.0.slash_division()
    }
}

/// `invariant` in the words of `names`; see [`crate::certificate`] for the other arguments.
pub fn invariant_text(
    program: &Program,
    reduction: Option<&Reduction>,
    invariant: &Ashcroft,
    source: &Source,
    names: &dyn Vocabulary,
) -> String {
    let (subject, names, mut out) =
        (Subject::new(program, reduction, invariant, source), Readable(names), Lines::default());
    let threads = commas(
        invariant
            .slots
            .iter()
            .enumerate()
            .map(|(slot, &thread)| format!("t{slot}: {}", program[thread].name)),
    );
    let order = if invariant
        .slots
        .windows(2)
        .any(|pair| pair[0] == pair[1] && invariant.ordered.contains(&pair[0]))
    {
        ", in order of id"
    } else {
        ""
    };
    let indices: String =
        invariant.indices.iter().map(|index| format!(", and every integer {}", index.name())).collect();
    out.line(format!("for all distinct threads {threads}{order}{indices}, one of these holds:"));
    out.indented(|out| {
        out.lines(subject.cases().into_iter().map(|(places, formula)| term_text(places & formula, &names)))
    });
    for counter in &invariant.counters {
        let locations = commas(counter.locations.iter().map(|at| at.0.to_string()));
        out.line(format!(
            "{} is the number of {} threads with pc in {{{locations}}}",
            counter.var.name(),
            program[counter.thread].name
        ));
    }
    out.finish()
}
