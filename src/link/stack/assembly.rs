//! What an `asm` inside an ordinary function does with the stack, judging by its text.

use crate::arch::Arch;

/// Directives that neither hide an instruction nor repeat one.
const PLAIN_DIRECTIVES: [&str; 12] = [
    ".align", ".balign", ".p2align", ".option", ".global", ".globl", ".local", ".weak", ".hidden", ".type",
    ".size", ".nops",
];
const X86_PREFIXES: [&str; 9] =
    ["lock", "rep", "repe", "repz", "repne", "repnz", "notrack", "data16", "rex64"];
/// Instructions that start so pass control on, or use the stack in ways that are not measured.
const X86_DEPARTURES: [&str; 10] =
    ["call", "lcall", "ljmp", "ret", "lret", "iret", "sysret", "sysexit", "enter", "leave"];
const RISCV_DEPARTURES: [&str; 9] = ["call", "tail", "jump", "jal", "jalr", "jr", "ret", "mret", "sret"];
const RISCV_BRANCHES: [&str; 17] = [
    "j", "beq", "bne", "blt", "bge", "bltu", "bgeu", "bgt", "ble", "bgtu", "bleu", "beqz", "bnez", "blez",
    "bgez", "bltz", "bgtz",
];

/// How many bytes it pushes; or the instruction because of which that isn't known.
///
/// Pushes are counted if there is no branch among them and all are popped again.
pub fn stack_use(text: &str, arch: Arch) -> Result<u64, String> {
    let text = without_comments(text);
    let (mut labels, mut instructions) = (Vec::new(), Vec::new());
    for mut line in text.split(['\n', ';']).map(str::trim) {
        while let Some((label, rest)) = line.split_once(':').filter(|(label, _)| is_label(label.trim_end())) {
            labels.push(label.trim_end());
            line = rest.trim_start();
        }
        instructions.extend(Some(line).filter(|line| !line.is_empty()));
    }
    let is_local = |target: &str| {
        target == "." || labels.contains(&target) || labels.contains(&target.trim_end_matches(['b', 'f']))
    };
    let (mut depth, mut deepest, mut last_push) = (0_u64, 0, "");
    for &instruction in &instructions {
        match effect(&instruction.to_lowercase(), arch) {
            Effect::None => {}
            Effect::Branch
                if depth == 0 && instruction.rsplit([' ', '\t', ',']).next().is_some_and(is_local) => {}
            // A label might lead past a push to its pop, or back to the push.
            Effect::Push if labels.is_empty() => {
                depth += 8;
                (deepest, last_push) = (deepest.max(depth), instruction);
            }
            Effect::Pop if depth > 0 => depth -= 8,
            _ => return Err(instruction.to_owned()),
        }
    }
    if depth == 0 { Ok(deepest) } else { Err(last_push.to_owned()) }
}

enum Effect {
    None,
    /// To its last operand.
    Branch,
    Push,
    Pop,
    Unknown,
}

fn effect(instruction: &str, arch: Arch) -> Effect {
    let (mnemonic, operands) = instruction.split_once([' ', '\t']).unwrap_or((instruction, ""));
    let operands = operands.trim();
    match arch {
        _ if PLAIN_DIRECTIVES.contains(&mnemonic) || mnemonic.starts_with(".cfi_") => Effect::None,
        Arch::Riscv64 | Arch::Riscv32 if mnemonic == ".insn" && is_plain_encoding(operands) => Effect::None,
        _ if mnemonic.starts_with('.') => Effect::Unknown,
        Arch::X86_64 if X86_PREFIXES.contains(&mnemonic) => effect(operands, arch),
        Arch::X86_64 => x86_effect(mnemonic, operands),
        Arch::Riscv64 | Arch::Riscv32 => riscv_effect(mnemonic.trim_start_matches("c."), operands),
    }
}

fn x86_effect(mnemonic: &str, operands: &str) -> Effect {
    let is_stack_pointer = |word: &str| matches!(word, "rsp" | "esp" | "sp" | "spl");
    let only_copies = mnemonic.starts_with("mov") && operands.starts_with("%rsp,");
    match mnemonic {
        _ if words(operands).skip(usize::from(only_copies)).any(is_stack_pointer) => Effect::Unknown,
        "pushq" | "pushf" | "pushfq" => Effect::Push,
        "popq" | "popf" | "popfq" => Effect::Pop,
        _ if mnemonic.starts_with("popcnt") => Effect::None,
        // Without a suffix, the width is the operand's.
        "push" | "pop" if operands.starts_with("%r") && !operands.ends_with('w') => {
            if mnemonic == "push" {
                Effect::Push
            } else {
                Effect::Pop
            }
        }
        _ if mnemonic.starts_with("push") || mnemonic.starts_with("pop") => Effect::Unknown,
        _ if X86_DEPARTURES.iter().any(|start| mnemonic.starts_with(start)) => Effect::Unknown,
        _ if mnemonic.starts_with('j') || mnemonic.starts_with("loop") || mnemonic == "xbegin" => {
            Effect::Branch
        }
        _ => Effect::None,
    }
}

