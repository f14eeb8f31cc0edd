//! Lemmas as a user would write them after `invariant`.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};

use sleepify_logic::{Integer, Linear, Op, Scope, Sort, Term, Var};
use sleepify_parser::Source;

use crate::outline::{Outline, Queue};
use crate::places::OFFERED;
use crate::spellings::Spellings;
use crate::{
    Lemma, LocationId, Names, Program, ThreadId, ThreadKind, Vocabulary, slot_of, sort_text, term_text,
};

/// Spells the lemmas of one program.
pub struct Wording<'a> {
    program: &'a Program,
    names: &'a dyn Vocabulary,
    /// For each procedure.
    spellings: Vec<Spellings>,
    /// Whether lemmas about threads need `{:lowered}`.
    has_forks: bool,
    /// The locals whose names need it.
    misnamed: BTreeSet<Var>,
    /// The locals that the source has another name for.
    source_names: BTreeMap<Var, String>,
    tallies: Vec<Tally>,
}

/// A template that has all the forks of its procedure, so that `forked` and `joined` speak of it alone.
struct Tally {
    thread: ThreadId,
    queue: Queue,
    /// Where the threads are that have offered themselves for a join.
    offered: Option<Vec<LocationId>>,
}

fn tallies(program: &Program, outline: &Outline) -> Vec<Tally> {
    let tally = |thread: ThreadId| {
        let own = &outline.threads[thread.0];
        let namesakes = outline.threads.iter().filter(|other| other.procedure == own.procedure);
        let is_alone = namesakes.count() == 1 && program[thread].name == own.procedure;
        let offered = own.places.stage(OFFERED).and_then(|offers| offers.locations(&program[thread]));
        Some(Tally { thread, queue: own.queue.filter(|_| is_alone)?, offered })
    };
    // A function of the file would take the place of the word.
    let are_free = ["forked", "joined"].into_iter().all(|word| !program.names.is_a_function(word));
    program.thread_ids().filter(|_| are_free).filter_map(tally).collect()
}

/// The names in one lemma.
struct Speller<'a> {
    wording: &'a Wording<'a>,
    threads: Vec<String>,
    /// The thread that a total sums over.
    summed: String,
    supply: RefCell<Names>,
    /// The indices and bound variables, and what stands for a set of locations.
    spelled: RefCell<BTreeMap<Var, String>>,
}

impl<'a> Wording<'a> {
    /// Names locations by the labels and lines of `source`, where those tell them apart.
    pub fn new(program: &'a Program, outline: &Outline, source: &Source, names: &'a dyn Vocabulary) -> Self {
        let of_thread = |id: ThreadId| Spellings::new(program, id, &outline.threads[id.0].places, source);
        let has_forks = outline.threads.iter().any(|thread| thread.forked);
        let misnamed = outline.threads.iter().flat_map(|thread| &thread.misnamed).copied().collect();
        Self {
            program,
            names,
            spellings: program.thread_ids().map(of_thread).collect(),
            has_forks,
            misnamed,
            source_names: outline.threads.iter().flat_map(|thread| thread.source_names.clone()).collect(),
            tallies: tallies(program, outline),
        }
    }

    /// Names locations by number only, with the local `numbers[n]` of procedure `n`.
    pub fn by_number(program: &'a Program, numbers: Vec<String>, names: &'a dyn Vocabulary) -> Self {
        Self {
            program,
            names,
            spellings: numbers.into_iter().map(Spellings::by_number).collect(),
            has_forks: false,
            misnamed: BTreeSet::new(),
            source_names: BTreeMap::new(),
            tallies: Vec::new(),
        }
    }

    /// The declaration that states `lemma`, on one line.
    pub fn declaration(&self, lemma: &Lemma) -> String {
        let is_about_threads =
            !lemma.threads.is_empty() || !self.with_joins(lemma.formula).totals().is_empty();
        let is_lowered = self.has_forks && is_about_threads || !self.misnamed.is_disjoint(&lemma.reads());
        let attribute = if is_lowered { "{:lowered} " } else { "" };
        format!("invariant {attribute}{};", self.lemma(lemma))
    }

