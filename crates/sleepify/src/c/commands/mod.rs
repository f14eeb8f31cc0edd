//! `--compile-commands`: the flags with which a build compiles each C file.

mod database;
mod flags;
mod table;
mod words;

use std::path::Path;

use sleepify_c::DataModel;
use sleepify_parser::Diagnostic;

use self::database::Database;
pub use self::flags::Flags;
use crate::failure::{self, Failure, Result};
use crate::input::Loaded;

fn flags_of(file: &Loaded, database: &Database) -> Result<Flags> {
    let failure = |message: String, help: &str| {
        Failure::in_file(&file.name, None, &Diagnostic::general(message).help(help))
    };
    let mut readings = database.entries_for(file).map(|entry| Flags::read(&entry.words()?, &entry.directory));
    let first = readings.next().ok_or_else(|| {
        let help =
            "write the database again from a build that has the file, or give its flags with `-I` and `-D`";
        failure(format!("{} has no entry for this file", database.name), help)
    })?;
    let mut flags = first.map_err(|why| {
        let help = "to verify it as sleepify reads C, drop `--compile-commands` and give `-I` and `-D`";
        failure(format!("in its entry in {}, {why}", database.name), help)
    })?;
    if readings.any(|other| other.as_ref() != Ok(&flags)) {
        let warning =
            format!("{} compiles it in several ways, and only the first is verified", database.name);
        warn(file, &warning);
    }
    flags.ignored.dedup();
    for flag in &flags.ignored {
        warn(file, &format!("`{flag}` is not honoured, and is taken not to change what the program means"));
    }
    Ok(flags)
}

fn warn(file: &Loaded, message: &str) {
    failure::warn(&file.name, &file.source, &Diagnostic::general(message));
}

/// The flags for each of `files`, from the database at `path`.
pub fn flags_for(files: &[Loaded], path: Option<&Path>) -> Result<Vec<Flags>> {
    let Some(path) = path else { return Ok(files.iter().map(|_| Flags::default()).collect()) };
    let database = Database::read(path)?;
    files.iter().map(|file| flags_of(file, &database)).collect()
}

/// The one data model of files with these `flags`. `given` is that of the command line.
pub fn data_model(flags: &[Flags], given: Option<DataModel>) -> Result<DataModel> {
    let of_a_file = |flags: &Flags| flags.model.or(given).unwrap_or_default();
    let model = given.or(flags.first().map(of_a_file)).unwrap_or_default();
    if flags.iter().all(|flags| of_a_file(flags) == model) {
        return Ok(model);
    }
    Err(Failure::usage(
        "the compile commands and `--data-model` do not all agree on the data model",
        "drop `--data-model`, and compile all files with `-m32` or none",
    ))
}
