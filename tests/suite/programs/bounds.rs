//! A `@throws` that a generated function keeps. It is worked out from the tree, so it stays true as that shrinks.

use std::collections::BTreeSet;

use super::tree::{Expr, Function, Op, Program};
use super::types::{EXCEPTION, FAULTS, Type};

type Variants = BTreeSet<usize>;

impl Program {
    /// An empty bound would also speak for other tasks, so it names a fault, which is no part of any set.
    pub(super) fn bound(&self, function: &Function) -> String {
        let variants = &self.data[EXCEPTION].variants;
        let thrown =
            self.thrown(&function.body, &mut Vec::new()).into_iter().filter(|&it| it >= FAULTS.len());
        let names = Vec::from_iter(thrown.map(|variant| &*variants[variant].name));
        format!("@throws({}) ", if names.is_empty() { FAULTS[0].into() } else { names.join(", ") })
    }

    /// `open` has the functions that are being looked at. A lambda counts as if it were called where it stands.
    fn thrown(&self, expr: &Expr, open: &mut Vec<usize>) -> Variants {
        let every = || Variants::from_iter(0..self.data[EXCEPTION].variants.len());
        let is_simple = |it: &Expr| matches!(it.ty, Type::Unit | Type::Bool | Type::Char | Type::Int(_));
        let mut parts = Vec::from_iter(expr.operands.iter().map(|operand| self.thrown(operand, open)));
        match &expr.op {
            Op::Throw => parts.push(match expr.operands[0].op {
                Op::Construct(variant, _) => [variant].into(),
                _ => every(),
            }),
            Op::Try(_, cases) => parts[0].retain(|&it| !cases.contains(&Some(it)) && !cases.contains(&None)),
            Op::Call(callee, _) if !open.contains(callee) => {
                open.push(*callee);
                parts.push(self.thrown(&self.functions[*callee].body, open));
                open.pop();
            }
            Op::Call(..) | Op::CallValue | Op::CallTrait(_) | Op::CallObject(_) | Op::ForIterator(..) => {
                return every();
            }
            // These may reach an instance or a closure.
            Op::Infix(_) | Op::Library(_) | Op::Typed(_) | Op::Method(..) | Op::Format(_)
                if !expr.operands.iter().all(is_simple) =>
            {
                return every();
            }
            _ => {}
        }
        parts.into_iter().flatten().collect()
    }
}
