//! Where the members of a struct or union lie, by the System V rules for x86.

use super::types::{Bits, Field, Layout, Type};
use crate::options::DataModel;
use crate::source::{Refusal, Result};

/// A member as it is declared.
pub(super) struct Member {
    pub(super) id: String,
    pub(super) name: String,
    pub(super) ty: Type,
    pub(super) width: Option<u32>,
    pub(super) is_packed: bool,
    /// The least alignment that an attribute asks for.
    pub(super) aligned: i64,
}

fn round_up(value: i64, unit: i64) -> i64 {
    (value + unit - 1) / unit * unit
}

/// `aligned` is the least alignment of the whole.
pub(super) fn lay_out(
    members: Vec<Member>,
    is_union: bool,
    aligned: i64,
    model: DataModel,
) -> Result<Layout> {
    let mut fields: Vec<Field> = Vec::new();
    let mut alignment = aligned;
    let mut end_bit = 0;
    for Member { id, name, ty, width, is_packed, aligned } in members {
        let natural = ty.alignment(model)?;
        let own = if is_packed { aligned } else { natural.max(aligned) };
        let size_bits = ty.size()? * 8;
        let free_bit = if is_union { 0 } else { end_bit };
        let start_bit = match width {
            None => round_up(free_bit, own * 8),
            Some(_) if aligned > 1 => return Err(Refusal::unsupported("an aligned bit-field")),
            Some(0) => round_up(free_bit, natural * 8),
            Some(width) if !is_packed && free_bit % (natural * 8) + i64::from(width) > size_bits => {
                round_up(free_bit, natural * 8)
            }
            Some(_) => free_bit,
        };
        end_bit = end_bit.max(start_bit + width.map_or(size_bits, i64::from));
        if end_bit > 1 << 48 {
            return Err(Refusal::unsupported("a struct of more than a terabyte"));
        }
        if width.is_none() || !name.is_empty() {
            alignment = alignment.max(own);
        }
        let neighbour = fields.last().and_then(|last| Some((last.offset, last.bits?)));
        let offset = match neighbour {
            Some((offset, bits)) if width.is_some() && (bits.width > 0 || is_union) => offset,
            _ => start_bit / 8,
        };
        fields.push(Field {
            id,
            name,
            ty,
            offset,
            bits: width.map(|width| Bits { position: start_bit - 8 * offset, width }),
        });
    }
    Ok(Layout { fields, size: round_up(round_up(end_bit, 8) / 8, alignment), alignment })
}
