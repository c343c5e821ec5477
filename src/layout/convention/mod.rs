//! How the platform's C convention passes values, in the terms of the LLVM IR that clang emits.

mod riscv;
mod x86_64;

use super::Layouts;
use super::c_type::{CType, CView};
use crate::arch::{Arch, Machine};
use crate::mir::{IntType, Ty, Types};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CSignature {
    pub parameters: Vec<Passing>,
    /// Never `OnStack`.
    pub result: Passing,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Passing {
    /// No LLVM parameter; a `void` result.
    Ignored,
    /// A number, `bool` (as `i1`), `char`, pointer or reference, or an `atomic` of one, as its own LLVM type.
    Scalar(Extension),
    /// One or two pieces of the value's memory. Each is an LLVM parameter of its own; a result of two is a
    /// literal struct of them. A piece may be misaligned, and may reach past the value's end, so go through a
    /// temporary that is large enough. A `@bits` value or a union without payloads is one integer piece.
    Pieces(Vec<Piece>),
    /// `ptr byval([size x i8]) align N`.
    OnStack { align: u64 },
    /// A parameter is a `ptr` to a copy that the callee may change.
    /// A result is written through a `ptr sret([size x i8])`, which comes before the parameters.
    Indirect,
}

/// The attribute `signext` or `zeroext`. RV64 extends even a `uint32` with its sign.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extension {
    None,
    Sign,
    Zero,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Piece {
    /// In bytes, from the start of the value.
    pub offset: u64,
    pub kind: PieceKind,
    /// `None` but for a value that C sees as an integer: a `@bits` value, or a union without payloads.
    pub extension: Extension,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PieceKind {
    /// Of 1 to 16 bytes: 3 is `i24`.
    Integer {
        size: u64,
    },
    Float,
    Double,
    /// `<2 x float>`.
    FloatPair,
}

/// How a C function with these parameters and this result receives and returns them.
pub fn c_signature(
    layouts: &Layouts,
    types: &Types,
    machine: &Machine,
    parameters: &[Ty],
    result: Ty,
) -> CSignature {
    let view = CView { layouts, types };
    match machine.arch {
        Arch::X86_64 => x86_64::signature(view, machine, parameters, result),
        Arch::Riscv64 | Arch::Riscv32 => riscv::signature(view, machine, parameters, result),
    }
}

impl PieceKind {
    pub fn size(self) -> u64 {
        match self {
            PieceKind::Integer { size } => size,
            PieceKind::Float => 4,
            PieceKind::Double | PieceKind::FloatPair => 8,
        }
    }
}

impl Piece {
    fn new(offset: u64, kind: PieceKind) -> Piece {
        Piece { offset, kind, extension: Extension::None }
    }

    fn integer(offset: u64, size: u64) -> Piece {
        Piece::new(offset, PieceKind::Integer { size })
    }
}

/// How a value travels if C sees a scalar in it. `extension` is the target's rule for integers.
fn scalar(view: CView, ty: Ty, extension: impl Fn(IntType) -> Extension) -> Option<Passing> {
    match view.resolve(ty) {
        CType::Bool => Some(Passing::Scalar(Extension::Zero)),
        CType::Integer(int) if view.types.adt(ty).is_some() => {
            let piece = Piece::integer(0, view.layouts.size(ty));
            Some(Passing::Pieces(vec![Piece { extension: extension(int), ..piece }]))
        }
        CType::Integer(int) => Some(Passing::Scalar(extension(int))),
        CType::Float(_) | CType::Pointer => Some(Passing::Scalar(Extension::None)),
        CType::Array(..) | CType::Record(_) => None,
    }
}

fn extension_by_sign(int: IntType) -> Extension {
    if int.is_signed() { Extension::Sign } else { Extension::Zero }
}
