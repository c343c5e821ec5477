//! Nothing writes through a borrow of what is `const`.
//!
//! Inference refuses to lend it as `mutable`. Any other borrower may still write to the fields that are declared
//! `mutable`, so this looks at every write that is made through such a loan, in callees too.
//!
//! ```text
//! def reset(counter : ByRef Counter) = counter.hits := 0      // `hits` is declared `mutable`
//! def main() = reset(fixed)                                   // error, if `fixed` is a `const Counter`
//! ```

use super::codes::FROZEN;
use crate::analysis::facts::Facts;
use crate::analysis::known::functions_in_use;
use crate::analysis::views::{Base, BodyViews, Change, Changes, Interest, Loan, Pointer};
use crate::base::diagnostics::Diagnostic;
use crate::base::source::SourceMap;
use crate::mir::*;
use rustc_hash::FxHashSet;

pub fn check(program: &Program, facts: &Facts, sources: &SourceMap, diagnostics: &mut Vec<Diagnostic>) {
    let context = facts.view_context(program);
    let bodies = program.functions.indices().map(|id| context.body(id));
    let lenders =
        Vec::from_iter(bodies.filter(|body| body.loans().iter().any(|loan| !loan.frozen.is_empty())));
    if lenders.is_empty() {
        return;
    }
    let (changes, in_use) = (Changes::new(context, sources), functions_in_use(program, &facts.calls));
    let (mut reported, mut kept) = (FxHashSet::default(), Vec::new());
    for body in lenders.into_iter().filter(|body| in_use.contains(body.id.index())) {
        kept.extend(frozen_loans_kept(body));
        for write in writes_through_borrows(body, facts, &changes) {
            for pointer in write.through.into_iter().flat_map(|through| body.lineage(through)).rev() {
                let Pointer::Loan(loan) = pointer else { continue };
                let loan = &body.loans()[loan];
                let is_frozen = write.spot.is_part_of(&loan.target)
                    && loan.frozen.iter().any(|&ty| write.spot.lies_in(ty));
                if !is_frozen {
                    continue;
                }
                if reported.insert(loan.span) {
                    let message =
                        "this is `const`, so it can't be lent to something that changes its mutable fields";
                    let error =
                        Diagnostic::error(FROZEN, loan.span, message).label(write.span, "it is changed here");
                    diagnostics.push(program.with_requests(body.id, error, sources));
                }
                break;
            }
        }
    }
    if kept.is_empty() {
        return;
    }
    // A borrow that is read out of a global or a box is not traced to its loan, so it may be any that was kept there.
    for body in
        program.functions.indices().filter(|id| in_use.contains(id.index())).map(|id| context.body(id))
    {
        for Change { spot, span, .. } in writes_through_borrows(body, facts, &changes) {
            // Only a part can be declared `mutable` inside something `const`.
            let is_written = |ty: Ty| spot.base == Base::Static && spot.ty != ty && spot.lies_in(ty);
            for &(id, loan) in kept.iter().filter(|(_, loan)| loan.frozen.iter().copied().any(is_written)) {
                if reported.insert(loan.span) {
                    let message =
                        "this is `const`, so it can't be stored where its mutable fields may be changed";
                    let error = Diagnostic::error(FROZEN, loan.span, message)
                        .label(span, "a stored view of its type is written through here");
                    diagnostics.push(program.with_requests(id, error, sources));
                }
            }
        }
    }
}

/// The loans of something `const` that a function stores in a global, a box or an exception.
fn frozen_loans_kept<'a>(body: BodyViews<'a>) -> Vec<(FunctionId, &'a Loan)> {
    let kept = body.kept_for_ever().into_keys().flat_map(|pointer| body.lineage(pointer));
    let loans = kept.filter_map(|it| if let Pointer::Loan(id) = it { Some(&body.loans()[id]) } else { None });
    loans.filter(|loan| !loan.frozen.is_empty()).map(|loan| (body.id, loan)).collect()
}

/// Those of the function itself, and of its callees through the borrows that it passes.
fn writes_through_borrows(body: BodyViews, facts: &Facts, changes: &Changes) -> Vec<Change> {
    let mut writes = Vec::from_iter(body.body.operations().flat_map(|it| body.writes_through_borrow(&it)));
    for edge in facts.calls.edges(body.id.into()) {
        let operation = edge.site.map(|(at, _)| body.body.at(at));
        writes.extend(
            operation.iter().flat_map(|it| changes.made_by(body, it, edge.target, Interest::ThroughBorrows)),
        );
    }
    writes
}
