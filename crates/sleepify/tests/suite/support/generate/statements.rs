//! Random statements of every kind.

use fastrand::Rng;

#[derive(Clone, Copy, Default)]
pub struct Features {
    /// `*`, `havoc`, and jumps out of `atomic`. Without it, a program is in the paper's form.
    pub choice: bool,
    pub loops: bool,
    pub maps: bool,
    pub calls: bool,
    pub postconditions: bool,
    /// `free requires`, `where`, `old`, quantifiers, names that hide or collide, and dead code.
    pub pitfalls: bool,
    /// Atomic procedures, and sections between markers. Only without loops.
    pub sections: bool,
}

pub const EVERYTHING: Features = Features {
    choice: true,
    loops: true,
    maps: true,
    calls: true,
    postconditions: true,
    pitfalls: false,
    sections: false,
};

pub const PITFALLS: Features = Features { pitfalls: true, ..EVERYTHING };

pub(super) struct Generator {
    pub(super) rng: Rng,
    pub(super) features: Features,
    /// Statements that may still be written.
    fuel: usize,
    labels: usize,
    in_loop: bool,
    in_atomic: bool,
    /// If so, it cannot be called inside `atomic`.
    helper_loops: bool,
}

pub(super) const GLOBALS: &str = "var x, y: int;\nvar b: bool;\nvar m: [int]int;\n";
/// Names that the instrumentation, inlining or renaming would like to use.
const COVETED: [&str; 7] = ["y_1", "y_1", "y_1", "id", "pc", "helper_k", "helper_r"];
pub(super) const MODIFIES: &str = "modifies x, y, b, m;";

impl Generator {
    pub(super) fn pick(&mut self, options: &[&str]) -> String {
        options[self.rng.usize(..options.len())].to_owned()
    }

    fn value(&mut self) -> String {
        if self.features.pitfalls && self.rng.u8(..6) == 0 {
            return "old(x)".to_owned();
        }
        match self.features.maps && self.rng.u8(..4) == 0 {
            true => self.pick(&["m[k]", "m[x]", "m[0] + 1"]),
            false => self.pick(&[
                "0",
                "1",
                "x",
                "y",
                "k",
                "x + 1",
                "k + 1",
                "y - 1",
                "x - y",
                "if b then x else k",
            ]),
        }
    }

    pub(super) fn condition(&mut self) -> String {
        if self.features.pitfalls && self.rng.u8(..4) == 0 {
            let (bound, free) = (self.pick(&COVETED), self.pick(&["x", "y", "y"]));
            let (range, relation) =
                (format!("0 <= {bound} && {bound} <= 1"), self.pick(&["==", "!=", "<=", ">"]));
            return match self.rng.bool() {
                true => format!("(forall {bound}: int :: {range} ==> {bound} {relation} {free})"),
                false => format!("(exists {bound}: int :: {range} && {bound} {relation} {free})"),
            };
        }
        let (left, relation) =
            (self.pick(&["x", "x", "y", "k"]), self.pick(&["==", "!=", "<", "<=", ">", ">="]));
        match self.rng.u8(..8) {
            0 => self.pick(&["b", "!b"]),
            1 => format!("b || {left} {relation} 1"),
            2 | 3 => format!("{left} {relation} ({})", self.value()),
            _ => format!("{left} {relation} {}", self.rng.u8(..3)),
        }
    }

    fn guard(&mut self) -> String {
        if self.features.choice && self.rng.u8(..3) == 0 { "*".to_owned() } else { self.condition() }
    }

    fn block(&mut self, most: usize) -> String {
        let statements: Vec<String> = (0..self.rng.usize(1..=most)).map(|_| self.statement()).collect();
        statements.join(if self.rng.bool() { " " } else { " // note\n" })
    }

    fn label(&mut self) -> String {
        self.labels += 1;
        format!("skip{}", self.labels)
    }

    fn atomic_block(&mut self, most: usize) -> String {
        let outer = std::mem::replace(&mut self.in_atomic, true);
        let text = self.block(most);
        self.in_atomic = outer;
        text
    }

    fn pitfall(&mut self) -> String {
        let (label, inner) = (self.label(), self.label());
        match self.rng.u8(..5) {
            // A call makes a local `y` get a new name, which the quantifier may have taken.
            4 if self.features.calls && !self.in_atomic => {
                let relation = self.pick(&["==", "!=", "<=", ">"]);
                format!(
                    "call k := helper(x); assert (forall y_1: int :: 0 <= y_1 && y_1 <= 1 ==> y_1 {relation} y);"
                )
            }
            0 => format!("goto {label}; {} {label}:", self.block(2)),
            1 if !self.in_atomic => {
                format!(
                    "goto {label}; atomic {{ {inner}: x := 2; if (b) {{ return; }} }} goto {inner}; {label}:"
                )
            }
            _ if self.features.calls && !self.helper_loops => {
                format!("atomic {{ if ({}) {{ call k := helper(x); }} }}", self.condition())
            }
            _ => format!("assert {};", self.condition()),
        }
    }

