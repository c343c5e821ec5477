use super::builder::*;
use crate::mir::*;

fn object(index: usize) -> RelocationTarget {
    RelocationTarget::Object(StaticObjectId::new(index))
}

#[test]
fn a_long_ring_keeps_its_sharing() {
    let mut builder = TestProgram::new(4);
    let cell = builder.ty(TyKind::Boxed(WORD));
    let ring = builder.global("ring", cell, |body| {
        let last = body.allocate(cell, None);
        body.store(RESULT, get(last));
        body.count(word(1), 100_000, word(1), |body, _| {
            let new = body.allocate(cell, None);
            body.set(at(new).deref(), Rvalue::Transmute(get(RESULT)));
            body.store(RESULT, get(new));
        });
        body.set(at(last).deref(), Rvalue::Transmute(get(RESULT)));
        body.allocate(cell, None);
    });
    let alias = builder.global_of("alias", cell, Rvalue::Use(get(ring)));
    let data = builder.data();
    assert_eq!(data.objects.len(), 100_000);
    assert_eq!(relocations(data.globals[alias].as_ref().unwrap()), [(0, object(0), 4)]);
    for (index, each) in data.objects.iter().enumerate() {
        assert_eq!(relocations(&each.bytes), [(4, object((index + 1) % 100_000), 4)]);
        assert!(each.bytes.prefix.is_empty(), "the count is static");
    }
}

#[test]
fn an_object_is_mutable_if_written_through_or_atomic() {
    let mut builder = TestProgram::new(8);
    let atomic = builder.ty(TyKind::Atomic(WORD));
    let holder = builder.structure(&[BYTE, atomic]);
    let references = [WORD, BYTE, holder].map(|payload| builder.ty(TyKind::Boxed(payload)));
    builder.program.types.written_through.insert(references[1]);
    for ty in references {
        builder.global_of("boxed", ty, Rvalue::Allocate { length: None, storage: Storage::Heap });
    }
    assert!(builder.data().objects.iter().map(|each| each.mutable).eq([false, true, true]));
}

#[test]
fn vectors_and_strings_start_with_their_length() {
    let mut builder = TestProgram::new(4);
    let vector = builder.ty(TyKind::Vector(BYTE));
    let text = builder.global_of("text", Types::STRING, Rvalue::Use(string("hi")));
    builder.global_of("again", Types::STRING, Rvalue::Use(string("hi")));
    builder.global("bytes", vector, |body| {
        let length = body.value(WORD, Rvalue::Length(at(text)));
        body.set(RESULT, Rvalue::Allocate { length: Some(get(length)), storage: Storage::Heap });
        let second = |sequence: Place| sequence.project(Projection::ConstantIndex(1));
        body.store(second(at(RESULT)), get(second(at(text))));
    });
    let too_long = builder.global("too_long", Types::BOOL, |body| {
        let vector = body.allocate(vector, Some(word(0xffff_fffe)));
        body.set(RESULT, Rvalue::IsNull(get(vector)));
    });
    let data = builder.data();
    let objects: Vec<_> = data.objects.iter().map(|each| each.bytes.prefix.as_slice()).collect();
    assert_eq!(objects, [b"\0\0\0\0\x02\0\0\0hi", b"\0\0\0\0\x02\0\0\0\0i"]);
    assert_eq!(number(&data, too_long), 1);
}

