//! How a processor enters an interrupt handler, and what a handler must preserve that LLVM's do not.

use super::{Features, Instruction};
use crate::arch::Machine;

pub struct HandlerRules {
    /// If the processor pushes a frame, a handler takes it as a parameter, and maybe an error code after it.
    pub pushed_frame: Option<PushedFrame>,
    /// Tells the user which parameters a handler takes.
    pub parameter_rule: &'static str,
    pub marking: HandlerMarking,
    /// The alignment of any function that the processor may be told to enter on a trap, if that needs more than usual.
    pub vector_alignment: Option<u64>,
    /// What an instruction that neither calls nor jumps does to the floating-point unit.
    pub float_use: fn(&Instruction) -> FloatUse,
    /// Whether the instruction starts a load reservation.
    pub reserves: fn(&Instruction) -> bool,
    pub additions: fn(&HandlerFacts) -> HandlerAdditions,
}

pub struct PushedFrame {
    pub size: u64,
    pub align: u64,
    /// Tells the user what is in it.
    pub contents: &'static str,
}

/// How LLVM is told that a function is a handler.
pub enum HandlerMarking {
    /// By the calling convention of this number. There is one kind of handler.
    Convention(u32),
    /// By this attribute, whose value is the privilege mode that the handler is for.
    ModeAttribute(&'static str),
}

/// A handler that uses no floating-point unit must not touch it, since a kernel may have turned it off.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum FloatUse {
    None,
    /// The control and status register.
    Status,
    /// Also any state that only C and assembly use, such as the x87 unit's.
    Everything,
}

/// What is known of a handler once the program is optimised.
pub struct HandlerFacts<'a> {
    pub machine: &'a Machine,
    pub features: &'a Features,
    pub takes_error_code: bool,
    /// Of all the code that the handler reaches.
    pub floats: FloatUse,
    /// Whether any code of the program may start a load reservation. Finding out takes time.
    pub program_reserves: &'a dyn Fn() -> bool,
}

#[derive(Default)]
pub struct HandlerAdditions {
    /// LLVM's function attributes.
    pub attributes: Vec<(&'static str, String)>,
    pub saves: Vec<Save>,
}

/// Assembly for the start of a handler, and for each of its returns.
pub enum Save {
    /// `$0` is a register that holds a word from the one to the other.
    InRegister { save: &'static str, restore: &'static str },
    /// `$0` is the address of this many 4-byte units in the frame.
    InFrame { units: u32, save: Option<String>, restore: &'static str },
}

impl HandlerRules {
    /// Whether each handler is for one of several privilege modes.
    pub fn has_modes(&self) -> bool {
        matches!(self.marking, HandlerMarking::ModeAttribute(_))
    }
}
