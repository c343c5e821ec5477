//! Safe functions over `passes.cpp`, which reaches the parts of LLVM's optimiser that its C interface lacks.

use std::ffi::{CString, c_char};

use inkwell::basic_block::BasicBlock;
use inkwell::llvm_sys::prelude::{LLVMBasicBlockRef, LLVMModuleRef, LLVMValueRef};
use inkwell::llvm_sys::target_machine::LLVMTargetMachineRef;
use inkwell::module::Module;
use inkwell::targets::TargetMachine;
use inkwell::values::{AsValueRef, FunctionValue, GlobalValue, InstructionValue};

/// The numbers of turns that LLVM can prove of an innermost loop. Each is 0 where it can prove nothing.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct Turns {
    /// The turn in which a check fails, unless the loop has ended by then.
    pub until_fault: u32,
    /// The turn in which the loop ends, unless it has left early.
    pub until_end: u32,
    /// A bound that owes nothing to checks.
    pub at_most: u32,
}

#[repr(C)]
pub struct LoopAdvice {
    pub stays_rolled: bool,
    /// For `closes_short_loop`.
    pub is_short: bool,
}

pub trait LoopAdviser {
    /// Whether a loop that leaves to this block has failed a check.
    fn is_fault(block: BasicBlock) -> bool;
    fn advise(turns: Turns) -> LoopAdvice;
}

unsafe extern "C" {
    fn bitcc_run_advised(
        module: LLVMModuleRef,
        machine: LLVMTargetMachineRef,
        pipeline: *const c_char,
        is_dead_end: extern "C" fn(LLVMBasicBlockRef) -> bool,
        advise: extern "C" fn(Turns) -> LoopAdvice,
    );
    fn bitcc_closes_short_loop(branch: LLVMValueRef) -> bool;
    fn bitcc_copy_function(function: LLVMValueRef) -> LLVMValueRef;
    fn bitcc_divert(function: LLVMValueRef, copy: LLVMValueRef, flag: LLVMValueRef);
}

/// Runs a pipeline. LLVM's standard ones ask the adviser about each innermost loop before they may unroll it.
pub fn run_advised<Adviser: LoopAdviser>(module: &Module, target: &TargetMachine, pipeline: &str) {
    extern "C" fn is_fault<Adviser: LoopAdviser>(block: LLVMBasicBlockRef) -> bool {
        // SAFETY: the shim passes a live block.
        unsafe { BasicBlock::new(block) }.is_some_and(Adviser::is_fault)
    }
    extern "C" fn advise<Adviser: LoopAdviser>(turns: Turns) -> LoopAdvice {
        Adviser::advise(turns)
    }
    let pipeline = CString::new(pipeline).expect("a pipeline has no NUL");
    let (module, target) = (module.as_mut_ptr(), target.as_mut_ptr());
    // SAFETY: the module and the machine are alive, and the string is terminated.
    unsafe { bitcc_run_advised(module, target, pipeline.as_ptr(), is_fault::<Adviser>, advise::<Adviser>) }
}

/// Whether this is the back edge of a loop that the adviser called short.
pub fn closes_short_loop(branch: InstructionValue) -> bool {
    // SAFETY: the instruction is alive.
    unsafe { bitcc_closes_short_loop(branch.as_value_ref()) }
}

/// Adds a private copy of a definition to its module. Debug information gives the copy the same name and lines.
pub fn copy_function(function: FunctionValue<'_>) -> FunctionValue<'_> {
    // SAFETY: the function is alive, and so is its copy.
    unsafe { FunctionValue::new(bitcc_copy_function(function.as_value_ref())) }.expect("a copy is a function")
}

/// Makes a function start by jumping to its copy, if the byte in `flag` is not zero.
pub fn divert<'ctx>(function: FunctionValue<'ctx>, copy: FunctionValue<'ctx>, flag: GlobalValue<'ctx>) {
    // SAFETY: all three are alive.
    unsafe { bitcc_divert(function.as_value_ref(), copy.as_value_ref(), flag.as_value_ref()) }
}
