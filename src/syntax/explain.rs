//! Words a refusal of the grammar in terms of what was written: lines and indentation, never inserted tokens.

mod habit_edits;
mod habits;

use super::builder::Input;
use super::token::{Kind, Token};
use super::{codes, layout};
use crate::base::diagnostics::{Diagnostic, SourceEdit};
use crate::base::source::Span;

/// Warns of each block that is empty because what looks like its body lines up with the line above.
pub fn unindented_bodies(tokens: &[Token], input: Input) -> Vec<Diagnostic> {
    use Kind::*;
    let margin = tokens.iter().find(|token| !token.is_inserted()).map_or(0, |first| first.column);
    let warning = |at: usize| {
        let [keyword, open, close, rest @ ..] = &tokens[at..] else { return None };
        let is_empty = matches!(keyword.kind, Then | Else | Do | In | Otherwise)
            && (open.kind, close.kind) == (OpenBrace, CloseBrace)
            && open.is_inserted();
        let mut rest = is_empty.then_some(rest)?.iter().skip_while(|token| token.kind == End);
        let (separator, next) = (rest.next()?, rest.next()?);
        (separator.kind == Semicolon && separator.is_inserted() && next.column > margin).then(|| {
            let message = format!("nothing is indented under this `{}`", keyword.text(input.text));
            Diagnostic::warning(codes::EMPTY_BLOCK, keyword.span(input.file), message)
                .label(next.span(input.file), "so this is the next statement")
                .help("indent the body further, or write `()` if it is meant to be empty")
                .suggest("Add `()`", [SourceEdit::after(keyword.span(input.file), " ()")])
        })
    };
    (0..tokens.len()).filter_map(warning).collect()
}

pub struct Refusal<'a> {
    pub input: Input<'a>,
    /// The top-level item.
    pub tokens: &'a [Token],
    /// The rest of the file.
    pub following: &'a [Token],
    /// Where the innermost statement, member or item starts.
    pub line: usize,
    /// The refused token; one past the last if the item ended too soon.
    pub at: usize,
    /// The terminals that would have done, as the grammar spells them.
    pub expected: &'a [String],
}

