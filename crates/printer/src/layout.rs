//! Indented lines with the source's comments and blank lines between them.

use sleepify_parser::Span;

pub(crate) struct Layout<'a> {
    source: &'a str,
    /// The comments not yet written.
    comments: &'a [Span],
    out: String,
    /// Whether the last line ends in a `//` comment or a directive, so that nothing more fits on it.
    line_is_closed: bool,
    pub(crate) depth: usize,
}

impl<'a> Layout<'a> {
    pub(crate) fn new(source: &'a str, comments: &'a [Span]) -> Self {
        Self { source, comments, out: String::new(), line_is_closed: true, depth: 0 }
    }

    /// How many line ends directly precede `at`.
    fn line_ends_before(&self, at: usize) -> usize {
        let before = self.source.get(..at).unwrap_or_default();
        before[before.trim_end().len()..].matches('\n').count()
    }

    /// Writes the comments that start before `at`. One that followed code still does.
    pub(crate) fn comments_before(&mut self, at: usize) {
        while let Some((comment, rest)) = self.comments.split_first().filter(|(first, _)| first.start < at) {
            self.comments = rest;
            let text = comment.of(self.source).trim_ascii_end();
            match self.line_ends_before(comment.start) {
                0 if !self.line_is_closed && !text.starts_with('#') => self.out.extend([" ", text]),
                line_ends => self.start_line(text, line_ends > 1),
            }
            self.line_is_closed = !text.starts_with("/*");
        }
    }

    fn start_line(&mut self, text: &str, after_blank: bool) {
        if !self.out.is_empty() {
            self.out.push_str(if after_blank { "\n\n" } else { "\n" });
        }
        self.out.extend(std::iter::repeat_n("  ", self.depth).chain([text]));
        self.line_is_closed = false;
    }

    /// Writes a line for the code that starts at `at` in the source.
    pub(crate) fn line(&mut self, at: usize, text: &str) {
        self.comments_before(at);
        self.start_line(text, self.line_ends_before(at) > 1);
    }

    /// Writes a line that starts with a brace. No blank line goes before it.
    pub(crate) fn brace(&mut self, text: &str) {
        self.start_line(text, false);
    }

    /// Continues the last line, which must not end in a comment.
    pub(crate) fn append(&mut self, text: &str) {
        self.out.push_str(text);
    }

    pub(crate) fn finish(mut self) -> String {
        self.comments_before(usize::MAX);
        if !self.out.is_empty() {
            self.out.push('\n');
        }
        self.out
    }
}
