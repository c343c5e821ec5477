//! One function's body as LLVM instructions.

mod aggregate;
mod arithmetic;
mod assembly;
mod bitfield;
mod call;
mod classes;
mod control;
mod counted;
mod debug_lines;
mod debug_variables;
mod device;
mod early_loads;
mod hints;
mod instructions;
mod lanes;
mod locals;
mod place;
mod slots;
mod statement;

pub use slots::shared_slots;

use super::aliasing::AliasClass;
use super::debug::Scopes;
use super::shape::Shapes;
use super::signature::LlvmSignature;
use super::unit::Unit;
use crate::base::activity;
use crate::base::test_hooks::crash_if_planted;
use crate::layout::Site;
use crate::mir::{BlockId, Function, FunctionId, Local, Ty};
use debug_lines::Trail;
use index_vec::{IndexVec, index_vec};
use inkwell::basic_block::BasicBlock;
use inkwell::builder::{Builder, BuilderError};
use inkwell::values::{BasicValueEnum, FunctionValue, IntValue, PhiValue, PointerValue};
use locals::Usage;
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

/// An error here is a fault of the compiler's.
type Built<T = ()> = Result<T, BuilderError>;

pub fn define<'ctx>(unit: &mut Unit<'ctx>, id: FunctionId, value: FunctionValue<'ctx>) -> Built {
    let function = &unit.input.program.functions[id];
    let _subject = activity::work_on(&function.name);
    if function.name == "main" {
        crash_if_planted();
    }
    let context = unit.shapes.context;
    let mut body = FunctionEmitter {
        shapes: unit.shapes,
        id,
        function,
        value,
        signature: unit.signatures[&id].clone(),
        builder: context.create_builder(),
        frame: context.create_builder(),
        usage: Usage::of(function, unit.shapes),
        locals: index_vec![None; function.locals.len()],
        blocks: index_vec![None; function.blocks.len()],
        pending: BTreeSet::new(),
        temporaries: Vec::new(),
        register_copies: BTreeMap::new(),
        avoids_memory_routines: unit.survey.below_memory_routines.contains(&id),
        allocates_apart: super::inlining::allocates_apart(function),
        scopes: unit.debug.as_mut().and_then(|debug| debug.begin_function(id, value)),
        trail: Trail::default(),
        returned_parts: None,
        unit,
    };
    let frame = body.new_block();
    if function.attributes.naked {
        body.builder.position_at_end(frame);
        return body.naked();
    }
    // LLVM looks for the end of the prologue only in the first block, so for a debugger the code must start there.
    let start = if body.scopes.is_some() && !body.unit.is_optimised() { frame } else { body.new_block() };
    body.frame.position_at_end(frame);
    if start == frame {
        let end_of_frame = body.alloca(body.shapes.bytes(0), 1, "")?;
        body.frame.position_before(&end_of_frame.as_instruction().expect("an `alloca` is an instruction"));
    }
    body.builder.position_at_end(start);
    body.mark_outermost_frame()?;
    body.keep_variables_in_memory();
    body.share_slots()?;
    body.receive_parameters()?;
    body.end_prologue();
    body.load_vectors_early()?;
    body.chain(Function::ENTRY)?;
    while let Some(id) = body.pending.pop_first() {
        let block = body.blocks[id].expect("a block is pending because something jumps to it");
        body.continue_in(block);
        body.locate_block(id);
        body.chain(id)?;
    }
    body.expose_locals()?;
    body.declare_variables()?;
    if start != frame {
        body.frame.build_unconditional_branch(start)?;
    }
    Ok(())
}

struct FunctionEmitter<'unit, 'ctx> {
    unit: &'unit mut Unit<'ctx>,
    shapes: Shapes<'ctx>,
    id: FunctionId,
    function: &'ctx Function,
    value: FunctionValue<'ctx>,
    signature: Rc<LlvmSignature<'ctx>>,
    builder: Builder<'ctx>,
    /// Builds in the first block, which holds the `alloca`s.
    frame: Builder<'ctx>,
    usage: Usage,
    /// Each is filled in when it is first needed.
    locals: IndexVec<Local, Option<Held<'ctx>>>,
    blocks: IndexVec<BlockId, Option<BasicBlock<'ctx>>>,
    /// The blocks that are jumped to, but not built yet.
    pending: BTreeSet<BlockId>,
    /// The slots whose life ends with the current statement.
    temporaries: Vec<PointerValue<'ctx>>,
    /// For each size, the slot that holds a register while one of its bitfields is updated.
    register_copies: BTreeMap<u64, PointerValue<'ctx>>,
    avoids_memory_routines: bool,
    allocates_apart: bool,
    scopes: Option<Scopes>,
    trail: Trail,
    /// The one block that returns a result of several registers, with its `phi` for each.
    returned_parts: Option<(BasicBlock<'ctx>, Vec<PhiValue<'ctx>>)>,
}

