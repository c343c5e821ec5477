//! Indices and shift counts, which may have any unsigned type in the source, and are `word`s in MIR.
//!
//! ```text
//! table[far]      far : uint64, on a 32-bit target
//! ```
//!
//! The length is widened to a `uint64` for the bounds check, and only then is `far` narrowed. A narrower index is
//! widened first, and the range proofs follow its limits through that.

use super::builder::BodyBuilder;
use crate::hir::{ExprId, Intrinsic};
use crate::mir::*;

impl BodyBuilder<'_, '_, '_> {
    /// An index or a bound of a slice: a `word`, unless its own type is wider.
    pub fn index_operand(&mut self, id: ExprId) -> Operand {
        let index = self.operand(id);
        self.at_least_word(index)
    }

    /// Compares two such operands, or one and a length, in the wider of their types.
    pub fn compare_indices(&mut self, operation: BinaryOp, left: Operand, right: Operand) -> Operand {
        let types = [&left, &right].map(|operand| self.operand_type(operand));
        let wider = types[usize::from(self.width(types[1]) > self.width(types[0]))];
        let (left, right) = (self.convert(left, wider), self.convert(right, wider));
        self.binary(operation, left, right)
    }

    /// An index that has passed its bounds check, and so fits a `word`.
    pub fn checked_index(&mut self, index: Operand) -> Operand {
        let index = self.convert(index, Types::WORD);
        self.lend(index)
    }

    /// A count that doesn't fit becomes the greatest `word`, which also shifts every bit out.
    pub fn shift_count(&mut self, count: Operand) -> Operand {
        if self.operand_type(&count) == Types::WORD {
            return count;
        }
        let count = self.at_least_word(count);
        let ty = self.operand_type(&count);
        if ty == Types::WORD {
            return count;
        }
        let greatest = (1 << self.width(Types::WORD)) - 1;
        let is_too_large = self.binary(BinaryOp::Greater, count.clone(), Operand::int(ty, greatest));
        let is_too_large = self.convert(is_too_large, Types::WORD);
        let all_or_none = self.binary(BinaryOp::Multiply, is_too_large, Operand::int(Types::WORD, greatest));
        let low_bits = self.convert(count, Types::WORD);
        self.binary(BinaryOp::Or, low_bits, all_or_none)
    }

    fn at_least_word(&mut self, count: Operand) -> Operand {
        let ty = self.operand_type(&count);
        let count = if self.specialiser.is_abstract(ty) {
            self.opaque_intrinsic(Intrinsic::Convert, std::slice::from_ref(&count), Types::WORD)
                .unwrap_or(count)
        } else if self.width(ty) <= self.width(Types::WORD) {
            self.convert(count, Types::WORD)
        } else {
            count
        };
        self.lend(count)
    }

    fn width(&self, ty: Ty) -> u32 {
        if let TyKind::Int(int) = self.kind(ty) { int.bits(self.types().word_size) } else { 0 }
    }
}
