//! The edits that turn a habit from C or Rust into BitC. They are guesses, which `trial` then tries.

use super::Refusal;
use crate::base::diagnostics::SourceEdit;
use crate::base::source::Span;
use crate::syntax::token::{Kind, Token};

impl Refusal<'_> {
    /// Each entry is one way to go on.
    pub(super) fn habit_edits(&self) -> Vec<Vec<SourceEdit>> {
        let found = self.found().filter(|found| !(self.is_inserted() && found.starts_line));
        let storage = found
            .filter(|it| self.expects("typedef") && matches!(self.text(it), "struct" | "union" | "repr"));
        match storage {
            Some(keyword) => {
                ["unboxed ", "boxed "].map(|word| vec![SourceEdit::before(self.span(keyword), word)]).into()
            }
            None => Vec::from_iter(
                found.and_then(|found| self.edits_at(found)).or_else(|| self.missing_keyword(found)),
            ),
        }
    }

    fn edits_at(&self, found: &Token) -> Option<Vec<SourceEdit>> {
        let (previous, first) = (self.previous(), self.tokens.get(self.line)?);
        let next = self.written_from_refusal().nth(1).filter(|next| !next.starts_line);
        let (after_operand, at_item) = (self.expects("**"), self.expects("typedef"));
        let span = self.span(found);
        let replace = |span, text| Some(vec![SourceEdit::replace(span, text)]);
        let with_blanks = Span { end: next.map_or(found.end, |next| next.start), ..span };
        match (self.previous_text(), self.text(found)) {
            ("+", "+") => replace(self.span(previous?).to(span), " += 1"),
            ("mut", _) => {
                let keyword = self.before(previous?).filter(|it| matches!(it.kind, Kind::Let | Kind::Def))?;
                replace(self.span(keyword).to(self.span(previous?)), "def")
            }
            ("def", "mutable") if first.column > 0 => replace(with_blanks, ""),
            (_, "!") if next?.kind == Kind::OpenParenthesis => replace(span, ""),
            ("..", ".") => replace(span, "="),
            ("..=", "]") => replace(self.span(previous?), ".."),
            (_, "=") if next.is_some_and(|next| next.kind == Kind::Greater) => {
                replace(span.to(self.span(next?)), "in")
            }
            ("elif" | "elsif", _) => replace(self.span(previous?), "else if"),
            (_, "=") if after_operand && (self.expects("then") || self.expects("do")) => replace(span, "=="),
            (_, "=") if after_operand => replace(span, ":="),
            ("var" | "auto", _) if previous == Some(first) => replace(self.span(first), "def"),
            (_, ":=") if self.expects("=") => replace(span, "="),
            (_, "->") if after_operand => replace(span, "."),
            (")", "->") if self.expects("=") => replace(span, ":"),
            (_, "as") if after_operand => self.conversion(previous?, next?),
            (_, "<") if self.expects("[") => self.type_arguments(found),
            (_, "fn") if next?.kind == Kind::Identifier => replace(span, "def"),
            (_, "let" | "const" | "static" | "var") if at_item => replace(span, "def"),
            (_, "enum") if at_item => replace(span, "unboxed union"),
            (_, "use") if at_item => replace(span, "import"),
            (_, "pub") if at_item => replace(with_blanks, ""),
            (_, "&") if self.expects("mutable") && self.text(next?) == "mut" => {
                replace(span.to(self.span(next?)), "ByRef mutable")
            }
            (_, "&") if self.expects("mutable") => replace(with_blanks, "ByRef "),
            (_, "&") if self.expects("sizeof") => replace(with_blanks, ""),
            (_, "*") if self.expects("sizeof") => self.dereference(with_blanks, next?),
            (_, ",") if next.is_none() && !after_operand => replace(span, ""),
            _ => None,
        }
    }

    fn missing_keyword(&self, found: Option<&Token>) -> Option<Vec<SourceEdit>> {
        let first = self.tokens.get(self.line)?;
        if first.kind == Kind::Let && self.expects("in") {
            return Some(vec![SourceEdit::replace(self.span(first), "def")]);
        }
        let keyword = ["do", "then"].into_iter().find(|keyword| self.expects(keyword))?;
        found.is_none_or(|found| found.kind == Kind::OpenBrace).then_some(())?;
        Some(vec![SourceEdit::after(self.span(self.previous()?), format!(" {keyword}"))])
    }

    /// For `x as T`, where `x` is one name or number.
    fn conversion(&self, operand: &Token, ty: &Token) -> Option<Vec<SourceEdit>> {
        let is_whole = matches!(operand.kind, Kind::Identifier | Kind::Integer | Kind::Float | Kind::Char)
            && self.before(operand).is_none_or(|token| {
                !matches!(token.kind, Kind::Dot | Kind::Minus | Kind::Tilde | Kind::Bang)
            });
        let call = format!("{}({})", self.text(ty), self.text(operand));
        is_whole.then(|| vec![SourceEdit::replace(self.span(operand).to(self.span(ty)), call)])
    }

    /// For `*p`, where `p` is one name.
    fn dereference(&self, star: Span, name: &Token) -> Option<Vec<SourceEdit>> {
        let goes_on = self.input.text[name.end as usize..].starts_with(['.', '(', '[', '-']);
        (name.kind == Kind::Identifier && !goes_on)
            .then(|| vec![SourceEdit::remove(star), SourceEdit::after(self.span(name), "^")])
    }

    /// For `T<A, B<C>>`.
    fn type_arguments(&self, open: &Token) -> Option<Vec<SourceEdit>> {
        let (mut depth, mut edits) = (0_usize, Vec::new());
        for token in self.written_from_refusal().take_while(|token| *token == open || !token.starts_line) {
            let text = match token.kind {
                Kind::Less => "(",
                Kind::Greater => ")",
                Kind::GreaterGreater => "))",
                _ => continue,
            };
            depth = if text == "(" { depth + 1 } else { depth.checked_sub(text.len())? };
            edits.push(SourceEdit::replace(self.span(token), text));
            if depth == 0 {
                return Some(edits);
            }
        }
        None
    }

    fn before(&self, token: &Token) -> Option<&Token> {
        self.tokens[..self.at].iter().rfind(|it| !it.is_inserted() && it.start < token.start)
    }

    fn span(&self, token: &Token) -> Span {
        token.span(self.input.file)
    }
}
