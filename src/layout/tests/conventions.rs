use super::*;
use crate::arch::{Passing, Piece, PieceKind};

/// Describes how a function's result and parameters travel. `types` names them, the result first.
fn describe(fixture: &mut Fixture, types: &str) -> String {
    let types: Vec<_> = types.split(' ').map(|ty| fixture.ty(ty)).collect();
    let signature =
        c_signature(&fixture.layouts(), &fixture.program.types, &fixture.machine, &types[1..], types[0]);
    let extended = |extension| ["", "+sign", "+zero"][extension as usize];
    let piece = |piece: &Piece| match piece.kind {
        PieceKind::Integer { size } => format!("i{}@{}{}", size * 8, piece.offset, extended(piece.extension)),
        kind => format!("{kind:?}@{}", piece.offset),
    };
    let passing = |passing: &Passing| match passing {
        Passing::Scalar(extension) => format!("scalar{}", extended(*extension)),
        Passing::Pieces(pieces) => pieces.iter().map(piece).collect::<Vec<_>>().join(","),
        Passing::OnStack { align } => format!("stack{align}"),
        Passing::Ignored => "ignored".into(),
        Passing::Indirect => "indirect".into(),
    };
    std::iter::once(&signature.result).chain(&signature.parameters).map(passing).collect::<Vec<_>>().join(" ")
}

const TYPES: &str = "struct Empty { }; struct Mixed { f:float n:int32 d:double }; struct Pair { f:float n:int8 };
    struct Floats { f:float[3] }; struct Two { a:uint64 b:uint64 }; struct Big { a:uint64[3] };
    struct Tight packed { a:uint8 b:uint32 }; struct Wide align=16 { a:uint8 }; struct Bit { n:int64/8 f:float };
    struct Split { d:double fill:uint8/0 n:uint8/6 }; struct Lone { fill:uint8/0 f:float };
    struct Pointer { p:*uint8 d:double }; union Maybe { None | Some d:double }; union Colour { Red | Green }";

#[track_caller]
fn assert_passed(abi: &str, types: &str, expected: &str) {
    assert_eq!(describe(&mut defining(abi, TYPES).0, types), expected);
}

#[test]
fn x86_64_classifies_eightbytes() {
    assert_passed("", "Empty int8 uint32 bool Colour", "ignored scalar+sign scalar scalar+zero i8@0+zero");
    assert_passed("", "Mixed Floats Maybe", "i64@0,Double@8 FloatPair@0,Float@8 i64@0,Double@8");
    assert_passed("", "Big Big Tight Wide &uint8", "indirect stack8 stack8 i64@0 i64@0,i64@8");
}

#[test]
fn x86_64_never_splits_a_value_between_registers_and_stack() {
    let five = "i64@0,i64@8 i64@0,i64@8 scalar";
    assert_passed("", "() Two Two word Two Pair", &format!("ignored {five} stack8 i64@0"));
    assert_passed(
        "",
        "Big Two Two word Wide Floats",
        &format!("indirect {five} stack16 FloatPair@0,Float@8"),
    );
}

#[test]
fn x86_64_without_fpu_uses_integer_registers() {
    let mut fixture = defining("", TYPES).0;
    fixture.machine.fpu = false;
    assert_eq!(describe(&mut fixture, "Floats"), "i64@0,i32@8");
}

#[test]
fn riscv_passes_up_to_two_words() {
    assert_passed(
        "lp64",
        "uint32 uint16 Pair Wide Big Empty",
        "scalar+sign scalar+zero i64@0 i128@0 indirect ignored",
    );
    assert_passed("ilp32", "Two uint32 Pair Bit Tight", "indirect scalar i32@0,i32@4 i64@0 i32@0,i32@4");
}

#[test]
fn riscv_flattens_structs_with_floats() {
    assert_passed("lp64d", "Pair Bit Floats", "Float@0,i8@4 i32@0,Float@4 i64@0,i64@8");
    assert_passed("lp64d", "Maybe Pointer", "i64@0,i64@8 i64@0,i64@8");
    assert_passed("lp64d", "Split Lone", "i64@0,i64@8 Float@0");
    assert_passed("ilp32f", "double[1] float[2]", "i64@0 Float@0,Float@4");
}

#[test]
fn riscv_falls_back_to_integers_when_registers_run_out() {
    let (floats, pieces) = (["float[2]"; 4].join(" "), ["Float@0,Float@4"; 4].join(" "));
    assert_passed("lp64d", &format!("() {floats} Pair"), &format!("ignored {pieces} i64@0"));
    let (integers, pieces) = (["Two"; 4].join(" "), ["i64@0,i64@8"; 4].join(" "));
    assert_passed(
        "lp64d",
        &format!("() {integers} Pair float[1]"),
        &format!("ignored {pieces} i64@0 Float@0"),
    );
}
