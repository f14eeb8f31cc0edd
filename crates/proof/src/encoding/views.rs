//! One predicate for each view, with clauses generated as views turn out to be needed.

use rustc_hash::{FxHashMap, FxHashSet};
use sleepify_logic::{Substitution, Term, Var};
use sleepify_parser::{Diagnostic, Source};
use sleepify_program::{LocationId, Place, ThreadId, View};
use sleepify_smt::{Application, Clause, Horn, Predicate};

use super::members::{Effect, Member, Origin, arguments, without};
use super::shape::{Encoding, MAX_CLAUSES, too_many_clauses};
use super::symmetry::Symmetry;

/// Clauses with the same premises. A predicate's number is its view's in the [`Unfolding`].
#[derive(Debug)]
pub struct Rule {
    /// The views that are assumed.
    pub premises: Vec<Application>,
    /// What holds of any threads in these places, whatever the invariant.
    pub facts: Term,
    /// The clauses.
    pub cases: Vec<Case>,
}

/// The rest of one clause.
#[derive(Debug)]
pub struct Case {
    /// What else is assumed.
    pub constraint: Term,
    /// The conclusion; none where an assertion fails.
    pub head: Option<Application>,
    pub(crate) origin: Origin,
}

/// Generates each clause once all views in its premises are included. So for any set of included
/// views it yields every clause that is not made true by taking the other views to be `false`.
pub struct Unfolding<'a> {
    encoding: &'a Encoding,
    /// Which views are left out as rearrangements of others. The checker leaves out none.
    pub symmetry: Symmetry,
    /// The views that have a number.
    pub views: Vec<View>,
    /// The variables of each.
    pub parameters: Vec<Vec<Var>>,
    numbers: FxHashMap<View, usize>,
    included: FxHashSet<Vec<Place>>,
    /// For each template, the places that its threads have in included views.
    places: FxHashMap<ThreadId, Vec<Place>>,
    clauses: usize,
}

impl<'a> Unfolding<'a> {
    /// An unfolding with no view included.
    pub fn new(encoding: &'a Encoding) -> Self {
        let (numbers, included, places) = Default::default();
        Self {
            encoding,
            symmetry: Symmetry::none(encoding),
            views: Vec::new(),
            parameters: Vec::new(),
            numbers,
            included,
            places,
            clauses: 0,
        }
    }

    /// The number of `view`, which gets the next one if it is new.
    pub fn number(&mut self, view: View) -> usize {
        *self.numbers.entry(view).or_insert_with_key(|view| {
            self.parameters.push(self.encoding.parameters(view));
            self.views.push(view.clone());
            self.views.len() - 1
        })
    }

    fn apply(&mut self, places: &[Place], chosen: &[usize], updates: &Substitution) -> Application {
        let predicate = self.number(View(chosen.iter().map(|&member| places[member]).collect()));
        Application { predicate, arguments: arguments(&self.parameters[predicate], chosen, updates) }
    }

    /// The clause for the initial states.
    pub fn initial(&mut self) -> Rule {
        let places = vec![Place { at: LocationId::ENTRY, asleep: false }; self.encoding.slots.len()];
        let members = members_at(&self.encoding.slots, &places);
        let (constraint, counters) = self.encoding.start(&members);
        let head = Some(self.apply(&places, &Vec::from_iter(0..places.len()), &counters));
        Rule {
            premises: Vec::new(),
            facts: self.encoding.ids(&members),
            cases: vec![Case { constraint, head, origin: Origin::Initial }],
        }
    }

    /// Includes a view, and returns the rules that this completes.
    pub fn include(&mut self, number: usize) -> Result<Vec<Rule>, Diagnostic> {
        let (encoding, View(places)) = (self.encoding, self.views[number].clone());
        if !self.included.insert(places.clone()) {
            return Ok(Vec::new());
        }
        let (members, all) = (members_at(&encoding.slots, &places), Vec::from_iter(0..places.len()));
        let failures = encoding.failures(&members).into_iter().map(|(constraint, origin)| Case {
            constraint,
            head: None,
            origin,
        });
        let steps = all.iter().flat_map(|&mover| self.steps(&members, &places, mover, &all)).collect();
        let mut rules = Vec::from(
            [failures.collect(), steps]
                .map(|cases| self.rule(&members, &places, std::slice::from_ref(&all), cases)),
        );
        for (thread, first, end) in encoding.templates() {
            let known = self.places.entry(thread).or_default();
            for place in places[first..end].iter() {
                known.extend((!known.contains(place)).then_some(place));
            }
            let wider = (first..=end).flat_map(|at| known.iter().map(move |&extra| (at, extra)));
            let mut wider: Vec<Vec<Place>> =
                wider.map(|(at, extra)| [&places[..at], &[extra], &places[at..]].concat()).collect();
            wider.retain(|wide| {
                (first..=end)
                    .all(|absent| self.included.contains(&[&wide[..absent], &wide[absent + 1..]].concat()))
            });
            wider.retain(|wide| !self.symmetry.sorts(first) || wide[first..=end].is_sorted());
            wider.sort();
            wider.dedup();
            rules.extend(wider.iter().map(|wide| self.interference(thread, first, end, wide)));
        }
        rules.retain(|rule| !rule.cases.is_empty());
        self.clauses += rules.iter().map(|rule| rule.cases.len()).sum::<usize>();
        if self.clauses > MAX_CLAUSES { Err(too_many_clauses()) } else { Ok(rules) }
    }

