//! Where the objects that two references may refer to were allocated.
//!
//! ```text
//! def parser = Parser(tokens = growable(), errors = growable())
//! ```
//!
//! Both objects come from the one allocation in `growable`, but by different calls. So `.tokens` and `.errors` are
//! never the same object, and pushing to one leaves a view of the other valid.
//!
//! References are traced backwards over the whole program. A field stands for that field of every value of its type.

use super::ViewContext;
use super::spots::Referrer;
use crate::analysis::call_graph::{CallNode, NodeId};
use crate::analysis::memory::{BodyModel, Event, FlowKind, Origin, PointerKind, Source, TypedPlace};
use crate::mir::cfg::Location;
use crate::mir::*;
use rustc_hash::{FxHashMap, FxHashSet};

type Site = (FunctionId, Location);

pub(super) struct Origins<'a> {
    context: ViewContext<'a>,
    feeds: FxHashMap<Referrer, Vec<Feed>>,
}

/// One way in which a reference gets into a local, a field or a global.
#[derive(Clone, Copy)]
enum Feed {
    Copy(Referrer),
    /// The same, where the copy leaves the activation that has the reference.
    Passed(Referrer),
    Allocation(Site),
    Result(FunctionId, Site),
}

/// An allocation, and the calls that it was returned through, outermost first.
type Birth = (Site, Vec<Site>);

const LONGEST_CHAIN: usize = 4;
const MOST_STEPS: usize = 20_000;

impl<'a> Origins<'a> {
    pub fn of(context: ViewContext<'a>) -> Self {
        let mut origins = Origins { context, feeds: FxHashMap::default() };
        let (mut lent, mut stored_through_pointers) = (Vec::new(), FxHashSet::default());
        for (id, function) in context.program.functions.iter_enumerated() {
            let body = BodyModel::of(context.program, id);
            if function.convention != Convention::Internal || body.is_opaque() {
                for local in function.parameters().chain([Function::RESULT]) {
                    origins.feed(id, body.local(local), Feed::Copy(Referrer::Unknown));
                }
            }
            body.events(|operation, event| match event {
                Event::Assign(place, origin) => {
                    let kind = place.steps().last().and_then(|step| step.pointer);
                    if matches!(kind, Some(PointerKind::Borrow | PointerKind::Raw)) {
                        stored_through_pointers.insert(context.types.representative(place.ty));
                    }
                    match origin {
                        Origin::Flows => {}
                        Origin::Allocation => {
                            origins.feed(id, place, Feed::Allocation((id, operation.location)))
                        }
                        _ => origins.feed(id, place, Feed::Copy(Referrer::Unknown)),
                    }
                }
                Event::Flow(flow) if matches!(flow.kind, FlowKind::Transmuted(_)) => {
                    origins.feed(id, flow.to, Feed::Copy(Referrer::Unknown))
                }
                Event::Flow(flow) => {
                    let is_local = flow.target().as_local().is_some() && flow.from.as_local().is_some();
                    if let Some(from) = flow.from.place().map(|place| origins.referrer(id, place)) {
                        origins.feed(
                            id,
                            flow.target(),
                            if is_local { Feed::Copy(from) } else { Feed::Passed(from) },
                        );
                    }
                }
                Event::Call(call) => {
                    for callee in
                        origins.functions_at(context.calls.target(id, operation.location.block, call.callee))
                    {
                        origins.feed(id, call.destination, Feed::Result(callee, (id, operation.location)));
                        let callee_body = BodyModel::of(context.program, callee);
                        for (argument, parameter) in call.arguments().zip(callee_body.function.parameters()) {
                            let from = Source::place(argument).map(|place| origins.referrer(id, place));
                            from.into_iter().for_each(|it| {
                                origins.feed(callee, callee_body.local(parameter), Feed::Passed(it))
                            });
                        }
                    }
                }
                Event::Loan(loan) if !loan.is_slice => lent.push((id, loan.place)),
                Event::Address { place, .. } => lent.push((id, place)),
                Event::Loan(_)
                | Event::Update(..)
                | Event::Read(_)
                | Event::Inspect(..)
                | Event::Expose(_)
                | Event::Throw(_)
                | Event::Return(_)
                | Event::Drop(_)
                | Event::Forget(_) => {}
            });
        }
        lent.retain(|(_, place)| stored_through_pointers.contains(&context.types.representative(place.ty)));
        lent.into_iter().for_each(|(id, place)| origins.feed(id, place, Feed::Copy(Referrer::Unknown)));
        for (id, global) in context.program.globals.iter_enumerated() {
            let first =
                global.initialiser.map_or(Referrer::Unknown, |it| Referrer::Local(it, Function::RESULT));
            origins.feeds.entry(Referrer::Global(id)).or_default().push(Feed::Passed(first));
        }
        origins
    }

    pub fn may_be_same(&self, first: Referrer, second: Referrer) -> bool {
        let Some((ours, theirs)) = self.births(first).zip(self.births(second)) else { return true };
        let are_alike = |(site, calls): &Birth, (their_site, their_calls): &Birth| {
            site == their_site && (calls.ends_with(their_calls) || their_calls.ends_with(calls))
        };
        ours.iter().any(|our| theirs.iter().any(|their| are_alike(our, their)))
    }

    /// `None` if the reference may come from anywhere.
    fn births(&self, start: Referrer) -> Option<Vec<Birth>> {
        let (mut found, mut pending, mut seen) =
            (Vec::new(), vec![(start, Vec::new())], FxHashSet::default());
        while let Some((referrer, calls)) = pending.pop() {
            if !seen.insert((referrer, calls.clone())) {
                continue;
            }
            let feeds = self.feeds.get(&referrer);
            if seen.len() > MOST_STEPS || (feeds.is_none() && !matches!(referrer, Referrer::Local(..))) {
                return None;
            }
            for &feed in feeds.into_iter().flatten() {
                match feed {
                    Feed::Copy(from) => pending.push((from, calls.clone())),
                    Feed::Passed(from) => pending.push((from, Vec::new())),
                    Feed::Allocation(site) => found.push((site, calls.clone())),
                    Feed::Result(callee, site) => {
                        let kept = &calls[calls.len().saturating_sub(LONGEST_CHAIN - 1)..];
                        pending.push((Referrer::Local(callee, Function::RESULT), [kept, &[site]].concat()));
                    }
                }
            }
        }
        Some(found)
    }

    fn functions_at(&self, node: NodeId) -> Vec<FunctionId> {
        let calls = self.context.calls;
        let function = |node| if let CallNode::Function(id) = calls.node(node) { Some(id) } else { None };
        function(node).map_or_else(
            || calls.calls(node).filter_map(|edge| function(edge.target)).collect(),
            |id| vec![id],
        )
    }

    fn referrer(&self, function: FunctionId, place: TypedPlace) -> Referrer {
        match (place.root, place.steps().last().map(|step| (step.whole, step.projection))) {
            (Root::Local(local), None) => Referrer::Local(function, local),
            (Root::Global(global), None) => Referrer::Global(global),
            (_, Some((whole, Projection::Field { variant, field }))) => {
                Referrer::Field { of: self.context.types.representative(whole), variant, field }
            }
            (_, Some(_)) => Referrer::Unknown,
        }
    }

    fn feed(&mut self, function: FunctionId, place: TypedPlace, feed: Feed) {
        if matches!(self.context.program.types.kind(place.ty), TyKind::Boxed(_) | TyKind::Vector(_)) {
            let to = self.referrer(function, place);
            if to != Referrer::Unknown {
                self.feeds.entry(to).or_default().push(feed);
            }
        }
    }
}
