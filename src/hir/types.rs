//! Types as written, and the declarations of structs and unions.

use super::{AdtId, ConstantId, DefId, ExprId, InstanceId, TypeVariableId};
use crate::base::source::{Span, Symbol};
use crate::base::wide_int::WideRange;

/// The size of the largest type, written out.
pub const MOST_TYPE_PARTS: u32 = 4_000;

#[derive(Clone)]
pub struct Type {
    pub kind: TypeKind,
    pub span: Span,
}

/// Abbreviations are expanded, tuples are nested `pair`s, and every argument list has the right length:
/// in an annotation of a value, a generic type's bare name gets a fresh variable for each parameter.
#[derive(Clone)]
pub enum TypeKind {
    Named(TypeHead, Vec<Type>),
    Variable(TypeVariableId),
    /// `usage` is `None` for a plain `fn`.
    Function {
        parameters: Vec<Type>,
        result: Box<Type>,
        usage: Option<Usage>,
    },
    Mutable(Box<Type>),
    Const(Box<Type>),
    ByRef(Box<Type>),
    ArrayRef(Box<Type>),
    /// What a reference to a boxed struct or union points at.
    Unboxed(Box<Type>),
    /// The second argument of `array`, unless that is a variable.
    Length(u64),
    ComputedLength(ConstantId),
    FieldName(Symbol),
    Error,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum TypeHead {
    Adt(AdtId),
    Unit,
    Bool,
    Char,
    Int(IntType),
    Float(FloatType),
    String,
    /// Takes the element and the length.
    Array,
    Vector,
    Boxed,
    Ptr,
    Mmio,
    Atomic,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum IntType {
    Int8,
    Int16,
    Int32,
    Int64,
    Int128,
    Uint8,
    Uint16,
    Uint32,
    Uint64,
    Uint128,
    Word,
}

impl IntType {
    pub const ALL: [IntType; 11] = [
        Self::Int8,
        Self::Int16,
        Self::Int32,
        Self::Int64,
        Self::Int128,
        Self::Uint8,
        Self::Uint16,
        Self::Uint32,
        Self::Uint64,
        Self::Uint128,
        Self::Word,
    ];

    pub fn name(self) -> &'static str {
        [
            "int8", "int16", "int32", "int64", "int128", "uint8", "uint16", "uint32", "uint64", "uint128",
            "word",
        ][self as usize]
    }

    pub fn is_signed(self) -> bool {
        self <= Self::Int128
    }

    /// `word_size` is the target's, in bytes.
    pub fn bits(self, word_size: u64) -> u32 {
        match self {
            Self::Int8 | Self::Uint8 => 8,
            Self::Int16 | Self::Uint16 => 16,
            Self::Int32 | Self::Uint32 => 32,
            Self::Int64 | Self::Uint64 => 64,
            Self::Int128 | Self::Uint128 => 128,
            Self::Word => word_size as u32 * 8,
        }
    }

    pub fn range(self, word_size: u64) -> WideRange {
        WideRange::of_width(self.bits(word_size), self.is_signed())
    }

    pub fn is_128_bit(self) -> bool {
        matches!(self, Self::Int128 | Self::Uint128)
    }
}

/// The integers from `min` to `max`, both included. The range of a type needs a `WideRange`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct IntRange {
    pub min: i128,
    pub max: i128,
}

impl IntRange {
    /// `bits` is from 1 to 64.
    pub fn of_width(bits: u32, signed: bool) -> Self {
        if signed {
            IntRange { min: -(1 << (bits - 1)), max: (1 << (bits - 1)) - 1 }
        } else {
            IntRange { min: 0, max: (1 << bits) - 1 }
        }
    }

    pub fn contains(self, value: i128) -> bool {
        (self.min..=self.max).contains(&value)
    }

    /// The member that is congruent to `value`, as two's complement arithmetic gives it.
    pub fn wrap(self, value: i128) -> i128 {
        value.wrapping_sub(self.min).rem_euclid(self.max - self.min + 1) + self.min
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum FloatType {
    Float,
    Double,
}

/// What a type's values are forbidden. The default forbids nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Usage {
    pub no_copy: bool,
    pub no_drop: bool,
    pub ordered: bool,
}

impl Usage {
    pub const UNRESTRICTED: Usage = Usage { no_copy: false, no_drop: false, ordered: false };
    pub const AFFINE: Usage = Usage { no_copy: true, no_drop: false, ordered: false };
    pub const RELEVANT: Usage = Usage { no_copy: false, no_drop: true, ordered: false };
    pub const LINEAR: Usage = Usage { no_copy: true, no_drop: true, ordered: false };
    pub const ORDERED: Usage = Usage { no_copy: true, no_drop: true, ordered: true };

