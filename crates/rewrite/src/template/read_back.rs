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

use super::agreement::{agree, canonical};
use super::writer::Written;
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
        Ok((_, again)) if changes_dialect(outline, &again) => Err("it is in another dialect".to_owned()),
        Ok((read, again)) => programs(reduction, outline, &read, written)
            .and_then(|()| invariants(written, (reduction.program(), outline), (&read, &again), reduction)),
    };
    outcome.map_or_else(ReadBack::Different, |()| ReadBack::Same)
}

/// A file that names no dialect reads `/` in the default one, or has no `/` on two integers. So may the
/// template, even if the file had one: inlining can drop the last.
fn changes_dialect(meant: &Outline, read: &Outline) -> bool {
    read.dialect.is_some_and(|dialect| dialect != meant.dialect.unwrap_or_default())
}

/// Each invariant is there, and the labels of those that were kept name the same values of `pc`.
fn invariants(
    written: &Written,
    meant: (&Program, &Outline),
    read: (&Program, &Outline),
    reduction: &Reduction,
) -> Result<()> {
    let differs = || "an invariant differs".to_owned();
    if meant.0.invariants.len() != read.0.invariants.len() {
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

fn programs(
    reduction: &Reduction,
    outline: &Outline,
    read: &Program,
    Written { renamed, updates, .. }: &Written,
) -> Result<()> {
    let mut meant = reduction.instrumented_with(updates);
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
    meant.initial = without_unused(meant.initial, |var| read.shared().all(|other| other != var));
    for (thread, own) in meant.threads.iter_mut().zip(&outline.threads) {
        let is_read = |var: Var| comparison.locals.values().any(|&local| local == var);
        thread.initial =
            without_unused(thread.initial, |var| own.thread_locals.contains(&var) && !is_read(var));
    }
    if !comparison.same_facts(meant.initial, read.initial) {
        return Err("the globals start differently".to_owned());
    }
    for (id, theirs) in pairs {
        let pc = reduction.ghosts(id).pc;
        comparison.threads(&meant, id, theirs, pc).map_err(|what| format!("in `{}`, {what}", theirs.name))?;
    }
    Ok(())
}

/// `facts` without those that speak of unused variables only. A global, thread-local or not, that only
/// dead code had is unused in the text, and so is not read back.
fn without_unused(facts: Term, is_unused: impl Fn(Var) -> bool) -> Term {
    let is_dropped = |fact: &Term| fact.mentions(&is_unused) && fact.vars().into_iter().all(&is_unused);
    Term::all(facts.conjuncts().into_iter().filter(|fact| !is_dropped(fact)))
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
            let [meant, read] = [meant, read].map(canonical);
            // A choice comes back as a choice or as a local that is never set, in the same order.
            let choices = Vec::from_iter(meant.vars().into_iter().filter(|var| var.is_choice()));
            let mut stand_ins = Vec::from_iter(read.vars().into_iter().filter(|var| var.role() == TEMPORARY));
            stand_ins.sort_by_key(|var| thread.locals.iter().position(|local| *local == var.own()));
            pair_up(&stand_ins, &choices)
                .is_some_and(|pairs| agree(meant, read.rename(|var| pairs.get(&var).copied().unwrap_or(var))))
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
        after_replacing_in(SOURCE, from, to)
    }

    fn after_replacing_in(text: &str, from: &str, to: &str) -> ReadBack {
        let source = Source::decode(text.as_bytes()).unwrap();
        let file = parse(text).unwrap();
        let (program, outline) = lower(&file, &Roles::default()).unwrap();
        let reduction = Reduction::new(&program, &Default::default()).unwrap();
        let mut written = crate::template::write(&source, &file, &outline, &reduction, true);
        // The thread comes last, after the callees that it has a copy of.
        let start = written.text.rfind("procedure").unwrap();
        let at = written.text[start..].find(from).map(|at| start + at).or(written.text.find(from));
        let at = at.unwrap_or_else(|| panic!("no {from} in {}", written.text));
        written.text.replace_range(at..at + from.len(), to);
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

    /// A callee is printed anew, so its terms make the round trip.
    fn with_callee(statement: &str) -> String {
        format!(
            "type T; function f(T): real; function {{:bvbuiltin \"bvadd\"}} add(bv8, bv8): bv8;
            function {{:bvbuiltin \"bvsub\"}} sub(bv8, bv8): bv8;
            var x, y, z: int; var r, s: real; var b: bv8; var m: [int]real; var o: T;
            procedure callee() {{ {statement} }}
            procedure t() {{ call callee(); }}"
        )
    }

    #[test]
    fn a_slip_is_noticed_in_terms_of_every_sort() {
        for (statement, from, to) in [
            ("r := r + 1.0;", "r + 1.0", "r + 2.0"),
            ("r := r / s;", "r / s", "s / r"),
            ("assume r <= s;", "r <= s", "r < s"),
            ("x := int(r);", "int(r)", "int(s)"),
            ("m[x] := r;", "m[x]", "m[y]"),
            ("assert f(o) == r;", "f(o)", "f(o) + s"),
            ("b := add(b, 1bv8);", "1bv8", "2bv8"),
            ("b := add(b, 1bv8);", "add(b, 1", "sub(b, 1"),
            ("assume b[4:0] == 3bv4;", "b[4:0]", "b[8:4]"),
            ("x := y div 0;", "y div 0", "z div 0"),
            ("assume x == 17 && y == 40 && z == 99 && b == 5bv8;", "5bv8", "6bv8"),
            ("assume x == 17 && y == 40 && x + y + z == 1000;", "1000", "1001"),
            ("assume (forall q: real :: q <= r || m[x] <= q);", "<= r", "<= s"),
            ("assume (forall p: T :: f(p) <= r);", "forall", "exists"),
            ("assume (forall k: int :: k <= 5 || m[k] == r);", "<= 5", "<= 6"),
            ("assume (forall k: int :: (exists n: int :: m[k] <= m[n + 1]));", "exists", "forall"),
            ("atomic { havoc x; assert x != y + 7; }", "7", "8"),
        ] {
            let text = with_callee(statement);
            assert_eq!(after_replacing_in(&text, "", ""), ReadBack::Same, "{statement}");
            assert!(matches!(after_replacing_in(&text, from, to), ReadBack::Different(_)), "{statement}");
        }
    }

    #[test]
    fn bound_variables_may_have_any_names_but_not_change_places() {
        let text = "var m: [int, int]real; procedure t() { assume (forall a: int :: (exists b: int :: m[a, b] > 0.5)); }";
        let with = |formula: &str| after_replacing_in(text, "a: int :: (exists b: int :: m[a, b]", formula);
        assert_eq!(with("b: int :: (exists a: int :: m[b, a]"), ReadBack::Same);
        assert!(matches!(with("b: int :: (exists a: int :: m[a, b]"), ReadBack::Different(_)));
    }

    #[test]
    fn another_dialect_is_noticed() {
        let text = "procedure {:dialect \"microsoft\"} t(x: int) { assert x / 2 == (x + 1) / 2; }";
        for (from, to) in [("microsoft", "ultimate"), ("{:dialect \"microsoft\"}", "")] {
            assert!(matches!(after_replacing_in(text, from, to), ReadBack::Different(_)), "{from}");
        }
    }

    #[test]
    fn a_thread_local_in_use_keeps_its_first_value() {
        let text = "var {:thread_local} {:initially 0} l: int; procedure t() { assert l == 0; }";
        assert!(matches!(after_replacing_in(text, "{:initially 0} l", "l"), ReadBack::Different(_)));
    }
}
