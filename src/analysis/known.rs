//! Which closure or implementation a local holds, where the flow of values in one function settles it.

use super::call_graph::{CallGraph, NodeId};
use super::locals::LocalUses;
use super::memory::{BodyModel, Event, Flow, FlowKind, Source, TypedPlace};
use super::type_graph::types_reaching;
use crate::base::graphs::reachable;
use crate::mir::cfg::reverse_postorder;
use crate::mir::*;
use fixedbitset::FixedBitSet;
use index_vec::IndexVec;
use rustc_hash::FxHashMap;
use std::rc::Rc;

/// What is known of a function value, an environment or an object.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Known {
    /// With what is known of each field of its environment.
    Closure(ClosureId, Rc<[Option<Known>]>),
    Object(ImplementationId),
}

#[derive(Default)]
pub struct KnownValues(FxHashMap<Local, Known>);

impl KnownValues {
    /// `parameters` is what the callers promise; it may stop short.
    pub fn of(program: &Program, function: &Function, parameters: &[Option<Known>]) -> Self {
        let mut known = KnownValues::default();
        if !function.locals.iter().any(|local| can_be_known(&program.types, local.ty)) {
            return known;
        }
        let uses = LocalUses::of(program, function);
        for (parameter, value) in function.parameters().zip(parameters) {
            if let Some(value) = value.as_ref().filter(|_| uses.is_fixed(parameter)) {
                known.0.insert(parameter, value.clone());
            }
        }
        let mut captures: FxHashMap<Local, Rc<[Option<Known>]>> = FxHashMap::default();
        let body = BodyModel { program, function };
        for operation in reverse_postorder(function).into_iter().flat_map(|block| body.statements(block)) {
            let Some((place, _)) = operation.assignment() else { continue };
            let Some(local) = place.root_local() else { continue };
            if !can_be_known(&program.types, place.root_type) || !uses.is_fixed(local) {
                continue;
            }
            if place.depth() == 0 {
                operation.events(|event| {
                    let Event::Flow(flow) = event else { return };
                    known.0.extend(known.after(flow, &captures).map(|value| (local, value)));
                });
            } else if place.projections().eq([Projection::Deref]) && operation.builds_adt() {
                let mut fields = Vec::new();
                operation.sources(|field| {
                    fields.push(known.source(field).map(|it| it.truncated(DEEPEST_CAPTURE)))
                });
                captures.insert(local, fields.into());
            }
        }
        known
    }

    pub fn local(&self, local: Local) -> Option<&Known> {
        self.0.get(&local)
    }

    pub fn source(&self, source: Source) -> Option<Known> {
        match source {
            Source::Copy(place) | Source::Duplicate(place) | Source::Move(place) => self.place(place),
            Source::Constant(Constant { value: Value::Closure(id), .. }) => {
                Some(Known::closure(*id, Rc::default()))
            }
            Source::Constant(_) => None,
        }
    }

    /// The type whose `Drop` does what the local's does: that of its environment, if it is a known closure.
    pub fn dropped_type(&self, program: &Program, function: &Function, local: Local) -> Ty {
        match self.local(local) {
            Some(Known::Closure(id, _)) => program.closures[*id].environment,
            Some(Known::Object(id)) => program.implementations[*id].target,
            None => function.locals[local].ty,
        }
    }

    /// What is known of the place that a flow assigns. `captures` has the contents of each new environment.
    fn after(&self, flow: Flow, captures: &FxHashMap<Local, Rc<[Option<Known>]>>) -> Option<Known> {
        match flow.kind {
            FlowKind::Whole | FlowKind::Transmuted(_) => self.source(flow.from),
            FlowKind::Closure(id) => self.source(flow.from).or_else(|| {
                let fields = flow.from.as_local().and_then(|local| captures.get(&local));
                Some(Known::closure(id, fields.cloned().unwrap_or_default()))
            }),
            FlowKind::Object(id) => Some(Known::Object(id)),
            FlowKind::Part(_) | FlowKind::Repeated => None,
        }
    }

