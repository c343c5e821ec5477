//! How references flow in each context, and what memory each statement touches.
//!
//! Every context has its own copy of the variables and objects of the code that it reaches, so a function that
//! two contexts call shares nothing but what it is given. A raw pointer is followed within the function
//! that makes it, and in generic code.

mod aliases;
mod body;
mod instances;
mod raw;

use super::RaceInput;
use super::contexts::{ContextId, ContextKind, Contexts, ObjectFate};
use super::marks::ReferenceMarks;
use super::points_to::{CellId, CellOwner, FieldPath, PathStep, Pointee, PointsTo, PointsToRule};
use super::sharing::{SharedTypes, held_types};
use crate::analysis::call_graph::{CallNode, NodeId};
use crate::analysis::known::is_object;
use crate::analysis::type_graph::{finaliser, is_dynamic, types_reaching};
use crate::base::source::Span;
use crate::mir::*;
use fixedbitset::FixedBitSet;
use instances::{Instance, Instances};
use rustc_hash::FxHashMap;
use std::rc::Rc;

pub struct ReferenceFlows<'a> {
    input: RaceInput<'a>,
    pub memory: PointsTo<'a>,
    pub touches: Vec<Touch>,
    instances: Instances,
    variables: FxHashMap<FlowVariable, CellId>,
    /// The types that can lead to a borrow or to a shared type. No other reference is followed.
    followed: FixedBitSet,
    references: FxHashMap<Ty, Rc<[(FieldPath, Ty)]>>,
}

/// A use of memory by one statement.
pub struct Touch {
    pub context: ContextId,
    pub function: FunctionId,
    pub span: Span,
    pub spot: Spot,
    pub action: MemoryAction,
    pub is_vouched: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum MemoryAction {
    Read,
    Write,
    /// The library takes the address of a slice's elements, to do with them all that the slice allows.
    Expose,
    /// It is no access, but tells the user where a borrower got the memory.
    Lend,
}

/// A place, in terms of cells.
#[derive(Clone)]
pub enum Spot {
    Cell(CellId),
    /// This part of whatever the cell points at.
    Behind(CellId, FieldPath),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum FlowVariable {
    Global(GlobalId),
    /// Of a function; or the result, receiver or an argument of a node for dynamic calls.
    Local(Instance, NodeId, Local),
    Exception(ContextId),
    /// Every value of this type that the context drops.
    Dropped(ContextId, Ty),
    Raw(Ty),
}

impl<'a> ReferenceFlows<'a> {
    pub fn of(input: RaceInput<'a>, contexts: &Contexts, shared: &SharedTypes) -> Self {
        let types = &input.program.types;
        let mut flows = ReferenceFlows {
            input,
            memory: PointsTo::new(input),
            touches: Vec::new(),
            instances: Instances::new(input.program),
            variables: FxHashMap::default(),
            followed: types_reaching(
                types,
                |ty| held_types(input, ty),
                |ty| types.is_borrow(ty) || (types.is_counted_reference(ty) && shared.contains(ty)),
            ),
            references: FxHashMap::default(),
        };
        for (id, context) in contexts.all.iter_enumerated() {
            for &node in context.reached.keys() {
                flows.read(contexts, Instance::shared(id), node);
            }
            while let Some((instance, node)) = flows.instances.pending.pop() {
                flows.read(contexts, instance, node);
            }
            if let ContextKind::Initialiser(global) = context.kind {
                let (to, from) = (
                    flows.global(global),
                    flows.local(Instance::shared(id), context.roots[0], Function::RESULT),
                );
                flows.assign(&Spot::Cell(to), &Spot::Cell(from), input.program.globals[global].ty);
            }
        }
        flows.memory.solve();
        flows
    }

