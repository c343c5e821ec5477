//! Finds the locals and parameters that need not change a reference count, because something else keeps their values alive.
//!
//! ```text
//! def second(list : Node) =      // `list` is lent: the caller keeps it alive until the call returns
//!   def next = list.next         // uncounted: it is alive while `list` is and no `Node` field is overwritten
//!   next.value
//! ```
//!
//! If `second` called something that assigns a `Node` field before it reads `next.value`, then `next` would have to be
//! an *owner*, which increments the reference count and later decrements it.
//!
//! At first every local is uncounted. A local becomes an owner if it takes over a value, hands it on for good, or
//! might outlive what keeps it alive. This repeats until nothing changes in the whole program. `accessors` does
//! the same for results.

mod accessors;
mod flows;
mod validity;

use super::Lowering;
use crate::analysis::call_graph::NodeId;
use crate::analysis::facts::Facts;
use crate::analysis::memory::{BodyModel, Call, HeapEffect, HeapEffects};
use crate::base::source::SourceMap;
use crate::mir::*;
use crate::transform::builder::FunctionEditor;
use accessors::Accessor;
use fixedbitset::FixedBitSet;
use flows::CountedFlows;
pub use flows::lasting_locals;
use index_vec::{IndexVec, index_vec};
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};
use validity::Inspection;

/// For so many rounds a local waits to see whether it is enough that its source becomes an owner.
const PATIENT_ROUNDS: usize = 4;

#[derive(Clone, Copy)]
struct CountingContext<'a> {
    program: &'a Program,
    facts: &'a Facts,
    sources: &'a SourceMap,
    effects: &'a HeapEffects,
    /// The calls that each dispatcher makes.
    dispatched: &'a FxHashMap<FunctionId, NodeId>,
}

impl CountingContext<'_> {
    fn effect_of(&self, function: FunctionId) -> HeapEffect {
        match self.dispatched.get(&function) {
            Some(&node) => self.effects.of_node(node),
            None => self.effects.of_function(function),
        }
    }
}

/// The locals of one function that change no reference count.
#[derive(Default)]
pub struct Uncounted {
    /// Each such local, with the owners that keep its value alive.
    pub kept_alive_by: FxHashMap<Local, Vec<Local>>,
    /// The locals that must stay valid until they are dropped.
    pub lasting: FixedBitSet,
}

pub struct CountingPlan {
    pub locals: IndexVec<FunctionId, Uncounted>,
    /// For each function, the positions of its lent parameters.
    lent: IndexVec<FunctionId, FixedBitSet>,
    accessors: IndexVec<FunctionId, Option<Accessor>>,
}

struct CountingSolver<'a> {
    context: CountingContext<'a>,
    flows: IndexVec<FunctionId, Option<CountedFlows>>,
    lent: IndexVec<FunctionId, FixedBitSet>,
    accessors: IndexVec<FunctionId, Option<Accessor>>,
    callers: IndexVec<FunctionId, Vec<FunctionId>>,
    /// A dispatcher and its targets must agree on what is lent.
    partners: FxHashMap<FunctionId, Vec<FunctionId>>,
    pending: IndexSet<FunctionId, FxBuildHasher>,
}