    fn section(&mut self) -> String {
        let prefix = self.pick(&["__VERIFIER", "corral"]);
        let [begin, end] = ["begin", "end"].map(|marker| format!("call {prefix}_atomic_{marker}();"));
        let ([a, b, c], guard, label) = ([(); 3].map(|()| self.block(1)), self.guard(), self.label());
        match self.rng.u8(..5) {
            0 => format!("{begin} {a} {b} {end}"),
            1 => format!("{begin} {a} if ({guard}) {{ {b} {end} }} else {{ {end} {c} }}"),
            2 => format!("if ({guard}) {{ {begin} {a} }} {b} {c} {end}"),
            3 => format!("{begin} {a} if ({guard}) {{ goto {label}; }} {end} {b} {begin} {label}: {c} {end}"),
            _ => format!("{begin} {a} {begin} {b} {end} {c} {end}"),
        }
    }

    fn statement(&mut self) -> String {
        if self.features.sections && !self.in_atomic && self.fuel > 1 && self.rng.u8(..3) == 0 {
            self.fuel -= 1;
            return self.section();
        }
        if self.features.pitfalls && self.fuel > 1 && self.rng.u8(..5) == 0 {
            self.fuel -= 1;
            return self.pitfall();
        }
        let (Features { choice, loops, maps, calls, .. }, nests) = (self.features, self.fuel > 1);
        self.fuel = self.fuel.saturating_sub(1);
        let may_jump = choice || !self.in_atomic;
        match self.rng.u8(..24) {
            0..=2 => format!("assume {};", self.condition()),
            3..=5 => format!("assert {};", self.condition()),
            6 if choice => format!("havoc {};", self.pick(&["k", "k", "x", "b"])),
            7 if maps => format!("m[{}] := {};", self.pick(&["k", "x", "0"]), self.value()),
            8 => self.pick(&["b := !b;", "b := true;", "x, y := y, x;"]),
            9 if nests => format!("if ({}) {{ {} }}", self.guard(), self.block(2)),
            10 if nests => {
                format!("if ({}) {{\n{}\n}} else {{ {} }}", self.guard(), self.block(1), self.block(2))
            }
            11 if nests => format!(
                "if ({}) {{ {} }} else if ({}) {{\n{} }}",
                self.guard(),
                self.block(1),
                self.guard(),
                self.block(1)
            ),
            12 | 13 if nests && loops && !self.in_atomic => {
                let outer = std::mem::replace(&mut self.in_loop, true);
                let invariant = if self.rng.u8(..4) == 0 {
                    format!(" invariant {};", self.condition())
                } else {
                    String::new()
                };
                let text = format!("while ({}){invariant} {{\n{}\n}}", self.guard(), self.block(3));
                self.in_loop = outer;
                text
            }
            14 | 15 if nests => format!("atomic {{ {} }}", self.atomic_block(3)),
            16 if may_jump => {
                format!("if ({}) {{ {} }}", self.guard(), if self.in_loop { "break;" } else { "return;" })
            }
            17 if nests => {
                let label = self.label();
                format!("if ({}) {{ goto {label}; }} {} {label}:", self.guard(), self.block(2))
            }
            18 if calls && !(self.in_atomic && self.helper_loops) => {
                format!("call {} := helper({});", self.pick(&["k", "y"]), self.value())
            }
            19 | 20 => self.pick(&["x := x + 1;", "x := x - 1;", "y := y + 1;", "k := k + 1;"]),
            _ => format!("{} := {};", self.pick(&["x", "y", "k", "k"]), self.value()),
        }
    }

    pub(super) fn body(&mut self, fuel: usize) -> String {
        self.fuel = fuel;
        let mut text = String::new();
        while self.fuel > 0 {
            text += &(self.statement() + "\n");
        }
        text
    }

    pub(super) fn helper(&mut self) -> String {
        if !self.features.calls {
            return String::new();
        }
        let features = self.features;
        (self.features.calls, self.features.sections) = (false, false);
        let contract = self.pick(&["", "", "requires n >= 0;", "ensures r >= 0;", "ensures x >= old(x);"]);
        let mark = if features.sections { self.pick(&["", "{:atomic} "]) } else { String::new() };
        let (clause, free) = self.assumptions();
        let text = format!(
            "procedure {mark}helper(n: int{clause}) returns (r: int) {contract}{free} {MODIFIES}\n{{ var k: int; k, r := n, 0; {} r := k; }}\n",
            self.body(2)
        );
        (self.features, self.helper_loops) = (features, text.contains("while"));
        text
    }

    /// A `where` clause for the input `n`, and a `free requires`.
    pub(super) fn assumptions(&mut self) -> (String, String) {
        if !self.features.pitfalls {
            return Default::default();
        }
        let clause = self.pick(&["", "", " where n > 0", " where n <= x"]);
        (clause, self.pick(&["", "", " free requires n > 0;", " free requires n == 0 || b;"]))
    }

    pub(super) fn locals(&mut self) -> String {
        if !self.features.pitfalls {
            return "var k: int;".to_owned();
        }
        let clause = self.pick(&["", " where k <= x", " where k != 1"]);
        format!("var k: int{clause}; var {}: int;", self.pick(&["y", "y", "y", "id, pc", "helper_k, sleep"]))
    }
}

pub(super) fn generator(seed: u64, features: Features) -> Generator {
    Generator {
        rng: Rng::with_seed(seed),
        features,
        fuel: 0,
        labels: 0,
        in_loop: false,
        in_atomic: false,
        helper_loops: false,
    }
}
