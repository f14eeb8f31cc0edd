//! `sleepify_parser::ast` as release 0.2 had it.

use std::fmt::Debug;
use std::sync::Arc;

use sleepify_parser::Span;
use sleepify_parser::ast::{
    Assignment, Attribute, BinOp, Binder, Binding, Block, Body, Call, Datatype, Decl, DeclKind, Else, Expr,
    ExprKind, File, Function, Ident, Invariant, Let, Parents, Procedure, Quantifier, Spec, SpecKind, Stmt,
    StmtKind, Type, TypeDef, TypeKind,
};

implements!(File: Clone, Debug, Default, Send, Sync);
is_made_of!(File { decls: Vec<Decl>, comments: Vec<Span> });
const _: fn(&File) -> Vec<&Decl> = File::declarations;

implements!(Ident: Clone, Debug, Default, Send, Sync);
is_made_of!(Ident { text: String, span: Span });

implements!(Attribute: Clone, Debug, Send, Sync);
is_made_of!(Attribute { name: String, args: Vec<Expr>, span: Span });

implements!(Decl: Clone, Debug, Send, Sync);
is_made_of!(Decl { attributes: Vec<Attribute>, kind: DeclKind, span: Span });

implements!(DeclKind: Clone, Debug, Send, Sync);
is_made_of!(DeclKind::Type { finite: bool, defs: Vec<TypeDef> });
is_made_of!(DeclKind::Const { unique: bool, binding: Binding, parents: Option<Parents> });
const _: fn(Function) -> DeclKind = DeclKind::Function;
const _: fn(Expr) -> DeclKind = DeclKind::Axiom;
const _: fn(Vec<Binding>) -> DeclKind = DeclKind::Var;
const _: fn(Procedure) -> DeclKind = DeclKind::Procedure;
const _: fn(Procedure) -> DeclKind = DeclKind::Implementation;
const _: fn(Datatype) -> DeclKind = DeclKind::Datatype;
const _: fn(String, Box<Decl>) -> DeclKind = DeclKind::Qualified;
const _: fn(Box<Decl>, Vec<Decl>) -> DeclKind = DeclKind::Uses;
const _: fn(Invariant) -> DeclKind = DeclKind::Invariant;

implements!(Invariant: Clone, Debug, Send, Sync);
has_fields!(Invariant { condition: Expr, line_starts: Arc<[usize]> });

implements!(Datatype: Clone, Debug, Send, Sync);
has_fields!(Datatype { name: Ident, type_params: Vec<Ident>, constructors: Vec<(Ident, Vec<Binding>)> });

implements!(TypeDef: Clone, Debug, Send, Sync);
is_made_of!(TypeDef { name: Ident, params: Vec<Ident>, synonym: Option<Type> });

implements!(Parents: Clone, Debug, Send, Sync);
is_made_of!(Parents { parents: Vec<(bool, Ident)>, complete: bool, span: Span });

implements!(Binding: Clone, Debug, Send, Sync);
is_made_of!(Binding { attributes: Vec<Attribute>, names: Vec<Ident>, ty: Type, condition: Option<Expr> });

implements!(Function: Clone, Debug, Send, Sync);
is_made_of!(Function {
    name: Ident, type_params: Vec<Ident>, formals: Vec<Binding>, result: Box<Binding>, body: Option<Expr>,
});

implements!(Procedure: Clone, Debug, Send, Sync);
is_made_of!(Procedure {
    name: Ident, type_params: Vec<Ident>, inputs: Vec<Binding>, outputs: Vec<Binding>, specs: Vec<Spec>,
    body: Option<Body>,
});

implements!(Spec: Clone, Debug, Send, Sync);
is_made_of!(Spec { free: bool, attributes: Vec<Attribute>, kind: SpecKind, span: Span });

