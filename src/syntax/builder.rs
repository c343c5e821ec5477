//! What the grammar's actions call to make nodes. Positions are indices of tokens, and ranges half-open.

use rustc_hash::FxHashMap;

use super::ast::*;
use super::lexer::Docs;
use super::token::Token;
use super::{MAXIMUM_DEPTH, codes, literal};
use crate::base::diagnostics::Diagnostic;
use crate::base::source::{FileId, Span, Symbol};

/// The names that each `Broken` token seems to define, by its offset.
pub type Salvaged = FxHashMap<u32, Vec<Name>>;

#[derive(Clone, Copy)]
pub struct Input<'a> {
    pub file: FileId,
    pub text: &'a str,
    pub docs: &'a Docs,
}

/// A line among items or members: one of them, or something that applies to the next.
pub enum Line<T> {
    Prefix { docs: Option<String>, prefix: Prefix, span: Span },
    Whole(T),
}

pub enum Prefix {
    Attribute(Attribute),
    Constraints(Vec<Constraint>),
}

/// The lines that have gathered above an item or a member.
#[derive(Default)]
pub struct Preamble {
    docs: Vec<String>,
    attributes: Vec<Attribute>,
    constraints: Vec<Constraint>,
}

pub trait HasPreamble {
    const NOUN: &str;

    fn prepend(&mut self, preamble: Preamble);
}

pub struct Builder<'a> {
    input: Input<'a>,
    tokens: &'a [Token],
    salvaged: &'a Salvaged,
    /// The first token and the height of each node that has no parent yet, from left to right.
    roots: Vec<(usize, usize)>,
    is_too_deep: bool,
    pub diagnostics: Vec<Diagnostic>,
}

impl<'a> Builder<'a> {
    pub fn new(input: Input<'a>, tokens: &'a [Token], salvaged: &'a Salvaged) -> Self {
        Builder { input, tokens, salvaged, roots: Vec::new(), is_too_deep: false, diagnostics: Vec::new() }
    }

    pub fn span(&self, from: usize, to: usize) -> Span {
        Span { file: self.input.file, start: self.tokens[from].start, end: self.tokens[to - 1].end }
    }

    pub fn name(&self, at: usize) -> Name {
        Name { symbol: self.text(at).into(), span: self.span(at, at + 1) }
    }

    pub fn docs(&self, at: usize) -> Option<String> {
        self.input.docs.get(&self.tokens[at].start).cloned()
    }

    pub fn salvaged_names(&self, at: usize) -> Vec<Name> {
        self.salvaged.get(&self.tokens[at].start).cloned().unwrap_or_default()
    }

    pub fn integer(&self, at: usize) -> u128 {
        literal::integer(self.text(at)).expect("checked by the lexer")
    }

    pub fn float(&self, at: usize) -> Literal {
        Literal::Float(self.text(at).replace('_', "").into())
    }

    pub fn character(&self, at: usize) -> Literal {
        Literal::Char(literal::character(self.text(at)).expect("checked by the lexer"))
    }

    pub fn string(&self, at: usize) -> Literal {
        Literal::String(literal::string(self.text(at)).expect("checked by the lexer"))
    }

    pub fn attribute(&self, from: usize, arguments: Vec<Argument>, to: usize) -> Attribute {
        let word = self.text(from)[1..].trim_end_matches('(');
        let start = self.tokens[from].start + 1;
        let span = Span { file: self.input.file, start, end: start + word.len() as u32 };
        Attribute { name: Name { symbol: Symbol::from(word), span }, arguments, span: self.span(from, to) }
    }

    pub fn prefix<T>(&self, from: usize, prefix: Prefix) -> Line<T> {
        Line::Prefix { docs: self.docs(from), prefix, span: self.span(from, from + 1) }
    }

    /// `line` is where the attributes start, and `from` where the item itself does.
    pub fn item(
        &mut self,
        line: usize,
        attributes: Vec<Attribute>,
        is_private: bool,
        kind: ItemKind,
        from: usize,
        to: usize,
    ) -> Line<Item> {
        let is_scope = matches!(kind, ItemKind::Module { .. } | ItemKind::Interface { .. });
        let fits = !is_scope || self.nest(from, to);
        let kind = if fits { kind } else { ItemKind::Error { defines: Vec::new() } };
        let span = self.span(from, to);
        Line::Whole(Item {
            docs: self.docs(line),
            attributes,
            constraints: Vec::new(),
            is_private,
            kind,
            span,
        })
    }

    pub fn member(
        &self,
        line: usize,
        attributes: Vec<Attribute>,
        kind: MemberKind,
        from: usize,
        to: usize,
    ) -> Line<Member> {
        Line::Whole(Member { docs: self.docs(line), attributes, kind, span: self.span(from, to) })
    }

    pub fn attach<T: HasPreamble>(&mut self, lines: Vec<Line<T>>) -> Vec<T> {
        attach(lines, &mut self.diagnostics)
    }

    pub fn ty(&mut self, from: usize, kind: TypeKind, to: usize) -> Type {
        Type { kind: if self.nest(from, to) { kind } else { TypeKind::Error }, span: self.span(from, to) }
    }

