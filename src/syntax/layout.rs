//! Turns indentation into `{`, `;` and `}`, and puts an `End` after each compound construct.
//!
//! ```text
//! def f(x) =              def f(x) = {
//!   when x do g()           when x do { g() } End ;
//!   h()                     h() } End
//! ```
//!
//! The pass needs no help from the parser, because it knows which keywords may continue each construct.

use super::MAXIMUM_DEPTH;
use super::token::{Kind, Token};

/// The written brackets must be paired. The result starts with `{`, and its braces are paired too.
pub fn insert_tokens(written: &[Token]) -> Vec<Token> {
    let margin = written.first().map_or(0, |first| first.column);
    let file = LayoutContext {
        shape: ContextShape::File,
        column: Some(margin),
        margin,
        chain_margin: margin,
        awaits: Keywords::NONE,
        awaited_below: Keywords::NONE,
        block: 0,
        enclosing: 0,
        bracket: 0,
        lambda: 0,
    };
    let output = Vec::with_capacity(written.len() * 3 / 2);
    let mut layout = LayoutPass { output, stack: vec![file], awaits_body: false };
    let is_braced = written.first().is_some_and(|first| first.kind == Kind::OpenBrace);
    if !is_braced {
        layout.insert(Kind::OpenBrace);
    }
    let mut opener = None;
    for token in written {
        layout.apply_indentation(token, opener);
        let ends_lambda_head =
            token.kind.is_closer() && layout.stack[layout.top().bracket].shape == ContextShape::Parameters;
        layout.close_what_ends_at(token.kind);
        let follows_lambda = layout.previous() == Some(Kind::Lambda);
        layout.output.push(*token);
        opener = layout.open_what_starts_at(token.kind, opener, follows_lambda);
        if ends_lambda_head {
            opener = Some(Kind::Lambda);
        }
    }
    if opener.is_some_and(|opener| !matches!(opener, Kind::Equals | Kind::Lambda)) {
        layout.insert(Kind::OpenBrace);
        layout.insert(Kind::CloseBrace);
    }
    layout.close_above(0);
    if !is_braced {
        layout.insert(Kind::CloseBrace);
    }
    layout.output
}

/// Whether the keyword begins a construct, which an `End` follows.
pub fn starts_construct(kind: Kind) -> bool {
    Keywords::continuing(kind).is_some()
}

/// Whether the keyword carries on a construct that another began.
pub fn continues_construct(kind: Kind) -> bool {
    use Kind::*;
    matches!(kind, Then | Else | Do | In | Until | Case | Otherwise | Catch)
}

fn can_start_item(kind: Kind) -> bool {
    !(matches!(kind, Kind::Semicolon | Kind::Is) || kind.is_closer() || continues_construct(kind))
}

#[rustfmt::skip]
fn joins_operands(kind: Kind) -> bool {
    use Kind::*;
    matches!(
        kind,
        Or | BarBar | And | AndAnd | EqualsEquals | BangEquals | Less | LessEquals | Greater | GreaterEquals
            | ColonColon | Bar | Caret | Ampersand | LessLess | GreaterGreater | Plus | Minus | Star | Slash
            | Percent | StarStar | Dot
    )
}

#[rustfmt::skip]
fn starts_operand(kind: Kind) -> bool {
    use Kind::*;
    matches!(
        kind,
        Identifier | Integer | Float | Char | String | True | False | Invalid | OpenParenthesis | OpenBracket
            | OpenBrace | Minus | Bang | Not | Tilde | SizeOf | BitSizeOf | AlignOf | OffsetOf
    )
}

