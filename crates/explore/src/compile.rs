//! Terms as closures over a state.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use sleepify_logic::{Integer, Linear, Name, Op, Scope, Sort, Term, Var};
use sleepify_program::{Lemma, Program, ThreadId, slot_of};

use crate::maps::curried;
use crate::{Maps, State, Word};

/// A term with more parts to evaluate is left to the solver.
const MAX_TERM_SIZE: usize = 20_000;
/// In a larger term, a part that occurs twice is evaluated once.
const WORTH_SHARING: usize = 300;
/// A program that stores a larger constant, or tests for one, is about overflow, which would end its runs here.
const MAX_CONSTANT: u64 = 1 << 62;
/// A quantifier ranges over these, and over what the state holds.
const USUAL_VALUES: [Word; 9] = [0, 1, 2, 3, 4, -1, -2, 1000, -1000];
/// The members of an uninterpreted type.
pub(crate) const MEMBERS: Word = 3;

/// What a term is evaluated in.
pub struct Env<'a> {
    state: Option<&'a State>,
    /// The thread in each slot. In a step, slot 0 runs and slot 1 is the other thread.
    threads: &'a [usize],
    /// The values of the variables that are not in the state, and then of the bound ones.
    extra: &'a mut Vec<Word>,
    maps: &'a mut Maps,
    /// The thread that a total is adding.
    summed: usize,
    /// Set on overflow, division by zero, and reading a cell that is unknown.
    undefined: bool,
    /// For each shared part that has been evaluated, its value and whether that is undefined.
    shared: Vec<Option<(Word, bool)>>,
}

impl<'a> Env<'a> {
    /// `threads` and `extra` are for the slots and the extra variables that the term was compiled with.
    #[inline]
    pub fn new(state: &'a State, threads: &'a [usize], extra: &'a mut Vec<Word>, maps: &'a mut Maps) -> Self {
        Self { state: Some(state), threads, extra, maps, summed: 0, undefined: false, shared: Vec::new() }
    }

    /// For a term of extra variables only.
    pub fn without_state(extra: &'a mut Vec<Word>, maps: &'a mut Maps) -> Self {
        Self { state: None, threads: &[], extra, maps, summed: 0, undefined: false, shared: Vec::new() }
    }

    fn defined(&mut self, value: Option<Word>) -> Word {
        self.undefined |= value.is_none();
        value.unwrap_or(0)
    }

    fn read(&mut self, map: Word, indices: &[Closure]) -> Word {
        let mut value = map;
        for index in indices {
            let index = index(self);
            let cell = self.maps.select(value, index);
            value = self.defined(cell);
        }
        value
    }
}

type Closure = Box<dyn Fn(&mut Env) -> Word + Send + Sync>;

/// A compiled term.
pub struct Code(Closure);

impl Code {
    /// A term whose variables are all among `extra`, for [`Env::without_state`].
    pub fn over(term: Term, extra: &[Var]) -> Option<Self> {
        Layout::default().compile(term, extra)
    }

    /// The value, if it has one here.
    #[inline]
    pub fn eval(&self, env: &mut Env) -> Option<Word> {
        env.undefined = false;
        env.shared.clear();
        let value = self.0(env);
        (!env.undefined).then_some(value)
    }

    /// Whether a formula is known to hold.
    pub fn holds(&self, env: &mut Env) -> bool {
        self.eval(env) == Some(1)
    }
}

/// Where each variable is in a state.
#[derive(Debug, Default)]
pub(crate) struct Layout {
    /// The shared variables, then one for each uninterpreted function, as a map.
    pub(crate) shared: Vec<Var>,
    functions: FxHashMap<Name, usize>,
    /// The place among the shared words, or among the thread's.
    places: FxHashMap<Var, usize>,
    /// Which words are maps: for each procedure, and last for the shared ones.
    pub(crate) is_map: Vec<Vec<bool>>,
}