impl Lowering<'_> {
    /// The first `count` functions are settled high MIR. Any other but a dispatcher hands its arguments on for good.
    pub(super) fn plan_counts(&self, effects: &HeapEffects, count: usize) -> CountingPlan {
        let program = &*self.program;
        let dispatched = self.dispatchers.iter().map(|(&node, &id)| (id, node)).collect();
        let context = CountingContext {
            program,
            facts: self.facts,
            sources: self.sources,
            effects,
            dispatched: &dispatched,
        };
        let mut solver = CountingSolver {
            context,
            flows: (program.functions.iter_enumerated())
                .map(|(id, it)| {
                    (id.index() < count && !it.is_external()).then(|| CountedFlows::of(context, id))?
                })
                .collect(),
            lent: program.functions.iter().map(|function| lendable(context, function)).collect(),
            accessors: program.functions.indices().map(|id| Accessor::candidate(context, id)).collect(),
            callers: index_vec![Vec::new(); program.functions.len()],
            partners: FxHashMap::default(),
            pending: (0..count).map(FunctionId::new).collect(),
        };
        let mut exposed = called_from_outside(program);
        for (id, function) in program.functions.iter_enumerated() {
            for (_, callee, _) in calls(BodyModel { program, function }) {
                if id.index() < count {
                    solver.callers[callee].push(id);
                } else if dispatched.contains_key(&id) {
                    solver.partners.entry(id).or_default().push(callee);
                    solver.partners.entry(callee).or_default().push(id);
                    solver.accessors[callee] = None;
                } else {
                    exposed.push(callee);
                }
            }
        }
        for (id, function) in program.functions.iter_enumerated() {
            let kept = (0..function.parameter_count).filter(|&position| !solver.lent[id].contains(position));
            kept.collect::<Vec<_>>().into_iter().for_each(|position| solver.tell_partners(id, position));
        }
        for id in exposed {
            solver.accessors[id] = None;
            (0..program.functions[id].parameter_count).for_each(|position| solver.take_over(id, position));
        }
        while let Some(id) = solver.pending.pop() {
            solver.solve(id);
        }
        let CountingSolver { flows, lent, accessors, .. } = solver;
        CountingPlan { locals: flows.into_iter().map(uncounted).collect(), lent, accessors }
    }

    /// An uncounted local is assigned a plain copy and owns nothing, so its `Drop`s come to nothing.
    pub(super) fn remove_counts(&self, id: FunctionId, builder: &mut FunctionEditor, plan: &CountingPlan) {
        let is_uncounted = |local: &Local| plan.locals[id].kept_alive_by.contains_key(local);
        for block in builder.function.blocks.indices() {
            let Block { statements, mut terminator } = builder.reopen(block);
            for Statement { mut kind, span, flags } in statements {
                (builder.span, builder.flags) = (span, flags);
                let mut assigned = None;
                if let StatementKind::Assign(place, value) = &mut kind {
                    assigned = place.as_local().filter(is_uncounted);
                    if let (Some(_), Rvalue::Duplicate(source)) = (assigned, &value) {
                        *value = Rvalue::Use(Operand::Copy(source.clone()));
                    }
                }
                builder.push(kind);
                assigned.into_iter().for_each(|local| builder.push(StatementKind::Forget(local)));
            }
            (builder.span, builder.flags) = (terminator.span, terminator.flags);
            if let TerminatorKind::Call {
                callee: Callee::Function(callee),
                arguments,
                destination,
                next,
                unwind,
            } = &mut terminator.kind
            {
                for (position, argument) in arguments.iter_mut().enumerate() {
                    let Operand::Move(local) = *argument else { continue };
                    if !plan.lent[*callee].contains(position) || is_uncounted(&local) {
                        continue;
                    }
                    *argument = Operand::copy(local);
                    let mut drop_then = |after: TerminatorKind| {
                        builder.aside(|builder| {
                            builder.push(StatementKind::Drop(local));
                            builder.terminate(after);
                        })
                    };
                    *next = drop_then(TerminatorKind::Goto(*next));
                    if self.throwing.contains_key(callee) {
                        *unwind =
                            Some(drop_then(unwind.map_or(TerminatorKind::Resume, TerminatorKind::Goto)));
                    }
                }
                if plan.accessors[*callee].is_some() {
                    let ty = self.program.place_type(&builder.function, destination);
                    let uncounted = destination.as_local().filter(is_uncounted);
                    let lent = uncounted.unwrap_or_else(|| builder.temporary(ty));
                    let wanted = std::mem::replace(destination, lent.into());
                    *next = builder.aside(|builder| {
                        if uncounted.is_none() {
                            builder.assign(wanted, Rvalue::Duplicate(lent.into()));
                        }
                        builder.push(StatementKind::Forget(lent));
                        builder.goto(*next);
                    });
                }
            }
            builder.terminate(terminator.kind);
        }
        builder.prepend(|builder| {
            for parameter in builder.function.parameters().filter(is_uncounted) {
                builder.push(StatementKind::Forget(parameter));
            }
        });
    }
}

