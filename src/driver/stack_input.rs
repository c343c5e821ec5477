//! Describes a compiled program to the analysis of stack bounds, which knows nothing of MIR.

use std::path::PathBuf;

use rustc_hash::FxHashSet;

use crate::arch::{Frame, HandlerEntry, Machine};
use crate::base::source::SourceMap;
use crate::codegen;
use crate::link::stack::{CompiledFunction, Entrance, ExternalFunction, StackInput};
use crate::mir::{Convention, Function, FunctionId, Program};

/// The functions are in the order of the code's frames.
pub fn describe<'a>(
    program: &'a Program,
    code: &'a codegen::CodegenOutput,
    foreign_objects: &'a [PathBuf],
    machine: &'a Machine,
    sources: &SourceMap,
) -> StackInput<'a> {
    let external = |function: &'a Function| {
        Some(ExternalFunction {
            symbol: function.symbol.filter(|_| function.is_external())?.as_str(),
            name: &function.name,
            span: function.span,
            stated_use: function.attributes.stack,
        })
    };
    let mut seen = FxHashSet::default();
    let function = |(id, frame): &'a (FunctionId, Frame)| {
        let function = compiled(&program.functions[*id], frame, sources);
        // A copy for another processor is entered only through its original.
        if seen.insert(*id) {
            function
        } else {
            CompiledFunction { entrance: None, is_exported: false, ..function }
        }
    };
    StackInput {
        functions: code.frames.iter().map(function).collect(),
        externals: program.functions.iter().filter_map(external).collect(),
        variables: program.globals.iter().filter_map(|global| Some(global.symbol?.as_str())).collect(),
        objects: code.objects().collect(),
        foreign_objects,
        machine,
    }
}

/// Whether a function demands a bound. On an `external` or `@naked` one, `@stack` states a fact instead.
pub fn demands_bound(function: &Function) -> bool {
    function.attributes.stack.is_some() && !function.is_external() && !function.attributes.naked
}

fn compiled<'a>(function: &'a Function, frame: &'a Frame, sources: &SourceMap) -> CompiledFunction<'a> {
    let attributes = &function.attributes;
    let entrance = match function.convention {
        _ if attributes.entry => Some(Entrance::Entry),
        _ if attributes.core => Some(Entrance::Core),
        Convention::Interrupt(_) => Some(Entrance::Handler),
        _ if attributes.export.is_some() => Some(Entrance::Export),
        Convention::C if !sources.is_library(function.span) => Some(Entrance::Callback),
        Convention::C | Convention::Internal => None,
    };
    let handler = match function.convention {
        Convention::C | Convention::Internal => None,
        Convention::Interrupt(_) if attributes.naked => Some(HandlerEntry::Naked),
        Convention::Interrupt(_) if function.parameter_count > 1 => Some(HandlerEntry::WithErrorCode),
        Convention::Interrupt(_) => Some(HandlerEntry::Plain),
    };
    CompiledFunction {
        frame,
        name: &function.name,
        span: function.span,
        entrance,
        handler,
        stack: attributes.stack,
        stack_with_handlers: attributes.stack_with_handlers,
        is_builtin: attributes.builtin.is_some(),
        is_exported: attributes.export.is_some(),
    }
}
