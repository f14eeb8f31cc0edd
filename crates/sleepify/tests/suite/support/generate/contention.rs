//! Programs whose threads share locks and data, and may race or deadlock. All their data is 0 or 1.

use fastrand::Rng;

use super::dice::Dice;
use super::subjects::{FEW_THREADS, Instance};

/// `hide` has a local in the place of a global.
const DECLARATIONS: &str = "\
var {:initially false} m, n, go: bool;
var {:initially 0} rw, x, y, turns: int;
var {:ghost} {:initially 0} seen: int;
var {:thread_local} {:initially 0} own: int;
var l: [int]bool;
var d: [int]int;
function other(v: int): int { 1 - v }
procedure corral_atomic_begin();
procedure corral_atomic_end();
procedure lock(i: int) { atomic { assume {:wait} !l[i]; l[i] := true; } }
procedure unlock(i: int) { atomic { l[i] := false; } }
procedure {:atomic} enter() { assume {:wait} !n; n := true; }
procedure {:atomic} flip(v: int) { x := 1 - v; }
procedure get() returns (v: int) { v := x; }
procedure put(v: int) { y := v; }
procedure hide(y: int) { own := y; }
";

/// How to take a lock and release it, and the place that it is meant to guard.
#[derive(Clone, Copy)]
struct Lock {
    take: &'static str,
    release: &'static str,
    guarded: &'static str,
}

const fn lock(take: &'static str, release: &'static str, guarded: &'static str) -> Lock {
    Lock { take, release, guarded }
}

const FLAG: Lock = lock("atomic { assume {:wait} !m; m := true; }", "atomic { m := false; }", "x");
const CALLED: Lock = lock("call enter();", "atomic { n := false; }", "y");
const CELL: Lock = lock("call lock(k);", "call unlock(k);", "d[k]");
const OTHER_CELL: Lock = lock("call lock(1 - k);", "atomic { l[1 - k] := false; }", "d[1 - k]");
const WRITER: Lock = lock("atomic { assume {:wait} rw == 0; rw := 0 - 1; }", "atomic { rw := 0; }", "y");
const READER: Lock =
    lock("atomic { assume {:wait} rw >= 0; rw := rw + 1; }", "atomic { rw := rw - 1; }", "y");
/// It is tested and set in two steps.
const TORN: Lock = lock("assume {:wait} !m; atomic { m := true; }", "m := false;", "x");

/// The last has a counter, which a horizon would cut off.
const LOCKS: [&[Lock]; 7] = [
    &[FLAG],
    &[FLAG, CALLED],
    &[FLAG, CALLED],
    &[CELL],
    &[CELL, OTHER_CELL],
    &[FLAG, TORN],
    &[WRITER, READER],
];

/// `P` is a place, `C` a condition and `S` one of these.
const SIMPLE: [&str; 16] = [
    "P := 1 - P;",
    "P := 1;",
    "r := P;",
    "P, r := r, other(P);",
    "r := if C then P else 0;",
    "d[P] := r;",
    "seen := 1 - seen; own := P;",
    "assert P == 0;",
    "assume C;",
    "assume {:wait} C;",
    "assume {:wait} C;",
    "havoc r; P := r;",
    "if (C) { P := 1; }",
    "if (*) { assume {:wait} C; } else { assume {:spurious} true; }",
    "if (*) { assume {:wait} C; } else { assume r == 1; }",
    "if (C) { return; }",
];

const COMPOUND: [&str; 13] = [
    "atomic { S S }",
    "atomic { S S }",
    "call corral_atomic_begin(); S S call corral_atomic_end();",
    "if (C) { S } else { S }",
    "if (*) { S }",
    "while (C) { S }",
    "while (*) { S }",
    "call r := get();",
    "call y := get();",
    "call put(P);",
    "call flip(P);",
    "call hide(P);",
    "atomic { havoc x; go := !go; }",
];

const CONDITIONS: [&str; 10] = [
    "P == 0",
    "P == 1",
    "P == r",
    "go",
    "r == 1 && P == 0",
    "k == 0 || P == 1",
    "(P == 1 ==> y == 0)",
    "!go && (P == 0 || d[x] == 1)",
    "P == P",
    "(forall j: int :: 0 <= j && j <= k ==> d[j] == 0)",
];

