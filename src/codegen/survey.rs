//! Facts about the whole program that shape the code of single functions.

use super::{CodegenInput, Optimisation, inlining};
use crate::analysis::known::environment;
use crate::mir::{Constant, Function, FunctionId, Item, Operand, Rvalue, StatementKind, Storage, Ty, Value};
use petgraph::graph::DiGraph;
use rustc_hash::FxHashSet;

/// The routines that LLVM calls in place of copies, fills and comparisons.
pub const MEMORY_ROUTINES: [&str; 5] = ["memcpy", "memmove", "memset", "memcmp", "bcmp"];

#[derive(Default)]
pub struct Survey {
    /// The positions at which some call passes `Undefined`, and of which nothing may so be promised.
    pub undefined_arguments: FxHashSet<(FunctionId, usize)>,
    /// The definitions of `MEMORY_ROUTINES` and all that they call. No call of one may be added to these.
    pub below_memory_routines: FxHashSet<FunctionId>,
    /// The `object_kind`s of what has `Count::ON_STACK`.
    pub stack_objects: FxHashSet<(u64, bool)>,
    /// The types at which bytes are viewed, and their parts. Two values of one of these may overlap in part.
    pub overlaid: FxHashSet<Ty>,
    pub kept_apart: FxHashSet<FunctionId>,
}

impl Survey {
    pub fn of(input: CodegenInput) -> Survey {
        let mut survey = Survey { kept_apart: inlining::too_large_to_inline(input), ..Survey::default() };
        if input.optimisation != Optimisation::O0 {
            survey.kept_apart.extend(inlining::kept_apart(input));
        }
        let mortal = input.data.objects.iter().filter(|object| object.can_die);
        survey.stack_objects.extend(mortal.map(|object| object_kind(input, object.reference)));
        let mut pending = Vec::new();
        for &item in input.items {
            let Item::Function(id) = item else { continue };
            let function = &input.program.functions[id];
            if function.symbol.is_some_and(|symbol| MEMORY_ROUTINES.contains(&symbol.as_str())) {
                pending.push(id);
            }
            for (callee, arguments) in function.direct_calls() {
                let undefined = arguments.iter().enumerate().filter(|(_, argument)| is_undefined(argument));
                survey.undefined_arguments.extend(undefined.map(|(position, _)| (callee, position)));
            }
            for statement in function.blocks.iter().flat_map(|block| &block.statements) {
                if let StatementKind::Assign(place, Rvalue::Overlay { .. }) = &statement.kind
                    && let Some(element) =
                        input.program.types.element(input.program.place_type(function, place))
                {
                    input.program.types.any_part(element, |part, _| {
                        survey.overlaid.insert(part);
                        false
                    });
                }
                if let StatementKind::Assign(place, Rvalue::Allocate { storage: Storage::Stack, .. }) =
                    &statement.kind
                {
                    survey
                        .stack_objects
                        .insert(object_kind(input, input.program.place_type(function, place)));
                }
            }
        }
        while let Some(id) = pending.pop() {
            if survey.below_memory_routines.insert(id) {
                pending.extend(input.program.functions[id].direct_calls().map(|(callee, _)| callee));
            }
        }
        survey
    }
}

/// One box may go by several types, but they agree on its size, and on whether it is a closure's environment.
pub fn object_kind(input: CodegenInput, reference: Ty) -> (u64, bool) {
    let types = &input.program.types;
    (input.layouts.counted(types, reference).size, environment(types, reference).is_some())
}

pub fn is_undefined(operand: &Operand) -> bool {
    matches!(operand, Operand::Constant(Constant { value: Value::Undefined, .. }))
}

pub fn has_loop(function: &Function) -> bool {
    let mut edges = Vec::new();
    for (id, block) in function.blocks.iter_enumerated() {
        block.terminator.successors(&mut |next| edges.push((id.raw(), next.raw())));
    }
    petgraph::algo::is_cyclic_directed(&DiGraph::<(), ()>::from_edges(edges))
}
