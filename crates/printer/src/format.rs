//! Declarations and statements.

use sleepify_parser::ast::{
    Assignment, Block, Body, Call, Datatype, Decl, DeclKind, Else, Expr, File, Function, Parents, Procedure,
    Spec, SpecKind, Stmt, StmtKind, Type, TypeDef,
};

use crate::expr::{Inline, flag, list, names, type_params};
use crate::layout::Layout;

const INLINE: Inline = Inline { code: one_line };

/// The text of an expression.
pub fn expr_text(expr: &Expr) -> String {
    INLINE.expr(expr)
}

/// The text of a type.
pub fn type_text(ty: &Type) -> String {
    INLINE.ty(ty)
}

/// Pretty-prints `file`, which was parsed from `source`. Comments and blank lines are kept; a
/// comment inside a statement moves behind it.
pub fn format(file: &File, source: &str) -> String {
    let mut layout = Layout::new(source, &file.comments);
    for decl in file.decls.iter() {
        layout.decl(decl);
    }
    layout.finish()
}

/// The inside of a code expression.
fn one_line(body: &Body) -> String {
    let mut layout = Layout::new("", &[]);
    for local in body.locals.iter() {
        layout.decl(local);
    }
    for stmt in body.block.stmts.iter() {
        layout.stmt(stmt);
    }
    layout.finish().lines().map(str::trim).collect::<Vec<_>>().join(" ")
}

impl Layout<'_> {
    fn decl(&mut self, decl: &Decl) {
        self.qualified_decl(decl, decl.span.start, "");
    }

    /// `decl` after `qualifier`, which starts at `at`.
    fn qualified_decl(&mut self, decl: &Decl, at: usize, qualifier: &str) {
        let marks = INLINE.attributes(&decl.attributes);
        match &decl.kind {
            DeclKind::Procedure(procedure) => {
                self.procedure(at, format!("{qualifier}procedure {marks}"), procedure)
            }
            DeclKind::Implementation(body) => self.procedure(at, format!("implementation {marks}"), body),
            DeclKind::Qualified(word, inner) => self.qualified_decl(inner, at, &format!("{word} ")),
            DeclKind::Uses(inner, axioms) => {
                self.line(at, &format!("{qualifier}{} uses {{", decl_text(inner).trim_end_matches(';')));
                self.depth += 1;
                for axiom in axioms.iter() {
                    self.decl(axiom);
                }
                self.comments_before(decl.span.end);
                self.depth -= 1;
                self.brace("}");
            }
            _ => self.line(at, &format!("{qualifier}{}", decl_text(decl))),
        }
    }

    fn procedure(&mut self, at: usize, mut header: String, procedure: &Procedure) {
        let Procedure { name, type_params: params, inputs, outputs, specs, body } = procedure;
        header +=
            &format!("{}{}({})", name.text, type_params(params), list(inputs, |item| INLINE.binding(item)));
        if !outputs.is_empty() {
            header += &format!(" returns ({})", list(outputs, |item| INLINE.binding(item)));
        }
        if body.is_none() {
            header.push(';');
        }
        self.line(at, &header);
        self.specs(specs);
        if let Some(Body { locals, block }) = body {
            self.comments_before(block.span.start);
            self.brace("{");
            self.depth += 1;
            for local in locals.iter() {
                self.decl(local);
            }
            self.depth -= 1;
            self.rest_of_block(block);
        }
    }

    fn specs(&mut self, specs: &[Spec]) {
        self.depth += 1;
        for spec in specs {
            let (keyword, rest) = match &spec.kind {
                SpecKind::Requires(condition) => ("requires", expr_text(condition)),
                SpecKind::Ensures(condition) => ("ensures", expr_text(condition)),
                SpecKind::Invariant(condition) => ("invariant", expr_text(condition)),
                SpecKind::Modifies(globals) => ("modifies", names(globals)),
                SpecKind::Measure(values) => ("measure", INLINE.exprs(values)),
                _ => continue,
            };
            let text = format!(
                "{}{keyword} {}{rest};",
                flag(spec.free, "free"),
                INLINE.attributes(&spec.attributes)
            );
            self.line(spec.span.start, &text);
        }
        self.depth -= 1;
    }

    /// The statements and the closing brace.
    fn rest_of_block(&mut self, block: &Block) {
        self.depth += 1;
        for stmt in block.stmts.iter() {
            self.stmt(stmt);
        }
        self.comments_before(block.span.end);
        self.depth -= 1;
        self.brace("}");
    }

    fn stmt(&mut self, stmt: &Stmt) {
        let at = stmt.span.start;
        let (marks, kind) = unwrapped(stmt);
        match kind {
            StmtKind::If { .. } => {
                self.line(at, "");
                self.if_chain(stmt);
            }
            StmtKind::While { guard, invariants, body } => {
                self.line(at, &format!("while ({})", expr_text(guard)));
                self.specs(invariants);
                if invariants.is_empty() {
                    self.append(" {");
                } else {
                    self.comments_before(body.span.start);
                    self.brace("{");
                }
                self.rest_of_block(body);
            }
            StmtKind::Atomic(body) => {
                self.line(at, "atomic {");
                self.rest_of_block(body);
            }
            StmtKind::Label(label) => self.line(at, &format!("{}:", label.text)),
            simple => self.line(at, &format!("{};", simple_text(simple, &marks).trim_end())),
        }
    }

    fn if_chain(&mut self, stmt: &Stmt) {
        let (marks, StmtKind::If { guard, then, otherwise }) = unwrapped(stmt) else { return };
        self.append(&format!("if {marks}({}) {{", expr_text(guard)));
        self.rest_of_block(then);
        match otherwise {
            Some(Else::Block(block)) => {
                self.append(" else {");
                self.rest_of_block(block);
            }
            Some(Else::If(next)) => {
                self.append(" else ");
                self.if_chain(next);
            }
            None => {}
        }
    }
}

