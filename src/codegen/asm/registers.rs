//! The registers that `asm` can name.

use crate::arch::{Arch, Machine};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Register {
    /// LLVM's name for the whole register, whichever part was named.
    pub whole: String,
    /// Of the part that was named, in bytes.
    pub size: u64,
    pub kind: Kind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Integer,
    /// x86's `ah`, `bh`, `ch` and `dh`, in place of which LLVM would give the low byte.
    HighByte,
    Float,
    /// It can be clobbered, but holds no operand.
    Other,
    /// Compiled code relies on it, or can't allocate it. The frame pointer is one: a function with an
    /// over-aligned local needs it, and LLVM would let it be overwritten without a word.
    Reserved,
}

impl Register {
    pub fn named(name: &str, machine: &Machine) -> Option<Register> {
        match machine.arch {
            Arch::X86_64 => x86(name),
            Arch::Riscv64 | Arch::Riscv32 => riscv(name, machine),
        }
    }
}

/// Each register's names for 8, 4, 2 and 1 bytes.
const X86_NAMES: [[&str; 4]; 8] = [
    ["rax", "eax", "ax", "al"],
    ["rbx", "ebx", "bx", "bl"],
    ["rcx", "ecx", "cx", "cl"],
    ["rdx", "edx", "dx", "dl"],
    ["rsi", "esi", "si", "sil"],
    ["rdi", "edi", "di", "dil"],
    ["rbp", "ebp", "bp", "bpl"],
    ["rsp", "esp", "sp", "spl"],
];

const RISCV_INTEGER_NAMES: &str =
    "zero ra sp gp tp t0 t1 t2 s0 s1 a0 a1 a2 a3 a4 a5 a6 a7 s2 s3 s4 s5 s6 s7 s8 s9 s10 s11 t3 t4 t5 t6";

const RISCV_FLOAT_NAMES: &str = "ft0 ft1 ft2 ft3 ft4 ft5 ft6 ft7 fs0 fs1 fa0 fa1 fa2 fa3 fa4 fa5 fa6 fa7 \
    fs2 fs3 fs4 fs5 fs6 fs7 fs8 fs9 fs10 fs11 ft8 ft9 ft10 ft11";

fn x86(name: &str) -> Option<Register> {
    let register = |whole: &str, size, kind| Some(Register { whole: whole.to_owned(), size, kind });
    for names in X86_NAMES {
        if let Some(halvings) = names.iter().position(|&known| known == name) {
            return register(
                names[0],
                8 >> halvings,
                if matches!(names[0], "rsp" | "rbp") { Kind::Reserved } else { Kind::Integer },
            );
        }
    }
    for (suffix, size) in [("", 8), ("d", 4), ("w", 2), ("b", 1)] {
        if let Some(whole) =
            name.strip_suffix(suffix).filter(|whole| matches!(number(whole, "r"), Some(8..16)))
        {
            return register(whole, size, Kind::Integer);
        }
    }
    if let Some(number @ 0..32) = ["xmm", "ymm", "zmm"].into_iter().find_map(|prefix| number(name, prefix)) {
        return register(&format!("xmm{number}"), 8, Kind::Float);
    }
    match name {
        "ah" | "bh" | "ch" | "dh" => register(&format!("r{}x", &name[..1]), 1, Kind::HighByte),
        "rip" | "eip" => register("rip", 8, Kind::Reserved),
        _ if matches!(number(name, "mm"), Some(0..8)) => register(name, 8, Kind::Other),
        _ if name == "st" || matches!(number(name, "st"), Some(0..8)) => register("st", 8, Kind::Other),
        _ => None,
    }
}

fn riscv(name: &str, machine: &Machine) -> Option<Register> {
    let name = if name == "fp" { "s0" } else { name };
    let find = |names: &str, prefix| {
        names
            .split(' ')
            .position(|known| known == name)
            .or(number(name, prefix).filter(|&number| number < 32))
    };
    if let Some(number) = find(RISCV_INTEGER_NAMES, "x") {
        let kind = if matches!(number, 0 | 2..=4 | 8) { Kind::Reserved } else { Kind::Integer };
        return Some(Register { whole: format!("x{number}"), size: machine.word_size(), kind });
    }
    if let Some(number) = find(RISCV_FLOAT_NAMES, "f") {
        return Some(Register { whole: format!("f{number}"), size: 8, kind: Kind::Float });
    }
    number(name, "v").filter(|&it| it < 32).map(|_| Register {
        whole: name.to_owned(),
        size: 8,
        kind: Kind::Other,
    })
}

/// The number after `prefix`, if it is written in the usual way.
fn number(name: &str, prefix: &str) -> Option<usize> {
    let digits = name.strip_prefix(prefix)?;
    digits.parse().ok().filter(|number: &usize| number.to_string() == digits)
}