    /// One thread more than the view has moves, and any choice of the others satisfies the invariant.
    fn interference(&mut self, thread: ThreadId, first: usize, end: usize, places: &[Place]) -> Rule {
        let mut threads = self.encoding.slots.clone();
        threads.insert(first, thread);
        let members = members_at(&threads, places);
        // Without an order on the slots, the mover may as well be the last, or the last in its place.
        let (ordered, sorted) = (self.encoding.ordered.contains(&thread), self.symmetry.sorts(first));
        let movers = (first..=end)
            .filter(|&mover| ordered || mover == end || (sorted && places[mover] != places[mover + 1]));
        let cases = movers
            .flat_map(|mover| self.steps(&members, places, mover, &without(places.len(), mover)))
            .collect();
        self.rule(
            &members,
            places,
            &(first..=end).map(|absent| without(places.len(), absent)).collect::<Vec<_>>(),
            cases,
        )
    }

    fn rule(
        &mut self,
        members: &[Member],
        places: &[Place],
        choices: &[Vec<usize>],
        mut cases: Vec<Case>,
    ) -> Rule {
        let mut premises: Vec<Application> =
            choices.iter().map(|chosen| self.apply(places, chosen, &Substitution::new())).collect();
        cases.retain(|case| {
            !case.constraint.is_false() && !case.head.as_ref().is_some_and(|head| premises.contains(head))
        });
        if let [only] = &premises[..] {
            premises.extend(self.encoding.instances(only, &cases, &self.parameters));
        }
        // The members are distinct threads, so a counter is at least the number of those it counts.
        let counted = self.encoding.counters.iter().map(|counter| {
            let among =
                members.iter().zip(places).filter(|(member, place)| counter.counts(member.thread, place.at));
            Term::int(among.count()).at_most(counter.var.term())
        });
        Rule { premises, facts: self.encoding.ids(members) & Term::all(counted), cases }
    }

    /// A clause for each step of `mover` and each way that the sleep flags can then be.
    fn steps(&mut self, members: &[Member], places: &[Place], mover: usize, chosen: &[usize]) -> Vec<Case> {
        let (encoding, thread, Place { at: from, asleep }) =
            (self.encoding, members[mover].thread, places[mover]);
        let mut cases = Vec::new();
        for &step in encoding.program[thread][from].steps.iter().filter(|_| !asleep) {
            let Effect { guard, updates, members: after } = encoding.effect(members, mover, from, step);
            let mut outcomes = vec![(guard, places.to_vec())];
            outcomes[0].1[mover].at = encoding.program[thread][step].to;
            for &member in chosen {
                let both = outcomes.iter().flat_map(|outcome| [(outcome, false), (outcome, true)]);
                let outcome = |((constraint, places), asleep): (&(Term, Vec<Place>), bool)| {
                    let mut places = places.clone();
                    places[member].asleep = asleep;
                    (*constraint & after[member].asleep.has_value(asleep), places)
                };
                outcomes = both.map(outcome).filter(|(constraint, _)| !constraint.is_false()).collect();
                if outcomes.len() > MAX_CLAUSES {
                    self.clauses += outcomes.len();
                    return cases;
                }
            }
            let origin = if chosen.contains(&mover) {
                Origin::Step(thread, step)
            } else {
                Origin::Interference(thread, step)
            };
            for (constraint, places) in outcomes {
                for chosen in self.symmetry.sortings(chosen, |member| places[member]) {
                    cases.push(Case {
                        constraint,
                        head: Some(self.apply(&places, &chosen, &updates)),
                        origin,
                    });
                }
            }
        }
        cases
    }
}

fn members_at(threads: &[ThreadId], places: &[Place]) -> Vec<Member> {
    threads
        .iter()
        .zip(places)
        .map(|(&thread, place)| Member { thread, pc: place.at.term(), asleep: Term::bool(place.asleep) })
        .collect()
}

impl Encoding {
    /// The clauses for all views that can be reached if data is ignored, and those views.
    /// Stops early, with an error, once `go_on` says no.
    #[doc(hidden)]
    pub fn per_view(
        &self,
        source: Option<&Source>,
        go_on: &dyn Fn() -> bool,
    ) -> Result<(Horn, Vec<View>), Diagnostic> {
        let mut unfolding = Unfolding::new(self);
        let (mut rules, mut next) = (vec![unfolding.initial()], 0);
        while next < unfolding.views.len() {
            rules.extend(unfolding.include(next)?);
            next += 1;
            if !go_on() {
                return Err(Diagnostic::general("out of time"));
            }
        }
        let predicate = |(view, parameters): (&View, Vec<Var>)| {
            let places: String = view
                .0
                .iter()
                .map(|place| format!("_{}{}", place.at.0, if place.asleep { "z" } else { "" }))
                .collect();
            let names: Vec<&str> = parameters.iter().map(|parameter| parameter.name()).collect();
            Predicate {
                name: format!("Inv{places}"),
                comment: format!("over {}", names.join(", ")),
                parameters,
            }
        };
        let predicates = unfolding.views.iter().zip(unfolding.parameters).map(predicate).collect();
        let clause = |rule: &Rule, case: &Case| Clause {
            premises: rule.premises.clone(),
            constraint: rule.facts & case.constraint,
            head: case.head.clone(),
            comment: source.map(|source| self.describe(case.origin, source)).unwrap_or_default(),
        };
        let clauses =
            rules.iter().flat_map(|rule| rule.cases.iter().map(|case| clause(rule, case))).collect();
        Ok((Horn { predicates, clauses }, unfolding.views))
    }

    /// The views that can be reached if data is ignored.
    pub fn views(&self) -> Result<Vec<View>, Diagnostic> {
        Ok(self.per_view(None, &|| true)?.1)
    }
}
