//! Legal names for Boogie, each used once in the whole file.

use std::collections::{BTreeMap, BTreeSet};

use crate::ir::{Program, VarId};

/// Boogie's keywords, and the names that mean something to sleepify or to the templates that it writes.
const RESERVED: &str = "assert assign assume async atomic axiom bool break call complete const datatype div else \
    ensures exists extends false finite forall fork free function goto havoc hide id if implementation int invariant is \
    join lambda measure mod modifies old pc pop procedure push real requires return returns reveal rmode sleep string \
    then true type unique uses var where while yield \
    for par unpack reach_error result RNE RNA RTP RTN RTZ";

#[derive(Default)]
pub(super) struct Names {
    taken: BTreeSet<String>,
    /// How often each wish was made.
    counts: BTreeMap<String, usize>,
    pub(super) variables: BTreeMap<VarId, String>,
}

impl Names {
    /// Our functions start with `c_`, and SV-COMP's conventions with an underscore, so no other name does.
    pub(super) fn fresh(&mut self, wish: &str) -> String {
        let legal = wish.replace(|c: char| !c.is_ascii_alphanumeric() && c != '.', "_");
        let legal = legal.trim_start_matches(|c: char| !c.is_ascii_alphabetic());
        let is_special =
            ["c_", "bv", "float", "corral_", "ULTIMATE"].iter().any(|prefix| legal.starts_with(prefix));
        let stem = match legal {
            "" => "t".to_owned(),
            _ if is_special => format!("the_{legal}"),
            _ if RESERVED.split_whitespace().any(|word| word == legal) => format!("{legal}_"),
            _ => legal.to_owned(),
        };
        loop {
            let count = self.counts.entry(stem.clone()).or_default();
            *count += 1;
            let name = match *count {
                _ if wish.is_empty() => format!("{stem}{count}"),
                1 => stem.clone(),
                _ => format!("{stem}_{count}"),
            };
            if self.taken.insert(name.clone()) {
                return name;
            }
        }
    }

    pub(super) fn of(&mut self, var: VarId, program: &Program) -> String {
        let name = self.variables.get(&var).cloned().unwrap_or_else(|| self.fresh(&program[var].name));
        self.variables.insert(var, name.clone());
        name
    }
}
