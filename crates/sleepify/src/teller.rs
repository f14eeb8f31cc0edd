//! The threads and values of a run, in the user's words.

mod constants;

use std::cell::RefCell;
use std::collections::BTreeMap;

use sleepify_logic::{Op, Sort, Term, Var};
use sleepify_program::outline::Outline;
use sleepify_program::{Access, Program, Run, ThreadKind, Vocabulary, term_text};

use crate::cite::Citer;
pub use constants::Constants;

/// Variables or cells, each with its value.
pub type Values = Vec<(String, String)>;

/// The value of a literal, with a truth value as 0 or 1.
pub fn number(value: Term) -> Option<i128> {
    value.as_bool().map(i128::from).or_else(|| i128::try_from(value.as_int()?).ok())
}

/// For each thread of `run`, the C function that it runs, numbered if there are several.
fn c_titles(run: &Run, outline: &Outline, citer: Citer) -> Vec<String> {
    let function = |who: usize| citer.function(&outline.threads[run.threads[who].0.0].procedure);
    let first_move =
        |who: usize| (run.moves.iter().position(|taken| taken.who == who).unwrap_or(usize::MAX), who);
    let title = |who: usize| {
        let alike = (0..run.threads.len()).filter(|&other| function(other) == function(who));
        let number = alike.clone().filter(|&other| first_move(other) <= first_move(who)).count();
        if alike.count() > 1 { format!("{} #{number}", function(who)) } else { function(who).to_owned() }
    };
    (0..run.threads.len()).map(title).collect()
}

pub struct Teller<'a> {
    pub citer: Citer<'a>,
    names: &'a dyn Vocabulary,
    /// What each thread is called.
    threads: Vec<String>,
    /// The variables that only carry `fork` and `join`.
    hidden: Vec<Var>,
    /// What the source calls each local.
    source_names: BTreeMap<Var, String>,
    constants: Constants,
    /// The members of uninterpreted types, in the order in which the run meets them.
    members: RefCell<Vec<Term>>,
}

impl<'a> Teller<'a> {
    pub fn new(
        run: &Run,
        program: &Program,
        outline: &Outline,
        names: &'a dyn Vocabulary,
        citer: Citer<'a>,
    ) -> Self {
        let title = |who: usize| {
            let thread = run.threads[who].0;
            let number = run.threads[..=who].iter().filter(|other| other.0 == thread).count();
            let name = &program[thread].name;
            if program[thread].kind == ThreadKind::Template {
                format!("{name} #{number}")
            } else {
                name.clone()
            }
        };
        let threads = if citer.c.is_some() {
            c_titles(run, outline, citer)
        } else {
            (0..run.threads.len()).map(title).collect()
        };
        let locals = program.threads.iter().flat_map(|thread| &thread.locals);
        Self {
            citer,
            names,
            threads,
            hidden: outline.plumbing.clone(),
            source_names: locals.map(|&local| (local, outline.source_name(local).to_owned())).collect(),
            constants: Constants::new(program, &run.shared),
            members: RefCell::default(),
        }
    }

    pub fn thread(&self, who: usize) -> &str {
        &self.threads[who]
    }

    pub fn hides(&self, var: Var) -> bool {
        self.hidden.contains(&var)
    }

    fn source_name(&self, var: Var) -> &str {
        self.source_names.get(&var.own()).map_or(var.name(), String::as_str)
    }

    /// The variable `var`, or its cell at the values `indices`.
    pub fn place(&self, var: Var, indices: &[Term]) -> String {
        let numbers: Vec<i128> = indices.iter().map_while(|index| number(*index)).collect();
        if let Some(place) = self.citer.c.and_then(|c| c.translation.place(var.name(), &numbers)) {
            return place;
        }
        let mut name = self.source_name(var).to_owned();
        let mut sort = var.sort();
        let mut rest = indices;
        while let Sort::Map(own, cell) = sort
            && let Some((now, later)) = rest.split_at_checked(own.len())
        {
            name = format!("{name}[{}]", self.list(now));
            sort = *cell;
            rest = later;
        }
        name
    }

    /// The variable as seen from the thread `speaker`.
    pub fn name(&self, owner: Option<usize>, speaker: Option<usize>, var: Var) -> String {
        match owner {
            Some(owner) if Some(owner) != speaker => {
                format!("{} of {}", self.source_name(var), self.threads[owner])
            }
            _ => self.source_name(var).to_owned(),
        }
    }

    /// A value; `?` where the run works for some value that has no finite spelling.
    pub fn value(&self, value: Term) -> String {
        match (value.op(), value.args()) {
            (Op::ConstMap, &[rest]) => format!("[_ -> {}]", self.value(rest)),
            (Op::Store, [map, indices @ .., cell]) => {
                let rest = self.value(*map);
                format!(
                    "[{} -> {}, {}",
                    self.list(indices),
                    self.value(*cell),
                    rest.strip_prefix('[').unwrap_or("...]")
                )
            }
            _ if value.is_literal() => term_text(value, self.names),
            _ if let Sort::Opaque(name) = value.sort() => {
                let mut members = self.members.borrow_mut();
                if !members.contains(&value) {
                    members.push(value);
                }
                let alike = members.iter().filter(|member| member.sort() == value.sort());
                format!("{}#{}", name.as_str(), 1 + alike.take_while(|member| **member != value).count())
            }
            _ => "?".to_owned(),
        }
    }

    /// The value of `holder`, a variable or a cell.
    fn value_of(&self, holder: Term, value: Term) -> String {
        self.constants
            .name(holder, value)
            .map_or_else(|| self.value(value), |constant| constant.name().to_owned())
    }

    fn list(&self, values: &[Term]) -> String {
        values.iter().map(|&value| self.value(value)).collect::<Vec<_>>().join(", ")
    }

    pub fn cells(&self, accesses: &[Access]) -> Values {
        let mut cells = Values::new();
        let is_shown = |access: &&Access| !self.hidden.contains(&access.map) && !access.happens.is_false();
        for Access { map, indices, value, .. } in accesses.iter().filter(is_shown) {
            let name = self.place(*map, indices);
            if cells.iter().all(|(known, _)| *known != name) {
                let is_flat = matches!(map.sort(), Sort::Map(sorts, _) if sorts.len() == indices.len());
                let holder = if is_flat { map.term().select(indices) } else { *value };
                cells.push((name, self.value_of(holder, *value)));
            }
        }
        cells
    }

    /// What a step of `who` changes: cell by cell where it writes cells, and else by variable.
    pub fn changes(&self, who: usize, changes: &[(Option<usize>, Var, Term)], writes: &[Access]) -> Values {
        let is_whole = |var: &Var| !self.hidden.contains(var) && writes.iter().all(|write| write.map != *var);
        let whole = changes.iter().filter(|(_, var, _)| is_whole(var));
        let mut values: Values = whole
            .map(|&(owner, var, value)| (self.name(owner, Some(who), var), self.value_of(var.term(), value)))
            .collect();
        values.extend(self.cells(writes));
        values
    }
}
