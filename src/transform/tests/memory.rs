use super::builder::*;
use super::harness::*;
use crate::mir::*;
use crate::transform::builder::{boolean, word};

/// `lambda () captured^`, over a `boxed(word)`.
pub fn reader(test: &mut Test) -> ClosureId {
    let cell = test.ty(TyKind::Boxed(WORD));
    let lifted = test.function(&[cell], WORD, |body| body.read(behind(parameter(0))));
    test.closure(lifted, 1)
}

/// A function that gives its argument back, and so hides which closure that is.
pub fn identity(test: &mut Test, ty: Ty) -> FunctionId {
    test.function(&[ty], ty, |body| body.read(parameter(0)))
}

#[test]
fn a_tree_of_any_depth_is_freed_without_recursion() {
    let mut test = Test::new();
    let node = test.adt(AdtKind::Union, &[&[], &[WORD, WORD]]);
    let tree = test.ty(TyKind::Boxed(node));
    test.change_adt(node, |adt| adt.variants[1].fields.iter_mut().for_each(|field| field.ty = tree));
    let leaf = Operand::constant(tree, Value::Boxed { variant: 0, fields: Default::default() });
    let run = test.run(|body| {
        let root = body.variable("root", leaf.clone());
        body.repeat(500, |body, _| {
            let fields = vec![body.read(root), leaf.clone()];
            let left = body.allocate(tree, Rvalue::Aggregate { variant: 1, fields });
            let fields = vec![body.read(root), left];
            let right = body.allocate(tree, Rvalue::Aggregate { variant: 1, fields });
            body.assign(root, right);
        });
        word(0)
    });
    assert_eq!(run.heap_objects, 1000);
    assert!(run.depth <= 4, "{run:?}");
}

#[test]
fn a_chain_through_closures_objects_and_arrays_is_freed_without_recursion() {
    let mut test = Test::new();
    let (thunk, pointer) = (test.signature(&[], WORD), test.ty(TyKind::Ptr(UNIT)));
    let object = test.adt(AdtKind::Object, &[&[pointer, WORD]]);
    let pair = test.ty(TyKind::Array(thunk, 2));
    let holder = test.adt(AdtKind::Struct, &[&[pair]]);
    let target = test.ty(TyKind::Boxed(holder));
    let method = test.function(&[target], WORD, |_| word(7));
    let implementation =
        test.program.implementations.push(Implementation { object, target, methods: vec![method] });
    let lifted = test.function(&[object], WORD, |body| {
        body.call_any(Callee::Method { object: parameter(0), method: 0 }, Vec::new(), WORD)
    });
    let link = test.closure(lifted, 1);
    let lifted = test.function(&[], WORD, |_| word(0));
    let end = test.closure(lifted, 0);
    let run = test.run(|body| {
        let end = body.closure(end, Vec::new());
        let chain = body.variable("chain", end);
        body.repeat(500, |body, _| {
            let elements = vec![body.read(chain), body.read(chain)];
            let elements = body.value(pair, Rvalue::Array(elements));
            let reference = body.allocate(target, record(vec![elements]));
            let wrapped = body.value(object, Rvalue::Object(implementation, reference));
            let next = body.closure(link, vec![wrapped]);
            body.assign(chain, next);
        });
        let answer = body.call_closure(chain, Vec::new());
        body.log(answer);
        body.call_closure(chain, Vec::new())
    });
    assert_eq!((run.result, run.log, run.heap_objects), (7, 7, 1000));
    assert!(run.depth <= 12, "{run:?}");
}

#[test]
fn a_finaliser_runs_before_the_fields_which_go_last_to_first() {
    let mut test = Test::new();
    let ticket = test.ticket(|_| {});
    let outer = test.ticket(|_| {});
    let array = test.ty(TyKind::Array(ticket, 2));
    test.change_adt(outer, |adt| {
        let first = adt.variants[0].fields[0];
        adt.variants[0].fields.extend([array, ticket].map(|ty| Field { ty, ..first }));
    });
    let run = test.run(|body| {
        let [two, three, four] = [2, 3, 4].map(|id| body.value(ticket, record(vec![word(id)])));
        let array = body.value(array, Rvalue::Array(vec![two, three]));
        body.value(outer, record(vec![word(1), array, four]));
        word(0)
    });
    assert_eq!(run.log, 1432);
}

#[test]
fn a_value_moved_on_one_path_is_dropped_once_on_each() {
    let mut test = Test::new();
    let ticket = test.ticket(|_| {});
    let consume = test.function(&[ticket], UNIT, |_| unit());
    let maybe = test.function(&[ticket, Types::BOOL], UNIT, |body| {
        body.when(Operand::copy(parameter(1)), |body| {
            _ = body.call(consume, vec![Operand::Move(parameter(0))])
        });
        body.log(word(9))
    });
    let run = test.run(|body| {
        for (id, moves) in [(1, true), (2, false)] {
            let value = body.value(ticket, record(vec![word(id)]));
            body.call(maybe, vec![value, boolean(moves)]);
        }
        word(0)
    });
    assert_eq!(run.log, 1992);
}

