//! Makes a failing run easy to read: the fewest threads, few steps, small values, few switches.

use sleepify_logic::{Substitution, Var};
use sleepify_program::{Failure, Run, ThreadId, ThreadKind};
use sleepify_proof::Suspect;

use crate::machine::Check;
use crate::picker::{Picker, SMALL};
use crate::search::{Priority, Search};
use crate::starts::Starts;
use crate::state::Move;
use crate::{Env, Machine, Maps, State, Walk, Word};

/// The states that one search for a shorter run may visit.
const MAX_STATES: usize = 30_000;
/// What their maps may take. A map that gains a cell in each round soon fills any memory.
const MAX_MAP_BYTES: usize = 8 << 20;
/// Its starts.
const STARTS: usize = 12;
/// The steps that may be spent on trying variants of a run.
const MAX_REPLAYED_STEPS: usize = 1_000_000;

pub(crate) struct Shortener<'a> {
    pub(crate) machine: &'a Machine,
    pub(crate) starts: &'a Starts,
    pub(crate) picker: &'a mut Picker,
    pub(crate) maps: &'a mut Maps,
}

impl<'a> Shortener<'a> {
    /// The first state of `walk` that fails, with the number of moves up to it.
    fn first_failure(&mut self, walk: &Walk) -> Option<(State, usize)> {
        let mut state = walk.start.clone();
        for length in 0.. {
            if self.failing(&state, &walk.choices).is_some() {
                return Some((state, length));
            }
            let Move { who, step, choices } = walk.moves.get(length)?;
            self.machine.next_steps(&state, *who).contains(step).then_some(())?;
            let compiled = self.machine.compiled(&state, *who, *step);
            compiled
                .enabled
                .holds(&mut Env::new(&state, &[*who], &mut Vec::new(), self.maps))
                .then_some(())?;
            state = self.machine.take(&state, *who, compiled, &mut choices.clone(), self.maps)?;
        }
        None
    }

