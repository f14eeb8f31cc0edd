//! Finding the solvers, and asking one to solve Horn clauses.

use std::fmt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::str::FromStr;

use rustc_hash::FxHashMap;
use sleepify_logic::{Sort, Term};

use crate::children::Scratch;
use crate::pinned::{PINNED_YICES, PINNED_Z3};
use crate::process::{Process, backstop};
use crate::read::{Scopes, pairs};
use crate::sexp::{Reader, Sexp};
use crate::{Budget, Error, Horn, Result};

/// These transformations can leave a model partial, quantified or wrong.
const SPACER_OPTIONS: [&str; 4] = [
    "fp.xform.slice=false",
    "fp.xform.inline_linear=false",
    "fp.xform.inline_eager=false",
    "fp.xform.subsumption_checker=false",
];

/// The Z3 program.
#[derive(Clone, Debug)]
pub struct Z3(PathBuf);

pub(crate) fn on_path(program: &str) -> Option<PathBuf> {
    std::env::split_paths(&std::env::var_os("PATH")?)
        .map(|folder| folder.join(program))
        .find(|path| path.is_file())
}

impl Z3 {
    /// The program at `path`.
    pub fn at(path: impl Into<PathBuf>) -> Self {
        Self(path.into())
    }

    /// Looks in `SLEEPIFY_Z3`, then where [`crate::install_z3`] puts it, then on `PATH`.
    pub fn find() -> Result<Self> {
        if let Some(named) =
            std::env::var_os("SLEEPIFY_Z3").filter(|named| !named.is_empty()).map(PathBuf::from)
        {
            let found =
                Some(named.clone()).filter(|path| path.is_file()).or_else(|| on_path(named.to_str()?));
            return found.map(Self).ok_or_else(|| {
                Error::Missing(format!(
                    "SLEEPIFY_Z3 is `{}`, which is no file; unset it and run `sleepify setup`",
                    named.display()
                ))
            });
        }
        let found = PINNED_Z3.location().filter(|path| path.is_file()).or_else(|| on_path("z3"));
        found.map(Self).ok_or_else(|| {
            Error::Missing(
                "Z3 is not installed; run `sleepify setup`, or set SLEEPIFY_Z3 to a z3 program".to_owned(),
            )
        })
    }

    /// Where the program is.
    pub fn path(&self) -> &Path {
        &self.0
    }

    pub(crate) fn limits(budget: &Budget) -> [String; 2] {
        [format!("-T:{}", backstop(budget)), format!("-memory:{}", budget.megabytes())]
    }
}

/// The `yices-smt2` program. It only speeds up searches, so nothing needs or trusts it.
#[derive(Clone, Debug)]
pub struct Yices(PathBuf);

impl Yices {
    /// The program at `path`.
    pub fn at(path: impl Into<PathBuf>) -> Self {
        Self(path.into())
    }

    /// Looks in `SLEEPIFY_YICES`, which may also be `none`, then where [`crate::install_yices`] puts it.
    pub fn find() -> Option<Self> {
        match std::env::var_os("SLEEPIFY_YICES").filter(|named| !named.is_empty()) {
            Some(named) => (named != "none").then(|| Self::at(named)),
            None => PINNED_YICES.location().filter(|path| path.is_file()).map(Self),
        }
    }

    /// Where the program is.
    pub fn path(&self) -> &Path {
        &self.0
    }

    pub(crate) fn limits(budget: &Budget) -> [String; 1] {
        [format!("--timeout={}", backstop(budget))]
    }
}

/// A solver for Horn clauses.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum HornSolver {
    /// Z3's Spacer.
    #[default]
    Z3,
    /// `golem` from `PATH`.
    Golem,
    /// `eld` from `PATH`.
    Eldarica,
}

/// What a Horn solver claims. Nothing here has been checked.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum HornAnswer {
    /// A formula for each predicate, over its parameters.
    Solved(Vec<Term>),
    /// The clauses have no solution.
    Unsolvable,
}

impl FromStr for HornSolver {
    type Err = String;

    fn from_str(text: &str) -> std::result::Result<Self, String> {
        let named =
            [Self::Z3, Self::Golem, Self::Eldarica].into_iter().find(|solver| solver.to_string() == text);
        named.ok_or_else(|| "expected `z3`, `golem` or `eldarica`".to_owned())
    }
}

