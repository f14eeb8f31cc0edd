//! Passes that make a program smaller and keep exactly its failures.
//!
//! No pass renames a variable or renumbers a location, so an invariant of the shrunk program reads
//! as a statement about the source. Runs are mapped back through `Shrunk::source_run`.

mod constant_maps;
mod merge;
mod slice;

use sleepify_program::{LocationId, Move, Program, Run, StepId};

/// A run of a shrunk program that is claimed to fail.
#[derive(Clone, Debug)]
pub struct Suspect {
    /// The run.
    pub run: Run,
    /// Where the failing thread is at the end.
    pub at: LocationId,
    /// Which of the assertions there fails; none for a postcondition.
    pub assertion: Option<usize>,
}

/// A shrunk program, with the way back.
#[derive(Clone, Debug)]
pub struct Shrunk {
    program: Program,
    trails: Vec<Trail>,
}

/// What one procedure's steps and assertions stand for in the source.
#[derive(Clone, Debug)]
struct Trail {
    /// For each step, the source steps that it performs.
    steps: Vec<Vec<StepId>>,
    /// For each location and assertion, the source steps that lead to where it is stated.
    assertions: Vec<Vec<Vec<StepId>>>,
}

impl Shrunk {
    /// Runs all passes, unless the program has invariants, which speak of every location and variable.
    pub fn new(source: &Program) -> Self {
        let mut shrunk = Self::unchanged(source);
        if !source.invariants.is_empty() {
            return shrunk;
        }
        constant_maps::drop_quantifiers(&mut shrunk.program);
        slice::drop_irrelevant_updates(&mut shrunk.program);
        merge::merge_local_steps(&mut shrunk.program, &mut shrunk.trails);
        slice::drop_irrelevant_updates(&mut shrunk.program);
        shrunk
    }

    /// Runs no pass.
    pub fn unchanged(source: &Program) -> Self {
        let trails = source.threads.iter().map(|thread| Trail {
            steps: thread.step_ids().map(|step| vec![step]).collect(),
            assertions: thread
                .locations
                .iter()
                .map(|location| vec![Vec::new(); location.assertions.len()])
                .collect(),
        });
        Self { program: source.clone(), trails: trails.collect() }
    }

    /// The shrunk program.
    pub fn program(&self) -> &Program {
        &self.program
    }

    /// The run of the source that a run of the shrunk program stands for.
    pub(crate) fn source_run(&self, Suspect { mut run, at, assertion }: Suspect) -> Run {
        let trail = |who: usize| &self.trails[run.threads[who].0.0];
        let expand = |who: usize, steps: &[StepId], choices: &_| -> Vec<Move> {
            steps.iter().map(|&step| Move { who, step, choices: Clone::clone(choices) }).collect()
        };
        let mut moves: Vec<Move> = run
            .moves
            .iter()
            .flat_map(|taken| expand(taken.who, &trail(taken.who).steps[taken.step.0], &taken.choices))
            .collect();
        if let Some(steps) =
            assertion.and_then(|number| trail(run.failure.who).assertions.get(at.0)?.get(number))
        {
            moves.extend(expand(run.failure.who, steps, &run.failure.choices));
        }
        run.moves = moves;
        run
    }
}
