//! Turns syntax trees into text, edits source text in place, and shows the difference.
//!
//! The crate knows only the tree: no types, no threads.
//!
//! ```
//! let text = "var x:int;// shared\naxiom (1+2)*3==9;";
//! let file = sleepify_parser::parse(text)?;
//! let pretty = sleepify_printer::format(&file, text);
//! assert_eq!(pretty, "var x: int; // shared\naxiom (1 + 2) * 3 == 9;\n");
//! # Ok::<(), sleepify_parser::Diagnostic>(())
//! ```

mod diff;
mod edit;
mod expr;
mod format;
mod layout;
mod wrap;

pub use diff::unified_diff;
pub use edit::Edits;
pub use format::{expr_text, format, type_text};
pub use wrap::wrap;
