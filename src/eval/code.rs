//! The form in which functions run: instructions over registers, with every size and offset worked out.
//!
//! A scalar local whose address is never taken lives in a register, as do constants and intermediate results.
//! Other locals live in the frame's slots. An aggregate is passed and returned as its address, and copied.

use super::bits::Bits;
use super::failure::Failure;
use super::scalar::Scalar;
use crate::base::source::Span;
use crate::layout::Counted;
use crate::mir::arithmetic::Number;
use crate::mir::{BinaryOp, FunctionId, Ty, UnaryOp};

pub struct Code {
    pub function: FunctionId,
    pub instructions: Vec<Instruction>,
    /// One for each instruction.
    pub spans: Vec<Span>,
    /// What the registers hold on entry. The arguments go in the first ones.
    pub registers: Vec<Scalar>,
    pub slots: Vec<FrameSlot>,
    pub result: RegisterPassing,
}

/// The index of a register in its frame.
pub type Register = u32;

/// The index of an instruction.
pub type Target = u32;

/// Memory that lasts for one call.
pub struct FrameSlot {
    /// Holds its address throughout.
    pub register: Register,
    pub size: u64,
}

/// How a value of some type travels in a register, and its size.
#[derive(Clone, Copy)]
pub enum RegisterPassing {
    Nothing,
    Scalar(u64),
    Address(u64),
}

#[derive(Clone, Copy)]
pub struct Address {
    pub base: Register,
    pub offset: u64,
}

/// None has any effect before it has found all the globals that it needs ready.
#[rustfmt::skip]
pub enum Instruction {
    Move { to: Register, from: Register },
    Select { to: Register, condition: Register, then: Register, otherwise: Register },
    Unary { to: Register, operator: UnaryOp, number: Number, operand: Register },
    Binary { to: Register, operator: BinaryOp, number: Number, left: Register, right: Register },
    Convert { to: Register, from: Register, source: Number, target: Number },
    /// The address itself.
    Offset { to: Register, address: Address },
    Element { to: Register, first: Address, index: Register, stride: u64 },

    Load { to: Register, from: Address, size: u64 },
    Store { to: Address, from: Register, size: u64 },
    LoadBits { to: Register, from: Address, bits: Bits },
    StoreBits { to: Address, from: Register, bits: Bits },
    Copy { to: Address, from: Address, size: u64 },
    Zero { to: Address, size: u64 },
    /// Fills an array with copies of its first element.
    Replicate { array: Address, stride: u64, size: u64 },
    ClearPadding { value: Address, ty: Ty },

    Allocate { to: Register, ty: Ty, counted: Box<Counted>, length: Option<Register> },
    Free { object: Register, header: u64 },
    Retain { object: Register },
    Release { to: Register, object: Register },

    Jump(Target),
    Branch { condition: Register, then: Target, otherwise: Target },
    /// The cases are sorted.
    Switch { value: Register, cases: Box<[(u64, Target)]>, otherwise: Target },
    /// `destination` takes a scalar result, or holds the address for any other.
    Call { function: FunctionId, arguments: Box<[Register]>, destination: Register },
    Return(Register),

    Fail(Failure),
    /// The first two are strings.
    Uncaught { name: Register, file: Register, line: Register },
    /// Takes the address of a slice of bytes.
    Panic { text: Register },
}

impl Address {
    pub fn plus(self, offset: u64) -> Address {
        Address { offset: self.offset.wrapping_add(offset), ..self }
    }
}

impl From<Register> for Address {
    fn from(base: Register) -> Address {
        Address { base, offset: 0 }
    }
}

impl Instruction {
    pub fn targets_mut(&mut self, mut visit: impl FnMut(&mut Target)) {
        match self {
            Instruction::Jump(target) => visit(target),
            Instruction::Branch { then, otherwise, .. } => [then, otherwise].into_iter().for_each(visit),
            Instruction::Switch { cases, otherwise, .. } => {
                cases.iter_mut().map(|(_, target)| target).chain([otherwise]).for_each(visit)
            }
            _ => {}
        }
    }
}
