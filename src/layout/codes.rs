//! The errors of layout.

crate::base::diagnostics::codes! {
    ALIGNMENT = Layout "attribute";
    AMBIGUOUS_VARIANTS = Layout "ambiguous-variants";
    ATOMIC = Layout "atomic";
    ATTRIBUTE = Layout "attribute";
    BITFIELD = Layout "bitfield";
    BITS_MEMBER = Layout "bits-member";
    BITS_TOTAL = Layout "bits-total";
    FIELD_CONFLICT = Layout "field-conflict";
    FIXED_FIELD = Layout "fixed-field";
    INTERRUPT_FRAME = Layout "interrupt-frame";
    MISALIGNED = Layout "misaligned";
    NO_ADDRESS = Layout "no-address";
    OFFSET = Layout "offset";
    OVERLAP = Layout "overlap";
    PADDING = Layout "padding";
    RECURSIVE = Layout "recursive";
    REGISTER = Layout "register";
    SIMD = Layout "simd";
    SIZE = Layout "size";
    TOO_LARGE = Layout "too-large";
    UNDEFINED = Layout "undefined";
    VALUE_RANGE = Layout "value-range";
}
