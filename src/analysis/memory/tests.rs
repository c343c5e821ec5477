//! What the model says of single operations. `%1` is a box, `%2` is a borrow of an array of boxes, and `%3` is a box.

use super::*;
use crate::mir::verify::tests::program;

fn local(number: usize) -> Local {
    Local::new(number)
}

fn element() -> Place {
    Place::from(local(2)).deref().project(Projection::ConstantIndex(1))
}

fn with_model(statements: Vec<StatementKind>, terminator: TerminatorKind, test: impl FnOnce(Operation)) {
    let mut program = program(statements, terminator);
    let boxed = program.types.intern(TyKind::Boxed(Types::WORD));
    let array = program.types.intern(TyKind::Array(boxed, 2));
    let borrow = program.types.intern(TyKind::Ref(array));
    for (declared, ty) in program.functions.raw[0].locals.iter_mut().skip(1).zip([boxed, borrow, boxed]) {
        declared.ty = ty;
    }
    test(BodyModel::of(&program, FunctionId::new(0)).at(Location { block: Function::ENTRY, index: 0 }));
}

fn with_statement(statement: StatementKind, test: impl FnOnce(Operation)) {
    with_model(vec![statement], TerminatorKind::Return, test)
}

fn accesses(operation: Operation) -> Vec<(usize, Access)> {
    let mut found = Vec::new();
    operation.accesses(|place, access| found.extend(place.root_local().map(|local| (local.index(), access))));
    found
}

#[test]
fn a_place_knows_its_pointers() {
    with_statement(
        StatementKind::Assign(element().deref(), Rvalue::Use(Operand::int(Types::WORD, 1))),
        |operation| {
            let (place, _) = operation.assignment().expect("it assigns");
            let kinds = Vec::from_iter(place.steps().map(|step| step.pointer));
            assert_eq!(kinds, [Some(PointerKind::Borrow), None, Some(PointerKind::Counted)]);
            assert_eq!(
                (place.root_local(), place.within_local(), place.ty),
                (Some(local(2)), None, Types::WORD)
            );
            assert_eq!(place.last_pointer().map(|step| step.position), Some(2));
        },
    );
}

#[test]
fn each_element_flows_to_its_own_part() {
    let elements = Rvalue::Array(vec![Operand::Move(local(3)), Operand::Move(local(1))]);
    with_statement(StatementKind::Assign(Place::from(local(2)).deref(), elements), |operation| {
        let mut flows = Vec::new();
        operation.events(|event| {
            if let Event::Flow(flow) = event {
                flows.push((flow.from.moved_local(), flow.target().projections().last()));
            }
        });
        let to = |index| Some(Projection::ConstantIndex(index));
        assert_eq!(flows, [(Some(local(3)), to(0)), (Some(local(1)), to(1))]);
        assert!(!operation.builds_adt());
    });
}

#[test]
fn a_mutable_slice_cannot_replace_its_array() {
    let (place, zero) = (Place::from(local(2)).deref(), Box::new(Operand::int(Types::WORD, 0)));
    let whole = Rvalue::Borrow { place: place.clone(), mutable: true, frozen: Frozen::NONE };
    let slice = Rvalue::Slice { place, start: zero.clone(), end: zero, mutable: true, frozen: Frozen::NONE };
    for (value, may_replace) in [(whole, true), (slice, false)] {
        with_statement(StatementKind::Assign(local(0).into(), value), |operation| {
            assert!(accesses(operation) == [(0, Access::Assign), (2, Access::Borrow { may_replace })]);
        });
    }
}

#[test]
fn only_a_bitwise_copy_empties_a_slot() {
    for (value, empties) in
        [(Rvalue::Use(Operand::Copy(element())), true), (Rvalue::Duplicate(element()), false)]
    {
        with_statement(StatementKind::Assign(local(3).into(), value), |operation| {
            assert_eq!(operation.emptied_slot().is_some(), empties);
        });
    }
}

#[test]
fn a_dynamic_call_takes_its_callee_first_and_assigns_only_on_return() {
    let (callee, arguments, next) =
        (Callee::Closure(local(1)), vec![Operand::Move(local(3))], BlockId::new(1));
    let kind = TerminatorKind::Call { callee, arguments, destination: local(0).into(), next, unwind: None };
    with_model(Vec::new(), kind, |operation| {
        assert!(accesses(operation) == [(1, Access::Move), (3, Access::Move), (0, Access::Assign)]);
        assert!(operation.side_effect() == SideEffect::Calls);
        let (terminator, mut given_up) =
            (&operation.body().function.blocks[Function::ENTRY].terminator, Vec::new());
        OwnershipChange::given_up_by(terminator, |local| given_up.push(local));
        assert_eq!(given_up, [local(1), local(3)]);
        assert_eq!(OwnershipChange::acquired_after(terminator), Some((local(0), next)));
    });
}

#[test]
fn changes_of_ownership_agree_with_the_events() {
    let statements = [
        StatementKind::Assign(local(3).into(), Rvalue::Use(Operand::Move(local(1)))),
        StatementKind::Assign(element(), Rvalue::Use(Operand::Move(local(1)))),
        StatementKind::Assign(local(3).into(), Rvalue::Duplicate(element())),
        StatementKind::Assign(local(3).into(), Rvalue::Allocate { length: None, storage: Storage::Heap }),
        StatementKind::Free(Operand::Move(local(1))),
        StatementKind::Drop(local(1)),
        StatementKind::Forget(local(1)),
    ];
    for statement in statements {
        with_statement(statement, |operation| {
            let (mut expected, mut acquired, mut changes) = (Vec::new(), Vec::new(), Vec::new());
            operation.accesses(|place, access| match place.as_local() {
                Some(local) if access.ends_ownership() => expected.push(OwnershipChange::GiveUp(local)),
                Some(local) if access == Access::Assign => acquired.push(OwnershipChange::Acquire(local)),
                _ => {}
            });
            expected.append(&mut acquired);
            OwnershipChange::in_statement(operation.statement().expect("it is one"), |it| changes.push(it));
            assert!(!changes.is_empty() && changes == expected, "{changes:?} against {expected:?}");
        });
    }
}
