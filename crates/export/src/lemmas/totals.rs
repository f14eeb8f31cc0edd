//! Totals in a certificate: a ghost variable for each, and what is true of any finite sum.

use std::collections::BTreeMap;

use sleepify_logic::{Op, Scope, Sort, Term, Var};
use sleepify_program::{LocationId, Step, ThreadId, Vocabulary, in_slot};

use crate::dialect::Writer;
use crate::lines::{Lines, commas};
use crate::model::Model;

/// A sum over the threads of a template, for each value of its parameters.
struct Total {
    thread: ThreadId,
    summand: Term,
    parameters: Vec<Var>,
    /// A map if there are parameters.
    ghost: Var,
}

#[derive(Default)]
pub(super) struct Totals(Vec<Total>);

/// `summand` with numbered parameters, those, and what they stand for.
fn with_parameters(summand: Term) -> (Term, Vec<Var>, Vec<Term>) {
    let mut free = Vec::new();
    summand.visit(&mut |part| {
        if let Op::Var(var) = part.op()
            && !(var.is_local() && var.is_own())
            && !free.contains(var)
        {
            free.push(*var);
        }
        !matches!(part.op(), Op::Forall(_))
    });
    free.sort_unstable();
    let numbered =
        |(number, var): (usize, &Var)| Var::new(&format!("p{number}"), var.sort(), Scope::Bound(u32::MAX));
    let parameters: Vec<Var> = free.iter().enumerate().map(numbered).collect();
    let renamed =
        summand.substitute(&free.iter().copied().zip(parameters.iter().map(|var| var.term())).collect());
    (renamed, parameters, free.into_iter().map(Var::term).collect())
}

/// The variable `name`, as a map over `arguments` if there are any.
fn ghost(name: &str, arguments: &[Term]) -> Var {
    let sorts: Vec<Sort> = arguments.iter().map(|argument| argument.sort()).collect();
    Var::new(name, if sorts.is_empty() { Sort::Int } else { Sort::map(&sorts, Sort::Int) }, Scope::SCRATCH)
}

fn at(ghost: Var, arguments: &[Term]) -> Term {
    if arguments.is_empty() { ghost.term() } else { ghost.term().select(arguments) }
}

impl Total {
    fn next(&self) -> Var {
        Var::new(&format!("next_{}", self.ghost.name()), self.ghost.sort(), Scope::SCRATCH)
    }

    fn ignores_idle_threads(&self, model: &Model) -> bool {
        self.summand.replace(model.pcs[self.thread.0].term(), LocationId::ENTRY.term()) == Term::int(0)
    }

    fn arguments(&self) -> Vec<Term> {
        self.parameters.iter().map(|var| var.term()).collect()
    }

    /// `body` for all values of the parameters at which `trigger` is read.
    fn for_all(&self, writer: &Writer, trigger: Term, body: String) -> String {
        let declared = commas(self.parameters.iter().map(|&var| writer.typed(var)));
        if declared.is_empty() {
            body
        } else {
            format!("(forall {declared} :: {{ {} }} {body})", writer.text(trigger))
        }
    }
}

impl Totals {
    /// `formula` with ghost variables for its totals. Its locations are the model's variables.
    pub(super) fn name(&mut self, formula: Term, model: &Model) -> Term {
        formula.rewrite(&mut |part| {
            let (thread, summand) = ThreadId::of_total(part)?;
            let summand = summand.replace(thread.location().term(), model.pcs[thread.0].term());
            if !model.is_template(thread) {
                return Some(summand);
            }
            let (summand, parameters, arguments) = with_parameters(summand);
            let number = self.0.iter().position(|known| (known.thread, known.summand) == (thread, summand));
            let ghost = ghost(&format!("total_{}", number.unwrap_or(self.0.len())), &arguments);
            if number.is_none() {
                self.0.push(Total { thread, summand, parameters, ghost });
            }
            Some(at(ghost, &arguments))
        })
    }

    /// That those which ignore idle threads start at 0.
    pub(super) fn start(&self, writer: &Writer) -> Vec<String> {
        let known = self.0.iter().filter(|total| total.ignores_idle_threads(writer.model));
        let is_zero = |total: &Total| {
            let value = at(total.ghost, &total.arguments());
            format!("assume {};", total.for_all(writer, value, format!("{} == 0", writer.text(value))))
        };
        known.map(is_zero).collect()
    }

