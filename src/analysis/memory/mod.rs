//! The one model of memory: what each statement does with places and references, and what else it may run.
//!
//! Every analysis that asks where a reference points reads this model, and not MIR. Its matches name every kind of
//! statement. So a new kind doesn't compile until it is described here, and then all the analyses know of it.
//!
//! An [`Operation`] is a statement or a terminator. It is described by a few [`Event`]s over [`TypedPlace`]s:
//!
//! ```text
//! def pair = Pair(node.next, 1)      _2 = duplicate (*node).next    Assign(_2), Flow((*node).next -> _2)
//! look(pair.first)                   pair = Pair(move _2, 1)        Assign(pair), Flow(_2 -> pair.first), Flow(1 -> ..)
//!                                    _3 = &pair.first               Assign(_3), Loan(pair.first -> _3)
//!                                    _4 = look(move _3)             Call(look, [_3] -> _4)
//! ```
//!
//! The typed place `(*node).next` knows that it lies behind one counted reference, and which field it is. Escape
//! analysis concludes from the flows that `node.next` must live as long as `pair`. The resource check concludes from
//! the loan that `pair` can't be moved during the call.
//!
//! | file | answers |
//! |---|---|
//! | `places` | Which pointers and fields does a place go through? |
//! | `events` | What is copied, moved, borrowed, stored, passed, returned, thrown, exposed or ended? |
//! | `ownership_changes` | Which locals gain or lose a value? |
//! | `side_effects` | What does one operation do besides, such as allocate or run a finaliser? |
//! | `may_run` | Which code may run meanwhile: a callee, a finaliser, the allocator, another task, a handler? |
//! | `heap_effects` | Which references may that code overwrite, and what may it allocate? |
//!
//! Events are made on demand and borrow from the MIR, so the model stores nothing and works on both dialects.

mod events;
mod heap_effects;
mod may_run;
mod ownership_changes;
mod places;
mod side_effects;
#[cfg(test)]
mod tests;
mod translate;

pub use events::*;
pub use heap_effects::{HeapEffect, HeapEffects, TypeSet};
pub use may_run::MayRun;
pub use ownership_changes::OwnershipChange;
pub use places::{PlaceStep, PointerKind, TypedPlace};
pub use side_effects::SideEffect;

use crate::base::source::Span;
use crate::mir::cfg::Location;
use crate::mir::*;
use rustc_hash::FxHashSet;

/// The model of one function.
#[derive(Clone, Copy)]
pub struct BodyModel<'a> {
    pub program: &'a Program,
    pub function: &'a Function,
}

/// A statement or a terminator.
#[derive(Clone, Copy)]
pub struct Operation<'a> {
    body: BodyModel<'a>,
    code: Code<'a>,
    pub location: Location,
    pub span: Span,
}

#[derive(Clone, Copy)]
enum Code<'a> {
    Statement(&'a Statement),
    Terminator(&'a Terminator),
}

impl<'a> BodyModel<'a> {
    pub fn of(program: &'a Program, id: FunctionId) -> Self {
        BodyModel { program, function: &program.functions[id] }
    }

    pub fn types(self) -> &'a Types {
        &self.program.types
    }

    pub fn type_of(self, local: Local) -> Ty {
        self.function.locals[local].ty
    }

    #[inline]
    pub fn place(self, place: &'a Place) -> TypedPlace<'a> {
        let root_type = self.program.root_type(self.function, place.root);
        TypedPlace::new(self.types(), place.root, root_type, &place.projections)
    }

    #[inline]
    pub fn local(self, local: Local) -> TypedPlace<'a> {
        TypedPlace::new(self.types(), Root::Local(local), self.type_of(local), &[])
    }

    #[inline]
    pub fn at(self, location: Location) -> Operation<'a> {
        let block = &self.function.blocks[location.block];
        let (code, span) = match block.statements.get(location.index) {
            Some(statement) => (Code::Statement(statement), statement.span),
            None => (Code::Terminator(&block.terminator), block.terminator.span),
        };
        Operation { body: self, code, location, span }
    }

    /// The operations of a block but the last.
    pub fn statements(self, block: BlockId) -> impl DoubleEndedIterator<Item = Operation<'a>> + Clone {
        (0..self.function.blocks[block].statements.len()).map(move |index| self.at(Location { block, index }))
    }

    pub fn terminator(self, block: BlockId) -> Operation<'a> {
        self.at(Location { block, index: self.function.blocks[block].statements.len() })
    }

    /// Every operation, block by block.
    pub fn operations(self) -> impl Iterator<Item = Operation<'a>> {
        // Every analysis loops over these, and `flat_map` would make each step several times as slow.
        let mut next = Location { block: Function::ENTRY, index: 0 };
        std::iter::from_fn(move || {
            let (location, block) = (next, self.function.blocks.get(next.block)?);
            next = match location.index < block.statements.len() {
                true => Location { index: location.index + 1, ..location },
                false => Location { block: location.block + 1, index: 0 },
            };
            Some(self.at(location))
        })
    }

    /// Visits every event, with the operation that it belongs to.
    pub fn events(self, mut visit: impl FnMut(&Operation<'a>, Event<'a>)) {
        self.operations().for_each(|operation| operation.events(|event| visit(&operation, event)));
    }

    /// Every call, with the block that it ends.
    pub fn calls(self) -> impl Iterator<Item = (BlockId, Call<'a>)> {
        self.function.blocks.indices().filter_map(move |block| Some((block, self.terminator(block).call()?)))
    }

    /// Whether the body is hidden from the analyses, being foreign code or nothing but assembly.
    pub fn is_opaque(self) -> bool {
        self.function.is_external() || self.function.attributes.naked
    }
}

