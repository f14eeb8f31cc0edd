//! A rule as a question to the solver: which states satisfy its premises and violate a clause?

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;
use sleepify_logic::{Op, Scope, Sort, Term, Value, Var};
use sleepify_smt::{Application, Error, Result};

use super::reads::{Reads, stand_in};
use super::{Search, Sighting};
use crate::encoding::Rule;

/// Z3 slows down the longer it runs, so it starts afresh after this many queries.
const QUERIES_PER_SOLVER: usize = 30;

/// Values for the variables of a query.
pub(super) type Model = FxHashMap<Var, Value>;

/// A view applied to terms, with map reads as variables.
pub(super) struct Occurrence {
    pub(super) view: usize,
    /// The arguments of the view's formula.
    arguments: Vec<Term>,
    /// What a point of the view records.
    pub(super) measures: Vec<Term>,
}

pub(super) struct Query {
    pub(super) premises: Vec<Occurrence>,
    /// What holds besides the premises.
    pub(super) side: Term,
    /// Each clause's constraint and head.
    pub(super) cases: Vec<(Term, Option<Occurrence>)>,
    /// All variables with their families, if the terms can be evaluated without the solver.
    pub(super) vars: Option<Vec<(Var, usize)>>,
}

/// States that satisfy a rule's premises, and their successors; none if an assertion fails.
pub(super) struct Violation {
    pub(super) premises: Vec<Sighting>,
    pub(super) heads: Vec<Sighting>,
}

