//! The points-to graph: slots that hold pointers, and pointers that lead to more slots.
//!
//! ```text
//! def Lexer.token(ByRef self) : ArrayRef uint8 = self.input[start .. end]
//! ```
//!
//! The slot `self` holds the entry "parameter 0". That leads to a store of its own, whose slot `.input` holds the entry
//! "`.input` behind parameter 0". The result gets that second entry, and so doesn't depend on the first.
//!
//! Only the types that can lead to a borrow have slots. A counted reference is one if a closure behind it may have
//! captured a borrow.

use super::{BodyViews, LoanId, add_new};
use crate::analysis::known::is_object;
use crate::analysis::memory::{PlaceStep, PointerKind, TypedPlace};
use crate::analysis::type_graph::{TypeGraph, mentioned, types_reaching};
use crate::base::source::Span;
use crate::mir::cfg::Location;
use crate::mir::*;
use fixedbitset::FixedBitSet;
use index_vec::define_index_type;
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use smallvec::{SmallVec, smallvec};
use std::cell::RefCell;
use std::rc::Rc;

define_index_type! { pub struct EntryId = u32; }

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Pointer {
    Loan(LoanId),
    /// One that came in with the arguments.
    Entry(EntryId),
    /// To an object that this statement allocates.
    New(Location),
    /// To any object that this call allocates.
    Made(Location),
    /// To static memory, all of whose views are static too.
    Static,
}

/// A pointer that a function is given, by the way to it from a parameter.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Entry {
    Parameter {
        position: u32,
        fields: Fields,
        is_borrow: bool,
    },
    Behind {
        pointer: EntryId,
        fields: Fields,
        is_borrow: bool,
    },
    /// Every pointer that can be reached from what this one points at.
    Beyond(EntryId),
}

