//! What a declaration adds to the types of its scope.

use std::cell::OnceCell;
use std::rc::Rc;

use super::layout::{Member, lay_out};
use super::node::Node;
use super::scope::{Scope, Unnamed};
use super::spelling::{Names, Token, tokens};
use super::types::{Enumeration, Integer, Layout, Record, Type};
use crate::source::{Refusal, Result};

/// What `__attribute__((aligned))` means without a number.
const LARGEST_ALIGNMENT: i64 = 16;

/// Declares the types of `node`, which is any declaration. Returns the type of a variable or function.
pub(crate) fn declare(node: &Node, scope: &Scope) -> Type {
    if node.is("VarDecl") && node.storage_class == "extern" {
        scope.own.borrow_mut().other_names.push(node.name.clone());
    }
    match node.kind.as_str() {
        "RecordDecl" => record(node, scope),
        "EnumDecl" => enumeration(node, scope),
        "TypedefDecl" => typedef(node, scope),
        _ => return declared_type(node, scope),
    }
    Type::Void
}

/// The unnamed type that was declared last, if that was as a part of `node`.
fn unnamed_in(node: &Node, scope: &Scope) -> Option<Unnamed> {
    let unnamed = scope.own.borrow().last_unnamed.clone()?;
    let (inner, outer) = unnamed.region.as_ref().zip(node.region.as_ref())?;
    (inner.file == outer.file && outer.start <= inner.start).then_some(unnamed)
}

/// The type of a declaration, which may be the first to mention the unnamed type before it.
fn declared_type(node: &Node, scope: &Scope) -> Type {
    let Some(spelling) = &node.ty else { return Type::Void };
    let Some(Unnamed { ty: unnamed, column: Some(column), .. }) = unnamed_in(node, scope) else {
        return scope.type_of(spelling);
    };
    let place = tokens(&spelling.qual_type).into_iter().find_map(|token| match token {
        Token::Unnamed(place) if place.ends_with(&format!(":{column}")) => Some(place.to_owned()),
        _ => None,
    });
    let Some(place) = place else { return scope.type_of(spelling) };
    let earlier = scope.own.borrow_mut().tags.insert(place.clone(), unnamed.clone());
    let ty = scope.type_of(spelling);
    if earlier.is_some_and(|earlier| !earlier.is_same(&unnamed)) {
        scope
            .own
            .borrow_mut()
            .tags
            .insert(place, Type::Unknown("unnamed, from a macro that makes several".into()));
    }
    ty
}

fn introduce(Node { name, region, column, .. }: &Node, ty: Type, scope: &Scope) {
    let mut own = scope.own.borrow_mut();
    if name.is_empty() {
        own.last_unnamed = Some(Unnamed { ty, region: region.clone(), column: *column });
    } else if own.borrowed_tags.contains(name) {
        own.tags.insert(name.clone(), ambiguous(name));
    } else {
        own.tags.insert(name.to_owned(), ty);
    }
}

fn ambiguous(name: &str) -> Type {
    Type::Unknown(format!("{name}`, which is a tag and also the typedef of an unnamed `{name}").into())
}

fn record(node: &Node, scope: &Scope) {
    let known = scope.own.borrow().tags.get(&node.name).cloned();
    let record = match known {
        Some(Type::Record(record)) if record.layout.get().is_none() => record,
        Some(_) if !node.complete_definition && !scope.own.borrow().borrowed_tags.contains(&node.name) => {
            return;
        }
        _ => Record::incomplete(&node.name, node.tag_used == "union"),
    };
    if !node.name.is_empty() {
        introduce(node, Type::Record(Rc::clone(&record)), scope);
    }
    if node.complete_definition {
        let layout = layout(node, scope);
        record.layout.get_or_init(|| layout);
    }
    if node.name.is_empty() {
        introduce(node, Type::Record(record), scope);
    }
}

/// The least alignment that the attributes of `node` ask for.
fn aligned(node: &Node) -> Result<i64> {
    let mut alignment = 1;
    for attribute in node.inner.iter().filter(|child| child.is("AlignedAttr")) {
        let asked = match attribute.inner.first() {
            Some(operand) if operand.kind.is_empty() => Some(LARGEST_ALIGNMENT),
            Some(operand) => operand.number().and_then(|number| i64::try_from(number).ok()),
            None => None,
        };
        alignment = alignment.max(asked.ok_or_else(|| Refusal::unsupported("this `aligned` attribute"))?);
    }
    Ok(alignment)
}

fn layout(node: &Node, scope: &Scope) -> Result<Layout> {
    let mut fields = Vec::new();
    for child in node.operands().filter(|child| !child.is("IndirectFieldDecl")) {
        let ty = declare(child, scope);
        fields.extend(child.is("FieldDecl").then_some((child, ty)));
    }
    if node.has("MaxFieldAlignmentAttr") || node.has("MSStructAttr") {
        return Err(Refusal::unsupported("a struct under `#pragma pack` or `ms_struct`"));
    }
    let mut members = Vec::new();
    for (field, ty) in fields {
        let width =
            field.operands().next().and_then(Node::number).and_then(|width| u32::try_from(width).ok());
        if field.is_bitfield && width.is_none() {
            return Err(Refusal::malformed(&field.kind));
        }
        // What `typeof` stands for has lost the alignment of a typedef.
        if field.ty.as_ref().is_some_and(|spelling| spelling.qual_type.contains("typeof"))
            && ty.pointee().is_none()
        {
            return Err(Refusal::unsupported("a member that is declared with `typeof`"));
        }
        members.push(Member {
            id: field.id.clone(),
            name: field.name.clone(),
            ty,
            width: width.filter(|_| field.is_bitfield),
            is_packed: node.has("PackedAttr") || field.has("PackedAttr"),
            aligned: aligned(field)?,
        });
    }
    lay_out(members, node.tag_used == "union", aligned(node)?, scope.model)
}

