//! One C file, with what it includes.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::declarations::{declare, declare_va_list};
use super::node::Node;
use super::scope::Scope;
use super::types::Type;
use crate::options::DataModel;
use crate::source::Result;

/// The library's model of `pthread_mutex_t` is its `struct model_of_pthread_mutex_t`.
const MODEL_PREFIX: &str = "model_of_";

/// Clang's syntax tree of one file.
pub struct Tree(pub(crate) Node);

impl Tree {
    /// Reads the output of `-ast-dump=json`.
    pub fn read(json: &[u8]) -> Result<Self> {
        Node::read(json).map(Self)
    }
}

/// The definition among `all` of the enum that `node` only declares. What mentions the enum in between needs its type.
fn enum_definition<'a>(node: &Node, all: &'a [Node]) -> Option<&'a Node> {
    if !node.is("EnumDecl") || node.has("EnumConstantDecl") {
        return None;
    }
    all.iter().find(|other| other.is("EnumDecl") && other.name == node.name && other.has("EnumConstantDecl"))
}

/// Whether clang calls `_Bool` by the name `bool` in `root`, as it may once that is a macro.
fn renames_bool(root: &Node) -> bool {
    let mut renames = false;
    root.walk(&mut |node| {
        // The parts of a typedef's declaration are types themselves, and are never desugared.
        let is_a_type = node.kind.ends_with("Type");
        renames |= node.ty.iter().chain(node.arg_type.as_deref()).any(|spelling| {
            let is_named_bool =
                ["bool", "const bool", "volatile bool"].contains(&spelling.qual_type.as_str());
            is_named_bool
                && !is_a_type
                && spelling.desugared_qual_type.is_none()
                && spelling.type_alias_decl_id.is_none()
        });
    });
    renames
}

/// A translation unit.
pub struct Unit {
    root: Node,
    pub(crate) scope: Rc<Scope>,
    /// For each function and variable, the number of each of its declarations, and the type that it has there.
    declarations: FxHashMap<String, Vec<(usize, Type)>>,
    statics: FxHashSet<String>,
    /// For each label that `asm` gives a declaration, the name in C.
    labelled: FxHashMap<String, String>,
}

impl Unit {
    /// From the tree of [`crate::library_for`].
    pub fn library(tree: Tree, model: DataModel) -> Result<Self> {
        Self::read(tree, Scope::of_a_file(model))
    }

    /// From the tree of one of the user's files, which was compiled for the same data model as `library`.
    pub fn new(tree: Tree, library: &Self) -> Result<Self> {
        let scope = Scope::of_a_file(library.model());
        for (tag, ty) in &library.scope.own.borrow().tags {
            if let Some(name) = tag.strip_prefix(MODEL_PREFIX) {
                scope.own.borrow_mut().models.insert(name.to_owned(), ty.clone());
            }
        }
        Self::read(tree, scope)
    }

    fn read(Tree(root): Tree, scope: Rc<Scope>) -> Result<Self> {
        declare_va_list(&scope)?;
        scope.own.borrow_mut().renames_bool = renames_bool(&root);
        let mut declarations: FxHashMap<String, Vec<(usize, Type)>> = FxHashMap::default();
        let mut statics = FxHashSet::default();
        let mut labelled = FxHashMap::default();
        for (number, node) in root.inner.iter().enumerate() {
            let ty = declare(enum_definition(node, &root.inner).unwrap_or(node), &scope);
            if node.is("FunctionDecl") || node.is("VarDecl") {
                declarations.entry(node.name.clone()).or_default().push((number, ty));
                labelled.extend(
                    (node.mangled_name != node.name).then(|| (node.mangled_name.clone(), node.name.clone())),
                );
                statics.extend((node.storage_class == "static").then(|| node.name.clone()));
            }
        }
        Ok(Self { root, scope, declarations, statics, labelled })
    }

    pub(crate) fn model(&self) -> DataModel {
        self.scope.model
    }

    /// All that it declares outside functions.
    pub(crate) fn nodes(&self) -> &[Node] {
        &self.root.inner
    }

    pub(crate) fn declarations(&self, name: &str) -> impl DoubleEndedIterator<Item = (&Node, &Type)> {
        let numbers = self.declarations.get(name).into_iter().flatten();
        numbers.map(|(number, ty)| (&self.root.inner[*number], ty))
    }

    /// The name of what is known to the linker as `label`.
    pub(crate) fn name_of<'a>(&'a self, label: &'a str) -> &'a str {
        self.labelled.get(label).map_or(label, String::as_str)
    }

    pub(crate) fn is_static(&self, name: &str) -> bool {
        self.statics.contains(name)
    }

    /// The declaration with the body or the initialiser, or else the last that makes room for the variable.
    pub(crate) fn definition(&self, name: &str) -> Option<(&Node, &Type)> {
        let is_full = |node: &Node| node.has("CompoundStmt") || node.init.is_some();
        let is_tentative = |node: &Node| node.is("VarDecl") && node.storage_class != "extern";
        let full = self.declarations(name).find(|(node, _)| is_full(node));
        full.or_else(|| self.declarations(name).rfind(|(node, _)| is_tentative(node)))
    }
}