/// A value, in the form that its `Shape` says.
#[derive(Clone, Copy)]
enum Loaded<'ctx> {
    Empty,
    Scalar(BasicValueEnum<'ctx>),
    Slice {
        elements: PointerValue<'ctx>,
        length: IntValue<'ctx>,
    },
    /// Still where it was found, at a plain site; so it must be used before anything is written there.
    Memory(MemoryPlace<'ctx>),
}

/// Where a place's value is.
#[derive(Clone, Copy)]
enum Held<'ctx> {
    Register(Loaded<'ctx>),
    Memory(MemoryPlace<'ctx>),
}

#[derive(Clone, Copy)]
struct MemoryPlace<'ctx> {
    ty: Ty,
    base: PointerValue<'ctx>,
    /// Of `base`.
    align: u64,
    site: Site,
    origin: MemoryOrigin,
    class: AliasClass,
}

/// What is known of the memory that a location is in.
#[derive(Clone, Copy, PartialEq, Eq)]
enum MemoryOrigin {
    /// A local or temporary, which may not have a value yet.
    Frame,
    /// Reached through safe references only, so it holds a value of its type.
    Safe,
    /// Reached through a `Ptr` or an `external` symbol: nothing is known.
    Raw,
    /// Registers: each access is volatile, and is never split.
    Device,
}

impl<'ctx> FunctionEmitter<'_, 'ctx> {
    /// Builds a block, and straight after it those that can only follow it.
    fn chain(&mut self, first: BlockId) -> Built {
        let mut current = Some(first);
        while let Some(id) = current {
            let block = &self.function.blocks[id];
            for statement in &block.statements {
                self.locate_statement(statement);
                self.statement(statement)?;
                self.end_temporaries()?;
            }
            self.locate_terminator(&block.terminator);
            current = self.terminator(&block.terminator)?;
            if let Some(next) = current.filter(|&next| self.usage.predecessors[next] > 1) {
                let target = self.block(next);
                self.builder.build_unconditional_branch(target)?;
                current = None;
            }
        }
        Ok(())
    }

    fn block(&mut self, id: BlockId) -> BasicBlock<'ctx> {
        self.blocks[id].unwrap_or_else(|| {
            self.pending.insert(id);
            let block = self.new_block();
            *self.blocks[id].insert(block)
        })
    }

    fn new_block(&self) -> BasicBlock<'ctx> {
        self.shapes.context.append_basic_block(self.value, "")
    }

    fn current_block(&self) -> BasicBlock<'ctx> {
        self.builder.get_insert_block().expect("the builder has a position")
    }

    /// Blocks lie in the order in which they are built, which unoptimised code keeps.
    fn continue_in(&self, block: BasicBlock<'ctx>) {
        block.move_after(self.current_block()).expect("both blocks are in the function");
        self.builder.position_at_end(block);
    }
}

impl<'ctx> Loaded<'ctx> {
    fn scalar(self) -> BasicValueEnum<'ctx> {
        match self {
            Loaded::Scalar(scalar) => scalar,
            _ => panic!("a scalar was expected"),
        }
    }
}

impl<'ctx> MemoryPlace<'ctx> {
    fn new(ty: Ty, base: PointerValue<'ctx>, align: u64, origin: MemoryOrigin) -> Self {
        MemoryPlace { ty, base, align, site: Site::default(), origin, class: AliasClass::Unknown }
    }

    fn in_class(self, class: AliasClass) -> Self {
        MemoryPlace { class, ..self }
    }

    /// The part of type `ty` at this site.
    fn part(self, ty: Ty, site: Site) -> Self {
        MemoryPlace { ty, site: self.site.then(site), ..self }
    }

    /// For an access whose type is given separately.
    fn at(self, offset: u64) -> Self {
        MemoryPlace { site: Site::at(self.site.offset + offset), ..self }
    }

    fn alignment(self) -> u64 {
        self.site.align(self.align)
    }
}