    fn failing<'s>(&mut self, state: &'s State, choices: &[Word]) -> Option<(usize, Option<usize>, &'s Check)>
    where
        'a: 's,
    {
        self.machine.checks(state).find(|&(who, _, check)| {
            check.choices.vars.len() == choices.len()
                && check.condition.eval(&mut Env::new(state, &[who], &mut choices.to_vec(), self.maps))
                    == Some(0)
        })
    }

    /// Replaces `walk` by `variant`, up to its first failure, if it has one.
    fn accept(&mut self, walk: &mut Walk, mut variant: Walk) -> bool {
        let Some((_, length)) = self.first_failure(&variant) else { return false };
        variant.moves.truncate(length);
        *walk = variant;
        true
    }

    pub(crate) fn shorten(&mut self, mut walk: Walk) -> Walk {
        self.picker.range = SMALL;
        self.drop_threads(&mut walk);
        // Another start may do with fewer threads.
        while let Some(narrower) =
            self.narrower(walk.start.threads()).iter().find_map(|threads| self.nearest_failure(threads, None))
        {
            walk = narrower;
        }
        if let Some(nearest) = self.nearest_failure(walk.start.threads(), Some(&walk.start))
            && nearest.moves.len() <= walk.moves.len()
        {
            walk = nearest;
        }
        self.drop_steps(&mut walk, MAX_REPLAYED_STEPS);
        self.drop_threads(&mut walk);
        self.shrink_choices(&mut walk);
        self.group_steps(&mut walk);
        walk
    }

    /// The quick part of [`Self::shorten`].
    pub(crate) fn trim(&mut self, walk: &mut Walk) {
        self.drop_threads(walk);
        self.drop_steps(walk, MAX_REPLAYED_STEPS / 50);
        self.group_steps(walk);
    }

    /// Whether the instance stays one without thread number `who`.
    fn is_spare(&self, threads: &[ThreadId], who: usize) -> bool {
        self.machine.program()[threads[who]].kind == ThreadKind::Template
            && threads.iter().filter(|&&other| other == threads[who]).count() > 1
    }

    /// The instances with one thread less.
    fn narrower(&self, threads: &[ThreadId]) -> Vec<Vec<ThreadId>> {
        let spare = (0..threads.len()).filter(|&who| self.is_spare(threads, who));
        let mut all: Vec<_> = spare.map(|who| [&threads[..who], &threads[who + 1..]].concat()).collect();
        all.dedup();
        all
    }

    fn nearest_failure(&mut self, threads: &[ThreadId], known_start: Option<&State>) -> Option<Walk> {
        let mut starts: Vec<State> = (0..STARTS)
            .filter_map(|number| self.starts.state(self.machine, threads, number, self.picker, self.maps))
            .collect();
        starts.sort_by_key(|state| {
            state.words.iter().map(|word| word.unsigned_abs()).fold(0, u64::saturating_add)
        });
        // All at once for the shortest run, and else the one that is known to lead to a failure.
        let rounds = std::iter::once(starts).chain(known_start.map(|start| vec![start.clone()]));
        for starts in rounds {
            let (mut search, most_bytes) =
                (Search::new(Priority::Nearest), self.maps.bytes() + MAX_MAP_BYTES);
            let mut failure = starts
                .into_iter()
                .find_map(|start| search.add_start(start, self.machine, self.picker, self.maps));
            while failure.is_none()
                && !search.is_exhausted()
                && search.nodes.len() < MAX_STATES
                && self.maps.bytes() < most_bytes
            {
                failure = search.expand(self.machine, self.picker, self.maps);
            }
            if failure.is_some() {
                return failure;
            }
        }
        None
    }

    fn drop_threads(&mut self, walk: &mut Walk) {
        for who in (0..walk.start.threads().len()).rev() {
            let (threads, offsets) = (walk.start.threads(), &walk.start.instance.offsets);
            if !self.is_spare(threads, who) {
                continue;
            }
            let mut fewer = Walk {
                start: self.machine.zeroed(&[&threads[..who], &threads[who + 1..]].concat()),
                ..walk.clone()
            };
            fewer.start.words =
                [&walk.start.words[..offsets[who]], &walk.start.words[offsets[who + 1]..]].concat().into();
            fewer.moves.retain(|taken| taken.who != who);
            for taken in &mut fewer.moves {
                taken.who -= usize::from(taken.who > who);
            }
            self.accept(walk, fewer);
        }
    }

    /// Drops stretches of one thread's steps, and of all threads', for as long as the run still fails.
    fn drop_steps(&mut self, walk: &mut Walk, mut allowance: usize) {
        let mut first = 0;
        while first < walk.moves.len() && allowance > 0 {
            let who = walk.moves[first].who;
            let mut variants = (first..walk.moves.len()).rev().flat_map(|last| [(last, true), (last, false)]);
            let whole = walk.clone();
            let is_shorter = variants.any(|(last, all_threads)| {
                if allowance == 0 || !all_threads && whole.moves[last].who != who {
                    return false;
                }
                allowance = allowance.saturating_sub(whole.moves.len());
                let stays = |(at, taken): &(usize, &Move)| {
                    !(first..=last).contains(at) || !all_threads && taken.who != who
                };
                let moves =
                    whole.moves.iter().enumerate().filter(stays).map(|(_, taken)| taken.clone()).collect();
                self.accept(walk, Walk { moves, start: whole.start.clone(), choices: whole.choices.clone() })
            });
            first += usize::from(!is_shorter);
        }
    }

    fn shrink_choices(&mut self, walk: &mut Walk) {
        let mut at = 0;
        while let Some(taken) = walk.moves.get(at).cloned() {
            let vars = &self.machine.compiled(&walk.start, taken.who, taken.step).choices.vars;
            for choice in (0..vars.len()).filter(|&choice| !vars[choice].sort().is_map()) {
                for value in [0, 1, 2, -1].into_iter().take_while(|&value| value != taken.choices[choice]) {
                    let mut smaller = walk.clone();
                    let Some(changed) = smaller.moves.get_mut(at) else { break };
                    changed.choices[choice] = value;
                    if self.accept(walk, smaller) {
                        break;
                    }
                }
            }
            at += 1;
        }
    }

    /// Moves each thread's next step up behind its last one, where the run allows it.
    fn group_steps(&mut self, walk: &mut Walk) {
        for at in 1..walk.moves.len().min(MAX_REPLAYED_STEPS / walk.moves.len().max(1)) {
            let Some(who) = walk.moves.get(at - 1).map(|taken| taken.who) else { break };
            if let Some(later) =
                (at..walk.moves.len()).find(|&later| walk.moves[later].who == who).filter(|&later| later > at)
            {
                let mut grouped = walk.clone();
                grouped.moves[at..=later].rotate_right(1);
                self.accept(walk, grouped);
            }
        }
    }

    /// The values that a finite term denotes. The replay finds the others.
    fn terms(&self, values: impl Iterator<Item = (Var, Word)>) -> Substitution {
        values.filter_map(|(var, value)| Some((var, self.maps.term(value, var.sort())?))).collect()
    }

    pub(crate) fn suspect(&mut self, walk: &Walk) -> Option<Suspect> {
        let (machine, start) = (self.machine, &walk.start);
        let (end, length) = self.first_failure(walk)?;
        let (who, assertion, check) = self.failing(&end, &walk.choices)?;
        let initial = |who: usize, vars: &[Var]| {
            self.terms(vars.iter().filter_map(|&var| Some((var, machine.get(start, who, var)?))))
        };
        let chosen =
            |vars: &[Var], values: &[Word]| self.terms(vars.iter().copied().zip(values.iter().copied()));
        let moves =
            walk.moves[..length].iter().map(|&Move { who, step, ref choices }| sleepify_program::Move {
                who,
                step,
                choices: chosen(&machine.compiled(start, who, step).choices.vars, choices),
            });
        let threads = start
            .threads()
            .iter()
            .enumerate()
            .map(|(who, &id)| (id, initial(who, &machine.program()[id].locals)));
        let run = Run {
            shared: initial(0, &Vec::from_iter(machine.program().shared())),
            threads: threads.collect(),
            moves: moves.collect(),
            failure: Failure {
                who,
                span: check.assertion.span,
                choices: chosen(&check.choices.vars, &walk.choices),
            },
        };
        Some(Suspect { run, at: end.location(who), assertion })
    }
}
