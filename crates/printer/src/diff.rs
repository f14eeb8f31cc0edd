//! Unified diffs that `patch` applies.

use similar::udiff::UnifiedHunkHeader;
use similar::{Algorithm, ChangeTag, capture_diff_slices, group_diff_ops};
use sleepify_parser::{Source, Span};

const CONTEXT_LINES: usize = 3;

/// The change from `source` to `new`, in the bytes of the file called `name`.
/// `colour` adds ANSI escapes.
pub fn unified_diff(name: &str, source: &Source, new: &str, colour: bool) -> Vec<u8> {
    let old = source.encode(&source.original(Span::new(0, source.text().len())));
    let new = source.encode(new);
    // Like `patch`, take only `\n` for a line end.
    let [old, new] =
        [&old, &new].map(|bytes| bytes.split_inclusive(|&byte| byte == b'\n').collect::<Vec<_>>());
    let mut out = Vec::new();
    let mut line = |style: &str, prefix: &str, text: &[u8]| {
        let (on, off) = if colour && !style.is_empty() {
            (format!("\x1b[{style}m"), "\x1b[0m")
        } else {
            Default::default()
        };
        let (text, end) =
            text.strip_suffix(b"\n").map_or((text, "\n\\ No newline at end of file\n"), |text| (text, "\n"));
        out.extend([on.as_bytes(), prefix.as_bytes(), text, off.as_bytes(), end.as_bytes()].concat());
    };
    // `patch` reads a name up to the first blank, unless a tab ends it.
    let name = format!("{name}{}\n", if name.contains(' ') { "\t" } else { "" });
    line("1", "--- ", name.as_bytes());
    line("1", "+++ ", name.as_bytes());
    for hunk in group_diff_ops(capture_diff_slices(Algorithm::Patience, &old, &new), CONTEXT_LINES) {
        line("36", &UnifiedHunkHeader::new(&hunk).to_string(), b"\n");
        for change in hunk.iter().flat_map(|op| op.iter_changes(&old, &new)) {
            match change.tag() {
                ChangeTag::Equal => line("", " ", change.value()),
                ChangeTag::Delete => line("31", "-", change.value()),
                ChangeTag::Insert => line("32", "+", change.value()),
            }
        }
    }
    out
}
