//! Symbols, sections, static data, handlers and frames.

use super::*;
use object::{Object, ObjectSection, ObjectSymbol};

#[test]
fn a_large_zero_array_takes_no_bytes() {
    for target in TARGETS {
        let mut case = Case::new(target);
        let ty = case.ty("uint8[16777216]");
        case.global("pool", ty, Some(Bytes { size: 1 << 24, ..Bytes::default() }));
        case.global("small", Types::BYTE, Some(Bytes { size: 1, prefix: vec![1], relocations: Vec::new() }));
        let bytes = case.compile(OutputFormat::Object).unwrap().bytes;
        let file = object::File::parse(&bytes[..]).unwrap();
        assert!(bytes.len() < 4096);
        assert_eq!(file.section_by_name(".bss.pool").unwrap().size(), 1 << 24);
        assert_eq!(file.section_by_name(".data.small").unwrap().data().unwrap(), [1]);
    }
}

#[test]
fn static_objects_may_form_cycles_and_need_to_be_reached() {
    let mut case = Case::new("riscv64");
    let pointing = |size, offset| {
        let target = RelocationTarget::Object(StaticObjectId::new(1));
        Bytes { size, prefix: Vec::new(), relocations: vec![Relocation { offset, target, addend: 8 }] }
    };
    for size in [64, 16] {
        case.data.objects.push(StaticObject {
            can_die: false,
            bytes: pointing(size, 8),
            align: 8,
            mutable: false,
            header: 8,
            reference: Types::STRING,
        });
    }
    case.global("ring", Types::WORD, Some(pointing(8, 0)));
    case.assert_has(
        OutputFormat::Assembly,
        &[".rodata.static.object,", ".zero 8 .quad .Lstatic.object+8"],
        &["object.1"],
    );
}

#[test]
fn nothing_is_assumed_of_an_external_address() {
    for target in TARGETS {
        let mut case = Case::new(target);
        let [start, end] = ["start", "end"].map(|name| case.global(name, Types::BYTE, None));
        let address = |id| Operand::constant(Types::WORD, Value::Address(Item::Global(id)));
        for (name, other) in [("f", address(end)), ("g", case.int("word", 0))] {
            case.function(
                name,
                &[Types::BOOL],
                0,
                vec![set(0, Rvalue::Binary(BinaryOp::Equal, address(start), other))],
            );
        }
        assert_eq!(case.text(OutputFormat::LlvmIr).matches("= icmp eq").count(), 2);
        case.assert_has(OutputFormat::Assembly, &[], &["GOT", "got_pcrel"]);
    }
}

#[test]
fn internal_names_give_way_to_symbols() {
    let mut case = Case::new("x86_64");
    for name in ["shared", "shared", "memcpy", "entry", "llvm.trap"] {
        let id = case.function(name, &[Types::UNIT], 0, vec![]);
        case.make_internal(id);
        case.fixture.program.roots.push(Item::Function(id));
    }
    let external = case.function("shared", &[Types::WORD, Types::WORD], 1, vec![]);
    case.edit(external).blocks.clear();
    case.function("shared", &[Types::UNIT], 0, vec![]);
    let symbols: Vec<_> =
        case.compile(OutputFormat::Object).unwrap().frames.into_iter().map(|(_, it)| it.symbol).collect();
    assert_eq!(symbols, ["shared.1", "shared.2", "memcpy.1", "entry.1", "local.llvm.trap", "shared"]);
    case.assert_has(OutputFormat::Assembly, &[".text.shared.1,\"axR\""], &["PLT"]);

    case.function("shared", &[Types::UNIT], 0, vec![]);
    assert_eq!(case.compile(OutputFormat::Object).err().unwrap()[0].code, codes::DUPLICATE_SYMBOL);
}

