//! Random choices of text.

use fastrand::Rng;

pub trait Dice {
    fn pick<'a>(&mut self, options: &[&'a str]) -> &'a str;
    fn one_in(&mut self, cases: u8) -> bool;
}

impl Dice for Rng {
    fn pick<'a>(&mut self, options: &[&'a str]) -> &'a str {
        options[self.usize(..options.len())]
    }

    fn one_in(&mut self, cases: u8) -> bool {
        self.u8(..cases) == 0
    }
}
