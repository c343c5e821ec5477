//! What a target file may say, and what follows from a processor's features.

use rustc_hash::FxHashSet;
use target_lexicon::Triple;

use crate::arch::{CodeModel, Machine, Privilege};

/// LLVM's names for all that a processor has, whether it was asked for or is implied.
pub type Features = FxHashSet<String>;

pub struct TargetRules {
    pub accepts_triple: fn(&Triple) -> bool,
    /// The first is the default, and the only one without an FPU. Empty if there is no choice.
    pub abis: &'static [&'static str],
    /// The first is the default.
    pub code_models: &'static [(&'static str, CodeModel)],
    /// The modes in which a bare-metal program can be entered.
    pub modes: &'static [Privilege],
    /// What to suggest to a program in this mode that uses a function of another.
    pub mode_advice: fn(Privilege) -> Option<&'static str>,
    /// Judges the text of an `asm`, as `check` assembles nothing. In doubt it says yes, which only withholds an error.
    pub may_leave_machine_mode: fn(&str) -> bool,
}

/// Vectors that most processors have, but not all. A hosted program has code both with and without them.
pub struct WiderVectors {
    /// LLVM's name for the feature.
    pub name: &'static str,
    /// All that the code may use. The start-up code asks the processor for each.
    pub features: &'static str,
    /// The symbol of the `bool` in which the start-up code leaves its answer.
    pub flag: &'static str,
    /// The size of the vectors that every processor has.
    pub usual_bits: u64,
}

pub struct Processors {
    /// The machine's features, followed by those that its other facts imply, which so prevail over the processor's.
    pub complete_features: fn(&Machine) -> Vec<String>,
    /// The features that bring floating-point or vector registers.
    pub fpu_features: &'static [&'static str],
    /// Whether this feature, with its sign, would undo what the target's word size or calling convention rests on,
    /// or needs state that the target doesn't keep.
    pub contradicts_target: fn(&Machine, &str) -> bool,
    /// Whether the features must add up to a valid ISA string, such as `rv64imac`.
    pub has_isa_string: bool,
    pub atomics: fn(&Machine, &Features) -> Atomics,
    /// Whether the machine itself does the work of this support routine, so that no code calls it.
    pub has_instruction_for: fn(&Machine, &str) -> bool,
    /// The feature, if any, that brings vector registers whose size is known only at run time.
    pub scalable_vectors: Option<&'static str>,
    pub wider_vectors: Option<WiderVectors>,
    /// Whether this feature names instructions that assembly may turn on for itself, and the disassembler must be told of.
    pub is_optional_instruction_set: fn(&str) -> bool,
    /// Command-line options for LLVM's back end.
    pub llvm_options: &'static [&'static str],
    pub short_constants: ShortConstants,
    pub module_flags: fn(&Machine) -> Vec<(&'static str, ModuleFlag)>,
    /// The extensions that code is generated for unasked, apart from those of QEMU's plain processor.
    /// Spaces separate them. Each is LLVM's name, and then a colon and QEMU's name if that differs.
    pub emulated_extensions: &'static str,
    /// QEMU's `-cpu`, given a list such as `,avx=on,fma=on`.
    pub emulator_cpu: fn(&Features, &str) -> String,
}

/// The numbers that an instruction of two bytes can put in a register.
pub struct ShortConstants {
    pub least: i64,
    pub count: i64,
    /// Whether it sets only the register's lowest byte.
    pub is_byte: bool,
}

pub struct Atomics {
    /// Whether the processor can read and write a location in one indivisible step.
    pub can_update: bool,
    /// A further feature that LLVM needs before it will compile atomic operations.
    pub llvm_feature: Option<&'static str>,
}

pub enum ModuleFlag {
    Text(String),
    Number(u32),
}
