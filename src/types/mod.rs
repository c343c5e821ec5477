//! Types during inference: interned constructors over a union-find forest of variables with levels.
//!
//! A variable with a `shape` is the paper's *maybe type* α↓τ: all is known of it but its mutability, down to the
//! first reference. Following shapes, and skipping `mutable` and `const`, leads to a type's *core*.
//!
//! ```text
//! def cell = dup(true)        cell : boxed(α↓bool)
//! ```
//!
//! The box holds a `bool` or a `mutable bool`. The core of α is `bool` either way, so `cell^` can be tested before
//! anything has decided which.

mod display;
mod export;
mod hints;
mod kinds;
mod scalars;
mod shapes;
mod small_map;
mod store;
mod substitute;
mod unify;

pub use display::Printer;
pub use export::ExportedTypes;
pub use scalars::Scalar;
pub use shapes::Restriction;
pub use substitute::Substitution;
pub use unify::Mismatch;

use crate::base::source::Symbol;
use crate::hir::{self, AdtId, IntType, TypeHead, Usage};
use index_vec::{IndexVec, define_index_type};
use rustc_hash::FxHashMap;
use shapes::AdtShape;
use small_map::SmallMap;
use smallvec::SmallVec;
use store::{Node, TypeStore};

define_index_type! { pub struct TypeId = u32; }
define_index_type! {
    /// Something that waits for a variable to be decided. Only inference knows what.
    pub struct GoalId = u32;
}

/// Nearly every list of types is short enough to need no allocation.
pub type TypeList = SmallVec<[TypeId; 4]>;

/// `TypeList::from_slice` would call `memcpy`, which costs more than the few moves that nearly every list takes.
#[inline]
fn type_list(types: &[TypeId]) -> TypeList {
    if types.len() > 4 {
        return TypeList::from_slice(types);
    }
    let padded = std::array::from_fn(|index| types.get(index).copied().unwrap_or(Types::ERROR));
    TypeList::from_buf_and_len(padded, types.len())
}

/// The level of a variable that has been generalised.
pub const GENERIC: u32 = u32::MAX;

/// The most constructors that a type may have, written out in full.
pub const SIZE_LIMIT: u32 = crate::hir::MOST_TYPE_PARTS;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Con {
    /// A boxed struct or union is `Boxed` around its `Adt`.
    Named(TypeHead),
    /// A constructor that lacks its last arguments. It is a type only once it is applied to them.
    Partial(TypeHead),
    /// Takes a variable that stands for a constructor, and then that one's arguments.
    Apply,
    /// Takes the parameters, the result and the usage.
    Function,
    Mutable,
    Const,
    ByRef,
    ArrayRef,
    Length(u64),
    FieldName(Symbol),
    /// How a function value may be used.
    Usage(Usage),
    /// The usage that is as restricted as all of the arguments.
    Join,
    /// The type that one pattern found behind an `exists`. Only variables of its level or deeper may hold it.
    Brand {
        pattern: hir::PatternId,
        name: Symbol,
        level: u32,
    },
    /// A brand in a specialisation. Its generation tells it from those that the same pattern made for a caller.
    Opened {
        pattern: hir::PatternId,
        name: Symbol,
        generation: u32,
    },
    /// What a generic definition's type variable of this position stands for, while the definition itself is checked.
    Abstract(u32),
    /// Stands where a mistake was reported, and is compatible with everything.
    Error,
}

