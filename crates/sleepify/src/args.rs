//! The command line.

use std::path::PathBuf;
use std::time::Duration;

use clap::builder::NonEmptyStringValueParser;
use clap::{Args, Parser, Subcommand, ValueEnum, ValueHint};
use sleepify_chc::{Engine, MAX_WIDTH, Predicates, Sleep};
use sleepify_program::{Dialect, Roles};
use sleepify_rewrite::{Commutativity, Options, Order};
use sleepify_smt::HornSolver;

use crate::property;

const MIN_MEGABYTES: f64 = 100.0;

const EXAMPLES: &str = "\
Examples:
  sleepify in.bpl > out.bpl          add sleep sets to a thread template
  sleepify in.bpl --diff             show only what that changes
  sleepify in.bpl --emit cubicle     write the reduction for another verifier
  sleepify explain in.bpl            see which steps commute, and when
  sleepify setup                     install the solvers, once
  sleepify verify in.bpl             prove it for every number of threads
  sleepify setup --c                 install clang too, once
  sleepify verify pool.c             check C for races, deadlocks, assertions and memory errors

Exit codes:
  0 done, or safe    1 unsafe    2 bad usage or input    3 unknown    4 the solver or the system failed";

const INSTRUMENT_EXAMPLES: &str = "\
Examples:
  sleepify instrument in.bpl -o out.bpl --order lockstep
  sleepify instrument in.bpl --emit dot | dot -Tsvg > graph.svg";

const CHC_EXAMPLES: &str = "\
Examples:
  sleepify chc in.bpl > clauses.smt2
  sleepify chc in.bpl --encoding unreduced --width 3 | z3 -in";

const VERIFY_EXAMPLES: &str = "\
Examples:
  sleepify verify in.bpl --invariant
  sleepify verify in.bpl --check races,deadlocks
  sleepify verify pool.c --link queue.c -I include -D WORKERS=4
  sleepify verify --json --timeout 10 a.bpl b.bpl
  sleepify verify a.c b.c --sarif findings.sarif
  sleepify verify in.bpl --certificate proof.bpl
  sleepify in.bpl | sleepify verify - --no-counters";

/// Reduces and verifies Boogie and C programs with any number of threads.
///
/// With no command, instruments FILE: writes it back with `id`, `sleep` and synchronous statements,
/// so that only one of each set of equivalent interleavings remains.
#[derive(Parser)]
#[command(name = "sleepify", version, after_help = EXAMPLES)]
#[command(
    args_conflicts_with_subcommands = true,
    subcommand_negates_reqs = true,
    arg_required_else_help = true
)]
pub struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    instrument: Instrument,
}

impl Cli {
    pub fn into_command(self) -> Command {
        self.command.unwrap_or(Command::Instrument(self.instrument))
    }
}

#[derive(Subcommand)]
pub enum Command {
    /// Write FILE back with sleep sets (the default)
    #[command(after_help = INSTRUMENT_EXAMPLES)]
    Instrument(Instrument),
    /// List the locations, and which steps commute under which condition
    #[command(after_help = "Example:\n  sleepify explain in.bpl --commutativity plain")]
    Explain(Explain),
    /// Check syntax, names and types
    #[command(after_help = "Example:\n  sleepify check a.bpl b.bpl")]
    Check(Check),
    /// Print FILE in a standard layout
    #[command(after_help = "Example:\n  sleepify fmt in.bpl -o in.bpl")]
    Fmt(Fmt),
    /// Write Horn clauses that are satisfiable if an invariant of some width exists
    #[command(after_help = CHC_EXAMPLES)]
    Chc(Chc),
    /// Prove each FILE for every number of threads, or find a failing run
    #[command(after_help = VERIFY_EXAMPLES)]
    Verify(Verify),
    /// Write a C file as a plain Boogie program
    #[command(after_help = "Example:\n  sleepify translate pool.c | sleepify verify - --check races")]
    Translate(Translate),
    /// Install the pinned Z3 and Yices for this user
    Setup {
        /// Install clang and headers too, for C input
        #[arg(long)]
        c: bool,
    },
    /// Print a completion script for a shell
    #[command(
        after_help = "Example:\n  sleepify completions bash > ~/.local/share/bash-completion/completions/sleepify"
    )]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Print the manual page
    #[command(after_help = "Example:\n  sleepify man | man -l -")]
    Man,
}

#[derive(Args, Default)]
#[command(next_help_heading = "Reading the file")]
pub struct Threads {
    /// Run procedure NAME in any number of threads
    #[arg(long, value_name = "NAME")]
    pub template: Vec<String>,
    /// Run procedure NAME in exactly one thread
    #[arg(long, value_name = "NAME")]
    pub single: Vec<String>,
    /// What / means on two integers: ultimate (integer division) or microsoft (a real)
    #[arg(long)]
    pub dialect: Option<Dialect>,
    #[command(flatten)]
    pub c: Compiler,
}

