//! What a value may be: the abstract values of the points-to analysis.
//!
//! Soundness: a pointer that a [`Target`] stands for has the offset `offset` plus a multiple of each step's stride. Each
//! operation here keeps that true, and no target is ever dropped unless the value is marked as lost.

use std::collections::BTreeSet;

use super::leaves::Leaf;
use crate::ir::ObjectId;
use crate::ir::linear::gcd;

/// A value with more targets in one object gets one that stands for any place in it, so that the analysis ends.
const MAX_TARGETS_IN_AN_OBJECT: usize = 48;

/// The numbers `base + k * stride`. With a stride of 0, that is one.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Progression {
    pub(super) base: i128,
    pub(super) stride: i128,
}

impl Progression {
    pub(super) const ALL: Self = Self { base: 0, stride: 1 };
    pub(super) const ZERO: Self = Self::just(0);

    pub(super) const fn just(base: i128) -> Self {
        Self { base, stride: 0 }
    }

    fn new(base: Option<i128>, stride: i128) -> Self {
        match base.filter(|base| base.unsigned_abs() < 1 << 70) {
            Some(base) if stride == 0 => Self::just(base),
            Some(base) => Self { base: base.rem_euclid(stride), stride },
            None => Self::ALL,
        }
    }

    pub(super) fn join(self, other: Self) -> Self {
        let Some(distance) = self.base.checked_sub(other.base).filter(|distance| *distance != i128::MIN)
        else {
            return Self::ALL;
        };
        Self::new(Some(self.base), gcd(gcd(self.stride, other.stride), distance))
    }
}

/// One way in which a pointer has been moved by an unknown amount.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Step {
    /// Within an array of `extent` bytes, which the program's types have shown.
    Element { stride: i64, extent: Option<i64> },
    /// By arithmetic that need not stay in an array.
    Stray(i64),
}

impl Step {
    fn stride(self) -> i64 {
        match self {
            Self::Element { stride, .. } | Self::Stray(stride) => stride,
        }
    }

    /// Whether an access that C defines is still at `leaf` after such a step.
    fn stays_at(self, leaf: &Leaf) -> bool {
        match self {
            Self::Element { stride, extent } => leaf.levels.iter().any(|level| {
                let fits = level.extent.is_none_or(|room| extent.is_some_and(|extent| extent <= room));
                stride % level.stride == 0 && fits
            }),
            Self::Stray(stride) => {
                leaf.spans_the_object && leaf.levels.first().is_some_and(|level| stride % level.stride == 0)
            }
        }
    }
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Target {
    pub(super) object: ObjectId,
    pub(super) offset: i64,
    pub(super) steps: BTreeSet<Step>,
}

impl Target {
    pub(super) fn start_of(object: ObjectId) -> Self {
        Self { object, offset: 0, steps: BTreeSet::new() }
    }

    fn anywhere_in(object: ObjectId) -> Self {
        Self { object, offset: 0, steps: [Step::Stray(1)].into() }
    }

    pub(super) fn offsets(&self) -> Progression {
        Progression::new(
            Some(self.offset.into()),
            self.steps.iter().fold(0, |all, step| gcd(all, step.stride().into())),
        )
    }

    /// Whether it comes from an array of characters.
    pub(super) fn is_in_characters(&self) -> bool {
        self.steps.iter().any(|step| matches!(step, Step::Element { stride: 1, .. }))
    }

    /// The bytes of each array that it has to stay in, where the types give them.
    pub(super) fn extents(&self) -> impl Iterator<Item = i64> {
        self.steps.iter().filter_map(|step| match step {
            Step::Element { extent, .. } => *extent,
            Step::Stray(_) => None,
        })
    }

    /// Whether it has to stay in an array that has no known end, but starts after its object does.
    pub(super) fn is_in_an_open_tail(&self) -> bool {
        self.offset != 0 && self.steps.iter().any(|step| matches!(step, Step::Element { extent: None, .. }))
    }

    /// Whether the types show that a valid access through it is at `leaf`. If not, the run has to tell.
    pub(super) fn is_surely_at(&self, leaf: &Leaf) -> bool {
        self.offset == leaf.offset && self.steps.iter().all(|step| step.stays_at(leaf))
    }
}

#[derive(Clone, Default, PartialEq)]
pub(super) struct Pointees {
    pub(super) targets: BTreeSet<Target>,
    /// The plain integers that it may be. Null is one.
    pub(super) numbers: Option<Progression>,
    /// Whether it may be uninitialised.
    pub(super) is_wild: bool,
    /// Whether, as a plain integer, it may be the address of anything.
    pub(super) is_lost: bool,
    /// Whether an integer of any size may have been added to its address, so that the sum may wrap.
    pub(super) may_wrap: bool,
    /// Whether such a sum may have been taken as signed. It then wraps in the middle of memory.
    pub(super) may_turn_negative: bool,
}

impl Pointees {
    pub(super) fn numbers(numbers: Progression) -> Self {
        Self { numbers: Some(numbers), ..Self::default() }
    }

