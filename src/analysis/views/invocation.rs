//! Reads a callee's summary in the terms of one caller.
//!
//! ```text
//! token(&lexer)       "`.input` behind parameter 0" is whatever the slot `lexer.input` holds
//! ```

use super::pointers::{Entry, EntryId, Pointer};
use super::spots::{Base, Referrer, Spot};
use super::{BodyViews, ViewContext};
use crate::analysis::call_graph::{EdgeKind, NodeId};
use crate::analysis::memory::{Call, Operation, SideEffect, Source, TypedPlace};
use crate::mir::*;
use rustc_hash::FxHashMap;
use std::cell::RefCell;

/// A call, or the finalisers that a drop runs.
#[derive(Clone, Copy)]
pub(super) struct Invocation<'a> {
    pub node: NodeId,
    pub arguments: Arguments<'a>,
    /// What the entries were found to be, if that is being remembered.
    pub resolved: Option<&'a ResolvedEntries>,
}

pub(super) type ResolvedEntries = RefCell<FxHashMap<EntryId, Vec<Pointer>>>;

#[derive(Clone, Copy)]
pub(super) enum Arguments<'a> {
    Passed(Call<'a>),
    /// Each finaliser is lent some part of this value.
    Dropped(TypedPlace<'a>),
    /// The allocator, or another task, is given nothing of this function's.
    None,
}

impl<'a> Invocation<'a> {
    pub fn new(node: NodeId, arguments: Arguments<'a>) -> Self {
        Invocation { node, arguments, resolved: None }
    }

    pub fn at(context: ViewContext, function: FunctionId, operation: &Operation<'a>) -> Option<Self> {
        let (arguments, at) = (Arguments::of(operation), operation.location);
        let node = match arguments {
            Arguments::Passed(call) => context.calls.target(function, at.block, call.callee),
            Arguments::Dropped(value)
                if context.views.shapes.holds(value.ty) && context.types.can_finalise(value.ty) =>
            {
                // The edges of a function are in the order of its operations.
                let edges = context.calls.edges(function.into());
                let position = |site: Option<(cfg::Location, _)>| site.map(|(at, _)| (at.block, at.index));
                let found =
                    edges.binary_search_by_key(&Some((at.block, at.index)), |edge| position(edge.site));
                Some(edges[found.ok()?]).filter(|edge| edge.kind == EdgeKind::Drop)?.target
            }
            Arguments::Dropped(_) | Arguments::None => return None,
        };
        Some(Invocation::new(node, arguments))
    }

    pub fn destination(self) -> Option<TypedPlace<'a>> {
        if let Arguments::Passed(call) = self.arguments { Some(call.destination) } else { None }
    }

    pub fn argument(self, position: u32) -> Option<TypedPlace<'a>> {
        let Arguments::Passed(call) = self.arguments else { return None };
        call.arguments().nth(position as usize).and_then(Source::place)
    }
}

impl<'a> Arguments<'a> {
    pub fn of(operation: &Operation<'a>) -> Self {
        match operation.side_effect() {
            SideEffect::Drops(local) => Arguments::Dropped(operation.body().local(local)),
            SideEffect::Calls => operation.call().map_or(Arguments::None, Arguments::Passed),
            _ => Arguments::None,
        }
    }
}

impl BodyViews<'_> {
    /// The pointers that a callee's entry may be.
    pub(super) fn resolve(self, invocation: Invocation, entry: EntryId) -> Vec<Pointer> {
        if let Some(known) = invocation.resolved.and_then(|all| all.borrow().get(&entry).cloned()) {
            return known;
        }
        let found = self.follow_entry(invocation, entry);
        invocation.resolved.inspect(|all| _ = all.borrow_mut().insert(entry, found.clone()));
        found
    }

    fn follow_entry(self, invocation: Invocation, entry: EntryId) -> Vec<Pointer> {
        match (self.context.views.entries.get(entry), invocation.arguments) {
            // Nothing outlasts a drop that points into the dropped value itself.
            (_, Arguments::None) | (Entry::Parameter { .. }, Arguments::Dropped(_)) => Vec::new(),
            (_, Arguments::Dropped(value)) => self.reachable(self.pointers_in(value)),
            (Entry::Parameter { position, fields, is_borrow }, _) => {
                let argument = invocation.argument(position).filter(|place| self.holds(place.ty));
                argument.map(|place| self.load(&self.slots_of(place), &fields, is_borrow)).unwrap_or_default()
            }
            (Entry::Behind { pointer, fields, is_borrow }, _) => {
                self.load(&self.slots_behind(&self.resolve(invocation, pointer)), &fields, is_borrow)
            }
            (Entry::Beyond(pointer), _) => {
                let slots = self.slots_behind(&self.resolve(invocation, pointer));
                self.reachable(slots.iter().flat_map(|slot| self.held_in(slot)).map(|it| it.1))
            }
        }
    }

    /// The spots that a callee's spot may be, each with the borrow that it is reached through.
    pub(super) fn substitute(self, invocation: Invocation, spot: &Spot) -> Vec<(Spot, Option<Pointer>)> {
        let lent = |entry, ty| {
            let pointers = self.resolve(invocation, entry).into_iter();
            Vec::from_iter(pointers.filter_map(|pointer| Some((self.target_of(pointer, ty)?, Some(pointer)))))
        };
        let passed = |position| {
            let ways = invocation.argument(position).map(|place| self.ways_to(place)).unwrap_or_default();
            Vec::from_iter(ways.into_iter().map(|way| (way.spot, way.through)))
        };
        let inside = |wholes: Vec<(Spot, _)>| {
            wholes.into_iter().map(|(whole, it)| (whole.extended(spot), it)).collect()
        };
        let behind = |reference, holders: Vec<(Spot, _)>| {
            let mut referrers = Vec::from_iter(holders.iter().map(|(holder, _)| self.referrer(holder)));
            if referrers.is_empty() {
                referrers.push(Referrer::Unknown);
            }
            referrers
                .into_iter()
                .map(|it| (Spot { base: Base::Object(reference, it), ..spot.clone() }, None))
                .collect()
        };
        match spot.base {
            Base::Lent(entry) => inside(lent(entry, spot.ty)),
            Base::Argument(position) => inside(passed(position)),
            Base::Object(reference, Referrer::Argument(position)) => behind(reference, passed(position)),
            Base::Object(reference, Referrer::Lent(entry)) => behind(reference, lent(entry, reference)),
            Base::Object(..) | Base::Global(_) | Base::Raw | Base::Static => vec![(spot.clone(), None)],
            Base::Frame(_) => Vec::new(),
        }
    }
}