    /// The reachable locations at which `formula`, which is about the location `var` alone, holds, and those where it does not.
    /// There are none if its value at some location takes a solver, as that of a division by zero does.
    fn partition(&self, var: Var, formula: Term) -> Option<[Vec<LocationId>; 2]> {
        let mut inside = Vec::new();
        let mut outside = Vec::new();
        for at in self.program[ThreadId::owning(var)?].reachable() {
            if formula.replace(var.term(), at.term()).as_bool()? { &mut inside } else { &mut outside }
                .push(at);
        }
        Some([inside, outside])
    }

    /// `formula` with `joined(P)` for the threads that have offered themselves for a join, but for the one that still waits.
    fn with_joins(&self, formula: Term) -> Term {
        let joined = |total: Term| {
            let (id, summand) = ThreadId::of_total(total)?;
            let tally = self.tallies.iter().find(|tally| tally.thread == id)?;
            let counts = summand.args().first().copied().filter(|test| summand == test.indicator())?;
            let [mut inside, _] = self.partition(only_location(counts)?, counts)?;
            inside.sort_unstable();
            let has_offer = tally.queue.has_offer.filter(|_| tally.offered == Some(inside))?;
            let name = format!("joined({})", self.program[id].name);
            Some(Var::new(&name, Sort::Int, SPELLED).term() + has_offer.term().indicator())
        };
        formula.rewrite(&mut |part| joined(part))
    }

    /// `formula`, which is about the location `var` alone, as a name, and whether that is to be negated.
    fn location_text(&self, var: Var, thread: &str, formula: Term) -> Option<(String, bool)> {
        let id = ThreadId::owning(var)?;
        let [inside, outside] = self.partition(var, formula)?;
        let [plain, negated] = [(&inside, &outside), (&outside, &inside)].map(|(wanted, unwanted)| {
            let parts = self.spellings[id.0].cover(thread, wanted, unwanted);
            match &parts[..] {
                [] => "false".to_owned(),
                [only] if only.ends_with(')') && !only.contains("||") => only.clone(),
                _ => format!("({})", parts.join(" || ")),
            }
        });
        let weight = |text: &str| {
            let operators = text.matches("||").count() + text.matches("&&").count();
            (text.contains('@'), operators + text.matches('@').count() + usize::from(text != "false"))
        };
        Some(if weight(&negated) < weight(&plain) { (negated, true) } else { (plain, false) })
    }

    fn speller(&self, threads: &[ThreadId]) -> Speller<'_> {
        let mut supply = Names::default();
        for var in self.program.shared() {
            supply.reserve(var.name());
        }
        // An unused global would count as used once a bound variable has its name.
        for name in self.program.names.globals() {
            supply.reserve(name);
        }
        for thread in &self.program.threads {
            supply.reserve(&thread.name);
        }
        let templates = threads.iter().filter(|&&id| self.program[id].kind == ThreadKind::Template).count();
        let mut letters = if templates == 1 { &["t"][..] } else { &["s", "t", "u", "v"] }.iter().cycle();
        let name = |&id: &ThreadId| match self.program[id].kind {
            ThreadKind::Single => self.program[id].name.clone(),
            ThreadKind::Template => supply.fresh(letters.next().unwrap_or(&"t")),
        };
        let threads = threads.iter().map(name).collect();
        Speller {
            wording: self,
            threads,
            summed: supply.fresh("w"),
            supply: RefCell::new(supply),
            spelled: RefCell::default(),
        }
    }

    /// What a lemma about `threads` calls each of them.
    pub fn thread_names(&self, threads: &[ThreadId]) -> Vec<String> {
        self.speller(threads).threads
    }

    /// A term over `threads`, each in the slot of its number.
    pub fn term(&self, term: Term, threads: &[ThreadId]) -> String {
        let speller = self.speller(threads);
        term_text(speller.with_places(term), &speller)
    }

    /// The condition that `lemma` states.
    pub fn lemma(&self, lemma: &Lemma) -> String {
        let speller = self.speller(&lemma.threads);
        let mut bound = Vec::new();
        let mut premises = Vec::new();
        for (slot, &id) in
            lemma.threads.iter().enumerate().filter(|(_, id)| self.program[**id].kind == ThreadKind::Template)
        {
            let name = &speller.threads[slot];
            let is_last = lemma.threads.get(slot + 1) != Some(&id);
            bound.push(if is_last { format!("{name}: {}", self.program[id].name) } else { name.clone() });
            let peers = (0..slot).filter(|&earlier| lemma.threads[earlier] == id);
            premises.extend(peers.map(|earlier| format!("{} != {name}", speller.threads[earlier])));
            // Unless it is used as a thread, the variable would be read as a value of that type.
            if is_last && self.program.names.is_also_a_type(&self.program[id].name) {
                let number = &self.spellings[id.0].number;
                premises.push(format!("{number}@{name} == {number}@{name}"));
            }
        }
        for index in lemma.indices() {
            bound.push(format!("{}: {}", speller.var(index), sort_text(index.sort(), &speller)));
        }
        // A lemma forbids a conjunction. Its last literal, negated, makes the conclusion.
        let mut forbidden = Vec::new();
        conjuncts(!self.with_joins(lemma.formula), &mut forbidden);
        let mut parts = Vec::new();
        conjuncts(speller.with_places(Term::all(forbidden)), &mut parts);
        parts.sort_by_key(|&part| Part::of(part));
        let conclusion = term_text(parts.pop().map_or(Term::bool(false), |last| !last), &speller);
        let enclosed = |part: Term| {
            if let Some(bound) = speller.index_bound(part) {
                return bound;
            }
            let is_loose = matches!(part.polarity().0.op(), Op::And | Op::Or | Op::Ite);
            if is_loose { format!("({})", term_text(part, &speller)) } else { term_text(part, &speller) }
        };
        premises.extend(parts.into_iter().map(enclosed));
        let body = if premises.is_empty() {
            conclusion
        } else {
            format!("{} ==> {conclusion}", premises.join(" && "))
        };
        if bound.is_empty() { body } else { format!("(forall {} :: {body})", bound.join(", ")) }
    }
}