implements!(SpecKind: Clone, Debug, Send, Sync);
const _: fn(Expr) -> SpecKind = SpecKind::Requires;
const _: fn(Expr) -> SpecKind = SpecKind::Ensures;
const _: fn(Expr) -> SpecKind = SpecKind::Invariant;
const _: fn(Vec<Ident>) -> SpecKind = SpecKind::Modifies;
const _: fn(Vec<Expr>) -> SpecKind = SpecKind::Measure;

implements!(Body: Clone, Debug, Send, Sync);
is_made_of!(Body { locals: Vec<Decl>, block: Block });

implements!(Block: Clone, Debug, Send, Sync);
is_made_of!(Block { stmts: Vec<Stmt>, span: Span });
const _: for<'a> fn(&'a Block, &mut dyn FnMut(&'a Stmt)) = Block::walk;

implements!(Stmt: Clone, Debug, Send, Sync);
is_made_of!(Stmt { kind: StmtKind, span: Span });
const _: for<'a> fn(&'a Stmt, &mut dyn FnMut(&'a Stmt)) = Stmt::walk;

implements!(StmtKind: Clone, Debug, Send, Sync);
const _: fn(Ident) -> StmtKind = StmtKind::Label;
const _: fn(Vec<Attribute>, Expr) -> StmtKind = StmtKind::Assert;
const _: fn(Vec<Attribute>, Expr) -> StmtKind = StmtKind::Assume;
const _: fn(Vec<Ident>) -> StmtKind = StmtKind::Havoc;
const _: fn(Assignment) -> StmtKind = StmtKind::Assign;
is_made_of!(StmtKind::If { guard: Expr, then: Block, otherwise: Option<Else> });
is_made_of!(StmtKind::While { guard: Expr, invariants: Vec<Spec>, body: Block });
const _: fn(Option<Ident>) -> StmtKind = StmtKind::Break;
const _: fn(Option<Expr>) -> StmtKind = StmtKind::Return;
const _: fn(Vec<Ident>) -> StmtKind = StmtKind::Goto;
const _: fn(Block) -> StmtKind = StmtKind::Atomic;
is_made_of!(StmtKind::Call {
    attributes: Vec<Attribute>, asynchronous: bool, free: bool, forall: bool, call: Call,
});
const _: fn(Vec<Attribute>, Vec<Call>) -> StmtKind = StmtKind::Parallel;
is_made_of!(StmtKind::Fork { id: Vec<Expr>, call: Call });
is_made_of!(StmtKind::Join { asynchronous: bool, id: Vec<Expr>, results: Vec<Ident> });
is_made_of!(StmtKind::Synchronous {
    other: Ident, running: Ident, thread: Option<Ident>, assignment: Assignment,
});
const _: fn(Vec<Attribute>, Box<Stmt>) -> StmtKind = StmtKind::Attributed;
const _: fn(Vec<Attribute>, Vec<Expr>) -> StmtKind = StmtKind::Measure;
const _: fn(String, Option<Ident>) -> StmtKind = StmtKind::Hint;
const _: &[StmtKind] = &[StmtKind::Yield];

implements!(Else: Clone, Debug, Send, Sync);
const _: fn(Block) -> Else = Else::Block;
const _: fn(Box<Stmt>) -> Else = Else::If;
const _: fn(Else) = |(Else::Block(..) | Else::If(..))| ();

implements!(Assignment: Clone, Debug, Send, Sync);
is_made_of!(Assignment { targets: Vec<Expr>, values: Vec<Expr> });

implements!(Call: Clone, Debug, Send, Sync);
is_made_of!(Call { results: Vec<Ident>, name: Ident, args: Vec<Expr> });

implements!(Type: Clone, Debug, Send, Sync);
is_made_of!(Type { kind: TypeKind, span: Span });

implements!(TypeKind: Clone, Debug, Send, Sync);
const _: fn(String, Vec<Type>) -> TypeKind = TypeKind::Named;
is_made_of!(TypeKind::Map { params: Vec<Ident>, indices: Vec<Type>, value: Box<Type> });
const _: fn(Vec<Binding>) -> TypeKind = TypeKind::Struct;

implements!(Expr: Clone, Debug, Send, Sync, From<ExprKind>);
is_made_of!(Expr { kind: ExprKind, span: Span });

implements!(ExprKind: Clone, Debug, Send, Sync);
const _: fn(bool) -> ExprKind = ExprKind::Bool;
const _: fn(String) -> ExprKind = ExprKind::Number;
const _: fn(String) -> ExprKind = ExprKind::String;
const _: fn(String) -> ExprKind = ExprKind::Name;
const _: fn(String, String) -> ExprKind = ExprKind::Other;
const _: fn(Box<Expr>) -> ExprKind = ExprKind::Not;
const _: fn(Box<Expr>) -> ExprKind = ExprKind::Negate;
const _: fn(BinOp, Box<Expr>, Box<Expr>) -> ExprKind = ExprKind::Binary;
const _: fn(Box<[Expr; 3]>) -> ExprKind = ExprKind::Conditional;
const _: fn(String, Vec<Expr>) -> ExprKind = ExprKind::Apply;
const _: fn(Box<Expr>) -> ExprKind = ExprKind::Old;
const _: fn(Box<Expr>, Vec<Expr>) -> ExprKind = ExprKind::Select;
const _: fn(Box<Expr>, Vec<Expr>, Box<Expr>) -> ExprKind = ExprKind::Store;
const _: fn(Box<Expr>, String, String) -> ExprKind = ExprKind::Extract;
const _: fn(Box<Expr>, String) -> ExprKind = ExprKind::Field;
const _: fn(Box<Expr>, Type) -> ExprKind = ExprKind::Coercion;
const _: fn(Vec<(Ident, Expr)>) -> ExprKind = ExprKind::Struct;
const _: fn(Box<Quantifier>) -> ExprKind = ExprKind::Quantifier;
const _: fn(Box<Body>) -> ExprKind = ExprKind::Code;
const _: fn(Box<Let>) -> ExprKind = ExprKind::Let;
const _: fn(Box<Expr>, String, Option<Box<Expr>>) -> ExprKind = ExprKind::Member;
const _: fn(Box<Expr>, String) -> ExprKind = ExprKind::Is;
const _: fn(String, Vec<Binding>, Box<Expr>) -> ExprKind = ExprKind::Total;
const _: &[ExprKind] = &[ExprKind::Star];

implements!(Let: Clone, Debug, Send, Sync);
has_fields!(Let {
    names: Vec<(Vec<Attribute>, Ident)>, values: Vec<Expr>, attributes: Vec<Attribute>, body: Expr,
});

implements!(Quantifier: Clone, Debug, Send, Sync);
is_made_of!(Quantifier {
    binder: Binder, type_params: Vec<Ident>, bindings: Vec<Binding>, attributes: Vec<Attribute>,
    triggers: Vec<Vec<Expr>>, body: Expr,
});

implements!(Binder: Clone, Copy, Debug, PartialEq, Eq, Send, Sync);
const _: fn(Binder) = |(Binder::Forall | Binder::Exists | Binder::Lambda)| ();

implements!(BinOp: Clone, Copy, Debug, PartialEq, Eq, Send, Sync);
const _: &[BinOp] = &[
    BinOp::Iff,
    BinOp::Implies,
    BinOp::Explies,
    BinOp::And,
    BinOp::Or,
    BinOp::Eq,
    BinOp::Ne,
    BinOp::Lt,
    BinOp::Le,
    BinOp::Gt,
    BinOp::Ge,
    BinOp::Subtype,
    BinOp::Concat,
    BinOp::Add,
    BinOp::Sub,
    BinOp::Mul,
    BinOp::Div,
    BinOp::Mod,
    BinOp::Slash,
    BinOp::Percent,
    BinOp::Power,
];
const _: fn(BinOp) -> &'static str = BinOp::symbol;
const _: fn(BinOp) -> u8 = BinOp::precedence;
const _: fn(BinOp) -> bool = BinOp::groups_right;
const _: fn(BinOp, BinOp) -> bool = BinOp::chains_with;
