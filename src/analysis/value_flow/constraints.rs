//! Turns the events of every function into edges and merges of cells.

use super::DynamicCallee;
use super::cells::{CellId, Cells, Child};
use crate::analysis::known::{environment, is_object};
use crate::analysis::memory::{
    BodyModel, Call, Event, Flow, FlowKind, Operation, Origin, PointerKind, Source, TypedPlace, Update,
};
use crate::analysis::type_graph::{TypeGraph, is_dynamic, mentioned, types_reaching};
use crate::mir::*;
use fixedbitset::FixedBitSet;
use rustc_hash::{FxHashMap, FxHashSet};

/// A call of the function value or object in a cell.
pub struct DynamicCall {
    pub function: FunctionId,
    pub block: BlockId,
    pub cell: CellId,
    pub ty: Ty,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum ValueHolder {
    Local(FunctionId, Local),
    Global(GlobalId),
    /// Every value of a type for which `shares_one_cell` holds.
    AllOfType(Ty),
}

/// A copy of an aggregate is followed into this many of its parts. The rest are merged, which takes constant time.
const MOST_PARTS: usize = 32;

struct Constraints<'a> {
    program: &'a Program,
    types: &'a TypeGraph,
    /// The types that can lead to a function value or an object. No other has cells.
    tracked: FixedBitSet,
    cells: Cells,
    variables: FxHashMap<ValueHolder, CellId>,
    /// The representatives of the types of which some value has escaped.
    escaped_types: FxHashSet<Ty>,
    /// The borrowed places that are parts of a tracked aggregate.
    borrowed_parts: Vec<(FunctionId, TypedPlace<'a>)>,
    calls: Vec<DynamicCall>,
}

pub fn collect(program: &Program, types: &TypeGraph) -> (Cells, Vec<DynamicCall>) {
    let all = &program.types;
    let mut constraints = Constraints {
        program,
        types,
        tracked: types_reaching(all, |ty| parts(all, ty), |ty| is_dynamic(all, ty)),
        cells: Cells::new(),
        variables: FxHashMap::default(),
        escaped_types: FxHashSet::default(),
        borrowed_parts: Vec::new(),
        calls: Vec::new(),
    };
    program.globals.indices().for_each(|id| constraints.global(id));
    program.functions.indices().for_each(|id| constraints.function(id));
    constraints.escape_containers();
    (constraints.cells, constraints.calls)
}

/// The types of the values that safe code can reach from a value of this type, in one step and without a call.
fn parts(types: &Types, ty: Ty) -> Vec<Ty> {
    let is_opaque =
        is_dynamic(types, ty) || PointerKind::of(types, ty).is_some_and(PointerKind::is_unchecked);
    if is_opaque { Vec::new() } else { mentioned(types, ty) }
}

impl<'a> Constraints<'a> {
    fn global(&mut self, id: GlobalId) {
        let global = &self.program.globals[id];
        if !self.tracks(global.ty) {
            return;
        }
        let cell = self.variable(ValueHolder::Global(id));
        if let Some(initialiser) = global.initialiser {
            let result = self.variable(ValueHolder::Local(initialiser, Function::RESULT));
            self.copy(result, cell, global.ty);
        }
        // A linker script can give out the address of anything in a section.
        if global.initialiser.is_none() || global.symbol.is_some() || global.attributes.section.is_some() {
            self.escape(cell, global.ty);
        }
    }

    fn function(&mut self, id: FunctionId) {
        let body = BodyModel::of(self.program, id);
        if body.is_opaque()
            || body.function.convention != Convention::Internal
            || body.function.symbol.is_some()
        {
            for local in body.function.parameters().chain([Function::RESULT]) {
                self.escape_place(id, body.local(local));
            }
        }
        body.events(|operation, event| self.event(id, operation, event));
    }

