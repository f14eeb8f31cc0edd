//! The file `compile_commands.json`.

use std::fs::File;
use std::io::BufReader;
use std::path::{Path, PathBuf};

use serde::Deserialize;
use sleepify_parser::Diagnostic;

use super::words::{expanded, split};
use crate::failure::{Failure, Result};
use crate::input::{Loaded, display_name};
use crate::output::identity;

const USUAL_NAME: &str = "compile_commands.json";

/// One run of a compiler.
#[derive(Deserialize)]
pub struct Entry {
    /// What the paths of the entry start from. It is absolute once the database is read.
    pub directory: PathBuf,
    file: PathBuf,
    arguments: Option<Vec<String>>,
    command: Option<String>,
}

pub struct Database {
    pub name: String,
    entries: Vec<Entry>,
}

impl Entry {
    /// The compiler and its arguments.
    pub fn words(&self) -> std::result::Result<Vec<String>, String> {
        let words = match (&self.arguments, &self.command) {
            (Some(arguments), _) => arguments.clone(),
            (None, Some(command)) => split(command)?,
            (None, None) => return Err("there is neither `arguments` nor `command`".to_owned()),
        };
        expanded(words, &self.directory)
    }
}

impl Database {
    /// Reads the file at `path`, or the one in the folder there.
    pub fn read(path: &Path) -> Result<Self> {
        let path = if path.is_dir() { path.join(USUAL_NAME) } else { path.to_owned() };
        let name = display_name(&path);
        let failure = |message: String| {
            let help = "CMake writes one with `-DCMAKE_EXPORT_COMPILE_COMMANDS=ON`, and `bear -- make` does for Make";
            Failure::in_file(&name, None, &Diagnostic::general(message).help(help))
        };
        let unreadable = |error| failure(format!("cannot read the file: {error}"));
        let file = File::open(&path).map_err(unreadable)?;
        let mut entries: Vec<Entry> = serde_json::from_reader(BufReader::new(file))
            .map_err(|error| failure(format!("this is no compilation database: {error}")))?;
        let folder = std::path::absolute(&path).map_err(unreadable)?.with_file_name("");
        for entry in &mut entries {
            entry.directory = folder.join(&entry.directory);
        }
        Ok(Self { name, entries })
    }

    /// Those that compile `file`, under whatever name.
    pub fn entries_for(&self, file: &Loaded) -> impl Iterator<Item = &Entry> {
        let wanted = file.file_read.as_ref().map(identity);
        self.entries.iter().filter(move |entry| {
            entry.directory.join(&entry.file).metadata().is_ok_and(|found| Some(identity(&found)) == wanted)
        })
    }
}
