//! Programs whose forks and joins have ids of several parts.

use fastrand::Rng;

use super::dice::Dice;

/// A `main` that forks two threads, and then fails unless a join blocks or waits for the right one.
pub fn tuple_ids(seed: u64) -> String {
    let mut rng = Rng::with_seed(seed);
    // The counter of the loop is a local, which gives single threads, or a global, which gives a queue.
    let counter = rng.pick(&["k", "turns", "turns"]);
    let mut forked = Vec::new();
    let mut joined = Vec::new();
    for _ in 0..rng.usize(2..=3) {
        let part = rng.pick(&[counter, counter, "0", "1", "true", "false"]);
        let matching = if part == counter { rng.pick(&["0", "1"]) } else { part };
        forked.push(part);
        joined.push(if rng.one_in(6) { rng.pick(&["0", "1", "true"]) } else { matching });
    }
    let forked = forked.join(", ");
    let joined = joined.join(", ");
    let results = rng.pick(&["", " assign y"]);
    let claim = rng.pick(&["x == 0", "x >= 1", "x == 2", "y == 0", "y == 1"]);
    format!(
        "var {{:initially 0}} x, y, turns: int;\nvar b: bool;\n\
         procedure w(n: int) returns (r: int) {{ x := x + 1; r := n; }}\n\
         procedure main() requires !b; {{\n  var k: int; k := 0;\n\
         while ({counter} < 2) {{ fork {forked} w({counter}); {counter} := {counter} + 1; }}\n\
         join {joined}{results};\n  assert {claim};\n}}\n"
    )
}
