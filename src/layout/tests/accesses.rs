use super::*;

/// Applies `operation` to a place behind a pointer to the last definition. In `path`, -1 indexes at run time.
fn accessing(
    abi: &str,
    pointer: fn(Ty) -> TyKind,
    definitions: &str,
    path: &[i32],
    operation: fn(Place) -> Rvalue,
) -> Fixture {
    let (mut fixture, ty) = defining(abi, definitions);
    let pointer = fixture.intern(pointer(ty));
    let place =
        path.iter().fold(Place::from(Local::new(1)).deref(), |place, &step| match usize::try_from(step) {
            Ok(field) => place.field(0, field),
            Err(_) => place.project(Projection::Index(Function::RESULT)),
        });
    let statement = StatementKind::Assign(Function::RESULT.into(), operation(place));
    fixture.function("f", &[Types::WORD, pointer], vec![statement]);
    fixture
}

#[test]
fn a_borrow_needs_an_aligned_address() {
    let borrow = |definitions, path| {
        accessing("", TyKind::Ref, definitions, path, |place| Rvalue::Borrow {
            place,
            mutable: true,
            frozen: Default::default(),
        })
    };
    borrow("struct S packed { a:uint8 count:uint32 }", &[1]).assert_refused("misaligned count 4 1");
    borrow("struct S packed { first:uint32 }", &[0]).assert_refused("misaligned first");
    borrow("struct I { n:uint32[2] }; struct S { a:uint8 i:I@2 }", &[1, 0, -1])
        .assert_refused("misaligned n");
    borrow("struct S { flag:bool/1 }", &[0]).assert_refused("no-address flag");
    borrow("struct S { port:uint16> }", &[0]).assert_refused("no-address port big-endian");
    borrow("struct S packed { a:uint32 b:uint8[3] }", &[1, -1]).layouts();
    borrow("struct S packed align=4 { a:uint32 b:uint8 }", &[0]).layouts();
}

#[test]
fn only_a_bitfield_has_no_address() {
    let address = |definitions, path| accessing("", TyKind::Ref, definitions, path, Rvalue::Address);
    address("struct S packed { a:uint8 count:uint32> }", &[1]).layouts();
    address("struct S bits=8 { a:uint8 }", &[0]).assert_refused("no-address a");
}

#[test]
fn a_register_takes_one_access() {
    let read = |abi, definitions, path| accessing(abi, TyKind::Mmio, definitions, path, Rvalue::ReadRegister);
    read("ilp32", "struct S { time:uint64 }", &[0]).assert_refused("register time 8 4");
    read("ilp32", "struct B bits=64 { low:uint8 fill:uint64/56 }; struct S { wide:B }", &[0, 0])
        .assert_refused("register wide 8 4");
    read("", "struct S { a:uint8 b:uint32@2 }", &[1]).assert_refused("register b 4 2");
    read("", "struct I packed { a:uint16 b:uint8 }; struct S { i:I[9] }", &[])
        .assert_refused("register a 2 1");
    read("", "struct S { a:uint8 b:uint32/4 }", &[1]).assert_refused("register b");
    read("", "struct S packed { a:uint32 b:uint16 c:uint16/3 d:uint16/13 }", &[]).layouts();
    read("ilp32", "struct S { time:uint64 control:uint32 }", &[1]).layouts();
}

#[test]
fn a_transmutation_keeps_the_size() {
    let transmute = |definitions| {
        accessing("", TyKind::Ref, definitions, &[], |place| Rvalue::Transmute(Operand::Copy(place)))
    };
    transmute("struct S { a:uint32 }").assert_refused("size 4 8");
    transmute("struct S { a:uint32[2] }").layouts();
}

#[test]
fn measures_become_constants() {
    let (mut fixture, ty) = defining(
        "",
        "struct B bits=3 { a:uint8/3 }; struct I { a:uint8 b:uint16 }; struct S { a:uint32 i:I }",
    );
    let bits = fixture.ty("B");
    let measures = [
        (Measure::Size, ty),
        (Measure::Align, ty),
        (Measure::Offset(vec![1, 1]), ty),
        (Measure::BitSize, bits),
    ];
    let assign = |(measure, ty)| StatementKind::Assign(Function::RESULT.into(), Rvalue::Measure(measure, ty));
    fixture.function("f", &[Types::WORD], measures.map(assign).into());
    let layouts = fixture.layouts();
    fold_measures(&mut fixture.program, &layouts);
    let mut answers = Vec::new();
    fixture.program.functions[0].blocks[0].parts(&mut |part| {
        if let Part::Operand(operand) = part {
            answers.extend(operand.as_int());
        }
    });
    assert_eq!(answers, [8, 4, 6, 3]);
}
