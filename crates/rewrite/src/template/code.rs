//! New lines of code, before they have a place.

/// Lines, each with its depth relative to the first.
#[derive(Default)]
pub(super) struct Code(Vec<(usize, String)>);

impl Code {
    pub(super) fn of(lines: impl IntoIterator<Item = String>) -> Self {
        Self(lines.into_iter().map(|line| (0, line)).collect())
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn line(&mut self, line: impl Into<String>) {
        self.0.push((0, line.into()));
    }

    pub(super) fn append(&mut self, code: Code) {
        self.0.extend(code.0);
    }

    pub(super) fn nest(&mut self, code: Code) {
        self.0.extend(code.0.into_iter().map(|(depth, line)| (depth + 1, line)));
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
        let line = |(depth, line): &(usize, String)| match line.as_str() {
            "" => "\n".to_owned(),
            line => format!("\n{indent}{}{line}", unit.repeat(*depth)),
        };
        self.0.iter().map(line).collect()
    }
}