    fn place(&self, place: TypedPlace) -> Option<Known> {
        let (value, mut steps) = (self.local(place.root_local()?)?, place.projections());
        match (value, [steps.next(), steps.next(), steps.next()]) {
            (_, [None, ..]) => Some(value.clone()),
            (
                Known::Closure(_, fields),
                [Some(Projection::Deref), Some(Projection::Field { field, .. }), None],
            ) => fields.get(field as usize)?.clone(),
            _ => None,
        }
    }
}

impl Known {
    /// Whether anything is known of a closure's captures.
    pub fn has_known_captures(&self) -> bool {
        matches!(self, Known::Closure(_, fields) if !fields.is_empty())
    }

    /// Knowing nothing of the captures has one form, so that equal knowledge compares equal.
    fn closure(id: ClosureId, fields: Rc<[Option<Known>]>) -> Known {
        Known::Closure(id, if fields.iter().any(Option::is_some) { fields } else { Rc::default() })
    }

    fn truncated(&self, depth: usize) -> Known {
        match self {
            Known::Closure(id, _) if depth == 0 => Known::closure(*id, Rc::default()),
            Known::Closure(id, fields) => {
                let fields =
                    fields.iter().map(|field| field.as_ref().map(|value| value.truncated(depth - 1)));
                Known::closure(*id, fields.collect())
            }
            Known::Object(_) => self.clone(),
        }
    }
}

pub fn can_be_known(types: &Types, ty: Ty) -> bool {
    matches!(types.kind(ty), TyKind::Function(_)) || is_object(types, ty) || environment(types, ty).is_some()
}

/// The unboxed structs and unions that have a function value in some part, and the `ByRef`s of those.
pub fn function_holders(types: &Types) -> FixedBitSet {
    let is_function = |ty| matches!(types.kind(ty), TyKind::Function(_));
    let parts = |ty| match (types.kind(ty), types.adt(ty)) {
        (&TyKind::Ref(target), _) if !is_function(target) => vec![target],
        (_, Some(adt)) if !adt.boxed => {
            adt.variants.iter().flat_map(|it| &it.fields).map(|it| it.ty).collect()
        }
        _ => Vec::new(),
    };
    let mut holders = types_reaching(types, parts, is_function);
    types.all().filter(|&ty| is_function(ty)).for_each(|ty| holders.remove(ty.index()));
    holders
}

pub fn is_object(types: &Types, ty: Ty) -> bool {
    types.adt(ty).is_some_and(|adt| adt.kind == AdtKind::Object)
}

/// The fields of the environment that a value of this type refers to.
pub fn environment(types: &Types, ty: Ty) -> Option<&[Field]> {
    let TyKind::Boxed(to) = *types.kind(ty) else { return None };
    let adt = types.adt(to).filter(|adt| adt.kind == AdtKind::Environment)?;
    Some(&adt.variants[0].fields)
}

/// Whether the type refers to an environment that captures nothing, which is always static.
pub fn is_empty_environment(types: &Types, ty: Ty) -> bool {
    environment(types, ty).is_some_and(|fields| fields.len() == 1)
}

/// How far into the captures of a capture knowledge goes.
const DEEPEST_CAPTURE: usize = 3;

/// All but the functions that have given way everywhere to copies that know their function arguments.
///
/// Such a function never runs, and would be blamed for what its copies put in the environments that they share.
pub fn functions_in_use(program: &Program, calls: &CallGraph) -> FixedBitSet {
    let holders = function_holders(&program.types);
    let tells_copies_apart = |ty: Ty| can_be_known(&program.types, ty) || holders.contains(ty.index());
    let may_be_replaced = |function: &Function| {
        function.convention == Convention::Internal
            && (function.has_copies || function.requested_by.is_some())
            && function.parameters().any(|local| tells_copies_apart(function.locals[local].ty))
    };
    let edges: IndexVec<NodeId, Vec<NodeId>> =
        calls.nodes().map(|node| calls.edges(node).iter().map(|edge| edge.target).collect()).collect();
    let kept = program.functions.iter_enumerated().filter(|(_, function)| !may_be_replaced(function));
    reachable(&edges, kept.map(|(id, _)| id.into()))
}
