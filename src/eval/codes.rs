//! The errors of compile-time evaluation.

crate::base::diagnostics::codes! {
    ADDRESS = Const "address";
    CYCLE = Const "cycle";
    EXCEPTION = Const "exception";
    INPUT_OUTPUT = Const "input-output";
    INVALID = Const "invalid-operation";
    LIMIT = Const "limit";
    NOT_CONSTANT = Const "not-constant";
    PANIC = Const "panic";
    RANGE = Const "range";
    RUN_TIME_ONLY = Const "run-time-only";
}