/// The scope of a variable whose name is its text: a set of locations, or a number of joins.
const SPELLED: Scope = Scope::Choice(u32::MAX - 1);

/// The parts of what a lemma forbids, in the order of writing them.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Part {
    Place,
    /// A bound on an index.
    Range,
    Other,
    /// Its negation is an equation.
    Difference,
    /// Its negation is a conjunction.
    Alternatives,
}

fn is_index(var: Var) -> bool {
    var.is_choice() && var.scope() != SPELLED
}

impl Part {
    fn of(part: Term) -> Self {
        let (atom, is_positive) = part.polarity();
        let reads_data =
            || atom.contains(|inner| matches!(inner.op(), Op::Select | Op::Apply(_) | Op::Total(_)));
        match atom.op() {
            Op::Var(var) if var.scope() == SPELLED => Self::Place,
            Op::Le if atom.mentions(is_index) && !reads_data() => Self::Range,
            Op::Eq if !is_positive => Self::Difference,
            Op::And | Op::Or => Self::Alternatives,
            _ => Self::Other,
        }
    }
}

/// The conjuncts of `formula`, looking through negations.
fn conjuncts(formula: Term, parts: &mut Vec<Term>) {
    match formula.polarity() {
        (inner, sign) if *inner.op() == if sign { Op::And } else { Op::Or } => {
            for part in inner.args() {
                conjuncts(part.has_value(sign), parts);
            }
        }
        _ if formula.is_true() => {}
        _ => parts.push(formula),
    }
}

/// The location that `term` is about, if it is about nothing else.
fn only_location(term: Term) -> Option<Var> {
    let vars = term.vars();
    let var =
        *vars.first().filter(|_| vars.len() == 1 && term.sort() == Sort::Bool && term.totals().is_empty())?;
    let is_plain = !term.contains(|part| match part.op() {
        Op::Var(other) => *other != var,
        op => matches!(op, Op::Apply(_) | Op::Forall(_)),
    });
    (is_plain && ThreadId::owning(var)?.location() == var.own()).then_some(var)
}

