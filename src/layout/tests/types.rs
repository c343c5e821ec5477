use super::*;
use crate::layout::leaves::DeviceRegister;

/// The size, the alignment, and the first bit of every field of the last definition.
#[track_caller]
fn assert_layout(abi: &str, definitions: &str, size: u64, align: u64, first_bits: &[u128]) {
    let (fixture, ty) = defining(abi, definitions);
    let layouts = fixture.layouts();
    let fields = layouts.types[ty].records.iter().flat_map(|record| &record.fields);
    let actual: Vec<_> = fields.map(|placed| placed.site.first_bit()).collect();
    assert_eq!((layouts.size(ty), layouts.align(ty), &actual[..]), (size, align, first_bits));
}

fn patterns(definitions: &str) -> Vec<Vec<u64>> {
    let (fixture, ty) = defining("", definitions);
    fixture
        .layouts()
        .variants(ty)
        .marks
        .iter()
        .map(|marks| marks.iter().map(|mark| mark.pattern).collect())
        .collect()
}

#[test]
fn structs_follow_c() {
    assert_layout("", "struct S { a:uint8 b:uint32 c:uint8 }", 12, 4, &[0, 32, 64]);
    assert_layout("ilp32", "struct S { a:word b:uint64 c:&uint8 }", 24, 8, &[0, 64, 128]);
    assert_layout("", "struct S packed { a:uint8 b:uint32 c:uint8 }", 6, 1, &[0, 8, 40]);
    assert_layout("", "struct S packed align=2 { a:uint8 b:uint32 }", 6, 2, &[0, 8]);
    assert_layout("", "struct A align=16 { a:uint8 }; struct S { a:uint8 b:A }", 32, 16, &[0, 128]);
    assert_layout("", "struct E { }; struct S { a:E b:() c:uint8 d:uint32[0] }", 4, 4, &[0, 0, 0, 32]);
    assert_layout("", "struct S { a:uint8 b:uint8@5 c:uint32@9 }", 13, 1, &[0, 40, 72]);
}

#[test]
fn bitfields_follow_c() {
    assert_layout("", "struct S { a:uint8/4 b:uint32/4 }", 4, 4, &[0, 4]);
    assert_layout("", "struct S { a:uint32/20 b:uint32/20 c:uint32/20 }", 12, 4, &[0, 32, 64]);
    assert_layout("", "struct S { a:uint8/1 fill:uint32/0 b:uint8/1 }", 5, 1, &[0, 32, 32]);
    assert_layout("", "struct S { a:bool/1 fill:uint32/31 }", 4, 1, &[0, 1]);
    assert_layout("", "struct S packed { a:uint8/7 b:uint64/64 }", 9, 1, &[0, 7]);
}

#[test]
fn a_bitfield_is_never_written_with_an_ordinary_neighbour() {
    let (fixture, ty) = defining("", "struct S { a:uint8 b:uint32/12 c:uint32/20 d:uint32/4 }");
    let layouts = fixture.layouts();
    let place = |field| {
        let site = layouts.field(ty, 0, field);
        (site.offset, site.bits.unwrap().unit, site.bits.unwrap().start)
    };
    assert_eq!([1, 2, 3].map(place), [(1, 2, 0), (4, 4, 0), (4, 4, 20)]);
}

#[test]
fn nested_bits_share_the_outermost_unit() {
    let (mut fixture, outer) =
        defining("", "struct I bits=5 { a:bool b:uint8/4 }; struct O bits=24 { a:uint32/19 i:I }");
    let (inner, layouts) = (fixture.ty("I"), fixture.layouts());
    let site = Site::at(8).then(layouts.field(outer, 0, 1)).then(layouts.field(inner, 0, 1));
    assert_eq!((site.offset, site.bits), (8, Some(BitRange { unit: 4, start: 20, width: 4 })));
    assert_eq!(
        (layouts.size(outer), layouts.padding(outer, 0).to_vec()),
        (4, vec![Range { start: 3, end: 4 }])
    );
}

#[test]
fn a_tag_is_the_smallest_that_fits() {
    assert_layout("", "union U { A | B }", 1, 1, &[]);
    assert_layout("", "union U { A | B=256 }", 2, 2, &[]);
    assert_layout("", "union U { A=-1 | B=128 }", 2, 2, &[]);
    assert_layout("", "union U tag=uint32 { A a:uint8 | B }", 8, 4, &[32]);
    assert_layout("", "union U { A a:uint8 | B b:uint64 }", 16, 8, &[64, 64]);
    assert_layout("", "union U packed { A a:uint8 | B b:uint64 }", 9, 1, &[8, 8]);
    assert_layout("", "union U { Only a:uint16 }", 2, 2, &[0]);
    assert_eq!(patterns("union U bits=3 { A=-4 | B=3 }"), [[4], [3]]);
}

#[test]
fn only_a_counted_reference_replaces_the_tag() {
    assert_layout("", "union U { None | Some s:string }", 8, 8, &[0]);
    assert_layout("ilp32", "struct P { a:^uint8 b:uint8 }; union U { Some p:P | None }", 8, 4, &[0]);
    assert_layout("", "union U { None | Some p:*uint8 }", 16, 8, &[64]);
    assert_layout("", "union I { None | Some s:string }; union U { None | Some i:I }", 16, 8, &[64]);
    assert_layout("", "union U { None=7 | Some s:string }", 16, 8, &[64]);
    assert_eq!(patterns("union U { A | B s:string | C | D }"), [vec![0], vec![], vec![1], vec![3]]);
}

