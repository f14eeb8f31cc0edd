//! Horn clauses, and their text in the format of CHC-COMP.

use std::collections::BTreeSet;
use std::fmt;

use sleepify_logic::{Op, Role, Scope, Sort, Term, Var};

use crate::write;

/// The head of every clause that has none, since the format allows one query only.
const FAILURE: &str = "Failure";

/// An unknown relation.
#[derive(Clone, Debug)]
pub struct Predicate {
    /// An SMT-LIB symbol that starts with `Inv`.
    pub name: String,
    /// The variables in which a solution is stated.
    pub parameters: Vec<Var>,
    /// What it stands for.
    pub comment: String,
}

/// A predicate applied to terms.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Application {
    /// Its place in [`Horn::predicates`].
    pub predicate: usize,
    /// One term for each parameter.
    pub arguments: Vec<Term>,
}

/// `premises && constraint ==> head`, for all values of the variables.
#[derive(Clone, Debug)]
pub struct Clause {
    /// The premises.
    pub premises: Vec<Application>,
    /// The constraint.
    pub constraint: Term,
    /// The conclusion; `None` is `false`.
    pub head: Option<Application>,
    /// Where it comes from.
    pub comment: String,
}

/// A system of Horn clauses. It prints in the format of CHC-COMP.
#[derive(Clone, Debug, Default)]
pub struct Horn {
    /// The unknowns.
    pub predicates: Vec<Predicate>,
    /// What they must satisfy.
    pub clauses: Vec<Clause>,
}

impl Horn {
    /// The first thing in `term` that the format cannot hold, by name.
    pub fn obstacle(term: Term) -> Option<String> {
        let mut found = None;
        term.visit(&mut |part| {
            let opaque = part
                .sort()
                .parts()
                .into_iter()
                .find_map(|sort| if let Sort::Opaque(name) = sort { Some(name) } else { None });
            found = found.take().or_else(|| match (part.op(), opaque) {
                (Op::Forall(_), _) => Some("a quantifier".to_owned()),
                (Op::Apply(name), _) => Some(format!("the uninterpreted function `{}`", name.as_str())),
                (_, sort) => sort.map(|name| format!("the uninterpreted type `{}`", name.as_str())),
            });
            found.is_none()
        });
        found
    }

    fn clause(&self, out: &mut String, clause: &Clause) {
        // Arguments must be variables, and in the head distinct ones.
        let (mut conjuncts, mut vars, mut named) = (clause.constraint.conjuncts(), BTreeSet::new(), 0);
        let mut atom = |application: &Application| {
            let (predicate, mut arguments) = (&self.predicates[application.predicate], Vec::new());
            for (&argument, parameter) in application.arguments.iter().zip(&predicate.parameters) {
                if argument.as_var().is_some() && !arguments.contains(&argument) {
                    arguments.push(argument);
                } else {
                    named += 1;
                    let fresh = Var::new(parameter.name(), argument.sort(), Scope::SCRATCH)
                        .in_role(Role::Numbered(named))
                        .term();
                    conjuncts.push(fresh.equals(argument));
                    arguments.push(fresh);
                }
            }
            vars.extend(arguments.iter().filter_map(|argument| argument.as_var()));
            let mut text = String::new();
            write::application(&mut text, &predicate.name, &arguments);
            text
        };
        let mut body: Vec<String> = clause.premises.iter().map(&mut atom).collect();
        let head = clause.head.as_ref().map_or(FAILURE.to_owned(), atom);
        // The format has one constraint after the predicates, and takes a bare name for a predicate.
        let constraints: Vec<String> = conjuncts.iter().map(|&conjunct| write::text(conjunct)).collect();
        vars.extend(conjuncts.iter().flat_map(|conjunct| conjunct.vars()));
        match (&constraints[..], &conjuncts[..]) {
            ([], _) => {}
            ([only], [conjunct]) if conjunct.as_var().is_some() => body.push(format!("(= {only} true)")),
            ([only], _) => body.push(only.clone()),
            _ => body.push(format!("(and {})", constraints.join("\n                "))),
        }
        let body = match body.as_slice() {
            [] => "true".to_owned(),
            [only] => only.clone(),
            _ => format!("(and {})", body.join("\n           ")),
        };
        comment(out, &clause.comment);
        rule(out, vars, &body, &head);
    }
}

fn comment(out: &mut String, text: &str) {
    if !text.is_empty() {
        out.extend(["; ", &text.replace(|c: char| !c.is_ascii() || c.is_control(), "?"), "\n"]);
    }
}

fn rule(out: &mut String, mut vars: BTreeSet<Var>, body: &str, head: &str) {
    if vars.is_empty() {
        vars.insert(Var::new("unused", Sort::Bool, Scope::SCRATCH));
    }
    out.push_str("(assert (forall ");
    write::bindings(out, vars);
    out.extend(["\n  (=> ", body, "\n      ", head, ")))\n"]);
}

impl fmt::Display for Horn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut out = "(set-logic HORN)\n".to_owned();
        for predicate in &self.predicates {
            comment(&mut out, &predicate.comment);
            out.extend(["(declare-fun ", &predicate.name, " "]);
            write::sorts(&mut out, predicate.parameters.iter().map(|parameter| parameter.sort()));
            out.push_str(" Bool)\n");
        }
        out.extend(["(declare-fun ", FAILURE, " () Bool)\n"]);
        for clause in self.clauses.iter() {
            self.clause(&mut out, clause);
        }
        comment(&mut out, "the query");
        rule(&mut out, BTreeSet::new(), FAILURE, "false");
        writeln!(f, "{out}(check-sat)")
    }
}
