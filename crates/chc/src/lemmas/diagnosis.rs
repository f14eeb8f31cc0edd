//! Which of a program's claims some lemmas prove, and why they do not prove the others.

use sleepify_logic::Term;
use sleepify_parser::Span;
use sleepify_program::{Lemma, Program, in_slots};
use sleepify_proof::{Checked, Kinds, check_claims};
use sleepify_smt::{Result, Session};

use super::{Gap, Questions};

/// What is known of a program that has no verdict.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Diagnosis {
    /// The program as the search had it, which the rest speaks of.
    pub program: Program,
    /// Each assertion, postcondition and invariant, in the order of the file.
    pub claims: Vec<Standing>,
    /// The lemmas of the search that are proved.
    pub lemmas: Vec<Lemma>,
}

/// How far one claim has got.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Standing {
    /// Where it is stated.
    pub span: Span,
    /// Whether a fresh Z3 has confirmed that it holds in every run.
    pub is_proved: bool,
    /// If not, a counterexample to its induction, unless time ran out.
    pub gap: Option<Gap>,
    /// Whether it would be inductive if all the other claims and lemmas held.
    pub rests_on_others: bool,
}

impl Diagnosis {
    /// With every claim of `source` open.
    pub(crate) fn blank(source: &Program, program: &Program) -> Self {
        let postconditions =
            source.threads.iter().flat_map(|thread| &thread.postconditions).map(|clause| clause.span);
        let invariants = source.invariants.iter().map(|invariant| invariant.span);
        let mut spans: Vec<Span> = source
            .claims()
            .into_iter()
            .map(|(span, _)| span)
            .chain(postconditions)
            .chain(invariants)
            .collect();
        spans.sort_unstable();
        spans.dedup();
        let open = |span| Standing { span, is_proved: false, gap: None, rests_on_others: false };
        Self { program: program.clone(), claims: spans.into_iter().map(open).collect(), lemmas: Vec::new() }
    }
}

/// Drops from `lemmas` and the program's claims what is not inductive, until the rest is, and has the
/// checker confirm that rest. `diagnosis` is kept up to date, in case time runs out. Returns how many
/// clauses were checked, if all claims are proved.
pub(crate) fn diagnose(
    diagnosis: &mut Diagnosis,
    lemmas: &[Lemma],
    breadth: usize,
    solver: Session,
    fresh_z3: impl FnOnce() -> Result<Session>,
) -> Result<Option<usize>> {
    let program = &diagnosis.program;
    let (kinds, (spans, mut claims)): (_, (Vec<Span>, Vec<Lemma>)) =
        (Kinds::new(program), program.claims().into_iter().unzip());
    claims.extend_from_slice(lemmas);
    let mut questions = Questions::new(program, &kinds, &claims, breadth, solver);
    let mut spans: Vec<Option<Span>> = (0..claims.len()).map(|number| spans.get(number).copied()).collect();
    spans.extend(questions.induction.unmet_postconditions().into_iter().map(|(clause, _)| Some(clause.span)));

    let (mut standing, mut is_first_round): (Vec<usize>, _) = ((0..spans.len()).collect(), true);
    loop {
        let assumed = standing.clone();
        for cause in questions.causes() {
            while let Some(failed) =
                questions.ask(cause, &assumed, &standing, |questions, (number, violation)| {
                    let own = diagnosis
                        .claims
                        .iter_mut()
                        .find(|own| Some(own.span) == spans[number] && own.gap.is_none());
                    if let Some(own) = own {
                        let claim = claims.get(number).map_or(Term::bool(true), |claim| {
                            let index = |(var, free): (_, &sleepify_logic::Var)| (var, free.term());
                            in_slots(claim.formula, &violation.threads).substitute(
                                &claim.indices().into_iter().zip(&violation.free).map(index).collect(),
                            )
                        });
                        own.gap = Some(Gap::new(
                            program,
                            &questions.induction,
                            (claim, cause, &violation),
                            &mut questions.solver,
                        )?);
                        own.rests_on_others = !is_first_round;
                    }
                    Ok(number)
                })?
            {
                standing.retain(|&number| number != failed);
            }
        }
        if standing == assumed {
            break;
        }
        is_first_round = false;
    }

    let is_open = |span: Span| {
        (0..spans.len()).any(|number| spans[number] == Some(span) && !standing.contains(&number))
    };
    let kept: Vec<Lemma> = standing.iter().filter_map(|&number| claims.get(number).cloned()).collect();
    let extent = questions.induction.extent().clone();
    let Checked::Valid(clauses) =
        check_claims(&mut fresh_z3()?, program, &kept, &|clause| !is_open(clause.span), extent)?
    else {
        return Ok(None);
    };
    for claim in &mut diagnosis.claims {
        claim.is_proved = !is_open(claim.span);
    }
    diagnosis.lemmas = standing
        .iter()
        .filter(|&&number| spans[number].is_none())
        .map(|&number| claims[number].clone())
        .collect();
    Ok(diagnosis.claims.iter().all(|claim| claim.is_proved).then_some(clauses))
}
