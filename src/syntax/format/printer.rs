//! Indents blocks and compound constructs, and breaks those that are too long.
//!
//! Each function takes `until`, the next word at which an enclosing part could break the line. What does not
//! fit as far as that breaks itself, so lines break at their outermost structure first.

use super::outline::{BlockForm, NodeShape, OutlineNode, OutlineStatement};
use super::page::{Margin, Page, Role};
use super::tidy::{is_link, starts_branch};
use super::words::Word;
use super::{STEP, WIDTH, with_room};
use crate::syntax::layout::continues_construct;
use crate::syntax::token::Kind;

/// A break that would leave a line indented further than this gains too little.
const DEEPEST: usize = 80;

pub fn print(root: &OutlineNode, words: Vec<Word>) -> String {
    let end = words.len() - 1;
    let mut printer = Printer { words, page: Page::default(), next_to_place: 0 };
    match &root.shape {
        NodeShape::Block(BlockForm::Indented, statements) => {
            printer.statements(statements, Columns::at(0), end)
        }
        _ => printer.node(root, Columns { hang: 0, ..Columns::at(0) }, end),
    }
    printer.place(end, 0, Role::Last);
    printer.page.finish()
}

pub struct Printer<'a> {
    pub words: Vec<Word<'a>>,
    page: Page,
    /// The first word whose preceding white space and comments are not yet written.
    next_to_place: usize,
}

/// The columns for what starts a line inside some part. Each is right of the block that the part must stay in.
#[derive(Clone, Copy)]
pub struct Columns {
    /// That of the line on which the part is; its brackets and braces close here.
    pub line: usize,
    /// For the rest of the part, when it is broken.
    pub hang: usize,
    /// For a block that it opens.
    pub body: usize,
    /// How far the items of brackets are indented from `line`.
    pub inset: usize,
}

impl Columns {
    /// For what starts its line at this column.
    pub fn at(column: usize) -> Columns {
        Columns { line: column, hang: column + STEP, body: column + STEP, inset: STEP }
    }

    /// For the head of a block, which must not look like the block's first line.
    fn head(self) -> Columns {
        Columns { hang: self.hang.max(self.body + STEP), inset: 2 * STEP, ..self }
    }
}

/// What the links of an `else if` chain share.
#[derive(Clone, Copy)]
struct IfChain {
    column: usize,
    is_spread: bool,
}

