//! Why a program can't be run.

crate::diagnostics::codes! {
    CANNOT_RUN = Target "cannot-run";
    EMULATOR = Target "emulator";
    UNWRITABLE_REPORT = Target "unwritable-file";
}