#[derive(Clone, Default)]
pub struct Variable {
    pub level: u32,
    /// For a maybe type, a type that it is copy compatible with.
    shape: Option<TypeId>,
    /// The types of the values copied into it.
    hints: TypeList,
    pub role: VariableRole,
    /// How many other variables lead to it.
    followers: u32,
    /// The goals to retry when more is known of it.
    waiting: SmallVec<[GoalId; 4]>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub enum VariableRole {
    #[default]
    Ordinary,
    /// Written in an annotation, so copies into it leave no hint.
    Named,
    /// A maybe type that `CopyCompat` keeps open, to be generalised.
    Polymorphic,
    /// The usage of a function type.
    Usage,
    /// One of a few scalar types.
    Scalar(Scalar),
}

struct Applied {
    con: Con,
    arguments: TypeList,
    /// It mentions no variable or brand, so walks may skip it.
    closed: bool,
    /// Its constructors, counting each variable as one.
    size: u32,
}

pub struct FunctionType {
    pub parameters: TypeList,
    pub result: TypeId,
    pub usage: TypeId,
}

pub struct Types {
    store: TypeStore,
    /// The normal form of each closed type that has been asked for.
    normal_forms: FxHashMap<TypeId, TypeId>,
    /// The same, without any mutability.
    erased: FxHashMap<TypeId, TypeId>,
    adts: IndexVec<AdtId, AdtShape>,
    pair: AdtId,
    /// The variables not yet generalised, oldest first.
    pub open: Vec<TypeId>,
    /// The goals whose variables have changed.
    pub woken: Vec<GoalId>,
    /// Whether any type says `const`, as few programs do.
    pub has_const: bool,
    constructor_variables: FxHashMap<TypeId, kinds::ConstructorVariable>,
    /// Whether anything has an arrow kind. Until then, no kinds need to be compared.
    has_constructors: bool,
    /// Bounds the work of one unification, which sharing could make exponential.
    fuel: u32,
}

impl Types {
    pub const ERROR: TypeId = TypeId::from_raw_unchecked(0);
    pub const UNIT: TypeId = TypeId::from_raw_unchecked(1);
    pub const BOOL: TypeId = TypeId::from_raw_unchecked(2);
    pub const CHAR: TypeId = TypeId::from_raw_unchecked(3);
    pub const STRING: TypeId = TypeId::from_raw_unchecked(4);
    pub const WORD: TypeId = TypeId::from_raw_unchecked(5);
    pub const BYTE: TypeId = TypeId::from_raw_unchecked(6);
    pub const INT32: TypeId = TypeId::from_raw_unchecked(7);
    pub const UNRESTRICTED: TypeId = TypeId::from_raw_unchecked(8);

    pub fn new(program: &hir::Program) -> Self {
        let mut types = Types {
            store: TypeStore::for_expressions(program.exprs.len()),
            normal_forms: FxHashMap::default(),
            erased: FxHashMap::default(),
            adts: shapes::adt_shapes(program),
            pair: program.known.pair,
            open: Vec::new(),
            woken: Vec::new(),
            has_const: false,
            constructor_variables: FxHashMap::default(),
            has_constructors: false,
            fuel: 0,
        };
        types.apply(Con::Error, &[]);
        for head in [TypeHead::Unit, TypeHead::Bool, TypeHead::Char, TypeHead::String] {
            types.named(head, &[]);
        }
        for int in [IntType::Word, IntType::Uint8, IntType::Int32] {
            types.named(TypeHead::Int(int), &[]);
        }
        types.apply(Con::Usage(Usage::UNRESTRICTED), &[]);
        types
    }

    pub fn apply(&mut self, con: Con, arguments: &[TypeId]) -> TypeId {
        let arguments: TypeList = arguments.iter().map(|&argument| self.resolve(argument)).collect();
        if con == Con::Apply
            && let Some(reduced) = self.reduce(arguments[0], &arguments[1..])
        {
            return reduced;
        }
        if let Some(known) = self.store.find_applied(con, &arguments) {
            return known;
        }
        self.has_const |= con == Con::Const;
        let closed =
            !matches!(con, Con::Brand { .. }) && arguments.iter().all(|&argument| self.is_closed(argument));
        let size = arguments.iter().fold(1u32, |sum, &argument| sum.saturating_add(self.size(argument)));
        let head = (con == Con::Apply).then(|| arguments[0]);
        let id = self.store.add_applied(Applied { con, arguments, closed, size });
        if let Some(head) = head {
            self.note_application(head, id);
        }
        id
    }

    /// Frees the copies of each type. Inference makes one for every mention of a generic function, over fresh variables.
    /// Once those are bound, most are the same few types. Every id stays valid.
    pub fn merge_equal_types(&mut self) {
        for id in self.store.ids() {
            if let Node::Applied(applied) = self.store.node(id)
                && self.store.has_links(&applied.arguments)
            {
                let merged = self.apply(applied.con, &type_list(&applied.arguments));
                self.store.link(id, merged);
            }
        }
        self.store.compact();
    }

    #[inline]
    fn as_applied(&self, ty: TypeId) -> Option<&Applied> {
        match self.store.node(self.resolve(ty)) {
            Node::Applied(applied) => Some(applied),
            _ => None,
        }
    }

    pub fn named(&mut self, head: TypeHead, arguments: &[TypeId]) -> TypeId {
        self.apply(Con::Named(head), arguments)
    }

