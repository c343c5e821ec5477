//! `asm` and naked functions.

use super::*;
use crate::base::source::Symbol;

/// Adds a function whose parameters are the inputs, and whose result is the first output.
/// Operands are written `name:type`.
fn add(case: &mut Case, template: &str, inputs: &str, outputs: &str, clobbers: &str) -> FunctionId {
    let mut operands = |text: &str| -> (Vec<Symbol>, Vec<Ty>) {
        let pairs = text.split_whitespace().map(|operand| operand.split_once(':').unwrap());
        pairs.map(|(name, ty)| (Symbol::from(name), case.ty(ty))).unzip()
    };
    let ((inputs, input_types), (outputs, output_types)) = (operands(inputs), operands(outputs));
    let locals =
        [&[output_types.first().copied().unwrap_or(Types::UNIT)], &input_types[..], &output_types[..]]
            .concat();
    let (count, clobbers) = (inputs.len(), clobbers.split_whitespace().map(Symbol::from).collect());
    let (options, span) = (AsmOptions::default(), case.fixture.span());
    let lines = template.lines().map(|_| span).collect();
    let spec =
        Box::new(AsmSpec { template: template.into(), lines, inputs, outputs, clobbers, options, span });
    let outputs = (count + 1..locals.len()).map(Local::new).collect();
    let mut body = vec![StatementKind::Asm { spec, inputs: (1..=count).map(copy).collect(), outputs }];
    body.extend(output_types.first().map(|_| get(0, local(count + 1))));
    case.function(&format!("f{}", span.start), &locals, count, body)
}

#[test]
fn operands_go_where_they_are_named() {
    let cases = [
        ("x86_64", "outb {al}, {dx}", "al:uint8 dx:uint16", "", "", "outb %al, %dx"),
        ("x86_64", "syscall", "rax:int32", "rax:word", "rcx r11", "movslq %edi, %rax"),
        ("x86_64", "addl $1, {x}; incq {x:q}", "x:uint32", "x:uint32", "", "addl $1, %e"),
        ("x86_64", "movb {x:h}, {y}", "x:uint16", "y:uint8", "", "h, %"),
        ("x86_64", "rep movsb", "rcx:word rdi:*uint8", "", "rcx rdi", "rep movsb"),
        ("x86_64", "int $0x10", "al:uint8", "ax:word", "bh", "movzwl %ax"),
        ("x86_64", "setc {c}", "", "c:bool", "r8d xmm3 ymm4 mm0 st1 rbx", "setb"),
        ("x86_64", "sqrtsd {x}, {y}", "x:double", "y:double", "", "sqrtsd %xmm0, %xmm1"),
        ("x86_64", "addss {xmm5}, {xmm5}", "xmm5:float", "xmm5:float", "", "addss %xmm5, %xmm5"),
        ("x86_64", "vaddps %zmm0, %zmm1, %zmm2 {{%k1}}", "", "", "", "{%k1}"),
        ("riscv64", "add {r}, {a7}, {x5}", "a7:uint8 x5:int32", "r:uint32", "t1 fa0 v1", ", a7, t0"),
        ("riscv64", "ecall", "a0:word", "x10:int64", "s1 ra", "ecall"),
        ("riscv32", "fadd.d {r}, {x}, {ft3}", "x:double ft3:double", "r:double", "", ", ft3"),
    ];
    for (target, template, inputs, outputs, clobbers, expected) in cases {
        for optimisation in [Optimisation::O0, Optimisation::O2] {
            let mut case = Case { optimisation, ..Case::with_fpu(target, true) };
            add(&mut case, template, inputs, outputs, clobbers);
            let expected = if optimisation == Optimisation::O0 { "#APP" } else { expected };
            case.assert_has(OutputFormat::Assembly, &[expected], &[]);
        }
    }
}

