//! Characters that the library reads or writes without looking at them.
//!
//! Soundness: for a race, an access to the first character and one to any other stand for all. Which others there are is
//! inexact. A leaf that gets unknown characters is opaque, and each load from it is inexact, so the write stores nothing.

use super::access::{BOUNDS, LOST, NULL, PUNNING, Pointer, any_of};
use super::lowering::{Cells, Extra, Lowering};
use super::regions::RegionId;
use crate::ir::linear::{divided, remainder};
use crate::ir::{Expr, Instruction, Interval, Object, Scalar, Storage, Touch, Written};
use crate::syntax::Integer;

/// The number that `text` starts with, as `atoi` reads it.
fn spelled(text: &[i128]) -> Option<i128> {
    let text: String = text.iter().map_while(|&unit| u8::try_from(unit).ok().map(char::from)).collect();
    let text = text.trim_start_matches([' ', '\t', '\n', '\x0b', '\x0c', '\r']);
    let sign = usize::from(text.starts_with(['+', '-']));
    let end = text[sign..].find(|c: char| !c.is_ascii_digit()).map_or(text.len(), |end| sign + end);
    if end == sign { Some(0) } else { text[..end].parse::<i64>().ok().map(i128::from) }
}

impl Lowering<'_> {
    /// The leaves of characters that `pointer` may be at in `region`, and whether the types show that it is at one of them.
    /// A pointer to a struct that starts with characters is at them only as far as its first byte goes.
    fn characters(&self, pointer: &Pointer, region: RegionId) -> (Vec<Cells>, bool) {
        let mut found: Vec<Cells> = Vec::new();
        let mut is_sure = true;
        for target in pointer.values.targets.iter().filter(|target| self.regions.of(target.object) == region)
        {
            let leaf = self.analysis.leaf(target, Scalar::CHAR);
            let cells =
                leaf.and_then(|leaf| self.cells.get(&(region, leaf.key()))).filter(|cells| !cells.is_punned);
            is_sure &= cells.is_some_and(|cells| {
                target.is_surely_at(&cells.leaf)
                    && (cells.leaf.members.is_empty() || target.is_in_characters())
            });
            found.extend(cells.filter(|new| found.iter().all(|known| known.main != new.main)).cloned());
        }
        (found, is_sure)
    }

    pub(super) fn touch(&mut self, touch: &Touch) {
        let pointer = self.pointer(&touch.pointer);
        let bytes = touch.bytes.as_ref().map(|bytes| self.number(bytes));
        let is_needed = self.program.checks.races || self.program.checks.memory || touch.is_write;
        let is_any = bytes.clone().map_or(Expr::TRUE, |bytes| Expr::Int(0).less(bytes));
        self.cases(vec![(is_any.and(Expr::int(is_needed)), ())], |lowering, ()| {
            if !touch.is_optional {
                if pointer.values.is_lost {
                    lowering.cover(pointer.pair.object.clone().truth(), LOST);
                }
                lowering.claim(any_of(pointer.regions.values().cloned()), NULL);
                if lowering.program.checks.memory {
                    lowering.claim_alive(&pointer, "a use after `free`");
                    lowering.claim_foreign_bounds(&pointer, bytes.as_ref());
                }
            }
            if touch.is_write {
                lowering.claim_writable(&pointer);
            }
            let own = pointer.regions.iter().filter(|(region, _)| !lowering.is_foreign(**region));
            let cases = own.map(|(region, is_there)| (is_there.clone(), *region)).collect();
            lowering
                .cases(cases, |lowering, region| lowering.touch_in(region, &pointer, bytes.as_ref(), touch));
        });
    }

    fn claim_foreign_bounds(&mut self, pointer: &Pointer, bytes: Option<&Expr>) {
        let offset = &pointer.pair.offset;
        for (&region, is_there) in
            pointer.regions.iter().filter(|(region, _)| self.is_foreign(**region)).collect::<Vec<_>>()
        {
            let last = bytes.map_or(offset.clone(), |bytes| offset.clone() + bytes.clone() - Expr::Int(1));
            let fits = self.fits_foreign(region, offset).and(self.fits_foreign(region, &last));
            self.claim((!is_there.clone()).or(fits), BOUNDS);
        }
    }

    fn touch_in(&mut self, region: RegionId, pointer: &Pointer, bytes: Option<&Expr>, touch: &Touch) {
        let at = &pointer.pair;
        let (leaves, is_sure) = self.characters(pointer, region);
        // Bytes of another type can be read, if they are all of an object.
        if let Some(bytes) = bytes.filter(|_| !is_sure && !touch.is_write) {
            let is_whole = at
                .offset
                .clone()
                .equals(Expr::Int(0))
                .and(bytes.clone().equals(self.size(region, &at.object)));
            return self.cases(vec![(is_whole, true), (Expr::TRUE, false)], |lowering, is_whole| {
                if is_whole {
                    lowering.touch_whole(region, &at.object, false);
                } else {
                    lowering.touch_characters(region, pointer, Some(bytes), touch);
                }
            });
        }
        if !leaves.is_empty() || !touch.is_optional {
            self.touch_characters(region, pointer, bytes, touch);
        }
    }

    fn touch_characters(&mut self, region: RegionId, pointer: &Pointer, bytes: Option<&Expr>, touch: &Touch) {
        let at = &pointer.pair;
        let (leaves, is_sure) = self.characters(pointer, region);
        let more = bytes.map_or(Expr::Int(0), |bytes| bytes.clone() - Expr::Int(1));
        let fits = any_of(leaves.iter().map(|cells| cells.leaf.is_at(&at.offset, &more)));
        if !is_sure {
            self.cover(fits.clone(), PUNNING);
        }
        if self.program.checks.memory && !touch.is_optional {
            let is_inside = self.is_inside(region, at, more + Expr::Int(1));
            self.claim(fits.and(is_inside), BOUNDS);
        }
        let is_alone = leaves.len() == 1;
        let is_at =
            |cells: &Cells| if is_alone { Expr::TRUE } else { cells.leaf.is_at(&at.offset, &Expr::Int(0)) };
        let cases = leaves
            .into_iter()
            .filter(|_| self.program.checks.races)
            .map(|cells| (is_at(&cells), cells))
            .collect();
        self.cases(cases, |lowering, cells| {
            let distance = lowering.inexact(Interval::new(0, i128::MAX), "the length of a string");
            let is_asked = bytes.map_or(Expr::TRUE, |bytes| distance.clone().less(bytes.clone()));
            let distance =
                is_asked.and(cells.leaf.is_at(&at.offset, &distance)).choose(distance, Expr::Int(0));
            for distance in [Expr::Int(0), distance] {
                let mut indices = lowering.instance(region, &at.object);
                indices.extend(cells.leaf.index(&(at.offset.clone() + distance)));
                if touch.is_write {
                    lowering.emit(Instruction::Write { var: cells.main, indices, value: Written::Unchanged });
                } else {
                    lowering.read(cells.main, indices);
                }
            }
        });
    }

    /// Whether `pointer` is to characters that are not modelled. It may be true of others too.
    pub(super) fn is_opaque(&mut self, pointer: &Expr) -> Expr {
        let pointer = self.pointer(pointer);
        let is_opaque = |region: RegionId| {
            self.is_foreign(region) || self.characters(&pointer, region).0.iter().any(|cells| cells.is_opaque)
        };
        if pointer.regions.keys().all(|region| is_opaque(*region)) {
            return Expr::TRUE;
        }
        any_of(
            pointer
                .regions
                .iter()
                .filter(|(region, _)| is_opaque(**region))
                .map(|(_, is_there)| is_there.clone()),
        )
    }

    /// That `offset` is the start of a string of `argv`, and what the map `about` has for that.
    fn of_an_argument(&mut self, about: Extra, offset: &Expr) -> (Expr, Expr) {
        let distance = i128::from(Object::ARGUMENT_DISTANCE);
        let values = self.extra(about);
        (remainder(offset, distance).equals(Expr::Int(0)), self.read(values, vec![divided(offset, distance)]))
    }

    /// The [`crate::ir::Memory::Form`] of the string at `pointer`. That of an argument is any, but always the same.
    pub(super) fn form(&mut self, pointer: &Expr) -> Expr {
        let pointer = self.pointer(pointer);
        let other = self.inexact(Interval::new(-1, 1), "whether a string starts with a number");
        let arguments =
            self.analysis.arguments.and_then(|strings| pointer.regions.get(&self.regions.of(strings)));
        let Some(is_there) = arguments.cloned() else { return other };
        let (is_start, form) = self.of_an_argument(Extra::ArgumentForm, &pointer.pair.offset);
        let is_known = if pointer.regions.len() == 1 { is_start } else { is_there.and(is_start) };
        is_known.choose(form, other)
    }

    /// The number that the string at `pointer` spells. That of an argument is any, but always the same.
    pub(super) fn spelled_number(&mut self, pointer: &Expr) -> Expr {
        let pointer = self.pointer(pointer);
        let offset = &pointer.pair.offset;
        let mut known = Vec::new();
        for (&region, is_there) in &pointer.regions {
            let (is_start, number) = match &self.regions[region].storage {
                Storage::Literal(text) if let Some(number) = spelled(text) => {
                    (offset.clone().equals(Expr::Int(0)), Expr::Int(number))
                }
                Storage::Arguments => self.of_an_argument(Extra::ArgumentValue, offset),
                _ => continue,
            };
            known.push((
                if pointer.regions.len() == 1 { is_start } else { is_there.clone().and(is_start) },
                number,
            ));
        }
        let other = self.inexact(Interval::of(Integer::signed(64)), "the number that a string spells");
        known.into_iter().fold(other, |otherwise, (condition, number)| condition.choose(number, otherwise))
    }
}
