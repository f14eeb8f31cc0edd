//! Random programs with assertions and contracts.

use super::statements::{EVERYTHING, Features, GLOBALS, MODIFIES, PITFALLS, generator};

/// A template, sometimes with a second template or a single thread.
pub fn templates(seed: u64, features: Features) -> String {
    let mut generator = generator(seed, features);
    let mut text = GLOBALS.to_owned() + &generator.helper();
    let second = generator.pick(&["", "", "single", "template"]);
    for (name, kind) in
        [("first", "template"), ("second", &second)].into_iter().filter(|(_, kind)| !kind.is_empty())
    {
        let ensures = match features.postconditions && generator.rng.u8(..4) == 0 {
            true => generator.pick(&[
                "ensures x == 0;",
                "ensures x >= y;",
                "ensures x >= old(x);",
                "ensures x > 0;",
            ]),
            false => String::new(),
        };
        let body = generator.body(if second.is_empty() { 5 } else { 3 });
        text += &format!(
            "procedure {{:{kind}}} {name}()\n  requires x == 0 && y == 0; {ensures} {MODIFIES}\n{{\n{}\n{body}}}\n",
            generator.locals()
        );
    }
    text
}

/// A `main` that forks and joins. No run forks `visitor` or `queued` more than twice, except by
/// `while (*)`, which whoever explores the program has to cut off there.
pub fn forks(seed: u64) -> String {
    let mut generator = generator(seed, Features { loops: false, maps: false, ..EVERYTHING });
    let mut text = format!("{GLOBALS}var turns: int;\n{}", generator.helper());
    generator.features.calls = false;
    for name in ["worker", "queued"] {
        let contract =
            generator.pick(&["", "", "requires n <= 1;", "ensures r != 1;", "ensures y <= old(y);"]);
        let nested = if name == "worker" {
            generator.pick(&["", "", "fork 7 leaf();", "fork 7 leaf(); join 7;"])
        } else {
            String::new()
        };
        let body = generator.body(1);
        text += &format!(
            "procedure {name}(n: int) returns (r: int) {contract} {MODIFIES}\n{{ var k: int; k, r := n, n; {nested} {body} r := k; }}\n"
        );
    }
    for name in ["leaf", "visitor"] {
        text += &format!("procedure {name}() {MODIFIES}\n{{ var k: int; k := 0; {} }}\n", generator.body(1));
    }
    generator.features.calls = true;
    let start = generator.pick(&[
        "fork 1 worker(x); fork 2 leaf();",
        "fork 1 worker(0); fork 1 worker(1);",
        "if (*) { fork k worker(y); }",
        "while (k < 2) { fork k worker(k); k := k + 1; }",
        "while (turns < 2) { fork turns queued(x); turns := turns + 1; }",
        "while (turns < 2) { turns := turns + 1; fork 1 queued(turns); }",
        "while (*) { fork true visitor(); }",
    ]);
    let end = generator.pick(&[
        "",
        "join 1;",
        "join 1 assign k;",
        "join k assign y;",
        "join 1 assign k; join 1 assign x;",
        "join 0; join 1;",
    ]);
    let ensures =
        if start.contains("visitor") { String::new() } else { generator.pick(&["", "", "ensures x == y;"]) };
    let (middle, check) = (generator.body(1), generator.condition());
    text + &format!(
        "procedure main() requires x == 0 && y == 0 && turns == 0; {ensures} {MODIFIES} modifies turns;\n{{ var k: int; k := 0;\n{start}\n{middle}{end}\nassert {check}; }}\n"
    )
}

/// One program that forks a procedure twice, spelled so that each lowering of `fork` is used.
pub fn every_lowering(seed: u64) -> Vec<String> {
    let mut generator = generator(seed, Features { loops: false, maps: false, calls: false, ..PITFALLS });
    let ((clause, free), body) = (generator.assumptions(), generator.body(2));
    let ensures = generator.pick(&["", "", "ensures x >= old(x);", "ensures old(y) == 0;"]);
    let (middle, check) =
        (generator.pick(&["", "x := 1;", "y := y + 1;", "b := true;"]), generator.condition());
    let starts = match generator.pick(&["constant", "counted", "counted"]).as_str() {
        "constant" => vec![
            "if (*) { fork 0 visitor(1); } if (*) { fork 0 visitor(1); }",
            "while (*) { fork 0 visitor(1); }",
            "while (turns < 2) { if (*) { fork 0 visitor(1); } turns := turns + 1; }",
        ],
        _ => vec![
            "fork 0 visitor(0); fork 1 visitor(1);",
            "while (k < 2) { fork k visitor(k); k := k + 1; } k := 0;",
            "while (turns < 2) { fork turns visitor(turns); turns := turns + 1; }",
            "while (turns < 2) { async call visitor(turns); turns := turns + 1; }",
        ],
    };
    let program = |start: &str| {
        format!(
            "{GLOBALS}var turns: int;\n\
             procedure visitor(n: int{clause}){free} {ensures} {MODIFIES}\n{{ var k: int; k := n; {body} }}\n\
             procedure main() requires x == 0 && y == 0 && turns == 0; {MODIFIES} modifies turns;\n\
             {{ var k: int; k := 0;\n{start}\n{middle}\nassert {check}; }}\n"
        )
    };
    // With `old`, the endless loop fills a queue, which has no end to explore.
    let is_finite = |text: &String| !text.contains("while (*)") || !text.contains("old(");
    starts.into_iter().map(program).filter(is_finite).collect()
}