    pub fn pattern(&mut self, from: usize, kind: PatternKind, to: usize) -> Pattern {
        Pattern {
            kind: if self.nest(from, to) { kind } else { PatternKind::Error },
            span: self.span(from, to),
        }
    }

    pub fn expr(&mut self, from: usize, kind: ExprKind, to: usize) -> Expr {
        Expr { kind: if self.nest(from, to) { kind } else { ExprKind::Error }, span: self.span(from, to) }
    }

    pub fn tuple_type(&mut self, from: usize, parts: Vec<Type>, to: usize) -> Type {
        match <[Type; 1]>::try_from(parts) {
            Ok([only]) => Type { span: only.span, ..self.ty(from, only.kind, to) },
            Err(parts) => self.ty(from, TypeKind::Tuple(parts), to),
        }
    }

    pub fn tuple_pattern(&mut self, from: usize, parts: Vec<Pattern>, to: usize) -> Pattern {
        match <[Pattern; 1]>::try_from(parts) {
            Ok([only]) => Pattern { span: only.span, ..self.pattern(from, only.kind, to) },
            Err(parts) => self.pattern(from, PatternKind::Tuple(parts), to),
        }
    }

    pub fn tuple(&mut self, from: usize, parts: Vec<Expr>, to: usize) -> Expr {
        match <[Expr; 1]>::try_from(parts) {
            Ok([only]) => Expr { span: only.span, ..self.expr(from, only.kind, to) },
            Err(parts) => self.expr(from, ExprKind::Tuple(parts), to),
        }
    }

    /// A line break after `=` or a lambda's parameters must not change what one expression means.
    pub fn block_as_value(&mut self, from: usize, mut statements: Vec<Statement>, to: usize) -> Expr {
        let is_alone = self.tokens[from].is_inserted() && statements.len() == 1;
        match statements.pop_if(|only| is_alone && matches!(only, Statement::Expr(_))) {
            Some(Statement::Expr(only)) => only,
            _ => self.expr(from, ExprKind::Block(statements), to),
        }
    }

    /// Records a new node, and says whether it is within the depth limit.
    ///
    /// Nodes are made bottom-up, so its children are the roots that start inside it. A node past the limit
    /// is dropped at once, as are its ancestors in turn, so no deeper tree ever exists.
    fn nest(&mut self, from: usize, to: usize) -> bool {
        let mut height = 1;
        while let Some((_, child)) = self.roots.pop_if(|&mut (start, _)| start >= from) {
            height = height.max(child + 1);
        }
        self.roots.push((from, height));
        if height > MAXIMUM_DEPTH && !std::mem::replace(&mut self.is_too_deep, true) {
            let first = self.tokens[from..to].iter().find(|token| !token.is_inserted());
            let span = first.map_or(self.span(from, to), |token| token.span(self.input.file));
            let message = format!("this is nested more than {MAXIMUM_DEPTH} levels deep");
            let error = Diagnostic::error(codes::TOO_DEEP, span, message)
                .note("each bracket, each block and each operator of a chain is a level")
                .help("give some of its parts names of their own");
            self.diagnostics.push(error);
        }
        height <= MAXIMUM_DEPTH
    }

    pub fn text(&self, at: usize) -> &'a str {
        self.tokens[at].text(self.input.text)
    }
}

/// Gives each item or member the attributes and `where` lines above it.
pub fn attach<T: HasPreamble>(lines: Vec<Line<T>>, diagnostics: &mut Vec<Diagnostic>) -> Vec<T> {
    let mut attached = Vec::with_capacity(lines.len());
    let mut preamble = Preamble::default();
    let mut waiting = None;
    for line in lines {
        match line {
            Line::Prefix { docs, prefix, span } => {
                waiting = Some(span);
                preamble.docs.extend(docs);
                match prefix {
                    Prefix::Attribute(attribute) => preamble.attributes.push(attribute),
                    Prefix::Constraints(constraints) => preamble.constraints.extend(constraints),
                }
            }
            Line::Whole(mut whole) => {
                if waiting.take().is_some() {
                    whole.prepend(std::mem::take(&mut preamble));
                }
                attached.push(whole);
            }
        }
    }
    if let Some(span) = waiting {
        let message = format!("this line applies to the next {}, but none follows", T::NOUN);
        diagnostics.push(Diagnostic::error(codes::DANGLING, span, message));
    }
    attached
}

impl Preamble {
    fn merge_into(mut self, docs: &mut Option<String>, attributes: &mut Vec<Attribute>) -> Vec<Constraint> {
        self.docs.extend(docs.take());
        *docs = (!self.docs.is_empty()).then(|| self.docs.join("\n"));
        attributes.splice(..0, self.attributes);
        self.constraints
    }
}

impl HasPreamble for Item {
    const NOUN: &str = "definition";

    fn prepend(&mut self, preamble: Preamble) {
        self.constraints = preamble.merge_into(&mut self.docs, &mut self.attributes);
    }
}

impl HasPreamble for Member {
    const NOUN: &str = "field";

    fn prepend(&mut self, preamble: Preamble) {
        preamble.merge_into(&mut self.docs, &mut self.attributes);
    }
}
