//! From a counterexample to induction to the cheapest cube that holds in it and in no sample.

use std::collections::BTreeSet;
use std::rc::Rc;

use rustc_hash::FxHashMap;
use sleepify_explore::Samples;
use sleepify_logic::{Op, Substitution, Term, Var};
use sleepify_program::{Lemma, LocationId, Program, Thread, in_slot, in_slots, slot_of};
use sleepify_proof::{Kind, Kinds, live_locals};
use sleepify_smt::{Budget, Result};

use super::brief::Brief;
use super::counterexample::Counterexample;
use super::cover::{self, Candidate, Rows};
use super::evidence::Evidence;
use super::language::Language;
use super::quantities;
use super::quantity::Quantity;
use super::table::{Cube, Pin, Table};
use super::viewpoints::{self, Index, Viewpoint};
use super::vocabulary::{Literal, Row, Shape, Vocabulary, cost};

/// The samples may refute this many cubes for one counterexample.
const MAX_REFUTATIONS: usize = 1000;
/// A dearer cube spreads only to earlier locations. Induction needs no more, and at later ones it may
/// be true for reasons that no lemma can state.
const SIMPLE: u32 = 7;

/// How involved a lemma may be.
#[derive(Clone, Copy)]
pub(super) struct Limits {
    /// The threads of templates in it.
    pub(super) width: usize,
    pub(super) cost: u32,
}

/// A cube, and the table whose atoms it has.
#[derive(Clone)]
pub(super) struct Learnt {
    table: usize,
    cube: Cube,
    pub(super) cost: u32,
    /// Whether it has an atom that only a pre-image suggested.
    pub(super) is_novel: bool,
}

/// A counterexample from one viewpoint.
struct Prospect {
    table: usize,
    locations: Vec<LocationId>,
    /// The literals that hold, each with its cost and the table's rows that it excludes.
    literals: Vec<(Literal, Candidate)>,
    /// The atoms that the pre-image has.
    reasons: Vec<usize>,
    /// How many rows the table had when those were last brought up to date.
    rows_seen: usize,
    base_cost: u32,
    /// No cube from here costs less.
    least_cost: u32,
}

pub(super) struct Generalizer<'a> {
    program: &'a Program,
    kinds: &'a Kinds,
    brief: &'a Brief<'a>,
    pub(super) limits: Limits,
    quantities: Vec<Quantity>,
    pub(super) evidence: Evidence,
    tables: Vec<Table>,
    /// For each viewpoint, its table, and what each leaf of that is in the solver's terms.
    instances: FxHashMap<Viewpoint, (usize, Rc<[Term]>)>,
    /// For each procedure and location.
    live: Vec<Vec<BTreeSet<Var>>>,
    predecessors: Vec<Vec<Vec<LocationId>>>,
}

fn predecessors(thread: &Thread) -> Vec<Vec<LocationId>> {
    let mut predecessors = vec![Vec::new(); thread.locations.len()];
    for (from, step) in thread.edges() {
        predecessors[thread[step].to.0].push(from);
    }
    predecessors
}

impl Prospect {
    /// Keeps `core` and the literals of the pre-image.
    fn keep_only(&mut self, core: &[Literal]) {
        self.literals.retain(|(literal, _)| core.contains(literal) || self.reasons.contains(&literal.atom));
        for (number, (_, candidate)) in self.literals.iter_mut().enumerate() {
            candidate.number = number;
        }
    }
}

impl<'a> Generalizer<'a> {
    pub(super) fn new(
        program: &'a Program,
        kinds: &'a Kinds,
        brief: &'a Brief<'a>,
        limits: Limits,
        mut evidence: Evidence,
    ) -> Self {
        let always = sleepify_explore::always_live(program);
        Self {
            program,
            kinds,
            brief,
            limits,
            quantities: quantities::quantities(program, kinds, brief.may_count, &mut evidence.samples),
            evidence,
            tables: Vec::new(),
            instances: FxHashMap::default(),
            live: program.threads.iter().map(|thread| live_locals(thread, &always)).collect(),
            predecessors: program.threads.iter().map(predecessors).collect(),
        }
    }

    /// Goes on with more samples. Returns false if they call for other quantities.
    pub(super) fn resample(&mut self, mut samples: Samples) -> bool {
        let fresh = quantities::quantities(self.program, self.kinds, self.brief.may_count, &mut samples);
        let are_the_same = fresh.iter().all(|quantity| self.quantities.contains(quantity));
        self.evidence = Evidence::new(samples);
        are_the_same
    }

    pub(super) fn agrees_with(&mut self, lemma: &Lemma) -> bool {
        self.evidence.samples.agree_with(lemma)
    }

