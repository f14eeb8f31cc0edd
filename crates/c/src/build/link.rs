//! Which definition a name stands for, among the user's files and the library.

use crate::source::{Refusal, Result};
use crate::syntax::{Node, Type, Unit};

/// The number of a file. The library is the last.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct UnitId(usize);

impl UnitId {
    pub(super) const FIRST: Self = Self(0);
}

#[derive(Clone, Copy)]
pub(super) struct Definition<'a> {
    pub(super) unit: UnitId,
    pub(super) node: &'a Node,
    pub(super) ty: &'a Type,
}

/// Of several definitions, the linker takes the first of the strongest.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Strength {
    Full,
    Tentative,
    Weak,
    Inline,
}

pub(crate) struct Linker<'a> {
    units: Vec<&'a Unit>,
}

impl<'a> Linker<'a> {
    pub(crate) fn new(units: &'a [Unit], library: &'a Unit) -> Self {
        Self { units: units.iter().chain([library]).collect() }
    }

    pub(super) fn unit(&self, id: UnitId) -> &'a Unit {
        self.units[id.0]
    }

    pub(super) fn library(&self) -> UnitId {
        UnitId(self.units.len() - 1)
    }

    fn own(&self, unit: UnitId, name: &str) -> Option<Definition<'a>> {
        self.unit(unit).definition(name).map(|(node, ty)| Definition { unit, node, ty })
    }

    /// The definition that `name` has in the file `from`. The user's own comes before the library's.
    pub(super) fn find(&self, from: UnitId, name: &str) -> Result<Option<Definition<'a>>> {
        let unit = self.unit(from);
        let is_alias =
            |node: &Node| ["AliasAttr", "WeakRefAttr", "IFuncAttr"].iter().any(|kind| node.has(kind));
        if unit.declarations(name).any(|(node, _)| is_alias(node)) {
            return Err(Refusal::unsupported(format!("the alias `{name}`")));
        }
        if unit.declarations(name).filter(|(node, _)| node.has("CompoundStmt")).count() > 1 {
            return Err(Refusal::unsupported(format!("a second body of `{name}`")));
        }
        if from == self.library() || unit.is_static(name) {
            return Ok(self.own(from, name));
        }
        let label = unit.declarations(name).map(|(node, _)| &node.mangled_name).next_back();
        if let Some(label) = label.filter(|label| *label != name && !label.is_empty())
            && let Some(definition) = self.exported(label)?
        {
            return Ok(Some(definition));
        }
        let library = self.own(self.library(), name).filter(|_| !self.unit(self.library()).is_static(name));
        Ok(self.exported(name)?.or(library))
    }

    /// The one definition of `name` that the user's files export.
    fn exported(&self, name: &str) -> Result<Option<Definition<'a>>> {
        let units = (0..self.library().0).map(UnitId).filter(|&unit| !self.unit(unit).is_static(name));
        let all: Vec<Definition> = units
            .filter_map(|unit| self.own(unit, name).or_else(|| self.own(unit, self.unit(unit).name_of(name))))
            .collect();
        let strength = |Definition { unit, node, .. }: &Definition| {
            let declarations = || self.unit(*unit).declarations(&node.name).map(|(node, _)| node);
            let is_exported =
                |node: &Node| (!node.inline || node.storage_class == "extern") != node.has("GNUInlineAttr");
            match () {
                () if node.inline && !declarations().any(is_exported) => Strength::Inline,
                () if declarations().any(|node| node.has("WeakAttr")) => Strength::Weak,
                () if node.inline || (node.is("VarDecl") && node.init.is_none()) => Strength::Tentative,
                () => Strength::Full,
            }
        };
        if let Some(second) = all.iter().filter(|definition| strength(definition) == Strength::Full).nth(1) {
            return Err(Refusal::new(format!("`{name}` is defined twice")).or_at(second.node.region.as_ref()));
        }
        Ok(all.into_iter().min_by_key(strength))
    }

    /// A function that `--template` or `--single` names, which may be static.
    pub(super) fn named_by_the_user(&self, name: &str) -> Result<Definition<'a>> {
        let definition = (0..self.library().0).find_map(|unit| self.own(UnitId(unit), name));
        let function = definition.filter(|definition| definition.node.is("FunctionDecl"));
        function.ok_or_else(|| Refusal::new(format!("there is no function `{name}`")))
    }

    /// Fails on what would run without being called.
    pub(super) fn refuse_hidden_calls(&self) -> Result<()> {
        let mut refusal = None;
        for declaration in self.units.iter().flat_map(|unit| unit.nodes()) {
            declaration.walk(&mut |node| {
                let what = hidden_call(node).filter(|_| refusal.is_none());
                if let Some(what) = what {
                    refusal = Some(Refusal::unsupported(what).or_at(node.region.as_ref()));
                }
            });
        }
        refusal.map_or(Ok(()), Err)
    }
}

/// What `node` declares, if that may run without being called.
fn hidden_call(node: &Node) -> Option<&'static str> {
    let is_run = |section: &str| {
        [".init", ".fini"].contains(&section)
            || ["init_array", "fini_array", ".ctors", ".dtors"].iter().any(|name| section.contains(name))
    };
    let is_in_such_a_section = node
        .first("SectionAttr")
        .is_some_and(|attribute| attribute.section_name.as_deref().is_none_or(is_run));
    if is_in_such_a_section || node.has("ConstructorAttr") || node.has("DestructorAttr") {
        return Some("a constructor or destructor");
    }
    node.is("FileScopeAsmDecl").then_some("inline assembly")
}
