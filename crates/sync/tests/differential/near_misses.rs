//! Small programs that the first tier clears, each with the ways to just miss what it relies on.
//!
//! `` `a|b|c` `` is a *slot*. It stands for `a`, or by a deviation for one of the others. `take(m)` takes a lock,
//! and `some(n)` sets `n` to 1 or 2.

use fastrand::Rng;

const DECLARATIONS: &str =
    "var {:initially 0} x: int; var d, g: [int]int; var e, f: [int][int]int; const c: int;\n";

pub const THEMES: [&str; 17] = [
    // A lock is set up while nobody can hold it.
    "var m: [int]bool;
    procedure p() { take(m[0]); x := 0; `m[0] := false;|` }
    procedure main() { var a: int; havoc a; `m[0] := false;||take(m[0]); m[a] := false;`
      fork 1 p(); `fork 2 p();|` `|m[0] := false;` x := 0; `join 1;|join 1; m[0] := false;` }",
    // A semaphore has one permit.
    "var `{:initially 1}|{:initially 2}|{:initially 0}|` m: int;
    procedure p() { atomic { assume {:wait} m > 0; m := m - 1; } x := 0; `m := m + 1;|m := 1;|m := 2;|` }
    procedure main() { `|m := m + 1;|m := 1;|m := 2;` `fork 1 p(); fork 2 p();|while (*) { fork 0 p(); }` }",
    // A lock starts free, asks for nothing else, and is given back.
    "var `{:initially false}|{:initially true}|` m: bool; var {:initially false} n, go: bool;
    procedure {:template} p() { `|m := false;`
      atomic { `|assume {:spurious} true;` assume {:wait} !m `|&& go`; m := true; }
      x := 0; `|assume {:wait} go;|take(n); n := false;` `m := false;|if (*) { m := false; }|` }
    procedure {:single} q() { `|m := false;|take(n); take(m); m := false; n := false;` }",
    // One step takes two locks.
    "var {:initially false} m, n: bool;
    procedure {:single} p() { take(m); x := 0; `m := false;|` }
    procedure {:template} q() { atomic { assume {:wait} !m && !n; m := true; n := true; } m := false; `n := false;|` }",
    // Cells are taken in the order of their indices.
    "var m, n: [int]bool;
    procedure {:template} p() requires (forall k: int :: !m[k]); requires (forall k: int :: !n[k]);
    { var a, b: int; havoc a, b; assume `a < b|a <= b|a >= b|a > b|a != b`;
      take(m[a]); `take(m[b]); m[b] := false;|take(n[b]); n[b] := false;|` `m[a] := false;|` }
    procedure {:single} q() { var a: int; havoc a;
      `take(m[0]); m[0] := false;|take(m[1]); take(m[0]); m[0] := false; m[1] := false;|take(m[0]);|take(m[a]); havoc a;|take(m[a]); havoc a; while (true) { take(m[a]); m[a] := false; }|take(m[a]);` }",
    // Two threads agree on the order of cells, and of maps.
    "var m, n: [int]bool;
    procedure {:single} p() requires (forall k: int :: !m[k]); requires (forall k: int :: !n[k]);
    { take(m[1]); `take(m[2]); m[2] := false;|` take(n[0]); n[0] := false; m[1] := false; }
    procedure {:single} q() { var a: int; havoc a;
      `take(m[0]); take(m[1]); m[0] := false;|take(m[0]); take(m[2]); take(m[1]); m[0] := false; m[2] := false;|take(n[0]); take(m[1]); n[0] := false;|take(m[a]); take(m[1]); m[a] := false;` `m[1] := false;|` }",
    // A thread is forked, ends, and is joined once.
    "var {:initially false} m, go: bool;
    procedure p() { take(m); m := false; `|assume {:wait} go;|while (*) { assume {:wait} go; }` }
    procedure q() { `|join 1;|fork 3 p(); join 3;` }
    procedure main() { `fork 1 p();|if (*) { fork 1 p(); }|fork 1 p(); fork 1 p();` `fork 2 q();|while (*) { fork 2 q(); }`
      `join 1;|while (true) { join 1; }|join 1; join 1;|take(m); join 1; m := false;` x := 0; }",
    // A flag is raised by one thread after its access, and needed by the others before theirs.
    "var {:initially false} go, on: bool;
    procedure `{:single}|{:template}` p() { `|go := true;|if (*) { go := true; }|go := x == 0;` d[0] := 0; x := 0; go := true; }
    procedure {:single} q() { `assume go;|if (*) { assume go; }|assume !go;|assume go == on;` on := true; d[1] := 0; x := 0; }
    procedure {:template} r() { `|go := true;|on := true;|on := true; assume on; go := true;` assume on; x := 0; }",
    // A count of started threads stays below that of the forked ones.
    "var {:initially 0} forked, started: int;
    procedure {:single} p() { x := 0; forked := forked + 1; }
    procedure {:template} q() { `|started := started - 1;`
      atomic { assume `started < forked|started <= forked|started + 1 < forked`; started := started + 1; } x := 0; }",
    // A drawn index is its thread's own until it is published.
    "var {:initially 1} next, other: int; var {:initially `0|1`} top: int;
    procedure {:template} p() { var a, b: int;
      atomic { `a := next; next := next + 1;|a := next; if (*) { next := next + 1; }|a := next; b := next + 1; next := next + 1;|a := next; b := next; next := next + 1; a := if x == 0 then 1 else a;|b := next; next := next + 1; a := 2 * b - 2;|b := next; next := next + 1; a := 0 - b + 3;|b := next; a := next div 2; next := next + 1;` }
      `|top := a;|havoc a;|if (*) { a := top; }|if (*) { a := 1; }|for j != i: a@j := 1;`
      x := 0; d[a] := 0; `top := a;|top := a + 1;|top := next;|top := 1;|next := 1;|next := 1; top := a;` }
    procedure {:single} q() { var b: int;
      `b := top;|b := 1;|b := other;|atomic { b := other; other := other + 1; }` d[`b|b + 1`] := 0; }",
    // A counter only grows.
    "var {:initially 1} next: int;
    procedure {:template} p() { var a: int; atomic { a := next; next := next + 1; } d[a] := 0; }
    procedure {:single} q() { `x := 0;|next := 1;|next := next - 1;|havoc next;` }",
    // Readers keep writers out, and a writer everyone.
    "var {:initially 0} m: int;
    procedure {:template} p() { atomic { assume {:wait} `m >= 0|m >= -1`; m := m + 1; } assume x == 0; `m := m - 1;|m := 0;|` }
    procedure {:single} q() { atomic { assume {:wait} `m == 0|m >= 0|m <= 0`; m := -1; } x := 0; `m := 0;|m := m + 1;|` }",
    // One kind of step gives the lock back for readers and writers.
    "var {:initially 0} m: int;
    procedure {:template} p() { atomic { assume {:wait} `m >= 0|m >= -1`; m := m + 1; } assume x == 0;
      m := `if m > 0 then m - 1 else 0|if m > 1 then m - 2 else 0|0`; `|m := if m > 0 then m - 1 else 0;` }
    procedure {:single} q() { atomic { assume {:wait} `m == 0|m >= 0`; m := -1; } x := 0; m := if m > 0 then m - 1 else `0|1|m`; }",
    // Two cells are locked, and it takes a case split to see which.
    "var m: [int]bool;
    procedure {:template} p() requires (forall k: int :: !m[k]); { var a, b, lo, hi: int; havoc a; b := 1 - a;
      lo := if a < b then a else `b|a|2`; hi := if lo == a then `b|2|b + 2` else a;
      take(m[lo]); take(m[hi]); d[a] := 0; d[`b|0|2`] := 0; m[hi] := false; `|d[a] := 0;` m[lo] := false; }",
    // The lock of a drawn cell is set up before the cell is published.
    "var m: [int]bool; var {:initially 1} next: int; var {:initially 0} top: int;
    procedure {:single} p() { var a: int; atomic { a := next; next := next + 1; }
      `m[a] := false; top := a;|top := a; m[a] := false;|m[a] := false; top := a; m[a] := false;` }
    procedure {:template} q() { var b: int; `b := top;|b := 1;|havoc b;` take(m[b]); d[b] := 0; m[b] := false; }",
    // Indices are different constants, or ids.
    "procedure {:template} p() { var {:thread_id} id: int; d[id] := 0; d[`id|id + 1|0|c`] := 0; }
    procedure {:single} q() { g[0] := 0; e[0][1] := 0; }
    procedure {:single} r() { g[`1|c|0`] := 0; e[`1][0|0][0|0][1|c][1`] := 0; }",
    // Both pick the lock of a cell in the same way.
    "var m: [int]bool;
    procedure {:single} p() { var a, b: int; havoc a, b; take(m[a]); d[a] := 0; e[a][b] := 0; m[a] := false; }
    procedure {:single} q() { var a, b: int; havoc a, b; take(m[a]);
      d[`a|a + 1|b|0|2 * a`] := 0; e[`a][b|b][a|b][b`] := 0; m[a] := false; }",
];