    /// That of a `@collection` with contents of this usage.
    pub fn when_collected(self) -> Usage {
        if self.no_drop { self.join(Usage::LINEAR) } else { Usage::UNRESTRICTED }
    }

    /// The restrictions of both.
    pub fn join(self, other: Usage) -> Usage {
        Usage {
            no_copy: self.no_copy || other.no_copy,
            no_drop: self.no_drop || other.no_drop,
            ordered: self.ordered || other.ordered,
        }
    }

    pub fn name(self) -> &'static str {
        match (self.ordered, self.no_copy, self.no_drop) {
            (true, ..) => "ordered",
            (_, true, true) => "linear",
            (_, true, false) => "affine",
            (_, false, true) => "relevant",
            (_, false, false) => "unrestricted",
        }
    }
}

pub struct TypeVariable {
    /// Without the quote.
    pub name: Symbol,
    pub span: Span,
    pub kind: Kind,
}

/// What a type variable, or a constructor with some of its arguments, stands for.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    Type,
    Length,
    /// It takes an argument of the first kind, and is then of the second.
    Arrow(std::rc::Rc<(Kind, Kind)>),
}

impl Kind {
    /// That of a constructor of types with these parameters.
    pub fn taking(parameters: Vec<Kind>) -> Kind {
        parameters.into_iter().rfold(Kind::Type, |result, parameter| Kind::Arrow((parameter, result).into()))
    }

    /// The kind after one more argument.
    pub fn result(self) -> Kind {
        match self {
            Kind::Arrow(arrow) => arrow.1.clone(),
            Kind::Type | Kind::Length => self,
        }
    }
}

/// A struct, union, repr or object, or the type `exception`.
#[derive(Clone)]
pub struct Adt {
    pub name: Symbol,
    pub span: Span,
    pub kind: AdtKind,
    /// False for an object, which is a value of two words.
    pub boxed: bool,
    pub usage: Usage,
    pub container: Option<Container>,
    /// Discarding one of its values gets a warning.
    pub must_use: bool,
    pub parameters: Vec<TypeVariableId>,
    /// The variables of `exists`.
    pub hidden: Vec<TypeVariableId>,
    /// A struct has one, named as the type; an object, or a type that is declared but never defined, has none.
    pub variants: Vec<Variant>,
    /// The members declared with `method`, as function types without the receiver.
    pub methods: Vec<(Symbol, Type)>,
    pub attributes: LayoutAttributes,
    /// Its widths, offsets, tags and the like that are still to be computed. Their places are empty until then.
    pub constants: Vec<ConstantId>,
    /// The instances that `@derive` has made for it.
    pub derived: Vec<InstanceId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AdtKind {
    Struct,
    Union,
    Repr,
    Object,
    Exception,
}

/// The structs of the library's collections that follow rules of their own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Container {
    /// `@collection`: a box that is freely shared if its contents may be dropped, and otherwise linear.
    Collection,
    /// `@slots`: the only owner of the vector in its first field. Its second field says how many elements hold values.
    Slots,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct LayoutAttributes {
    pub bits: Option<u64>,
    pub size: Option<u64>,
    pub align: Option<u64>,
    pub packed: bool,
    pub tag: Option<IntType>,
    /// It is the library's `simd`, whose one field is the array of its lanes.
    pub is_simd: bool,
}

#[derive(Clone)]
pub struct Variant {
    pub name: Symbol,
    pub span: Span,
    /// The value of `Red = 4`.
    pub tag: Option<i128>,
    pub fields: Vec<Field>,
}

#[derive(Clone)]
pub struct Field {
    /// For a bitfield, the type without its width.
    pub ty: Type,
    pub default: Option<FieldDefault>,
    pub info: FieldInfo,
    /// Where the value of a `reserved` field or of a discriminant is written.
    pub fixed_value_span: Option<Span>,
}

#[derive(Clone, Copy)]
pub enum FieldDefault {
    /// A literal, which each construction copies.
    Literal(ExprId),
    /// A definition whose role is `FieldDefault`, which each construction calls.
    Computed(DefId),
}

/// What is known of a field whatever its type's arguments are.
#[derive(Clone, Copy, Debug)]
pub struct FieldInfo {
    /// `fill` and `reserved` for those members, which no expression can name.
    pub name: Symbol,
    pub span: Span,
    pub role: FieldRole,
    /// A bitfield's width. Only `fill` may have width 0, which aligns what follows as in C.
    pub width: Option<u32>,
    pub offset: Option<u64>,
    pub big_endian: bool,
    pub write_only: bool,
    /// Hidden outside the file of `span`.
    pub private: bool,
}

/// Only `Data` fields are arguments of a constructor, or of its pattern.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FieldRole {
    Data,
    Fill,
    Reserved(i128),
    /// Named by a repr variant's `where`, with this value. It can be read but never assigned.
    Discriminant(i128),
}
