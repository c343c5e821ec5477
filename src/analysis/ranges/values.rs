//! Symbolic values. Each stands for one result of running the code, which no later assignment changes, so a fact
//! about it never has to be withdrawn. Equal terms are one value.

use super::intervals::{ANYTHING, exactly, hull, only_member};
use super::linear::Linear;
use crate::mir::{BinaryOp, GlobalId, IntRange, Root};
use index_vec::{IndexVec, define_index_type};
use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

define_index_type! { pub struct Val = u32; }
define_index_type! { pub struct ForkId = u32; }

/// A position in the walk of the dominator tree, and so a point in the function.
pub type Time = u32;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Term {
    Unknown(u32),
    /// A field of a variant that the union doesn't hold. Nothing reads it.
    Absent,
    /// Exactly this. A constant has no terms, and `not x` is `1 - x`.
    Sum(Linear),
    /// This, wrapped into its limits.
    Wrapped(Linear),
    /// The only comparisons are `Less` and `Equal`.
    Binary(BinaryOp, Val, Val),
    /// The value for the way that was taken.
    Choice(ForkId, Vec<Val>),
    /// One of the variables that a loop changes, at the start of the latest round.
    Carried {
        header: Time,
        position: usize,
    },
    /// An immutable global.
    Global(GlobalId),
    Aggregate(u32, Vec<Val>),
    /// A struct with one member replaced.
    Updated(Val, u32, Val),
    /// A vector, string or slice. Its identity is the address of its first element, or else an unknown.
    Sequence {
        identity: Val,
        length: Val,
    },
    Part(Val, FieldStep),
    /// The address of a variable. A reference is the address of what it refers to.
    Address(Root),
    /// Where a callee finds a variable that is lent for this call alone. No other pointer leads there.
    Lent {
        call_depth: usize,
        argument: usize,
    },
    /// The address of something that holds this value and never changes.
    Holder(Val),
    /// The address of a part of what is at an address.
    Inside(Val, FieldStep),
    Load {
        memory: Val,
        address: Val,
        content: Content,
    },
    /// The state of memory after a store.
    Stored {
        memory: Val,
        address: Val,
        content: Content,
        value: Val,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum FieldStep {
    /// Of a struct.
    Member(Member),
    /// Of a union.
    Payload {
        variant: u32,
        field: u32,
    },
    /// Of a repr, whose variants overlap.
    Overlay {
        variant: u32,
        field: u32,
    },
    Element(Val),
    Length,
    Tag,
    IsVariant(u32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Member {
    pub field: u32,
    pub content: Content,
    /// If it is a slice, the fewest elements that it has in any value of the struct.
    pub shortest: u16,
}

/// What a load or store moves.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Content {
    pub ty: crate::mir::Ty,
    pub is_reference: bool,
    pub is_number: bool,
}

/// Several ways to one point, of which one was taken.
pub struct Fork {
    /// For each way, some of the conditions that are true if it was taken.
    pub guards: Vec<Vec<Val>>,
    pub born: Time,
}

#[derive(Default)]
pub struct Values {
    /// Each with the limits of its type.
    terms: IndexMap<(Term, IntRange), Details, FxBuildHasher>,
    pub forks: IndexVec<ForkId, Fork>,
    pub unknowns: u32,
    pub now: Time,
    pub(super) parts: FxHashMap<(Val, FieldStep, IntRange), Val>,
    pub(super) loads: FxHashMap<(Val, Val, Content), Val>,
}

#[derive(Clone, Copy)]
struct Details {
    range: IntRange,
    born: Time,
}

/// Of a fork with more ways, only the range of each value is kept.
pub const MOST_WAYS: usize = 8;

impl Values {
    pub fn term(&self, value: Val) -> &Term {
        &self.entry(value).0.0
    }

    /// The range of its type.
    pub fn limits(&self, value: Val) -> IntRange {
        self.entry(value).0.1
    }

    /// What it is wherever it is used.
    pub fn range(&self, value: Val) -> IntRange {
        self.entry(value).1.range
    }

    /// The latest point that it depends on. No loop that starts later changes it.
    pub fn born(&self, value: Val) -> Time {
        self.entry(value).1.born
    }

    pub fn as_constant(&self, value: Val) -> Option<i128> {
        only_member(self.range(value))
    }

    pub fn linear(&self, value: Val) -> Linear {
        match self.term(value) {
            Term::Sum(sum) => sum.clone(),
            _ => Linear::atom(value),
        }
    }

    pub fn constant(&mut self, constant: i128) -> Val {
        self.insert(Term::Sum(Linear::constant(constant)), ANYTHING, exactly(constant))
    }

    pub fn unknown(&mut self, limits: IntRange) -> Val {
        self.unknowns += 1;
        self.opaque(Term::Unknown(self.unknowns), limits)
    }

    /// A value of which only its type says anything.
    pub fn opaque(&mut self, term: Term, limits: IntRange) -> Val {
        self.intern(term, limits, limits)
    }

    pub fn intern(&mut self, term: Term, limits: IntRange, range: IntRange) -> Val {
        match only_member(range) {
            Some(constant) => self.constant(constant),
            None => self.insert(term, limits, range),
        }
    }

    pub fn choice(&mut self, fork: ForkId, options: Vec<Val>) -> Val {
        let present = || options.iter().copied().filter(|&option| *self.term(option) != Term::Absent);
        let Some(range) = present().map(|option| self.range(option)).reduce(hull) else { return options[0] };
        if options.iter().all(|&option| option == options[0]) {
            options[0]
        } else if options.len() > MOST_WAYS {
            self.unknown(range)
        } else {
            self.intern(Term::Choice(fork, options), ANYTHING, range)
        }
    }

    fn entry(&self, value: Val) -> (&(Term, IntRange), &Details) {
        self.terms.get_index(value.index()).expect("a value is used only with the table that made it")
    }

    fn insert(&mut self, term: Term, limits: IntRange, range: IntRange) -> Val {
        let born = self.birth(&term);
        let entry = self.terms.entry((term, limits));
        let value = Val::new(entry.index());
        entry.or_insert(Details { range, born });
        value
    }

    fn birth(&self, term: &Term) -> Time {
        let latest = |values: &[Val]| values.iter().map(|&value| self.born(value)).max().unwrap_or(0);
        match *term {
            Term::Unknown(_) => self.now,
            Term::Carried { header, .. } => header,
            Term::Absent | Term::Global(_) | Term::Address(_) | Term::Lent { .. } => 0,
            Term::Sum(ref sum) | Term::Wrapped(ref sum) => {
                sum.atoms().map(|atom| self.born(atom)).max().unwrap_or(0)
            }
            Term::Choice(fork, ref options) => self.forks[fork].born.max(latest(options)),
            Term::Aggregate(_, ref fields) => latest(fields),
            Term::Binary(_, first, second)
            | Term::Updated(first, _, second)
            | Term::Sequence { identity: first, length: second }
            | Term::Part(first, FieldStep::Element(second))
            | Term::Inside(first, FieldStep::Element(second))
            | Term::Load { memory: first, address: second, .. } => latest(&[first, second]),
            Term::Part(whole, _) | Term::Inside(whole, _) | Term::Holder(whole) => self.born(whole),
            Term::Stored { memory, address, value, .. } => latest(&[memory, address, value]),
        }
    }
}
