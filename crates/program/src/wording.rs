//! Lemmas as a user would write them after `invariant`.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};

use sleepify_logic::{Op, Scope, Sort, Term, Var};
use sleepify_parser::Source;

use crate::outline::Outline;
use crate::spellings::Spellings;
use crate::{Lemma, Names, Program, ThreadId, ThreadKind, Vocabulary, slot_of, sort_text, term_text};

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
        Self { program, names, spellings: program.thread_ids().map(of_thread).collect(), has_forks, misnamed }
    }

    /// Names locations by number only, with the local `numbers[n]` of procedure `n`.
    pub fn by_number(program: &'a Program, numbers: Vec<String>, names: &'a dyn Vocabulary) -> Self {
        Self {
            program,
            names,
            spellings: numbers.into_iter().map(Spellings::by_number).collect(),
            has_forks: false,
            misnamed: BTreeSet::new(),
        }
    }

    /// The declaration that states `lemma`, on one line.
    pub fn declaration(&self, lemma: &Lemma) -> String {
        let is_about_threads = !lemma.threads.is_empty() || !lemma.formula.totals().is_empty();
        let is_lowered = self.has_forks && is_about_threads || !self.misnamed.is_disjoint(&lemma.reads());
        let attribute = if is_lowered { "{:lowered} " } else { "" };
        format!("invariant {attribute}{};", self.lemma(lemma))
    }

    /// `formula`, which is about the location `var` alone, as a name, and whether that is to be negated.
    /// There is none if its value at some location takes a solver, as that of a division by zero does.
    fn location_text(&self, var: Var, thread: &str, formula: Term) -> Option<(String, bool)> {
        let id = ThreadId::owning(var)?;
        let mut inside = Vec::new();
        let mut outside = Vec::new();
        for at in self.program[id].reachable() {
            match formula.replace(var.term(), at.term()).op() {
                Op::Bool(true) => inside.push(at),
                Op::Bool(false) => outside.push(at),
                _ => return None,
            }
        }
        let [plain, negated] = [(&inside, &outside), (&outside, &inside)].map(|(wanted, unwanted)| {
            let parts = self.spellings[id.0].cover(thread, wanted, unwanted);
            match &parts[..] {
                [] => "false".to_owned(),
                [only] if only.ends_with(')') && !only.contains("||") => only.clone(),
                _ => format!("({})", parts.join(" || ")),
            }
        });
        let weight = |text: &str| {
            text.matches("||").count() + text.matches('@').count() + usize::from(text != "false")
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
        conjuncts(!lemma.formula, &mut forbidden);
        let mut parts = Vec::new();
        conjuncts(speller.with_places(Term::all(forbidden)), &mut parts);
        let is_place = |part: &Term| part.polarity().0.as_var().is_some_and(|var| var.scope() == PLACE);
        let is_range = |part: &Term| {
            !part.mentions(|var| var.is_local())
                && part.mentions(Var::is_choice)
                && *part.polarity().0.op() == Op::Le
        };
        parts.sort_by_key(|part| {
            (!is_place(part), !is_range(part), *part.polarity().0.op() == Op::Eq && !part.polarity().1)
        });
        let conclusion = term_text(parts.pop().map_or(Term::bool(false), |last| !last), &speller);
        let enclosed = |part: Term| {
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

/// The scope of a variable that stands for a set of locations.
const PLACE: Scope = Scope::Choice(u32::MAX - 1);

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

    /// `term` with a variable for each set of locations, which is spelled as that set.
    fn with_places(&self, term: Term) -> Term {
        term.rewrite(&mut |part| {
            if let Some(var) = only_location(part) {
                let (text, is_negated) = self.wording.location_text(var, self.thread(var), part)?;
                let place = Var::new(&text, Sort::Bool, PLACE);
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
                let name = self.wording.names.var(var.own());
                match name.strip_prefix("old(").and_then(|rest| rest.strip_suffix(')')) {
                    Some(thread_local) => format!("old({thread_local}@{})", self.thread(var)),
                    None => format!("{name}@{}", self.thread(var)),
                }
            }
            None if var.scope() == PLACE => var.name().to_owned(),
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
