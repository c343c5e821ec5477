//! Chooses the closures, cells and boxes that live on the stack.

use super::Escapes;
use super::demand::Need;
use super::flows::Flows;
use crate::analysis::call_graph::CallGraph;
use crate::analysis::known::environment;
use crate::analysis::locals::LocalUses;
use crate::analysis::memory::{BodyModel, Event, Source};
use crate::analysis::ownership::Ownership;
use crate::analysis::tail_calls::TailCalls;
use crate::analysis::type_graph::finaliser;
use crate::base::graphs::Components;
use crate::mir::cfg::{Location, control_edges, successors};
use crate::mir::*;
use index_vec::IndexVec;
use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

pub struct StackObjects(IndexMap<FunctionId, FrameObjects, FxBuildHasher>);

#[derive(Default)]
pub struct FrameObjects {
    /// The `Allocate` statements whose objects go in the frame.
    pub sites: FxHashSet<Location>,
    /// The blocks that raise their `OutOfMemory`. Each is one arm of one `If`.
    pub dead_faults: FxHashSet<BlockId>,
}

impl StackObjects {
    pub fn of_function(&self, function: FunctionId) -> Option<&FrameObjects> {
        self.0.get(&function)
    }

    pub fn functions(&self) -> impl Iterator<Item = (FunctionId, &FrameObjects)> {
        self.0.iter().map(|(&function, objects)| (function, objects))
    }
}

/// In bytes. Kernel stacks are small, and a recursive function pays for its frame at every level.
const LARGEST_OBJECT: u64 = 4096;
const LARGEST_OBJECT_IN_RECURSION: u64 = 256;
/// For all the boxes of one frame. Environments and cells don't count, as `@no_alloc` code relies on them.
const BOXES_IN_A_FRAME: u64 = 16384;
/// An object in a loop that can get into more locals than this isn't worth following.
const MOST_HOLDERS: usize = 256;

impl Escapes {
    pub fn place_objects(
        mut self,
        program: &Program,
        calls: &CallGraph,
        tail_calls: &TailCalls,
    ) -> StackObjects {
        let mut sizes = Sizes { types: &program.types, known: FxHashMap::default() };
        let mut placed = IndexMap::default();
        for (id, function) in program.functions.iter_enumerated() {
            let body = BodyModel { program, function };
            let mut sites = boxed_allocations(body);
            if sites.is_empty() {
                continue;
            }
            for flows in [&mut self.boxes[id], &mut self.closures[id]] {
                demand_past_tail_calls(flows, body, tail_calls.in_function(id));
            }
            // Which of the two runs speaks for an object: the second for an environment.
            let for_site =
                |local: Local| environment(&program.types, function.locals[local].ty).is_some() as usize;
            let flows = [&self.boxes[id], &self.closures[id]];
            sites.retain(|&(_, local)| flows[for_site(local)].demands[local].own() == Need::NOTHING);
            if sites.is_empty() {
                continue;
            }

            let loops = Components::of(function.blocks.len(), control_edges(function));
            let mut reuse = None;
            let largest = if calls.is_recursive(id) { LARGEST_OBJECT_IN_RECURSION } else { LARGEST_OBJECT };
            let mut room = BOXES_IN_A_FRAME;
            let mut objects = FrameObjects::default();
            let mut entries: FxHashMap<BlockId, usize> = FxHashMap::default();
            control_edges(function).into_iter().for_each(|(_, to)| *entries.entry(to).or_default() += 1);
            for (site, local) in sites {
                let size = program.types.pointee(function.locals[local].ty).map_or(0, |ty| sizes.at_most(ty));
                let charge =
                    if for_site(local) == 1 || size <= 2 * program.types.word_size { 0 } else { size };
                if size > largest || charge > room {
                    continue;
                }
                if loops.cycle_of(site.block).is_some() {
                    let reuse = reuse.get_or_insert_with(|| Reuse::of(program, function, flows));
                    if reuse.last_object_may_live(function, site, local, for_site(local)) {
                        continue;
                    }
                }
                room -= charge;
                objects.sites.insert(site);
                objects.dead_faults.extend(failure_of(body, site, local).filter(|block| entries[block] == 1));
            }
            placed.insert(id, objects);
        }
        StackObjects(placed)
    }
}

fn boxed_allocations(body: BodyModel) -> Vec<(Location, Local)> {
    let types = body.types();
    // A finaliser may copy the reference. That is harmless only while a dead object's reference count reads as static.
    let fits_a_frame = |ty| matches!(types.kind(ty), TyKind::Boxed(_)) && finaliser(types, ty).is_none();
    let sites = body.operations().filter_map(|it| Some((it.location, it.allocation()?.as_local()?)));
    sites.filter(|&(_, local)| fits_a_frame(body.type_of(local))).collect()
}

