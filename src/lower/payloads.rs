//! Which exceptions keep their fields in the program that computes one constant.
//!
//! ```text
//! def rows() : word = 64 / columns()
//! exception Overrun is
//!   seen : uint8[rows()]
//! ```
//!
//! The division may fault, so `rows()` needs the type `exception`, and the layout of that needs `rows()`. But this code
//! neither builds nor opens an `Overrun`, so its program gives that variant no fields. If code turns up that does need
//! a variant's fields, the constant is lowered again with them.

use super::Specialiser;
use crate::hir::{AdtId, ExprId, ExprKind, PatternKind};
use crate::infer::TypeId;
use crate::mir::{Rvalue, StatementKind};
use rustc_hash::FxHashSet;

#[derive(Default)]
pub struct ExceptionPayloads {
    needed: FxHashSet<usize>,
    /// The variants that have fields, but not in this program.
    pub left_out: FxHashSet<usize>,
    /// One of those has turned out to be needed.
    pub came_too_late: bool,
}

impl Specialiser<'_, '_> {
    /// Empties the variants of `exception` that nothing has needed.
    pub(super) fn leave_out_payloads(&mut self, adt: AdtId, variants: &mut [Vec<TypeId>]) {
        let Some(payloads) = self.payloads.as_mut().filter(|_| adt == self.hir.known.exception) else {
            return;
        };
        for (variant, fields) in variants.iter_mut().enumerate() {
            if !fields.is_empty() && !payloads.needed.contains(&variant) {
                payloads.left_out.insert(variant);
                fields.clear();
            }
        }
    }

    /// Notes the variants that a definition's body builds or opens. This must come before the body is lowered.
    pub(super) fn need_payloads_of(&mut self, body: ExprId) {
        let (hir, Some(_)) = (self.hir, &self.payloads) else { return };
        // The bodies are in the order of their ends.
        let nodes = hir.bodies.get(hir.bodies.partition_point(|nodes| nodes.exprs.end <= body));
        let Some(nodes) = nodes.filter(|nodes| nodes.exprs.contains(&body)) else { return };
        let built = hir.exprs[nodes.exprs.clone()].iter().filter_map(|expr| match expr.kind {
            ExprKind::Construct { adt, variant, .. } => Some((adt, variant)),
            _ => None,
        });
        let opened = hir.patterns[nodes.patterns.clone()].iter().filter_map(|pattern| match pattern.kind {
            PatternKind::Constructor { adt, variant, .. } => Some((adt, variant)),
            _ => None,
        });
        let mentioned = built.chain(opened).filter(|&(adt, _)| adt == hir.known.exception);
        self.need_payloads(mentioned.map(|(_, variant)| variant));
    }

    /// The size of whatever holds an exception depends on every variant.
    pub(super) fn need_measured_payloads(&mut self) {
        let (types, exception) = (&self.program.types, self.hir.known.exception);
        let is_exception =
            |ty| types.adt(ty).and_then(|adt| adt.declaration).is_some_and(|it| it.adt == exception);
        let blocks = self.program.functions.iter().flat_map(|function| &function.blocks);
        let is_measured = blocks.flat_map(|block| &block.statements).any(|statement| {
            matches!(statement.kind, StatementKind::Assign(_, Rvalue::Measure(_, ty))
                if types.any_part(ty, |part, _| is_exception(part)))
        });
        if is_measured {
            self.need_payloads(0..self.hir.adts[exception].variants.len());
        }
    }

    fn need_payloads(&mut self, variants: impl Iterator<Item = usize>) {
        let Some(payloads) = &mut self.payloads else { return };
        for variant in variants {
            payloads.needed.insert(variant);
            payloads.came_too_late |= payloads.left_out.contains(&variant);
        }
        self.stopped |= payloads.came_too_late;
    }
}