    fn event(&mut self, id: FunctionId, operation: &Operation<'a>, event: Event<'a>) {
        event.sources(|source| {
            let Source::Constant(constant) = source else { return };
            constant.for_each_address(&mut |item| {
                if let Item::Global(global) = item {
                    let cell = self.variable(ValueHolder::Global(global));
                    self.escape(cell, self.program.globals[global].ty);
                }
            })
        });
        match event {
            Event::Assign(place, Origin::RawSlice | Origin::RawBytes | Origin::Assembly) => {
                self.escape_place(id, place)
            }
            Event::Update(_, Update::Bytes | Update::Register | Update::Atomic) => {
                operation.sources(|source| self.escape_source(id, source))
            }
            Event::Expose(source) => self.escape_source(id, source),
            // Arithmetic on the address can reach the rest of the object.
            Event::Address { place, to: _ } => {
                self.escape_prefix(id, place, place.last_pointer().map_or(0, |step| step.position + 1))
            }
            Event::Flow(flow) => self.flow(id, flow),
            Event::Loan(loan) => {
                let referent = loan.referent();
                if self.tracks(referent.ty) {
                    let (holder, referent) = (self.place(id, loan.holder), self.place(id, referent));
                    let contents = self.cells.child(holder, Child::Contents);
                    self.cells.merge(contents, referent);
                }
                if referent.steps().any(|step| step.pointer.is_none() && self.tracks(step.whole)) {
                    self.borrowed_parts.push((id, referent));
                }
            }
            Event::Call(call) => self.call(id, operation.location.block, call),
            // All exceptions share one cell, so only a constant has anything to add to it.
            Event::Throw(source) if self.tracks(source.ty()) => _ = self.source(id, source),
            // A caller reads the result's cell. A finaliser finds its value in the one cell of its type.
            Event::Throw(_)
            | Event::Assign(
                _,
                Origin::Flows | Origin::Loan | Origin::Computed | Origin::Allocation | Origin::Exception,
            )
            | Event::Read(_)
            | Event::Inspect(..)
            | Event::Return(_)
            | Event::Drop(_)
            | Event::Forget(_) => {}
        }
    }

    fn flow(&mut self, id: FunctionId, flow: Flow<'a>) {
        let (from, to) = (flow.from, flow.target());
        match flow.kind {
            FlowKind::Transmuted(_)
                if self.types.representative(from.ty()) != self.types.representative(to.ty) =>
            {
                self.transmute(id, from, to)
            }
            FlowKind::Whole | FlowKind::Part(_) | FlowKind::Repeated | FlowKind::Transmuted(_) => {
                if self.tracks(to.ty) {
                    let (from, cell) = (self.source(id, from), self.place(id, to));
                    self.copy(from, cell, to.ty);
                }
            }
            FlowKind::Closure(closure) => {
                let cell = self.place(id, to);
                self.add_target(cell, DynamicCallee::Closure(closure));
            }
            FlowKind::Object(implementation) => {
                let cell = self.place(id, to);
                self.add_target(cell, DynamicCallee::Implementation(implementation));
                if self.tracks(from.ty()) {
                    let (reference, receiver) = (self.source(id, from), self.receiver(cell, from.ty()));
                    self.cells.merge(reference, receiver);
                }
            }
        }
    }

    /// A call that has been made direct takes the environment out of its closure, or the reference out of its object.
    /// No source can do either, so every other transmutation is a reinterpretation of bits.
    fn transmute(&mut self, id: FunctionId, from: Source<'a>, to: TypedPlace<'a>) {
        let types = &self.program.types;
        let is_in_object =
            |place: &TypedPlace| place.steps().last().is_some_and(|step| is_object(types, step.whole));
        if let Some(pointer) = from.place().filter(is_in_object) {
            let object = self.prefix(id, pointer, pointer.depth() - 1).0;
            let (receiver, to) = (self.receiver(object, to.ty), self.place(id, to));
            self.cells.merge(receiver, to);
        } else if environment(types, to.ty).is_none() {
            self.escape_source(id, from);
            self.escape_place(id, to);
        }
    }

    fn call(&mut self, id: FunctionId, block: BlockId, call: Call<'a>) {
        let dynamic = |this: &mut Self, local: Local, method: u32| {
            let cell = this.variable(ValueHolder::Local(id, local));
            let ty = this.program.functions[id].locals[local].ty;
            this.calls.push(DynamicCall { function: id, block, cell, ty });
            Interface::Dynamic(cell, method)
        };
        let (interface, skipped) = match *call.callee {
            Callee::Function(callee) => (Interface::Direct(callee), 0),
            Callee::Closure(local) => (dynamic(self, local, 0), 1),
            Callee::Method { object, method } => (dynamic(self, object, method), 1),
        };
        for (number, argument) in (1..).zip(call.arguments()).skip(skipped) {
            if self.tracks(argument.ty()) {
                let (from, to) = (self.source(id, argument), self.passed(interface, Local::new(number)));
                self.copy(from, to, argument.ty());
            }
        }
        if self.tracks(call.destination.ty) {
            let (from, to) = (self.passed(interface, Function::RESULT), self.place(id, call.destination));
            self.copy(from, to, call.destination.ty);
        }
    }

