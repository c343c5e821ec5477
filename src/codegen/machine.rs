//! LLVM's description of a machine.

use super::{Optimisation, codes, processor};
use crate::arch::{Arch, CodeModel, Machine};
use crate::base::diagnostics::{Diagnostic, Fallible};
use inkwell::OptimizationLevel;
use inkwell::context::Context;
use inkwell::llvm_sys::support::LLVMParseCommandLineOptions;
use inkwell::memory_buffer::MemoryBuffer;
use inkwell::targets::{self, FileType, InitializationConfig, RelocMode, Target, TargetMachine};
use inkwell::targets::{TargetMachineOptions, TargetTriple};
use std::ffi::CStr;
use std::sync::Once;

/// Tells LLVM that aligned loads and stores are atomic on a RISC-V processor without atomic instructions.
const ONLY_LOADS_AND_STORES: &str = "+forced-atomics";

/// The parts of Intel's APX. Each faults until a kernel enables it, and LLVM's handlers don't save its registers.
pub(super) const APX: [&str; 8] = ["egpr", "push2pop2", "ppx", "ndd", "ccmp", "nf", "cf", "zu"];

/// RISC-V's extensions that are made of others. When one is turned off, LLVM leaves its parts on.
const COMPOSITES: [(&str, &[&str]); 5] = [
    ("a", &["zaamo", "zalrsc"]),
    ("m", &["zmmul"]),
    ("c", &["zca"]),
    ("b", &["zba", "zbb", "zbs"]),
    ("v", &["zve32x", "zve32f", "zve64x", "zve64f", "zve64d"]),
];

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
    let with_features = |features: &str| {
        let options = TargetMachineOptions::new()
            .set_cpu(&machine.cpu)
            .set_features(features)
            .set_abi(&machine.abi)
            .set_level(level)
            .set_reloc_mode(RelocMode::Static)
            .set_code_model(code_model);
        create(machine, options)
    };
    let features = features(machine);
    let target = with_features(&features).and_then(|target| {
        if machine.arch == Arch::X86_64 || has_feature(machine, "a") {
            Some(target)
        } else if processor::present(machine, parts_of("a")) == parts_of("a") {
            // LLVM can't select an atomic update from both parts without the name of the whole.
            with_features(&format!("{features},+a"))
        } else if can_compare_and_exchange(&target) {
            Some(target)
        } else {
            with_features(&format!("{features},{ONLY_LOADS_AND_STORES}"))
        }
    });
    target.ok_or_else(|| {
        let message = format!("no code can be generated for `{}`", machine.llvm_triple);
        Box::new(Diagnostic::unlocated(codes::MACHINE_CODE, message))
    })
}

/// Whether the processor can read and write a location in one indivisible step.
pub(super) fn updates_atomically(target: &TargetMachine) -> bool {
    !target.get_feature_string().to_string_lossy().ends_with(ONLY_LOADS_AND_STORES)
}

/// The machine's features, followed by those that its other facts imply, which so prevail over the processor's.
pub(super) fn features(machine: &Machine) -> String {
    let width = match machine.arch {
        Arch::X86_64 => "+64bit",
        Arch::Riscv64 => "+64bit,-32bit",
        Arch::Riscv32 => "+32bit,-64bit",
    };
    let floats = match (machine.arch, machine.fpu) {
        (Arch::X86_64, true) => None,
        (Arch::X86_64, false) => Some("-x87,-mmx,-sse,+soft-float"),
        (_, true) if machine.abi.ends_with('d') => Some("+d"),
        (_, true) => Some("+f"),
        (_, false) => Some("-f,-zve32x"),
    };
    let mut features = Vec::new();
    for (position, feature) in machine.features.iter().enumerate() {
        features.push(feature.clone());
        let parts = feature.strip_prefix('-').map_or(&[][..], parts_of);
        features.extend(parts.iter().map(|part| format!("-{part}")));
        // A part that was asked for by its own name stays.
        let named = parts.iter().filter(|part| is_asked_for(&machine.features[..position], part));
        features.extend(named.map(|part| format!("+{part}")));
    }
    features.extend([width].into_iter().chain(floats).map(String::from));
    if machine.arch == Arch::X86_64 && !machine.hosted {
        features.extend(APX.map(|name| format!("-{name}")));
        // LLVM would take every handler for one of user interrupts, and return from it by `uiret`.
        features.push("-uintr".into());
    }
    // LLVM would keep the vector length when the vectors go, and then refuse it.
    let features =
        features.into_iter().map(|it| if it.ends_with("-zve32x") { format!("{it},-zvl32b") } else { it });
    features.collect::<Vec<_>>().join(",")
}

