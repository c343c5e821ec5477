//! Specialised types: no variables, no mutability, no brands.

use super::{FieldInfo, FloatType, FunctionId, IntType, LayoutAttributes, Usage};
use crate::base::source::{Span, Symbol};
use crate::hir;
use index_vec::{IndexVec, define_index_type};
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashSet};

define_index_type! { pub struct Ty = u32; }
define_index_type! { pub struct AdtId = u32; }

/// A counted reference (`Boxed`, `Vector`, `String`, `Function`) points just past its count, a `word`:
/// see `Count`. A vector or string points at its length, a `word`, which its elements follow.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum TyKind {
    Unit,
    Bool,
    Char,
    Int(IntType),
    Float(FloatType),
    Array(Ty, u64),
    /// Always the unboxed value: a boxed struct or union is a `Boxed` one of these.
    Adt(AdtId),
    Boxed(Ty),
    Vector(Ty),
    /// Represented as a vector of `uint8`.
    String,
    Function(Signature),
    /// `ByRef`: the address of a live, aligned value, which others may change meanwhile.
    Ref(Ty),
    /// `ArrayRef`: the address of the first element, then the length.
    Slice(Ty),
    /// Any address, 0 and misaligned ones included.
    Ptr(Ty),
    Mmio(Ty),
    /// An integer, `bool` or `ptr`, aligned to its size.
    Atomic(Ty),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Signature {
    pub parameters: Vec<Ty>,
    pub result: Ty,
    /// Only the checks heed this: function types that differ in nothing else have the same values.
    pub usage: Usage,
}

/// The values of the word before a counted object.
pub struct Count;

impl Count {
    /// Static data, which is never counted.
    pub const STATIC: u64 = 0;
    /// Added for each reference.
    pub const ONE: u64 = 2;
    /// Set in the count of an object that lives in a stack frame or in the image, and so is never given to the allocator.
    pub const ON_STACK: u64 = 1;
}

#[derive(Clone)]
pub struct Adt {
    /// As the user would write it: `optional(uint8)`.
    pub name: String,
    pub span: Span,
    /// `None` for a type that the compiler made.
    pub declaration: Option<AdtDeclaration>,
    pub kind: AdtKind,
    /// Whether it was declared `boxed`.
    pub boxed: bool,
    pub declared_usage: Usage,
    /// Every kind but a union or repr has exactly one. A type that is declared but never defined has none.
    pub variants: Vec<Variant>,
    pub attributes: LayoutAttributes,
    /// Takes a `Ref` to a dying value (to the reference, if it is `boxed`), before its fields are dropped.
    pub finaliser: Option<FunctionId>,
    /// An object's type arguments, which decide the types of its methods but show in no field.
    pub hidden_arguments: Vec<Ty>,
}

/// The definitions in the source that a type is a specialisation of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct AdtDeclaration {
    pub adt: hir::AdtId,
    pub finaliser: Option<hir::DefId>,
    pub container: Option<hir::Container>,
    pub is_exception: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AdtKind {
    Struct,
    Union,
    Repr,
    /// A struct of a `Ptr` and a `word`: see `Implementation`.
    Object,
    /// A struct of a `word` and captures: see `Closure`.
    Environment,
}

#[derive(Clone)]
pub struct Variant {
    pub name: Symbol,
    pub span: Span,
    /// The tag's value, for a union. No two are equal.
    pub tag: i128,
    pub fields: Vec<Field>,
}

#[derive(Clone, Copy)]
pub struct Field {
    pub ty: Ty,
    pub info: FieldInfo,
}

/// What a type's parts imply for its values.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Properties {
    pub usage: Usage,
    /// It holds a counted reference or an object, so a copy must be counted.
    pub counted: bool,
    /// It, or an unboxed part of it, has a finaliser.
    pub finalised: bool,
    /// It, or an unboxed part of it, is an exception, some variants of which carry a resource. `usage` leaves those out.
    pub may_hold_resource: bool,
}

impl Properties {
    /// Whether its values are copied and forgotten with no code and no check.
    pub fn is_plain(self) -> bool {
        self == Properties::default()
    }

    pub fn join(self, other: Properties) -> Properties {
        Properties {
            usage: self.usage.join(other.usage),
            counted: self.counted || other.counted,
            finalised: self.finalised || other.finalised,
            may_hold_resource: self.may_hold_resource || other.may_hold_resource,
        }
    }
}

#[derive(Clone)]
pub struct Types {
    kinds: IndexSet<TyKind, FxBuildHasher>,
    pub adts: IndexVec<AdtId, Adt>,
    /// One for each of `adts`.
    pub adt_properties: IndexVec<AdtId, Properties>,
    /// The `Boxed` and `Vector` types through which something may write. What the others point at never changes.
    pub written_through: FxHashSet<Ty>,
    /// The size of a pointer, in bytes.
    pub word_size: u64,
}

