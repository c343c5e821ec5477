//! What each function does with the stack, as far as LLVM knows once it has optimised.

use super::messages::Messages;
use super::symbols::symbol_of;
use super::unit::Unit;
use crate::base::source::Span;
use crate::mir::FunctionId;
use indexmap::IndexSet;
use inkwell::llvm_sys::core::{
    LLVMGetAlignment, LLVMGetCalledValue, LLVMGetInlineAsmAsmString, LLVMGetIntrinsicID,
    LLVMGetNumArgOperands, LLVMGetOperand, LLVMIsAFunction, LLVMIsAInlineAsm,
};
use inkwell::llvm_sys::prelude::LLVMValueRef;
use inkwell::values::{
    AsValueRef, BasicMetadataValueEnum, FunctionValue, InstructionOpcode, InstructionValue,
};

#[derive(Clone, Debug)]
pub struct Frame {
    pub function: FunctionId,
    pub symbol: String,
    /// The most by which the function lowers the stack pointer, in bytes; `None` if it is `@naked`.
    /// This leaves out what x86-64 pushes on the way in (a return address, or an interrupt's frame), what is lost
    /// in aligning the stack pointer, and the red zone, of which a function that calls nothing may use 128 bytes.
    pub size: Option<u64>,
    /// The strictest alignment of a variable in the frame.
    pub align: u64,
    /// Whether a variable gets its memory only after the prologue, and so is missing from `size`.
    pub grows: bool,
    /// The symbols that it calls, or gives to the assembly of a `@naked` function. Calls that only the making of
    /// machine code adds, as of `memcpy`, are not among them.
    pub callees: IndexSet<String>,
    pub calls_indirectly: bool,
    /// Its own and that of the functions inlined into it.
    pub assemblies: Vec<Assembly>,
}

#[derive(Clone, Debug)]
pub struct Assembly {
    /// In LLVM's syntax, in which `$0` and `${0:k}` are operands.
    pub text: String,
    /// Absent if LLVM has merged several.
    pub span: Option<Span>,
}

/// `names` are those that the definitions had in IR before it was optimised.
pub fn frames(unit: &Unit, names: Vec<(FunctionId, String)>, messages: &Messages) -> Vec<Frame> {
    let frame = |(function, name): (FunctionId, String)| {
        let value = unit.module.get_function(&name)?;
        let is_naked = unit.input.program.functions[function].attributes.naked;
        let mut frame = Frame {
            function,
            symbol: symbol_of(&name).to_owned(),
            size: (!is_naked).then(|| messages.frame_size(&name)),
            align: 1,
            grows: false,
            callees: IndexSet::new(),
            calls_indirectly: false,
            assemblies: Vec::new(),
        };
        frame.read_body(unit, value);
        Some(frame)
    };
    names.into_iter().filter_map(frame).collect()
}

impl Frame {
    fn read_body(&mut self, unit: &Unit, function: FunctionValue) {
        for (position, block) in function.get_basic_block_iter().enumerate() {
            for instruction in block.get_instructions() {
                match instruction.get_opcode() {
                    InstructionOpcode::Alloca => {
                        // SAFETY: an `alloca` has an alignment.
                        let align = unsafe { LLVMGetAlignment(instruction.as_value_ref()) };
                        self.align = self.align.max(align.into());
                        self.grows |= position != 0;
                    }
                    InstructionOpcode::Call => self.read_call(unit, instruction),
                    _ => {}
                }
            }
        }
    }

    fn read_call(&mut self, unit: &Unit, instruction: InstructionValue) {
        let call = instruction.as_value_ref();
        // SAFETY: the instruction is a call, and its callee's kind is tested before it is used as one.
        unsafe {
            let callee = LLVMGetCalledValue(call);
            if LLVMIsAInlineAsm(callee).is_null() {
                self.calls_indirectly |= !self.add_callee(callee);
                return;
            }
            let mut length = 0;
            let start = LLVMGetInlineAsmAsmString(callee, &mut length);
            let text = String::from_utf8_lossy(std::slice::from_raw_parts(start.cast(), length)).into_owned();
            self.assemblies.push(Assembly { text, span: origin(unit, instruction) });
            if self.size.is_none() {
                (0..LLVMGetNumArgOperands(call))
                    .for_each(|index| _ = self.add_callee(LLVMGetOperand(call, index)));
            }
        }
    }

    /// Says whether the value, which must be alive, is a function.
    unsafe fn add_callee(&mut self, value: LLVMValueRef) -> bool {
        // SAFETY: the value is alive, and is used as a function only if it is one.
        unsafe {
            let Some(function) = FunctionValue::new(LLVMIsAFunction(value)) else { return false };
            if LLVMGetIntrinsicID(value) == 0 {
                self.callees.insert(symbol_of(&function.get_name().to_string_lossy()).to_owned());
            }
        }
        true
    }
}

/// Where the `asm` that this call stands for was written.
fn origin(unit: &Unit, call: InstructionValue) -> Option<Span> {
    let values = call.get_metadata(unit.shapes.context.get_kind_id("srcloc"))?.get_node_values()?;
    let &[BasicMetadataValueEnum::IntValue(number)] = &values[..] else { return None };
    let index = usize::try_from(number.get_zero_extended_constant()?).ok()?.checked_sub(1)?;
    Some(unit.assemblies.get(index)?.span)
}
