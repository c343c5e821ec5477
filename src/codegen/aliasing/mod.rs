//! Which accesses can't touch the same bytes, told to LLVM as a tree of classes.
//!
//! ```text
//! memory ─┬─ count
//!         ├─ length
//!         └─ data ─┬─ reference ─── its homes
//!                  └─ plain ─┬─ bits
//!                            └─ each type of scalar ─── its homes: elements, boxes and globals, each field
//! ```
//!
//! Two accesses may overlap only if the class of one is that of the other, or above it. This is true because a
//! location keeps its type for life. Where it does not, accesses are given a class above all those types, or none:
//! in a union, in the frame, behind a `ptr`, and behind the references that `untyped` traces from any of these.
//! Freeing is a barrier, so that no access passes from one life of a block into the next.

mod exposed;
mod flows;
mod untyped;

pub use exposed::Exposed;
pub use flows::Holder;
pub use untyped::Untyped;

use super::shape::Shapes;
use super::{CodegenInput, Optimisation};
use crate::base::source::Symbol;
use crate::mir::{AdtKind, Item, Projection, Ty, TyKind};
use inkwell::context::Context;
use inkwell::values::MetadataValue;
use rustc_hash::FxHashMap;
use std::cell::RefCell;

/// What the optimiser may not assume of the program's pointers and frames.
pub fn analyse(input: CodegenInput, shapes: Shapes) -> (Untyped, Exposed) {
    if input.optimisation == Optimisation::O0 {
        return Default::default();
    }
    let function = |&item: &Item| if let Item::Function(id) = item { Some(id) } else { None };
    let functions: Vec<_> = input.items.iter().filter_map(function).collect();
    let flows = flows::find(input.program, &functions);
    (Untyped::find(input, shapes, &functions, &flows), Exposed::find(input, &functions, &flows))
}

/// What may be said of every byte of a location.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum AliasClass {
    Unknown,
    Count,
    Length,
    /// A struct or an array, whose parts have classes below this.
    Whole(ContentsKind),
    /// A part of a union.
    Overlaid(ContentsKind),
    /// Bitfields share bytes, so they share a class.
    Bits,
    Scalar(&'static str, ScalarHome),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum ContentsKind {
    Plain,
    Counted,
}

/// Where a scalar lives.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum ScalarHome {
    /// It is borrowed.
    Anywhere,
    Element,
    /// It is all of a box or a global.
    Alone,
    /// By name, since two specialisations of a struct may describe the same memory.
    Field {
        owner: Symbol,
        name: Symbol,
    },
}

const REFERENCE: &str = "reference";

impl AliasClass {
    pub fn of(ty: Ty, home: ScalarHome, shapes: Shapes) -> AliasClass {
        let scalar = match *shapes.types.kind(ty) {
            TyKind::Array(..) | TyKind::Adt(_) => return AliasClass::Whole(ContentsKind::of(ty, shapes)),
            TyKind::Unit | TyKind::Atomic(_) => return AliasClass::Unknown,
            TyKind::Bool => "bool",
            TyKind::Char => "char",
            TyKind::Int(int) => int.name(),
            TyKind::Float(_) => "floating",
            TyKind::Ref(_) | TyKind::Slice(_) | TyKind::Ptr(_) | TyKind::Mmio(_) => "address",
            TyKind::Boxed(_) | TyKind::Vector(_) | TyKind::String | TyKind::Function(_) => REFERENCE,
        };
        AliasClass::Scalar(scalar, home)
    }

    /// Of what a pointer of type `ty`, to memory that keeps its type, leads to.
    pub fn behind(ty: Ty, projection: Projection, shapes: Shapes) -> AliasClass {
        let home = match shapes.types.kind(ty) {
            TyKind::Ref(_) => ScalarHome::Anywhere,
            TyKind::Boxed(_) => ScalarHome::Alone,
            _ => ScalarHome::Element,
        };
        AliasClass::of(shapes.types.projected(ty, projection), home, shapes)
    }

