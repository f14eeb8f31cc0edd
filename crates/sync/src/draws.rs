//! Indices that a thread has drawn from a counter.
//!
//! A step *draws* if it raises a counter that only grows, and keeps the old value plus a fixed offset. A *carrier* is a
//! global that only ever holds numbers drawn earlier, or literals below all that can be drawn.
//!
//! Soundness: no two draws give one number, so the numbers that two threads have drawn themselves differ. A number gets
//! into another thread's tracked locals only through a carrier. So until its thread writes a local to a carrier, it
//! differs from every tracked local of every other thread.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use sleepify_logic::{Sort, Term, Var};
use sleepify_program::{Action, LocationId, Program, StepId, Thread, ThreadId};

use crate::flow::Flow;
use crate::place::{Place, Update, alternatives, cell_sort};
use crate::start::shifted_var;
use crate::survey::Survey;

/// The numbers that draws of one form give.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Series {
    pub(crate) counter: Var,
    offset: Term,
}

/// How a thread has come by a number. Each implies those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Claim {
    /// It is below the series, or was in a carrier, or the thread drew it.
    Seen,
    /// The thread drew it.
    Drawn,
    /// It has been in no carrier.
    Unpublished,
}

impl Claim {
    /// Whether two threads with these claims have different numbers.
    pub(crate) fn excludes(self, other: Self) -> bool {
        self.min(other) >= Self::Drawn || self.max(other) == Self::Unpublished
    }
}

type Claims = Rc<BTreeMap<Var, Claim>>;

pub(crate) struct Draws {
    /// The claims of the locals, by thread and location.
    series: Vec<(Series, Vec<Vec<Option<Claims>>>)>,
}

impl Draws {
    pub(crate) fn of(program: &Program, survey: &Survey) -> Self {
        let mut all = BTreeSet::new();
        for counter in survey.written().filter(|&var| survey.only_grows(var)) {
            for write in survey.writes(counter) {
                let updates = &program[write.thread][write.step].action.updates;
                let kept = updates.iter().filter(|(var, _)| var.is_local() && var.sort() == Sort::Int);
                let offsets =
                    kept.filter_map(|(_, &value)| shifted_var(value)).filter(|(var, _)| *var == counter);
                all.extend(offsets.map(|(_, offset)| Series { counter, offset }));
            }
        }
        Self { series: all.into_iter().map(|series| (series, follow(program, survey, series))).collect() }
    }

    /// The claims that a thread at `at` has on the number in `local`.
    pub(crate) fn claims(&self, thread: ThreadId, at: LocationId, local: Var) -> Vec<(Series, Claim)> {
        let claim = |claims: &[Vec<Option<Claims>>]| claims[thread.0][at.0].as_ref()?.get(&local).copied();
        self.series.iter().filter_map(|(series, claims)| Some((*series, claim(claims)?))).collect()
    }
}

/// Starts from all globals that could be carriers, and drops those that get another value, until none does.
fn follow(program: &Program, survey: &Survey, series: Series) -> Vec<Vec<Option<Claims>>> {
    let starts_below = |&var: &Var| {
        cell_sort(var.sort()) == Sort::Int
            && survey.start.value(var).is_some_and(|first| is_below(survey, series, first))
    };
    let mut carriers: BTreeSet<Var> = survey.written().filter(starts_below).collect();
    loop {
        let mut claims = Vec::new();
        let mut spoilt = BTreeSet::new();
        for id in program.thread_ids() {
            let flow = Following { survey, thread: &program[id], series, carriers: &carriers };
            let values = flow.solve(&program[id]);
            for (from, step) in program[id].edges() {
                let Some(before) = &values[from.0] else { continue };
                let stores = flow.stores(&program[id][step].action);
                let foreign = stores.into_iter().filter(|&(var, value)| {
                    !survey.start.is_setup(id, step, var)
                        && flow.claim(before, &program[id][step].action, value).is_none()
                });
                spoilt.extend(foreign.map(|(var, _)| var));
            }
            claims.push(values);
        }
        if spoilt.is_empty() {
            return claims;
        }
        carriers = &carriers - &spoilt;
    }
}

