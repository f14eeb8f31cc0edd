//! Cubicle's processes as terms. Each stands for one integer, which is the id of its thread.

use sleepify_logic::{Linear, Op, Role, Scope, Sort, Term, Var};
use sleepify_program::ThreadId;

use crate::model::Model;

/// What Cubicle cannot say.
pub(super) type Refusal = String;
pub(super) type Result<T> = std::result::Result<T, Refusal>;

/// The process that has the locals in this role. A [`Role::Numbered`] one serves only as an index.
pub(super) fn process(role: Role) -> Var {
    Var::new("process id", Sort::Int, Scope::SCRATCH).in_role(role)
}

pub(super) fn is_process(term: Term) -> bool {
    term.as_var().is_some_and(|var| var.own() == process(Role::Own))
}

/// The name of a process, or of the one that has this copy of a local.
pub(super) fn name(var: Var) -> String {
    match var.role() {
        Role::Other => "j".to_owned(),
        Role::Slot(slot) => format!("z{slot}"),
        Role::Numbered(number) => format!("p{number}"),
        _ => "z".to_owned(),
    }
}

/// If `term` is `a - b` and no more, `a` and `b`.
pub(super) fn as_difference(term: Term) -> Option<(Term, Term)> {
    match Linear::of(term).parts() {
        &[(a, _), (b, _)] if a - b == term => Some((a, b)),
        _ => None,
    }
}

/// Which ids may be replaced by processes.
///
/// A process has a thread of every template, but no two threads have the same id. So the ids of only one template may be
/// data. Those of another are only compared with each other, which tells nothing of their values.
pub(super) struct Ids<'a> {
    model: &'a Model<'a>,
    /// The id that may be data.
    data: Option<Var>,
}

impl<'a> Ids<'a> {
    pub(super) fn new(model: &'a Model<'a>) -> Self {
        let mut ids = Self { model, data: None };
        let mut used = model.program.terms().into_iter().flat_map(|(term, _)| ids.used_as_data(term));
        ids.data = used.find(|&id| ids.is_of_a_template(id));
        ids
    }

    pub(super) fn are_data(&self) -> bool {
        self.data.is_some()
    }

    fn is_id(&self, var: Var) -> bool {
        ThreadId::owning(var).is_some_and(|owner| self.model.program[owner].id == Some(var.own()))
    }

    fn is_of_a_template(&self, var: Var) -> bool {
        ThreadId::owning(var).is_some_and(|owner| self.model.is_template(owner))
    }

    /// Whether `atom` is `==`, `<` or `<=` on two threads of one template.
    fn compares_peers(&self, atom: Term) -> bool {
        let (Op::Eq | Op::Le, &[left, right]) = (atom.op(), atom.args()) else { return false };
        let is_plain = right == Term::int(0) || *atom.op() == Op::Le && right == Term::int(-1);
        let vars = if is_plain { as_difference(left) } else { None };
        vars.and_then(|(a, b)| a.as_var().zip(b.as_var()))
            .is_some_and(|(a, b)| self.is_id(a) && a.own() == b.own() && self.is_of_a_template(a))
    }

    fn used_as_data(&self, term: Term) -> Vec<Var> {
        let mut used = Vec::new();
        term.visit(&mut |part| {
            used.extend(part.as_var().filter(|&var| self.is_id(var)).map(Var::own));
            !self.compares_peers(part)
        });
        used
    }

    /// `term` with a process for each id.
    pub(super) fn as_processes(&self, term: Term) -> Result<Term> {
        match self.used_as_data(term).into_iter().find(|&id| Some(id) != self.data) {
            Some(id) if self.is_of_a_template(id) => Err("the ids of two templates as data".to_owned()),
            Some(_) => Err("the id of a single thread".to_owned()),
            None => Ok(term.rename(|var| if self.is_id(var) { process(var.role()) } else { var })),
        }
    }
}
