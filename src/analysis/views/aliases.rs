//! Whether two spots with different bases can be the same memory.
//!
//! ```text
//! def append(to : Buffer, from : Buffer) =
//!   def bytes = from.view()
//!   to.bytes := joined(to, bytes)
//!   bytes.length
//! ```
//!
//! That is safe exactly if no caller passes one buffer twice. So the question is put to each call of `append`, and from
//! there to its callers in turn. It is asked only when the types allow a conflict, which is seldom.

use super::changes::{Changes, anywhere};
use super::invocation::{Arguments, Invocation};
use super::origins::Origins;
use super::spots::{Base, Relation, Spot};
use crate::analysis::call_graph::{CallNode, NodeId};
use crate::base::source::Span;
use crate::mir::*;
use rustc_hash::FxHashSet;
use std::cell::OnceCell;

pub(super) struct Aliases<'a> {
    pub changes: Changes<'a>,
    origins: OnceCell<Origins<'a>>,
}

/// Two spots may overlap.
#[derive(Clone, Copy)]
pub struct Overlap {
    /// The call whose arguments make them do so, if they come from parameters.
    pub call: Option<Span>,
}

/// What a write must do to a spot to matter.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Harm {
    /// Overwrite the reference or union that it is.
    Overwrites,
    /// Change any part of it, or of what it lies in.
    Touches,
}

impl<'a> Aliases<'a> {
    pub fn new(changes: Changes<'a>) -> Self {
        Aliases { changes, origins: OnceCell::new() }
    }

    /// Whether a change of a resource concerns the victim.
    ///
    /// A function may assume that the resources which it changes through a parameter are apart from all else that it
    /// uses, as each call is checked for that.
    pub fn resources_overlap(&self, function: FunctionId, changed: &Spot, victim: &Spot) -> Option<Overlap> {
        match (changed.base, victim.base) {
            (Base::Raw, _) | (_, Base::Raw) => None,
            (Base::Object(reference, _), Base::Object(..))
                if changed.is_raw()
                    || victim.is_raw()
                    || self.changes.context.program.types.is_collection(reference) =>
            {
                self.overlap(function, changed, victim, Harm::Touches)
            }
            (Base::Object(..), Base::Object(..)) => {
                self.may_meet(changed, victim, Harm::Touches).then_some(Overlap { call: None })
            }
            _ if changed.base == victim.base || (changed.is_shared() && victim.is_shared()) => {
                self.may_meet(changed, victim, Harm::Touches).then_some(Overlap { call: None })
            }
            _ => None,
        }
    }

    pub fn overlap(
        &self,
        function: FunctionId,
        written: &Spot,
        victim: &Spot,
        harm: Harm,
    ) -> Option<Overlap> {
        let context = self.changes.context;
        let mut pending = vec![(NodeId::from(function), written.clone(), victim.clone(), None)];
        let mut seen = FxHashSet::default();
        while let Some((node, written, victim, call)) = pending.pop() {
            if !self.may_meet(&written, &victim, harm)
                || !seen.insert((node, written.clone(), victim.clone()))
            {
                continue;
            }
            if written.base == victim.base {
                return Some(Overlap { call });
            }
            if !written.depends_on_caller() && !victim.depends_on_caller() {
                match (written.base, victim.base) {
                    (Base::Object(_, first), Base::Object(_, second))
                        if !self.origins.get_or_init(|| Origins::of(context)).may_be_same(first, second) =>
                    {
                        continue;
                    }
                    _ => return Some(Overlap { call }),
                }
            }
            let is_foreign =
                |id: FunctionId| context.program.functions[id].convention != Convention::Internal;
            if matches!(context.calls.node(node), CallNode::Function(id) if is_foreign(id)) {
                return Some(Overlap { call });
            }
            for &(caller, site) in self.changes.callers(node) {
                let (CallNode::Function(id), Some(at)) = (context.calls.node(caller), site) else {
                    pending.push((caller, written.clone(), victim.clone(), call));
                    continue;
                };
                let body = context.body(id);
                let operation = body.body.at(at);
                let invocation = Invocation::new(node, Arguments::of(&operation));
                let in_caller = |spot: &Spot| match invocation.arguments {
                    Arguments::Passed(_) => body.substitute(invocation, spot),
                    Arguments::Dropped(_) | Arguments::None => {
                        body.substitute(invocation, &anywhere(spot.clone()))
                    }
                };
                let victims = in_caller(&victim);
                for (written, _) in in_caller(&written) {
                    pending.extend(
                        victims
                            .iter()
                            .map(|it| (caller, written.clone(), it.0.clone(), Some(operation.span))),
                    );
                }
            }
        }
        None
    }

    /// Whether their bases, steps and types allow it.
    fn may_meet(&self, written: &Spot, victim: &Spot, harm: Harm) -> bool {
        let context = self.changes.context;
        let by_type = || match harm {
            Harm::Overwrites => {
                self.changes.fragile_parts(written.ty).contains(&context.types.representative(victim.ty))
            }
            Harm::Touches => {
                let has_part = |whole, part| context.program.types.any_part(whole, |ty, _| ty == part);
                victim.lies_in(written.ty)
                    || has_part(written.ty, victim.ty)
                    || has_part(victim.ty, written.ty)
            }
        };
        let by_steps = || match (written.relation_to(victim), harm) {
            (Relation::Apart, _) | (Relation::Inside, Harm::Overwrites) => false,
            (Relation::Unknown, Harm::Overwrites) => by_type(),
            (Relation::Encloses, _) | (Relation::Inside | Relation::Unknown, Harm::Touches) => true,
        };
        match (written.base, victim.base) {
            (Base::Object(first, _), Base::Object(second, _)) => {
                context.types.representative(first) == context.types.representative(second) && by_steps()
            }
            (Base::Lent(entry), _) | (_, Base::Lent(entry))
                if written.base == victim.base && context.views.entries.is_summarised(entry) =>
            {
                by_type()
            }
            (Base::Raw, Base::Raw) | (Base::Static, Base::Static) => by_steps() && by_type(),
            (first, second) if first == second => by_steps(),
            (Base::Frame(_) | Base::Argument(_), _) | (_, Base::Frame(_) | Base::Argument(_)) => false,
            (Base::Lent(_) | Base::Static, _) | (_, Base::Lent(_) | Base::Static) => by_type(),
            (Base::Global(_) | Base::Object(..) | Base::Raw, _) => false,
        }
    }
}
