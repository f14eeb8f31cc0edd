//! The threads at the end of a run that deadlocks.

use serde_json::{Value, json};
use sleepify_chc::Bug;
use sleepify_logic::{Term, Var};
use sleepify_program::{LocationId, Move, SharedAccess, StepId, ThreadId, Wait, WaitKind};
use sleepify_sync::{Direction, LockOperation, Place};

use super::final_state::FinalState;
use super::question::Question;
use crate::cite::{Line, Remark};
use crate::teller::Teller;

/// A variable or cell that a thread waits on, and a step that has taken it or last changed it.
#[derive(PartialEq)]
struct Cause {
    place: String,
    is_held: bool,
    thread: String,
    line: Line,
}

struct Waiting {
    line: Line,
    condition: String,
    /// Whether `condition` is a `join` or a C call.
    is_a_call: bool,
    causes: Vec<Cause>,
}

/// A deadlock, in the user's terms.
pub struct Deadlock {
    /// Each thread that has started, with what it waits for. One that waits for nothing has ended.
    threads: Vec<(String, Vec<Waiting>)>,
}

struct Scene<'a> {
    bug: &'a Bug,
    question: &'a Question,
    state: FinalState,
    teller: &'a Teller<'a>,
}

impl Scene<'_> {
    /// The numbers of the moves that wrote the cell `indices` of `var`, or all of `var`.
    fn writes(&self, var: Var, indices: &[Term]) -> Vec<usize> {
        let Bug { run, replay, .. } = self.bug;
        let has_written = |at: usize| {
            let mut cells = replay.writes[at].iter().filter(|write| write.map == var).peekable();
            if cells.peek().is_some() {
                return cells.any(|write| write.indices.starts_with(indices) && !write.happens.is_false());
            }
            replay.changes[at].iter().any(|change| change.1 == var)
        };
        (0..run.moves.len()).filter(|&at| has_written(at)).collect()
    }

    /// What move number `at`, which wrote the cell `indices` of the lock `var`, did to that cell.
    fn direction(&self, at: usize, var: Var, indices: &[Term]) -> Option<Direction> {
        let Move { who, step, ref choices } = self.bug.run.moves[at];
        let before = FinalState::after(at, self.bug, &self.question.program);
        let is_on_the_cell = |operation: &LockOperation| {
            let own = operation.lock.indices.iter().map(|index| before.value(who, index.substitute(choices)));
            Term::all(own.zip(indices).map(|(own, &wanted)| own.equals(wanted)))
        };
        let operations = self.question.separation().lock_operations(self.bug.run.threads[who].0, step);
        let on_the_lock = || operations.iter().filter(|operation| operation.lock.var == var);
        let certain = on_the_lock().find(|operation| is_on_the_cell(operation).is_true());
        let possible = || on_the_lock().find(|operation| !is_on_the_cell(operation).is_false());
        certain.or_else(possible).map(|operation| operation.direction)
    }

    /// Those of `writes` that took the cell `indices` of the lock `var`, and whose threads have not released it since.
    fn acquisitions(&self, var: Var, indices: &[Term], writes: &[usize]) -> Vec<&Move> {
        let mut standing: Vec<&Move> = Vec::new();
        for &at in writes {
            let taken = &self.bug.run.moves[at];
            let own = standing.iter().rposition(|earlier| earlier.who == taken.who);
            match (self.direction(at, var, indices), own) {
                (Some(Direction::Acquire), _) => standing.push(taken),
                (Some(Direction::Release), Some(own)) => _ = standing.remove(own),
                _ => {}
            }
        }
        standing
    }

    /// Who holds what `who` reads by `access`, or else who has changed it last.
    fn causes(&self, who: usize, access: &SharedAccess) -> Vec<Cause> {
        let indices: Vec<Term> = access.indices.iter().map(|&index| self.state.value(who, index)).collect();
        let writes = self.writes(access.var, &indices);
        let acquisitions = self.acquisitions(access.var, &indices, &writes);
        let is_held = self.question.separation().is_lock(access.var) && !acquisitions.is_empty();
        let cause = |taken: &Move| Cause {
            place: self.teller.place(access.var, &indices),
            is_held,
            thread: self.teller.thread(taken.who).to_owned(),
            line: self
                .teller
                .citer
                .line(self.question.program[self.bug.run.threads[taken.who].0][taken.step].span),
        };
        if is_held {
            acquisitions.into_iter().map(cause).collect()
        } else {
            let cell = Place { var: access.var, indices: indices.clone() }.term();
            let value =
                |moves: usize| FinalState::after(moves, self.bug, &self.question.program).value(who, cell);
            let changes = |&&at: &&usize| value(at) != value(at + 1);
            let last = writes.iter().rfind(changes).or(writes.last());
            last.map(|&at| cause(&self.bug.run.moves[at])).into_iter().collect()
        }
    }

    fn waiting(&self, who: usize, step: StepId) -> Option<Waiting> {
        let outline = &self.question.outline.threads[self.bug.run.threads[who].0.0];
        let Wait { kind, span, is_stopped, .. } = outline.waits[step.0]?;
        let is_join = kind == WaitKind::Join;
        if !is_join && (kind != WaitKind::Condition || self.state.value(who, is_stopped).is_false()) {
            return None;
        }
        let mut causes: Vec<Cause> = Vec::new();
        for access in outline.accesses[step.0].iter().filter(|access| span.encloses(access.span)) {
            for cause in self.causes(who, access) {
                if !causes.contains(&cause) {
                    causes.push(cause);
                }
            }
        }
        let citer = self.teller.citer;
        let (line, condition) = citer.quote(span, citer.expression(span, None));
        Some(Waiting { line, condition, is_a_call: is_join || citer.c.is_some(), causes })
    }

    /// `term`, which may speak of locations and have totals, as thread number `who` sees it.
    fn value(&self, who: usize, term: Term) -> Term {
        let threads = &self.bug.run.threads;
        let written_out = term.rewrite(&mut |part| {
            let (id, summand) = ThreadId::of_total(part)?;
            let members = (0..threads.len()).filter(|&other| threads[other].0 == id);
            Some(Term::sum(members.map(|other| self.value(other, summand))))
        });
        let located = written_out.replace(threads[who].0.location().term(), self.state.locations[who].term());
        self.state.value(who, located)
    }

    /// Whether `who` waits, as the claim has it. `None` if that depends on a value that the run leaves open.
    fn is_waiting(&self, who: usize) -> Option<bool> {
        let id = self.bug.run.threads[who].0;
        // In a deadlock, a thread that cannot have ended waits.
        if !self.question.program[id][self.state.locations[who]].is_final && !self.is_unforked(who) {
            return Some(true);
        }
        let standstill = self.question.claims().find_map(|claim| claim.standstill.as_ref())?;
        self.value(who, standstill.waits[id.0]).as_bool()
    }

    /// The threads to tell as waiting. One that may as well have ended is among them only if no other is.
    fn waiters(&self) -> Vec<usize> {
        let answers: Vec<Option<bool>> =
            (0..self.bug.run.threads.len()).map(|who| self.is_waiting(who)).collect();
        let wanted = answers.contains(&Some(true)).then_some(true);
        (0..answers.len()).filter(|&who| answers[who] == wanted).collect()
    }

    fn is_unforked(&self, who: usize) -> bool {
        let id = self.bug.run.threads[who].0;
        self.question.outline.threads[id.0].forked && self.state.locations[who] == LocationId::ENTRY
    }

    fn thread(&self, who: usize, is_waiting: bool) -> (String, Vec<Waiting>) {
        let location = &self.question.program[self.bug.run.threads[who].0][self.state.locations[who]];
        let waits = location.steps.iter().filter(|_| is_waiting).filter_map(|&step| self.waiting(who, step));
        let mut waits: Vec<Waiting> = waits.collect();
        // Each way out of an atomic section has the section's wait.
        waits.dedup_by_key(|wait| wait.text());
        (self.teller.thread(who).to_owned(), waits)
    }
}

