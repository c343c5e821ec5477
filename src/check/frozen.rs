//! Nothing writes through a borrow of what is `const`.
//!
//! Inference refuses to lend it as `mutable`. Any other borrower may still write to the fields that are declared
//! `mutable`, so this follows each such loan to wherever it is passed.

use super::Facts;
use super::codes::FROZEN;
use crate::analysis::call_graph::Node;
use crate::analysis::known::functions_in_use;
use crate::analysis::locals::{is_pointer, mentioned_local, passed_locals, steps};
use crate::base::diagnostics::Diagnostic;
use crate::base::source::{SourceMap, Span};
use crate::mir::*;
use fixedbitset::FixedBitSet;
use rustc_hash::FxHashSet;

/// A local that may hold a borrow, behind which each value of the type is `const`.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Holder {
    function: FunctionId,
    local: Local,
    frozen: Ty,
}

pub fn check(program: &Program, facts: &Facts, sources: &SourceMap, diagnostics: &mut Vec<Diagnostic>) {
    if program.functions.iter().flat_map(statements).all(|statement| frozen_by(statement).is_empty()) {
        return;
    }
    let lending = facts.types.holding(program, |_| true, |ty| program.types.is_borrow(ty));
    let mut search = Search { program, facts, lending, seen: FxHashSet::default() };
    let mut reported = FxHashSet::default();
    let in_use = functions_in_use(program, &facts.calls);
    for (id, function) in program.functions.iter_enumerated().filter(|(id, _)| in_use.contains(id.index())) {
        for statement in statements(function) {
            let holders =
                frozen_by(statement).iter().filter_map(|&frozen| search.borrowed(id, statement, frozen));
            let (span, holders) = (statement.span, holders.collect());
            if let Some(write) = search.first_write(holders).filter(|_| reported.insert(span)) {
                let message =
                    "this is `const`, so it can't be lent to something that changes its mutable fields";
                let error = Diagnostic::error(FROZEN, span, message).label(write, "it is changed here");
                diagnostics.push(program.with_requests(id, error, sources));
            }
        }
    }
}

fn statements(function: &Function) -> impl Iterator<Item = &Statement> {
    function.blocks.iter().flat_map(|block| &block.statements)
}

fn frozen_by(statement: &Statement) -> &[Ty] {
    match &statement.kind {
        StatementKind::Assign(_, Rvalue::Borrow { frozen, .. } | Rvalue::Slice { frozen, .. }) => {
            frozen.types()
        }
        _ => &[],
    }
}

struct Search<'a> {
    program: &'a Program,
    facts: &'a Facts,
    /// The types whose values may hold borrows.
    lending: FixedBitSet,
    seen: FxHashSet<Holder>,
}

impl Search<'_> {
    fn first_write(&mut self, mut pending: Vec<Holder>) -> Option<Span> {
        while let Some(holder) = pending.pop() {
            if !self.seen.insert(holder) {
                continue;
            }
            for (id, block) in self.program.functions[holder.function].blocks.iter_enumerated() {
                for statement in &block.statements {
                    if self.writes(holder, statement) {
                        // What has been seen is otherwise known to write nothing.
                        self.seen.clear();
                        return Some(statement.span);
                    }
                    pending.extend(self.passed_on(holder, statement));
                }
                pending.extend(self.parameters_given(holder, id, &block.terminator));
            }
        }
        None
    }

    fn writes(&self, holder: Holder, statement: &Statement) -> bool {
        let (StatementKind::Assign(_, Rvalue::StoreBytes(place, _)) | StatementKind::Assign(place, _)) =
            &statement.kind
        else {
            return false;
        };
        self.is_behind(holder, place) && self.lies_in(holder.function, place, holder.frozen)
    }

    fn passed_on(&self, holder: Holder, statement: &Statement) -> Option<Holder> {
        let StatementKind::Assign(Place { root: Root::Local(local), .. }, ref value) = statement.kind else {
            return None;
        };
        if let Rvalue::Borrow { place, .. } | Rvalue::Slice { place, .. } = value {
            let is_same_slice = place.as_local() == Some(holder.local);
            return self
                .borrowed(holder.function, statement, holder.frozen)
                .filter(|_| is_same_slice || self.is_behind(holder, place));
        }
        let mut is_mentioned = false;
        value.parts(&mut |part| is_mentioned |= mentioned_local(&part) == Some(holder.local));
        let ty = self.program.functions[holder.function].locals[local].ty;
        (is_mentioned && self.lending.contains(ty.index())).then_some(Holder { local, ..holder })
    }

    fn parameters_given(&self, holder: Holder, block: BlockId, call: &Terminator) -> Vec<Holder> {
        let TerminatorKind::Call { callee, .. } = &call.kind else { return Vec::new() };
        let calls = &self.facts.calls;
        let node = calls.target(holder.function, block, callee);
        let targets = match callee {
            Callee::Function(_) => vec![node],
            _ => calls.calls(node).map(|edge| edge.target).collect(),
        };
        let mut given = Vec::new();
        for (position, _) in
            passed_locals(call).iter().enumerate().filter(|(_, local)| **local == Some(holder.local))
        {
            given.extend(targets.iter().filter_map(|&target| match calls.node(target) {
                Node::Function(function) => {
                    Some(Holder { function, local: Local::new(position + 1), ..holder })
                }
                _ => None,
            }));
        }
        given
    }

    /// The holder of the borrow that a statement makes, of a place in or around which a type is `const`.
    fn borrowed(&self, function: FunctionId, statement: &Statement, frozen: Ty) -> Option<Holder> {
        let StatementKind::Assign(to, Rvalue::Borrow { place, .. } | Rvalue::Slice { place, .. }) =
            &statement.kind
        else {
            return None;
        };
        let (types, borrow) =
            (&self.program.types, self.program.place_type(&self.program.functions[function], to));
        let lent = types.pointee(borrow).or(types.element(borrow))?;
        Some(Holder {
            function,
            local: to.as_local()?,
            frozen: if self.lies_in(function, place, frozen) { lent } else { frozen },
        })
    }

    /// Whether the last reference on the way to a place is one of the holder's borrows.
    fn is_behind(&self, holder: Holder, place: &Place) -> bool {
        let (types, function) = (&self.program.types, &self.program.functions[holder.function]);
        let last = steps(self.program, function, place).filter(|step| is_pointer(types, step.0)).last();
        place.root == Root::Local(holder.local) && last.is_some_and(|step| types.is_borrow(step.0))
    }

    /// Whether a place is, or is an unboxed part of, a value of this type.
    fn lies_in(&self, function: FunctionId, place: &Place, ty: Ty) -> bool {
        let (types, function) = (&self.program.types, &self.program.functions[function]);
        let is_inside = steps(self.program, function, place)
            .fold(false, |is_inside, (whole, _)| !is_pointer(types, whole) && (is_inside || whole == ty));
        is_inside || self.program.place_type(function, place) == ty
    }
}
