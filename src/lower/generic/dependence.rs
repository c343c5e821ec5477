//! Takes out of abstract code what could break a guarantee at some types but not at others.
//!
//! ```text
//! @no_fault def first(ring : ByRef uint8['n], other : ArrayRef uint8) = ring[0] + other[99]
//! ```
//!
//! Whether `ring[0]` is in bounds depends on `'n`, so that check is left to each specialisation. Nothing in the check of
//! `other[99]` depends on a type, so it stays, and the definition is refused.
//!
//! Dependence spreads from each unknown value to all that is computed from it, in any order and through calls.

use crate::mir::*;
use fixedbitset::FixedBitSet;
use index_vec::{IndexVec, index_vec};
use rustc_hash::FxHashSet;

/// What the range proofs may know of a value in a specialisation, beyond what they know in the abstract.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Dependence {
    None,
    /// It comes from a field or a method. They may relate it to other values.
    Instance,
    /// It comes from a length, a size or the width of a number. They may know it exactly.
    Constant,
}

/// What lowering notes of an abstract program.
#[derive(Default)]
pub struct Unknowns {
    pub locals: Vec<(FunctionId, Local, Dependence)>,
    pub loop_heads: FxHashSet<(FunctionId, BlockId)>,
}

type Dependences = IndexVec<FunctionId, IndexVec<Local, Dependence>>;

impl Unknowns {
    pub fn defer_what_depends_on_types(&self, program: &mut Program) {
        let dependences = self.spread(program);
        for id in program.functions.indices() {
            let of_block = |block: &Block| {
                let mut most = Dependence::None;
                if is_branch(&block.terminator) {
                    block
                        .terminator
                        .parts(&mut |part| most = most.max(read_by(&part, id, program, &dependences)));
                }
                most
            };
            let branches = program.functions[id].blocks.iter().map(of_block).collect();
            self.defer_in(id, &mut program.functions[id], &branches);
        }
    }

    /// `branches` has the dependence of the condition that ends each block.
    fn defer_in(&self, id: FunctionId, function: &mut Function, branches: &IndexVec<BlockId, Dependence>) {
        let is_undecided =
            |&block: &BlockId| branches[block] != Dependence::None && passing_way(function, block).is_none();
        // Such a branch may teach the proofs something about any later check.
        let mut pending: Vec<BlockId> = function.blocks.indices().filter(is_undecided).collect();
        let mut after_undecided = FixedBitSet::with_capacity(function.blocks.len());
        while let Some(block) = pending.pop() {
            if !after_undecided.put(block.index()) {
                function.blocks[block].terminator.successors(&mut |&next| pending.push(next));
            }
        }
        for (block, &dependence) in branches.iter_enumerated() {
            function.blocks[block].terminator.kind = match passing_way(function, block) {
                Some(next) if dependence != Dependence::None || after_undecided.contains(block.index()) => {
                    TerminatorKind::Goto(next)
                }
                // Either way may be dead. The body of a loop is taken to run.
                None if dependence == Dependence::Constant && !self.loop_heads.contains(&(id, block)) => {
                    TerminatorKind::Unreachable
                }
                _ => continue,
            };
        }
    }

    fn spread(&self, program: &Program) -> Dependences {
        let mut dependences: Dependences =
            program.functions.iter().map(|it| index_vec![Dependence::None; it.locals.len()]).collect();
        self.locals
            .iter()
            .for_each(|&(function, local, dependence)| dependences[function][local] = dependence);
        let mut has_grown = true;
        while std::mem::take(&mut has_grown) {
            // Callees mostly come after their callers.
            for (id, function) in program.functions.iter_enumerated().rev() {
                for block in &function.blocks {
                    has_grown |= spread_in(block, id, program, &mut dependences);
                }
            }
        }
        dependences
    }
}

/// Says whether any local became more dependent.
fn spread_in(block: &Block, id: FunctionId, program: &Program, dependences: &mut Dependences) -> bool {
    let mut has_grown = false;
    let mut raise = |dependences: &mut Dependences, place: &Place, to: Dependence| {
        if let Root::Local(local) = place.root
            && dependences[id][local] < to
        {
            (dependences[id][local], has_grown) = (to, true);
        }
    };
    for statement in &block.statements {
        let StatementKind::Assign(place, value) = &statement.kind else { continue };
        // Abstract code is never laid out, so no size is known here.
        let mut most = if let Rvalue::Measure(..) = value { Dependence::Constant } else { Dependence::None };
        value.parts(&mut |part| most = most.max(read_by(&part, id, program, dependences)));
        raise(dependences, place, most);
    }
    if let TerminatorKind::Call { callee, arguments, destination, .. } = &block.terminator.kind {
        let mut most = match *callee {
            Callee::Function(callee) => dependences[callee][Function::RESULT],
            Callee::Closure(_) | Callee::Method { .. } => Dependence::Instance,
        };
        arguments
            .iter()
            .for_each(|it| most = most.max(read_by(&Part::Operand(it), id, program, dependences)));
        raise(dependences, destination, most);
    }
    has_grown
}

fn read_by(part: &Part, id: FunctionId, program: &Program, dependences: &Dependences) -> Dependence {
    let place = match *part {
        Part::Operand(Operand::Copy(place)) | Part::Inspected(place) | Part::Borrowed(place) => place,
        Part::Operand(&Operand::Move(local)) | Part::Ended(&local) => return dependences[id][local],
        Part::Operand(Operand::Constant(_)) | Part::Assigned(_) | Part::Output(_) => return Dependence::None,
    };
    match place.root {
        Root::Local(local) => dependences[id][local],
        Root::Global(global) => program.globals[global]
            .initialiser
            .map_or(Dependence::None, |it| dependences[it][Function::RESULT]),
    }
}

fn is_branch(terminator: &Terminator) -> bool {
    matches!(
        terminator.kind,
        TerminatorKind::If { .. } | TerminatorKind::Switch { .. } | TerminatorKind::SwitchVariant { .. }
    )
}

/// Where control goes on, if the block ends in a run-time check that a proof could remove.
fn passing_way(function: &Function, block: BlockId) -> Option<BlockId> {
    let TerminatorKind::If { then, otherwise, .. } = function.blocks[block].terminator.kind else {
        return None;
    };
    let failure = &function.blocks[otherwise].terminator.kind;
    matches!(failure, TerminatorKind::Fault { fault: Fault::IndexBounds | Fault::DivideByZero, .. })
        .then_some(then)
}
