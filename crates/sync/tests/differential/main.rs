//! Compares the first tier with a search of small instances of near misses and random programs.

mod fork_loops;
mod generate;
mod near_misses;
mod search;

use std::collections::{BTreeMap, BTreeSet};

use sleepify_logic::{Sort, Term, Value, Var};
use sleepify_program::{Properties, Roles, SharedAccess, State, lower_for, slot_of};
use sleepify_sync::{Place, Protection, Race, Reason, Separation, open_races, open_waits, places_of};

use search::Search;

/// How often each kind of case has come up.
type Tally = BTreeMap<&'static str, usize>;

fn name(reason: Reason) -> &'static str {
    match reason {
        Reason::Lock(_) => "lock",
        Reason::LockOfCell(_) => "lock of a cell",
        Reason::OneThread => "one thread",
        Reason::Order => "order",
        Reason::DifferentPlaces | Reason::Unreachable => "trivial",
        Reason::ThreadId => "thread id",
        Reason::Drawn(_) => "drawn",
        Reason::Facts => "facts",
    }
}

struct Case<'a> {
    text: &'a str,
    search: Search<'a>,
    separation: Separation,
    /// By thread and location.
    places: Vec<Vec<Vec<(Place, Protection)>>>,
    races: Vec<Race>,
    /// By thread and location: comparisons that are said to hold there.
    facts: Vec<Vec<Vec<Term>>>,
}

impl<'a> Case<'a> {
    fn new(text: &'a str, search: Search<'a>) -> Self {
        let program = search.program;
        let separation = Separation::with_accesses(program, search.outline);
        let mut places = Vec::new();
        for id in program.thread_ids() {
            let mut own = vec![Vec::new(); program[id].locations.len()];
            for (at, step) in program[id].edges() {
                let touched = places_of(&program[id][step].action).into_iter().map(|(place, _)| place);
                // A protection holds for any place, so `x` shows what is claimed of locations that do not touch it.
                let x = program.globals.iter().filter(|var| var.name() == "x").map(|&var| Place::whole(var));
                for place in touched.chain(x) {
                    let protection = separation.protection(id, at, &place);
                    own[at.0].push((place, protection));
                }
            }
            places.push(own);
        }
        let races = open_races(program, search.outline, &separation);
        Self { text, search, separation, places, races, facts: Vec::new() }
    }

    /// Asks for each comparison of two integers at each location.
    fn with_facts(mut self) -> Self {
        let program = self.search.program;
        for id in program.thread_ids() {
            let vars = program.shared().chain(program[id].locals.iter().copied());
            let mut numbers = Vec::from_iter(vars.filter(|var| var.sort() == Sort::Int).map(Var::term));
            numbers.push(Term::int(0));
            let comparisons =
                numbers.iter().flat_map(|&a| numbers.iter().flat_map(move |&b| [a.less(b), a.at_most(b)]));
            let comparisons = Vec::from_iter(comparisons.filter(|formula| !formula.is_literal()));
            let holding = |at| {
                comparisons
                    .iter()
                    .copied()
                    .filter(|&formula| self.separation.holds(id, at, formula))
                    .collect()
            };
            self.facts.push(program[id].location_ids().map(holding).collect());
        }
        self
    }

    fn check_facts(&self, state: &State, who: usize, simpler: &Search) {
        for &step in self.search.next_steps(state, who) {
            let [own, theirs] = [&self.search, simpler].map(|search| {
                BTreeSet::from_iter(
                    search.after(state, who, step).into_iter().map(|next| (next.shared, next.threads)),
                )
            });
            assert_eq!(own, theirs, "{step:?} of {who} in {state:?} of\n{}", self.text);
        }
        let thread = &state.threads[who];
        for &fact in self.facts.get(thread.thread.0).into_iter().flat_map(|own| &own[thread.at.0]) {
            let value = self.search.interpreter.eval(state, who, fact, &|_| None);
            assert_eq!(value, Some(Value::Bool(true)), "{fact:?} for {who} in {state:?} of\n{}", self.text);
        }
    }

    fn overlap(&self, state: &State, [first, second]: [usize; 2], ours: &Place, theirs: &Place) -> bool {
        let value = |who: usize, index| self.search.interpreter.eval(state, who, index, &|_| None).unwrap();
        let mut indices = ours.indices.iter().zip(&theirs.indices);
        ours.var == theirs.var && indices.all(|(&a, &b)| value(first, a) == value(second, b))
    }

    fn check_protections(&self, state: &State, pair: [usize; 2]) {
        let [ours, theirs] =
            pair.map(|who| &self.places[state.threads[who].thread.0][state.threads[who].at.0]);
        for (own_place, own) in ours {
            for (other_place, other) in theirs.iter().filter(|(place, _)| place.var == own_place.var) {
                let is_wrong = self.separation.keeps_apart(own, other)
                    && self.overlap(state, pair, own_place, other_place);
                assert!(!is_wrong, "{own:?}\n{other:?}\nmeet in {state:?} of\n{}", self.text);
            }
        }
    }

    fn accesses(&self, state: &State, who: usize) -> Vec<&SharedAccess> {
        let thread = &state.threads[who];
        let steps = self.search.program[thread.thread][thread.at].steps.iter();
        let all = steps.flat_map(|step| &self.search.outline.threads[thread.thread.0].accesses[step.0]);
        let holds = |access: &&SharedAccess| self.search.interpreter.eval(state, who, access.condition, &yes);
        all.filter(|access| holds(access) == Some(Value::Bool(true))).collect()
    }

