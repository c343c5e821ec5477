use super::builder::*;
use crate::mir::{BinaryOp::*, *};

fn byte(value: i128) -> Operand {
    Operand::int(BYTE, value)
}

fn aggregate(variant: u32, fields: Vec<Operand>) -> Rvalue {
    Rvalue::Aggregate { variant, fields }
}

#[test]
fn a_needed_global_runs_first_and_once() {
    let mut builder = TestProgram::new(8);
    let [first, through_pointer, runs] = ["first", "second", "runs"].map(|name| builder.declare(name, WORD));
    builder.define(first, |body| {
        let second = body.pointer(WORD, address(through_pointer));
        body.set(RESULT, Rvalue::Binary(Add, get(second), word(1)));
    });
    builder.define(through_pointer, |body| {
        body.set(runs, Rvalue::Binary(Add, get(runs), word(1)));
        body.store(RESULT, word(41));
    });
    builder.define(runs, |body| body.store(RESULT, word(10)));
    let data = builder.data();
    assert_eq!([first, through_pointer, runs].map(|global| number(&data, global)), [42, 41, 11]);
}

#[test]
fn a_long_chain_of_globals_needs_no_recursion() {
    let mut builder = TestProgram::new(8);
    let chain: Vec<_> = (0..20_000).map(|_| builder.declare("link", WORD)).collect();
    for (index, &link) in chain.iter().enumerate() {
        let next = chain.get(index + 1).map_or(word(0), |&next| get(next));
        builder.define(link, |body| body.set(RESULT, Rvalue::Binary(Add, next, word(1))));
    }
    assert_eq!(number(&builder.data(), chain[0]), 20_000);
}

#[test]
fn a_callee_gets_a_copy_and_may_return_into_a_pending_global() {
    let mut builder = TestProgram::new(4);
    let pair = builder.structure(&[BYTE, BYTE]);
    let bump = builder.function("bump", pair, &[pair], |body| {
        body.store(at(Local::new(1)).field(0, 0), byte(9));
        body.store(RESULT, get(Local::new(1)));
    });
    let [original, changed] = ["original", "changed"].map(|name| builder.declare(name, pair));
    builder.define(original, |body| {
        body.set(RESULT, aggregate(0, vec![byte(1), byte(2)]));
        body.call(changed, bump, vec![get(RESULT)]);
    });
    builder.define(changed, |body| body.set(RESULT, aggregate(0, vec![byte(7), byte(7)])));
    let data = builder.data();
    assert_eq!((bytes(&data, original), bytes(&data, changed)), (vec![1, 2], vec![9, 2]));
}

#[test]
fn addresses_become_relocations_at_any_alignment() {
    for word_size in [4, 8] {
        let mut builder = TestProgram::new(word_size);
        let fields = [BYTE, WORD, WORD].map(|ty| builder.field(ty, None)).into();
        let packed = builder.adt(
            AdtKind::Struct,
            LayoutAttributes { packed: true, ..Default::default() },
            vec![fields],
        );
        let external = builder.declare("external", BYTE);
        let table = builder.declare("table", packed);
        builder.define(table, |body| {
            let before = body.value(WORD, Rvalue::Binary(Subtract, address(external), word(3)));
            let inside = body.value(WORD, Rvalue::Address(at(table).field(0, 1)));
            let distance = body.value(WORD, Rvalue::Binary(Subtract, get(inside), address(table)));
            let distance = body.value(BYTE, Rvalue::Convert(get(distance)));
            body.set(RESULT, aggregate(0, vec![get(distance), get(before), get(inside)]));
        });
        let data = builder.data();
        let value = data.globals[table].as_ref().unwrap();
        let [external_item, table_item] =
            [external, table].map(|global| RelocationTarget::Item(Item::Global(global)));
        assert_eq!(relocations(value), [(1, external_item, -3), (1 + word_size, table_item, 1)]);
        assert_eq!(value.prefix, [1]);
        assert!(data.globals[external].is_none());
    }
}

