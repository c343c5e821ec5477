//! Why a program can't be run.

crate::base::diagnostics::codes! {
    CANNOT_RUN = Target "cannot-run";
    EMULATOR = Target "emulator";
    UNWRITABLE_REPORT = Target "unwritable-file";
}
