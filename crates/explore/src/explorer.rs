//! Visits states, by a search of small instances and by long random runs of larger ones.

use std::hash::BuildHasher;
use std::sync::Arc;

use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use sleepify_logic::Var;
use sleepify_program::{Lemma, LocationId, Program, Run, ThreadId, ThreadKind, in_slot};
use sleepify_proof::Suspect;
use sleepify_smt::{Result, Session};

use crate::follow::follow;
use crate::picker::{Picker, SMALL};
use crate::search::{Priority, Search, combination};
use crate::shorten::Shortener;
use crate::starts::Starts;
use crate::state::Move;
use crate::{Code, Env, Machine, Maps, State, Walk, Word};

/// States and maps are kept up to this size. After that, only random runs go on.
const MAX_BYTES: usize = 48 << 20;
/// The search gets this many starts at first, and one more whenever it has grown by a half.
const FIRST_STARTS: usize = 6;
const START_ATTEMPTS: usize = 6;
const MAX_WIDTH: usize = 32;
const STEPS_IN_A_ROUND: usize = 8;
/// Long runs and ambushes start with this run.
const FIRST_UNUSUAL_RUN: usize = 32;
const MAX_AMBUSHED_CLAIMS: usize = 16;

/// Reachable states, as far as quantifiers over a few values can tell.
#[derive(Clone)]
pub struct Samples {
    /// The program that they are states of.
    pub machine: Arc<Machine>,
    /// The maps in them.
    pub maps: Maps,
    /// The states, those with rare combinations of locations first.
    pub states: Arc<[State]>,
}

impl Samples {
    /// Whether `lemma` is over the program's variables, and holds in the first few thousand states.
    pub fn agree_with(&mut self, lemma: &Lemma) -> bool {
        let threads = self.machine.program().threads.len();
        let code = self
            .machine
            .layout
            .lemma(lemma)
            .filter(|_| lemma.threads.iter().all(|thread| thread.0 < threads));
        let holds = |code: Code| {
            self.states
                .iter()
                .take(3000)
                .all(|state| code.holds(&mut Env::new(state, &[], &mut Vec::new(), &mut self.maps)))
        };
        code.is_some_and(holds)
    }
}

/// How one random run picks the thread that moves.
#[derive(Clone, Copy)]
struct Temper {
    /// The chance that the last thread moves again.
    stickiness: f32,
    /// The chance that the first thread moves.
    favour_first: f32,
    /// The chance that a move is picked which leaves fewest threads asleep.
    care: f32,
}

/// An exploration that can be continued.
pub struct Explorer {
    machine: Arc<Machine>,
    maps: Maps,
    picker: Picker,
    starts: Starts,
    search: Search,
    /// The number of starts that the search has had, and its size when it is due the next.
    seeded: usize,
    next_seed: usize,
    /// The states of random runs, and their hashes.
    walked: Vec<State>,
    seen: FxHashSet<u64>,
    runs: usize,
    /// Steps taken by the search and by random runs.
    searched_steps: usize,
    walked_steps: usize,
    sleep_flags: Vec<Var>,
    meeting_places: Vec<(ThreadId, LocationId)>,
    /// The maps of the states that are kept, once no more are.
    kept_maps: Option<Maps>,
}

/// The locations at which a thread can break a claim about two threads, as that of a race is.
fn meeting_places(program: &Program) -> Vec<(ThreadId, LocationId)> {
    let mut places = Vec::new();
    let lemmas = program.invariants.iter().flat_map(|invariant| &invariant.lemmas);
    for lemma in lemmas.filter(|lemma| lemma.threads.len() == 2).take(MAX_AMBUSHED_CLAIMS) {
        for (slot, &thread) in lemma.threads.iter().enumerate() {
            let location = in_slot(thread.location(), slot).term();
            let matters = |at: &LocationId| !lemma.formula.replace(location, at.term()).is_true();
            places.extend(program[thread].reachable().into_iter().filter(matters).map(|at| (thread, at)));
        }
    }
    places
}

impl Explorer {
    /// Finds initial states, with `solver` if that takes one.
    pub fn new(machine: Machine, solver: &mut Session) -> Result<Self> {
        let mut picker = Picker::new(machine.program());
        Ok(Self {
            starts: Starts::new(&machine, &mut picker, solver)?,
            meeting_places: meeting_places(machine.program()),
            machine: Arc::new(machine),
            maps: Maps::default(),
            picker,
            search: Search::new(Priority::Rarest),
            seeded: 0,
            next_seed: 0,
            walked: Vec::new(),
            seen: FxHashSet::default(),
            runs: 0,
            searched_steps: 0,
            walked_steps: 0,
            sleep_flags: Vec::new(),
            kept_maps: None,
        })
    }

