//! RISC-V's targets and extensions.

use target_lexicon::Architecture;

use crate::arch::{
    Atomics, CodeModel, Features, Machine, ModuleFlag, Privilege, Processors, ShortConstants, TargetRules,
};

/// The smallest vector extension, which all the others imply.
const VECTORS: &str = "zve32x";

/// The extensions that are made of others. When one is turned off, LLVM leaves its parts on.
const COMPOSITES: [(&str, &[&str]); 5] = [
    ("a", &["zaamo", "zalrsc"]),
    ("m", &["zmmul"]),
    ("c", &["zca"]),
    ("b", &["zba", "zbb", "zbs"]),
    ("v", &["zve32x", "zve32f", "zve64x", "zve64f", "zve64d"]),
];

const EMULATED_EXTENSIONS: &str = "zve32x:v zvbb zvkb zba zbb zbc zbs zbkb zicond zcb zcmp zfa zabha zacas zilsd xtheadba \
    xtheadbb xtheadbs xtheadcondmov xtheadmac xtheadmemidx xtheadmempair xventanacondops";

pub const fn targets<const WORD_SIZE: u64>() -> TargetRules {
    TargetRules {
        accepts_triple: |triple| match triple.architecture {
            Architecture::Riscv64(_) => WORD_SIZE == 8,
            Architecture::Riscv32(_) => WORD_SIZE == 4,
            _ => false,
        },
        abis: if WORD_SIZE == 8 { &["lp64", "lp64f", "lp64d"] } else { &["ilp32", "ilp32f", "ilp32d"] },
        code_models: &[("medium", CodeModel::Medium), ("small", CodeModel::Small)],
        modes: &[Privilege::Machine, Privilege::Supervisor, Privilege::User],
        mode_advice,
        may_leave_machine_mode,
    }
}

pub const fn processors<const WORD_SIZE: u64>() -> Processors {
    Processors {
        complete_features,
        fpu_features: &["f", VECTORS],
        contradicts_target,
        has_isa_string: true,
        atomics,
        has_instruction_for,
        scalable_vectors: Some(VECTORS),
        wider_vectors: None,
        is_optional_instruction_set,
        llvm_options: &[],
        short_constants: ShortConstants { least: -32, count: 64, is_byte: false },
        module_flags,
        emulated_extensions: EMULATED_EXTENSIONS,
        emulator_cpu: |features, extensions| {
            format!("rv{}{extensions}{}", WORD_SIZE * 8, vector_options(features))
        },
    }
}

fn mode_advice(mode: Privilege) -> Option<&'static str> {
    match mode {
        Privilege::Machine => Some(
            "use `bitc.interrupts` and `bitc.riscv.clint`, or build for `riscv64-sbi`, which has firmware",
        ),
        Privilege::Supervisor => Some(
            "use `bitc.interrupts.supervisor`, `bitc.riscv.sbi`, and the registers whose names start with `s`",
        ),
        Privilege::User => None,
    }
}

fn complete_features(machine: &Machine) -> Vec<String> {
    let mut features = Vec::new();
    for (position, feature) in machine.features.iter().enumerate() {
        features.push(feature.clone());
        let parts = feature.strip_prefix('-').map_or(&[][..], parts_of);
        features.extend(parts.iter().map(|part| format!("-{part}")));
        // A part that was asked for by its own name stays.
        let named = parts.iter().filter(|part| is_asked_for(&machine.features[..position], part));
        features.extend(named.map(|part| format!("+{part}")));
    }
    let (own, other) = widths(machine);
    features.extend([format!("+{own}"), format!("-{other}")]);
    let floats: &[&str] = match machine.fpu {
        true if machine.abi.ends_with('d') => &["+d"],
        true => &["+f"],
        false => &["-f", "-zve32x"],
    };
    features.extend(floats.iter().map(|&feature| feature.to_owned()));
    // LLVM would keep the vector length when the vectors go, and then refuse it.
    let with_length = |feature: String| {
        let length = (feature == "-zve32x").then(|| "-zvl32b".to_owned());
        std::iter::once(feature).chain(length)
    };
    features.into_iter().flat_map(with_length).collect()
}

/// The features for the machine's own word size, and for the other.
fn widths(machine: &Machine) -> (&'static str, &'static str) {
    if machine.word_size() == 8 { ("64bit", "32bit") } else { ("32bit", "64bit") }
}

fn contradicts_target(machine: &Machine, feature: &str) -> bool {
    let (own, other) = widths(machine);
    feature.strip_prefix('-') == Some(own)
        || feature.strip_prefix('+') == Some(other)
        || ["+e", "-i", "+zfinx", "+zdinx", "+zhinx", "+zhinxmin", "+forced-atomics"].contains(&feature)
        || (feature == "-f" && machine.fpu)
        || (feature == "-d" && machine.abi.ends_with('d'))
}

fn atomics(machine: &Machine, features: &Features) -> Atomics {
    let can_update = features.contains("zalrsc");
    let llvm_feature = match can_update {
        // This tells LLVM that aligned loads and stores are atomic even so.
        false => Some("+forced-atomics"),
        // LLVM can't select an atomic update from both parts without the name of the whole.
        true if features.contains("zaamo") && !is_asked_for(&machine.features, "a") => Some("+a"),
        true => None,
    };
    Atomics { can_update, llvm_feature }
}

/// This goes by what the target asks for. The processor may have more.
fn has_instruction_for(machine: &Machine, routine: &str) -> bool {
    let multiplies = is_asked_for(&machine.features, "m");
    match routine {
        "__mulsi3" | "__muldi3" | "__divsi3" | "__udivsi3" | "__modsi3" | "__umodsi3" => multiplies,
        "__multi3" | "__divdi3" | "__udivdi3" | "__moddi3" | "__umoddi3" => {
            multiplies && machine.word_size() == 8
        }
        _ => false,
    }
}

/// The standard extensions, which `.option arch` can turn on. Those that move floats to the integer registers or take
/// registers away would change the meaning of other instructions, and those of vendors share their encodings.
fn is_optional_instruction_set(feature: &str) -> bool {
    let is_standard = feature.len() == 1 || (feature.starts_with(['z', 's']) && !feature.contains('-'));
    is_standard && feature != "e" && !feature.contains("inx")
}

fn module_flags(machine: &Machine) -> Vec<(&'static str, ModuleFlag)> {
    vec![
        ("target-abi", ModuleFlag::Text(machine.abi.clone())),
        // No `.sdata` and its kin, which only code that keeps `gp` gains by.
        ("SmallDataLimit", ModuleFlag::Number(0)),
    ]
}

fn vector_options(features: &Features) -> String {
    if !features.contains(VECTORS) {
        return String::new();
    }
    let doublings =
        ["zvl256b", "zvl512b", "zvl1024b", "zvl2048b"].iter().filter(|&&it| features.contains(it));
    format!(",vext_spec=v1.0,vlen={}", 128 << doublings.count())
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

/// Directives that give raw bytes, or text from elsewhere, may stand for any instruction.
fn may_leave_machine_mode(assembly: &str) -> bool {
    const WORDS: &str = "mret mstatus .insn .byte .2byte .4byte .8byte .half .short .word .int .long .dword .quad .fill \
                         .ascii .asciz .string .include .incbin";
    let assembly = assembly.to_lowercase();
    WORDS.split(' ').any(|word| assembly.contains(word))
}