impl Layout {
    pub(crate) fn new(program: &Program) -> Self {
        let mut layout = Self { shared: program.shared().collect(), ..Self::default() };
        for function in &program.functions {
            if let Op::Apply(name) = function.op {
                let sort = if function.arguments.is_empty() {
                    function.result
                } else {
                    Sort::map(&function.arguments, function.result)
                };
                layout.functions.insert(name, layout.shared.len());
                layout.shared.push(Var::new(&format!("function {}", function.name), sort, Scope::Global));
            }
        }
        layout.places.extend(layout.shared.iter().copied().zip(0..));
        for (id, thread) in program.thread_ids().zip(&program.threads) {
            let own: Vec<Var> = std::iter::once(id.location()).chain(thread.locals.iter().copied()).collect();
            layout.is_map.push(own.iter().map(|var| var.sort().is_map()).collect());
            layout.places.extend(own.into_iter().zip(0..));
        }
        layout.is_map.push(layout.shared.iter().map(|var| var.sort().is_map()).collect());
        layout
    }

    /// The place of a shared variable, or of a local among its thread's words.
    pub(crate) fn place(&self, var: Var) -> Option<usize> {
        self.places.get(&if var.is_local() { var.own() } else { var }).copied()
    }

    /// The function that the shared word `at` holds.
    pub(crate) fn function_at(&self, at: usize) -> Option<Name> {
        self.functions.iter().find(|(_, place)| **place == at).map(|(name, _)| *name)
    }

    pub(crate) fn function_place(&self, name: Name) -> Option<usize> {
        self.functions.get(&name).copied()
    }

    /// Whether `lemma` holds of all threads of a state, and of the indices that a quantifier would try.
    pub(crate) fn lemma(&self, lemma: &Lemma) -> Option<Code> {
        let bound =
            |index: &Var| Var::new(&format!("{index:?} {:?}", index.scope()), index.sort(), Scope::Bound(0));
        let formula = lemma
            .formula
            .substitute(&lemma.indices().iter().map(|index| (*index, bound(index).term())).collect());
        let (code, procedures) = (
            self.compile(Term::forall(lemma.indices().iter().map(bound).collect(), formula), &[])?,
            lemma.threads.clone(),
        );
        Some(Code(Box::new(move |env| {
            let (Some(state), mut holds) = (env.state, true) else { return 1 };
            state.select(&procedures, &mut |threads| {
                holds &= code.eval(&mut Env::new(state, threads, env.extra, env.maps)) != Some(0)
            });
            Word::from(holds)
        })))
    }

    pub(crate) fn compile(&self, term: Term, extra: &[Var]) -> Option<Code> {
        let shared =
            repeated_parts(term)?.into_iter().zip(0..).map(|(part, at)| (part, (at, None))).collect();
        Compiler { layout: self, extra: extra.to_vec(), shared }.term(term).map(Code)
    }
}

/// The integers that a state holds, as values or as written indices.
pub(crate) fn integers(is_map: &[Vec<bool>], state: &State, maps: &Maps) -> Vec<Word> {
    let kinds = is_map.last().into_iter().chain(state.threads().iter().map(|&ThreadId(id)| &is_map[id]));
    let mut values = Vec::new();
    for (&word, &is_map) in state.words.iter().zip(kinds.flatten()) {
        if is_map { values.extend(maps.indices(word)) } else { values.push(word) }
    }
    values.sort_unstable();
    values.dedup();
    values
}

/// The parts of `term` that are worth evaluating only once. `None` if it is too large even so.
fn repeated_parts(term: Term) -> Option<Vec<Term>> {
    // A part under a binder has many values.
    if term.size() <= WORTH_SHARING || term.has_quantifier() || !term.totals().is_empty() {
        return (term.size() <= MAX_TERM_SIZE).then(Vec::new);
    }
    let mut uses = FxHashMap::<Term, usize>::default();
    let mut repeated = Vec::new();
    let mut pending = vec![term];
    while let Some(part) = pending.pop() {
        let count = uses.entry(part).or_default();
        *count += 1;
        match count {
            1 => pending.extend(part.args()),
            2 if part.depth() > 2 => repeated.push(part),
            _ => {}
        }
    }
    (uses.len() <= MAX_TERM_SIZE).then_some(repeated)
}

