//! A ghost variable for each count and sum.
//!
//! Soundness. Whatever a summand reads besides the summed thread's locals is a parameter, inside its
//! quantifiers too, and the ghost is a map over all values of the parameters. So only a step that writes
//! those locals can change it: a step of such a thread, or a synchronous statement.

use std::collections::{BTreeMap, BTreeSet};

use sleepify_logic::{Op, Role, Scope, Sort, Substitution, Term, Var};
use sleepify_program::{Action, LocationId, StepId, ThreadId};

use crate::model::Model;

/// A sum over the threads of a template, for each value of its parameters.
pub(super) struct Total {
    pub(super) thread: ThreadId,
    pub(super) summand: Term,
    /// A map if there are parameters, as are the next two.
    pub(super) ghost: Var,
    /// Holds the ghost's next value during a step.
    pub(super) next: Var,
    /// A thread that adds to the rest.
    pub(super) witness: Var,
    pub(super) rest: Rest,
    /// The steps whose synchronous statements change the summand.
    pub(super) broadcasts: BTreeMap<(ThreadId, StepId), Broadcast>,
}

/// What the threads that have no name add to a total.
pub(super) struct Rest {
    /// The sum of one unknown for each location.
    pub(super) sum: Term,
    /// A count is not negative, and no larger than the number of all threads at its location. Any other sum
    /// is 0 where there is no thread.
    pub(super) bounds: Term,
}

/// A total after a synchronous statement, in terms of the state before it.
pub(super) struct Broadcast {
    /// What the [other](Var::other) thread adds.
    pub(super) summand: Term,
    pub(super) rest: Rest,
}

/// What an unknown of a [`Rest`] sums: the procedure, the location, and the summand there.
pub(super) type Meaning = (ThreadId, LocationId, Term);

#[derive(Default)]
pub(super) struct Totals {
    all: Vec<Total>,
    pub(super) unknowns: BTreeMap<Meaning, Var>,
}

/// A summand in which all that is not the summed thread's is a numbered parameter.
struct Pattern {
    summand: Term,
    parameters: Vec<Var>,
    /// What the parameters stand for.
    arguments: Vec<Term>,
}

/// The variables of `term` that no quantifier in it binds. One around it may.
fn unbound_variables(term: Term) -> BTreeSet<Var> {
    let mut found = BTreeSet::new();
    term.visit(&mut |part| match (part.op(), part.args()) {
        (Op::Forall(bound), &[body]) => {
            found.extend(unbound_variables(body).into_iter().filter(|var| !bound.contains(var)));
            false
        }
        (Op::Var(var), _) => {
            found.insert(*var);
            false
        }
        _ => true,
    });
    found
}

/// The blank keeps it apart from every variable that a quantifier in a summand binds.
fn parameter(position: usize, sort: Sort) -> Var {
    Var::new(&format!("p {position}"), sort, Scope::Bound(0))
}

/// The parameters that a ghost or an unknown is a map over.
pub(super) fn parameters_of(variable: Var) -> Vec<Var> {
    let Sort::Map(sorts, _) = variable.sort() else { return Vec::new() };
    sorts.iter().enumerate().map(|(position, &sort)| parameter(position, sort)).collect()
}

/// A ghost or an unknown at its parameters.
pub(super) fn at_parameters(variable: Var) -> Term {
    cell(variable, &Vec::from_iter(parameters_of(variable).into_iter().map(Var::term)))
}

impl Pattern {
    fn of(summand: Term) -> Self {
        let is_own = |var: &Var| var.is_local() && var.is_own();
        let mut parameters = Vec::new();
        let mut arguments = Vec::new();
        let mut renaming = Substitution::new();
        for var in unbound_variables(summand).into_iter().filter(|var| !is_own(var)) {
            let parameter = parameter(parameters.len(), var.sort());
            parameters.push(parameter);
            arguments.push(var.term());
            renaming.insert(var, parameter.term());
        }
        Self { summand: summand.substitute(&renaming), parameters, arguments }
    }

    /// The variable `name`, as a map over the parameters if there are any.
    fn variable(&self, name: &str) -> Var {
        let sorts: Vec<Sort> = self.parameters.iter().map(|parameter| parameter.sort()).collect();
        Var::new(
            name,
            if sorts.is_empty() { Sort::Int } else { Sort::map(&sorts, Sort::Int) },
            Scope::SCRATCH,
        )
    }
}

fn cell(variable: Var, arguments: &[Term]) -> Term {
    if arguments.is_empty() { variable.term() } else { variable.term().select(arguments) }
}

fn is_count(summand: Term) -> bool {
    let is_bit = |term: &Term| [Term::int(0), Term::int(1)].contains(term);
    is_bit(&summand) || *summand.op() == Op::Ite && summand.args()[1..].iter().all(is_bit)
}

