//! The top-level names of a file.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use sleepify_logic::{Scope, Sort, Term, Var};
use sleepify_parser::ast::{self, Binding, Decl, DeclKind, File, Ident, SpecKind};
use sleepify_parser::{Diagnostic, Span};

use super::abbreviations::abbreviations;
use super::builtins::replaces_a_body;
use super::functions::FunctionEntry;
use super::procedures::Procedure;
use super::types::{Types, refuse_polymorphism};
use super::variables::{declared, variables};
use crate::lower::errors::{Result, check_count, declared_twice, unknown};
use crate::lower::file::{InForce, has};
use crate::{Dialect, Function, Names, Properties};

/// A global variable or a constant.
#[derive(Clone, Copy)]
pub(crate) struct Shared {
    pub(crate) var: Var,
    pub(crate) is_constant: bool,
}

#[derive(Default)]
pub(crate) struct Declarations<'a> {
    pub(crate) types: Types<'a>,
    /// Globals and constants by name.
    pub(crate) shared: FxHashMap<&'a str, Shared>,
    pub(crate) globals: Vec<Var>,
    pub(crate) constants: Vec<Var>,
    pub(crate) unique_constants: Vec<Var>,
    /// Those of the globals that each thread has its own of.
    pub(crate) thread_locals: Vec<Var>,
    /// Those that are marked `{:ghost}`.
    ghosts: Vec<Var>,
    pub(crate) properties: Properties,
    pub(crate) functions: BTreeMap<&'a str, FunctionEntry<'a>>,
    /// The functions that speak of threads, which are not among those.
    pub(crate) abbreviations: BTreeMap<&'a str, &'a ast::Function>,
    pub(crate) procedures: Vec<Procedure<'a>>,
    procedure_index: FxHashMap<&'a str, usize>,
    pub(crate) names: RefCell<Names>,
    pub(crate) has_modifies: bool,
    pub(crate) dialect: Dialect,
    /// Whether `/` or `%` was applied to integers.
    pub(crate) slash_division: Cell<bool>,
    /// The first `/` on integers.
    pub(crate) integer_slash: Cell<Option<Span>>,
    pub(crate) warnings: RefCell<Vec<Diagnostic>>,
    /// How deep expressions are being translated, through function bodies too.
    pub(crate) depth: Cell<usize>,
    /// Steps lowered so far, over all threads.
    pub(crate) steps: Cell<usize>,
    last_number: Cell<u32>,
}

fn refuse_where<'b>(bindings: impl IntoIterator<Item = &'b Binding>, what: &str, help: &str) -> Result<()> {
    match bindings.into_iter().find_map(|binding| binding.condition.as_ref()) {
        Some(condition) => {
            Err(Diagnostic::at(condition.span, format!("{what} cannot have a `where` clause")).help(help))
        }
        None => Ok(()),
    }
}

impl<'a> Declarations<'a> {
    /// The declarations of `file`, which is `whole` or a part of it.
    pub(crate) fn collect(file: &'a File, whole: &InForce, dialect: Dialect) -> Result<Self> {
        let mut this = Self {
            types: Types::collect(file)?,
            names: RefCell::new(whole.names.clone()),
            has_modifies: whole.has_modifies(),
            dialect,
            ..Self::default()
        };
        this.collect_shared(file)?;
        this.collect_functions(file)?;
        this.collect_procedures(file)?;
        for variable in variables(&file.decls).filter(|variable| has(variable.attributes(), "thread_local")) {
            this.thread_locals.push(this.global(variable.name)?);
        }
        for variable in variables(&file.decls).filter(|variable| has(variable.attributes(), "ghost")) {
            this.ghosts.push(this.global(variable.name)?);
        }
        Ok(this)
    }

    fn collect_shared(&mut self, file: &'a File) -> Result<()> {
        for decl in &file.decls {
            let (bindings, is_constant) = match &decl.kind {
                DeclKind::Const { parents: Some(parents), .. } => {
                    return Err(Diagnostic::unsupported(parents.span, "the partial order `<:` (`extends`)"));
                }
                DeclKind::Const { binding, .. } => {
                    refuse_where([binding], "a constant", "state the condition as an `axiom`")?;
                    (std::slice::from_ref(binding), true)
                }
                DeclKind::Var(bindings) => (bindings.as_slice(), false),
                _ => continue,
            };
            for (name, binding) in declared(bindings) {
                let var = Var::new(&name.text, self.types.sort(&binding.ty)?, Scope::Global);
                if self.shared.insert(&name.text, Shared { var, is_constant }).is_some() {
                    return Err(declared_twice(&name.text, name.span));
                }
                if is_constant { &mut self.constants } else { &mut self.globals }.push(var);
                if let DeclKind::Const { unique: true, .. } = decl.kind {
                    self.unique_constants.push(var);
                }
            }
        }
        Ok(())
    }

    /// The global variable called `name`.
    pub(crate) fn global(&self, name: &Ident) -> Result<Var> {
        let found = self.shared.get(name.text.as_str()).filter(|shared| !shared.is_constant);
        let known = self.globals.iter().map(|var| var.name());
        found.map(|shared| shared.var).ok_or_else(|| unknown("global variable", &name.text, name.span, known))
    }

    /// The global whose earlier value `var` is, if it is one that [`old_value`] made.
    pub(crate) fn global_behind(&self, var: Var) -> Option<Var> {
        let name = var.name().strip_prefix("old(")?.strip_suffix(')')?;
        self.shared.get(name).map(|shared| shared.var)
    }

