//! One solver process, and how much of a script it has been told.

use std::process::Command;

use crate::process::Process;
use crate::script::Script;
use crate::{Budget, Result, Yices, Z3};

const Z3_PREAMBLE: &str = "(set-option :global-declarations true)\n";
const YICES_PREAMBLE: &str =
    "(set-option :global-declarations true)\n(set-option :produce-models true)\n(set-logic QF_AUFLIA)\n";

/// The part of a frame that was sent.
struct Sent {
    frame: u64,
    bytes: usize,
}

pub(crate) struct Connection {
    pub(crate) process: Process,
    is_z3: bool,
    /// Commands not yet sent.
    pending: String,
    declarations: usize,
    frames: Vec<Sent>,
}

impl Connection {
    pub(crate) fn to_z3(z3: &Z3, budget: &Budget) -> Result<Self> {
        Self::start(Command::new(z3.path()).args(Z3::limits(budget)).args(["-smt2", "-in"]), true, budget)
    }

    pub(crate) fn to_yices(yices: &Yices, budget: &Budget) -> Result<Self> {
        Self::start(
            Command::new(yices.path()).args(Yices::limits(budget)).arg("--incremental"),
            false,
            budget,
        )
    }

    fn start(command: &mut Command, is_z3: bool, budget: &Budget) -> Result<Self> {
        let process = Process::start(command, budget)?;
        let mut connection =
            Self { process, is_z3, pending: String::new(), declarations: 0, frames: Vec::new() };
        connection.begin("");
        Ok(connection)
    }

    fn begin(&mut self, first: &str) {
        self.pending = format!("{first}{}", if self.is_z3 { Z3_PREAMBLE } else { YICES_PREAMBLE });
        (self.declarations, self.frames) = (0, vec![Sent { frame: 0, bytes: 0 }]);
    }

    /// Makes the solver forget all that it was told.
    pub(crate) fn reset(&mut self) {
        self.begin("(reset)\n");
    }

    /// Sends what the solver lacks of `script`, and then `question`.
    pub(crate) fn ask(&mut self, script: &Script, question: &str) -> Result<()> {
        let same =
            self.frames.iter().zip(&script.frames).take_while(|(sent, frame)| sent.frame == frame.number);
        // A frame can only be added to while it is the innermost.
        let complete =
            same.clone().take_while(|(sent, frame)| sent.bytes == frame.commands.text.len()).count();
        let kept = same.count().min(complete + 1);
        if kept < self.frames.len() {
            self.pending += &format!("(pop {})\n", self.frames.len() - kept);
            self.frames.truncate(kept);
        }
        for declaration in &script.declarations[self.declarations..] {
            if self.is_z3 || !declaration.needs_z3 {
                self.pending += &declaration.text;
            }
        }
        self.declarations = script.declarations.len();
        for (at, frame) in script.frames.iter().enumerate().skip(kept - 1) {
            if at == self.frames.len() {
                self.pending += "(push 1)\n";
                self.frames.push(Sent { frame: frame.number, bytes: 0 });
            }
            self.pending += &frame.commands.text[self.frames[at].bytes..];
            self.frames[at].bytes = frame.commands.text.len();
        }
        self.pending += question;
        self.process.send(&self.pending)?;
        self.pending.clear();
        Ok(())
    }
}
