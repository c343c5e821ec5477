//! The ways in which a stack bound can fail.

crate::base::diagnostics::codes! {
    STACK_EXCEEDED = Guarantee "stack-exceeded";
    STACK_UNBOUNDED = Guarantee "stack-unbounded";
    STACK_TOO_SMALL = Guarantee "stack-too-small";
}
