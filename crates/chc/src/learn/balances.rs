//! Lemmas that say who holds what: the guesses that a proof of freedom from deadlock starts from.
//!
//! A thread waits for a lock, a token or its turn, and the proof needs some other thread that has it and can move.
//! Where steps change globals by fixed amounts, a sum of them that each loop leaves as it was is a *balance*: it differs
//! from its initial value by what the threads have taken, which their locations tell. These are only guesses, and are
//! proved like any other lemma.

use std::collections::{BTreeMap, BTreeSet};

use sleepify_explore::Word;
use sleepify_logic::{Op, Scope, Sort, Term, Var};
use sleepify_program::{Action, Lemma, LocationId, Program, Thread, ThreadId, ThreadKind, in_slot};
use sleepify_proof::live_locals;

use super::equations::Equations;
use super::quantity::{Shares, total_of};

/// A global as a number.
struct Account {
    var: Var,
    /// Whether the number is only 1 for "taken" and 0 for "free".
    is_flag: bool,
    initial: Term,
}

/// For each location, by how much a thread on its way there has changed each account.
type Potentials = BTreeMap<LocationId, Vec<Word>>;

/// A factor for each account, and for each procedure what a thread at a location has added to their sum.
struct Balance {
    factors: Vec<i64>,
    shares: Vec<BTreeMap<LocationId, i64>>,
}

/// The value that `var` starts with, if one over constants is stated.
fn initial_value(program: &Program, var: Var) -> Option<Term> {
    let is_constant = |term: Term| !term.mentions(|other| !program.constants.contains(&other));
    program.precondition().conjuncts().into_iter().find_map(|fact| match (fact.op(), fact.args()) {
        _ if fact == var.term() => Some(Term::bool(true)),
        _ if var.sort() == Sort::Bool && fact == !var.term() => Some(Term::bool(false)),
        (Op::Eq, &[left, right]) if var.sort() == Sort::Int && left.sort() == Sort::Int => {
            let solutions = [var.term() - (left - right), var.term() + (left - right)];
            solutions.into_iter().find(|&value| is_constant(value))
        }
        _ => None,
    })
}

impl Account {
    fn new(program: &Program, var: Var) -> Option<Self> {
        let values: Vec<Term> =
            program.steps().filter_map(|step| step.action.updates.get(&var).copied()).collect();
        let initial = initial_value(program, var).filter(|_| !values.is_empty())?;
        let is_flag = var.sort() == Sort::Bool || values.contains(&initial);
        Some(Self { var, is_flag, initial })
    }

    /// How far it is from where it started.
    fn term(&self) -> Term {
        if self.is_flag {
            (!self.var.term().equals(self.initial)).indicator()
        } else {
            self.var.term() - self.initial
        }
    }

    /// By how much `action` seems to change it.
    fn change(&self, action: &Action) -> Option<Word> {
        let Some(&value) = action.updates.get(&self.var) else { return Some(0) };
        if self.is_flag {
            return Some(if value == self.initial { -1 } else { 1 });
        }
        // In `serving := mine + 1` the local stands for the global.
        let locals = value.vars().into_iter().filter(|var| var.is_local() && var.sort() == Sort::Int);
        let amount = [self.var].into_iter().chain(locals).find_map(|base| (value - base.term()).as_int());
        i32::try_from(amount?).ok().map(Word::from)
    }
}

/// The potentials along a spanning tree of `thread`. Each other edge closes a loop, which `loops` gets.
fn potentials(thread: &Thread, accounts: &[Account], loops: &mut Equations) -> Potentials {
    let mut potentials = Potentials::from([(LocationId::ENTRY, vec![0; accounts.len()])]);
    let mut unread = vec![LocationId::ENTRY];
    while let Some(at) = unread.pop() {
        for step in thread[at].steps.iter().map(|&step| &thread[step]) {
            let changes = accounts.iter().map(|account| account.change(&step.action).unwrap_or(0));
            let after: Vec<Word> =
                potentials[&at].iter().zip(changes).map(|(before, change)| before + change).collect();
            if let Some(known) = potentials.get(&step.to) {
                loops.add(&Vec::from_iter(after.iter().zip(known).map(|(after, known)| after - known)));
            } else {
                potentials.insert(step.to, after);
                unread.push(step.to);
            }
        }
    }
    potentials
}

fn balances(program: &Program, accounts: &[Account]) -> Vec<Balance> {
    let mut loops = Equations::new(accounts.len());
    let all: Vec<Potentials> =
        program.threads.iter().map(|thread| potentials(thread, accounts, &mut loops)).collect();
    let balance = |factors: Vec<i64>| {
        let share = |potential: &Vec<Word>| {
            potential.iter().zip(&factors).map(|(change, factor)| change * factor).sum()
        };
        let shares = |own: &Potentials| own.iter().map(|(&at, potential)| (at, share(potential))).collect();
        Balance { shares: all.iter().map(shares).collect(), factors }
    };
    loops
        .small()
        .map(|equation| balance(equation.factors.iter().map(|&factor| factor as i64).collect()))
        .collect()
}

