//! The integer and hardware floating-point conventions of the "RISC-V ABIs Specification", chapter 2.
//!
//! A value of up to two words goes in integer registers. But a struct that flattens to one or two scalars, of which
//! at least one is a float, gives each a register of its own. So under `lp64d`, `struct { int32; float }` goes in `a0`
//! and `fa0`, and under `lp64` all of it goes in `a0`.

use crate::arch::{CMember, CShape, CSignature, CValue, Extension, Machine, Passing, Piece, PieceKind};

pub fn signature(machine: &Machine, parameters: &[&CValue], result: &CValue) -> CSignature {
    let float_size = match machine.abi.chars().last() {
        Some('d') => 8,
        Some('f') => 4,
        _ => 0,
    };
    let convention = RiscvConvention { word: machine.word_size(), float_size };
    // A result travels as a first parameter would.
    let result = convention.pass(result, &mut FreeRegisters { integer: 2, float: 2 });
    let mut free = FreeRegisters { integer: if result == Passing::Indirect { 7 } else { 8 }, float: 8 };
    CSignature {
        parameters: parameters.iter().map(|value| convention.pass(value, &mut free)).collect(),
        result,
    }
}

struct RiscvConvention {
    /// XLEN, in bytes.
    word: u64,
    /// The ABI's FLEN, in bytes.
    float_size: u64,
}

struct FreeRegisters {
    integer: usize,
    float: usize,
}

impl RiscvConvention {
    fn pass(&self, value: &CValue, free: &mut FreeRegisters) -> Passing {
        let (size, word) = (value.size, self.word);
        if size == 0 {
            return Passing::Ignored;
        }
        let scalar = value.as_scalar(|size, is_signed| self.extension(size, is_signed));
        if matches!(value.shape, CShape::Float) && size <= self.float_size && free.float > 0 {
            free.float -= 1;
            return Passing::Scalar(Extension::None);
        }
        if scalar.is_none()
            && let Some(pieces) = self.float_pieces(value, free)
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
            } else if value.align == 2 * word {
                // As one integer it keeps its alignment on the stack.
                Passing::Pieces(vec![Piece::integer(0, 2 * word)])
            } else {
                Passing::Pieces(vec![Piece::integer(0, word), Piece::integer(word, word)])
            }
        })
    }

    fn extension(&self, size: u64, is_signed: bool) -> Extension {
        match size {
            _ if size >= self.word => Extension::None,
            4 => Extension::Sign,
            _ => Extension::by_sign(is_signed),
        }
    }

    /// Takes the registers for a struct of one float, of two, or of a float and an integer, if they are free.
    fn float_pieces(&self, value: &CValue, free: &mut FreeRegisters) -> Option<Vec<Piece>> {
        let mut pieces = Vec::new();
        self.flatten(value, 0, &mut pieces)?;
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
    fn flatten(&self, value: &CValue, offset: u64, pieces: &mut Vec<Piece>) -> Option<()> {
        match &value.shape {
            _ if is_empty(value) => Some(()),
            CShape::Bool | CShape::Integer { .. } => self.push_integer(offset, value.size, pieces),
            CShape::Float if value.size > self.float_size => None,
            CShape::Float if value.size == 4 => push(Piece::new(offset, PieceKind::Float), pieces),
            CShape::Float => push(Piece::new(offset, PieceKind::Double), pieces),
            CShape::Pointer | CShape::Record { is_union: true, .. } => None,
            CShape::Array(element, length) => (0..*length)
                .try_for_each(|index| self.flatten(element, offset + index * element.size, pieces)),
            CShape::Record { is_union: false, members } => self.flatten_struct(members, offset, pieces),
        }
    }

    fn flatten_struct(&self, members: &[CMember], start: u64, pieces: &mut Vec<Piece>) -> Option<()> {
        let mut after_zero_width = false;
        for member in members {
            let offset = start + member.offset();
            match member.width {
                Some(0) => {
                    after_zero_width = true;
                    continue;
                }
                Some(width) if u64::from(width) <= self.word * 8 => {
                    self.push_integer(offset, member.value.size.min(self.word), pieces)?
                }
                _ => self.flatten(&member.value, offset, pieces)?,
            }
            // Clang overlooks a bitfield of no width beside a lone float, but not before the end of a pair.
            if after_zero_width && pieces.len() == 2 {
                return None;
            }
        }
        Some(())
    }

    fn push_integer(&self, offset: u64, size: u64, pieces: &mut Vec<Piece>) -> Option<()> {
        if size > self.word { None } else { push(Piece::integer(offset, size), pieces) }
    }
}

/// Whether it holds nothing but unnamed bitfields.
fn is_empty(value: &CValue) -> bool {
    match &value.shape {
        _ if value.size == 0 => true,
        CShape::Array(element, _) => is_empty(element),
        CShape::Record { members, .. } => members.iter().all(|it| !it.is_named || is_empty(&it.value)),
        CShape::Bool | CShape::Integer { .. } | CShape::Float | CShape::Pointer => false,
    }
}

fn push(piece: Piece, pieces: &mut Vec<Piece>) -> Option<()> {
    (pieces.len() < 2).then(|| pieces.push(piece))
}
