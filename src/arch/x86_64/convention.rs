//! The System V convention for x86-64: "System V Application Binary Interface, AMD64 Architecture Processor
//! Supplement", section 3.2.3.
//!
//! A value of up to 16 bytes is cut into *eightbytes*, each for one register. So `struct { int32; float; double }`
//! goes in an integer register, which the `float` shares, and a vector register.

use crate::arch::{CMember, CShape, CSignature, CValue, Extension, Machine, Passing, Piece, PieceKind};

pub fn signature(machine: &Machine, parameters: &[&CValue], result: &CValue) -> CSignature {
    let result = result.as_scalar(extension).unwrap_or_else(|| match pieces(machine, result) {
        Some(pieces) if pieces.is_empty() => Passing::Ignored,
        Some(pieces) => Passing::Pieces(pieces),
        None => Passing::Indirect,
    });
    let mut free = FreeRegisters { integer: if result == Passing::Indirect { 5 } else { 6 }, vector: 8 };
    let parameters = parameters.iter().map(|value| parameter(machine, value, &mut free)).collect();
    CSignature { parameters, result }
}

struct FreeRegisters {
    integer: usize,
    vector: usize,
}

/// What an eightbyte holds. Where several things share one, the greatest decides.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum EightbyteClass {
    Padding,
    LowFloat,
    HighFloat,
    Double,
    Integer,
}

struct Classifier {
    fpu: bool,
    eightbytes: [EightbyteClass; 2],
    misaligned: bool,
}

fn extension(size: u64, is_signed: bool) -> Extension {
    if size < 4 { Extension::by_sign(is_signed) } else { Extension::None }
}

fn parameter(machine: &Machine, value: &CValue, free: &mut FreeRegisters) -> Passing {
    if let Some(passing) = value.as_scalar(extension) {
        let is_float = machine.fpu && matches!(value.shape, CShape::Float);
        let left = if is_float { &mut free.vector } else { &mut free.integer };
        // A 128-bit integer takes two registers, or else goes on the stack and leaves the last for a later value.
        *left = left.checked_sub(value.size.div_ceil(8) as usize).unwrap_or(*left);
        return passing;
    }
    if let Some(pieces) = pieces(machine, value) {
        let integer = pieces.iter().filter(|piece| matches!(piece.kind, PieceKind::Integer { .. })).count();
        let vector = pieces.len() - integer;
        // A value goes wholly in registers or wholly on the stack, and then later ones may still use the registers.
        if integer <= free.integer && vector <= free.vector {
            free.integer -= integer;
            free.vector -= vector;
            return if pieces.is_empty() { Passing::Ignored } else { Passing::Pieces(pieces) };
        }
    }
    if free.integer == 0 && value.size <= 8 {
        // LLVM gives this integer the same stack slot, and optimises it better.
        return Passing::Pieces(vec![Piece::integer(0, value.size)]);
    }
    Passing::OnStack { align: value.align.max(8) }
}

/// `None` for a value of the class MEMORY.
fn pieces(machine: &Machine, value: &CValue) -> Option<Vec<Piece>> {
    if value.size > 16 {
        return None;
    }
    let mut classifier =
        Classifier { fpu: machine.fpu, eightbytes: [EightbyteClass::Padding; 2], misaligned: false };
    classifier.value(value, 0);
    let piece = |(offset, class)| match class {
        EightbyteClass::Padding => None,
        EightbyteClass::LowFloat => Some(Piece::new(offset, PieceKind::Float)),
        EightbyteClass::HighFloat => Some(Piece::new(offset, PieceKind::FloatPair)),
        EightbyteClass::Double => Some(Piece::new(offset, PieceKind::Double)),
        EightbyteClass::Integer => Some(Piece::integer(offset, (value.size - offset).min(8))),
    };
    (!classifier.misaligned)
        .then(|| [0, 8].into_iter().zip(classifier.eightbytes).filter_map(piece).collect())
}

impl Classifier {
    fn value(&mut self, value: &CValue, offset: u64) {
        let class = match &value.shape {
            _ if value.size == 0 => return,
            CShape::Float if self.fpu && value.size == 8 => EightbyteClass::Double,
            CShape::Float if self.fpu && offset.is_multiple_of(8) => EightbyteClass::LowFloat,
            CShape::Float if self.fpu => EightbyteClass::HighFloat,
            CShape::Bool | CShape::Integer { .. } | CShape::Float | CShape::Pointer => {
                EightbyteClass::Integer
            }
            CShape::Array(element, length) => {
                return (0..*length).for_each(|index| self.value(element, offset + index * element.size));
            }
            CShape::Record { members, .. } => return self.record(members, offset),
        };
        self.merge(offset, value.size, class);
    }

    fn record(&mut self, members: &[CMember], start: u64) {
        for member in members.iter().filter(|member| member.is_named) {
            let offset = start + member.offset();
            if let Some(width) = member.width {
                let size = (member.first_bit as u64 % 8 + u64::from(width)).div_ceil(8);
                self.merge(offset, size, EightbyteClass::Integer);
            } else {
                self.misaligned |= !offset.is_multiple_of(member.value.align);
                self.value(&member.value, offset);
            }
        }
    }

    fn merge(&mut self, offset: u64, size: u64, class: EightbyteClass) {
        for byte in offset..offset + size {
            let eightbyte = &mut self.eightbytes[byte as usize / 8];
            *eightbyte = class.max(*eightbyte);
        }
    }
}
