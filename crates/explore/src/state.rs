//! States, and runs through them.

use std::sync::Arc;

use sleepify_program::{LocationId, StepId, ThreadId};

/// An integer, a Boolean as 0 or 1, a member of an uninterpreted type, or the number of a map.
pub type Word = i64;

/// The threads of a state.
#[derive(Debug, PartialEq, Eq, Hash)]
pub(crate) struct Instance {
    pub(crate) threads: Vec<ThreadId>,
    /// Where each thread's words start, and after those the number of all words.
    pub(crate) offsets: Vec<usize>,
}

/// The shared values, then for each thread its location and its locals.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct State {
    pub(crate) instance: Arc<Instance>,
    pub(crate) words: Box<[Word]>,
}

impl State {
    /// The procedure of each thread.
    #[inline]
    pub fn threads(&self) -> &[ThreadId] {
        &self.instance.threads
    }

    /// Calls `found` with each way to pick distinct threads of these `procedures`.
    pub fn select(&self, procedures: &[ThreadId], found: &mut dyn FnMut(&[usize])) {
        self.extend_selection(procedures, &mut Vec::new(), found);
    }

    fn extend_selection(
        &self,
        procedures: &[ThreadId],
        chosen: &mut Vec<usize>,
        found: &mut dyn FnMut(&[usize]),
    ) {
        let Some(&procedure) = procedures.get(chosen.len()) else { return found(chosen) };
        for (who, &thread) in self.threads().iter().enumerate() {
            if thread == procedure && !chosen.contains(&who) {
                chosen.push(who);
                self.extend_selection(procedures, chosen, found);
                chosen.pop();
            }
        }
    }

    /// Where thread number `who` is.
    #[inline]
    pub fn location(&self, who: usize) -> LocationId {
        LocationId(usize::try_from(self.words[self.instance.offsets[who]]).unwrap_or(0))
    }
}

/// A step that a thread took.
#[derive(Clone, Debug)]
pub(crate) struct Move {
    pub(crate) who: usize,
    pub(crate) step: StepId,
    pub(crate) choices: Vec<Word>,
}

/// A run that ends in a failure.
#[derive(Clone, Debug)]
pub struct Walk {
    pub(crate) start: State,
    pub(crate) moves: Vec<Move>,
    /// The values of the failing assertion's choices.
    pub(crate) choices: Vec<Word>,
}
