//! What the proofs in one function need to know of the others, and which statements touch memory.

use super::Proofs;
use super::lent_locals::LentLocals;
use crate::analysis::memory::{Access, BodyModel, SideEffect, TypedPlace};
use crate::base::graphs::Components;
use crate::mir::cfg::{reverse_postorder, successors};
use crate::mir::*;
use fixedbitset::FixedBitSet;
use index_vec::{IndexVec, index_vec};

pub type Summaries = IndexVec<FunctionId, Summary>;

#[derive(Clone, Default)]
pub struct Summary {
    pub loans: LentLocals,
    /// False of a function that is yet to be summarised, or can't be.
    is_final: bool,
    pub returns: bool,
    pub reads: bool,
    pub writes: bool,
    /// How many statements lie on all of its paths together, if few enough to follow at each call.
    pub cost: Option<usize>,
    /// Empty until the function has been proved.
    pub proofs: Proofs,
}

const HIGHEST_COST: usize = 96;
/// For a function that returns a view. A parser makes many tests before it slices its input.
const HIGHEST_COST_OF_VIEW: usize = 384;

/// Also gives the functions in an order that has each small one before its callers.
pub fn summarise(program: &Program) -> (Summaries, Vec<FunctionId>) {
    // A function in a cycle sees this of those that come after it.
    let worst = Summary { returns: true, reads: true, writes: true, ..Summary::default() };
    let mut summaries = index_vec![worst; program.functions.len()];
    let calls = program.functions.iter_enumerated().flat_map(|(caller, function)| {
        function.blocks.iter().filter_map(move |block| Some((caller, direct_callee(&block.terminator)?)))
    });
    let order = Vec::from_iter(Components::of(program.functions.len(), calls).groups.into_iter().flatten());
    for &id in &order {
        let function = &program.functions[id];
        if !function.is_external() && !function.attributes.naked {
            summaries[id] = Summary::of(program, function, &summaries);
        }
    }
    (summaries, order)
}

impl Summary {
    fn of(program: &Program, function: &Function, summaries: &Summaries) -> Summary {
        let loans = LentLocals::of(program, function, summaries);
        let mut summary = Summary { loans, is_final: true, ..Summary::default() };
        let result = function.locals[Function::RESULT].ty;
        let gives_view = program.types.any_part(result, |part, _| program.types.is_borrow(part));
        // A callee that is summarised later may turn out small, and must not be followed back to here.
        let is_in_cycle = |call: &Terminator| {
            direct_callee(call)
                .is_some_and(|it| !summaries[it].is_final && !program.functions[it].is_external())
        };
        let mut costs: IndexVec<BlockId, Option<usize>> = index_vec![None; function.blocks.len()];
        // The header of a loop comes after its body here, so a loop has no cost.
        for id in reverse_postorder(function).into_iter().rev() {
            let block = &function.blocks[id];
            let onward = normal_successors(&block.terminator, summaries);
            let own = match block.terminator.kind {
                TerminatorKind::Call { .. } if !onward.is_empty() => {
                    // A view is worth following even past a call that can't be, such as that of a checksum.
                    let cost = direct_callee(&block.terminator).and_then(|callee| summaries[callee].cost);
                    // An operation on lanes is a loop only by its definition.
                    let is_on_lanes = direct_callee(&block.terminator)
                        .is_some_and(|callee| program.functions[callee].attributes.lanewise.is_some());
                    cost.or(((gives_view || is_on_lanes) && !is_in_cycle(&block.terminator)).then_some(0))
                }
                _ => Some(0),
            };
            costs[id] = onward
                .iter()
                .fold(own, |sum, &next| Some(sum? + costs[next]?))
                .map(|sum| sum + block.statements.len() + 1)
                .filter(|&sum| sum <= if gives_view { HIGHEST_COST_OF_VIEW } else { HIGHEST_COST });
        }
        let (mut pending, mut seen) =
            (vec![Function::ENTRY], FixedBitSet::with_capacity(function.blocks.len()));
        while let Some(id) = pending.pop() {
            let block = &function.blocks[id];
            if !seen.put(id.index()) {
                pending.extend(possible_successors(&block.terminator, summaries));
                summary.returns |= matches!(block.terminator.kind, TerminatorKind::Return);
                summary.note_accesses(BodyModel { program, function }, id, summaries);
            }
        }
        summary.cost =
            costs[Function::ENTRY].filter(|_| summary.loans.lent.is_clear() && !has_handler(function));
        summary
    }

