//! Initialisers. Clang has put each list in the order of the members, with a placeholder for what is left out.

use rustc_hash::FxHashSet;

use super::builder::Builder;
use super::facts::Facts;
use super::places::{first_element, member};
use super::value::{Address, Place, Value};
use crate::ir::Expr;
use crate::source::{Refusal, Result};
use crate::syntax::{Length, Node, Type, string_units};

fn is_left_out(node: &Node) -> bool {
    node.is("ImplicitValueInitExpr")
}

/// The initialisers of the first elements of an array.
fn elements(list: &Node) -> &[Node] {
    list.array_filler.get(1..).filter(|_| list.inner.is_empty()).unwrap_or(&list.inner)
}

/// Whether `node` gives a value to each scalar of what it initialises.
fn is_complete(node: &Node) -> bool {
    let node = node.bare();
    let is_list = node.is("InitListExpr");
    let has_gaps = !node.array_filler.is_empty() || node.inner.is_empty() || node.field.is_some();
    !is_left_out(node)
        && !node.is("StringLiteral")
        && (!is_list || !has_gaps && node.inner.iter().all(is_complete))
}

/// GNU's `[0 ... 2] = f()` has one node in several places, which is evaluated only once.
pub(super) fn refuse_shared_effects(list: &Node) -> Result<()> {
    let mut seen = FxHashSet::default();
    let mut is_shared = false;
    list.walk(&mut |node| {
        is_shared |= node.region.is_some() && !seen.insert(&node.id) && Facts::of(node).has_effects
    });
    if is_shared && list.bare().is("InitListExpr") {
        Err(Refusal::unsupported("an initialiser with effects for a range of elements"))
    } else {
        Ok(())
    }
}

impl<'a> Builder<'a> {
    pub(super) fn initialize_local(&mut self, place: &Place, node: &'a Node) -> Result<()> {
        refuse_shared_effects(node)?;
        let is_zeroed = !is_complete(node);
        if is_zeroed {
            self.reset(place, true, None);
        }
        match (place, node.bare()) {
            (Place::Memory(address), _) => self.initialize(address, node, is_zeroed),
            (_, list) if list.is("InitListExpr") => {
                list.inner.first().map_or(Ok(()), |only| self.initialize_local(place, only))
            }
            _ => {
                let value = self.value(node);
                self.store(place, value).map(drop)
            }
        }
    }

    /// `is_zeroed` is whether all at `address` is 0 so far. If not, `node` has to be complete.
    pub(super) fn initialize(&mut self, address: &Address, node: &'a Node, is_zeroed: bool) -> Result<()> {
        let node = node.bare();
        match (&address.ty, node.kind.as_str()) {
            _ if is_left_out(node) => Ok(()),
            (Type::Array(..), "StringLiteral") => self.initialize_text(address, node),
            (Type::Array(..), "InitListExpr")
                if node.inner.len() == 1 && self.is_text_for(address, &node.inner[0]) =>
            {
                self.initialize_text(address, node.inner[0].bare())
            }
            (Type::Array(_, Length::Fixed(_)), "InitListExpr") => {
                if node.array_filler.first().is_some_and(|filler| !is_left_out(filler)) {
                    return Err(Refusal::malformed(&node.kind));
                }
                let (first, ty) = first_element(address)?;
                for (index, element) in (0_i64..).zip(elements(node)) {
                    let pointer = first.clone().indexed(ty.size()?, Expr::int(index));
                    self.initialize(&Address::new(pointer, ty.clone()), element, is_zeroed)?;
                }
                Ok(())
            }
            (Type::Record(record), "InitListExpr") if record.is_model => {
                self.initialize_model(address, node, is_zeroed)
            }
            (Type::Record(record), "InitListExpr") => {
                let fields = &record.layout()?.fields;
                let is_chosen = |id: &str| node.field.as_ref().is_none_or(|chosen| chosen.id == id);
                let given = fields.iter().filter(|field| !field.is_padding() && is_chosen(&field.id));
                for (field, part) in given.zip(&node.inner) {
                    self.initialize(&member(address, fields, field), part, is_zeroed)?;
                }
                Ok(())
            }
            (Type::Array(..), _) => Err(Refusal::unsupported("this initialiser of an array")),
            (_, "InitListExpr") => {
                node.inner.first().map_or(Ok(()), |only| self.initialize(address, only, is_zeroed))
            }
            (Type::Record(_), _)
                if self.is_in_static_initializer && node.unconverted().is("CompoundLiteralExpr") =>
            {
                self.initialize(address, node.unconverted().child(0)?, is_zeroed)
            }
            _ => {
                let value = self.value_to_store(node)?;
                self.initialize_scalar(address, value, is_zeroed)
            }
        }
    }

    fn is_text_for(&self, array: &Address, node: &Node) -> bool {
        node.bare().is("StringLiteral") && matches!(&array.ty, Type::Array(element, _) if element.is_scalar())
    }

    fn initialize_scalar(&mut self, address: &Address, value: Value, is_zeroed: bool) -> Result<()> {
        if is_zeroed && value.expr == Expr::Int(0) && (address.ty.is_float() || !value.ty.is_float()) {
            return Ok(());
        }
        let plain = Address { ty: address.ty.plain().clone(), ..address.clone() };
        self.store(&Place::Memory(plain), value).map(drop)
    }

    fn initialize_text(&mut self, address: &Address, node: &Node) -> Result<()> {
        let units = string_units(node.value.as_str().ok_or_else(|| Refusal::malformed(&node.kind))?)?;
        let Type::Array(_, Length::Fixed(length)) = address.ty else {
            return Err(Refusal::unsupported("this initialiser of an array"));
        };
        let (first, ty) = first_element(address)?;
        for (index, unit) in (0..length).zip(units) {
            let element = Address::new(first.clone().indexed(ty.size()?, Expr::int(index)), ty.clone());
            self.initialize_scalar(&element, Value::int(Expr::Int(unit)), true)?;
        }
        Ok(())
    }

    /// The system's initialisers, such as `PTHREAD_MUTEX_INITIALIZER`, are all zeros but for the kind of a mutex.
    fn initialize_model(&mut self, address: &Address, list: &'a Node, is_zeroed: bool) -> Result<()> {
        let Type::Record(record) = &address.ty else { return Err(address.ty.refusal()) };
        let fields = &record.layout()?.fields;
        if !is_zeroed {
            self.fill_whole(address, 0)?;
        }
        let mut numbers = Vec::new();
        self.numbers_of(list, &mut numbers)?;
        numbers.retain(|number| *number != 0);
        match (&numbers[..], fields.iter().find(|field| field.name == "kind")) {
            ([], _) => Ok(()),
            ([kind], Some(field)) => {
                self.initialize_scalar(&member(address, fields, field), Value::int(Expr::Int(*kind)), false)
            }
            _ => Err(Refusal::unsupported(format!("this initialiser of a `{}`", record.name()))),
        }
    }

    fn numbers_of(&mut self, node: &'a Node, numbers: &mut Vec<i128>) -> Result<()> {
        if node.is("InitListExpr") {
            return elements(node).iter().try_for_each(|part| self.numbers_of(part, numbers));
        }
        if !is_left_out(node) {
            numbers.push(self.constant(node)?);
        }
        Ok(())
    }
}
