//! `sleepify check`.

use std::path::Path;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use crate::args::Check;
use crate::failure::{Exit, Result};
use crate::opening::as_boogie;
use crate::{STACK_BYTES, output};

const MAX_THREADS: usize = 4;

/// Checks the files on several cores, and reports on them in order.
pub fn run(args: &Check) -> Exit {
    let results: Vec<OnceLock<Result<String>>> = args.files.iter().map(|_| OnceLock::new()).collect();
    let next = AtomicUsize::new(0);
    let work = || {
        while let Some((path, result)) =
            args.files.iter().zip(&results).nth(next.fetch_add(1, Ordering::Relaxed))
        {
            result.get_or_init(|| check(args, path));
        }
    };
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    std::thread::scope(|scope| {
        // If a helper cannot start, this thread does its share.
        for _ in 1..cores.min(MAX_THREADS).min(args.files.len()) {
            if std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, work).is_err() {
                break;
            }
        }
        work();
    });
    let report = |result: Result<String>| {
        result.and_then(output::print).map_or_else(|failure| failure.report(), |()| Exit::Done)
    };
    results.into_iter().filter_map(OnceLock::into_inner).map(report).max().unwrap_or(Exit::Done)
}

fn check(args: &Check, path: &Path) -> Result<String> {
    let input = as_boogie(path, &args.threads, None)?;
    if args.syntax_only {
        return Ok(format!("{}: ok\n", input.name));
    }
    let (program, _) = input.checked_program(&args.threads)?;
    Ok(format!("{}: ok; threads: {}\n", input.name, program.describe_threads()))
}