fn is_below(survey: &Survey, series: Series, value: Term) -> bool {
    let first = survey.start.value(series.counter);
    value.as_int().is_some() && first.is_some_and(|first| value.less(first + series.offset).is_true())
}

struct Following<'a> {
    survey: &'a Survey,
    thread: &'a Thread,
    series: Series,
    carriers: &'a BTreeSet<Var>,
}

impl Following<'_> {
    /// Each value that `action` may put in a carrier.
    fn stores(&self, action: &Action) -> Vec<(Var, Term)> {
        let mut stores = Vec::new();
        for (&var, &value) in action.updates.iter().filter(|(var, _)| self.carriers.contains(var)) {
            for (_, stored) in Update::of(var, value).stores {
                stores.extend(alternatives(stored).into_iter().map(|leaf| (var, leaf)));
            }
        }
        stores
    }

    fn is_public(&self, value: Term) -> bool {
        is_below(self.survey, self.series, value)
            || Place::read_by(value).is_some_and(|place| self.carriers.contains(&place.var))
    }

    fn is_draw(&self, action: &Action, value: Term) -> bool {
        let counter = self.series.counter;
        value == counter.term() + self.series.offset && counter.term().less(action.value(counter)).is_true()
    }

    /// The claim on `value`, which is no if-then-else.
    fn claim(&self, before: &Claims, action: &Action, value: Term) -> Option<Claim> {
        if self.is_draw(action, value) {
            Some(Claim::Unpublished)
        } else if self.is_public(value) {
            Some(Claim::Seen)
        } else {
            before.get(&value.as_var()?).copied()
        }
    }
}

impl Flow for Following<'_> {
    type Value = Claims;

    fn entry(&self) -> Claims {
        Claims::default()
    }

    fn unknown(&self) -> Claims {
        Claims::default()
    }

    fn after(&self, before: &Claims, step: StepId) -> Claims {
        let action = &self.thread[step].action;
        let mut after = before.clone();
        for (&var, &value) in &action.updates {
            if !self.survey.is_private(var) || var.sort() != Sort::Int {
                continue;
            }
            // No claim is less than any claim.
            let weakest = alternatives(value).into_iter().map(|leaf| self.claim(before, action, leaf)).min();
            match weakest.flatten() {
                claim if claim == before.get(&var).copied() => None,
                Some(claim) => Rc::make_mut(&mut after).insert(var, claim),
                None => Rc::make_mut(&mut after).remove(&var),
            };
        }
        if self.stores(action).into_iter().any(|(_, value)| !self.is_public(value)) {
            for claim in Rc::make_mut(&mut after).values_mut() {
                *claim = Claim::Drawn.min(*claim);
            }
        }
        after
    }

    fn meet(&self, old: &Claims, new: &Claims) -> Claims {
        if old == new {
            return old.clone();
        }
        Rc::new(old.iter().filter_map(|(&var, &claim)| Some((var, claim.min(*new.get(&var)?)))).collect())
    }
}

#[cfg(test)]
mod tests {
    use crate::testing::racy;

    fn may_race(body: &str) -> bool {
        let globals = "var {:initially 1} next: int; var {:initially 0} top: int; var d: [int]int;";
        let draw = "atomic { a := next; next := next + 1; }";
        racy(&format!("{globals} procedure t() {{ var a, b: int; {draw} {body} }}")).contains(&"d")
    }

    #[test]
    fn a_drawn_index_is_private_until_it_is_published() {
        assert!(!may_race("d[a] := 1; top := a; d[a] := 2;"));
        assert!(!may_race("d[a] := 1; top := a; b := top; b := d[b];"));
        assert!(may_race("top := a; d[a] := 1; b := top; b := d[b];"));
        assert!(may_race("d[a] := 1; top := a + 1; b := top; b := d[b];"));
        assert!(may_race("d[a] := d[a + 1];"));
        assert!(may_race("d[a] := 1; next := next - 1;"));
    }
}
