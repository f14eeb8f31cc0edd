//! Helpers: fixtures, the binary, and other tools.

pub mod algorithms;
pub mod boogie;
pub mod c;
pub mod cases;
pub mod explore;
pub mod generate;
pub mod hazards;
pub mod locking;
mod lowered;
pub mod oracle;
pub mod recorded;
pub mod stand_in;

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use sleepify_chc::Settings;
use sleepify_parser::{Source, parse};
use sleepify_program::{Program, Roles, lower};
use sleepify_rewrite::{Commutativity, Options, Order, ReadBack, Reduction, Transactions, checked_template};
use sleepify_smt::Z3;

pub fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

pub fn read(path: &str) -> String {
    std::fs::read_to_string(root().join(path)).unwrap()
}

/// The paths of the fixtures in `folder`, from the root.
pub fn fixtures(folder: &str) -> Vec<String> {
    let entries = std::fs::read_dir(root().join("fixtures").join(folder)).unwrap();
    let mut paths: Vec<_> =
        entries.map(|entry| format!("fixtures/{folder}/{}", entry.unwrap().file_name().display())).collect();
    paths.sort();
    assert!(!paths.is_empty());
    paths
}

/// Every fixture that starts with its verdict.
pub fn labelled() -> Vec<String> {
    [vec!["fixtures/counter.bpl".to_owned()], fixtures("traps"), fixtures("programs"), fixtures("language")]
        .concat()
}

/// Those without synchronous statements.
pub fn reducible() -> Vec<String> {
    labelled().into_iter().filter(|path| program(&read(path)).synchronous_step().is_none()).collect()
}

pub fn is_safe(path: &str) -> bool {
    match read(path).lines().next().unwrap() {
        "//#Safe" => true,
        "//#Unsafe" => false,
        other => panic!("{path} starts with {other}"),
    }
}

pub fn source(text: &str) -> Source {
    Source::decode(text.as_bytes()).unwrap()
}

pub fn program(text: &str) -> Program {
    let lowered = parse(text).and_then(|file| lower(&file, &Roles::default()));
    lowered.unwrap_or_else(|error| panic!("{error:?} in\n{text}")).0
}

pub fn instrument(text: &str, options: &Options) -> String {
    let file = parse(text).unwrap();
    let (program, outline) = lower(&file, &Roles::default()).unwrap();
    let reduction = Reduction::new(&program, options).unwrap();
    let (output, read_back) = checked_template(&source(text), &file, &outline, &reduction);
    assert_eq!(read_back, ReadBack::Same, "{text}\n{output}");
    output
}

/// The template that `--merge` prints.
pub fn instrument_merged(text: &str, options: &Options) -> String {
    let file = parse(text).unwrap();
    let (program, outline) = lower(&file, &Roles::default()).unwrap();
    let merged = Transactions::new(&program);
    let reduction = Reduction::new(merged.program(), options).unwrap();
    let (output, read_back) =
        checked_template(&source(text), &file, &merged.outline(&file, &outline), &reduction);
    assert_eq!(read_back, ReadBack::Same, "{text}\n{output}");
    output
}

/// One order of each kind, with ranks that depend on `seed`.
pub fn orders(program: &Program, seed: u64) -> [Order; 5] {
    let mut rng = fastrand::Rng::with_seed(seed);
    let locations = program
        .threads
        .iter()
        .flat_map(|thread| thread.location_ids().map(|at| format!("{}.{}", thread.name, at.0)));
    [
        Order::Sequential,
        Order::Lockstep,
        Order::Rounds,
        Order::Loops,
        Order::Ranks(locations.map(|at| (at, rng.i64(-1..=1))).collect()),
    ]
}

pub const NOTIONS: [Commutativity; 3] =
    [Commutativity::Plain, Commutativity::Semi, Commutativity::Contextual];

/// How many random programs to try. `SLEEPIFY_TEST_SCALE` multiplies it.
pub fn seeds(count: u64) -> std::ops::Range<u64> {
    0..count * std::env::var("SLEEPIFY_TEST_SCALE").map_or(1, |scale| scale.parse().unwrap())
}

/// The default settings, for a search in this process. Its memory counts against the limit, and holds the terms of
/// all tests so far.
pub fn roomy_settings() -> Settings {
    let mut settings = Settings::default();
    settings.memory = 16 << 30;
    settings
}

pub fn z3() -> Z3 {
    Z3::find().expect("`scripts/test` installs Z3")
}

#[derive(Debug)]
pub struct Output {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

pub fn binary(args: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_sleepify"));
    command.current_dir(root()).args(args);
    command
}

pub fn finish(command: &mut Command, input: &[u8]) -> Output {
    let mut child =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let (mut stdin, input) = (child.stdin.take().unwrap(), input.to_vec());
    std::thread::spawn(move || stdin.write_all(&input));
    let output = child.wait_with_output().unwrap();
    let [stdout, stderr] =
        [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    Output { code: output.status.code(), stdout, stderr }
}

pub fn sleepify(args: &[&str]) -> Output {
    piped(args, "")
}

pub fn piped(args: &[&str], input: impl AsRef<[u8]>) -> Output {
    finish(&mut binary(args), input.as_ref())
}

/// The output of a run that must succeed.
pub fn stdout(args: &[&str]) -> String {
    let output = sleepify(args);
    assert_eq!(output.code, Some(0), "{args:?}: {output:?}");
    output.stdout
}

pub fn on_path(tool: &str) -> bool {
    std::env::split_paths(&std::env::var_os("PATH").unwrap()).any(|folder| folder.join(tool).is_file())
}

/// Whether `tool` is there. If not, says so where the test harness cannot hide it.
pub fn have(tool: &str) -> bool {
    let found = on_path(tool);
    if !found {
        let test = std::thread::current().name().unwrap_or_default().to_owned();
        std::io::stderr().write_all(format!("SKIPPED {test}: `{tool}` is not on PATH\n").as_bytes()).unwrap();
    }
    found
}

/// What `tool` prints for a file with this text.
pub fn run_tool(tool: &str, flags: &[&str], extension: &str, text: &str) -> Output {
    let file = tempfile::Builder::new().suffix(extension).tempfile().unwrap();
    std::fs::write(file.path(), text).unwrap();
    finish(Command::new(tool).args(flags).arg(file.path()), b"")
}