impl CountingSolver<'_> {
    fn solve(&mut self, id: FunctionId) {
        let Some(mut flows) = self.flows[id].take() else { return };
        let context = self.context;
        let body = BodyModel::of(context.program, id);
        let function = body.function;
        self.follow_results(id, &mut flows);
        let mut implied: FxHashMap<Local, Vec<Local>> = FxHashMap::default();
        flows.implications.iter().for_each(|&(first, second)| implied.entry(first).or_default().push(second));
        for round in 0.. {
            let parameters = function.parameters().enumerate();
            let arguments = calls(body).flat_map(|(_, callee, call)| moved(call).map(move |it| (callee, it)));
            let handed_over = (parameters.map(|parameter| (id, parameter)).chain(arguments)).filter(
                |&(callee, (position, local))| {
                    flows.liveness.tracks(local) && !self.lent[callee].contains(position)
                },
            );
            let mut gained: Vec<Local> = handed_over.map(|(_, (_, local))| local).collect();
            gained.extend(flows.owners.ones().map(Local::new));
            flows.owners.clear();
            while let Some(local) = gained.pop() {
                if !flows.owners.put(local.index()) {
                    gained.extend(implied.get(&local).into_iter().flatten());
                }
            }

            let conditions = validity::conditions(&flows);
            let mut has_changed = false;
            for (position, parameter) in function.parameters().enumerate() {
                has_changed |= flows.owners.contains(parameter.index()) && self.lent[id].contains(position);
                if flows.owners.contains(parameter.index()) {
                    self.take_over(id, position);
                }
            }
            // A tail call leaves no frame behind to keep anything alive.
            let tail_calls = context.facts.tail_calls.in_function(id);
            for (_, callee, call) in calls(body).filter(|call| tail_calls.contains(&call.0)) {
                for (position, local) in moved(call) {
                    let needs_frame =
                        flows.owners.contains(local.index()) || !conditions[local].owners.is_empty();
                    if needs_frame && self.lent[callee].contains(position) {
                        self.take_over(callee, position);
                        has_changed = true;
                    }
                }
            }
            if has_changed {
                continue;
            }

            let endangered =
                Inspection { context, body, flows: &flows, conditions: &conditions, lent: &self.lent }
                    .endangered();
            if endangered.is_clear() {
                break;
            }
            let may_wait = |local: usize| {
                let mut sources = flows.sources.raw[local].iter().filter_map(|it| it.from);
                round < PATIENT_ROUNDS
                    && sources.any(|from| from.index() < local && endangered.contains(from.index()))
            };
            let chosen: Vec<usize> = endangered.ones().filter(|&local| !may_wait(local)).collect();
            flows.owners.extend(chosen);
        }
        self.summarise_result(id, &flows);
        self.flows[id] = Some(flows);
    }

    /// Makes a function own the argument at this position.
    fn take_over(&mut self, id: FunctionId, position: usize) {
        if self.lent[id].contains(position) {
            self.tell_partners(id, position);
        }
    }

    fn tell_partners(&mut self, id: FunctionId, position: usize) {
        let mut affected = vec![id];
        while let Some(next) = affected.pop() {
            let was_lent = self.lent[next].contains(position);
            if was_lent {
                self.lent[next].remove(position);
                self.pending.insert(next);
                self.pending.extend(&self.callers[next]);
            }
            if was_lent || next == id {
                let partners = self.partners.get(&next).into_iter().flatten();
                affected.extend(partners.filter(|&&partner| self.lent[partner].contains(position)));
            }
        }
    }
}

fn lendable(context: CountingContext, function: &Function) -> FixedBitSet {
    let mut positions = FixedBitSet::with_capacity(function.parameter_count);
    if has_free_convention(function) {
        for (position, parameter) in function.parameters().enumerate() {
            positions.set(position, can_be_lent(context, function.locals[parameter].ty));
        }
    }
    positions
}

/// Whether the compiler may choose who counts the function's arguments and result.
fn has_free_convention(function: &Function) -> bool {
    function.convention == Convention::Internal
        && function.symbol.is_none()
        && !function.is_external()
        && !function.attributes.naked
}

/// A value with a finaliser must die where the source says.
fn can_be_lent(CountingContext { program, facts, .. }: CountingContext, ty: Ty) -> bool {
    let properties = program.types.properties(ty);
    properties.counted && properties.usage == Usage::UNRESTRICTED && !facts.types.can_finalise(ty)
}

/// The functions that something other than a `Call` may call.
fn called_from_outside(program: &Program) -> Vec<FunctionId> {
    let Runtime { allocate, free, uncaught, .. } = program.runtime;
    let mut items = program.roots.clone();
    for operation in program.functions.indices().flat_map(|id| BodyModel::of(program, id).operations()) {
        operation.constant_addresses(|item| items.push(item));
    }
    let functions = items.into_iter().map(|item| if let Item::Function(id) = item { Some(id) } else { None });
    functions.chain([allocate, free, uncaught]).flatten().collect()
}

fn uncounted(flows: Option<CountedFlows>) -> Uncounted {
    let Some(flows) = flows else { return Uncounted::default() };
    let conditions = validity::conditions(&flows).into_iter_enumerated();
    let uncounted = conditions.filter(|(local, _)| flows.is_uncounted(*local));
    Uncounted {
        kept_alive_by: uncounted.map(|(local, conditions)| (local, conditions.owners)).collect(),
        lasting: flows.lasting,
    }
}

fn calls(body: BodyModel<'_>) -> impl Iterator<Item = (BlockId, FunctionId, Call<'_>)> {
    body.calls().filter_map(|(block, call)| Some((block, call.direct_callee()?, call)))
}

/// The locals that a call takes over, with their positions.
fn moved(call: Call) -> impl Iterator<Item = (usize, Local)> {
    call.arguments().enumerate().filter_map(|(position, argument)| Some((position, argument.moved_local()?)))
}
