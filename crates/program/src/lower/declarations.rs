//! The top-level names of a file.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use sleepify_logic::{Scope, Sort, Term, Var};
use sleepify_parser::ast::{self, Attribute, Binding, Decl, DeclKind, Expr, ExprKind, File, Ident, SpecKind};
use sleepify_parser::{Diagnostic, Span};

use super::attributes::has;
use super::exprs::{Reach, Translator};
use super::functions::FunctionEntry;
use super::sections::ATOMIC_PREFIX;
use super::selection::InForce;
use super::syntax::{Part, walk_procedure};
use super::types::Types;
use super::{Result, check_count, declared_twice, unknown};
use crate::{Dialect, Names};

/// A procedure with its implementation, wherever that stands.
pub(super) struct Procedure<'a> {
    pub(super) name: &'a Ident,
    pub(super) contract: &'a ast::Procedure,
    /// The declaration that has the body.
    pub(super) implementation: Option<&'a ast::Procedure>,
    /// The attributes of both declarations.
    pub(super) attributes: Vec<&'a Attribute>,
    pub(super) inputs: Vec<Sort>,
    pub(super) outputs: Vec<Sort>,
    pub(super) modifies: Vec<Var>,
}

impl<'a> Procedure<'a> {
    pub(super) fn body(&self) -> Option<&'a ast::Body> {
        self.implementation?.body.as_ref()
    }

    /// Whether the whole body is one step, by SV-COMP's convention or by an attribute.
    pub(super) fn is_atomic(&self) -> bool {
        self.name.text.starts_with(ATOMIC_PREFIX) || has(self.attributes.iter().copied(), "atomic")
    }

    /// Whether the contract or the body says `old`.
    pub(super) fn reads_old(&self) -> bool {
        let mut found = false;
        for syntax in self.implementation.into_iter().chain([self.contract]) {
            walk_procedure(syntax, &mut |part| {
                found |= matches!(part, Part::Expr(Expr { kind: ExprKind::Old(_), .. }));
            });
        }
        found
    }

    /// The parameters and locals, in order, as the implementation names them.
    pub(super) fn variables(&self) -> Vec<Variable<'a>> {
        let signature = self.implementation.unwrap_or(self.contract);
        let locals = variables(self.body().map_or(&[], |body| &body.locals));
        parameters(signature).chain(locals).collect()
    }
}

/// One declared variable.
#[derive(Clone, Copy)]
pub(super) struct Variable<'a> {
    pub(super) name: &'a Ident,
    pub(super) binding: &'a Binding,
    /// The attributes of the `var` that it stands in.
    outer: &'a [Attribute],
}

impl<'a> Variable<'a> {
    pub(super) fn attributes(self) -> impl Iterator<Item = &'a Attribute> {
        self.outer.iter().chain(&self.binding.attributes)
    }
}

#[derive(Default)]
pub(super) struct Declarations<'a> {
    pub(super) types: Types<'a>,
    /// Globals and constants by name, with whether they are constant.
    pub(super) shared: FxHashMap<&'a str, (Var, bool)>,
    pub(super) globals: Vec<Var>,
    pub(super) constants: Vec<Var>,
    pub(super) unique_constants: Vec<Var>,
    /// Those of the globals that each thread has its own of.
    pub(super) thread_locals: Vec<Var>,
    pub(super) axioms: Vec<Term>,
    /// The `where` clauses of globals.
    pub(super) conditions: FxHashMap<Var, Term>,
    pub(super) initial: Vec<Term>,
    pub(super) functions: BTreeMap<&'a str, FunctionEntry<'a>>,
    pub(super) procedures: Vec<Procedure<'a>>,
    procedure_index: FxHashMap<&'a str, usize>,
    pub(super) names: RefCell<Names>,
    pub(super) has_modifies: bool,
    pub(super) dialect: Dialect,
    /// Whether `/` or `%` was applied to integers.
    pub(super) slash_division: Cell<bool>,
    /// The first `/` on integers.
    pub(super) integer_slash: Cell<Option<Span>>,
    pub(super) warnings: RefCell<Vec<Diagnostic>>,
    /// How deep expressions are being translated, through function bodies too.
    pub(super) depth: Cell<usize>,
    /// Steps lowered so far, over all threads.
    pub(super) steps: Cell<usize>,
    unique: Cell<u32>,
}

/// Each declared name with its binding.
pub(super) fn declared(bindings: &[Binding]) -> impl Iterator<Item = (&Ident, &Binding)> {
    bindings.iter().flat_map(|binding| binding.names.iter().map(move |name| (name, binding)))
}

/// What `var` declarations declare.
fn variables(decls: &[Decl]) -> impl Iterator<Item = Variable<'_>> {
    decls.iter().flat_map(|decl| {
        let bindings = if let DeclKind::Var(bindings) = &decl.kind { bindings.as_slice() } else { &[] };
        declared(bindings).map(|(name, binding)| Variable { name, binding, outer: &decl.attributes })
    })
}

