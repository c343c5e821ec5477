crate::diagnostics::codes! {
    MISMATCH = Type "mismatch";
    MUTABILITY = Type "mutability";
    IMMUTABLE = Type "immutable";
    INFINITE_TYPE = Type "infinite";
    TOO_LARGE = Type "too-large";
    ARGUMENT_COUNT = Type "argument-count";
    NOT_A_FUNCTION = Type "not-a-function";
    NOT_A_LOCATION = Type "not-a-location";
    WRONG_OPERAND = Type "wrong-operand";
    NO_MEMBER = Type "no-member";
    PRIVATE_MEMBER = Name "private-member";
    LITERAL_RANGE = Type "literal-range";
    NO_INSTANCE = Type "no-instance";
    OVERLAP = Type "overlapping-instances";
    ENDLESS_SEARCH = Type "endless-search";
    NOT_GENERAL = Type "not-general";
    MISPLACED_BORROW = Type "misplaced-borrow";
    BRAND_ESCAPES = Type "brand-escapes";
    SIGNATURE = Type "signature";
    MISSING_CASE = Type "missing-case";
    UNREACHABLE_CASE = Type "unreachable-case";
    NEEDS_UNSAFE = Unsafe "needs-unsafe";
    NOT_COPY = Resource "not-copy";
    NOT_DROP = Resource "not-drop";
    BAD_FINALISER = Resource "bad-finaliser";
}