impl Speller<'_> {
    fn thread(&self, var: Var) -> &str {
        slot_of(var).and_then(|slot| self.threads.get(slot)).unwrap_or(&self.summed)
    }

    /// If `literal` bounds one index, that as `e <= k`, `k < e` or the like.
    fn index_bound(&self, literal: Term) -> Option<String> {
        let (atom, is_positive) = literal.polarity();
        let (Part::Range, &[left, right]) = (Part::of(literal), atom.args()) else { return None };
        let linear = Linear::of(right.as_int().map(|_| left)?);
        let has_index = |(part, _): &&(Term, Integer)| part.mentions(is_index);
        let [(index, factor)] = Vec::from_iter(linear.parts().iter().filter(has_index))[..] else {
            return None;
        };
        index.as_var()?;
        // The atom is `index <= limit` or `limit <= index`.
        let (limit, is_upper) = match factor {
            _ if factor.is_one() => (right - left + *index, true),
            _ if *factor == Integer::NEG_ONE => (left + *index - right, false),
            _ => return None,
        };
        let beyond = limit + Term::int(if is_upper { 1 } else { -1 });
        let offset = |term: Term| Linear::of(term).constant().pow(2);
        let is_beyond = offset(beyond) < offset(limit);
        let relation = if is_beyond == is_positive { "<" } else { "<=" };
        let [index, limit] =
            [*index, if is_beyond { beyond } else { limit }].map(|term| term_text(term, self));
        Some(if is_upper == is_positive {
            format!("{index} {relation} {limit}")
        } else {
            format!("{limit} {relation} {index}")
        })
    }

    /// `term` with a variable for each set of locations, which is spelled as that set.
    fn with_places(&self, term: Term) -> Term {
        term.rewrite(&mut |part| {
            if let Some(var) = only_location(part) {
                let (text, is_negated) = self.wording.location_text(var, self.thread(var), part)?;
                let place = Var::new(&text, Sort::Bool, SPELLED);
                return Some(
                    if text == "false" { Term::bool(false) } else { place.term() }.has_value(!is_negated),
                );
            }
            if !matches!(part.op(), Op::And | Op::Or) {
                return part.as_total().map(|_| part);
            }
            let mut groups: Vec<(Option<Var>, Vec<Term>)> = Vec::new();
            for &argument in part.args() {
                let var = only_location(argument);
                match groups.iter_mut().find(|(known, _)| var.is_some() && *known == var) {
                    Some((_, group)) => group.push(argument),
                    None => groups.push((var, vec![argument])),
                }
            }
            let joined = |terms: Vec<Term>| Term::apply(part.op().clone(), terms, Sort::Bool);
            Some(joined(groups.into_iter().map(|(_, group)| self.with_places(joined(group))).collect()))
        })
    }
}

impl Vocabulary for Speller<'_> {
    fn var(&self, var: Var) -> String {
        match ThreadId::owning(var) {
            Some(id) if var.own() == id.location() => {
                format!("{}@{}", self.wording.spellings[id.0].number, self.thread(var))
            }
            Some(_) => {
                let in_source = self.wording.source_names.get(&var.own()).cloned();
                let name = in_source.unwrap_or_else(|| self.wording.names.var(var.own()));
                match name.strip_prefix("old(").and_then(|rest| rest.strip_suffix(')')) {
                    Some(thread_local) => format!("old({thread_local}@{})", self.thread(var)),
                    None => format!("{name}@{}", self.thread(var)),
                }
            }
            None if var.scope() == SPELLED => var.name().to_owned(),
            None if let Some(tally) = self.wording.tallies.iter().find(|tally| tally.queue.forked == var) => {
                format!("forked({})", self.wording.program[tally.thread].name)
            }
            None if var.is_global() => self.wording.names.var(var),
            None => {
                let mut spelled = self.spelled.borrow_mut();
                let letter = ["k", "l", "m"][spelled.len() % 3];
                spelled.entry(var).or_insert_with(|| self.supply.borrow_mut().fresh(letter)).clone()
            }
        }
    }

    fn function(&self, application: Term) -> String {
        self.wording.names.function(application)
    }

    fn slash_division(&self) -> bool {
        self.wording.names.slash_division()
    }

    fn whole(&self, term: Term) -> Option<String> {
        let (id, summand) = ThreadId::of_total(term)?;
        let (word, body) = match (summand.op(), summand.args()) {
            (Op::Ite, &[test, ..]) if summand == test.indicator() => ("count", test),
            (Op::Ite, &[test, ..]) if summand == (!test).indicator() => ("count", !test),
            _ => ("sum", summand),
        };
        let body = term_text(self.with_places(body), self);
        Some(format!("({word} {}: {} :: {body})", self.summed, self.wording.program[id].name))
    }
}

/// The conditions `parts` as one.
pub fn conjunction(parts: &[String]) -> String {
    match parts {
        [] => "true".to_owned(),
        [only] => only.clone(),
        _ => parts.iter().map(|part| format!("({part})")).collect::<Vec<_>>().join(" && "),
    }
}
