//! The attributes that sleepify reads: where they may stand, and what comes close to one.

use rustc_hash::FxHashSet;
use sleepify_parser::ast::{Attribute, Decl, DeclKind, Expr, ExprKind, File, SpecKind, Stmt, StmtKind};
use sleepify_parser::{Diagnostic, Span};

use super::syntax::{Part, walk};
use crate::lower::errors::Result;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Place {
    Procedure,
    Global,
    /// A local variable or a procedure's parameter.
    Local,
    Invariant,
    Assume,
}

/// One of sleepify's own attributes.
struct Own {
    name: &'static str,
    places: &'static [Place],
    arguments: usize,
    example: &'static str,
}

const OWN: [Own; 6] = [
    Own {
        name: "template",
        places: &[Place::Procedure],
        arguments: 0,
        example: "procedure {:template} worker()",
    },
    Own {
        name: "single",
        places: &[Place::Procedure],
        arguments: 0,
        example: "procedure {:single} server()",
    },
    Own {
        name: "dialect",
        places: &[Place::Procedure],
        arguments: 1,
        example: "procedure {:dialect \"microsoft\"} p()",
    },
    Own {
        name: "thread_id",
        places: &[Place::Local],
        arguments: 0,
        example: "var {:thread_id} me: int;` in a thread's `procedure",
    },
    Own {
        name: "initially",
        places: &[Place::Global, Place::Local],
        arguments: 1,
        example: "var {:initially 0} x: int;",
    },
    Own { name: "lowered", places: &[Place::Invariant], arguments: 0, example: "invariant {:lowered} ...;" },
];

/// Attributes that sleepify honours in one place, and that other tools may have elsewhere.
const BORROWED: [(&str, Place); 6] = [
    ("entrypoint", Place::Procedure),
    ("atomic", Place::Procedure),
    ("thread_local", Place::Global),
    ("ghost", Place::Global),
    ("wait", Place::Assume),
    ("spurious", Place::Assume),
];

/// Whether the mark `name` is set, which `{:name false}` does not do.
pub(crate) fn has<'a>(attributes: impl IntoIterator<Item = &'a Attribute>, name: &str) -> bool {
    attributes.into_iter().any(|attribute| {
        attribute.name == name && !matches!(attribute.args[..], [Expr { kind: ExprKind::Bool(false), .. }])
    })
}

/// The attributes of `decl` that stand in some [`Place`].
fn placed(decl: &Decl, variables: Place, found: &mut FxHashSet<(Span, Place)>) {
    let (place, bindings) = match &decl.kind {
        DeclKind::Var(bindings) => (variables, Vec::from_iter(bindings)),
        DeclKind::Procedure(procedure) | DeclKind::Implementation(procedure) => {
            for local in procedure.body.iter().flat_map(|body| &body.locals) {
                placed(local, Place::Local, found);
            }
            (Place::Procedure, procedure.inputs.iter().chain(&procedure.outputs).collect())
        }
        DeclKind::Invariant(_) => (Place::Invariant, Vec::new()),
        _ => return,
    };
    let inner = if place == Place::Procedure { Place::Local } else { place };
    found.extend(decl.attributes.iter().map(|attribute| (attribute.span, place)));
    found.extend(
        bindings.iter().flat_map(|binding| &binding.attributes).map(|attribute| (attribute.span, inner)),
    );
}

/// The attribute that `name` is probably a misspelling of.
fn near_miss(name: &str) -> Option<&'static str> {
    let letters = |word: &str| word.to_lowercase().replace(['_', '.'], "");
    let known = OWN.iter().map(|own| own.name).chain(BORROWED.map(|(name, _)| name));
    known.filter(|known| name.len() < 2 * known.len()).find(|known| {
        strsim::osa_distance(&letters(name), &letters(known)) <= if known.len() < 8 { 1 } else { 2 }
    })
}

