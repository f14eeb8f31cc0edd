//! A finished thread procedure, with all that invariants may ask about it.

use std::collections::{BTreeMap, BTreeSet};

use sleepify_logic::{Term, Var};

use super::birth::{Birth, Finish, Origin};
use super::graph::Graph;
use super::mailbox::Connection;
use super::places_0_2::EarlierPlaces;
use crate::lower::bodies::{Body, Join};
use crate::lower::errors::{Result, internal};
use crate::outline::{Queue, ThreadOutline};
use crate::places::{Arrivals, OFFERED, UNSTARTED};
use crate::{StepId, Thread};

pub(crate) struct LoweredThread {
    pub(crate) thread: Thread,
    pub(crate) outline: ThreadOutline,
    /// The locals by what an invariant calls them. A name with several is ambiguous.
    pub(crate) source_names: BTreeMap<String, BTreeSet<Var>>,
    /// Unless it runs from the start.
    pub(crate) birth: Option<Birth>,
    pub(crate) earlier_places: EarlierPlaces,
    pub(crate) joins: BTreeMap<StepId, Join>,
}

impl LoweredThread {
    /// `body` has all its steps. A forked one has a `connection`.
    pub(crate) fn new(mut body: Body, connection: Option<Connection>) -> Result<Self> {
        let thread_locals = body.adopt_thread_locals()?;
        let graph = Graph::of(&body)?;
        let earlier_places = EarlierPlaces::new(&body, &graph);
        let birth = connection.map(|connection| birth(&body, &graph, connection)).transpose()?;
        let in_use = || {
            body.drafts.iter().zip(&graph.drafts).filter(|(_, step)| step.is_some()).map(|(draft, _)| draft)
        };
        let accesses = in_use().map(|draft| draft.accesses.clone()).collect();
        let waits = in_use().map(|draft| draft.wait).collect();
        let joins =
            body.joins.iter().filter_map(|join| Some((graph.drafts[join.step.0]?, join.clone()))).collect();
        let source_names = source_names(&body, &thread_locals);
        let is_misnamed = |local: &Var| {
            source_names.get(local.name()).is_some_and(|meant| *meant != BTreeSet::from([*local]))
        };
        let misnamed = body.locals.iter().copied().filter(is_misnamed).collect();
        let renamed = renamed(&body.locals, &source_names);
        let closing = body.closing.iter().filter_map(|draft| graph.drafts[draft.0]);
        let closing = Vec::from_iter(closing.map(|step| (step, steps_before(&graph, step))));
        let mut places = body.places;
        places.set_arrivals(graph.spots_at_entry, graph.spots_after_step);
        if let Some(birth) = &birth {
            if let Some(formality) = body.opening.formality.and_then(|draft| graph.drafts[draft.0]) {
                places.look_past(birth.start, formality);
            }
            for (step, before) in &closing {
                places.stay_at_the_end(*step, before);
            }
            if let Some(finish) = &birth.finish {
                places.stay_at_the_end(finish.step, &finish.after);
            }
        }
        let thread = Thread {
            name: body.name,
            kind: body.kind,
            locals: body.locals,
            id: body.id,
            initial: Term::all(body.initial),
            locations: graph.locations,
            steps: graph.steps,
            postconditions: body.postconditions,
            span: body.procedure.name.span,
        };
        if let Some(birth) = &birth {
            places.add_stage(UNSTARTED, Arrivals::only(&thread, None));
            if let Some(finish) = &birth.finish {
                places.add_stage(OFFERED, Arrivals::only(&thread, Some(finish.step)));
            }
        }
        let outline = ThreadOutline {
            procedure: body.procedure.name.text.clone(),
            forked: birth.is_some(),
            items: body.items,
            sites: body.sites,
            steps: graph.drafts,
            labels: body.labels,
            end: body.end,
            exits: body.exits,
            new_locals: body.new_locals,
            hiding: body.hiding,
            thread_locals,
            misnamed,
            source_names: renamed,
            queue: birth.as_ref().and_then(queue),
            places,
            accesses,
            waits,
        };
        Ok(Self { thread, outline, source_names, birth, earlier_places, joins })
    }
}

/// The thread's own variables hide `{:thread_local}` globals, and both hide the locals of called procedures.
fn source_names(body: &Body, thread_locals: &[Var]) -> BTreeMap<String, BTreeSet<Var>> {
    let mut names = body.callee_names.clone();
    names.extend(thread_locals.iter().map(|&var| (var.name().to_owned(), BTreeSet::from([var]))));
    names.extend(body.own_names.iter().map(|(name, &var)| (name.clone(), BTreeSet::from([var]))));
    names
}

/// The locals that have a name of their own in the source, which is neither that of one of `locals` nor a location number's.
fn renamed(locals: &[Var], source_names: &BTreeMap<String, BTreeSet<Var>>) -> BTreeMap<Var, String> {
    let is_free =
        |name: &str| name.trim_end_matches('_') != "pc" && locals.iter().all(|local| local.name() != name);
    let own = source_names.iter().filter(|(name, meant)| meant.len() == 1 && is_free(name));
    own.filter_map(|(name, meant)| Some((*meant.first()?, name.clone()))).collect()
}

fn queue(birth: &Birth) -> Option<Queue> {
    let Origin::Queue { forked, .. } = birth.origin else { return None };
    Some(Queue { forked, has_offer: birth.finish.as_ref().map(|finish| finish.is_waiting) })
}

/// The steps that lead to where `step` can be taken.
fn steps_before(graph: &Graph, step: StepId) -> Vec<StepId> {
    let leads_there = |other: &StepId| graph.locations[graph.steps[other.0].to.0].steps.contains(&step);
    (0..graph.steps.len()).map(StepId).filter(leads_there).collect()
}

fn birth(body: &Body, graph: &Graph, connection: Connection) -> Result<Birth> {
    let start = graph.drafts[connection.start.0];
    let start = start.ok_or_else(|| internal(body.procedure.name.span, "a forked thread cannot start"))?;
    // A thread that never gets to its end has no such step.
    let finish = connection.finish.and_then(|(draft, is_waiting)| {
        let step = graph.drafts[draft.0]?;
        Some(Finish { step, after: steps_before(graph, step), is_waiting })
    });
    Ok(Birth {
        origin: connection.origin,
        start,
        arguments: connection.arguments,
        first_values: body.opening.first_values.clone(),
        finish,
        id: connection.id,
        joined_as: connection.joined_as,
    })
}