impl Search<'_> {
    fn scalars(&self, view: usize) -> impl Iterator<Item = Var> {
        self.unfolding.parameters[view].iter().copied().filter(|var| !var.sort().is_map())
    }

    fn occurrence(&self, application: &Application, reads: &mut Reads) -> Occurrence {
        let (view, shape) = (application.predicate, &self.regions[application.predicate].shape);
        let pairs =
            self.unfolding.parameters[view].iter().copied().zip(application.arguments.iter().copied());
        let values = pairs.filter(|(var, value)| var.term() != *value).collect();
        let mut applied = |term: Term| reads.flatten(term.substitute(&values));
        let arguments =
            self.scalars(view).map(Var::term).chain(shape.reads.iter().copied()).map(&mut applied).collect();
        Occurrence { view, arguments, measures: shape.terms().map(applied).collect() }
    }

    pub(super) fn prepare(&self, rule: &Rule) -> Query {
        let (mut reads, mut side, mut cases) = (Reads::default(), vec![rule.facts], Vec::new());
        let premises: Vec<_> =
            rule.premises.iter().map(|premise| self.occurrence(premise, &mut reads)).collect();
        for (at, case) in rule.cases.iter().enumerate() {
            let mut constraint = reads.flatten(case.constraint);
            // The solver does not evaluate quantifiers or equations of maps.
            if constraint.contains(|part| matches!(part.op(), Op::Forall(_)) || part.sort().is_map()) {
                let flag = Var::new(&format!("case {at}"), Sort::Bool, Scope::SCRATCH).term();
                side.push(flag.implies(std::mem::replace(&mut constraint, flag)));
            }
            cases.push((constraint, case.head.as_ref().map(|head| self.occurrence(head, &mut reads))));
        }
        let axioms = &self.encoding.program.axioms;
        let maps_remain = axioms.iter().chain(&side).any(|term| term.contains(|part| part.sort().is_map()));
        let side = Term::all(axioms.iter().copied().chain(side)) & reads.constraint(maps_remain);

        let occurrences = premises.iter().chain(cases.iter().filter_map(|case| case.1.as_ref()));
        let terms =
            occurrences.flat_map(|occurrence| &occurrence.measures).chain(cases.iter().map(|case| &case.0));
        let terms: BTreeSet<Term> = terms.copied().chain([side]).collect();
        let is_hard = |part: Term| {
            let by_variable = matches!(part.op(), Op::Div | Op::Mod)
                && part.args()[1].as_int().is_none_or(|by| by.is_zero());
            by_variable
                || matches!(part.op(), Op::Apply(_) | Op::Forall(_))
                || !matches!(part.sort(), Sort::Int | Sort::Bool)
        };
        let vars = terms.iter().all(|term| !term.contains(is_hard)).then(|| {
            let vars = Vec::from_iter(terms.iter().flat_map(|term| term.vars()).collect::<BTreeSet<_>>());
            let families = self
                .hints
                .kinship
                .families(&vars.iter().map(|var| reads.original(var.term())).collect::<Vec<_>>());
            vars.into_iter().zip(families).collect()
        });
        Query { premises, side, cases, vars }
    }

    /// The view's current formula, as a function of its scalar variables and its map reads.
    fn holds(&mut self, &Occurrence { view, ref arguments, .. }: &Occurrence) -> Term {
        let mut parameters: Vec<Var> = self.scalars(view).collect();
        let region = &mut self.regions[view];
        if region.is_empty() {
            return Term::bool(false);
        }
        let name = region.defined.take().unwrap_or_else(|| {
            let (formula, cells, first) = (region.formula(), &region.shape.reads, parameters.len());
            parameters.extend(cells.iter().enumerate().map(|(at, &cell)| stand_in("cell", at, cell)));
            let body = formula.rewrite(&mut |part| {
                cells.iter().position(|&cell| cell == part).map(|at| parameters[first + at].term())
            });
            self.solver.define(&parameters, body)
        });
        Term::apply(region.defined.insert(name).clone(), arguments.clone(), Sort::Bool)
    }

    /// A violation, and the model behind it if that can be evaluated here.
    pub(super) fn ask(&mut self, query: &Query) -> Result<Option<(Violation, Option<Model>)>> {
        self.queries += 1;
        if self.queries.is_multiple_of(QUERIES_PER_SOLVER) {
            self.solver.reset();
            self.regions.iter_mut().for_each(|region| region.defined = None);
        }
        let premises = Term::all(query.premises.iter().map(|premise| self.holds(premise)));
        let violated = query.cases.iter().map(|(constraint, head)| {
            *constraint & !head.as_ref().map_or(Term::bool(false), |head| self.holds(head))
        });
        let formula = premises & query.side & Term::any(violated);
        self.solver.push();
        self.solver.assert(formula);
        let found = if self.solver.check()? { Some(self.read_model(query)?) } else { None };
        self.solver.pop();
        Ok(found)
    }

    fn read_model(&mut self, query: &Query) -> Result<(Violation, Option<Model>)> {
        let constraints = query.cases.iter().map(|case| case.0);
        let heads = query.cases.iter().filter_map(|case| case.1.as_ref());
        let asked: Vec<Term> = match &query.vars {
            Some(vars) => vars.iter().map(|(var, _)| var.term()).collect(),
            None => constraints
                .chain(query.premises.iter().chain(heads).flat_map(|one| one.measures.iter().copied()))
                .collect(),
        };
        let values = self.solver.values(&asked)?.into_iter().map(|value| value?.eval(&|_| None));
        let known: FxHashMap<Term, Value> =
            asked.into_iter().zip(values).filter_map(|(term, value)| Some((term, value?))).collect();
        let value = |term: Term| {
            known.get(&term).cloned().or_else(|| term.eval(&|var| known.get(&var.term()).cloned()))
        };
        let premises =
            query.premises.iter().map(|premise| self.sighting(premise, &value)).collect::<Option<_>>();
        let violation = Violation {
            premises: premises.ok_or(Error::Undecided)?,
            heads: self.successors(query, &value).ok_or(Error::Undecided)?,
        };
        let model = known.iter().filter_map(|(term, value)| Some((term.as_var()?, value.clone())));
        Ok((violation, query.vars.is_some().then(|| model.collect())))
    }

    pub(super) fn sighting(
        &self,
        occurrence: &Occurrence,
        value: &dyn Fn(Term) -> Option<Value>,
    ) -> Option<Sighting> {
        Some((occurrence.view, self.regions[occurrence.view].shape.point(&occurrence.measures, value)?))
    }

    /// The heads of the clauses whose constraint holds.
    pub(super) fn successors(
        &self,
        query: &Query,
        value: &dyn Fn(Term) -> Option<Value>,
    ) -> Option<Vec<Sighting>> {
        let enabled =
            query.cases.iter().filter(|(constraint, _)| value(*constraint) == Some(Value::Bool(true)));
        enabled.filter_map(|(_, head)| head.as_ref()).map(|head| self.sighting(head, value)).collect()
    }
}