/// A warning about `attribute`, or an error.
fn judge(attribute: &Attribute, places: &FxHashSet<(Span, Place)>) -> Result<Option<Diagnostic>> {
    let Attribute { name, args, span } = attribute;
    let stands_in = |place: &Place| places.contains(&(*span, *place));
    if let Some(own) = OWN.iter().find(|own| own.name == name) {
        let problem = match own.arguments {
            _ if !own.places.iter().any(stands_in) => "cannot stand here",
            expected if expected == args.len() => return Ok(None),
            0 => "takes no argument",
            _ => "takes one argument",
        };
        return Err(Diagnostic::at(*span, format!("`{{:{name}}}` {problem}"))
            .help(format!("write `{}`", own.example)));
    }
    Ok(match BORROWED.iter().find(|(borrowed, _)| borrowed == name) {
        Some((_, place)) if stands_in(place) => None,
        // Nothing but a global could race anyway.
        Some(("ghost", _)) => None,
        Some((_, place)) => {
            let home = match place {
                Place::Global => "a global variable",
                Place::Assume => "an `assume`",
                _ => "a procedure",
            };
            Some(
                Diagnostic::at(*span, format!("`{{:{name}}}` has no effect here"))
                    .help(format!("it belongs on {home}")),
            )
        }
        None => near_miss(name).map(|meant| {
            Diagnostic::at(*span, format!("`{{:{name}}}` has no effect; did you mean `{{:{meant}}}`?"))
        }),
    })
}

/// Refuses misplaced attributes, and returns warnings about what has no effect.
pub(crate) fn check_attributes(file: &File) -> Result<Vec<Diagnostic>> {
    let mut places = FxHashSet::default();
    let mut attributes = Vec::new();
    let mut measure = None;
    for decl in &file.decls {
        placed(decl, Place::Global, &mut places);
        walk(decl, &mut |part| match part {
            Part::Attribute(attribute) => attributes.push(attribute),
            Part::Stmt(Stmt { kind: StmtKind::Assume(marks, _), .. }) => {
                places.extend(marks.iter().map(|mark| (mark.span, Place::Assume)));
            }
            Part::Spec(spec) if matches!(spec.kind, SpecKind::Measure(_)) => {
                measure = measure.or(Some(spec.span))
            }
            Part::Stmt(stmt) if matches!(stmt.kind, StmtKind::Measure(..)) => {
                measure = measure.or(Some(stmt.span))
            }
            _ => {}
        });
    }
    let mut warnings = Vec::new();
    let mut warned = FxHashSet::default();
    for attribute in attributes {
        if let Some(warning) = judge(attribute, &places)?
            && warned.insert(&attribute.name)
        {
            warnings.push(warning);
        }
    }
    if let Some(span) = measure {
        warnings.push(Diagnostic::at(span, "`measure` has no effect: sleepify does not check termination"));
    }
    Ok(warnings)
}

#[cfg(test)]
mod tests {
    fn findings(text: &str) -> Vec<String> {
        let outcome = super::check_attributes(&sleepify_parser::parse(text).unwrap());
        outcome.map_or_else(
            |error| vec![format!("error: {error}")],
            |all| all.iter().map(ToString::to_string).collect(),
        )
    }

    #[test]
    fn ours_are_errors_in_the_wrong_place_or_with_wrong_arguments() {
        for text in [
            "var {:thread_id} g: int;",
            "const {:initially 0} c: int;",
            "function f({:initially 0} a: int): int;",
            "procedure {:initially 0} p();",
            "procedure p() { var {:single} a: int; }",
            "procedure p() { assert {:template} true; }",
            "procedure {:template false} p();",
            "procedure p({:initially} a: int);",
            "axiom (forall {:thread_id} k: int :: true);",
        ] {
            assert!(findings(text)[0].starts_with("error: "), "{text}");
        }
    }

    #[test]
    fn a_near_miss_is_a_warning_and_other_attributes_pass() {
        for (written, meant) in [("threadID", "thread_id"), ("initial", "initially"), ("Single", "single")] {
            assert!(
                findings(&format!("var {{:{written}}} g: int;"))[0].ends_with(&format!("`{{:{meant}}}`?"))
            );
        }
        assert_eq!(
            findings("procedure {:inline 1} {:simple} p({:linear} a: int, {:initially 0} b: int);"),
            [""; 0]
        );
    }
}