    /// The type of a struct's or union's values: a reference, if it is boxed.
    pub fn adt(&mut self, adt: AdtId, arguments: &[TypeId]) -> TypeId {
        let unboxed = self.named(TypeHead::Adt(adt), arguments);
        if self.adts[adt].boxed { self.named(TypeHead::Boxed, &[unboxed]) } else { unboxed }
    }

    pub fn function(&mut self, parameters: &[TypeId], result: TypeId, usage: TypeId) -> TypeId {
        self.apply(Con::Function, &[parameters, &[result, usage]].concat())
    }

    pub fn mutable(&mut self, ty: TypeId) -> TypeId {
        if self.con(ty) == Some(Con::Mutable) { ty } else { self.apply(Con::Mutable, &[ty]) }
    }

    pub fn variable(&mut self, level: u32, role: VariableRole) -> TypeId {
        let id = self.store.add_variable(Variable { level, role, ..Variable::default() });
        if level != GENERIC {
            self.open.push(id);
        }
        id
    }

    /// Follows links to a constructor or an unbound variable.
    #[inline]
    pub fn resolve(&self, ty: TypeId) -> TypeId {
        self.store.resolve(ty)
    }

    /// The type without its outermost mutability: a constructor, or a variable of which nothing is known.
    pub fn core(&self, mut ty: TypeId) -> TypeId {
        loop {
            ty = match self.store.node(ty) {
                Node::Link(next) => next,
                Node::Variable(variable) => match variable.shape {
                    Some(shape) => shape,
                    None => return ty,
                },
                Node::Applied(Applied { con: Con::Mutable | Con::Const, arguments, .. }) => arguments[0],
                Node::Applied(_) => return ty,
            }
        }
    }

    /// The last variable on the way to the type's core: the one that all which were equated with it follow.
    pub fn last_variable(&self, mut ty: TypeId) -> Option<TypeId> {
        let mut last = None;
        loop {
            let next = match self.store.node(ty) {
                Node::Link(next) => Some(next),
                Node::Variable(variable) => variable.shape,
                Node::Applied(_) => return last,
            };
            last = Some(ty);
            let Some(next) = next else { return last };
            ty = next;
        }
    }

    pub fn con(&self, ty: TypeId) -> Option<Con> {
        self.as_applied(ty).map(|it| it.con)
    }

    pub fn view(&self, ty: TypeId) -> Option<(Con, TypeList)> {
        self.as_applied(ty).map(|it| (it.con, type_list(&it.arguments)))
    }

    pub fn core_con(&self, ty: TypeId) -> Option<Con> {
        self.con(self.core(ty))
    }

    pub fn core_view(&self, ty: TypeId) -> Option<(Con, TypeList)> {
        self.view(self.core(ty))
    }

    /// The first argument of the type's core, if that has this constructor.
    pub fn argument_of(&self, con: Con, ty: TypeId) -> Option<TypeId> {
        self.as_applied(self.core(ty)).filter(|it| it.con == con).map(|it| it.arguments[0])
    }

    pub fn as_function(&self, ty: TypeId) -> Option<FunctionType> {
        match self.as_applied(self.core(ty))? {
            Applied { con: Con::Function, arguments, .. } => match **arguments {
                [ref parameters @ .., result, usage] => {
                    Some(FunctionType { parameters: type_list(parameters), result, usage })
                }
                _ => None,
            },
            _ => None,
        }
    }

    /// The struct or union, and its arguments, of a value of this type, through its box if it is declared boxed.
    pub fn as_adt(&self, ty: TypeId) -> Option<(AdtId, TypeList)> {
        match self.core_view(ty)? {
            (Con::Named(TypeHead::Adt(adt)), arguments) => Some((adt, arguments)),
            (Con::Named(TypeHead::Boxed), inner) => match self.core_view(inner[0])? {
                (Con::Named(TypeHead::Adt(adt)), arguments) if self.adts[adt].boxed => Some((adt, arguments)),
                _ => None,
            },
            _ => None,
        }
    }

    /// What a reference, a pointer or a `ByRef` points at.
    pub fn pointee(&self, ty: TypeId) -> Option<TypeId> {
        match self.core_view(ty)? {
            (Con::Named(TypeHead::Boxed | TypeHead::Ptr | TypeHead::Mmio) | Con::ByRef, arguments) => {
                Some(arguments[0])
            }
            _ => None,
        }
    }

