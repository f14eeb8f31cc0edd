//! Random programs with locks, and with things that only look like them. Each has finitely many states.

use fastrand::Rng;

const DECLARATIONS: &str = "var m, n: bool; var rw: int; var l: [int]bool; var x, y: int; var a: [int]int;\n";
const START: &str = "requires !m && !n && rw == 0 && x == 0 && y == 0 && (forall j: int :: !l[j]);";

/// How to take a lock and release it, and the place that it is meant to guard.
struct Lock {
    take: &'static str,
    release: &'static str,
    guarded: &'static str,
    may_write: bool,
}

const fn lock(take: &'static str, release: &'static str, guarded: &'static str) -> Lock {
    Lock { take, release, guarded, may_write: true }
}

const LOCKS: [Lock; 5] = [
    lock("atomic { assume {:wait} !m; m := true; }", "m := false;", "x"),
    lock("atomic { assume {:wait} !l[k]; l[k] := true; }", "l[k] := false;", "a[k]"),
    lock("atomic { assume {:wait} !n; n := true; }", "n := false;", "y"),
    lock("atomic { assume {:wait} rw == 0; rw := -1; }", "rw := 0;", "y"),
    Lock {
        may_write: false,
        ..lock("atomic { assume {:wait} rw >= 0; rw := rw + 1; }", "rw := rw - 1;", "y")
    },
];

struct Generator {
    rng: Rng,
    /// The locks that this program uses.
    locks: Vec<&'static Lock>,
    labels: usize,
}

impl Generator {
    fn pick<T: Copy>(&mut self, options: &[T]) -> T {
        options[self.rng.usize(..options.len())]
    }

    fn statement(&mut self, lock: &Lock, depth: usize) -> String {
        let own = lock.guarded;
        let place = if self.rng.u8(..12) == 0 { self.pick(&["x", "y", "a[1 - k]"]) } else { own };
        let bit = self.rng.u8(..2);
        match self.rng.u8(..if depth == 0 { 10 } else { 15 }) {
            0 | 1 if lock.may_write => format!("{place} := 1 - {place};"),
            2 if lock.may_write => format!("{place} := 1; {place} := 0;"),
            3 if lock.may_write => format!("r := {place}; {place} := 1 - r; assert {place} != r;"),
            4 | 5 => format!("assert {place} == {};", self.pick(&["0", "0", "1", "r"])),
            6 => format!("assume {}{place} == {bit};", self.pick(&["", "{:wait} "])),
            7 => "r := 1 - r;".to_owned(),
            10 | 11 => {
                let test = self.pick(&["*", "r == 0", &format!("{place} == {bit}")]).to_owned();
                format!(
                    "if ({test}) {{ {} }} else {{ {} }}",
                    self.statement(lock, depth - 1),
                    self.statement(lock, 0)
                )
            }
            12 => format!("while ({place} == {bit}) {{ {} }}", self.statement(lock, 0)),
            13 => format!("if ({place} == {bit}) {{ {} {} }}", lock.release, lock.take),
            14 => self.section(0),
            _ => format!("r := {place};"),
        }
    }

    fn section(&mut self, depth: usize) -> String {
        let lock = self.pick(&self.locks.clone());
        let mut text = format!("{}\n", lock.take);
        for _ in 0..self.rng.usize(1..4) {
            if depth > 0 {
                text += &format!("L{}: ", self.labels);
                self.labels += 1;
            }
            text += &format!("{}\n", self.statement(lock, depth));
        }
        text + lock.release
    }

    fn worker(&mut self) -> String {
        let section = self.section(2);
        let after = self.pick(&["", "", "r := 1 - r;", "k := 1 - k;", "assert r == 0;", "assume r == 0;"]);
        let body = match self.rng.u8(..3) {
            0 => format!("while (*) {{\n{section}\n{after} }}"),
            _ => format!("{section}\n{after}"),
        };
        let ensures = self.pick(&["", "", "ensures x == 0;", "ensures y == a[0];"]);
        format!(
            "procedure {{:template}} worker() {START} {ensures}\n{{ var {{:initially 0}} r: int; var k: int;\n{body}\n}}\n"
        )
    }

    /// A thread that takes the locks too, or looks without them, or releases what it does not hold.
    fn other(&mut self) -> String {
        let lock = self.pick(&self.locks.clone());
        let body = match self.rng.u8(..10) {
            0 => format!("assert {} == 0;", lock.guarded),
            1 => format!("r := {0}; assume r == 1; r := {0}; assert r == 1;", lock.guarded),
            2 if lock.may_write => lock.release.to_owned(),
            3 => self
                .pick(&["assert !m;", "assume m; assert x == 1;", "assert !l[k];", "assert rw < 2;"])
                .to_owned(),
            4 => lock.take.to_owned(),
            _ => self.section(0),
        };
        format!(
            "procedure {{:single}} other()\n{{ var {{:initially 0}} r: int; var {{:initially 0}} k: int;\n{body}\n}}\n"
        )
    }

    /// An invariant about the first `labels` labels, which are the worker's.
    fn invariant(&mut self, labels: usize) -> String {
        let first = self.rng.usize(..labels);
        let last = self.rng.usize(first..labels);
        let place = self.pick(&["x", "y", "a[0]"]);
        let claim = match self.rng.u8(..14) {
            0 => format!("{place} == 0"),
            1 => "!m || !n".to_owned(),
            2 => "(forall t: worker :: r@t == 0)".to_owned(),
            3 | 4 => format!("(forall t: worker :: at(t, L{last}) ==> {place} == r@t)"),
            5 => {
                format!("(forall s, t: worker :: s != t && at(s, L{first}) && at(t, L{last}) ==> k@s != k@t)")
            }
            6 => format!("(count t: worker :: at(t, L{first}, L{last})) <= {}", self.rng.u8(..2)),
            7 => format!("(sum t: worker :: r@t) <= {place}"),
            8 => format!("(forall s, t: worker :: s != t && at(s, L{last}) ==> r@t == 0)"),
            _ => return String::new(),
        };
        format!("invariant {claim};\n")
    }
}

/// A template `worker` with a critical section, a single thread `other`, and perhaps an invariant.
pub fn sections(seed: u64) -> String {
    let mut generator = Generator { rng: Rng::with_seed(seed), locks: Vec::new(), labels: 0 };
    let locks = generator.pick::<&[usize]>(&[&[0], &[0], &[1], &[0, 2], &[0, 1], &[3, 4]]);
    generator.locks = locks.iter().map(|&number| &LOCKS[number]).collect();
    let worker = generator.worker();
    let invariant = generator.invariant(generator.labels);
    format!("{DECLARATIONS}{worker}{}{invariant}", generator.other())
}
