//! Fills lines with the operands of operators and the items of brackets.

use super::outline::{NodeShape, OutlineNode};
use super::page::Role;
use super::printer::{Columns, Printer};
use super::{STEP, WIDTH};
use crate::syntax::token::Kind;

/// Items are not lined up under a bracket further right than this, when the formatter has the choice.
const FURTHEST_ALIGNED: usize = WIDTH / 2;

impl Printer<'_> {
    /// Nodes with no bare block among them. `place` follows the lines that they start.
    pub fn phrase(&mut self, nodes: &[OutlineNode], place: &mut Columns, until: usize) {
        let Some(loosest) = (1..nodes.len()).filter_map(|at| self.tightness(nodes, at)).min() else {
            return self.operand(nodes, place, until);
        };
        let mut ends: Vec<usize> =
            (1..nodes.len()).filter(|&at| self.tightness(nodes, at) == Some(loosest)).collect();
        ends.push(nodes.len());
        let mut from = 0;
        for to in ends {
            let part_until = nodes.get(to).map_or(until, OutlineNode::start);
            if from > 0 {
                self.fill(&nodes[from..to], place.hang, part_until, to == nodes.len());
            }
            self.phrase(&nodes[from..to], place, part_until);
            from = to;
        }
    }

    pub fn brackets(&mut self, node: &OutlineNode, items: &[Vec<OutlineNode>], place: Columns, until: usize) {
        let (open, close) = (node.start(), node.words.end - 1);
        self.word(open, place.hang);
        let (aligned, hanging) = (self.column_of(open + 1), place.line + place.inset);
        let until_of = |index: usize| items.get(index + 1).map_or(until, |next| next[0].start());
        if self.should_hang(open, items, hanging, until) {
            self.break_before(open + 1, hanging);
        }
        let column = if self.words[open + 1].starts_line { hanging } else { aligned };
        let mut line = place.line;
        for (index, item) in items.iter().enumerate() {
            let start = item[0].start();
            if index > 0 {
                self.fill(item, column, until_of(index), index + 1 == items.len());
            }
            self.place(start, column, Role::Item { is_first: index == 0 });
            if self.words[start].starts_line {
                line = column;
            }
            let hang = if items.len() == 1 && column == aligned { column } else { column + STEP };
            self.sequence(item, Columns { hang, ..Columns::at(line) }, until_of(index));
        }
        self.close(close, place.line, column);
    }

    /// Whether a value that is too long for a line of its own is a call or a table that can open on this one.
    pub fn hugs(&self, nodes: &[OutlineNode], column: usize, until: usize) -> bool {
        let [.., last @ OutlineNode { shape: NodeShape::Brackets(items), .. }] = nodes else { return false };
        items.len() > 1
            && (1..nodes.len()).all(|at| self.tightness(nodes, at).is_none())
            && !self.fits_at(column, nodes[0].start(), until)
            && self.fits(nodes[0].start(), last.start() + 1)
    }

    fn operand(&mut self, nodes: &[OutlineNode], place: &mut Columns, until: usize) {
        for (index, node) in nodes.iter().enumerate() {
            if self.starts_line_next(node.start()) {
                self.place(node.start(), place.hang, Role::Close);
                *place = Columns { line: place.hang, body: place.hang + STEP, inset: STEP, ..*place };
            }
            let rest = if matches!(node.shape, NodeShape::Word) { &[] } else { &nodes[index + 1..] };
            // In `table[i](a, b, c)` it is the longer list that should break.
            let is_longer = |later: &&OutlineNode| {
                matches!(later.shape, NodeShape::Brackets(_)) && later.words.len() > node.words.len()
            };
            let longer = rest
                .iter()
                .take(WIDTH)
                .take_while(|later| self.words[later.start()].kind != Kind::Colon)
                .find(is_longer)
                .map_or(until, |later| later.start() + 1);
            self.node(node, *place, self.first_break(&rest[..rest.len().min(WIDTH)], until).min(longer));
        }
    }

    /// Starts a new line for a part that doesn't fit. The last part stays if it would have to break anyway.
    fn fill(&mut self, part: &[OutlineNode], column: usize, until: usize, is_last: bool) {
        let start = part[0].start();
        let would_fit = || self.words[start].kind != Kind::Lambda && self.fits_at(column, start, until);
        if !self.fits(start, until)
            && (!is_last || would_fit() || !self.fits(start, self.opening(part, until)))
        {
            self.break_before(start, column);
        }
    }

    /// Whether items should start on the line after their bracket, rather than line up after it.
    fn should_hang(&self, open: usize, items: &[Vec<OutlineNode>], hanging: usize, until: usize) -> bool {
        let (Some(first), Some(last)) = (items.first(), items.last()) else { return false };
        let aligned = self.column_of(open + 1);
        let ends = items[1..].iter().map(|next| next[0].start()).chain([until]);
        let needs_room = |(item, end): (&Vec<OutlineNode>, usize)| {
            !self.fits_at(aligned, item[0].start(), end) && self.fits_at(hanging, item[0].start(), end)
        };
        let mut spans = items.iter().zip(ends);
        if self.fits(open + 1, until) {
            return spans.filter(|(item, _)| self.words[item[0].start()].starts_line).any(needs_room);
        }
        let ends_in_lambda = self.words[last[0].start()].kind == Kind::Lambda;
        let is_grouping = items.len() == 1 && !self.words[open].follows_operand;
        if is_grouping || (ends_in_lambda && self.fits(open + 1, self.opening(last, until))) {
            return false;
        }
        let first_opening = self.opening(first, items.get(1).map_or(until, |second| second[0].start()));
        ((ends_in_lambda || aligned > FURTHEST_ALIGNED) && items.len() > 1)
            || spans.any(needs_room)
            || (!self.fits(open + 1, first_opening) && self.fits_at(hanging, open + 1, first_opening))
    }

    /// The first word at which a part could break inside itself.
    fn opening(&self, part: &[OutlineNode], until: usize) -> usize {
        if self.words[part[0].start()].kind == Kind::Lambda {
            return self.first_break(part, until);
        }
        let is_list =
            |node: &&OutlineNode| matches!(&node.shape, NodeShape::Brackets(items) if !items.is_empty());
        part.iter().find(is_list).map_or(until, |list| list.start() + 1).min(self.first_break(part, until))
    }

    /// If a line may break before `nodes[at]`, how tightly that point binds.
    fn tightness(&self, nodes: &[OutlineNode], at: usize) -> Option<u8> {
        use Kind::*;
        let (previous, word) = (&self.words[nodes[at].start() - 1], &self.words[nodes[at].start()]);
        Some(match word.kind {
            Where if word.follows_operand => 0,
            _ if previous.kind == Comma => 1,
            _ if !word.follows_operand => return None,
            Or | BarBar => 2,
            And | AndAnd => 3,
            EqualsEquals | BangEquals => 4,
            Less | LessEquals | Greater | GreaterEquals => 5,
            ColonColon => 6,
            Bar => 7,
            Caret => 8,
            Ampersand => 9,
            LessLess | GreaterGreater => 10,
            Plus | Minus => 11,
            Star | Slash | Percent => 12,
            StarStar => 13,
            Dot if previous.kind == CloseParenthesis => 14,
            _ => return None,
        })
    }
}
