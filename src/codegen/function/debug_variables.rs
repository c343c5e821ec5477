//! Tells a debugger where each variable is, and where a stack ends.
//!
//! Unoptimised, every variable has a slot in the frame. Optimised, none gets one for the debugger's sake.

use super::{Built, FunctionEmitter, Held, Loaded};
use crate::codegen::debug::{DebugVariable, VariableBinding};
use crate::codegen::shape::Shape;
use crate::mir::{Convention, Local};
use inkwell::attributes::AttributeLoc;
use inkwell::values::{BasicValue, InstructionOpcode};

const DW_OP_DEREF: u64 = 0x06;
/// LLVM's own operation, which takes the offset and size of a part in bits.
const FRAGMENT: u64 = 0x1000;

impl<'ctx> FunctionEmitter<'_, 'ctx> {
    pub(super) fn keep_variables_in_memory(&mut self) {
        if let Some(scopes) = self.scopes.as_ref().filter(|_| !self.unit.is_optimised()) {
            scopes.variables.keys().for_each(|&local| self.usage.locals[local].is_watched = true);
        }
    }

    /// Follows the assignment of a local that has no memory.
    pub(super) fn track_value(&mut self, local: Local, value: Loaded<'ctx>) {
        self.scopes.iter_mut().for_each(|scopes| scopes.notice(local));
        let Some((variable, operations)) = self.variable(local) else { return };
        let word = self.shapes.word_size() * 8;
        let parts = match value {
            Loaded::Scalar(scalar) => vec![(scalar, operations)],
            Loaded::Slice { elements, length } => {
                vec![(elements.into(), vec![FRAGMENT, 0, word]), (length.into(), vec![FRAGMENT, word, word])]
            }
            Loaded::Empty | Loaded::Memory(_) => Vec::new(),
        };
        if let Some(debug) = &self.unit.debug {
            for (part, operations) in parts {
                debug.bind(&self.builder, variable, VariableBinding::Value, part, operations);
            }
        }
    }

    /// Once the body is built, declares the variables that turned out to need memory.
    pub(super) fn declare_variables(&mut self) -> Built {
        for local in self.function.locals.indices() {
            let Some((variable, mut operations)) = self.variable(local) else {
                continue;
            };
            let mut address = match self.locals[local] {
                _ if self.shapes.of(self.function.locals[local].ty) == Shape::Empty => {
                    if self.unit.is_optimised() {
                        continue;
                    }
                    self.alloca(self.shapes.bytes(0), 1, "")?
                }
                Some(Held::Memory(home)) => home.base,
                _ => continue,
            };
            let is_slot =
                address.as_instruction_value().is_some_and(|it| it.get_opcode() == InstructionOpcode::Alloca);
            if !is_slot && !self.unit.is_optimised() {
                // The memory is the caller's, and the register that says where will not last.
                operations.push(DW_OP_DEREF);
                let pointer = self.alloca(self.shapes.pointer(), self.shapes.word_size(), "")?;
                self.frame.build_store(pointer, address)?;
                address = pointer;
            }
            if let Some(debug) = &self.unit.debug {
                debug.bind(&self.frame, variable, VariableBinding::Address, address.into(), operations);
            }
        }
        Ok(())
    }

    /// Nothing called an entry point or a handler, so an unwinder must not look for a return address.
    pub(super) fn mark_outermost_frame(&self) -> Built {
        let is_handler = matches!(self.function.convention, Convention::Interrupt(_));
        if self.scopes.is_none() || !(is_handler || self.function.attributes.entry) {
            return Ok(());
        }
        let register = self.unit.input.machine.arch.debugging.return_address_name;
        self.bare_assembly(&format!(".cfi_undefined {register}"), "")
    }

    /// Precedes a call that never returns. For that alone, LLVM would not save a return address that is in a register.
    pub(super) fn keep_return_address(&self) -> Built {
        match self.unit.input.machine.arch.debugging.return_address_clobber {
            Some(clobber) if self.unit.debug.is_some() => self.bare_assembly("", clobber),
            _ => Ok(()),
        }
    }

    pub(super) fn bare_assembly(&self, text: &str, constraints: &str) -> Built {
        let context = self.shapes.context;
        let ty = context.void_type().fn_type(&[], false);
        let assembly =
            context.create_inline_asm(ty, text.into(), constraints.into(), true, false, None, false);
        let call = self.builder.build_indirect_call(ty, assembly, &[], "")?;
        call.add_attribute(AttributeLoc::Function, self.shapes.flag("nounwind"));
        Ok(())
    }

    /// With the operations that lead from the local's value to the variable's.
    fn variable(&self, local: Local) -> Option<(DebugVariable, Vec<u64>)> {
        let variable = *self.scopes.as_ref()?.variables.get(&local)?;
        let is_indirect = self.function.locals[local].variable().is_indirect;
        Some((variable, Vec::from_iter(is_indirect.then_some(DW_OP_DEREF))))
    }
}
