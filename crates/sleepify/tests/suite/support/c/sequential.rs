//! Random C programs with one thread, whose behaviour is defined. A C compiler is their oracle.
//!
//! Operands have no effects, so their order does not matter. Signed arithmetic is on `short`s, so it cannot overflow.

use fastrand::Rng;

const TYPES: [&str; 10] = [
    "_Bool",
    "signed char",
    "unsigned char",
    "short",
    "unsigned short",
    "int",
    "unsigned",
    "long",
    "unsigned long",
    "long long",
];
const CONSTANTS: [&str; 14] =
    ["0", "1", "2", "3", "7", "-1", "-5", "100", "255", "256", "-128", "65535", "2147483647", "4000000000u"];
/// The values that a program shows at its end.
const SHOWN: [&str; 16] = [
    "g0",
    "g1",
    "g2",
    "v0",
    "v1",
    "v2",
    "row[0]",
    "row[2]",
    "s.a",
    "s.low",
    "s.high",
    "s.cells[1]",
    "t.a",
    "t.low",
    "heap[1].a",
    "calls",
];

struct Generator {
    rng: Rng,
    /// The counters of the loops around the current statement.
    counters: Vec<String>,
    labels: usize,
}

impl Generator {
    fn pick<'a>(&mut self, choices: &[&'a str]) -> &'a str {
        choices[self.rng.usize(..choices.len())]
    }

    fn index(&mut self, length: usize) -> String {
        match self.rng.u8(..3) {
            0 => format!("(unsigned char){} % {length}", self.pick(&["v0", "v1", "g0"])),
            _ => self.rng.usize(..length).to_string(),
        }
    }

    fn place(&mut self) -> String {
        match self.rng.u8(..12) {
            0 => format!("row[{}]", self.index(3)),
            1 => format!("{}cells[{}]", self.pick(&["s.", "q->", "heap[1]."]), self.index(2)),
            2 | 3 => format!("{}{}", self.pick(&["s.", "t.", "q->"]), self.pick(&["a", "b", "low", "high"])),
            4 => format!("heap[{}].a", self.index(2)),
            5 => "(*p)".to_owned(),
            _ => self.pick(&["g0", "g1", "g2", "v0", "v1", "v2"]).to_owned(),
        }
    }

    fn value(&mut self, depth: usize) -> String {
        if depth == 0 {
            return match self.rng.u8(..5) {
                0 | 1 => format!("({})", self.pick(&CONSTANTS)),
                2 if !self.counters.is_empty() => {
                    self.counters[self.rng.usize(..self.counters.len())].clone()
                }
                _ => self.place(),
            };
        }
        let right_depth = self.rng.usize(..depth);
        let [left, right] = [self.value(depth - 1), self.value(right_depth)];
        match self.rng.u8(..12) {
            0 => format!("(({}){left})", self.pick(&TYPES)),
            1 => format!("((short){left} {} (short){right})", self.pick(&["+", "-"])),
            2 => format!(
                "(({0}){left} {1} ({0}){right})",
                self.pick(&["unsigned", "unsigned long"]),
                self.pick(&["+", "-"])
            ),
            3 => format!(
                "(({}){left} * {})",
                self.pick(&["short", "unsigned", "unsigned char"]),
                self.pick(&["3", "-7", "1000"])
            ),
            4 => format!("({left} {} {})", self.pick(&["/", "%"]), self.pick(&["3", "-4", "10u", "7L"])),
            5 => format!(
                "({left} {} {})",
                self.pick(&["&", "|", "^"]),
                self.pick(&["1", "12", "255", "-8", "0xf0f0u"])
            ),
            6 => format!("((unsigned char){left} {} (unsigned char){right})", self.pick(&["&", "|", "^"])),
            7 if self.rng.bool() => format!("((unsigned){left} << {})", self.rng.u8(..32)),
            7 => format!("({left} >> ({right} & 3))"),
            8 => format!("({left} {} {right})", self.pick(&["<", "<=", "==", "!=", ">", ">="])),
            9 => format!("({left} {} {right})", self.pick(&["&&", "||"])),
            10 => format!("({} ? {left} : {right})", self.value(0)),
            _ => format!("({}{left})", self.pick(&["!", "~", "-(short)", "-(unsigned)"])),
        }
    }

    fn simple(&mut self) -> String {
        let value = self.value(2);
        match self.rng.u8(..20) {
            0 => format!(
                "{} {}= {};",
                self.place(),
                self.pick(&["&", "|", "^", "/", "%"]),
                self.pick(&["3", "200u", "77L"])
            ),
            1 => format!("{} {}= (unsigned long long){value};", self.place(), self.pick(&["+", "-"])),
            2 => format!("v2 = {}{};", self.pick(&["s.low", "t.high", "q->b"]), self.pick(&["++", "--"])),
            3 => format!(
                "p = {};",
                self.pick(&["&g2", "&v2", "&row[1]", "row + 2", "&q->a", "&heap[1].a", "(int *)(void *)&t"])
            ),
            4 => {
                format!("q = {value} ? {} : {};", self.pick(&["&s", "heap"]), self.pick(&["&t", "heap + 1"]))
            }
            5 => self
                .pick(&[
                    "t = s;",
                    "s = *q;",
                    "heap[1] = t;",
                    "t = doubled(s);",
                    "s = (struct item){.a = 4, .high = -2};",
                ])
                .to_owned(),
            6 => self
                .pick(&[
                    "memset(&t, 0, sizeof t);",
                    "memset(row, 1, 2 * sizeof *row);",
                    "memcpy(heap, &s, sizeof s);",
                    "memmove(row + 1, row, 8);",
                ])
                .to_owned(),
            7 => format!("set({}, {value});", self.pick(&["&g2", "&v2", "p", "&q->a"])),
            8 => format!("v0 = ({} ? counted : negated)({value});", self.value(0)),
            9 => format!("v1 = {value} {} counted({});", self.pick(&["&&", "||"]), self.value(0)),
            10 => "v1 = (char *)&q->cells[1] - (char *)q + (p == &row[1]) + (q == heap);".to_owned(),
            _ => format!("{} = {value};", self.place()),
        }
    }

    fn block(&mut self, depth: usize) -> String {
        (0..self.rng.usize(1..3)).map(|_| self.statement(depth) + "\n").collect()
    }

    fn statement(&mut self, depth: usize) -> String {
        if depth == 0 {
            return self.simple();
        }
        let test = self.value(1);
        match self.rng.u8(..12) {
            0 | 1 => {
                format!("if ({test}) {{\n{}}} else {{\n{}}}", self.block(depth - 1), self.block(depth - 1))
            }
            2 if self.counters.is_empty() => {
                let counter = format!("i{depth}");
                self.counters.push(counter.clone());
                let body = format!(
                    "{}if ({test}) {};\n{}",
                    self.block(depth - 1),
                    self.pick(&["break", "continue"]),
                    self.block(0)
                );
                self.counters.pop();
                if self.rng.bool() {
                    format!("for (int {counter} = 0; {counter} < 2; {counter}++) {{\n{body}}}")
                } else {
                    format!("{{ int {counter} = 0; do {{\n{body}}} while (++{counter} < 2); }}")
                }
            }
            3 => {
                let [first, second, third] = [(); 3].map(|()| self.block(0) + self.pick(&["break;", ""]));
                format!(
                    "switch ({test} & 3) {{\ncase 0: {first}\ndefault: {second}\ncase 2 ... 2: {third}\n}}"
                )
            }
            4 => {
                self.labels += 1;
                let label = format!("skip{}", self.labels);
                format!(
                    "if ({test}) goto {label};\n{}if (g1) {{ {label}: {} }}",
                    self.block(depth - 1),
                    self.simple()
                )
            }
            _ => self.simple(),
        }
    }
}

