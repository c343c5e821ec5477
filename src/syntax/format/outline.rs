//! How the words of a file nest: in brackets, blocks and compound constructs.

use std::ops::Range;

use super::with_room;
use crate::syntax::layout::{continues_construct, starts_construct};
use crate::syntax::token::{Kind, Token};

pub struct OutlineNode {
    /// Indices of words; never empty, unless the file is.
    pub words: Range<usize>,
    pub shape: NodeShape,
}

pub enum NodeShape {
    Word,
    /// Parentheses or square brackets, by their items. Each item ends with its comma.
    Brackets(Vec<Vec<OutlineNode>>),
    /// From `if`, `match`, `def` or the like to the end of what it began.
    Construct(Vec<OutlineNode>),
    Block(BlockForm, Vec<OutlineStatement>),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum BlockForm {
    Braces,
    Indented,
    /// The indented block after `let`, `letrec` or `loop`, whose lines may line up after that keyword.
    Bindings,
    /// The expression after `=`, `:=`, `+=` or a lambda's parameters. It means the same on a line of its own.
    Value,
    /// Such an expression before a `;`, which a line of its own would take in.
    AttachedValue,
}

/// Also an item, a member or a binding.
pub struct OutlineStatement {
    pub words: Range<usize>,
    pub nodes: Vec<OutlineNode>,
    /// A written `;`, which is the last of `words`.
    pub semicolon: Option<usize>,
}

impl OutlineNode {
    pub fn start(&self) -> usize {
        self.words.start
    }

    /// Whether this is a block without written braces.
    pub fn is_bare_block(&self) -> bool {
        matches!(self.shape, NodeShape::Block(form, _) if form != BlockForm::Braces)
    }

    /// The statement of a block that is only one construct, as after the `else` of `else if`.
    pub fn lone_construct(&self) -> Option<&OutlineStatement> {
        let NodeShape::Block(BlockForm::Indented, statements) = &self.shape else { return None };
        let [statement] = &statements[..] else { return None };
        matches!(statement.nodes[..], [OutlineNode { shape: NodeShape::Construct(_), .. }])
            .then_some(statement)
    }
}

/// `tokens` is a file that parses, after layout. The result is its outermost block.
pub fn read(tokens: &[Token]) -> OutlineNode {
    OutlineReader { tokens, at: 0, next_word: 0 }.node()
}

struct OutlineReader<'a> {
    tokens: &'a [Token],
    at: usize,
    next_word: usize,
}

/// What a run of nodes lies directly in.
#[derive(Clone, Copy, PartialEq, Eq)]
enum NodeHolder {
    Block,
    Brackets,
    Construct(Kind),
    Value,
}

impl OutlineReader<'_> {
    fn nodes(&mut self, holder: NodeHolder) -> Vec<OutlineNode> {
        let mut nodes = Vec::new();
        let mut equals_gives_value = matches!(holder, NodeHolder::Block | NodeHolder::Construct(Kind::Def));
        let mut previous = None;
        while !self.ends(holder) {
            let first = self.peek();
            let node = with_room(|| self.node());
            if !node.words.is_empty() {
                nodes.push(node);
            }
            equals_gives_value &= !matches!(first, Kind::Typedef | Kind::Import);
            let awaits_value = matches!(first, Kind::ColonEquals | Kind::Update)
                || (first == Kind::Equals && equals_gives_value)
                || previous == Some(Kind::Lambda);
            if awaits_value && self.peek() != Kind::OpenBrace {
                nodes.push(with_room(|| self.value(first)));
            }
            previous = Some(first);
        }
        nodes
    }

    fn ends(&self, holder: NodeHolder) -> bool {
        match self.peek() {
            Kind::End | Kind::Semicolon => true,
            Kind::Comma => matches!(holder, NodeHolder::Brackets | NodeHolder::Value),
            kind => kind.is_closer() || (holder == NodeHolder::Value && continues_construct(kind)),
        }
    }

    fn node(&mut self) -> OutlineNode {
        let start = self.next_word;
        let before = self.at.checked_sub(1).map(|before| self.tokens[before].kind);
        let first = self.take();
        let shape = match first.kind {
            Kind::OpenBrace => {
                let form = match before {
                    _ if !first.is_inserted() => BlockForm::Braces,
                    Some(Kind::Let | Kind::Letrec | Kind::Loop) => BlockForm::Bindings,
                    _ => BlockForm::Indented,
                };
                NodeShape::Block(form, self.statements())
            }
            kind if kind.closer().is_some() => NodeShape::Brackets(self.items()),
            kind if starts_construct(kind) => {
                let mut nodes = vec![OutlineNode { words: start..start + 1, shape: NodeShape::Word }];
                nodes.extend(self.nodes(NodeHolder::Construct(kind)));
                NodeShape::Construct(nodes)
            }
            _ => return OutlineNode { words: start..self.next_word, shape: NodeShape::Word },
        };
        self.take();
        OutlineNode { words: start..self.next_word, shape }
    }

    fn value(&mut self, after: Kind) -> OutlineNode {
        let start = self.next_word;
        let nodes = self.nodes(NodeHolder::Value);
        let next = self.tokens[self.at..].iter().find(|token| token.kind != Kind::End);
        let before_semicolon = next.is_some_and(|next| next.kind == Kind::Semicolon && !next.is_inserted());
        let form = if before_semicolon && !matches!(after, Kind::ColonEquals | Kind::Update) {
            BlockForm::AttachedValue
        } else {
            BlockForm::Value
        };
        let words = start..self.next_word;
        OutlineNode {
            words: words.clone(),
            shape: NodeShape::Block(form, vec![OutlineStatement { words, nodes, semicolon: None }]),
        }
    }

    fn statements(&mut self) -> Vec<OutlineStatement> {
        let mut statements = Vec::new();
        while self.peek() != Kind::CloseBrace {
            let start = self.next_word;
            let nodes = self.nodes(NodeHolder::Block);
            let end = self.next_word;
            let is_written = self.peek() == Kind::Semicolon && !self.take().is_inserted();
            if start < self.next_word {
                statements.push(OutlineStatement {
                    words: start..self.next_word,
                    nodes,
                    semicolon: is_written.then_some(end),
                });
            }
        }
        statements
    }

    fn items(&mut self) -> Vec<Vec<OutlineNode>> {
        let mut items = Vec::new();
        while !self.peek().is_closer() {
            let mut item = self.nodes(NodeHolder::Brackets);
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
