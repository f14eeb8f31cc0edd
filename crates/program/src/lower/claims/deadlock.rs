//! That no reachable state is a deadlock.
//!
//! A thread waits if none of its next steps can run, leaving spurious ones aside, and one of them is stopped by a wait.
//! In a deadlock some thread waits, and each other waits or has ended.
//!
//! Soundness. Each state of the source has one in the lowered program in which every forked thread has started, and
//! no thread of a queue is offered for a join; gates are not used. The claim is about just those, so the steps that the
//! lowering adds play no part:
//!
//! - A thread that is still at its entry has not been forked, so it rests.
//! - A single thread that has ended offers itself, which never blocks. So it rests only afterwards, and a join of it can
//!   run exactly if its guard holds.
//! - A thread of a queue that has ended rests before its offer. A join can run if some such thread has its id.
//!
//! A thread that waits where it could also end is taken to have chosen the wait, so no join can count on it.

use sleepify_logic::{Sort, Term};
use sleepify_parser::{Diagnostic, Span};

use crate::lower::bodies::Join;
use crate::lower::declarations::Declarations;
use crate::lower::errors::{Result, internal, within_limits};
use crate::lower::threads::{Birth, Origin, Threads, fits};
use crate::{Invariant, Lemma, LocationId, Standstill, ThreadId, ThreadKind, Wait, WaitKind, in_slot};

/// A Boolean choice in a smaller formula is replaced by its two values, which spares a quantifier.
const MAX_EXPANDED_SIZE: usize = 2000;

struct Builder<'b> {
    threads: &'b Threads,
    declarations: &'b Declarations<'b>,
}

/// What tells whether a thread at one location waits.
struct Situation {
    waits: Term,
    has_ended: bool,
}

