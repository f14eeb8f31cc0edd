//! The versions of the programs that `setup` installs, and where it puts them.

use std::path::PathBuf;

/// The version that [`crate::install_z3`] installs.
pub const Z3_VERSION: &str = "5.5.0";

/// The version that [`crate::install_yices`] installs.
pub const YICES_VERSION: &str = "2.6.5";

/// The version that [`crate::install_clang`] installs.
pub const CLANG_VERSION: &str = "22";

pub(crate) struct Pinned {
    /// For a solver, its name in its wheel's `bin`.
    pub(crate) program: &'static str,
    pub(crate) version: &'static str,
}

pub(crate) const PINNED_Z3: Pinned = Pinned { program: "z3", version: Z3_VERSION };
pub(crate) const PINNED_YICES: Pinned = Pinned { program: "yices-smt2", version: YICES_VERSION };
/// It is a folder, with the headers.
pub(crate) const PINNED_CLANG: Pinned = Pinned { program: "clang", version: CLANG_VERSION };

impl Pinned {
    pub(crate) fn location(&self) -> Option<PathBuf> {
        let folder = |name: &str| std::env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute());
        let data = folder("XDG_DATA_HOME").or_else(|| Some(folder("HOME")?.join(".local/share")))?;
        Some(data.join(format!("sleepify/{}-{}", self.program, self.version)))
    }
}
