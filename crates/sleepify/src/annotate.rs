//! A proof as invariants in the source.

mod declarations;

use std::iter::once_with;
use std::time::{Duration, Instant};

use sleepify_chc::{Engine, Proof, Settings, Sleep, Verdict, verify};
use sleepify_export::sequential;
use sleepify_logic::Term;
use sleepify_parser::Diagnostic;
use sleepify_printer::Edits;
use sleepify_program::outline::Outline;
use sleepify_program::{Lemma, Program, Properties, Roles, Wording, lower, lower_for, lower_in_dialect};
use sleepify_rewrite::{Options, Order, ReadBack, Reduction, SourceNames, Transactions, checked_template};
use sleepify_smt::Z3;

use crate::args::Threads;
use crate::failure::Result;
use crate::hints;
use crate::input::Input;
use crate::properties::{Lowered, Proved, Question, Support, misfit};
use crate::property::{Property, lowering_for};
pub use declarations::declarations;
use declarations::without_needless_attributes;

const FIRST_TURN: Duration = Duration::from_secs(4);
/// How long the file itself is tried where a product has proved it, or an encoding that the user has asked for.
const BRIEFLY: Duration = Duration::from_secs(2);
/// How long it is tried where sleep sets have proved it first, which does not show that they are needed.
const WITHOUT_THE_REDUCTION: Duration = Duration::from_secs(6);
/// How long it is tried where a reduction has proved it, but only the file itself will do.
const AS_A_LAST_RESORT: Duration = Duration::from_secs(8);
/// How long a proof without transactions is looked for, where the merged template will do too.
const WITHOUT_TRANSACTIONS: Duration = Duration::from_secs(10);

/// A file that `--engine none` accepts.
pub struct Annotated {
    pub text: String,
    /// The declarations at its end that are new.
    pub invariants: String,
    pub form: Form,
}

/// What has been annotated.
#[derive(Clone, PartialEq, Eq)]
pub enum Form {
    /// The file itself.
    Source,
    /// Its template for this order.
    Template(Order),
    /// The same with `--merge`.
    Merged(Order),
    /// The reduced product of its threads.
    Product,
}

/// A way to prove a file again. Lemmas that are learnt afresh are the shortest.
enum Turn {
    Afresh,
    WithHints,
    AnyEngine,
}

/// Lemmas to start from, for the program that is to be proved again.
type Hints<'a> = &'a dyn Fn(&Program, &Settings) -> Vec<Lemma>;

/// Restates the proofs of one file.
#[derive(Clone, Copy)]
pub struct Annotator<'a> {
    pub input: &'a Input,
    pub threads: &'a Threads,
    pub settings: &'a Settings,
    pub z3: &'a Z3,
    pub deadline: Instant,
    /// Whether the result replaces the file, and so has to keep its text.
    pub in_place: bool,
    /// All the properties that have been proved.
    pub selected: &'a [Property],
    /// The one whose proof is restated.
    pub property: Property,
}

/// Whether `proof` is about a reduction of the threads.
pub fn is_of_a_reduction(proof: &Proof) -> bool {
    proof.has_transactions || proof.strategy.product.is_some() || proof.strategy.sleep != Sleep::Unreduced
}

/// The forms to try for `proof` of `program`, best first.
fn forms(program: &Program, proof: &Proof) -> Vec<Form> {
    let strategy = &proof.strategy;
    if strategy.product.is_some() {
        return vec![Form::Source, Form::Product];
    }
    let is_reduced = strategy.sleep != Sleep::Unreduced;
    if proof.has_transactions && program.synchronous_step().is_none() {
        let order = if is_reduced { strategy.options.order.clone() } else { Order::Sequential };
        return vec![Form::Merged(order), Form::Source];
    }
    let mut forms = vec![Form::Source];
    let own = is_reduced.then(|| Form::Template(strategy.options.order.clone()));
    for other in own.into_iter().chain([Form::Template(Order::Sequential), Form::Template(Order::Rounds)]) {
        if program.synchronous_step().is_none() && !forms.contains(&other) {
            forms.push(other);
        }
    }
    forms
}

