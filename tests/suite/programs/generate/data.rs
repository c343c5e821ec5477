//! Choosing types, and declaring structs, unions, reprs and exceptions.

use super::Generator;
use crate::programs::types::*;

const INTS: [Int; 11] = [
    Int::Signed(8),
    Int::Signed(16),
    Int::Signed(32),
    Int::Signed(64),
    Int::Unsigned(8),
    Int::Unsigned(16),
    Int::Unsigned(32),
    Int::Unsigned(64),
    Int::Word,
    Int::Signed(128),
    Int::Unsigned(128),
];

impl Generator {
    pub(super) fn any_integer(&mut self) -> Type {
        Type::Int(self.among(&INTS))
    }

    /// Mostly one that the program already uses.
    pub(super) fn integer_type(&mut self) -> Type {
        let known = self.type_where(|_, ty| ty.is_integer());
        known.filter(|_| !self.one_in(5)).unwrap_or_else(|| self.any_integer())
    }

    pub(super) fn type_where(&mut self, test: impl Fn(&Generator, &Type) -> bool) -> Option<Type> {
        let is_allowed =
            |ty: &&Type| !(self.context.is_pure && self.reaches(ty, &|part| *part == Type::Handle));
        let known = self.pool.iter().chain(&self.context.generic).chain(&self.context.generic);
        let fitting: Vec<Type> = known.filter(is_allowed).filter(|ty| test(self, ty)).cloned().collect();
        self.pick(&fitting)
    }

    pub(super) fn some_type(&mut self) -> Type {
        self.type_where(|_, _| true).expect("the pool starts with integers")
    }

    pub(super) fn add_scalar_type(&mut self) {
        let ty = match self.rng.u32(..10) {
            0 | 1 if self.has_floats => self.among(&[Type::Float, Type::Double]),
            2 => self.among(&[Type::Char, Type::Unit, Type::Bool]),
            3 | 4 => Type::String,
            5..=7 => Type::Handle,
            _ => self.any_integer(),
        };
        self.pool.push(ty);
    }

    pub(super) fn add_compound_type(&mut self) {
        let ty = match self.rng.u32(..10) {
            0 | 1 => self.declare_struct(false),
            2 => self.declare_union(),
            3 if self.one_in(2) => self.declare_bits(&[8, 12, 16, 32, 40, 64]),
            _ => self.compound_type(),
        };
        self.pool.push(ty);
    }

    pub(super) fn compound_type(&mut self) -> Type {
        let (part, other, is_mutable) = (self.part_type(), self.part_type(), !self.one_in(3));
        match self.rng.u32(..15) {
            // One that is too large to be moved in registers.
            0 if self.one_in(3) => Type::Array(part.into(), self.rng.usize(17..=40)),
            0 | 1 => Type::Array(part.into(), self.rng.usize(1..=6)),
            2 => Type::Array(BYTE.into(), self.rng.usize(8..=20)),
            3 | 4 => Type::Boxed(is_mutable, part.into()),
            5..=7 => Type::Vector(is_mutable, part.into()),
            8 | 9 => Type::Function(self.parameters_of(other), part.into()),
            10 => Type::Data(self.among(&[PAIR, PAIR, RESULT]), vec![part, other]),
            11 => Type::Data(OPTIONAL, vec![part]),
            12 => Type::Data(NULLABLE, vec![Type::Boxed(is_mutable, part.into())]),
            _ => Type::Data(LIST, vec![part]),
        }
    }

    /// Those of a function value: none, or a value or a borrow of this type.
    pub(super) fn parameters_of(&mut self, ty: Type) -> Vec<Type> {
        match self.rng.u32(..8) {
            0..=2 => Vec::new(),
            3 => vec![Type::Borrow(self.rng.bool(), ty.into())],
            _ => vec![ty],
        }
    }

    /// One that is small enough to be part of another.
    pub(super) fn part_type(&mut self) -> Type {
        let part = self.type_where(|generator, ty| generator.parts(ty, false).len() < 5);
        part.expect("the pool starts with integers")
    }

