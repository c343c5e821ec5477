//! What code generation reports of the machine code that it made, as plain data.

use std::rc::Rc;

use indexmap::IndexSet;

use crate::base::source::Span;

/// What a function does with the stack.
#[derive(Clone, Debug)]
pub struct Frame {
    pub symbol: String,
    pub size: FrameSize,
    /// The strictest alignment of a variable in the frame.
    pub align: u64,
    /// The symbols that it calls, or gives to the assembly of a `@naked` function. Calls that only the making of
    /// machine code adds, as of `memcpy`, are not among them.
    pub callees: IndexSet<String>,
    pub calls_indirectly: bool,
    /// Whether LLVM was asked for the smallest code, however slow.
    pub is_smallest: bool,
    /// Its own and that of the functions inlined into it; none if it is `@naked`.
    pub assemblies: Vec<InlineAssembly>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FrameSize {
    /// The most by which the function lowers the stack pointer, in bytes. This leaves out what is pushed on the way
    /// in (a return address, or an interrupt's frame), what is lost in aligning the stack pointer, and the red zone.
    Fixed(u64),
    /// LLVM recorded none, as when a variable gets its memory only after the prologue.
    Unknown,
    Naked,
}

#[derive(Clone, Debug)]
pub struct InlineAssembly {
    /// `None` if it could not be assembled apart from its function.
    pub instructions: Option<Rc<[Instruction]>>,
    /// Absent if LLVM has merged several.
    pub span: Option<Span>,
}

/// An instruction, as LLVM's disassembler decodes it.
#[derive(Clone, Debug)]
pub struct Instruction {
    /// In bytes, from the start of its `asm`.
    pub offset: u64,
    pub size: u64,
    /// LLVM's name for the encoding, such as `PUSH64r`.
    pub opcode: String,
    /// In the disassembler's one spelling, such as `pushq %rbx`.
    pub text: String,
    /// LLVM's names for the registers, such as `RSP`. The implicit ones are included.
    pub written: Vec<String>,
    pub read: Vec<String>,
    pub control: Control,
}

/// Where control may go from an instruction, other than to the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Control {
    Next,
    Call,
    Return,
    /// To this offset in its own `asm`, which may be the end.
    LocalJump(u64),
    /// Through a register, or to a place outside its `asm`.
    JumpOut,
    /// The bytes are no instruction that the disassembler knows, so they may do anything.
    Undecodable,
}

impl Instruction {
    /// Its prefixes and mnemonic, and then any operands that start with a letter.
    pub fn words(&self) -> impl Iterator<Item = &str> {
        self.text.split([' ', ',']).filter(|word| word.starts_with(char::is_alphabetic))
    }
}
