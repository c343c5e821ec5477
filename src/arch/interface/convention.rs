//! How the platform's C convention passes values, in the terms of the LLVM IR that clang emits.

use std::rc::Rc;

/// A type as C sees it, with its layout.
pub struct CValue {
    pub size: u64,
    pub align: u64,
    pub shape: CShape,
}

pub enum CShape {
    Bool,
    /// `is_composite` if BitC keeps it in memory: a `@bits` value, or a union without payloads.
    Integer {
        is_signed: bool,
        is_composite: bool,
    },
    Float,
    Pointer,
    Array(Rc<CValue>, u64),
    Record {
        is_union: bool,
        members: Vec<CMember>,
    },
}

pub struct CMember {
    /// False for a bitfield that is only padding.
    pub is_named: bool,
    /// Counted from the start of the record that holds it.
    pub first_bit: u128,
    /// Of a bitfield.
    pub width: Option<u32>,
    pub value: Rc<CValue>,
}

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

impl CValue {
    /// How it travels if C sees a scalar in it. `extension` is the rule for an integer of a size and signedness.
    pub(in crate::arch) fn as_scalar(&self, extension: impl Fn(u64, bool) -> Extension) -> Option<Passing> {
        match self.shape {
            CShape::Bool => Some(Passing::Scalar(Extension::Zero)),
            CShape::Integer { is_signed, is_composite } => {
                let extension = extension(self.size, is_signed);
                Some(match is_composite {
                    true => Passing::Pieces(vec![Piece { extension, ..Piece::integer(0, self.size) }]),
                    false => Passing::Scalar(extension),
                })
            }
            CShape::Float | CShape::Pointer => Some(Passing::Scalar(Extension::None)),
            CShape::Array(..) | CShape::Record { .. } => None,
        }
    }
}

impl CMember {
    /// The byte in which it starts.
    pub fn offset(&self) -> u64 {
        (self.first_bit / 8) as u64
    }
}

impl Extension {
    pub(in crate::arch) fn by_sign(is_signed: bool) -> Extension {
        if is_signed { Extension::Sign } else { Extension::Zero }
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
    pub(in crate::arch) fn new(offset: u64, kind: PieceKind) -> Piece {
        Piece { offset, kind, extension: Extension::None }
    }

    pub(in crate::arch) fn integer(offset: u64, size: u64) -> Piece {
        Piece::new(offset, PieceKind::Integer { size })
    }
}
