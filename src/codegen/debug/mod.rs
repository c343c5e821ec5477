//! DWARF. All is described before any code is built, which then only refers to the description.

mod describe;
mod scopes;
mod text;
mod types;
mod variants;

pub use scopes::{DebugScope, DebugVariable, Scopes};

use super::shape::Shapes;
use super::{CodegenInput, Optimisation};
use crate::base::source::Position;
use crate::mir::{FunctionId, GlobalId, Item};
use index_vec::IndexVec;
use inkwell::attributes::AttributeLoc;
use inkwell::builder::Builder;
use inkwell::context::Context;
use inkwell::debug_info::debug_metadata_version;
use inkwell::llvm_sys::core::{
    LLVMAddNamedMetadataOperand, LLVMGlobalSetMetadata, LLVMMetadataAsValue, LLVMSetCurrentDebugLocation2,
};
use inkwell::llvm_sys::debuginfo::{
    LLVMCreateDIBuilder, LLVMDIBuilderCreateDebugLocation, LLVMDIBuilderCreateExpression,
    LLVMDIBuilderInsertDbgValueRecordAtEnd, LLVMDIBuilderInsertDeclareRecordAtEnd, LLVMDisposeDIBuilder,
    LLVMSetSubprogram,
};
use inkwell::llvm_sys::prelude::{LLVMDIBuilderRef, LLVMMetadataRef};
use inkwell::module::{FlagBehavior, Module};
use inkwell::values::{AsValueRef, BasicValueEnum, FunctionValue, PointerValue};
use rustc_hash::FxHashMap;
use text::MetadataNode;

const DWARF_VERSION: u32 = 5;

/// The line of code that belongs to none.
pub const NO_POSITION: Position = Position { line: 0, column: 0 };

pub struct DebugInfo<'ctx> {
    context: &'ctx Context,
    input: CodegenInput<'ctx>,
    builder: LLVMDIBuilderRef,
    nodes: IndexVec<MetadataNode, LLVMMetadataRef>,
    functions: FxHashMap<FunctionId, Scopes>,
    globals: Vec<(GlobalId, MetadataNode)>,
}

/// What a value has to do with a variable.
#[derive(Clone, Copy)]
pub enum VariableBinding {
    /// It is the variable's address for all its life.
    Address,
    /// It is the variable's value from here on.
    Value,
}

impl<'ctx> DebugInfo<'ctx> {
    pub fn new(context: &'ctx Context, module: &Module<'ctx>, input: CodegenInput<'ctx>) -> Self {
        for (key, version) in
            [("Debug Info Version", debug_metadata_version()), ("Dwarf Version", DWARF_VERSION)]
        {
            let version = context.i32_type().const_int(version.into(), false);
            module.add_basic_value_flag(key, FlagBehavior::Warning, version);
        }
        let describe::Description { text, units, functions, globals } = describe::describe(input);
        let nodes = text.parse(context);
        // SAFETY: the nodes are of the module's context.
        let builder = unsafe {
            for unit in units {
                let unit = LLVMMetadataAsValue(context.raw(), nodes[unit]);
                LLVMAddNamedMetadataOperand(module.as_mut_ptr(), c"llvm.dbg.cu".as_ptr(), unit);
            }
            LLVMCreateDIBuilder(module.as_mut_ptr())
        };
        DebugInfo { context, input, builder, nodes, functions, globals }
    }

    pub fn begin_function(&mut self, id: FunctionId, value: FunctionValue<'ctx>) -> Option<Scopes> {
        let scopes = self.functions.remove(&id);
        let is_naked = self.input.program.functions[id].attributes.naked;
        if self.input.optimisation == Optimisation::O0
            && self.input.machine.arch.debugging.stepping_needs_frame_pointer
            && !is_naked
        {
            // Without one, gdb's `step` doesn't recognise the prologue, and stops before the parameters have values.
            value.add_attribute(
                AttributeLoc::Function,
                self.context.create_string_attribute("frame-pointer", "all"),
            );
        }
        match &scopes {
            // SAFETY: the node is a subprogram.
            Some(scopes) => unsafe { LLVMSetSubprogram(value.as_value_ref(), self.nodes[scopes.subprogram]) },
            None => {
                let (types, layouts) = (&self.input.program.types, self.input.layouts);
                let inline = Shapes { context: self.context, types, layouts }.flag("alwaysinline");
                value.add_attribute(AttributeLoc::Function, inline)
            }
        }
        scopes
    }

    /// Ascribes what the builder makes next to this position.
    pub fn move_to(&self, builder: &Builder<'ctx>, scope: DebugScope, position: Position) {
        // SAFETY: the builder is alive.
        unsafe { LLVMSetCurrentDebugLocation2(builder.as_mut_ptr(), self.location(scope, position)) }
    }

    /// Ties a variable to what the DWARF `operations` make of `value`, at the end of the builder's block.
    pub fn bind(
        &self,
        builder: &Builder<'ctx>,
        variable: DebugVariable,
        binding: VariableBinding,
        value: BasicValueEnum<'ctx>,
        mut operations: Vec<u64>,
    ) {
        let insert = match binding {
            VariableBinding::Address => LLVMDIBuilderInsertDeclareRecordAtEnd,
            VariableBinding::Value => LLVMDIBuilderInsertDbgValueRecordAtEnd,
        };
        let block = builder.get_insert_block().expect("the builder has a position").as_mut_ptr();
        let (node, location) = (self.nodes[variable.node], self.location(variable.scope, NO_POSITION));
        // SAFETY: the node is a variable of the location's scope, and LLVM copies the operations.
        unsafe {
            let expression =
                LLVMDIBuilderCreateExpression(self.builder, operations.as_mut_ptr(), operations.len());
            insert(self.builder, value.as_value_ref(), node, expression, location, block);
        }
    }

    pub fn finish(self, addresses: &FxHashMap<Item, PointerValue<'ctx>>) {
        let kind = self.context.get_kind_id("dbg");
        for &(id, node) in &self.globals {
            // SAFETY: the address of a global that the program defines is LLVM's variable.
            unsafe {
                LLVMGlobalSetMetadata(addresses[&Item::Global(id)].as_value_ref(), kind, self.nodes[node])
            };
        }
    }

    fn location(&self, scope: DebugScope, Position { line, column }: Position) -> LLVMMetadataRef {
        let inlined_at = scope.inlined_at.map_or(std::ptr::null_mut(), |call| self.nodes[call]);
        // SAFETY: the nodes are a scope and a location.
        unsafe {
            LLVMDIBuilderCreateDebugLocation(
                self.context.raw(),
                line,
                column,
                self.nodes[scope.node],
                inlined_at,
            )
        }
    }
}

impl Drop for DebugInfo<'_> {
    fn drop(&mut self) {
        // SAFETY: the builder is ours, and has made no node that it would have to finish.
        unsafe { LLVMDisposeDIBuilder(self.builder) }
    }
}
