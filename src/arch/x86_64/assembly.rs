//! x86-64's registers, as `asm` names them.

use crate::arch::{AssemblyRules, PartModifier, Register, RegisterKind, register_number};

pub const ASSEMBLY: AssemblyRules = AssemblyRules {
    register: |name, _| register(name),
    clobber,
    flags_clobber: Some("~{dirflag},~{fpsr},~{flags}"),
    float_constraint: "x",
    part_modifiers: &[
        PartModifier { letter: "b", size: 1, constraint: None },
        PartModifier { letter: "w", size: 2, constraint: None },
        PartModifier { letter: "k", size: 4, constraint: None },
        PartModifier { letter: "q", size: 8, constraint: None },
        PartModifier { letter: "h", size: 2, constraint: Some("Q") },
    ],
    symbol_modifier: Some("c"),
    trap: "ud2",
};

/// Each register's names for 8, 4, 2 and 1 bytes.
const NAMES: [[&str; 4]; 8] = [
    ["rax", "eax", "ax", "al"],
    ["rbx", "ebx", "bx", "bl"],
    ["rcx", "ecx", "cx", "cl"],
    ["rdx", "edx", "dx", "dl"],
    ["rsi", "esi", "si", "sil"],
    ["rdi", "edi", "di", "dil"],
    ["rbp", "ebp", "bp", "bpl"],
    ["rsp", "esp", "sp", "spl"],
];

/// Those of the first four.
const HIGH_BYTES: [&str; 4] = ["ah", "bh", "ch", "dh"];

fn register(name: &str) -> Option<Register> {
    let register = |whole: &str, size, kind| Some(Register { whole: whole.to_owned(), size, kind });
    for names in NAMES {
        if let Some(halvings) = names.iter().position(|&known| known == name) {
            let is_reserved = matches!(names[0], "rsp" | "rbp");
            let kind = if is_reserved { RegisterKind::Reserved } else { RegisterKind::Integer };
            return register(names[0], 8 >> halvings, kind);
        }
    }
    if let Some(index) = HIGH_BYTES.iter().position(|&known| known == name) {
        let [whole, _, half, _] = NAMES[index];
        return register(whole, 1, RegisterKind::HighByteOf(half));
    }
    for (suffix, size) in [("", 8), ("d", 4), ("w", 2), ("b", 1)] {
        let whole = name.strip_suffix(suffix);
        if let Some(whole) = whole.filter(|whole| matches!(register_number(whole, "r"), Some(8..16))) {
            return register(whole, size, RegisterKind::Integer);
        }
    }
    if let Some(number @ 0..32) = ["xmm", "ymm", "zmm"].into_iter().find_map(|it| register_number(name, it)) {
        return register(&format!("xmm{number}"), 8, RegisterKind::Float);
    }
    let is_one_of_eight = |prefix| matches!(register_number(name, prefix), Some(0..8));
    match name {
        "rip" | "eip" => register("rip", 8, RegisterKind::Reserved),
        _ if is_one_of_eight("mm") => register(name, 8, RegisterKind::Other),
        _ if name == "st" || is_one_of_eight("st") => register("st", 8, RegisterKind::Other),
        _ => None,
    }
}

fn clobber(register: &Register) -> String {
    match register.whole.as_str() {
        // The x87's registers are a stack, which LLVM can give up only as a whole.
        "st" => (0..8).map(|it| format!("~{{st({it})}}")).collect::<Vec<_>>().join(","),
        whole => format!("~{{{whole}}}"),
    }
}
