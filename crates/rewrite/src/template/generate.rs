//! Code that the source has no text for: the instrumentation, inlined calls and forked threads.

use sleepify_logic::{Term, Var};
use sleepify_parser::Span;
use sleepify_program::outline::{DraftId, Item, LabelId};
use sleepify_program::{Assertion, StepId, ThreadId, Vocabulary, assignments, term_text};

use super::code::Code;
use super::writer::Writer;
use crate::as_other;

/// The comments of replaced text that are still to be written.
pub(super) struct Comments<'a> {
    within: Span,
    rest: &'a [Span],
}

impl<'a> Writer<'a> {
    pub(super) fn step_of(&self, draft: DraftId) -> Option<StepId> {
        self.own().steps[draft.0]
    }

    /// What goes before and after the statements of `step`, inside its `atomic` block.
    ///
    /// The sleep update comes first, since its conditions speak of the state before the step. If
    /// the block has assertions, the guard comes last: they hold for sleeping threads too.
    pub(super) fn instrumentation(&self, step: StepId, has_assertions: bool) -> (Code, Code) {
        let (program, ghosts) = (self.reduction.program(), self.reduction.ghosts(self.thread));
        let (mut before, mut after) = (Code::default(), Code::default());
        if has_assertions { &mut after } else { &mut before }
            .line(format!("assume !{};", ghosts.sleep.name()));
        let flags = self.updates[self.thread.0][step.0].iter();
        let flags = flags.map(|&(other, update)| (as_other(self.reduction.ghosts(other).sleep), update));
        let step = &program[self.thread][step];
        let turns =
            step.action.updates.iter().filter(|(var, _)| var.is_other()).map(|(&var, &value)| (var, value));
        for (var, update) in flags.chain(turns) {
            let owner = ThreadId::owning(var).filter(|_| program.threads.len() > 1);
            let within = owner.map_or(String::new(), |other| format!(" in {}", program[other].name));
            before.statement(format!(
                "for j != i{within}: {} := {};",
                self.names.var(var),
                term_text(update, &self.names)
            ));
        }
        let round = ghosts.round.and_then(|round| Some((round, *step.action.updates.get(&round)?)));
        let updates: Vec<_> = round.into_iter().chain([(ghosts.pc, step.to.term())]).collect();
        after.append(Code::of(assignments(&updates, &self.names)));
        (before, after)
    }

    /// `statements` as the instrumented `step`.
    pub(super) fn atomic(&self, step: StepId, statements: Code) -> Code {
        let (mut inside, after) = self.instrumentation(step, false);
        inside.append(statements);
        inside.append(after);
        Code::block("atomic {", inside)
    }

    pub(super) fn label(&mut self, label: LabelId) -> String {
        let own = self.own();
        let suggested = &own.labels[label.0];
        if label < own.end {
            return suggested.clone();
        }
        self.labels.entry(label).or_insert_with(|| self.names.supply.fresh(suggested)).clone()
    }

    fn temporary(&mut self, base: &str, like: Var) -> Var {
        let var = Var::new(&self.names.supply.fresh(base), like.sort(), self.thread.scope());
        self.temporaries.push(var);
        var
    }

    /// `items`, with the comments of the text at `replaced` among them.
    pub(super) fn generate(&mut self, items: &[Item], replaced: Span) -> Code {
        Item::walk(items, &mut |item| {
            if let Item::Goto(labels) = item
                && !self.is_return(labels)
            {
                for &label in labels.iter() {
                    self.label(label);
                }
            }
        });
        let mut comments = Comments { within: replaced, rest: self.text.comments(replaced) };
        let mut code = self.items(items, &mut comments);
        code.append(self.comments_before(Span::new(replaced.end, replaced.end), &mut comments));
        code
    }

    fn is_return(&self, labels: &[LabelId]) -> bool {
        !self.own().forked && labels == [self.own().end]
    }

