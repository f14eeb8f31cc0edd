//! A program with its steps and assertions compiled.

use std::collections::BTreeSet;
use std::sync::Arc;

use sleepify_logic::{Linear, Op, Sort, Term, Var};
use sleepify_program::{Assertion, Lemma, LocationId, Program, Step, StepId, ThreadId};
use sleepify_proof::live_locals;

use crate::compile::{Layout, integers};
use crate::maps::{Background, curried};
use crate::state::Instance;
use crate::{Code, Env, Maps, State, Word};

/// The choices of a step or an assertion.
pub(crate) struct Choices {
    pub(crate) vars: Vec<Var>,
    /// For each, the terms that it is compared with.
    pub(crate) hints: Vec<Vec<Code>>,
}

struct Update {
    place: usize,
    /// The procedure that the variable is a local of.
    owner: Option<ThreadId>,
    in_other_threads: bool,
    value: Code,
}

pub(crate) struct CompiledStep {
    pub(crate) choices: Choices,
    /// The part of the guard that no choice can make true.
    pub(crate) enabled: Code,
    guard: Code,
    updates: Vec<Update>,
    to: Word,
    /// The places of the locals that do not matter afterwards. They are set to 0.
    dead: Vec<usize>,
}

pub(crate) struct Check {
    pub(crate) assertion: Assertion,
    pub(crate) choices: Choices,
    pub(crate) condition: Code,
}

pub(crate) struct CompiledThread {
    pub(crate) steps: Vec<CompiledStep>,
    /// For each location.
    pub(crate) assertions: Vec<Vec<Check>>,
    pub(crate) postconditions: Vec<Check>,
}

/// A program that can run on machine integers.
pub struct Machine {
    program: Program,
    pub(crate) layout: Layout,
    pub(crate) threads: Vec<CompiledThread>,
    invariants: Vec<Check>,
}

/// The locals that keep their values in a state even where their own thread will not read them again.
pub fn always_live(program: &Program) -> BTreeSet<Var> {
    let mut always = program.exposed_locals();
    always.extend(program.threads.iter().filter_map(|thread| thread.id));
    always.extend(program.invariant_lemmas().flat_map(Lemma::reads));
    always
}

/// The terms that `choice` is compared with in `formula`.
fn compared_with(choice: Var, formula: Term) -> Vec<Term> {
    let solved = |atom: Term| {
        let (Op::Eq | Op::Le, &[left, right]) = (atom.op(), atom.args()) else { return None };
        if left.sort() != Sort::Int {
            return [(left, right), (right, left)]
                .into_iter()
                .find(|(side, _)| *side == choice.term())
                .map(|pair| pair.1);
        }
        let linear = Linear::of(left);
        let (_, factor) = linear.parts().iter().find(|(part, _)| *part == choice.term())?;
        let gap = if factor.is_one() { right - left } else { left - right };
        Some(choice.term() + gap).filter(|value| !value.mentions(|var| var == choice))
    };
    formula.atoms().into_iter().filter_map(solved).collect()
}

impl Layout {
    fn choices(&self, vars: Vec<Var>, formula: Term) -> Choices {
        let hints = |&choice: &Var| {
            compared_with(choice, formula).into_iter().filter_map(|term| self.compile(term, &vars)).collect()
        };
        Choices { hints: vars.iter().map(hints).collect(), vars }
    }

    fn check(&self, assertion: &Assertion) -> Option<Check> {
        let vars: Vec<Var> = assertion.condition.vars().into_iter().filter(|var| var.is_choice()).collect();
        let condition = self.compile(assertion.condition, &vars)?;
        Some(Check { assertion: *assertion, choices: self.choices(vars, assertion.condition), condition })
    }

    fn step(&self, step: &Step, dead: Vec<usize>) -> Option<CompiledStep> {
        let (action, vars) = (&step.action, step.action.choices());
        let (free, fixed): (Vec<Term>, Vec<Term>) =
            action.guard.conjuncts().into_iter().partition(|part| part.mentions(Var::is_choice));
        let mut updates = Vec::new();
        for (&var, &value) in &action.updates {
            let (place, value) = (self.place(var)?, self.compile(value, &vars)?);
            updates.push(Update {
                place,
                owner: ThreadId::owning(var),
                in_other_threads: var.is_other(),
                value,
            });
        }
        Some(CompiledStep {
            enabled: self.compile(Term::all(fixed), &[])?,
            guard: self.compile(Term::all(free), &vars)?,
            choices: self.choices(vars, action.guard),
            updates,
            to: Word::try_from(step.to.0).ok()?,
            dead,
        })
    }
}

impl Machine {
    /// `None` if the program has reals, bit-vectors, huge numbers or huge terms.
    pub fn new(program: &Program) -> Option<Self> {
        let (layout, mut threads) = (Layout::new(program), Vec::new());
        let always = always_live(program);
        for thread in &program.threads {
            let live = live_locals(thread, &always);
            let dead = |at: LocationId| {
                let locals = thread
                    .locals
                    .iter()
                    .filter(|local| !live[at.0].contains(local) && !local.sort().is_map());
                locals.filter_map(|&local| layout.place(local)).collect()
            };
            let checks = |assertions: &[Assertion]| {
                assertions.iter().map(|one| layout.check(one)).collect::<Option<Vec<_>>>()
            };
            threads.push(CompiledThread {
                steps: thread
                    .steps
                    .iter()
                    .map(|step| layout.step(step, dead(step.to)))
                    .collect::<Option<_>>()?,
                assertions: thread
                    .locations
                    .iter()
                    .map(|location| checks(&location.assertions))
                    .collect::<Option<_>>()?,
                postconditions: checks(&thread.postconditions)?,
            });
        }
        let mut invariants = Vec::new();
        for invariant in &program.invariants {
            for lemma in &invariant.lemmas {
                let (assertion, condition) =
                    (Assertion::new(lemma.formula, invariant.span), layout.lemma(lemma)?);
                invariants.push(Check {
                    assertion,
                    choices: layout.choices(Vec::new(), lemma.formula),
                    condition,
                });
            }
        }
        Some(Self { program: program.clone(), layout, threads, invariants })
    }