    pub(super) fn any_number(is_lost: bool) -> Self {
        Self { is_lost, ..Self::numbers(Progression::ALL) }
    }

    /// An uninitialised pointer is invalid or null, whatever its offset is.
    pub(super) fn uninitialized(is_pointer: bool) -> Self {
        Self { is_wild: true, ..Self::numbers(if is_pointer { Progression::ZERO } else { Progression::ALL }) }
    }

    pub(super) fn only(target: Target) -> Self {
        Self { targets: [target].into(), ..Self::default() }
    }

    pub(super) fn is_plain(&self) -> bool {
        self.targets.is_empty()
    }

    /// Whether something that is computed from it may be an address.
    pub(super) fn holds_an_address(&self) -> bool {
        self.is_lost || !self.is_plain()
    }

    pub(super) fn objects(&self) -> BTreeSet<ObjectId> {
        self.targets.iter().map(|target| target.object).collect()
    }

    /// Adds all that `other` may be. Returns whether any of that is new.
    pub(super) fn absorb(&mut self, other: &Self) -> bool {
        let summary = |own: &Self| {
            (own.targets.len(), own.numbers, own.is_wild, own.is_lost, own.may_wrap, own.may_turn_negative)
        };
        let before = summary(self);
        for target in &other.targets {
            if !self.targets.contains(target) {
                let siblings = self.targets.iter().filter(|own| own.object == target.object).count();
                let is_full = siblings >= MAX_TARGETS_IN_AN_OBJECT;
                self.targets.insert(if is_full {
                    Target::anywhere_in(target.object)
                } else {
                    target.clone()
                });
            }
        }
        self.numbers = self.numbers.into_iter().chain(other.numbers).reduce(Progression::join);
        self.is_wild |= other.is_wild;
        self.is_lost |= other.is_lost;
        self.may_wrap |= other.may_wrap;
        self.may_turn_negative |= other.may_turn_negative;
        before != summary(self)
    }

    pub(super) fn shifted(self, bytes: i64) -> Self {
        let shift = |target: Target| match target
            .offset
            .checked_add(bytes)
            .filter(|offset| offset.unsigned_abs() < 1 << 48)
        {
            Some(offset) => Target { offset, ..target },
            None => Target::anywhere_in(target.object),
        };
        let numbers = self
            .numbers
            .map(|numbers| Progression::new(numbers.base.checked_add(bytes.into()), numbers.stride));
        Self { targets: self.targets.into_iter().map(shift).collect(), numbers, ..self }
    }

    /// After it has been the start of an array.
    pub(super) fn decayed(self, stride: i64, extent: Option<i64>) -> Self {
        let decay = |mut target: Target| {
            target.steps.extend((stride > 0).then_some(Step::Element { stride, extent }));
            target
        };
        Self { targets: self.targets.into_iter().map(decay).collect(), ..self }
    }

    /// After it has been taken for a pointer to `size` bytes. It need no longer stay in an array of smaller elements.
    pub(super) fn widened(self, size: i64) -> Self {
        let widen = |step: Step| if step.stride() < size { Step::Stray(step.stride()) } else { step };
        let widen =
            |target: Target| Target { steps: target.steps.into_iter().map(widen).collect(), ..target };
        Self { targets: self.targets.into_iter().map(widen).collect(), ..self }
    }

    /// After any multiple of `stride` has been added. A step back may be meant to leave an array for what contains it.
    pub(super) fn indexed(self, stride: i64, goes_back: bool) -> Self {
        let index = |mut target: Target| {
            let is_known =
                stride == 0 || (!goes_back && target.steps.iter().any(|step| step.stride() == stride));
            target.steps.extend((!is_known).then_some(Step::Stray(stride)));
            target
        };
        let numbers = self
            .numbers
            .map(|numbers| Progression::new(Some(numbers.base), gcd(numbers.stride, stride.into())));
        Self { targets: self.targets.into_iter().map(index).collect(), numbers, ..self }
    }
}