    /// The declarations of the variables that [`Self::update`] uses.
    pub(super) fn helpers(&self, writer: &Writer) -> Vec<String> {
        self.0.iter().map(|total| format!("var {};", writer.typed(total.next()))).collect()
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn ghosts(&self) -> impl Iterator<Item = Var> {
        self.0.iter().map(|total| total.ghost)
    }

    /// Whether a thread at its entry adds nothing to any of them.
    pub(super) fn ignore_idle_threads(&self, model: &Model) -> bool {
        self.0.iter().all(|total| total.ignores_idle_threads(model))
    }

    /// Declares the ghost variables and what their facts need, and returns those facts. `tracked` are
    /// the slots of each template's named threads, besides the running one.
    pub(super) fn declare(
        &self,
        writer: &Writer,
        out: &mut Lines,
        tracked: &dyn Fn(ThreadId) -> Vec<usize>,
    ) -> Vec<String> {
        let (mut facts, mut rests) = (Vec::new(), BTreeMap::new());
        for (number, total) in self.0.iter().enumerate() {
            let (thread, arguments) = (total.thread, total.arguments());
            out.line(format!(
                "// The sum of {} over all {} threads.",
                writer.text(total.summand),
                writer.model.program[thread].name
            ));
            out.line(format!("var {};", writer.typed(total.ghost)));
            let mut rest = |location: LocationId, summand: Term| {
                let (summand, _, arguments) = with_parameters(summand);
                let fresh = ghost(&format!("rest_{}", rests.len()), &arguments);
                at(*rests.entry((thread, location, summand)).or_insert(fresh), &arguments)
            };
            let (mut parts, mut bounds, zero) = (Vec::new(), Vec::new(), Term::int(0));
            for location in writer.model.program[thread].reachable() {
                let summand = total.summand.replace(writer.model.pcs[thread.0].term(), location.term());
                let is_count = |term: &Term| [zero, Term::int(1)].contains(term);
                if summand != zero {
                    let part = rest(location, summand);
                    if is_count(&summand)
                        || *summand.op() == Op::Ite && summand.args()[1..].iter().all(is_count)
                    {
                        bounds.push(zero.at_most(part) & part.at_most(rest(location, Term::int(1))));
                    }
                    parts.push(part);
                }
            }
            let witness = ghost(&format!("witness_{number}"), &arguments);
            out.line(format!("const {};", writer.typed(witness)));
            let fact =
                self.decomposition(writer, total, Term::sum(parts), at(witness, &arguments), tracked(thread));
            let fact = format!("({}) && {fact}", writer.text(Term::all(bounds)));
            facts.push(total.for_all(writer, at(total.ghost, &arguments), fact));
        }
        for ((_, location, summand), rest) in rests {
            out.line(format!(
                "const {}; // of {}, at location {}",
                writer.typed(rest),
                writer.text(summand),
                location.0
            ));
        }
        facts
    }

    /// That `total` is what the named threads add, and `rest`; and that `witness` adds to that.
    fn decomposition(
        &self,
        writer: &Writer,
        total: &Total,
        rest: Term,
        witness: Term,
        slots: Vec<usize>,
    ) -> String {
        let share = |slot: usize| writer.text(total.summand.rename(|var| in_slot(var, slot)));
        let mut named = vec![writer.running()];
        let mut shares = vec![format!(
            "(if {} then {} else 0)",
            writer.runs(total.thread, &named[0]),
            writer.text(total.summand)
        )];
        for slot in slots {
            let is_new: Vec<String> =
                named.iter().map(|earlier| format!("{} != {earlier}", writer.slot(slot))).collect();
            shares.push(format!("(if {} then {} else 0)", is_new.join(" && "), share(slot)));
            named.push(writer.slot(slot));
        }
        let (rest, witness) = (writer.text(rest), writer.text(witness));
        let own = sleepify_program::term_text(total.summand, &As { writer, thread: &witness });
        let is_other: String = named.iter().map(|thread| format!(" && {witness} != {thread}")).collect();
        format!(
            "{} == {} + {rest} && ({rest} != 0 ==> {}{is_other} && (if {rest} > 0 then ({own}) > 0 else ({own}) < 0))",
            writer.text(at(total.ghost, &total.arguments())),
            shares.join(" + "),
            writer.runs(total.thread, &witness),
        )
    }

    /// Brings the ghost variables up to date, just before the updates of `step`. One that a synchronous
    /// statement changes becomes unknown.
    pub(super) fn update(&self, writer: &Writer, out: &mut Lines, thread: ThreadId, step: &Step) {
        for total in &self.0 {
            let (name, value) = (writer.var(total.ghost), at(total.ghost, &total.arguments()));
            let after = if total.thread == thread {
                total.summand.substitute(&step.action.updates)
            } else {
                total.summand
            };
            if total.summand.mentions(|var| step.action.updates.contains_key(&var.other())) {
                out.line(format!("havoc {name};"));
            } else if after != total.summand {
                let (next, new) = (writer.var(total.next()), at(total.next(), &total.arguments()));
                let definition =
                    format!("{} == {}", writer.text(new), writer.text(value + after - total.summand));
                out.line(format!("havoc {next};"));
                out.line(format!("assume {};", total.for_all(writer, new, definition)));
                out.line(format!("{name} := {next};"));
            }
        }
    }
}

/// Spells the running thread's locals as those of another.
struct As<'a> {
    writer: &'a Writer<'a>,
    thread: &'a str,
}

impl Vocabulary for As<'_> {
    fn var(&self, var: Var) -> String {
        match var.is_local() {
            true if self.writer.mapped.contains(&var) => {
                format!("{}[{}]", self.writer.spelling.var(var), self.thread)
            }
            true => self.thread.to_owned(),
            false => self.writer.var(var),
        }
    }

    fn function(&self, application: Term) -> String {
        self.writer.function(application)
    }

    fn sort(&self, name: &str) -> String {
        self.writer.sort(name)
    }

    fn slash_division(&self) -> bool {
        false
    }
}
