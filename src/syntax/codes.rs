//! The mistakes that reading a file can find.

crate::base::diagnostics::codes! {
    ENCODING = Syntax "encoding";
    CHARACTER = Syntax "character";
    TEXT_DIRECTION = Syntax "text-direction";
    UNTERMINATED = Syntax "unterminated";
    MULTI_LINE_STRING = Syntax "multi-line-string";
    NUMBER = Syntax "number";
    ESCAPE = Syntax "escape";
    BRACKET = Syntax "bracket";
    INDENTATION = Syntax "indentation";
    EMPTY_BLOCK = Syntax "empty-block";
    KEYWORD = Syntax "keyword";
    UNEXPECTED = Syntax "unexpected";
    DANGLING = Syntax "dangling";
    TOO_DEEP = Syntax "too-deep";
}