/// A program that ends in `SHOW(number, value)` for each of [`shown_count`] values. Its inputs are constants that
/// the translator cannot see, so that the solver has to compute with them.
pub fn program(seed: u64) -> String {
    let mut generator = Generator { rng: Rng::with_seed(seed), counters: Vec::new(), labels: 0 };
    let [g0, g1, v0, v1] = [(); 4].map(|()| generator.pick(&TYPES));
    let [first, second] = [(); 2].map(|()| generator.rng.i32(-300..300));
    let first = if seed.is_multiple_of(3) { first.to_string() } else { format!("input({first})") };
    let body: String = (0..generator.rng.usize(3..7)).map(|_| generator.statement(2) + "\n").collect();
    let shown: String =
        SHOWN.iter().enumerate().map(|(number, value)| format!("SHOW({number}, {value});\n")).collect();
    format!(
        "void *calloc(__SIZE_TYPE__, __SIZE_TYPE__), *memset(void *, int, __SIZE_TYPE__);
void *memcpy(void *, const void *, __SIZE_TYPE__), *memmove(void *, const void *, __SIZE_TYPE__);
struct item {{ int a; unsigned char b; unsigned low : 3; int high : 5; long cells[2]; }};
{g0} g0 = 9; {g1} g1; int g2 = -4, calls;
struct item s = {{1, 250, 6, -3, {{5}}}};
static int counted(short value) {{ static int total = 2; calls = ++total; return value; }}
static int negated(short value) {{ return -value; }}
static void set(int *to, signed char value) {{ *to = value; }}
static struct item doubled(struct item item) {{ item.b *= 2; return item; }}
int main(void) {{
{v0} v0 = {first}; {v1} v1 = {second}; int v2 = 3, row[3] = {{7, -8}};
struct item t = {{.b = 2}}, *heap = calloc(2, sizeof *heap), *q = &s;
int *p = &g2;
{body}{shown}return 0;
}}
"
    )
}

pub fn shown_count() -> usize {
    SHOWN.len()
}

/// `program` for a compiler. It prints its values, one on each line.
pub fn printing(program: &str) -> String {
    format!(
        "int printf(const char *, ...);\n#define input(c) (c)\n#define SHOW(n, v) printf(\"%llu\\n\", (unsigned long long)(v))\n{program}"
    )
}

/// `program` for sleepify. It asserts that its values are the `expected`.
pub fn asserting(program: &str, expected: &[u64]) -> String {
    let constants: String = expected
        .iter()
        .enumerate()
        .map(|(number, value)| format!("#define EXPECTED_{number} {value}ull\n"))
        .collect();
    format!(
        "{constants}void reach_error(void), __VERIFIER_assume(int); short __VERIFIER_nondet_short(void);
static int input(int c) {{ int any = __VERIFIER_nondet_short(); __VERIFIER_assume(any + 1 == c + 1); return any; }}
#define SHOW(n, v) if ((unsigned long long)(v) != EXPECTED_##n) reach_error()
{program}"
    )
}