    pub fn fate(&self, context: ContextId, ty: Ty) -> ObjectFate {
        let Some(&dropped) = self.variables.get(&FlowVariable::Dropped(context, ty)) else {
            return ObjectFate::Private;
        };
        let fate = |target: &Pointee| match self.memory.cells[target.cell].owner {
            CellOwner::Counted(maker) if maker == context => ObjectFate::Private,
            CellOwner::Counted(_) => ObjectFate::Foreign,
            _ => ObjectFate::Immortal,
        };
        let otherwise =
            if self.followed.contains(ty.index()) { ObjectFate::Immortal } else { ObjectFate::Private };
        self.memory.cells[dropped].targets.iter().map(fate).max().unwrap_or(otherwise)
    }

    fn read(&mut self, contexts: &Contexts, instance: Instance, node: NodeId) {
        match self.input.calls.node(node) {
            CallNode::Function(function) => body::read(self, contexts, instance, function),
            CallNode::Closures(receiver, _) | CallNode::Method { object: receiver, .. } => {
                self.dispatch(contexts, instance, node, receiver)
            }
            CallNode::Drop(ty) => self.drop_parts(instance.context, ty),
        }
    }

    /// Passes the arguments of all the dynamic calls of one type on to each function that they may call.
    fn dispatch(&mut self, contexts: &Contexts, instance: Instance, node: NodeId, receiver: Ty) {
        let RaceInput { program, calls, .. } = self.input;
        for edge in calls.calls(node) {
            let CallNode::Function(id) = calls.node(edge.target) else { continue };
            let function = &program.functions[id];
            let is_locked = instance.is_locked || contexts.surely_holds_lock(instance.context, node);
            let callee = self.instance_for(contexts, instance, edge.target, is_locked);
            for local in function.parameters().chain([Function::RESULT]) {
                let ty = function.locals[local].ty;
                let outer_type = if local == 1 { receiver } else { ty };
                let outer = Spot::Cell(self.variable(FlowVariable::Local(instance, node, local), outer_type));
                let inner = Spot::Cell(self.local(callee, id, local));
                let (to, from) = if local == Function::RESULT { (outer, inner) } else { (inner, outer) };
                self.assign(&to, &from, ty);
            }
        }
    }

    /// Hands a dropped value to its finaliser, and drops what it owns.
    fn drop_parts(&mut self, context: ContextId, ty: Ty) {
        let (types, whole) = (&self.input.program.types, self.dropped(context, ty));
        let mut dying = whole;
        if types.is_counted_reference(ty) {
            dying = self.memory.add(ty, CellOwner::Frame);
            self.memory.add_rule(whole, PointsToRule::Mortal { to: dying });
        }
        if let Some(function) = finaliser(types, ty) {
            let parameter = self.local(Instance::shared(context), function, Local::new(1));
            self.memory.point(parameter, Pointee { cell: dying, marks: ReferenceMarks::default() });
        }
        let parts = match *types.kind(ty) {
            _ if is_dynamic(types, ty) => {
                self.input.types.owned[ty].iter().map(|&part| (Spot::Cell(dying), part)).collect()
            }
            TyKind::Boxed(part) | TyKind::Vector(part) => {
                vec![(Spot::Behind(dying, FieldPath::default()), part)]
            }
            _ => (unboxed_parts(types, ty).into_iter())
                .map(|(step, part)| (self.within(&Spot::Cell(dying), &[step]), part))
                .collect(),
        };
        for (spot, part) in parts {
            let to = self.dropped(context, part);
            self.assign(&Spot::Cell(to), &spot, part);
        }
    }

    /// Copies each reference in a value.
    fn assign(&mut self, to: &Spot, from: &Spot, ty: Ty) {
        self.assign_as(to, from, ty, ReferenceMarks::default());
    }

    fn assign_as(&mut self, to: &Spot, from: &Spot, ty: Ty, marks: ReferenceMarks) {
        for (path, reference) in self.references_in(ty).iter() {
            let (to, from) = (self.within(to, path), self.within(from, path));
            let (to, from) = (self.sink(to, *reference), self.source(from, *reference));
            self.memory.copy(to, from, marks);
        }
    }