struct Compiler<'a> {
    layout: &'a Layout,
    extra: Vec<Var>,
    /// For each repeated part, its place in [`Env::shared`], and its code once there is any.
    shared: FxHashMap<Term, (usize, Option<Arc<Closure>>)>,
}

impl Compiler<'_> {
    fn all(&mut self, terms: &[Term]) -> Option<Vec<Closure>> {
        terms.iter().map(|&term| self.term(term)).collect()
    }

    fn binary(
        &mut self,
        args: &[Term],
        apply: impl Fn(Word, Word) -> Option<Word> + Send + Sync + 'static,
    ) -> Option<Closure> {
        let left = self.term(args[0])?;
        if let Some(right) = args[1].as_int() {
            // The bound of a 64-bit type acts like any number that is larger than all values here.
            let exact = Word::try_from(right).ok();
            let right = exact.unwrap_or(if *right > Integer::ZERO { Word::MAX } else { Word::MIN });
            return Some(Box::new(move |env| {
                let value = apply(left(env), right)
                    .filter(|value| exact.is_some() || value.unsigned_abs() < MAX_CONSTANT);
                env.defined(value)
            }));
        }
        let right = self.term(args[1])?;
        Some(Box::new(move |env| {
            let value = apply(left(env), right(env));
            env.defined(value)
        }))
    }

    fn term(&mut self, term: Term) -> Option<Closure> {
        let Some((at, known)) = self.shared.get(&term).cloned() else { return self.operation(term) };
        let code = match known {
            Some(code) => code,
            None => Arc::new(self.operation(term)?),
        };
        self.shared.insert(term, (at, Some(Arc::clone(&code))));
        let places = self.shared.len();
        Some(Box::new(move |env| {
            env.shared.resize(places, None);
            let (value, is_undefined) = env.shared[at].unwrap_or_else(|| {
                let was_undefined = std::mem::take(&mut env.undefined);
                let value = code(env);
                (value, std::mem::replace(&mut env.undefined, was_undefined))
            });
            env.shared[at] = Some((value, is_undefined));
            env.undefined |= is_undefined;
            value
        }))
    }

    fn operation(&mut self, term: Term) -> Option<Closure> {
        if matches!(term.sort(), Sort::Real | Sort::Bits(_)) {
            return None;
        }
        let args = term.args();
        Some(match term.op() {
            Op::Var(var) => self.variable(*var)?,
            Op::Bool(value) => constant(Word::from(*value)),
            Op::Int(value) => {
                constant(Word::try_from(value).ok().filter(|value| value.unsigned_abs() < MAX_CONSTANT)?)
            }
            Op::Not => {
                let inner = self.term(args[0])?;
                Box::new(move |env| 1 - inner(env))
            }
            Op::And => {
                let parts = self.all(args)?;
                Box::new(move |env| Word::from(parts.iter().all(|part| part(env) != 0)))
            }
            Op::Or => {
                let parts = self.all(args)?;
                Box::new(move |env| Word::from(parts.iter().any(|part| part(env) != 0)))
            }
            Op::Ite => {
                let (test, then, otherwise) = (self.term(args[0])?, self.term(args[1])?, self.term(args[2])?);
                Box::new(move |env| if test(env) != 0 { then(env) } else { otherwise(env) })
            }
            Op::Eq if args[1].as_int().is_some() && self.term(args[1]).is_none() => return None,
            Op::Eq => self.binary(args, |a, b| Some(Word::from(a == b)))?,
            Op::Le => self.binary(args, |a, b| Some(Word::from(a <= b)))?,
            Op::Add => self.sum(&Linear::of(term))?,
            Op::Mul => self.binary(args, Word::checked_mul)?,
            Op::Div => self.binary(args, Word::checked_div_euclid)?,
            Op::Mod => self.binary(args, Word::checked_rem_euclid)?,
            Op::Forall(vars) => self.forall(vars, args[0])?,
            Op::Total(owner) => self.total(ThreadId(*owner as usize), args[0])?,
            _ => self.map(term)?,
        })
    }

    fn variable(&self, var: Var) -> Option<Closure> {
        if let Some(at) = self.extra.iter().rposition(|extra| *extra == var) {
            return Some(Box::new(move |env| env.extra[at]));
        }
        let place = self.layout.place(var)?;
        if !var.is_local() {
            return Some(Box::new(move |env| env.state.map_or(0, |state| state.words[place])));
        }
        if var.is_summed() {
            return Some(Box::new(move |env| {
                env.state.map_or(0, |state| state.words[state.instance.offsets[env.summed] + place])
            }));
        }
        let slot = slot_of(var).unwrap_or(usize::from(var.is_other()));
        Some(Box::new(move |env| {
            env.state.map_or(0, |state| state.words[state.instance.offsets[env.threads[slot]] + place])
        }))
    }

    fn sum(&mut self, linear: &Linear) -> Option<Closure> {
        let mut parts = Vec::new();
        for (part, factor) in linear.parts() {
            parts.push((self.term(*part)?, Word::try_from(factor).ok()?));
        }
        let Ok(constant) = Word::try_from(linear.constant()) else {
            return Some(Box::new(|env| env.defined(None)));
        };
        Some(Box::new(move |env| {
            let sum = parts
                .iter()
                .try_fold(constant, |sum, (part, factor)| sum.checked_add(part(env).checked_mul(*factor)?));
            env.defined(sum)
        }))
    }

    fn total(&mut self, procedure: ThreadId, summand: Term) -> Option<Closure> {
        let summand = self.term(summand)?;
        Some(Box::new(move |env| {
            let mut sum: Word = 0;
            for (who, &thread) in env.state.map_or(&[][..], State::threads).iter().enumerate() {
                if thread == procedure {
                    env.summed = who;
                    let larger = sum.checked_add(summand(env));
                    sum = env.defined(larger);
                }
            }
            sum
        }))
    }

    fn map(&mut self, term: Term) -> Option<Closure> {
        let mut args = self.all(term.args())?;
        Some(match (term.op(), term.sort()) {
            (Op::Select, _) => Box::new(move |env| {
                let map = args[0](env);
                env.read(map, &args[1..])
            }),
            (Op::Apply(name), _) => {
                let place = self.layout.function_place(*name)?;
                Box::new(move |env| env.read(env.state.map_or(0, |state| state.words[place]), &args))
            }
            (Op::Store, _) => {
                let value = args.pop()?;
                Box::new(move |env| {
                    let words: Vec<Word> = args.iter().map(|arg| arg(env)).collect();
                    let value = value(env);
                    let stored = env.maps.store(words[0], &words[1..], value);
                    env.defined(stored)
                })
            }
            (Op::ConstMap, Sort::Map(indices, _)) => Box::new(move |env| {
                let value = args[0](env);
                env.maps.constant(indices.len(), value)
            }),
            _ => return None,
        })
    }

    /// An instance without a value counts as true.
    fn forall(&mut self, vars: &[Var], body: Term) -> Option<Closure> {
        let Some((&var, rest)) = vars.split_first() else { return self.term(body) };
        let at = self.extra.len();
        self.extra.push(var);
        let body = self.forall(rest, body)?;
        self.extra.pop();
        let fixed: Vec<Word> = match curried(var.sort()) {
            (indices, _) if !indices.is_empty() => return None,
            (_, Sort::Int) => USUAL_VALUES.into(),
            (_, Sort::Bool) => vec![0, 1],
            _ => (0..MEMBERS).collect(),
        };
        let is_map = (var.sort() == Sort::Int).then(|| self.layout.is_map.clone());
        Some(Box::new(move |env| {
            let was_undefined = env.undefined;
            env.extra.resize(env.extra.len().max(at + 1), 0);
            let holds = |env: &mut Env, value: Word| {
                (env.extra[at], env.undefined) = (value, false);
                body(env) != 0 || env.undefined
            };
            let mut all = fixed.iter().all(|&value| holds(env, value));
            if let (true, Some(is_map), Some(state)) = (all, &is_map, env.state) {
                let others = integers(is_map, state, env.maps);
                all = others.into_iter().all(|value| fixed.contains(&value) || holds(env, value));
            }
            env.undefined = was_undefined;
            Word::from(all)
        }))
    }
}

fn constant(value: Word) -> Closure {
    Box::new(move |_| value)
}
