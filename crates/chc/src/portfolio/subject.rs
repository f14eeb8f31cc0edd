//! The forms of the program that attempts work on. Each is built once, when it is first needed.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use sleepify_program::Program;
use sleepify_proof::{Product, Pruning, Suspect, Swaps};
use sleepify_rewrite::{Commutativity, Options, Order, Reduction};
use sleepify_smt::{Budget, Z3};

use super::Interleaving;
use crate::sampler::Sampler;

/// Which form.
#[derive(Clone, PartialEq, Eq)]
pub(super) enum Form {
    /// Neither shrunk nor reduced.
    AsWritten,
    Unreduced,
    Reduced(Order),
    Product {
        interleaving: Interleaving,
        is_reduced: bool,
    },
}

/// A form of the program, with its samples.
pub(super) struct Subject {
    /// Without the instrumentation.
    pub(super) program: Program,
    pub(super) reduction: Option<Arc<Reduction>>,
    product: Option<Product>,
    pub(super) sampler: Sampler,
}

impl Subject {
    fn unreduced(program: Program, product: Option<Product>) -> Self {
        Self { sampler: Sampler::new(program.clone(), Vec::new()), program, reduction: None, product }
    }

    /// The runs of the shrunk program that `suspect` may stand for.
    pub(super) fn unfold(&self, suspect: Suspect) -> Vec<Suspect> {
        match &self.product {
            Some(product) => product.unfold(suspect),
            None => vec![suspect],
        }
    }
}

/// A subject, or why there is none.
type Built = Result<Arc<Subject>, String>;

pub(super) struct Subjects {
    /// The source, with separate entries.
    written: Program,
    /// The shrunk program, with separate entries.
    program: Program,
    commutativity: Commutativity,
    /// Has the table of commutativity conditions, which all orders share.
    sequential: OnceLock<Result<Reduction, String>>,
    swaps: OnceLock<Swaps>,
    z3: Z3,
    /// For what several attempts may wait for, and so is never paused.
    budget: Budget,
    built: Mutex<Vec<(Form, Arc<OnceLock<Built>>)>>,
}

impl Subjects {
    pub(super) fn new(
        source: &Program,
        shrunk: &Program,
        commutativity: Commutativity,
        z3: &Z3,
        budget: &Budget,
    ) -> Self {
        let mut program = shrunk.clone();
        program.separate_entries();
        let mut written = source.clone();
        written.separate_entries();
        let (sequential, swaps, built) = Default::default();
        Self {
            written,
            program,
            commutativity,
            sequential,
            swaps,
            z3: z3.clone(),
            budget: budget.clone(),
            built,
        }
    }

    pub(super) fn program(&self) -> &Program {
        &self.program
    }

    pub(super) fn get(&self, form: &Form, budget: &Budget) -> Built {
        let mut built = self.built.lock().unwrap_or_else(PoisonError::into_inner);
        let at = built.iter().position(|(known, _)| known == form).unwrap_or(built.len());
        if at == built.len() {
            built.push((form.clone(), Arc::default()));
        }
        let slot = Arc::clone(&built[at].1);
        drop(built);
        slot.get_or_init(|| self.build(form, budget).map(Arc::new)).clone()
    }

    fn sequential(&self) -> Result<&Reduction, String> {
        let options = Options::new(Order::Sequential, self.commutativity);
        let reduction = self
            .sequential
            .get_or_init(|| Reduction::new(&self.program, &options).map_err(|error| error.message));
        reduction.as_ref().map_err(Clone::clone)
    }

    fn build(&self, form: &Form, budget: &Budget) -> Result<Subject, String> {
        match form {
            Form::AsWritten => Ok(Subject::unreduced(self.written.clone(), None)),
            Form::Unreduced => Ok(Subject::unreduced(self.program.clone(), None)),
            Form::Reduced(order) => {
                let reduction = self
                    .sequential()?
                    .reordered(&self.program, order.clone())
                    .map_err(|error| error.message)?;
                let flags = self.program.thread_ids().map(|thread| reduction.ghosts(thread).sleep).collect();
                let sampler = Sampler::new(reduction.instrumented(), flags);
                Ok(Subject {
                    program: self.program.clone(),
                    reduction: Some(Arc::new(reduction)),
                    product: None,
                    sampler,
                })
            }
            Form::Product { interleaving: Interleaving { schedule, contextual }, is_reduced } => {
                let reduction = is_reduced.then(|| self.sequential()).transpose()?;
                // Without the solver's answers, the product is only larger.
                let ask = |reduction| Swaps::new(reduction, &self.z3, &self.budget).unwrap_or_default();
                let swaps = self.swaps.get_or_init(|| reduction.map(ask).unwrap_or_default());
                let pruning = Pruning { reduction, swaps, schedule, contextual: *contextual };
                let product = Product::new(&self.program, pruning, &|| budget.check().is_ok());
                let product = product.ok_or("the product is too large")?;
                if *contextual && !product.has_conditions {
                    return Err("no steps commute under a condition".to_owned());
                }
                Ok(Subject::unreduced(product.program().clone(), Some(product)))
            }
        }
    }
}
