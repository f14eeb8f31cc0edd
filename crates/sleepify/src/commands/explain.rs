//! `sleepify explain`.

use std::collections::BTreeSet;

use sleepify_logic::Var;
use sleepify_parser::Source;
use sleepify_program::outline::Outline;
use sleepify_program::{
    Action, LocationId, Program, Properties, Step, StepId, Thread, ThreadId, ThreadKind, term_text,
};
use sleepify_rewrite::{Meetings, Reduction, SourceNames};
use sleepify_sync::{Guard, Reason, Separation, guards};

use crate::args::Explain;
use crate::failure::Result;
use crate::opening::as_boogie;
use crate::output;

pub fn run(args: &Explain) -> Result<()> {
    let input = as_boogie(&args.file, &args.threads, None)?;
    let (program, outline) = input.checked_program(&args.threads)?;
    // What synchronous statements do to other threads is beyond commutativity, so they are left out.
    let mut plain = program.clone();
    for step in plain.threads.iter_mut().flat_map(|thread| &mut thread.steps) {
        step.action.updates.retain(|var, _| !var.is_other());
    }
    let reduction = Reduction::new(&plain, &args.reduce.options()).map_err(|error| input.failure(&error))?;
    let mut text = format!("threads: {}\n", program.describe_threads());
    let (accessing, accesses) = input.lowered(&args.threads, Properties::new(true, false))?;
    text += &protections(&accessing, &accesses);
    for thread in program.thread_ids() {
        text += &locations(&program, &reduction, thread, &input.source);
    }
    text += &pairs(&program, &reduction, &input.source, &SourceNames::new(&program, &outline));
    output::print(text)
}

/// What keeps each shared variable from races, as far as the first tier sees.
fn protections(program: &Program, outline: &Outline) -> String {
    let separation = Separation::with_accesses(program, outline);
    let guards = guards(program, outline, &separation);
    if guards.is_empty() {
        return String::new();
    }
    let mut text =
        "\nwhat protects each variable from races, as far as is seen without a solver\n".to_owned();
    for guard in &guards {
        let role = if separation.is_lock(guard.var) { " (a lock)" } else { "" };
        text += &format!("  {}{role}: {}\n", guard.var.name(), protection(guard));
    }
    text
}

fn protection(guard: &Guard) -> String {
    let reasons = Vec::from_iter(guard.reasons.iter().map(|&reason| in_words(reason))).join("; ");
    match (guard.is_open, reasons.is_empty()) {
        (true, true) => "open".to_owned(),
        (true, false) => format!("open, though some accesses are protected: {reasons}"),
        (false, false) => reasons,
        (false, true) if guard.is_written => "each access that could race is atomic".to_owned(),
        (false, true) => "it is only read".to_owned(),
    }
}

fn in_words(reason: Reason) -> String {
    match reason {
        Reason::Lock(lock) if lock.sort().is_map() => format!("a lock in {}", lock.name()),
        Reason::Lock(lock) => format!("the lock {}", lock.name()),
        Reason::LockOfCell(locks) => format!("each cell's lock in {}", locks.name()),
        Reason::OneThread => "use by one thread".to_owned(),
        Reason::Order => "the order of forks, joins or flags".to_owned(),
        Reason::DifferentPlaces => "different constant indices".to_owned(),
        Reason::ThreadId => "each thread's own id as the index".to_owned(),
        Reason::Facts => "what each thread knows of its indices".to_owned(),
        Reason::Drawn(counter) => format!("indices drawn from {}", counter.name()),
        Reason::Unreachable => "no thread gets there".to_owned(),
    }
}

fn quote(step: &Step, source: &Source) -> String {
    format!("line {}: {}", source.line(step.span), step.describe(source))
}

fn locations(program: &Program, reduction: &Reduction, id: ThreadId, source: &Source) -> String {
    let thread = &program[id];
    let mut text =
        format!("\nlocations of {}, ranked for the order {}\n", thread.name, reduction.options().order);
    for at in thread.location_ids() {
        let marks = [(at == LocationId::ENTRY, "entry"), (thread[at].is_final, "final")]
            .into_iter()
            .filter(|mark| mark.0)
            .map(|mark| mark.1);
        let marks: String = marks
            .chain(thread[at].labels.iter().map(String::as_str))
            .map(|mark| format!(", {mark}"))
            .collect();
        text += &format!("  {} (rank {}{marks})\n", at.0, reduction.rank(id, at));
        text.extend(thread[at].assertions.iter().map(|assertion| {
            format!("      line {}: {}\n", source.line(assertion.span), source.excerpt(assertion.span))
        }));
        text.extend(
            thread[at]
                .steps
                .iter()
                .map(|&step| format!("      {}  -> {}\n", quote(&thread[step], source), thread[step].to.0)),
        );
    }
    text
}