impl Types {
    pub const UNIT: Ty = Ty::from_raw_unchecked(0);
    pub const BOOL: Ty = Ty::from_raw_unchecked(1);
    pub const WORD: Ty = Ty::from_raw_unchecked(2);
    pub const BYTE: Ty = Ty::from_raw_unchecked(3);
    pub const UINT32: Ty = Ty::from_raw_unchecked(4);
    pub const STRING: Ty = Ty::from_raw_unchecked(5);

    /// The length of an array in a generic definition that is being checked, if a type variable gives it.
    pub const ABSTRACT_LENGTH: u64 = u64::MAX;

    pub fn new(word_size: u64) -> Self {
        let [word, byte, uint32] = [IntType::Word, IntType::Uint8, IntType::Uint32].map(TyKind::Int);
        Types {
            kinds: [TyKind::Unit, TyKind::Bool, word, byte, uint32, TyKind::String].into_iter().collect(),
            adts: IndexVec::new(),
            adt_properties: IndexVec::new(),
            written_through: FxHashSet::default(),
            word_size,
        }
    }

    pub fn intern(&mut self, kind: TyKind) -> Ty {
        Ty::new(self.kinds.insert_full(kind).0)
    }

    pub fn kind(&self, ty: Ty) -> &TyKind {
        &self.kinds[ty.index()]
    }

    pub fn all(&self) -> impl Iterator<Item = Ty> + use<> {
        (0..self.kinds.len()).map(Ty::new)
    }

    /// Adds a type whose fields' types are complete.
    pub fn add_adt(&mut self, adt: Adt) -> Ty {
        self.adt_properties.push(self.properties_of_parts(&adt));
        let id = self.adts.push(adt);
        self.intern(TyKind::Adt(id))
    }

    pub fn adt(&self, ty: Ty) -> Option<&Adt> {
        match self.kind(ty) {
            TyKind::Adt(id) => Some(&self.adts[*id]),
            _ => None,
        }
    }

    /// What a `Deref` of this type gives.
    pub fn pointee(&self, ty: Ty) -> Option<Ty> {
        match *self.kind(ty) {
            TyKind::Boxed(to) | TyKind::Ref(to) | TyKind::Ptr(to) | TyKind::Mmio(to) => Some(to),
            _ => None,
        }
    }

    /// What an `Index` of this type gives.
    pub fn element(&self, ty: Ty) -> Option<Ty> {
        match *self.kind(ty) {
            TyKind::Array(of, _) | TyKind::Vector(of) | TyKind::Slice(of) => Some(of),
            TyKind::String => Some(Self::BYTE),
            _ => None,
        }
    }

    /// The type and the number of the lanes of a `simd`.
    pub fn lanes(&self, ty: Ty) -> Option<(Ty, u64)> {
        let adt = self.adt(ty).filter(|adt| adt.attributes.is_simd)?;
        match *self.kind(adt.variants.first()?.fields.first()?.ty) {
            TyKind::Array(lane, count) => Some((lane, count)),
            _ => None,
        }
    }

    pub fn is_counted_reference(&self, ty: Ty) -> bool {
        matches!(self.kind(ty), TyKind::Boxed(_) | TyKind::Vector(_) | TyKind::String | TyKind::Function(_))
    }

    /// Whether it is a reference to one of the library's collections.
    pub fn is_collection(&self, ty: Ty) -> bool {
        let contents = if let TyKind::Boxed(to) = *self.kind(ty) { self.adt(to) } else { None };
        contents.is_some_and(|adt| adt.container() == Some(hir::Container::Collection))
    }

    /// Whether it is the storage of a collection: see `Place::slot_cells` and `Place::slot_count`.
    pub fn is_slots(&self, ty: Ty) -> bool {
        self.adt(ty).is_some_and(|adt| adt.container() == Some(hir::Container::Slots))
    }

    pub fn is_128_bit(&self, ty: Ty) -> bool {
        matches!(self.kind(ty), TyKind::Int(int) if int.is_128_bit())
    }

    pub fn is_borrow(&self, ty: Ty) -> bool {
        matches!(self.kind(ty), TyKind::Ref(_) | TyKind::Slice(_))
    }

    /// Whether safe code can follow a value of this type, so that it must never be made from raw bits.
    pub fn is_safe_reference(&self, ty: Ty) -> bool {
        self.is_counted_reference(ty)
            || self.is_borrow(ty)
            || matches!(self.kind(ty), TyKind::Mmio(_))
            || self.adt(ty).is_some_and(|adt| adt.kind == AdtKind::Object)
    }

    pub fn properties(&self, ty: Ty) -> Properties {
        let counted = |usage| Properties { usage, counted: true, ..Properties::default() };
        match *self.kind(ty) {
            TyKind::Array(element, _) => self.properties(element),
            TyKind::Adt(id) => self.adt_properties[id],
            TyKind::Boxed(to) => match *self.kind(to) {
                TyKind::Adt(id) if self.adts[id].owns_its_box() => counted(self.adt_properties[id].usage),
                _ if self.is_collection(ty) => counted(self.properties(to).usage.when_collected()),
                _ => counted(Usage::UNRESTRICTED),
            },
            TyKind::Vector(_) | TyKind::String => counted(Usage::UNRESTRICTED),
            TyKind::Function(ref signature) => counted(signature.usage),
            TyKind::Atomic(_) => Properties { usage: Usage::AFFINE, ..Properties::default() },
            _ => Properties::default(),
        }
    }