/// Writes lemmas that add up something over all threads. A single thread has a slot instead of a total.
struct Tally<'a> {
    program: &'a Program,
    singles: Vec<ThreadId>,
}

impl Tally<'_> {
    fn sum(&mut self, id: ThreadId, shares: &Shares) -> Term {
        if self.program[id].kind == ThreadKind::Template || shares.is_empty() {
            return total_of(id, shares);
        }
        if !self.singles.contains(&id) {
            self.singles.push(id);
        }
        let slot = self.singles.iter().position(|&single| single == id).unwrap_or(0);
        let own = Term::sum(shares.iter().map(|(&at, &share)| id.is_at(&[at]).ite(share, Term::int(0))));
        own.rename(|var| in_slot(var, slot))
    }
}

impl Balance {
    /// The accounts that it has, each with its factor.
    fn terms<'a>(&self, accounts: &'a [Account]) -> Vec<(&'a Account, i64)> {
        accounts.iter().zip(self.factors.iter().copied()).filter(|(_, factor)| *factor != 0).collect()
    }

    fn lemma(&self, program: &Program, accounts: &[Account]) -> Lemma {
        let mut tally = Tally { program, singles: Vec::new() };
        let mut taken = Term::int(0);
        for (id, shares) in program.thread_ids().zip(&self.shares) {
            let shares =
                shares.iter().filter(|(_, share)| **share != 0).map(|(&at, &share)| (at, Term::int(share)));
            taken = taken + tally.sum(id, &shares.collect());
        }
        let sum = Term::sum(
            self.terms(accounts).into_iter().map(|(account, factor)| Term::int(factor) * account.term()),
        );
        Lemma::new(tally.singles, sum.equals(taken))
    }

    /// If it is the difference of two counters, and threads draw tickets from one: each ticket between the two has a
    /// holder. A holder that has no more use for its number is the one that is being served.
    fn holders(&self, program: &Program, accounts: &[Account]) -> Option<Lemma> {
        let ([(one, 1), (other, -1)] | [(one, -1), (other, 1)]) = self.terms(accounts)[..] else {
            return None;
        };
        let is_drawn =
            |account: &Account| program.threads.iter().any(|thread| ticket(thread, account.var).is_some());
        let (next, serving) = if is_drawn(one) { (one.var, other.var) } else { (other.var, one.var) };
        let number = Var::new("ticket", Sort::Int, Scope::SCRATCH).term();
        let mut tally = Tally { program, singles: Vec::new() };
        let mut with_number = Vec::new();
        let mut served = Vec::new();
        for (id, shares) in program.thread_ids().zip(&self.shares) {
            let Some(mine) = ticket(&program[id], next) else { continue };
            let live = live_locals(&program[id], &BTreeSet::new());
            let holding = shares.iter().filter(|(_, share)| **share != 0).map(|(&at, _)| at);
            let (knowing, past): (Vec<_>, Vec<_>) = holding.partition(|at| live[at.0].contains(&mine));
            let has_number = mine.term().equals(number).indicator();
            with_number.push(tally.sum(id, &knowing.into_iter().map(|at| (at, has_number)).collect()));
            served.push(tally.sum(id, &past.into_iter().map(|at| (at, Term::int(1))).collect()));
        }
        if with_number.is_empty() {
            return None;
        }
        let some = |counts: Vec<Term>| Term::int(0).less(Term::sum(counts));
        let is_out = serving.term().at_most(number) & number.less(next.term());
        let is_held = some(with_number) | (number.equals(serving.term()) & some(served));
        Some(Lemma::new(tally.singles, is_out.implies(is_held)))
    }
}

/// The local that gets the value of `counter` in a step that also advances it.
fn ticket(thread: &Thread, counter: Var) -> Option<Var> {
    let draws = thread.steps.iter().filter(|step| step.action.updates.contains_key(&counter));
    let updates = draws.flat_map(|step| &step.action.updates);
    updates.filter(|(var, value)| var.is_local() && **value == counter.term()).map(|(&var, _)| var).next()
}

/// Guesses at what the threads of `program` hold.
pub(super) fn suggestions(program: &Program) -> Vec<Lemma> {
    let mut accounts: Vec<Account> =
        program.globals.iter().filter_map(|&var| Account::new(program, var)).collect();
    accounts.retain(|account| program.steps().all(|step| account.change(&step.action).is_some()));
    let mut lemmas = Vec::new();
    for balance in balances(program, &accounts) {
        lemmas.push(balance.lemma(program, &accounts));
        lemmas.extend(balance.holders(program, &accounts));
    }
    lemmas
}
