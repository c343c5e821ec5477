//! Finds the instructions that each `asm` of a module stands for.
//!
//! The text doesn't show them: it may have macros, aliases, prefixes and raw bytes. In its function's machine code,
//! nothing shows where an `asm` starts, and a mark there would change the code around it. So each is copied, between
//! two labels, into a scratch module. LLVM fills in the operands and assembles that, and its disassembler reads it back:
//!
//! ```text
//! asm("pushf", "pop {flags}", ".byte 0xfa", out = "flags")
//!
//! bitc.asm.0.start:   pushfq          writes RSP
//!                     popq %rax       writes RAX and RSP
//!                     cli
//! bitc.asm.0.end:
//! ```

use std::cell::LazyCell;
use std::collections::BTreeMap;
use std::fmt::Write;
use std::rc::Rc;

use indexmap::IndexSet;
use inkwell::attributes::{Attribute, AttributeLoc};
use inkwell::context::Context;
use inkwell::memory_buffer::MemoryBuffer;
use inkwell::targets::{FileType, TargetMachine};
use inkwell::values::FunctionValue;
use object::{Object, ObjectSection, ObjectSymbol, RelocationTarget, SectionIndex};
use rustc_hash::FxHashMap;

use super::ir::Value;
use super::machine::machine_code;
use super::messages::Listener;
use super::processor::{KnownNames, subtarget};
use super::shim::{self, DecodedInstruction};
use super::unit::Unit;
use crate::arch::{Control, Instruction, Machine};

/// The instructions of each `asm`, by the value that its calls call.
pub struct Disassembly<'ctx>(FxHashMap<Value<'ctx>, Rc<[Instruction]>>);

impl<'ctx> Disassembly<'ctx> {
    pub fn of_every_function(unit: &Unit<'ctx>, target: &TargetMachine) -> Self {
        Self::of(unit, target, |_| true).unwrap_or_else(|| Disassembly(FxHashMap::default()))
    }

    /// `@naked` functions hold most assembly, so they are left out unless the others use their macros or labels.
    pub fn of_compiled_functions(unit: &Unit<'ctx>, target: &TargetMachine) -> Self {
        let naked = Attribute::get_named_enum_kind_id("naked");
        let is_compiled =
            |function: &FunctionValue| function.get_enum_attribute(AttributeLoc::Function, naked).is_none();
        Self::of(unit, target, is_compiled).unwrap_or_else(|| Self::of_every_function(unit, target))
    }

    /// `None` if the assembly can't be read, and so may do anything.
    pub fn instructions(&self, assembly: Value<'ctx>) -> Option<&Rc<[Instruction]>> {
        self.0.get(&assembly)
    }

    /// `None` if the assembler refuses any of it.
    fn of(
        unit: &Unit<'ctx>,
        target: &TargetMachine,
        is_wanted: impl Fn(&FunctionValue) -> bool,
    ) -> Option<Self> {
        let instructions = unit.module.get_functions().filter(is_wanted).flat_map(Value::instructions_of);
        let all: IndexSet<Value> = instructions.filter_map(Value::called_assembly).collect();
        let (empty, written): (Vec<_>, Vec<_>) =
            all.into_iter().partition(|it| it.assembly_text().is_empty());
        let mut found: FxHashMap<_, Rc<[_]>> = empty.into_iter().map(|it| (it, Rc::from([]))).collect();
        if !written.is_empty() {
            let listings = read_back(&assemble(&written, target)?, written.len(), unit.input.machine);
            found.extend(
                written.into_iter().zip(listings).filter_map(|(it, listing)| Some((it, listing?.into()))),
            );
        }
        Some(Disassembly(found))
    }
}

fn label(number: usize, side: &str) -> String {
    format!("bitc.asm.{number}.{side}")
}

/// An object with one function for each `asm`, in their order.
fn assemble(assemblies: &[Value], target: &TargetMachine) -> Option<Vec<u8>> {
    let mut text = String::new();
    for (number, assembly) in assemblies.iter().enumerate() {
        let (ty, name) = (assembly.assembly_type(), label(number, "function"));
        let result = ty.get_return_type().map_or("void".to_owned(), |it| it.print_to_string().to_string());
        // A symbol's stand-in is the function itself, which every branch can reach.
        let arguments = ty.get_param_types().into_iter().map(|it| match it.is_pointer_type() {
            true => format!("ptr @{name}"),
            false => format!("{} zeroinitializer", it.print_to_string().to_string()),
        });
        let arguments = arguments.collect::<Vec<_>>().join(", ");
        let code =
            format!("{}:\n{}\n{}:", label(number, "start"), assembly.assembly_text(), label(number, "end"));
        let (code, constraints) = (escaped(&code), escaped(&assembly.assembly_constraints()));
        // `uwtable` lets the assembly have `.cfi` directives.
        _ = writeln!(
            text,
            "define internal void @{name}() nounwind uwtable noinline optnone {{
               call {result} asm sideeffect \"{code}\", \"{constraints}\"({arguments})
               unreachable
             }}"
        );
    }
    text.push('\0');
    let context = Context::create();
    let module =
        context.create_module_from_ir(MemoryBuffer::create_from_memory_range_copy(text.as_bytes(), "asm"));
    let module = module.unwrap_or_else(|error| panic!("the copy of an `asm` is not valid IR: {error}"));
    module.set_triple(&target.get_triple());
    module.set_data_layout(&target.get_target_data().get_data_layout());
    let listener = Listener::new(&context);
    let object = machine_code(&module, target, FileType::Object);
    listener.take().is_empty().then_some(object)
}