fn riscv_effect(mnemonic: &str, operands: &str) -> Effect {
    let is_stack_pointer = |word: &str| matches!(word, "sp" | "x2");
    let is_changed = words(operands).next().is_some_and(is_stack_pointer) && !matches!(mnemonic, "sd" | "sw");
    let mut bases = operands.split('(').skip(1).filter_map(|rest| words(rest).next());
    match mnemonic {
        _ if is_changed || bases.any(is_stack_pointer) => Effect::Unknown,
        _ if RISCV_DEPARTURES.contains(&mnemonic) || mnemonic.starts_with("cm.") => Effect::Unknown,
        _ if RISCV_BRANCHES.contains(&mnemonic) => Effect::Branch,
        _ => Effect::None,
    }
}

/// Whether the operands of a RISC-V `.insn`, as in `i 0x0f, 0, x0, x0, 16`, can neither jump nor name `sp`.
fn is_plain_encoding(operands: &str) -> bool {
    const JUMPS: [u32; 3] = [0x63, 0x67, 0x6f];
    let mut words = words(operands);
    let has_fields = words.next().is_some_and(|format| matches!(format, "r" | "r4" | "i" | "s" | "u"));
    let goes_on = words.next().is_some_and(|opcode| {
        let number =
            opcode.strip_prefix("0x").map_or(opcode.parse(), |digits| u32::from_str_radix(digits, 16));
        number.map_or(opcode.starts_with("custom_"), |number| !JUMPS.contains(&number))
    });
    has_fields && goes_on && !words.any(|word| matches!(word, "sp" | "x2"))
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|it: char| !it.is_alphanumeric() && !"_.".contains(it)).filter(|word| !word.is_empty())
}

fn is_label(text: &str) -> bool {
    !text.is_empty() && text.chars().all(|it| it.is_alphanumeric() || "_.$".contains(it))
}

fn without_comments(mut text: &str) -> String {
    let mut code = String::new();
    while let Some(at) = text.find(['#', '/']) {
        let (before, rest) = text.split_at(at);
        code += before;
        text = if let Some(comment) = rest.strip_prefix("/*") {
            code.push(' ');
            comment.split_once("*/").map_or("", |(_, after)| after)
        } else if rest.starts_with('#') || rest.starts_with("//") {
            &rest[rest.find('\n').unwrap_or(rest.len())..]
        } else {
            code.push('/');
            &rest[1..]
        };
    }
    code + text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn harmless_assembly_is_measured() {
        let x86 = [
            ("/* call $0 */ popcntq $1, $0 # push", 0),
            ("movq %rsp, $0", 0),
            ("1: hlt; jmp 1b", 0),
            ("rep movsb\nint $$3\nmovq %gs:8, ${0:q}", 0),
            ("pushfq\npopq $0\ncli", 8),
            ("push %rbx; pushq $$1; popq %rax; pop %rbx", 16),
        ];
        for (text, bytes) in x86 {
            assert_eq!(stack_use(text, Arch::X86_64), Ok(bytes), "{text}");
        }
        for text in ["mv $0, sp", "csrw mscratch, sp", "again: wfi\nbnez a0,again", "ecall", "sd sp, 0($0)"] {
            assert_eq!(stack_use(text, Arch::Riscv64), Ok(0), "{text}");
        }
        assert_eq!(stack_use(".insn i 0x0f, 0, x0, x0, 0x010", Arch::Riscv32), Ok(0));
    }

    #[test]
    fn the_rest_is_unknown() {
        let x86 = [
            "CALL *$0",
            "notrack jmp *$0",
            "jne elsewhere",
            "subq $$64, %rsp",
            "xchgq %rsp, $0",
            "movq $0, -8(%rsp)",
            "pushq $0",
            "popq $0",
            "pushq $0; popw %ax",
            "1: pushq $0; jnz 1b; popq $0",
            ".byte 0x50",
            ".rept 9; pushfq; .endr",
        ];
        for text in x86 {
            assert!(stack_use(text, Arch::X86_64).is_err(), "{text}");
        }
        for text in
            ["x: jalr $0", "c.jalr a0", "j away", "csrrw sp, mscratch, sp", "addi x2,x2,-16", "sd a0, -8(sp)"]
        {
            assert!(stack_use(text, Arch::Riscv64).is_err(), "{text}");
        }
        for text in [".insn i 0x67, 0, ra, a0, 0", ".insn i 0x13, 0, sp, sp, -16", ".insn 0x1141"] {
            assert!(stack_use(text, Arch::Riscv32).is_err(), "{text}");
        }
    }
}
