//! What the program's own text suggests that an invariant may speak of.

use sleepify_logic::{Integer, Op, Term, Var};
use sleepify_program::{LocationId, Program, ThreadId, cells, in_slot, path};
use sleepify_proof::Encoding;

use super::bounds::{Bounds, small};
use super::families::Families;
use super::idioms::{equal_locals, first_reads, picked_cells, preference_atoms, sums, symbols};
use crate::strides::{Stride, strides};

const MAX_HINTS: usize = 400;
const MAX_FLAG_TESTS: usize = 8;
const MAX_HINT_SIZE: usize = 80;

/// A cell that the thread in `slot` has just written when it is at `at`.
pub(super) struct Written {
    pub(super) slot: usize,
    pub(super) at: LocationId,
    pub(super) cell: Term,
}

/// Terms over the variables of all slots.
pub(super) struct Hints {
    /// Integer terms besides the variables: map reads and the like.
    pub(super) numbers: Vec<Term>,
    /// Cells that the program only writes.
    pub(super) written: Vec<Written>,
    /// Formulas that may always hold, or never.
    pub(super) facts: Vec<Term>,
    /// The atoms to split on from the start.
    pub(super) splits: Vec<Term>,
    pub(super) bounds: Bounds,
    pub(super) families: Families,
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
            let same_thread =
                |earlier: &Var| earlier.scope() == local.scope() && earlier.is_other() == local.is_other();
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
        let program = encoding.program();
        let terms: Vec<Term> = program.terms().into_iter().map(|(term, _)| term).collect();
        let placed = |terms: &[Term], across: bool| {
            terms.iter().flat_map(|&term| placements(encoding, term, across)).collect::<Vec<_>>()
        };
        let cells = Vec::from_iter(cells(terms.iter().copied()));

        let mut opaque = picked_cells(encoding);
        for term in &terms {
            term.visit(&mut |part| {
                let is_product = *part.op() == Op::Mul && part.args()[0].as_int().is_none();
                let is_read = *part.op() == Op::Select && !part.sort().is_map();
                if is_product || is_read || matches!(part.op(), Op::Div | Op::Mod | Op::Apply(_)) {
                    opaque.push(part);
                }
                !matches!(part.op(), Op::Forall(_))
            });
        }
        let mut hints = Self {
            numbers: Vec::new(),
            written: just_written(encoding, &opaque),
            facts: Vec::new(),
            splits: Vec::new(),
            bounds: thresholds(encoding),
            families: Families::new(encoding),
        };
        extend(&mut hints.numbers, placed(&opaque, false));
        let remainders = Vec::from_iter(strides(program).into_iter().map(Stride::remainder));
        extend(&mut hints.numbers, placed(&remainders, false));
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
        let related = pairs.filter(|pair| hints.families.of(pair)[1] == 0).map(|[a, b]| a.equals(b));
        extend(&mut hints.facts, placed(&related.collect::<Vec<_>>(), false));

        hints.split_on_indices(encoding, &cells);
        hints
    }

    /// What an invariant over all cells needs.
    fn split_on_indices(&mut self, encoding: &Encoding, cells: &[Term]) {
        let program = encoding.program();
        for &cell in cells.iter().filter(|&&cell| !encoding.indices.is_empty() && path(cell).is_some()) {
            extend(&mut self.numbers, [at_indices(cell, &encoding.indices).0]);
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
                    extend(&mut self.splits, [index.less(bound), index.less(Term::int(0))]);
                }
                // So is one whose cells are handed out by a global.
                let handed_out = program.steps().filter_map(|step| {
                    step.action.updates.get(&bound.as_var().filter(|var| var.is_local())?)
                });
                extend(
                    &mut self.splits,
                    handed_out
                        .filter(|from| from.as_var().is_some_and(Var::is_global))
                        .map(|&from| index.less(from)),
                );
            }
        }
    }
}

/// See [`Hints::written`].
fn just_written(encoding: &Encoding, read: &[Term]) -> Vec<Written> {
    let mut written = Vec::new();
    for (slot, &thread) in encoding.slots.iter().enumerate() {
        for step in &encoding.program()[thread].steps {
            let mut own = Vec::new();
            extend(&mut own, cells(step.action.terms()).into_iter().filter(|cell| !read.contains(cell)));
            written.extend(own.into_iter().map(|cell| Written {
                slot,
                at: step.to,
                cell: cell.rename(|var| in_slot(var, slot)),
            }));
        }
    }
    written
}

/// The integers that `program` compares with, adds or assigns.
fn constants(program: &Program) -> Vec<Integer> {
    let mut constants = Vec::new();
    for (term, _) in program.terms() {
        term.visit(&mut |part| {
            constants.extend(part.as_int().cloned());
            true
        });
    }
    constants
}

/// The program's constants and their neighbours, and the few small numbers that counting needs.
fn thresholds(encoding: &Encoding) -> Bounds {
    let mut all: Vec<i64> = (-3..=1).collect();
    let compared = encoding
        .program()
        .terms()
        .into_iter()
        .flat_map(|(term, _)| term.atoms())
        .filter_map(|atom| small(atom.args().get(1)?.as_int()?));
    all.extend(
        compared
            .flat_map(|bound| [bound, bound + 1])
            .chain(constants(encoding.program()).iter().filter_map(small))
            .flat_map(|value| [value, -value]),
    );
    all.sort_unstable();
    all.dedup();
    Bounds { thresholds: all, distant: false }
}
