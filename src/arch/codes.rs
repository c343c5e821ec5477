//! What can be wrong with the choice or the description of a target.

crate::base::diagnostics::codes! {
    UNKNOWN_TARGET = Target "unknown-target";
    TARGET_FILE = Target "target-file";
    NO_FPU = Target "no-fpu";
}
