//! The terms in which the model describes an operation.
//!
//! An analysis matches on `Event` without a wildcard. One that only cares which places are touched can use `Access`.

use super::{BodyModel, TypedPlace};
use crate::mir::*;

/// One thing that an operation does. An `Assign` is listed first, though it happens after the operands are read.
#[derive(Clone, Copy)]
pub enum Event<'a> {
    /// The place gets a new value. Nothing is dropped.
    Assign(TypedPlace<'a>, Origin),
    /// The place is changed where it lies, by bits that hold no reference.
    Update(TypedPlace<'a>, Update),
    /// A value is used, and no reference in it is kept.
    Read(Source<'a>),
    /// A place is looked at, and no value is taken out of it.
    Inspect(TypedPlace<'a>, Aspect),
    Flow(Flow<'a>),
    Loan(Loan<'a>),
    /// The address of `place` goes to `to`, as a number or a raw pointer.
    Address {
        place: TypedPlace<'a>,
        to: TypedPlace<'a>,
    },
    /// Assembly gets the value, and may do anything with the references in it.
    Expose(Source<'a>),
    Call(Call<'a>),
    /// The value becomes the exception in flight.
    Throw(Source<'a>),
    /// The caller gets the value of this place, the function's result.
    Return(TypedPlace<'a>),
    /// The local's value is finalised and released, if it still has one.
    Drop(TypedPlace<'a>),
    /// The local stops owning its value, whose parts have been taken over.
    Forget(TypedPlace<'a>),
}

/// Where an assigned value comes from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    /// The operation's `Flow`s account for every reference in it.
    Flows,
    /// It is the borrow that the operation's `Loan` makes.
    Loan,
    /// It is computed, and holds no reference that the analyses follow.
    Computed,
    /// It refers to a new object, which has no contents yet.
    Allocation,
    /// It is the exception that was in flight.
    Exception,
    /// It is a slice that `unsafe` code made of a raw pointer.
    RawSlice,
    /// It is a bitwise copy of bytes or of a device's registers.
    RawBytes,
    /// It is an output of assembly.
    Assembly,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Update {
    /// Of the bytes from this one on.
    Bytes,
    Register,
    /// Any atomic operation, a load included.
    Atomic,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Aspect {
    /// Which variant it holds.
    Tag,
    Length,
    /// The bytes from this one on, or a device's registers.
    Bytes,
}

/// A value that an operation takes.
#[derive(Clone, Copy)]
pub enum Source<'a> {
    Constant(&'a Constant),
    /// The bits of a place. No reference count changes.
    Copy(TypedPlace<'a>),
    /// A copy that owns its references, whose reference counts go up.
    Duplicate(TypedPlace<'a>),
    /// A whole local, which is dead afterwards.
    Move(TypedPlace<'a>),
}

/// A value, with all the references in it, goes into a place.
#[derive(Clone, Copy)]
pub struct Flow<'a> {
    pub from: Source<'a>,
    /// The place that is assigned. See `target` for the part of it that the value becomes.
    pub to: TypedPlace<'a>,
    pub kind: FlowKind,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum FlowKind {
    Whole,
    /// It becomes this field or element. A closure's captures are the fields of its environment.
    Part(Projection),
    /// It becomes every element of an array.
    Repeated,
    /// It is the environment of the function value that is made.
    Closure(ClosureId),
    /// It is the reference in the object that is made.
    Object(ImplementationId),
    Transmuted(Transmutation),
}

/// Why the bits of a value are given another type.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Transmutation {
    /// The compiler knows that both types describe the same memory.
    Checked,
    /// `exists` hides a phantom type.
    Hiding,
    /// A borrow of plain data becomes one of other plain data, in the same memory.
    Overlay,
    /// `unsafe` code asks for it.
    Unsafe,
}

/// A borrow is made of a place, or a slice of its elements.
#[derive(Clone, Copy)]
pub struct Loan<'a> {
    pub place: TypedPlace<'a>,
    /// The place that gets the borrow.
    pub holder: TypedPlace<'a>,
    pub is_slice: bool,
    /// Without this, the borrower may still change the parts that are declared mutable.
    pub is_mutable: bool,
    /// The types in or around the place that are `const`.
    pub frozen: &'a [Ty],
}

#[derive(Clone, Copy)]
pub struct Call<'a> {
    pub(super) body: BodyModel<'a>,
    pub(super) operands: &'a [Operand],
    pub callee: &'a Callee,
    /// It is assigned only if the call returns.
    pub destination: TypedPlace<'a>,
}

/// What an event does to one place.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    Read,
    Move,
    Assign,
    Update(Update),
    /// `may_replace` says that the borrower can assign the whole of the place.
    Borrow {
        may_replace: bool,
    },
    Address,
    Drop,
    Forget,
}

impl<'a> Event<'a> {
    /// Visits each value that it takes.
    #[inline]
    pub fn sources(self, mut visit: impl FnMut(Source<'a>)) {
        match self {
            Event::Read(source)
            | Event::Flow(Flow { from: source, .. })
            | Event::Expose(source)
            | Event::Throw(source) => visit(source),
            Event::Call(call) => call.arguments().for_each(visit),
            Event::Assign(..)
            | Event::Update(..)
            | Event::Inspect(..)
            | Event::Loan(_)
            | Event::Address { .. }
            | Event::Return(_)
            | Event::Drop(_)
            | Event::Forget(_) => {}
        }
    }

    /// Visits each place that it mentions.
    #[inline]
    pub fn accesses(self, mut visit: impl FnMut(TypedPlace<'a>, Access)) {
        self.sources(|source| match source {
            Source::Constant(_) => {}
            Source::Copy(place) | Source::Duplicate(place) => visit(place, Access::Read),
            Source::Move(place) => visit(place, Access::Move),
        });
        match self {
            Event::Assign(place, _) | Event::Call(Call { destination: place, .. }) => {
                visit(place, Access::Assign)
            }
            Event::Update(place, update) => visit(place, Access::Update(update)),
            Event::Inspect(place, _) | Event::Return(place) => visit(place, Access::Read),
            // A slice lends the elements, and not the array or the reference as a whole.
            Event::Loan(loan) => {
                visit(loan.place, Access::Borrow { may_replace: loan.is_mutable && !loan.is_slice })
            }
            Event::Address { place, .. } => visit(place, Access::Address),
            Event::Drop(place) => visit(place, Access::Drop),
            Event::Forget(place) => visit(place, Access::Forget),
            Event::Read(_) | Event::Flow(_) | Event::Expose(_) | Event::Throw(_) => {}
        }
    }
}

impl<'a> Source<'a> {
    pub fn ty(self) -> Ty {
        match self {
            Source::Constant(constant) => constant.ty,
            Source::Copy(place) | Source::Duplicate(place) | Source::Move(place) => place.ty,
        }
    }

    pub fn place(self) -> Option<TypedPlace<'a>> {
        match self {
            Source::Constant(_) => None,
            Source::Copy(place) | Source::Duplicate(place) | Source::Move(place) => Some(place),
        }
    }

    /// The local that it is the whole of.
    pub fn as_local(self) -> Option<Local> {
        self.place()?.as_local()
    }

    /// The local that it is reached from.
    pub fn root_local(self) -> Option<Local> {
        self.place()?.root_local()
    }

    pub fn moved_local(self) -> Option<Local> {
        self.as_local().filter(|_| matches!(self, Source::Move(_)))
    }
}

impl<'a> Flow<'a> {
    /// Where exactly the value lands. The first element stands for all that are repeated.
    pub fn target(self) -> TypedPlace<'a> {
        match self.kind {
            FlowKind::Part(projection) => self.to.part(projection),
            FlowKind::Repeated => self.to.part(Projection::ConstantIndex(0)),
            FlowKind::Whole | FlowKind::Closure(_) | FlowKind::Object(_) | FlowKind::Transmuted(_) => self.to,
        }
    }
}

impl<'a> Loan<'a> {
    /// What the borrow points at. For a slice, the first element of the sequence stands for all.
    pub fn referent(self) -> TypedPlace<'a> {
        if self.is_slice { self.place.part(Projection::ConstantIndex(0)) } else { self.place }
    }
}

impl<'a> Call<'a> {
    /// One for each parameter of the function that it reaches. So a function value or an object comes first.
    pub fn arguments(self) -> impl Iterator<Item = Source<'a>> + use<'a> {
        let body = self.body;
        let receiver = match *self.callee {
            Callee::Function(_) => None,
            Callee::Closure(local) | Callee::Method { object: local, .. } => {
                Some(Source::Move(body.local(local)))
            }
        };
        receiver.into_iter().chain(self.operands.iter().map(move |operand| body.source(operand)))
    }

    /// The function that it calls, unless that is chosen at run time.
    pub fn direct_callee(self) -> Option<FunctionId> {
        match *self.callee {
            Callee::Function(id) => Some(id),
            Callee::Closure(_) | Callee::Method { .. } => None,
        }
    }
}

impl Access {
    /// Whether the local no longer owns its value afterwards.
    pub fn ends_ownership(self) -> bool {
        matches!(self, Access::Move | Access::Drop | Access::Forget)
    }
}