/// For each slot, the number of its option.
type Picks = Vec<usize>;

fn option_counts(theme: &str) -> Vec<usize> {
    theme.split('`').skip(1).step_by(2).map(|slot| slot.split('|').count()).collect()
}

fn spell(theme: &str, picks: &Picks) -> String {
    let mut text = DECLARATIONS.to_owned();
    let theme = theme.replace("some(n);", "havoc n; assume 0 <= n && n <= 1; n := n + 1;");
    for (number, part) in theme.split('`').enumerate() {
        text += if number % 2 == 0 { part } else { part.split('|').nth(picks[number / 2]).unwrap() };
    }
    while let Some((before, rest)) = text.split_once("take(") {
        let (lock, after) = rest.split_once(");").unwrap();
        text = format!("{before}atomic {{ assume {{:wait}} !{lock}; {lock} := true; }}{after}");
    }
    text
}

/// Each theme as it is, and with each deviation alone.
fn with_one_deviation(themes: &[&str]) -> Vec<String> {
    let mut programs = Vec::new();
    for theme in themes {
        let counts = option_counts(theme);
        programs.push(spell(theme, &vec![0; counts.len()]));
        for (slot, &count) in counts.iter().enumerate() {
            for option in 1..count {
                let mut picks = vec![0; counts.len()];
                picks[slot] = option;
                programs.push(spell(theme, &picks));
            }
        }
    }
    programs
}

/// A theme in which half of the slots have any option.
fn with_several_deviations(themes: &[&str], seed: u64) -> String {
    let mut rng = Rng::with_seed(seed);
    let theme = themes[seed as usize % themes.len()];
    let pick = |count: usize| if rng.bool() { rng.usize(..count) } else { 0 };
    spell(theme, &option_counts(theme).into_iter().map(pick).collect())
}

/// The `themes` with each deviation, and one with several for each seed.
pub fn variants(themes: &[&str], seeds: std::ops::Range<u64>) -> Vec<String> {
    let mut programs = with_one_deviation(themes);
    programs.extend(seeds.map(|seed| with_several_deviations(themes, seed)));
    programs
}