/// The inputs, then the outputs.
pub(super) fn parameters(signature: &ast::Procedure) -> impl Iterator<Item = Variable<'_>> {
    let all = declared(&signature.inputs).chain(declared(&signature.outputs));
    all.map(|(name, binding)| Variable { name, binding, outer: &[] })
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
    pub(super) fn collect(file: &'a File, whole: &InForce, dialect: Dialect) -> Result<Self> {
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
        this.collect_facts(file)?;
        Ok(this)
    }

    fn collect_shared(&mut self, file: &'a File) -> Result<()> {
        for decl in &file.decls {
            let (bindings, constant) = match &decl.kind {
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
                if self.shared.insert(&name.text, (var, constant)).is_some() {
                    return Err(declared_twice(&name.text, name.span));
                }
                if constant { &mut self.constants } else { &mut self.globals }.push(var);
                if let DeclKind::Const { unique: true, .. } = decl.kind {
                    self.unique_constants.push(var);
                }
            }
        }
        Ok(())
    }

    fn sorts(&self, bindings: &[Binding]) -> Result<Vec<Sort>> {
        declared(bindings).map(|(_, binding)| self.types.sort(&binding.ty)).collect()
    }

    fn collect_procedures(&mut self, file: &'a File) -> Result<()> {
        for decl in &file.decls {
            let DeclKind::Procedure(contract) = &decl.kind else { continue };
            super::types::refuse_polymorphism(&contract.type_params)?;
            if self.procedure_index.insert(&contract.name.text, self.procedures.len()).is_some() {
                return Err(declared_twice(&contract.name.text, contract.name.span));
            }
            let lists = contract.specs.iter().filter_map(|spec| match &spec.kind {
                SpecKind::Modifies(names) => Some(names),
                _ => None,
            });
            let global = |name: &Ident| match self.shared.get(name.text.as_str()) {
                Some(&(var, false)) => Ok(var),
                _ => Err(unknown(
                    "global variable",
                    &name.text,
                    name.span,
                    self.globals.iter().map(|var| var.name()),
                )),
            };
            let procedure = Procedure {
                name: &contract.name,
                contract,
                implementation: contract.body.is_some().then_some(contract),
                attributes: decl.attributes.iter().collect(),
                inputs: self.sorts(&contract.inputs)?,
                outputs: self.sorts(&contract.outputs)?,
                modifies: lists.flatten().map(global).collect::<Result<_>>()?,
            };
            self.procedures.push(procedure);
        }
        file.decls.iter().try_for_each(|decl| self.attach_implementation(decl))
    }

    fn attach_implementation(&mut self, decl: &'a Decl) -> Result<()> {
        let DeclKind::Implementation(implementation) = &decl.kind else { return Ok(()) };
        let name = &implementation.name;
        super::types::refuse_polymorphism(&implementation.type_params)?;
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

    fn collect_facts(&mut self, file: &'a File) -> Result<()> {
        for decl in &file.decls {
            if let DeclKind::Axiom(axiom) = &decl.kind {
                let axiom = Translator::new(self, Reach::Constants).formula(axiom)?;
                self.axioms.push(axiom);
            }
        }
        for variable in variables(&file.decls) {
            let (var, _) = self.shared[variable.name.text.as_str()];
            let mut translator = Translator::new(self, Reach::State);
            let initially = translator.initially(var, variable.attributes())?;
            let condition = variable
                .binding
                .condition
                .as_ref()
                .map(|condition| translator.formula(condition))
                .transpose()?;
            self.conditions.extend(condition.map(|condition| (var, condition)));
            self.initial.extend(condition.into_iter().chain([initially]));
            if has(variable.attributes(), "thread_local") {
                self.thread_locals.push(var);
            }
        }
        Ok(())
    }

    /// Whether `term` mentions a `{:thread_local}` global.
    pub(super) fn is_per_thread(&self, term: Term) -> bool {
        !self.thread_locals.is_empty() && term.mentions(|var| self.thread_locals.contains(&var))
    }

    pub(super) fn warn(&self, warning: Diagnostic) {
        self.warnings.borrow_mut().push(warning);
    }

    pub(super) fn find_procedure(&self, name: &str) -> Option<&Procedure<'a>> {
        self.procedure_index.get(name).map(|&at| &self.procedures[at])
    }

    pub(super) fn procedure(&self, name: &Ident) -> Result<&Procedure<'a>> {
        self.find_procedure(&name.text)
            .ok_or_else(|| unknown("procedure", &name.text, name.span, self.procedure_index.keys().copied()))
    }

    /// A number that no other choice or bound variable has.
    pub(super) fn unique(&self) -> u32 {
        self.unique.replace(self.unique.get() + 1)
    }

    pub(super) fn choice(&self, name: &str, sort: Sort) -> Term {
        Var::new(name, sort, Scope::Choice(self.unique())).term()
    }

    pub(super) fn fresh_name(&self, base: &str) -> String {
        self.names.borrow_mut().fresh(base)
    }
}
