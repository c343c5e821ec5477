//! Arithmetic, aggregates, calls and accesses.

use super::*;

/// Folding leaves poison where an operation is undefined, and so shows that it isn't.
#[test]
fn every_operand_has_a_result() {
    use BinaryOp::*;
    let cases = [
        ("int32", Divide, i32::MIN.into(), ("int32", -1), "ret i32 -2147483648"),
        ("int32", Divide, 7, ("int32", -1), "ret i32 -7"),
        ("int32", Remainder, i32::MIN.into(), ("int32", -1), "ret i32 0"),
        ("int32", Divide, -7, ("int32", 2), "ret i32 -3"),
        ("uint8", ShiftLeft, 1, ("word", 256), "ret i8 0"),
        ("uint32", ShiftRight, 8, ("word", 32), "ret i32 0"),
        ("int64", ShiftRight, -8, ("word", 99), "ret i64 -1"),
        ("uint8", RotateLeft, 0x81, ("word", 257), "ret i8 3"),
    ];
    for target in TARGETS {
        for (ty, operator, left, (right_type, right), expected) in cases {
            let mut case = Case::new(target);
            let value = Rvalue::Binary(operator, case.int(ty, left), case.int(right_type, right));
            let ty = case.ty(ty);
            case.function("f", &[ty], 0, vec![set(0, value)]);
            case.assert_has(OutputFormat::LlvmIr, &[expected], &[]);
        }
    }
}

#[test]
fn floats_saturate() {
    for (value, expected) in [(1e9, "ret i8 127"), (-1e9, "ret i8 -128"), (f64::NAN, "ret i8 0")] {
        let mut case = Case::with_fpu("x86_64", true);
        let (double, int8) = (case.ty("double"), case.ty("int8"));
        let operand = Operand::constant(double, Value::Float(f64::to_bits(value)));
        case.function("f", &[int8], 0, vec![set(0, Rvalue::Convert(operand))]);
        case.assert_has(OutputFormat::LlvmIr, &[expected], &[]);
    }
}

#[test]
fn bitfields_are_built_truncated_and_extended() {
    let mut case = Case::new("riscv64");
    let record = case.fixture.define("struct S { a:uint32/3 b:int32/5 c:uint16> }");
    let [int32, uint32] = ["int32", "uint32"].map(|ty| case.ty(ty));
    let fields = vec![case.int("uint32", 0xa), case.int("int32", -2), case.int("uint16", 0x1234)];
    let build = set(1, Rvalue::Aggregate { variant: 0, fields });
    case.function("signed", &[int32, record], 0, vec![build.clone(), get(0, local(1).field(0, 1))]);
    let masked = Rvalue::Binary(BinaryOp::And, copy(2), case.int("uint32", 0xffff_00ff));
    case.function(
        "all",
        &[uint32, record, uint32],
        0,
        vec![build, set(2, Rvalue::Transmute(copy(1))), set(0, masked)],
    );
    case.assert_has(OutputFormat::LlvmIr, &["ret i32 -2", &format!("ret i32 {}", 0x3412_00f2)], &[]);
}

#[test]
fn a_bitfield_write_touches_its_bytes_or_its_register() {
    for optimisation in [Optimisation::O0, Optimisation::O2] {
        let mut case = Case { optimisation, ..Case::new("riscv64") };
        let record = case.fixture.define("struct S { a:uint32/8 b:uint32/4 c:uint32/20 }");
        let [device, memory] = [TyKind::Mmio, TyKind::Ref].map(|kind| case.fixture.intern(kind(record)));
        let (field, five) = (local(1).deref().field(0, 1), case.int("uint32", 5));
        let write = StatementKind::WriteRegister(field.clone(), five.clone());
        let id = case.function("f", &[Types::UNIT, device], 1, vec![write]);
        let text = case.text(OutputFormat::Assembly);
        assert_eq!([" lw", " sw ", " sb "].map(|access| text.matches(access).count()), [1, 1, 0], "{text}");

        case.edit(id).locals[Local::new(1)].ty = memory;
        case.edit(id).blocks[Function::ENTRY].statements[0].kind =
            StatementKind::Assign(field, Rvalue::Use(five));
        case.assert_has(OutputFormat::Assembly, &[" sb ", "1(a"], &[" sw "]);
    }
}

