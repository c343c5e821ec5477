//! Makes the machine code of a large module in parts, on several threads.
//!
//! The module has been optimised whole, so its code is as good. It alone decides where it is cut, so the objects are
//! the same however many threads there are.

use super::machine::machine_code;
use super::messages::{Listener, LlvmMessages};
use super::symbols::symbol_of;
use super::threads::run_jobs;
use super::{Optimisation, machine};
use crate::arch::Machine;
use inkwell::GlobalVisibility;
use inkwell::context::Context;
use inkwell::llvm_sys::core::{LLVMGetCalledValue, LLVMGetFirstGlobalAlias, LLVMIsAInlineAsm};
use inkwell::memory_buffer::MemoryBuffer;
use inkwell::module::{Linkage, Module};
use inkwell::passes::PassBuilderOptions;
use inkwell::targets::FileType;
use inkwell::values::{AsValueRef, FunctionValue, GlobalValue, InstructionOpcode, InstructionValue};

/// Each part reads the whole module, so more would add more work than they share out.
const MOST_PARTS: usize = 4;

pub struct Parts {
    count: usize,
    /// For each function of the module. The first part also has all the variables.
    homes: Vec<usize>,
}

impl Parts {
    /// `None` unless there can be several parts of at least `size` instructions.
    pub fn of(module: &Module, size: usize) -> Option<Parts> {
        let sizes: Vec<usize> = module.get_functions().map(|it| instructions(it).count()).collect();
        let total: usize = sizes.iter().sum();
        let count = (total / size).min(MOST_PARTS);
        // SAFETY: the module is alive.
        if count < 2 || !unsafe { LLVMGetFirstGlobalAlias(module.as_mut_ptr()) }.is_null() {
            return None;
        }
        let mut before = 0;
        let home = |(function, size): (FunctionValue, usize)| {
            let middle = before + size / 2;
            before += size;
            if may_move(function) { (middle * count / total).min(count - 1) } else { 0 }
        };
        Some(Parts { count, homes: module.get_functions().zip(sizes).map(home).collect() })
    }

    /// The objects, in order, and what LLVM said of each.
    pub fn machine_code(
        &self,
        module: &Module,
        machine: &Machine,
        level: Optimisation,
    ) -> Vec<(Vec<u8>, LlvmMessages)> {
        global_values(module).for_each(|value| _ = make_visible(value));
        let buffer = module.write_bitcode_to_memory();
        let bitcode = buffer.as_slice();
        run_jobs(self.count, |part| self.compile(part, bitcode, machine, level))
    }

    /// A context serves one thread, so each part works on a copy of the module.
    fn compile(
        &self,
        part: usize,
        bitcode: &[u8],
        machine: &Machine,
        level: Optimisation,
    ) -> (Vec<u8>, LlvmMessages) {
        let target = machine::target_machine(machine, level).expect("the module was made for this machine");
        let context = Context::create();
        let module = parse(bitcode, &context);
        let disown = |value: GlobalValue| {
            if !value.is_declaration() {
                value.set_linkage(Linkage::AvailableExternally);
            }
        };
        let foreign = module.get_functions().zip(&self.homes).filter(|&(_, &home)| home != part);
        foreign.for_each(|(function, _)| disown(function.as_global_value()));
        for variable in module.get_globals().filter(|_| part != 0) {
            // The lists of what must be kept go to every part, as each marks its own sections.
            if variable.get_linkage() != Linkage::Appending {
                disown(variable);
            }
        }
        let dropped = module.run_passes("elim-avail-extern", &target, PassBuilderOptions::create());
        dropped.expect("LLVM has this pass");
        let listener = Listener::new(&context);
        (machine_code(&module, &target, FileType::Object), listener.take())
    }
}

/// Lets other parts refer to a local definition, and gives the linkage that it had. The linker makes a hidden symbol
/// local again.
pub fn make_visible(value: GlobalValue) -> Option<Linkage> {
    let linkage =
        Some(value.get_linkage()).filter(|it| matches!(it, Linkage::Internal | Linkage::Private))?;
    if value.get_name().is_empty() {
        value.set_name("static.unnamed");
    }
    value.set_linkage(Linkage::External);
    value.set_visibility(GlobalVisibility::Hidden);
    Some(linkage)
}

pub fn global_values<'ctx>(module: &Module<'ctx>) -> impl Iterator<Item = GlobalValue<'ctx>> {
    module.get_functions().map(FunctionValue::as_global_value).chain(module.get_globals())
}

pub fn parse<'ctx>(bitcode: &[u8], context: &'ctx Context) -> Module<'ctx> {
    let buffer = MemoryBuffer::create_from_memory_range(bitcode, "program");
    Module::parse_bitcode_from_buffer(&buffer, context).expect("LLVM reads its own bitcode")
}

/// One `asm` may use the labels and macros of another, and the functions of a named section keep their order.
fn may_move(function: FunctionValue) -> bool {
    let is_assembly = |instruction: InstructionValue| {
        // SAFETY: only a call is asked for its callee.
        instruction.get_opcode() == InstructionOpcode::Call
            && !unsafe { LLVMIsAInlineAsm(LLVMGetCalledValue(instruction.as_value_ref())) }.is_null()
    };
    let own_section = format!(".text.{}", symbol_of(&function.get_name().to_string_lossy()));
    function
        .as_global_value()
        .get_section()
        .is_some_and(|section| section.to_bytes() == own_section.as_bytes())
        && !instructions(function).any(is_assembly)
}

fn instructions<'ctx>(function: FunctionValue<'ctx>) -> impl Iterator<Item = InstructionValue<'ctx>> {
    function.get_basic_block_iter().flat_map(|block| block.get_instructions())
}
