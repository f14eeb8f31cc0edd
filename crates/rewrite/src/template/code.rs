//! New lines of code, before they have a place.

use sleepify_printer::wrap;

/// A statement is wrapped to this many columns, with a tab as [`TAB`] of them.
const WIDTH: usize = 110;
const TAB: usize = 4;
/// However deep it stands, it gets this much room.
const LEAST_ROOM: usize = 40;

struct Line {
    /// Relative to the first line.
    depth: usize,
    text: String,
    may_wrap: bool,
}

#[derive(Default)]
pub(super) struct Code(Vec<Line>);

fn columns(blanks: &str) -> usize {
    blanks.chars().map(|blank| if blank == '\t' { TAB } else { 1 }).sum()
}

impl Code {
    pub(super) fn of(lines: impl IntoIterator<Item = String>) -> Self {
        Self(lines.into_iter().map(|text| Line { depth: 0, text, may_wrap: false }).collect())
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn line(&mut self, line: impl Into<String>) {
        self.0.push(Line { depth: 0, text: line.into(), may_wrap: false });
    }

    /// A line without comments, which is wrapped if it is long.
    pub(super) fn statement(&mut self, text: String) {
        self.0.push(Line { depth: 0, text, may_wrap: true });
    }

    pub(super) fn append(&mut self, code: Code) {
        self.0.extend(code.0);
    }

    pub(super) fn nest(&mut self, code: Code) {
        self.0.extend(code.0.into_iter().map(|line| Line { depth: line.depth + 1, ..line }));
    }

    /// `opening`, then `inside` one level deeper, then `}`.
    pub(super) fn block(opening: &str, inside: Code) -> Self {
        let mut code = Self::of([opening.to_owned()]);
        code.nest(inside);
        code.line("}");
        code
    }

    /// Each line, preceded by a line end and its indentation.
    pub(super) fn render(&self, indent: &str, unit: &str) -> String {
        let mut out = String::new();
        for Line { depth, text, may_wrap } in &self.0 {
            let own =
                if text.is_empty() { String::new() } else { format!("{indent}{}", unit.repeat(*depth)) };
            let further = format!("{own}{unit}{unit}");
            let [first, rest] =
                [&own, &further].map(|blanks| WIDTH.saturating_sub(columns(blanks)).max(LEAST_ROOM));
            let pieces = if *may_wrap { wrap(text, first, rest) } else { vec![text.as_str()] };
            out += &format!("\n{own}{}", pieces.join(&format!("\n{further}")));
        }
        out
    }
}