/// `input` with `invariants` at its end.
fn appended(input: &Input, invariants: &str) -> String {
    let gap = match (invariants.is_empty(), input.source.text().ends_with('\n')) {
        (true, _) => "",
        (false, true) => "\n",
        (false, false) => "\n\n",
    };
    Edits::default().apply(&input.source)
        + &format!("{gap}{invariants}").replace('\n', input.source.line_end())
}

/// The claims that sleepify has made of `program` and that its lemmas may rest on, unless the file states them too.
fn unstated_claims(program: &Program) -> Vec<Lemma> {
    let (made, stated): (Vec<_>, Vec<_>) = program.invariants.iter().partition(|claim| claim.title.is_some());
    let inductive =
        made.into_iter().filter(|claim| claim.standstill.is_none()).flat_map(|claim| &claim.lemmas);
    inductive.filter(|lemma| stated.iter().all(|claim| !claim.lemmas.contains(lemma))).cloned().collect()
}

fn time_until(deadline: Instant) -> Duration {
    deadline.saturating_duration_since(Instant::now())
}

impl Annotator<'_> {
    fn settings(&self, engine: Option<Engine>, timeout: Duration) -> Settings {
        let mut settings = Settings::default();
        (settings.jobs, settings.memory, settings.counters) =
            (self.settings.jobs, self.settings.memory, self.settings.counters);
        (settings.engine, settings.timeout) = (engine, timeout);
        // Invariants speak of every location of the threads as they are written.
        (settings.lemmas, settings.shrink, settings.refute, settings.sleep) =
            (true, false, false, Some(Sleep::Unreduced));
        settings
    }

    fn prove(&self, program: &Program, settings: &Settings) -> Option<Box<Proof>> {
        match verify(program, settings, self.z3, &mut |_| {}) {
            Ok(Verdict::Safe(proof)) => Some(proof),
            _ => None,
        }
    }

    /// The file with invariants that prove each property. Races and deadlocks are not those of a template, so only a
    /// proof of the assertions alone may take that form.
    pub fn annotate_all(&self, proved: &[Proved]) -> Result<Option<Annotated>> {
        if let ([Property::Assertions], [Proved { question, proofs: [proof] }]) = (self.selected, proved) {
            return self.annotate(&question.program, &question.outline, proof);
        }
        let invariants = if proved.iter().all(|proved| proved.proofs.is_empty()) {
            String::new()
        } else {
            self.queue_marks()?
        };
        let mut all = Annotated { text: appended(self.input, &invariants), invariants, form: Form::Source };
        for Proved { question, proofs } in proved.iter().filter(|proved| !proved.proofs.is_empty()) {
            let annotator = Self { property: question.property, ..*self };
            let so_far = self.input.derived(&all.text)?;
            let Some(next) = annotator.restate(&so_far, &Form::Source, proofs, time_until(self.deadline))?
            else {
                return Ok(None);
            };
            all.text = next.text;
            all.invariants += &next.invariants;
        }
        Ok(Some(all))
    }

    /// A true invariant for each counter of forks that only the lowering for deadlocks has. The file is then lowered that way
    /// for every property, so that the lemmas keep their meaning.
    fn queue_marks(&self) -> Result<String> {
        let (_, plain) = self.input.lowered(self.threads, Properties::default())?;
        let Lowered { program, outline, misfits } = Lowered::new(self.input, self.threads, self.selected)?;
        if let Some(&invariant) = misfits.first() {
            return Err(self.input.failure(&misfit(invariant, "that proof cannot be stated beside it")));
        }
        let counters = outline.new_globals.iter().filter(|(_, initial)| *initial == Some(Term::int(0)));
        let marks: Vec<Lemma> = counters
            .filter(|counter| !plain.new_globals.contains(counter))
            .map(|(counter, _)| Lemma::new(Vec::new(), Term::int(0).at_most(counter.term())))
            .collect();
        let names = SourceNames::new(&program, &outline);
        Ok(declarations(&marks, &Wording::new(&program, &outline, &self.input.source, &names)))
    }

    /// The file with invariants that prove it, or the reduction of it that `proof` has needed.
    fn annotate(&self, program: &Program, outline: &Outline, proof: &Proof) -> Result<Option<Annotated>> {
        if proof.has_transactions
            && let Some(unmerged) = self.prove_without_transactions(program)
            && let Some(annotated) = self.annotate_by(program, outline, &unmerged)?
        {
            return Ok(Some(annotated));
        }
        self.annotate_by(program, outline, proof)
    }

    /// A proof that is closer to the user's steps.
    fn prove_without_transactions(&self, program: &Program) -> Option<Box<Proof>> {
        let limit = if self.in_place { Duration::MAX } else { WITHOUT_TRANSACTIONS };
        let mut settings = self.settings.clone();
        settings.timeout = limit.min(time_until(self.deadline) / 2);
        settings.transactions = false;
        settings.refute = false;
        settings.diagnose = false;
        self.prove(program, &settings)
    }

    /// The template of `program`, unless it has none that reads back.
    fn template(
        &self,
        program: &Program,
        outline: &Outline,
        options: &Options,
    ) -> Option<(String, Reduction)> {
        let reduction = Reduction::new(program, options).ok()?;
        let (text, read_back) = checked_template(&self.input.source, &self.input.file, outline, &reduction);
        (read_back == ReadBack::Same).then_some((text, reduction))
    }

    fn annotate_by(&self, program: &Program, outline: &Outline, proof: &Proof) -> Result<Option<Annotated>> {
        let proofs = std::slice::from_ref(proof);
        if self.in_place {
            let limit = if is_of_a_reduction(proof) { AS_A_LAST_RESORT } else { Duration::MAX };
            return self.restate(self.input, &Form::Source, proofs, time_until(self.deadline).min(limit));
        }
        let forms = forms(program, proof);
        for (number, form) in forms.iter().enumerate() {
            let time = time_until(self.deadline) / if number + 1 < forms.len() { 2 } else { 1 };
            let annotated = match form {
                Form::Source if proof.strategy.product.is_some() => {
                    self.restate(self.input, form, proofs, time.min(BRIEFLY))?
                }
                Form::Source if proof.strategy.sleep != Sleep::Unreduced && !proof.has_transactions => {
                    let limit = if self.settings.sleep.is_some() { BRIEFLY } else { WITHOUT_THE_REDUCTION };
                    self.restate(self.input, form, proofs, time.min(limit))?
                }
                Form::Source => self.restate(self.input, form, proofs, time)?,
                Form::Template(order) => {
                    let options = Options::new(order.clone(), proof.strategy.options.commutativity);
                    let Some((text, _)) = self.template(program, outline, &options) else { continue };
                    self.restate(&self.input.derived(&text)?, form, proofs, time)?
                }
                Form::Merged(order) => self.merged(program, outline, proof, order, time)?,
                Form::Product => self.product(proof)?,
            };
            if annotated.is_some() {
                return Ok(annotated);
            }
        }
        Ok(None)
    }

    fn lower(&self, input: &Input, form: &Form) -> std::result::Result<(Program, Outline), Diagnostic> {
        match form {
            Form::Source => {
                let lowering = lowering_for(self.selected);
                let (program, outline) =
                    lower_for(&input.file, &input.roles(self.threads), self.threads.dialect, lowering)?;
                let question = Question::new(self.property, program, outline, &input.source);
                let has_assertions = self.selected.contains(&Property::Assertions);
                let support = if has_assertions { Support::Everything } else { Support::Invariants };
                Ok((question.program_with(question.claims(), support), question.outline))
            }
            Form::Template(_) | Form::Merged(_) => {
                lower_in_dialect(&input.file, &Roles::default(), self.threads.dialect)
            }
            Form::Product => lower(&input.file, &Roles::default()),
        }
    }

    /// `input` with `invariants`, if `--engine none` accepts that.
    fn checked(&self, input: &Input, invariants: String, form: &Form) -> Result<Option<Annotated>> {
        let (text, settings) =
            (appended(input, &invariants), self.settings(Some(Engine::None), time_until(self.deadline)));
        let lowered = self.lower(&input.derived(&text)?, form);
        let is_proved = lowered.is_ok_and(|(program, _)| self.prove(&program, &settings).is_some());
        Ok(is_proved.then(|| Annotated { text, invariants, form: form.clone() }))
    }

    /// The lemmas of `proof`: the most readable ones, and in case those do not pass, ones that are closer to the proof.
    fn versions(&self, proof: &Proof) -> impl Iterator<Item = Vec<Lemma>> {
        let settings = || self.settings(None, time_until(self.deadline) * 2 / 3);
        once_with(move || proof.readable_lemmas(&settings(), self.z3))
            .chain(once_with(move || proof.shortest_lemmas(&settings(), self.z3)))
            .chain(once_with(|| proof.as_lemmas()))
    }

    fn product(&self, proof: &Proof) -> Result<Option<Annotated>> {
        for lemmas in self.versions(proof) {
            let [text, invariants] = sequential(proof.encoding.program(), &lemmas, &self.input.source);
            if let Some(annotated) = self.checked(&self.input.derived(&text)?, invariants, &Form::Product)? {
                return Ok(Some(annotated));
            }
        }
        Ok(None)
    }

    /// Proves `input` again within `time`, as it is written, and appends the lemmas.
    fn restate(
        &self,
        input: &Input,
        form: &Form,
        earlier: &[Proof],
        time: Duration,
    ) -> Result<Option<Annotated>> {
        let hints = |program: &Program, settings: &Settings| {
            earlier.iter().flat_map(|proof| proof.hints_for(program, settings, self.z3)).collect()
        };
        let has_hints = earlier.iter().any(|proof| proof.strategy.product.is_none());
        self.restate_with(input, form, if has_hints { Some(&hints) } else { None }, time)
    }

    /// The template that `--merge` writes, with the lemmas of `proof`.
    fn merged(
        &self,
        program: &Program,
        outline: &Outline,
        proof: &Proof,
        order: &Order,
        time: Duration,
    ) -> Result<Option<Annotated>> {
        let merged = Transactions::new(program);
        let outline = merged.outline(&self.input.file, outline);
        let options = Options::new(order.clone(), proof.strategy.options.commutativity);
        let Some((text, reduction)) = self.template(merged.program(), &outline, &options) else {
            return Ok(None);
        };
        let hints = |template: &Program, settings: &Settings| {
            hints::for_template(&proof.hints_for(merged.program(), settings, self.z3), &reduction, template)
        };
        self.restate_with(&self.input.derived(&text)?, &Form::Merged(order.clone()), Some(&hints), time)
    }

    fn restate_with(
        &self,
        input: &Input,
        form: &Form,
        hints: Option<Hints>,
        time: Duration,
    ) -> Result<Option<Annotated>> {
        let end = Instant::now() + time;
        let (program, outline) =
            self.lower(input, form).map_err(|error| input.internal_error(&error.message))?;
        let names = SourceNames::new(&program, &outline);
        let wording = Wording::new(&program, &outline, &input.source, &names);
        for turn in [Turn::Afresh, Turn::WithHints, Turn::AnyEngine] {
            let settings = match turn {
                Turn::Afresh => self.settings(Some(Engine::Learn), FIRST_TURN.min(time_until(end) / 4)),
                Turn::WithHints => {
                    let Some(hints) = hints else { continue };
                    let mut settings = self.settings(Some(Engine::Learn), time_until(end) / 2);
                    settings.hints = hints(&program, &settings);
                    settings
                }
                Turn::AnyEngine => self.settings(None, time_until(end)),
            };
            let Some(proof) = self.prove(&program, &settings) else { continue };
            for mut lemmas in self.versions(&proof) {
                lemmas.extend(unstated_claims(&program));
                let lower = |invariants: &str| {
                    let file = input.derived(&appended(input, invariants)).ok()?;
                    Some(self.lower(&file, form).ok()?.0).filter(|_| Instant::now() < self.deadline)
                };
                let invariants = without_needless_attributes(&lemmas, &wording, &lower);
                if let Some(annotated) = self.checked(input, invariants, form)? {
                    return Ok(Some(annotated));
                }
            }
        }
        Ok(None)
    }
}
