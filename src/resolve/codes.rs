//! The mistakes that this stage reports.

crate::base::diagnostics::codes! {
    UNKNOWN = Name "unknown";
    AMBIGUOUS = Name "ambiguous";
    DUPLICATE = Name "duplicate";
    PRIVATE = Name "private";
    MISUSED = Name "misused";
    MODULE = Name "module";
    IMPORT_CYCLE = Name "import-cycle";
    PROVIDE = Name "provide";
    ATTRIBUTE = Name "attribute";
    TYPE_VARIABLE = Name "type-variable";
    JUMP = Name "jump";
    PATTERN_NAMES = Name "pattern-names";
    LIBRARY = Name "unknown";

    ARGUMENTS = Type "arguments";
    TYPE_ARGUMENTS = Type "type-arguments";
    DECLARATION = Type "declaration";
    CIRCULAR = Type "circular";
    INSTANCE = Type "instance";
    DERIVE = Type "derive";
    VARIANT_FIELD = Type "variant-field";
    LITERAL = Type "literal";
    TOO_LARGE = Type "too-large";
    FORMAT = Type "format";

    LAYOUT_ATTRIBUTE = Layout "attribute";
    BITFIELD = Layout "bitfield";
    MEMBER = Layout "member";

    UNSAFE_DEFINITION = Unsafe "unsafe-definition";

    NOT_CONSTANT = Const "not-constant";
    CONSTANT_RANGE = Const "range";

    TARGET_ATTRIBUTE = Target "attribute";
    ASM_FORM = Target "asm-form";
    EMBED = Name "embed";
}
