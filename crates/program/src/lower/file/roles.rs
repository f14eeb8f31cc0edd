//! Which procedures are threads.

use std::collections::BTreeSet;

use rustc_hash::{FxHashMap, FxHashSet};
use sleepify_parser::ast::{Attribute, DeclKind, File, Ident, StmtKind};
use sleepify_parser::{Diagnostic, Span};

use super::attributes::has;
use crate::ThreadKind;
use crate::lower::errors::{MAX_THREADS, Result, unknown};

pub(crate) const ULTIMATE_START: &str = "ULTIMATE.start";

/// Procedures named as threads from outside the file. These win over the file's attributes.
#[derive(Clone, Debug, Default)]
pub struct Roles {
    /// The procedures that run in any number of threads.
    pub templates: Vec<String>,
    /// The procedures that run in exactly one.
    pub singles: Vec<String>,
}

/// A procedure, as far as the choice of threads needs it.
struct Candidate<'a> {
    name: &'a Ident,
    /// Those of the contract and of the implementation.
    attributes: Vec<&'a Attribute>,
    has_body: bool,
    calls: Vec<&'a str>,
    forks: Vec<&'a str>,
}

fn candidates(file: &File) -> Vec<Candidate<'_>> {
    let mut all = Vec::new();
    let mut places = FxHashMap::default();
    for decl in &file.decls {
        if let DeclKind::Procedure(procedure) = &decl.kind {
            places.insert(procedure.name.text.as_str(), all.len());
            all.push(Candidate {
                name: &procedure.name,
                attributes: Vec::new(),
                has_body: false,
                calls: Vec::new(),
                forks: Vec::new(),
            });
        }
    }
    for decl in &file.decls {
        let (DeclKind::Procedure(procedure) | DeclKind::Implementation(procedure)) = &decl.kind else {
            continue;
        };
        let Some(&place) = places.get(procedure.name.text.as_str()) else { continue };
        let candidate = &mut all[place];
        candidate.attributes.extend(&decl.attributes);
        let Some(body) = &procedure.body else { continue };
        candidate.has_body = true;
        body.block.walk(&mut |stmt| match &stmt.kind {
            StmtKind::Call { asynchronous: false, call, .. } => candidate.calls.push(&call.name.text),
            StmtKind::Call { call, .. } | StmtKind::Fork { call, .. } => {
                candidate.forks.push(&call.name.text)
            }
            _ => {}
        });
    }
    all
}

/// The procedures that run from the start.
pub(crate) struct Roots<'a> {
    /// In the order of the file.
    pub(crate) threads: Vec<(&'a Ident, ThreadKind)>,
    /// Whether they were chosen by default, not by attributes or flags.
    pub(crate) inferred: bool,
    /// The forked procedures that nothing else needs.
    pub(crate) superseded: Vec<String>,
}

impl<'a> Roots<'a> {
    pub(crate) fn choose(file: &'a File, roles: &Roles) -> Result<Self> {
        let procedures = candidates(file);
        let names = || procedures.iter().map(|known| known.name.text.as_str());
        if let Some(name) =
            roles.templates.iter().chain(&roles.singles).find(|name| names().all(|known| known != *name))
        {
            let mut error = unknown("procedure", name, Span::default(), names());
            error.span = None;
            return Err(error);
        }
        let mut chosen = Vec::new();
        for procedure in &procedures {
            if let Some(kind) = stated_kind(procedure, roles)? {
                chosen.push((procedure, kind));
            }
        }
        let inferred = chosen.is_empty();
        if inferred {
            chosen = infer(&procedures)?;
        }
        if let Some((Candidate { name, .. }, _)) = chosen.iter().find(|(procedure, _)| !procedure.has_body) {
            return Err(Diagnostic::at(name.span, format!("the thread `{}` has no body", name.text))
                .help("give it one"));
        }
        if chosen.len() > MAX_THREADS {
            return Err(Diagnostic::limit(None, "the number of thread procedures", MAX_THREADS));
        }
        let threads: Vec<_> = chosen.iter().map(|(procedure, kind)| (procedure.name, *kind)).collect();
        let superseded =
            superseded(&procedures, &threads.iter().map(|(name, _)| name.text.as_str()).collect());
        Ok(Self { threads, inferred, superseded })
    }

