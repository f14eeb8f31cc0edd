//! Cubicle: processes are the threads of the templates, ordered by id, and single threads are globals.

mod terms;

use sleepify_logic::{Term, Var};
use sleepify_parser::{Diagnostic, Source, Span};
use sleepify_program::{Ashcroft, Place, Program, Step, ThreadId, View, in_slot};
use sleepify_rewrite::Reduction;

use crate::invariant::Subject;
use crate::lines::Lines;
use crate::model::Model;
use terms::{Refusal, Translator};

/// Views that cannot occur are listed only up to this many views in all.
const MAX_VIEWS: usize = 20_000;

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
    let (translator, mut out) = (Translator::new(model), Lines::default());
    if subject.is_some() {
        out.line(comment("A sleepify certificate. Check it with `cubicle FILE`, which must say SAFE."));
    }
    out.line(comment(&format!("Threads: {}.", program.describe_threads())));
    let mut body = Lines::default();
    safety(&translator, &mut body)?;
    for subject in subject.iter() {
        invariant(&translator, &mut body, subject);
    }
    for thread in model.program.thread_ids() {
        for (number, step) in model.program[thread].steps.iter().enumerate() {
            transition(&translator, &mut body, thread, number, step).map_err(refuse(Some(step.span)))?;
        }
    }
    let initial = initial(&translator)?;
    translator.declarations(&mut out);
    out.lines([String::new(), initial]);
    Ok(out.finish() + &body.finish())
}

fn refuse(span: Option<Span>) -> impl Fn(Refusal) -> Diagnostic {
    move |what| {
        let mut error = Diagnostic::general(format!("unsupported: Cubicle cannot express {what}"));
        error.span = span;
        error.help("a Cubicle term is a constant, or one variable plus a constant; `--emit boogie` has no such limit")
    }
}

/// Comments nest in Cubicle, so the text must neither open nor close one.
fn comment(text: &str) -> String {
    format!(
        "(* {} *)",
        text.replace("(*", "( *").replace("*)", "* )").replace(|c: char| !c.is_ascii() || c == '"', "?")
    )
}

fn initial(translator: &Translator) -> Result<String, Diagnostic> {
    let program = &translator.model.program;
    let shared = program.axioms.iter().chain([&program.initial]).map(|&fact| (fact, None));
    let facts = shared
        .chain(program.threads.iter().map(|thread| (thread.initial, Some(thread.span))))
        .filter(|(fact, _)| !fact.is_true());
    let parts = facts
        .map(|(fact, span)| translator.formula(fact).map_err(refuse(span)))
        .collect::<Result<Vec<_>, _>>()?;
    Ok(format!("init (z) {{ {} }}", parts.join(" && ")))
}

fn safety(translator: &Translator, out: &mut Lines) -> Result<(), Diagnostic> {
    let (model, mut any) = (translator.model, false);
    for thread in model.program.thread_ids() {
        for obligation in model.obligations(thread) {
            // Each procedure's thread is a process of its own.
            let fails = !model
                .everywhere(thread, &obligation)
                .rename(|var| ThreadId::owning(var).map_or(var, |owner| in_slot(var, owner.0)));
            if !fails.is_false() {
                let clause = translator.unsafe_clause(fails, &[]).map_err(refuse(Some(obligation.span)))?;
                out.lines([String::new(), comment(&model.span_comment(obligation.span)), clause]);
                any = true;
            }
        }
    }
    if !any {
        let pc = in_slot(model.pcs[0], 0).term();
        let never = translator.unsafe_clause(pc.equals(Term::int(0)), &[]).map_err(refuse(None))?;
        out.lines([
            String::new(),
            comment("Nothing is asserted, but Cubicle needs a clause."),
            never.replacen(" }", " && false }", 1),
        ]);
    }
    Ok(())
}

/// More `unsafe` clauses can only make Cubicle's task stricter, so any of them may be left out.
fn invariant(translator: &Translator, out: &mut Lines, subject: &Subject) {
    let (invariant, program) = (subject.invariant, &subject.model.program);
    let mut views = vec![Vec::new()];
    for &thread in &invariant.slots {
        let flags = if subject.has_flags() { &[false, true][..] } else { &[false] };
        let places: Vec<Place> = program[thread]
            .location_ids()
            .flat_map(|at| flags.iter().map(move |&asleep| Place { at, asleep }))
            .collect();
        views = views
            .iter()
            .flat_map(|view| places.iter().map(move |&place| [&view[..], &[place]].concat()))
            .take(MAX_VIEWS)
            .collect();
    }
    let ascending: Vec<usize> = (1..invariant.slots.len())
        .filter(|&slot| {
            invariant.slots[slot - 1] == invariant.slots[slot]
                && invariant.ordered.contains(&invariant.slots[slot])
        })
        .collect();
    out.lines([String::new(), comment("The negation of the invariant, as far as Cubicle can say it.")]);
    for view in views.into_iter().map(View) {
        let formula = invariant.cases.get(&view).copied().unwrap_or_else(|| Term::bool(false));
        let sayable = formula
            .conjuncts()
            .into_iter()
            .filter(|part| !part.mentions(|var| invariant.indices.contains(&var)));
        out.lines(
            sayable
                .filter_map(|part| translator.unsafe_clause(subject.places(&view) & !part, &ascending).ok()),
        );
    }
}

fn transition(
    translator: &Translator,
    out: &mut Lines,
    thread: ThreadId,
    number: usize,
    step: &Step,
) -> Result<(), Refusal> {
    let (model, action) = (translator.model, &step.action);
    let mut updates = Vec::new();
    let targets: std::collections::BTreeSet<Var> = action.updates.keys().map(|var| var.own()).collect();
    for var in targets {
        let (own, theirs) = (action.updates.get(&var), action.updates.get(&var.other()));
        let (is_array, is_own) = (translator.is_array(var), ThreadId::owning(var) == Some(thread));
        let mut cases = Vec::new();
        if !is_array {
            cases = translator.cases(var, *own.or(theirs.filter(|_| !is_own)).unwrap_or(&var.term()))?;
        } else {
            if is_own {
                let mine = translator.cases(var, *own.unwrap_or(&var.term()))?.into_iter();
                cases.extend(mine.map(|(test, value)| {
                    (Some(test.map_or("j = z".to_owned(), |test| format!("j = z && {test}"))), value)
                }));
            }
            cases.extend(translator.cases(var, *theirs.unwrap_or(&var.other().term()))?);
        }
        let target = translator.variable(if is_array { var.other() } else { var })?;
        updates.push(match &cases[..] {
            [(None, value)] if !is_array => format!("{target} := {value};"),
            _ => format!(
                "{target} := case{};",
                cases
                    .iter()
                    .map(|(test, value)| format!(" | {} : {value}", test.as_deref().unwrap_or("_")))
                    .collect::<String>()
            ),
        });
    }
    // A choice is a global that nothing constrains, and that changes freely after each use.
    for choice in action.choices() {
        updates.push(format!("{} := .;", translator.variable(choice)?));
    }
    out.lines([String::new(), comment(&model.step_comment(step))]);
    out.line(format!(
        "transition thread{}_step{number} ({})",
        thread.0,
        if model.is_template(thread) { "z" } else { "" }
    ));
    out.line(format!("requires {{ {} }}", translator.formula(action.guard)?));
    out.block("{", |out| out.lines(updates));
    Ok(())
}
