//! The warnings about code that is right but does nothing.

crate::base::diagnostics::codes! {
    UNUSED = Name "unused";
    UNUSED_IMPORT = Name "unused-import";
    DEAD_STORE = Type "dead-store";
    DISCARDED = Type "discarded-value";
    UNREACHABLE = Type "unreachable-code";
    NEEDLESS_UNSAFE = Unsafe "needless-unsafe";
}
