//! Exit codes, and errors and warnings as the user sees them.

use codespan_reporting::diagnostic::{Diagnostic as Report, Label, Severity};
use codespan_reporting::files::SimpleFile;
use codespan_reporting::term::termcolor::Buffer;
use codespan_reporting::term::{self, Config};
use sleepify_parser::{Diagnostic, Source, Span};

use crate::cite::Line;
use crate::console;

/// How a command ended. With several files, the highest wins.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Exit {
    Done,
    Unsafe,
    BadInput,
    Unknown,
    Broken,
}

impl Exit {
    pub fn of(code: usize) -> Self {
        [Self::Done, Self::Unsafe, Self::BadInput, Self::Unknown].get(code).copied().unwrap_or(Self::Broken)
    }

    pub fn code(self) -> u8 {
        self as u8
    }
}

/// An error, ready to print.
pub struct Failure {
    pub exit: Exit,
    /// One line, without position.
    pub message: String,
    pub line: Option<usize>,
    /// The place that it is about, with the name of its file.
    pub place: Option<Box<Line>>,
    text: Vec<u8>,
}

pub type Result<T> = std::result::Result<T, Failure>;

/// A longer source line is not quoted.
const MAX_QUOTED_LINE: usize = 2000;

impl Failure {
    pub fn usage(message: impl Into<String>, help: &str) -> Self {
        Self::in_file("", None, &Diagnostic::general(message).help(help))
    }

    pub fn system(message: impl Into<String>) -> Self {
        Self { exit: Exit::Broken, ..Self::in_file("", None, &Diagnostic::general(message)) }
    }

    pub fn out_of_time(message: String) -> Self {
        Self { exit: Exit::Unknown, ..Self::system(message) }
    }

    /// Bad input in the file called `name`.
    pub fn in_file(name: &str, source: Option<&Source>, error: &Diagnostic) -> Self {
        let place = source.zip(error.span).map(|(source, span)| Line::of(source, span));
        Self {
            exit: Exit::BadInput,
            message: error.message.clone(),
            line: place.as_ref().map(|place| place.number),
            place: place.map(|place| Box::new(Line { file: Some(name.to_owned()), ..place })),
            text: render(Severity::Error, name, source, error),
        }
    }

    /// Bad input, in the words of another program. `message` is the first complaint.
    pub fn verbatim(text: String, message: String, line: Option<usize>, place: Option<Line>) -> Self {
        Self { exit: Exit::BadInput, message, line, place: place.map(Box::new), text: text.into_bytes() }
    }

    pub fn report(&self) -> Exit {
        console::note(String::from_utf8_lossy(&self.text).trim_end());
        self.exit
    }
}

pub fn warn(name: &str, source: &Source, warning: &Diagnostic) {
    console::note(
        String::from_utf8_lossy(&render(Severity::Warning, name, Some(source), warning)).trim_end(),
    );
}

fn render(severity: Severity, name: &str, source: Option<&Source>, error: &Diagnostic) -> Vec<u8> {
    let text = source.map_or("", Source::text);
    let line = source.zip(error.span).map(|(source, span)| source.line(span));
    let quoted = error
        .span
        .zip(line)
        .filter(|(_, line)| text.lines().nth(line - 1).is_none_or(|line| line.len() <= MAX_QUOTED_LINE));
    let mut report =
        Report::new(severity).with_notes(error.help.iter().map(|help| format!("help: {help}")).collect());
    report = match (quoted, line) {
        (Some((span, _)), _) => {
            let first_line =
                Span::new(span.start, span.start + span.of(text).lines().next().map_or(0, str::len));
            report
                .with_message(&error.message)
                .with_label(Label::primary((), first_line.start..first_line.end))
        }
        (None, Some(line)) => report.with_message(format!("{name}:{line}: {}", error.message)),
        (None, None) if name.is_empty() => report.with_message(&error.message),
        (None, None) => report.with_message(format!("{name}: {}", error.message)),
    };
    let mut buffer =
        if console::is_coloured(&std::io::stderr()) { Buffer::ansi() } else { Buffer::no_color() };
    // Escape sequences in the file must not reach the terminal. The length stays the same.
    let file =
        SimpleFile::new(name, text.replace(|c: char| c.is_ascii_control() && c != '\n' && c != '\t', " "));
    match term::emit_to_write_style(&mut buffer, &Config::default(), &file, &report) {
        Ok(()) => buffer.into_inner(),
        Err(_) => format!("{name}: {}\n", error.message).into_bytes(),
    }
}
