//! One line on a terminal that says what `verify` is doing.

use std::io::{IsTerminal, Write, stderr};
use std::time::{Duration, Instant};

use sleepify_chc::Attempt;

const REFRESH: Duration = Duration::from_millis(200);
/// Short enough not to wrap, which would keep the line from being erased.
const MAX_CHARS: usize = 79;

pub struct Progress {
    started: Instant,
    drawn: Option<Instant>,
}

impl Progress {
    pub fn new() -> Self {
        Self { started: Instant::now(), drawn: None }
    }

    pub fn show(&mut self, running: &[&Attempt]) {
        if let Some(first) = running
            .first()
            .filter(|_| self.drawn.unwrap_or(self.started).elapsed() >= REFRESH && stderr().is_terminal())
        {
            let line = format!("{:5.1} s  {first}", self.started.elapsed().as_secs_f64());
            _ = write!(stderr(), "\r{}\x1b[K", line.chars().take(MAX_CHARS).collect::<String>());
            self.drawn = Some(Instant::now());
        }
    }

    pub fn clear(&mut self) {
        if self.drawn.take().is_some() {
            _ = write!(stderr(), "\r\x1b[K");
        }
    }
}
