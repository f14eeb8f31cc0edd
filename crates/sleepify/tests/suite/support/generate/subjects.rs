//! Programs to state invariants about: a `main`, and threads of `w` that come to exist in every way.

use fastrand::Rng;

use super::bodies::Writer;
use super::dice::Dice;

/// The functions bind a name that invariants bind too.
const DECLARATIONS: &str = "\
var {:initially 1} x: int;
var {:initially 0} y, turns: int;
var {:initially false} b: bool;
var {:thread_local} {:initially 0} own: int;
function next(n: int): int { if n < 2 then n + 1 else 0 }
function large(n: int): bool { (forall j: int :: 0 <= j && j <= 1 ==> j != n) }
function given(p: bool, n: int): bool { (forall j: int :: 0 <= j && j <= 1 && j == n ==> p) }
function either(p: bool, n: int): bool { (exists q: bool :: q != p && (!q || n == 1)) }
procedure corral_atomic_begin();
procedure corral_atomic_end();
";
const CALLS: [&str; 4] = ["call raise();", "call raise();", "call note(x);", "call k := pass(k);"];
pub(super) const FEW_THREADS: &str = "(count u: w :: true) <= 2";

/// The threads that are explored.
#[derive(Clone, Copy)]
pub struct Instance {
    pub roots: &'static [&'static str],
    /// The most threads of one procedure.
    pub copies: usize,
    /// If the program can fork more than that: what holds only until it does.
    pub horizon: Option<&'static str>,
}

impl Instance {
    pub(super) const fn forked(copies: usize) -> Self {
        Self { roots: &["main"], copies, horizon: None }
    }

    pub(super) const fn until(horizon: &'static str) -> Self {
        Self { horizon: Some(horizon), ..Self::forked(2) }
    }

    /// Whether the program has no run beyond those that are explored.
    pub fn is_whole(&self) -> bool {
        self.horizon.is_none() && self.attribute("w") != "{:template} " && !self.roots.contains(&"boss")
    }

    pub(super) fn attribute(&self, procedure: &str) -> &'static str {
        match self.roots.iter().filter(|&&root| root == procedure).count() {
            0 => "",
            1 => "{:single} ",
            _ => "{:template} ",
        }
    }
}

/// What `main` does to start the threads of `w`. The local `i` and the global `turns` are 0 before.
const STARTS: [(&str, Instance); 20] = [
    ("", Instance { roots: &["main", "w", "w"], copies: 2, horizon: None }),
    ("", Instance { roots: &["main", "w", "w"], copies: 2, horizon: None }),
    ("", Instance { roots: &["main", "w"], copies: 1, horizon: None }),
    ("", Instance { roots: &["main", "boss", "boss"], copies: 2, horizon: None }),
    ("fork 1 w(x);", Instance::forked(1)),
    ("if (*) { fork 1 w(1); }", Instance::forked(1)),
    ("fork 1, 2 w(x);\ny := 1;\njoin 1, 2;", Instance::forked(1)),
    ("call w(0);\nfork 1 w(1);", Instance::forked(1)),
    ("fork 1 w(0);\nfork 2 w(x);", Instance::forked(2)),
    ("fork 1 w(0); fork 1 w(1);\njoin 1;", Instance::forked(2)),
    ("fork 1 boss();\nasync call w(y);", Instance::forked(2)),
    ("while (i < 3) { fork i w(1);\ni := i + 1; }", Instance::forked(3)),
    ("while (i < 9) { fork i w(1); i := i + 1; }", Instance::forked(9)),
    ("while (turns < 2) { fork 0 w(x);\nturns := turns + 1; }", Instance::forked(2)),
    ("while (turns < 2) { fork turns, 0 w(turns); turns := turns + 1; }\njoin 1, 0;", Instance::forked(2)),
    ("fork 1 w(0);\nwhile (turns < 1) { turns := 1; fork 2 w(1); }", Instance::forked(2)),
    ("while (*) { i := i + 1;\nfork i w(1); }", Instance::until("i@main <= 2")),
    ("while (*) { i := i + 1; fork 1 w(0); }", Instance::until("i@main <= 2")),
    ("while (*) { fork 1 w(1); }", Instance::until(FEW_THREADS)),
    ("while (*) {\nfork 1, true w(1); }\njoin 1, true;", Instance::until(FEW_THREADS)),
];

