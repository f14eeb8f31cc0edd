//! What `verify` says beside `unknown`: which claims are open, and why.

use serde_json::{Value, json};
use sleepify_chc::{Diagnosis, Gap};
use sleepify_logic::{Sort, Term, Var};
use sleepify_parser::Source;
use sleepify_program::{LocationId, Program, Thread, ThreadId, ThreadKind, Wording, in_slot};
use sleepify_rewrite::SourceNames;

use crate::annotate::declarations;
use crate::cite::Line;
use crate::properties::Question;
use crate::teller::Constants;

/// The text has the tables of this many claims at most. JSON has all.
const MAX_TABLES: usize = 3;

/// A counterexample to induction, in the user's terms.
struct Table {
    /// The thread that moves, and the line and text of its step.
    step: Option<(String, usize, String)>,
    is_initial: bool,
    is_standstill: bool,
    /// For each thread and then each value: its name, and what it is before and after.
    threads: Vec<[String; 3]>,
    values: Vec<[String; 3]>,
}

struct Claim {
    line: Line,
    text: String,
    is_proved: bool,
    rests_on_others: bool,
    table: Option<Table>,
}

/// A [`Diagnosis`] in the user's terms.
#[derive(Default)]
pub struct Explanation {
    claims: Vec<Claim>,
    /// The lemmas that are proved, as declarations.
    lemmas: Vec<String>,
    /// Whether the file is C, in which nobody can write an invariant.
    pub is_about_c: bool,
}

/// The first line at which a thread is when it is at `at`.
fn first_line(thread: &Thread, at: LocationId, source: &Source) -> String {
    let location = &thread[at];
    let spans = location
        .assertions
        .iter()
        .map(|assertion| assertion.span)
        .chain(location.steps.iter().map(|&step| thread[step].span));
    let line =
        spans.map(|span| source.line(span)).min().map_or("the end".to_owned(), |line| format!("line {line}"));
    location.labels.first().map_or(line.clone(), |label| format!("{line} ({label})"))
}

/// How a table speaks of one file.
struct Words<'a> {
    /// The program as it is written. A diagnosis may have a copy of an entry besides.
    written: &'a Program,
    wording: &'a Wording<'a>,
    source: &'a Source,
}

impl Words<'_> {
    /// Where the thread in `slot` is, in the words of an invariant if other locations have the same line.
    fn place(&self, procedures: &[ThreadId], slot: usize, at: LocationId) -> String {
        let id = procedures[slot];
        let thread = &self.written[id];
        let at = if at.0 < thread.locations.len() { at } else { LocationId::ENTRY };
        let line = first_line(thread, at, self.source);
        if thread.location_ids().all(|other| other == at || first_line(thread, other, self.source) != line) {
            return line;
        }
        let formula = self.wording.term(id.is_at(&[at]).rename(|var| in_slot(var, slot)), procedures);
        let place = formula.strip_prefix("at(").and_then(|rest| rest.strip_suffix(')')?.split_once(", "));
        match place {
            Some((_, number)) if number.chars().all(|c| c.is_ascii_digit() || c == '.') => {
                format!("line {number}")
            }
            _ => format!("{line}, {formula}"),
        }
    }
}

impl Table {
    fn new(gap: &Gap, program: &Program, words: &Words) -> Self {
        let Words { wording, source, .. } = words;
        let procedures: Vec<ThreadId> = gap.threads.iter().map(|(id, _)| *id).collect();
        let (names, mut threads) = (wording.thread_names(&procedures), Vec::new());
        for (number, &(id, at)) in gap.threads.iter().enumerate() {
            let after =
                gap.step.filter(|(mover, _)| *mover == number).map_or(at, |(_, step)| program[id][step].to);
            let name = match program[id].kind {
                ThreadKind::Template => format!("{}: {}", names[number], program[id].name),
                ThreadKind::Single => names[number].clone(),
            };
            threads.push([
                name,
                words.place(&procedures, number, at),
                words.place(&procedures, number, after),
            ]);
        }
        let constants = Constants::new(program, &gap.constants);
        let value = |term: Term, value: Term| match term.sort() {
            _ if let Some(constant) = constants.name(term, value) => wording.term(constant.term(), &[]),
            Sort::Opaque(name) => format!("{}#{}", name.as_str(), wording.term(value + Term::int(1), &[])),
            _ => wording.term(value, &[]),
        };
        let choices = gap.step.map(|(mover, step)| program[procedures[mover]][step].action.choices());
        let is_chosen = |var: Var| choices.iter().flatten().any(|choice| choice.name() == var.name());
        let name = |term: Term| match term.as_var().filter(|var| var.is_choice()) {
            Some(var) if is_chosen(var) => format!("{} as the step chooses it", var.name()),
            Some(var) => var.name().to_owned(),
            None => wording.term(term, &procedures),
        };
        let values = gap
            .values
            .iter()
            .filter(|one| one.term.as_var().is_none_or(|var| !constants.is_a_name(var)))
            .map(|one| [name(one.term), value(one.term, one.before), value(one.term, one.after)])
            .collect();
        let step = gap.step.map(|(mover, step)| {
            let step = &program[procedures[mover]][step];
            (names[mover].clone(), source.line(step.span), step.describe(source))
        });
        Self { step, is_initial: gap.is_initial, is_standstill: gap.is_standstill, threads, values }
    }

