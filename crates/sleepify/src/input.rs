//! Reading the user's file.

use std::fs::Metadata;
use std::io::Read;
use std::path::Path;

use sleepify_parser::ast::File;
use sleepify_parser::{Diagnostic, MAX_FILE_BYTES, Source, Span, parse};
use sleepify_program::outline::Outline;
use sleepify_program::{Program, Properties, lower_for};

use crate::args::Threads;
use crate::failure::{self, Failure, Result};
use crate::{console, output};

/// A parsed file.
pub struct Input {
    pub name: String,
    pub source: Source,
    pub file: File,
    /// The file on disk, unless the text came from elsewhere, such as a pipe.
    pub file_read: Option<Metadata>,
}

pub fn display_name(path: &Path) -> String {
    if path == Path::new("-") {
        "<stdin>".to_owned()
    } else {
        path.display().to_string().replace(char::is_control, "?")
    }
}

fn read_bytes(path: &Path) -> std::result::Result<Vec<u8>, Diagnostic> {
    let is_stdin = path == Path::new("-");
    if !is_stdin && path.is_dir() {
        return Err(
            Diagnostic::general("this is a folder (directory), not a file").help("name a `.bpl` file in it")
        );
    }
    let unreadable = |error: std::io::Error| {
        Diagnostic::general(format!("cannot read the file: {error}"))
            .help("check the path; `sleepify --help` lists the commands")
    };
    let reader: Box<dyn Read> = if is_stdin {
        Box::new(std::io::stdin())
    } else {
        Box::new(std::fs::File::open(path).map_err(unreadable)?)
    };
    let mut bytes = Vec::new();
    reader.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes).map_err(unreadable)?;
    Ok(bytes)
}

impl Input {
    pub fn read(path: &Path) -> Result<Self> {
        let name = display_name(path);
        let source = read_bytes(path)
            .and_then(|bytes| Source::decode(&bytes))
            .map_err(|error| Failure::in_file(&name, None, &error))?;
        let file = parse(source.text()).map_err(|mut error| {
            if path
                .extension()
                .is_some_and(|extension| ["c", "h", "i", "cc", "cpp"].iter().any(|c| extension == *c))
            {
                error.help = Some("this looks like a C file; sleepify reads Boogie".to_owned());
            }
            Failure::in_file(&name, Some(&source), &error)
        })?;
        if source.is_legacy() {
            console::note(&format!(
                "note: {name} is not valid UTF-8; its other bytes are kept as they are, and names are read as Windows-1252"
            ));
        }
        let origin =
            if path == Path::new("-") { output::file_behind(std::io::stdin()) } else { path.metadata() };
        Ok(Self { name, source, file, file_read: origin.ok().filter(Metadata::is_file) })
    }

    /// A file that sleepify has written itself.
    pub fn derived(&self, text: &str) -> Result<Self> {
        let parsed = Source::decode(text.as_bytes()).and_then(|source| Ok((parse(source.text())?, source)));
        let (file, source) = parsed.map_err(|error| self.internal_error(&error.message))?;
        Ok(Self { name: self.name.clone(), source, file, file_read: None })
    }

    /// This file with `ending` in the place of all that follows the offset `at`. It keeps its encoding.
    pub fn with_ending(&self, at: usize, ending: &str) -> Result<Self> {
        let text = self.source.original(Span::new(0, at)) + &ending.replace('\n', self.source.line_end());
        let parsed = Source::decode(&self.source.encode_exactly(&text))
            .and_then(|source| Ok((parse(source.text())?, source)));
        let (file, source) = parsed.map_err(|error| self.internal_error(&error.message))?;
        Ok(Self { name: self.name.clone(), source, file, file_read: self.file_read.clone() })
    }

    pub fn internal_error(&self, what: &str) -> Failure {
        Failure::system(format!(
            "{}: internal error: {what}; please report it with the input file",
            self.name
        ))
    }

    /// `program` without its invariants, which `output` has no place for.
    pub fn without_invariants(&self, mut program: Program, output: &str) -> Program {
        if let Some(first) = std::mem::take(&mut program.invariants).first() {
            self.warn(
                &Diagnostic::at(first.span, format!("invariants are left out of {output}"))
                    .help("`verify` and `--emit boogie` take them"),
            );
        }
        program
    }

    pub fn failure(&self, error: &Diagnostic) -> Failure {
        Failure::in_file(&self.name, Some(&self.source), error)
    }

    /// The file as a program. Its warnings are not shown.
    pub fn lowered(&self, threads: &Threads, properties: Properties) -> Result<(Program, Outline)> {
        if self.source.text().trim().is_empty() {
            return Err(self.failure(
                &Diagnostic::general("the file is empty")
                    .help("write a thread as `procedure thread() { ... }`"),
            ));
        }
        lower_for(&self.file, &threads.roles(), threads.dialect, properties)
            .map_err(|error| self.failure(&error))
    }

    pub fn program(&self, threads: &Threads) -> Result<(Program, Outline)> {
        let (program, outline) = self.lowered(threads, Properties::default())?;
        for warning in &outline.warnings {
            self.warn(warning);
        }
        Ok((program, outline))
    }

    pub fn warn(&self, warning: &Diagnostic) {
        failure::warn(&self.name, &self.source, warning);
    }

    /// Boogie text made from this file. If that was not Unicode, what it copied keeps its bytes.
    pub fn encode(&self, text: String) -> Vec<u8> {
        if self.source.is_legacy() { self.source.encode(&text) } else { text.into_bytes() }
    }

    /// Like [`Self::program`], with a warning if the initial conditions plainly contradict each other.
    pub fn checked_program(&self, threads: &Threads) -> Result<(Program, Outline)> {
        let (program, outline) = self.program(threads)?;
        if sleepify_logic::is_valid(!program.precondition()) {
            self.warn_vacuous();
        }
        Ok((program, outline))
    }

    pub fn warn_vacuous(&self) {
        console::note(&format!(
            "warning: {}: the initial conditions contradict each other, so any result is vacuous",
            self.name
        ));
    }
}
