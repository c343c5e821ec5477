//! The System V convention for x86-64: "System V Application Binary Interface, AMD64 Architecture Processor
//! Supplement", section 3.2.3. A value of up to 16 bytes is cut into *eightbytes*, each for one register.

use super::{CSignature, Extension, Passing, Piece, PieceKind, extension_by_sign, scalar};
use crate::arch::Machine;
use crate::layout::c_type::{CRecord, CType, CView, MemberKind};
use crate::mir::{FloatType, IntType, Ty, TyKind};

pub(super) fn signature(view: CView, machine: &Machine, parameters: &[Ty], result: Ty) -> CSignature {
    let result = scalar(view, result, extension).unwrap_or_else(|| match pieces(view, machine, result) {
        Some(pieces) if pieces.is_empty() => Passing::Ignored,
        Some(pieces) => Passing::Pieces(pieces),
        None => Passing::Indirect,
    });
    let mut free = Registers { integer: if result == Passing::Indirect { 5 } else { 6 }, vector: 8 };
    let parameters = parameters.iter().map(|&ty| parameter(view, machine, ty, &mut free)).collect();
    CSignature { parameters, result }
}

struct Registers {
    integer: usize,
    vector: usize,
}

/// What an eightbyte holds. Where several things share one, the greatest decides.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Class {
    Padding,
    LowFloat,
    HighFloat,
    Double,
    Integer,
}

struct Classifier<'a> {
    view: CView<'a>,
    fpu: bool,
    eightbytes: [Class; 2],
    misaligned: bool,
}

fn extension(int: IntType) -> Extension {
    if int.bits(8) < 32 { extension_by_sign(int) } else { Extension::None }
}

fn parameter(view: CView, machine: &Machine, ty: Ty, free: &mut Registers) -> Passing {
    if let Some(passing) = scalar(view, ty, extension) {
        let is_float = machine.fpu && matches!(view.types.kind(ty), TyKind::Float(_));
        let left = if is_float { &mut free.vector } else { &mut free.integer };
        *left = left.saturating_sub(1);
        return passing;
    }
    if let Some(pieces) = pieces(view, machine, ty) {
        let integer = pieces.iter().filter(|piece| matches!(piece.kind, PieceKind::Integer { .. })).count();
        let vector = pieces.len() - integer;
        // A value goes wholly in registers or wholly on the stack, and then later ones may still use the registers.
        if integer <= free.integer && vector <= free.vector {
            free.integer -= integer;
            free.vector -= vector;
            return if pieces.is_empty() { Passing::Ignored } else { Passing::Pieces(pieces) };
        }
    }
    let size = view.layouts.size(ty);
    if free.integer == 0 && size <= 8 {
        // LLVM gives this integer the same stack slot, and optimises it better.
        return Passing::Pieces(vec![Piece::integer(0, size)]);
    }
    Passing::OnStack { align: view.layouts.align(ty).max(8) }
}

/// `None` for a value of the class MEMORY.
fn pieces(view: CView, machine: &Machine, ty: Ty) -> Option<Vec<Piece>> {
    let size = view.layouts.size(ty);
    if size > 16 {
        return None;
    }
    let mut classifier =
        Classifier { view, fpu: machine.fpu, eightbytes: [Class::Padding; 2], misaligned: false };
    classifier.value(ty, 0);
    let piece = |(offset, class)| match class {
        Class::Padding => None,
        Class::LowFloat => Some(Piece::new(offset, PieceKind::Float)),
        Class::HighFloat => Some(Piece::new(offset, PieceKind::FloatPair)),
        Class::Double => Some(Piece::new(offset, PieceKind::Double)),
        Class::Integer => Some(Piece::integer(offset, (size - offset).min(8))),
    };
    (!classifier.misaligned)
        .then(|| [0, 8].into_iter().zip(classifier.eightbytes).filter_map(piece).collect())
}

impl Classifier<'_> {
    fn value(&mut self, ty: Ty, offset: u64) {
        let size = self.view.layouts.size(ty);
        if size == 0 {
            return;
        }
        let class = match self.view.resolve(ty) {
            CType::Float(FloatType::Double) if self.fpu => Class::Double,
            CType::Float(_) if self.fpu && offset.is_multiple_of(8) => Class::LowFloat,
            CType::Float(_) if self.fpu => Class::HighFloat,
            CType::Bool | CType::Integer(_) | CType::Float(_) | CType::Pointer => Class::Integer,
            CType::Array(element, length) => {
                return (0..length).for_each(|index| self.value(element, offset + index * (size / length)));
            }
            CType::Record(record) => return self.record(&record, offset),
        };
        self.merge(offset, size, class);
    }

    fn record(&mut self, record: &CRecord, start: u64) {
        for member in record.members.iter().filter(|member| member.name.is_some()) {
            let offset = start + member.offset();
            if let Some(width) = member.width {
                self.merge(
                    offset,
                    (member.first_bit as u64 % 8 + u64::from(width)).div_ceil(8),
                    Class::Integer,
                );
                continue;
            }
            self.misaligned |= !offset.is_multiple_of(self.view.member_align(member));
            match member.kind {
                MemberKind::Value(ty) => self.value(ty, offset),
                MemberKind::Record(ref inner) => self.record(inner, offset),
                MemberKind::Bytes { count, .. } => self.merge(offset, count, Class::Integer),
                MemberKind::Tag(_) | MemberKind::PointerTo(_) => self.merge(offset, 1, Class::Integer),
            }
        }
    }

    fn merge(&mut self, offset: u64, size: u64, class: Class) {
        for byte in offset..offset + size {
            let eightbyte = &mut self.eightbytes[byte as usize / 8];
            *eightbyte = class.max(*eightbyte);
        }
    }
}