    /// Of a field or an element of a location of this class and of type `ty`.
    pub fn part(self, ty: Ty, projection: Projection, shapes: Shapes) -> AliasClass {
        let AliasClass::Whole(contents) = self else { return self };
        let part = shapes.types.projected(ty, projection);
        let (Projection::Field { variant, field }, Some(adt)) = (projection, shapes.types.adt(ty)) else {
            return AliasClass::of(part, ScalarHome::Element, shapes);
        };
        if adt.has_variants() {
            return AliasClass::Overlaid(contents);
        }
        if shapes.layouts.field(ty, variant, field).bits.is_some() {
            return AliasClass::Bits;
        }
        let only = &adt.variants[0];
        let home = match adt.kind {
            AdtKind::Struct => {
                ScalarHome::Field { owner: only.name, name: only.fields[field as usize].info.name }
            }
            _ => ScalarHome::Anywhere,
        };
        AliasClass::of(part, home, shapes)
    }

    /// Of a copy of a whole value of type `ty`, which has one class for both its ends.
    pub fn of_copy(ty: Ty, shapes: Shapes) -> AliasClass {
        AliasClass::Whole(ContentsKind::of(ty, shapes))
    }

    fn name_and_parent(self) -> (String, Option<AliasClass>) {
        let (data, plain) =
            (AliasClass::Whole(ContentsKind::Counted), AliasClass::Whole(ContentsKind::Plain));
        match self {
            AliasClass::Unknown => ("memory".into(), None),
            AliasClass::Count => ("count".into(), Some(AliasClass::Unknown)),
            AliasClass::Length => ("length".into(), Some(AliasClass::Unknown)),
            AliasClass::Whole(ContentsKind::Counted) | AliasClass::Overlaid(ContentsKind::Counted) => {
                ("data".into(), Some(AliasClass::Unknown))
            }
            AliasClass::Whole(ContentsKind::Plain) | AliasClass::Overlaid(ContentsKind::Plain) => {
                ("plain".into(), Some(data))
            }
            AliasClass::Bits => ("bits".into(), Some(plain)),
            AliasClass::Scalar(REFERENCE, ScalarHome::Anywhere) => (REFERENCE.into(), Some(data)),
            AliasClass::Scalar(scalar, home) => {
                let name = match home {
                    ScalarHome::Anywhere => return (scalar.into(), Some(plain)),
                    ScalarHome::Element => "element".into(),
                    ScalarHome::Alone => "alone".into(),
                    ScalarHome::Field { owner, name } => format!("{owner}.{name}"),
                };
                (name, Some(AliasClass::Scalar(scalar, ScalarHome::Anywhere)))
            }
        }
    }
}

impl ContentsKind {
    fn of(ty: Ty, shapes: Shapes) -> ContentsKind {
        if shapes.types.properties(ty).counted { ContentsKind::Counted } else { ContentsKind::Plain }
    }
}

/// The `!tbaa` metadata of each class.
#[derive(Default)]
pub struct Tags<'ctx>(RefCell<FxHashMap<AliasClass, MetadataValue<'ctx>>>);

impl<'ctx> Tags<'ctx> {
    pub fn of(&self, class: AliasClass, context: &'ctx Context) -> MetadataValue<'ctx> {
        *self.0.borrow_mut().entry(class).or_insert_with(|| {
            let node = tree_node(class, context).into();
            context.metadata_node(&[node, node, context.i64_type().const_zero().into()])
        })
    }
}

fn tree_node(class: AliasClass, context: &Context) -> MetadataValue<'_> {
    let (name, parent) = class.name_and_parent();
    let name = context.metadata_string(&name).into();
    let Some(parent) = parent else { return context.metadata_node(&[name]) };
    context.metadata_node(&[name, tree_node(parent, context).into(), context.i64_type().const_zero().into()])
}
