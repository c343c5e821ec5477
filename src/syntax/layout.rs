//! Turns indentation into `{`, `;` and `}`, and puts an `End` after each compound construct.
//!
//! ```text
//! def f(x) =              def f(x) = {
//!   when x do g()           when x do { g() } End ;
//!   h()                     h() } End
//! ```
//!
//! The pass needs no help from the parser, because it knows which keywords may continue each construct.

use super::token::{Kind, Token};

/// The written brackets must be paired. The result starts with `{`, and its braces are paired too.
pub fn insert_tokens(written: &[Token]) -> Vec<Token> {
    let margin = written.first().map_or(0, |first| first.column);
    let file = Context {
        shape: Shape::File,
        column: Some(margin),
        awaits: Keywords::NONE,
        block: 0,
        enclosing: 0,
        bracket: 0,
    };
    let mut layout = Layout { output: Vec::with_capacity(written.len() * 3 / 2), stack: vec![file] };
    let is_braced = written.first().is_some_and(|first| first.kind == Kind::OpenBrace);
    if !is_braced {
        layout.insert(Kind::OpenBrace);
    }
    let mut opener = None;
    for token in written {
        layout.apply_indentation(token, opener);
        layout.close_what_ends_at(token.kind);
        layout.output.push(*token);
        opener = layout.open_what_starts_at(token.kind, opener);
    }
    if opener.is_some_and(|opener| opener != Kind::Equals) {
        layout.insert(Kind::OpenBrace);
        layout.insert(Kind::CloseBrace);
    }
    layout.close_above(0);
    if !is_braced {
        layout.insert(Kind::CloseBrace);
    }
    layout.output
}