#[test]
fn a_last_use_is_a_move_unless_a_finaliser_would_run_sooner() {
    let mut test = Test::new();
    let (ticket, plain) = (test.ticket(|_| {}), test.ty(TyKind::Boxed(WORD)));
    let outer = test.ty(TyKind::Boxed(plain));
    let pass_on = test.function(&[plain], outer, |body| {
        let copy = body.read(parameter(0));
        body.boxed(copy)
    });
    let shared = test.ty(TyKind::Boxed(ticket));
    let ignore = test.function(&[shared], UNIT, |_| unit());
    let run = test.run(|body| {
        let value = body.value(ticket, record(vec![word(2)]));
        let value = body.boxed(value);
        let held = body.variable("held", value);
        let copy = body.read(held);
        body.call(ignore, vec![copy]);
        body.log(word(1));
        word(0)
    });
    assert_eq!(run.log, 12);
    let text = test.program.print_function(pass_on);
    assert!(!text.contains("Retain") && !text.contains("Release"), "{text}");
}

#[test]
fn a_closure_and_its_cell_stay_on_the_stack_in_a_loop_and_through_unknown_calls() {
    let mut test = Test::new();
    let (reader, thunk) = (reader(&mut test), test.signature(&[], WORD));
    let hide = identity(&mut test, thunk);
    let apply = test.function(&[thunk], WORD, |body| body.call_closure(parameter(0), Vec::new()));
    let run = test.run(|body| {
        body.repeat(3, |body, index| {
            let value = body.binary(BinaryOp::Add, index, 1);
            let cell = body.boxed(value);
            let closure = body.closure(reader, vec![cell]);
            let hidden = body.call(hide, vec![closure]);
            let value = body.call(apply, vec![hidden]);
            body.log(value);
        });
        word(0)
    });
    assert_eq!((run.log, run.heap_objects), (123, 0));
}

#[test]
fn a_capture_can_escape_without_its_closure() {
    let mut test = Test::new();
    let cell = test.ty(TyKind::Boxed(WORD));
    let lifted = test.function(&[cell, cell], cell, |body| body.read(parameter(1)));
    let second = test.closure(lifted, 2);
    let make = test.function(&[], cell, |body| {
        let captures = vec![body.boxed(word(1)), body.boxed(word(2))];
        let closure = body.closure(second, captures);
        let closure = body.variable("closure", closure);
        body.call_closure(closure, Vec::new())
    });
    let run = test.run(|body| {
        let made = body.call(make, Vec::new());
        let made = body.variable("made", made);
        body.read(behind(made))
    });
    assert_eq!((run.result, run.heap_objects), (2, 1));
}

#[test]
fn a_site_whose_last_object_lives_uses_the_heap() {
    let run = Test::new().run(|body| {
        let first = body.boxed(word(7));
        let previous = body.variable("previous", first);
        body.repeat(3, |body, index| {
            let next = body.boxed(Operand::copy(index));
            body.log(Operand::Copy(behind(previous)));
            body.assign(previous, next);
        });
        word(0)
    });
    assert_eq!((run.log, run.heap_objects), (701, 3));
}

#[test]
fn what_is_stored_through_a_borrow_or_is_large_uses_the_heap() {
    let mut test = Test::new();
    let cell = test.ty(TyKind::Boxed(WORD));
    let (borrow, large) = (test.ty(TyKind::Ref(cell)), test.ty(TyKind::Array(WORD, 10_000)));
    let replace = test.function(&[borrow], UNIT, |body| {
        let new = body.boxed(word(5));
        body.assign(behind(parameter(0)), new);
        unit()
    });
    let run = test.run(|body| {
        body.boxed(Operand::constant(large, Value::Zero));
        let old = body.boxed(word(4));
        let held = body.variable("held", old);
        let lent =
            body.value(borrow, Rvalue::Borrow { place: held.into(), mutable: true, frozen: Frozen::NONE });
        body.call(replace, vec![lent]);
        body.read(behind(held))
    });
    assert_eq!((run.result, run.heap_objects), (5, 2));
}

#[test]
fn known_closures_are_called_directly_also_as_captures() {
    let mut test = Test::new();
    let (reader, thunk) = (reader(&mut test), test.signature(&[], WORD));
    let apply = test.function(&[thunk], WORD, |body| body.call_closure(parameter(0), Vec::new()));
    let wrapper = test.closure(apply, 1);
    let main = test.function(&[], WORD, |body| {
        let cell = body.boxed(word(6));
        let inner = body.closure(reader, vec![cell]);
        let outer = body.closure(wrapper, vec![inner]);
        body.call(apply, vec![outer])
    });
    test.program.roots.push(Item::Function(main));
    assert_eq!(test.run(|body| body.call(main, Vec::new())).result, 6);
    let text = super::pruning::pruned_text(&mut test);
    assert!(!text.contains("call(fn"), "{text}");
}