    fn comments_before(&self, span: Span, comments: &mut Comments) -> Code {
        let due = comments
            .rest
            .partition_point(|comment| comments.within.encloses(span) && comment.start < span.start);
        let (now, later) = comments.rest.split_at(due);
        comments.rest = later;
        Code::of(now.iter().map(|comment| comment.of(self.text.all).to_owned()))
    }

    fn items(&mut self, items: &[Item], comments: &mut Comments) -> Code {
        let mut code = Code::default();
        for item in items {
            match item {
                Item::Step(draft) => match self.step_of(*draft) {
                    Some(step) => {
                        code.append(
                            self.comments_before(self.reduction.program()[self.thread][step].span, comments),
                        );
                        code.append(self.step(step));
                    }
                    None => code.line("assume false;"),
                },
                Item::Assert(assertion) => {
                    code.append(self.comments_before(assertion.span, comments));
                    code.line(format!("assert {};", self.assertion(assertion)));
                }
                Item::Branch(_, then, otherwise) => {
                    code.line("if (*) {");
                    code.nest(self.items(then, comments));
                    let otherwise = self.items(otherwise, comments);
                    if otherwise.is_empty() {
                        code.line("}")
                    } else {
                        code.append(Code::block("} else {", otherwise))
                    }
                }
                Item::Loop(invariants, body) => {
                    if !invariants.is_empty() {
                        code.line("while (*)");
                        code.nest(Code::of(
                            invariants
                                .iter()
                                .map(|invariant| format!("invariant {};", self.assertion(invariant))),
                        ));
                    }
                    code.append(Code::block(
                        if invariants.is_empty() { "while (*) {" } else { "{" },
                        self.items(body, comments),
                    ));
                }
                Item::Label(label) if *label < self.own().end || self.labels.contains_key(label) => {
                    code.line(format!("{}:", self.label(*label)));
                }
                Item::Goto(labels) if self.is_return(labels) => code.line("return;"),
                Item::Goto(labels) if !labels.iter().all(|label| self.placed.contains(label)) => {
                    code.line("assume false;")
                }
                Item::Goto(labels) => {
                    code.line(format!(
                        "goto {};",
                        labels.iter().map(|&label| self.label(label)).collect::<Vec<_>>().join(", ")
                    ));
                }
                _ => {}
            }
        }
        code
    }

    /// An assertion holds for all values of its choices, as it does for a local that is never set.
    fn assertion(&mut self, assertion: &Assertion) -> String {
        self.generated.extend(assertion.condition.vars());
        let choices = assertion.condition.vars().into_iter().filter(|var| var.is_choice());
        let any = choices
            .map(|choice| (choice, self.temporary(&format!("any_{}", choice.name()), choice).term()))
            .collect();
        term_text(assertion.condition.substitute(&any), &self.names)
    }

    fn step(&mut self, step: StepId) -> Code {
        let mut action = self.reduction.program()[self.thread][step].action.clone();
        action.updates.retain(|&var, value| {
            Some(var) != self.reduction.ghosts(self.thread).round && !var.is_other() && var.term() != *value
        });
        let (reads, mut code) = (action.reads(), Code::default());
        self.generated.extend(reads.iter().chain(action.updates.keys()));
        for choice in action.choices() {
            // A new local has no `where` clause, so it can be havocked directly.
            let is_direct = |(var, value): &(&Var, &Term)| {
                **value == choice.term()
                    && !reads.contains(var)
                    && !self.own().thread_locals.contains(var)
                    && (self.own().new_locals.contains(var) || self.own().forked && var.is_local())
            };
            let direct = action.updates.iter().find(is_direct).map(|(&var, _)| var);
            let holder = direct.unwrap_or_else(|| self.temporary(&format!("new_{}", choice.name()), choice));
            action = action.rename(|var| if var == choice { holder } else { var });
            action.updates.remove(&holder);
            code.line(format!("havoc {};", self.names.var(holder)));
        }
        if !action.guard.is_true() {
            code.line(format!("assume {};", term_text(action.guard, &self.names)));
        }
        code.append(Code::of(assignments(&Vec::from_iter(action.updates), &self.names)));
        self.atomic(step, code)
    }
}
