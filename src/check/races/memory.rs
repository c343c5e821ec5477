//! An abstract memory, and the solver that finds what each reference in it may point at.
//!
//! The analysis is by inclusion, and ignores the order of statements. Fields are told apart, elements are not.

use super::Input;
use super::contexts::ContextId;
use crate::check::known::is_object;
use crate::mir::*;
use index_vec::{IndexVec, define_index_type};
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use std::rc::Rc;

define_index_type! { pub struct CellId = u32; }

pub struct Memory<'a> {
    input: Input<'a>,
    pub cells: IndexVec<CellId, Cell>,
    parts: FxHashMap<(CellId, Step), CellId>,
    known_rules: FxHashSet<(CellId, Rule)>,
    pending: Vec<(Rule, Target)>,
}

/// A variable, all the objects that one context makes at one place, or a part of either.
pub struct Cell {
    ty: Ty,
    pub owner: Owner,
    /// The variable or object that it is a part of, or itself.
    pub whole: CellId,
    pub parent: Option<CellId>,
    pub targets: IndexSet<Target, FxBuildHasher>,
    rules: Vec<Rule>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Owner {
    Global(GlobalId),
    Frame,
    /// Made by an initialiser.
    Static,
    /// Made at run time, by this context.
    Counted(ContextId),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Step {
    Field { variant: u32, field: u32 },
    Element,
    Tag,
}

pub type Path = Rc<[Step]>;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Target {
    pub cell: CellId,
    pub marks: Marks,
}

/// What is known of how a reference was come by.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Marks {
    pub guard: Option<Guard>,
    /// As a slice that may be written to.
    pub writable: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Guard {
    /// Through a borrow made inside `unsafe`, as a lock lends what it guards.
    Held,
    /// Through a variable that holds the only reference. This says nothing of the references beyond.
    Owned,
    /// It has been put where it may outlive such a borrow. So has every counted reference that it leads to.
    Left,
}

/// What follows from each target of a cell.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Rule {
    /// `to` points at this part of the target, with these marks in place of older ones.
    Point { path: Path, to: CellId, marks: Marks },
    /// `to` points at the target, unless that is static.
    Mortal { to: CellId },
    /// `to` points wherever this part of the target does.
    Load { path: Path, to: CellId },
    /// This part of the target points wherever `from` does.
    Store { path: Path, from: CellId },
}

impl<'a> Memory<'a> {
    pub fn new(input: Input<'a>) -> Self {
        Memory {
            input,
            cells: IndexVec::new(),
            parts: FxHashMap::default(),
            known_rules: FxHashSet::default(),
            pending: Vec::new(),
        }
    }

    pub fn add(&mut self, ty: Ty, owner: Owner) -> CellId {
        let whole = self.cells.next_idx();
        self.cells.push(Cell {
            ty,
            owner,
            whole,
            parent: None,
            targets: IndexSet::default(),
            rules: Vec::new(),
        })
    }

    pub fn part(&mut self, cell: CellId, path: &[Step]) -> CellId {
        path.iter().fold(cell, |parent, &step| {
            let Cell { ty, owner, whole, .. } = self.cells[parent];
            let Some(ty) = separate_part(&self.input.program.types, ty, step) else { return parent };
            *self.parts.entry((parent, step)).or_insert_with(|| {
                let (targets, rules) = Default::default();
                self.cells.push(Cell { ty, owner, whole, parent: Some(parent), targets, rules })
            })
        })
    }

    pub fn point(&mut self, pointer: CellId, mut target: Target) {
        let Input { program, types, .. } = self.input;
        let cell = &self.cells[pointer];
        // A function value or an object hands each implementation all that it may be.
        if let TyKind::Boxed(contents) = *program.types.kind(cell.ty)
            && types.representative(contents) != types.representative(self.cells[target.cell].ty)
        {
            return;
        }
        if matches!(cell.owner, Owner::Global(_) | Owner::Static) {
            target.marks.guard = Some(Guard::Left);
        }
        let cell = &mut self.cells[pointer];
        if cell.targets.insert(target) {
            self.pending.extend(cell.rules.iter().map(|rule| (rule.clone(), target)));
        }
    }

    pub fn copy(&mut self, to: CellId, from: CellId, marks: Marks) {
        self.add_rule(from, Rule::Point { path: Path::default(), to, marks });
    }

    pub fn add_rule(&mut self, pointer: CellId, rule: Rule) {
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
                Rule::Point { path, to, marks } => {
                    // A borrow never outlives the call that it is lent to.
                    let is_borrow = self.input.program.types.is_borrow(self.cells[to].ty);
                    let guard = marks.guard.filter(|&guard| guard == Guard::Held || !is_borrow);
                    let marks = Marks {
                        guard: guard.or(target.marks.guard),
                        writable: marks.writable || target.marks.writable,
                    };
                    let cell = self.part(target.cell, &path);
                    self.point(to, Target { cell, marks });
                }
                Rule::Mortal { to } if self.cells[target.cell].owner != Owner::Static => {
                    self.point(to, target)
                }
                Rule::Mortal { .. } => {}
                Rule::Load { path, to } => {
                    let from = self.part(target.cell, &path);
                    let guard =
                        target.marks.guard.map(|it| if it == Guard::Owned { Guard::Left } else { it });
                    self.copy(to, from, Marks { guard, writable: false });
                }
                Rule::Store { path, from } => {
                    let to = self.part(target.cell, &path);
                    self.copy(to, from, Marks::default());
                }
            }
        }
    }
}

/// The type of the part, if it can be written without touching the others.
fn separate_part(types: &Types, ty: Ty, step: Step) -> Option<Ty> {
    let adt = types.adt(ty).filter(|adt| adt.kind != AdtKind::Repr && adt.attributes.bits.is_none());
    match (step, types.kind(ty)) {
        _ if is_object(types, ty) => None,
        (Step::Element, &TyKind::Array(element, _)) => Some(element),
        (Step::Element, _) => None,
        (Step::Tag, _) => adt.map(|_| Types::UNIT),
        (Step::Field { variant, field }, _) => {
            let field = adt?.variants.get(variant as usize)?.fields.get(field as usize)?;
            field.info.width.is_none().then_some(field.ty)
        }
    }
}
