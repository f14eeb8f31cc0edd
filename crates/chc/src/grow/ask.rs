//! Makes a query of a rule, and puts it to the solver.

use sleepify_logic::{Op, Scope, Sort, Term, Var};
use sleepify_proof::Rule;
use sleepify_smt::{Application, Result};

use super::model::{Model, Prepared};
use super::query::{Conclusion, Occurrence, Query};
use super::reads::{Reads, stand_in};
use super::state::Search;

/// Solvers slow down the longer they run, so each starts afresh after this many queries.
const QUERIES_PER_Z3: usize = 30;
const QUERIES_PER_YICES: usize = 200;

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

    pub(super) fn query(&self, rule: &Rule) -> Query {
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
            cases.push(Conclusion {
                constraint,
                head: case.head.as_ref().map(|head| self.occurrence(head, &mut reads)),
            });
        }
        let axioms = &self.encoding.program().axioms;
        let maps_remain = axioms.iter().chain(&side).any(|term| term.contains(|part| part.sort().is_map()));
        let side = Term::all(axioms.iter().copied().chain(side)) & reads.constraint(maps_remain);
        Query { premises, side, cases, reads }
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

    /// A model in which the premises hold and some clause is violated.
    pub(super) fn ask<'q>(&mut self, prepared: &'q Prepared) -> Result<Option<Model<'q>>> {
        let query = &prepared.query;
        self.queries += 1;
        if self.queries.is_multiple_of(if self.context.has_yices() {
            QUERIES_PER_YICES
        } else {
            QUERIES_PER_Z3
        }) {
            self.solver.reset();
            for region in &mut self.regions {
                region.defined = None;
            }
        }
        let premises = Term::all(query.premises.iter().map(|premise| self.holds(premise)));
        let mut violations = Vec::new();
        for Conclusion { constraint, head } in &query.cases {
            violations.push(*constraint & !head.as_ref().map_or(Term::bool(false), |head| self.holds(head)));
        }
        self.solver.push();
        self.solver.assert(premises & query.side & Term::any(violations));
        for term in query.measures() {
            self.solver.will_ask(term);
        }
        let model = if self.solver.check()? {
            Some(Model::read(prepared, &self.hints.families, &mut self.solver)?)
        } else {
            None
        };
        self.solver.pop();
        Ok(model)
    }
}