    /// Names each procedure's sleep flag, so that some runs can keep their threads awake.
    pub fn set_sleep_flags(&mut self, flags: Vec<Var>) {
        self.sleep_flags = flags;
    }

    /// How many steps have been taken.
    pub fn effort(&self) -> usize {
        self.searched_steps + self.walked_steps
    }

    /// Whether no more states are kept.
    pub fn is_full(&self) -> bool {
        self.kept_maps.is_some()
    }

    /// The states so far, in no order.
    pub fn states(&self) -> impl Iterator<Item = &State> {
        self.search.nodes.iter().map(|node| &node.state).chain(&self.walked)
    }

    /// The states so far.
    pub fn samples(&self) -> Samples {
        let mut states: Vec<&State> = self.states().collect();
        fastrand::Rng::with_seed(1).shuffle(&mut states);
        let mut counts = FxHashMap::<u64, usize>::default();
        states.sort_by_cached_key(|state| {
            *counts.entry(combination(state)).and_modify(|count| *count += 1).or_default()
        });
        Samples {
            machine: Arc::clone(&self.machine),
            maps: self.kept_maps.as_ref().unwrap_or(&self.maps).clone(),
            states: states.into_iter().cloned().collect(),
        }
    }

    /// Takes about `steps` more steps, and stops early at a failure.
    pub fn advance(&mut self, steps: usize) -> Option<Walk> {
        let goal = self.effort() + steps;
        while self.effort() < goal {
            self.limit_memory();
            let is_searching = !self.is_full() && self.searched_steps <= self.walked_steps;
            let failure = if is_searching { self.search_on() } else { self.random_run() };
            if failure.is_some() {
                return failure;
            }
        }
        None
    }

    fn limit_memory(&mut self) {
        let words = self.search.nodes.last().map_or(0, |node| node.state.words.len());
        let states = (self.search.nodes.len() + self.walked.len()) * (8 * words + 160);
        match &self.kept_maps {
            None if states + self.maps.bytes() > MAX_BYTES => {
                self.kept_maps = Some(std::mem::take(&mut self.maps))
            }
            Some(_) if self.maps.bytes() > MAX_BYTES / 4 => self.maps = Maps::default(),
            _ => {}
        }
    }

    /// An instance with `width` threads of one template, and up to as many of each other.
    fn instance(&mut self, width: usize) -> Vec<ThreadId> {
        let program = self.machine.program();
        let templates: Vec<ThreadId> =
            program.thread_ids().filter(|&id| program[id].kind == ThreadKind::Template).collect();
        let widest = self.picker.rng.choice(&templates).copied();
        let mut threads = Vec::new();
        for id in program.thread_ids() {
            let count = match templates.contains(&id) {
                true if Some(id) == widest => width,
                true => self.picker.rng.usize(1..=width.min(2).max(width - 1)),
                false => 1,
            };
            threads.extend(std::iter::repeat_n(id, count));
        }
        threads
    }

    /// An initial state. Mostly it is one that shuts out no thread of a template, as a small `N` would.
    fn start(&mut self, threads: &[ThreadId], number: usize) -> Option<State> {
        let (mut best, program): (Option<(usize, State)>, _) = (None, self.machine.program());
        for attempt in 0..if number % 5 == 4 { 1 } else { START_ATTEMPTS } {
            let state = self.starts.state(
                &self.machine,
                threads,
                number + 7 * attempt,
                &mut self.picker,
                &mut self.maps,
            )?;
            let is_shut_out = |&who: &usize| {
                program[threads[who]].kind == ThreadKind::Template
                    && self.picker.any_step(&self.machine, &state, who, &mut self.maps).is_none()
            };
            let shut_out = (0..threads.len()).filter(is_shut_out).count();
            if best.as_ref().is_none_or(|(fewest, _)| shut_out < *fewest) {
                best = Some((shut_out, state));
            }
            if shut_out == 0 {
                break;
            }
        }
        best.map(|(_, state)| state)
    }

