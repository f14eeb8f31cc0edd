//! A model of a query, and the points that it stands for.

use std::cell::OnceCell;
use std::collections::BTreeSet;

use sleepify_explore::{Code, Env, Maps, Word};
use sleepify_logic::{Op, Sort, Term, Var};
use sleepify_smt::{Error, Result, Session};

use super::families::Families;
use super::query::{Occurrence, Query};
use super::reads::stand_in;
use super::region::Region;
use super::shape::ViewPoint;

/// What to ask the solver for, and how a query's terms follow from that.
pub(super) struct Readings {
    /// The query's variables if its terms can be evaluated here, and else those terms themselves.
    pub(super) asked: Vec<Term>,
    /// In the first case, the family of each variable, and the side condition.
    pub(super) freedom: Option<(Vec<usize>, Code)>,
    premises: Vec<Vec<Code>>,
    /// The constraint and the head's measures, for each clause.
    cases: Vec<(Code, Vec<Code>)>,
}

fn needs_solver(part: Term) -> bool {
    let by_variable =
        matches!(part.op(), Op::Div | Op::Mod) && part.args()[1].as_int().is_none_or(|by| by.is_zero());
    by_variable
        || matches!(part.op(), Op::Apply(_) | Op::Forall(_))
        || !matches!(part.sort(), Sort::Int | Sort::Bool)
}

impl Readings {
    fn new(query: &Query, families: &Families) -> Option<Self> {
        let terms: BTreeSet<Term> =
            query.measures().chain(query.cases.iter().map(|case| case.constraint)).collect();
        let by_variables = || {
            let vars = BTreeSet::from_iter(terms.iter().chain([&query.side]).flat_map(|term| term.vars()));
            let vars = Vec::from_iter(vars);
            let asked: Vec<Term> = vars.iter().map(|var| var.term()).collect();
            let originals: Vec<Term> = asked.iter().map(|&var| query.reads.original(var)).collect();
            let freedom = Some((families.of(&originals), Code::over(query.side, &vars)?));
            Self::compile(query, asked, freedom, |term| Code::over(term, &vars))
        };
        let by_terms = || {
            let asked = Vec::from_iter(terms.iter().copied());
            let vars: Vec<Var> =
                asked.iter().enumerate().map(|(at, &term)| stand_in("value", at, term)).collect();
            let code = |term: Term| Code::over(vars[asked.binary_search(&term).ok()?].term(), &vars);
            Self::compile(query, asked.clone(), None, code)
        };
        let is_plain = terms.iter().chain([&query.side]).all(|term| !term.contains(needs_solver));
        is_plain.then(by_variables).flatten().or_else(by_terms)
    }

    fn compile(
        query: &Query,
        asked: Vec<Term>,
        freedom: Option<(Vec<usize>, Code)>,
        code: impl Fn(Term) -> Option<Code>,
    ) -> Option<Self> {
        let measures = |occurrence: &Occurrence| {
            occurrence.measures.iter().copied().map(&code).collect::<Option<Vec<_>>>()
        };
        let mut cases = Vec::new();
        for case in &query.cases {
            cases.push((code(case.constraint)?, case.head.as_ref().map_or(Some(Vec::new()), measures)?));
        }
        Some(Self {
            asked,
            freedom,
            premises: query.premises.iter().map(measures).collect::<Option<_>>()?,
            cases,
        })
    }
}

/// A query, with how to read its models. Most queries never have one.
pub(super) struct Prepared {
    pub(super) query: Query,
    readings: OnceCell<Option<Readings>>,
}

impl Prepared {
    pub(super) fn new(query: Query) -> Self {
        Self { query, readings: OnceCell::new() }
    }
}

pub(super) struct Model<'q> {
    query: &'q Query,
    pub(super) readings: &'q Readings,
    /// For [`Readings::asked`].
    pub(super) values: Vec<Word>,
    no_maps: Maps,
}

impl<'q> Model<'q> {
    pub(super) fn read(prepared: &'q Prepared, families: &Families, solver: &mut Session) -> Result<Self> {
        let query = &prepared.query;
        let readings = prepared
            .readings
            .get_or_init(|| Readings::new(query, families))
            .as_ref()
            .ok_or(Error::Undecided)?;
        let values =
            solver.numbers(&readings.asked)?.into_iter().collect::<Option<_>>().ok_or(Error::Undecided)?;
        Ok(Self { query, readings, values, no_maps: Maps::default() })
    }

    pub(super) fn holds(&mut self, formula: &Code) -> bool {
        formula.holds(&mut Env::without_state(&mut self.values, &mut self.no_maps))
    }

    fn point(&mut self, view: usize, measures: &[Code], regions: &[Region]) -> Option<ViewPoint> {
        let point = regions[view]
            .shape
            .point(measures, &mut Env::without_state(&mut self.values, &mut self.no_maps))?;
        Some(ViewPoint { view, point })
    }

    /// The point of each premise, as long as they all pass `test`.
    pub(super) fn premises(
        &mut self,
        regions: &[Region],
        test: impl Fn(&ViewPoint) -> bool,
    ) -> Option<Vec<ViewPoint>> {
        let premises = self.query.premises.iter().zip(&self.readings.premises);
        premises
            .map(|(premise, measures)| self.point(premise.view, measures, regions).filter(&test))
            .collect()
    }

    /// The heads of the clauses whose constraint holds.
    pub(super) fn successors(&mut self, regions: &[Region]) -> Option<Vec<ViewPoint>> {
        let mut heads = Vec::new();
        for (case, (constraint, measures)) in self.query.cases.iter().zip(&self.readings.cases) {
            if let Some(head) = &case.head
                && self.holds(constraint)
            {
                heads.push(self.point(head.view, measures, regions)?);
            }
        }
        Some(heads)
    }
}
