//! The types of generated programs.

#[derive(Clone, Debug, PartialEq)]
pub enum Type {
    Unit,
    Bool,
    Char,
    Int(Int),
    Float,
    Double,
    String,
    Array(Box<Type>, usize),
    /// In these four, the flag says whether the target is mutable.
    Boxed(bool, Box<Type>),
    Vector(bool, Box<Type>),
    Borrow(bool, Box<Type>),
    Slice(bool, Box<Type>),
    Function(Vec<Type>, Box<Type>),
    /// An index into `Program::data`, and the arguments.
    Data(usize, Vec<Type>),
    Object(usize),
    /// A parameter of the enclosing `Data` or function.
    Parameter(usize),
    /// A function's parameter that stands for an integer type.
    Number,
    /// Points at a mutable part of a variable.
    Pointer(Box<Type>),
    Atomic(Box<Type>),
    /// An `mmio` that points into a global.
    Device(Box<Type>),
    /// A region of these, and a pointer into the region of this name. Neither type can be written.
    Region(Box<Type>),
    RegionRef(usize),
    /// These are those of `support.bitc`.
    Guard,
    Handle,
    Lock,
    Token,
    Duty,
    Gate,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Int {
    Signed(u32),
    Unsigned(u32),
    Word,
}

pub const WORD: Type = Type::Int(Int::Word);
pub const BYTE: Type = Type::Int(Int::Unsigned(8));
pub const UINT32: Type = Type::Int(Int::Unsigned(32));
pub const UINT128: Type = Type::Int(Int::Unsigned(128));
pub const UINT64: Type = Type::Int(Int::Unsigned(64));

// The first of `Program::data`, which the library and `support.bitc` declare.
pub const PAIR: usize = 0;
pub const OPTIONAL: usize = 1;
pub const LIST: usize = 2;
pub const RESULT: usize = 3;
pub const NULLABLE: usize = 4;
pub const OWN: usize = 5;
pub const CRATE: usize = 6;
pub const CHEST: usize = 7;
/// Its variants are the faults, and then the program's exceptions.
pub const EXCEPTION: usize = 8;
pub const FAULTS: [&str; 4] = ["IndexBoundsError", "DivideByZero", "OutOfMemory", "InvalidValue"];
pub const INDEX_BOUNDS: usize = 0;
pub const DIVIDE_BY_ZERO: usize = 1;
pub const OUT_OF_MEMORY: usize = 2;
pub const INVALID_VALUE: usize = 3;

/// Some of those that may name a field.
pub const KEYWORDS: [&str; 10] = ["case", "def", "do", "else", "from", "in", "is", "loop", "then", "where"];

/// A struct, union or repr.
#[derive(Clone, Default)]
pub struct Data {
    pub name: String,
    pub kind: Kind,
    pub is_boxed: bool,
    pub parameters: usize,
    pub bits: Option<u32>,
    /// Any other attribute, as it is written.
    pub attribute: &'static str,
    /// Whether it derives `Eq`, `Ord`, `Hash` and `Show`.
    pub is_derived: bool,
    pub variants: Vec<Variant>,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Kind {
    #[default]
    Struct,
    Union,
    Repr,
}

#[derive(Clone)]
pub struct Variant {
    pub name: String,
    pub tag: Option<i128>,
    pub fields: Vec<Field>,
}

#[derive(Clone)]
pub struct Field {
    pub name: String,
    pub ty: Type,
    pub role: Role,
    pub is_mutable: bool,
    pub is_big_endian: bool,
    pub width: Option<u32>,
    pub offset: Option<u32>,
    pub default: Option<i128>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Data,
    Fill,
    Reserved(i128),
    Discriminant(i128),
}

impl Int {
    pub fn bits(self, word_bits: u32) -> u32 {
        match self {
            Int::Signed(bits) | Int::Unsigned(bits) => bits,
            Int::Word => word_bits,
        }
    }

    pub fn with_bits(self, bits: u32) -> Int {
        if let Int::Signed(_) = self { Int::Signed(bits) } else { Int::Unsigned(bits) }
    }

    pub fn min(self, word_bits: u32) -> i128 {
        if let Int::Signed(_) = self { i128::MIN >> (128 - self.bits(word_bits)) } else { 0 }
    }

    pub fn max(self, word_bits: u32) -> i128 {
        self.wrap(!self.min(word_bits), word_bits)
    }

    /// A `uint128` is kept as its bits, so the upper half of its range looks negative.
    pub fn wrap(self, value: i128, word_bits: u32) -> i128 {
        let unused = 128 - self.bits(word_bits);
        if let Int::Signed(_) = self {
            value << unused >> unused
        } else {
            ((value as u128) << unused >> unused) as i128
        }
    }
}

impl Type {
    /// A number that is in the same order as the values of the type.
    pub fn rank(&self, value: i128) -> i128 {
        if *self == UINT128 { value ^ i128::MIN } else { value }
    }

    pub fn is_integer(&self) -> bool {
        matches!(self, Type::Int(_) | Type::Number)
    }

    pub fn is_float(&self) -> bool {
        matches!(self, Type::Float | Type::Double)
    }

    /// What indexing gives.
    pub fn element(&self) -> Option<Type> {
        match self {
            Type::Array(element, _) | Type::Vector(_, element) | Type::Slice(_, element) => {
                Some((**element).clone())
            }
            Type::String => Some(BYTE),
            _ => None,
        }
    }

    /// The type of a variable that is declared with this one.
    pub fn without_borrow(&self) -> &Type {
        if let Type::Borrow(_, target) = self { target } else { self }
    }

