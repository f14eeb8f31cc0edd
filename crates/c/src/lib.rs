//! Translates C with threads to Boogie text, and keeps a map back to the source.
//!
//! It reads the syntax trees that clang prints, and starts no process. It knows no thread graph and no solver. A verdict
//! trusts all of it but the way back, so each pass has its argument at the top of its files:
//!
//! | folder | from | to |
//! |---|---|---|
//! | `syntax` | clang's JSON | nodes and types |
//! | `build` | nodes | `ir`: a graph for each thread, with calls inlined |
//! | `memory` | pointers and objects | variables and maps |
//! | `tidy` | graphs | smaller graphs |
//! | `write` | graphs | Boogie |
//!
//! What the C library and the thread libraries do is written in C, in the folder `library`.
//!
//! ```
//! use sleepify_c::{DataModel, Options, Texts, Tree, Unit, translate};
//!
//! let empty = || Tree::read(br#"{"kind": "TranslationUnitDecl"}"#).unwrap();
//! let library = Unit::library(empty(), DataModel::Lp64).unwrap();
//! let units = [Unit::new(empty(), &library).unwrap()];
//! let refusal = translate(&units, &library, &Texts::default(), &Options::default()).err().unwrap();
//! assert!(refusal.message.contains("no `main`"));
//! ```

mod build;
mod ir;
mod library;
mod memory;
mod options;
mod source;
mod syntax;
mod tidy;
mod translation;
mod write;

pub use build::is_about_overflows;
pub use ir::Claim;
pub use library::library_for;
pub use options::{Checks, DataModel, Options};
pub use source::{Refusal, Region, Text, Texts};
pub use syntax::{Tree, Unit};
pub use translation::{Translation, translate};
