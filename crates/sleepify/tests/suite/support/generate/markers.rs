//! Programs whose atomic markers pair up on some paths and not on others.

use fastrand::Rng;

use super::dice::Dice;

const BEGIN: &str = "call __VERIFIER_atomic_begin();";
const END: &str = "call __VERIFIER_atomic_end();";

/// A marker that runs always or only on one branch.
fn marker(rng: &mut Rng, call: &str) -> String {
    let guard = rng.pick(&["y == 0", "y == 1", "*"]);
    match rng.u8(..4) {
        0 => format!("if ({guard}) {{ {call} }}"),
        1 => format!("if ({guard}) {{ {call} }} else {{ y := 1; {call} }}"),
        _ => call.to_owned(),
    }
}

/// The single thread `first` sets `x` for a moment, and `second` fails if it can see that.
/// A line that starts with `atomic` has markers inside the block.
pub fn markers(seed: u64) -> String {
    let mut rng = Rng::with_seed(seed);
    let outer = marker(&mut rng, BEGIN);
    let mut inner = format!("{} y := 1 - y; {}", marker(&mut rng, BEGIN), marker(&mut rng, END));
    if rng.bool() {
        inner = format!("atomic {{ {inner} }}");
    }
    let on_begin = rng.pick(&[";", ";", ";", " { y := 1 - y; }"]);
    let on_end = rng.pick(&[";", ";", ";", " { b := !b; }"]);
    format!(
        "var {{:initially 0}} x, y: int;\nvar b: bool;\n\
         procedure __VERIFIER_atomic_begin(){on_begin}\nprocedure __VERIFIER_atomic_end(){on_end}\n\
         procedure {{:single}} first() {{\n{outer}\n{inner}\nx := 1; x := 0;\n{END}\n}}\n\
         procedure {{:single}} second() requires !b; {{ assert x == 0; }}\n"
    )
}
