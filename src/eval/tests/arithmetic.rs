use super::builder::*;
use crate::mir::arithmetic::{Integer, Number};
use crate::mir::{BinaryOp::*, *};

/// Checks every operator against Rust's own, on the edges of a type and on random values.
macro_rules! agrees_with_rust {
    ($($name:ident: $int:ty, $unsigned:ty, $bits:ty;)*) => {$(
        #[test]
        fn $name() {
            let number = Number::Integer(Integer { width: <$int>::BITS as u8, signed: <$int>::MIN != 0 });
            let bits = |value: $int| value as $unsigned as $bits;
            let mut random = fastrand::Rng::with_seed(1);
            let mut values = vec![0, 1, 2, !0, <$int>::MIN, <$int>::MIN + 1, <$int>::MAX, <$int>::MAX / 2];
            values.extend((0..40).map(|_| (random.u128(..) >> random.u32(0..128)) as $int));
            for &a in &values {
                let unary = |operator| number.unary(operator, bits(a));
                assert_eq!(unary(UnaryOp::Negate), bits(a.wrapping_neg()));
                assert_eq!(unary(UnaryOp::Not), bits(!a));
                assert_eq!(unary(UnaryOp::ByteSwap), bits(a.swap_bytes()));
                assert_eq!(unary(UnaryOp::CountOnes), <$bits>::from(a.count_ones()));
                assert_eq!(unary(UnaryOp::LeadingZeros), <$bits>::from(a.leading_zeros()));
                assert_eq!(unary(UnaryOp::TrailingZeros), <$bits>::from(a.trailing_zeros()));
                assert_eq!(number.convert(bits(a), Number::Float), <$bits>::from((a as f32).to_bits()));
                assert_eq!(number.convert(bits(a), Number::Integer(Integer::unsigned(64))), <$bits>::from(a as u64));
                for count in (0..130).chain([1 << 32, <$bits>::MAX]) {
                    let shift = |operator| number.binary(operator, bits(a), count).unwrap();
                    let limited = count.min(200) as u32;
                    assert_eq!(shift(ShiftLeft), bits(a.unbounded_shl(limited)));
                    assert_eq!(shift(ShiftRight), bits(a.unbounded_shr(limited)));
                    assert_eq!(shift(RotateLeft), bits(a.rotate_left(count as u32)));
                    assert_eq!(shift(RotateRight), bits(a.rotate_right(count as u32)));
                }
                for &b in &values {
                    let check = |operator, expected| {
                        assert_eq!(number.binary(operator, bits(a), bits(b)), Ok(expected), "{a} {operator:?} {b}")
                    };
                    check(Add, bits(a.wrapping_add(b)));
                    check(Subtract, bits(a.wrapping_sub(b)));
                    check(Multiply, bits(a.wrapping_mul(b)));
                    check(AddOverflows, a.checked_add(b).is_none().into());
                    check(SubtractOverflows, a.checked_sub(b).is_none().into());
                    check(MultiplyOverflows, a.checked_mul(b).is_none().into());
                    check(Less, (a < b).into());
                    check(GreaterOrEqual, (a >= b).into());
                    if b != 0 {
                        check(Divide, bits(a.wrapping_div(b)));
                        check(Remainder, bits(a.wrapping_rem(b)));
                    }
                }
            }
            for float in [f64::NAN, f64::INFINITY, f64::NEG_INFINITY, -1.9, 127.9, 255.5, 3e9, -3e9, 1e19, 2e38, 1e300] {
                assert_eq!(Number::Double.convert(<$bits>::from(float.to_bits()), number), bits(float as $int));
            }
            assert_eq!(number.binary(Divide, bits(1), 0), Err(crate::mir::arithmetic::DivisionByZero));
        }
    )*};
}

agrees_with_rust! {
    int8: i8, u8, u64;
    int16: i16, u16, u64;
    int32: i32, u32, u64;
    int64: i64, u64, u64;
    int128: i128, u128, u128;
    uint8: u8, u8, u64;
    uint16: u16, u16, u64;
    uint32: u32, u32, u64;
    uint64: u64, u64, u64;
    uint128: u128, u128, u128;
}

#[test]
fn floats_round_at_their_own_width() {
    let mut random = fastrand::Rng::with_seed(2);
    for _ in 0..10_000 {
        let [a, b] = [(); 2].map(|()| f32::from_bits(random.u32(..)));
        for (operator, expected) in [(Add, a + b), (Subtract, a - b), (Multiply, a * b), (Divide, a / b)] {
            let expected = if expected.is_nan() { 0x7fc0_0000 } else { expected.to_bits() };
            assert_eq!(
                Number::Float.binary(operator, u64::from(a.to_bits()), b.to_bits().into()),
                Ok(expected.into())
            );
        }
    }
}

#[test]
fn only_not_equal_holds_of_a_nan() {
    let nan = f64::NAN.to_bits();
    for operator in [Equal, NotEqual, Less, LessOrEqual, Greater, GreaterOrEqual] {
        assert_eq!(Number::Double.binary(operator, nan, nan), Ok((operator == NotEqual).into()));
    }
}

#[test]
fn a_word_has_the_width_of_the_target() {
    for (word_size, expected) in [(4, 0xffff_ffff), (8, u64::MAX)] {
        let mut builder = TestProgram::new(word_size);
        let all = builder.global_of("all", WORD, Rvalue::Binary(Subtract, word(0), word(1)));
        let not =
            builder.global_of("not", Types::BOOL, Rvalue::Unary(UnaryOp::Not, Operand::int(Types::BOOL, 0)));
        let data = builder.data();
        assert_eq!((number(&data, all), number(&data, not)), (expected, 1));
    }
}

#[test]
fn atomics_give_the_old_value() {
    use AtomicOp::*;
    let cases = [(Swap, &[3][..], 3), (Add, &[3], 1), (Min, &[3], -2), (Max, &[3], 3), (Load, &[], -2)];
    for (operation, operands, left) in
        cases.into_iter().chain([(CompareExchange, &[-2, 7][..], 7), (CompareExchange, &[1, 7], -2)])
    {
        let mut builder = TestProgram::new(8);
        let int = builder.ty(TyKind::Int(IntType::Int8));
        let atomic = builder.ty(TyKind::Atomic(int));
        let cell = builder.global_of("cell", atomic, Rvalue::Transmute(Operand::int(int, -2)));
        let operands = operands.iter().map(|&value| Operand::int(int, value)).collect();
        let old = builder.global_of(
            "old",
            int,
            Rvalue::Atomic { operation, place: at(cell), operands, ordering: Ordering::Relaxed },
        );
        let data = builder.data();
        assert_eq!((number(&data, old) as i8, number(&data, cell) as i8), (-2, left), "{operation:?}");
    }
}
