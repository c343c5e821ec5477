//! Finds what else keeps an object alive, when the local that a view was reached from dies or changes.
//!
//! ```text
//! def Buffer.view(self) : ArrayRef uint8 = self.bytes       _2 = duplicate (*self).bytes; _0 = &_2[..]
//!                                                           drop _2; drop self; return
//! ```
//!
//! The slice's one support is `_2`, which holds a reference count but is dropped too soon. It was copied from
//! `(*self).bytes`, so it is *bypassed*: the supports become that field and `self`. Then `self` is bypassed for the
//! caller's argument. The new supports must hold from the copy onwards, which `conflicts/` checks.

use super::invocation::Invocation;
use super::pointers::Pointer;
use super::spots::{Base, Spot, SpotStep};
use super::{BodyViews, add_new};
use crate::analysis::call_graph::CallNode;
use crate::analysis::memory::{Event, FlowKind, Operation, Origin, TypedPlace};
use crate::mir::*;

#[derive(Clone, Default)]
pub(super) struct Anchoring {
    pub supports: Vec<Spot>,
    /// The supports that have been replaced. Each lies in a local.
    pub bypassed: Vec<Spot>,
    /// The supports that came of bypassing others.
    pub introduced: Vec<Spot>,
    /// The borrows that those lie behind.
    pub parents: Vec<Pointer>,
}

/// Bounds the work on a very long chain of copies.
const MOST_BYPASSED: usize = 256;
/// How many calls deep a result is traced to the arguments.
const DEEPEST_RESULT: usize = 6;

impl Anchoring {
    pub fn new(supports: &[Spot]) -> Anchoring {
        Anchoring { supports: supports.to_vec(), ..Anchoring::default() }
    }

    pub fn has_bypassed(&self, local: Local) -> bool {
        self.bypassed.iter().any(|spot| spot.frame() == Some(local))
    }

    pub fn relies_on_caller(&self) -> bool {
        self.supports.iter().any(|spot| matches!(spot.base, Base::Argument(_)))
    }

    /// Bypasses every local. `Err` gives the one that can't be.
    pub fn bypass_frame(&mut self, body: BodyViews) -> Result<(), Local> {
        self.bypass_all(body, DEEPEST_RESULT)
    }

    /// Says whether the local can be bypassed. If not, nothing changes.
    pub fn bypass(&mut self, body: BodyViews, local: Local) -> bool {
        self.bypass_within(body, local, DEEPEST_RESULT)
    }

    fn bypass_all(&mut self, body: BodyViews, fuel: usize) -> Result<(), Local> {
        while let Some(local) = self.supports.iter().find_map(Spot::frame) {
            self.bypass_within(body, local, fuel).then_some(()).ok_or(local)?;
        }
        Ok(())
    }

    fn bypass_within(&mut self, body: BodyViews, local: Local, fuel: usize) -> bool {
        let (mut next, mut moved) = (self.clone(), vec![local]);
        let is_due = |next: &Anchoring, moved: &[Local], spot: &Spot| {
            spot.frame().is_some_and(|local| moved.contains(&local) || next.has_bypassed(local))
        };
        while let Some(index) = next.supports.iter().position(|spot| is_due(&next, &moved, spot)) {
            let support = next.supports.swap_remove(index);
            if next.bypassed.contains(&support) {
                continue;
            }
            next.bypassed.push(support.clone());
            if next.bypassed.len() > MOST_BYPASSED
                || next.add_sources(body, &support, &mut moved, fuel).is_none()
            {
                return false;
            }
        }
        *self = next;
        true
    }

