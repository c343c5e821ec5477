//! Groups a run of binary operators by precedence.
//!
//! A rule of the grammar for each level would do the same, but would pass every operand up through all of them.
//!
//! In `a + b * c - d`, the chain holds `a +` and `b *` when `-` arrives. Neither binds more loosely than `-`, so both are
//! finished, innermost first, and the chain becomes `(a + (b * c)) -`.

use super::ast::{BinaryOperator, Expr, ExprKind};
use super::builder::Builder;

/// The operators whose right operands are unfinished, from the loosest to the tightest.
pub type OperatorChain = Vec<OperatorLink>;

pub struct OperatorLink {
    /// Where `left` starts.
    from: usize,
    left: Box<Expr>,
    at: usize,
    operator: BinaryOperator,
}

impl Builder<'_> {
    /// Adds an operand, which starts at `from`, and the operator that follows it.
    pub fn extend_chain(
        &mut self,
        mut chain: OperatorChain,
        from: usize,
        operand: Expr,
        at: usize,
        operator: BinaryOperator,
    ) -> OperatorChain {
        let groups_to_the_right = operator == BinaryOperator::Cons;
        let loosest = level(operator) + u8::from(groups_to_the_right);
        let (from, left) = self.finish_links(&mut chain, loosest, from, operand, at);
        chain.push(OperatorLink { from, left: Box::new(left), at, operator });
        chain
    }

    pub fn end_chain(&mut self, mut chain: OperatorChain, from: usize, last: Expr, to: usize) -> Expr {
        self.finish_links(&mut chain, 0, from, last, to).1
    }

    /// `at` is the `+=`, or the like.
    pub fn update(&self, target: Box<Expr>, at: usize, value: Box<Expr>) -> ExprKind {
        let operator = updating_operator(self.text(at).trim_end_matches('=')).expect("checked by the lexer");
        ExprKind::Update { operator, operator_span: self.span(at, at + 1), target, value }
    }

    /// Makes nodes of the operators from the level `loosest` up. Gives the outermost, and where it starts.
    fn finish_links(
        &mut self,
        chain: &mut OperatorChain,
        loosest: u8,
        mut from: usize,
        mut right: Expr,
        to: usize,
    ) -> (usize, Expr) {
        while let Some(link) = chain.pop_if(|link| level(link.operator) >= loosest) {
            let OperatorLink { left, at, operator, .. } = link;
            let operator_span = self.span(at, at + 1);
            from = link.from;
            right = self.expr(
                from,
                ExprKind::Binary { operator, operator_span, left, right: Box::new(right) },
                to,
            );
        }
        (from, right)
    }
}

/// The operator of this spelling, if `=` may follow it.
pub fn updating_operator(spelling: &str) -> Option<BinaryOperator> {
    use BinaryOperator::*;
    Some(match spelling {
        "+" => Add,
        "-" => Subtract,
        "*" => Multiply,
        "/" => Divide,
        "%" => Remainder,
        "&" => BitAnd,
        "|" => BitOr,
        "^" => BitXor,
        "<<" => ShiftLeft,
        ">>" => ShiftRight,
        _ => return None,
    })
}

/// A higher level binds more tightly.
fn level(operator: BinaryOperator) -> u8 {
    use BinaryOperator::*;
    match operator {
        Or => 0,
        And => 1,
        Equal | NotEqual => 2,
        Less | LessOrEqual | Greater | GreaterOrEqual => 3,
        Cons => 4,
        BitOr => 5,
        BitXor => 6,
        BitAnd => 7,
        ShiftLeft | ShiftRight => 8,
        Add | Subtract => 9,
        Multiply | Divide | Remainder => 10,
        Power => 11,
    }
}
