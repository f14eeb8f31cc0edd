//! Seeded random programs.

use fastrand::Rng;

#[derive(Clone, Copy, Default)]
pub struct Features {
    /// `*`, `havoc`, and jumps out of `atomic`. Without it, a program is in the paper's form.
    pub choice: bool,
    pub loops: bool,
    pub maps: bool,
    pub calls: bool,
    pub postconditions: bool,
}

pub const EVERYTHING: Features =
    Features { choice: true, loops: true, maps: true, calls: true, postconditions: true };

struct Generator {
    rng: Rng,
    features: Features,
    /// Statements that may still be written.
    fuel: usize,
    labels: usize,
    in_loop: bool,
    in_atomic: bool,
}

const GLOBALS: &str = "var x, y: int;\nvar b: bool;\nvar m: [int]int;\n";
const MODIFIES: &str = "modifies x, y, b, m;";

impl Generator {
    fn pick(&mut self, options: &[&str]) -> String {
        options[self.rng.usize(..options.len())].to_owned()
    }

    fn value(&mut self) -> String {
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

    fn condition(&mut self) -> String {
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

    fn statement(&mut self) -> String {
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
            14 | 15 if nests => {
                let outer = std::mem::replace(&mut self.in_atomic, true);
                let text = format!("atomic {{ {} }}", self.block(3));
                self.in_atomic = outer;
                text
            }
            16 if may_jump => {
                format!("if ({}) {{ {} }}", self.guard(), if self.in_loop { "break;" } else { "return;" })
            }
            17 if nests => {
                self.labels += 1;
                let label = format!("skip{}", self.labels);
                format!("if ({}) {{ goto {label}; }} {} {label}:", self.guard(), self.block(2))
            }
            18 if calls => format!("call {} := helper({});", self.pick(&["k", "y"]), self.value()),
            19 | 20 => self.pick(&["x := x + 1;", "x := x - 1;", "y := y + 1;", "k := k + 1;"]),
            _ => format!("{} := {};", self.pick(&["x", "y", "k", "k"]), self.value()),
        }
    }

    fn body(&mut self, fuel: usize) -> String {
        self.fuel = fuel;
        let mut text = String::new();
        while self.fuel > 0 {
            text += &(self.statement() + "\n");
        }
        text
    }

    fn helper(&mut self) -> String {
        if !self.features.calls {
            return String::new();
        }
        self.features.calls = false;
        let contract = self.pick(&["", "", "requires n >= 0;", "ensures r >= 0;", "ensures x >= old(x);"]);
        let text = format!(
            "procedure helper(n: int) returns (r: int) {contract} {MODIFIES}\n{{ var k: int; k, r := n, 0; {} r := k; }}\n",
            self.body(2)
        );
        self.features.calls = true;
        text
    }
}

fn generator(seed: u64, features: Features) -> Generator {
    Generator { rng: Rng::with_seed(seed), features, fuel: 0, labels: 0, in_loop: false, in_atomic: false }
}

/// A template, sometimes with a second template or a single thread.
pub fn templates(seed: u64, features: Features) -> String {
    let mut generator = generator(seed, features);
    let mut text = GLOBALS.to_owned() + &generator.helper();
    let second = generator.pick(&["", "", "single", "template"]);
    for (name, kind) in
        [("first", "template"), ("second", &second)].into_iter().filter(|(_, kind)| !kind.is_empty())
    {
        let ensures = match features.postconditions && generator.rng.u8(..4) == 0 {
            true => generator.pick(&[
                "ensures x == 0;",
                "ensures x >= y;",
                "ensures x >= old(x);",
                "ensures x > 0;",
            ]),
            false => String::new(),
        };
        let body = generator.body(if second.is_empty() { 5 } else { 3 });
        text += &format!(
            "procedure {{:{kind}}} {name}()\n  requires x == 0 && y == 0; {ensures} {MODIFIES}\n{{\nvar k: int;\n{body}}}\n"
        );
    }
    text
}

/// A `main` that forks and joins. No run forks `visitor` or `queued` more than twice, except by
/// `while (*)`, which whoever explores the program has to cut off there.
pub fn forks(seed: u64) -> String {
    let mut generator = generator(seed, Features { loops: false, maps: false, ..EVERYTHING });
    let mut text = format!("{GLOBALS}var turns: int;\n{}", generator.helper());
    generator.features.calls = false;
    for name in ["worker", "queued"] {
        let contract =
            generator.pick(&["", "", "requires n <= 1;", "ensures r != 1;", "ensures y <= old(y);"]);
        let nested = if name == "worker" {
            generator.pick(&["", "", "fork 7 leaf();", "fork 7 leaf(); join 7;"])
        } else {
            String::new()
        };
        let body = generator.body(1);
        text += &format!(
            "procedure {name}(n: int) returns (r: int) {contract} {MODIFIES}\n{{ var k: int; k, r := n, n; {nested} {body} r := k; }}\n"
        );
    }
    for name in ["leaf", "visitor"] {
        text += &format!("procedure {name}() {MODIFIES}\n{{ var k: int; k := 0; {} }}\n", generator.body(1));
    }
    generator.features.calls = true;
    let start = generator.pick(&[
        "fork 1 worker(x); fork 2 leaf();",
        "fork 1 worker(0); fork 1 worker(1);",
        "if (*) { fork k worker(y); }",
        "while (k < 2) { fork k worker(k); k := k + 1; }",
        "while (turns < 2) { fork turns queued(x); turns := turns + 1; }",
        "while (turns < 2) { turns := turns + 1; fork 1 queued(turns); }",
        "while (*) { fork true visitor(); }",
    ]);
    let end = generator.pick(&[
        "",
        "join 1;",
        "join 1 assign k;",
        "join k assign y;",
        "join 1 assign k; join 1 assign x;",
        "join 0; join 1;",
    ]);
    let ensures =
        if start.contains("visitor") { String::new() } else { generator.pick(&["", "", "ensures x == y;"]) };
    let (middle, check) = (generator.body(1), generator.condition());
    text + &format!(
        "procedure main() requires x == 0 && y == 0 && turns == 0; {ensures} {MODIFIES} modifies turns;\n{{ var k: int; k := 0;\n{start}\n{middle}{end}\nassert {check}; }}\n"
    )
}
