//! What the text of a function shows about its variables and jumps.

use rustc_hash::FxHashSet;

use crate::syntax::Node;

#[derive(Default)]
pub(super) struct Facts<'a> {
    /// Clang's ids of the variables whose address is taken.
    pub(super) addressed: FxHashSet<&'a str>,
    /// And of those that are assigned after their declaration.
    pub(super) assigned: FxHashSet<&'a str>,
    /// The names of the functions that it mentions.
    pub(super) functions: FxHashSet<&'a str>,
    /// The names of the typedefs that it declares, and of the structs, unions and enums that it defines.
    pub(super) types: Vec<&'a str>,
    /// Whether it assigns anything, calls, or makes an object.
    pub(super) has_effects: bool,
    pub(super) has_labels: bool,
    pub(super) has_cases: bool,
}

impl<'a> Facts<'a> {
    pub(super) fn of(code: &'a Node) -> Self {
        let mut facts = Self::default();
        code.walk(&mut |node| {
            let operand = node.inner.first().and_then(Node::named).map(|named| named.id.as_str());
            match (node.kind.as_str(), node.opcode.as_str()) {
                ("UnaryOperator", "&") => facts.addressed.extend(operand),
                ("UnaryOperator", "++" | "--") | ("BinaryOperator", "=") | ("CompoundAssignOperator", _) => {
                    facts.assigned.extend(operand);
                    facts.has_effects = true;
                }
                // On i386, a `va_list` is passed to these by reference.
                ("VAArgExpr", _) => facts.addressed.extend(operand),
                ("CallExpr", _) => {
                    facts
                        .addressed
                        .extend(node.inner.iter().filter_map(Node::named).map(|named| named.id.as_str()));
                }
                ("TypedefDecl" | "EnumDecl", _) => facts.types.push(&node.name),
                ("RecordDecl", _) if node.complete_definition => facts.types.push(&node.name),
                ("LabelStmt", _) => facts.has_labels = true,
                ("CaseStmt" | "DefaultStmt", _) => facts.has_cases = true,
                _ => {}
            }
            facts.has_effects |=
                ["CallExpr", "AtomicExpr", "VAArgExpr", "CompoundLiteralExpr"].contains(&node.kind.as_str());
            let function = node.referenced_decl.as_ref().filter(|named| named.kind == "FunctionDecl");
            facts.functions.extend(function.map(|named| named.name.as_str()));
        });
        facts
    }
}