#[test]
fn constant_boxes_and_closures_are_objects() {
    let mut builder = TestProgram::new(4);
    let payload = vec![builder.field(BYTE, None)];
    let union = builder.adt(AdtKind::Union, LayoutAttributes::default(), vec![vec![], payload]);
    let environment = builder.structure(&[WORD]);
    let [boxed, environment] = [union, environment].map(|ty| builder.ty(TyKind::Boxed(ty)));
    let signature = builder.ty(TyKind::Function(Signature {
        parameters: vec![],
        result: WORD,
        usage: Usage::UNRESTRICTED,
    }));
    let entry = builder.function("lambda", WORD, &[environment], |_| {});
    let [_, closure] =
        [(); 2].map(|()| builder.program.closures.push(Closure { entry, environment, signature }));
    let fields = vec![Constant { ty: BYTE, value: Value::int(7) }];
    builder.global_of(
        "some",
        boxed,
        Rvalue::Use(Operand::constant(boxed, Value::Boxed { variant: 1, fields: fields.into() })),
    );
    builder.global_of(
        "function",
        signature,
        Rvalue::Use(Operand::constant(signature, Value::Closure(closure))),
    );
    let data = builder.data();
    let objects: Vec<_> = data.objects.iter().map(|each| each.bytes.prefix.as_slice()).collect();
    assert_eq!(objects, [&[0, 0, 0, 0, 1, 7][..], &[0, 0, 0, 0, 1]]);
}

#[test]
fn a_reference_stands_in_for_the_tag() {
    for (variant, fields) in [(0, vec![]), (1, vec![string("")])] {
        let mut builder = TestProgram::new(8);
        let payload = vec![builder.field(Types::STRING, None)];
        let optional = builder.adt(AdtKind::Union, LayoutAttributes::default(), vec![vec![], payload]);
        let value = builder.global_of("value", optional, Rvalue::Aggregate { variant, fields });
        let answers = [0, 1].map(|listed| {
            builder.global("answer", BYTE, |body| {
                let answer = body.which_variant(at(value), &[listed]);
                body.store(RESULT, get(answer));
            })
        });
        let data = builder.data();
        assert_eq!(answers.map(|answer| number(&data, answer)), if variant == 0 { [0, 99] } else { [99, 1] });
    }
}

#[test]
fn only_the_last_release_says_so() {
    let mut builder = TestProgram::new(8);
    let [cell, answers] = [TyKind::Boxed(WORD), TyKind::Array(Types::BOOL, 5)].map(|kind| builder.ty(kind));
    let last = builder.global("last", answers, |body| {
        let mut objects = vec![string("static")];
        for storage in [Storage::Heap, Storage::Stack] {
            let object = get(body.value(cell, Rvalue::Allocate { length: None, storage }));
            body.statement(StatementKind::Retain(object.clone(), Counting::Plain));
            objects.extend([object.clone(), object]);
        }
        let answers = objects
            .into_iter()
            .map(|object| get(body.value(Types::BOOL, Rvalue::Release(object, Counting::Plain))));
        let answers = answers.collect();
        body.set(RESULT, Rvalue::Array(answers));
    });
    assert_eq!(bytes(&builder.data(), last), [0, 0, 1, 0, 1]);
}

#[test]
fn freeing_a_list_of_dead_objects_returns_their_memory() {
    let mut builder = TestProgram::new(4);
    builder.limits.memory = 1 << 14;
    let cell = builder.ty(TyKind::Boxed(WORD));
    let freed = builder.global("freed", WORD, |body| {
        body.store(RESULT, word(0));
        body.count(word(0), 1000, word(1), |body, _| {
            let dead = body.value(WORD, Rvalue::Use(word(0)));
            for storage in [Storage::Heap, Storage::Stack, Storage::Heap] {
                let object = get(body.value(cell, Rvalue::Allocate { length: None, storage }));
                body.value(Types::BOOL, Rvalue::Release(object.clone(), Counting::Plain));
                body.set(dead, Rvalue::LinkDead { object, rest: get(dead) });
            }
            body.while_true(Rvalue::Binary(BinaryOp::NotEqual, get(dead), word(0)), |body| {
                let object = get(body.value(cell, Rvalue::Transmute(get(dead))));
                body.set(dead, Rvalue::NextDead(object.clone()));
                body.statement(StatementKind::Free(object));
                body.set(RESULT, Rvalue::Binary(BinaryOp::Add, get(RESULT), word(1)));
            });
        });
    });
    assert_eq!(number(&builder.data(), freed), 3000);
}