    pub(super) fn declare_struct(&mut self, for_object: bool) -> Type {
        let name = format!("S{}", self.name());
        let is_packed = self.one_in(8);
        let is_generic = !for_object && !is_packed && self.one_in(4);
        let mut fields: Vec<Field> = (0..self.rng.u32(1..=3)).map(|_| self.field(is_packed, true)).collect();
        if for_object {
            fields.retain(|field| !self.reaches(&field.ty, &super::places::may_be_closure));
            fields.push(self.field(true, true));
        }
        if is_generic {
            fields[0] = Field {
                is_mutable: self.one_in(3),
                ..Field::new(fields[0].name.clone(), Type::Parameter(0))
            };
        }
        match self.rng.u32(..12) {
            0 if !for_object && !is_generic => fields.clear(),
            1 if !is_packed => fields
                .insert(0, Field { offset: Some(self.rng.u32(1..9)), width: None, ..self.field(true, true) }),
            2 => {
                fields.insert(1, Field { role: Role::Fill, is_big_endian: false, ..self.field(true, false) })
            }
            _ => {}
        }
        let attribute = if is_packed { "@packed " } else { self.among(&["", "", "", "", "", "@align(32) "]) };
        let (is_boxed, variants) = (for_object || self.one_in(2), vec![Variant::new(name.clone(), fields)]);
        self.add_data(Data {
            name,
            is_boxed,
            parameters: is_generic.into(),
            attribute,
            variants,
            ..Data::default()
        })
    }

    pub(super) fn declare_union(&mut self) -> Type {
        let (name, is_boxed) = (format!("U{}", self.name()), self.one_in(2));
        let arguments = vec![Type::Parameter(0); usize::from(self.one_in(4))];
        let own = Type::Data(self.program.data.len(), arguments.clone());
        let mut variants = Vec::new();
        for index in 0..self.rng.u32(1..=3) {
            let mut fields: Vec<Field> = (0..self.rng.u32(..=2)).map(|_| self.field(false, false)).collect();
            if let (Some(parameter), true) = (arguments.first(), index == 0 || self.one_in(2)) {
                fields.push(Field::new(format!("m{}", self.name()), parameter.clone()));
            }
            // The first variant ends the recursion.
            for _ in 0..if is_boxed && index > 0 { self.rng.u32(..=2) } else { 0 } {
                fields.push(Field::new(format!("m{}", self.name()), own.clone()));
            }
            variants.push(Variant::new(format!("V{}", self.name()), fields));
        }
        let attribute = self.among(&["", "", "", "@tag(uint32) "]);
        let parameters = arguments.len();
        self.add_data(Data {
            name,
            kind: Kind::Union,
            is_boxed,
            parameters,
            attribute,
            variants,
            ..Data::default()
        })
    }

    pub(super) fn declare_bits(&mut self, sizes: &[u32]) -> Type {
        let (name, bits) = (format!("B{}", self.name()), self.among(sizes));
        let (kind, variants) = match self.rng.u32(..4) {
            0 => return self.declare_enumeration(Some(3)),
            1 => {
                let selector = format!("m{}", self.name());
                let variant = |value| {
                    let role = Role::Discriminant(value);
                    let first = Field { role, width: Some(2), ..Field::new(selector.clone(), BYTE) };
                    Variant::new(
                        format!("V{}", self.name()),
                        [vec![first], self.bitfields(bits - 2, false)].concat(),
                    )
                };
                (Kind::Repr, [0, 1, 3].map(variant).into())
            }
            _ => (Kind::Struct, vec![Variant::new(name.clone(), self.bitfields(bits, true))]),
        };
        self.add_data(Data { name, kind, bits: Some(bits), variants, ..Data::default() })
    }

    pub(super) fn declare_enumeration(&mut self, bits: Option<u32>) -> Type {
        let tags = self.among(&[&[0, 1][..], &[0, 2, 7], &[3, 4, 5, 6]]);
        let variant =
            |&tag| Variant { tag: Some(tag), ..Variant::new(format!("V{}", self.name()), Vec::new()) };
        let variants = tags.iter().map(variant).collect();
        let name = format!("B{}", self.name());
        self.add_data(Data { name, kind: Kind::Union, bits, variants, ..Data::default() })
    }

    pub(super) fn declare_exception(&mut self) {
        let mut fields = Vec::from_iter(
            (0..self.rng.u32(..=2)).map(|_| Field::new(format!("m{}", self.name()), self.part_type())),
        );
        // The race check may take a handler's `catch` to run the finalisers of whatever any exception holds.
        let may_finalise = |part: &Type| matches!(part, Type::Handle | Type::Function(..) | Type::Object(_));
        fields.retain(|field| !(self.has_handler && self.reaches(&field.ty, &may_finalise)));
        let exception = Variant::new(format!("E{}", self.name()), fields);
        self.program.data[EXCEPTION].variants.push(exception);
    }