    pub(super) fn is_refuted(&mut self, learnt: &Learnt) -> bool {
        self.tables[learnt.table].refutes_anywhere(&learnt.cube, &mut self.evidence)
    }

    pub(super) fn is_pinned(&self, learnt: &Learnt) -> bool {
        self.tables[learnt.table].is_pinned(&learnt.cube)
    }

    pub(super) fn lemma(&self, learnt: &Learnt) -> Lemma {
        self.tables[learnt.table].lemma(&learnt.cube, self.program)
    }

    fn table(&mut self, shape: Shape) -> usize {
        self.tables.iter().position(|table| table.vocabulary.shape == shape).unwrap_or_else(|| {
            let Self { program, kinds, brief: Brief { hints, .. }, quantities, .. } = self;
            let language =
                Language { program, kinds, hints, quantities, machine: &self.evidence.samples.machine };
            self.tables.push(Table::new(Vocabulary::new(shape, &language)));
            self.tables.len() - 1
        })
    }

    fn instance(&mut self, viewpoint: &Viewpoint, found: &Counterexample) -> (usize, Rc<[Term]>) {
        if let Some(known) = self.instances.get(viewpoint) {
            return known.clone();
        }
        let number = self.table(Shape {
            threads: viewpoint.slots.iter().map(|&slot| found.induction.slots()[slot].thread).collect(),
            indices: viewpoint.indices.iter().map(|index| index.kind).collect(),
        });
        let vocabulary = &self.tables[number].vocabulary;
        let values = |value: fn(&Index) -> Term| -> Substitution {
            vocabulary.indices.iter().copied().zip(viewpoint.indices.iter().map(value)).collect()
        };
        // The solver knows a total only as a function of a variable.
        let (terms, generic) = (values(|index| index.term), values(|index| index.generic));
        let leaves = vocabulary.leaves.iter().map(|leaf| {
            in_slots(leaf.term, &viewpoint.slots).substitute(if leaf.term.as_total().is_some() {
                &generic
            } else {
                &terms
            })
        });
        self.instances.entry(viewpoint.clone()).or_insert((number, leaves.collect())).clone()
    }

    /// The slots mean other threads from now on.
    pub(super) fn forget_slots(&mut self) {
        self.instances.clear();
    }

    /// The atoms of the pre-image that `viewpoint` can state, by their numbers.
    fn reasons(&mut self, table: usize, viewpoint: &Viewpoint, found: &Counterexample) -> Vec<usize> {
        let vocabulary = &mut self.tables[table].vocabulary;
        let mut numbers = Vec::new();
        for reason in &found.reasons {
            let mut is_expressible = true;
            let atom = reason.rewrite(&mut |part| {
                if let Some(at) = viewpoint.indices.iter().position(|index| index.term == part) {
                    return Some(vocabulary.indices[at].term());
                }
                let var = part.as_var().filter(|var| !var.is_global())?;
                let slot = viewpoint.slots.iter().position(|&slot| Some(slot) == slot_of(var));
                is_expressible &= slot.is_some();
                Some(in_slot(var, slot?).term())
            });
            if is_expressible {
                numbers.extend(vocabulary.add_atom(atom, cost::UNUSUAL));
            }
        }
        numbers
    }

    fn prospect(
        &mut self,
        (viewpoint, base_cost): &(Viewpoint, u32),
        found: &Counterexample,
        novelty: u32,
    ) -> Option<Prospect> {
        let (table, leaves) = self.instance(viewpoint, found);
        let locations: Vec<LocationId> =
            viewpoint.slots.iter().map(|&slot| found.location(slot)).collect::<Option<_>>()?;
        let reasons = self.reasons(table, viewpoint, found);
        let (vocabulary, mut literals) = (&self.tables[table].vocabulary, Vec::new());
        let is_live = |&(slot, local): &(usize, Var)| {
            self.live[vocabulary.shape.threads[slot].0][locations[slot].0].contains(&local)
        };
        let value = |(own, &leaf): (&super::vocabulary::Leaf, &Term)| {
            found.value(leaf).filter(|_| own.locals.iter().all(is_live))
        };
        let row: Row = vocabulary.leaves.iter().zip(leaves.iter()).map(value).collect();
        if !vocabulary.domain.iter().all(|&literal| self.tables[table].holds(literal, &row)) {
            return None;
        }
        let is_relevant: Vec<bool> = leaves
            .iter()
            .map(|&leaf| found.is_relevant(leaf) || viewpoint.indices.iter().any(|index| index.term == leaf))
            .collect();
        for (number, atom) in vocabulary.atoms.iter().enumerate() {
            let Some(holds) = atom.holds(|leaf| row[leaf]).filter(|&holds| Some(holds) != atom.pointless)
            else {
                continue;
            };
            let relevant = atom.parts.iter().filter(|(leaf, _)| is_relevant[*leaf]).count();
            let own = u32::from(atom.cost);
            let cost = match (number < vocabulary.general_atoms, reasons.contains(&number)) {
                (false, false) => continue,
                (false, true) => u32::from(cost::PLAIN) + 1 + 3 * novelty,
                (true, true) => own.min(cost::PLAIN.into()).saturating_sub(2).max(2),
                _ if relevant == atom.parts.len() => own - 1,
                _ if relevant > 0 => own + u32::from(atom.cost != cost::EQUATION),
                _ => own + 4,
            };
            let surcharge =
                atom.parts.iter().map(|&(leaf, _)| vocabulary.leaves[leaf].surcharge).max().unwrap_or(0);
            let candidate = Candidate { number: literals.len(), cost: cost + surcharge, excludes: 0 };
            literals.push((Literal { atom: number, holds }, candidate));
        }
        Some(Prospect {
            table,
            locations,
            literals,
            reasons,
            rows_seen: 0,
            base_cost: *base_cost,
            least_cost: *base_cost,
        })
    }

