//! Bodies with many places to tell apart: labels, calls, joins of paths, loops and dead ends, laid out at
//! random. Their values stay between 0 and 2, so that every state can be listed.

use fastrand::Rng;

use super::dice::Dice;

pub struct Writer<'w> {
    rng: &'w mut Rng,
    /// The variable that the procedure works on.
    own: &'static str,
    /// The calls that it may make.
    calls: &'w [&'w str],
    /// Statements that may still be written.
    fuel: usize,
    labels: usize,
    in_loop: bool,
    pub may_return: bool,
}

impl<'w> Writer<'w> {
    pub fn new(rng: &'w mut Rng, own: &'static str, calls: &'w [&'w str]) -> Self {
        Self { rng, own, calls, fuel: 0, labels: 0, in_loop: false, may_return: true }
    }

    /// About `fuel` statements. Labels are `L1`, `L2` and so on.
    pub fn statements(&mut self, fuel: usize) -> String {
        self.fuel = fuel;
        let mut text = String::new();
        while self.fuel > 0 {
            text += &self.labelled_statement();
        }
        text
    }

    fn gap(&mut self) -> &'static str {
        self.rng.pick(&[" ", " ", "\n", "\n", "\n", "\n\n"])
    }

    pub fn label(&mut self) -> String {
        self.labels += 1;
        format!("L{}", self.labels)
    }

    fn maybe_label(&mut self) -> String {
        if self.rng.one_in(3) { format!("{}:{}", self.label(), self.gap()) } else { String::new() }
    }

    fn labelled_statement(&mut self) -> String {
        format!("{}{}{}", self.maybe_label(), self.statement(), self.gap())
    }

    fn block(&mut self) -> String {
        let statements: String = (0..self.rng.usize(1..=2)).map(|_| self.labelled_statement()).collect();
        format!("{{{}{statements}{}}}", self.gap(), self.maybe_label())
    }

    fn condition(&mut self) -> String {
        let variable = self.rng.pick(&["x", "y", self.own]);
        let value = self.rng.u8(..3);
        match self.rng.u8(..8) {
            0 => format!("given(given(b, {variable}), {value})"),
            1 => format!("large({variable}) || large(x + 1)"),
            _ => format!("{variable} {} {value}", self.rng.pick(&["==", "!=", "!=", "<="])),
        }
    }

    fn guard(&mut self) -> String {
        if self.rng.bool() { "*".to_owned() } else { self.condition() }
    }

    pub fn assignment(&mut self) -> String {
        let target = self.rng.pick(&["x", "x", "y", "own", self.own, self.own]);
        match self.rng.u8(..8) {
            0 => "b := !b;".to_owned(),
            1..=3 => format!("{target} := next({target});"),
            _ => format!("{target} := {};", self.rng.pick(&["0", "1", "2", "x", "own", self.own])),
        }
    }

    /// An atomic block or section is on one line, so that no line stands for a place inside it.
    fn statement(&mut self) -> String {
        let nests = self.fuel > 1;
        self.fuel = self.fuel.saturating_sub(1);
        match self.rng.u8(..22) {
            0 => format!("assume {};", self.condition()),
            1 => format!("assert {};", self.condition()),
            2 => format!("atomic {{ {} {} }}", self.assignment(), self.assignment()),
            3 => format!("call corral_atomic_begin(); {} call corral_atomic_end();", self.assignment()),
            4..=7 if !self.calls.is_empty() => self.rng.pick(self.calls).to_owned(),
            8 | 9 if nests => format!("if ({}) {}", self.guard(), self.block()),
            10 | 11 if nests => format!("if ({}) {} else {}", self.guard(), self.block(), self.block()),
            12 if nests => format!("if (*) {} else if ({}) {}", self.block(), self.guard(), self.block()),
            13 | 14 if nests => {
                let outer = std::mem::replace(&mut self.in_loop, true);
                let text = format!("while ({}) {}", self.guard(), self.block());
                self.in_loop = outer;
                text
            }
            15 => format!("if (*) {{ {}{}assume false; }}", self.assignment(), self.gap()),
            16 if nests => {
                let label = self.label();
                format!("if ({}) {{ goto {label}; }} {}{label}:", self.guard(), self.labelled_statement())
            }
            17 | 18 if self.in_loop => format!("if ({}) {{{}break; }}", self.guard(), self.gap()),
            17 if self.may_return => format!("if ({}) {{{}return; }}", self.guard(), self.gap()),
            _ => self.assignment(),
        }
    }
}
