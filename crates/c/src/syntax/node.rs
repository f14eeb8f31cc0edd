//! One node of clang's `-ast-dump=json`.
//!
//! Fields that are not named here are skipped, so that a newer clang can add some.

use std::sync::Arc;

use serde::Deserialize;

use crate::source::{Refusal, Region, Result};

/// How deep statements and expressions may be nested.
const MAX_DEPTH: usize = 1000;

#[derive(Deserialize, Default)]
#[serde(rename_all = "camelCase", default)]
struct Location {
    offset: Option<usize>,
    /// Clang leaves it out if it is that of the location before.
    file: Option<String>,
    col: Option<usize>,
    tok_len: usize,
    is_macro_arg_expansion: bool,
    spelling_loc: Option<Box<Location>>,
    expansion_loc: Option<Box<Location>>,
}

#[derive(Deserialize, Default)]
#[serde(default)]
struct Range {
    begin: Location,
    end: Location,
}

/// A type, as clang prints it.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Spelling {
    pub(crate) qual_type: String,
    pub(crate) desugared_qual_type: Option<String>,
    /// Clang's id of the typedef that it is, if any.
    pub(crate) type_alias_decl_id: Option<String>,
}

/// A mention of a declaration.
#[derive(Deserialize, Default)]
#[serde(default)]
pub(crate) struct Reference {
    pub(crate) id: String,
    pub(crate) kind: String,
    pub(crate) name: String,
    #[serde(rename = "type")]
    pub(crate) ty: Option<Spelling>,
}

#[derive(Deserialize, Default)]
#[serde(rename_all = "camelCase", default)]
pub(crate) struct Node {
    pub(crate) id: String,
    /// Empty for a part that is left out, such as the test of `for (;;)`.
    pub(crate) kind: String,
    loc: Option<Box<Location>>,
    range: Option<Box<Range>>,
    /// Where the user has written it, or the macro that it comes from.
    #[serde(skip)]
    pub(crate) region: Option<Region>,
    /// Where its tokens stand, also inside a macro's definition.
    #[serde(skip)]
    pub(crate) spelled_at: Option<Region>,
    /// The column at which a declaration takes effect.
    #[serde(skip)]
    pub(crate) column: Option<usize>,
    pub(crate) name: String,
    pub(crate) mangled_name: String,
    #[serde(rename = "type")]
    pub(crate) ty: Option<Spelling>,
    pub(crate) arg_type: Option<Box<Spelling>>,
    pub(crate) compute_result_type: Option<Box<Spelling>>,
    pub(crate) fixed_underlying_type: Option<Box<Spelling>>,
    pub(crate) opcode: String,
    pub(crate) cast_kind: String,
    pub(crate) storage_class: String,
    pub(crate) tag_used: String,
    #[serde(rename = "section_name")]
    pub(crate) section_name: Option<String>,
    pub(crate) tls: Option<String>,
    pub(crate) init: Option<String>,
    pub(crate) value: serde_json::Value,
    pub(crate) referenced_decl: Option<Box<Reference>>,
    pub(crate) referenced_member_decl: String,
    pub(crate) field: Option<Box<Reference>>,
    pub(crate) decl: Option<Box<Reference>>,
    pub(crate) decl_id: String,
    pub(crate) target_label_decl_id: String,
    pub(crate) is_arrow: bool,
    pub(crate) is_postfix: bool,
    pub(crate) is_bitfield: bool,
    pub(crate) complete_definition: bool,
    pub(crate) selected: bool,
    pub(crate) inline: bool,
    /// What the other cells of an array start as, and then the initialisers of the first cells.
    #[serde(rename = "array_filler")]
    pub(crate) array_filler: Vec<Node>,
    pub(crate) inner: Vec<Node>,
}

/// A token, where it is spelled and where it takes effect.
struct Token {
    spelled: Region,
    expanded: Region,
    is_macro_argument: bool,
}

impl Location {
    fn region(&self, file: &mut Arc<str>, ends_in_macro: bool) -> Option<Region> {
        if let Some(named) = &self.file {
            *file = named.as_str().into();
        }
        let start = self.offset?;
        Some(Region { file: Arc::clone(file), start, end: start.saturating_add(self.tok_len), ends_in_macro })
    }

    fn token(&self, file: &mut Arc<str>) -> Option<Token> {
        let (Some(spelling), Some(expansion)) = (&self.spelling_loc, &self.expansion_loc) else {
            let region = self.region(file, false)?;
            return Some(Token { spelled: region.clone(), expanded: region, is_macro_argument: false });
        };
        let spelled = spelling.region(file, false);
        let expanded = expansion.region(file, true)?;
        let spelled = spelled?;
        let is_macro_argument = expansion.is_macro_arg_expansion
            && spelled.file == expanded.file
            && spelled.start > expanded.start;
        Some(Token { spelled, expanded, is_macro_argument })
    }
}

fn span(first: &Region, last: &Region) -> Option<Region> {
    (first.file == last.file && first.start <= last.start)
        .then(|| Region { start: first.start, ..last.clone() })
}

