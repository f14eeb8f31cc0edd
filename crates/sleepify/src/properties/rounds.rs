//! Shares the time among the parts of several questions.
//!
//! Each round gives every open part a longer slice than the round before, so that a hard proof does not hide an easy
//! bug. A part that is alone gets all the time that is left.

use std::time::{Duration, Instant};

use sleepify_chc::{Bug, Diagnosis, Event, Proof, Reason, Settings, Verdict, verify};
use sleepify_parser::Diagnostic;
use sleepify_program::Program;
use sleepify_smt::{Error, Z3};

use super::question::{Question, Support};
use crate::property::Property;

const FIRST_SLICE: Duration = Duration::from_millis(400);
const GROWTH: u32 = 5;
/// A slice is not worth it unless at least so many times as much is left for each part.
const LEAST_GROWTH: u32 = 3;

/// A property that holds, with a proof for each of its parts.
#[derive(Clone, Copy)]
pub struct Proved<'a> {
    pub question: &'a Question,
    pub proofs: &'a [Proof],
}

/// What is known of one part.
pub enum Outcome {
    Proved(Box<Proof>),
    /// With the program that the run is of.
    Refuted(Box<Bug>, Box<Program>),
    Open(Reason, Option<Box<Diagnosis>>),
    /// Another part was refuted first.
    NotTried,
    Failed(Error),
}

impl Outcome {
    pub fn into_proof(self) -> Option<Proof> {
        if let Self::Proved(proof) = self { Some(*proof) } else { None }
    }
}

/// For the number of a question and a failing run of a program, why that run may not be one of the user's.
pub type Doubt<'a> = &'a dyn Fn(usize, &Bug, &Program) -> Option<String>;

/// One way to decide one part.
#[derive(Clone, Copy)]
struct Job {
    question: usize,
    part: usize,
    support: Support,
}

struct Rounds<'a> {
    questions: &'a [Question],
    settings: &'a Settings,
    z3: &'a Z3,
    doubt: Doubt<'a>,
    observer: &'a mut dyn FnMut(Event),
    outcomes: Vec<Vec<Outcome>>,
}

/// What to do after a job.
enum Next {
    Repeat,
    Drop,
    Stop,
}

impl Rounds<'_> {
    fn is_proved(&self, job: Job) -> bool {
        matches!(self.outcomes[job.question][job.part], Outcome::Proved(_))
    }

    fn run(&mut self, job: Job, time: Duration) -> Result<Next, Diagnostic> {
        let question = &self.questions[job.question];
        let claims = &question.parts[job.part].claims;
        let program = question.program_with(claims, job.support);
        let mut settings = self.settings.clone();
        settings.timeout = time;
        let mut diagnosis = None;
        let verdict = verify(&program, &settings, self.z3, &mut |event| match event {
            Event::Diagnosis(known) => diagnosis = Some(Box::new(known.clone())),
            other => (self.observer)(other),
        })?;
        let is_asked = |bug: &Bug| {
            question.property == Property::Assertions
                || claims.iter().any(|claim| claim.span == bug.run.failure.span)
        };
        let (outcome, next) = match verdict {
            Verdict::Safe(proof) => (Outcome::Proved(proof), Next::Drop),
            Verdict::Unsafe(bug)
                if is_asked(&bug)
                    && let Some(why) = (self.doubt)(job.question, &bug, &program) =>
            {
                (Outcome::Open(Reason::Inconclusive(why), None), Next::Drop)
            }
            Verdict::Unsafe(bug) if is_asked(&bug) => (Outcome::Refuted(bug, Box::new(program)), Next::Stop),
            // Only the support is false.
            Verdict::Unsafe(_) => return Ok(Next::Drop),
            Verdict::Unknown(Reason::Timeout) => (Outcome::Open(Reason::Timeout, diagnosis), Next::Repeat),
            Verdict::Unknown(reason) => (Outcome::Open(reason, diagnosis), Next::Drop),
            Verdict::Failed(error) => (Outcome::Failed(error), Next::Stop),
        };
        self.outcomes[job.question][job.part] = outcome;
        Ok(next)
    }
}

fn jobs(questions: &[Question]) -> Vec<Job> {
    let mut jobs = Vec::new();
    for (number, question) in questions.iter().enumerate() {
        for part in 0..question.parts.len() {
            jobs.extend(question.supports().into_iter().map(|support| Job {
                question: number,
                part,
                support,
            }));
        }
    }
    jobs
}

/// The outcome of each part of each question. The first that is refuted ends the search.
pub fn answer(
    questions: &[Question],
    settings: &Settings,
    z3: &Z3,
    doubt: Doubt,
    observer: &mut dyn FnMut(Event),
) -> Result<Vec<Vec<Outcome>>, Diagnostic> {
    let started = Instant::now();
    let blank = |question: &Question| question.parts.iter().map(|_| Outcome::NotTried).collect();
    let mut rounds =
        Rounds { questions, settings, z3, doubt, observer, outcomes: questions.iter().map(blank).collect() };
    let mut open = jobs(questions);
    let mut slice = FIRST_SLICE;
    let mut is_first = true;
    while !open.is_empty() {
        let mut again = Vec::new();
        for (done, &job) in open.iter().enumerate() {
            if rounds.is_proved(job) {
                continue;
            }
            let left = settings.timeout.saturating_sub(started.elapsed());
            if left.is_zero() && !is_first {
                return Ok(rounds.outcomes);
            }
            is_first = false;
            let waiting = open[done..].iter().filter(|&&job| !rounds.is_proved(job)).count();
            let fair_share = left / u32::try_from(waiting).unwrap_or(u32::MAX);
            // A slice that leaves too little for a longer one is the last.
            let is_last =
                fair_share < slice.saturating_mul(LEAST_GROWTH) || (waiting == 1 && again.is_empty());
            let time = if is_last { fair_share.max(FIRST_SLICE.min(left)) } else { slice };
            match rounds.run(job, time)? {
                Next::Repeat if !is_last => again.push(job),
                Next::Repeat | Next::Drop => {}
                Next::Stop => return Ok(rounds.outcomes),
            }
            again.retain(|&job| !rounds.is_proved(job));
        }
        open = again;
        slice = slice.saturating_mul(GROWTH);
    }
    Ok(rounds.outcomes)
}
