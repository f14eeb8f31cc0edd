//! Printing and parsing again.

use sleepify_parser::ast::DeclKind;
use sleepify_parser::parse;
use sleepify_printer::format;
use sleepify_rewrite::Options;

use crate::support::generate::{self, EVERYTHING};
use crate::support::{fixtures, instrument, labelled, read, reducible, seeds};

/// The tree without its positions.
fn tree(text: &str) -> String {
    let mut file = parse(text).unwrap_or_else(|error| panic!("{error:?} in\n{text}"));
    for decl in &mut file.decls {
        if let DeclKind::Invariant(invariant) = &mut decl.kind {
            invariant.line_starts = Default::default();
        }
    }
    format!("{:?}", file.decls).split(['«', '»']).step_by(2).collect()
}

fn comments(text: &str) -> Vec<String> {
    parse(text).unwrap().comments.iter().map(|comment| comment.of(text).trim_end().to_owned()).collect()
}

fn assert_round_trip(text: &str) {
    let pretty = format(&parse(text).unwrap(), text);
    assert_eq!(tree(&pretty), tree(text), "{pretty}");
    assert_eq!(comments(&pretty), comments(text));
    assert_eq!(format(&parse(&pretty).unwrap(), &pretty), pretty);
}

#[test]
fn printing_and_parsing_gives_the_same_tree() {
    labelled()
        .iter()
        .map(String::as_str)
        .chain(["fixtures/all-syntax.bpl"])
        .for_each(|path| assert_round_trip(&read(path)));
    for text in fixtures("faults").iter().map(|path| read(path)).filter(|text| parse(text).is_ok()) {
        assert_round_trip(&text);
    }
    for text in seeds(100).flat_map(|seed| [generate::templates(seed, EVERYTHING), generate::forks(seed)]) {
        assert_round_trip(&text);
        assert_round_trip(&instrument(&text, &Options::default()));
    }
}

fn expression(rng: &mut fastrand::Rng, depth: u32) -> String {
    const OPERATORS: &str = "<==> ==> <== && || == != < <= <: ++ + - * div % / **";
    if depth == 0 {
        return ["a", "1", "2.5", "3bv2", "true"][rng.usize(..5)].to_owned();
    }
    let [a, b] = [(); 2].map(|()| expression(rng, depth - 1));
    match rng.u8(..12) {
        0 => format!("-({a})"),
        1 => format!("!({a})"),
        2 => format!("({a})[{b}]"),
        3 => format!("if {a} then {b} else ({a}): int"),
        4 => format!("({a})[1 := {b}][2:0]!field"),
        _ => format!("({a}) {} ({b})", rng.choice(OPERATORS.split(' ').collect::<Vec<_>>()).unwrap()),
    }
}

#[test]
fn expressions_keep_their_grouping() {
    seeds(1500).for_each(|seed| {
        assert_round_trip(&format!("axiom {};", expression(&mut fastrand::Rng::with_seed(seed), 3)))
    });
}

#[test]
fn operators_group_as_in_boogie() {
    for (plain, grouped) in [
        ("a - b - c * d", "(a - b) - (c * d)"),
        ("a ==> b ==> c", "a ==> (b ==> c)"),
        ("a <== b <== c", "(a <== b) <== c"),
        ("a || b ==> !c == d <==> e", "((a || b) ==> ((!c) == d)) <==> e"),
        ("-a[1] + if b then c else d + e", "(-(a[1])) + (if b then c else (d + e))"),
    ] {
        assert_eq!(tree(&format!("axiom {plain};")), tree(&format!("axiom {grouped};")));
    }
}

#[test]
fn the_template_keeps_every_comment() {
    for text in reducible().iter().map(|path| read(path)).chain(seeds(100).map(generate::forks)) {
        assert_eq!(comments(&instrument(&text, &Options::default())), comments(&text), "{text}");
    }
}

#[test]
fn a_program_without_blanks_gives_the_same_template() {
    for text in seeds(100).flat_map(|seed| [generate::templates(seed, EVERYTHING), generate::forks(seed)]) {
        // With `k` as a global, a body starts with a statement.
        let text = text
            .replace("var k: int;", "")
            .replace("var x,", "var k, x,")
            .replace("modifies x,", "modifies k, x,");
        let spaced = text.replace("// note", "").split_whitespace().collect::<Vec<_>>().join(" ");
        let dense = ["{", "}", ";"].iter().fold(spaced.clone(), |text, mark| {
            text.replace(&format!(" {mark}"), mark).replace(&format!("{mark} "), mark)
        });
        assert_eq!(
            tree(&instrument(&dense, &Options::default())),
            tree(&instrument(&spaced, &Options::default())),
            "{dense}"
        );
    }
}
