//! Indented lines.

#[derive(Default)]
pub(crate) struct Lines {
    text: String,
    depth: usize,
}

impl Lines {
    pub(crate) fn line(&mut self, line: impl AsRef<str>) {
        let depth = if line.as_ref().is_empty() { 0 } else { self.depth };
        self.text.extend(std::iter::repeat_n("  ", depth).chain([line.as_ref(), "\n"]));
    }

    pub(crate) fn lines(&mut self, lines: impl IntoIterator<Item = String>) {
        for line in lines {
            self.line(line);
        }
    }

    /// What `write` adds is one level deeper.
    pub(crate) fn indented(&mut self, write: impl FnOnce(&mut Self)) {
        self.depth += 1;
        write(self);
        self.depth -= 1;
    }

    /// `opening`, what `write` adds, and `}`.
    pub(crate) fn block(&mut self, opening: impl AsRef<str>, write: impl FnOnce(&mut Self)) {
        self.line(opening);
        self.indented(write);
        self.line("}");
    }

    pub(crate) fn finish(self) -> String {
        self.text
    }
}

pub(crate) fn commas(items: impl IntoIterator<Item = String>) -> String {
    items.into_iter().collect::<Vec<_>>().join(", ")
}
