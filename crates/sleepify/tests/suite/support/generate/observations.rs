//! Random things to observe of a [`Subject`]: places, locals, totals, quantifiers and functions.
//!
//! No observation binds more than one thread, and none has a count inside a count.

use std::fmt::{self, Display, Formatter};

use fastrand::Rng;

use super::dice::Dice;
use super::subjects::Subject;

/// A variable that is bound to a thread, or the name of a procedure with one thread.
#[derive(Clone, Copy)]
pub struct Thread {
    name: &'static str,
    procedure: &'static str,
}

const MAIN: Thread = Thread { name: "main", procedure: "main" };
const ONLY_WORKER: Thread = Thread { name: "w", procedure: "w" };
pub const FIRST: Thread = Thread { name: "s", procedure: "w" };
pub const SECOND: Thread = Thread { name: "t", procedure: "w" };
const INNER: Thread = Thread { name: "u", procedure: "w" };

/// A line, or a label on it.
#[derive(Clone, Copy)]
struct Mark<'w> {
    line: usize,
    label: Option<&'w str>,
}

impl Display for Mark<'_> {
    fn fmt(&self, formatter: &mut Formatter) -> fmt::Result {
        match self.label {
            Some(label) => label.fmt(formatter),
            None => self.line.fmt(formatter),
        }
    }
}

pub enum Observation {
    Formula(String),
    Total(String),
}

pub struct Writer<'w> {
    pub rng: Rng,
    pub subject: &'w Subject,
}

impl<'w> Writer<'w> {
    /// The lines of a procedure after its header, with their numbers.
    fn lines(&self, procedure: &str) -> Vec<(usize, &'w str)> {
        let is_header =
            |line: &str| line.starts_with("procedure") && line.contains(&format!(" {procedure}("));
        let rest = (1..).zip(self.subject.text.lines()).skip_while(|(_, line)| !is_header(line)).skip(1);
        rest.take_while(|(_, line)| !line.starts_with("procedure")).collect()
    }

