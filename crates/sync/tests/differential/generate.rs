//! Random programs that mostly keep a discipline, and sometimes just miss it.

use fastrand::Rng;

/// One way to write a lock. `@` stands for the index, in those that have one.
struct Style {
    /// Each variable with the type of its cells and its free value.
    vars: &'static [(&'static str, &'static str, &'static str)],
    /// How to take it and give it back, in each mode.
    modes: &'static [(&'static str, &'static str)],
    /// Ways that are nearly right.
    flawed: &'static [(&'static str, &'static str)],
}

const STYLES: [Style; 7] = [
    Style {
        vars: &[("L", "bool", "false")],
        modes: &[("assume {:wait} !L@; L@ := true;", "L@ := false;")],
        flawed: &[
            ("L@ := true;", "L@ := false;"),
            ("assume {:wait} !L@ && x == 0; L@ := true;", "L@ := false;"),
            ("if (!L@) { L@ := true; }", "L@ := false;"),
            ("assume {:wait} !L@; L@ := true;", "if (x == 0) { L@ := false; }"),
        ],
    },
    Style {
        vars: &[("L", "bool", "true")],
        modes: &[("assume L@; L@ := false;", "L@ := true;")],
        flawed: &[("assume {:wait} !L@; L@ := true;", "L@ := false;")],
    },
    Style {
        vars: &[("L", "int", "0")],
        modes: &[("assume {:wait} L@ == 0; L@ := 1;", "L@ := 0;")],
        flawed: &[("assume {:wait} L@ == 0; L@ := b;", "L@ := 0;"), ("assume L@ <= 1; L@ := 1;", "L@ := 0;")],
    },
    Style {
        vars: &[("L", "int", "1")],
        modes: &[("assume {:wait} L@ > 0; L@ := L@ - 1;", "L@ := L@ + 1;")],
        flawed: &[("assume {:wait} L@ > 0; L@ := L@ - 1;", "L@ := 2;")],
    },
    Style {
        vars: &[("L", "int", "2")],
        modes: &[("assume {:wait} L@ > 0; L@ := L@ - 1;", "L@ := L@ + 1;")],
        flawed: &[("assume {:wait} L@ == 2; L@ := 0;", "L@ := 2;")],
    },
    Style {
        vars: &[("L", "int", "0")],
        modes: &[
            ("assume {:wait} L@ == 0; L@ := -1;", "L@ := 0;"),
            ("assume {:wait} L@ >= 0; L@ := L@ + 1;", "L@ := L@ - 1;"),
        ],
        flawed: &[
            ("assume {:wait} L@ >= 0; L@ := -1;", "L@ := 0;"),
            ("assume {:wait} L@ >= 0; L@ := L@ + 1;", "L@ := 0;"),
            ("L@ := L@ + 1;", "L@ := L@ - 1;"),
        ],
    },
    Style {
        vars: &[("L", "bool", "false"), ("Lr", "int", "0")],
        modes: &[
            ("assume {:wait} !L@ && Lr@ == 0; L@ := true;", "L@ := false;"),
            ("assume {:wait} !L@; Lr@ := Lr@ + 1;", "Lr@ := Lr@ - 1;"),
        ],
        flawed: &[
            ("assume {:wait} !L@; L@ := true;", "L@ := false;"),
            ("Lr@ := Lr@ + 1;", "Lr@ := Lr@ - 1;"),
            ("assume {:wait} !L@; Lr@ := Lr@ + 1;", "Lr@ := 0;"),
        ],
    },
];

/// The cells of `d` stay 0, which spares states.
const ACCESSES: [&str; 8] = [
    "x := 1;",
    "x := 0;",
    "assume x >= 0;",
    "d[a] := 0;",
    "d[b] := 0;",
    "d[a + 1] := 0;",
    "d[0] := 0;",
    "atomic { d[1] := d[a]; }",
];

const LOCAL_WORK: [&str; 9] = [
    "havoc a;",
    "havoc b;",
    "b := a;",
    "a, b := b, a;",
    "a := 1 - a;",
    "b := a + 1;",
    "havoc a, b; assume a < b;",
    "a := x;",
    "if (a > b) { a, b := b, a; }",
];