#[test]
fn a_packed_field_has_its_true_alignment() {
    let mut case = Case::new("x86_64");
    let record = case.fixture.define("struct S packed { a:uint8 b:uint32 }");
    let reference = case.fixture.intern(TyKind::Ref(record));
    case.function("f", &[Types::UINT32, reference], 1, vec![get(0, local(1).deref().field(0, 1))]);
    case.assert_has(OutputFormat::LlvmIr, &["align 1 ret"], &[]);
}

#[test]
fn a_store_to_address_zero_happens() {
    let mut case = Case::new("riscv64");
    let (pointer, seven) = (case.ty("*uint32"), case.int("uint32", 7));
    let body = vec![
        set(1, Rvalue::Transmute(case.int("word", 0))),
        StatementKind::Assign(local(1).deref(), Rvalue::Use(seven)),
    ];
    case.function("f", &[Types::UNIT, pointer], 0, body);
    case.assert_has(OutputFormat::Assembly, &["0(zero) ret"], &[]);
}

#[test]
fn an_empty_loop_spins() {
    let mut case = Case::new("riscv64");
    let id = case.function("f", &[Types::UNIT], 0, vec![]);
    case.extend(id, TerminatorKind::Goto, vec![]);
    case.extend(id, |_| TerminatorKind::Goto(BlockId::new(1)), vec![]);
    case.assert_has(OutputFormat::Assembly, &["j .LBB"], &[]);
}

#[test]
fn aggregates_pass_through_both_conventions() {
    let definitions = [
        "struct S { a:uint8 b:uint32 }",
        "struct S { a:uint8[3] b:uint32/9 }",
        "struct S { a:float b:uint32 c:float }",
        "struct S { a:string b:uint32 }",
        "struct S { a:uint64[40] b:uint32 }",
        "union S { A a:uint8 b:uint32 | B c:string | C }",
    ];
    for (target, definition) in TARGETS.into_iter().flat_map(|target| definitions.map(|it| (target, it))) {
        for convention in [Convention::Internal, Convention::C] {
            let mut case = Case::with_fpu(target, true);
            let record = case.fixture.define(definition);
            let identity = case.function("identity", &[record, record], 1, vec![get(0, local(1))]);
            case.make_internal(identity);
            case.edit(identity).convention = convention;
            let first = case.fixture.program.types.adt(record).unwrap().variants[0].fields.clone();
            let mut fields: Vec<_> = first.iter().map(|it| Operand::constant(it.ty, Value::Zero)).collect();
            fields[1] = case.int("uint32", 300);
            let build = set(1, Rvalue::Aggregate { variant: 0, fields });
            let id = case.function("f", &[Types::UINT32, record, record], 0, vec![build]);
            case.extend(id, call(identity, vec![copy(1)], 2), vec![get(0, local(2).field(0, 1))]);
            case.assert_has(OutputFormat::LlvmIr, &["ret i32 300"], &[]);
            (case.optimisation, case.debug_info) = (Optimisation::O0, true);
            case.assert_has(OutputFormat::Assembly, &["identity", ".loc ", ".debug_info"], &[".eh_frame"]);
        }
    }
}

