//! Reads a template back, and compares it with the program that it was meant to be.
//!
//! Both programs are walked side by side from each thread's entry. Every step, assertion and
//! contract of the one needs a counterpart in the other.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;
use sleepify_logic::{Role, Term, Var};
use sleepify_parser::{Source, parse};
use sleepify_program::outline::Outline;
use sleepify_program::{Action, Assertion, LocationId, Program, Roles, StepId, Thread, ThreadId, lower};

use super::Written;
use super::agreement::agree;
use crate::Reduction;

/// What reading a template back has shown.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ReadBack {
    /// It is the program that was meant.
    Same,
    /// It is past one of the limits on input, which the text names.
    TooLarge(String),
    /// It is another program, or none. This is a fault in sleepify.
    Different(String),
}

type Result<T> = std::result::Result<T, String>;

pub(super) fn compare(written: &Written, outline: &Outline, reduction: &Reduction) -> ReadBack {
    let read = Source::decode(written.text.as_bytes())
        .and_then(|source| parse(source.text()))
        .and_then(|file| lower(&file, &Roles::default()));
    let outcome = match read {
        Err(error) if error.message.starts_with("limit exceeded") => {
            return ReadBack::TooLarge(error.message);
        }
        Err(error) => Err(format!("it is refused: {error}")),
        Ok((_, again)) if again.dialect != outline.dialect && outline.dialect.is_some() => {
            Err("it is in another dialect".to_owned())
        }
        Ok((read, again)) => programs(reduction, &read, written)
            .and_then(|()| invariants(written, (reduction.program(), outline), (&read, &again), reduction)),
    };
    outcome.map_or_else(ReadBack::Different, |()| ReadBack::Same)
}

/// Each invariant is there, and the labels of those that were kept name the same values of `pc`.
fn invariants(
    written: &Written,
    meant: (&Program, &Outline),
    read: (&Program, &Outline),
    reduction: &Reduction,
) -> Result<()> {
    let differs = || "an invariant differs".to_owned();
    if meant.1.invariants.len() != read.1.invariants.len() {
        return Err(differs());
    }
    let pairs =
        meant.1.invariants.iter().zip(&read.1.invariants).zip(&written.kept).filter(|(_, is_kept)| **is_kept);
    for ((ours, theirs), _) in pairs {
        let (ours, theirs) = ours.labelled.as_ref().zip(theirs.labelled.as_ref()).ok_or_else(differs)?;
        for ((id, wanted), (other, found)) in ours.iter().zip(theirs) {
            let (thread, pc) = (&read.0[*other], reduction.ghosts(*id).pc.name());
            let arrivals = thread.steps.iter().map(|step| {
                (
                    step.to,
                    step.action
                        .updates
                        .iter()
                        .find(|(var, _)| var.is_local() && var.name() == pc)
                        .map(|(_, value)| *value),
                )
            });
            let is_wanted = |number: Option<Term>| wanted.iter().any(|at| Some(at.term()) == number);
            let mut all = arrivals.chain([(LocationId::ENTRY, Some(LocationId::ENTRY.term()))]);
            if !all.all(|(at, number)| found.contains(&at) == is_wanted(number)) {
                return Err(differs());
            }
        }
    }
    Ok(())
}

fn programs(reduction: &Reduction, read: &Program, Written { renamed, updates, .. }: &Written) -> Result<()> {
    let meant = reduction.instrumented_with(updates);
    let mut pairs = Vec::new();
    for (id, thread) in meant.thread_ids().zip(&meant.threads) {
        let same = read.threads.iter().find(|other| other.name == thread.name && other.kind == thread.kind);
        pairs.push((id, same.ok_or_else(|| format!("it lacks the thread `{}`", thread.name))?));
    }
    if read.threads.len() != meant.threads.len() {
        return Err("it has more threads".to_owned());
    }
    let mut locals = FxHashMap::default();
    for &(id, theirs) in &pairs {
        let by_name: BTreeMap<&str, Var> = theirs.locals.iter().map(|&var| (var.name(), var)).collect();
        for &local in &meant[id].locals {
            let name = renamed.get(&local).map_or(local.name(), String::as_str);
            locals.extend(by_name.get(name).map(|&same| (same, local)));
        }
    }
    let comparison = Comparison { locals };
    // A global that only dead code had is unused in the text, and so is not read back.
    let is_read =
        |fact: &Term| !fact.mentions(|var| var.is_global() && read.shared().all(|other| other != var));
    let initial = Term::all(meant.initial.conjuncts().into_iter().filter(is_read));
    if !comparison.same_facts(initial, read.initial) {
        return Err("the globals start differently".to_owned());
    }
    for (id, theirs) in pairs {
        let pc = reduction.ghosts(id).pc;
        comparison.threads(&meant, id, theirs, pc).map_err(|what| format!("in `{}`, {what}", theirs.name))?;
    }
    Ok(())
}

