use super::builder::*;
use super::harness::*;
use crate::mir::*;
use crate::transform::builder::word;

const ROUNDS: usize = 301;

#[test]
fn a_self_call_takes_all_its_arguments_at_once() {
    let mut test = Test::new();
    let cell = test.ty(TyKind::Boxed(WORD));
    let swap = test.declare(&[WORD, cell, cell], WORD);
    test.define(swap, |body| {
        body.return_if_zero(parameter(0), |body| body.read(behind(parameter(1))));
        let fresh = body.boxed(Operand::Copy(behind(parameter(1))));
        let arguments =
            vec![body.binary(BinaryOp::Subtract, parameter(0), 1), body.read(parameter(2)), fresh];
        body.call(swap, arguments)
    });
    let run = test.run(|body| {
        let arguments = vec![word(ROUNDS), body.boxed(word(1)), body.boxed(word(2))];
        body.call(swap, arguments)
    });
    assert_eq!((run.result, run.heap_objects), (2, ROUNDS as u64));
    assert!(run.depth <= 3, "{run:?}");
}

#[test]
fn mutual_calls_may_throw_and_differ_in_their_parameters() {
    let mut test = Test::new();
    let (even, odd) = (test.declare(&[WORD], WORD), test.declare(&[Types::STRING, WORD], WORD));
    test.define(even, |body| {
        body.return_if_zero(parameter(0), |_| word(1));
        let less = body.binary(BinaryOp::Subtract, parameter(0), 1);
        body.call(odd, vec![Operand::constant(Types::STRING, Value::String("odd".into())), less])
    });
    test.define(odd, |body| {
        body.return_if_zero(parameter(1), |body| {
            body.throw_new(PLAIN, Vec::new());
            word(0)
        });
        let less = body.binary(BinaryOp::Subtract, parameter(1), 1);
        body.call(even, vec![less])
    });
    let run = test.run(|body| {
        for start in [ROUNDS - 1, ROUNDS] {
            let log_answer = |body: &mut TestFunction| {
                let answer = body.call(even, vec![word(start)]);
                body.log(answer);
            };
            body.attempt(log_answer, None, |body, _| _ = body.log(word(2)));
        }
        word(0)
    });
    assert_eq!((run.log, run.depth), (12, 3));
}

#[test]
fn continuations_run_in_constant_stack() {
    let mut test = Test::new();
    let continuation = test.signature(&[WORD], WORD);
    let lifted = test.function(&[continuation, WORD], WORD, |body| {
        let more = body.binary(BinaryOp::Add, parameter(1), 2);
        body.call_closure(parameter(0), vec![more])
    });
    let add_two = test.closure(lifted, 1);
    let lifted = super::memory::identity(&mut test, WORD);
    let finish = test.closure(lifted, 0);
    let count = test.declare(&[WORD, continuation], WORD);
    test.define(count, |body| {
        body.return_if_zero(parameter(0), |body| body.call_closure(parameter(1), vec![word(0)]));
        let rest = body.read(parameter(1));
        let arguments =
            vec![body.binary(BinaryOp::Subtract, parameter(0), 1), body.closure(add_two, vec![rest])];
        body.call(count, arguments)
    });
    let run = test.run(|body| {
        let finish = body.closure(finish, Vec::new());
        body.call(count, vec![word(ROUNDS), finish])
    });
    assert_eq!(run.result, 2 * ROUNDS as u64);
    assert!(run.depth <= 16, "{run:?}");
}

#[test]
fn a_borrow_of_the_frame_forbids_it_but_one_passed_through_does_not() {
    for (borrows_frame, expected) in [(false, 9), (true, 1)] {
        let mut test = Test::new();
        let borrow = test.ty(TyKind::Ref(WORD));
        let walk = test.declare(&[WORD, borrow], WORD);
        test.define(walk, |body| {
            body.return_if_zero(parameter(0), |body| body.read(behind(parameter(1))));
            let lent = body.borrow(if borrows_frame { parameter(0).into() } else { behind(parameter(1)) });
            let less = body.binary(BinaryOp::Subtract, parameter(0), 1);
            body.call(walk, vec![less, lent])
        });
        let run = test.run(|body| {
            let start = body.variable("start", word(9));
            let lent = body.borrow(start);
            body.call(walk, vec![word(ROUNDS), lent])
        });
        assert_eq!((run.result, run.depth > ROUNDS as u64), (expected, borrows_frame));
    }
}

#[test]
fn a_pending_finaliser_waits_for_the_call() {
    let mut test = Test::new();
    let ticket = test.ticket(|_| {});
    let down = test.declare(&[WORD], WORD);
    test.define(down, |body| {
        body.return_if_zero(parameter(0), |_| word(0));
        body.value(ticket, record(vec![Operand::copy(parameter(0))]));
        let less = body.binary(BinaryOp::Subtract, parameter(0), 1);
        body.call(down, vec![less])
    });
    assert_eq!(test.run(|body| body.call(down, vec![word(3)])).log, 123);
}

#[test]
fn a_fault_that_is_thrown_by_name_leaves_a_cycle_as_uncaught() {
    let mut test = Test::new();
    let (first, second) = (test.declare(&[WORD], WORD), test.declare(&[WORD], WORD));
    test.define(first, |body| body.call(second, vec![Operand::copy(parameter(0))]));
    test.define(second, |body| {
        body.return_if_zero(parameter(0), |body| {
            body.throw_new(Fault::DivideByZero as u32, Vec::new());
            word(0)
        });
        let less = body.binary(BinaryOp::Subtract, parameter(0), 1);
        body.call(first, vec![less])
    });
    assert!(test.error(|body| body.call(first, vec![word(ROUNDS)])).message.contains("`V1`"));
}
