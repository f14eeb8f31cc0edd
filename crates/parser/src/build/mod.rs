//! From pest's pairs to the syntax tree.

mod decls;
mod exprs;
mod stmts;

use pest::Parser;
use pest::iterators::Pair;

use crate::ast::{File, Ident};
use crate::{Diagnostic, Span, errors, scan};

#[derive(pest_derive::Parser)]
#[grammar = "boogie.pest"]
struct Grammar;

type Result<T> = std::result::Result<T, Diagnostic>;

/// Enough for the deepest nesting that the limits allow, whatever stack the caller has.
const STACK_BYTES: usize = 48 << 20;

/// Parses a whole file.
pub fn parse(text: &str) -> Result<File> {
    let (code, comments) = scan::scan(text)?;
    stacker::maybe_grow(STACK_BYTES, STACK_BYTES, || {
        let pairs = Grammar::parse(Rule::file, &code).map_err(|error| errors::explain(&code, &error))?;
        let decls = pairs.flat_map(Pair::into_inner).filter(|pair| pair.as_rule() != Rule::EOI);
        Ok(File { decls: decls.map(|pair| Node(pair).decl()).collect::<Result<_>>()?, comments })
    })
}

/// A pair whose children are looked up by rule, so that punctuation needs no mention.
#[derive(Clone)]
struct Node<'a>(Pair<'a, Rule>);

impl<'a> Node<'a> {
    fn rule(&self) -> Rule {
        self.0.as_rule()
    }

    /// A rule that ends in an absent optional part has swallowed the blanks before it.
    fn text(&self) -> &'a str {
        self.0.as_str().trim_end()
    }

    fn span(&self) -> Span {
        let start = self.0.as_span().start();
        Span::new(start, start + self.text().len())
    }

    fn children(&self) -> impl Iterator<Item = Node<'a>> + use<'a> {
        self.0.clone().into_inner().map(Node)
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

    fn ident(&self) -> Ident {
        Ident { text: self.text().to_owned(), span: self.span() }
    }

    fn name(&self) -> Result<Ident> {
        Ok(self.get(Rule::name)?.ident())
    }

    fn names(&self) -> Vec<Ident> {
        self.all(Rule::name).map(|name| name.ident()).collect()
    }
}