    /// The type itself, then what each reference in turn points at.
    pub fn path_to_elements(&self, base: TypeId) -> Vec<TypeId> {
        std::iter::successors(Some(base), |&ty| self.pointee(ty)).collect()
    }

    /// The type of the elements of an array, vector, string or `ArrayRef`.
    pub fn element(&self, ty: TypeId) -> Option<TypeId> {
        match self.core_view(ty)? {
            (Con::Named(TypeHead::Array | TypeHead::Vector) | Con::ArrayRef, arguments) => Some(arguments[0]),
            (Con::Named(TypeHead::String), _) => Some(Self::BYTE),
            _ => None,
        }
    }

    pub fn as_variable(&self, ty: TypeId) -> Option<&Variable> {
        match self.store.node(self.resolve(ty)) {
            Node::Variable(variable) => Some(variable),
            _ => None,
        }
    }

    pub fn as_variable_mut(&mut self, ty: TypeId) -> Option<&mut Variable> {
        self.store.variable_mut(self.resolve(ty))
    }

    /// The type's core, if that is a variable.
    pub fn unknown(&self, ty: TypeId) -> Option<TypeId> {
        let core = self.core(ty);
        self.as_variable(core).map(|_| core)
    }

    pub fn is_maybe(&self, ty: TypeId) -> bool {
        self.as_variable(ty).is_some_and(|variable| variable.shape.is_some())
    }

    pub fn is_usage_variable(&self, ty: TypeId) -> bool {
        self.as_variable(ty).is_some_and(|variable| variable.role == VariableRole::Usage)
    }

    /// Whether more is open than mutability and the usage of functions.
    pub fn is_generic(&self, ty: TypeId) -> bool {
        self.variables(&[ty]).into_iter().any(|it| self.unknown(it).is_some() && !self.is_usage_variable(it))
    }

    /// Nothing is learnt of a generalised variable, so no goal waits for it any more.
    pub fn make_generic(&mut self, variable: TypeId) {
        if let Some(variable) = self.as_variable_mut(variable) {
            variable.level = GENERIC;
            variable.waiting = SmallVec::new();
        }
    }

    pub fn is_deeper_than(&self, variable: TypeId, level: u32) -> bool {
        self.as_variable(variable).is_some_and(|variable| variable.level > level && variable.level != GENERIC)
    }

    pub fn is_closed(&self, ty: TypeId) -> bool {
        self.as_applied(ty).is_some_and(|it| it.closed)
    }

    pub fn size(&self, ty: TypeId) -> u32 {
        self.as_applied(ty).map_or(1, |it| it.size)
    }

    pub fn wait_for(&mut self, variable: TypeId, goal: GoalId) {
        if let Some(variable) = self.as_variable_mut(variable)
            && variable.waiting.last() != Some(&goal)
        {
            variable.waiting.push(goal);
        }
    }

    pub fn waiting_on(&self, variable: TypeId) -> &[GoalId] {
        self.as_variable(variable).map_or(&[], |variable| &variable.waiting)
    }

    /// Visits each distinct part once, left to right, passing from a maybe type to its shape.
    pub fn walk(&self, roots: &[TypeId], mut visit: impl FnMut(TypeId)) {
        let mut seen = SmallMap::default();
        let mut stack: TypeList = roots.iter().rev().copied().collect();
        while let Some(ty) = stack.pop() {
            let ty = self.resolve(ty);
            if !seen.insert(ty, ()) {
                continue;
            }
            visit(ty);
            match self.store.node(ty) {
                Node::Applied(applied) => stack.extend(applied.arguments.iter().rev().copied()),
                Node::Variable(variable) => stack.extend(variable.shape),
                Node::Link(_) => {}
            }
        }
    }

    /// The unbound variables of these types, in order of appearance.
    pub fn variables(&self, types: &[TypeId]) -> Vec<TypeId> {
        let mut found = Vec::new();
        if !types.iter().all(|&ty| self.is_closed(ty)) {
            self.walk(types, |part| found.extend(self.as_variable(part).map(|_| part)));
        }
        found
    }

    pub fn mentions(&self, ty: TypeId, wanted: impl Fn(Con) -> bool) -> bool {
        let mut found = false;
        self.walk(&[ty], |part| found |= self.con(part).is_some_and(&wanted));
        found
    }

    pub fn has_error(&self, types: &[TypeId]) -> bool {
        let mut found = false;
        self.walk(types, |part| found |= part == Self::ERROR);
        found
    }
}