impl Refusal<'_> {
    pub fn explain(&self) -> Diagnostic {
        let error = match self.found() {
            Some(found) if !(self.is_inserted() && found.starts_line && !self.is_stray_keyword(found)) => {
                self.unexpected(found)
            }
            _ => self.ends_early(),
        };
        let Some(habit) = self.habit() else { return error };
        self.habit_edits().into_iter().fold(error.help(habit), Diagnostic::guess)
    }

    fn ends_early(&self) -> Diagnostic {
        let end = self.previous().map_or(0, |previous| previous.end);
        let span = Span { file: self.input.file, start: end, end };
        let (wanted, previous) = (self.wanted(), self.previous_text());
        if self.tokens.get(self.at).is_some_and(|token| token.kind == Kind::OpenBrace) {
            let message = format!("expected {wanted} on the same line as `{previous}`");
            return Diagnostic::error(codes::INDENTATION, span, message);
        }
        let whole = if self.found().is_some() { "line" } else { "file" };
        let error =
            Diagnostic::error(codes::UNEXPECTED, span, format!("expected {wanted}, but the {whole} ends"));
        if self.found().is_some() && self.expects("sizeof") {
            return error.help("to continue a line, indent the next one further");
        }
        error
    }

    fn unexpected(&self, found: &Token) -> Diagnostic {
        let (span, text) = (found.span(self.input.file), self.text(found));
        let next = self.written_from_refusal().nth(1).map(|next| next.kind);
        let is_used_as_name = (!self.expects("sizeof") && !self.expects("mutable") && !found.starts_line)
            || matches!(next, Some(Kind::Colon | Kind::ColonEquals | Kind::Dot | Kind::Comma))
            || matches!(next, Some(Kind::CloseParenthesis | Kind::Equals | Kind::Update | Kind::Is));
        if found.kind.is_keyword() && self.expects("ID") && !self.may_end() && is_used_as_name {
            return Diagnostic::error(
                codes::KEYWORD,
                span,
                format!("`{text}` is a keyword, so it can't be a name"),
            )
            .help(format!("choose another name, such as `{text}_`"));
        }
        if self.is_stray_keyword(found) && self.may_end() {
            let message = format!("this `{text}` belongs to no {}", owners(found.kind));
            return Diagnostic::error(codes::UNEXPECTED, span, message).help(
                "indent it at least as far as the line that it continues, with no other statement between",
            );
        }
        if found.starts_line && self.may_end() && !self.expects("is") && !found.kind.is_closer() {
            return self.misaligned(span);
        }
        let shown = match found.kind {
            Kind::String => "a string".into(),
            _ if text.chars().nth(LONGEST_QUOTATION).is_some() => "a long word".into(),
            _ => format!("`{text}`"),
        };
        let error =
            Diagnostic::error(codes::UNEXPECTED, span, format!("expected {}, found {shown}", self.wanted()));
        match self.previous() {
            Some(previous)
                if found.starts_line
                    && matches!(previous.kind, Kind::Equals | Kind::ColonEquals | Kind::Update) =>
            {
                error.label(previous.span(self.input.file), "nothing is indented under this")
            }
            _ => error,
        }
    }

    fn misaligned(&self, span: Span) -> Diagnostic {
        let mut inserted = self.tokens[..self.at].iter().rev().take_while(|token| token.is_inserted());
        let message = if inserted.any(|token| token.kind == Kind::CloseBrace) {
            "this line's indentation matches no block above it"
        } else {
            "this line is indented as if it continued the one above"
        };
        Diagnostic::error(codes::INDENTATION, span, message)
            .help("line it up with the rest of its block; a tab reaches the next multiple of 8 columns")
    }

    /// What would have done, leaving out the many ways in which a finished phrase could have gone on.
    fn wanted(&self) -> String {
        let phrases = [
            ("typedef", "a definition"),
            ("sizeof", "an expression"),
            ("mutable", "a type"),
            ("fill", "a field"),
        ];
        if let Some((_, phrase)) = phrases.iter().find(|(marker, _)| self.expects(marker)) {
            return (*phrase).into();
        }
        if self.expects("true") {
            return if self.expects("ID") { "a pattern" } else { "a literal" }.into();
        }
        let mut choices: Vec<String> =
            [("ID", "a name"), ("TYPEVAR", "a type variable"), ("INT", "a number")]
                .iter()
                .filter(|(terminal, _)| self.expects(terminal))
                .map(|(_, phrase)| (*phrase).into())
                .collect();
        let punctuation = if self.expects("**") { ", ) ]" } else { "= == -> : , ) ]" };
        let keywords = "then do in until catch case otherwise is as return \
            boxed unboxed opaque struct union repr exception trait fn";
        let terminals =
            keywords.split(' ').chain(punctuation.split(' ')).filter(|terminal| self.expects(terminal));
        choices.extend(terminals.map(|terminal| format!("`{terminal}`")));
        if self.may_end() {
            choices.push("the end of the line".into());
        }
        match choices.as_slice() {
            [] if self.expects("(") => "`(`".into(),
            [] => "a block".into(),
            [only] => only.clone(),
            [others @ .., last] => format!("{} or {last}", others.join(", ")),
        }
    }

    fn is_stray_keyword(&self, found: &Token) -> bool {
        layout::continues_construct(found.kind) && !self.is_inserted()
    }

    fn may_end(&self) -> bool {
        (self.expects("END") || self.expects(";")) && self.at > self.line
    }

    fn expects(&self, terminal: &str) -> bool {
        self.expected.iter().any(|expected| expected.trim_matches('"') == terminal)
    }

    fn is_inserted(&self) -> bool {
        self.tokens.get(self.at).is_none_or(Token::is_inserted)
    }

    /// The refused token, or the written one that made layout insert it.
    fn found(&self) -> Option<&Token> {
        self.written_from_refusal().next()
    }

    fn written_from_refusal(&self) -> impl Iterator<Item = &Token> {
        self.tokens[self.at..].iter().chain(self.following).filter(|token| !token.is_inserted())
    }

    fn previous(&self) -> Option<&Token> {
        self.tokens[..self.at].iter().rfind(|token| !token.is_inserted())
    }

    fn previous_text(&self) -> &str {
        self.previous().map_or("", |previous| self.text(previous))
    }

    fn text(&self, token: &Token) -> &str {
        token.text(self.input.text)
    }
}

/// In characters.
const LONGEST_QUOTATION: usize = 60;

fn owners(continuation: Kind) -> &'static str {
    match continuation {
        Kind::Then | Kind::Else => "`if`",
        Kind::Do => "`while`, `for`, `when` or `unless`",
        Kind::Until => "`loop`",
        Kind::Catch => "`try`",
        Kind::Case | Kind::Otherwise => "`match`, `switch` or `catch`",
        _ => "`let`, `case`, `for` or `loop`",
    }
}