#[test]
fn a_builtin_is_weak_or_local_and_never_calls_itself() {
    for product in [Product::Executable, Product::Object] {
        let mut case = Case { product, ..Case::new("riscv64") };
        let (bytes, one) = (case.ty("&uint8"), case.int("word", 1));
        let start = vec![set(2, Rvalue::Use(case.int("word", 0)))];
        let id =
            case.function("memset", &[Types::UNIT, bytes, Types::WORD, Types::WORD, Types::BOOL], 1, start);
        let body = vec![
            StatementKind::Assign(
                local(1).project(Projection::Index(Local::new(2))),
                Rvalue::Use(case.int("uint8", 0)),
            ),
            set(2, Rvalue::Binary(BinaryOp::Add, copy(2), one)),
            set(3, Rvalue::Length(local(1))),
            set(4, Rvalue::Binary(BinaryOp::Less, copy(2), copy(3))),
        ];
        case.extend(id, TerminatorKind::Goto, body);
        case.extend(
            id,
            |otherwise| TerminatorKind::If { condition: copy(4), then: BlockId::new(1), otherwise },
            vec![],
        );
        case.edit(id).attributes.builtin = Some("memset".into());
        case.fixture.program.roots.push(Item::Function(id));
        case.assert_has(OutputFormat::Assembly, &[".text.memset,\"ax\"", " sb "], &["call", "tail"]);

        let bytes = case.compile(OutputFormat::Object).unwrap().bytes;
        let file = object::File::parse(&bytes[..]).unwrap();
        let symbol = file.symbol_by_name("memset").unwrap();
        assert!(if product == Product::Object { symbol.is_local() } else { symbol.is_weak() });
    }
}

#[test]
fn a_builtin_that_nothing_can_call_is_left_out() {
    for (target, is_needed) in [("riscv64", false), ("riscv32", true)] {
        let mut case = Case::new(target);
        let id = case.function("__udivdi3", &[Types::UNIT], 0, vec![]);
        case.edit(id).attributes.builtin = Some("__udivdi3".into());
        assert_eq!(case.text(OutputFormat::Assembly).contains("__udivdi3"), is_needed);
    }
}

#[test]
fn a_handler_changes_its_frame_and_returns_as_it_must() {
    let mut case = Case::new("x86_64");
    let frame = case.fixture.intern(TyKind::Ref(Types::WORD));
    let resume = StatementKind::Assign(local(1).deref(), Rvalue::Use(copy(2)));
    let id = case.function("handler", &[Types::UNIT, frame, Types::WORD], 2, vec![resume]);
    case.edit(id).convention = Convention::Interrupt(Interrupt::Machine);
    case.assert_has(OutputFormat::LlvmIr, &["store i64"], &[]);
    case.assert_has(OutputFormat::Assembly, &["iretq"], &["xmm"]);

    for (mode, instruction) in [(Interrupt::Machine, "mret"), (Interrupt::Supervisor, "sret")] {
        let mut case = Case::new("riscv64");
        let id = case.function("handler", &[Types::UNIT], 0, vec![]);
        case.edit(id).convention = Convention::Interrupt(mode);
        case.assert_has(OutputFormat::Assembly, &[".p2align 2", instruction], &[]);
    }
}

#[test]
fn frames_are_measured_and_probed() {
    for target in TARGETS {
        let mut case = Case { optimisation: Optimisation::O0, ..Case::new(target) };
        let buffer = case.ty("uint32[25000]");
        let fill = set(1, Rvalue::Repeat(case.int("uint32", 7)));
        case.function("large", &[Types::UNIT, buffer], 0, vec![fill]);
        case.function("empty", &[Types::UNIT], 0, vec![]);
        let frames = case.compile(OutputFormat::Object).unwrap().frames;
        assert!(matches!(frames[0].1.size, FrameSize::Fixed(100_000..100_100)), "{frames:?}");
        assert_eq!(frames[1].1.size, FrameSize::Fixed(0));
        let probe = match target {
            "x86_64" => "movq $0, (%rsp)",
            _ => "zero, 0(sp)",
        };
        case.assert_has(OutputFormat::Assembly, &[probe], &[]);
    }
}
