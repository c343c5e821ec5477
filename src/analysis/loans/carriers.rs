//! How a borrow gets from one local to another: as a value, inside a closure, or by a store that an alias sees.
//!
//! ```text
//! def show = lambda () look(page)      // from `page` to the environment, and on to `show`
//! def again = identity(show)           // a callee may hand back a closure that it was given
//! keep(slot, again)                    // or, if it stores such values at all, put one behind another argument
//! ```

use crate::analysis::call_graph::{CallGraph, NodeId};
use crate::analysis::memory::{BodyModel, Call, Event, NewObjects, PointerKind, Source};
use crate::analysis::type_graph::{TypeGraph, mentioned};
use crate::base::graphs::reachable;
use crate::mir::*;
use fixedbitset::FixedBitSet;
use index_vec::{IndexVec, index_vec};
use rustc_hash::{FxHashMap, FxHashSet};

pub struct Carriers<'a> {
    program: &'a Program,
    calls: &'a CallGraph,
    /// The types whose values may hold borrows.
    holding: FixedBitSet,
    /// Those that lead to a location in which some statement stores such a value.
    receiving: FixedBitSet,
    /// The nodes that may run such a statement.
    storing: FixedBitSet,
}

/// For each local, those that may come to hold whatever loans it holds.
pub type LoanFlows = FxHashMap<Local, Vec<Local>>;

impl<'a> Carriers<'a> {
    pub fn of(program: &'a Program, types: &TypeGraph, calls: &'a CallGraph) -> Self {
        let holding = types.holding(program, |_| true, |ty| program.types.is_borrow(ty));
        let (mut stored, mut storers) = (FxHashSet::default(), Vec::new());
        for id in program.functions.indices() {
            let body = BodyModel::of(program, id);
            let mut new_objects = None;
            for operation in body.operations() {
                if let Some((place, _)) = operation.assignment()
                    && holding.contains(place.ty.index())
                    && place.is_behind_pointer()
                    && !new_objects
                        .get_or_insert_with(|| NewObjects::of(body))
                        .are_filled_by(&operation, place)
                {
                    stored.insert(types.representative(place.ty));
                    storers.push(NodeId::from(id));
                }
            }
        }
        let is_stored =
            |ty: Ty| program.types.any_part(ty, |part, _| stored.contains(&types.representative(part)));
        let points_at_stored = |ty: Ty| {
            holding.contains(ty.index())
                && !matches!(program.types.kind(ty), TyKind::Function(_))
                && PointerKind::of(&program.types, ty).is_some()
                && mentioned(&program.types, ty).into_iter().any(is_stored)
        };
        let mut callers: IndexVec<NodeId, Vec<NodeId>> = index_vec![Vec::new(); calls.nodes().len()];
        for node in calls.nodes() {
            calls.calls(node).for_each(|edge| callers[edge.target].push(node));
        }
        let receiving = types.holding(program, |_| true, points_at_stored);
        Carriers { program, calls, holding, receiving, storing: reachable(&callers, storers) }
    }

    pub fn may_hold(&self, ty: Ty) -> bool {
        self.holding.contains(ty.index())
    }

    pub fn flows(&self, id: FunctionId) -> LoanFlows {
        let body = BodyModel::of(self.program, id);
        let mut finder = CarrierFinder { carriers: self, body, flows: LoanFlows::default() };
        body.events(|operation, event| match event {
            Event::Flow(flow) => {
                if let (Some(from), Some(to)) = (flow.from.root_local(), flow.to.root_local())
                    && finder.holds(to)
                {
                    finder.add(from, to, finder.receives(from) && finder.receives(to));
                }
            }
            // A borrow of anything else has a loan of its own, and no other.
            Event::Loan(loan) => {
                if let (Some(from), Some(to)) = (loan.place.root_local(), loan.holder.root_local())
                    && self.may_hold(loan.place.ty)
                {
                    finder.add(from, to, finder.receives(to));
                }
            }
            Event::Call(call) => {
                finder.call(call, self.calls.target(id, operation.location.block, call.callee))
            }
            // `unsafe` answers for a borrow that it hides, and escape analysis refuses one that is thrown.
            Event::Address { .. } | Event::Expose(_) | Event::Throw(_) => {}
            Event::Assign(..)
            | Event::Update(..)
            | Event::Read(_)
            | Event::Inspect(..)
            | Event::Return(_)
            | Event::Drop(_)
            | Event::Forget(_) => {}
        });
        finder.flows
    }
}

struct CarrierFinder<'a> {
    carriers: &'a Carriers<'a>,
    body: BodyModel<'a>,
    flows: LoanFlows,
}

impl CarrierFinder<'_> {
    fn call(&mut self, call: Call, callee: NodeId) {
        let types = self.body.types();
        let passed =
            Vec::from_iter(call.arguments().filter_map(Source::root_local).filter(|&it| self.holds(it)));
        if let Some(result) = call.destination.root_local().filter(|&result| self.holds(result)) {
            // A returned closure can't capture a borrow that the callee was given, but a returned borrow may be one.
            let gives_borrow = types.any_part(call.destination.ty, |part, _| types.is_borrow(part));
            for &from in &passed {
                let ty = self.body.type_of(from);
                if gives_borrow
                    || !types.is_borrow(ty)
                    || mentioned(types, ty).iter().any(|&to| self.carriers.may_hold(to))
                {
                    self.add(from, result, self.receives(from) && self.receives(result));
                }
            }
        }
        if self.carriers.storing.contains(callee.index()) {
            for &to in &passed {
                if self.receives(to) {
                    passed.iter().for_each(|&from| self.add(from, to, false));
                }
            }
        }
    }

    /// If the two are aliases, what is stored through `to` shows in `from`.
    fn add(&mut self, from: Local, to: Local, are_aliases: bool) {
        self.flows.entry(from).or_default().push(to);
        if are_aliases {
            self.flows.entry(to).or_default().push(from);
        }
    }

    fn holds(&self, local: Local) -> bool {
        self.carriers.may_hold(self.body.type_of(local))
    }

    fn receives(&self, local: Local) -> bool {
        self.carriers.receiving.contains(self.body.type_of(local).index())
    }
}