    /// Puts a closure or an implementation in a cell, and connects its functions to the calls of that cell.
    fn add_target(&mut self, cell: CellId, target: DynamicCallee) {
        self.cells.add_target(cell, target);
        let program = self.program;
        for (method, &id) in (0..).zip(target.functions(program)) {
            let function = &program.functions[id];
            for local in function.parameters().chain([Function::RESULT]) {
                let ty = function.locals[local].ty;
                if !self.tracks(ty) {
                    continue;
                }
                let inner = self.variable(ValueHolder::Local(id, local));
                let outer = match local.index() {
                    1 => self.receiver(cell, ty),
                    _ => self.passed(Interface::Dynamic(cell, method), local),
                };
                let (from, to) = if local == Function::RESULT { (inner, outer) } else { (outer, inner) };
                self.copy(from, to, ty);
            }
        }
    }

    fn passed(&mut self, interface: Interface, local: Local) -> CellId {
        match interface {
            Interface::Direct(function) => self.variable(ValueHolder::Local(function, local)),
            Interface::Dynamic(cell, method) => {
                let interface = self.cells.child(cell, Child::Interface);
                self.cells.child(interface, Child::Passed { method, local })
            }
        }
    }

    fn receiver(&mut self, object: CellId, ty: Ty) -> CellId {
        let interface = self.cells.child(object, Child::Interface);
        self.cells.child(interface, Child::Receiver(self.types.representative(ty)))
    }

    fn copy(&mut self, from: CellId, to: CellId, ty: Ty) {
        let types = &self.program.types;
        let (mut pending, mut allowance) = (vec![(from, to, ty)], MOST_PARTS);
        while let Some((from, to, ty)) = pending.pop() {
            if is_dynamic(types, ty) {
                self.cells.add_edge(from, to);
            } else if let Some(parts) = self.unboxed_parts(ty, allowance) {
                allowance -= parts.len();
                for (child, part) in parts {
                    pending.push((self.cells.child(from, child), self.cells.child(to, child), part));
                }
            } else {
                self.cells.merge(from, to);
            }
        }
    }

    /// The parts that a copy of a value must follow. `None` for a reference, or if there are more than `most`.
    fn unboxed_parts(&self, ty: Ty, most: usize) -> Option<Vec<(Child, Ty)>> {
        let types = &self.program.types;
        let parts: Vec<_> = if self.shares_one_cell(ty) {
            Vec::new()
        } else if let TyKind::Array(element, _) = *types.kind(ty) {
            vec![(Child::Contents, element)]
        } else {
            let fields = (0..).zip(&types.adt(ty)?.variants).flat_map(|(variant, it)| {
                (0..).zip(&it.fields).map(move |(field, it)| (Child::Field { variant, field }, it.ty))
            });
            fields.filter(|&(_, part)| self.tracks(part)).take(most + 1).collect()
        };
        (parts.len() <= most).then_some(parts)
    }

    /// Values of some types travel by no statement: an environment inside its function value, an exception to its
    /// handler, and a dying value to its finaliser. All the values of such a type are taken for one.
    fn shares_one_cell(&self, ty: Ty) -> bool {
        let is_special = |adt: &Adt| adt.kind == AdtKind::Environment || adt.finaliser.is_some();
        self.program.runtime.exception == Some(ty) || self.program.types.adt(ty).is_some_and(is_special)
    }

    fn source(&mut self, id: FunctionId, source: Source<'a>) -> CellId {
        match source {
            Source::Copy(place) | Source::Duplicate(place) | Source::Move(place) => self.place(id, place),
            Source::Constant(constant) => {
                let cell = self.cells.add();
                self.constant(cell, constant);
                cell
            }
        }
    }

