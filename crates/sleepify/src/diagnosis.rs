//! What `verify` says beside `unknown`: which claims are open, and why.

use serde_json::{Value, json};
use sleepify_chc::{Diagnosis, Gap};
use sleepify_logic::{Sort, Term, Var};
use sleepify_parser::Source;
use sleepify_program::{LocationId, Program, ThreadId, ThreadKind, Wording};
use sleepify_rewrite::SourceNames;

use crate::annotate::declarations;
use crate::cite::Line;
use crate::properties::Question;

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

/// The lines at which a thread is when it is at `at`.
fn place(program: &Program, id: ThreadId, at: LocationId, source: &Source) -> String {
    let (thread, location) = (&program[id], &program[id][at]);
    let spans = location
        .assertions
        .iter()
        .map(|assertion| assertion.span)
        .chain(location.steps.iter().map(|&step| thread[step].span));
    let line =
        spans.map(|span| source.line(span)).min().map_or("the end".to_owned(), |line| format!("line {line}"));
    location.labels.first().map_or(line.clone(), |label| format!("{line} ({label})"))
}

impl Table {
    fn new(gap: &Gap, program: &Program, wording: &Wording, source: &Source) -> Self {
        let procedures: Vec<ThreadId> = gap.threads.iter().map(|(id, _)| *id).collect();
        let (names, mut threads) = (wording.thread_names(&procedures), Vec::new());
        for (number, &(id, at)) in gap.threads.iter().enumerate() {
            let after =
                gap.step.filter(|(mover, _)| *mover == number).map_or(at, |(_, step)| program[id][step].to);
            let name = match program[id].kind {
                ThreadKind::Template => format!("{}: {}", names[number], program[id].name),
                ThreadKind::Single => names[number].clone(),
            };
            threads.push([name, place(program, id, at, source), place(program, id, after, source)]);
        }
        let value = |term: Term, value: Term| match term.sort() {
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
        for standing in &diagnosis.claims {
            let (line, text) = question.describe(standing.span, source);
            self.claims.push(Claim {
                line,
                text,
                is_proved: standing.is_proved,
                rests_on_others: standing.rests_on_others,
                table: standing.gap.as_ref().map(|gap| Table::new(gap, &diagnosis.program, &wording, source)),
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