    /// The cheapest literals of `prospect` that exclude the rows kept so far, if they cost less than `limit`.
    fn propose(&self, prospect: &mut Prospect, limit: u32) -> Option<(u32, Vec<Literal>)> {
        let table = &self.tables[prospect.table];
        let rows = table.rows(&prospect.locations);
        // A full table forgets old rows, which renumbers the rest.
        let first_new = if rows.len() < Rows::BITS as usize * 3 / 4 { prospect.rows_seen } else { 0 };
        for (literal, candidate) in &mut prospect.literals {
            if first_new == 0 {
                candidate.excludes = 0;
            }
            for (at, row) in rows.iter().enumerate().skip(first_new) {
                candidate.excludes |= Rows::from(!table.holds(*literal, row)) << at;
            }
        }
        prospect.rows_seen = rows.len();
        let is_in_domain =
            |row: &Row| table.vocabulary.domain.iter().all(|&literal| table.holds(literal, row));
        let all = rows.iter().enumerate().fold(0, |all, (at, row)| all | Rows::from(is_in_domain(row)) << at);
        let candidates = prospect.literals.iter().map(|(_, candidate)| *candidate).collect();
        let (cost, chosen) = cover::cheapest(all, candidates, limit.checked_sub(prospect.base_cost)?)?;
        let literals = chosen.into_iter().map(|number| prospect.literals[number].0);
        Some((prospect.base_cost + cost, literals.chain(table.vocabulary.domain.iter().copied()).collect()))
    }

    /// A cube that excludes `found` and costs less than `limit`. `novelty` is how many lemmas with novel atoms have led to it.
    pub(super) fn generalize(
        &mut self,
        found: &mut Counterexample,
        novelty: u32,
        limit: u32,
        budget: &Budget,
    ) -> Result<Option<Learnt>> {
        let limit = limit.min(self.limits.cost);
        let viewpoints = viewpoints::for_cubes(self.program, found, self.limits.width);
        let leaves: Vec<Rc<[Term]>> =
            viewpoints.iter().map(|(viewpoint, _)| self.instance(viewpoint, found).1).collect();
        found.ask(leaves.iter().flat_map(|leaves| leaves.iter().copied()))?;
        let mut prospects: Vec<Prospect> =
            viewpoints.iter().filter_map(|viewpoint| self.prospect(viewpoint, found, novelty)).collect();
        // Raising the bound in steps keeps the search from dear cubes while a cheap one is to be had.
        let (mut bound, mut refutations) = (limit.min(10), 0);
        while let Some(prospect) = prospects.iter_mut().min_by_key(|prospect| prospect.least_cost)
            && prospect.least_cost < limit
            && refutations < MAX_REFUTATIONS
        {
            budget.check()?;
            if prospect.least_cost >= bound {
                bound = limit.min(bound + bound / 3);
            }
            let Some((cost, literals)) = self.propose(prospect, bound) else {
                prospect.least_cost = bound.max(prospect.least_cost);
                continue;
            };
            if std::mem::replace(&mut prospect.least_cost, cost) < cost {
                continue;
            }
            if self.tables[prospect.table].refutes(&prospect.locations, &literals, &mut self.evidence) {
                refutations += 1;
            } else if let Some(core) = self.without_padding(prospect, &literals) {
                prospect.keep_only(&core);
            } else {
                let literals = self.weaken(prospect, literals);
                return Ok(Some(self.widen(prospect, literals, cost)));
            }
        }
        Ok(None)
    }