impl Builder<'_> {
    /// That `formula` holds for some values of its choices.
    fn for_some_choice(&self, formula: Term) -> Term {
        let mut formula = formula;
        for choice in formula.vars().into_iter().filter(|var| var.is_choice()) {
            let with = |value: Term| formula.replace(choice.term(), value);
            formula = if choice.sort() == Sort::Bool && formula.size() < MAX_EXPANDED_SIZE {
                with(Term::bool(false)) | with(Term::bool(true))
            } else {
                let bound = self.declarations.fresh_bound(choice.name(), choice.sort());
                !Term::forall(vec![bound], !with(bound.term()))
            };
        }
        formula
    }

    /// Whether `join`, which a thread of `joiner` takes, finds a thread of a queue that has ended.
    fn can_join_a_queue(&self, joiner: ThreadId, join: &Join, span: Span) -> Result<Term> {
        let mut options = Vec::new();
        for (id, lowered) in (0..).map(ThreadId).zip(&self.threads.all) {
            let Some(Birth {
                origin: Origin::Queue { .. },
                finish: Some(finish),
                joined_as: Some((own_id, results)),
                ..
            }) = &lowered.birth
            else {
                continue;
            };
            if !fits(join, &Vec::from_iter(own_id.iter().map(|part| part.sort())), results) {
                continue;
            }
            if self.threads.all[joiner.0].thread.kind == ThreadKind::Template {
                let what = "deadlocks where any number of threads each join one of any number of others";
                return Err(Diagnostic::unsupported(span, what));
            }
            let mut has_ended = Vec::new();
            for at in
                lowered.thread.location_ids().filter(|&at| lowered.thread[at].steps.contains(&finish.step))
            {
                has_ended.push(id.is_at(&[at]) & !self.situation(id, at)?.waits);
            }
            let is_meant = Term::all(own_id.iter().zip(&join.id).map(|(own, wanted)| own.equals(*wanted)));
            options.push(Term::int(0).less(id.total((Term::any(has_ended) & is_meant).indicator())));
        }
        Ok(Term::any(options))
    }

    fn situation(&self, id: ThreadId, at: LocationId) -> Result<Situation> {
        let lowered = &self.threads.all[id.0];
        let location = &lowered.thread[at];
        let birth = lowered.birth.as_ref();
        if birth.is_some() && at == LocationId::ENTRY {
            return Ok(Situation { waits: Term::bool(false), has_ended: true });
        }
        let finish = birth.and_then(|birth| birth.finish.as_ref()).map(|finish| finish.step);
        let mut can_run = Vec::new();
        let mut is_stopped = Vec::new();
        for &step in location.steps.iter().filter(|&&step| Some(step) != finish) {
            let guard = lowered.thread[step].action.guard;
            let wait = lowered.outline.waits[step.0];
            match wait {
                Some(Wait { kind: WaitKind::Condition, is_stopped: stopped, .. }) => is_stopped.push(stopped),
                Some(Wait { kind: WaitKind::Join, span, .. }) => {
                    let join = lowered.joins.get(&step).ok_or_else(|| internal(span, "a join has no id"))?;
                    is_stopped.push(Term::bool(true));
                    can_run.push(self.can_join_a_queue(id, join, span)?);
                }
                Some(Wait { kind: WaitKind::Spurious, .. }) | None => {}
            }
            can_run.push(guard & !Term::any(wait.map(|wait| wait.is_spurious)));
        }
        let waits = match Term::any(is_stopped) {
            never if never.is_false() => never,
            stopped => {
                self.for_some_choice(stopped)
                    & !Term::any(can_run.into_iter().map(|guard| self.for_some_choice(guard)))
            }
        };
        Ok(Situation { waits, has_ended: location.is_final })
    }

    /// That every thread which is forked has started, and that none of a queue is offered for a join. The state of a
    /// single thread is not global, so its part is in whether it rests.
    fn is_settled(&self) -> Term {
        let mut facts = Vec::new();
        for birth in self.threads.all.iter().filter_map(|lowered| lowered.birth.as_ref()) {
            if let Origin::Queue { forked, started } = birth.origin {
                facts.push(forked.term().equals(started.term()));
                facts.extend(birth.finish.iter().map(|finish| !finish.is_waiting.term()));
            }
        }
        Term::all(facts)
    }

    fn standstill(&self) -> Result<Standstill> {
        let mut standstill = Standstill {
            premise: self.is_settled(),
            waits: Vec::new(),
            rests: Vec::new(),
            resting: Vec::new(),
        };
        for (id, lowered) in (0..).map(ThreadId).zip(&self.threads.all) {
            let mut waits = Vec::new();
            let mut rests = Vec::new();
            let mut resting = Vec::new();
            for at in lowered.thread.location_ids() {
                let situation = self.situation(id, at)?;
                let is_over = match lowered.birth.as_ref().map(|birth| birth.origin) {
                    Some(Origin::Once { forked }) if at == LocationId::ENTRY => !forked.term(),
                    Some(Origin::Gate { .. }) => {
                        return Err(internal(lowered.thread.span, "a gate hides deadlocks"));
                    }
                    _ => Term::bool(situation.has_ended),
                };
                let is_resting = situation.waits | is_over;
                waits.push(id.is_at(&[at]) & situation.waits);
                rests.push(id.is_at(&[at]) & is_resting);
                resting.extend((!is_resting.is_false()).then_some(at));
            }
            standstill.waits.push(within_limits(Term::any(waits), lowered.thread.span)?);
            standstill.rests.push(Term::any(rests));
            standstill.resting.push(resting);
        }
        Ok(standstill)
    }

    /// That there is no standstill in which a thread of `waiter` waits.
    fn lemma(&self, standstill: &Standstill, waiter: ThreadId) -> Lemma {
        let mut slots = Vec::new();
        let mut facts = vec![standstill.premise];
        for (id, lowered) in (0..).map(ThreadId).zip(&self.threads.all) {
            let is_single = lowered.thread.kind == ThreadKind::Single;
            if id == waiter || is_single {
                let own = if id == waiter { standstill.waits[id.0] } else { standstill.rests[id.0] };
                facts.push(own.rename(|var| in_slot(var, slots.len())));
                slots.push(id);
            }
            if !is_single {
                facts.push(id.total((!standstill.rests[id.0]).indicator()).equals(Term::int(0)));
            }
        }
        Lemma::new(slots, !Term::all(facts))
    }
}

/// The invariant that `threads` never deadlock.
pub(crate) fn no_deadlock(threads: &Threads, declarations: &Declarations) -> Result<Invariant> {
    let builder = Builder { threads, declarations };
    let standstill = builder.standstill()?;
    let waiters = (0..threads.all.len()).map(ThreadId).filter(|id| !standstill.waits[id.0].is_false());
    let lemmas = waiters.map(|waiter| builder.lemma(&standstill, waiter)).collect();
    let title = Some("there is no deadlock".to_owned());
    Ok(Invariant { lemmas, span: Span::default(), title, standstill: Some(standstill) })
}
