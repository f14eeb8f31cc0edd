//! Every state of a small instance, by the product's interpreter.

use std::collections::{BTreeSet, HashSet};

use sleepify_logic::{Op, Sort, Term, Value, Var};
use sleepify_parser::Span;
use sleepify_program::{Interpreter, LocationId, Program, State, StepId, ThreadId, ThreadState};

const MAX_STATES: usize = 30_000;

pub type Valuation = Vec<(Var, Value)>;

/// The values that a variable may start with or be havocked to.
pub fn domain(sort: Sort) -> Vec<Value> {
    match sort {
        Sort::Bool => vec![Value::Bool(false), Value::Bool(true)],
        Sort::Map(_, cell) => vec![Value::constant_map(domain(*cell).remove(0))],
        _ => vec![Value::int(0), Value::int(1)],
    }
}

pub fn valuations(vars: impl IntoIterator<Item = Var>) -> Vec<Valuation> {
    vars.into_iter().fold(vec![Vec::new()], |all, var| {
        all.iter()
            .flat_map(|earlier| {
                domain(var.sort()).into_iter().map(move |value| [&earlier[..], &[(var, value)]].concat())
            })
            .collect()
    })
}

pub fn lookup(valuation: &[(Var, Value)]) -> impl Fn(Var) -> Option<Value> {
    |var| valuation.iter().find(|(known, _)| *known == var).map(|(_, value)| value.clone())
}

pub struct Explorer<'a> {
    pub program: &'a Program,
    pub interpreter: Interpreter<'a>,
    choices: Vec<Vec<Vec<Valuation>>>,
}

impl<'a> Explorer<'a> {
    pub fn new(program: &'a Program) -> Self {
        let choices = program
            .threads
            .iter()
            .map(|thread| thread.steps.iter().map(|step| valuations(step.action.choices())).collect());
        Self { program, interpreter: Interpreter::new(program), choices: choices.collect() }
    }

    /// The initial states of `threads`, whose ids are `ids`. A variable that the initial condition
    /// does not fix takes each value of its domain if it `varies`, and else the first.
    pub fn starts(&self, threads: &[ThreadId], ids: &[i64], varies: impl Fn(Var) -> bool) -> Vec<State> {
        let program = self.program;
        let first = |var: &Var| domain(var.sort()).remove(0);
        let thread = |&thread: &ThreadId| ThreadState {
            thread,
            at: LocationId::ENTRY,
            locals: program[thread].locals.iter().map(first).collect(),
        };
        let mut states = vec![State {
            shared: program.shared().map(|var| first(&var)).collect(),
            threads: threads.iter().map(thread).collect(),
        }];
        let locals = threads
            .iter()
            .enumerate()
            .flat_map(|(who, &thread)| program[thread].locals.iter().map(move |&var| (who, var)));
        let facts = program.precondition().conjuncts();
        for (who, var) in program.shared().map(|var| (0, var)).chain(locals) {
            let stated = facts
                .iter()
                .filter(|fact| *fact.op() == Op::Eq && fact.args()[0] == var.term())
                .find_map(|fact| fact.args()[1].eval(&|_| None));
            let values = match stated {
                _ if program[threads[who]].id == Some(var) => vec![Value::int(ids[who])],
                Some(value) => vec![value],
                None if varies(var) => domain(var.sort()),
                None => continue,
            };
            states = states
                .iter()
                .flat_map(|state| values.iter().map(move |value| (state.clone(), value)))
                .map(|(mut state, value)| {
                    self.interpreter.set(&mut state, who, var, value.clone());
                    state
                })
                .collect();
        }
        let holds = |state: &State, who: usize, fact: Term| {
            self.interpreter.eval(state, who, fact, &|_| None) == Some(Value::Bool(true))
        };
        let shared = Term::all(program.axioms.iter().copied()) & program.initial;
        states.retain(|state| {
            holds(state, 0, shared)
                && threads.iter().enumerate().all(|(who, &thread)| holds(state, who, program[thread].initial))
        });
        states
    }

