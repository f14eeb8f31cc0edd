//! Reading the user's file.

use std::fs::Metadata;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use sleepify_parser::ast::File;
use sleepify_parser::{Diagnostic, MAX_FILE_BYTES, Source, Span, parse};
use sleepify_program::outline::Outline;
use sleepify_program::{Program, Properties, Roles, lower_for};

use crate::args::Threads;
use crate::cite::{Citer, Translated, located};
use crate::failure::{self, Failure, Result};
use crate::{console, output};

/// A file's text, in whatever language.
pub struct Loaded {
    pub path: PathBuf,
    pub name: String,
    pub source: Source,
    /// Whether it is a file on disk whose bytes are just that text.
    pub is_plain: bool,
    /// The file on disk, unless the text came from elsewhere, such as a pipe.
    pub file_read: Option<Metadata>,
}

/// A parsed Boogie file.
pub struct Input {
    pub name: String,
    pub source: Source,
    pub file: File,
    /// The file on disk, unless the text came from elsewhere, such as a pipe.
    pub file_read: Option<Metadata>,
    /// The C program that it is the translation of, line by line.
    pub c: Option<Rc<Translated>>,
    /// Whether it is made from C, so that the flags which name threads are dealt with.
    is_from_c: bool,
}

pub fn display_name(path: &Path) -> String {
    if path == Path::new("-") {
        "<stdin>".to_owned()
    } else {
        path.display().to_string().replace(char::is_control, "?")
    }
}

fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    path.extension().is_some_and(|own| extensions.iter().any(|extension| own == *extension))
}

pub fn is_named_like_cpp(path: &Path) -> bool {
    has_extension(path, &["cc", "cpp", "cxx", "c++", "C", "ii", "hh", "hpp"])
}

pub fn is_named_like_c(path: &Path) -> bool {
    has_extension(path, &["c", "h", "i"]) || is_named_like_cpp(path)
}

fn read_bytes(path: &Path) -> std::result::Result<Vec<u8>, Diagnostic> {
    let is_stdin = path == Path::new("-");
    if !is_stdin && path.is_dir() {
        return Err(Diagnostic::general("this is a folder (directory), not a file")
            .help("name a `.bpl` or `.c` file in it"));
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

impl Loaded {
    pub fn read(path: &Path) -> Result<Self> {
        let name = display_name(path);
        let unreadable = |error| Failure::in_file(&name, None, &error);
        let bytes = read_bytes(path).map_err(unreadable)?;
        let source = Source::decode(&bytes).map_err(unreadable)?;
        let is_stdin = path == Path::new("-");
        let origin = if is_stdin { output::file_behind(std::io::stdin()) } else { path.metadata() };
        let file_read = origin.ok().filter(Metadata::is_file);
        let is_plain = !is_stdin && file_read.is_some() && source.text().as_bytes() == bytes;
        Ok(Self { path: path.to_owned(), name, source, is_plain, file_read })
    }
}

impl Input {
    pub fn parse(Loaded { name, source, file_read, .. }: &Loaded) -> Result<Self> {
        let file = parse(source.text()).map_err(|error| Failure::in_file(name, Some(source), &error))?;
        if source.is_legacy() && !file.decls.is_empty() {
            console::note(&format!(
                "note: {name} is not valid UTF-8; its other bytes are kept as they are, and names are read as Windows-1252"
            ));
        }
        Ok(Self {
            name: name.clone(),
            source: source.clone(),
            file,
            file_read: file_read.clone(),
            c: None,
            is_from_c: false,
        })
    }

    pub fn of_a_translation(c: Translated) -> Result<Self> {
        let parsed = Source::decode(c.translation.text.as_bytes())
            .and_then(|source| Ok((parse(source.text())?, source)));
        let (file, source) = parsed.map_err(|error| {
            Failure::in_file(
                &c.main,
                None,
                &Diagnostic::general(format!("its translation is refused: {}", error.message)),
            )
        })?;
        Ok(Self { name: c.main.clone(), source, file, file_read: None, c: Some(Rc::new(c)), is_from_c: true })
    }

    /// A file that sleepify has written itself.
    pub fn derived(&self, text: &str) -> Result<Self> {
        let parsed = Source::decode(text.as_bytes()).and_then(|source| Ok((parse(source.text())?, source)));
        let (file, source) = parsed.map_err(|error| self.internal_error(&error.message))?;
        Ok(Self {
            name: self.name.clone(),
            source,
            file,
            file_read: None,
            c: None,
            is_from_c: self.is_from_c,
        })
    }

    /// This file with `ending` in the place of all that follows the offset `at`. It keeps its encoding.
    pub fn with_ending(&self, at: usize, ending: &str) -> Result<Self> {
        let text = self.source.original(Span::new(0, at)) + &ending.replace('\n', self.source.line_end());
        let parsed = Source::decode(&self.source.encode_exactly(&text))
            .and_then(|source| Ok((parse(source.text())?, source)));
        let (file, source) = parsed.map_err(|error| self.internal_error(&error.message))?;
        Ok(Self {
            name: self.name.clone(),
            source,
            file,
            file_read: self.file_read.clone(),
            c: self.c.clone(),
            is_from_c: self.is_from_c,
        })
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

    pub fn citer(&self) -> Citer<'_> {
        Citer { source: &self.source, c: self.c.as_deref() }
    }

    /// Calls `show` with `diagnostic` at its place in the user's file, and with that file's name and text.
    fn placed<T>(&self, diagnostic: &Diagnostic, show: impl Fn(&str, &Source, &Diagnostic) -> T) -> T {
        let Some(c) = &self.c else { return show(&self.name, &self.source, diagnostic) };
        let region = diagnostic.span.and_then(|span| self.citer().statement(span));
        let place = region.and_then(|region| located(&c.texts, region));
        let mut moved = diagnostic.clone();
        moved.span = place.as_ref().map(|place| place.2);
        place.map_or_else(
            || show(&self.name, &self.source, &moved),
            |(name, source, _)| show(&name, &source, &moved),
        )
    }

    pub fn failure(&self, error: &Diagnostic) -> Failure {
        self.placed(error, |name, source, error| Failure::in_file(name, Some(source), error))
    }

    pub fn roles(&self, threads: &Threads) -> Roles {
        if self.is_from_c { Roles::default() } else { threads.roles() }
    }

    /// The file as a program. Its warnings are not shown.
    pub fn lowered(&self, threads: &Threads, properties: Properties) -> Result<(Program, Outline)> {
        if self.source.text().trim().is_empty() {
            return Err(self.failure(
                &Diagnostic::general("the file is empty")
                    .help("write a thread as `procedure thread() { ... }`"),
            ));
        }
        lower_for(&self.file, &self.roles(threads), threads.dialect, properties)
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
        self.placed(warning, failure::warn);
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
