//! RISC-V's registers, as `asm` names them.

use crate::arch::{AssemblyRules, Register, RegisterKind, register_number};

pub const ASSEMBLY: AssemblyRules = AssemblyRules {
    register,
    clobber: |register| format!("~{{{}}}", register.whole),
    flags_clobber: None,
    float_constraint: "f",
    part_modifiers: &[],
    symbol_modifier: None,
    trap: "unimp",
};

const INTEGER_NAMES: &str =
    "zero ra sp gp tp t0 t1 t2 s0 s1 a0 a1 a2 a3 a4 a5 a6 a7 s2 s3 s4 s5 s6 s7 s8 s9 s10 s11 t3 t4 t5 t6";

const FLOAT_NAMES: &str = "ft0 ft1 ft2 ft3 ft4 ft5 ft6 ft7 fs0 fs1 fa0 fa1 fa2 fa3 fa4 fa5 fa6 fa7 \
    fs2 fs3 fs4 fs5 fs6 fs7 fs8 fs9 fs10 fs11 ft8 ft9 ft10 ft11";

fn register(name: &str, word_size: u64) -> Option<Register> {
    let name = if name == "fp" { "s0" } else { name };
    let numbered = |prefix| register_number(name, prefix).filter(|&number| number < 32);
    let named = |names: &str| names.split(' ').position(|known| known == name);
    if let Some(number) = named(INTEGER_NAMES).or(numbered("x")) {
        let kind =
            if matches!(number, 0 | 2..=4 | 8) { RegisterKind::Reserved } else { RegisterKind::Integer };
        return Some(Register { whole: format!("x{number}"), size: word_size, kind });
    }
    if let Some(number) = named(FLOAT_NAMES).or(numbered("f")) {
        return Some(Register { whole: format!("f{number}"), size: 8, kind: RegisterKind::Float });
    }
    numbered("v").map(|_| Register { whole: name.to_owned(), size: 8, kind: RegisterKind::Other })
}
