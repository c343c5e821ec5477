//! Random structs, values and signatures, in neither language. Nothing here knows a size or an offset.

use fastrand::Rng;

pub struct Batch {
    /// Each refers only to those before it.
    pub structs: Vec<Struct>,
    pub floats: Floats,
}

/// Without an FPU, a float can only be carried along inside a struct.
#[derive(Clone, Copy, PartialEq)]
pub enum Floats {
    Nowhere,
    InStructs,
    Anywhere,
    /// Clang 22 miscompiles a RISC-V struct of a float and a bitfield whose type overhangs: it moves the two in
    /// registers as if the bitfield filled its type, and so misplaces the float or writes past the struct.
    NotBesideOverhangingBitfields,
}

pub struct Struct {
    pub members: Vec<Member>,
    pub is_packed: bool,
    pub align: Option<u32>,
    /// Of a function on each side. Arguments are first samples, and the result is a second one.
    pub parameters: Vec<Item>,
    pub result: Item,
    /// How many scalars it holds, however deep.
    scalars: usize,
    contents: Contents,
}

/// What a struct holds, however deep, as RISC-V's floating-point convention sees it.
#[derive(Clone, Copy, Default)]
struct Contents {
    floats: usize,
    whole_integers: usize,
    has_bitfield: bool,
    /// Whether a bitfield's type may reach over a float or past the end: it has 64 bits or more, or the struct is packed.
    may_overhang: bool,
}

pub enum Member {
    Field(Item),
    Array(Vec<Item>),
    Bitfield(Item, u32),
    Fill(Scalar, Option<u32>),
}

/// A type, with two sample values. Those of an integer differ in every bit.
#[derive(Clone, Copy)]
pub enum Item {
    Integer(Scalar, [i128; 2]),
    Float {
        is_double: bool,
        samples: [f64; 2],
    },
    /// With `swapped`, its first sample is the struct's second.
    Struct {
        index: usize,
        swapped: bool,
    },
}

#[derive(Clone, Copy, PartialEq)]
pub enum Scalar {
    Int { bits: u32, is_signed: bool },
    Word,
    Bool,
    Pointer,
}

impl Floats {
    pub fn have_registers(self) -> bool {
        !matches!(self, Floats::Nowhere | Floats::InStructs)
    }
}

impl Batch {
    pub fn random(seed: u64, count: usize, word_bits: u32, floats: Floats) -> Batch {
        let mut maker = Maker { random: Rng::with_seed(seed), word_bits, floats, structs: Vec::new() };
        for _ in 0..count {
            let next = maker.structure();
            maker.structs.push(next);
        }
        Batch { structs: maker.structs, floats }
    }

    /// For each struct: its measures, the bytes of two samples, and on each side the arguments and the result.
    pub fn checks(&self) -> usize {
        self.structs.iter().map(|it| 3 + 2 * (it.parameters.len() + 1)).sum()
    }
}

impl Struct {
    /// The positions of the members that have an offset.
    pub fn addressable(&self) -> impl Iterator<Item = usize> {
        let members = self.members.iter().enumerate();
        members
            .filter(|(_, it)| matches!(it, Member::Field(_) | Member::Array(_)))
            .map(|(position, _)| position)
    }

    /// Each named field or element, as both languages select it.
    pub fn parts(&self) -> Vec<(String, Item)> {
        let mut parts = Vec::new();
        for (position, member) in self.members.iter().enumerate() {
            match member {
                Member::Field(item) | Member::Bitfield(item, _) => {
                    parts.push((format!("f{position}"), *item))
                }
                Member::Array(items) => parts
                    .extend(items.iter().zip(0..).map(|(item, at)| (format!("f{position}[{at}]"), *item))),
                Member::Fill(..) => {}
            }
        }
        parts
    }
}

struct Maker {
    random: Rng,
    word_bits: u32,
    floats: Floats,
    structs: Vec<Struct>,
}

impl Maker {
    fn structure(&mut self) -> Struct {
        // The conventions are at their most intricate for structs of one or two words.
        let length = self.pick(&[0, 1, 1, 1, 1, 2, 2, 2, 2, 2, 2, 2, 2, 3, 3, 3, 3, 4, 4, 5, 7, 10]);
        let (bitfields, floats) = (self.pick(&[0, 0, 30, 80]), self.pick(&[0, 30, 80]));
        let members: Vec<_> = (0..length).map(|_| self.member(bitfields, floats)).collect();

        let own = Item::Struct { index: self.structs.len(), swapped: false };
        let loose_floats = if self.floats.have_registers() { self.pick(&[0, 30, 90]) } else { 0 };
        let others = self.pick(&[0, 1, 2, 4, 5, 6, 7, 8, 9, 12]);
        let mut parameters: Vec<_> = (0..others).map(|_| self.item(loose_floats, usize::MAX)).collect();
        // Late in the list, registers are running out.
        let position = self.random.usize(..=others).max(self.random.usize(..=others));
        parameters.insert(position, own);
        let mut made = Struct {
            members,
            is_packed: self.chance(20),
            align: self.chance(10).then(|| 1 << self.random.u32(0..6)),
            parameters,
            result: if self.chance(85) { own } else { self.item(loose_floats, usize::MAX) },
            scalars: 0,
            contents: Contents::default(),
        };
        let scalars = |(_, item): (String, Item)| match item {
            Item::Struct { index, .. } => self.structs[index].scalars.max(1),
            _ => 1,
        };
        made.scalars = made.parts().into_iter().map(scalars).sum();
        made.contents = self.contents(&made);
        if self.floats == Floats::NotBesideOverhangingBitfields
            && let Contents { floats: 1, whole_integers: 0, has_bitfield: true, may_overhang: true } =
                made.contents
        {
            made.members.push(Member::Fill(Scalar::Int { bits: 8, is_signed: false }, None));
            made.contents.whole_integers = 1;
        }
        made
    }

