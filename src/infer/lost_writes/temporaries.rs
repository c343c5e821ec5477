//! Writes that are lent a temporary, which is then dropped.
//!
//! ```text
//! o?.inc()            `?` gives a copy of the payload: an error
//! o.unwrap().inc()    so does `unwrap`: a warning
//! make().inc()        a warning, if `inc` does nothing else
//! ```
//!
//! A temporary can't be lent as `mutable`, so only a field that is declared `mutable` can be written so.

use super::DeadStore;
use super::walk::StoreWalk;
use crate::base::diagnostics::Diagnostic;
use crate::hir::{ExprId, ExprKind};
use crate::infer::codes;
use crate::infer::paths::Root;

pub struct WrittenTemporary {
    value: ExprId,
    /// The stored `optional` or `result` whose payload it is a copy of.
    source: Option<ExprId>,
}

impl StoreWalk<'_, '_> {
    /// The temporary that an argument lies in, if a borrower could change it, and no finaliser would see that.
    pub fn changeable_temporary(&mut self, argument: ExprId) -> Option<ExprId> {
        let value = self.inferrer.program.root_expr(argument);
        if self.inferrer.is_location(value) {
            return None;
        }
        let (whole, part) = (self.type_of(value), self.type_of(argument));
        let types = &self.inferrer.types;
        let is_plain = types.declares_mutable(types.core(part)) && !types.restriction(whole).known.no_copy;
        (is_plain && matches!(self.inferrer.path(argument, false).ok()?.root, Root::Temporary))
            .then_some(value)
    }

    /// `only_writes` says that the write is all that the call does.
    pub fn note_written_temporary(&mut self, value: ExprId, only_writes: bool) {
        let source = self.stored_whole(value);
        if only_writes || source.is_some() {
            self.temporaries.push(WrittenTemporary { value, source });
        }
    }

    /// The method of `e?.m()` may be known only at each specialisation.
    pub fn put_off_temporary(&mut self, receiver: ExprId) {
        let value = self.inferrer.program.root_expr(receiver);
        if matches!(self.inferrer.expr(value).kind, ExprKind::Propagate(_)) {
            self.undecided.extend(self.lambdas.last().map(|lambda| lambda.0));
        }
    }

    pub fn report_written_temporaries(&mut self) {
        for WrittenTemporary { value, source } in std::mem::take(&mut self.temporaries) {
            let expr = self.inferrer.expr(value);
            let help = match source {
                None => "put the value in a variable first, and use that afterwards",
                Some(source) if self.is_optional(source) => {
                    "call `by_ref()` on the `optional` first, to change its payload where it lies"
                }
                Some(_) => "match the `result` with `case ok(ByRef x)`, to change its payload where it lies",
            };
            if source.is_some() && matches!(expr.kind, ExprKind::Propagate(_)) {
                let message = format!(
                    "{} is lent to something that changes it, but it is only a copy, and nothing reads the new value",
                    self.inferrer.quote(expr.span)
                );
                self.inferrer
                    .diagnostics
                    .push(Diagnostic::error(codes::LOST_WRITE, expr.span, message).help(help));
            } else if self.specialisation.is_none() {
                self.inferrer.stores.dead.push(DeadStore::Temporary { value: expr.span, help });
            }
        }
    }

    fn stored_whole(&mut self, value: ExprId) -> Option<ExprId> {
        let whole = match self.inferrer.expr(value).kind {
            ExprKind::Propagate(whole) => whole,
            ExprKind::MethodCall { receiver, ref name, .. }
                if name.symbol.starts_with("unwrap") || name.symbol.as_str() == "expect" =>
            {
                receiver
            }
            _ => return None,
        };
        let (ty, known) = (self.type_of(whole), &self.inferrer.program.known);
        let is_fallible =
            self.inferrer.types.as_adt(ty).is_some_and(|it| [known.optional, known.result].contains(&it.0));
        (is_fallible && self.inferrer.is_location(whole)).then_some(whole)
    }

    fn is_optional(&mut self, id: ExprId) -> bool {
        let ty = self.type_of(id);
        self.inferrer.types.as_adt(ty).is_some_and(|it| it.0 == self.inferrer.program.known.optional)
    }
}