    /// The program.
    pub fn program(&self) -> &Program {
        &self.program
    }

    /// A term over the shared variables, locals in slots, and the variables `extra`.
    pub fn compile(&self, term: Term, extra: &[Var]) -> Option<Code> {
        self.layout.compile(term, extra)
    }

    /// A state of `threads` in which all words are 0.
    pub(crate) fn zeroed(&self, threads: &[ThreadId]) -> State {
        let mut offsets = vec![self.layout.shared.len()];
        for &thread in threads {
            offsets.push(offsets[offsets.len() - 1] + 1 + self.program[thread].locals.len());
        }
        let words = vec![0; offsets[threads.len()]].into();
        State { instance: Arc::new(Instance { threads: threads.to_vec(), offsets }), words }
    }

    /// The word of a shared variable, or of a local of thread number `who`.
    pub(crate) fn word(&self, state: &State, who: usize, var: Var) -> Option<usize> {
        Some(self.layout.place(var)? + if var.is_local() { *state.instance.offsets.get(who)? } else { 0 })
    }

    /// A state of `threads` in which all numbers are 0 and all cells unknown.
    pub fn blank(&self, threads: &[ThreadId], maps: &mut Maps) -> State {
        let mut state = self.zeroed(threads);
        let shared = self.layout.shared.iter().map(|&var| (0, var));
        let locals = threads
            .iter()
            .enumerate()
            .flat_map(|(who, &id)| self.program[id].locals.iter().map(move |&var| (who, var)));
        for (who, var) in shared.chain(locals).filter(|(_, var)| !curried(var.sort()).0.is_empty()) {
            self.set(&mut state, who, var, maps.empty(Background::Unknown));
        }
        state
    }

    /// The value of a shared variable, or of a local of thread number `who`.
    pub fn get(&self, state: &State, who: usize, var: Var) -> Option<Word> {
        Some(state.words[self.word(state, who, var)?])
    }

    /// The integers that `state` holds, as values or as written indices, in order.
    pub fn integers(&self, state: &State, maps: &Maps) -> Vec<Word> {
        integers(&self.layout.is_map, state, maps)
    }

    /// Sets what [`Self::get`] reads.
    pub fn set(&self, state: &mut State, who: usize, var: Var, value: Word) {
        if let Some(word) = self.word(state, who, var) {
            state.words[word] = value;
        }
    }

    /// Sets a cell. `root` is a variable, or an application of the function that is meant.
    pub fn set_cell(
        &self,
        state: &mut State,
        who: usize,
        root: Term,
        cell: (&[Word], Word),
        maps: &mut Maps,
    ) -> Option<()> {
        let word = match root.op() {
            Op::Apply(name) => self.layout.function_place(*name)?,
            _ => self.word(state, who, root.as_var()?)?,
        };
        state.words[word] = maps.store(state.words[word], cell.0, cell.1)?;
        Some(())
    }

    /// The steps that follow the location of thread number `who`.
    pub(crate) fn next_steps(&self, state: &State, who: usize) -> &[StepId] {
        &self.program[state.threads()[who]][state.location(who)].steps
    }

    pub(crate) fn compiled(&self, state: &State, who: usize, step: StepId) -> &CompiledStep {
        &self.threads[state.threads()[who].0].steps[step.0]
    }

    /// The state after a step that is [enabled](CompiledStep::enabled), unless its choices block it.
    pub(crate) fn take(
        &self,
        state: &State,
        who: usize,
        step: &CompiledStep,
        choices: &mut Vec<Word>,
        maps: &mut Maps,
    ) -> Option<State> {
        step.guard.holds(&mut Env::new(state, &[who], choices, maps)).then_some(())?;
        let (mut next, offsets) = (state.clone(), &state.instance.offsets);
        for update in &step.updates {
            let mut value =
                |other: usize| update.value.eval(&mut Env::new(state, &[who, other], choices, maps));
            if !update.in_other_threads {
                next.words[update.place + update.owner.map_or(0, |_| offsets[who])] = value(who)?;
                continue;
            }
            for (other, &thread) in state.threads().iter().enumerate() {
                if other != who && update.owner == Some(thread) {
                    next.words[offsets[other] + update.place] = value(other)?;
                }
            }
        }
        for place in &step.dead {
            next.words[offsets[who] + place] = 0;
        }
        next.words[offsets[who]] = step.to;
        choices.truncate(step.choices.vars.len());
        Some(next)
    }

    /// What must hold in `state`: the thread's number, the assertion's if it is one, and the check.
    pub(crate) fn checks<'m>(
        &'m self,
        state: &'m State,
    ) -> impl Iterator<Item = (usize, Option<usize>, &'m Check)> {
        let threads = || state.threads().iter().copied().enumerate();
        let is_over = self.program.has_postconditions()
            && threads().all(|(who, id)| self.program[id][state.location(who)].is_final);
        let own = threads().flat_map(move |(who, id)| {
            let thread = &self.threads[id.0];
            let assertions = thread.assertions[state.location(who).0].iter().enumerate();
            let postconditions = thread.postconditions.iter().filter(move |_| is_over);
            assertions
                .map(move |(number, check)| (who, Some(number), check))
                .chain(postconditions.map(move |check| (who, None, check)))
        });
        own.chain(self.invariants.iter().map(|check| (0, None, check)))
    }
}
