//! The models of the C library and of the thread libraries. They are C, and include nothing.

use rustc_hash::FxHashSet;

use crate::syntax::Tree;

const FILES: [&str; 9] = [
    include_str!("../library/primitives.h"),
    include_str!("../library/stdlib.c"),
    include_str!("../library/string.c"),
    include_str!("../library/stdio.c"),
    include_str!("../library/signal.c"),
    include_str!("../library/pthread.c"),
    include_str!("../library/locks.c"),
    include_str!("../library/threads.c"),
    include_str!("../library/verifier.c"),
];

/// The translator calls it by itself.
pub(crate) const END_OF_A_THREAD: &str = "at_the_end_of_a_thread";

/// The model of `__builtin_trap` is `__built_in_trap`, so that a function `trap` of the program's is not taken for it.
pub(crate) const BUILT_IN: &str = "__built_in_";

/// A piece of the library's text.
struct Piece {
    text: &'static str,
    /// The function that it defines, if that is all it does.
    function: Option<&'static str>,
}

fn words(text: &str) -> impl DoubleEndedIterator<Item = &str> {
    text.split(|c: char| !c.is_ascii_alphanumeric() && c != '_').filter(|word| !word.is_empty())
}

fn pieces(mut rest: &'static str) -> Vec<Piece> {
    let mut pieces = Vec::new();
    while let Some(line) = rest.split_inclusive('\n').next() {
        let head =
            line.split_once('(').filter(|_| line.starts_with(char::is_lowercase) && line.contains(") {"));
        let function = head.and_then(|(head, _)| words(head).next_back());
        let is_long = function.is_some() && line.trim_end().ends_with('{');
        let length = if is_long { rest.find("\n}\n").map_or(rest.len(), |end| end + 3) } else { line.len() };
        pieces.push(Piece { text: &rest[..length], function });
        rest = &rest[length..];
    }
    pieces
}

/// The text of the library, without the functions that none of `wanted` leads to. Clang would take longer over all of
/// it than over most programs.
fn text_with(mut wanted: FxHashSet<&str>) -> String {
    let pieces: Vec<Piece> = FILES.into_iter().flat_map(pieces).collect();
    let mut kept = Vec::new();
    // Each function stands before its callers.
    for Piece { text, function } in pieces.into_iter().rev() {
        if function
            .is_none_or(|name| wanted.contains(name) || wanted.contains(name.trim_start_matches(BUILT_IN)))
        {
            wanted.extend(words(text).filter(|_| function.is_some()));
            kept.push(text);
        }
    }
    kept.into_iter().rev().collect()
}

/// The C text of those models that the files with these `trees` may need.
pub fn library_for(trees: &[Tree]) -> String {
    let mut wanted = FxHashSet::from_iter([END_OF_A_THREAD]);
    for Tree(root) in trees {
        root.walk(&mut |node| {
            wanted.extend(
                node.referenced_decl
                    .iter()
                    .map(|named| named.name.strip_prefix("__builtin_").unwrap_or(&named.name)),
            );
        });
    }
    text_with(wanted)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_function_comes_with_all_that_it_calls() {
        let all: Vec<Piece> = FILES.into_iter().flat_map(pieces).collect();
        let functions: FxHashSet<&str> = all.iter().filter_map(|piece| piece.function).collect();
        assert!(
            functions.len() > 150 && functions.contains("pthread_mutex_lock") && functions.contains("ffs")
        );
        for (at, piece) in all.iter().enumerate() {
            let Some(name) = piece.function else { continue };
            assert_eq!(piece.text.matches('{').count(), piece.text.matches('}').count(), "{name}");
            let text = text_with(FxHashSet::from_iter([name]));
            let is_called = |callee: &str| {
                piece.text.contains(&format!(" {callee}(")) || piece.text.contains(&format!("({callee}("))
            };
            for (other, callee) in
                all.iter().enumerate().filter(|(_, callee)| callee.function.is_some_and(is_called))
            {
                assert!(other <= at && text.contains(callee.text), "{name} lacks {:?}", callee.function);
            }
        }
        assert!(!text_with(FxHashSet::default()).contains("pthread_mutex_lock("));
    }
}
