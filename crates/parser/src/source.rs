//! Decoding a file as editors save it.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::{Diagnostic, Span};

/// The largest file that is read.
pub const MAX_FILE_BYTES: usize = 16 << 20;

/// In UTF-8 with stray bytes, byte `n` is read as this private-use character plus `n`.
const STRAY_BYTES: u32 = 0x10_FF00;

fn stray_byte(c: char) -> Option<u8> {
    u8::try_from(u32::from(c).checked_sub(STRAY_BYTES)?).ok()
}

/// The text of `bytes`, if they are more like damaged UTF-8 than like a code page.
fn damaged_utf8(bytes: &[u8]) -> Option<String> {
    let (mut text, mut intact, mut damaged) = (String::new(), 0, 0);
    for chunk in bytes.utf8_chunks() {
        if chunk.valid().chars().any(|c| stray_byte(c).is_some()) {
            return None;
        }
        intact += chunk.valid().chars().filter(|c| !c.is_ascii()).count();
        damaged += usize::from(!chunk.invalid().is_empty());
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().filter_map(|&byte| char::from_u32(STRAY_BYTES + u32::from(byte))));
    }
    (intact >= damaged).then_some(text)
}

/// A decoded file. Its text has `\n` for every line end; the original ones are remembered.
#[derive(Clone, Debug)]
pub struct Source {
    text: String,
    /// The offset in `text` of each line end, and how the file spelled it.
    line_ends: Vec<(usize, &'static str)>,
    encoding: &'static Encoding,
    byte_order_mark: bool,
    /// Whether the file is UTF-8 but for some bytes.
    damaged: bool,
}

impl Source {
    /// Decodes UTF-8 or UTF-16, with or without a byte-order mark. Any other text is read byte by
    /// byte, so that [`Self::encode`] gives its bytes back.
    pub fn decode(bytes: &[u8]) -> Result<Self, Diagnostic> {
        if bytes.len() > MAX_FILE_BYTES {
            return Err(Diagnostic::limit(None, "the file size in bytes", MAX_FILE_BYTES));
        }
        let (mut encoding, mark) = Encoding::for_bom(bytes).unwrap_or(match bytes {
            [1..=255, 0, ..] => (UTF_16LE, 0),
            [0, 1..=255, ..] => (UTF_16BE, 0),
            _ => (UTF_8, 0),
        });
        let (mut decoded, is_malformed) = encoding.decode_without_bom_handling(&bytes[mark..]);
        let mut damaged = false;
        if is_malformed && encoding == UTF_8 {
            match damaged_utf8(&bytes[mark..]) {
                Some(text) => (decoded, damaged) = (text.into(), true),
                // This code page has a character for every byte.
                None => {
                    (encoding, decoded) =
                        (WINDOWS_1252, WINDOWS_1252.decode_without_bom_handling(&bytes[mark..]).0)
                }
            }
        }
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
        Ok(Self { text, line_ends, encoding, byte_order_mark: mark > 0, damaged })
    }

    /// The text that spans refer to.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// Whether the file was not Unicode, so that its encoding is a guess.
    pub fn is_legacy(&self) -> bool {
        self.encoding == WINDOWS_1252 || self.damaged
    }

    /// The line, counted from 1, on which `span` starts.
    pub fn line(&self, span: Span) -> usize {
        1 + self.line_ends.partition_point(|&(at, _)| at < span.start)
    }

    /// The code at `span` on one line, without comments or control characters, cut if it is long.
    pub fn excerpt(&self, span: Span) -> String {
        const MAX_CHARS: usize = 72;
        let line = self.on_one_line(span);
        match line.char_indices().nth(MAX_CHARS) {
            Some((cut, _)) => format!("{}...", &line[..cut]),
            None => line,
        }
    }

    /// Like [`Self::excerpt`], however long it is.
    pub fn on_one_line(&self, span: Span) -> String {
        let text = span.of(&self.text);
        let code = crate::scan::scan(text).map_or_else(|_| text.to_owned(), |(code, _)| code);
        let words: Vec<&str> = code
            .split(|c: char| c.is_whitespace() || c.is_control())
            .filter(|word| !word.is_empty())
            .collect();
        words.join(" ")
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

    /// `text` in this file's encoding, even if that is UTF-16, and with its byte-order mark.
    pub fn encode_exactly(&self, text: &str) -> Vec<u8> {
        let unit_bytes = match self.encoding {
            encoding if encoding == UTF_16LE => u16::to_le_bytes,
            encoding if encoding == UTF_16BE => u16::to_be_bytes,
            _ => return self.encode(text),
        };
        let mark = self.byte_order_mark.then_some(0xFEFF);
        mark.into_iter().chain(text.encode_utf16()).flat_map(unit_bytes).collect()
    }

    /// `text` as this file would store it, for tools that compare bytes. UTF-16 becomes UTF-8.
    pub fn encode(&self, text: &str) -> Vec<u8> {
        let is_utf16 = self.encoding == UTF_16LE || self.encoding == UTF_16BE;
        let mut bytes = Vec::from(if self.byte_order_mark && !is_utf16 { "\u{feff}" } else { "" });
        if !self.damaged {
            bytes.extend_from_slice(&self.encoding.encode(text).0);
            return bytes;
        }
        for c in text.chars() {
            match stray_byte(c) {
                Some(byte) => bytes.push(byte),
                None => bytes.extend_from_slice(c.encode_utf8(&mut [0; 4]).as_bytes()),
            }
        }
        bytes
    }
}
