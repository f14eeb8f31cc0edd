//! Seeded random programs with maps indexed by ids, quantified guards and counters, and claims about them.

use fastrand::Rng;

const STEPS: [&str; 20] = [
    "flag[me] := true;",
    "flag[me] := false;",
    "flag[k] := true;",
    "atomic { assume (forall n: int :: !flag[n]); flag[me] := true; }",
    "assume (forall n: int :: n < me ==> !flag[n]);",
    "assume (exists n: int :: n != me && flag[n]);",
    "x := if (forall n: int :: !flag[n]) then 0 else x;",
    "x := x + 1;",
    "x := x - 1;",
    "x := x + k;",
    "x := me;",
    "assume x == 0;",
    "atomic { assume x <= 0; x := x + 1; }",
    "atomic { k := ticket; ticket := ticket + 1; }",
    "havoc k;",
    "k := me;",
    "k := (k + 1) mod N;",
    "cell[k] := cell[k] + 1;",
    "cell[k] := cell[k] - 1;",
    "for j != i: k@j := k;",
];

const CLAIMS: [&str; 24] = [
    "x == (count t: w :: at(t, A, B))",
    "x <= (count t: w :: at(t, A, B))",
    "x >= (count t: w :: at(t, A))",
    "(count t: w :: at(t, A, B)) <= 1",
    "(count t: w :: at(t, A, B)) >= 1",
    "(count t: w :: k@t == 0) <= 1",
    "(count t: w :: at(t, A, B) && k@t == x) == 0",
    "x == (sum t: w :: if at(t, A, B) then k@t else 0)",
    "ticket >= (count t: w :: at(t, A, B))",
    "(forall n: int :: cell[n] == (count t: w :: at(t, A, B) && k@t == n))",
    "(forall n: int :: cell[n] >= 0)",
    "(forall n: int :: !flag[n])",
    "(forall n: int :: flag[n] ==> (exists t: w :: me@t == n && at(t, A, B)))",
    "(forall m, n: int :: flag[m] && flag[n] ==> m == n)",
    "(forall t: w :: at(t, A, B) ==> flag[me@t])",
    "(forall t: w :: !at(t, A, B) ==> !flag[me@t])",
    "(forall t: w :: at(t, A, B) ==> k@t < ticket)",
    "(forall t: w :: at(t, A, B) ==> 0 <= k@t && k@t < N)",
    "(forall t: w :: at(t, A) ==> (count u: w :: u != t && at(u, A, B)) == 0)",
    "(forall s, t: w :: s != t && at(s, A, B) ==> !at(t, A, B))",
    "(forall s, t: w :: s != t && at(s, A, B) && at(t, A, B) ==> k@s != k@t)",
    "(forall s, t: w :: at(s, A) && at(t, B) ==> k@s == k@t)",
    "x != 0 ==> (exists n: int :: flag[n])",
    "x >= 0",
];

const ASSERTIONS: [&str; 7] = [
    "x >= 0",
    "x <= 1",
    "x >= 1",
    "flag[me]",
    "cell[k] >= 0",
    "k <= ticket",
    "(forall n: int :: n != me ==> !flag[n])",
];
const LENGTH: usize = 4;

/// A template whose statements have the labels `L0`, `L1` and so on, with or without one assertion.
pub fn program(seed: u64, has_assertion: bool) -> String {
    let mut rng = Rng::with_seed(seed);
    let asserted = rng.usize(1..=LENGTH);
    let mut body = String::new();
    for at in 0..=LENGTH {
        body += &format!("L{at}: ");
        if has_assertion && at == asserted {
            body += &format!("assert {}; ", ASSERTIONS[rng.usize(..ASSERTIONS.len())]);
        }
        if at < LENGTH {
            body += STEPS[rng.usize(..STEPS.len())];
        }
        body += "\n";
    }
    format!(
        "const N: int; axiom N > 1; var x, ticket: int; var flag: [int]bool; var cell: [int]int;\n\
         procedure {{:template}} w() requires x == 0 && ticket == 0 && (forall n: int :: !flag[n] && cell[n] == 0);\n\
         {{ var {{:thread_id}} me: int; var {{:initially 0}} k: int;\n{body}{}}}\n",
        if rng.bool() { "goto L0;" } else { "" }
    )
}

/// Each kind of claim once, with random labels, as a line of its own.
pub fn invariants(seed: u64) -> Vec<String> {
    let mut rng = Rng::with_seed(seed);
    let mut fill = |claim: &&str| {
        let first = rng.usize(..=LENGTH);
        let claim =
            claim.replace('A', &format!("L{first}")).replace('B', &format!("L{}", rng.usize(first..=LENGTH)));
        format!("invariant {claim};\n")
    };
    CLAIMS.iter().map(&mut fill).collect()
}

/// Two or three single threads over three Booleans and a small counter, so that all states can be listed.
/// They block, loop for ever and assert anywhere.
pub fn fixed_threads(seed: u64) -> String {
    fn statement(rng: &mut Rng, depth: usize) -> String {
        let [a, b] = [(); 2].map(|()| ["p", "q", "r"][rng.usize(..3)]);
        let test = [a.to_owned(), format!("!{a}"), format!("n != {}", rng.u8(..3)), format!("{a} || !{b}")]
            [rng.usize(..4)]
        .clone();
        match rng.usize(..if depth == 0 { 13 } else { 9 }) {
            // Two of these may commute for a reason that only a solver finds.
            0 if rng.bool() => ["n := (n + 1) mod 3;", "n := (n + 2) mod 3;", "n := if n < 1 then 1 else n;"]
                [rng.usize(..3)]
            .to_owned(),
            0 | 1 => format!("{a} := {};", rng.bool()),
            2 => format!("{a} := !{b};"),
            3 => format!("assume {test};"),
            4 => format!("assert !({a} && {b} && n == {});", rng.u8(..3)),
            5 => format!("atomic {{ assume !{a}; {a} := true; }}"),
            6 => "atomic { assume n < 2; n := n + 1; }".to_owned(),
            7 => "atomic { assume n > 0; n := n - 1; }".to_owned(),
            8 => "own := !own;".to_owned(),
            9 => format!("if ({test}) {{ {} }}", statement(rng, 1)),
            10 => format!("while (true) {{ {} }}", statement(rng, 1)),
            _ => format!(
                "while ({}) {{ {} {} }}",
                if rng.bool() { "*" } else { &test },
                statement(rng, 1),
                statement(rng, 1)
            ),
        }
    }
    let (mut rng, mut text) = (Rng::with_seed(seed), "var p, q, r: bool; var n: int;\n".to_owned());
    for thread in 0..rng.usize(2..=3) {
        let body: String = (0..rng.usize(2..=3)).map(|_| statement(&mut rng, 0)).collect();
        let ensures = if rng.u8(..6) == 0 { "ensures n < 2 || p;" } else { "" };
        text += &format!(
            "procedure {{:single}} t{thread}() requires !p && !q && !r && n == 0; {ensures}\n{{ var {{:initially false}} own: bool; {body} }}\n"
        );
    }
    text
}
