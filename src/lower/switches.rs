//! Finds which of many strings or ranges a value is, without trying each in turn.
//!
//! ```text
//! match text                 switch on text.length
//! case "if" in a               2: text[0] must be 'i'; switch on text[1]
//! case "in" in b                    'f': a
//! case "else" in c                  'n': b
//!                              4: text[0 .. 4] must be "else": c
//! ```
//!
//! The bytes on which all remaining strings agree are compared first. The switch is then on the byte that tells the most
//! of them apart. Ranges are found by binary search.

use super::builder::BodyBuilder;
use super::place::Located;
use crate::base::wide_int::WideRange;
use crate::mir::*;
use std::collections::{BTreeMap, BTreeSet};

/// So many ranges are tried in turn.
const LONGEST_CHAIN: usize = 3;

/// A string, and where to go if the value is that.
pub type StringCase<'a> = (&'a [u8], BlockId);

impl BodyBuilder<'_, '_, '_> {
    /// Ends the current block. The strings all differ.
    pub fn switch_on_strings(&mut self, text: &Located, strings: &[StringCase], otherwise: BlockId) {
        let length = self.length(text);
        let by_length = self.switch_on_key(length, strings, |string| string.len() as i128, otherwise);
        let mut pending = Vec::from_iter(
            by_length.into_iter().map(|(block, group)| (block, Vec::from_iter(0..group[0].0.len()), group)),
        );
        while let Some((block, unread, group)) = pending.pop() {
            self.block = block;
            let variety = |at: usize| BTreeSet::from_iter(group.iter().map(|case| case.0[at])).len();
            let (agreed, mut unread): (Vec<usize>, Vec<usize>) =
                unread.iter().partition(|&&at| variety(at) == 1);
            self.require_bytes(text, group[0].0, &agreed, otherwise);
            let Some(best) = unread.iter().copied().rev().max_by_key(|&at| variety(at)) else {
                self.goto(group[0].1, otherwise);
                continue;
            };
            unread.retain(|&at| at != best);
            let byte = Operand::Copy(self.byte_of(text, best));
            let by_byte = self.switch_on_key(byte, &group, |string| string[best].into(), otherwise);
            pending.extend(by_byte.into_iter().map(|(block, group)| (block, unread.clone(), group)));
        }
    }

    /// Goes to the block of the range that holds the value, and otherwise carries on. The ranges ascend, and don't meet.
    pub fn search_ranges(&mut self, value: &Operand, ty: Ty, ranges: &[(WideRange, BlockId)]) {
        if ranges.len() > LONGEST_CHAIN {
            let (lower, upper) = ranges.split_at(ranges.len() / 2);
            let (above, missed) = (self.new_block(), self.new_block());
            self.require(BinaryOp::Less, value.clone(), Operand::wide_int(ty, upper[0].0.min), above);
            self.search_ranges(value, ty, lower);
            self.goto(missed, above);
            self.search_ranges(value, ty, upper);
            return self.goto(missed, missed);
        }
        for &(range, block) in ranges {
            let next = self.new_block();
            let mut require =
                |operation, bound| self.require(operation, value.clone(), Operand::wide_int(ty, bound), next);
            if range.min == range.max {
                require(BinaryOp::Equal, range.min);
            } else {
                require(BinaryOp::GreaterOrEqual, range.min);
                require(BinaryOp::LessOrEqual, range.max);
            }
            self.goto(block, next);
        }
    }

    /// Switches on a value that is the `key` of some of the strings. Gives each block with the strings that it has left.
    fn switch_on_key<'a>(
        &mut self,
        value: Operand,
        strings: &[StringCase<'a>],
        key: impl Fn(&[u8]) -> i128,
        otherwise: BlockId,
    ) -> Vec<(BlockId, Vec<StringCase<'a>>)> {
        let mut groups: BTreeMap<i128, (BlockId, Vec<StringCase>)> = BTreeMap::new();
        for &case in strings {
            groups.entry(key(case.0)).or_insert_with(|| (self.new_block(), Vec::new())).1.push(case);
        }
        let cases = groups.iter().map(|(&key, group)| (key, group.0)).collect();
        self.terminate(TerminatorKind::Switch { value, cases, otherwise }, otherwise);
        groups.into_values().collect()
    }

    /// Goes on only if the text has the string's bytes at these ascending positions. It is as long as the string.
    fn require_bytes(&mut self, text: &Located, string: &[u8], mut positions: &[usize], otherwise: BlockId) {
        let reads_integers = self.specialiser.machine.arch.reads_misaligned
            && !matches!(self.kind(text.ty), TyKind::Array(..));
        while let Some(&first) = positions.first() {
            let wider = [(8, IntType::Uint64), (4, IntType::Uint32), (2, IntType::Uint16)]
                .into_iter()
                .find(|&(size, _)| reads_integers && positions.get(size - 1) == Some(&(first + size - 1)));
            let place = self.byte_of(text, first);
            let (size, ty, found) = match wider {
                Some((size, integer)) => {
                    let ty = self.intern(TyKind::Int(integer));
                    (size, ty, Operand::Move(self.compute(ty, Rvalue::LoadBytes(place))))
                }
                None => (1, Types::BYTE, Operand::Copy(place)),
            };
            let wanted = string[first..][..size].iter().rfold(0, |high, &byte| high << 8 | i128::from(byte));
            self.require(BinaryOp::Equal, found, Operand::int(ty, wanted), otherwise);
            positions = &positions[size..];
        }
    }

    fn byte_of(&self, text: &Located, index: usize) -> Place {
        self.element(text, Projection::ConstantIndex(index as u64)).place
    }
}
