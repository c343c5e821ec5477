//! Advice for what C or Rust would have accepted.

use super::Refusal;
use crate::syntax::token::Kind;

impl Refusal<'_> {
    pub(super) fn habit(&self) -> Option<String> {
        let found = self.found().filter(|found| !(self.is_inserted() && found.starts_line));
        let touches = found.zip(self.previous()).is_some_and(|(found, previous)| previous.end == found.start);
        let (previous, found) = (self.previous_text(), found.map_or("", |found| self.text(found)));
        let first = self.tokens.get(self.line).map_or("", |first| self.text(first));
        let (after_operand, in_condition) = (self.expects("**"), self.expects("then") || self.expects("do"));
        let at_item = self.expects("typedef");
        let advice = match (previous, found) {
            ("**" | "&&" | "||", "=") if touches => {
                return Some(format!("there is no `{previous}=`; write `x := x {previous} y`"));
            }
            (
                "label" | "from" | "fill" | "reserved" | "exists" | "object" | "match" | "when",
                ":" | ":=" | "=" | "," | ")" | ".",
            )
            | ("label" | "from", _) => {
                return Some(format!("`{previous}` is a keyword, so it can't be a name"));
            }
            ("+", "+") if touches => "there is no `++`; write `x += 1`",
            ("mut", _) if self.expects("=") => "write `def x = ...`; a local is mutable if it is assigned",
            ("def", "mutable") => "write `def x : mutable T = ...`; a local needs no annotation",
            (_, "!") if touches => "there are no macros; call it with no `!`",
            ("..", ".") if touches => "`a .. b` leaves out its end, and `a ..= b` includes it",
            ("..=", "]") => "`..=` needs the last index; `[a ..]` goes to the end",
            ("..", ")") => "`.. p` takes the other fields from `p`",
            (_, "..") if self.expects("true") && !self.expects("sizeof") => {
                "a pattern that names its fields ignores the others, with no `..`"
            }
            (_, "?") if !after_operand && !self.expects("sizeof") => "an optional type is `optional(T)`",
            ("?", _) if self.follows_two_marks() => "there is no `??`; give a default with `unwrap_or`",
            ("?", _) if self.line_goes_on_with(Kind::Colon) => {
                "choose between values with `if a then b else c`"
            }
            (_, "=") if self.line_has(Kind::Case) && self.expects("in") => "write `case pattern in ...`",
            _ if self.line_has(Kind::For)
                && self.line_has(Kind::OpenParenthesis)
                && !self.line_has(Kind::In) =>
            {
                "write `for i in 0 .. n do ...`"
            }
            (_, "|" | "||") if self.starts_operand() => "write a closure as `lambda (x) ...`",
            (_, "[") if self.expects("mutable") => "write `T[4]` for an array, or `ArrayRef T` for a slice",
            (_, _) if at_item && is_c_type(found) => {
                "a definition starts with `def`, as in `def f(x : T) : T = ...`"
            }
            (_, _) if previous == first && is_c_type(first) => "the type follows the name: `def x : T = ...`",
            (")", _) if after_operand && self.follows_cast() => {
                "convert with the type's name, as in `uint8(x)`"
            }
            ("elif" | "elsif", _) => "write `else if`",
            (_, "=") if after_operand && in_condition => "compare with `==`",
            (_, "=") if after_operand && matches!(first, "var" | "int" | "auto") => {
                "define a local with `def x = ...`"
            }
            (_, "=") if after_operand => "assign with `:=`, or define a new name with `def`",
            (_, ":=") if self.expects("=") => "a definition takes `=`; `:=` assigns",
            (_, "->") if after_operand => "write `.`, which reaches a field through a reference too",
            (")", "->") if self.expects("=") => "the result's type follows a colon: `def f(x) : T = ...`",
            (_, "as") if after_operand => "convert with the type's name, as in `uint8(x)`",
            (_, "<") if self.expects("[") => "type arguments go in parentheses, as in `list(int32)`",
            (_, "fn") if !self.expects("mutable") => {
                "define a function with `def f(x) = ...`, or write `lambda (x) ...`"
            }
            (_, "struct" | "union" | "repr") if at_item => {
                "say how it is stored: put `unboxed` or `boxed` first"
            }
            (_, "enum") if at_item => "write `unboxed union Name is`, and a variant on each line",
            (_, "let" | "const" | "static" | "var") if at_item => "define a global with `def x = ...`",
            (_, "use" | "include") if at_item => "write `import a.b`",
            (_, "pub") if at_item => "a definition is public unless it is marked `private`",
            (_, "impl") if at_item => "write a method as `def Type.name(self) = ...`, or use `instance`",
            (_, "") if at_item && first.starts_with('@') => {
                "give each attribute a line of its own, or put them all on the definition's line"
            }
            (_, "where") if at_item && previous != "private" => "give the attribute a line of its own",
            (_, "*" | "&") if self.expects("mutable") => {
                "write `ByRef T` to borrow, or `ptr(T)` for a raw pointer"
            }
            (_, "*") if self.starts_operand() => "dereference with `p^`",
            (_, "&") if self.starts_operand() => {
                "a `ByRef` parameter borrows by itself; `address_of(x)` gives an address"
            }
            (_, "if" | "match" | "lambda" | "unsafe") if self.expects("sizeof") => {
                "as an operand, it needs parentheses around it"
            }
            _ if self.expects("do") => "the body follows `do`",
            _ if self.expects("then") && first != "loop" && self.line_has(Kind::If) => {
                "write `if condition then ...`"
            }
            (_, "{") if self.expects("case") => {
                "write each arm as `case pattern in ...`, with no braces around them"
            }
            (_, "{") if after_operand && previous.starts_with(char::is_uppercase) => {
                "construct it with parentheses, as in `Point(x = 1, y = 2)`"
            }
            _ if first == "let" && self.expects("in") => {
                "`def x = ...` defines a name for the rest of the block"
            }
            (_, ",") if self.may_end() && !after_operand => "give each one a line of its own, with no comma",
            _ => return None,
        };
        Some(advice.into())
    }

    fn starts_operand(&self) -> bool {
        self.expects("sizeof") && self.previous().is_none_or(|previous| previous.kind != Kind::Star)
    }

    fn follows_cast(&self) -> bool {
        matches!(&self.tokens[..self.at], [.., open, name, _] if open.kind == Kind::OpenParenthesis && is_c_type(self.text(name)))
    }

    fn follows_two_marks(&self) -> bool {
        matches!(&self.tokens[..self.at], [.., first, _] if first.kind == Kind::Question)
    }

    fn line_goes_on_with(&self, kind: Kind) -> bool {
        self.written_from_refusal().take_while(|token| !token.starts_line).any(|token| token.kind == kind)
    }

    fn line_has(&self, kind: Kind) -> bool {
        self.tokens[self.line..self.at].iter().any(|token| token.kind == kind)
    }
}

/// Whether a C declaration could start with this word.
fn is_c_type(word: &str) -> bool {
    let stem = word.trim_end_matches("_t").trim_end_matches(|letter: char| letter.is_ascii_digit());
    matches!(
        stem,
        "int"
            | "uint"
            | "void"
            | "char"
            | "short"
            | "long"
            | "unsigned"
            | "bool"
            | "size"
            | "word"
            | "float"
            | "double"
    )
}
