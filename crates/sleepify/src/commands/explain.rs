//! `sleepify explain`.

mod pairs;

use sleepify_parser::Source;
use sleepify_program::outline::Outline;
use sleepify_program::{LocationId, Program, Properties, ThreadId};
use sleepify_rewrite::{Reduction, SourceNames};
use sleepify_sync::{Guard, Reason, Separation, guards};

use crate::args::Explain;
use crate::failure::Result;
use crate::opening::as_boogie;
use crate::output;
use pairs::{Pairs, quote};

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
    let pairs = Pairs::new(&program, &reduction, &input.source);
    text += &pairs.summary();
    if !args.pairs {
        text += "  `--pairs` lists each pair that shares a variable.\n";
    }
    let (accessing, accesses) = input.lowered(&args.threads, Properties::new(true, false))?;
    text += &protections(&accessing, &accesses);
    for thread in program.thread_ids() {
        text += &locations(&program, &reduction, thread, &input.source);
    }
    if args.pairs {
        text += &pairs.list(&SourceNames::new(&program, &outline));
    }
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
