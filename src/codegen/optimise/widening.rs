//! Compiles the functions whose loops gain by wider vectors a second time, for the processors that have those.
//!
//! The start-up code asks the processor once, and sets a flag. A function that has a copy tests that first:
//!
//! ```text
//! blend:        cmpb $0, bitc_has_avx2          blend.avx2:   ...
//!               jne  blend.avx2                               vpaddw %ymm1, %ymm0, %ymm0
//!               ...                                           ...
//!               paddw %xmm1, %xmm0
//! ```
//!
//! The jump is direct and leaves no frame, so stack bounds and backtraces need no special case. Copies call each other
//! without the test. A copy is made only of a function with a likely loop, and kept only if the vectoriser then uses
//! the wider registers in it.

use super::ir::*;
use super::loops::{Loop, innermost_loops};
use super::progress::Progressions;
use crate::arch::WiderVectors;
use crate::codegen::shim::passes::{copy_function, divert};
use crate::codegen::unit::Unit;
use crate::codegen::{CodegenInput, Product};
use crate::mir::{Convention, FunctionId};
use inkwell::attributes::{Attribute, AttributeLoc};
use inkwell::module::Module;
use inkwell::values::FunctionValue;
use rustc_hash::{FxHashMap, FxHashSet};

/// Copies may have this many instructions in all, and a share of the program's besides. That bounds the build's time.
const SPARE_INSTRUCTIONS: usize = 8_000;
const SHARE_OF_PROGRAM: usize = 20;

/// The second half of the optimiser, as far as the vectoriser.
const VECTORISE: &str = "float2int,loop(loop-rotate,loop-deletion),loop-vectorize";

pub struct Widening {
    vectors: &'static WiderVectors,
    /// The functions that may have a copy, by their names in IR.
    allowed: FxHashMap<String, FunctionId>,
}

impl Widening {
    /// `None` unless the program may choose its code as it starts.
    pub fn of(unit: &Unit) -> Option<Widening> {
        let (input, machine) = (unit.input, unit.input.machine);
        let vectors = machine.arch.processors.wider_vectors.as_ref()?;
        let is_wanted = input.adapts_to_processor
            && input.product == Product::Executable
            && input.optimisation.versions_loops()
            && machine.hosted
            && machine.features.is_empty()
            && !unit.features.contains(vectors.name);
        if !is_wanted {
            return None;
        }
        let bounded = under_stack_demands(input, unit.definitions.iter().map(|&(id, _)| id));
        let is_allowed = |id: FunctionId| {
            let function = &input.program.functions[id];
            let attributes = &function.attributes;
            let is_placed = attributes.section.is_some() || attributes.naked || attributes.entry;
            let is_routine = attributes.builtin.is_some() || unit.survey.below_memory_routines.contains(&id);
            let is_handler = matches!(function.convention, Convention::Interrupt(_));
            !(is_placed || is_routine || is_handler || bounded.contains(&id))
        };
        let allowed = unit.definitions.iter().filter(|&&(id, _)| is_allowed(id));
        Some(Widening { vectors, allowed: allowed.map(|&(id, value)| (name(value), id)).collect() })
    }

    /// Gives the name of each copy, and what it is a copy of. The loops must be as `loop-simplify` leaves them.
    pub fn copy_functions<'ctx>(
        &self,
        module: &Module<'ctx>,
        run_passes: impl Fn(FunctionValue<'ctx>, &str),
    ) -> Vec<(FunctionId, String)> {
        // Other start-up code than the library's may not ask the processor.
        let Some(flag) = module.get_global(self.vectors.flag).filter(|flag| !flag.is_declaration()) else {
            return Vec::new();
        };
        let size = |function| Value::instructions_of(function).count();
        let mut candidates: Vec<_> = module.get_functions().filter(|&it| self.is_candidate(it)).collect();
        candidates.sort_by_cached_key(|&function| size(function));
        let mut room =
            SPARE_INSTRUCTIONS + module.get_functions().map(size).sum::<usize>() / SHARE_OF_PROGRAM;
        let mut copies = Vec::new();
        for function in candidates {
            let Some(left) = room.checked_sub(size(function)) else { break };
            let copy = self.copy(module, function);
            run_passes(copy, VECTORISE);
            let uses_width =
                Value::instructions_of(copy).any(|it| it.vector_bits() > self.vectors.usual_bits);
            if uses_width || innermost_loops(function).iter().any(counts_bits) {
                copies.push((function, copy));
                room = left;
            } else {
                // SAFETY: nothing refers to the copy.
                unsafe { copy.delete() };
            }
        }
        let twins: FxHashMap<_, _> =
            copies.iter().map(|&(of, copy)| (Value::of(of), Value::of(copy))).collect();
        for &(function, copy) in &copies {
            for call in Value::instructions_of(copy).filter(|it| it.opcode() == Some(LLVMCall)) {
                // The callee is the last operand. An address that is passed on must stay the original's.
                let (index, callee) = (0..).zip(call.operands()).last().expect("a call has a callee");
                call.set_operand(index, twins.get(&callee).copied().unwrap_or(callee));
            }
            divert(function, copy, flag);
        }
        copies.into_iter().map(|(function, copy)| (self.allowed[&name(function)], name(copy))).collect()
    }