    pub(super) fn add_data(&mut self, data: Data) -> Type {
        let arguments = (0..data.parameters).map(|_| self.part_type()).collect();
        self.program.data.push(data);
        Type::Data(self.program.data.len() - 1, arguments)
    }

    fn field(&mut self, only_integers: bool, may_be_mutable: bool) -> Field {
        let ty = if only_integers { self.integer_type() } else { self.part_type() };
        let mut field = Field {
            is_mutable: may_be_mutable && !self.one_in(3),
            ..Field::new(format!("m{}", self.name()), ty)
        };
        match (&field.ty, self.rng.u32(..8)) {
            // In a packed struct, a wider one could be spread over 17 bytes, which is refused.
            (Type::Int(int), 0 | 1) => field.width = Some(self.rng.u32(1..=int.bits(32).min(121))),
            (Type::Int(Int::Signed(16..) | Int::Unsigned(16..)), 2) => field.is_big_endian = true,
            (Type::Int(int), 3) => field.default = Some(self.integer(*int)),
            _ => {}
        }
        field
    }

    /// Members of a `@bits` type that add up to so many bits.
    fn bitfields(&mut self, mut left: u32, may_be_mutable: bool) -> Vec<Field> {
        let mut fields = Vec::new();
        while left > 0 {
            let width = if fields.len() == 3 { left } else { self.rng.u32(1..=left) };
            let int = self.among(&INTS[..8]);
            let int = int.with_bits(int.bits(0).max(width.next_power_of_two()));
            let mut field =
                Field { width: Some(width), ..Field::new(format!("m{}", self.name()), Type::Int(int)) };
            match self.rng.u32(..10) {
                0 if !fields.is_empty() => (field.role, field.ty) = (Role::Fill, UINT64),
                1 if !fields.is_empty() => (field.role, field.ty) = (Role::Reserved(1), UINT64),
                2 => (field.ty, field.width) = (Type::Bool, Some(1)),
                3 if left >= 3 => (field.ty, field.width) = (self.declare_enumeration(Some(3)), None),
                _ => {}
            }
            field.is_mutable = may_be_mutable && field.role == Role::Data && !self.one_in(3);
            left -= field.width.unwrap_or(3);
            fields.push(field);
        }
        fields
    }

    /// The type and all that its values hold, each with whether it lies in something mutable.
    pub(super) fn parts(&self, ty: &Type, is_mutable: bool) -> Vec<(Type, bool)> {
        let (mut found, mut pending) = (Vec::new(), vec![(ty.clone(), is_mutable)]);
        while let Some(next) = pending.pop() {
            if found.contains(&next) {
                continue;
            }
            let (ty, is_mutable) = &next;
            match ty {
                Type::Array(part, _) | Type::Borrow(_, part) => pending.push(((**part).clone(), *is_mutable)),
                Type::Boxed(own, part) | Type::Vector(own, part) => {
                    pending.push(((**part).clone(), *own || *is_mutable))
                }
                Type::Function(parameters, result) => {
                    pending.extend(parameters.iter().chain([&**result]).map(|part| (part.clone(), false)))
                }
                Type::Data(data, arguments) => {
                    let fields = self.program.data[*data].variants.iter().flat_map(|variant| &variant.fields);
                    pending.extend(
                        fields.map(|field| (field.ty.with(arguments), field.is_mutable || *is_mutable)),
                    );
                }
                Type::Object(object) => {
                    let methods = self.program.objects[*object].implementations.iter();
                    pending.extend(
                        methods.map(|&it| (self.program.functions[it].parameters[0].ty.clone(), *is_mutable)),
                    );
                }
                _ => {}
            }
            found.push(next);
        }
        found
    }

    pub(super) fn reaches(&self, ty: &Type, test: &impl Fn(&Type) -> bool) -> bool {
        self.parts(ty, false).iter().any(|(part, _)| test(part))
    }

    pub(super) fn data_of<'a>(&self, ty: &'a Type) -> Option<(usize, Data, &'a [Type])> {
        let Type::Data(index, arguments) = ty else { return None };
        Some((*index, self.program.data[*index].clone(), arguments))
    }
}
