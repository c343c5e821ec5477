//! Function bodies.
//!
//! Ownership is explicit in high MIR. A local *owns* its value from an assignment to the whole of it (or from the
//! start, for a parameter of an `Internal` function) until a `Move`, `Forget` or `Drop`. `Copy` reads bits and
//! changes no count. Every local whose type isn't plain gets a `Drop` on each path out of its scope. A plain local
//! gets one only if it is borrowed, to show where its memory ends.

use super::{AsmSpec, ClosureId, FunctionId, GlobalId, ImplementationId, Item, Ty};
use crate::base::source::{Span, Symbol};
use crate::base::sparse_set::SetMember;
use crate::base::wide_int::WideInt;
use index_vec::define_index_type;
use std::num::NonZeroU32;
use thin_vec::ThinVec;

define_index_type! { pub struct Local = u32; }
define_index_type! { pub struct BlockId = u32; }

impl SetMember for Local {
    fn number(self) -> u32 {
        self.raw()
    }

    fn from_number(number: u32) -> Local {
        Local::from_raw(number)
    }
}

#[derive(Clone)]
pub struct LocalDecl {
    pub ty: Ty,
    /// `None` for a temporary.
    pub name: Option<Symbol>,
    pub span: Span,
    /// A transform has added it, so the source says nothing of it.
    pub is_added: bool,
    /// It holds a `relevant` value only to look at it or keep it alive: it need not be used, and is no use of its source.
    pub is_only_held: bool,
    /// When its scope opens and closes, counting such events in the function. Locals whose extents don't meet are
    /// never in use at once, not even through a borrow or an address. `None` stands for the whole function.
    pub extent: Option<(NonZeroU32, NonZeroU32)>,
    /// Most locals are temporaries, which have none.
    pub variable: Option<Box<VariableInfo>>,
}

impl LocalDecl {
    pub fn variable(&self) -> VariableInfo {
        self.variable.as_deref().copied().unwrap_or_default()
    }

    pub fn variable_mut(&mut self) -> &mut VariableInfo {
        self.variable.get_or_insert_default()
    }
}

/// What a debugger must know of a local that has a name.
#[derive(Clone, Copy, Default)]
pub struct VariableInfo {
    /// The source in which the name stands for it. `None` is the whole function.
    pub scope: Option<Span>,
    /// The source says nothing of the reference that the local holds: the variable is what that points at.
    pub is_indirect: bool,
}