    /// A cell that points wherever the reference in this spot does.
    fn source(&mut self, spot: Spot, ty: Ty) -> CellId {
        match spot {
            Spot::Cell(cell) if self.memory.cells[cell].owner == CellOwner::Frame => cell,
            // A global keeps its own reference.
            Spot::Cell(cell) => {
                let to = self.memory.add(ty, CellOwner::Frame);
                self.memory.copy(to, cell, ReferenceMarks::ALIASED);
                to
            }
            Spot::Behind(pointer, path) => {
                let to = self.memory.add(ty, CellOwner::Frame);
                self.memory.add_rule(pointer, PointsToRule::Load { path, to });
                to
            }
        }
    }

    /// A cell whose targets become those of the reference in this spot.
    fn sink(&mut self, spot: Spot, ty: Ty) -> CellId {
        match spot {
            Spot::Cell(cell) => cell,
            Spot::Behind(pointer, path) => {
                let from = self.memory.add(ty, CellOwner::Frame);
                self.memory.add_rule(pointer, PointsToRule::Store { path, from });
                from
            }
        }
    }

    fn within(&mut self, spot: &Spot, steps: &[PathStep]) -> Spot {
        match spot {
            Spot::Cell(cell) => Spot::Cell(self.memory.part(*cell, steps)),
            Spot::Behind(pointer, path) => {
                Spot::Behind(*pointer, path.iter().chain(steps).copied().collect())
            }
        }
    }

    /// Where in a value the references are that are followed, and their types.
    fn references_in(&mut self, ty: Ty) -> Rc<[(FieldPath, Ty)]> {
        let (types, followed) = (&self.input.program.types, &self.followed);
        let find = || {
            let (mut found, mut pending) = (Vec::new(), vec![(Vec::new(), ty)]);
            while let Some((path, ty)) = pending.pop() {
                if !followed.contains(ty.index()) {
                    continue;
                }
                if types.is_counted_reference(ty) || types.is_borrow(ty) || is_object(types, ty) {
                    found.push((path.into(), ty));
                } else {
                    let parts = unboxed_parts(types, ty).into_iter();
                    pending.extend(parts.map(|(step, part)| ([&path[..], &[step]].concat(), part)));
                }
            }
            found.into()
        };
        self.references.entry(ty).or_insert_with(find).clone()
    }

    fn global(&mut self, id: GlobalId) -> CellId {
        self.variable(FlowVariable::Global(id), self.input.program.globals[id].ty)
    }

    fn local(&mut self, instance: Instance, function: FunctionId, local: Local) -> CellId {
        let ty = self.input.program.functions[function].locals[local].ty;
        self.variable(FlowVariable::Local(instance, function.into(), local), ty)
    }

    fn dropped(&mut self, context: ContextId, ty: Ty) -> CellId {
        self.variable(FlowVariable::Dropped(context, ty), ty)
    }

    fn variable(&mut self, variable: FlowVariable, ty: Ty) -> CellId {
        let owner = match variable {
            FlowVariable::Global(id) => CellOwner::Global(id),
            FlowVariable::Raw(_) => CellOwner::Raw,
            FlowVariable::Local(..) | FlowVariable::Exception(_) | FlowVariable::Dropped(..) => {
                CellOwner::Frame
            }
        };
        *self.variables.entry(variable).or_insert_with(|| self.memory.add(ty, owner))
    }
}

fn unboxed_parts(types: &Types, ty: Ty) -> Vec<(PathStep, Ty)> {
    if let TyKind::Array(element, _) = *types.kind(ty) {
        return vec![(PathStep::Element, element)];
    }
    let variants = types.adt(ty).into_iter().flat_map(|adt| (0..).zip(&adt.variants));
    let fields = variants
        .flat_map(|(variant, it)| (0..).zip(&it.fields).map(move |(field, it)| (variant, field, it.ty)));
    fields.map(|(variant, field, ty)| (PathStep::Field { variant, field }, ty)).collect()
}
