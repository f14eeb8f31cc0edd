//! Loads, stores and `free`.
//!
//! Soundness: an access has a case for each leaf that the analysis finds for its pointer. Where the types leave a doubt, the
//! run has to show that the offset is that of the leaf, and a claim of coverage says that it always is. An access for which no
//! case holds is invalid in C. It fails a claim if `memory` is checked, and the run goes on as if the last case held.

use std::collections::{BTreeMap, BTreeSet};

use super::leaves::{Leaf, LeafKey};
use super::lowering::{Cells, Extra, Lowering};
use super::pointees::Pointees;
use super::regions::RegionId;
use super::slots::Pair;
use super::values::rewrapped;
use crate::ir::linear::{compared, divided, remainder};
use crate::ir::{Claim, Expr, Instruction, Interval, Object, Op, Scalar, Storage, Unknown, VarId, Written};

pub(super) const PUNNING: &str = "an access to an object as another type than it has";
pub(super) const LOST: &str =
    "an access through a pointer that is computed from a number, or comes from outside";
pub(super) const FOREIGN_WRITE: &str = "a write to `argv` or to memory of the system's";
pub(super) const NULL: Claim = Claim::Memory("a null or invalid pointer");
pub(super) const BOUNDS: Claim = Claim::Memory("an access out of bounds");
const STRAY: Claim = Claim::Memory("a comparison or subtraction of a pointer that is out of bounds");

/// A pointer, and what it may be.
pub(super) struct Pointer {
    pub(super) pair: Pair,
    pub(super) values: Pointees,
    /// For each region that it may point into, that it does.
    pub(super) regions: BTreeMap<RegionId, Expr>,
}

/// Where an access may land. What is foreign has no cells.
pub(super) struct Landing {
    pub(super) region: RegionId,
    pub(super) cells: Option<Cells>,
}

pub(super) fn any_of(conditions: impl IntoIterator<Item = Expr>) -> Expr {
    conditions.into_iter().fold(Expr::FALSE, Expr::or)
}

