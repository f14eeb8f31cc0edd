//! S-expressions, read from a solver that may print anything.

use std::fmt;
use std::io::BufRead;

/// The most that one answer may take.
pub(crate) const MAX_BYTES: u64 = 64 << 20;
const MAX_DEPTH: usize = 2000;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Sexp {
    Atom(String),
    List(Vec<Sexp>),
}

impl Sexp {
    pub(crate) fn atom(&self) -> Option<&str> {
        if let Self::Atom(text) = self { Some(text) } else { None }
    }

    pub(crate) fn list(&self) -> Option<&[Sexp]> {
        if let Self::List(items) = self { Some(items) } else { None }
    }

    /// The start of the text, safe to show on one line.
    pub(crate) fn glimpse(&self) -> String {
        self.to_string().chars().take(160).map(|c| if c.is_control() { ' ' } else { c }).collect()
    }
}

impl fmt::Display for Sexp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Atom(text) => f.write_str(text),
            Self::List(items) => {
                write!(f, "({})", items.iter().map(Sexp::to_string).collect::<Vec<_>>().join(" "))
            }
        }
    }
}

pub(crate) struct Reader<R> {
    input: R,
    /// Bytes that the current answer may still take.
    allowance: u64,
}

type Result<T> = std::result::Result<T, &'static str>;

impl<R: BufRead> Reader<R> {
    pub(crate) fn new(input: R) -> Self {
        Self { input, allowance: MAX_BYTES }
    }

    pub(crate) fn input(&mut self) -> &mut R {
        &mut self.input
    }

    /// The next byte, if there is one and it passes `wanted`.
    fn byte_if(&mut self, wanted: impl Fn(u8) -> bool) -> Result<Option<u8>> {
        let byte = self
            .input
            .fill_buf()
            .map_err(|_| "something unreadable")?
            .first()
            .copied()
            .filter(|&byte| wanted(byte));
        if byte.is_some() {
            self.input.consume(1);
            self.allowance = self.allowance.checked_sub(1).ok_or("too much")?;
        }
        Ok(byte)
    }

    fn bytes_while(&mut self, mut bytes: Vec<u8>, wanted: impl Fn(u8) -> bool) -> Result<String> {
        while let Some(byte) = self.byte_if(&wanted)? {
            bytes.push(byte);
        }
        Ok(String::from_utf8_lossy(&bytes).into_owned())
    }

    /// The next s-expression, or `None` at the end of the input.
    pub(crate) fn next(&mut self) -> Result<Option<Sexp>> {
        self.allowance = MAX_BYTES;
        let mut open: Vec<Vec<Sexp>> = Vec::new();
        loop {
            let complete = match self.byte_if(|_| true)? {
                None if open.is_empty() => return Ok(None),
                None => return Err("half an answer"),
                Some(byte) if byte.is_ascii_whitespace() => continue,
                Some(b';') => {
                    self.bytes_while(Vec::new(), |byte| byte != b'\n')?;
                    continue;
                }
                Some(b'(') if open.len() == MAX_DEPTH => return Err("an answer that is nested too deeply"),
                Some(b'(') => {
                    open.push(Vec::new());
                    continue;
                }
                Some(b')') => Sexp::List(open.pop().ok_or("a stray `)`")?),
                Some(quote @ (b'"' | b'|')) => {
                    let text = self.bytes_while(Vec::new(), |byte| byte != quote)?;
                    self.byte_if(|_| true)?.ok_or("half an answer")?;
                    Sexp::Atom(if quote == b'"' { format!("\"{text}\"") } else { text })
                }
                Some(first) => Sexp::Atom(self.bytes_while(vec![first], |byte| {
                    !byte.is_ascii_whitespace() && !b"();".contains(&byte)
                })?),
            };
            match open.last_mut() {
                Some(list) => list.push(complete),
                None => return Ok(Some(complete)),
            }
        }
    }
}