    pub(crate) fn names(&self) -> impl Iterator<Item = &'a str> {
        self.threads.iter().map(|(name, _)| name.text.as_str())
    }
}

/// The forked procedures that no procedure which stays in the file calls or forks. Roots lose
/// their forks and their calls outside `atomic`, but any call keeps a procedure.
fn superseded(procedures: &[Candidate], roots: &BTreeSet<&str>) -> Vec<String> {
    let forked = procedures.iter().flat_map(|procedure| &procedure.forks).copied();
    let mut gone: BTreeSet<&str> = forked.filter(|name| !roots.contains(name)).collect();
    loop {
        let before = gone.len();
        for procedure in procedures {
            let name = procedure.name.text.as_str();
            let forks = if gone.contains(name) || roots.contains(name) { &[][..] } else { &procedure.forks };
            for needed in procedure.calls.iter().chain(forks) {
                gone.remove(needed);
            }
        }
        if gone.len() == before {
            return gone.into_iter().map(str::to_owned).collect();
        }
    }
}

fn stated_kind(procedure: &Candidate, roles: &Roles) -> Result<Option<ThreadKind>> {
    let name = procedure.name;
    let marked = |mark: &str| has(procedure.attributes.iter().copied(), mark);
    let flags = (roles.templates.contains(&name.text), roles.singles.contains(&name.text));
    match if flags == (false, false) { (marked("template"), marked("single")) } else { flags } {
        (true, true) => {
            Err(Diagnostic::at(name.span, format!("`{}` cannot be both a template and single", name.text))
                .help("keep one"))
        }
        (true, false) => Ok(Some(ThreadKind::Template)),
        (false, single) => Ok((single || marked("entrypoint")).then_some(ThreadKind::Single)),
    }
}

fn infer<'c, 'a>(procedures: &'c [Candidate<'a>]) -> Result<Vec<(&'c Candidate<'a>, ThreadKind)>> {
    let with_body = || procedures.iter().filter(|procedure| procedure.has_body);
    let mut called = FxHashSet::default();
    for procedure in with_body() {
        called.extend(procedure.calls.iter().copied().filter(|name| *name != procedure.name.text));
    }
    let is_called = |procedure: &Candidate| called.contains(procedure.name.text.as_str());
    let is_start = |procedure: &Candidate| procedure.name.text == ULTIMATE_START;
    let uncalled: Vec<_> = with_body().filter(|procedure| !is_called(procedure)).collect();
    let forks = procedures.iter().any(|procedure| !procedure.forks.is_empty());
    if forks {
        let named = |name: &str| procedures.iter().find(|procedure| procedure.name.text == name);
        if let Some(main) = named(ULTIMATE_START).or_else(|| named("main")) {
            return Ok(vec![(main, ThreadKind::Single)]);
        }
    } else if let [lone] = uncalled[..] {
        return Ok(vec![(lone, ThreadKind::Template)]);
    } else if with_body().any(is_start) {
        let kind = |procedure| if is_start(procedure) { ThreadKind::Template } else { ThreadKind::Single };
        let roots = with_body().filter(|procedure| is_start(procedure) || !is_called(procedure));
        return Ok(roots.map(|procedure| (procedure, kind(procedure))).collect());
    }
    let candidates = if uncalled.is_empty() { with_body().collect() } else { uncalled };
    let Some(first) = candidates.first() else {
        return Err(Diagnostic::general("there is no thread: the file has no procedure with a body")
            .help("write the thread's code as `procedure thread() { ... }`"));
    };
    let names: Vec<String> =
        candidates.iter().map(|procedure| format!("`{}`", procedure.name.text)).collect();
    let problem = match (forks, is_called(first)) {
        (true, _) => "the file has `fork` but neither `ULTIMATE.start` nor `main`",
        (false, true) => "every procedure is called by another (recursion)",
        (false, false) => "cannot tell which procedures are threads",
    };
    Err(Diagnostic::at(first.name.span, format!("{problem}; the candidates are {}", names.join(", ")))
        .help("pass `--template NAME` or `--single NAME`, or mark procedures `{:template}` or `{:single}`"))
}