    fn is_candidate(&self, function: FunctionValue) -> bool {
        let small = Attribute::get_named_enum_kind_id("optsize");
        function.count_basic_blocks() > 1
            && self.allowed.contains_key(&name(function))
            && function.get_enum_attribute(AttributeLoc::Function, small).is_none()
            && innermost_loops(function).iter().any(|each| self.may_gain(each))
            && !function.get_param_iter().any(|it| self.is_wide(Value::of(it)))
            && !Value::instructions_of(function).any(|it| self.forbids_copy(it))
    }

    fn may_gain(&self, within: &Loop) -> bool {
        may_vectorise(within) || counts_bits(within) || within.instructions().any(|it| self.is_wide(it))
    }

    fn is_wide(&self, value: Value) -> bool {
        value.vector_bits() > self.vectors.usual_bits
    }

    fn forbids_copy(&self, instruction: Value) -> bool {
        // Labels, directives and assignments may define what can be defined only once.
        let defines = |assembly: Value| assembly.assembly_text().contains([':', '.', '=']);
        // A wide vector is passed in other registers where there are wide ones.
        let is_passing =
            matches!(instruction.opcode(), Some(LLVMCall | LLVMRet)) && instruction.intrinsic().is_none();
        is_passing
            && (instruction.called_assembly().is_some_and(defines)
                || instruction.operands().chain([instruction]).any(|it| self.is_wide(it)))
    }

    fn copy<'ctx>(&self, module: &Module<'ctx>, function: FunctionValue<'ctx>) -> FunctionValue<'ctx> {
        const KEY: &str = "target-features";
        let copy = copy_function(function);
        copy.as_global_value().set_name(&format!("{}.{}", name(function), self.vectors.name));
        let usual =
            function.get_string_attribute(AttributeLoc::Function, KEY).expect("a definition has features");
        let features = format!("{},{}", usual.get_string_value().to_string_lossy(), self.vectors.features);
        let features = module.get_context().create_string_attribute(KEY, features.trim_start_matches(','));
        copy.add_attribute(AttributeLoc::Function, features);
        copy
    }
}

/// Whether a loop is counted, has no other way out, calls nothing, and does more than fill or copy memory.
fn may_vectorise(within: &Loop) -> bool {
    let has = |opcode| within.instructions().any(|it| it.opcode() == Some(opcode));
    within.blocks.iter().flat_map(|&block| within.exits(block)).count() == 1
        && within.instructions().all(|it| it.opcode() != Some(LLVMCall) || it.intrinsic().is_some())
        && (!has(LLVMStore) || (has(LLVMLoad) && !only_copies(within)))
        && within.header().phis().any(|phi| Progressions::new(within).increment(phi).is_some())
}

/// Such a loop waits for memory, and every growing collection has one.
fn only_copies(within: &Loop) -> bool {
    let mut stored =
        within.instructions().filter(|it| it.opcode() == Some(LLVMStore)).map(|it| it.operand(0));
    within.blocks.len() == 1 && stored.all(|it| it.opcode() == Some(LLVMLoad) || !within.computes(it))
}

/// The processors that have wider vectors do this in one instruction, and the others in a dozen.
fn counts_bits(within: &Loop) -> bool {
    within.instructions().any(|it| it.intrinsic().is_some_and(|name| name.starts_with(b"llvm.ctpop.")))
}

/// The functions with a `@stack`, and all that they call. Wider registers would make their frames larger.
fn under_stack_demands(input: CodegenInput, all: impl Iterator<Item = FunctionId>) -> FxHashSet<FunctionId> {
    let functions = &input.program.functions;
    let demands =
        |&id: &FunctionId| functions[id].attributes.stack.is_some() && !functions[id].attributes.naked;
    let (mut pending, mut found): (Vec<_>, _) = (all.filter(demands).collect(), FxHashSet::default());
    while let Some(id) = pending.pop() {
        if found.insert(id) {
            pending.extend(functions[id].direct_calls().map(|(callee, _)| callee));
        }
    }
    found
}

fn name(function: FunctionValue) -> String {
    function.get_name().to_string_lossy().into_owned()
}
