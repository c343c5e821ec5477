//! Which locals need memory.
//!
//! LLVM would find the others itself, but most temporaries are assigned once and used soon after, and sparing
//! them their loads and stores makes compiling quicker at every level.

use crate::codegen::shape::{Shape, Shapes};
use crate::mir::{
    BlockId, Function, Local, Operand, Part, Place, Projection, Root, Rvalue, StatementKind, TerminatorKind,
};
use index_vec::{IndexVec, index_vec};

pub struct Usage {
    /// How many edges lead to each block from those that can be reached.
    pub predecessors: IndexVec<BlockId, u32>,
    pub locals: IndexVec<Local, LocalUsage>,
}

#[derive(Clone, Copy, Default)]
pub struct LocalUsage {
    /// Of the whole of it. A parameter's argument counts as one.
    pub assignments: u32,
    pub is_borrowed: bool,
    /// Whether a debugger must be able to find and change it at any time.
    pub is_watched: bool,
    is_aggregate: bool,
    /// Whether some use is not plainly dominated by an assignment.
    has_distant_use: bool,
}

impl LocalUsage {
    pub fn needs_memory(self) -> bool {
        self.is_aggregate
            || self.is_borrowed
            || self.is_watched
            || self.has_distant_use
            || self.assignments != 1
    }
}

impl Usage {
    pub fn of(function: &Function, shapes: Shapes) -> Usage {
        let locals = function.locals.iter().map(|local| LocalUsage {
            is_aggregate: matches!(shapes.of(local.ty), Shape::Empty | Shape::Memory),
            ..LocalUsage::default()
        });
        let mut walk = Walk {
            function,
            locals: locals.collect(),
            is_assigned: index_vec![false; function.locals.len()],
            assigned: Vec::new(),
        };
        function.parameters().for_each(|parameter| walk.assign(parameter));

        // A block with one predecessor is dominated by it, and every block is by the entry. That finds nearly all
        // that a dominator tree would, in linear time.
        let predecessors = count_predecessors(function);
        walk.block(Function::ENTRY);
        let everywhere = walk.assigned.len();
        let joins = predecessors.iter_enumerated().filter(|&(_, &count)| count > 1);
        let mut pending: Vec<_> = joins.map(|(block, _)| (block, everywhere)).collect();
        let mut current = Function::ENTRY;
        loop {
            function.blocks[current].terminator.successors(&mut |&next| {
                if predecessors[next] == 1 {
                    pending.push((next, walk.assigned.len()));
                }
            });
            let Some((next, inherited)) = pending.pop() else { break };
            walk.assigned.drain(inherited..).for_each(|local| walk.is_assigned[local] = false);
            walk.block(next);
            current = next;
        }
        Usage { predecessors, locals: walk.locals }
    }
}

fn count_predecessors(function: &Function) -> IndexVec<BlockId, u32> {
    let mut counts = index_vec![0; function.blocks.len()];
    let mut pending = vec![Function::ENTRY];
    while let Some(block) = pending.pop() {
        function.blocks[block].terminator.successors(&mut |&next| {
            counts[next] += 1;
            if counts[next] == 1 {
                pending.push(next);
            }
        });
    }
    counts
}

struct Walk<'a> {
    function: &'a Function,
    locals: IndexVec<Local, LocalUsage>,
    is_assigned: IndexVec<Local, bool>,
    /// The locals that are assigned on the way to the current block, in order.
    assigned: Vec<Local>,
}

impl Walk<'_> {
    fn block(&mut self, id: BlockId) {
        let block = &self.function.blocks[id];
        for statement in &block.statements {
            let slices = matches!(statement.kind, StatementKind::Assign(_, Rvalue::Slice { .. }));
            statement.parts(&mut |part| self.part(part, slices));
        }
        block.terminator.parts(&mut |part| self.part(part, false));
        if let TerminatorKind::Return = block.terminator.kind {
            self.mention(Function::RESULT);
        }
    }

    fn part(&mut self, part: Part, slices: bool) {
        match part {
            Part::Operand(Operand::Constant(_)) => {}
            Part::Operand(Operand::Move(local)) | Part::Ended(local) => self.mention(*local),
            Part::Operand(Operand::Copy(place)) | Part::Inspected(place) => self.mention_all(place),
            Part::Output(local) => self.assign(*local),
            Part::Assigned(place) => match place.as_local() {
                Some(local) => self.assign(local),
                None => self.mention_all(place),
            },
            Part::Borrowed(place) => {
                self.mention_all(place);
                if let Root::Local(local) = place.root {
                    // The parts and elements of what is not an aggregate lie behind a pointer.
                    let usage = &mut self.locals[local];
                    usage.is_borrowed |= match usage.is_aggregate {
                        true => !place.projections.contains(&Projection::Deref),
                        false => place.projections.is_empty() && !slices,
                    };
                }
            }
        }
    }

    fn assign(&mut self, local: Local) {
        self.locals[local].assignments += 1;
        if !std::mem::replace(&mut self.is_assigned[local], true) {
            self.assigned.push(local);
        }
    }

    fn mention(&mut self, local: Local) {
        self.locals[local].has_distant_use |= !self.is_assigned[local];
    }

    fn mention_all(&mut self, place: &Place) {
        if let Root::Local(local) = place.root {
            self.mention(local);
        }
        for projection in &place.projections {
            if let Projection::Index(index) = projection {
                self.mention(*index);
            }
        }
    }
}