impl<'a> Operation<'a> {
    pub fn body(&self) -> BodyModel<'a> {
        self.body
    }

    /// For handing to a dataflow analysis. `None` for a terminator.
    pub fn statement(&self) -> Option<&'a Statement> {
        match self.code {
            Code::Statement(statement) => Some(statement),
            Code::Terminator(_) => None,
        }
    }

    /// Visits each place that it mentions, with what is done to it.
    pub fn accesses(&self, mut visit: impl FnMut(TypedPlace<'a>, Access)) {
        self.events(|event| event.accesses(&mut visit));
    }

    /// Visits each value that it takes.
    pub fn sources(&self, mut visit: impl FnMut(Source<'a>)) {
        self.events(|event| event.sources(&mut visit));
    }

    /// Visits each function or global whose address it has as a constant.
    pub fn constant_addresses(&self, mut visit: impl FnMut(Item)) {
        self.sources(|source| match source {
            Source::Constant(constant) => constant.for_each_address(&mut visit),
            Source::Copy(_) | Source::Duplicate(_) | Source::Move(_) => {}
        });
    }

    /// The flow, if the operation only puts one value in a place as it is.
    pub fn plain_flow(&self) -> Option<Flow<'a>> {
        self.find(|event| match event {
            Event::Flow(flow @ Flow { kind: FlowKind::Whole, .. }) => Some(flow),
            _ => None,
        })
    }

    /// Whether it assigns a struct or a variant that it makes of its fields, of which there may be none.
    pub fn builds_adt(&self) -> bool {
        let is_other = |event| matches!(event, Event::Flow(flow) if !matches!(flow.kind, FlowKind::Part(_)));
        self.assignment()
            .is_some_and(|(to, origin)| origin == Origin::Flows && self.body.types().adt(to.ty).is_some())
            && self.find(|event| is_other(event).then_some(())).is_none()
    }

    pub fn loan(&self) -> Option<Loan<'a>> {
        if self.has_origin_other_than(Origin::Loan) {
            return None;
        }
        self.find(|event| if let Event::Loan(loan) = event { Some(loan) } else { None })
    }

    pub fn call(&self) -> Option<Call<'a>> {
        self.find(|event| if let Event::Call(call) = event { Some(call) } else { None })
    }

    /// The place that gets a new object.
    pub fn allocation(&self) -> Option<TypedPlace<'a>> {
        matches!(self.side_effect(), SideEffect::Allocates(_)).then(|| self.assignment())?.map(|it| it.0)
    }

    /// The place in shared memory whose references it takes over, as an assignment or a `swap` does first.
    pub fn emptied_slot(&self) -> Option<TypedPlace<'a>> {
        let Source::Copy(place) = self.plain_flow()?.from else { return None };
        (place.within_local().is_none() && self.body.types().properties(place.ty).counted).then_some(place)
    }

    fn find<T>(&self, select: impl Fn(Event<'a>) -> Option<T>) -> Option<T> {
        let mut found = None;
        self.events(|event| {
            if found.is_none()
                && let Some(selected) = select(event)
            {
                found = Some(selected);
            }
        });
        found
    }
}

/// The boxes and vectors that a function makes.
///
/// Lowering allocates an object into a temporary, fills it through that, and only then hands it on. Those stores
/// replace nothing, and nobody else can see them.
pub struct NewObjects(FxHashSet<Local>);

impl NewObjects {
    pub fn of(body: BodyModel) -> NewObjects {
        let allocated = body.operations().filter_map(|operation| operation.allocation()?.as_local());
        NewObjects(allocated.filter(|&local| body.function.locals[local].name.is_none()).collect())
    }

    /// Whether the operation, which assigns this place, gives a new object its contents.
    pub fn are_filled_by(&self, operation: &Operation, place: TypedPlace) -> bool {
        place.depth() == 1
            && !operation.flags().is_reassignment
            && place.root_local().is_some_and(|local| self.0.contains(&local))
    }
}
