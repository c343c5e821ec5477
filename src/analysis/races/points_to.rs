//! An abstract memory, and the solver that finds what each reference in it may point at.
//!
//! The analysis is by inclusion, and ignores the order of statements. Fields are told apart, elements are not.
//!
//! ```text
//! def node = Node(none)      // the cell of `node` points at the cell of this allocation
//! list.first := node         // a `Store` rule on `list`: `first`, in each target of `list`, points where `node` does
//! def other = list.first     // a `Load` rule on `list`: `other` points where those fields do
//! ```

use super::RaceInput;
use super::contexts::{ContextBlock, ContextId};
use crate::analysis::known::is_object;
use crate::mir::*;
use index_vec::{IndexVec, define_index_type};
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use std::rc::Rc;

define_index_type! { pub struct CellId = u32; }

pub struct PointsTo<'a> {
    input: RaceInput<'a>,
    pub cells: IndexVec<CellId, MemoryCell>,
    /// The cells that are lent as a lock lends its value.
    pub locks: IndexSet<CellId, FxBuildHasher>,
    /// Where each object is made.
    pub sites: FxHashMap<CellId, ContextBlock>,
    parts: FxHashMap<(CellId, PathStep), CellId>,
    known_rules: FxHashSet<(CellId, PointsToRule)>,
    pending: Vec<(PointsToRule, Pointee)>,
}

/// A variable, all the objects that one context makes at one place, or a part of either.
pub struct MemoryCell {
    ty: Ty,
    pub owner: CellOwner,
    /// The variable or object that it is a part of, or itself.
    pub whole: CellId,
    pub parent: Option<CellId>,
    /// It lies in an element of an array or a vector, and so stands for several places.
    pub is_element: bool,
    pub targets: IndexSet<Pointee, FxBuildHasher>,
    rules: Vec<PointsToRule>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum CellOwner {
    Global(GlobalId),
    Frame,
    /// Made by an initialiser.
    Static,
    /// Made at run time, by this context.
    Counted(ContextId),
    /// Behind a raw pointer.
    Raw,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum PathStep {
    Field { variant: u32, field: u32 },
    Element,
    Tag,
}

impl PathStep {
    /// For a projection that follows no pointer.
    pub fn to_part(projection: Projection) -> PathStep {
        match projection {
            Projection::Field { variant, field } => PathStep::Field { variant, field },
            Projection::Index(_) | Projection::ConstantIndex(_) | Projection::Deref => PathStep::Element,
        }
    }
}

pub type FieldPath = Rc<[PathStep]>;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Pointee {
    pub cell: CellId,
    pub marks: ReferenceMarks,
}

/// What is known of how a reference was come by.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct ReferenceMarks {
    pub guard: Option<AccessGuard>,
    /// As a slice that may be written to.
    pub writable: bool,
    /// Another reference to the object may exist, that is not under the same lock.
    pub is_aliased: bool,
    /// It sees the cell at another type, so any part that it names may lie anywhere in the cell.
    pub is_overlaid: bool,
}

impl ReferenceMarks {
    /// Of a reference that is put where no lock guards it.
    pub const LEFT: ReferenceMarks = ReferenceMarks { guard: Some(AccessGuard::Left), ..Self::ALIASED };
    pub const ALIASED: ReferenceMarks =
        ReferenceMarks { guard: None, writable: false, is_aliased: true, is_overlaid: false };
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum AccessGuard {
    /// Through a borrow made inside an `unsafe` that vouches for all that it leads to.
    Vouched,
    /// To the value of this lock, or to what only that value owns.
    Held(CellId),
    /// From the value of this lock, by way of a reference that can be copied.
    Behind(CellId),
    /// Through a variable that holds the only reference. This says nothing of the references beyond.
    Owned,
    /// It has been put where it may outlive such a borrow. So has every counted reference that it leads to.
    Left,
}

/// What follows from each target of a cell.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum PointsToRule {
    /// `to` points at this part of the target, with these marks in place of older ones.
    Point { path: FieldPath, to: CellId, marks: ReferenceMarks },
    /// `to` points at this part of the target, which is lent as a lock's value.
    Lock { path: FieldPath, to: CellId, writable: bool },
    /// `to` points at the target, unless that is static.
    Mortal { to: CellId },
    /// `to` points wherever this part of the target does.
    Load { path: FieldPath, to: CellId },
    /// This part of the target points wherever `from` does.
    Store { path: FieldPath, from: CellId },
}

impl<'a> PointsTo<'a> {
    pub fn new(input: RaceInput<'a>) -> Self {
        PointsTo {
            input,
            cells: IndexVec::new(),
            locks: IndexSet::default(),
            sites: FxHashMap::default(),
            parts: FxHashMap::default(),
            known_rules: FxHashSet::default(),
            pending: Vec::new(),
        }
    }

    pub fn add(&mut self, ty: Ty, owner: CellOwner) -> CellId {
        let whole = self.cells.next_idx();
        self.cells.push(MemoryCell {
            ty,
            owner,
            whole,
            parent: None,
            is_element: false,
            targets: IndexSet::default(),
            rules: Vec::new(),
        })
    }

    pub fn part(&mut self, cell: CellId, path: &[PathStep]) -> CellId {
        path.iter().fold(cell, |parent, &step| {
            let MemoryCell { ty, owner, whole, is_element, .. } = self.cells[parent];
            let is_element = is_element || step == PathStep::Element;
            let Some(ty) = separate_part(&self.input.program.types, ty, step) else { return parent };
            *self.parts.entry((parent, step)).or_insert_with(|| {
                let (targets, rules) = Default::default();
                self.cells.push(MemoryCell {
                    ty,
                    owner,
                    whole,
                    parent: Some(parent),
                    is_element,
                    targets,
                    rules,
                })
            })
        })
    }

