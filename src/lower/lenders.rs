//! Marks where each plain local that is borrowed goes out of scope.
//!
//! ```text
//! when full do
//!   def scratch = array(1, 2)
//!   view := scratch                 ...; drop scratch
//! view[0]                           an error, as `view` is used after that drop
//! ```
//!
//! Other locals are dropped on every way out of their scopes. A plain one isn't known to be borrowed when an earlier
//! `break` is lowered, so its `Drop` is repeated where that `break`, or an exception, arrives.

use super::builder::BodyBuilder;
use crate::mir::*;
use std::collections::BTreeSet;

#[derive(Default)]
pub struct Lenders {
    /// Those whose scopes are open.
    open: BTreeSet<Local>,
    /// Those whose scopes have closed, each with whether a jump may have left that scope.
    closed: Vec<(Local, bool)>,
    jumps: usize,
}

#[derive(Clone, Copy)]
pub struct ScopeStart {
    first_local: Local,
    jumps: usize,
}

impl Lenders {
    pub fn open(&self, locals: usize) -> ScopeStart {
        ScopeStart { first_local: Local::new(locals), jumps: self.jumps }
    }

    pub fn note_jump(&mut self) {
        self.jumps += 1;
    }

    pub fn mark(&self) -> usize {
        self.closed.len()
    }
}

impl BodyBuilder<'_, '_, '_> {
    pub fn note_lender(&mut self, statement: &Statement) {
        if let StatementKind::Assign(_, Rvalue::Borrow { place, .. } | Rvalue::Slice { place, .. }) =
            &statement.kind
            && let Root::Local(local) = place.root
            && self.is_plain(self.function.locals[local].ty)
        {
            let is_slice = matches!(statement.kind, StatementKind::Assign(_, Rvalue::Slice { .. }));
            let (types, mut ty) = (self.types(), self.function.locals[local].ty);
            let is_pointer = |ty| types.pointee(ty).is_some() || types.is_borrow(ty);
            let lies_in_local = place.projections.iter().all(|&projection| {
                let whole = ty;
                ty = types.projected(whole, projection);
                !is_pointer(whole)
            });
            if lies_in_local && !(is_slice && is_pointer(ty)) {
                self.lenders.open.insert(local);
            }
        }
    }

    /// Ends the lenders of a scope, which has declared the locals up to `end`.
    pub fn end_lenders(&mut self, start: ScopeStart, end: usize) {
        let has_jump = self.lenders.jumps != start.jumps;
        for local in Vec::from_iter(self.lenders.open.range(start.first_local..Local::new(end)).copied()) {
            self.lenders.open.remove(&local);
            self.lenders.closed.push((local, has_jump));
            self.end_storage(local);
        }
    }

    /// At the end of a labelled block, for the scopes that have closed since `mark`.
    pub fn end_lenders_jumped_over(&mut self, mark: usize) {
        let left = Vec::from_iter(self.lenders.closed[mark..].iter().filter(|it| it.1).map(|it| it.0));
        left.into_iter().for_each(|local| self.end_storage(local));
    }

    /// The same at the start of a handler.
    pub fn end_lenders_unwound(&mut self, mark: usize) {
        let left = Vec::from_iter(self.lenders.closed[mark..].iter().map(|it| it.0));
        left.into_iter().for_each(|local| self.end_storage(local));
    }

    /// Where a guard has refused a case, whose names are the locals from `first` on.
    pub fn end_open_lenders(&mut self, first: usize) {
        let left = Vec::from_iter(self.lenders.open.range(Local::new(first)..).copied());
        left.into_iter().for_each(|local| self.end_storage(local));
    }

    /// This is no mention of the local, so it leaves the local's extent as it is.
    fn end_storage(&mut self, local: Local) {
        let statement = Statement::new(StatementKind::Drop(local), self.span());
        self.function.blocks[self.block].statements.push(statement);
    }
}