#[test]
fn discriminants_are_marks_as_stored() {
    assert_eq!(patterns("repr R { A k:int16=-2 | B k:int16=1 }"), [[0xfffe], [1]]);
    assert_eq!(patterns("repr R { A k:uint16=2048> | B k:uint16=1> }"), [[0x0008], [0x0100]]);
    // No field is a discriminant of all three, but each pair has one.
    let each_pair =
        "repr R { A x:bool=0 y:bool=0 z:bool | B x:bool=1 y:bool z:bool=0 | C x:bool y:bool=1 z:bool=1 }";
    assert_eq!(patterns(each_pair), [[0, 0], [1, 0], [1, 1]]);
}

#[test]
fn a_counted_object_keeps_its_payload_aligned() {
    let (mut fixture, wide) = defining("ilp32", "struct W align=16 { a:uint8 }");
    let [boxed, vector] = [TyKind::Boxed(wide), TyKind::Vector(wide)].map(|kind| fixture.intern(kind));
    let counted = |ty| fixture.layouts().counted(&fixture.program.types, ty);
    assert_eq!(counted(boxed), Counted { header: 16, size: 32, align: 16, elements: 0, stride: 0 });
    assert_eq!(counted(vector), Counted { header: 12, size: 16, align: 16, elements: 4, stride: 16 });
    assert_eq!(counted(Types::STRING), Counted { header: 4, size: 8, align: 4, elements: 4, stride: 1 });
}

#[test]
fn registers_skip_fill_and_merge_bitfields() {
    let (fixture, ty) =
        defining("", "struct S { a:uint32/3 b:uint32/4 fill:uint32/25 fill:uint32 c:uint16[2] }");
    let registers = fixture.layouts().registers(&fixture.program.types, ty);
    assert_eq!(registers, [(0, 4), (8, 2), (10, 2)].map(|(offset, size)| DeviceRegister { offset, size }));
}

#[test]
fn each_mistake_is_one_error() {
    for (definitions, words) in [
        ("struct S { a:uint8 next:S }; struct T size=1 { s:S[2] }", "recursive S"),
        ("struct A { b:B[2] }; union B { N | S a:A }", "recursive A"),
        ("struct S { a:Later b:Later[2] }", "undefined Later"),
        ("struct S { a:uint64[4611686018427387904] }", "too-large 36893488147419103232"),
        ("struct S { a:*uint8[72057594037927936] }", "too-large 72057594037927936 72057594037927935"),
        ("struct S { a:uint8@18446744073709551615 }", "too-large 18446744073709551616"),
        ("struct S size=4 { a:uint32 b:uint8 }", "size 8 4"),
        ("struct S align=12 { a:uint8 }", "alignment 12"),
        ("struct S { a:uint32 b:uint8@3 }", "offset b 3 4"),
        ("struct S { a:uint8/9 }", "bitfield 9 8"),
        ("struct S { a:bool/2 }", "bitfield 2 1"),
        ("struct S { a:uint8/0 }", "bitfield 0"),
        ("struct S { a:float/3 }", "bitfield float"),
        ("struct S { reserved:uint8/3=8 }", "value-range 8 7"),
        ("struct S { fill:string }", "fixed-field string"),
        ("struct S { a:float> }", "attribute float"),
        ("struct S { a:uint16/12> }", "attribute 16 12"),
        ("struct S bits=32 { a:uint8/3 b:uint32/28 }", "bits-total 31 32"),
        ("struct S bits=129 { a:uint64 b:uint64 }", "attribute 129 128"),
        ("struct S bits=64 { a:string }", "bits-member reference"),
        ("struct S bits=32 { a:float }", "bits-member float"),
        ("struct S bits=16 { a:uint8/4 b:uint16/12@1 }", "offset 4 8"),
        ("union U bits=8 { A a:uint8 }", "attribute payloads"),
        ("union U bits=1 { A | B | C }", "value-range C 2 1"),
        ("union U tag=uint8 { A=256 }", "value-range 256 255"),
        ("repr R { A k:int8=128 }", "value-range 128 127"),
        ("repr R { First a:uint8=0 b:uint8 | Second a:uint8 b:uint8=1 }", "ambiguous-variants First Second"),
        ("repr R { A k:uint8=0 | B k:uint8=1 | Any k:uint8 }", "ambiguous-variants A Any"),
        ("repr R { A k:uint8=0 x:uint8 | B k:uint8=1 y:uint8 x:uint8 }", "field-conflict x 1 2"),
        ("repr R { A k:uint8=0 x:uint8 | B k:uint8=1 x:int8 }", "field-conflict x uint8 int8"),
        ("repr R { A s:string k:uint8=0 | B j:word=1 k:uint8=1 }", "overlap s B"),
        ("struct S packed { a:uint8 s:string }", "misaligned s 8 1"),
        ("struct I { n:!uint32 }; struct S packed { i:I }", "misaligned atomic 4 1"),
        ("struct S { a:!float b:!float }", "atomic float"),
    ] {
        defining("", definitions).0.assert_refused(words);
    }
    defining("ilp32", "struct S { a:!uint64 }").0.assert_refused("atomic 8 4");
    defining("ilp32", "struct S { a:uint8[2147483647] b:uint8 }").0.assert_refused("too-large 2147483648");
}

#[test]
fn a_pointer_breaks_a_cycle_and_needs_no_definition() {
    assert_layout("", "struct S { a:*S b:^S c:*Later }", 24, 8, &[0, 64, 128]);
}
