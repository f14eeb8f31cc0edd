//! Cubicle: processes are the threads of the templates, ordered by id, and single threads are globals.
//!
//! Exactness. Each process stands for one integer: it is the id of its thread, and the index of its cell in each map.
//! A run of the program picks finitely many integers as ids, indices and witnesses. With those as the processes it is a
//! run of the model, in which the processes that were no thread never move. Conversely, a run of the model is one of the
//! program with a thread for each process, since [`blank`] has values for the cells that Cubicle lacks.

mod blank;
mod counts;
mod pointers;
mod process;
mod rule;
mod system;
mod terms;

use std::collections::BTreeSet;

use sleepify_logic::{Role, Term, Var};
use sleepify_parser::{Diagnostic, Source};
use sleepify_program::{Ashcroft, Program, ThreadId, in_slot};
use sleepify_rewrite::Reduction;

use crate::invariant::Subject;
use crate::lines::Lines;
use crate::model::Model;
use process::{Refusal, process};
use rule::Rule;
use system::{System, Transition, refuse};
use terms::Translator;

/// `program` as a Cubicle model. With a `proof`, whose parts are as for [`crate::certificate`],
/// the model also calls unsafe whatever Cubicle can say of the invariant's negation.
pub fn cubicle(
    program: &Program,
    proof: Option<(Option<&Reduction>, &Ashcroft)>,
    source: &Source,
) -> Result<String, Diagnostic> {
    crate::properties::refuse(program, "Cubicle")?;
    let subject = proof.map(|(reduction, invariant)| Subject::new(program, reduction, invariant, source));
    let plain = Model::new(program, source);
    let model = subject.as_ref().map_or(&plain, |subject| &subject.model);
    let system = System::new(model, subject.as_ref())?;
    let mut out = Lines::default();
    if subject.is_some() {
        out.line(comment("A sleepify certificate. Check it with `cubicle FILE`, which must say SAFE."));
    }
    out.line(comment(&format!("Threads: {}.", program.describe_threads())));
    for count in &system.counts {
        out.line(comment(&format!(
            "`{}` only counts threads, so the clauses name those instead.",
            count.name()
        )));
    }
    if system.has_a_forall() {
        out.line(comment(
            "Cubicle weakens each `forall_other`. SAFE can be trusted, but check the trace of an UNSAFE.",
        ));
    }
    let text = write(&system, &Translator::new(model, Some(system.pointers())))
        .or_else(|_| write(&system, &Translator::new(model, None)))?;
    Ok(out.finish() + &text)
}

fn write(system: &System, translator: &Translator) -> Result<String, Diagnostic> {
    let mut body = Lines::default();
    safety(system, translator, &mut body)?;
    for transition in &system.transitions {
        transitions(translator, &mut body, transition).map_err(refuse(Some(transition.step.span)))?;
    }
    let facts = system.initial.iter().map(|&(fact, span)| translator.formula(fact).map_err(refuse(span)));
    let facts = facts.collect::<Result<Vec<_>, _>>()?.join(" && ");
    let mut out = Lines::default();
    translator.declarations(&mut out);
    out.line("");
    match translator.numbering() {
        None => out.line(format!("init (z) {{ {facts} }}")),
        Some(id) => out.lines([
            format!("init (z j) {{ {facts} && (j <= z || {id}[z] < {id}[j]) }}"),
            String::new(),
            comment("Never reached, since ids do not change. It spares Cubicle all such states."),
            format!("unsafe (z j) {{ z < j && {id}[j] <= {id}[z] }}"),
        ]),
    }
    Ok(out.finish() + &body.finish())
}

/// Comments nest in Cubicle, so the text must neither open nor close one.
fn comment(text: &str) -> String {
    format!(
        "(* {} *)",
        text.replace("(*", "( *").replace("*)", "* )").replace(|c: char| !c.is_ascii() || c == '"', "?")
    )
}

fn parameters(rule: &Rule) -> String {
    Vec::from_iter(rule.parameters.iter().copied().map(process::name)).join(" ")
}

fn unsafe_clause(translator: &Translator, rule: &Rule) -> Result<String, Refusal> {
    Ok(format!("unsafe ({}) {{ {} }}", parameters(rule), translator.formula(rule.guard)?))
}