/// The deepest nesting of objects in `json`.
fn depth(json: &[u8]) -> usize {
    let mut deepest = 0;
    let mut open = 0_usize;
    let mut bytes = json.iter();
    while let Some(byte) = bytes.next() {
        match byte {
            b'{' => {
                open += 1;
                deepest = deepest.max(open);
            }
            b'}' => open = open.saturating_sub(1),
            b'"' => {
                while let Some(&byte) = bytes.next().filter(|byte| **byte != b'"') {
                    if byte == b'\\' {
                        bytes.next();
                    }
                }
            }
            _ => {}
        }
    }
    deepest
}

impl Node {
    pub(crate) fn read(json: &[u8]) -> Result<Self> {
        if depth(json) > MAX_DEPTH {
            return Err(Refusal::limit("the nesting of statements and expressions", MAX_DEPTH));
        }
        let mut reader = serde_json::Deserializer::from_slice(json);
        reader.disable_recursion_limit();
        let mut root = Self::deserialize(&mut reader)
            .map_err(|error| Refusal::new(format!("cannot read clang's syntax tree: {error}")))?;
        root.locate(&mut Arc::from(""));
        Ok(root)
    }

    /// Works out the regions, in the order in which clang has written the locations.
    fn locate(&mut self, file: &mut Arc<str>) {
        if let Some(location) = self.loc.take() {
            location.token(file);
            self.column = location.expansion_loc.as_ref().map_or(location.col, |expansion| expansion.col);
        }
        if let Some(range) = self.range.take()
            && let [Some(first), Some(last)] = [range.begin.token(file), range.end.token(file)]
        {
            self.spelled_at = span(&first.spelled, &last.spelled);
            let is_argument =
                first.is_macro_argument && last.is_macro_argument && first.expanded == last.expanded;
            let argument = self.spelled_at.clone().filter(|_| is_argument);
            self.region = argument.or_else(|| span(&first.expanded, &last.expanded)).or(Some(first.expanded));
        }
        for child in self.array_filler.iter_mut().chain(&mut self.inner) {
            child.locate(file);
        }
    }

    pub(crate) fn is(&self, kind: &str) -> bool {
        self.kind == kind
    }

    pub(crate) fn child(&self, number: usize) -> Result<&Self> {
        self.inner.get(number).ok_or_else(|| Refusal::malformed(&self.kind))
    }

    pub(crate) fn first(&self, kind: &str) -> Option<&Self> {
        self.inner.iter().find(|child| child.is(kind))
    }

    pub(crate) fn has(&self, kind: &str) -> bool {
        self.first(kind).is_some()
    }

    /// The children that are neither attributes nor comments.
    pub(crate) fn operands(&self) -> impl Iterator<Item = &Self> {
        self.inner.iter().filter(|child| !child.kind.ends_with("Attr") && !child.kind.ends_with("Comment"))
    }

    /// The initialiser of a variable.
    pub(crate) fn initializer(&self) -> Option<&Self> {
        self.init.as_ref().and_then(|_| self.operands().next())
    }

    /// The number that clang has worked out for it.
    pub(crate) fn number(&self) -> Option<i128> {
        match &self.value {
            serde_json::Value::String(text) if text == "true" || text == "false" => {
                Some((text == "true").into())
            }
            serde_json::Value::String(digits) => digits.parse().ok(),
            serde_json::Value::Bool(truth) => Some((*truth).into()),
            other => other.as_i64().map(i128::from),
        }
    }

    /// The expression inside parentheses, and behind what only chooses it at compile time.
    pub(crate) fn bare(&self) -> &Self {
        let inside = match self.kind.as_str() {
            "ParenExpr" | "PredefinedExpr" | "ExprWithCleanups" | "MaterializeTemporaryExpr" => {
                self.inner.first()
            }
            "UnaryOperator" if self.opcode == "__extension__" => self.inner.first(),
            "GenericSelectionExpr" => {
                self.inner.iter().find(|case| case.selected).and_then(|case| case.inner.last())
            }
            "ChooseExpr" => {
                let test = self.inner.first().and_then(Self::number);
                test.and_then(|test| self.inner.get(if test == 0 { 2 } else { 1 }))
            }
            _ => None,
        };
        inside.map_or(self, Self::bare)
    }

    /// Like [`Self::bare`], and also without the conversions that clang has added.
    pub(crate) fn unconverted(&self) -> &Self {
        let bare = self.bare();
        bare.inner.first().filter(|_| bare.is("ImplicitCastExpr")).map_or(bare, Self::unconverted)
    }

    /// The declaration that it names, if it is just a name.
    pub(crate) fn named(&self) -> Option<&Reference> {
        self.bare().referenced_decl.as_deref()
    }

    /// Calls `visit` on it and on all that is below it.
    pub(crate) fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Self)) {
        visit(self);
        for child in self.array_filler.iter().chain(&self.inner) {
            child.walk(visit);
        }
    }
}