    pub fn properties_of_parts(&self, adt: &Adt) -> Properties {
        let own = Properties {
            usage: adt.declared_usage,
            counted: adt.kind == AdtKind::Object,
            finalised: adt.finaliser.is_some(),
            may_hold_resource: false,
        };
        let fields = adt.variants.iter().flat_map(|variant| &variant.fields);
        let mut sum = fields.fold(own, |sum, field| sum.join(self.properties(field.ty)));
        if adt.declaration.is_some_and(|it| it.is_exception) {
            sum.may_hold_resource = std::mem::take(&mut sum.usage) != Usage::UNRESTRICTED;
        }
        sum
    }

    /// Whether the type has `Copy`, and yet some of its values can't be copied, for the exception in them.
    pub fn may_hold_resource(&self, ty: Ty) -> bool {
        self.properties(ty).may_hold_resource
    }

    /// Whether any value of the type can't be copied.
    pub fn may_be_resource(&self, ty: Ty) -> bool {
        let properties = self.properties(ty);
        properties.usage.no_copy || properties.may_hold_resource
    }

    pub fn has_affine_field(&self, variant: &Variant) -> bool {
        variant.fields.iter().any(|field| self.properties(field.ty).usage.no_copy)
    }

    /// Whether `found` holds of the type, or of an unboxed part of it, which is given with the field that it is.
    pub fn any_part(&self, ty: Ty, mut found: impl FnMut(Ty, Option<&Field>) -> bool) -> bool {
        let (mut pending, mut seen) = (vec![(ty, None)], FxHashSet::default());
        while let Some((ty, field)) = pending.pop() {
            if found(ty, field) {
                return true;
            }
            match *self.kind(ty) {
                TyKind::Array(element, _) => pending.push((element, None)),
                TyKind::Adt(id) if seen.insert(id) => {
                    let fields = self.adts[id].variants.iter().flat_map(|variant| &variant.fields);
                    pending.extend(fields.map(|field| (field.ty, Some(field))));
                }
                _ => {}
            }
        }
        false
    }

    /// The type as the user would write it.
    pub fn name(&self, ty: Ty) -> String {
        let applied = |head: &str, to: Ty| format!("{head}({})", self.name(to));
        match *self.kind(ty) {
            TyKind::Unit => "()".into(),
            TyKind::Bool => "bool".into(),
            TyKind::Char => "char".into(),
            TyKind::Int(int) => int.name().into(),
            TyKind::Float(FloatType::Float) => "float".into(),
            TyKind::Float(FloatType::Double) => "double".into(),
            TyKind::Array(element, Self::ABSTRACT_LENGTH) => format!("{}['n]", self.name(element)),
            TyKind::Array(element, length) => format!("{}[{length}]", self.name(element)),
            TyKind::Adt(id) => self.adts[id].name.clone(),
            TyKind::Boxed(to) if self.adt(to).is_some_and(|adt| adt.boxed) => self.name(to),
            TyKind::Boxed(to) => applied("boxed", to),
            TyKind::Vector(element) => format!("{}[]", self.name(element)),
            TyKind::String => "string".into(),
            TyKind::Function(Signature { ref parameters, result, usage }) => {
                let parameters: Vec<_> = parameters.iter().map(|&parameter| self.name(parameter)).collect();
                let prefix =
                    if usage == Usage::UNRESTRICTED { String::new() } else { format!("{} ", usage.name()) };
                format!("{prefix}fn({}) -> {}", parameters.join(", "), self.name(result))
            }
            TyKind::Ref(to) => applied("ByRef", to),
            TyKind::Slice(to) => applied("ArrayRef", to),
            TyKind::Ptr(to) => applied("ptr", to),
            TyKind::Mmio(to) => applied("mmio", to),
            TyKind::Atomic(to) => applied("atomic", to),
        }
    }
}

impl Adt {
    /// Whether a reference to it is as restricted as its contents, rather than freely shared.
    ///
    /// So `list(File)` is linear: it has one owner, who may take it apart.
    pub fn owns_its_box(&self) -> bool {
        self.boxed
            && (matches!(self.kind, AdtKind::Union | AdtKind::Environment)
                || self.declared_usage != Usage::UNRESTRICTED)
    }

    fn container(&self) -> Option<hir::Container> {
        self.declaration?.container
    }

    pub fn has_variants(&self) -> bool {
        matches!(self.kind, AdtKind::Union | AdtKind::Repr)
    }

    pub fn is_payload_free_union(&self) -> bool {
        self.kind == AdtKind::Union && self.variants.iter().all(|variant| variant.fields.is_empty())
    }
}
