//! What the program's own text suggests that an invariant may speak of.

use std::collections::BTreeSet;

use sleepify_logic::{Linear, Op, Sort, Term, Var};
use sleepify_program::{LocationId, OTHER, Step, ThreadId, ThreadKind, cells, in_slot, path};

use super::cell::Bounds;
use super::kinship::Kinship;
use super::shape::small;
use crate::Encoding;
use crate::sampler::constants;

const MAX_HINTS: usize = 400;
const MAX_FLAG_TESTS: usize = 8;
const MAX_TOKENS: usize = 6;
const MAX_HINT_SIZE: usize = 80;

/// Terms over the variables of all slots.
pub(super) struct Hints {
    /// Integer terms besides the variables: map reads and the like.
    pub(super) numbers: Vec<Term>,
    /// Cells that the program only writes, each with the slot and location where it was just written.
    pub(super) written: Vec<(usize, LocationId, Term)>,
    /// Formulas that may always hold, or never.
    pub(super) facts: Vec<Term>,
    /// The atoms to split on from the start.
    pub(super) splits: Vec<Term>,
    pub(super) bounds: Bounds,
    pub(super) kinship: Kinship,
}

fn extend(list: &mut Vec<Term>, terms: impl IntoIterator<Item = Term>) {
    for (term, _) in terms.into_iter().map(Term::polarity) {
        // The solver may not be able to evaluate a quantifier, or an equation of maps.
        let is_hard = |part: Term| {
            matches!(part.op(), Op::Forall(_)) || (*part.op() == Op::Eq && part.args()[0].sort().is_map())
        };
        let plain = !term.contains(|part| is_hard(part) || part.as_var().is_some_and(Var::is_choice));
        if plain
            && !term.is_literal()
            && term.size() <= MAX_HINT_SIZE
            && list.len() < MAX_HINTS
            && !list.contains(&term)
        {
            list.push(term);
        }
    }
}

/// `term` for each way to give its locals to tracked threads. Unless `across`, the locals of one
/// thread stay together.
fn placements(encoding: &Encoding, term: Term, across: bool) -> Vec<Term> {
    let locals: Vec<Var> = term.vars().into_iter().filter(|var| var.is_local()).collect();
    let across = across && locals.len() <= 3 && !term.contains(|part| part.sort().is_map());
    let mut ways: Vec<Vec<usize>> = vec![Vec::new()];
    for (at, &local) in locals.iter().enumerate() {
        let slots =
            (0..encoding.slots.len()).filter(|&slot| Some(encoding.slots[slot]) == ThreadId::owning(local));
        let fits = |way: &[usize], slot: usize| {
            let same_thread = |earlier: &Var| {
                earlier.scope() == local.scope() && (earlier.copy() == OTHER) == (local.copy() == OTHER)
            };
            locals[..at].iter().zip(way).all(|(earlier, &theirs)| {
                if same_thread(earlier) { across || theirs == slot } else { theirs != slot }
            })
        };
        ways = ways
            .iter()
            .flat_map(|way| {
                slots.clone().filter(|&slot| fits(way, slot)).map(|slot| [&way[..], &[slot]].concat())
            })
            .collect();
    }
    let place = |way: Vec<usize>| {
        term.rename(|var| {
            locals.iter().position(|&local| local == var).map_or(var, |at| in_slot(var, way[at]))
        })
    };
    ways.into_iter().map(place).collect()
}

/// The same read at the encoding's indices, and how many of them it uses.
fn at_indices(cell: Term, indices: &[Var]) -> (Term, usize) {
    let (Op::Select, [map, own @ ..]) = (cell.op(), cell.args()) else { return (cell, 0) };
    let (map, used) = at_indices(*map, indices);
    (
        map.select(&indices[used..used + own.len()].iter().map(|index| index.term()).collect::<Vec<_>>()),
        used + own.len(),
    )
}

