//! Which variants the operand of each `Throw` may hold.

use super::Variants;
use crate::analysis::locals::{LocalUses, copied_local, operand_local};
use crate::base::graphs::Dominators;
use crate::mir::cfg::{dominators, predecessors};
use crate::mir::*;
use index_vec::IndexVec;
use rustc_hash::{FxHashMap, FxHashSet};

#[derive(Default)]
pub struct ThrownValues {
    throws: FxHashMap<BlockId, Thrown>,
    rethrows: FxHashMap<BlockId, Vec<BlockId>>,
}

struct Thrown {
    /// Built in this function, or of unknown origin.
    made: Variants,
    /// The handlers whose caught value it may be.
    handlers: Vec<BlockId>,
    /// What the tests on the way to the `Throw` leave possible.
    possible: Variants,
}

/// One assignment to a local of the type `exception`.
enum ExceptionSource {
    Variant(u32),
    Local(Local),
    Handler(BlockId),
    Unknown,
}

impl ThrownValues {
    pub fn of(program: &Program, function: &Function) -> Self {
        let throws: Vec<_> = (function.blocks.iter_enumerated())
            .filter_map(|(block, contents)| match &contents.terminator.kind {
                TerminatorKind::Throw { exception, .. } => Some((block, exception)),
                _ => None,
            })
            .collect();
        let mut values = ThrownValues::default();
        let Some(&(_, first)) = throws.first() else { return values };
        let exception = program.operand_type(function, first);
        let every: Variants =
            (0..program.types.adt(exception).map_or(0, |adt| adt.variants.len() as u32)).collect();
        let uses = LocalUses::of(program, function);
        let sources = sources(function, exception, &uses);
        let mut tests = None;
        for (block, operand) in throws {
            let mut thrown = Thrown { made: Variants::new(), handlers: Vec::new(), possible: every.clone() };
            let start = [operand_local(operand).map_or(ExceptionSource::Unknown, ExceptionSource::Local)];
            let mut pending: Vec<&ExceptionSource> = start.iter().collect();
            let mut seen = FxHashSet::default();
            while let Some(source) = pending.pop() {
                match *source {
                    ExceptionSource::Variant(variant) => thrown.made.insert(variant),
                    ExceptionSource::Local(local) if seen.insert(local) => {
                        pending.extend(sources.get(&local).into_iter().flatten())
                    }
                    ExceptionSource::Local(_) => {}
                    ExceptionSource::Handler(handler) => thrown.handlers.push(handler),
                    ExceptionSource::Unknown => thrown.made = every.clone(),
                }
            }
            if let (&[handler], Some(local)) = (&thrown.handlers[..], operand_local(operand)) {
                let tests = tests.get_or_insert_with(|| Tests::of(function));
                tests.narrow(function, &uses, local, (handler, block), &mut thrown.possible);
            }
            thrown
                .handlers
                .iter()
                .for_each(|&handler| values.rethrows.entry(handler).or_default().push(block));
            values.throws.insert(block, thrown);
        }
        values
    }

    pub fn thrown_at(&self, block: BlockId, caught: &FxHashMap<BlockId, Variants>) -> Variants {
        let thrown = &self.throws[&block];
        let mut variants = thrown.made.clone();
        for caught in thrown.handlers.iter().filter_map(|handler| caught.get(handler)) {
            variants.union_with(caught);
        }
        variants.intersect_with(&thrown.possible);
        variants
    }

    /// The blocks that may throw what the handler caught.
    pub fn rethrows(&self, handler: BlockId) -> &[BlockId] {
        self.rethrows.get(&handler).map_or(&[], Vec::as_slice)
    }
}

fn sources(function: &Function, exception: Ty, uses: &LocalUses) -> FxHashMap<Local, Vec<ExceptionSource>> {
    let mut sources: FxHashMap<Local, Vec<ExceptionSource>> = FxHashMap::default();
    for (block, contents) in function.blocks.iter_enumerated() {
        for statement in &contents.statements {
            if let StatementKind::Assign(place, value) = &statement.kind
                && let Some(local) = place.as_local().filter(|&local| function.locals[local].ty == exception)
            {
                sources.entry(local).or_default().push(match *value {
                    Rvalue::Aggregate { variant, .. } => ExceptionSource::Variant(variant),
                    Rvalue::Caught => ExceptionSource::Handler(block),
                    _ => copied_local(value).map_or(ExceptionSource::Unknown, ExceptionSource::Local),
                });
            }
        }
    }
    for (local, _) in function.locals.iter_enumerated().filter(|(_, local)| local.ty == exception) {
        let found = sources.entry(local).or_default();
        if found.len() != uses[local].assignments as usize || uses[local].replaced_in_place {
            found.push(ExceptionSource::Unknown);
        }
    }
    sources
}

/// Finds the tests of a variant that every path to a block has passed.
struct Tests {
    dominators: Dominators<BlockId>,
    predecessors: IndexVec<BlockId, Vec<BlockId>>,
}

impl Tests {
    fn of(function: &Function) -> Self {
        Tests { dominators: dominators(function), predecessors: predecessors(function) }
    }

    /// Keeps the variants of `local` with which control can get from the handler to the `Throw`.
    fn narrow(
        &self,
        function: &Function,
        uses: &LocalUses,
        local: Local,
        (handler, throw): (BlockId, BlockId),
        possible: &mut Variants,
    ) {
        let origin = uses.origin(function, local);
        if uses[origin].assignments != 1 || uses[origin].replaced_in_place {
            return;
        }
        for block in self.dominators.ancestors(throw).take_while(|&block| block != handler) {
            if let [test, others @ ..] = &self.predecessors[block][..]
                && others.iter().all(|other| other == test)
                && let TerminatorKind::SwitchVariant { place, cases, otherwise } =
                    &function.blocks[*test].terminator.kind
                && place.as_local().is_some_and(|tested| uses.origin(function, tested) == origin)
            {
                let target =
                    |variant| cases.iter().find(|case| case.0 == variant).map(|case| case.1).or(*otherwise);
                *possible = possible.iter().filter(|&variant| target(variant) == Some(block)).collect();
            }
        }
    }
}
