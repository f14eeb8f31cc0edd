//! Breaks a long line at its loosest operators.

/// Loosest first. A line is broken before one of these, except after `::` and `:=`.
const BREAKS: [&str; 12] =
    [" :: ", " := ", " <==> ", " ==> ", " || ", " && ", " then ", " else ", " == ", " != ", " + ", " - "];

/// The best place to break `text`, whose first `room` bytes fit: the shallowest and loosest operator,
/// and among equals the last that fits.
fn best_break(text: &str, room: usize) -> Option<usize> {
    let (mut depth, mut options) = (0isize, Vec::new());
    for (at, character) in text.char_indices() {
        depth += isize::from("([".contains(character)) - isize::from(")]".contains(character));
        if character == ' ' && at > 0 {
            let looseness = BREAKS.iter().position(|operator| text[at..].starts_with(operator));
            let end = if looseness.is_some_and(|rank| rank < 2) { at + 3 } else { at };
            // Any blank will do if nothing better is in the second half of the line.
            let is_poor = looseness.is_none() || end < room / 3;
            options.push((
                end > room,
                if end > room { end } else { 0 },
                is_poor,
                depth,
                looseness,
                std::cmp::Reverse(end),
            ));
        }
    }
    options.into_iter().min().map(|option| option.5.0)
}

/// `line` in pieces, of which the first has `first` columns at most and the others `rest`, unless a
/// single word is longer.
pub fn wrap(line: &str, first: usize, rest: usize) -> Vec<&str> {
    let (mut pieces, mut left) = (Vec::new(), line);
    loop {
        let room = if pieces.is_empty() { first } else { rest };
        // Looking a little past the end of the line is enough, and keeps this linear.
        let window = &left[..left.floor_char_boundary(2 * room + 200)];
        match (left.len() > room).then(|| best_break(window, room)).flatten() {
            Some(end) => {
                pieces.push(&left[..end]);
                left = left[end..].trim_start();
            }
            None => return [pieces, vec![left]].concat(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::wrap;

    #[test]
    fn the_loosest_operator_goes_first() {
        let line = "(first && second) || (third && fourth) || fifth";
        assert_eq!(wrap(line, 30, 30), ["(first && second)", "|| (third && fourth) || fifth"]);
        assert_eq!(wrap("unbreakable", 4, 4), ["unbreakable"]);
    }
}