    /// Adds what each value of the support's local was copied from. A source that is `moved` must be bypassed too.
    fn add_sources(
        &mut self,
        body: BodyViews,
        support: &Spot,
        moved: &mut Vec<Local>,
        fuel: usize,
    ) -> Option<()> {
        let local = support.frame()?;
        let ty = body.body.type_of(local);
        if body.context.is_resource(ty) || body.uses()[local].assigned_in_part {
            return None;
        }
        if (1..=body.body.function.parameter_count).contains(&local.index()) {
            self.introduce([Spot { base: Base::Argument(local.raw() - 1), ..support.clone() }]);
        }
        for &at in body.uses().definitions(local) {
            let (operation, mut outcome) = (body.body.at(at), Some(()));
            operation.events(|event| match event {
                Event::Flow(flow) => {
                    let (mut part, mut from) = (support.clone(), flow.from.place());
                    match (flow.kind, support.steps.first()) {
                        (FlowKind::Whole, _) => {}
                        // The variant of a value that is built here is no concern of its fields.
                        (FlowKind::Part(_) | FlowKind::Repeated, None) => return,
                        (FlowKind::Part(Projection::Field { variant, field }), Some(&first))
                            if first != (SpotStep::Field { of: ty, variant, field }) =>
                        {
                            return;
                        }
                        (FlowKind::Part(_) | FlowKind::Repeated, Some(_)) => _ = part.steps.remove(0),
                        (FlowKind::Closure(_) | FlowKind::Object(_) | FlowKind::Transmuted(_), _) => {
                            // A function value is the reference to its environment, and an object is the one it wraps.
                            let whole = from.and_then(|it| it.as_local().or(body.object_around(it)));
                            outcome = outcome.filter(|_| support.steps.is_empty() && whole.is_some());
                            moved.extend(from.and_then(|it| body.object_around(it)));
                            from = whole.map(|local| body.body.local(local));
                        }
                    }
                    moved.extend(flow.from.moved_local());
                    self.add_copy(body, from, &part);
                }
                Event::Call(_) => outcome = self.add_result(body, &operation, support, moved, fuel),
                Event::Assign(_, origin) if origin != Origin::Flows => outcome = None,
                _ => {}
            });
            outcome?;
        }
        Some(())
    }

    fn add_copy(&mut self, body: BodyViews, source: Option<TypedPlace>, part: &Spot) {
        for way in source.map(|place| body.ways_to(place)).unwrap_or_default() {
            let copied = Some(way.spot.extended(part)).filter(|spot| body.can_change(spot));
            self.introduce(way.supports.into_iter().chain(copied));
            add_new(&mut self.parents, way.through);
        }
    }

    /// The result of a function that only reads it from its arguments, or from a global.
    fn add_result(
        &mut self,
        body: BodyViews,
        call: &Operation,
        part: &Spot,
        moved: &mut Vec<Local>,
        fuel: usize,
    ) -> Option<()> {
        let context = body.context;
        let invocation = Invocation::at(context, body.id, call)?;
        let CallNode::Function(id) = context.calls.node(invocation.node) else { return None };
        let callee = context.body(id);
        if fuel == 0 || context.calls.is_recursive(id) || callee.body.is_opaque() {
            return None;
        }
        let mut inner = Anchoring::new(&[Spot { base: Base::Frame(Function::RESULT), ..part.clone() }]);
        inner.bypass_all(callee, fuel - 1).ok()?;
        if inner.bypassed.iter().filter_map(Spot::frame).any(|local| callee.uses()[local].changed_in_place) {
            return None;
        }
        let (further, entries) = callee.lasting_supports(inner.parents)?;
        for support in inner.supports.iter().chain(&further) {
            if support.base == Base::Raw {
                return None;
            }
            for (spot, _) in body.substitute(invocation, support) {
                moved.extend(spot.frame().filter(|_| matches!(support.base, Base::Argument(_))));
                self.introduce(body.can_change(&spot).then_some(spot));
            }
        }
        add_new(&mut self.parents, entries.into_iter().flat_map(|entry| body.resolve(invocation, entry)));
        Some(())
    }

    fn introduce(&mut self, spots: impl IntoIterator<Item = Spot>) {
        for spot in spots {
            add_new(&mut self.introduced, [spot.clone()]);
            add_new(&mut self.supports, [spot]);
        }
    }
}
