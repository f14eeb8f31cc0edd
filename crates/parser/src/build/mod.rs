//! From pest's pairs to the syntax tree.

mod decls;
mod exprs;
mod stmts;

use std::collections::BTreeSet;
use std::sync::Arc;

use pest::Parser;
use pest::iterators::{Pair, Pairs};

use crate::ast::{Decl, DeclKind, File, Ident};
use crate::grammar::{Grammar, Rule};
use crate::{Diagnostic, Span, errors, is_reserved, scan};

type Result<T> = std::result::Result<T, Diagnostic>;

/// Enough for the deepest nesting that the limits allow, whatever stack the caller has.
const STACK_BYTES: usize = 48 << 20;

/// Parses a whole file.
pub fn parse(text: &str) -> Result<File> {
    let (code, comments) = scan::scan(text)?;
    stacker::maybe_grow(STACK_BYTES, STACK_BYTES, || {
        let pairs = Grammar::parse(Rule::file, &code).map_err(|error| errors::explain(&code, &error))?;
        let bare = if code.contains('\\') { reserved_names(&pairs) } else { BTreeSet::new() };
        let decls = pairs.flat_map(Pair::into_inner).filter(|pair| pair.as_rule() != Rule::EOI);
        let mut decls: Vec<Decl> =
            decls.map(|pair| Node { pair, bare: &bare }.decl()).collect::<Result<_>>()?;
        let mut line_starts = None;
        for decl in &mut decls {
            if let DeclKind::Invariant(invariant) = &mut decl.kind {
                let starts =
                    || std::iter::once(0).chain(text.match_indices('\n').map(|(at, _)| at + 1)).collect();
                invariant.line_starts = Arc::clone(line_starts.get_or_insert_with(starts));
            }
        }
        Ok(File { decls, comments })
    })
}

/// The words that some dialect reserves, and that this file uses as names all the same.
fn reserved_names<'a>(pairs: &Pairs<'a, Rule>) -> BTreeSet<&'a str> {
    let names = pairs.clone().flatten().filter(|pair| pair.as_rule() == Rule::name);
    names.map(|name| name.as_str()).filter(|name| is_reserved(name)).collect()
}

/// A pair whose children are looked up by rule, so that punctuation needs no mention.
#[derive(Clone)]
struct Node<'a> {
    pair: Pair<'a, Rule>,
    /// See [`reserved_names`].
    bare: &'a BTreeSet<&'a str>,
}

impl<'a> Node<'a> {
    fn rule(&self) -> Rule {
        self.pair.as_rule()
    }

    /// A rule that ends in an absent optional part has swallowed the blanks before it.
    fn text(&self) -> &'a str {
        self.pair.as_str().trim_end()
    }

    fn span(&self) -> Span {
        let start = self.pair.as_span().start();
        Span::new(start, start + self.text().len())
    }

    fn children(&self) -> impl Iterator<Item = Node<'a>> + use<'a> {
        let bare = self.bare;
        self.pair.clone().into_inner().map(move |pair| Node { pair, bare })
    }

    fn all(&self, rule: Rule) -> impl Iterator<Item = Node<'a>> + use<'a> {
        self.children().filter(move |child| child.rule() == rule)
    }

    fn find(&self, rule: Rule) -> Option<Node<'a>> {
        self.all(rule).next()
    }

    fn has(&self, rule: Rule) -> bool {
        self.find(rule).is_some()
    }

    fn get(&self, rule: Rule) -> Result<Node<'a>> {
        self.find(rule).ok_or_else(|| self.malformed())
    }

    fn each<T>(&self, rule: Rule, build: impl Fn(&Node<'a>) -> Result<T>) -> Result<Vec<T>> {
        self.all(rule).map(|child| build(&child)).collect()
    }

    fn optional<T>(&self, rule: Rule, build: impl Fn(&Node<'a>) -> Result<T>) -> Result<Option<T>> {
        self.find(rule).map(|child| build(&child)).transpose()
    }

    /// For shapes that the grammar rules out.
    fn malformed(&self) -> Diagnostic {
        Diagnostic::at(self.span(), format!("cannot read this {:?}", self.rule()))
    }

    /// `\x` and `x` are one name, so they get one spelling. The backslash stays where it is needed.
    fn unescaped(&self, name: &str) -> String {
        let can_stand_alone = |word: &&str| {
            word.starts_with(|c: char| !c.is_ascii_digit() && c != '\\')
                && (!is_reserved(word) || self.bare.contains(word))
        };
        name.strip_prefix('\\').filter(can_stand_alone).unwrap_or(name).to_owned()
    }

    fn ident(&self) -> Ident {
        Ident { text: self.unescaped(self.text()), span: self.span() }
    }

    fn name(&self) -> Result<Ident> {
        Ok(self.get(Rule::name)?.ident())
    }

    fn names(&self) -> Vec<Ident> {
        self.all(Rule::name).map(|name| name.ident()).collect()
    }
}
