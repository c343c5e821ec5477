//! LLVM's description of a machine, and the code that it makes for one.

use super::initialise::initialise;
use super::{Optimisation, codes, processor, shim};
use crate::arch::{CodeModel, Machine};
use crate::base::diagnostics::{Diagnostic, Fallible};
use crate::base::test_hooks;
use inkwell::OptimizationLevel;
use inkwell::llvm_sys::core::LLVMGetBufferSize;
use inkwell::memory_buffer::MemoryBuffer;
use inkwell::module::Module;
use inkwell::targets::{self, FileType, RelocMode, Target, TargetMachine};
use inkwell::targets::{TargetMachineOptions, TargetTriple};

pub(super) fn target_machine(machine: &Machine, optimisation: Optimisation) -> Fallible<TargetMachine> {
    check_abi(machine)?;
    let level = match optimisation {
        Optimisation::O0 => OptimizationLevel::None,
        Optimisation::O1 => OptimizationLevel::Less,
        Optimisation::O2 | Optimisation::Os => OptimizationLevel::Default,
        Optimisation::O3 => OptimizationLevel::Aggressive,
    };
    let code_model = match machine.code_model {
        CodeModel::Small => targets::CodeModel::Small,
        CodeModel::Medium => targets::CodeModel::Medium,
        CodeModel::Kernel => targets::CodeModel::Kernel,
        CodeModel::Large => targets::CodeModel::Large,
    };
    let mut features = vec![machine.feature_string()];
    features.extend(processor::atomics(machine).llvm_feature.map(String::from));
    let options = TargetMachineOptions::new()
        .set_cpu(&machine.cpu)
        .set_features(&features.join(","))
        .set_abi(&machine.abi)
        .set_level(level)
        .set_reloc_mode(RelocMode::Static)
        .set_code_model(code_model);
    initialise();
    let triple = TargetTriple::create(&machine.llvm_triple);
    let target = Target::from_triple(&triple)
        .ok()
        .and_then(|it| it.create_target_machine_from_options(&triple, options));
    target.ok_or_else(|| {
        let message = format!("no code can be generated for `{}`", machine.llvm_triple);
        Box::new(Diagnostic::unlocated(codes::MACHINE_CODE, message))
    })
}

/// LLVM would print a warning and quietly choose another ABI.
fn check_abi(machine: &Machine) -> Fallible<()> {
    let known = match machine.arch.targets.abis {
        [] => return Ok(()),
        all if machine.fpu => all,
        all => &all[..1],
    };
    if known.contains(&machine.abi.as_str()) {
        return Ok(());
    }
    let flag = if machine.fpu { "with" } else { "without" };
    let message =
        format!("the target `{}` can't have the ABI `{}` {flag} `--fpu`", machine.name, machine.abi);
    Err(Box::new(
        Diagnostic::unlocated(codes::ABI, message).help(format!("use one of: {}", known.join(", "))),
    ))
}

/// This changes the module, whose code must not then be made again.
pub fn machine_code(module: &Module, target: &TargetMachine, kind: FileType) -> Vec<u8> {
    shim::emit_stack_sizes(target, kind == FileType::Object);
    let context = module.get_context();
    let filtered = test_hooks::ir_filter().map(|filter| {
        let text = [filter(module.print_to_string().to_bytes()), vec![0]].concat();
        let text = MemoryBuffer::create_from_memory_range_copy(&text, "filtered");
        context.create_module_from_ir(text).expect("the filter gives valid IR")
    });
    let buffer = target.write_to_memory_buffer(filtered.as_ref().unwrap_or(module), kind);
    let buffer = buffer.unwrap_or_else(|error| panic!("LLVM could not emit code: {error}"));
    // SAFETY: the buffer is alive. inkwell's slice has a terminator after these bytes.
    let size = unsafe { LLVMGetBufferSize(buffer.as_mut_ptr()) };
    buffer.as_slice()[..size].to_vec()
}