/// The globals that an action reads, and those that it writes.
fn footprint(action: &Action) -> [BTreeSet<Var>; 2] {
    [action.reads(), action.updates.keys().copied().collect()]
        .map(|vars| vars.into_iter().filter(|var| var.is_global()).collect())
}

/// What two steps have in common.
fn overlap(
    [a_reads, a_writes]: &[BTreeSet<Var>; 2],
    [b_reads, b_writes]: &[BTreeSet<Var>; 2],
) -> Vec<String> {
    let both = a_writes.intersection(b_writes).map(|var| format!("both write {}", var.name()));
    let first = a_writes
        .intersection(b_reads)
        .filter(|var| !b_writes.contains(var))
        .map(|var| format!("i writes {}, which j reads", var.name()));
    let second = b_writes
        .intersection(a_reads)
        .filter(|var| !a_writes.contains(var))
        .map(|var| format!("j writes {}, which i reads", var.name()));
    both.chain(first).chain(second).collect()
}

/// The procedures whose locals `action` writes in other threads.
fn reached(action: &Action) -> Vec<ThreadId> {
    action.updates.keys().filter(|var| var.is_other()).filter_map(|&var| ThreadId::owning(var)).collect()
}

fn pairs(program: &Program, reduction: &Reduction, source: &Source, names: &SourceNames) -> String {
    let mut text = format!(
        "\ncommutativity ({}): thread j may sleep through a step of thread i if its own step could have come first\n",
        reduction.options().commutativity
    );
    let ids = program.thread_ids().flat_map(|id| program[id].step_ids().map(move |step| (id, step)));
    let steps: Vec<_> = ids
        .map(|(id, step)| {
            ((id, step), footprint(&program[id][step].action), quote(&program[id][step], source))
        })
        .collect();
    let (meetings, sources) =
        (Meetings::new(program), Vec::from_iter(program.threads.iter().map(Thread::sources)));
    let whose = |id: ThreadId| {
        if program.threads.len() > 1 { format!("{}, ", program[id].name) } else { String::new() }
    };
    let is_reached = |(thread, step): (ThreadId, StepId), other: ThreadId| {
        reached(&program[thread][step].action).contains(&other)
    };
    let (mut apart, mut synchronous) = (0, 0);
    for (running, own, quoted) in &steps {
        let mut header = Some(format!("\n  i: {}{quoted}\n", whose(running.0)));
        for (other, theirs, quoted) in steps
            .iter()
            .filter(|(other, ..)| other.0 != running.0 || program[other.0].kind == ThreadKind::Template)
        {
            let shared = overlap(own, theirs);
            let is_synchronous = is_reached(*running, other.0) || is_reached(*other, running.0);
            if shared.is_empty() {
                *if is_synchronous { &mut synchronous } else { &mut apart } += 1;
                continue;
            }
            let condition = reduction.condition(*running, *other);
            let mut verdict = match condition.as_bool() {
                _ if !sources[other.0.0][other.1.0]
                    .iter()
                    .any(|&at| meetings.may_follow(*running, *other, at)) =>
                {
                    "dropped: forks, joins or flags keep the two from running one right after the other"
                        .to_owned()
                }
                Some(true) => "always commute".to_owned(),
                Some(false) => "do not commute".to_owned(),
                None => format!("commute if {}", term_text(condition, names)),
            };
            if is_synchronous {
                verdict += ", apart from their synchronous statements";
            }
            text.extend(header.take());
            text +=
                &format!("      j: {}{quoted}\n         {verdict} ({})\n", whose(other.0), shared.join("; "));
        }
    }
    text += &format!(
        "\n  {apart} pairs always commute because neither step writes a global that the other uses.\n"
    );
    if synchronous > 0 {
        text += &format!(
            "  {synchronous} more share no global, but have synchronous statements, which are not analysed.\n"
        );
    }
    text
}
