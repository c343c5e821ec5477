//! The results of the whole-program analyses, which the checks and the transforms share.

use super::addressed::addressed_types;
use super::call_graph::CallGraph;
use super::escape::{Escapes, StackObjects};
use super::exceptions::Exceptions;
use super::races::{self, Races, SharedTypes};
use super::tail_calls::TailCalls;
use super::type_graph::TypeGraph;
use super::views::{Dependence, ViewContext, Views};
use crate::base::source::SourceMap;
use crate::mir::{FunctionId, Local, Program};
use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

/// What the analyses found. It names blocks and statements, so it holds only until the program changes.
pub struct Facts {
    pub types: TypeGraph,
    pub calls: CallGraph,
    pub tail_calls: TailCalls,
    pub stack_objects: StackObjects,
    pub exceptions: Exceptions,
    pub shared_types: SharedTypes,
    /// See `addressed::addressed_types`.
    pub addressed_types: FixedBitSet,
    /// Empty once they have been checked, when only the `anchors` still matter.
    views: Views,
    pub anchors: Anchors,
    /// What the views that leave each function may point into.
    pub dependences: Vec<(FunctionId, Dependence)>,
}

/// For each function, the locals that must live until they are dropped, because a view points into their objects.
pub type Anchors = FxHashMap<FunctionId, Vec<Local>>;

impl Facts {
    /// All but what `add_sharing` and `keep_only_anchors` add.
    pub fn of(program: &Program) -> Facts {
        let types = TypeGraph::of(program);
        let mut calls = CallGraph::of(program, &types);
        let views = Views::of(program, &types, &calls);
        let context = ViewContext { program, types: &types, calls: &calls, views: &views };
        let (tail_calls, dependences) = (TailCalls::of(context), context.all_dependences());
        let stack_objects = Escapes::of(program, &calls).place_objects(program, &calls, &tail_calls);
        calls.forget_allocations(&stack_objects);
        let exceptions = Exceptions::of(program, &calls, &stack_objects);
        Facts {
            types,
            calls,
            tail_calls,
            stack_objects,
            exceptions,
            shared_types: SharedTypes::default(),
            addressed_types: FixedBitSet::new(),
            views,
            anchors: Anchors::default(),
            dependences,
        }
    }

    pub fn view_context<'a>(&'a self, program: &'a Program) -> ViewContext<'a> {
        ViewContext { program, types: &self.types, calls: &self.calls, views: &self.views }
    }

    /// Frees what is known of views, which is large.
    pub fn keep_only_anchors(&mut self, anchors: Anchors) {
        (self.views, self.anchors) = (Views::default(), anchors);
    }

    /// Finds the types that handlers, other cores or devices may share. `inspect` is shown the races, if any can be.
    pub fn add_sharing(&mut self, program: &Program, sources: &SourceMap, inspect: impl FnOnce(&Races)) {
        let input = races::RaceInput { program, types: &self.types, calls: &self.calls, sources };
        self.shared_types = races::analyse(input, inspect);
        self.addressed_types = addressed_types(program, &self.types, sources);
    }
}
