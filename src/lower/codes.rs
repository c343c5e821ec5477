crate::base::diagnostics::codes! {
    NO_MAIN = Name "no-main";
    TEST_RUNNER = Name "test-runner";
    NOT_DEFINED = Name "not-defined";
    TOO_LARGE = Type "too-large";
    ENDLESS_SPECIALISATION = Type "endless-specialisation";
    UNKNOWN_LENGTH = Type "unknown-length";
    LITERAL_TOO_WIDE = Type "literal-too-wide";
    NOT_PHANTOM = Type "not-phantom";
    REGISTER = Type "register";
    NOT_PLAIN_DATA = Type "not-plain-data";
    INTRINSIC = Type "intrinsic";
    HANDLER = Type "panic-handler";
    CANNOT_MOVE = Resource "cannot-move";
    SHARED_RESOURCE = Resource "shared";
    RECURSIVE_CAPTURE = Resource "recursive-capture";
    HIDDEN_RESOURCE = Resource "not-copy";
    UNSAFE_DEFINITION = Unsafe "unsafe-definition";
    NOT_CONSTANT = Const "not-constant";
    C_SIGNATURE = Target "c-signature";
    INTERRUPT = Target "interrupt";
    NAKED = Target "naked";
}
