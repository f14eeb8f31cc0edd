//! Tells Boogie from C, and gives the commands a Boogie program for either.

use std::path::Path;
use std::time::{Duration, Instant};

use sleepify_smt::Budget;

use crate::args::Threads;
use crate::c::CProgram;
use crate::failure::{Failure, Result};
use crate::input::{Input, Loaded, is_named_like_c};
use crate::memory::Allowance;
use crate::property::Property;
use crate::{overwrite, signals};

/// How long clang may take in a command that has no `--timeout`.
const CLANG_TIME: Duration = Duration::from_secs(60);

pub enum Opened {
    Boogie(Input),
    C(Loaded),
}

/// A file is C if its name says so, and it is no Boogie.
pub fn open(path: &Path, threads: &Threads) -> Result<Opened> {
    let file = Loaded::read(path)?;
    let input = Input::parse(&file);
    if is_named_like_c(path) && !input.as_ref().is_ok_and(|input| !input.file.decls.is_empty()) {
        return Ok(Opened::C(file));
    }
    if !threads.c.link.is_empty() {
        return Err(Failure::usage(
            format!("{}: `--link` is for C, and this is read as Boogie", file.name),
            "name a `.c` or `.i` file",
        ));
    }
    input.map(Opened::Boogie)
}

/// The translation of the C file `main` for `properties`. Fails if `out` would replace one of its sources.
pub fn translation(
    main: Loaded,
    threads: &Threads,
    properties: &[Property],
    out: Option<&Path>,
) -> Result<Input> {
    signals::forward_to_solvers()?;
    let budget = Budget::with_memory(Instant::now() + CLANG_TIME, Allowance::new(None).bytes);
    let program = CProgram::compile(main, threads, &budget)?;
    overwrite::refuse_c_source(out, program.files(), "-o")?;
    program.standalone(properties)
}

/// The Boogie file at `path`, or the translation of the C file there.
pub fn as_boogie(path: &Path, threads: &Threads, out: Option<&Path>) -> Result<Input> {
    match open(path, threads)? {
        Opened::Boogie(input) => Ok(input),
        Opened::C(file) => translation(file, threads, &Property::OF_BOOGIE, out),
    }
}
