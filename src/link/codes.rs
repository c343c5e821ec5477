//! What can go wrong between an object and a finished image.

crate::base::diagnostics::codes! {
    LINKER_SCRIPT = Target "linker-script";
    LINKER = Target "linker";
    UNDEFINED_SYMBOL = Target "undefined-symbol";
    DUPLICATE_SYMBOL = Target "duplicate-symbol";
    INCOMPATIBLE_OBJECT = Target "incompatible-object";
    REGION_OVERFLOW = Target "region-overflow";
    OUT_OF_REACH = Target "out-of-reach";
    OVERLAPPING_SECTIONS = Target "overlapping-sections";
    ORPHAN_SECTION = Target "orphan-section";
    MISPLACED_SECTION = Target "misplaced-section";
    SCRIPT_SYMBOL = Target "script-symbol";
    CONSTRUCTOR = Target "constructor";
    THREAD_LOCAL = Target "thread-local";
    UNSAFE_DEFINITION = Unsafe "unsafe-definition";
    MISSING_ENTRY = Target "missing-entry";
    BOOT_HEADER = Target "boot-header";
    SPARSE_BINARY = Target "sparse-binary";
}
