//! How the words of a file nest: in brackets, blocks and compound constructs.

use std::ops::Range;

use super::with_room;
use crate::syntax::layout::{continues_construct, starts_construct};
use crate::syntax::token::{Kind, Token};

pub struct Node {
    /// Indices of words; never empty, unless the file is.
    pub words: Range<usize>,
    pub shape: Shape,
}

pub enum Shape {
    Word,
    /// Parentheses or square brackets, by their items. Each item ends with its comma.
    Brackets(Vec<Vec<Node>>),
    /// From `if`, `match`, `def` or the like to the end of what it began.
    Construct(Vec<Node>),
    Block(Form, Vec<Statement>),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Form {
    Braces,
    Indented,
    /// The indented block after `let`, `letrec` or `loop`, whose lines may line up after that keyword.
    Bindings,
    /// The expression after `=`, `:=` or a lambda's parameters. It means the same on a line of its own.
    Value,
    /// Such an expression before a `;`, which a line of its own would take in.
    AttachedValue,
}

/// Also an item, a member or a binding.
pub struct Statement {
    pub words: Range<usize>,
    pub nodes: Vec<Node>,
    /// A written `;`, which is the last of `words`.
    pub semicolon: Option<usize>,
}

impl Node {
    pub fn start(&self) -> usize {
        self.words.start
    }

    /// Whether this is a block without written braces.
    pub fn is_bare_block(&self) -> bool {
        matches!(self.shape, Shape::Block(form, _) if form != Form::Braces)
    }

    /// The statement of a block that is only one construct, as after the `else` of `else if`.
    pub fn lone_construct(&self) -> Option<&Statement> {
        let Shape::Block(Form::Indented, statements) = &self.shape else { return None };
        let [statement] = &statements[..] else { return None };
        matches!(statement.nodes[..], [Node { shape: Shape::Construct(_), .. }]).then_some(statement)
    }
}

/// `tokens` is a file that parses, after layout. The result is its outermost block.
pub fn read(tokens: &[Token]) -> Node {
    Reader { tokens, at: 0, next_word: 0 }.node()
}

struct Reader<'a> {
    tokens: &'a [Token],
    at: usize,
    next_word: usize,
}

/// What a run of nodes lies directly in.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Holder {
    Block,
    Brackets,
    Construct(Kind),
    Value,
}

impl Reader<'_> {
    fn nodes(&mut self, holder: Holder) -> Vec<Node> {
        let mut nodes = Vec::new();
        let mut equals_gives_value = matches!(holder, Holder::Block | Holder::Construct(Kind::Def));
        let mut previous = None;
        while !self.ends(holder) {
            let first = self.peek();
            let node = with_room(|| self.node());
            if !node.words.is_empty() {
                nodes.push(node);
            }
            equals_gives_value &= !matches!(first, Kind::Typedef | Kind::Import);
            let awaits_value = first == Kind::ColonEquals
                || (first == Kind::Equals && equals_gives_value)
                || previous == Some(Kind::Lambda);
            if awaits_value && self.peek() != Kind::OpenBrace {
                nodes.push(with_room(|| self.value(first)));
            }
            previous = Some(first);
        }
        nodes
    }

    fn ends(&self, holder: Holder) -> bool {
        match self.peek() {
            Kind::End | Kind::Semicolon => true,
            Kind::Comma => matches!(holder, Holder::Brackets | Holder::Value),
            kind => kind.is_closer() || (holder == Holder::Value && continues_construct(kind)),
        }
    }

    fn node(&mut self) -> Node {
        let start = self.next_word;
        let before = self.at.checked_sub(1).map(|before| self.tokens[before].kind);
        let first = self.take();
        let shape = match first.kind {
            Kind::OpenBrace => {
                let form = match before {
                    _ if !first.is_inserted() => Form::Braces,
                    Some(Kind::Let | Kind::Letrec | Kind::Loop) => Form::Bindings,
                    _ => Form::Indented,
                };
                Shape::Block(form, self.statements())
            }
            kind if kind.closer().is_some() => Shape::Brackets(self.items()),
            kind if starts_construct(kind) => {
                let mut nodes = vec![Node { words: start..start + 1, shape: Shape::Word }];
                nodes.extend(self.nodes(Holder::Construct(kind)));
                Shape::Construct(nodes)
            }
            _ => return Node { words: start..self.next_word, shape: Shape::Word },
        };
        self.take();
        Node { words: start..self.next_word, shape }
    }

    fn value(&mut self, after: Kind) -> Node {
        let start = self.next_word;
        let nodes = self.nodes(Holder::Value);
        let next = self.tokens[self.at..].iter().find(|token| token.kind != Kind::End);
        let before_semicolon = next.is_some_and(|next| next.kind == Kind::Semicolon && !next.is_inserted());
        let form =
            if before_semicolon && after != Kind::ColonEquals { Form::AttachedValue } else { Form::Value };
        let words = start..self.next_word;
        Node {
            words: words.clone(),
            shape: Shape::Block(form, vec![Statement { words, nodes, semicolon: None }]),
        }
    }

    fn statements(&mut self) -> Vec<Statement> {
        let mut statements = Vec::new();
        while self.peek() != Kind::CloseBrace {
            let start = self.next_word;
            let nodes = self.nodes(Holder::Block);
            let end = self.next_word;
            let is_written = self.peek() == Kind::Semicolon && !self.take().is_inserted();
            if start < self.next_word {
                statements.push(Statement {
                    words: start..self.next_word,
                    nodes,
                    semicolon: is_written.then_some(end),
                });
            }
        }
        statements
    }

    fn items(&mut self) -> Vec<Vec<Node>> {
        let mut items = Vec::new();
        while !self.peek().is_closer() {
            let mut item = self.nodes(Holder::Brackets);
            if !self.peek().is_closer() {
                item.push(self.node());
            }
            items.push(item);
        }
        items
    }

    fn peek(&self) -> Kind {
        self.tokens[self.at].kind
    }

    fn take(&mut self) -> Token {
        let token = self.tokens[self.at];
        self.at += 1;
        self.next_word += usize::from(!token.is_inserted());
        token
    }
}
