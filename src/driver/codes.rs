//! What can go wrong with the files that a command names, and with the order of constants.

crate::base::diagnostics::codes! {
    UNREADABLE_FILE = Name "unreadable-file";
    FILE_ENCODING = Syntax "file-encoding";
    UNWRITABLE_FILE = Target "unwritable-file";
    EXISTING_FILE = Target "existing-file";
    NOT_AN_OBJECT = Target "not-an-object";
    MISSING_SCRIPT = Target "missing-script";
    PROJECT_FILE = Target "project-file";
    DEPENDENCY = Target "dependency";
    FETCH = Target "fetch";
    OPTION = Target "option";
    NEEDS_EMULATOR = Target "needs-emulator";
    MISSING_MODULE = Target "missing-module";
    PROCESSOR = Target "processor";
    CONSTANT_CYCLE = Const "cycle";
    CONSTANT_LIMIT = Const "limit";
}
