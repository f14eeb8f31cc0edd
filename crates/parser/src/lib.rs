//! Reads Boogie 2 and 3, in Microsoft's dialect and in Ultimate's, plus the synchronous statement.
//!
//! The grammar accepts more than sleepify models, so that later stages can name what they refuse.
//! The crate knows nothing of threads or types.
//!
//! ```
//! use sleepify_parser::{Source, ast::DeclKind, parse};
//!
//! let source = Source::decode(b"var x: int; // shared\r\n")?;
//! let file = parse(source.text())?;
//! assert!(matches!(file.decls[0].kind, DeclKind::Var(_)));
//! assert_eq!(file.comments[0].of(source.text()), "// shared");
//! # Ok::<(), sleepify_parser::Diagnostic>(())
//! ```

pub mod ast;
mod build;
mod conditional;
mod diagnostic;
mod errors;
mod grammar;
mod habits;
mod operators;
mod scan;
mod source;
mod words;

pub use build::parse;
pub use diagnostic::{Diagnostic, Span};
pub use source::{MAX_FILE_BYTES, Source};
pub use words::is_reserved;
