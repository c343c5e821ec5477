use super::builder::*;
use super::harness::*;
use crate::base::diagnostics::Code;
use crate::check::codes::{BORROWED, ESCAPING_BORROW};
use crate::mir::*;
use crate::transform::builder::word;

/// `lambda () captured`, over a `ByRef word`.
fn peek(test: &mut Test) -> ClosureId {
    let borrow = test.ty(TyKind::Ref(WORD));
    let lifted = test.function(&[borrow], WORD, |body| body.read(behind(parameter(0))));
    test.closure(lifted, 1)
}

fn array(body: &mut TestFunction, name: &str) -> Local {
    let ty = body.test.ty(TyKind::Array(WORD, 2));
    body.variable(name, Operand::constant(ty, Value::Zero))
}

fn slice(body: &mut TestFunction, place: impl Into<Place>) -> Operand {
    let ty = body.test.ty(TyKind::Slice(WORD));
    body.value(
        ty,
        Rvalue::Slice {
            place: place.into(),
            start: word(0).into(),
            end: word(1).into(),
            mutable: false,
            frozen: Frozen::NONE,
        },
    )
}

fn errors(test: &mut Test) -> Vec<Code> {
    test.lower().iter().map(|error| error.code).collect()
}

#[test]
fn a_closure_over_a_borrow_may_be_passed_down_but_not_returned_or_stored() {
    for fate in ["called", "returned", "stored"] {
        let mut test = Test::new();
        let (peek, thunk, borrow) = (peek(&mut test), test.signature(&[], WORD), test.ty(TyKind::Ref(WORD)));
        let other = Operand::constant(thunk, Value::Undefined);
        let kept = test.global(thunk, |_| other.clone());
        let take = test.function(&[thunk], thunk, |body| match fate {
            "returned" => body.read(parameter(0)),
            "stored" => {
                body.assign(kept, Operand::Move(parameter(0)));
                other.clone()
            }
            _ => {
                body.call_closure(parameter(0), Vec::new());
                other.clone()
            }
        });
        test.function(&[borrow], thunk, |body| {
            let closure = body.closure(peek, vec![Operand::copy(parameter(0))]);
            body.call(take, vec![closure])
        });
        assert_eq!(
            errors(&mut test),
            if fate == "called" { vec![] } else { vec![ESCAPING_BORROW] },
            "{fate}"
        );
    }
}

#[test]
fn a_slice_of_a_vector_lives_as_long_as_a_variable_that_keeps_it() {
    for is_replaced in [false, true] {
        let mut test = Test::new();
        let vector = test.ty(TyKind::Vector(WORD));
        test.function(&[vector, vector], UNIT, |body| {
            let start = array(body, "start");
            let start = slice(body, start);
            let view = body.variable("view", start);
            body.scope(|body| {
                let Operand::Move(keep) = body.read(parameter(0)) else { unreachable!() };
                let part = slice(body, keep);
                let part = body.variable("part", part);
                let less = slice(body, part);
                body.assign(view, less);
            });
            if is_replaced {
                body.assign(parameter(0), Operand::Move(parameter(1)));
            }
            slice(body, view);
            unit()
        });
        assert_eq!(errors(&mut test), if is_replaced { vec![BORROWED] } else { vec![] });
    }
}