#[test]
fn variants_are_told_apart() {
    let definitions = [
        "union U { A | B | C }",
        "union U { A=-1 | B=5 }",
        "union U { A | B text:string }",
        "repr U bits=8 { A x:uint8/4=1 y:uint8/4=2 | B x:uint8/4=1 y:uint8/4=3 | C x:uint8/4=2 z:uint8/4 }",
    ];
    for definition in definitions {
        for (built, listed) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
            let mut case = Case::new("riscv32");
            let union = case.fixture.define(definition);
            let value = |field: &Field| match field.info.role {
                FieldRole::Discriminant(value) => Operand::int(field.ty, value),
                _ => Operand::constant(field.ty, Value::String("text".into())),
            };
            let fields =
                case.fixture.program.types.adt(union).unwrap().variants[built].fields.iter().map(value);
            let build = set(1, Rvalue::Aggregate { variant: built as u32, fields: fields.collect() });
            let id = case.function("f", &[Types::UINT32, union], 0, vec![build]);
            let answer = |value| vec![set(0, Rvalue::Use(Operand::int(Types::UINT32, value)))];
            let otherwise = Some(BlockId::new(2));
            let switch = |next| TerminatorKind::SwitchVariant {
                place: local(1),
                cases: vec![(listed as u32, next)],
                otherwise,
            };
            case.extend(id, switch, answer(1));
            case.extend(id, |_| TerminatorKind::Return, answer(0));
            case.assert_has(OutputFormat::LlvmIr, &[&format!("ret i32 {}", u8::from(built == listed))], &[]);
        }
    }
}

#[test]
fn only_the_last_release_of_a_counted_object_is_true() {
    for (retains, expected) in [(0, "ret i1 true"), (1, "ret i1 false")] {
        let mut case = Case::new("x86_64");
        let boxed = case.ty("^uint32");
        let mut body = vec![set(1, Rvalue::Allocate { length: None, storage: Storage::Stack })];
        body.extend(vec![StatementKind::Retain(copy(1), Counting::Plain); retains]);
        body.push(set(0, Rvalue::Release(copy(1), Counting::Plain)));
        case.function("f", &[Types::BOOL, boxed], 0, body);
        case.assert_has(OutputFormat::LlvmIr, &[expected], &[]);
    }
    let mut case = Case::new("x86_64");
    let text = Operand::constant(Types::STRING, Value::String("text".into()));
    case.function(
        "f",
        &[Types::BOOL],
        0,
        vec![
            StatementKind::Retain(text.clone(), Counting::Plain),
            set(0, Rvalue::Release(text, Counting::Plain)),
        ],
    );
    case.assert_has(OutputFormat::LlvmIr, &["ret i1 false"], &["store"]);
}

#[test]
fn a_vector_that_is_too_long_is_never_asked_for() {
    for (length, asked) in [(3, "(i32 20, i32 4)"), (1 << 30, "ret i1 true")] {
        let mut case = Case::new("riscv32");
        let vector = case.fixture.intern(TyKind::Vector(Types::UINT32));
        let allocate = case.function("allocate", &[Types::WORD; 3], 2, vec![]);
        case.edit(allocate).blocks.clear();
        case.fixture.program.runtime.allocate = Some(allocate);
        let value = Rvalue::Allocate { length: Some(case.int("word", length)), storage: Storage::Heap };
        case.function("f", &[Types::BOOL, vector], 0, vec![set(1, value), set(0, Rvalue::IsNull(copy(1)))]);
        case.assert_has(OutputFormat::LlvmIr, &[asked], &[]);
    }
}

#[test]
fn atomics_have_their_orderings() {
    let mut case = Case::new("riscv64");
    let flag = case.ty("!bool");
    let reference = case.fixture.intern(TyKind::Ref(flag));
    let atomic = |operation, operands, ordering| Rvalue::Atomic {
        operation,
        place: local(1).deref(),
        operands,
        ordering,
    };
    let truth = |value| Operand::int(Types::BOOL, value);
    let body = vec![
        set(0, atomic(AtomicOp::Load, vec![], Ordering::Acquire)),
        set(0, atomic(AtomicOp::Swap, vec![copy(0)], Ordering::SequentiallyConsistent)),
        StatementKind::Fence(Ordering::Relaxed),
        set(0, atomic(AtomicOp::CompareExchange, vec![copy(0), truth(1)], Ordering::AcquireRelease)),
        set(2, atomic(AtomicOp::Store, vec![truth(0)], Ordering::Release)),
    ];
    case.function("f", &[Types::BOOL, reference, Types::UNIT], 1, body);
    let expected =
        ["load atomic i8", "atomicrmw xchg", "singlethread", "acq_rel acquire", " release, align 1"];
    case.assert_has(OutputFormat::LlvmIr, &expected, &[]);
}