fn safety(system: &System, translator: &Translator, out: &mut Lines) -> Result<(), Diagnostic> {
    let model = translator.model;
    for (span, rules) in system.failures.iter().filter(|(_, rules)| !rules.is_empty()) {
        out.lines([String::new(), comment(&model.span_comment(*span))]);
        for rule in rules {
            out.line(unsafe_clause(translator, rule).map_err(refuse(Some(*span)))?);
        }
    }
    if system.failures.iter().all(|(_, rules)| rules.is_empty()) {
        let at_entry = in_slot(model.pcs[0], 0).term().equals(Term::int(0));
        let at_entry = translator.formula(at_entry).map_err(refuse(None))?;
        let parameter = if model.is_template(ThreadId(0)) { "z0" } else { "" };
        out.lines([
            String::new(),
            comment("No assertion can fail, but Cubicle needs a clause."),
            format!("unsafe ({parameter}) {{ {at_entry} && false }}"),
        ]);
    }
    if let Some(rules) = &system.violations {
        out.lines([String::new(), comment("The negation of the invariant, as far as Cubicle can say it.")]);
        out.lines(rules.iter().filter_map(|rule| unsafe_clause(translator, rule).ok()));
    }
    Ok(())
}

fn transitions(translator: &Translator, out: &mut Lines, transition: &Transition) -> Result<(), Refusal> {
    let Transition { thread, number, step, cases } = transition;
    if !cases.is_empty() {
        out.lines([String::new(), comment(&translator.model.step_comment(step))]);
    }
    for (case, rule) in cases.iter().enumerate() {
        let targets: BTreeSet<Var> = rule.updates.keys().map(|var| var.own()).collect();
        let updates = targets.into_iter().map(|var| update(translator, *thread, rule, var));
        let mut updates = updates.collect::<Result<Vec<_>, _>>()?;
        // A choice is a global that nothing constrains, and that changes freely after each use.
        let is_used = |choice: &Var| rule.terms().any(|term| term.mentions(|var| var == *choice));
        for choice in step.action.choices().into_iter().filter(is_used) {
            updates.push(format!("{} := .;", translator.variable(choice)?));
        }
        let mut guard = translator.formula(rule.guard_of_parameters())?;
        if !rule.for_all.is_true() {
            guard += &format!(" && forall_other j. ({})", translator.formula(rule.for_all)?);
        }
        let suffix = if cases.len() > 1 { format!("_{case}") } else { String::new() };
        out.line(format!("transition thread{}_step{number}{suffix} ({})", thread.0, parameters(rule)));
        out.line(format!("requires {{ {guard} }}"));
        out.block("{", |out| out.lines(updates));
    }
    Ok(())
}

/// The statement that gives `var` its value after `rule`, which is a step of `thread`.
fn update(translator: &Translator, thread: ThreadId, rule: &Rule, var: Var) -> Result<String, Refusal> {
    let own = rule.updates.get(&var).copied();
    let is_own = ThreadId::owning(var) == Some(thread);
    // A single thread has no peers.
    let theirs = rule.updates.get(&var.other()).copied().filter(|_| !is_own || translator.is_array(var));
    let (target, cases) = if var.sort().is_map() {
        let other = process(Role::Other);
        let target = translator.cell(var, other)?;
        let value = own.or(theirs).unwrap_or(var.term()).select(&[other.term()]);
        (target, translator.cases(var, value)?)
    } else if translator.is_array(var) {
        let mut cases = Vec::new();
        if is_own {
            let mine = translator.cases(var, own.unwrap_or(var.term()))?.into_iter();
            cases.extend(mine.map(|(test, value)| {
                (Some(test.map_or("j = z".to_owned(), |test| format!("j = z && {test}"))), value)
            }));
        }
        cases.extend(translator.cases(var, theirs.unwrap_or(var.other().term()))?);
        (translator.variable(var.other())?, cases)
    } else {
        let cases = translator.cases(var, own.or(theirs).unwrap_or(var.term()))?;
        let target = translator.variable(var)?;
        if let [(None, value)] = &cases[..] {
            return Ok(format!("{target} := {value};"));
        }
        (target, cases)
    };
    let arms = cases.iter().map(|(test, value)| format!(" | {} : {value}", test.as_deref().unwrap_or("_")));
    Ok(format!("{target} := case{};", arms.collect::<String>()))
}
