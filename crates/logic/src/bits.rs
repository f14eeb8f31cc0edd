//! SMT-LIB's operations on bit-vectors, by name.

use crate::{Name, Op, Sort};

const ARITHMETIC: [&str; 17] = [
    "bvadd", "bvsub", "bvmul", "bvudiv", "bvurem", "bvsdiv", "bvsrem", "bvsmod", "bvand", "bvor", "bvxor",
    "bvnand", "bvnor", "bvxnor", "bvshl", "bvlshr", "bvashr",
];
const COMPARISONS: [&str; 8] = ["bvult", "bvule", "bvugt", "bvuge", "bvslt", "bvsle", "bvsgt", "bvsge"];

impl Op {
    /// The operation `(_ name indices)` on `arguments`, with the sort of its result, if there is one.
    pub fn on_bits(name: &str, indices: &[u32], arguments: &[Sort]) -> Option<(Op, Sort)> {
        let result = match (name, indices, arguments) {
            ("concat", [], &[Sort::Bits(a), Sort::Bits(b)]) => {
                return Some((Op::Concat, Sort::Bits(a.checked_add(b)?)));
            }
            ("extract", &[high, low], &[Sort::Bits(width)]) if low <= high && high < width => {
                return Some((Op::Extract(high + 1, low), Sort::Bits(high + 1 - low)));
            }
            ("bv2nat" | "bv2int" | "ubv_to_int", [], [Sort::Bits(_)]) => {
                return Some((Op::BitOp(Name::new("bv2nat")), Sort::Int));
            }
            ("int2bv" | "int_to_bv", &[width], [Sort::Int]) if width > 0 => {
                return Some((Op::BitOp(Name::new(&format!("int2bv {width}"))), Sort::Bits(width)));
            }
            ("bvnot" | "bvneg", [], &[sort @ Sort::Bits(_)])
            | ("rotate_left" | "rotate_right", [_], &[sort @ Sort::Bits(_)]) => sort,
            ("zero_extend" | "sign_extend", &[more], &[Sort::Bits(width)]) => {
                Sort::Bits(width.checked_add(more)?)
            }
            ("repeat", &[times], &[Sort::Bits(width)]) if times > 0 => Sort::Bits(width.checked_mul(times)?),
            (_, [], &[a @ Sort::Bits(_), b]) if a == b => match name {
                "bvcomp" => Sort::Bits(1),
                _ if ARITHMETIC.contains(&name) => a,
                _ if COMPARISONS.contains(&name) => Sort::Bool,
                _ => return None,
            },
            _ => return None,
        };
        let spelling = indices.iter().fold(name.to_owned(), |text, index| format!("{text} {index}"));
        Some((Op::BitOp(Name::new(&spelling)), result))
    }
}