#[test]
fn a_mistake_is_an_error_at_its_own_asm() {
    let too_many: Vec<_> = ('a'..='t').map(|name| (format!("{{{name}}}"), format!("{name}:word"))).collect();
    let (uses, operands): (Vec<_>, Vec<_>) = too_many.into_iter().unzip();
    let (uses, operands) = (format!("# {}", uses.join(" ")), operands.join(" "));
    let cases = [
        ("riscv64", "nop\nfrobnicate a0", "", "", "unrecognized instruction mnemonic"),
        ("riscv64", "1: beqz a0, 1b + 1", "", "", "aligned"),
        ("riscv64", "j 7f", "", "", "label"),
        ("riscv64", "nop", "a9:word", "", "not a register"),
        ("riscv64", "nop", "", "rax", "not a register"),
        ("riscv64", "nop", "sp:word", "", "reserved"),
        ("riscv64", "nop", "", "s0", "reserved"),
        ("x86_64", "nop", "ebp:uint32", "", "reserved"),
        ("riscv64", "nop", "a0:word x10:word", "", "same register"),
        ("riscv64", "nop", "fa0:word", "", "--fpu"),
        ("riscv64", "mv a0, {valeu}", "value:word", "", "no input or output"),
        ("riscv64", "mv a0, {x:b}", "x:word", "", "modifier"),
        ("riscv32", "mv a0, {x}", "x:uint64", "", "32 bits"),
        ("x86_64", "nop", "al:uint32", "", "8 bits"),
        ("x86_64", "nop", "ah:uint8", "", "can't hold"),
        ("x86_64", "jmp .Lnowhere", "", "", "label"),
        ("x86_64", "nop", "rax:&uint8", "", "can't go in a register"),
        ("x86_64", "nop {", "", "", "partner"),
        ("x86_64", "movq {x}, %cr3", "x:uint8", "", "invalid operand"),
        ("x86_64", "movq %rxx, %rax", "", "", "invalid register"),
        ("x86_64", &uses, &operands, "", "registers"),
    ];
    for (target, template, inputs, clobbers, expected) in cases {
        for format in [OutputFormat::Object, OutputFormat::Assembly, OutputFormat::LlvmIr] {
            let mut case = Case::new(target);
            add(&mut case, "nop", "", "", "");
            let id = add(&mut case, template, inputs, "", clobbers);
            let StatementKind::Asm { spec, .. } = &case.edit(id).blocks[Function::ENTRY].statements[0].kind
            else {
                panic!()
            };
            let span = spec.span;
            let errors = case.compile(format).err().unwrap_or_else(|| panic!("`{template}` was accepted"));
            let [error] = &errors[..] else { panic!("{errors:?}") };
            assert!(error.span == Some(span) && error.message.contains(expected), "{error:?}");
        }
    }
}

#[test]
fn a_naked_function_is_exactly_its_assembly() {
    let cases = [
        ("x86_64", "movq ${n}, {s}(%rip)", "#APP movq $-5, top(%rip) #NO_APP .Lfunc_end"),
        ("riscv64", "li a0, {n}; tail {s}", "#APP li a0, -5 tail top #NO_APP .Lfunc_end"),
    ];
    for (target, template, expected) in cases {
        for optimisation in [Optimisation::O0, Optimisation::O2] {
            let mut case = Case { optimisation, ..Case::new(target) };
            let top = case.global("top", Types::BYTE, None);
            let id = add(&mut case, template, "n:int32 s:word", "", "");
            let constants = vec![
                case.int("int32", -5),
                Operand::constant(Types::WORD, Value::Address(Item::Global(top))),
            ];
            let function = case.edit(id);
            function.attributes.naked = true;
            if let StatementKind::Asm { inputs, .. } =
                &mut function.blocks[Function::ENTRY].statements[0].kind
            {
                *inputs = constants;
            }
            case.assert_has(OutputFormat::Assembly, &[&format!("f2: {expected}")], &[]);
            assert_eq!(case.compile(OutputFormat::Object).unwrap().frames[0].1.size, FrameSize::Naked);
        }
    }
}

#[test]
fn options_say_what_memory_is_touched() {
    let none = AsmOptions::default();
    let cases = [
        (none, "sideeffect \"nop\", \"~{memory}\""),
        (AsmOptions { no_memory: true, ..none }, "memory(inaccessiblemem: readwrite)"),
        (AsmOptions { read_only: true, ..none }, "memory(read, inaccessiblemem: readwrite"),
        (AsmOptions { pure: true, no_memory: true, ..none }, "willreturn memory(none)"),
    ];
    for (options, expected) in cases {
        let mut case = Case { optimisation: Optimisation::O0, ..Case::new("riscv64") };
        let id = add(&mut case, "nop", "", "", "");
        if let StatementKind::Asm { spec, .. } = &mut case.edit(id).blocks[Function::ENTRY].statements[0].kind
        {
            spec.options = options;
        }
        case.assert_has(OutputFormat::LlvmIr, &[expected], &[]);
    }
}
