//! Where each borrow may come from, over the whole program.
//!
//! ```text
//! def bump(n : ByRef mutable word) = n := n + 1
//! bump(stats.hits)       // `n` gets a borrow of the place `stats.hits`
//! bump(other)            // and, if `other` is a `ByRef` itself, whatever that points at
//! ```

use crate::analysis::memory::{BodyModel, Event, FlowKind, Origin, Source, Transmutation, TypedPlace};
use crate::mir::*;

/// Something that holds a pointer.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Holder {
    /// A borrow.
    Local(FunctionId, Local),
    /// Each borrow of this type that lies in other memory, and each counted reference of it.
    Any(Ty),
}

impl Holder {
    /// Of the pointer of type `ty` that is reached from `root` by so many projections.
    pub fn of(types: &Types, function: FunctionId, root: Root, projections: usize, ty: Ty) -> Holder {
        match root {
            Root::Local(local) if projections == 0 && types.is_borrow(ty) => Holder::Local(function, local),
            _ => Holder::Any(ty),
        }
    }

    /// Of a place that holds a safe reference.
    pub fn of_place(types: &Types, function: FunctionId, place: TypedPlace) -> Option<Holder> {
        types
            .is_safe_reference(place.ty)
            .then(|| Holder::of(types, function, place.root, place.depth(), place.ty))
    }
}

/// What a borrow points at.
pub enum Referent<'a> {
    /// This place of this function.
    Place(FunctionId, TypedPlace<'a>),
    /// The same as another does.
    Like(Holder),
    /// Whatever unsafe code, C, assembly or the processor chose.
    Foreign,
}

/// Each referent with a holder that points at it.
pub fn find<'a>(program: &'a Program, functions: &[FunctionId]) -> Vec<(Referent<'a>, Holder)> {
    let mut found = Vec::new();
    for &id in functions {
        let body = BodyModel::of(program, id);
        let mut finder = FlowFinder { id, body, found: &mut found };
        // Code that the compiler doesn't see is on the other side of a call of such a function.
        if body.function.convention != Convention::Internal || body.is_opaque() {
            let ends = body.function.parameters().chain([Function::RESULT]);
            ends.for_each(|local| finder.flow(Some(Referent::Foreign), id, body.local(local)));
        }
        body.events(|_, event| finder.event(event));
    }
    found
}

struct FlowFinder<'a, 'f> {
    id: FunctionId,
    body: BodyModel<'a>,
    found: &'f mut Vec<(Referent<'a>, Holder)>,
}

impl<'a> FlowFinder<'a, '_> {
    fn event(&mut self, event: Event<'a>) {
        let id = self.id;
        match event {
            Event::Assign(_, Origin::Flows | Origin::Loan) => {}
            Event::Assign(place, _) => self.flow(Some(Referent::Foreign), id, place),
            Event::Flow(flow) => {
                // It is still the same memory that a device may be told of.
                if flow.kind == FlowKind::Transmuted(Transmutation::Overlay) {
                    self.flow(self.referent_of(flow.from), id, flow.target());
                }
                let is_transmuted = matches!(flow.kind, FlowKind::Transmuted(_));
                let referent =
                    if is_transmuted { Some(Referent::Foreign) } else { self.referent_of(flow.from) };
                self.flow(referent, id, flow.target());
            }
            Event::Loan(loan) => {
                // A borrowed borrow is read and assigned through its borrower.
                if let Some(holder @ Holder::Local(..)) = self.borrow_in(id, loan.referent()) {
                    let stored = Holder::Any(loan.place.ty);
                    self.found.extend([(Referent::Like(holder), stored), (Referent::Like(stored), holder)]);
                }
                self.flow(Some(Referent::Place(id, loan.referent())), id, loan.holder);
            }
            Event::Call(call) => {
                let id_of_callee = call.direct_callee().expect("low MIR has only direct calls");
                let callee = BodyModel::of(self.body.program, id_of_callee);
                for (argument, parameter) in call.arguments().zip(callee.function.parameters()) {
                    self.flow(self.referent_of(argument), id_of_callee, callee.local(parameter));
                }
                let result = Holder::Local(id_of_callee, Function::RESULT);
                self.flow(Some(Referent::Like(result)), id, call.destination);
            }
            Event::Update(..)
            | Event::Read(_)
            | Event::Inspect(..)
            | Event::Address { .. }
            | Event::Expose(_)
            | Event::Throw(_)
            | Event::Return(_)
            | Event::Drop(_)
            | Event::Forget(_) => {}
        }
    }

    fn referent_of(&self, source: Source) -> Option<Referent<'a>> {
        self.borrow_in(self.id, source.place()?).map(Referent::Like)
    }

    fn borrow_in(&self, id: FunctionId, place: TypedPlace) -> Option<Holder> {
        let types = self.body.types();
        types.is_borrow(place.ty).then(|| Holder::of_place(types, id, place))?
    }

    fn flow(&mut self, referent: Option<Referent<'a>>, id: FunctionId, to: TypedPlace) {
        let flow = referent.zip(self.borrow_in(id, to));
        self.found.extend(flow);
    }
}