/// Whether the machine itself does the work of this support routine, so that no code calls it.
pub(super) fn has_instruction_for(machine: &Machine, routine: &str) -> bool {
    let multiplies = has_feature(machine, "m");
    match routine {
        "__mulsi3" | "__muldi3" | "__divsi3" | "__udivsi3" | "__modsi3" | "__umodsi3" => multiplies,
        "__multi3" | "__divdi3" | "__udivdi3" | "__moddi3" | "__umoddi3" => {
            multiplies && machine.word_size() == 8
        }
        _ => false,
    }
}

/// Whether the target file asks for it. The processor may have it even so.
fn has_feature(machine: &Machine, name: &str) -> bool {
    is_asked_for(&machine.features, name)
}

/// To turn off a part of a feature is to turn off the feature.
fn is_asked_for(features: &[String], name: &str) -> bool {
    let last_word = features.iter().rfind(|feature| {
        feature.get(1..) == Some(name)
            || feature.strip_prefix('-').is_some_and(|part| parts_of(name).contains(&part))
    });
    last_word.is_some_and(|feature| feature.starts_with('+'))
}

fn parts_of(name: &str) -> &'static [&'static str] {
    COMPOSITES.iter().find(|&&(whole, _)| whole == name).map_or(&[], |&(_, parts)| parts)
}

/// LLVM's C interface doesn't say what a processor has, but its code does: it calls a routine for what is lacking.
pub(super) fn can_compare_and_exchange(target: &TargetMachine) -> bool {
    const PROBE: &[u8] =
        b"define void @probe(ptr %p) { cmpxchg ptr %p, i32 0, i32 1 seq_cst seq_cst ret void }\0";
    let context = Context::create();
    let module = context.create_module_from_ir(MemoryBuffer::create_from_memory_range_copy(PROBE, "probe"));
    let module = module.expect("the probe is valid IR");
    module.set_triple(&target.get_triple());
    let code = target.write_to_memory_buffer(&module, FileType::Assembly).expect("the probe can be compiled");
    !String::from_utf8_lossy(code.as_slice()).contains("_compare_")
}

/// LLVM would print a warning and quietly choose another ABI.
fn check_abi(machine: &Machine) -> Fallible<()> {
    let known: &[&str] = match (machine.arch, machine.fpu) {
        (Arch::X86_64, _) => return Ok(()),
        (Arch::Riscv64, false) => &["lp64"],
        (Arch::Riscv64, true) => &["lp64", "lp64f", "lp64d"],
        (Arch::Riscv32, false) => &["ilp32"],
        (Arch::Riscv32, true) => &["ilp32", "ilp32f", "ilp32d"],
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

pub(super) fn create(machine: &Machine, options: TargetMachineOptions) -> Option<TargetMachine> {
    initialise();
    let triple = TargetTriple::create(&machine.llvm_triple);
    Target::from_triple(&triple).ok()?.create_target_machine_from_options(&triple, options)
}

fn initialise() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        let parts = InitializationConfig { disassembler: false, ..InitializationConfig::default() };
        Target::initialize_x86(&parts);
        Target::initialize_riscv(&parts);
        let options = [
            c"bitcc",
            // Arguments that are pushed around a call would be missing from the frame's reported size.
            c"-no-x86-call-frame-opt",
            // A short loop is slower if it crosses a cache line. `-Os` aligns no loop.
            c"-x86-experimental-pref-innermost-loop-alignment=6",
        ]
        .map(CStr::as_ptr);
        // SAFETY: the strings are static, and no other thread uses LLVM before this has returned.
        unsafe {
            inkwell::support::error_handling::install_fatal_error_handler(super::fatal::on_fatal_error);
            LLVMParseCommandLineOptions(options.len() as i32, options.as_ptr(), c"".as_ptr());
        }
    });
}