/// Whether the keyword carries on a construct that another began.
pub fn continues_construct(kind: Kind) -> bool {
    use Kind::*;
    matches!(kind, Then | Else | Do | In | Until | Case | Otherwise | Catch)
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Shape {
    File,
    /// A block made by indentation.
    Indented,
    Braces,
    /// Parentheses or square brackets.
    Brackets,
    /// A compound construct, by its first keyword.
    Construct(Kind),
}

/// Something still open. The three indices name the innermost context of some shape, at or below this one
/// in the stack, so that no token has to search for it.
#[derive(Clone, Copy)]
struct Context {
    shape: Shape,
    /// Where a block's lines start; for written braces, unknown until the next token.
    column: Option<u32>,
    awaits: Keywords,
    /// A block of either kind.
    block: usize,
    /// Anything but a construct.
    enclosing: usize,
    /// A written bracket of any kind.
    bracket: usize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
struct Keywords(u128);

impl Keywords {
    const NONE: Self = Keywords(0);

    fn of(kinds: &[Kind]) -> Self {
        Keywords(kinds.iter().fold(0, |bits, &kind| bits | 1 << kind as u8))
    }

    /// The keywords that may continue the construct that `first` begins, if it begins one.
    fn continuing(first: Kind) -> Option<Self> {
        use Kind::*;
        Some(Self::of(match first {
            If => &[Then, Else],
            When | Unless => &[Do, Then],
            While => &[Do],
            For => &[In, Do],
            Loop => &[Until, In],
            Let | Letrec | Label | Def => &[In],
            Switch | Match => &[Case, Otherwise],
            Try => &[Catch],
            _ => return None,
        }))
    }

    /// Among the bindings of a `loop`, `then` brings in a step and leaves the block open.
    fn within_block_after(opener: Option<Kind>) -> Self {
        if opener == Some(Kind::Loop) { Self::of(&[Kind::Then]) } else { Self::NONE }
    }

    fn contains(self, kind: Kind) -> bool {
        self.0 & Self::of(&[kind]).0 != 0
    }

    fn without(self, kind: Kind) -> Self {
        Keywords(self.0 & !Self::of(&[kind]).0)
    }
}

struct Layout {
    output: Vec<Token>,
    /// Never empty: the file is at the bottom.
    stack: Vec<Context>,
}

impl Layout {
    /// `opener` is the previous token, if a block may follow it.
    fn apply_indentation(&mut self, token: &Token, opener: Option<Kind>) {
        use Kind::*;
        let mut line_runs_on = matches!(self.previous(), Some(Comma | OpenParenthesis | OpenBracket));
        let is_indented = token.column > self.stack[self.top().block].column.unwrap_or(0);
        let opens_block = opener.is_some_and(|opener| opener != Equals || (token.starts_line && is_indented));
        if opens_block && token.kind != OpenBrace {
            self.push(Shape::Indented, Some(token.column), Keywords::within_block_after(opener));
            if is_indented || !token.starts_line {
                self.insert_at(OpenBrace, token.start);
                line_runs_on = true;
            } else {
                self.insert(OpenBrace);
                self.close();
            }
        }
        if self.top().shape == Shape::Braces && self.top().column.is_none() {
            self.top_mut().column = Some(token.column);
        } else if token.starts_line && !line_runs_on {
            self.start_line(token);
        }
    }

    fn start_line(&mut self, token: &Token) {
        use Kind::*;
        while self.enclosing().shape == Shape::Indented && Some(token.column) < self.enclosing().column {
            self.close_above(self.top().enclosing - 1);
        }
        let lines_up = Some(token.column) <= self.enclosing().column;
        let follows_item = !matches!(
            self.previous(),
            None | Some(Semicolon | OpenBrace | Comma | OpenParenthesis | OpenBracket | Equals | ColonEquals)
        );
        let can_start_item = !(matches!(token.kind, Semicolon | Is)
            || token.kind.is_closer()
            || continues_construct(token.kind));
        if lines_up && follows_item && can_start_item {
            self.close_above(self.top().enclosing);
            self.insert(Semicolon);
        }
    }

    fn close_what_ends_at(&mut self, kind: Kind) {
        let top = *self.top();
        match kind {
            Kind::Semicolon => self.close_above(top.enclosing),
            // A construct that awaits only `in` has commas of its own, as in `case A, B in`.
            Kind::Comma
                if self.stack[top.bracket].shape == Shape::Brackets
                    && top.awaits != Keywords::of(&[Kind::In]) =>
            {
                self.close_above(top.bracket)
            }
            Kind::Equals if top.shape == Shape::Construct(Kind::Def) => {
                self.top_mut().awaits = Keywords::NONE
            }
            _ if kind.is_closer() => {
                self.close_above(top.bracket);
                self.stack.truncate(top.bracket.max(1));
            }
            _ if continues_construct(kind) => self.continue_construct(kind),
            _ => {}
        }
    }

    fn continue_construct(&mut self, keyword: Kind) {
        use Kind::*;
        while self.stack.len() - 1 > self.top().bracket && !self.top().awaits.contains(keyword) {
            self.close();
        }
        let top = self.top_mut();
        top.awaits = match (keyword, top.shape) {
            (Case, _) => Keywords::of(&[In]),
            (Catch, _) | (In, Shape::Construct(Switch | Match | Try)) => Keywords::of(&[Case, Otherwise]),
            (Otherwise | Else, _) => Keywords::NONE,
            (_, Shape::Indented | Shape::Braces) => top.awaits,
            _ => top.awaits.without(keyword),
        };
    }

    /// Returns `kind` if a block may follow it.
    fn open_what_starts_at(&mut self, kind: Kind, opener: Option<Kind>) -> Option<Kind> {
        use Kind::*;
        if kind.closer().is_some() {
            let shape = if kind == OpenBrace { Shape::Braces } else { Shape::Brackets };
            self.push(shape, None, Keywords::within_block_after(opener));
        } else if let Some(awaits) = Keywords::continuing(kind) {
            self.push(Shape::Construct(kind), None, awaits);
        }
        let opens_block = match kind {
            Let | Letrec | Loop | Is | Do | Try | Then | Else | Otherwise => true,
            In => self.top().shape != Shape::Construct(For),
            Equals => matches!(self.top().shape, Shape::Construct(Def) | Shape::Indented | Shape::Braces),
            _ => false,
        };
        opens_block.then_some(kind)
    }

    fn push(&mut self, shape: Shape, column: Option<u32>, awaits: Keywords) {
        let here = self.stack.len();
        let mut context = Context { shape, column, awaits, ..*self.top() };
        if matches!(shape, Shape::Indented | Shape::Braces) {
            context.block = here;
        }
        if matches!(shape, Shape::Braces | Shape::Brackets) {
            context.bracket = here;
        }
        if !matches!(shape, Shape::Construct(_)) {
            context.enclosing = here;
        }
        self.stack.push(context);
    }

    fn close_above(&mut self, index: usize) {
        while self.stack.len() > index + 1 {
            self.close();
        }
    }

    fn close(&mut self) {
        self.insert(if self.top().shape == Shape::Indented { Kind::CloseBrace } else { Kind::End });
        self.stack.pop();
    }

    /// Inserts right after the previous token, so that no span takes in the blanks that follow.
    fn insert(&mut self, kind: Kind) {
        self.insert_at(kind, self.output.last().map_or(0, |previous| previous.end));
    }

    fn insert_at(&mut self, kind: Kind, offset: u32) {
        self.output.push(Token { kind, start: offset, end: offset, column: 0, starts_line: false });
    }

    fn previous(&self) -> Option<Kind> {
        self.output.last().map(|token| token.kind)
    }

    fn enclosing(&self) -> &Context {
        &self.stack[self.top().enclosing]
    }

    fn top(&self) -> &Context {
        &self.stack[self.stack.len() - 1]
    }

    fn top_mut(&mut self) -> &mut Context {
        self.stack.last_mut().expect("the file is never closed")
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::source::FileId;
    use crate::syntax::lexer::lex;

    fn laid_out(text: &str) -> String {
        let (written, _) = lex(text, FileId::new(0), &mut Vec::new());
        let spell = |token: &Token| match token.kind {
            Kind::OpenBrace => "{",
            Kind::CloseBrace => "}",
            Kind::Semicolon => ";",
            Kind::End => "End",
            _ => token.text(text),
        };
        insert_tokens(&written).iter().map(spell).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn indentation_makes_blocks_and_continues_lines() {
        assert_eq!(laid_out(""), "{ }");
        assert_eq!(
            laid_out("def f =\n  a\n    + b\n  c\ndef g = 1"),
            "{ def f = { a + b ; c } End ; def g = 1 End }"
        );
    }

    #[test]
    fn a_tab_lines_up_with_eight_spaces() {
        assert_eq!(laid_out("def f =\n\ta\n        b"), "{ def f = { a ; b } End }");
    }

    #[test]
    fn else_belongs_to_the_if_it_lines_up_with() {
        assert_eq!(
            laid_out("if a then if b then c else d"),
            "{ if a then { if b then { c } else { d } End } End }"
        );
        assert_eq!(
            laid_out("if a then\n  if b then c\nelse d"),
            "{ if a then { if b then { c } End } else { d } End }"
        );
    }

    #[test]
    fn a_comma_ends_a_construct_except_among_patterns() {
        assert_eq!(laid_out("(match a case B, C in d, e)"), "{ ( match a case B , C in { d } End , e ) }");
    }

    #[test]
    fn then_keeps_the_bindings_of_a_loop_open() {
        assert_eq!(
            laid_out("loop i = 0 then a\n     j = 1 then b\nuntil c in d"),
            "{ loop { i = 0 then { a } ; j = 1 then { b } } until c in { d } End }"
        );
    }
}
