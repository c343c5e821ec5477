//! The integer and hardware floating-point conventions of the "RISC-V ABIs Specification", chapter 2.

use super::{CSignature, Extension, Passing, Piece, PieceKind, extension_by_sign, scalar};
use crate::arch::Machine;
use crate::layout::c_type::{CRecord, CType, CView, Member, MemberKind};
use crate::mir::{FloatType, IntType, Ty, TyKind};

pub(super) fn signature(view: CView, machine: &Machine, parameters: &[Ty], result: Ty) -> CSignature {
    let float_size = match machine.abi.chars().last() {
        Some('d') => 8,
        Some('f') => 4,
        _ => 0,
    };
    let convention = Convention { view, word: machine.word_size(), float_size };
    // A result travels as a first parameter would.
    let result = convention.pass(result, &mut Registers { integer: 2, float: 2 });
    let mut free = Registers { integer: if result == Passing::Indirect { 7 } else { 8 }, float: 8 };
    CSignature { parameters: parameters.iter().map(|&ty| convention.pass(ty, &mut free)).collect(), result }
}

struct Convention<'a> {
    view: CView<'a>,
    /// XLEN, in bytes.
    word: u64,
    /// The ABI's FLEN, in bytes.
    float_size: u64,
}

struct Registers {
    integer: usize,
    float: usize,
}

impl Convention<'_> {
    fn pass(&self, ty: Ty, free: &mut Registers) -> Passing {
        let (size, word) = (self.view.layouts.size(ty), self.word);
        if size == 0 {
            return Passing::Ignored;
        }
        let scalar = scalar(self.view, ty, |int| self.extension(int));
        if matches!(self.view.types.kind(ty), TyKind::Float(_)) && size <= self.float_size && free.float > 0 {
            free.float -= 1;
            return Passing::Scalar(Extension::None);
        }
        if scalar.is_none()
            && let Some(pieces) = self.float_pieces(ty, free)
        {
            return Passing::Pieces(pieces);
        }
        let takes_two = word < size && size <= 2 * word;
        free.integer = free.integer.saturating_sub(if takes_two { 2 } else { 1 });
        scalar.unwrap_or_else(|| {
            if size <= word {
                Passing::Pieces(vec![Piece::integer(0, word)])
            } else if !takes_two {
                Passing::Indirect
            } else if self.view.layouts.align(ty) == 2 * word {
                // As one integer it keeps its alignment on the stack.
                Passing::Pieces(vec![Piece::integer(0, 2 * word)])
            } else {
                Passing::Pieces(vec![Piece::integer(0, word), Piece::integer(word, word)])
            }
        })
    }

    fn extension(&self, int: IntType) -> Extension {
        match int.bits(self.word) {
            bits if u64::from(bits) >= self.word * 8 => Extension::None,
            32 => Extension::Sign,
            _ => extension_by_sign(int),
        }
    }

    /// Takes the registers for a struct of one float, of two, or of a float and an integer, if they are free.
    fn float_pieces(&self, ty: Ty, free: &mut Registers) -> Option<Vec<Piece>> {
        let mut pieces = Vec::new();
        self.flatten(ty, 0, &mut pieces)?;
        let integer = pieces.iter().filter(|piece| matches!(piece.kind, PieceKind::Integer { .. })).count();
        let float = pieces.len() - integer;
        if float == 0 || float > free.float || integer > free.integer {
            return None;
        }
        free.float -= float;
        free.integer -= integer;
        // A bitfield travels as its whole type, which must not be stored over the float that follows.
        if let [Piece { offset, kind: PieceKind::Integer { size }, .. }, next] = &mut pieces[..] {
            *size = (*size).min(next.offset - *offset);
        }
        Some(pieces)
    }

    /// Adds the value's scalars, or fails if they can't each have a register of their own.
    fn flatten(&self, ty: Ty, offset: u64, pieces: &mut Vec<Piece>) -> Option<()> {
        let size = self.view.layouts.size(ty);
        match self.view.resolve(ty) {
            _ if size == 0 => Some(()),
            CType::Bool | CType::Integer(_) => self.push_integer(offset, size, pieces),
            CType::Float(_) if size > self.float_size => None,
            CType::Float(FloatType::Float) => push(Piece::new(offset, PieceKind::Float), pieces),
            CType::Float(FloatType::Double) => push(Piece::new(offset, PieceKind::Double), pieces),
            CType::Pointer => None,
            CType::Array(element, _) if self.is_empty(element) => Some(()),
            CType::Array(element, length) => (0..length)
                .try_for_each(|index| self.flatten(element, offset + index * (size / length), pieces)),
            CType::Record(record) => self.flatten_record(&record, offset, pieces),
        }
    }

    fn flatten_record(&self, record: &CRecord, start: u64, pieces: &mut Vec<Piece>) -> Option<()> {
        if record.members.iter().all(|member| self.is_empty_member(member)) {
            return Some(());
        }
        if record.is_union {
            return None;
        }
        let mut after_zero_width = false;
        for member in &record.members {
            if member.width == Some(0) {
                after_zero_width = true;
                continue;
            }
            self.flatten_member(member, start + member.offset(), pieces)?;
            // Clang overlooks a bitfield of no width beside a lone float, but not before the end of a pair.
            if after_zero_width && pieces.len() == 2 {
                return None;
            }
        }
        Some(())
    }

    fn flatten_member(&self, member: &Member, offset: u64, pieces: &mut Vec<Piece>) -> Option<()> {
        let layouts = self.view.layouts;
        match member.kind {
            MemberKind::Value(ty) if member.width.is_some_and(|width| u64::from(width) <= self.word * 8) => {
                self.push_integer(offset, layouts.size(ty).min(self.word), pieces)
            }
            MemberKind::Value(ty) => self.flatten(ty, offset, pieces),
            MemberKind::Tag(int) => self.push_integer(offset, layouts.integer_size(int), pieces),
            MemberKind::Bytes { count, .. } => {
                (0..count).try_for_each(|index| self.push_integer(offset + index, 1, pieces))
            }
            MemberKind::Record(ref inner) => self.flatten_record(inner, offset, pieces),
            MemberKind::PointerTo(_) => None,
        }
    }

    fn push_integer(&self, offset: u64, size: u64, pieces: &mut Vec<Piece>) -> Option<()> {
        if size > self.word { None } else { push(Piece::integer(offset, size), pieces) }
    }

    /// Whether it holds nothing but unnamed bitfields.
    fn is_empty(&self, ty: Ty) -> bool {
        match self.view.resolve(ty) {
            _ if self.view.layouts.size(ty) == 0 => true,
            CType::Array(element, _) => self.is_empty(element),
            CType::Record(record) => record.members.iter().all(|member| self.is_empty_member(member)),
            _ => false,
        }
    }

    fn is_empty_member(&self, member: &Member) -> bool {
        match member.kind {
            _ if member.name.is_none() => true,
            MemberKind::Value(ty) => self.is_empty(ty),
            MemberKind::Bytes { count, .. } => count == 0,
            MemberKind::Record(ref record) => {
                record.members.iter().all(|member| self.is_empty_member(member))
            }
            MemberKind::Tag(_) | MemberKind::PointerTo(_) => false,
        }
    }
}

fn push(piece: Piece, pieces: &mut Vec<Piece>) -> Option<()> {
    (pieces.len() < 2).then(|| pieces.push(piece))
}