impl Hints {
    pub(super) fn new(encoding: &Encoding) -> Self {
        let program = &encoding.program;
        let terms: Vec<Term> = program.terms().into_iter().map(|(term, _)| term).collect();
        let placed = |terms: &[Term], across: bool| {
            terms.iter().flat_map(|&term| placements(encoding, term, across)).collect::<Vec<_>>()
        };
        let cells = Vec::from_iter(cells(terms.iter().copied()));

        let mut opaque = Vec::new();
        for term in &terms {
            term.visit(&mut |part| {
                let is_product = *part.op() == Op::Mul && part.args()[0].as_int().is_none();
                let is_read = *part.op() == Op::Select && !part.sort().is_map();
                opaque.extend(
                    (is_product || is_read || matches!(part.op(), Op::Div | Op::Mod | Op::Apply(_)))
                        .then_some(part),
                );
                !matches!(part.op(), Op::Forall(_))
            });
        }
        let mut hints = Self {
            numbers: Vec::new(),
            written: just_written(encoding, &opaque),
            facts: Vec::new(),
            splits: Vec::new(),
            bounds: thresholds(encoding),
            kinship: Kinship::new(encoding),
        };
        extend(&mut hints.numbers, placed(&opaque, false));
        extend(&mut hints.numbers, placed(&first_reads(encoding, &opaque), false));

        // A user's assertion or invariant is a candidate as a whole, too.
        let assertions = program
            .threads
            .iter()
            .flat_map(|thread| thread.assertions())
            .map(|assertion| assertion.condition);
        let stated = assertions
            .chain(program.precondition().conjuncts())
            .flat_map(Term::conjuncts)
            .map(|fact| fact.polarity().0);
        let atoms: Vec<Term> = terms.iter().flat_map(|term| term.atoms()).collect();
        extend(&mut hints.facts, placed(&stated.chain(atoms.iter().copied()).collect::<Vec<_>>(), false));
        extend(&mut hints.splits, placed(&preference_atoms(encoding), false));
        extend(&mut hints.facts, placed(&equal_locals(encoding), false));
        extend(&mut hints.facts, placed(&atoms, true));
        extend(&mut hints.facts, placed(&sums(encoding), false));
        let (flags, tokens) = symbols(encoding);
        let is_flag_test = |atom: &Term| {
            *atom.op() == Op::Eq && atom.args()[0].as_var().is_some_and(|var| flags.contains(&var))
        };
        extend(
            &mut hints.splits,
            placed(
                &atoms.iter().copied().filter(is_flag_test).take(MAX_FLAG_TESTS).collect::<Vec<_>>(),
                false,
            ),
        );
        let pairs = tokens
            .iter()
            .enumerate()
            .flat_map(|(at, a)| tokens[..at].iter().map(move |b| [a.term(), b.term()]));
        let related = pairs.filter(|pair| hints.kinship.families(pair)[1] == 0).map(|[a, b]| a.equals(b));
        extend(&mut hints.facts, placed(&related.collect::<Vec<_>>(), false));

        for &cell in cells.iter().filter(|&&cell| !encoding.indices.is_empty() && path(cell).is_some()) {
            extend(&mut hints.numbers, [at_indices(cell, &encoding.indices).0]);
            // A map that is filled from the start is different below and above where it is written.
            let path = path(cell).unwrap_or_default();
            let general = |term: Term| {
                term.rewrite(&mut |part| {
                    path.iter()
                        .position(|&index| index == part && part != term)
                        .map(|at| encoding.indices[at].term())
                })
            };
            for (index, bound) in encoding
                .indices
                .iter()
                .map(|index| index.term())
                .zip(path.iter().map(|&bound| general(bound)))
            {
                if !bound.is_literal() && !bound.mentions(Var::is_local) {
                    extend(&mut hints.splits, [index.less(bound), index.less(Term::int(0))]);
                }
                // So is one whose cells are handed out by a global.
                let handed_out = program.steps().filter_map(|step| {
                    step.action.updates.get(&bound.as_var().filter(|var| var.is_local())?)
                });
                extend(
                    &mut hints.splits,
                    handed_out
                        .filter(|from| from.as_var().is_some_and(Var::is_global))
                        .map(|&from| index.less(from)),
                );
            }
        }
        hints
    }
}

/// The cell that a single thread's loop starts at. Another thread may read it before that one begins.
fn first_reads(encoding: &Encoding, reads: &[Term]) -> Vec<Term> {
    let singles = encoding.program.threads.iter().filter(|thread| thread.kind == ThreadKind::Single);
    let starts = singles
        .flat_map(|thread| &thread.steps)
        .flat_map(|step| &step.action.updates)
        .filter(|(var, value)| var.is_local() && value.is_literal());
    starts
        .flat_map(|(var, &value)| reads.iter().map(move |read| read.replace(var.term(), value)))
        .filter(|read| read.args().iter().skip(1).all(|index| index.is_literal()))
        .collect()
}