/// The way to a part of a value. The elements of an array share their slots.
pub type Fields = SmallVec<[FieldKey; 1]>;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum FieldKey {
    Field {
        variant: u32,
        field: u32,
    },
    /// A function value may have any of several environments.
    Capture {
        environment: Ty,
        field: u32,
    },
    /// Any part of what the keys before it lead to. It is always the last.
    Anywhere,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Store {
    Local(Local),
    Entry(EntryId),
    New(Location),
    Made(Location),
    Static,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Slot {
    pub store: Store,
    pub fields: Fields,
}

/// A pointer in a slot, with the operation that first put it there.
pub struct Held {
    pub fields: Fields,
    pub pointer: Pointer,
    pub span: Span,
}

pub type Contents = super::OrderedMap<Store, SmallVec<[Held; 1]>>;

/// A pointer in a value of some type.
pub struct Leaf {
    pub fields: Fields,
    pub ty: Ty,
    pub is_borrow: bool,
}

#[derive(Default)]
pub struct Shapes {
    holding: FixedBitSet,
    leaves: RefCell<FxHashMap<Ty, Rc<[Leaf]>>>,
}

/// Entries mean the same in every function, so the summaries of a dynamic call's targets can be joined.
#[derive(Default)]
pub struct Entries(RefCell<IndexSet<Entry, FxBuildHasher>>);

/// How many pointers behind a parameter are told apart.
const DEEPEST_ENTRY: usize = 4;
/// How deep the fields of one value are told apart.
const MOST_FIELDS: usize = 16;

impl Shapes {
    pub fn of(program: &Program, graph: &TypeGraph) -> Shapes {
        let types = &program.types;
        let parts = |ty| match types.kind(ty) {
            TyKind::Function(_) => {
                graph.closures(ty).iter().map(|&id| program.closures[id].environment).collect()
            }
            TyKind::Ptr(_) | TyKind::Mmio(_) => Vec::new(),
            _ if is_object(types, ty) => {
                graph.implementations(ty).iter().map(|&id| program.implementations[id].target).collect()
            }
            _ => mentioned(types, ty),
        };
        Shapes { holding: types_reaching(types, parts, |ty| types.is_borrow(ty)), leaves: RefCell::default() }
    }

    pub fn holds(&self, ty: Ty) -> bool {
        self.holding.contains(ty.index())
    }

    pub fn leaves(&self, types: &Types, whole: Ty) -> Rc<[Leaf]> {
        let mut known = self.leaves.borrow_mut();
        let leaves = known.entry(whole).or_insert_with(|| {
            let (mut leaves, mut pending) = (Vec::new(), vec![(whole, Fields::new())]);
            while let Some((ty, fields)) = pending.pop() {
                match (types.kind(ty), types.adt(ty)) {
                    _ if !self.holds(ty) => {}
                    (&TyKind::Array(element, _), _) => pending.push((element, fields)),
                    (_, Some(adt)) if adt.kind != AdtKind::Object => {
                        for (variant, declared) in (0..).zip(&adt.variants) {
                            for (field, part) in (0..).zip(&declared.fields) {
                                pending.push((
                                    part.ty,
                                    joined(&fields, &[FieldKey::of(types, ty, variant, field)]),
                                ));
                            }
                        }
                    }
                    _ => leaves.push(Leaf { fields, ty, is_borrow: types.is_borrow(ty) }),
                }
            }
            leaves.into()
        });
        leaves.clone()
    }
}

impl FieldKey {
    fn of(types: &Types, whole: Ty, variant: u32, field: u32) -> FieldKey {
        match types.adt(whole).map(|adt| adt.kind) {
            Some(AdtKind::Environment) => FieldKey::Capture { environment: whole, field },
            _ => FieldKey::Field { variant, field },
        }
    }
}

pub fn joined(outer: &[FieldKey], inner: &[FieldKey]) -> Fields {
    outer.iter().chain(inner).copied().collect()
}

/// Whether `inner` may lead to the part that `outer` leads to, or to something inside that.
pub fn may_enclose(outer: &[FieldKey], inner: &[FieldKey]) -> bool {
    match (outer, inner) {
        ([] | [FieldKey::Anywhere], _) | (_, [FieldKey::Anywhere]) => true,
        ([ours, outer @ ..], [theirs, inner @ ..]) => ours == theirs && may_enclose(outer, inner),
        (_, []) => false,
    }
}

impl Slot {
    pub fn whole(store: Store) -> Slot {
        Slot { store, fields: Fields::new() }
    }

    pub fn blur(&mut self) {
        if matches!(self.store, Store::Local(_) | Store::Entry(_) | Store::New(_)) {
            self.fields = smallvec![FieldKey::Anywhere];
        }
    }

    fn is_vague(&self) -> bool {
        self.fields.last() == Some(&FieldKey::Anywhere)
    }
}

impl Entries {
    pub fn intern(&self, entry: Entry) -> EntryId {
        EntryId::new(self.0.borrow_mut().insert_full(entry).0)
    }

    pub fn get(&self, id: EntryId) -> Entry {
        self.0.borrow()[id.index()].clone()
    }

    /// The position of the parameter that it is reached from.
    pub fn position(&self, mut id: EntryId) -> u32 {
        loop {
            match self.get(id) {
                Entry::Parameter { position, .. } => return position,
                Entry::Behind { pointer, .. } | Entry::Beyond(pointer) => id = pointer,
            }
        }
    }

    pub fn is_summarised(&self, id: EntryId) -> bool {
        matches!(self.0.borrow()[id.index()], Entry::Beyond(_))
    }

    fn beyond(&self, id: EntryId) -> EntryId {
        if self.is_summarised(id) { id } else { self.intern(Entry::Beyond(id)) }
    }

    /// Closures that capture closures would multiply the entries, so only the outermost one's captures are told apart.
    fn behind(&self, pointer: EntryId, fields: &Fields, is_borrow: bool) -> EntryId {
        let is_capture = |fields: &Fields| fields.iter().any(|key| matches!(key, FieldKey::Capture { .. }));
        let (mut depth, mut captures, mut link) = (1, usize::from(is_capture(fields)), self.get(pointer));
        while let Entry::Behind { pointer, fields, .. } = &link {
            (depth, captures) = (depth + 1, captures + usize::from(is_capture(fields)));
            link = self.get(*pointer);
        }
        if depth >= DEEPEST_ENTRY || captures > 1 {
            return self.beyond(pointer);
        }
        self.intern(Entry::Behind { pointer, fields: fields.clone(), is_borrow })
    }
}

impl BodyViews<'_> {
    pub(super) fn leaves(self, ty: Ty) -> Rc<[Leaf]> {
        self.context.views.shapes.leaves(self.body.types(), ty)
    }

    /// A part of a slot. A store that stands for many objects has only one slot.
    pub(super) fn within(self, slot: &Slot, fields: &[FieldKey]) -> Slot {
        match slot.store {
            Store::Made(_) | Store::Static => slot.clone(),
            _ if slot.is_vague() => slot.clone(),
            Store::Local(_) | Store::Entry(_) | Store::New(_) => {
                let mut fields = joined(&slot.fields, fields);
                if fields.len() > MOST_FIELDS {
                    fields.truncate(MOST_FIELDS);
                    fields.push(FieldKey::Anywhere);
                }
                Slot { store: slot.store, fields }
            }
        }
    }

    /// What the slots may hold at these fields.
    pub(super) fn load(self, slots: &[Slot], fields: &[FieldKey], is_borrow: bool) -> Vec<Pointer> {
        let mut found = IndexSet::<_, FxBuildHasher>::default();
        for slot in slots.iter().map(|slot| self.within(slot, fields)) {
            let held = self.loans.contents.get(&slot.store).into_iter().flatten();
            let is_here = |held: &&Held| {
                may_enclose(&slot.fields, &held.fields) && may_enclose(&held.fields, &slot.fields)
            };
            found.extend(held.filter(is_here).map(|held| held.pointer));
            let entries = &self.context.views.entries;
            found.extend(match slot.store {
                Store::Entry(entry) if slot.is_vague() || self.loans.is_coarse => {
                    Some(Pointer::Entry(entries.beyond(entry)))
                }
                Store::Entry(entry) => Some(Pointer::Entry(entries.behind(entry, &slot.fields, is_borrow))),
                Store::Made(site) => Some(Pointer::Made(site)),
                Store::Static => Some(Pointer::Static),
                Store::Local(_) | Store::New(_) => None,
            });
        }
        found.into_iter().collect()
    }

    /// The slots of what the pointers point at.
    pub(super) fn slots_behind(self, pointers: &[Pointer]) -> Vec<Slot> {
        let mut slots = Vec::new();
        for &pointer in pointers {
            let store = match pointer {
                Pointer::Loan(loan) => {
                    add_new(&mut slots, self.loans.all[loan].slots.iter().cloned());
                    continue;
                }
                // It stands for pointers of many types, so a field of one says nothing of the others.
                Pointer::Entry(entry) if self.context.views.entries.is_summarised(entry) => {
                    slots.push(Slot { store: Store::Entry(entry), fields: smallvec![FieldKey::Anywhere] });
                    continue;
                }
                Pointer::Entry(entry) => Store::Entry(entry),
                Pointer::New(site) => Store::New(site),
                Pointer::Made(site) => Store::Made(site),
                Pointer::Static => Store::Static,
            };
            slots.push(Slot::whole(store));
        }
        slots
    }

    pub(super) fn slots_of(self, place: TypedPlace) -> Vec<Slot> {
        place.steps().fold(root_slots(place), |slots, step| self.slots_after(slots, step))
    }

    pub(super) fn slots_after(self, slots: Vec<Slot>, step: PlaceStep) -> Vec<Slot> {
        let types = self.body.types();
        match (step.pointer, step.projection) {
            (Some(PointerKind::Raw | PointerKind::Device), _) => vec![Slot::whole(Store::Static)],
            (Some(_), _) if !self.holds(step.part) => Vec::new(),
            (Some(kind), _) => self.slots_behind(&self.load(&slots, &[], kind == PointerKind::Borrow)),
            // An object is its reference.
            (None, Projection::Field { variant, field }) if !is_object(types, step.whole) => slots
                .iter()
                .map(|slot| self.within(slot, &[FieldKey::of(types, step.whole, variant, field)]))
                .collect(),
            (None, _) => slots,
        }
    }

    /// The local that holds an object, if this place is the reference that it wraps.
    pub(super) fn object_around(self, place: TypedPlace) -> Option<Local> {
        place.root_local().filter(|_| place.depth() == 1 && is_object(self.body.types(), place.root_type))
    }

    /// Every pointer in the value of a place.
    pub(super) fn pointers_in(self, place: TypedPlace) -> Vec<Pointer> {
        let is_object_field =
            place.steps().last().is_some_and(|step| is_object(self.body.types(), step.whole));
        if is_object_field {
            return self.load(&self.slots_of(place), &[], false);
        }
        if !self.holds(place.ty) {
            return Vec::new();
        }
        let (slots, leaves) = (self.slots_of(place), self.leaves(place.ty));
        leaves.iter().flat_map(|leaf| self.load(&slots, &leaf.fields, leaf.is_borrow)).collect()
    }

    /// Every pointer in what this one points at.
    pub(super) fn held_behind(self, pointer: Pointer) -> Vec<Pointer> {
        self.slots_behind(&[pointer]).iter().flat_map(|slot| self.held_in(slot)).map(|it| it.1).collect()
    }

    /// Every pointer in a slot or in a part of it, with the fields at which it is held.
    pub(super) fn held_in<'s>(self, slot: &'s Slot) -> Vec<(&'s Fields, Pointer)>
    where
        Self: 's,
    {
        let held = self.loans.contents.get(&slot.store).into_iter().flatten();
        let at_the_start = match slot.store {
            Store::Entry(entry) => Some(Pointer::Entry(self.context.views.entries.beyond(entry))),
            Store::Made(site) => Some(Pointer::Made(site)),
            Store::Static => Some(Pointer::Static),
            Store::Local(_) | Store::New(_) => None,
        };
        let inside = held.filter(|held| may_enclose(&slot.fields, &held.fields));
        inside
            .map(|held| (&held.fields, held.pointer))
            .chain(at_the_start.map(|it| (&slot.fields, it)))
            .collect()
    }

    /// The pointers, and all that they lead to.
    pub(super) fn reachable(self, starts: impl IntoIterator<Item = Pointer>) -> Vec<Pointer> {
        let mut found = IndexSet::<_, FxBuildHasher>::from_iter(starts);
        let (mut next, mut visited) = (0, FxHashSet::default());
        while let Some(&pointer) = found.get_index(next) {
            for slot in self.slots_behind(&[pointer]).into_iter().filter(|slot| visited.insert(slot.clone()))
            {
                found.extend(self.held_in(&slot).into_iter().map(|it| it.1));
            }
            next += 1;
        }
        found.into_iter().collect()
    }

    /// Whether it is a `ByRef` or an `ArrayRef`, rather than a counted reference.
    pub(super) fn is_borrow(self, pointer: Pointer) -> bool {
        match pointer {
            Pointer::Loan(_) => true,
            Pointer::Entry(entry) => matches!(
                self.context.views.entries.get(entry),
                Entry::Parameter { is_borrow: true, .. } | Entry::Behind { is_borrow: true, .. }
            ),
            Pointer::New(_) | Pointer::Made(_) | Pointer::Static => false,
        }
    }
}

pub fn root_slots(place: TypedPlace) -> Vec<Slot> {
    vec![Slot::whole(place.root_local().map_or(Store::Static, Store::Local))]
}