    fn is_race(&self, state: &State, pair: [usize; 2]) -> bool {
        let place = |access: &SharedAccess| Place { var: access.var, indices: access.indices.clone() };
        let [ours, theirs] = pair.map(|who| self.accesses(state, who));
        ours.iter().any(|a| {
            theirs.iter().any(|b| {
                (a.is_write || b.is_write)
                    && !(a.is_atomic && b.is_atomic)
                    && self.overlap(state, pair, &place(a), &place(b))
            })
        })
    }

    fn fails(&self, race: &Race, state: &State, pair: [usize; 2]) -> bool {
        let value = |var: Var| {
            let who = slot_of(var).map_or(pair[0], |slot| pair[slot]);
            let thread = &state.threads[who];
            match var.own() {
                own if own.is_choice() => yes(own),
                own if own == thread.thread.location() => Some(Value::int(thread.at.0)),
                own => self.search.interpreter.get(state, who, own).cloned(),
            }
        };
        race.lemma.threads == pair.map(|who| state.threads[who].thread)
            && !race.lemma.formula.holds(&value).unwrap()
    }

    /// Returns whether the two race.
    fn check_races(&self, state: &State, [first, second]: [usize; 2]) -> bool {
        let is_race = self.is_race(state, [first, second]);
        let fails = |race: &Race| {
            self.fails(race, state, [first, second]) || self.fails(race, state, [second, first])
        };
        assert_eq!(
            self.races.iter().any(fails),
            is_race,
            "{first} and {second} in {state:?} of\n{}",
            self.text
        );
        is_race
    }

    fn count_reasons(&self, tally: &mut Tally) {
        let protections =
            Vec::from_iter(self.places.iter().flatten().flatten().map(|(_, protection)| protection));
        let reasons =
            protections.iter().flat_map(|a| protections.iter().filter_map(|b| self.separation.reason(a, b)));
        for name in BTreeSet::from_iter(reasons.map(name)) {
            *tally.entry(name).or_default() += 1;
        }
    }

    /// Checks the first `limit` states of each instance.
    fn check(&self, limit: usize, tally: &mut Tally) {
        let open = open_waits(self.search.program, self.search.outline, &self.separation);
        let simplified = self.separation.simplified(self.search.program);
        let simpler = Search::new(&simplified, self.search.outline);
        let mut has_race = false;
        let mut has_deadlock = false;
        let widest = if self.search.program.has_templates() { 2 } else { 1 };
        let instances = Vec::from_iter((1..=widest).map(|width| self.search.states(width, limit)));
        let is_cut_off = instances.iter().any(|states| states.len() >= limit);
        for state in instances.into_iter().flatten() {
            for second in 0..state.threads.len() {
                self.check_facts(&state, second, &simpler);
                for first in 0..second {
                    self.check_protections(&state, [first, second]);
                    has_race |= self.check_races(&state, [first, second]);
                }
            }
            for (who, step) in self.search.deadlocked(&state) {
                has_deadlock = true;
                let wait = (state.threads[who].thread, step);
                assert!(open.contains(&wait), "{wait:?} stays in {state:?} of\n{}", self.text);
            }
        }
        let waits = self.search.outline.threads.iter().flat_map(|thread| thread.waits.iter().flatten());
        let has_cleared_waits = open.is_empty() && waits.count() > 0;
        for (name, applies) in [
            ("race", has_race),
            ("deadlock", has_deadlock),
            ("cleared waits", has_cleared_waits),
            ("cut off", is_cut_off),
            ("cleared races", self.races.is_empty()),
        ] {
            *tally.entry(name).or_default() += usize::from(applies);
        }
        self.count_reasons(tally);
    }
}

/// The only choices in conditions are those of `if (*)`.
fn yes(_: Var) -> Option<Value> {
    Some(Value::Bool(true))
}

fn seeds(count: u64) -> std::ops::Range<u64> {
    0..count * std::env::var("SLEEPIFY_TEST_SCALE").map_or(1, |scale| scale.parse().unwrap())
}

const REASONS: [&str; 6] = ["lock", "lock of a cell", "one thread", "order", "thread id", "drawn"];

/// Checks each of `programs`, and that each of the `kinds` of case has come up ten times.
fn check_all(programs: impl IntoIterator<Item = String>, limit: usize, kinds: &[&str]) -> Tally {
    let mut tally = Tally::new();
    for text in programs {
        let file = sleepify_parser::parse(&text).unwrap_or_else(|error| panic!("{error:?} in\n{text}"));
        let lowered = lower_for(&file, &Roles::default(), None, Properties::new(true, true));
        let (program, outline) = lowered.unwrap_or_else(|error| panic!("{error:?} in\n{text}"));
        Case::new(&text, Search::new(&program, &outline)).with_facts().check(limit, &mut tally);
    }
    println!("{tally:?}");
    for name in kinds.iter().chain(&["race", "deadlock", "cleared waits"]) {
        assert!(tally.get(name).is_some_and(|&count| count >= 10), "too few of {name}: {tally:?}");
    }
    tally
}

#[test]
fn no_near_miss_is_cleared() {
    let tally = check_all(near_misses::variants(&near_misses::THEMES, seeds(200)), 200_000, &REASONS);
    assert_eq!(tally["cut off"], 0, "these searches are exhaustive");
}

#[test]
fn no_near_miss_of_a_loop_of_forks_is_cleared() {
    let tally =
        check_all(near_misses::variants(&fork_loops::THEMES, seeds(100)), 200_000, &["cleared races"]);
    assert_eq!(tally["cut off"], 0, "these searches are exhaustive");
}

#[test]
fn what_is_cleared_never_happens() {
    check_all(seeds(250).map(generate::program), 3000, &REASONS);
}