#[derive(Args, Clone, Default)]
#[command(next_help_heading = "Reading C")]
pub struct Compiler {
    /// Look for headers in DIR
    #[arg(short = 'I', value_name = "DIR", value_parser = NonEmptyStringValueParser::new())]
    pub include: Vec<String>,
    /// Define a macro, as NAME or NAME=VALUE
    #[arg(short = 'D', value_name = "MACRO", value_parser = NonEmptyStringValueParser::new())]
    pub define: Vec<String>,
    /// Take each C file's flags from this compile_commands.json, or from the one in this folder
    #[arg(long, value_name = "FILE")]
    pub compile_commands: Option<PathBuf>,
    /// Another C file of the same program
    #[arg(long, value_name = "FILE")]
    pub link: Vec<PathBuf>,
    /// The size of `long` and of pointers [default: lp64]
    #[arg(long, value_enum, value_name = "MODEL")]
    pub data_model: Option<DataModel>,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum DataModel {
    /// 64 bits
    Lp64,
    /// 32 bits
    Ilp32,
}

#[derive(Args)]
pub struct Translate {
    /// The C file, or - for standard input
    pub file: PathBuf,
    /// Write to OUT, which a failed run leaves as it was
    #[arg(short, long, value_name = "OUT")]
    pub output: Option<PathBuf>,
    /// The properties to preserve; memory and overflow become assertions [default: assertions,races,deadlocks]
    #[arg(long, value_enum, value_name = "LIST", value_delimiter = ',')]
    pub check: Vec<property::Check>,
    #[command(flatten)]
    pub threads: Threads,
}

impl Threads {
    pub fn roles(&self) -> Roles {
        Roles { templates: self.template.clone(), singles: self.single.clone() }
    }
}

#[derive(Args)]
#[command(next_help_heading = "Reduction")]
pub struct Reduce {
    /// Which thread goes first: sequential (the default), lockstep, rounds, loops or ranks=LOC:N,...
    #[arg(long)]
    pub order: Option<Order>,
    /// When steps commute: plain, semi or contextual
    #[arg(long, value_name = "NOTION", default_value_t)]
    pub commutativity: Commutativity,
}

impl Reduce {
    pub fn options(&self) -> Options {
        Options::new(self.order.clone().unwrap_or_default(), self.commutativity)
    }
}

#[derive(Args)]
pub struct Instrument {
    /// The Boogie or C file, or - for standard input
    #[arg(required = true, value_hint = ValueHint::FilePath)]
    pub file: Option<PathBuf>,
    /// Write to OUT, which a failed run leaves as it was
    #[arg(short, long, value_name = "OUT")]
    pub output: Option<PathBuf>,
    /// Print a unified diff against FILE
    #[arg(long)]
    pub diff: bool,
    /// Make each critical section, and each run of local steps, one step
    #[arg(long)]
    pub merge: bool,
    /// The language to write
    #[arg(long, value_enum, value_name = "FORMAT", default_value = "template")]
    pub emit: Format,
    /// The properties to write: races and deadlocks become invariants [default: assertions]
    #[arg(long, value_enum, value_name = "LIST", value_delimiter = ',')]
    pub check: Vec<property::Check>,
    #[command(flatten)]
    pub reduce: Reduce,
    #[command(flatten)]
    pub threads: Threads,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Format {
    /// FILE itself, edited in place
    Template,
    /// Plain Boogie 2, with one scheduler loop
    Boogie,
    /// Ultimate's dialect, with atomic and fork
    Ultimate,
    /// A Cubicle model
    Cubicle,
    /// A graph for Graphviz
    Dot,
}

#[derive(Args)]
pub struct Explain {
    /// The Boogie or C file, or - for standard input
    pub file: PathBuf,
    /// Also list each pair of steps that share a variable, and when they commute
    #[arg(long)]
    pub pairs: bool,
    #[command(flatten)]
    pub reduce: Reduce,
    #[command(flatten)]
    pub threads: Threads,
}

#[derive(Args)]
pub struct Check {
    /// The Boogie or C files; - is standard input
    #[arg(required = true, value_name = "FILE")]
    pub files: Vec<PathBuf>,
    /// Only parse
    #[arg(long)]
    pub syntax_only: bool,
    #[command(flatten)]
    pub threads: Threads,
}

#[derive(Args)]
pub struct Fmt {
    /// The Boogie or C file, or - for standard input
    pub file: PathBuf,
    /// Write to OUT, which a failed run leaves as it was
    #[arg(short, long, value_name = "OUT")]
    pub output: Option<PathBuf>,
    #[command(flatten)]
    pub c: Compiler,
}

#[derive(Args)]
pub struct Chc {
    /// The Boogie or C file, or - for standard input
    pub file: PathBuf,
    /// Write to OUT, which a failed run leaves as it was
    #[arg(short, long, value_name = "OUT")]
    pub output: Option<PathBuf>,
    /// How many threads of each template the invariant speaks of
    #[arg(long, value_name = "K", default_value_t = 2, value_parser = width)]
    pub width: usize,
    /// unreduced, symbolic or explicit (the default; unreduced for an instrumented FILE)
    #[arg(long)]
    pub encoding: Option<Sleep>,
    /// single (as published) or per-view
    #[arg(long, default_value = "single")]
    pub predicates: Predicates,
    #[command(flatten)]
    pub reduce: Reduce,
    #[command(flatten)]
    pub threads: Threads,
}

#[derive(Args)]
pub struct Verify {
    /// The Boogie or C files; - is standard input
    #[arg(required = true, value_name = "FILE")]
    pub files: Vec<PathBuf>,
    /// What to check, with commas between [default: assertions; for C, all but overflow]
    #[arg(long, value_enum, value_name = "LIST", value_delimiter = ',')]
    pub check: Vec<property::Check>,
    /// Seconds for each file
    #[arg(long, value_name = "S", default_value = "60", value_parser = seconds)]
    pub timeout: Duration,
    /// How many cores to use at most [default: all]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    pub jobs: Option<u16>,
    /// Memory for sleepify and all its solvers together, such as 500M or 4G [default: 1G]
    #[arg(long, value_name = "SIZE", value_parser = bytes)]
    pub memory: Option<u64>,
    /// Print one JSON object for each file
    #[arg(long)]
    pub json: bool,
    /// Write the findings for all files to OUT, in SARIF 2.1.0
    #[arg(long, value_name = "OUT")]
    pub sarif: Option<PathBuf>,
    /// Print the invariant of a safe program
    #[arg(long)]
    pub invariant: bool,
    /// Write FILE with the invariants that prove it to OUT, for `--engine none`
    #[arg(long, value_name = "OUT")]
    pub annotate: Option<PathBuf>,
    /// Say how each attempt ended
    #[arg(short, long)]
    pub verbose: bool,
    /// Write a proof that another tool can check to OUT
    #[arg(long, value_name = "OUT")]
    pub certificate: Option<PathBuf>,
    /// The language of the certificate [default: boogie]
    #[arg(long, value_enum, value_name = "FORMAT", requires = "certificate")]
    pub emit: Option<CertificateFormat>,
    #[command(flatten)]
    pub search: Search,
    #[command(flatten)]
    pub reduce: Reduce,
    #[command(flatten)]
    pub threads: Threads,
}

#[derive(Args)]
#[command(next_help_heading = "Search (whatever is not given is searched over, the order too)")]
pub struct Search {
    /// How many threads of each template the invariant speaks of
    #[arg(long, value_name = "K", value_parser = width)]
    pub width: Option<usize>,
    /// unreduced, symbolic or explicit
    #[arg(long)]
    pub encoding: Option<Sleep>,
    /// learn, grow, horn (a Horn solver), paths (without loops), or none to check FILE's own invariants
    #[arg(long)]
    pub engine: Option<Engine>,
    /// The Horn solver: z3, or golem or eldarica from PATH, which then is the only engine
    #[arg(long, default_value_t)]
    pub solver: HornSolver,
    /// Do not count the threads at each location
    #[arg(long)]
    pub no_counters: bool,
    /// Do not merge local steps or drop unused variables first
    #[arg(long)]
    pub no_shrink: bool,
    /// Turn the bug finders off, so that only the provers answer
    #[arg(long)]
    pub no_refute: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum CertificateFormat {
    Boogie,
    Cubicle,
}

fn width(text: &str) -> Result<usize, String> {
    let width = text.parse().ok().filter(|width| (1..=MAX_WIDTH).contains(width));
    width.ok_or_else(|| format!("the width is limited to the numbers from 1 to {MAX_WIDTH}"))
}

fn seconds(text: &str) -> Result<Duration, String> {
    let duration = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    duration
        .filter(|duration| !duration.is_zero())
        .ok_or_else(|| "expected a positive number of seconds".to_owned())
}

/// A number of megabytes, or of the unit that follows it.
fn bytes(text: &str) -> Result<u64, String> {
    let text = text.trim().to_ascii_uppercase();
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let megabytes = match (number.trim().parse::<f64>(), unit.trim_end_matches('B').trim_end_matches('I')) {
        (Ok(number), "M") => number,
        (Ok(number), "G") => number * 1024.0,
        (Ok(number), "") if unit.is_empty() => number,
        _ => return Err("expected a size such as 500M or 4G".to_owned()),
    };
    if megabytes < MIN_MEGABYTES {
        return Err(format!("the solvers need at least {MIN_MEGABYTES}M"));
    }
    Ok((megabytes * f64::from(1 << 20)) as u64)
}