    fn constant(&mut self, cell: CellId, constant: &Constant) {
        match &constant.value {
            Value::Closure(closure) => self.add_target(cell, DynamicCallee::Closure(*closure)),
            Value::Boxed { variant, fields } => {
                let contents = self.project(cell, constant.ty, Projection::Deref);
                let ty = self.program.types.projected(constant.ty, Projection::Deref);
                for (field, value) in (0..).zip(fields) {
                    let part = self.project(contents, ty, Projection::Field { variant: *variant, field });
                    self.constant(part, value);
                }
            }
            Value::Int(_)
            | Value::Float(_)
            | Value::Zero
            | Value::Undefined
            | Value::String(_)
            | Value::Bytes(_)
            | Value::Address(_) => {}
        }
    }

    fn place(&mut self, id: FunctionId, place: TypedPlace) -> CellId {
        self.prefix(id, place, place.depth()).0
    }

    /// The cell and the type that the first `depth` steps of a place lead to.
    fn prefix(&mut self, id: FunctionId, place: TypedPlace, depth: usize) -> (CellId, Ty) {
        let root = self.variable(match place.root {
            Root::Local(local) => ValueHolder::Local(id, local),
            Root::Global(global) => ValueHolder::Global(global),
        });
        place.steps().take(depth).fold((root, place.root_type), |(cell, _), step| {
            if step.pointer.is_some_and(PointerKind::is_unchecked) {
                self.escape(Cells::ESCAPED, step.part);
                return (Cells::ESCAPED, step.part);
            }
            (self.project(cell, step.whole, step.projection), step.part)
        })
    }

    fn project(&mut self, mut cell: CellId, whole: Ty, projection: Projection) -> CellId {
        if self.shares_one_cell(whole) {
            cell = self.variable(ValueHolder::AllOfType(self.types.representative(whole)));
        }
        let child = match projection {
            Projection::Field { variant, field } => Child::Field { variant, field },
            Projection::Deref | Projection::Index(_) | Projection::ConstantIndex(_) => Child::Contents,
        };
        self.cells.child(cell, child)
    }

    fn variable(&mut self, variable: ValueHolder) -> CellId {
        *self.variables.entry(variable).or_insert_with(|| self.cells.add())
    }

    fn tracks(&self, ty: Ty) -> bool {
        self.tracked.contains(ty.index())
    }

    fn escape_source(&mut self, id: FunctionId, source: Source<'a>) {
        if self.tracks(source.ty()) {
            let cell = self.source(id, source);
            self.escape(cell, source.ty());
        }
    }

    fn escape_place(&mut self, id: FunctionId, place: TypedPlace) {
        self.escape_prefix(id, place, place.depth());
    }

    fn escape_prefix(&mut self, id: FunctionId, place: TypedPlace, depth: usize) {
        if self.tracks(place.steps().take(depth).last().map_or(place.root_type, |step| step.part)) {
            let (cell, ty) = self.prefix(id, place, depth);
            self.escape(cell, ty);
        }
    }

    /// Code that no analysis follows may read and write the value in the cell, and all that it leads to.
    fn escape(&mut self, cell: CellId, ty: Ty) {
        self.cells.merge(cell, Cells::ESCAPED);
        let mut pending = vec![ty];
        while let Some(ty) = pending.pop() {
            let representative = self.types.representative(ty);
            if self.tracks(ty) && self.escaped_types.insert(representative) {
                if self.shares_one_cell(ty) {
                    let all = self.variable(ValueHolder::AllOfType(representative));
                    self.cells.merge(all, Cells::ESCAPED);
                }
                pending.extend(parts(&self.program.types, ty));
            }
        }
    }

    /// A borrower may take the address of a field, and work out that of the struct, as an intrusive list does. It then
    /// needs a raw pointer to that struct's type. So if there is one, each such struct that lends a part escapes.
    fn escape_containers(&mut self) {
        for (id, place) in std::mem::take(&mut self.borrowed_parts) {
            let inside = place.last_pointer().map_or(0, |step| step.position + 1);
            let has_escaped = |ty| self.escaped_types.contains(&self.types.representative(ty));
            if let Some(step) = place.steps().skip(inside).find(|step| has_escaped(step.whole)) {
                self.escape_prefix(id, place, step.position);
            }
        }
    }
}

/// Where a call puts its arguments and finds its result.
#[derive(Clone, Copy)]
enum Interface {
    Direct(FunctionId),
    /// In the children of the cell that is called, under this method's number.
    Dynamic(CellId, u32),
}
