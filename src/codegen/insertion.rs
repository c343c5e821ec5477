//! Adds assembly of our own to a function that has been optimised.

use super::ir::{Block, LLVMAlloca, Value};
use super::unit::Unit;
use inkwell::builder::Builder;
use inkwell::context::Context;
use inkwell::llvm_sys::core::LLVMBuildCallBr;
use inkwell::types::{AsTypeRef, FunctionType, IntType};
use inkwell::values::{AsValueRef, BasicValueEnum, FunctionValue, IntValue, PointerValue};
use std::ptr::null_mut;

/// A place in a function.
pub struct Insertion<'ctx> {
    context: &'ctx Context,
    builder: Builder<'ctx>,
}

impl<'ctx> Unit<'ctx> {
    pub fn builder_before(&self, instruction: Value<'ctx>) -> Insertion<'ctx> {
        let (context, builder) = (self.shapes.context, self.shapes.context.create_builder());
        builder.position_before(&instruction.instruction());
        Insertion { context, builder }
    }

    /// Straight after the prologue.
    pub fn builder_at_start(&self, function: FunctionValue<'ctx>) -> Insertion<'ctx> {
        self.builder_before(Value::instructions_of(function).next().expect("the function has a body"))
    }
}

impl<'ctx> Insertion<'ctx> {
    /// Memory in the frame, which the place must be at the start of its function to ask for.
    pub fn slot(&self, ty: IntType<'ctx>, count: u32) -> PointerValue<'ctx> {
        self.builder.build_alloca(ty.array_type(count), "").expect("the builder has a position")
    }

    pub fn assembly(
        &self,
        text: &str,
        constraints: &str,
        result: Option<IntType<'ctx>>,
        arguments: &[BasicValueEnum<'ctx>],
    ) {
        let (ty, code) = self.code(text, constraints, result, arguments);
        let arguments: Vec<_> = arguments.iter().map(|&argument| argument.into()).collect();
        self.builder.build_indirect_call(ty, code, &arguments, "").expect("the builder has a position");
    }

    /// Assembly that comes before all of the function's own code, and that no instruction is scheduled above.
    /// It ends a new first block, and gives its result, if it has one.
    pub fn opening_assembly(
        self,
        text: &str,
        constraints: &str,
        result: Option<IntType<'ctx>>,
        arguments: &[BasicValueEnum<'ctx>],
    ) -> Option<IntValue<'ctx>> {
        let start = self.builder.get_insert_block().expect("the builder has a position");
        self.builder.position_at_end(self.context.prepend_basic_block(start, ""));
        // A slot is a part of the frame only if it is made in the first block.
        let slots: Vec<_> =
            Block::of(start).instructions().filter(|it| it.opcode() == Some(LLVMAlloca)).collect();
        for slot in slots {
            slot.move_to(&self.builder);
        }
        let (ty, code) = self.code(text, constraints, result, arguments);
        let mut arguments: Vec<_> = arguments.iter().map(AsValueRef::as_value_ref).collect();
        // SAFETY: each list comes with its length, and the value is an integer if the type says so.
        unsafe {
            let value = LLVMBuildCallBr(
                self.builder.as_mut_ptr(),
                ty.as_type_ref(),
                code.as_value_ref(),
                start.as_mut_ptr(),
                null_mut(),
                0,
                arguments.as_mut_ptr(),
                arguments.len() as u32,
                null_mut(),
                0,
                c"".as_ptr(),
            );
            result.map(|_| IntValue::new(value))
        }
    }

    fn code(
        &self,
        text: &str,
        constraints: &str,
        result: Option<IntType<'ctx>>,
        arguments: &[BasicValueEnum<'ctx>],
    ) -> (FunctionType<'ctx>, PointerValue<'ctx>) {
        let parameters: Vec<_> = arguments.iter().map(|argument| argument.get_type().into()).collect();
        let ty = match result {
            Some(result) => result.fn_type(&parameters, false),
            None => self.context.void_type().fn_type(&parameters, false),
        };
        (ty, self.context.create_inline_asm(ty, text.into(), constraints.into(), true, false, None, false))
    }
}
