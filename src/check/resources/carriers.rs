//! How a borrow gets from one local to another: as a value, inside a closure, or by a store that an alias sees.

use super::{Body, Surroundings};
use crate::analysis::call_graph::NodeId;
use crate::analysis::locals::{is_in_root, is_pointer, mentioned_local, passed_locals};
use crate::analysis::type_graph::mentioned;
use crate::base::graphs::reachable;
use crate::mir::*;
use fixedbitset::FixedBitSet;
use index_vec::{IndexVec, index_vec};
use rustc_hash::{FxHashMap, FxHashSet};

pub struct Carriers {
    /// The types whose values may hold borrows.
    holding: FixedBitSet,
    /// Those that lead to a location in which some statement stores such a value.
    receiving: FixedBitSet,
    /// The nodes that may run such a statement.
    storing: FixedBitSet,
}

impl Carriers {
    pub fn of(Surroundings { program, types, calls, .. }: Surroundings) -> Carriers {
        let holding = types.holding(program, |_| true, |ty| program.types.is_borrow(ty));
        let (mut stored, mut storers) = (FxHashSet::default(), Vec::new());
        for (id, function) in program.functions.iter_enumerated() {
            let allocated = allocated_locals(function);
            for statement in function.blocks.iter().flat_map(|block| &block.statements) {
                let StatementKind::Assign(place, _) = &statement.kind else { continue };
                let is_filled = matches!(place.root, Root::Local(local) if allocated.contains(&local))
                    && place.projections.len() == 1;
                let ty = program.place_type(function, place);
                if holding.contains(ty.index()) && !is_filled && !is_in_root(program, function, place) {
                    stored.insert(types.representative(ty));
                    storers.push(NodeId::from(id));
                }
            }
        }
        let is_stored =
            |ty: Ty| program.types.any_part(ty, |part, _| stored.contains(&types.representative(part)));
        let points_at_stored = |ty: Ty| {
            holding.contains(ty.index())
                && !matches!(program.types.kind(ty), TyKind::Function(_))
                && is_pointer(&program.types, ty)
                && mentioned(&program.types, ty).into_iter().any(is_stored)
        };
        let mut callers: IndexVec<NodeId, Vec<NodeId>> = index_vec![Vec::new(); calls.nodes().len()];
        for node in calls.nodes() {
            calls.calls(node).for_each(|edge| callers[edge.target].push(node));
        }
        let receiving = types.holding(program, |_| true, points_at_stored);
        Carriers { holding, receiving, storing: reachable(&callers, storers) }
    }

    pub fn may_hold(&self, ty: Ty) -> bool {
        self.holding.contains(ty.index())
    }

    /// For each local, those that may come to hold whatever loans it holds.
    pub fn flows(&self, body: Body) -> FxHashMap<Local, Vec<Local>> {
        let holds = |local: &Local| self.may_hold(body.type_of(*local));
        let receives = |local: &Local| self.receiving.contains(body.type_of(*local).index());
        let mut flows: FxHashMap<Local, Vec<Local>> = FxHashMap::default();
        let mut add = |from: Local, to: Local, is_alias: bool| {
            flows.entry(from).or_default().push(to);
            if is_alias {
                flows.entry(to).or_default().push(from);
            }
        };
        for (id, block) in body.function.blocks.iter_enumerated() {
            for statement in &block.statements {
                let StatementKind::Assign(Place { root: Root::Local(to), .. }, ref value) = statement.kind
                else {
                    continue;
                };
                match value {
                    // A borrow of anything else has a loan of its own, and no other.
                    Rvalue::Borrow { place, .. } | Rvalue::Slice { place, .. } => {
                        if let (Root::Local(from), true) = (place.root, self.may_hold(body.place_type(place)))
                        {
                            add(from, to, receives(&to));
                        }
                    }
                    _ if holds(&to) => value.parts(&mut |part| {
                        mentioned_local(&part)
                            .into_iter()
                            .for_each(|from| add(from, to, receives(&from) && receives(&to)))
                    }),
                    _ => {}
                }
            }
            let TerminatorKind::Call { callee, destination, .. } = &block.terminator.kind else { continue };
            let passed = Vec::from_iter(passed_locals(&block.terminator).into_iter().flatten().filter(holds));
            // A function may hand back a closure that it was given, though never one over its own borrows.
            if let Root::Local(result) = destination.root
                && holds(&result)
            {
                for from in &passed {
                    let ty = body.type_of(*from);
                    if !body.types().is_borrow(ty)
                        || mentioned(body.types(), ty).iter().any(|&to| self.may_hold(to))
                    {
                        add(*from, result, receives(from) && receives(&result));
                    }
                }
            }
            if self.storing.contains(body.around.calls.target(body.id, id, callee).index()) {
                for to in passed.iter().copied().filter(receives) {
                    passed.iter().for_each(|&from| add(from, to, false));
                }
            }
        }
        flows
    }
}

/// The locals that get new boxes and vectors to fill.
pub fn allocated_locals(function: &Function) -> FxHashSet<Local> {
    let statements = function.blocks.iter().flat_map(|block| &block.statements);
    let allocated = statements.filter_map(|statement| match &statement.kind {
        StatementKind::Assign(place, Rvalue::Allocate { .. }) => place.as_local(),
        _ => None,
    });
    allocated.collect()
}