fn just_written(encoding: &Encoding, read: &[Term]) -> Vec<(usize, LocationId, Term)> {
    let mut written = Vec::new();
    for (slot, &thread) in encoding.slots.iter().enumerate() {
        for step in &encoding.program[thread].steps {
            let mut own = Vec::new();
            extend(&mut own, cells(step.action.terms()).into_iter().filter(|cell| !read.contains(cell)));
            written
                .extend(own.into_iter().map(|cell| (slot, step.to, cell.rename(|var| in_slot(var, slot)))));
        }
    }
    written
}

/// That two threads own the same thing: the index of a cell that they write, or a ticket, which is
/// a local set from a global that the same step changes.
fn equal_locals(encoding: &Encoding) -> Vec<Term> {
    let locals = encoding.program.threads.iter().flat_map(|thread| &thread.locals);
    let drawn = |local: &&Var| {
        let draws = |step: &Step| {
            step.action.updates.get(local).is_some_and(|value| {
                value.mentions(|var| var.is_global() && step.action.updates.contains_key(&var))
            })
        };
        !local.sort().is_map() && local.sort() != Sort::Bool && encoding.program.steps().any(draws)
    };
    let stores = encoding
        .program
        .steps()
        .flat_map(|step| step.action.updates.values())
        .filter(|value| *value.op() == Op::Store);
    let indices: Vec<Term> =
        stores.flat_map(|store| &store.args()[1..store.args().len() - 1]).copied().collect();
    let comparable = locals.filter(|local| drawn(local) || indices.contains(&local.term()));
    comparable.map(|local| local.term().equals(local.with_copy(OTHER).term())).collect()
}

/// The integers that are only ever set to constants, which act as Booleans do, and those that are
/// also copied from one another but never computed, of which only equality matters.
fn symbols(encoding: &Encoding) -> (Vec<Var>, Vec<Var>) {
    let updates = || {
        encoding
            .program
            .steps()
            .flat_map(|step| &step.action.updates)
            .map(|(var, &value)| (var.with_copy(0), value))
    };
    let only = |var: &Var, allowed: &dyn Fn(Term) -> bool| {
        updates().all(|(other, value)| other != *var || allowed(value))
    };
    let written: BTreeSet<Var> =
        updates().map(|(var, _)| var).filter(|var| var.sort() == Sort::Int).collect();
    let (flags, rest): (Vec<Var>, Vec<Var>) = written.iter().partition(|var| only(var, &Term::is_literal));
    let copied: Vec<Var> =
        rest.into_iter().filter(|var| only(var, &|value| value.args().is_empty())).collect();
    let is_symbol =
        |value: Term| value.as_var().is_none_or(|from| copied.contains(&from) || flags.contains(&from));
    let tokens = copied.iter().copied().filter(|var| only(var, &is_symbol)).take(MAX_TOKENS).collect();
    (flags, tokens)
}

/// After `v := a + b`, how `v` compares with `a + b`. No bound on two numbers can say that.
fn sums(encoding: &Encoding) -> Vec<Term> {
    let updates = encoding
        .program
        .steps()
        .flat_map(|step| &step.action.updates)
        .map(|(var, &value)| (var.term(), value));
    let sums = updates.filter(|&(var, value)| {
        var.sort() == Sort::Int
            && Linear::of(value - var).parts().len() > 2
            && !value.contains(|part| part == var)
    });
    sums.flat_map(|(var, value)| [var.at_most(value), value.at_most(var)]).collect()
}

/// What the order `rounds` compares.
fn preference_atoms(encoding: &Encoding) -> Vec<Term> {
    let round = |thread: ThreadId| encoding.reduction()?.ghosts(thread).round;
    let rounds: Vec<Var> = encoding.program.thread_ids().filter_map(round).collect();
    let pairs = rounds
        .iter()
        .flat_map(|ours| rounds.iter().map(move |theirs| (ours.term(), theirs.with_copy(OTHER).term())));
    pairs.map(|(ours, theirs)| ours.less(theirs).polarity().0).collect()
}

/// The program's constants and their neighbours, and the few small numbers that counting needs.
fn thresholds(encoding: &Encoding) -> Bounds {
    let mut all: Vec<i64> = (-3..=1).collect();
    let compared = encoding
        .program
        .terms()
        .into_iter()
        .flat_map(|(term, _)| term.atoms())
        .filter_map(|atom| small(atom.args().get(1)?.as_int()?));
    all.extend(
        compared
            .flat_map(|bound| [bound, bound + 1])
            .chain(constants(&encoding.program).iter().filter_map(small))
            .flat_map(|value| [value, -value]),
    );
    all.sort_unstable();
    all.dedup();
    Bounds { thresholds: all, distant: false }
}