#[test]
fn bitfields_truncate_extend_and_spare_their_neighbours() {
    let mut builder = TestProgram::new(8);
    let int = builder.ty(TyKind::Int(IntType::Int16));
    let bits = |bits| LayoutAttributes { bits: Some(bits), ..Default::default() };
    let colour = builder.adt(AdtKind::Union, bits(2), vec![vec![]; 3]);
    let fields = vec![builder.field(int, Some(5)), builder.field(colour, None), builder.field(int, Some(9))];
    let packed = builder.adt(AdtKind::Struct, bits(16), vec![fields]);
    let value = builder.global("value", packed, |body| {
        let second = body.value(colour, aggregate(1, vec![]));
        body.set(RESULT, aggregate(0, vec![Operand::int(int, 0x3d), get(second), Operand::int(int, 0x101)]));
        body.set(at(RESULT).field(0, 1), aggregate(2, vec![]));
    });
    let signed = builder.global_of("signed", int, Rvalue::Use(get(at(value).field(0, 0))));
    let tag = builder.global_of("tag", WORD, Rvalue::Tag(at(value).field(0, 1)));
    let variant = builder.global("variant", BYTE, |body| {
        let answer = body.which_variant(at(value).field(0, 1), &[0, 1, 2]);
        body.store(RESULT, get(answer));
    });
    let data = builder.data();
    let expected = [(0x101 << 7) | (2 << 5) | 0x1d, u64::from(-3i16 as u16), 2, 2];
    assert_eq!([value, signed, tag, variant].map(|global| number(&data, global)), expected);
}

#[test]
fn a_bitfield_may_span_nine_bytes() {
    let mut builder = TestProgram::new(8);
    let fields = vec![builder.field(BYTE, Some(4)), builder.field(WORD, Some(64))];
    let packed =
        builder.adt(AdtKind::Struct, LayoutAttributes { packed: true, ..Default::default() }, vec![fields]);
    let value = builder.global_of("value", packed, aggregate(0, vec![byte(1), word(0xf000_0000_0000_0002)]));
    let wide = builder.global_of("wide", WORD, Rvalue::Use(get(at(value).field(0, 1))));
    let data = builder.data();
    assert_eq!(bytes(&data, value), [0x21, 0, 0, 0, 0, 0, 0, 0, 0x0f]);
    assert_eq!(number(&data, wide), 0xf000_0000_0000_0002);
}

#[test]
fn a_repr_is_told_apart_by_all_its_discriminants() {
    for (first, second, expected) in [(1, 1, 0), (1, 2, 1), (2, 1, 99)] {
        let mut builder = TestProgram::new(8);
        let fields = [(); 2].map(|()| builder.field(BYTE, None));
        let variant = |values: [i128; 2]| {
            let fixed = |(field, value): (Field, i128)| Field {
                info: FieldInfo { role: FieldRole::Discriminant(value), ..field.info },
                ..field
            };
            fields.into_iter().zip(values).map(fixed).collect()
        };
        let repr =
            builder.adt(AdtKind::Repr, LayoutAttributes::default(), vec![variant([1, 1]), variant([1, 2])]);
        let two = builder.ty(TyKind::Array(BYTE, 2));
        let answer = builder.global("answer", BYTE, |body| {
            let raw = body.value(two, Rvalue::Array(vec![byte(first), byte(second)]));
            let value = body.value(repr, Rvalue::Transmute(get(raw)));
            let answer = body.which_variant(at(value), &[0, 1]);
            body.store(RESULT, get(answer));
        });
        assert_eq!(number(&builder.data(), answer), expected);
    }
}

