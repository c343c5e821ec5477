//! Places, classified by the pointers and fields that they go through.
//!
//! ```text
//! (*(*table).entries[i].owner).name       table : ByRef Table, entries : Entry[], owner : boxed(Task)
//! ```
//!
//! This place has six steps. Three of them leave the memory that they start in: through the borrow `table`, the
//! vector `entries` and the box `owner`. The last pointer, `owner`, decides which object the place is a part of.

use crate::mir::*;

/// What kind of pointer a step follows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PointerKind {
    /// A `ByRef` or an `ArrayRef`.
    Borrow,
    /// A box, a vector or a string, which has a reference count.
    Counted,
    /// A `ptr`, which only `unsafe` code follows.
    Raw,
    /// An `mmio`.
    Device,
}

impl PointerKind {
    /// `None` if the parts of such a value lie in its own memory.
    pub fn of(types: &Types, ty: Ty) -> Option<PointerKind> {
        match types.kind(ty) {
            TyKind::Ref(_) | TyKind::Slice(_) => Some(PointerKind::Borrow),
            TyKind::Boxed(_) | TyKind::Vector(_) | TyKind::String | TyKind::Function(_) => {
                Some(PointerKind::Counted)
            }
            TyKind::Ptr(_) => Some(PointerKind::Raw),
            TyKind::Mmio(_) => Some(PointerKind::Device),
            TyKind::Adt(_)
            | TyKind::Array(..)
            | TyKind::Atomic(_)
            | TyKind::Unit
            | TyKind::Bool
            | TyKind::Char
            | TyKind::Int(_)
            | TyKind::Float(_) => None,
        }
    }

    /// Whether the compiler knows nothing of the memory behind it.
    pub fn is_unchecked(self) -> bool {
        matches!(self, PointerKind::Raw | PointerKind::Device)
    }

    fn bit(self) -> u8 {
        1 << self as u8
    }
}

/// One projection of a place.
#[derive(Clone, Copy)]
pub struct PlaceStep {
    /// How many steps come before it.
    pub position: usize,
    pub projection: Projection,
    /// The type that it starts from.
    pub whole: Ty,
    /// The type that it leads to.
    pub part: Ty,
    /// Present if `whole` is a pointer, so that the step leads to other memory.
    pub pointer: Option<PointerKind>,
}

/// A place with its types. It borrows its projections from the MIR.
#[derive(Clone, Copy)]
pub struct TypedPlace<'a> {
    types: &'a Types,
    projections: &'a [Projection],
    /// A last step that the MIR only implies: to a field of an aggregate that is built, or to a sliced element.
    implied: Option<Projection>,
    /// The kinds of pointer on the way, as bits.
    pointers: u8,
    pub root: Root,
    pub root_type: Ty,
    pub ty: Ty,
}

impl<'a> TypedPlace<'a> {
    #[inline]
    pub(super) fn new(types: &'a Types, root: Root, root_type: Ty, projections: &'a [Projection]) -> Self {
        let mut place =
            TypedPlace { types, projections, implied: None, pointers: 0, root, root_type, ty: root_type };
        projections.iter().for_each(|&projection| place.advance(projection));
        place
    }

    /// A part of a place that the MIR spells out.
    pub(super) fn part(mut self, projection: Projection) -> Self {
        debug_assert!(self.implied.is_none());
        self.implied = Some(projection);
        self.advance(projection);
        self
    }

    pub fn steps(self) -> impl Iterator<Item = PlaceStep> + use<'a> {
        let (types, mut ty) = (self.types, self.root_type);
        self.projections().enumerate().map(move |(position, projection)| {
            let whole = ty;
            ty = types.projected(whole, projection);
            PlaceStep { position, projection, whole, part: ty, pointer: PointerKind::of(types, whole) }
        })
    }

    pub fn projections(self) -> impl Iterator<Item = Projection> + use<'a> {
        self.projections.iter().copied().chain(self.implied)
    }

    /// The number of steps.
    pub fn depth(self) -> usize {
        self.projections.len() + usize::from(self.implied.is_some())
    }

    /// The local that it starts from, whatever pointers follow.
    pub fn root_local(self) -> Option<Local> {
        match self.root {
            Root::Local(local) => Some(local),
            Root::Global(_) => None,
        }
    }

    pub fn root_global(self) -> Option<GlobalId> {
        match self.root {
            Root::Local(_) => None,
            Root::Global(global) => Some(global),
        }
    }

    /// The local that it is the whole of.
    pub fn as_local(self) -> Option<Local> {
        self.root_local().filter(|_| self.depth() == 0)
    }

    /// The local in whose own memory it lies.
    pub fn within_local(self) -> Option<Local> {
        self.root_local().filter(|_| !self.is_behind_pointer())
    }

    pub fn is_behind_pointer(self) -> bool {
        self.pointers != 0
    }

    pub fn crosses(self, kind: PointerKind) -> bool {
        self.pointers & kind.bit() != 0
    }

    /// Whether every pointer on the way is of this kind. There may be none.
    pub fn crosses_only(self, kind: PointerKind) -> bool {
        self.pointers & !kind.bit() == 0
    }

    /// The steps that follow pointers.
    pub fn pointers(self) -> impl Iterator<Item = PlaceStep> + use<'a> {
        self.steps().filter(|step| step.pointer.is_some())
    }

    /// The step into the object that the place is a part of.
    pub fn last_pointer(self) -> Option<PlaceStep> {
        self.pointers().last()
    }

    /// Whether the two take the same steps, from whatever roots.
    pub fn has_same_steps(self, other: TypedPlace) -> bool {
        self.projections().eq(other.projections())
    }

    fn advance(&mut self, projection: Projection) {
        self.pointers |= PointerKind::of(self.types, self.ty).map_or(0, PointerKind::bit);
        self.ty = self.types.projected(self.ty, projection);
    }
}

impl PartialEq for TypedPlace<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.root == other.root && self.has_same_steps(*other)
    }
}
