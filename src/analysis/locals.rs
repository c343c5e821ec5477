//! How a function treats each of its locals, whatever the path.

use super::memory::{Access, BodyModel, TypedPlace, Update};
use crate::mir::cfg::Location;
use crate::mir::*;
use index_vec::{IndexVec, index_vec};
use rustc_hash::FxHashMap;

pub struct LocalUses {
    of_locals: IndexVec<Local, Uses>,
    /// Every assignment of each local that has several.
    repeated: FxHashMap<Local, Vec<Location>>,
}

#[derive(Clone, Default)]
pub struct Uses {
    /// How many times the whole is assigned. Being a parameter counts as once.
    pub assignments: u32,
    /// One of the assignments.
    definition: Option<Location>,
    pub assigned_in_part: bool,
    /// A part is assigned, or it may change through a borrow.
    pub changed_in_place: bool,
    /// The whole may be replaced through a borrow.
    pub replaced_in_place: bool,
    /// It, or something that it refers to, is borrowed.
    pub lent: bool,
    /// Something other than a `Drop` ends its ownership.
    pub moved: bool,
    pub dropped: bool,
}

impl LocalUses {
    pub fn of(program: &Program, function: &Function) -> Self {
        let mut uses = LocalUses {
            of_locals: index_vec![Uses::default(); function.locals.len()],
            repeated: FxHashMap::default(),
        };
        function.parameters().for_each(|parameter| uses.of_locals[parameter].assignments = 1);
        for operation in (BodyModel { program, function }).operations() {
            operation
                .accesses(|place, access| uses.record(&program.types, place, access, operation.location));
        }
        uses
    }

    /// Whether the local holds one value for all of its life.
    pub fn is_fixed(&self, local: Local) -> bool {
        self[local].assignments == 1 && !self[local].changed_in_place
    }

    /// Where a fixed local is assigned, unless it is a parameter.
    pub fn definition(&self, local: Local) -> Option<Location> {
        self[local].definition.filter(|_| self.is_fixed(local))
    }

    /// Every operation that assigns the whole of it.
    pub fn definitions(&self, local: Local) -> &[Location] {
        self.repeated.get(&local).map_or(self[local].definition.as_slice(), Vec::as_slice)
    }

    /// What a fixed local is assigned, unless it is a parameter or the result of a call.
    pub fn value<'a>(&self, function: &'a Function, local: Local) -> Option<&'a Rvalue> {
        let Location { block, index } = self.definition(local)?;
        match &function.blocks[block].statements.get(index)?.kind {
            StatementKind::Assign(_, value) => Some(value),
            _ => None,
        }
    }

    /// The first local in the chain of fixed ones through which this one got its value.
    pub fn origin(&self, function: &Function, mut local: Local) -> Local {
        for _ in 0..LONGEST_CHAIN {
            match self.value(function, local).and_then(copied_local) {
                Some(source) if self.is_fixed(source) => local = source,
                _ => break,
            }
        }
        local
    }

    fn record(&mut self, types: &Types, place: TypedPlace, access: Access, at: Location) {
        let Some(local) = place.root_local() else { return };
        let uses = &mut self.of_locals[local];
        let mut lend = |may_replace: bool| {
            let ty = place.root_type;
            // Generic code may replace a resource through a borrow that isn't `mutable`.
            let may_replace = may_replace || types.properties(ty).usage.no_copy;
            // Even a borrow that isn't `mutable` lets the mutable parts of an aggregate change.
            let protected = !may_replace && (types.is_counted_reference(ty) || types.is_borrow(ty));
            uses.lent = true;
            uses.replaced_in_place |= may_replace && place.depth() == 0;
            uses.changed_in_place |= !protected && !place.is_behind_pointer();
        };
        match access {
            Access::Borrow { may_replace } => lend(may_replace),
            Access::Address | Access::Update(Update::Bytes | Update::Atomic) => lend(true),
            Access::Assign if place.depth() == 0 => {
                uses.assignments += 1;
                if let Some(earlier) = uses.definition.replace(at) {
                    self.repeated.entry(local).or_insert_with(|| vec![earlier]).push(at);
                }
            }
            Access::Assign => {
                uses.assigned_in_part |= !place.is_behind_pointer();
                uses.changed_in_place |= !place.is_behind_pointer();
            }
            Access::Move | Access::Forget => uses.moved = true,
            Access::Drop => uses.dropped = true,
            Access::Read | Access::Update(Update::Register) => {}
        }
    }
}

impl std::ops::Index<Local> for LocalUses {
    type Output = Uses;

    fn index(&self, local: Local) -> &Uses {
        &self.of_locals[local]
    }
}

/// The local that the operand reads the whole of.
pub fn operand_local(operand: &Operand) -> Option<Local> {
    match operand {
        Operand::Move(local) => Some(*local),
        Operand::Copy(place) => place.as_local(),
        Operand::Constant(_) => None,
    }
}

/// The local whose whole value this is.
pub fn copied_local(value: &Rvalue) -> Option<Local> {
    match value {
        Rvalue::Use(operand) => operand_local(operand),
        Rvalue::Duplicate(place) => place.as_local(),
        _ => None,
    }
}

/// Bounds the walks along copies, which would otherwise take quadratic time over a long chain.
const LONGEST_CHAIN: usize = 16;
