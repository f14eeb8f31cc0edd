//! The typedefs, tags and enumerators that are visible at one place.
//!
//! Soundness: clang prints a type by names, which need not be those that are visible where it is used. So a name that
//! hides another is taken to mean an unknown type, and whatever depends on it is refused. One macro can make several
//! unnamed types at one place, and that place is then unknown too. So is a typedef `bool`, where clang also calls `_Bool` that.

use std::cell::RefCell;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::node::Spelling;
use super::spelling::{self, Names};
use super::types::{Integer, Type};
use crate::options::DataModel;
use crate::source::Region;

pub(crate) struct Scope {
    pub(super) model: DataModel,
    parent: Option<Rc<Scope>>,
    pub(super) own: RefCell<Declared>,
}

/// A struct, union or enum without a tag, and where it is declared.
#[derive(Clone)]
pub(super) struct Unnamed {
    pub(super) ty: Type,
    pub(super) region: Option<Region>,
    pub(super) column: Option<usize>,
}

#[derive(Default)]
pub(super) struct Declared {
    pub(super) typedefs: FxHashMap<String, Type>,
    /// By tag, or by the place of an unnamed type.
    pub(super) tags: FxHashMap<String, Type>,
    /// By clang's id.
    pub(super) enumerators: FxHashMap<String, i128>,
    /// The names of the enumerators, and of the variables that are declared `extern`.
    pub(super) other_names: Vec<String>,
    /// The unnamed type that the next declaration may mention for the first time.
    pub(super) last_unnamed: Option<Unnamed>,
    /// The tags that stand for an unnamed type with a typedef of that name.
    pub(super) borrowed_tags: Vec<String>,
    /// The library's models, by the name of the typedef that each replaces.
    pub(super) models: FxHashMap<String, Type>,
    /// For a file, whether clang prints `_Bool` as `bool` in it.
    pub(super) renames_bool: bool,
}

impl Scope {
    pub(super) fn of_a_file(model: DataModel) -> Rc<Self> {
        Rc::new(Self { model, parent: None, own: RefCell::default() })
    }

    pub(crate) fn inner(self: &Rc<Self>) -> Rc<Self> {
        Rc::new(Self { model: self.model, parent: Some(Rc::clone(self)), own: RefCell::default() })
    }

    fn chain(&self) -> impl Iterator<Item = &Self> {
        std::iter::successors(Some(self), |scope| scope.parent.as_deref())
    }

    fn unhidden(&self, name: &str, table: fn(&Declared) -> &FxHashMap<String, Type>) -> Option<Type> {
        let mut meanings = self.chain().filter_map(|scope| table(&scope.own.borrow()).get(name).cloned());
        let innermost = meanings.next()?;
        let is_hiding = meanings.any(|outer| !matches!((&outer, &innermost), (Type::Integer(one), Type::Integer(other)) if one == other));
        Some(if is_hiding {
            Type::Unknown(format!("{name}`, which hides another `{name}").into())
        } else {
            innermost
        })
    }

    pub(crate) fn has_tag(&self, name: &str) -> bool {
        self.tagged(name).is_some()
    }

    pub(crate) fn enumerator(&self, id: &str) -> Option<i128> {
        self.chain().find_map(|scope| scope.own.borrow().enumerators.get(id).copied())
    }

    /// Whether an enumerator or an `extern` declaration inside a function has this name.
    pub(crate) fn may_hide(&self, name: &str) -> bool {
        self.chain().any(|scope| {
            scope.parent.is_some() && scope.own.borrow().other_names.iter().any(|own| own == name)
        })
    }

    pub(crate) fn type_of(&self, spelling: &Spelling) -> Type {
        let ty = spelling::read(&spelling.qual_type, self);
        // This is right also where the name is one that is no longer visible.
        if let Some(desugared) =
            spelling.desugared_qual_type.as_ref().filter(|_| !matches!(ty, Type::Unknown(_)))
            && let basic @ (Type::Bool | Type::Integer(_) | Type::Float(_)) = spelling::read(desugared, self)
        {
            return basic;
        }
        let is_inferred = matches!(ty, Type::Unknown(_)) && spelling.qual_type.contains("typeof");
        let inferred = spelling
            .desugared_qual_type
            .as_ref()
            .filter(|_| is_inferred)
            .map(|desugared| spelling::read(desugared, self));
        // The length of an array was evaluated where that was declared.
        inferred.filter(|inferred| inferred.variable_lengths().next().is_none()).unwrap_or(ty)
    }

    /// The type that `spelling` names, as in a cast.
    pub(crate) fn type_named(&self, spelling: &str) -> Type {
        spelling::read(spelling, self)
    }
}

impl Names for Scope {
    fn model(&self) -> DataModel {
        self.model
    }

    fn typedef(&self, name: &str) -> Option<Type> {
        let word = |is_signed| Some(Type::Integer(Integer { bits: self.model.word_bits(), is_signed }));
        let declared = self.unhidden(name, |declared| &declared.typedefs);
        let is_another_bool = name == "bool" && declared.as_ref().is_some_and(|ty| !ty.is_bool());
        if is_another_bool && self.chain().any(|scope| scope.own.borrow().renames_bool) {
            return Some(Type::Unknown("bool`, which is a typedef and also a macro for `_Bool".into()));
        }
        declared.or_else(|| match name {
            "bool" => Some(Type::Bool),
            "__size_t" => word(false),
            "__ptrdiff_t" | "__signed_size_t" => word(true),
            _ => None,
        })
    }

    fn tagged(&self, name: &str) -> Option<Type> {
        self.unhidden(name, |declared| &declared.tags)
    }
}
