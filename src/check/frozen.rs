//! Nothing writes through a borrow of what is `const`.
//!
//! Inference refuses to lend it as `mutable`. Any other borrower may still write to the fields that are declared
//! `mutable`, so this follows each such loan to wherever it is passed.
//!
//! ```text
//! def reset(counter : ByRef Counter) = counter.hits := 0      // `hits` is declared `mutable`
//! def main() = reset(fixed)                                   // error, if `fixed` is a `const Counter`
//! ```

use super::codes::FROZEN;
use crate::analysis::call_graph::{CallGraph, CallNode};
use crate::analysis::facts::Facts;
use crate::analysis::known::functions_in_use;
use crate::analysis::loans::{Carriers, LoanFlows};
use crate::analysis::memory::{BodyModel, Call, Event, Loan, Operation, PointerKind, TypedPlace, Update};
use crate::base::diagnostics::Diagnostic;
use crate::base::source::{SourceMap, Span};
use crate::mir::*;
use rustc_hash::{FxHashMap, FxHashSet};

/// A local that may hold a borrow, behind which each value of the type is `const`.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct FrozenBorrow {
    function: FunctionId,
    local: Local,
    frozen: Ty,
}

pub fn check(program: &Program, facts: &Facts, sources: &SourceMap, diagnostics: &mut Vec<Diagnostic>) {
    let mut loans = Vec::new();
    for id in program.functions.indices() {
        let made = BodyModel::of(program, id).operations().filter_map(|it| Some((id, it.span, it.loan()?)));
        loans.extend(made.filter(|(_, _, loan)| !loan.frozen.is_empty()));
    }
    if loans.is_empty() {
        return;
    }
    let mut search = WriteSearch {
        program,
        calls: &facts.calls,
        carriers: Carriers::of(program, &facts.types, &facts.calls),
        flows: FxHashMap::default(),
        seen: FxHashSet::default(),
    };
    let mut reported = FxHashSet::default();
    let in_use = functions_in_use(program, &facts.calls);
    for (id, span, loan) in loans.into_iter().filter(|(id, ..)| in_use.contains(id.index())) {
        let borrows = loan.frozen.iter().filter_map(|&frozen| FrozenBorrow::made_by(id, loan, frozen));
        if let Some(write) = search.first_write(borrows.collect()).filter(|_| reported.insert(span)) {
            let message = "this is `const`, so it can't be lent to something that changes its mutable fields";
            let error = Diagnostic::error(FROZEN, span, message).label(write, "it is changed here");
            diagnostics.push(program.with_requests(id, error, sources));
        }
    }
}

impl FrozenBorrow {
    /// By a loan of a place in or around which a type is `const`.
    fn made_by(function: FunctionId, loan: Loan, frozen: Ty) -> Option<FrozenBorrow> {
        let frozen = if loan.place.lies_in(frozen) { loan.referent().ty } else { frozen };
        Some(FrozenBorrow { function, local: loan.holder.root_local()?, frozen })
    }

    /// Whether the last pointer on the way to the place is one of the local's borrows.
    fn leads_to(self, place: TypedPlace) -> bool {
        place.root == Root::Local(self.local)
            && place.last_pointer().is_some_and(|step| step.pointer == Some(PointerKind::Borrow))
    }
}

struct WriteSearch<'a> {
    program: &'a Program,
    calls: &'a CallGraph,
    carriers: Carriers<'a>,
    flows: FxHashMap<FunctionId, LoanFlows>,
    seen: FxHashSet<FrozenBorrow>,
}

impl WriteSearch<'_> {
    fn first_write(&mut self, mut pending: Vec<FrozenBorrow>) -> Option<Span> {
        while let Some(borrow) = pending.pop() {
            if !self.seen.insert(borrow) {
                continue;
            }
            let flows =
                self.flows.entry(borrow.function).or_insert_with(|| self.carriers.flows(borrow.function));
            pending.extend(
                flows.get(&borrow.local).into_iter().flatten().map(|&local| FrozenBorrow { local, ..borrow }),
            );
            let mut operations = BodyModel::of(self.program, borrow.function).operations();
            if let Some(write) = operations.find(|operation| self.writes(borrow, operation, &mut pending)) {
                // What has been seen is otherwise known to write nothing.
                self.seen.clear();
                return Some(write.span);
            }
        }
        None
    }

    /// Whether the operation writes through the borrow. Adds the reborrows and the parameters that it leads to.
    fn writes(&self, borrow: FrozenBorrow, operation: &Operation, pending: &mut Vec<FrozenBorrow>) -> bool {
        let mut written = None;
        operation.events(|event| match event {
            Event::Assign(place, _) | Event::Update(place, Update::Bytes) => {
                written = written.or(Some(place).filter(|&place| borrow.leads_to(place)))
            }
            Event::Loan(loan) if borrow.leads_to(loan.place) => {
                pending.extend(FrozenBorrow::made_by(borrow.function, loan, borrow.frozen))
            }
            Event::Call(call) => {
                written = Some(call.destination).filter(|&place| borrow.leads_to(place));
                self.pass_to_callees(borrow, operation.location.block, call, pending);
            }
            // `const` doesn't reach into an atomic, whose operations need no mutability, nor to a device.
            Event::Update(_, Update::Atomic | Update::Register) => {}
            Event::Loan(_)
            | Event::Read(_)
            | Event::Inspect(..)
            | Event::Flow(_)
            | Event::Address { .. }
            | Event::Expose(_)
            | Event::Throw(_)
            | Event::Return(_)
            | Event::Drop(_)
            | Event::Forget(_) => {}
        });
        written.is_some_and(|place| place.lies_in(borrow.frozen))
    }

    fn pass_to_callees(
        &self,
        borrow: FrozenBorrow,
        block: BlockId,
        call: Call,
        pending: &mut Vec<FrozenBorrow>,
    ) {
        let node = self.calls.target(borrow.function, block, call.callee);
        for (position, _) in
            (1..).zip(call.arguments()).filter(|(_, it)| it.root_local() == Some(borrow.local))
        {
            let targets = match self.calls.node(node) {
                CallNode::Function(_) => vec![node],
                _ => self.calls.calls(node).map(|edge| edge.target).collect(),
            };
            for target in targets {
                if let CallNode::Function(function) = self.calls.node(target) {
                    pending.push(FrozenBorrow { function, local: Local::new(position), ..borrow });
                }
            }
        }
    }
}