    fn contents(&self, structure: &Struct) -> Contents {
        let mut all = Contents { may_overhang: structure.is_packed, ..Contents::default() };
        for member in &structure.members {
            let items = match member {
                Member::Fill(_, Some(0)) => continue,
                Member::Bitfield(Item::Integer(scalar, _), _) | Member::Fill(scalar, Some(_)) => {
                    all.has_bitfield = true;
                    all.may_overhang |= self.bits(*scalar) >= 64;
                    continue;
                }
                Member::Fill(_, None) => {
                    all.whole_integers += 1;
                    continue;
                }
                Member::Field(item) | Member::Bitfield(item, _) => std::slice::from_ref(item),
                Member::Array(items) => items,
            };
            for item in items {
                match *item {
                    Item::Integer(..) => all.whole_integers += 1,
                    Item::Float { .. } => all.floats += 1,
                    Item::Struct { index, .. } => {
                        let inner = self.structs[index].contents;
                        all.floats += inner.floats;
                        all.whole_integers += inner.whole_integers;
                        all.has_bitfield |= inner.has_bitfield;
                        all.may_overhang |= inner.may_overhang;
                    }
                }
            }
        }
        all
    }

    /// The arguments are the chances of each kind, in percent.
    fn member(&mut self, bitfields: u32, floats: u32) -> Member {
        const LARGEST_NESTED: usize = 6;
        if self.chance(bitfields) {
            let scalar = if self.chance(10) { Scalar::Bool } else { self.int() };
            // In a packed struct, more than 121 bits could be spread over 17 bytes, which BitC refuses.
            let most = self.bits(scalar).min(if self.chance(50) { 121 } else { 9 });
            let width = self.random.u32(1..=most);
            return match self.chance(15) && scalar != Scalar::Bool {
                true => Member::Fill(scalar, Some(self.pick(&[0, width, width]))),
                false => Member::Bitfield(self.integer(scalar, width), width),
            };
        }
        if self.chance(3) {
            return Member::Fill(self.int(), None);
        }
        let first = self.item(if self.floats == Floats::Nowhere { 0 } else { floats }, LARGEST_NESTED);
        if !self.chance(15) {
            return Member::Field(first);
        }
        let length = self.random.usize(1..=3);
        Member::Array((0..length).map(|_| self.another(first)).collect())
    }

    fn item(&mut self, floats: u32, most_scalars: usize) -> Item {
        if !self.structs.is_empty() && self.chance(25) {
            let index = self.random.usize(..self.structs.len());
            if self.structs[index].scalars <= most_scalars {
                return Item::Struct { index, swapped: self.random.bool() };
            }
        }
        if self.chance(floats) {
            let is_double = self.chance(40);
            return self.float(is_double);
        }
        let scalar = match self.chance(15) {
            true => self.pick(&[Scalar::Word, Scalar::Bool, Scalar::Pointer]),
            false => self.int(),
        };
        self.integer(scalar, self.bits(scalar))
    }

    /// The same type, with fresh samples.
    fn another(&mut self, item: Item) -> Item {
        match item {
            Item::Integer(scalar, _) => self.integer(scalar, self.bits(scalar)),
            Item::Float { is_double, .. } => self.float(is_double),
            Item::Struct { index, .. } => Item::Struct { index, swapped: self.random.bool() },
        }
    }

    fn integer(&mut self, scalar: Scalar, width: u32) -> Item {
        let (bits, unused) = (self.random.i128(..), 128 - width);
        let sample = |bits: i128| match scalar {
            Scalar::Int { is_signed: true, .. } => bits << unused >> unused,
            _ => (bits as u128 & u128::MAX >> unused) as i128,
        };
        Item::Integer(scalar, [bits, !bits].map(sample))
    }

    /// Each sample uses the whole significand.
    fn float(&mut self, is_double: bool) -> Item {
        let samples = [1.0, -1.0].map(|sign| sign * (1.0 + 1000.0 * self.random.f64()));
        Item::Float {
            is_double,
            samples: samples.map(|it| if is_double { it } else { f64::from(it as f32) }),
        }
    }

    fn int(&mut self) -> Scalar {
        let bits = if self.chance(10) { 128 } else { 8 << self.random.u32(0..4) };
        Scalar::Int { bits, is_signed: self.random.bool() }
    }

    fn bits(&self, scalar: Scalar) -> u32 {
        match scalar {
            Scalar::Int { bits, .. } => bits,
            Scalar::Word | Scalar::Pointer => self.word_bits,
            Scalar::Bool => 1,
        }
    }

    fn chance(&mut self, percent: u32) -> bool {
        self.random.u32(0..100) < percent
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.random.usize(..choices.len())]
    }
}