    fn search_on(&mut self) -> Option<Walk> {
        self.picker.range = SMALL;
        let before = self.search.nodes.len();
        let failure = if self.seeded < FIRST_STARTS || before >= self.next_seed || self.search.is_exhausted()
        {
            let threads = self.instance(2 + self.seeded % 2);
            self.next_seed = before + before / 8 + 50;
            self.seeded += 1;
            let start = self.start(&threads, self.seeded / 2);
            start.and_then(|start| {
                self.search.add_start(start, &self.machine, &mut self.picker, &mut self.maps)
            })
        } else {
            self.search.expand(&self.machine, &mut self.picker, &mut self.maps)
        };
        self.searched_steps += 1 + self.search.nodes.len() - before;
        failure
    }

    fn random_run(&mut self) -> Option<Walk> {
        self.runs += 1;
        self.walked_steps += 5;
        // Wide instances and long runs come later, and their states are not kept.
        let scale = if self.runs.is_multiple_of(32) { (self.runs / 200).min(MAX_WIDTH) } else { 0 };
        // Some are long enough to get past a counted loop.
        let rounds =
            if self.runs >= FIRST_UNUSUAL_RUN && self.runs % 4 == 2 { self.picker.rounds() } else { 0 };
        let rng = &mut self.picker.rng;
        let width =
            if scale == 0 { [1, 2, 3, 3, 3, 3, 4, 4][rng.usize(..8)] } else { rng.usize(3..=4 + scale) };
        let length = rng.usize(20..=60 + 10 * self.machine.program().steps().count().min(50)) * (1 + scale)
            + STEPS_IN_A_ROUND * rounds;
        let mut any = |options: [f32; 4]| options[rng.usize(..4)];
        let temper = Temper {
            stickiness: any([0.0, 0.5, 0.8, 0.95]),
            favour_first: any([0.0, 0.0, 0.0, 0.6]),
            care: if self.sleep_flags.is_empty() { 0.0 } else { any([0.0, 0.8, 0.95, 1.0]) },
        };
        self.picker.range = [SMALL, 4, 6, 12, 40][self.picker.rng.usize(..5)];
        let threads = self.instance(width);
        let start = self.start(&threads, self.runs)?;
        let (mut state, mut moves) = (start.clone(), Vec::<Move>::new());
        let ambush = self.ambush();
        let mut parked = None;
        let most_bytes = self.maps.bytes() + MAX_BYTES / 4;
        loop {
            if let Some(choices) = self.picker.failure(&self.machine, &state, &mut self.maps) {
                return Some(Walk { start, moves, choices });
            }
            let last = moves.last().map_or(0, |last| last.who);
            parked = parked.or((ambush == Some((threads[last], state.location(last)))).then_some(last));
            let next = self.random_step(&state, last, parked, temper);
            let next = next.or_else(|| {
                parked.and_then(|who| self.picker.any_step(&self.machine, &state, who, &mut self.maps))
            });
            if scale == 0
                && rounds == 0
                && !self.is_full()
                && self.seen.insert(FxBuildHasher.hash_one(&state.words))
            {
                self.walked.push(state);
            }
            let (taken, next) = next.filter(|_| moves.len() < length && self.maps.bytes() < most_bytes)?;
            self.walked_steps += 1;
            moves.push(taken);
            state = next;
        }
    }

    /// In some later runs, a location at which the first thread to get there stays for as long as others can move. A race
    /// may need one thread to stand still for longer than chance would let it.
    fn ambush(&mut self) -> Option<(ThreadId, LocationId)> {
        let is_due = self.runs >= FIRST_UNUSUAL_RUN && self.runs % 2 == 1;
        self.picker.rng.choice(self.meeting_places.iter().filter(|_| is_due).copied().collect::<Vec<_>>())
    }

    /// A step of any thread but the `parked` one.
    fn random_step(
        &mut self,
        state: &State,
        last: usize,
        parked: Option<usize>,
        temper: Temper,
    ) -> Option<(Move, State)> {
        let (count, rng) = (state.threads().len(), &mut self.picker.rng);
        let first = match rng.f32() {
            _ if rng.f32() < temper.favour_first => 0,
            draw if draw < temper.stickiness => last,
            _ => rng.usize(..count),
        };
        let is_careful = rng.f32() < temper.care;
        let mut options = (first..first + count)
            .filter(|who| Some(who % count) != parked)
            .filter_map(|who| self.picker.any_step(&self.machine, state, who % count, &mut self.maps));
        if !is_careful {
            return options.next();
        }
        let sleepers = |state: &State| {
            let can_move = |who: &usize| !self.machine.next_steps(state, *who).is_empty();
            let flag = |who: usize| self.machine.get(state, who, self.sleep_flags[state.threads()[who].0]);
            (0..count).filter(can_move).filter_map(flag).sum::<Word>()
        };
        options.min_by_key(|(_, next)| sleepers(next))
    }

