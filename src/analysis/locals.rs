//! How a function treats each of its locals, whatever the path.

use crate::mir::cfg::Location;
use crate::mir::*;
use index_vec::{IndexVec, index_vec};

pub struct LocalUses(IndexVec<Local, Uses>);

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
        let mut uses = LocalUses(index_vec![Uses::default(); function.locals.len()]);
        function.parameters().for_each(|parameter| uses.0[parameter].assignments = 1);
        for (block, contents) in function.blocks.iter_enumerated() {
            for (index, statement) in contents.statements.iter().enumerate() {
                let read_only = match statement.kind {
                    StatementKind::Drop(local) => {
                        uses.0[local].dropped = true;
                        continue;
                    }
                    StatementKind::Assign(_, Rvalue::Borrow { mutable, .. }) => !mutable,
                    // A slice of a vector lends the elements, not the reference.
                    StatementKind::Assign(_, Rvalue::Slice { .. }) => true,
                    _ => false,
                };
                let location = Location { block, index };
                statement.parts(&mut |part| uses.record(program, function, part, location, read_only));
            }
            let location = Location { block, index: contents.statements.len() };
            contents.terminator.parts(&mut |part| uses.record(program, function, part, location, false));
        }
        uses
    }

    /// Whether the local holds one value for all of its life.
    pub fn is_fixed(&self, local: Local) -> bool {
        self[local].assignments == 1 && !self[local].changed_in_place
    }

    /// What a fixed local is assigned, unless it is a parameter or the result of a call.
    pub fn value<'a>(&self, function: &'a Function, local: Local) -> Option<&'a Rvalue> {
        let Location { block, index } = self[local].definition.filter(|_| self.is_fixed(local))?;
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

    /// The longest-lived local that surely keeps alive what this one refers to; `None` if that is static data.
    pub fn keeper(&self, program: &Program, function: &Function, mut local: Local) -> Option<Local> {
        for _ in 0..LONGEST_CHAIN {
            match self.value(function, local) {
                Some(Rvalue::Use(Operand::Constant(_))) => return None,
                Some(Rvalue::Duplicate(place)) if follows_only_fixed_references(program, function, place) => {
                    match place.root {
                        Root::Global(global) if !program.globals[global].mutable => return None,
                        Root::Local(source)
                            if self.is_fixed(source)
                                && !self[source].moved
                                && function.locals[source].depth <= function.locals[local].depth =>
                        {
                            local = source
                        }
                        _ => break,
                    }
                }
                _ => break,
            }
        }
        Some(local)
    }

    fn record(&mut self, program: &Program, function: &Function, part: Part, at: Location, read_only: bool) {
        let mut assign = |local: Local| {
            self.0[local].assignments += 1;
            self.0[local].definition = Some(at);
        };
        match part {
            Part::Output(&local) => assign(local),
            Part::Assigned(place @ &Place { root: Root::Local(local), .. }) => {
                if place.projections.is_empty() {
                    assign(local);
                } else if is_in_root(program, function, place) {
                    self.0[local].assigned_in_part = true;
                    self.0[local].changed_in_place = true;
                }
            }
            Part::Borrowed(place @ &Place { root: Root::Local(local), .. }) => {
                let ty = function.locals[local].ty;
                // Generic code may replace a resource through a borrow that isn't `mutable`.
                let read_only = read_only && !program.types.properties(ty).usage.no_copy;
                // Even a borrow that isn't `mutable` lets the mutable parts of an aggregate change.
                let protected =
                    read_only && (program.types.is_counted_reference(ty) || program.types.is_borrow(ty));
                self.0[local].lent = true;
                self.0[local].replaced_in_place |= !read_only && place.projections.is_empty();
                self.0[local].changed_in_place |= !protected && is_in_root(program, function, place);
            }
            Part::Operand(&Operand::Move(local)) | Part::Ended(&local) => self.0[local].moved = true,
            _ => {}
        }
    }
}

impl std::ops::Index<Local> for LocalUses {
    type Output = Uses;

    fn index(&self, local: Local) -> &Uses {
        &self.0[local]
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

/// Each projection of a place, with the type that it is applied to.
pub fn steps<'a>(
    program: &'a Program,
    function: &Function,
    place: &'a Place,
) -> impl Iterator<Item = (Ty, Projection)> + use<'a> {
    place.projections.iter().scan(program.root_type(function, place.root), |ty, &projection| {
        Some((std::mem::replace(ty, program.types.projected(*ty, projection)), projection))
    })
}

/// Whether projecting a value of this type leaves the value's own memory.
pub fn is_pointer(types: &Types, ty: Ty) -> bool {
    !matches!(types.kind(ty), TyKind::Adt(_) | TyKind::Array(..))
}

/// Whether the place lies in the memory of its root, behind no reference.
pub fn is_in_root(program: &Program, function: &Function, place: &Place) -> bool {
    steps(program, function, place).all(|(ty, _)| !is_pointer(&program.types, ty))
}

/// Bounds the walks along copies, which would otherwise take quadratic time over a long chain.
const LONGEST_CHAIN: usize = 16;

fn follows_only_fixed_references(program: &Program, function: &Function, place: &Place) -> bool {
    let types = &program.types;
    steps(program, function, place).all(|(ty, _)| {
        !is_pointer(types, ty) || (types.is_counted_reference(ty) && !types.written_through.contains(&ty))
    })
}

/// What a call passes for each parameter of the function that it reaches, where that is a local.
pub fn passed_locals(call: &Terminator) -> Vec<Option<Local>> {
    let mut passed = Vec::new();
    call.parts(&mut |part| {
        if !matches!(part, Part::Assigned(_)) {
            passed.push(mentioned_local(&part));
        }
    });
    passed
}

pub fn mentioned_local(part: &Part) -> Option<Local> {
    match *part {
        Part::Operand(&Operand::Move(local)) | Part::Ended(&local) | Part::Output(&local) => Some(local),
        Part::Operand(Operand::Copy(place))
        | Part::Inspected(place)
        | Part::Borrowed(place)
        | Part::Assigned(place) => match place.root {
            Root::Local(local) => Some(local),
            Root::Global(_) => None,
        },
        Part::Operand(Operand::Constant(_)) => None,
    }
}