/// As the inside of a string in LLVM's IR.
fn escaped(text: &str) -> String {
    text.replace('\\', "\\5C").replace('"', "\\22")
}

/// The instructions between each pair of labels; `None` for an `asm` that ends in another section than it starts in.
fn read_back(object: &[u8], count: usize, machine: &Machine) -> Vec<Option<Vec<Instruction>>> {
    let file = object::File::parse(object).expect("LLVM writes valid objects");
    let labels: FxHashMap<&str, (SectionIndex, u64)> = file
        .symbols()
        .filter_map(|it| Some((it.name().ok()?, (it.section_index()?, it.address()))))
        .collect();
    let own = subtarget(machine, &machine.feature_string()).disassembler();
    let extended =
        LazyCell::new(|| subtarget(machine, &with_optional_instruction_sets(machine)).disassembler());
    let mut targets = FxHashMap::default();
    let mut read = |number| {
        let (&(section, start), &(last_section, end)) =
            (labels.get(&*label(number, "start"))?, labels.get(&*label(number, "end"))?);
        let contents =
            file.section_by_index(section).ok()?.data().ok().filter(|_| section == last_section)?;
        let code = contents.get(start as usize..end as usize)?;
        let targets = targets.entry(section).or_insert_with(|| relocated_targets(&file, section, machine));
        let (mut instructions, mut offset) = (Vec::new(), 0);
        while let Some(rest) = code.get(offset as usize..).filter(|rest| !rest.is_empty()) {
            let address = start + offset;
            let instruction = match own.decode(rest, address).or_else(|_| extended.decode(rest, address)) {
                Err(size) => undecodable(offset, size),
                Ok(decoded) => {
                    let relocated = targets.range(address..address + decoded.size).next();
                    let target = relocated.map_or(Some(decoded.target), |(_, &target)| target);
                    let local = target.filter(|target| (start..=end).contains(target));
                    instruction(offset, decoded, local.map(|target| target - start))
                }
            };
            offset += instruction.size;
            instructions.push(instruction);
        }
        Some(instructions)
    };
    (0..count).map(&mut read).collect()
}

fn with_optional_instruction_sets(machine: &Machine) -> String {
    let known = KnownNames::of(machine).features;
    let optional = known.iter().filter(|name| (machine.arch.processors.is_optional_instruction_set)(name));
    optional.fold(machine.feature_string(), |features, name| features + ",+" + name)
}

/// Where a jump would go that had each relocation of a section; `None` if that is outside the section.
fn relocated_targets(
    file: &object::File,
    section: SectionIndex,
    machine: &Machine,
) -> BTreeMap<u64, Option<u64>> {
    let relocations = file.section_by_index(section).into_iter().flat_map(|section| section.relocations());
    let target = |(offset, relocation): (u64, object::Relocation)| {
        // The others are hints for the linker's relaxation.
        let RelocationTarget::Symbol(symbol) = relocation.target() else { return None };
        let symbol = file.symbol_by_index(symbol).ok().filter(|it| it.section_index() == Some(section));
        let distance = relocation.addend().wrapping_add(machine.arch.linking.transfer_bias);
        Some((offset, symbol.map(|symbol| symbol.address().wrapping_add_signed(distance))))
    };
    relocations.filter_map(target).collect()
}

fn instruction(offset: u64, decoded: DecodedInstruction, local_target: Option<u64>) -> Instruction {
    let DecodedInstruction { size, control, opcode, text, written, read, .. } = decoded;
    let control = match control {
        shim::DecodedControl::Next => Control::Next,
        shim::DecodedControl::Call => Control::Call,
        shim::DecodedControl::Return => Control::Return,
        shim::DecodedControl::IndirectJump => Control::JumpOut,
        shim::DecodedControl::Jump => local_target.map_or(Control::JumpOut, Control::LocalJump),
    };
    let text = text.split_whitespace().collect::<Vec<_>>().join(" ");
    Instruction { offset, size, opcode, text, written, read, control }
}

fn undecodable(offset: u64, size: u64) -> Instruction {
    Instruction {
        offset,
        size,
        opcode: String::new(),
        text: String::new(),
        written: Vec::new(),
        read: Vec::new(),
        control: Control::Undecodable,
    }
}
