//! Normal forms and case splits, against plain evaluation of the same expressions.

use fastrand::Rng;
use sleepify_logic::{Op, Scope, Sort, Term, Value, Var, implicants, is_valid};

/// Three integers, and a map that has 4 in every cell.
type State = [i64; 3];
type Meaning<T> = Box<dyn Fn(&State) -> T>;

const NAMES: [&str; 3] = ["x", "y", "z"];

fn integer(rng: &mut Rng, depth: u32) -> (Term, Meaning<i64>) {
    if depth == 0 {
        let (at, value) = (rng.usize(..5), rng.i64(-3..=3));
        return match NAMES.get(at) {
            Some(name) => (Var::new(name, Sort::Int, Scope::Global).term(), Box::new(move |state| state[at])),
            None => (Term::int(value), Box::new(move |_| value)),
        };
    }
    let ((a, f), (b, g), k) = (integer(rng, depth - 1), integer(rng, 0), [-3, -2, 2, 3][rng.usize(..4)]);
    match rng.u8(..7) {
        0 => (a + b, Box::new(move |s| f(s) + g(s))),
        1 => (a - b, Box::new(move |s| f(s) - g(s))),
        2 => (a * b, Box::new(move |s| f(s) * g(s))),
        3 => (Term::apply(Op::Div, vec![a, Term::int(k)], Sort::Int), Box::new(move |s| f(s).div_euclid(k))),
        4 => (Term::apply(Op::Mod, vec![a, Term::int(k)], Sort::Int), Box::new(move |s| f(s).rem_euclid(k))),
        5 => {
            let (c, h) = formula(rng, depth - 1);
            (c.ite(a, b), Box::new(move |s| if h(s) { f(s) } else { g(s) }))
        }
        _ => (
            map().store(&[a], Term::int(k)).select(&[b]),
            Box::new(move |s| if f(s) == g(s) { k } else { 4 }),
        ),
    }
}

fn map() -> Term {
    Var::new("m", Sort::map(&[Sort::Int], Sort::Int), Scope::Global).term()
}

fn formula(rng: &mut Rng, depth: u32) -> (Term, Meaning<bool>) {
    if depth == 0 || rng.u8(..4) == 0 {
        let ((a, f), (b, g)) = (integer(rng, depth), integer(rng, 0));
        return match rng.u8(..4) {
            0 => (a.equals(b), Box::new(move |s| f(s) == g(s))),
            1 => (a.less(b), Box::new(move |s| f(s) < g(s))),
            2 => (
                (a * Term::int(2)).at_most(b * Term::int(-4) + Term::int(3)),
                Box::new(move |s| 2 * f(s) <= 3 - 4 * g(s)),
            ),
            _ => (
                map().store(&[a], b).equals(map().store(&[b], b)),
                Box::new(move |s| f(s) == g(s) || g(s) == 4),
            ),
        };
    }
    let ((a, f), (b, g)) = (formula(rng, depth - 1), formula(rng, depth - 1));
    match rng.u8(..4) {
        0 => (a & b, Box::new(move |s| f(s) && g(s))),
        1 => (a | !b, Box::new(move |s| f(s) || !g(s))),
        2 => (a.equals(b), Box::new(move |s| f(s) == g(s))),
        _ => (a.implies(b), Box::new(move |s| !f(s) || g(s))),
    }
}

fn states() -> impl Iterator<Item = State> {
    (0..9 * 9 * 9).map(|n| [n % 9 - 4, n / 9 % 9 - 4, n / 81 - 4])
}

fn holds(formula: Term, state: &State) -> bool {
    let value = |var: Var| match NAMES.iter().position(|name| *name == var.name()) {
        Some(at) => Value::int(state[at]),
        None => Value::constant_map(Value::int(4)),
    };
    formula.holds(&|var| Some(value(var))).unwrap()
}

#[test]
fn constructors_keep_the_meaning() {
    for seed in 0..600 {
        let (term, meaning) = formula(&mut Rng::with_seed(seed), 3);
        assert!(states().all(|state| holds(term, &state) == meaning(&state)), "seed {seed}: {term:?}");
    }
}

#[test]
fn valid_formulas_hold_and_implicants_imply() {
    let (mut valid, mut cubes) = (0, 0);
    for seed in 0..1500 {
        let rng = &mut Rng::with_seed(seed);
        let ((goal, goal_holds), (context, context_holds)) = (formula(rng, 2), formula(rng, 1));
        let mut counterexamples =
            states().filter(|state| context_holds(state) && !goal_holds(state)).peekable();
        if is_valid(context.implies(goal)) {
            valid += 1;
            assert_eq!(counterexamples.peek(), None, "seed {seed}");
        }
        let found = implicants(goal, context, |literal| !literal.mentions(|var| var.name() == "z"));
        cubes += found.len();
        let condition = Term::any(found.into_iter().map(Term::all));
        assert!(!condition.mentions(|var| var.name() == "z"), "seed {seed}");
        assert!(counterexamples.all(|state| !holds(condition, &state)), "seed {seed}");
    }
    assert!(valid > 100 && cubes > 500, "{valid} valid formulas, {cubes} implicants");
}
