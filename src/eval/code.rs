//! The form in which functions run: instructions over registers, with every size and offset worked out.
//!
//! A scalar local whose address is never taken lives in a register, as do constants and intermediate results.
//! Other locals live in the frame's slots. An aggregate is passed and returned as its address, and copied.

use super::bits::Bits;
use super::failure::EvaluationFailure;
use super::scalar::Scalar;
use super::wide::WideInstruction;
use crate::base::source::Span;
use crate::layout::Counted;
use crate::mir::arithmetic::{Integer, Number};
use crate::mir::{BinaryOp, FunctionId, IntType, Ty, UnaryOp};

pub struct CompiledBody {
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
pub type FrameRegister = u32;

/// The index of an instruction.
pub type InstructionIndex = u32;

/// Memory that lasts for one call.
pub struct FrameSlot {
    /// Holds its address throughout.
    pub register: FrameRegister,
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
    pub base: FrameRegister,
    pub offset: u64,
}

/// None has any effect before it has found all the globals that it needs ready.
#[rustfmt::skip]
pub enum Instruction {
    Move { to: FrameRegister, from: FrameRegister },
    Select { to: FrameRegister, condition: FrameRegister, then: FrameRegister, otherwise: FrameRegister },
    Unary { to: FrameRegister, operator: UnaryOp, number: Number, operand: FrameRegister },
    Binary { to: FrameRegister, operator: BinaryOp, number: Number, left: FrameRegister, right: FrameRegister },
    /// Fails if the operator would wrap.
    CheckOverflow { operator: BinaryOp, int: IntType, integer: Integer, left: FrameRegister, right: FrameRegister },
    Convert { to: FrameRegister, from: FrameRegister, source: Number, target: Number },
    Wide(Box<WideInstruction>),
    /// The address itself.
    Offset { to: FrameRegister, address: Address },
    Element { to: FrameRegister, first: Address, index: FrameRegister, stride: u64 },

    Load { to: FrameRegister, from: Address, size: u64 },
    Store { to: Address, from: FrameRegister, size: u64 },
    LoadBits { to: FrameRegister, from: Address, bits: Bits },
    StoreBits { to: Address, from: FrameRegister, bits: Bits },
    Copy { to: Address, from: Address, size: u64 },
    Zero { to: Address, size: u64 },
    /// Fills an array with copies of its first element.
    Replicate { array: Address, stride: u64, size: u64 },
    ClearPadding { value: Address, ty: Ty },

    Allocate { to: FrameRegister, ty: Ty, counted: Box<Counted>, length: Option<FrameRegister> },
    Free { object: FrameRegister, header: u64 },
    Retain { object: FrameRegister },
    Release { to: FrameRegister, object: FrameRegister },

    Jump(InstructionIndex),
    Branch { condition: FrameRegister, then: InstructionIndex, otherwise: InstructionIndex },
    /// The cases are sorted.
    Switch { value: FrameRegister, cases: Box<[(u64, InstructionIndex)]>, otherwise: InstructionIndex },
    /// `destination` takes a scalar result, or holds the address for any other.
    Call { function: FunctionId, arguments: Box<[FrameRegister]>, destination: FrameRegister },
    Return(FrameRegister),

    Fail(EvaluationFailure),
    /// The first two are strings.
    Uncaught { name: FrameRegister, file: FrameRegister, line: FrameRegister },
    /// Takes the address of a slice of bytes.
    Panic { text: FrameRegister },
}

impl Address {
    pub fn plus(self, offset: u64) -> Address {
        Address { offset: self.offset.wrapping_add(offset), ..self }
    }
}

impl From<FrameRegister> for Address {
    fn from(base: FrameRegister) -> Address {
        Address { base, offset: 0 }
    }
}

impl Instruction {
    pub fn targets_mut(&mut self, mut visit: impl FnMut(&mut InstructionIndex)) {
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