#[derive(Clone)]
pub struct Block {
    pub statements: Vec<Statement>,
    pub terminator: Terminator,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Place {
    pub root: Root,
    /// Most places have none, and this takes only a word.
    pub projections: ThinVec<Projection>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Root {
    Local(Local),
    Global(GlobalId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Projection {
    /// Of a `Boxed`, `Ref`, `Ptr` or `Mmio`.
    Deref,
    /// May be a bitfield, misaligned or big-endian; reads and writes see an ordinary value of its type.
    Field {
        variant: u32,
        field: u32,
    },
    /// Of an array, or straight through a vector, string or `Slice`, at a `word` that is in range.
    Index(Local),
    ConstantIndex(u64),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Operand {
    Copy(Place),
    /// A `Copy` after which the local is dead until assigned again, so a callee may use its memory.
    Move(Local),
    Constant(Constant),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Constant {
    pub ty: Ty,
    pub value: Value,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Value {
    /// An integer within its type's range, a `bool` or a `char`.
    Int(WideInt),
    /// The bits of an `f64`, which a `float` holds exactly.
    Float(u64),
    /// Every byte zero; also `()`.
    Zero,
    /// Anything: it is never read.
    Undefined,
    /// A static string.
    String(Symbol),
    /// A static `uint8[]`. In a check it may be `None`: the image of a program that has not been built.
    Bytes(Option<std::rc::Rc<Vec<u8>>>),
    /// A reference to a static, immutable `Adt` with these fields (all of them).
    Boxed { variant: u32, fields: ThinVec<Constant> },
    /// The function value whose static environment captures nothing.
    Closure(ClosureId),
    /// A `word`.
    Address(Item),
}

// A large program has millions.
const _: () =
    assert!(size_of::<Statement>() <= 88 && size_of::<Block>() <= 104 && size_of::<LocalDecl>() <= 48);

#[derive(Clone)]
pub struct Statement {
    pub kind: StatementKind,
    /// For messages and debuggers. Many statements share a span, so nothing about one is looked up by it.
    pub span: Span,
    pub flags: SourceFlags,
}

impl Statement {
    pub fn new(kind: StatementKind, span: Span) -> Statement {
        Statement { kind, span, flags: SourceFlags::default() }
    }
}

/// What the source says of a statement or terminator, beyond what it does.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SourceFlags {
    /// It is inside `unsafe`.
    pub is_unsafe: bool,
    /// It is a `Transmute` by which `exists` hides a phantom type.
    pub hides_phantom: bool,
    /// It is a `:=`, and so doesn't give a variable its first value.
    pub is_reassignment: bool,
    /// It is the `ReadRegister` or the `WriteRegister` of a `+=`, which no other such pair comes between.
    /// The write takes a bitfield's neighbours from that read, and makes none of its own.
    pub updates_register: bool,
}

#[derive(Clone)]
pub enum StatementKind {
    /// Stores bits and drops nothing. But for `Use`, the value's operands don't overlap an aggregate place.
    Assign(Place, Rvalue),
    /// A volatile write behind an `Mmio`: one store for each register in the place, in order.
    /// A bitfield takes one load and one store of its register.
    WriteRegister(Place, Operand),
    Asm {
        spec: Box<AsmSpec>,
        inputs: Vec<Operand>,
        outputs: Vec<Local>,
    },
    Fence(Ordering),
    /// Gives the memory of a dead counted object back, unless it is on the stack. Its contents are gone already.
    /// The size comes from the reference's type (`Boxed`, `Vector` or `String`) and, for the last two, its length.
    Free(Operand),
    /// High. Ends the local's value, if it still owns one: finalises it and releases what it holds.
    Drop(Local),
    /// High. The local no longer owns its value, because its parts have been moved out with `Copy`.
    Forget(Local),
    /// Low. Adds a reference to a counted object, unless it is static.
    Retain(Operand, Counting),
}

#[derive(Clone)]
pub enum Rvalue {
    Use(Operand),
    Unary(UnaryOp, Operand),
    Binary(BinaryOp, Operand, Operand),
    /// Between numbers as a C cast does, but saturating from floats (NaN gives 0); also from `bool` and `char`.
    Convert(Operand),
    /// The same bits at the destination's type, which has the same size. Either may be an aggregate.
    Transmute(Operand),
    /// The tag and every field of the variant, `fill` and `reserved` included. Unused bits beside bitfields are zero.
    Aggregate {
        variant: u32,
        fields: Vec<Operand>,
    },
    Array(Vec<Operand>),
    /// An array of bitwise copies.
    Repeat(Operand),
    /// The tag of a union without payloads, at the destination's integer type.
    Tag(Place),
    /// Of a vector, string or `Slice`.
    Length(Place),
    /// A `Ref` to the place. Without `mutable`, the borrower may still change the parts that are declared so.
    Borrow {
        place: Place,
        mutable: bool,
        frozen: Frozen,
    },
    /// The elements from `start` up to `end`, which are in range, of an array, vector, string or `Slice`.
    Slice {
        place: Place,
        start: Box<Operand>,
        end: Box<Operand>,
        mutable: bool,
        frozen: Frozen,
    },
    /// A `Slice` from a `Ptr` and a length.
    SliceAt(Operand, Operand),
    /// A `Slice` of `length` elements that starts where a `Ref` or `Slice` does, and lies inside what that borrows.
    /// The element types may differ, if both are plain data. The memory is then in use at both.
    Overlay {
        borrow: Operand,
        length: Operand,
        mutable: bool,
    },
    /// The place's address, as a `word` or a `Ptr`; or as an `Mmio`, if it is behind one.
    Address(Place),
    /// The destination's type, read from the bytes that start at this `uint8` place, at any alignment.
    LoadBytes(Place),
    /// Writes the operand's bytes from this `uint8` place on, at any alignment, with padding as zero. Gives `()`.
    StoreBytes(Place, Operand),
    /// A volatile read behind an `Mmio`: one load for each register in the place, in order.
    /// Each `bool` in the result is true unless its bits were 0. Other parts may be no value of their type until checked.
    ReadRegister(Place),
    /// On a place of an `Atomic` type, which is represented as its contents.
    Atomic {
        operation: AtomicOp,
        place: Place,
        operands: Vec<Operand>,
        ordering: Ordering,
    },
    /// A counted object of the destination's type with one reference and no contents yet, or null if memory has
    /// run out. A vector has `length` elements, and is null too if their size overflows.
    Allocate {
        length: Option<Operand>,
        storage: Storage,
    },
    /// Whether an `Allocate` failed.
    IsNull(Operand),
    /// A `word`. `layout` replaces each with a constant.
    Measure(Measure, Ty),
    /// High. A copy that its destination owns. The type must be `Copy`, and isn't plain.
    Duplicate(Place),
    /// High. A function value that takes over its environment.
    Closure(ClosureId, Operand),
    /// High. An object that takes over its reference.
    Object(ImplementationId, Operand),
    /// High. Takes over the exception in flight, which is then no longer in flight.
    Caught,
    /// Low. Takes a reference from a counted object, unless it is static, and gives true if that was the last.
    /// The count of an object that died is left with no references in it, and may be reused but for `ON_STACK`.
    Release(Operand, Counting),
    /// Low. Puts a dead object at the front of a list threaded through the counts: gives `object` as a `word`.
    /// `rest` is a `word`, 0 for the empty list.
    LinkDead {
        object: Operand,
        rest: Operand,
    },
    /// Low. The `rest` with which this dead object was linked.
    NextDead(Operand),
}

/// The types in or around a borrowed place that are `const`. Few borrows have any, so it takes only a word.
#[derive(Clone, Default)]
pub struct Frozen(Option<std::rc::Rc<Vec<Ty>>>);

impl Frozen {
    pub const NONE: Frozen = Frozen(None);

    pub fn new(types: Vec<Ty>) -> Frozen {
        Frozen((!types.is_empty()).then(|| types.into()))
    }

    pub fn types(&self) -> &[Ty] {
        self.0.as_deref().map_or(&[], Vec::as_slice)
    }
}

/// How a count is changed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Counting {
    Plain,
    /// A handler or another core may change it meanwhile.
    Atomic,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Storage {
    Heap,
    /// One slot in the frame for each such statement. Never a vector.
    Stack,
}

#[derive(Clone, Debug)]
pub enum Measure {
    Size,
    BitSize,
    Align,
    /// Through these fields of nested structs.
    Offset(Vec<u32>),
}

/// All but `Negate` and `Not` are for integers only. The result has the operand's type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum UnaryOp {
    Negate,
    /// Of a `bool`, or of every bit.
    Not,
    CountOnes,
    LeadingZeros,
    TrailingZeros,
    ByteSwap,
}

/// Integers wrap. Both operands have one type, except that a shift or rotation count is a `word`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum BinaryOp {
    Add,
    Subtract,
    Multiply,
    /// An integer divisor is not zero; `MIN / -1` wraps, and its remainder is 0.
    Divide,
    Remainder,
    And,
    Or,
    Xor,
    /// A count of the width or more gives 0, or the sign.
    ShiftLeft,
    ShiftRight,
    RotateLeft,
    RotateRight,
    /// Whether the exact result would not fit.
    AddOverflows,
    SubtractOverflows,
    MultiplyOverflows,
    /// On numbers, `bool` and `char`. With a NaN, only `NotEqual` is true.
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

/// Each gives the old value, but `Store`, which gives `()`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AtomicOp {
    Load,
    Store,
    Swap,
    Add,
    Subtract,
    And,
    Or,
    Xor,
    Min,
    Max,
    /// Takes the expected value and the new one. It is strong, and fails with the strongest ordering it may.
    CompareExchange,
}

/// One that an operation can't have, as a releasing load, is never asked of it. A `Relaxed` fence binds the compiler only.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ordering {
    Relaxed,
    Acquire,
    Release,
    AcquireRelease,
    SequentiallyConsistent,
}

#[derive(Clone)]
pub struct Terminator {
    pub kind: TerminatorKind,
    pub span: Span,
    pub flags: SourceFlags,
}

impl Terminator {
    pub fn new(kind: TerminatorKind, span: Span) -> Terminator {
        Terminator { kind, span, flags: SourceFlags::default() }
    }
}

/// An `unwind` block is entered with an exception in flight. From there, blocks that only drop values lead to a
/// `Catch` or a `Resume`. They are shared between the ways in, and may hold loops over arrays.
#[derive(Clone)]
pub enum TerminatorKind {
    Goto(BlockId),
    If {
        condition: Operand,
        then: BlockId,
        otherwise: BlockId,
    },
    /// On a `char`, or an integer of at most 64 bits.
    Switch {
        value: Operand,
        cases: Vec<(i128, BlockId)>,
        otherwise: BlockId,
    },
    /// On which variant a union or repr holds. Bits that are no listed variant go to `otherwise`; without one,
    /// the cases are known to cover the value.
    SwitchVariant {
        place: Place,
        cases: Vec<(u32, BlockId)>,
        otherwise: Option<BlockId>,
    },
    /// `destination` overlaps no argument, and is assigned only on the way to `next`.
    /// `unwind` is `None` throughout low MIR; in high MIR, `None` says that there is nothing to drop or catch.
    Call {
        callee: Callee,
        arguments: Vec<Operand>,
        destination: Place,
        next: BlockId,
        unwind: Option<BlockId>,
    },
    Return,
    Unreachable,
    /// High. Raises an `exception`, taking it over. One that comes straight from `Caught` keeps its file and line.
    Throw {
        exception: Operand,
        unwind: Option<BlockId>,
    },
    /// High. Raises a fault. A run-time check is an `If` whose `otherwise` is an empty block that ends so.
    Fault {
        fault: Fault,
        unwind: Option<BlockId>,
    },
    /// High. Goes to `handler`, which starts with `Caught`, if the exception in flight is one of `variants`
    /// (`None`: any). The others travel on.
    Catch {
        variants: Option<Vec<u32>>,
        handler: BlockId,
        unwind: Option<BlockId>,
    },
    /// High. Passes the exception in flight to the caller, as an `unwind` of `None` does.
    Resume,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Fault {
    IndexBounds,
    DivideByZero,
    OutOfMemory,
    InvalidValue,
}

#[derive(Clone)]
pub enum Callee {
    Function(FunctionId),
    /// High. Takes over the function value in this local, as a `Move` does.
    Closure(Local),
    /// High. Takes over the object in this local, as a `Move` does.
    Method {
        object: Local,
        method: u32,
    },
}

impl Place {
    pub fn project(mut self, projection: Projection) -> Place {
        self.projections.push(projection);
        self
    }

    pub fn deref(self) -> Place {
        self.project(Projection::Deref)
    }

    pub fn field(self, variant: usize, field: usize) -> Place {
        self.project(Projection::Field { variant: variant as u32, field: field as u32 })
    }

    /// The vector in a collection's storage, which has no other owner.
    pub fn slot_cells(self) -> Place {
        self.field(0, 0)
    }

    /// How many elements of that vector hold values.
    pub fn slot_count(self) -> Place {
        self.field(0, 1)
    }

    /// The local, if the place is the whole of one.
    pub fn as_local(&self) -> Option<Local> {
        match self.root {
            Root::Local(local) if self.projections.is_empty() => Some(local),
            _ => None,
        }
    }
}

impl From<Local> for Place {
    fn from(local: Local) -> Place {
        Place { root: Root::Local(local), projections: ThinVec::new() }
    }
}

impl From<GlobalId> for Place {
    fn from(global: GlobalId) -> Place {
        Place { root: Root::Global(global), projections: ThinVec::new() }
    }
}

impl Value {
    pub fn int(value: i128) -> Value {
        Value::Int(value.into())
    }

    /// The elements of a static string or vector.
    pub fn bytes(&self) -> Option<&[u8]> {
        match self {
            Value::String(text) => Some(text.as_bytes()),
            Value::Bytes(bytes) => bytes.as_deref().map(Vec::as_slice),
            _ => None,
        }
    }
}

impl Constant {
    /// Visits each function or global whose address it holds.
    pub fn for_each_address(&self, visit: &mut impl FnMut(Item)) {
        match &self.value {
            Value::Address(item) => visit(*item),
            Value::Boxed { fields, .. } => fields.iter().for_each(|field| field.for_each_address(visit)),
            Value::Int(_)
            | Value::Float(_)
            | Value::Zero
            | Value::Undefined
            | Value::String(_)
            | Value::Bytes(_)
            | Value::Closure(_) => {}
        }
    }
}

impl Operand {
    pub fn copy(place: impl Into<Place>) -> Operand {
        Operand::Copy(place.into())
    }

    pub fn constant(ty: Ty, value: Value) -> Operand {
        Operand::Constant(Constant { ty, value })
    }

    pub fn int(ty: Ty, value: i128) -> Operand {
        Operand::constant(ty, Value::int(value))
    }

    pub fn wide_int(ty: Ty, value: WideInt) -> Operand {
        Operand::constant(ty, Value::Int(value))
    }

    /// `None` also for a `uint128` that is beyond `int128`.
    pub fn as_int(&self) -> Option<i128> {
        self.as_wide_int()?.to_i128()
    }

    pub fn as_wide_int(&self) -> Option<WideInt> {
        match *self {
            Operand::Constant(Constant { value: Value::Int(value), .. }) => Some(value),
            _ => None,
        }
    }
}
