//! The `sleepify` command. This is the only crate that prints.

mod annotate;
mod args;
mod c;
mod cite;
mod claims;
mod commands;
mod console;
mod diagnosis;
mod extent;
mod failure;
mod finding;
mod hints;
mod input;
mod memory;
mod migrate;
mod opening;
mod output;
mod overwrite;
mod progress;
mod properties;
mod property;
mod quote;
mod report;
mod restart;
mod sarif;
mod signals;
mod table;
mod teller;
mod trace;

use std::process::ExitCode;

use clap::Parser;

use failure::{Exit, Failure};

/// Searches allocate states and terms by the million, and the system's allocator is slow at that.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Enough for the deepest input that the limits allow.
const STACK_BYTES: usize = 128 << 20;

fn main() -> ExitCode {
    let command = args::Cli::parse().into_command();
    let worker = std::thread::Builder::new().stack_size(STACK_BYTES).spawn(|| commands::run(command));
    let exit = match worker.map(std::thread::JoinHandle::join) {
        Ok(Ok(result)) => result.unwrap_or_else(|failure| failure.report()),
        Ok(Err(_)) => Failure::system("internal error; please report it with the input file").report(),
        Err(error) => Failure::system(format!("cannot start a thread: {error}")).report(),
    };
    sleepify_smt::stop_all_solvers();
    ExitCode::from(Exit::code(exit))
}
