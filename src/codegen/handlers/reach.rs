//! What the optimised code that a handler reaches may do to the processor's state.

use crate::arch::Arch;
use crate::codegen::ir::{LLVMAtomicCmpXchg, LLVMAtomicRMW, Value};
use inkwell::module::Module;
use inkwell::values::FunctionValue;
use rustc_hash::FxHashSet;

/// A handler that uses no floating-point unit must not touch it, since a kernel may have turned it off.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum FloatUse {
    None,
    /// `fcsr` or `MXCSR`.
    Status,
    /// Also the x87 unit, which only C and assembly use.
    Everything,
}

impl FloatUse {
    /// Of this function and all that it can call.
    pub fn from(handler: FunctionValue, arch: Arch) -> FloatUse {
        let (mut pending, mut seen) = (vec![handler], FxHashSet::default());
        let mut found = FloatUse::None;
        while let Some(function) = pending.pop() {
            if function.count_basic_blocks() == 0 && function.get_intrinsic_id() == 0 {
                return FloatUse::Everything;
            }
            for instruction in Value::instructions_of(function) {
                // Some operations on vectors of integers are done by way of floats.
                if instruction.operands().chain([instruction]).any(Value::is_float_or_vector) {
                    found = found.max(FloatUse::Status);
                }
                if let Some(text) = instruction.assembly() {
                    found = words(&text).map(|word| FloatUse::of_word(word, arch)).fold(found, Ord::max);
                }
                let callees = instruction.operands().filter_map(Value::function);
                pending.extend(callees.filter(|&callee| seen.insert(Value::of(callee))));
            }
        }
        found
    }

    /// Of a word in an `asm` or its constraints. A word that only looks like an instruction costs a needless save.
    fn of_word(word: &str, arch: Arch) -> FloatUse {
        const HIDING: [&str; 6] = [".byte", ".short", ".word", ".long", ".4byte", ".insn"];
        let starts = |prefixes: &[&str]| prefixes.iter().any(|prefix| word.starts_with(prefix));
        match arch {
            _ if HIDING.contains(&word) => FloatUse::Everything,
            // Every `asm` clobbers the first two.
            Arch::X86_64 if ["flags", "fpsr", "fs"].contains(&word) => FloatUse::None,
            Arch::X86_64 if word == "st" || starts(&["f", "mm", "emms", "call"]) => FloatUse::Everything,
            Arch::X86_64 if starts(&["xmm", "ymm", "zmm"]) || word.ends_with("mxcsr") => FloatUse::Status,
            Arch::X86_64 => FloatUse::None,
            Arch::Riscv64 | Arch::Riscv32 => {
                let is_float = starts(&["f", "c.f"]) && !starts(&["fence", "fp"]);
                let is_call = ["call", "tail", "jal", "jalr", "c.jalr"].contains(&word);
                if is_float || is_call { FloatUse::Status } else { FloatUse::None }
            }
        }
    }
}

/// Whether any RISC-V code of the module may use `lr`.
pub fn has_load_reserved(module: &Module) -> bool {
    module.get_functions().flat_map(Value::instructions_of).any(|instruction| match instruction.opcode() {
        Some(LLVMAtomicCmpXchg) => true,
        Some(LLVMAtomicRMW) => instruction.width().is_some_and(|bits| bits < 32),
        _ => instruction.assembly().is_some_and(|text| words(&text).any(|word| word.starts_with("lr."))),
    })
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|it: char| !it.is_alphanumeric() && !"_.".contains(it))
}