    /// `walk` as a run to replay, as it is.
    pub fn suspect(&mut self, walk: &Walk) -> Option<Suspect> {
        self.shortener().suspect(walk)
    }

    /// Like [`Self::suspect`], for a run with as few threads, steps and large values as can be found.
    pub fn shortest_suspect(&mut self, walk: Walk) -> Option<Suspect> {
        let mut shortener = self.shortener();
        let walk = shortener.shorten(walk);
        shortener.suspect(&walk)
    }

    /// Like [`Self::suspect`], without the threads and steps that the failure plainly does not need.
    pub fn brief_suspect(&mut self, mut walk: Walk) -> Option<Suspect> {
        let mut shortener = self.shortener();
        shortener.trim(&mut walk);
        shortener.suspect(&walk)
    }

    /// A failing run that takes the steps of `run`, but goes round its loops as often as this program needs.
    pub fn stretch(&mut self, run: &Run) -> Option<Suspect> {
        let threads: Vec<ThreadId> = run.threads.iter().map(|(thread, _)| *thread).collect();
        let start = self.starts.state(&self.machine, &threads, 0, &mut self.picker, &mut self.maps)?;
        let walk = follow(run, start, &self.machine, &mut self.picker, &mut self.maps)?;
        self.suspect(&walk)
    }

    fn shortener(&mut self) -> Shortener<'_> {
        Shortener {
            machine: &self.machine,
            starts: &self.starts,
            picker: &mut self.picker,
            maps: &mut self.maps,
        }
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use sleepify_logic::Term;
    use sleepify_program::lower;
    use sleepify_smt::{Budget, Z3};

    use super::*;

    fn explorer(text: &str) -> (Program, Explorer) {
        let (program, _) = lower(&sleepify_parser::parse(text).unwrap(), &Default::default()).unwrap();
        let mut solver =
            Session::for_search(&Z3::find().unwrap(), None, &Budget::of(Duration::from_secs(60)));
        let explorer = Explorer::new(Machine::new(&program).unwrap(), &mut solver).unwrap();
        (program, explorer)
    }

    #[test]
    fn starts_meet_a_quantified_condition_and_vary() {
        let (program, mut explorer) = explorer(
            "const n: int; axiom n > 0; var m: [int]int; var c: int;
            procedure t() requires c == n + 1 && (forall k: int :: m[k] >= k); { assert m[2] >= 2 && c > 1; }",
        );
        assert!(explorer.advance(500).is_none());
        let samples = explorer.samples();
        let values: FxHashSet<_> =
            samples.states.iter().map(|state| samples.machine.get(state, 0, program.constants[0])).collect();
        assert!(values.len() >= 3, "{values:?}");
    }

    #[test]
    fn shortening_a_run_does_not_fill_the_memory_with_a_growing_map() {
        let (_, mut explorer) = explorer(
            "var x: int; var log: [int]int; procedure t() requires x == 0; { var k: int; k := 0;
            while (true) { x := x + 1; assert x == 1; x := x - 1; log[k] := log[k] + 1; k := k + 1; } }",
        );
        let walk = explorer.advance(100_000).unwrap();
        assert_eq!(explorer.shortest_suspect(walk).unwrap().run.threads.len(), 2);
        assert!(explorer.maps.bytes() < MAX_BYTES, "{} bytes", explorer.maps.bytes());
    }

    #[test]
    fn a_failing_run_has_the_fewest_threads_and_steps_and_small_values() {
        let (_, mut explorer) = explorer(
            "var x, y: int; procedure t() requires x == 0; { var k: int;
            while (*) { havoc k; y := y + k; } x := x + 1; assert x < 2 || y < 1; }",
        );
        let walk = explorer.advance(100_000).unwrap();
        let run = explorer.shortest_suspect(walk).unwrap().run;
        assert_eq!((run.threads.len(), run.moves.len()), (2, 2));
        assert!(run.shared.values().all(|value| value.at_most(Term::int(3)).is_true()));
    }
}