    /// The local that holds the place in a way that only assignments to it can change.
    pub fn variable_of(&self, place: TypedPlace) -> Option<Local> {
        let local = place.within_local()?;
        (!self.loans.lent.contains(local.index())).then_some(local)
    }

    fn note_accesses(&mut self, body: BodyModel, id: BlockId, summaries: &Summaries) {
        let block = &body.function.blocks[id];
        self.writes |= block.statements.iter().any(|it| disturbs_memory(body, it))
            || call_writes(&block.terminator, summaries);
        self.reads |= direct_callee(&block.terminator).is_some_and(|callee| summaries[callee].reads);
        for operation in body.statements(id).chain([body.terminator(id)]) {
            operation.accesses(|place, access| match access {
                Access::Assign => self.writes |= place.within_local().is_none(),
                Access::Read | Access::Update(_) | Access::Borrow { .. } | Access::Address => {
                    self.reads |= place.is_behind_pointer()
                        || place.root_global().is_some_and(|global| body.program.globals[global].mutable)
                }
                Access::Move | Access::Drop | Access::Forget => {}
            });
        }
        self.reads |= self.writes;
    }
}

/// Whether anything in memory may be different afterwards, besides the place that is assigned. A drop may run a
/// finaliser, an allocation runs the allocator, and the rest may let a device or another core get ahead.
pub fn disturbs_memory(body: BodyModel, statement: &Statement) -> bool {
    match SideEffect::of_statement(statement) {
        SideEffect::Drops(local) => {
            let properties = body.types().properties(body.type_of(local));
            properties.counted || properties.finalised
        }
        effect => effect != SideEffect::None,
    }
}

pub fn call_writes(terminator: &Terminator, summaries: &Summaries) -> bool {
    // What runs when nothing catches an exception never returns.
    !matches!(SideEffect::of_terminator(terminator), SideEffect::None | SideEffect::Raises)
        && direct_callee(terminator).is_none_or(|callee| summaries[callee].writes)
}

pub fn direct_callee(terminator: &Terminator) -> Option<FunctionId> {
    match terminator.kind {
        TerminatorKind::Call { callee: Callee::Function(callee), .. } => Some(callee),
        _ => None,
    }
}

/// The distinct blocks that can follow if nothing is raised.
#[deny(clippy::wildcard_enum_match_arm)]
pub fn normal_successors(terminator: &Terminator, summaries: &Summaries) -> Vec<BlockId> {
    match terminator.kind {
        TerminatorKind::Call { next, .. } => Vec::from_iter(
            direct_callee(terminator).is_none_or(|callee| summaries[callee].returns).then_some(next),
        ),
        TerminatorKind::Throw { .. } | TerminatorKind::Fault { .. } => Vec::new(),
        TerminatorKind::Goto(..)
        | TerminatorKind::If { .. }
        | TerminatorKind::Switch { .. }
        | TerminatorKind::SwitchVariant { .. }
        | TerminatorKind::Return
        | TerminatorKind::Unreachable
        | TerminatorKind::Catch { .. }
        | TerminatorKind::Resume => {
            let mut blocks = successors(terminator);
            blocks.sort_unstable();
            blocks.dedup();
            blocks
        }
    }
}

/// Where an exception goes that arises at the terminator.
#[deny(clippy::wildcard_enum_match_arm)]
pub fn raising_successor(terminator: &Terminator) -> Option<BlockId> {
    match terminator.kind {
        TerminatorKind::Call { unwind, .. }
        | TerminatorKind::Throw { unwind, .. }
        | TerminatorKind::Fault { unwind, .. } => unwind,
        TerminatorKind::Goto(..)
        | TerminatorKind::If { .. }
        | TerminatorKind::Switch { .. }
        | TerminatorKind::SwitchVariant { .. }
        | TerminatorKind::Return
        | TerminatorKind::Unreachable
        | TerminatorKind::Catch { .. }
        | TerminatorKind::Resume => None,
    }
}

pub fn possible_successors(terminator: &Terminator, summaries: &Summaries) -> Vec<BlockId> {
    let mut blocks = normal_successors(terminator, summaries);
    blocks.extend(raising_successor(terminator));
    blocks
}

fn has_handler(function: &Function) -> bool {
    function.blocks.iter().any(|block| matches!(block.terminator.kind, TerminatorKind::Catch { .. }))
}
