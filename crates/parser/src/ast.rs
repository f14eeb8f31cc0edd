//! The syntax tree. Parentheses and the spelling of operators are not kept.

// The variants and fields repeat the grammar, one to one; a line on each would say nothing more.
#![allow(missing_docs)]

use crate::Span;

/// A parsed file.
#[derive(Clone, Debug, Default)]
pub struct File {
    pub decls: Vec<Decl>,
    /// Every comment, in order. An `#if` line, with any text that it leaves out, counts as one.
    pub comments: Vec<Span>,
}

/// A name where it is written.
#[derive(Clone, Debug, Default)]
pub struct Ident {
    pub text: String,
    pub span: Span,
}

/// `{:name args}`.
#[derive(Clone, Debug)]
pub struct Attribute {
    pub name: String,
    pub args: Vec<Expr>,
    pub span: Span,
}

/// A top-level declaration, or a `var` in a body.
#[derive(Clone, Debug)]
pub struct Decl {
    pub attributes: Vec<Attribute>,
    pub kind: DeclKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum DeclKind {
    Type {
        finite: bool,
        defs: Vec<TypeDef>,
    },
    Const {
        unique: bool,
        binding: Binding,
        parents: Option<Parents>,
    },
    Function(Function),
    Axiom(Expr),
    Var(Vec<Binding>),
    Procedure(Procedure),
    Implementation(Procedure),
    Datatype(Datatype),
    /// A declaration after `revealed`, `hideable` or `pure`.
    Qualified(String, Box<Decl>),
    /// A constant or function, and the axioms of its `uses` clause.
    Uses(Box<Decl>, Vec<Decl>),
    Invariant(Invariant),
}

/// A claim about all reachable states.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Invariant {
    pub condition: Expr,
    /// Where each line of the file starts, since the condition may name lines.
    pub line_starts: std::sync::Arc<[usize]>,
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Datatype {
    pub name: Ident,
    pub type_params: Vec<Ident>,
    pub constructors: Vec<(Ident, Vec<Binding>)>,
}

#[derive(Clone, Debug)]
pub struct TypeDef {
    pub name: Ident,
    pub params: Vec<Ident>,
    pub synonym: Option<Type>,
}

/// `extends unique a, b complete`; the flag of each parent is `unique`.
#[derive(Clone, Debug)]
pub struct Parents {
    pub parents: Vec<(bool, Ident)>,
    pub complete: bool,
    pub span: Span,
}

/// `a, b: T where e`. A function's formal has one name or none.
#[derive(Clone, Debug)]
pub struct Binding {
    pub attributes: Vec<Attribute>,
    pub names: Vec<Ident>,
    pub ty: Type,
    pub condition: Option<Expr>,
}

#[derive(Clone, Debug)]
pub struct Function {
    pub name: Ident,
    pub type_params: Vec<Ident>,
    pub formals: Vec<Binding>,
    pub result: Box<Binding>,
    pub body: Option<Expr>,
}

#[derive(Clone, Debug)]
pub struct Procedure {
    pub name: Ident,
    pub type_params: Vec<Ident>,
    pub inputs: Vec<Binding>,
    pub outputs: Vec<Binding>,
    pub specs: Vec<Spec>,
    pub body: Option<Body>,
}

/// A clause of a contract, or a loop invariant.
#[derive(Clone, Debug)]
pub struct Spec {
    pub free: bool,
    pub attributes: Vec<Attribute>,
    pub kind: SpecKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum SpecKind {
    Requires(Expr),
    Ensures(Expr),
    Invariant(Expr),
    Modifies(Vec<Ident>),
    Measure(Vec<Expr>),
}

#[derive(Clone, Debug)]
pub struct Body {
    pub locals: Vec<Decl>,
    /// Its span includes the local declarations.
    pub block: Block,
}

/// Statements; the span includes the braces.
#[derive(Clone, Debug)]
pub struct Block {
    pub stmts: Vec<Stmt>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Stmt {
    pub kind: StmtKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum StmtKind {
    Label(Ident),
    Assert(Vec<Attribute>, Expr),
    Assume(Vec<Attribute>, Expr),
    Havoc(Vec<Ident>),
    Assign(Assignment),
    If {
        guard: Expr,
        then: Block,
        otherwise: Option<Else>,
    },
    While {
        guard: Expr,
        invariants: Vec<Spec>,
        body: Block,
    },
    Break(Option<Ident>),
    Return(Option<Expr>),
    Goto(Vec<Ident>),
    Atomic(Block),
    Call {
        attributes: Vec<Attribute>,
        asynchronous: bool,
        free: bool,
        forall: bool,
        call: Call,
    },
    Parallel(Vec<Attribute>, Vec<Call>),
    Yield,
    Fork {
        id: Vec<Expr>,
        call: Call,
    },
    Join {
        asynchronous: bool,
        id: Vec<Expr>,
        results: Vec<Ident>,
    },
    /// `for other != running in thread: assignment`.
    Synchronous {
        other: Ident,
        running: Ident,
        thread: Option<Ident>,
        assignment: Assignment,
    },
    /// An `if`, `goto`, `return` or assignment that has attributes.
    Attributed(Vec<Attribute>, Box<Stmt>),
    Measure(Vec<Attribute>, Vec<Expr>),
    /// `hide`, `reveal`, `push` or `pop`, with the name or `*` that follows.
    Hint(String, Option<Ident>),
}

#[derive(Clone, Debug)]
pub enum Else {
    Block(Block),
    If(Box<Stmt>),
}

#[derive(Clone, Debug)]
pub struct Assignment {
    pub targets: Vec<Expr>,
    pub values: Vec<Expr>,
}

/// `results := name(args)`. A result may be named `*`.
#[derive(Clone, Debug)]
pub struct Call {
    pub results: Vec<Ident>,
    pub name: Ident,
    pub args: Vec<Expr>,
}

#[derive(Clone, Debug)]
pub struct Type {
    pub kind: TypeKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum TypeKind {
    /// A name with arguments; `int`, `bool`, `real` and `bv8` too.
    Named(String, Vec<Type>),
    Map {
        params: Vec<Ident>,
        indices: Vec<Type>,
        value: Box<Type>,
    },
    Struct(Vec<Binding>),
}

#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
}

impl From<ExprKind> for Expr {
    /// An expression that stands in no file.
    fn from(kind: ExprKind) -> Self {
        Self { kind, span: Span::default() }
    }
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum ExprKind {
    Bool(bool),
    /// An integer, real, bit-vector or float, as written.
    Number(String),
    /// With its quotes.
    String(String),
    /// `*` as a guard or an argument.
    Star,
    Name(String),
    /// `name@thread`.
    Other(String, String),
    Not(Box<Expr>),
    Negate(Box<Expr>),
    Binary(BinOp, Box<Expr>, Box<Expr>),
    Conditional(Box<[Expr; 3]>),
    /// A function application; `int(e)` and `real(e)` too.
    Apply(String, Vec<Expr>),
    Old(Box<Expr>),
    Select(Box<Expr>, Vec<Expr>),
    Store(Box<Expr>, Vec<Expr>, Box<Expr>),
    /// `e[high:low]`.
    Extract(Box<Expr>, String, String),
    Field(Box<Expr>, String),
    Coercion(Box<Expr>, Type),
    Struct(Vec<(Ident, Expr)>),
    Quantifier(Box<Quantifier>),
    Code(Box<Body>),
    Let(Box<Let>),
    /// `e->name`, or with a value `e->(name := value)`.
    Member(Box<Expr>, String, Option<Box<Expr>>),
    /// `e is Constructor`.
    Is(Box<Expr>, String),
    /// `(count t: T :: e)` or `(sum t: T :: e)`, with that word.
    Total(String, Vec<Binding>, Box<Expr>),
}

/// `(var names := values; body)`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Let {
    pub names: Vec<(Vec<Attribute>, Ident)>,
    pub values: Vec<Expr>,
    pub attributes: Vec<Attribute>,
    pub body: Expr,
}

#[derive(Clone, Debug)]
pub struct Quantifier {
    pub binder: Binder,
    pub type_params: Vec<Ident>,
    pub bindings: Vec<Binding>,
    pub attributes: Vec<Attribute>,
    pub triggers: Vec<Vec<Expr>>,
    pub body: Expr,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Binder {
    Forall,
    Exists,
    Lambda,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum BinOp {
    Iff,
    Implies,
    Explies,
    And,
    Or,
    Eq,
    Ne,
    Lt,
    Le,
    Gt,
    Ge,
    Subtype,
    Concat,
    Add,
    Sub,
    Mul,
    Div,
    Mod,
    Slash,
    Percent,
    Power,
}

impl File {
    /// The declarations, taken out of their qualifiers and `uses` clauses.
    pub fn declarations(&self) -> Vec<&Decl> {
        let (mut plain, mut rest) = (Vec::new(), Vec::from_iter(self.decls.iter().rev()));
        while let Some(decl) = rest.pop() {
            match &decl.kind {
                DeclKind::Qualified(_, inner) => rest.push(inner),
                DeclKind::Uses(inner, axioms) => rest.extend(axioms.iter().rev().chain([&**inner])),
                _ => plain.push(decl),
            }
        }
        plain
    }
}

impl Block {
    /// Calls `visit` on every statement, nested ones too.
    pub fn walk<'a>(&'a self, visit: &mut dyn FnMut(&'a Stmt)) {
        for stmt in self.stmts.iter() {
            stmt.walk(visit);
        }
    }
}

impl Stmt {
    /// Calls `visit` on this statement and every one inside it.
    pub fn walk<'a>(&'a self, visit: &mut dyn FnMut(&'a Stmt)) {
        visit(self);
        match &self.kind {
            StmtKind::While { body, .. } | StmtKind::Atomic(body) => body.walk(visit),
            StmtKind::Attributed(_, inner) => inner.walk(visit),
            StmtKind::If { then, otherwise, .. } => {
                then.walk(visit);
                match otherwise {
                    Some(Else::Block(block)) => block.walk(visit),
                    Some(Else::If(stmt)) => stmt.walk(visit),
                    None => {}
                }
            }
            _ => {}
        }
    }
}