const DRAWING: [&str; 12] = [
    "atomic { a := next; next := next + 1; } d[a] := 0;",
    "atomic { a := next; next := next + 1; } d[a] := 0; top := a;",
    "atomic { a := next; next := next + 1; } b := a; top := b; d[a] := 0;",
    "atomic { a := next; next := next + 1; top := a; } d[a] := 0;",
    "atomic { next := next + 1; a := next; } d[a] := 0;",
    "b := top; d[b] := 0;",
    "b := top; d[b] := 0;",
    "b := top; top := b;",
    "top := next;",
    "a := next; d[a] := 0;",
    "atomic { a := next; if (*) { next := next + 1; } } d[a] := 0;",
    "next := 1;",
];

const SIGNALLING: [&str; 5] = [
    "go := true;",
    "assume {:wait} go;",
    "assume go;",
    "go := false;",
    "if (*) { assume {:wait} go; } else { assume {:spurious} true; }",
];

struct Lock {
    name: String,
    style: &'static Style,
    is_map: bool,
}

impl Lock {
    fn spell(&self, text: &str, index: &str) -> String {
        let cell = if self.is_map { format!("[{index}]") } else { String::new() };
        text.replace('L', &self.name).replace('@', &cell)
    }
}

struct Generator {
    rng: Rng,
    locks: Vec<Lock>,
    /// In per cent.
    flaws: u8,
    /// What it does besides locking and accessing.
    extras: Vec<&'static str>,
    procedures: String,
}

impl Generator {
    fn pick<T: Copy>(&mut self, options: &[T]) -> T {
        options[self.rng.usize(..options.len())]
    }

    fn errs(&mut self) -> bool {
        self.rng.u8(..100) < self.flaws
    }

    /// `text` as one step, in place or in a procedure of its own.
    fn operation(&mut self, lock: usize, text: &str, index: &str) -> String {
        let lock = &self.locks[lock];
        if !lock.is_map || text.contains(":= b") || self.rng.bool() {
            return format!("atomic {{ {} }}", lock.spell(text, index));
        }
        let name = format!("op{}", self.procedures.len());
        self.procedures +=
            &format!("procedure {name}(k: int) {{ atomic {{ {} }} }}\n", lock.spell(text, "k"));
        format!("call {name}({index});")
    }

    fn section(&mut self, depth: usize) -> String {
        let lock = self.rng.usize(..self.locks.len());
        let style = self.locks[lock].style;
        let ways = if self.errs() { style.flawed } else { style.modes };
        let (take, give) = self.pick(ways);
        let index = self.pick(&["a", "a", "a", "b", "b", "0", "1", "a + 1"]);
        let other_index = if self.errs() { self.pick(&["a", "b", "0"]) } else { index };
        let take = if self.errs() { String::new() } else { self.operation(lock, take, index) };
        let give = if self.errs() { String::new() } else { self.operation(lock, give, other_index) };
        let own_cell = if self.rng.bool() { format!("d[{index}] := 0;") } else { String::new() };
        format!("{take} {own_cell} {} {give}", self.statement(depth + 1))
    }

    fn statement(&mut self, depth: usize) -> String {
        match self.rng.usize(..12) {
            0..5 if depth < 2 => self.section(depth),
            5 if depth < 2 => {
                format!("if (*) {{ {} }} else {{ {} }}", self.block(depth + 1), self.statement(2))
            }
            6 if depth < 2 => format!("while (*) {{ {} }}", self.block(depth + 1)),
            7..10 => self.pick(&self.extras.clone()).to_owned(),
            _ => self.pick(&ACCESSES).to_owned(),
        }
    }

    fn block(&mut self, depth: usize) -> String {
        (0..self.rng.usize(1..=2)).map(|_| self.statement(depth) + "\n  ").collect()
    }

    fn thread(&mut self, head: &str, locals: &str, body: &str) -> String {
        let opening = self.pick(&["havoc a;", "havoc a, b;", "havoc a, b; assume a < b;", ""]);
        format!("procedure {head} {{ var a, b: int; {locals}\n  {opening} {body}}}\n")
    }