#[rustfmt::skip]
fn ends_operand(kind: Kind) -> bool {
    use Kind::*;
    kind.is_closer() || matches!(
        kind,
        Identifier | Integer | Float | Char | String | True | False | Invalid | TypeVariable | Dereference
            | Question | Break | Continue
    )
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum ContextShape {
    File,
    /// A block made by indentation.
    Indented,
    Braces,
    /// Parentheses or square brackets.
    Brackets,
    /// The parentheses after `lambda`.
    Parameters,
    /// The lines under a `lambda`. They are one expression until a line can only be a second statement.
    LambdaBody {
        has_statements: bool,
    },
    /// A compound construct, by its first keyword.
    Construct(Kind),
}

/// Something still open. The indices name the innermost context of some shape, at or below this one
/// in the stack, so that no token has to search for it.
#[derive(Clone, Copy)]
struct LayoutContext {
    shape: ContextShape,
    /// Where a block's lines start; for written braces, unknown until the next token.
    column: Option<u32>,
    /// The column of the innermost block that is not in the middle of a line.
    margin: u32,
    /// The column of the innermost block, passing over each that is only the `if` of an `else if`.
    chain_margin: u32,
    awaits: Keywords,
    /// What the contexts below await, down to the innermost bracket.
    awaited_below: Keywords,
    /// A block of either kind.
    block: usize,
    /// Anything but a construct or a lambda's body.
    enclosing: usize,
    /// A written bracket of any kind.
    bracket: usize,
    /// A lambda's body, which matters only if it is above `enclosing`.
    lambda: usize,
}

impl LayoutContext {
    fn all_awaited(&self) -> Keywords {
        Keywords(self.awaits.0 | self.awaited_below.0)
    }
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

struct LayoutPass {
    output: Vec<Token>,
    /// Never empty: the file is at the bottom.
    stack: Vec<LayoutContext>,
    /// The line so far is the head of a type, a trait, an instance or a module.
    awaits_body: bool,
}

impl LayoutPass {
    /// `opener` is the previous token, if a block may follow it.
    fn apply_indentation(&mut self, token: &Token, opener: Option<Kind>) {
        let line_runs_on = match opener {
            Some(_) if token.kind == Kind::OpenBrace => true,
            Some(opener) => self.open_block(token, opener),
            None => false,
        };
        if self.top().shape == ContextShape::Braces && self.top().column.is_none() {
            let (top, column) = (self.top_mut(), token.column);
            (top.column, top.margin, top.chain_margin) = (Some(column), column, column);
        } else if token.starts_line && !line_runs_on && !self.continues_line(token) {
            self.start_line(token);
        }
    }

    /// Returns whether `token` begins the body that follows `opener`.
    fn open_block(&mut self, token: &Token, opener: Kind) -> bool {
        use Kind::*;
        let is_right_of_block = token.column > self.stack[self.top().block].column.unwrap_or(0);
        let is_indented = is_right_of_block || (can_start_item(token.kind) && self.hangs(token.column));
        if matches!(opener, Equals | Lambda) && !(token.starts_line && is_indented) {
            return false;
        }
        let shape = match opener {
            Lambda if Some(token.column) > self.enclosing().column => {
                ContextShape::LambdaBody { has_statements: token.kind == Def }
            }
            _ => ContextShape::Indented,
        };
        self.push(shape, Some(token.column), Keywords::within_block_after(Some(opener)));
        if token.starts_line && !is_indented {
            self.insert(OpenBrace);
            self.close();
            return false;
        }
        self.insert_at(OpenBrace, token.start);
        let top = self.top_mut();
        if shape == ContextShape::Indented && token.starts_line {
            top.margin = token.column;
        }
        if shape == ContextShape::Indented && (token.starts_line || (opener, token.kind) != (Else, If)) {
            top.chain_margin = token.column;
        }
        true
    }

    /// Whether a line at `column` is indented under the line above, though perhaps not as far as the blocks
    /// that began in the middle of that line, and lines up with none of them.
    fn hangs(&self, column: u32) -> bool {
        let outer = |&index: &usize| index.checked_sub(1).map(|below| self.stack[below].enclosing);
        let open = std::iter::successors(Some(self.top().enclosing), outer).take(MAXIMUM_DEPTH);
        let mut columns = open.map(|index| self.stack[index].column);
        column > self.top().margin && columns.find(|&open| open <= Some(column)) != Some(Some(column))
    }

    /// Whether the line that `token` starts can only be the rest of the one above.
    fn continues_line(&self, token: &Token) -> bool {
        use Kind::*;
        let (top, Some(previous)) = (self.top(), self.previous()) else { return false };
        let awaits_function_body =
            top.shape == ContextShape::Construct(Def) && top.awaits.contains(In) && previous != CloseBrace;
        match (previous, token.kind) {
            (Comma | OpenParenthesis | OpenBracket, _) => true,
            (_, OpenBrace) if self.awaits_body || awaits_function_body => true,
            (ColonEquals | Update | Arrow, next) => can_start_item(next) && self.hangs(token.column),
            (_, next) if joins_operands(previous) => starts_operand(next) && token.column >= top.margin,
            (_, Minus) => self.hangs(token.column),
            (_, next) if joins_operands(next) => {
                self.hangs(token.column) || Some(token.column) == self.enclosing().column
            }
            _ => false,
        }
    }

    fn start_line(&mut self, token: &Token) {
        use Kind::*;
        while self.enclosing().shape == ContextShape::Indented
            && Some(token.column) < self.enclosing().column
            && !self.reaches_into_block(token)
        {
            self.close_above(self.top().enclosing - 1);
        }
        let follows_item =
            !matches!(self.previous(), None | Some(Semicolon | OpenBrace | Equals | ColonEquals | Update));
        if !follows_item || !can_start_item(token.kind) {
            return;
        }
        if Some(token.column) <= self.enclosing().column {
            self.close_above(self.top().enclosing);
            self.insert(Semicolon);
        } else if let Some(body) = self.lambda_body_continued_by(token) {
            self.close_above(body);
            self.top_mut().shape = ContextShape::LambdaBody { has_statements: true };
            self.insert(Semicolon);
        }
    }

    /// Whether a keyword to the left of the innermost block carries on a construct inside it all the same:
    /// the next link of an `else if` chain, or one that nothing outside the block could take.
    fn reaches_into_block(&self, token: &Token) -> bool {
        let block = self.enclosing();
        let is_link = matches!(token.kind, Kind::Else | Kind::Then) && token.column >= block.chain_margin;
        let has_no_other_owner = token.column >= block.margin && !block.awaited_below.contains(token.kind);
        self.top().all_awaited().contains(token.kind) && (is_link || has_no_other_owner)
    }

    /// The lambda's body in which `token` starts a further statement, if there is one.
    fn lambda_body_continued_by(&self, token: &Token) -> Option<usize> {
        use Kind::*;
        let previous = *self.output.last()?;
        let mut body = self.top().lambda;
        while body > self.top().enclosing && self.stack[body].column > Some(token.column) {
            body = self.stack[body - 1].lambda;
        }
        if body <= self.top().enclosing || self.stack[body].column != Some(token.column) {
            return None;
        }
        let has_statements = self.stack[body].shape == ContextShape::LambdaBody { has_statements: true };
        let could_run_on = !ends_operand(previous.kind)
            || (matches!(token.kind, OpenParenthesis | OpenBracket | Minus) && !previous.is_inserted());
        let starts_statement = starts_operand(token.kind)
            || Keywords::continuing(token.kind).is_some()
            || matches!(token.kind, Lambda | Throw | Unsafe | Return | From | Break | Continue);
        (starts_statement && (has_statements || !could_run_on)).then_some(body)
    }

    fn close_what_ends_at(&mut self, kind: Kind) {
        let top = *self.top();
        match kind {
            Kind::Semicolon => {
                let has_statements =
                    self.stack[top.lambda].shape == ContextShape::LambdaBody { has_statements: true };
                let stays_in_lambda = has_statements || self.enclosing().shape == ContextShape::Brackets;
                self.close_above(if stays_in_lambda { top.lambda.max(top.enclosing) } else { top.enclosing })
            }
            // A construct that awaits only `in` has commas of its own, as in `case A, B in`.
            Kind::Comma
                if matches!(
                    self.stack[top.bracket].shape,
                    ContextShape::Brackets | ContextShape::Parameters
                ) && top.awaits != Keywords::of(&[Kind::In]) =>
            {
                self.close_above(top.bracket)
            }
            Kind::Equals if top.shape == ContextShape::Construct(Kind::Def) => {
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
            (Catch, _) | (In, ContextShape::Construct(Switch | Match | Try)) => {
                Keywords::of(&[Case, Otherwise])
            }
            (Otherwise | Else, _) => Keywords::NONE,
            (_, ContextShape::Indented | ContextShape::Braces) => top.awaits,
            _ => top.awaits.without(keyword),
        };
    }

    /// Returns `kind` if a block may follow it.
    fn open_what_starts_at(
        &mut self,
        kind: Kind,
        opener: Option<Kind>,
        follows_lambda: bool,
    ) -> Option<Kind> {
        use Kind::*;
        match kind {
            Struct | Union | Repr | Object | Trait | Instance | Interface | Module => self.awaits_body = true,
            Is | OpenBrace | CloseBrace | Semicolon | Def => self.awaits_body = false,
            _ => {}
        }
        if kind.closer().is_some() {
            let shape = match kind {
                OpenBrace => ContextShape::Braces,
                OpenParenthesis if follows_lambda => ContextShape::Parameters,
                _ => ContextShape::Brackets,
            };
            self.push(shape, None, Keywords::within_block_after(opener));
        } else if let Some(awaits) = Keywords::continuing(kind) {
            self.push(ContextShape::Construct(kind), None, awaits);
        }
        let opens_block = match kind {
            Let | Letrec | Loop | Is | Do | Try | Then | Else | Otherwise => true,
            In => self.top().shape != ContextShape::Construct(For),
            Equals => matches!(
                self.top().shape,
                ContextShape::Construct(Def) | ContextShape::Indented | ContextShape::Braces
            ),
            _ => false,
        };
        opens_block.then_some(kind)
    }

    fn push(&mut self, shape: ContextShape, column: Option<u32>, awaits: Keywords) {
        let here = self.stack.len();
        let awaited_below = self.top().all_awaited();
        let mut context = LayoutContext { shape, column, awaits, awaited_below, ..*self.top() };
        if matches!(shape, ContextShape::Indented | ContextShape::Braces) {
            context.block = here;
        }
        if matches!(shape, ContextShape::Braces | ContextShape::Brackets | ContextShape::Parameters) {
            (context.bracket, context.awaited_below) = (here, Keywords::NONE);
        }
        match shape {
            ContextShape::Construct(_) => {}
            ContextShape::LambdaBody { .. } => context.lambda = here,
            _ => context.enclosing = here,
        }
        self.stack.push(context);
    }

    fn close_above(&mut self, index: usize) {
        while self.stack.len() > index + 1 {
            self.close();
        }
    }

    fn close(&mut self) {
        self.insert(if matches!(self.top().shape, ContextShape::Construct(_)) {
            Kind::End
        } else {
            Kind::CloseBrace
        });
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

    fn enclosing(&self) -> &LayoutContext {
        &self.stack[self.top().enclosing]
    }

    fn top(&self) -> &LayoutContext {
        &self.stack[self.stack.len() - 1]
    }

    fn top_mut(&mut self) -> &mut LayoutContext {
        self.stack.last_mut().expect("the file is never closed")
    }
}

#[cfg(test)]
mod tests;
