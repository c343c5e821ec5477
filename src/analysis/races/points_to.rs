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
use super::guards::GuardKinds;
use super::marks::{AccessGuard, Lease, ReferenceMarks};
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

/// What follows from each target of a cell.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum PointsToRule {
    /// `to` points at this part of the target, with these marks in place of older ones.
    Point { path: FieldPath, to: CellId, marks: ReferenceMarks },
    /// `to` points at this part of the target, which is lent as a lock's value.
    Lock { path: FieldPath, to: CellId, writable: bool, ends_with: GuardKinds },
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
        // A view is never the only way to its target.
        target.marks.is_aliased |= cell.owner == CellOwner::Raw
            || (cell.owner != CellOwner::Frame && program.types.is_borrow(cell.ty));
        // No reference in these is under a lock, so the same target needn't be kept for each set of guards.
        if !matches!(self.cells[target.cell].owner, CellOwner::Frame | CellOwner::Counted(_)) {
            target.marks.outlived = GuardKinds::NONE;
        }
        let cell = &mut self.cells[pointer];
        if cell.targets.insert(target) {
            self.pending.extend(cell.rules.iter().map(|rule| (rule.clone(), target)));
        }
    }

    /// Makes `pointer` a borrow of a cell, under the lock whose value that is.
    pub fn lock(&mut self, pointer: CellId, Pointee { cell, marks }: Pointee, ends_with: GuardKinds) {
        // No other context can lend what lies in a frame, so that is no lock.
        let is_lock = self.cells[cell].owner != CellOwner::Frame;
        self.locks.extend(is_lock.then_some(cell));
        let marks = ReferenceMarks {
            guard: Some(if is_lock {
                AccessGuard::Held(Lease { lock: cell, ends_with })
            } else {
                AccessGuard::Vouched
            }),
            writable: marks.writable,
            is_aliased: marks.is_nested,
            ..ReferenceMarks::default()
        };
        self.point(pointer, Pointee { cell, marks });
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
                    let is_borrow = self.input.program.types.is_borrow(self.cells[to].ty);
                    let is_in_lock = |lock: CellId| self.cells[lock].whole == self.cells[target.cell].whole;
                    let marks = target.marks.of_copy(marks, is_borrow, is_in_lock);
                    let cell = self.part_of_target(target, &path);
                    self.point(to, Pointee { cell, marks });
                }
                PointsToRule::Lock { path, to, writable, ends_with } => {
                    let cell = self.part_of_target(target, &path);
                    let marks =
                        ReferenceMarks { writable: writable || target.marks.writable, ..target.marks };
                    self.lock(to, Pointee { cell, marks }, ends_with);
                }
                PointsToRule::Mortal { to } if self.cells[target.cell].owner != CellOwner::Static => {
                    self.point(to, target)
                }
                PointsToRule::Mortal { .. } => {}
                PointsToRule::Load { path, to } => {
                    let from = self.part(target.cell, &path);
                    let ty = self.cells[to].ty;
                    let is_borrow = self.input.program.types.is_borrow(ty);
                    self.copy(to, from, target.marks.of_loaded(is_borrow, self.is_unique(ty)));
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