    /// Whether it can't be copied.
    pub fn is_resource(&self) -> bool {
        match self {
            Type::Guard | Type::Lock | Type::Token | Type::Duty | Type::Gate => true,
            Type::Data(OWN | CRATE | CHEST, _) => true,
            Type::Array(element, _) => element.is_resource(),
            Type::Data(_, arguments) => arguments.iter().any(Type::is_resource),
            _ => false,
        }
    }

    /// Whether its variables are used only by the productions that know of it.
    pub fn is_special(&self) -> bool {
        self.is_resource()
            || matches!(self, Type::Atomic(_) | Type::Device(_) | Type::Region(_) | Type::RegionRef(_))
    }

    pub fn with(&self, arguments: &[Type]) -> Type {
        let one = |ty: &Type| Box::new(ty.with(arguments));
        let all = |types: &[Type]| types.iter().map(|ty| ty.with(arguments)).collect();
        match self {
            Type::Parameter(index) => arguments.get(*index).unwrap_or(self).clone(),
            Type::Number => arguments.first().unwrap_or(self).clone(),
            Type::Array(element, length) => Type::Array(one(element), *length),
            Type::Boxed(is_mutable, target) => Type::Boxed(*is_mutable, one(target)),
            Type::Vector(is_mutable, target) => Type::Vector(*is_mutable, one(target)),
            Type::Borrow(is_mutable, target) => Type::Borrow(*is_mutable, one(target)),
            Type::Slice(is_mutable, target) => Type::Slice(*is_mutable, one(target)),
            Type::Pointer(target) => Type::Pointer(one(target)),
            Type::Function(parameters, result) => Type::Function(all(parameters), one(result)),
            Type::Data(data, own) => Type::Data(*data, all(own)),
            _ => self.clone(),
        }
    }
}

impl Data {
    pub fn of_the_library() -> Vec<Data> {
        let (a, b) = (Type::Parameter(0), Type::Parameter(1));
        let variant = |name: &str, fields: &[(&str, &Type)]| {
            Variant::new(
                name.into(),
                fields.iter().map(|&(name, ty)| Field::new(name.into(), ty.clone())).collect(),
            )
        };
        let data = |name: &str, kind, is_boxed, parameters, variants| Data {
            name: name.into(),
            kind,
            is_boxed,
            parameters,
            variants,
            ..Data::default()
        };
        let cons = variant("cons", &[("car", &a), ("cdr", &Type::Data(LIST, vec![a.clone()]))]);
        let outcomes = vec![variant("ok", &[("value", &a)]), variant("err", &[("error", &b)])];
        vec![
            data("pair", Kind::Struct, false, 2, vec![variant("", &[("fst", &a), ("snd", &b)])]),
            data(
                "optional",
                Kind::Union,
                false,
                1,
                vec![variant("none", &[]), variant("some", &[("value", &a)])],
            ),
            data("list", Kind::Union, true, 1, vec![variant("nil", &[]), cons]),
            data("result", Kind::Union, false, 2, outcomes),
            data(
                "nullable",
                Kind::Union,
                false,
                1,
                vec![variant("null", &[]), variant("not_null", &[("ptr", &a)])],
            ),
            data("own", Kind::Struct, true, 1, vec![variant("own", &[("value", &a)])]),
            data(
                "Crate",
                Kind::Struct,
                false,
                1,
                vec![variant("Crate", &[("number", &BYTE), ("value", &a)])],
            ),
            data("Chest", Kind::Struct, true, 1, vec![variant("Chest", &[("number", &BYTE), ("value", &a)])]),
            data("exception", Kind::Union, false, 0, FAULTS.map(|name| variant(name, &[])).into()),
        ]
    }

    /// `Show` prints its names. So each gets a second letter, which keeps it from the test that renames.
    pub fn derive(&mut self) {
        if std::mem::replace(&mut self.is_derived, true) {
            return;
        }
        let double = |name: &mut String| *name = format!("{}{name}", &name[..1]);
        double(&mut self.name);
        for variant in &mut self.variants {
            double(&mut variant.name);
            variant.fields.iter_mut().for_each(|field| double(&mut field.name));
        }
    }

    pub fn is_enumeration(&self) -> bool {
        self.kind == Kind::Union && self.variants.iter().all(|variant| variant.fields.is_empty())
    }

    pub fn tag(&self, variant: usize) -> i128 {
        self.variants[variant].tag.unwrap_or(variant as i128)
    }

    /// The type that `to_bits` gives.
    pub fn holder(&self) -> Option<Type> {
        self.bits.map(|bits| Type::Int(Int::Unsigned(bits.next_power_of_two().max(8))))
    }
}

impl Variant {
    pub fn new(name: String, fields: Vec<Field>) -> Variant {
        Variant { name, tag: None, fields }
    }

    /// The fields that a constructor takes, each with its position among all.
    pub fn arguments(&self) -> impl Iterator<Item = (usize, &Field)> {
        self.fields.iter().enumerate().filter(|(_, field)| field.role == Role::Data)
    }
}

impl Field {
    pub fn new(name: String, ty: Type) -> Field {
        let (width, offset, default) = Default::default();
        Field { name, ty, role: Role::Data, is_mutable: false, is_big_endian: false, width, offset, default }
    }

    /// The narrower integer type that a bitfield behaves as.
    pub fn narrowed(&self) -> Option<Int> {
        if let (&Type::Int(int), Some(width)) = (&self.ty, self.width) {
            Some(int.with_bits(width))
        } else {
            None
        }
    }
}
