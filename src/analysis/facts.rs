//! The results of the whole-program analyses, which the checks and the transforms share.

use super::addressed::addressed_types;
use super::call_graph::CallGraph;
use super::escape::{Escapes, StackObjects};
use super::exceptions::Exceptions;
use super::races::{self, Races, SharedTypes};
use super::tail_calls::TailCalls;
use super::type_graph::TypeGraph;
use crate::base::source::SourceMap;
use crate::mir::Program;
use fixedbitset::FixedBitSet;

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
}

impl Facts {
    /// All but what `add_sharing` adds. The escape analysis is too large to keep, so it is only shown to `inspect`.
    pub fn of(program: &Program, inspect: impl FnOnce(&Escapes)) -> Facts {
        let types = TypeGraph::of(program);
        let mut calls = CallGraph::of(program, &types);
        let escapes = Escapes::of(program, &calls);
        inspect(&escapes);
        let tail_calls = TailCalls::of(program, &types, &calls, &escapes);
        let stack_objects = escapes.place_objects(program, &calls, &tail_calls);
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
        }
    }

    /// Finds the types that handlers, other cores or devices may share. `inspect` is shown the races, if any can be.
    pub fn add_sharing(&mut self, program: &Program, sources: &SourceMap, inspect: impl FnOnce(&Races)) {
        let input = races::RaceInput { program, types: &self.types, calls: &self.calls, sources };
        self.shared_types = races::analyse(input, inspect);
        self.addressed_types = addressed_types(program, &self.types, sources);
    }
}
