//! The names and labels of one activation of a procedure.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use sleepify_logic::{Term, Var};
use sleepify_parser::Span;
use sleepify_parser::ast::Attribute;

use crate::lower::declarations::Procedure;
use crate::lower::expressions::Locals;
use crate::outline::LabelId;
use crate::places::CallId;

/// A statement that `break` can leave.
pub(crate) struct Enclosing<'a> {
    pub(crate) label: Option<&'a str>,
    pub(crate) is_loop: bool,
    pub(crate) end: LabelId,
    pub(crate) breaks: Vec<Span>,
}

/// An attribute of a variable.
#[derive(Clone, Copy)]
pub(crate) struct Attributed<'a> {
    pub(crate) var: Var,
    pub(crate) attribute: &'a Attribute,
    /// Whether it stands in the contract, which has its own names for the parameters.
    pub(crate) in_contract: bool,
}

/// One activation of a procedure: the thread's own, or an inlined call.
pub(crate) struct Frame<'a> {
    pub(crate) procedure: &'a Procedure<'a>,
    /// By the implementation's names.
    pub(crate) locals: Locals<'a>,
    /// The parameters by the contract's names.
    pub(crate) parameters: Locals<'a>,
    pub(crate) inputs: Vec<Var>,
    pub(crate) outputs: Vec<Var>,
    /// The outputs and the declared locals.
    pub(crate) variables: Vec<Var>,
    /// The `where` clauses.
    pub(crate) conditions: BTreeMap<Var, Term>,
    /// The attributes of the variables.
    pub(crate) attributes: Vec<Attributed<'a>>,
    pub(crate) labels: FxHashMap<&'a str, LabelId>,
    pub(crate) end: LabelId,
    pub(crate) enclosing: Vec<Enclosing<'a>>,
    /// For each global under `old`, the local that saves it. `None` if `old` means the program's start.
    pub(crate) saved: Option<BTreeMap<Var, Var>>,
    /// The call that it belongs to, unless it is the thread's own.
    pub(crate) call: Option<CallId>,
}