    fn text(&self) -> String {
        let (heading, columns) = match &self.step {
            Some((thread, line, statement)) => {
                (format!("is broken when {thread} takes line {line}: {statement}"), ["", "before", "after"])
            }
            None if self.is_initial => ("does not hold at the start".to_owned(), ["", "value", ""]),
            None if self.is_standstill => {
                ("does not follow: what is proved allows this deadlock".to_owned(), ["", "value", ""])
            }
            None => ("does not follow once all threads have finished".to_owned(), ["", "value", ""]),
        };
        let mut rows = vec![columns];
        for [name, before, after] in self.threads.iter().chain(&self.values) {
            rows.push([name, before, if after == before { "" } else { after }]);
        }
        let [a, b] =
            [0, 1].map(|column| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0));
        let lines = rows.iter().map(|[name, before, after]| {
            format!("    {name:a$}  {before:b$}  {after}").trim_end().to_owned() + "\n"
        });
        format!("  {heading}\n{}", lines.collect::<String>())
    }

    fn json(&self) -> Value {
        let rows = |rows: &[[String; 3]]| {
            Vec::from_iter(
                rows.iter()
                    .map(|[name, before, after]| json!({ "name": name, "before": before, "after": after })),
            )
        };
        let step = self.step.as_ref().map(
            |(thread, line, statement)| json!({ "thread": thread, "line": line, "statement": statement }),
        );
        json!({ "initial": self.is_initial, "step": step, "threads": rows(&self.threads), "values": rows(&self.values) })
    }
}

impl Explanation {
    /// Adds what is known of a part of `question`.
    pub fn add(&mut self, diagnosis: &Diagnosis, question: &Question, source: &Source) {
        let names = SourceNames::new(&question.program, &question.outline);
        let wording = Wording::new(&question.program, &question.outline, source, &names);
        let words = Words { written: &question.program, wording: &wording, source };
        for standing in &diagnosis.claims {
            let (line, mut text) = question.describe(standing.span, source);
            if text == source.excerpt(standing.span) {
                text = source.on_one_line(standing.span);
            }
            self.claims.push(Claim {
                line,
                text,
                is_proved: standing.is_proved,
                rests_on_others: standing.rests_on_others,
                table: standing.gap.as_ref().map(|gap| Table::new(gap, &diagnosis.program, &words)),
            });
        }
        for lemma in diagnosis.lemmas.chunks(1).map(|lemma| declarations(lemma, &wording)) {
            if !self.lemmas.contains(&lemma) {
                self.lemmas.push(lemma);
            }
        }
    }

    /// Adds a claim of which no more is known.
    pub fn add_claim(&mut self, (line, text): (Line, String), is_proved: bool) {
        self.claims.push(Claim { line, text, is_proved, rests_on_others: false, table: None });
    }

    /// The place and the words of each claim that is not proved.
    pub fn open_claims(&self) -> Vec<(&Line, &str)> {
        self.claims
            .iter()
            .filter(|claim| !claim.is_proved)
            .map(|claim| (&claim.line, claim.text.as_str()))
            .collect()
    }

    pub fn is_empty(&self) -> bool {
        self.claims.is_empty()
    }

    /// Whether a table shows that the claims are not inductive together.
    pub fn has_first_cause(&self) -> bool {
        self.claims.iter().any(|claim| claim.table.is_some() && !claim.rests_on_others)
    }

    pub fn text(&self) -> String {
        let mut text = "\n".to_owned();
        for Claim { line, text: statement, is_proved, .. } in &self.claims {
            text +=
                &format!("  {:6}  line {line}: {statement}\n", if *is_proved { "proved" } else { "open" });
        }
        // A claim that only lacks the support of another has nothing to add to that one's table.
        let has_first_cause = self.has_first_cause();
        let shown = self.claims.iter().filter(|claim| !(has_first_cause && claim.rests_on_others));
        for (claim, table) in shown.filter_map(|claim| Some((claim, claim.table.as_ref()?))).take(MAX_TABLES)
        {
            text += &format!("\n  line {}: {}\n{}", claim.line, claim.text, table.text());
        }
        if !self.lemmas.is_empty() {
            text += "\n  proved on the way:\n";
            text.extend(
                self.lemmas.iter().flat_map(|lemma| lemma.lines()).map(|line| format!("    {line}\n")),
            );
        }
        text + "\n"
    }

    /// The fields `claims` and `lemmas`.
    pub fn json(&self) -> [Value; 2] {
        let claim = |claim: &Claim| {
            let status = if claim.is_proved { "proved" } else { "open" };
            let mut fields = claim.line.added_to(json!({}));
            fields["statement"] = json!(claim.text);
            fields["status"] = json!(status);
            fields["counterexample"] = json!(claim.table.as_ref().map(Table::json));
            fields
        };
        [
            self.claims.iter().map(claim).collect(),
            self.lemmas.iter().map(|lemma| json!(lemma.trim_end())).collect(),
        ]
    }
}