/// The value that an enumerator is given, which clang may have converted.
fn given_value(operand: &Node) -> Option<i128> {
    operand.unconverted().number()
}

fn enumeration(node: &Node, scope: &Scope) {
    let mut names = Vec::new();
    let mut next = Some(0);
    let mut is_understood = !node.has("ModeAttr") && !node.has("AlignedAttr");
    for constant in node.inner.iter().filter(|child| child.is("EnumConstantDecl")) {
        let value = constant.operands().next().map_or(next, given_value);
        scope.own.borrow_mut().other_names.push(constant.name.clone());
        next = value.map(|value| value + 1);
        is_understood &= value.is_some();
        if let Some(value) = value {
            scope.own.borrow_mut().enumerators.insert(constant.id.clone(), value);
            names.push((constant.name.clone(), value));
        }
    }
    if names.is_empty() && scope.tagged(&node.name).is_some() {
        return;
    }
    let is_signed = names.iter().any(|(_, value)| *value < 0);
    let widths: &[u32] = if node.has("PackedAttr") { &[8, 16, 32, 64] } else { &[32, 64] };
    let fits = |integer: &Integer| names.iter().all(|(_, value)| integer.wrap(*value) == *value);
    let integer = match &node.fixed_underlying_type {
        // It is only declared, so its sign and size are not known.
        None if names.is_empty() => None,
        Some(spelling) => scope.type_of(spelling).integer().filter(|integer| integer.bits >= 8),
        None => widths.iter().map(|&bits| Integer { bits, is_signed }).find(fits),
    };
    let ty = match integer.filter(|_| is_understood) {
        Some(integer) => Type::Enum(Rc::new(Enumeration { integer, names })),
        None => Type::Unknown(format!("enum {}", node.name).into()),
    };
    introduce(node, ty, scope);
}

fn typedef(node: &Node, scope: &Scope) {
    // Clang calls the type in `typedef struct { ... } T` by the name `struct T`, wherever it is mentioned.
    let takes_the_name = node.ty.as_ref().is_some_and(|spelling| {
        matches!(tokens(&spelling.qual_type)[..], [.., Token::Word("struct" | "union" | "enum"), Token::Word(name)] if name == node.name)
    });
    let mut is_of_the_unnamed = false;
    node.walk(&mut |part| is_of_the_unnamed |= part.decl.as_ref().is_some_and(|decl| decl.name.is_empty()));
    let unnamed = unnamed_in(node, scope).filter(|_| takes_the_name && is_of_the_unnamed);
    let mut ty = match unnamed {
        Some(Unnamed { ty, .. }) => {
            let mut own = scope.own.borrow_mut();
            own.tags
                .entry(node.name.clone())
                .and_modify(|real| *real = ambiguous(&node.name))
                .or_insert_with(|| ty.clone());
            own.borrowed_tags.push(node.name.clone());
            ty
        }
        None => declared_type(node, scope),
    };
    if let Type::Record(record) = &ty {
        record.name.get_or_init(|| node.name.clone());
    }
    let model = scope.own.borrow().models.get(&node.name).cloned();
    if let Some(modelled) = model.and_then(|model| modelled(&node.name, &ty, &model, scope)) {
        ty = modelled;
    } else if node.has("AlignedAttr") && aligned(node) != ty.alignment(scope.model) {
        ty = Type::Unknown(node.name.as_str().into());
    }
    scope.own.borrow_mut().typedefs.insert(node.name.clone(), ty);
}

/// A type as large as `real`, with the members of the library's `model`.
fn modelled(name: &str, real: &Type, model: &Type, scope: &Scope) -> Option<Type> {
    let Type::Record(model) = model else { return None };
    let model = model.layout().ok()?;
    let size = real.size().ok().filter(|size| *size >= model.size && !real.is_scalar())?;
    let layout = Layout { fields: model.fields.clone(), size, alignment: real.alignment(scope.model).ok()? };
    let record = Record {
        name: OnceCell::from(name.to_owned()),
        is_union: false,
        is_model: true,
        layout: Ok(layout).into(),
    };
    Some(Type::Record(Rc::new(record)))
}

/// The element of `va_list` on x86-64, which clang declares without showing it. Only its first word is used.
pub(super) fn declare_va_list(scope: &Scope) -> Result<()> {
    let word = |name: &str| Member {
        id: name.to_owned(),
        name: name.to_owned(),
        ty: Type::Void.pointer(scope.model),
        width: None,
        is_packed: false,
        aligned: 1,
    };
    let record = Record::incomplete("va_list", false);
    let layout = lay_out(["next", "second", "third"].map(word).into(), false, 1, scope.model)?;
    record.layout.get_or_init(|| Ok(layout));
    scope.own.borrow_mut().tags.insert("__va_list_tag".to_owned(), Type::Record(record));
    Ok(())
}
