//! Bytes that are written as characters, and slices of them that are matched, compared and shown as text.

use super::Generator;
use crate::programs::tree::{Expr, Format, Op, Pattern};
use crate::programs::types::{BYTE, Type, WORD};

/// Some start with others, and some have the same length.
const WORDS: [&str; 7] = ["", "G", "GET", "GEM", "GETS", "PUT", "G\nT"];
const LETTERS: &[u8] = b" 09AZaz~";

impl Generator {
    pub(super) fn match_byte(&mut self, ty: &Type, depth: u32) -> Option<Expr> {
        let [near, one, low, high] = [(); 4].map(|()| self.among(LETTERS));
        let offset = self.stated(&BYTE, depth).infix("%", Expr::integer(&BYTE, 2));
        let subject = Op::Typed("same").of(&BYTE, [offset]).infix("+", Op::Character(near).of(&BYTE, []));
        let patterns = vec![Pattern::Characters(one, one), Pattern::Characters(low.min(high), low.max(high))];
        Some(self.match_among(subject, patterns, |generator, _| generator.expr(ty, depth.min(1))))
    }

    /// A `match` with no guards, and a last case for anything else.
    pub(super) fn match_among(
        &mut self,
        subject: Expr,
        mut patterns: Vec<Pattern>,
        mut arm: impl FnMut(&mut Generator, usize) -> Expr,
    ) -> Expr {
        patterns.push(Pattern::Any);
        let arms = (0..patterns.len()).flat_map(|index| [Expr::integer(&Type::Bool, 1), arm(self, index)]);
        let operands = Vec::from_iter([subject].into_iter().chain(arms));
        Op::Match(patterns).of(&operands[2].ty.clone(), operands)
    }

    pub(super) fn examine_bytes(&mut self, _: &Type, _: u32) -> Option<Expr> {
        let mut statements = Vec::new();
        let [left, other] = [(); 2].map(|()| self.some_bytes(&mut statements));
        let may_match = |word: &&str| !matches!(left.ty, Type::Array(_, length) if length != word.len());
        let patterns =
            WORDS.into_iter().filter(may_match).filter(|_| !self.one_in(3)).map(Pattern::Text).collect();
        let number = |_: &mut Generator, index| Expr::integer(&BYTE, index as i128);
        statements.push(self.match_among(left.clone(), patterns, number).noted());
        // Two sequences of different types compare only if one is a slice or a string.
        let is_comparable = [&left, &other].iter().any(|it| matches!(it.ty, Type::Slice(..) | Type::String));
        let text = Op::Text(self.among(&WORDS)).of(&Type::String, []);
        for right in [text].into_iter().chain(is_comparable.then_some(other)) {
            statements.push(left.clone().compare(self.comparison_operator(), right).noted());
        }
        if left.ty != Type::String {
            let format = match self.one_in(2) {
                true => Format { base: "s", ..self.format_for(&Type::String) },
                false => Format { base: "x", has_zeros: true, width: 2, ..Format::default() },
            };
            statements.push(self.observe_text(format, left));
        }
        Some(Op::Block.statement(statements))
    }

    /// One of the words in a string, an array or a vector, or a slice of its start.
    fn some_bytes(&mut self, statements: &mut Vec<Expr>) -> Expr {
        let word = self.among(&WORDS[1..]);
        let letters = Vec::from_iter(word.bytes().map(|byte| Op::Character(byte).of(&BYTE, [])));
        let whole = match self.rng.u32(..3) {
            0 => Op::Text(word).of(&Type::String, []),
            1 => Op::Typed("array").of(&Type::Array(BYTE.into(), word.len()), letters),
            _ => Op::Typed("vector").of(&Type::Vector(self.rng.bool(), BYTE.into()), letters),
        };
        let whole = self.name_for(whole, statements);
        if self.one_in(3) {
            return whole;
        }
        let end = Expr::integer(&WORD, word.len() as i128 - self.rng.i128(0..2)).through("hide");
        Op::Slice.of(&Type::Slice(false, BYTE.into()), [whole, Expr::integer(&WORD, 0), end])
    }
}