fn demand_past_tail_calls(flows: &mut Flows, body: BodyModel, tail_calls: &[BlockId]) {
    if flows.is_empty() {
        return;
    }
    let calls = tail_calls.iter().filter_map(|&block| body.terminator(block).call());
    // What isn't moved is plain, and of the plain values only a borrow can lead to an object.
    let mut passed: Vec<Local> =
        calls.flat_map(|call| call.arguments()).filter_map(Source::as_local).collect();
    passed.retain(|&local| flows.demands[local].add(&[], Need::PASSED_ON));
    flows.propagate(passed);
}

/// The block that runs if the allocation fails.
fn failure_of(body: BodyModel, site: Location, object: Local) -> Option<BlockId> {
    let (function, mut is_tested) = (body.function, false);
    let block = &function.blocks[site.block];
    for statement in body.statements(site.block).skip(site.index) {
        statement
            .events(|event| is_tested |= matches!(event, Event::Read(it) if it.as_local() == Some(object)));
    }
    let is_failure = |&next: &BlockId| {
        matches!(
            function.blocks[next].terminator.kind,
            TerminatorKind::Fault { fault: Fault::OutOfMemory, .. }
        )
    };
    let branches = is_tested && matches!(block.terminator.kind, TerminatorKind::If { .. });
    successors(&block.terminator).into_iter().find(is_failure).filter(|_| branches)
}

/// A site has one slot, so it must not run again while its last object lives.
struct Reuse {
    ownership: Ownership,
    uses: LocalUses,
    outflows: [IndexVec<Local, Vec<Local>>; 2],
}

impl Reuse {
    fn of(program: &Program, function: &Function, flows: [&Flows; 2]) -> Self {
        Reuse {
            ownership: Ownership::of(&program.types, function),
            uses: LocalUses::of(program, function),
            outflows: flows.map(Flows::outflows),
        }
    }

    fn last_object_may_live(&self, function: &Function, site: Location, object: Local, run: usize) -> bool {
        let Some(mut owned) = self.ownership.at_entry(site.block) else { return false };
        for statement in &function.blocks[site.block].statements[..site.index] {
            self.ownership.step(&mut owned, statement);
        }
        let mut holders = FxHashSet::default();
        let mut pending = vec![object];
        while let Some(holder) = pending.pop() {
            // Those past the locals get only what the object holds, or it would have escaped.
            if holder.index() >= function.locals.len() || !holders.insert(holder) {
                continue;
            }
            // An array that is being filled holds its elements before it counts as their owner.
            let is_built_in_parts = self.uses[holder].assigned_in_part;
            if owned.maybe.contains(holder) || is_built_in_parts || holders.len() > MOST_HOLDERS {
                return true;
            }
            pending.extend(&self.outflows[run][holder]);
        }
        false
    }
}

/// Rough sizes, which err upwards. The checks run before anything is laid out.
struct Sizes<'a> {
    types: &'a Types,
    known: FxHashMap<Ty, u64>,
}

impl Sizes<'_> {
    fn at_most(&mut self, ty: Ty) -> u64 {
        if let Some(&size) = self.known.get(&ty) {
            return size;
        }
        let types = self.types;
        let size = match *types.kind(ty) {
            TyKind::Unit => 0,
            TyKind::Bool => 1,
            TyKind::Int(int) => u64::from(int.bits(types.word_size) / 8),
            TyKind::Slice(_) => 16,
            TyKind::Array(_, Types::ABSTRACT_LENGTH) => 0,
            TyKind::Array(element, length) => self.at_most(element).saturating_mul(length),
            TyKind::Adt(id) => {
                let adt = &types.adts[id];
                let mut end_of = |variant: &Variant| {
                    variant.fields.iter().fold(0u64, |end, field| {
                        let padded = self.at_most(field.ty).saturating_add(7) & !7;
                        end.max(field.info.offset.unwrap_or(0)).saturating_add(padded)
                    })
                };
                let payload = adt.variants.iter().map(&mut end_of).max().unwrap_or(0);
                let tag = if adt.has_variants() { 8 } else { 0 };
                payload.saturating_add(tag).saturating_add(adt.attributes.align.unwrap_or(0))
            }
            _ => 8,
        };
        self.known.insert(ty, size);
        size
    }
}