/// Whether each of `ours` has a counterpart among `theirs`, and the other way round.
fn correspond(ours: &[Term], theirs: &[Term], matches: impl Fn(Term, Term) -> bool) -> bool {
    let is_trivial = |term: Term| agree(term, Term::bool(true));
    let shared: BTreeSet<&Term> =
        BTreeSet::from_iter(ours).intersection(&BTreeSet::from_iter(theirs)).copied().collect();
    ours.iter().all(|a| shared.contains(a) || theirs.iter().any(|&b| matches(*a, b)) || is_trivial(*a))
        && theirs.iter().all(|b| shared.contains(b) || ours.iter().any(|&a| matches(a, *b)) || is_trivial(*b))
}

struct Comparison {
    /// For each local that was read back, the one that was meant. Temporaries have none.
    locals: FxHashMap<Var, Var>,
}

/// The role of a local that was read back and stands for none that was meant.
const TEMPORARY: Role = Role::Numbered(0);

impl Comparison {
    fn as_meant(&self, var: Var) -> Option<Var> {
        if var.is_global() { Some(var) } else { Some(self.locals.get(&var.own())?.in_role(var.role())) }
    }

    /// Temporaries get a role of their own, since their thread may have another number.
    fn translate(&self, var: Var) -> Var {
        self.as_meant(var).unwrap_or_else(|| var.in_role(TEMPORARY))
    }

    fn same_facts(&self, meant: Term, read: Term) -> bool {
        // `old(x) == x` is there only if `old(x)` is used.
        let facts = |all: Term| {
            let mut facts = all.conjuncts();
            facts.retain(|fact| !fact.mentions(|var| var.name().starts_with("old(")));
            facts
        };
        correspond(&facts(meant), &facts(read.rename(|var| self.translate(var))), agree)
    }

    fn same_assertions(&self, meant: &[Assertion], read: &[Assertion], thread: &Thread) -> bool {
        let meant: Vec<Term> = meant.iter().map(|assertion| assertion.condition).collect();
        let read: Vec<Term> =
            read.iter().map(|one| one.condition.rename(|var| self.translate(var))).collect();
        correspond(&meant, &read, |meant, read| {
            // A choice comes back as a choice or as a local that is never set, in the same order.
            let choices = Vec::from_iter(meant.vars().into_iter().filter(|var| var.is_choice()));
            let mut stand_ins = Vec::from_iter(read.vars().into_iter().filter(|var| var.role() == TEMPORARY));
            stand_ins.sort_by_key(|var| thread.locals.iter().position(|local| *local == var.own()));
            match pair_up(&stand_ins, &choices) {
                Some(pairs) => agree(meant, read.rename(|var| pairs.get(&var).copied().unwrap_or(var))),
                // A choice that makes no difference may be simplified away, and then the order tells nothing.
                None => stand_ins.len() < choices.len(),
            }
        })
    }

    fn same_action(&self, meant: &Action, read: &Action) -> bool {
        let Some(choices) = pair_up(&read.choices(), &meant.choices()) else { return false };
        let mut read = read.clone();
        read.updates.retain(|&var, _| self.as_meant(var).is_some());
        let read = read.rename(|var| choices.get(&var).copied().unwrap_or_else(|| self.translate(var)));
        let mut written = meant.updates.keys().chain(read.updates.keys());
        agree(meant.guard, read.guard) && written.all(|&var| agree(meant.value(var), read.value(var)))
    }