impl Printer<'_> {
    pub fn node(&mut self, node: &OutlineNode, place: Columns, until: usize) {
        with_room(|| match &node.shape {
            NodeShape::Word => self.word(node.start(), place.hang),
            NodeShape::Brackets(items) => self.brackets(node, items, place, until),
            NodeShape::Construct(nodes) => self.construct(nodes, place, until, None),
            NodeShape::Block(BlockForm::Braces, statements) => self.braces(node, statements, place, until),
            NodeShape::Block(form, statements) => self.bare_block(node, *form, statements, place, until),
        })
    }

    /// A statement, an item in brackets or a clause of a construct: phrases, and the blocks that they open.
    pub fn sequence(&mut self, nodes: &[OutlineNode], mut place: Columns, until: usize) {
        let mut rest = nodes;
        while let Some(at) = rest.iter().position(OutlineNode::is_bare_block) {
            let (head, block, after) = (&rest[..at], &rest[at], &rest[at + 1..]);
            let mut head_place = if rest.len() == nodes.len() { place.head() } else { place };
            self.phrase(head, &mut head_place, self.first_break(&rest[at..], until));
            if head_place.line != place.line && self.words[block.start() - 1].kind != Kind::Equals {
                place = Columns { hang: place.hang, ..Columns::at(head_place.line) };
            }
            // Whatever carries on after a block must be left of it.
            let is_carried_on =
                after.first().is_some_and(|next| self.words[next.start()].kind != Kind::Comma);
            let body = if is_carried_on { place.body.max(place.hang + STEP) } else { place.body };
            self.node(block, Columns { body, ..place }, self.first_break(after, until));
            rest = after;
        }
        self.phrase(rest, &mut place, until);
    }

    fn construct(&mut self, nodes: &[OutlineNode], place: Columns, until: usize, chain: Option<IfChain>) {
        let start = nodes[0].start();
        self.place(start, place.hang, Role::Close);
        let first = self.words[start].kind;
        let own_column = if first == Kind::Def { place.line } else { self.page.column() };
        let column = chain.map_or(own_column, |chain| chain.column);
        let is_spread = chain.is_some_and(|chain| chain.is_spread) || !self.fits(start, until);
        let has_bindings = matches!(first, Kind::Let | Kind::Letrec | Kind::Loop);
        let is_keyword = |node: &OutlineNode| {
            matches!(node.shape, NodeShape::Word) && continues_construct(self.words[node.start()].kind)
        };
        let mut ends: Vec<usize> = (1..nodes.len()).filter(|&at| is_keyword(&nodes[at])).collect();
        ends.push(nodes.len());

        let (mut from, mut line) = (0, place.line);
        for to in ends {
            let (clause, keyword) = (&nodes[from..to], nodes[from].start());
            let kind = self.words[keyword].kind;
            let is_too_long = || !self.fits(keyword, self.first_break(&nodes[from + 1..], until));
            if from > 0 && if starts_branch(kind) { is_spread } else { has_bindings && is_too_long() } {
                self.break_before(keyword, column);
            }
            self.place(keyword, column, if starts_branch(kind) { Role::Apart } else { Role::Close });
            if from > 0 && self.words[keyword].starts_line {
                line = column;
            }
            let clause_until = match nodes.get(to) {
                Some(next) if has_bindings => next.start(),
                _ => self.first_break(&nodes[to..], until),
            };
            let after_keyword = self.page.column() + self.words[keyword].text.len() + 1;
            let clause_place = match kind {
                Kind::Def => place,
                _ => Columns {
                    line,
                    hang: after_keyword.max(column + 2 * STEP),
                    body: column + STEP,
                    inset: 2 * STEP,
                },
            };
            match clause {
                [_, block] if is_link(block, &self.words) => {
                    self.word(keyword, column);
                    self.link(block, clause_place, clause_until, IfChain { column, is_spread });
                }
                _ => self.sequence(clause, clause_place, clause_until),
            }
            from = to;
        }
    }

    fn link(&mut self, block: &OutlineNode, place: Columns, until: usize, chain: IfChain) {
        let Some(OutlineStatement { nodes, semicolon, .. }) = block.lone_construct() else { return };
        let NodeShape::Construct(parts) = &nodes[0].shape else { return };
        let column = self.column_of(block.start());
        with_room(|| self.construct(parts, place, until, Some(chain)));
        semicolon.iter().for_each(|&semicolon| self.word(semicolon, column));
    }

    fn braces(&mut self, node: &OutlineNode, statements: &[OutlineStatement], place: Columns, until: usize) {
        let (open, close) = (node.start(), node.words.end - 1);
        self.word(open, place.hang);
        let column = place.line + STEP;
        if !statements.is_empty() && !self.fits(open + 1, until) && self.break_before(open + 1, column) {
            self.words[close].starts_line = true;
        }
        let inner = if self.words[open + 1].starts_line { column } else { self.column_of(open + 1) };
        self.statements(statements, Columns::at(inner), close);
        self.close(close, place.line, column);
    }

    fn bare_block(
        &mut self,
        node: &OutlineNode,
        form: BlockForm,
        statements: &[OutlineStatement],
        place: Columns,
        until: usize,
    ) {
        let start = node.start();
        let should_move = match form {
            BlockForm::Indented => !self.fits(start, until),
            BlockForm::Value => {
                !self.fits(start, until) && !self.hugs(&statements[0].nodes, place.body, until)
            }
            _ => false,
        };
        if should_move {
            self.break_before(start, place.body);
        }
        if self.words[start].starts_line {
            self.statements(statements, Columns::at(place.body), until);
            return self.comments_that_end(node, place.body);
        }
        let here = Columns::at(self.column_of(start));
        match form {
            BlockForm::Bindings => self.statements(statements, here, until),
            BlockForm::Indented => self.statements(statements, Columns { line: place.line, ..here }, until),
            _ => self.sequence(&statements[0].nodes, place, until),
        }
    }

    /// `place` is that of a statement on the block's first line, and its `hang` one step right of the block.
    fn statements(&mut self, statements: &[OutlineStatement], mut place: Columns, until: usize) {
        let column = place.hang - STEP;
        let mut is_spread = false;
        for (index, statement) in statements.iter().enumerate() {
            let start = statement.words.start;
            if is_spread {
                self.break_before(start, column);
            }
            self.place(start, column, if index == 0 { Role::Close } else { Role::Apart });
            if self.words[start].starts_line {
                place = Columns::at(column);
            }
            if index == 0 || self.words[start].starts_line {
                is_spread = !self.fits(start, until);
            }
            let is_last = index + 1 == statements.len();
            let until = if is_last { until } else { statement.words.end };
            let rest = self.attributes_above(&statement.nodes, column, until);
            self.sequence(rest, place, until);
            statement.semicolon.iter().for_each(|&semicolon| self.word(semicolon, column));
        }
    }

    /// Puts each leading attribute on a line of its own, if they make a head too long. Gives the nodes left to write.
    fn attributes_above<'n>(
        &mut self,
        nodes: &'n [OutlineNode],
        column: usize,
        until: usize,
    ) -> &'n [OutlineNode] {
        let is_attribute = |node: &&OutlineNode| {
            matches!(self.words[node.start()].kind, Kind::Attribute | Kind::AttributeOpen)
        };
        let count = nodes.iter().take_while(is_attribute).count();
        if count == 0 || self.page.column() != column {
            return nodes;
        }
        let (attributes, rest) = nodes.split_at(count);
        let head = rest.iter().find_map(|node| match &node.shape {
            NodeShape::Construct(parts) => Some(&parts[..]),
            _ => None,
        });
        if self.fits(nodes[0].start(), self.first_break(head.unwrap_or(rest), until)) {
            return nodes;
        }
        for (index, attribute) in attributes.iter().enumerate() {
            let (start, end) = (attribute.start(), attribute.words.end);
            // A line without a head may have only one.
            if index > 0 {
                self.break_before(start, column);
            }
            self.place(start, column, Role::Apart);
            self.node(attribute, Columns::at(column), end);
        }
        if let Some(first) = rest.first() {
            self.break_before(first.start(), column);
            self.place(first.start(), column, Role::Apart);
        }
        rest
    }

    /// The comments below a block belong to it, if the author indented them as far.
    fn comments_that_end(&mut self, block: &OutlineNode, column: usize) {
        let written_column = self.words[block.start()].column;
        let next = &mut self.words[block.words.end];
        let own = next.comments.iter().take_while(|comment| {
            let is_inside = comment.column >= written_column && comment.column > next.column;
            comment.line_ends == 0 || (is_inside && !comment.is_doc())
        });
        let count = own.count();
        if next.starts_line && next.comments[..count].iter().any(|comment| comment.line_ends > 0) {
            let comments: Vec<_> = next.comments.drain(..count).collect();
            self.page.comments(&comments, column, true, next.column);
        }
    }

    /// Writes a word, at this column if it starts a line.
    pub fn word(&mut self, index: usize, column: usize) {
        self.place(index, column, Role::Close);
        self.page.write_word(&self.words[index]);
    }

    /// Writes a closing bracket. The comments above it line up with what the brackets hold.
    pub fn close(&mut self, index: usize, column: usize, inside: usize) {
        self.place_with(index, Margin { column, comments: inside, role: Role::Last });
        self.page.write(self.words[index].text);
    }

    /// Writes what comes before a word, unless an enclosing part has.
    pub fn place(&mut self, index: usize, column: usize, role: Role) {
        self.place_with(index, Margin { column, comments: column, role });
    }

    fn place_with(&mut self, index: usize, margin: Margin) {
        if index >= self.next_to_place {
            self.next_to_place = index + 1;
            let word = &self.words[index];
            if word.starts_line { self.page.start_line(word, margin) } else { self.page.continue_line(word) }
        }
    }

    /// Makes the next word start a line at `column`, if that moves it left. Returns whether it did.
    pub fn break_before(&mut self, index: usize, column: usize) -> bool {
        let gains = index >= self.next_to_place && column <= DEEPEST && column < self.column_of(index);
        self.words[index].starts_line |= gains;
        gains
    }

    /// Where the next word is, or would be if the line went on.
    pub fn column_of(&self, index: usize) -> usize {
        self.page.column() + if index < self.next_to_place { 0 } else { self.words[index].lead_width() }
    }

    /// Whether the line has room from the next word to `until`, or to its end if that is sooner.
    pub fn fits(&self, index: usize, until: usize) -> bool {
        self.starts_line_next(index) || self.fits_at(self.column_of(index), index, until)
    }

    /// Whether the word starts a line that has not been begun yet.
    pub fn starts_line_next(&self, index: usize) -> bool {
        index >= self.next_to_place && self.words[index].starts_line
    }

    pub fn fits_at(&self, mut column: usize, index: usize, until: usize) -> bool {
        for (offset, word) in self.words[index..until.max(index)].iter().enumerate() {
            if offset > 0 && word.starts_line {
                break;
            }
            let first_line = word.text.split('\n').next().unwrap_or_default();
            column += first_line.chars().count() + if offset > 0 { word.lead_width() } else { 0 };
            if column > WIDTH || first_line.len() < word.text.len() {
                return column <= WIDTH;
            }
        }
        true
    }

    /// The first word of these nodes at which a block or a branch could start a line.
    pub fn first_break(&self, nodes: &[OutlineNode], until: usize) -> usize {
        let at = |node: &OutlineNode| match node.shape {
            NodeShape::Block(BlockForm::Braces | BlockForm::AttachedValue, _) => Some(node.start() + 1),
            NodeShape::Block(..) => Some(node.start()),
            NodeShape::Word if starts_branch(self.words[node.start()].kind) => Some(node.start()),
            _ => None,
        };
        nodes.iter().find_map(at).unwrap_or(until)
    }
}
