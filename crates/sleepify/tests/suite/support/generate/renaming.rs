//! Gives variables the names that the lowering, the template or the formatter would like to use.

use std::collections::BTreeMap;

use fastrand::Rng;

/// The variables, constants and bound names of subjects and probes.
const NAMES: &str = "x y b c k n r i j p q s t u v own turns";
const COVETED: &str = "i j k s t u k_1 j_1 t_1 pc pc_ id sleep sleepers round choice pending fork_id total_0 \
                       w_1 w_forked w_started w_done w_n w_id pass_r pass_n note_n";

/// `text` with a different name for each of those, on the same lines.
pub fn renamed(text: &str, seed: u64) -> String {
    let mut coveted: Vec<&str> = COVETED.split_whitespace().collect();
    Rng::with_seed(seed).shuffle(&mut coveted);
    let new_names: BTreeMap<&str, &str> = NAMES.split(' ').zip(coveted).collect();
    let is_separator = |letter: char| !letter.is_ascii_alphanumeric() && letter != '_';
    let mut result = String::new();
    for piece in text.split_inclusive(is_separator) {
        let word = piece.trim_end_matches(is_separator);
        result += new_names.get(word).unwrap_or(&word);
        result += &piece[word.len()..];
    }
    result
}