    /// Lines and labels of one procedure that a thread of `procedure` runs, in the order of the text.
    fn marks(&mut self, procedure: &str) -> Vec<Mark<'w>> {
        let lines = self.lines(procedure);
        let callee = self.rng.pick(&["raise", "note", "pass", "w"]);
        let calls = [format!("call {callee}("), format!(":= {callee}(")];
        let is_call = |line: &str| calls.iter().any(|call| line.contains(call)) && !line.contains("async");
        if lines.iter().any(|(_, line)| is_call(line)) && self.rng.bool() {
            return self.lines(callee).into_iter().map(|(line, _)| Mark { line, label: None }).collect();
        }
        let mut marks = Vec::new();
        for (line, text) in lines {
            let words = text.split([' ', '{']).filter(|word| word.starts_with('L'));
            let labels = words.filter_map(|word| word.strip_suffix(':'));
            marks.push(Mark { line, label: None });
            marks.extend(labels.map(|label| Mark { line, label: Some(label) }));
        }
        marks
    }

    fn at(&mut self, Thread { name, procedure }: Thread) -> String {
        let marks = self.marks(procedure);
        let start = self.rng.usize(..marks.len());
        let first = marks[start];
        let last = marks[self.rng.usize(start..marks.len())];
        // A label may come before the statement that its line stands for.
        let is_ordered = first.line < last.line || first.label.is_some();
        if is_ordered && self.rng.one_in(3) {
            format!("at({name}, {first}, {last})")
        } else {
            format!("at({name}, {first})")
        }
    }

    fn local(&mut self, Thread { name, procedure }: Thread) -> String {
        let third = if procedure == "w" { "n" } else { "i" };
        format!("{}@{name}", self.rng.pick(&["k", "k", "own", third]))
    }

    fn compared(&mut self, left: &str) -> String {
        let relation = self.rng.pick(&["==", "==", "!=", "<="]);
        let right = self.rng.pick(&["0", "1", self.subject.constant, "x", "y", "old(x)", "old(next(x) + y)"]);
        format!("{left} {relation} {right}")
    }

    fn fact_of(&mut self, thread: Thread) -> String {
        if !self.rng.one_in(4) {
            return self.at(thread);
        }
        let local = self.local(thread);
        self.compared(&local)
    }

    /// A fact with no bound thread.
    fn plain_fact(&mut self) -> String {
        if self.subject.shows_main && self.rng.bool() {
            return self.fact_of(MAIN);
        }
        let global = self.rng.pick(&["x", "y"]);
        self.compared(global)
    }

    pub fn context(&mut self, thread: Option<Thread>) -> String {
        match thread {
            Some(thread) if !self.rng.one_in(4) => self.fact_of(thread),
            // The locals of a thread that does not exist are arbitrary, so `at` guards them.
            None if self.subject.instance.copies == 1 && self.rng.bool() => match self.rng.bool() {
                true => self.at(ONLY_WORKER),
                false => format!("{} && {}", self.at(ONLY_WORKER), self.fact_of(ONLY_WORKER)),
            },
            _ => self.plain_fact(),
        }
    }

    pub fn variable(&mut self, thread: Option<Thread>) -> String {
        match thread {
            Some(thread) if self.rng.bool() => self.local(thread),
            _ => self.rng.pick(&["x", "x", "y"]).to_owned(),
        }
    }

    /// A condition on the thread `u`, which may compare it with `outer`.
    fn condition(&mut self, outer: Option<Thread>) -> String {
        let fact = self.fact_of(INNER);
        match (self.rng.u8(..10), outer) {
            (0 | 1, Some(Thread { name, .. })) => format!("u != {name} && {fact}"),
            (2, Some(Thread { name, .. })) => format!("u == {name} || k@u == k@{name}"),
            (3, _) => "true".to_owned(),
            (4, _) => format!("!({fact})"),
            (5, _) => format!("{fact} && {}", self.plain_fact()),
            (6, _) => format!("given({fact}, k@u)"),
            (7, _) => format!("(var p := {fact}; p != b)"),
            _ => fact,
        }
    }

    /// A use of a function that has a quantifier.
    fn application(&mut self, thread: Option<Thread>, depth: usize) -> String {
        let number = self.variable(thread);
        let formula = if depth > 0 { self.application(thread, depth - 1) } else { self.context(thread) };
        match self.rng.u8(..5) {
            0 => format!("large({number})"),
            1 => format!("either({formula}, {number})"),
            _ => format!("given({formula}, {number})"),
        }
    }

    /// Two uses of one function, which may be false for different values of its bound variable.
    fn applied_twice(&mut self, thread: Option<Thread>) -> String {
        let other = self.variable(thread);
        match self.rng.u8(..4) {
            0 => format!("given({}, y) || given(b, {other})", self.context(thread)),
            1 => format!("either({}, y) && either(b, {other})", self.context(thread)),
            _ => format!("large(y) || large({other})"),
        }
    }

    /// A formula that binds 0 and 1 to a name, which may hide a constant or a global.
    fn over_values(&mut self, thread: Option<Thread>) -> String {
        let name = self.rng.pick(&["j", "j", "i", "k", "y"]);
        let body = match self.rng.u8(..4) {
            0 => format!("(forall u: w :: k@u == {name})"),
            1 => format!("(count u: w :: {} == {name}) <= 1", self.local(INNER)),
            2 => format!("given({}, {name})", self.context(thread)),
            _ => format!("({}) == ({name} == {})", self.context(thread), self.subject.constant),
        };
        match self.rng.bool() {
            true => format!("(forall {name}: int :: 0 <= {name} && {name} <= 1 ==> {body})"),
            false => format!("(exists {name}: int :: 0 <= {name} && {name} <= 1 && {body})"),
        }
    }

    pub fn focus(&mut self, outer: Option<Thread>) -> Observation {
        use Observation::{Formula, Total};
        match (self.rng.u8(..17), outer) {
            (0..=2, _) => Total(format!("(count u: w :: {})", self.condition(outer))),
            (3, _) => Total(format!("(sum u: w :: if {} then k@u else n@u)", self.condition(outer))),
            (4, Some(Thread { name, .. })) => {
                let relation = self.rng.pick(&["==", "!="]);
                Total(format!("(var v := {name}; (count u: w :: u {relation} v && {}))", self.fact_of(INNER)))
            }
            (4, None) => Total(format!("(sum u: w :: {})", self.local(INNER))),
            (5, _) => Formula(format!("(exists u: w :: {})", self.condition(outer))),
            (6, _) => Formula(format!("(forall u: w :: {})", self.condition(outer))),
            (7 | 12, _) => Formula(self.applied_twice(outer)),
            (8, _) => Formula(self.application(outer, 1)),
            (9 | 10, _) => Formula(self.over_values(outer)),
            (11, _) if self.subject.shows_main => {
                Formula(format!("(count u: w :: true) <= {}", self.local(MAIN)))
            }
            (_, Some(thread)) => Formula(self.at(thread)),
            (_, None) => Formula(self.context(None)),
        }
    }
}
