//! What can be a name, and what is a keyword.

/// Keywords of both dialects. The grammar's `keyword` rule lists the same words.
const KEYWORDS: &str = "assert assume axiom bool break call const else ensures exists false forall free function \
    goto havoc if implementation int invariant modifies old procedure real requires return returns then true type \
    unique var where while";

/// Words that only Ultimate, Boogie 2 or Boogie 3 reserves. The grammar also accepts them as names.
const DIALECT_KEYWORDS: &str = "action asserts assign async atomic both complete creates datatype div extends \
    finite fork hide hideable is join lambda left measure mod par pop preserves pure push refines regex reveal \
    revealed right rmode string uses yield RNA RNE RTN RTP RTZ roundNearestTiesToAway roundNearestTiesToEven \
    roundTowardNegative roundTowardPositive roundTowardZero";

pub(crate) fn is_keyword(word: &str) -> bool {
    KEYWORDS.split(' ').any(|keyword| keyword == word)
}

/// Whether Microsoft Boogie or Ultimate would refuse `word` as a name.
pub fn is_reserved(word: &str) -> bool {
    let is_number = |digits: &str| digits.parse::<u32>().is_ok();
    let bit_vector = word.strip_prefix("bv").is_some_and(is_number);
    let format = word.strip_prefix("float").and_then(|format| format.split_once('e'));
    let float = format.is_some_and(|(significand, exponent)| is_number(significand) && is_number(exponent));
    bit_vector || float || is_keyword(word) || DIALECT_KEYWORDS.split(' ').any(|keyword| keyword == word)
}

pub(crate) fn is_name_char(c: char) -> bool {
    c.is_alphanumeric() || "'~#$^_.?`\\".contains(c)
}