    pub fn part_of_target(&mut self, target: Pointee, path: &[PathStep]) -> CellId {
        if target.marks.is_overlaid { target.cell } else { self.part(target.cell, path) }
    }

    pub fn point(&mut self, pointer: CellId, mut target: Pointee) {
        let RaceInput { program, types, .. } = self.input;
        let cell = &self.cells[pointer];
        // A function value or an object hands each implementation all that it may be.
        if let TyKind::Boxed(contents) = *program.types.kind(cell.ty)
            && types.representative(contents) != types.representative(self.cells[target.cell].ty)
        {
            return;
        }
        if matches!(cell.owner, CellOwner::Global(_) | CellOwner::Static | CellOwner::Raw) {
            target.marks.guard = Some(AccessGuard::Left);
        }
        target.marks.is_aliased |= cell.owner == CellOwner::Raw;
        let cell = &mut self.cells[pointer];
        if cell.targets.insert(target) {
            self.pending.extend(cell.rules.iter().map(|rule| (rule.clone(), target)));
        }
    }

    /// Makes `pointer` a borrow of a cell, under the lock whose value that is.
    pub fn lock(&mut self, pointer: CellId, cell: CellId, writable: bool) {
        // No other context can lend what lies in a frame, so that is no lock.
        let is_lock = self.cells[cell].owner != CellOwner::Frame;
        self.locks.extend(is_lock.then_some(cell));
        let guard = Some(if is_lock { AccessGuard::Held(cell) } else { AccessGuard::Vouched });
        self.point(
            pointer,
            Pointee { cell, marks: ReferenceMarks { guard, writable, ..ReferenceMarks::default() } },
        );
    }

    pub fn copy(&mut self, to: CellId, from: CellId, marks: ReferenceMarks) {
        self.add_rule(from, PointsToRule::Point { path: FieldPath::default(), to, marks });
    }

    pub fn add_rule(&mut self, pointer: CellId, rule: PointsToRule) {
        if self.known_rules.insert((pointer, rule.clone())) {
            let cell = &mut self.cells[pointer];
            self.pending.extend(cell.targets.iter().map(|&target| (rule.clone(), target)));
            cell.rules.push(rule);
        }
    }

    /// Applies each rule to each target of its cell, once.
    pub fn solve(&mut self) {
        while let Some((rule, target)) = self.pending.pop() {
            match rule {
                PointsToRule::Point { path, to, marks } => {
                    // A borrow never outlives the call that it is lent to.
                    let is_borrow = self.input.program.types.is_borrow(self.cells[to].ty);
                    let guard = marks.guard.filter(|guard| {
                        !(is_borrow && matches!(guard, AccessGuard::Owned | AccessGuard::Left))
                    });
                    let marks = ReferenceMarks {
                        guard: guard.or(target.marks.guard),
                        writable: marks.writable || target.marks.writable,
                        is_aliased: marks.is_aliased || target.marks.is_aliased,
                        is_overlaid: marks.is_overlaid || target.marks.is_overlaid,
                    };
                    let cell = self.part_of_target(target, &path);
                    self.point(to, Pointee { cell, marks });
                }
                PointsToRule::Lock { path, to, writable } => {
                    let cell = self.part_of_target(target, &path);
                    self.lock(to, cell, writable || target.marks.writable);
                }
                PointsToRule::Mortal { to } if self.cells[target.cell].owner != CellOwner::Static => {
                    self.point(to, target)
                }
                PointsToRule::Mortal { .. } => {}
                PointsToRule::Load { path, to } => {
                    let from = self.part(target.cell, &path);
                    let guard = target.marks.guard.map(|guard| match guard {
                        AccessGuard::Owned => AccessGuard::Left,
                        AccessGuard::Held(lock) if !self.is_unique(self.cells[to].ty) => {
                            AccessGuard::Behind(lock)
                        }
                        AccessGuard::Vouched
                        | AccessGuard::Held(_)
                        | AccessGuard::Behind(_)
                        | AccessGuard::Left => guard,
                    });
                    let is_locked = matches!(guard, Some(AccessGuard::Held(_) | AccessGuard::Behind(_)));
                    let is_aliased = target.marks.is_aliased || !is_locked;
                    self.copy(to, from, ReferenceMarks { guard, is_aliased, ..ReferenceMarks::default() });
                }
                PointsToRule::Store { path, from } => {
                    let to = self.part(target.cell, &path);
                    // A borrow that came through memory may be of another lock than the innermost.
                    self.copy(
                        to,
                        from,
                        ReferenceMarks { is_aliased: target.marks.is_aliased, ..ReferenceMarks::default() },
                    );
                }
            }
        }
    }

    /// Whether a reference of this type is the only one to its object. An `affine fn` may be a copy of a plain one.
    fn is_unique(&self, ty: Ty) -> bool {
        let types = &self.input.program.types;
        matches!(types.kind(ty), TyKind::Boxed(_)) && types.properties(ty).usage.no_copy
    }
}

/// The type of the part, if it can be written without touching the others.
fn separate_part(types: &Types, ty: Ty, step: PathStep) -> Option<Ty> {
    let adt = types.adt(ty).filter(|adt| adt.kind != AdtKind::Repr && adt.attributes.bits.is_none());
    match (step, types.kind(ty)) {
        _ if is_object(types, ty) => None,
        (PathStep::Element, &TyKind::Array(element, _)) => Some(element),
        (PathStep::Element, _) => None,
        (PathStep::Tag, _) => adt.map(|_| Types::UNIT),
        (PathStep::Field { variant, field }, _) => {
            let field = adt?.variants.get(variant as usize)?.fields.get(field as usize)?;
            field.info.width.is_none().then_some(field.ty)
        }
    }
}