impl Cause {
    fn text(&self) -> String {
        let Self { place, thread, line, .. } = self;
        if self.is_held {
            format!("{thread} holds {place}, since line {line}")
        } else {
            format!("{thread} last changed {place}, at line {line}")
        }
    }
}

impl Waiting {
    fn text(&self) -> String {
        let what = if self.is_a_call { "in" } else { "for" };
        let causes: String = self.causes.iter().map(|cause| format!("; {}", cause.text())).collect();
        format!("waits at line {} {what} `{}`{causes}", self.line, self.condition)
    }

    fn json(&self) -> Value {
        let cause = |cause: &Cause| {
            cause
                .line
                .added_to(json!({ "place": cause.place, "lock": cause.is_held, "thread": cause.thread }))
        };
        let mut fields = self.line.added_to(json!({}));
        fields["for"] = json!(self.condition);
        fields["causes"] = self.causes.iter().map(cause).collect();
        fields
    }
}

impl Deadlock {
    pub fn new(bug: &Bug, question: &Question, teller: &Teller) -> Self {
        let state = FinalState::new(bug, &question.program);
        let scene = Scene { bug, question, state, teller };
        let waiters = scene.waiters();
        let started = (0..bug.run.threads.len()).filter(|&who| !scene.is_unforked(who));
        Self { threads: started.map(|who| scene.thread(who, waiters.contains(&who))).collect() }
    }

    /// The thread, line and condition of the first wait.
    pub fn first(&self) -> Option<(&str, &Line, &str)> {
        self.threads.iter().find_map(|(thread, waits)| {
            let wait = waits.first()?;
            Some((thread.as_str(), &wait.line, wait.condition.as_str()))
        })
    }

    /// One for each wait.
    pub fn remarks(&self) -> Vec<Remark> {
        let mut remarks = Vec::new();
        for (thread, waits) in &self.threads {
            remarks.extend(waits.iter().map(|wait| Remark {
                thread: thread.clone(),
                line: wait.line.clone(),
                text: format!("{thread} {}", wait.text()),
            }));
        }
        remarks
    }

    pub fn text(&self) -> String {
        let width = self.threads.iter().map(|(name, _)| name.chars().count()).max().unwrap_or(0);
        let mut text = String::new();
        for (name, waits) in &self.threads {
            if waits.is_empty() {
                text += &format!("  {name:width$}  has ended\n");
            }
            for wait in waits {
                text += &format!("  {name:width$}  {}\n", wait.text());
            }
        }
        text
    }

    pub fn json(&self) -> Value {
        let thread = |(name, waits): &(String, Vec<Waiting>)| json!({ "thread": name, "ended": waits.is_empty(), "waits": Vec::from_iter(waits.iter().map(Waiting::json)) });
        self.threads.iter().map(thread).collect()
    }
}
