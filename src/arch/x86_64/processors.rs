//! x86-64's targets and features.

use target_lexicon::{Architecture, Environment};

use crate::arch::{
    Atomics, CodeModel, Machine, Privilege, Processors, ShortConstants, TargetRules, WiderVectors,
};

pub const TARGETS: TargetRules = TargetRules {
    accepts_triple: |triple| {
        triple.architecture == Architecture::X86_64 && triple.environment != Environment::Gnux32
    },
    abis: &[],
    code_models: &[("small", CodeModel::Small), ("kernel", CodeModel::Kernel), ("large", CodeModel::Large)],
    modes: &[Privilege::Supervisor, Privilege::User],
    mode_advice: |_| None,
    may_leave_machine_mode: |_| false,
};

pub const PROCESSORS: Processors = Processors {
    complete_features,
    fpu_features: &["x87", "mmx", "sse"],
    contradicts_target,
    has_isa_string: false,
    atomics: |_, _| Atomics { can_update: true, llvm_feature: None },
    // No code calls a routine that x86-64 has an instruction for, and the library defines none.
    has_instruction_for: |_, _| false,
    scalable_vectors: None,
    wider_vectors: Some(WiderVectors {
        name: "avx2",
        // Without FMA, so that no result can differ.
        features: "+avx2,+bmi,+bmi2,+lzcnt,+popcnt",
        flag: "bitc_has_avx2",
        usual_bits: 128,
    }),
    is_optional_instruction_set: |_| false,
    llvm_options: &[
        // Arguments that are pushed around a call would be missing from the frame's recorded size.
        "-no-x86-call-frame-opt",
        // A short loop is slower if it crosses a cache line. `-Os` aligns no loop.
        "-x86-experimental-pref-innermost-loop-alignment=6",
        // LLVM would turn a `cmov` in a loop into a branch, on the guess that it is predicted well. Often it is not.
        "-x86-cmov-converter=false",
    ],
    short_constants: ShortConstants { least: 0, count: 256, is_byte: true },
    module_flags: |_| Vec::new(),
    emulated_extensions: EMULATED_EXTENSIONS,
    emulator_cpu: |_, extensions| format!("max,enforce{extensions}"),
};

const EMULATED_EXTENSIONS: &str = "sse3:pni ssse3 sse4.1 sse4.2 sse4a popcnt lzcnt:abm bmi:bmi1 bmi2 tbm movbe avx avx2 fma \
    fma4 xop f16c gfni avxvnni:avx-vnni avxifma:avx-ifma avx512f avx512bw avx512cd avx512dq avx512vl avx512ifma avx512vbmi \
    avx512vbmi2 avx512vnni avx512bitalg avx512vpopcntdq:avx512-vpopcntdq avx10.2:avx10 egpr:apxf ndd:apxf push2pop2:apxf";

/// The parts of Intel's APX. Each faults until a kernel enables it, and LLVM's handlers don't save its registers.
const APX: [&str; 8] = ["egpr", "push2pop2", "ppx", "ndd", "ccmp", "nf", "cf", "zu"];

fn complete_features(machine: &Machine) -> Vec<String> {
    let mut features = machine.features.clone();
    features.push("+64bit".into());
    if !machine.fpu {
        features.extend(["-x87", "-mmx", "-sse", "+soft-float"].map(String::from));
    }
    if !machine.hosted {
        features.extend(APX.map(|name| format!("-{name}")));
        // LLVM would take every handler for one of user interrupts, and return from it by `uiret`.
        features.push("-uintr".into());
    }
    features
}

fn contradicts_target(machine: &Machine, feature: &str) -> bool {
    ["-64bit", "-64bit-mode", "+32bit-mode", "+16bit-mode", "+x32"].contains(&feature)
        || (machine.fpu && ["-sse", "-sse2", "+soft-float"].contains(&feature))
        || (!machine.hosted && feature.strip_prefix('+').is_some_and(|name| APX.contains(&name)))
}