/// `term` with the running thread's locals as the other one's, and the other way round.
fn with_threads_swapped(term: Term) -> Term {
    term.rename(|var| match var.role() {
        Role::Own if var.is_local() => var.other(),
        Role::Other if var.is_local() => var.own(),
        _ => var,
    })
}

impl Total {
    pub(super) fn value(&self) -> Term {
        at_parameters(self.ghost)
    }
}

impl Totals {
    pub(super) fn all(&self) -> &[Total] {
        &self.all
    }

    /// `formula` with ghost variables for its totals. Its locations are the model's variables.
    pub(super) fn name(&mut self, formula: Term, model: &Model) -> Term {
        formula.rewrite(&mut |part| {
            let (thread, summand) = ThreadId::of_total(part)?;
            let summand = summand.replace(thread.location().term(), model.pcs[thread.0].term());
            if !model.is_template(thread) {
                return Some(summand);
            }
            let pattern = Pattern::of(summand);
            Some(cell(self.intern(thread, &pattern, model), &pattern.arguments))
        })
    }

    /// The ghost variable for `pattern`.
    fn intern(&mut self, thread: ThreadId, pattern: &Pattern, model: &Model) -> Var {
        let summand = pattern.summand;
        if let Some(known) = self.all.iter().find(|known| known.thread == thread && known.summand == summand)
        {
            return known.ghost;
        }
        let number = self.all.len();
        let ghost = pattern.variable(&format!("total {number}"));
        let rest = self.rest(thread, summand, model);
        let mut broadcasts = BTreeMap::new();
        for mover in model.program.thread_ids() {
            for step in model.program[mover].step_ids() {
                if let Some(broadcast) =
                    self.broadcast(thread, summand, &model.program[mover][step].action, model)
                {
                    broadcasts.insert((mover, step), broadcast);
                }
            }
        }
        self.all.push(Total {
            thread,
            summand,
            ghost,
            next: pattern.variable(&format!("next total {number}")),
            witness: pattern.variable(&format!("witness {number}")),
            rest,
            broadcasts,
        });
        ghost
    }

    /// What `action` makes of `summand` in the threads that do not move, if it changes that.
    fn broadcast(
        &mut self,
        thread: ThreadId,
        summand: Term,
        action: &Action,
        model: &Model,
    ) -> Option<Broadcast> {
        let before = with_threads_swapped(summand);
        let after = before.substitute(&action.updates);
        if after == before {
            return None;
        }
        let Rest { sum, bounds } = self.rest(thread, with_threads_swapped(after), model);
        let rest = Rest { sum: with_threads_swapped(sum), bounds: with_threads_swapped(bounds) };
        Some(Broadcast { summand: after, rest })
    }

    fn rest(&mut self, thread: ThreadId, summand: Term, model: &Model) -> Rest {
        let zero = Term::int(0);
        let mut parts = Vec::new();
        let mut bounds = Vec::new();
        for location in model.program[thread].reachable() {
            let summand = summand.replace(model.pcs[thread.0].term(), location.term());
            if summand == zero {
                continue;
            }
            let part = self.unknown(thread, location, summand);
            let threads = self.unknown(thread, location, Term::int(1));
            if is_count(summand) {
                bounds.push(zero.at_most(part) & part.at_most(threads));
            } else {
                bounds.push(zero.less(threads) | part.equals(zero));
            }
            parts.push(part);
        }
        Rest { sum: Term::sum(parts), bounds: Term::all(bounds) }
    }

    /// The sum of `summand` over the threads at `location` that have no name.
    fn unknown(&mut self, thread: ThreadId, location: LocationId, summand: Term) -> Term {
        let pattern = Pattern::of(summand);
        let unused = pattern.variable(&format!("rest {}", self.unknowns.len()));
        cell(*self.unknowns.entry((thread, location, pattern.summand)).or_insert(unused), &pattern.arguments)
    }

    /// The variables that depend on which threads have names.
    pub(super) fn auxiliaries(&self) -> impl Iterator<Item = Var> {
        self.all.iter().map(|total| total.witness).chain(self.unknowns.values().copied())
    }

    /// The ghosts and their auxiliaries.
    pub(super) fn variables(&self) -> impl Iterator<Item = Var> {
        self.all.iter().map(|total| total.ghost).chain(self.auxiliaries())
    }

    /// Whether a thread at its entry adds nothing to any of them.
    pub(super) fn ignore_idle_threads(&self, model: &Model) -> bool {
        self.all.iter().all(|total| {
            total.summand.replace(model.pcs[total.thread.0].term(), LocationId::ENTRY.term()) == Term::int(0)
        })
    }
}
