//! Decoding a file as editors save it.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::{Diagnostic, Span};

/// The largest file that is read.
pub const MAX_FILE_BYTES: usize = 16 << 20;

/// A decoded file. Its text has `\n` for every line end; the original ones are remembered.
#[derive(Clone, Debug)]
pub struct Source {
    text: String,
    /// The offset in `text` of each line end, and how the file spelled it.
    line_ends: Vec<(usize, &'static str)>,
    encoding: &'static Encoding,
    byte_order_mark: bool,
}

impl Source {
    /// Decodes UTF-8 or UTF-16, with or without a byte-order mark, or else Windows-1252.
    pub fn decode(bytes: &[u8]) -> Result<Self, Diagnostic> {
        if bytes.len() > MAX_FILE_BYTES {
            return Err(Diagnostic::limit(None, "the file size in bytes", MAX_FILE_BYTES));
        }
        let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or_else(|| match bytes {
            [1..=255, 0, ..] => (UTF_16LE, 0),
            [0, 1..=255, ..] => (UTF_16BE, 0),
            _ if std::str::from_utf8(bytes).is_ok() => (UTF_8, 0),
            _ => (WINDOWS_1252, 0),
        });
        let (decoded, _) = encoding.decode_without_bom_handling(&bytes[mark..]);
        if decoded.contains('\0') {
            return Err(Diagnostic::general("this is a binary file, not Boogie text")
                .help("pass a `.bpl` file saved as UTF-8, UTF-16 or Windows-1252"));
        }
        let (mut text, mut line_ends) = (String::with_capacity(decoded.len()), Vec::new());
        let mut rest = &*decoded;
        while let Some(at) = rest.find(['\r', '\n']) {
            let end = ["\r\n", "\r"].into_iter().find(|end| rest[at..].starts_with(end)).unwrap_or("\n");
            text.push_str(&rest[..at]);
            line_ends.push((text.len(), end));
            text.push('\n');
            rest = &rest[at + end.len()..];
        }
        text.push_str(rest);
        Ok(Self { text, line_ends, encoding, byte_order_mark: mark > 0 })
    }

    /// The text that spans refer to.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// Whether the file was not Unicode, so that its encoding is a guess.
    pub fn is_legacy(&self) -> bool {
        self.encoding == WINDOWS_1252
    }

    /// The line, counted from 1, on which `span` starts.
    pub fn line(&self, span: Span) -> usize {
        1 + self.line_ends.partition_point(|&(at, _)| at < span.start)
    }

    /// The code at `span` on one line, without comments or control characters, cut if it is long.
    pub fn excerpt(&self, span: Span) -> String {
        const MAX_CHARS: usize = 72;
        let text = span.of(&self.text);
        let code = crate::scan::scan(text).map_or_else(|_| text.to_owned(), |(code, _)| code);
        let words: Vec<&str> = code
            .split(|c: char| c.is_whitespace() || c.is_control())
            .filter(|word| !word.is_empty())
            .collect();
        let line = words.join(" ");
        match line.char_indices().nth(MAX_CHARS) {
            Some((cut, _)) => format!("{}...", &line[..cut]),
            None => line,
        }
    }

    /// The line end that most lines of the file have.
    pub fn line_end(&self) -> &'static str {
        let uses = |end: &&str| self.line_ends.iter().filter(|(_, used)| used == end).count();
        ["\r", "\r\n", "\n"].into_iter().max_by_key(uses).unwrap_or("\n")
    }

    /// The text of `span` with the file's own line ends.
    pub fn original(&self, span: Span) -> String {
        let mut ends = self.line_ends[self.line(span) - 1..].iter();
        let mut lines = span.of(&self.text).split('\n');
        let mut text = lines.next().unwrap_or_default().to_owned();
        for line in lines {
            text.push_str(ends.next().map_or("\n", |(_, end)| end));
            text.push_str(line);
        }
        text
    }

    /// `text` as this file would store it, for tools that compare bytes. UTF-16 becomes UTF-8.
    pub fn encode(&self, text: &str) -> Vec<u8> {
        let mark = if self.byte_order_mark && self.encoding == UTF_8 { "\u{feff}" } else { "" };
        [mark.as_bytes(), &self.encoding.encode(text).0].concat()
    }
}