/// These agree on the first two threads of `w`, and are lowered onto single threads, a queue or a gate.
const SPELLINGS: [&str; 5] = [
    "fork 0 w(1); fork 1 w(1);",
    "while (i < 2) { async call w(1); i := i + 1; }",
    "while (i < 9) { fork i w(1); i := i + 1; }",
    "while (turns < 2) { fork turns w(1); turns := turns + 1; }",
    "while (*) { fork 0 w(1); }",
];

pub struct Subject {
    /// Each procedure starts a line with `procedure`, and ends with a line `}`.
    pub text: String,
    pub instance: Instance,
    /// The name of the constant 1. Locals may hide it.
    pub constant: &'static str,
    /// Whether invariants may speak of `main`.
    pub shows_main: bool,
}

impl Subject {
    pub fn new(seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let (start, instance) = STARTS[seed as usize % STARTS.len()];
        let constant = rng.pick(&["c", "c", "k"]);
        let mut text = declaration(constant) + &others(&mut rng, instance, start);
        let mut writer = Writer::new(&mut rng, "k", &CALLS);
        writer.may_return = false;
        // The fewer threads there are, the more `main` may do.
        let before = writer.statements(usize::from(instance.copies <= 2));
        let after = writer.statements(if instance.copies == 1 { 2 } else { 0 });
        text += &main(instance, &format!("{before}\n{start}\n{after}"));
        Self { text, instance, constant, shows_main: true }
    }

    /// One program in several spellings, which differ in `main` alone.
    pub fn spellings(seed: u64) -> Vec<Self> {
        let instance = Instance::until(FEW_THREADS);
        let others = declaration("c") + &others(&mut Rng::with_seed(seed), instance, "");
        let spelled = |start: &str| Self {
            text: others.clone() + &main(instance, &format!("y := 1; {start}")),
            instance,
            constant: "c",
            shows_main: false,
        };
        SPELLINGS.into_iter().map(spelled).collect()
    }
}

fn declaration(constant: &str) -> String {
    format!("const {constant}: int; axiom {constant} == 1;\n")
}

fn main(instance: Instance, statements: &str) -> String {
    let attribute = instance.attribute("main");
    format!("procedure {attribute}main() {{\nvar {{:initially 0}} i, k: int; i := 0;\n{statements}\n}}\n")
}

/// All but `main`.
fn others(rng: &mut Rng, instance: Instance, start: &str) -> String {
    let raise = Writer::new(rng, "y", &[]).statements(2);
    let note = Writer::new(rng, "y", &["call raise();"]).statements(1);
    let pass = Writer::new(rng, "r", &[]).statements(1);
    let mut text = format!(
        "{DECLARATIONS}procedure raise() {{\n{raise}\n}}\n\
         procedure note(n: int) {{\n{note}\n}}\n\
         procedure pass(n: int) returns ({{:initially 0}} r: int) {{\nr := next(n); {pass}\n}}\n"
    );
    if start.contains("boss") || instance.roots.contains(&"boss") {
        text += &format!("procedure {}boss() {{\nfork 3 w(x);\n}}\n", instance.attribute("boss"));
    }
    let attribute = instance.attribute("w");
    let input = if attribute.is_empty() { "n: int" } else { "{:initially 1} n: int" };
    let body = worker(rng, instance.copies, start.contains("join"));
    text + &format!("procedure {attribute}w({input}) {{\nvar {{:initially 0}} k: int;\n{body}\n}}\n")
}

fn worker(rng: &mut Rng, copies: usize, is_joined: bool) -> String {
    if copies > 3 {
        return rng.pick(&["k := n;\nL1: x := k;", "L1: x := 0; L2:", "if (*) { k := 1; L1: }"]).to_owned();
    }
    let mut writer = Writer::new(rng, "k", &CALLS);
    writer.may_return = !is_joined;
    let mut body = writer.statements(5 - copies);
    // A thread that is joined ends with a step, so that there is one way to read where it is afterwards.
    if is_joined {
        body += &writer.assignment();
    }
    format!("{body} {}:", writer.label())
}
