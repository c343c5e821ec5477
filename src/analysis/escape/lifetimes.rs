//! Which borrows may outlive what they point into.
//!
//! ```text
//! def outer(rest : ByRef mutable ArrayRef uint8) =
//!   def buffer : uint8[8] = repeat(0)
//!   rest := buffer[0 .. 4]      // the slice must outlive this frame, but `buffer` doesn't
//! ```

use super::Escapes;
use super::demand::Need;
use super::flows::{Capture, Flows, FrameLoan};
use crate::analysis::memory::{BodyModel, Call, Event, PointerKind, Source};
use crate::base::graphs::reachable;
use crate::base::source::{Span, Symbol};
use crate::mir::*;
use fixedbitset::FixedBitSet;
use rustc_hash::FxHashSet;
use std::collections::VecDeque;

/// How long the borrows and closures of one function must live.
#[derive(Clone, Copy)]
pub struct Lifetimes<'a> {
    pub body: BodyModel<'a>,
    flows: &'a Flows,
}

/// How a value leaves a scope.
pub enum Exit {
    Returned,
    Stored,
    /// Through a reference, to a variable of some caller.
    AssignedOutside,
    /// In this variable of an outer scope.
    KeptIn(Symbol),
}

/// The locals of one function that may point into its frame, or into what only its frame keeps alive.
pub struct FrameBorrows {
    holders: FixedBitSet,
    /// A raw address of such memory is taken, so any argument might.
    frame_is_exposed: bool,
}

impl Escapes {
    pub fn lifetimes<'a>(&'a self, program: &'a Program, id: FunctionId) -> Lifetimes<'a> {
        Lifetimes { body: BodyModel::of(program, id), flows: &self.closures_and_borrows[id] }
    }
}

impl<'a> Lifetimes<'a> {
    /// The borrows that are captured by a closure which is returned or stored.
    pub fn escaping_captures(self) -> impl Iterator<Item = &'a Capture> {
        let escapes = Need::RETURNED.join(Need::STORED);
        self.flows
            .captures
            .iter()
            .filter(move |capture| self.flows.demands[capture.holder].own().has(escapes))
    }

    /// The borrows that are needed for longer than their lenders live.
    pub fn dangling_loans(self) -> impl Iterator<Item = &'a FrameLoan> {
        self.flows.loans.iter().filter(move |loan| {
            outlives(self.flows.demands[loan.borrow].own(), self.body.function.locals[loan.lender].depth)
        })
    }

    /// The nearest way by which the value of `start` leaves the scopes of this depth, and where it does.
    /// There is no span if `start` is outside them already.
    pub fn exit(self, start: Local, depth: u32) -> Option<(Exit, Option<Span>)> {
        let outflows = self.flows.outflows();
        let gets_out = |node: Local| outlives(self.flows.demands[node].total(), depth);
        let mut seen = FxHashSet::default();
        let mut pending = VecDeque::from([(start, None)]);
        while let Some((node, arrival)) = pending.pop_front() {
            match self.body.function.locals.get(node) {
                _ if node == Function::RESULT => return Some((Exit::Returned, arrival)),
                _ if node == self.flows.stored() => return Some((Exit::Stored, arrival)),
                None => return Some((Exit::AssignedOutside, arrival)),
                Some(&LocalDecl { name: Some(name), depth: held, .. }) if held < depth => {
                    return Some((Exit::KeptIn(name), arrival));
                }
                Some(_) => {}
            }
            for &next in outflows[node].iter().filter(|&&next| gets_out(next) && seen.insert(next)) {
                let flow = self.flows.inflows[next].iter().find(|flow| flow.source == node);
                pending.push_back((next, flow.map(|flow| flow.span)));
            }
        }
        None
    }

    pub fn frame_borrows(self) -> FrameBorrows {
        let mut frame_is_exposed = false;
        self.body.events(|_, event| {
            frame_is_exposed |= matches!(event, Event::Address { place, .. }
                if place.root_local().is_some() && place.crosses_only(PointerKind::Counted));
        });
        let holders = reachable(&self.flows.outflows(), self.flows.loans.iter().map(|loan| loan.borrow));
        FrameBorrows { holders, frame_is_exposed }
    }
}

impl FrameBorrows {
    pub fn are_passed_by(&self, call: Call) -> bool {
        self.frame_is_exposed
            || call
                .arguments()
                .filter_map(Source::root_local)
                .any(|local| self.holders.contains(local.index()))
    }
}

fn outlives(need: Need, depth: u32) -> bool {
    need.has(Need::OUTLIVES_FRAME) || need.depth < depth
}
