//! LLVM's description of a machine.

use super::{Optimisation, codes, processor};
use crate::arch::{Architecture, CodeModel, Machine};
use crate::base::diagnostics::{Diagnostic, Fallible};
use indexmap::IndexSet;
use inkwell::OptimizationLevel;
use inkwell::llvm_sys::support::LLVMParseCommandLineOptions;
use inkwell::targets::{self, InitializationConfig, RelocMode, Target, TargetMachine};
use inkwell::targets::{TargetMachineOptions, TargetTriple};
use std::ffi::CString;
use std::sync::Once;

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

/// Registers LLVM's back ends. Each that is named here is linked into the compiler.
pub(super) fn initialise() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        Target::initialize_x86(&InitializationConfig::default());
        Target::initialize_riscv(&InitializationConfig::default());
        let options: IndexSet<_> =
            Architecture::all().flat_map(|arch| arch.processors.llvm_options).collect();
        let words = std::iter::once(&"bitcc").chain(options);
        let words: Vec<_> = words.map(|&word| CString::new(word).expect("an option has no NUL")).collect();
        let words: Vec<_> = words.leak().iter().map(|word| word.as_ptr()).collect();
        // SAFETY: the strings are never freed, and no other thread uses LLVM before this has returned.
        unsafe {
            inkwell::support::error_handling::install_fatal_error_handler(super::fatal::on_fatal_error);
            LLVMParseCommandLineOptions(words.len() as i32, words.as_ptr(), c"".as_ptr());
        }
    });
}