impl Lowering<'_> {
    pub(super) fn pointer(&mut self, expr: &Expr) -> Pointer {
        let pair = self.pair(expr);
        let values = self.analysis.value(expr);
        let reached = self.regions.reached_by(&values);
        let has_relatives =
            reached.iter().filter(|region| self.regions[**region].family.is_some()).count() > 1;
        let mut regions = BTreeMap::new();
        for &region in &reached {
            let object = pair.object.clone();
            let is_there = match (self.regions.number(region), self.regions[region].family) {
                _ if reached.len() == 1 && values.numbers.is_none() => Expr::TRUE,
                (Some(number), _) => object.equals(Expr::Int(number)),
                (None, Some(family)) if has_relatives => {
                    let kinds = self.extra(Extra::RegionOf(family));
                    let kind = self.read(kinds, vec![object.clone()]);
                    Expr::Int(0).less(object).and(kind.equals(Expr::Int(region.0 as i128)))
                }
                (None, _) => Expr::Int(0).less(object),
            };
            regions.insert(region, is_there);
        }
        Pointer { pair, values, regions }
    }

    /// The index that tells the objects of `region` apart, if it has many.
    pub(super) fn instance(&self, region: RegionId, object: &Expr) -> Vec<Expr> {
        self.regions[region].family.iter().map(|_| object.clone()).collect()
    }

    pub(super) fn indices(&self, region: RegionId, cells: &Cells, at: &Pair) -> Vec<Expr> {
        self.instance(region, &at.object).into_iter().chain(cells.leaf.index(&at.offset)).collect()
    }

    pub(super) fn size(&mut self, region: RegionId, object: &Expr) -> Expr {
        self.regions[region].size.map_or_else(
            || {
                let sizes = self.extra(Extra::Size(region));
                self.read(sizes, self.instance(region, object))
            },
            Expr::int,
        )
    }

    /// That the `bytes` from `at` on are all in its object.
    pub(super) fn is_inside(&mut self, region: RegionId, at: &Pair, bytes: Expr) -> Expr {
        let size = self.size(region, &at.object);
        compared(Op::AtLeast, &at.offset, &Expr::Int(0)).and(compared(
            Op::AtMost,
            &(at.offset.clone() + bytes),
            &size,
        ))
    }

    /// Claims that `pointer` is not to an object whose life has ended.
    pub(super) fn claim_alive(&mut self, pointer: &Pointer, freed: &'static str) {
        for (&region, is_there) in
            pointer.regions.iter().filter(|(region, _)| self.regions[**region].may_dangle)
        {
            let flags = self.extra(Extra::Dead(region));
            let is_heap = matches!(self.regions[region].storage, Storage::Heap { .. });
            let is_dead = self.read(flags, self.instance(region, &pointer.pair.object)).truth();
            self.claim(
                !is_there.clone().and(is_dead),
                Claim::Memory(if is_heap { freed } else { "a use after return" }),
            );
        }
    }

    /// Claims that `pointer` is to an object that is not gone. One from outside only has to be set.
    pub(super) fn alive(&mut self, pointer: &Expr) {
        let pointer = self.pointer(pointer);
        let is_from_outside = Expr::int(pointer.values.is_lost).and(pointer.pair.offset.clone().truth());
        self.claim(any_of(pointer.regions.values().cloned()).or(is_from_outside), NULL);
        self.claim_alive(&pointer, "a use after `free`");
    }

    /// Claims that `pointer` is in its object or just past it, where that has a known size.
    pub(super) fn within(&mut self, pointer: &Expr) {
        let pointer = self.pointer(pointer);
        for (&region, is_there) in &pointer.regions {
            if !self.is_foreign(region) && self.regions[region].storage != Storage::Function {
                let is_inside = self.is_inside(region, &pointer.pair, Expr::Int(0));
                self.claim((!is_there.clone()).or(is_inside), STRAY);
            }
        }
    }

    /// Rules out that `value` loses bits between a `_Bool` and a character in the same byte.
    fn cover_truth(&mut self, value: &Pair, from: Scalar, to: Scalar) {
        if to.is_bool() && !from.is_bool() {
            self.cover(value.offset.clone().between(0, 1), "a `_Bool` that is neither 0 nor 1");
        }
    }

    pub(super) fn is_foreign(&self, region: RegionId) -> bool {
        matches!(
            self.regions[region].storage,
            Storage::Foreign | Storage::Arguments | Storage::ArgumentVector
        )
    }

    /// Emits the claims about an access, and returns its cases.
    fn landings(&mut self, pointer: &Pointer, scalar: Scalar) -> Vec<(Expr, Landing)> {
        let mut found: BTreeSet<(RegionId, Option<LeafKey>)> = BTreeSet::new();
        let mut doubtful = BTreeSet::new();
        for target in &pointer.values.targets {
            let region = self.regions.of(target.object);
            let leaf = self.analysis.leaf(target, scalar);
            let cells = leaf
                .as_ref()
                .and_then(|leaf| self.cells.get(&(region, leaf.key())))
                .filter(|cells| !cells.is_punned);
            if self.is_foreign(region) || cells.is_some() {
                found.insert((region, cells.map(|cells| cells.leaf.key())));
            }
            let is_sure = cells.is_some_and(|cells| target.is_surely_at(&cells.leaf));
            if !is_sure && !self.is_foreign(region) && self.regions[region].storage != Storage::Function {
                doubtful.insert(region);
            }
        }
        let mut landings = Vec::new();
        for &(region, key) in &found {
            let cells = key.and_then(|key| self.cells.get(&(region, key))).cloned();
            let is_alone =
                !doubtful.contains(&region) && found.iter().filter(|other| other.0 == region).count() == 1;
            let is_at = cells
                .as_ref()
                .filter(|_| !is_alone)
                .map_or(Expr::TRUE, |cells| cells.leaf.is_at(&pointer.pair.offset, &Expr::Int(0)));
            landings.push((pointer.regions[&region].clone().and(is_at), Landing { region, cells }));
        }
        if landings.is_empty() && (pointer.values.is_lost || !doubtful.is_empty()) {
            self.refuse(if doubtful.is_empty() { LOST } else { PUNNING });
        }
        if pointer.values.is_lost {
            self.cover(pointer.pair.object.clone().truth(), LOST);
        }
        let lands = any_of(landings.iter().map(|(condition, _)| condition.clone()));
        for region in doubtful {
            let is_inside = self.is_inside(region, &pointer.pair, Expr::Int(1));
            self.cover((!pointer.regions[&region].clone().and(is_inside)).or(lands.clone()), PUNNING);
        }
        if self.program.checks.memory {
            self.claim_valid(pointer, &landings, scalar);
        }
        landings.last_mut().into_iter().for_each(|(condition, _)| *condition = Expr::TRUE);
        landings
    }

    fn claim_valid(&mut self, pointer: &Pointer, landings: &[(Expr, Landing)], scalar: Scalar) {
        let points_somewhere = any_of(pointer.regions.values().cloned());
        self.claim(points_somewhere.clone(), NULL);
        let mut is_valid = !points_somewhere;
        for (_, Landing { region, cells }) in landings {
            let at = &pointer.pair;
            let fits = match cells {
                // A declaration makes room for all of its type.
                Some(cells)
                    if self.regions[*region].is_variable()
                        && cells.leaf.levels.iter().all(|level| level.extent.is_some()) =>
                {
                    cells.leaf.is_at(&at.offset, &Expr::Int(0))
                }
                Some(cells) => cells.leaf.is_at(&at.offset, &Expr::Int(0)).and(self.is_inside(
                    *region,
                    at,
                    Expr::int(cells.leaf.rest_of_model.unwrap_or(scalar.reach())),
                )),
                None => self.fits_foreign(*region, &at.offset),
            };
            is_valid = is_valid.or(pointer.regions[region].clone().and(fits));
        }
        self.claim(is_valid, BOUNDS);
        self.claim_alive(pointer, "a use after `free`");
    }

    fn argument_count(&mut self) -> Expr {
        self.program.argument_count.map_or(Expr::Int(0), |count| self.read(count, Vec::new()))
    }

    fn argument_number(&self, offset: &Expr) -> Expr {
        divided(offset, i128::from(self.program.model.word_bits() / 8))
    }

    /// That `offset` is within what the system has made. Of a string, only the start is known to be.
    pub(super) fn fits_foreign(&mut self, region: RegionId, offset: &Expr) -> Expr {
        if self.regions[region].storage == Storage::ArgumentVector {
            let number = self.argument_number(offset);
            return Expr::Int(0).at_most(number.clone()).and(number.at_most(self.argument_count()));
        }
        let is_start = remainder(offset, Object::ARGUMENT_DISTANCE.into()).equals(Expr::Int(0));
        is_start.or(self.inexact(Interval::TRUTH, "the length of a string from outside").truth())
    }

    pub(super) fn load(&mut self, target: VarId, pointer: &Expr, scalar: Scalar) {
        let pointer = self.pointer(pointer);
        let landings = self.landings(&pointer, scalar);
        if landings.is_empty() {
            self.havoc(target, &Unknown::Uninitialized);
        }
        let range = scalar.integer.map_or(Interval::ANY, Interval::of);
        self.cases(landings, |lowering, Landing { region, cells }| {
            let value = match cells {
                Some(cells) => {
                    let indices = lowering.indices(region, &cells, &pointer.pair);
                    let value = lowering.read_slot(&cells, &indices);
                    match scalar.integer {
                        _ if cells.is_opaque => {
                            Pair::number(lowering.inexact(range, "the contents of a string"))
                        }
                        Some(integer) if scalar != cells.leaf.scalar => {
                            lowering.cover_truth(&value, cells.leaf.scalar, scalar);
                            rewrapped(value, &cells.held, integer)
                        }
                        _ => value,
                    }
                }
                None if lowering.regions[region].storage == Storage::ArgumentVector => {
                    lowering.argument(&pointer.pair.offset, scalar)
                }
                None => {
                    Pair::number(lowering.inexact(range, "the contents of a string or object from outside"))
                }
            };
            lowering.assign(target, value);
        });
    }

    /// A pointer that is fully known is read all the same, since that may race.
    fn read_slot(&mut self, cells: &Cells, indices: &[Expr]) -> Pair {
        self.in_one_step(|lowering| {
            let main = lowering.read(cells.main, indices.to_vec());
            cells.slot.decode(|var| {
                if var == cells.main { main.clone() } else { lowering.read(var, indices.to_vec()) }
            })
        })
    }

    /// An element of `argv`.
    fn argument(&mut self, offset: &Expr, scalar: Scalar) -> Pair {
        let word = i128::from(self.program.model.word_bits() / 8);
        self.cover(
            Expr::int(i128::from(scalar.size) == word).and(remainder(offset, word).equals(Expr::Int(0))),
            PUNNING,
        );
        let number = self.argument_number(offset);
        let is_given = number.clone().less(self.argument_count());
        let strings =
            self.analysis.arguments.map_or(Expr::Int(0), |strings| self.pair(&Expr::Address(strings)).object);
        let offset = Expr::int(Object::ARGUMENT_DISTANCE) * is_given.clone().choose(number, Expr::Int(0));
        Pair { object: is_given.choose(strings, Expr::Int(0)), offset }
    }

    /// Stores `value`, or with none what is there.
    pub(super) fn store(&mut self, pointer: &Expr, scalar: Scalar, value: Option<&Expr>) {
        let pointer = self.pointer(pointer);
        let value = value.map(|value| (self.pair(value), self.analysis.value(value)));
        let landings = self.landings(&pointer, scalar);
        self.claim_writable(&pointer);
        self.cases(landings, |lowering, Landing { region, cells }| {
            let Some(cells) =
                cells.filter(|_| !matches!(lowering.regions[region].storage, Storage::Literal(_)))
            else {
                return;
            };
            let indices = lowering.indices(region, &cells, &pointer.pair);
            let value = value.clone().map(|(pair, values)| match cells.leaf.scalar.integer {
                Some(integer) if scalar != cells.leaf.scalar => {
                    lowering.cover_truth(&pair, scalar, cells.leaf.scalar);
                    rewrapped(pair, &values, integer)
                }
                _ => pair,
            });
            let parts = value.map_or_else(Vec::new, |value| cells.slot.encode(value));
            if parts.is_empty() {
                lowering.emit(Instruction::Write {
                    var: cells.main,
                    indices: indices.clone(),
                    value: Written::Unchanged,
                });
            }
            lowering.in_one_step(|lowering| {
                parts.into_iter().for_each(|(var, part)| lowering.write(var, indices.clone(), part))
            });
        });
    }

    /// Claims that the `bytes` from `pointer` on are in its object.
    pub(super) fn extent(&mut self, pointer: &Expr, bytes: &Expr) {
        let pointer = self.pointer(pointer);
        let bytes = self.number(bytes);
        for (&region, is_there) in
            pointer.regions.iter().filter(|(region, _)| !self.is_foreign(**region)).collect::<Vec<_>>()
        {
            let is_inside = self.is_inside(region, &pointer.pair, bytes.clone());
            self.claim((!is_there.clone()).or(bytes.clone().equals(Expr::Int(0))).or(is_inside), BOUNDS);
        }
    }

    /// Rules out that the object at `pointer` has a leaf in use in the next `bytes`.
    pub(super) fn padding(&mut self, pointer: &Expr, bytes: i64) {
        let pointer = self.pointer(pointer);
        for target in &pointer.values.targets {
            let region = self.regions.of(target.object);
            let is_in_the_gap = |cells: &Cells| {
                let found = |offset| Leaf::find(self.regions[region].ty.as_ref()?, offset, cells.leaf.scalar);
                (target.offset..target.offset + bytes)
                    .any(|offset| found(offset).is_some_and(|leaf| leaf.key() == cells.leaf.key()))
            };
            if self.cells_of(region).iter().any(is_in_the_gap) {
                self.cover(!pointer.regions[&region].clone(), PUNNING);
            }
        }
    }

    pub(super) fn claim_writable(&mut self, pointer: &Pointer) {
        for (&region, is_there) in &pointer.regions {
            if self.is_foreign(region) {
                self.cover(!is_there.clone(), FOREIGN_WRITE);
            } else if matches!(self.regions[region].storage, Storage::Literal(_)) {
                self.claim(!is_there.clone(), Claim::Memory("a write to a string literal"));
            }
        }
    }

    pub(super) fn havoc(&mut self, target: VarId, why: &Unknown) {
        let slot = self.slots[target.0];
        if slot.is_plain() || *why == Unknown::Uninitialized {
            slot.variables().into_iter().for_each(|var| self.emit(Instruction::Havoc(var, why.clone())));
        } else {
            let number = self.any(Interval::ANY, why.clone());
            self.assign(target, Pair::number(number));
        }
    }

    /// A read or write of any one cell of each leaf of an object. It races with whatever an access to all of them would.
    pub(super) fn touch_whole(&mut self, region: RegionId, object: &Expr, is_write: bool) {
        let leaves: Vec<Cells> =
            self.cells_of(region).into_iter().filter(|cells| !cells.leaf.is_internal).collect();
        let mut places = Vec::new();
        if leaves.is_empty() {
            places.push((self.extra(Extra::Unused(region)), self.instance(region, object)));
        }
        for cells in leaves {
            let mut indices = self.instance(region, object);
            indices.extend(cells.leaf.unit().map(|_| self.any(Interval::ANY, Unknown::Input)));
            places.push((cells.main, indices));
        }
        for (var, indices) in places {
            if is_write {
                self.emit(Instruction::Write { var, indices, value: Written::Unchanged });
            } else {
                self.read(var, indices);
            }
        }
    }

    pub(super) fn free(&mut self, pointer: &Expr) {
        let pointer = self.pointer(pointer);
        let Pair { object, offset } = &pointer.pair;
        let is_at_the_start = compared(Op::Equal, offset, &Expr::Int(0));
        let is_null = object.clone().equals(Expr::Int(0)).and(is_at_the_start.clone());
        if pointer.values.is_lost {
            self.cover(object.clone().truth().or(is_null.clone()), LOST);
        }
        let on_the_heap = pointer
            .regions
            .iter()
            .filter(|(region, _)| matches!(self.regions[**region].storage, Storage::Heap { .. }));
        let cases: Vec<(Expr, RegionId)> =
            on_the_heap.map(|(region, is_there)| (is_there.clone(), *region)).collect();
        if self.program.checks.memory {
            let is_allocated = any_of(cases.iter().map(|case| case.0.clone())).and(is_at_the_start);
            self.claim(is_null.or(is_allocated), Claim::Memory("a `free` of what was not allocated"));
            self.claim_alive(&pointer, "a double `free`");
        }
        self.cases(cases, |lowering, region| {
            if lowering.program.checks.races {
                lowering.touch_whole(region, object, true);
            }
            lowering.end_life(region, object);
        });
    }

    pub(super) fn end_life(&mut self, region: RegionId, object: &Expr) {
        if self.regions[region].may_dangle {
            let flags = self.extra(Extra::Dead(region));
            self.write(flags, self.instance(region, object), Expr::TRUE);
        }
    }
}