/// The attributes that a statement is wrapped in, and the statement.
fn unwrapped(stmt: &Stmt) -> (String, &StmtKind) {
    match &stmt.kind {
        StmtKind::Attributed(marks, inner) => (INLINE.attributes(marks), &inner.kind),
        kind => (String::new(), kind),
    }
}

/// A declaration that fits on one line.
fn decl_text(decl: &Decl) -> String {
    let marks = INLINE.attributes(&decl.attributes);
    match &decl.kind {
        DeclKind::Type { finite, defs } => {
            format!("type {marks}{}{};", flag(*finite, "finite"), list(defs, type_def))
        }
        DeclKind::Const { unique, binding: names, parents } => {
            let parents = parents.as_ref().map(extends).unwrap_or_default();
            format!("const {marks}{}{}{parents};", flag(*unique, "unique"), INLINE.binding(names))
        }
        DeclKind::Axiom(condition) => format!("axiom {marks}{};", expr_text(condition)),
        DeclKind::Invariant(invariant) => format!("invariant {marks}{};", expr_text(&invariant.condition)),
        DeclKind::Var(bindings) => format!("var {marks}{};", list(bindings, |item| INLINE.binding(item))),
        DeclKind::Function(function) => format!("function {marks}{}", function_text(function)),
        DeclKind::Datatype(Datatype { name, type_params: params, constructors, .. }) => {
            let constructors = list(constructors, |(name, fields)| {
                format!("{}({})", name.text, list(fields, |item| INLINE.binding(item)))
            });
            format!("datatype {marks}{}{} {{ {constructors} }}", name.text, type_params(params))
        }
        _ => String::new(),
    }
}

/// `outer` are the attributes that the statement is wrapped in.
fn simple_text(kind: &StmtKind, outer: &str) -> String {
    match kind {
        StmtKind::Assert(marks, condition) => {
            format!("assert {}{}", INLINE.attributes(marks), expr_text(condition))
        }
        StmtKind::Assume(marks, condition) => {
            format!("assume {}{}", INLINE.attributes(marks), expr_text(condition))
        }
        StmtKind::Havoc(variables) => format!("havoc {}", names(variables)),
        StmtKind::Assign(assignment) => assignment_text(assignment, outer),
        StmtKind::Break(label) => format!("break {}", names(label.as_slice())),
        StmtKind::Return(value) => format!("return {outer}{}", INLINE.exprs(value.as_slice())),
        StmtKind::Goto(labels) => format!("goto {outer}{}", names(labels)),
        StmtKind::Call { attributes: marks, asynchronous, free, forall, call } => {
            let before = flag(*asynchronous, "async") + &flag(*free, "free");
            format!("{before}call {}{}{}", INLINE.attributes(marks), flag(*forall, "forall"), call_text(call))
        }
        StmtKind::Parallel(marks, calls) => {
            format!(
                "par {}{}",
                INLINE.attributes(marks),
                calls.iter().map(call_text).collect::<Vec<_>>().join(" | ")
            )
        }
        StmtKind::Fork { id, call } => format!("fork {} {}", INLINE.exprs(id), call_text(call)),
        StmtKind::Join { asynchronous, id, results } => {
            let assign = flag(!results.is_empty(), "assign");
            format!("{}join {} {assign}{}", flag(*asynchronous, "async"), INLINE.exprs(id), names(results))
        }
        StmtKind::Synchronous { other, running, thread, assignment } => {
            let thread = thread.as_ref().map(|name| format!(" in {}", name.text)).unwrap_or_default();
            format!("for {} != {}{thread}: {}", other.text, running.text, assignment_text(assignment, ""))
        }
        StmtKind::Measure(marks, values) => {
            format!("measure {}{}", INLINE.attributes(marks), INLINE.exprs(values))
        }
        StmtKind::Hint(keyword, subject) => format!("{keyword} {}", names(subject.as_slice())),
        _ => "yield".to_owned(),
    }
}

fn assignment_text(assignment: &Assignment, marks: &str) -> String {
    format!("{} := {marks}{}", INLINE.exprs(&assignment.targets), INLINE.exprs(&assignment.values))
}

fn call_text(call: &Call) -> String {
    let results =
        if call.results.is_empty() { String::new() } else { format!("{} := ", names(&call.results)) };
    format!("{results}{}({})", call.name.text, INLINE.exprs(&call.args))
}

fn type_def(def: &TypeDef) -> String {
    let head = def.params.iter().fold(def.name.text.clone(), |text, param| format!("{text} {}", param.text));
    def.synonym.iter().fold(head, |text, ty| format!("{text} = {}", type_text(ty)))
}

fn extends(parents: &Parents) -> String {
    let listed = list(&parents.parents, |(unique, name)| flag(*unique, "unique") + &name.text);
    format!(" extends {}{}", flag(!listed.is_empty(), &listed), flag(parents.complete, "complete"))
        .trim_end()
        .to_owned()
}

fn function_text(function: &Function) -> String {
    let Function { name, type_params: params, formals, result, body } = function;
    let result = if result.names.is_empty() && result.attributes.is_empty() {
        format!(": {}", INLINE.binding(result))
    } else {
        format!(" returns ({})", INLINE.binding(result))
    };
    let end = body.as_ref().map_or(";".to_owned(), |body| format!(" {{ {} }}", expr_text(body)));
    format!(
        "{}{}({}){result}{end}",
        name.text,
        type_params(params),
        list(formals, |item| INLINE.binding(item))
    )
}
