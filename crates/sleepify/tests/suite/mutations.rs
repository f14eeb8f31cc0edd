//! The parser's fuzz target, on fixtures whose tokens are shuffled about.

#[path = "../../../fuzz/src/round_trip.rs"]
mod round_trip;

use crate::support::generate::{self, EVERYTHING, Features, PITFALLS};
use crate::support::{labelled, read, seeds};

const EXTRAS: [&str; 12] = [
    "/* c */",
    "// c\n",
    "\n",
    " ",
    "\r\n",
    "/* two\n  lines */",
    "atomic {",
    "}",
    "return;",
    "break;",
    "free ",
    "{:a}",
];

fn tokens(text: &str) -> Vec<&str> {
    let is_word = |c: char| c.is_alphanumeric() || c == '_';
    let starts = text.char_indices().filter(|&(at, c)| !is_word(c) || !text[..at].ends_with(is_word));
    let starts: Vec<usize> = starts.map(|(at, _)| at).chain([text.len()]).collect();
    starts.windows(2).map(|pair| &text[pair[0]..pair[1]]).collect()
}

#[test]
fn mutated_programs_are_refused_or_read_back() {
    let mut texts: Vec<String> =
        labelled().iter().map(String::as_str).chain(["fixtures/all-syntax.bpl"]).map(read).collect();
    texts.extend((0..30).flat_map(|seed| [generate::templates(seed, EVERYTHING), generate::forks(seed)]));
    texts.extend(
        (0..40).map(|seed| generate::templates(seed, Features { sections: seed % 2 == 0, ..PITFALLS })),
    );
    let mut accepted = 0;
    for seed in seeds(4000) {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut parts = tokens(&texts[rng.usize(..texts.len())]);
        for _ in 0..rng.usize(1..=4) {
            let (at, other) = (rng.usize(..parts.len()), rng.usize(..parts.len()));
            match rng.u8(..8) {
                0 => _ = parts.remove(at),
                1 => parts[at] = parts[other],
                2 => parts
                    .iter_mut()
                    .filter(|part| **part == "\n")
                    .skip(at % 8)
                    .take(3)
                    .for_each(|part| *part = " "),
                _ => parts.insert(at, EXTRAS[rng.usize(..EXTRAS.len())]),
            }
        }
        let text = parts.concat();
        let outcome = std::panic::catch_unwind(|| round_trip::run(text.as_bytes()));
        accepted += usize::from(outcome.unwrap_or_else(|_| panic!("seed {seed}:\n{text}")).is_some());
    }
    assert!(accepted > 500, "only {accepted} were accepted");
}