    /// The declarations of the locks, and statements that set them up.
    fn declare_locks(&mut self) -> (String, String) {
        let mut declarations = String::new();
        let mut setup = String::new();
        for lock in &self.locks {
            for (var, cell, free) in lock.style.vars {
                let name = lock.spell(var, "");
                let sort = if lock.is_map { format!("[int]{cell}") } else { cell.to_string() };
                if self.rng.usize(..4) > 0 {
                    let attribute =
                        if lock.is_map { String::new() } else { format!("{{:initially {free}}} ") };
                    declarations += &format!("var {attribute}{name}: {sort};\n");
                    if lock.is_map {
                        declarations += &format!("//requires (forall k: int :: {name}[k] == {free});\n");
                    }
                    continue;
                }
                declarations += &format!("var {name}: {sort};\n");
                if self.rng.usize(..4) > 0 {
                    setup += &lock.spell(&format!("{var}@ := {free}; "), "0");
                }
            }
        }
        (declarations, setup)
    }

    fn main_body(&mut self, setup: &str) -> String {
        let first =
            self.pick(&["fork 1 p();", "fork 1 p();", "if (*) { fork 1 p(); }", "while (*) { fork 1 p(); }"]);
        let mut events = vec![setup, first];
        for event in self.pick(&[
            ["fork 2 q();", "join 1;", "join 2;"],
            ["join 1;", "fork 2 q();", "join 2;"],
            ["fork 1 q();", "join 1;", "join 1;"],
            ["join 1;", "join 1;", ""],
            ["fork 2 q();", "if (*) { join 1; }", ""],
            ["while (*) { join 1; }", "fork 2 q();", ""],
        ]) {
            events.push(event);
        }
        if self.rng.usize(..4) == 0 {
            let at = self.rng.usize(1..events.len());
            events.swap(at - 1, at);
        }
        let mut body = String::new();
        for event in events {
            body += event;
            if self.rng.usize(..3) == 0 {
                body += &self.statement(1);
            }
        }
        body
    }
}

pub fn program(seed: u64) -> String {
    let mut rng = Rng::with_seed(seed);
    let lock = |name: &str| Lock {
        name: name.to_owned(),
        style: &STYLES[rng.usize(..STYLES.len())],
        is_map: rng.bool(),
    };
    let mut locks: Vec<Lock> = ["m", "n"].into_iter().map(lock).collect();
    locks.truncate(rng.usize(1..=2));
    let flaws = [0, 0, 5, 15][rng.usize(..4)];
    let mut generator = Generator { rng, locks, flaws, extras: Vec::new(), procedures: String::new() };
    generator.extras = generator.pick(&[&LOCAL_WORK[..], &DRAWING, &SIGNALLING]).to_vec();
    let (declarations, setup) = generator.declare_locks();
    let requires: String = declarations.lines().filter_map(|line| line.strip_prefix("//")).collect();
    let mut text = declarations + "var {:initially 0} x, top: int; var {:initially 1} next: int;\n";
    text += "var {:initially false} go: bool; var d: [int]int;\n";
    if generator.rng.usize(..3) == 0 {
        let body = generator.main_body(&setup);
        text += &format!("procedure {{:single}} main() {requires} {{ var a, b: int;\n  {body}\n}}\n");
        for name in ["p()", "q()"] {
            let body = generator.block(0);
            text += &generator.thread(name, "", &body);
        }
    } else {
        let own = generator.pick(&["", "", "a := id;", "d[id] := 0;", "d[id + 1] := 0;"]);
        generator.extras.extend(["d[id] := 0;", "for j != i: a@j := 0;"]);
        let body = generator.block(0);
        generator.extras.truncate(generator.extras.len() - 2);
        text += &generator.thread(
            &format!("{{:template}} p() {requires}"),
            "var {:thread_id} id: int;",
            &format!("{own}{body}"),
        );
        let body = generator.pick(&["", &setup]).to_owned() + &generator.block(0);
        text += &generator.thread("{:single} q()", "", &body);
    }
    text + &generator.procedures
}