/// What `main` does to start the threads of `w`, and to wait for them.
const STARTS: [(&str, &str, Instance); 12] = [
    ("", "", Instance { roots: &["main", "w", "w"], copies: 2, horizon: None }),
    ("", "", Instance { roots: &["main", "w", "w"], copies: 2, horizon: None }),
    ("", "", Instance { roots: &["main", "w"], copies: 1, horizon: None }),
    ("fork 1 w(x);", "join 1 assign y;", Instance::forked(1)),
    ("if (y == 0) { fork y w(1); }", "join x;", Instance::forked(1)),
    ("fork 1 w(0); fork 2 w(1);", "join 1; join 2;", Instance::forked(2)),
    ("fork 1 w(0); fork 1 w(0);", "join 1 assign x;", Instance::forked(2)),
    ("fork 1 w(0); join 1; async call w(y);", "if (*) { join 1; }", Instance::forked(2)),
    ("fork 1 boss();", "join 1;", Instance::forked(1)),
    (
        "while (turns < 2) { fork turns w(turns); turns := turns + 1; }",
        "join 1 assign y; join 0;",
        Instance::forked(2),
    ),
    ("while (*) { fork 0 w(0); }", "", Instance::until(FEW_THREADS)),
    ("while (*) { fork 0 w(0); }", "join 0;", Instance::until(FEW_THREADS)),
];

struct Generator {
    rng: Rng,
    locks: &'static [Lock],
    /// One in so many sections, and accesses in them, misses the discipline.
    care: u8,
}

impl Generator {
    /// `form` with its capital letters filled in.
    fn fill(&mut self, form: &str, guarded: &str) -> String {
        let mut text = String::new();
        for letter in form.chars() {
            match letter {
                'P' if self.rng.one_in(self.care) => text += self.rng.pick(&["x", "y", "d[0]", "d[r]"]),
                'P' => text += guarded,
                'C' | 'S' => {
                    let part = self.rng.pick(if letter == 'C' { &CONDITIONS } else { &SIMPLE });
                    text += &self.fill(part, guarded);
                }
                _ => text.push(letter),
            }
        }
        text
    }

    fn statement(&mut self, guarded: &str) -> String {
        let form = if self.rng.bool() { "S" } else { self.rng.pick(&COMPOUND) };
        self.fill(form, guarded)
    }

    fn lock(&mut self) -> Lock {
        self.locks[self.rng.usize(..self.locks.len())]
    }

    fn section(&mut self, may_nest: bool) -> String {
        let Lock { take, release, guarded } = self.lock();
        let inside = match self.rng.u8(..8) {
            0 | 1 if may_nest => self.section(false),
            2 if may_nest => format!(
                "while ({guarded} == 0) {{ {release} if (*) {{ assume {{:wait}} go; }} else {{ assume {{:spurious}} true; }} {take} }}"
            ),
            3 => format!("{guarded} := 1 - {guarded};"),
            _ => self.statement(guarded),
        };
        let release = if self.rng.one_in(self.care) { "" } else { release };
        format!("{take}\n  {inside}\n  {release}")
    }

    fn worker(&mut self) -> String {
        let section = self.section(true);
        match self.rng.u8(..6) {
            0 => format!("while (*) {{ {section} }}"),
            1 => format!("{section}\n  {}", self.statement("own")),
            _ => section,
        }
    }

    /// It takes the locks too, or looks without them, or releases what it does not hold.
    fn bystander(&mut self) -> String {
        let lock = self.lock();
        match self.rng.u8(..8) {
            0 | 1 => self.statement(lock.guarded),
            2 => lock.release.to_owned(),
            3 => "atomic { go := true; }".to_owned(),
            4 => String::new(),
            _ => self.section(true),
        }
    }
}

/// A `main` and threads of `w`, and the instance to explore.
pub fn contention(seed: u64) -> (String, Instance) {
    let mut rng = Rng::with_seed(seed);
    let (start, end, instance) = STARTS[seed as usize % STARTS.len()];
    let locks = LOCKS[rng.usize(..LOCKS.len() - usize::from(instance.horizon.is_some()))];
    let care = [4, 12, 40][rng.usize(..3)];
    let mut generator = Generator { rng, locks, care };
    let (inputs, locals, opening) = if instance.roots.contains(&"w") {
        ("", "var {:initially 0} k: int;", generator.rng.pick(&["", "havoc k;"]))
    } else {
        ("k: int", "", "")
    };
    let boss =
        if start.contains("boss") { "procedure boss() { fork 2 w(1); if (*) { join 2; } }" } else { "" };
    let attribute = instance.attribute("w");
    let worker = generator.worker();
    let before = generator.rng.pick(&["", "", "x := 1;", "y := 0;"]);
    let meanwhile = generator.bystander();
    let after = generator.rng.pick(&["", "x := y;", "r := d[0];"]);
    let text = format!(
        "{DECLARATIONS}\
procedure {attribute}w({inputs}) returns (result: int)
{{ var {{:initially 0}} r: int; {locals}
  result := 1; {opening}
  {worker}
}}
{boss}
procedure {{:single}} main() requires x == y && (forall j: int :: !l[j] && d[j] == 0);
{{ var {{:initially 0}} r, k: int;
  {before} {start}
  {meanwhile}
  {end} {after}
}}
"
    );
    (text, instance)
}
