//! Which procedures are threads.

use rustc_hash::FxHashSet;
use sleepify_parser::{Diagnostic, Span};

use super::declarations::{Declarations, Procedure};
use super::{MAX_THREADS, Result, unknown};
use crate::ThreadKind;

const ULTIMATE_START: &str = "ULTIMATE.start";

/// Procedures named as threads from outside the file. These win over the file's attributes.
#[derive(Clone, Debug, Default)]
pub struct Roles {
    /// The procedures that run in any number of threads.
    pub templates: Vec<String>,
    /// The procedures that run in exactly one.
    pub singles: Vec<String>,
}

/// The procedures that run from the start, in the order of the file.
pub(super) type Roots<'a> = Vec<(&'a Procedure<'a>, ThreadKind)>;

/// The roots, and whether they had to be inferred.
pub(super) fn choose<'a>(declarations: &'a Declarations<'a>, roles: &Roles) -> Result<(Roots<'a>, bool)> {
    let procedures = &declarations.procedures;
    if let Some(name) =
        roles.templates.iter().chain(&roles.singles).find(|name| declarations.find_procedure(name).is_none())
    {
        let mut error = unknown(
            "procedure",
            name,
            Span::default(),
            procedures.iter().map(|known| known.name.text.as_str()),
        );
        error.span = None;
        return Err(error);
    }
    let mut roots = Vec::new();
    for procedure in procedures {
        roots.extend(stated_kind(procedure, roles)?.map(|kind| (procedure, kind)));
    }
    let inferred = roots.is_empty();
    if inferred {
        roots = infer(declarations)?;
    }
    if let Some((procedure, _)) = roots.iter().find(|(procedure, _)| procedure.body().is_none()) {
        let name = procedure.name;
        return Err(
            Diagnostic::at(name.span, format!("the thread `{}` has no body", name.text)).help("give it one")
        );
    }
    if roots.len() > MAX_THREADS {
        return Err(Diagnostic::limit(None, "the number of thread procedures", MAX_THREADS));
    }
    Ok((roots, inferred))
}

fn stated_kind(procedure: &Procedure, roles: &Roles) -> Result<Option<ThreadKind>> {
    let name = procedure.name;
    let marked = |mark: &str| procedure.attributes.iter().any(|attribute| attribute.name == mark);
    let flags = (roles.templates.contains(&name.text), roles.singles.contains(&name.text));
    match if flags == (false, false) { (marked("template"), marked("single")) } else { flags } {
        (true, true) => {
            Err(Diagnostic::at(name.span, format!("`{}` cannot be both a template and single", name.text))
                .help("keep one"))
        }
        (true, false) => Ok(Some(ThreadKind::Template)),
        (false, single) => Ok(single.then_some(ThreadKind::Single)),
    }
}

fn infer<'a>(declarations: &'a Declarations<'a>) -> Result<Roots<'a>> {
    let with_body = || declarations.procedures.iter().filter(|procedure| procedure.body().is_some());
    let mut used = FxHashSet::default();
    for procedure in with_body() {
        used.extend(
            procedure.uses().into_iter().filter(|&(name, forked)| forked || name != procedure.name.text),
        );
    }
    let uncalled: Vec<_> =
        with_body().filter(|procedure| !used.contains(&(&procedure.name.text, false))).collect();
    let is_start = |procedure: &Procedure| procedure.name.text == ULTIMATE_START;
    let forks = used.iter().any(|&(_, forked)| forked);
    if forks {
        if let Some(main) = [ULTIMATE_START, "main"].iter().find_map(|name| declarations.find_procedure(name))
        {
            return Ok(vec![(main, ThreadKind::Single)]);
        }
    } else if let [lone] = uncalled[..] {
        return Ok(vec![(lone, ThreadKind::Template)]);
    } else if with_body().any(is_start) {
        let is_root =
            |procedure: &&Procedure| is_start(procedure) || !used.contains(&(&procedure.name.text, false));
        let kind = |procedure| if is_start(procedure) { ThreadKind::Template } else { ThreadKind::Single };
        return Ok(with_body().filter(is_root).map(|procedure| (procedure, kind(procedure))).collect());
    }
    let candidates = if uncalled.is_empty() { with_body().collect() } else { uncalled };
    let Some(first) = candidates.first() else {
        return Err(Diagnostic::general("there is no thread: the file has no procedure with a body")
            .help("write the thread's code as `procedure thread() { ... }`"));
    };
    let names: Vec<String> =
        candidates.iter().map(|procedure| format!("`{}`", procedure.name.text)).collect();
    let problem = match (forks, used.contains(&(&first.name.text, false))) {
        (true, _) => "the file has `fork` but neither `ULTIMATE.start` nor `main`",
        (false, true) => "every procedure is called by another (recursion)",
        (false, false) => "cannot tell which procedures are threads",
    };
    Err(Diagnostic::at(first.name.span, format!("{problem}; the candidates are {}", names.join(", ")))
        .help("pass `--template NAME` or `--single NAME`, or mark procedures `{:template}` or `{:single}`"))
}
