//! What can go wrong in running another program.

crate::base::diagnostics::codes! {
    MISSING_TOOL = Target "missing-tool";
    CANNOT_START = Target "cannot-start";
    TEMPORARY_FILE = Target "temporary-file";
}