    fn threads(&self, program: &Program, id: ThreadId, read: &Thread, pc: Var) -> Result<()> {
        let meant = &program[id];
        if read.id.and_then(|id| self.as_meant(id)) != meant.id
            || !self.same_facts(meant.initial, read.initial)
            || !self.same_assertions(&meant.postconditions, &read.postconditions, read)
        {
            return Err("the contract differs".to_owned());
        }
        let target = |step: StepId| {
            let mut updates = read[step].action.updates.iter();
            updates.find(|(var, _)| self.as_meant(**var) == Some(pc)).map(|(_, value)| *value)
        };
        let targets: Vec<Option<Term>> = read.step_ids().map(target).collect();
        let mut compared: FxHashMap<(StepId, StepId), bool> = FxHashMap::default();
        let (mut seen, mut stack) = (BTreeSet::new(), vec![(LocationId::ENTRY, LocationId::ENTRY)]);
        while let Some((ours, theirs)) = stack.pop() {
            if !seen.insert((ours, theirs)) {
                continue;
            }
            if meant[ours].is_final != read[theirs].is_final
                || !self.same_assertions(&meant[ours].assertions, &read[theirs].assertions, read)
            {
                return Err(format!("location {} differs", ours.0));
            }
            let mut by_target: FxHashMap<Option<Term>, Vec<StepId>> = FxHashMap::default();
            for &step in &read[theirs].steps {
                by_target.entry(targets[step.0]).or_default().push(step);
            }
            let mut unmatched = BTreeSet::from_iter(read[theirs].steps.iter().copied());
            for &step in &meant[ours].steps {
                let mut is_matched = false;
                for &other in by_target.get(&Some(meant[step].to.term())).into_iter().flatten() {
                    let is_same = || self.same_action(&meant[step].action, &read[other].action);
                    if *compared.entry((step, other)).or_insert_with(is_same) {
                        is_matched = true;
                        unmatched.remove(&other);
                        stack.push((meant[step].to, read[other].to));
                    }
                }
                if !is_matched && !agree(meant[step].action.guard, Term::bool(false)) {
                    return Err(format!("a step from location {} is missing or differs", ours.0));
                }
            }
            if !unmatched.is_empty() {
                return Err(format!("location {} has another step", ours.0));
            }
        }
        Ok(())
    }
}

/// Each of `from` with the one of `to` in the same place, if the sorts allow that.
fn pair_up(from: &[Var], to: &[Var]) -> Option<BTreeMap<Var, Var>> {
    let fits = from.iter().map(|var| var.sort()).eq(to.iter().map(|var| var.sort()));
    fits.then(|| from.iter().copied().zip(to.iter().copied()).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    const SOURCE: &str = "var x: int; var m: [int]int; procedure t() requires x == 0; modifies x; \
        { var k: int; havoc k; if (x < k) { x := x + 1; } assert (forall n: int :: m[n] != x); }";

    fn after_replacing(from: &str, to: &str) -> ReadBack {
        let (source, file) = (Source::decode(SOURCE.as_bytes()).unwrap(), parse(SOURCE).unwrap());
        let (program, outline) = lower(&file, &Roles::default()).unwrap();
        let reduction = Reduction::new(&program, &Default::default()).unwrap();
        let mut written = crate::template::write(&source, &file, &outline, &reduction, true);
        assert!(written.text.contains(from), "{}", written.text);
        written.text = written.text.replacen(from, to, 1);
        compare(&written, &outline, &reduction)
    }

    #[test]
    fn another_spelling_is_the_same_program() {
        assert_eq!(after_replacing("assume x < k;", "assume !(k <= x || k < x);"), ReadBack::Same);
    }

    #[test]
    fn each_kind_of_slip_is_noticed() {
        for (from, to) in [
            ("x := x + 1;", "x := x + 2;"),
            ("assume x < k;", "assume x <= k;"),
            ("assume !sleep;", ""),
            ("id@j < id", "id@j > id"),
            ("havoc k;", ""),
            ("pc := 1;", "pc := 2;"),
            ("{:initially false}", ""),
            ("requires x == 0;", ""),
            ("m[n] != x", "m[n] != n"),
            ("assert (", "return; assert ("),
            ("var k: int;", ""),
        ] {
            assert!(matches!(after_replacing(from, to), ReadBack::Different(_)), "{from}");
        }
    }
}
