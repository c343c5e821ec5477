use super::builder::*;
use super::harness::*;
use crate::base::source::Span;
use crate::check::codes::THROWING_FINALISER;
use crate::mir::*;
use crate::transform::builder::word;

fn assert_uncaught(error: &crate::base::diagnostics::Diagnostic, variant: u32, at: Span) {
    let text = format!("{error:?}");
    // The line gets a note of its own unless the error is on it.
    let names_line = error.span == Some(at) || text.contains(&format!("main.bitc:{}", at.start + 1));
    assert!(text.contains(&format!("V{variant}")) && names_line, "{text}");
}

#[test]
fn an_exception_passes_handlers_and_closures_and_drops_on_its_way() {
    let mut test = Test::new();
    let ticket = test.ticket(|_| {});
    let lifted = test.function(&[], WORD, |body| {
        for id in [2, 1] {
            body.value(ticket, record(vec![word(id)]));
        }
        let payload = body.boxed(word(4));
        body.throw_new(HOLDING, vec![payload]);
        word(0)
    });
    let (thrower, thunk) = (test.closure(lifted, 0), test.signature(&[], WORD));
    let hide = super::memory::identity(&mut test, thunk);
    let middle = test.function(&[thunk], UNIT, |body| {
        body.value(ticket, record(vec![word(3)]));
        body.attempt(
            |body| {
                body.call_closure(parameter(0), Vec::new());
                body.throw_new(PLAIN, Vec::new());
            },
            Some(&[PLAIN]),
            |body, _| _ = body.log(word(9)),
        );
        unit()
    });
    let run = test.run(|body| {
        let closure = body.closure(thrower, Vec::new());
        let closure = body.call(hide, vec![closure]);
        body.attempt(
            |body| _ = body.call(middle, vec![closure]),
            None,
            |body, caught| {
                _ = body.log(Operand::Copy(Place::from(caught).field(HOLDING as usize, 0).deref()))
            },
        );
        word(0)
    });
    assert_eq!(run.log, 1234);
}

#[test]
fn a_call_that_throws_leaves_its_destination_alone() {
    let mut test = Test::new();
    let risky = test.function(&[WORD], WORD, |body| {
        body.return_if_zero(parameter(0), |_| word(8));
        body.throw_new(PLAIN, Vec::new());
        word(0)
    });
    let run = test.run(|body| {
        let kept = body.variable("kept", word(5));
        body.repeat(2, |body, index| {
            let call_into_kept = |body: &mut TestFunction| {
                let block = body.code.block;
                body.call(risky, vec![Operand::copy(index)]);
                if let TerminatorKind::Call { destination, .. } =
                    &mut body.code.function.blocks[block].terminator.kind
                {
                    *destination = kept.into();
                }
            };
            body.attempt(call_into_kept, None, |_, _| {});
        });
        Operand::copy(kept)
    });
    assert_eq!(run.result, 8);
}

#[test]
fn an_uncaught_exception_names_the_line_of_its_throw() {
    let (mut test, mut at) = (Test::new(), None);
    let thrower = test.function(&[], WORD, |body| {
        at = Some(body.throw_new(PLAIN, Vec::new()));
        word(0)
    });
    assert_uncaught(&test.error(|body| body.call(thrower, Vec::new())), PLAIN, at.unwrap());
}

#[test]
fn a_fault_flies_only_where_a_handler_may_wait() {
    let (mut test, mut at) = (Test::new(), None);
    let mut faulting = |test: &mut Test| {
        test.function(&[], WORD, |body| {
            at = Some(body.fault(Fault::DivideByZero));
            word(0)
        })
    };
    let (unguarded, guarded) = (faulting(&mut test), faulting(&mut test));
    let other_caller = test.function(&[], WORD, |body| body.call(guarded, Vec::new()));
    let error = test.error(|body| {
        body.attempt(
            |body| _ = body.call(guarded, Vec::new()),
            Some(&[Fault::DivideByZero as u32]),
            |_, _| {},
        );
        body.call(other_caller, Vec::new());
        body.attempt(|body| _ = body.call(unguarded, Vec::new()), Some(&[PLAIN]), |_, _| {});
        word(0)
    });
    assert_uncaught(&error, Fault::DivideByZero as u32, at.unwrap());
    let slots = [unguarded, guarded, other_caller].map(|id| test.program.functions[id].parameter_count);
    assert_eq!(slots, [0, 1, 0]);
}

#[test]
fn a_rethrow_throws_only_what_can_reach_it() {
    let mut test = Test::new();
    let handles_all = test.function(&[], UNIT, |body| {
        body.attempt(
            |body| _ = body.throw_new(PLAIN, Vec::new()),
            None,
            |body, caught| {
                let (done, other) = (body.code.new_block(), body.code.new_block());
                let (place, cases) = (caught.into(), vec![(PLAIN, done)]);
                body.code.terminate(TerminatorKind::SwitchVariant { place, cases, otherwise: Some(other) });
                body.arm(other, done, |body| {
                    let again = body.read(caught);
                    body.throw(again);
                });
            },
        );
        body.log(word(1))
    });
    let run = test.run(|body| {
        body.call(handles_all, Vec::new());
        word(0)
    });
    assert_eq!((run.log, test.program.functions[handles_all].parameter_count), (1, 0));
}

#[test]
fn a_finaliser_may_not_throw() {
    let (mut test, mut at) = (Test::new(), None);
    let thrower = test.function(&[], UNIT, |body| {
        at = Some(body.throw_new(PLAIN, Vec::new()));
        unit()
    });
    test.ticket(|body| body.attempt(|body| _ = body.call(thrower, Vec::new()), None, |_, _| {}));
    test.ticket(|body| _ = body.call(thrower, Vec::new()));
    let error = test.error(|_| word(0));
    assert_eq!((error.code, error.labels.len(), error.labels[1].0), (THROWING_FINALISER, 2, at.unwrap()));
}

#[test]
fn a_fault_in_a_finaliser_is_uncaught() {
    let (mut test, mut at) = (Test::new(), None);
    let ticket = test.ticket(|body| at = Some(body.fault(Fault::IndexBounds)));
    let error = test.error(|body| {
        body.attempt(|body| _ = body.value(ticket, record(vec![word(1)])), None, |_, _| {});
        word(0)
    });
    assert_uncaught(&error, 0, at.unwrap());
}

#[test]
fn a_fault_that_would_lose_a_linear_value_is_uncaught() {
    let (mut test, mut at) = (Test::new(), None);
    let file = test.adt(AdtKind::Struct, &[&[WORD]]);
    test.change_adt(file, |adt| adt.declared_usage = Usage::LINEAR);
    let error = test.error(|body| {
        for closes in [true, false] {
            let open_and_fault = |body: &mut TestFunction| {
                let opened = body.value(file, record(vec![word(1)]));
                let opened = body.variable("opened", opened);
                if closes {
                    body.code.push(StatementKind::Forget(opened));
                }
                at = Some(body.fault(Fault::IndexBounds));
            };
            body.attempt(open_and_fault, None, |_, _| {});
        }
        word(0)
    });
    assert_uncaught(&error, 0, at.unwrap());
}