#[test]
fn stored_bytes_have_zeros_for_padding() {
    let mut case = Case::new("x86_64");
    let record = case.fixture.define("struct S { a:uint8 b:uint16 }");
    let bytes = case.ty("uint8[4]");
    let first = local(2).project(Projection::ConstantIndex(0));
    let body = vec![
        set(1, Rvalue::Transmute(case.int("uint32", 0x0403_ff01))),
        set(2, Rvalue::Repeat(case.int("uint8", 0xee))),
        set(3, Rvalue::StoreBytes(first.clone(), copy(1))),
        set(0, Rvalue::LoadBytes(first)),
    ];
    case.function("f", &[Types::UINT32, record, bytes, Types::UNIT], 0, body);
    case.assert_has(OutputFormat::LlvmIr, &[&format!("ret i32 {}", 0x0403_0001)], &[]);
}

#[test]
fn a_block_of_registers_is_read_and_written_one_by_one() {
    let mut case = Case::new("riscv64");
    let block = case.fixture.define("struct S { a:uint8 fill:uint8 b:uint16 c:uint32/4 d:uint32/28 }");
    let device = case.fixture.intern(TyKind::Mmio(block));
    let registers = local(1).deref();
    let body = vec![
        set(2, Rvalue::ReadRegister(registers.clone())),
        StatementKind::WriteRegister(registers, copy(2)),
    ];
    case.function("f", &[Types::UNIT, device, block], 1, body);
    let text = case.text(OutputFormat::LlvmIr);
    let widths: Vec<_> =
        text.split(" volatile ").skip(1).flat_map(|rest| rest.split([' ', ',']).next()).collect();
    assert_eq!(widths, ["i8", "i16", "i32", "i8", "i16", "i32"]);
}

#[test]
fn constant_boxes_and_arrays_hold_their_values() {
    let mut case = Case::new("riscv32");
    let union = case.fixture.define("union U { A | B a:int32/5 b:uint16> c:string }");
    let [int32, uint16, array] = ["int32", "uint16", "uint16[20]"].map(|ty| case.ty(ty));
    let boxed = case.fixture.intern(TyKind::Boxed(union));
    let fields = [
        (int32, Value::int(-3)),
        (uint16, Value::int(0x1234)),
        (Types::STRING, Value::String("seven!!".into())),
    ];
    let fields = fields.map(|(ty, value)| Constant { ty, value }).into();
    let start = set(1, Rvalue::Use(Operand::constant(boxed, Value::Boxed { variant: 1, fields })));
    let field = |index| local(1).deref().field(1, index);
    case.function("a", &[int32, boxed], 0, vec![start.clone(), get(0, field(0))]);
    case.function("b", &[uint16, boxed], 0, vec![start.clone(), get(0, field(1))]);
    case.function("c", &[Types::WORD, boxed], 0, vec![start, set(0, Rvalue::Length(field(2)))]);
    let squares = Rvalue::Array((0..20).map(|index| Operand::int(uint16, index * index)).collect());
    let last = local(1).project(Projection::ConstantIndex(19));
    case.function("d", &[uint16, array], 0, vec![set(1, squares), get(0, last)]);
    case.assert_has(OutputFormat::LlvmIr, &["ret i32 -3", "ret i16 4660", "ret i32 7", "ret i16 361"], &[]);
}