    /// `literals` without one that only gets round a pinned state, and that the pre-image does not have.
    /// The samples allow any such literal, so they are no evidence for this one.
    fn without_padding(&mut self, prospect: &Prospect, literals: &[Literal]) -> Option<Vec<Literal>> {
        let table = &self.tables[prospect.table];
        let is_optional = |literal: &&Literal| {
            !prospect.reasons.contains(&literal.atom) && !table.vocabulary.domain.contains(literal)
        };
        let without = |one: &Literal| literals.iter().copied().filter(|other| other != one).collect();
        let mut cores = literals.iter().filter(is_optional).map(without);
        cores.find(|core: &Vec<Literal>| table.is_only_pinned(&prospect.locations, core, &mut self.evidence))
    }

    /// Relaxes each bound as far as the samples allow, so that the lemma says as much as it can.
    fn weaken(&mut self, prospect: &Prospect, mut literals: Vec<Literal>) -> Vec<Literal> {
        let table = &mut self.tables[prospect.table];
        for at in 0..literals.len() - table.vocabulary.domain.len() {
            for &(other, _) in &prospect.literals {
                let (atoms, own) = (&table.vocabulary.atoms, literals[at]);
                if atoms[own.atom].is_stronger(own.holds, &atoms[other.atom], other.holds) {
                    literals[at] = other;
                    if table.refutes(&prospect.locations, &literals, &mut self.evidence) {
                        literals[at] = own;
                    }
                }
            }
        }
        literals
    }

    fn widen(&mut self, prospect: &Prospect, literals: Vec<Literal>, cost: u32) -> Learnt {
        let vocabulary = &self.tables[prospect.table].vocabulary;
        let leaves = literals.iter().flat_map(|literal| &vocabulary.atoms[literal.atom].parts);
        let locals: Vec<(usize, Var)> =
            leaves.flat_map(|&(leaf, _)| vocabulary.leaves[leaf].locals.clone()).collect();
        let (threads, is_novel) = (
            vocabulary.shape.threads.clone(),
            literals.iter().any(|literal| literal.atom >= vocabulary.general_atoms),
        );
        let neighbours = |slot: usize, at: LocationId| {
            // A sample has 0 for a local that is dead.
            let live = &self.live[threads[slot].0];
            let are_live = |at: &LocationId| {
                locals.iter().all(|(own, local)| *own != slot || live[at.0].contains(local))
            };
            let thread = &self.program[threads[slot]];
            let later = thread[at].steps.iter().map(|&step| thread[step].to).filter(|_| cost <= SIMPLE);
            self.predecessors[threads[slot].0][at.0].iter().copied().chain(later).filter(are_live).collect()
        };
        let mut cube = Cube { locations: prospect.locations.iter().map(|&at| vec![at]).collect(), literals };
        self.tables[prospect.table].widen(&mut cube, &neighbours, &mut self.evidence);
        Learnt { table: prospect.table, cube, cost, is_novel }
    }

    /// Takes the state in which a lemma has failed as a sample. `then` gives a term's value there, in
    /// terms of the state of `found`.
    pub(super) fn pin(&mut self, found: &mut Counterexample, then: &dyn Fn(Term) -> Term) -> Result<()> {
        let is_initial = found.violation.mover.is_none();
        for viewpoint in viewpoints::of_the_claim(found) {
            let (table, leaves) = self.instance(&viewpoint, found);
            let later: Vec<[Term; 2]> =
                leaves.iter().map(|&leaf| then(leaf)).map(|term| [term, self.is_told(term, found)]).collect();
            let places: Vec<Term> =
                viewpoint.slots.iter().map(|&slot| then(found.induction.location(slot))).collect();
            found.ask(later.iter().flatten().chain(&places).copied())?;
            let location = |&place: &Term| usize::try_from(found.value(place)?).ok().map(LocationId);
            let value =
                |&[term, is_told]: &[Term; 2]| found.value(term).filter(|_| found.value(is_told) == Some(1));
            if let Some(locations) = places.iter().map(location).collect() {
                self.tables[table].pin(locations, Pin { row: later.iter().map(value).collect(), is_initial });
            }
        }
        Ok(())
    }

    /// That `term` reads maps only where the solver was told what holds of them.
    fn is_told(&self, term: Term, found: &Counterexample) -> Term {
        let is_among = |(kind, index): (Kind, Term)| {
            Term::any(found.violation.indices.get(&kind).into_iter().flatten().map(|term| term.equals(index)))
        };
        let is_bound = |part: Term| matches!(part.op(), Op::Var(_)) && part.as_var().is_none();
        Term::all(
            self.kinds.indices(term).into_iter().filter(|(_, index)| !index.contains(is_bound)).map(is_among),
        )
    }
}