    pub fn successors(&self, state: &State) -> Vec<(usize, StepId, State)> {
        let mut successors = Vec::new();
        for (who, &ThreadState { thread, at, .. }) in state.threads.iter().enumerate() {
            for &step in &self.program[thread][at].steps {
                let picks = self.choices[thread.0][step.0].iter();
                successors.extend(
                    picks
                        .filter_map(|picks| self.interpreter.step(state, who, step, &lookup(picks)))
                        .map(|next| (who, step, next)),
                );
            }
        }
        successors
    }

    /// The states within `depth` steps of `starts`, unless there are too many.
    pub fn reach(&self, starts: Vec<State>, depth: usize) -> Option<HashSet<State>> {
        let (mut seen, mut frontier) = (HashSet::from_iter(starts.clone()), starts);
        for _ in 0..depth {
            frontier = frontier
                .iter()
                .flat_map(|state| self.successors(state))
                .map(|(.., next)| next)
                .filter(|next| seen.insert(next.clone()))
                .collect();
            if seen.len() > MAX_STATES {
                return None;
            }
            if frontier.is_empty() {
                break;
            }
        }
        Some(seen)
    }

    /// The threads and assertions that fail in `state`, for some choices.
    pub fn failures(&self, state: &State) -> BTreeSet<(usize, Span)> {
        let places: Vec<_> = state.threads.iter().map(|thread| (thread.thread, thread.at)).collect();
        let fails = |who: usize, condition: Term| {
            let mut picks =
                valuations(condition.vars().into_iter().filter(|var| var.is_choice())).into_iter();
            picks.any(|picks| {
                self.interpreter.eval(state, who, condition, &lookup(&picks)) == Some(Value::Bool(false))
            })
        };
        let obligations = self.program.obligations(&places).into_iter();
        obligations
            .filter(|(who, assertion)| fails(*who, assertion.condition))
            .map(|(who, assertion)| (who, assertion.span))
            .collect()
    }

    /// The states of the instance with `width` threads for each template, ids in order.
    pub fn instance(
        &self,
        width: usize,
        depth: usize,
        varies: impl Fn(Var) -> bool,
    ) -> Option<HashSet<State>> {
        let threads = self.program.instance(width);
        self.reach(self.starts(&threads, &Vec::from_iter(0..threads.len() as i64), varies), depth)
    }
}

/// The values of [`domain`] as terms.
pub fn domain_terms(sort: Sort) -> impl Iterator<Item = Term> {
    domain(sort).into_iter().map(move |value| value.to_term(sort).unwrap())
}

/// `term` with each quantifier ranging over its [`domain`], which the generator bounds them to.
pub fn expanded(term: Term) -> Term {
    term.rewrite(&mut |part| {
        let (Op::Forall(vars), &[body]) = (part.op(), part.args()) else { return None };
        let for_all = |body: Term, var: &Var| {
            Term::all(domain_terms(var.sort()).map(|value| body.replace(var.term(), value)))
        };
        Some(vars.iter().fold(expanded(body), for_all))
    })
}

/// `program` with its steps, assertions and initial conditions [`expanded`].
pub fn without_quantifiers(program: &Program) -> Program {
    fn expand(term: &mut Term) {
        *term = expanded(*term);
    }
    let mut program = program.clone();
    for thread in &mut program.threads {
        expand(&mut thread.initial);
        for step in &mut thread.steps {
            expand(&mut step.action.guard);
            step.action.updates.values_mut().for_each(expand);
        }
        let assertions = thread.locations.iter_mut().flat_map(|location| &mut location.assertions);
        assertions.chain(&mut thread.postconditions).for_each(|assertion| expand(&mut assertion.condition));
    }
    program
}

/// Whether some assertion fails soon, with up to three threads for each template.
pub fn finds_failure(program: &Program) -> bool {
    let explorer = Explorer::new(program);
    let fails = |(width, depth)| {
        let states = explorer
            .instance(width, depth, |var| var.name() == "b" || (var.name() == "k" && width < 3))
            .unwrap_or_default();
        states.iter().any(|state| !explorer.failures(state).is_empty())
    };
    [(1, 12), (2, 8), (3, 6)].into_iter().any(fails)
}