    fn collect_functions(&mut self, file: &'a File) -> Result<()> {
        let about_threads = abbreviations(file, &self.types);
        for decl in &file.decls {
            let DeclKind::Function(syntax) = &decl.kind else { continue };
            let name = &syntax.name;
            if about_threads.contains(name.text.as_str()) {
                refuse_polymorphism(&syntax.type_params)?;
                if let Some(attribute) = decl.attributes.iter().find(|attribute| replaces_a_body(attribute)) {
                    return Err(Diagnostic::unsupported(
                        attribute.span,
                        "a built-in function that speaks of threads",
                    )
                    .help("remove the attribute, or the body"));
                }
                if self.abbreviations.insert(&name.text, syntax).is_some() {
                    return Err(declared_twice(&name.text, name.span));
                }
                continue;
            }
            let entry = FunctionEntry::new(syntax, &decl.attributes, &self.types)?;
            if entry.ignores_its_body() {
                let message = format!("`{}` is built in, so its body has no effect", name.text);
                self.warn(Diagnostic::at(name.span, message));
            }
            if self.functions.insert(&name.text, entry).is_some() {
                return Err(declared_twice(&name.text, name.span));
            }
        }
        Ok(())
    }

    pub(crate) fn uninlined_functions(&self) -> Vec<Function> {
        let kept = self.functions.values().filter(|entry| !entry.is_inlined());
        kept.map(|entry| entry.signature.clone()).collect()
    }

    fn sorts(&self, bindings: &[Binding]) -> Result<Vec<Sort>> {
        declared(bindings).map(|(_, binding)| self.types.sort(&binding.ty)).collect()
    }

    fn collect_procedures(&mut self, file: &'a File) -> Result<()> {
        for decl in &file.decls {
            let DeclKind::Procedure(contract) = &decl.kind else { continue };
            refuse_polymorphism(&contract.type_params)?;
            if self.procedure_index.insert(&contract.name.text, self.procedures.len()).is_some() {
                return Err(declared_twice(&contract.name.text, contract.name.span));
            }
            let lists = contract.specs.iter().filter_map(|spec| match &spec.kind {
                SpecKind::Modifies(names) => Some(names),
                _ => None,
            });
            let procedure = Procedure {
                name: &contract.name,
                contract,
                implementation: contract.body.is_some().then_some(contract),
                attributes: decl.attributes.iter().collect(),
                inputs: self.sorts(&contract.inputs)?,
                outputs: self.sorts(&contract.outputs)?,
                modifies: lists.flatten().map(|name| self.global(name)).collect::<Result<_>>()?,
            };
            self.procedures.push(procedure);
        }
        file.decls.iter().try_for_each(|decl| self.attach_implementation(decl))
    }

    fn attach_implementation(&mut self, decl: &'a Decl) -> Result<()> {
        let DeclKind::Implementation(implementation) = &decl.kind else { return Ok(()) };
        let name = &implementation.name;
        refuse_polymorphism(&implementation.type_params)?;
        let bindings = implementation.inputs.iter().chain(&implementation.outputs);
        refuse_where(bindings, "an implementation's parameter", "move it to the `procedure`")?;
        let procedure = self.procedure(name)?;
        if procedure.implementation.is_some() {
            return Err(Diagnostic::unsupported(name.span, "several implementations of one procedure"));
        }
        for (expected, bindings) in
            [(&procedure.inputs, &implementation.inputs), (&procedure.outputs, &implementation.outputs)]
        {
            let found = self.sorts(bindings)?;
            check_count("parameters", expected.len(), found.len(), name.span)?;
            if *expected != found {
                return Err(Diagnostic::at(name.span, "the parameters' types differ from the procedure's")
                    .help("give them the types that the `procedure` declares"));
            }
        }
        let procedure = &mut self.procedures[self.procedure_index[name.text.as_str()]];
        procedure.implementation = Some(implementation);
        procedure.attributes.extend(&decl.attributes);
        Ok(())
    }

    /// Whether two threads can race on `var`.
    pub(crate) fn can_race(&self, var: Var) -> bool {
        let is_variable =
            self.shared.get(var.name()).is_some_and(|shared| shared.var == var && !shared.is_constant);
        is_variable && !self.ghosts.contains(&var) && !self.thread_locals.contains(&var)
    }

    /// Whether `term` mentions a `{:thread_local}` global.
    pub(crate) fn is_per_thread(&self, term: Term) -> bool {
        !self.thread_locals.is_empty() && term.mentions(|var| self.thread_locals.contains(&var))
    }

    pub(crate) fn warn(&self, warning: Diagnostic) {
        self.warnings.borrow_mut().push(warning);
    }

    pub(crate) fn find_procedure(&self, name: &str) -> Option<&Procedure<'a>> {
        self.procedure_index.get(name).map(|&at| &self.procedures[at])
    }

    pub(crate) fn procedure(&self, name: &Ident) -> Result<&Procedure<'a>> {
        self.find_procedure(&name.text)
            .ok_or_else(|| unknown("procedure", &name.text, name.span, self.procedure_index.keys().copied()))
    }

    /// A number that no other choice or bound variable has.
    fn fresh_number(&self) -> u32 {
        self.last_number.replace(self.last_number.get() + 1)
    }

    pub(crate) fn fresh_choice(&self, name: &str, sort: Sort) -> Var {
        Var::new(name, sort, Scope::Choice(self.fresh_number()))
    }

    pub(crate) fn fresh_bound(&self, name: &str, sort: Sort) -> Var {
        Var::new(name, sort, Scope::Bound(self.fresh_number()))
    }

    pub(crate) fn fresh_name(&self, base: &str) -> String {
        self.names.borrow_mut().fresh(base)
    }
}