#[test]
fn padding_and_stale_payloads_come_out_as_zero() {
    let mut builder = TestProgram::new(4);
    let mut wide = builder.field(Types::UINT32, None);
    wide.info.big_endian = true;
    let narrow = builder.field(BYTE, None);
    let padded = builder.adt(AdtKind::Struct, LayoutAttributes::default(), vec![vec![narrow, wide]]);
    let payload = builder.field(WORD, None);
    let union = builder.adt(AdtKind::Union, LayoutAttributes::default(), vec![vec![payload], vec![]]);
    let buffer = builder.ty(TyKind::Array(BYTE, 9));
    let raw = builder.global_of("raw", buffer, Rvalue::Repeat(byte(0xee)));
    let second_byte = at(raw).project(Projection::ConstantIndex(1));
    let loaded = builder.global("loaded", padded, |body| {
        body.set(RESULT, Rvalue::LoadBytes(second_byte.clone()));
        body.store(at(RESULT).field(0, 1), Operand::int(Types::UINT32, 0x0102_0304));
        body.value(Types::UNIT, Rvalue::StoreBytes(second_byte, get(RESULT)));
    });
    let replaced = builder.global("replaced", union, |body| {
        body.set(RESULT, aggregate(0, vec![address(raw)]));
        body.set(RESULT, aggregate(1, vec![]));
    });
    let data = builder.data();
    assert_eq!(bytes(&data, loaded), [0xee, 0, 0, 0, 1, 2, 3, 4]);
    assert_eq!(bytes(&data, raw), [0xee, 0xee, 0, 0, 0, 1, 2, 3, 4]);
    assert_eq!(bytes(&data, replaced), [1, 0, 0, 0, 0, 0, 0, 0]);
    assert_eq!(relocations(data.globals[replaced].as_ref().unwrap()), []);
}

#[test]
fn a_gibibyte_of_zeros_takes_no_steps_and_no_memory() {
    let mut builder = TestProgram::new(8);
    (builder.limits.steps, builder.limits.memory) = (1000, 1 << 16);
    let page = builder.ty(TyKind::Array(BYTE, 4096));
    let pages = builder.ty(TyKind::Array(page, 1 << 18));
    let zeros = builder.global("zeros", pages, |body| {
        let page = body.value(page, Rvalue::Repeat(byte(0)));
        body.set(RESULT, Rvalue::Repeat(get(page)));
    });
    let copy = builder.global_of("copy", pages, Rvalue::Use(get(zeros)));
    let value = builder.data().globals[copy].take().unwrap();
    assert_eq!((value.size, value.prefix.len()), (1 << 30, 0));
}

#[test]
fn a_table_of_many_literals() {
    let mut builder = TestProgram::new(4);
    let array = builder.ty(TyKind::Array(WORD, 100_000));
    let table = builder.global_of("table", array, Rvalue::Array((0..100_000).map(word).collect()));
    assert!(bytes(&builder.data(), table).into_iter().eq((0..100_000).flat_map(u32::to_le_bytes)));
}

#[test]
fn a_sieve_of_a_million_fits_an_eighth_of_the_budget() {
    let mut builder = TestProgram::new(8);
    builder.limits.steps /= 8;
    let [array, slice] =
        [TyKind::Array(Types::BOOL, 1_000_000), TyKind::Slice(Types::BOOL)].map(|kind| builder.ty(kind));
    let primes = builder.global("primes", WORD, |body| {
        let flags = body.value(array, Rvalue::Repeat(Operand::int(Types::BOOL, 1)));
        let flags = body.value(
            slice,
            Rvalue::Slice {
                place: at(flags),
                start: word(0).into(),
                end: word(1_000_000).into(),
                mutable: true,
                frozen: Default::default(),
            },
        );
        let flag = |index| at(flags).project(Projection::Index(index));
        body.store(RESULT, word(0));
        body.count(word(2), 1_000_000, word(1), |body, candidate| {
            body.while_true(Rvalue::Use(get(flag(candidate))), |body| {
                body.set(RESULT, Rvalue::Binary(Add, get(RESULT), word(1)));
                body.count(get(candidate), 1_000_000, get(candidate), |body, multiple| {
                    body.store(flag(multiple), Operand::int(Types::BOOL, 0));
                });
            });
        });
    });
    assert_eq!(number(&builder.data(), primes), 78_498);
}