impl fmt::Display for HornSolver {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Z3 => "z3",
            Self::Golem => "golem",
            Self::Eldarica => "eldarica",
        })
    }
}

impl HornSolver {
    /// The program to run.
    pub fn find(self, z3: &Z3) -> Result<PathBuf> {
        let names: &[&str] = match self {
            Self::Z3 => return Ok(z3.0.clone()),
            Self::Golem => &["golem"],
            Self::Eldarica => &["eld", "eldarica"],
        };
        names.iter().find_map(|name| on_path(name)).ok_or_else(|| {
            Error::Missing(format!(
                "`{}` is not on PATH; install {self} and add its folder to PATH, or drop `--solver`",
                names[0]
            ))
        })
    }

    /// Solves `horn` in a process of its own.
    pub fn solve(self, horn: &Horn, z3: &Z3, budget: &Budget) -> Result<HornAnswer> {
        self.solve_with(horn, z3, &[], budget)
    }

    /// Like [`Self::solve`], with more options for Z3.
    pub fn solve_with(
        self,
        horn: &Horn,
        z3: &Z3,
        z3_options: &[&str],
        budget: &Budget,
    ) -> Result<HornAnswer> {
        let unwritable =
            |error: std::io::Error| Error::Failed(format!("cannot write a temporary file: {error}"));
        let folder = Scratch::new(&std::env::temp_dir(), "sleepify").map_err(unwritable)?;
        let file = folder.path().join("clauses.smt2");
        std::fs::write(&file, horn.to_string()).map_err(unwritable)?;
        let mut command = Command::new(self.find(z3)?);
        let has_reals = horn
            .predicates
            .iter()
            .flat_map(|predicate| &predicate.parameters)
            .any(|var| var.sort() == Sort::Real);
        match self {
            Self::Z3 => command.args(Z3::limits(budget)).arg("-model").args(SPACER_OPTIONS).args(z3_options),
            Self::Golem => {
                command.args(["-l", if has_reals { "QF_LRA" } else { "QF_LIA" }, "--print-witness"])
            }
            Self::Eldarica => command.args(["-hsmt", "-ssol", &format!("-t:{}", backstop(budget))]),
        };
        let mut process = Process::start_on_a_file(command.arg(&file), budget)?;
        let (output, _) = process.finish()?;
        read_horn_answer(&output, horn).map_err(|error| match error {
            Error::Failed(what) => process.failure(&what),
            other => other,
        })
    }
}

/// Reads what a solver printed for `horn`. A predicate that it leaves out is taken to be false.
pub fn read_horn_answer(output: &[u8], horn: &Horn) -> Result<HornAnswer> {
    let mut reader = Reader::new(output);
    let mut next = || reader.next().map_err(|problem| Error::Failed(format!("printed {problem}")));
    let first = next()?.ok_or_else(|| Error::Failed("ended without an answer".to_owned()))?;
    match first.atom() {
        Some("sat") => {}
        Some("unsat") => return Ok(HornAnswer::Unsolvable),
        Some("unknown" | "timeout") => return Err(Error::Undecided),
        _ => return Err(Error::Failed(format!("answered `{}`", first.glimpse()))),
    }
    let mut printed = Vec::new();
    while let Some(sexp) = next()? {
        printed.push(sexp);
    }
    // The definitions stand alone, or in one list.
    let candidates = printed.iter().chain(printed.iter().filter_map(Sexp::list).flatten());
    let definitions: FxHashMap<&str, (&Sexp, &Sexp)> = candidates
        .filter_map(|sexp| match sexp.list()? {
            [head, name, parameters, _, body] if head.atom() == Some("define-fun") => {
                Some((name.atom()?, (parameters, body)))
            }
            _ => None,
        })
        .collect();
    let formulas = horn.predicates.iter().map(|predicate| {
        let Some((parameters, body)) = definitions.get(predicate.name.as_str()) else {
            return Some(Term::bool(false));
        };
        let names = pairs(parameters).filter(|names| names.len() == predicate.parameters.len())?;
        let names =
            names.into_iter().zip(&predicate.parameters).map(|((name, _), var)| (name, var.term())).collect();
        Scopes::default().within(names, body).filter(|formula| formula.sort() == Sort::Bool)
    });
    formulas
        .collect::<Option<_>>()
        .map(HornAnswer::Solved)
        .ok_or_else(|| Error::Failed("printed a model that cannot be read".to_owned()))
}
