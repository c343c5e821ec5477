//! From a finished module to bytes.

use super::check_stubs::share_stubs;
use super::frames::frames;
use super::machine::machine_code;
use super::messages::Listener;
use super::optimise::optimise;
use super::parts::Parts;
use super::probes::SmallFrames;
use super::stack_sizes::StackSizes;
use super::symbols::assign_sections;
use super::unit::{Unit, empty_module};
use super::{CodegenOutput, Optimisation, OutputFormat, handlers, pools};
use crate::base::diagnostics::Diagnostic;
use crate::base::timings;
use inkwell::targets::{FileType, TargetMachine};
use rustc_hash::FxHashSet;

pub fn emit(mut unit: Unit, target: &TargetMachine) -> Result<CodegenOutput, Vec<Diagnostic>> {
    let input = unit.input;
    if !unit.diagnostics.is_empty() {
        return Err(unit.diagnostics);
    }
    if let Err(faults) = unit.module.verify() {
        panic!("the generated LLVM IR is not valid:\n{}", faults.to_string_lossy());
    }
    // The optimiser frees the functions that it removes, so from here on they are known by name.
    let definitions = unit.definitions.iter();
    let mut names: Vec<_> =
        definitions.map(|(id, value)| (*id, value.get_name().to_string_lossy().into_owned())).collect();

    let listener = Listener::new(unit.shapes.context);
    timings::begin("optimise");
    names.extend(optimise(&mut unit, target));
    let module = &unit.module;
    // A backtrace must tell which of a function's checks failed.
    if input.optimisation == Optimisation::Os && !input.debug_info {
        share_stubs(module, &input.machine.arch.processors.short_constants);
    }
    timings::begin("machine code");
    let functions: Vec<_> =
        names.iter().filter_map(|(id, name)| Some((*id, module.get_function(name)?))).collect();
    handlers::complete(&unit, target, &functions);
    let mut small_frames = SmallFrames::after_estimate(&unit, &functions, &target.get_target_data());
    assign_sections(module, &target.get_target_data());
    if input.format == OutputFormat::LlvmIr {
        // Only the making of an object finds every mistake in assembly.
        if !unit.assemblies.is_empty() {
            machine_code(&module.clone(), target, FileType::Object);
        }
        listener.take().check(&unit.assemblies)?;
        let bytes = module.print_to_string().to_bytes().to_vec();
        return Ok(CodegenOutput { bytes, further_objects: Vec::new(), frames: Vec::new() });
    }
    // Unoptimised code is made about as fast as a module is copied, and each part would describe every variable.
    let part_size = unit.share.part_size.filter(|_| unit.is_optimised() && !input.debug_info);
    let sections = pools::named_sections(&unit, functions.iter().map(|&(id, _)| id));
    let parts = part_size.filter(|_| sections.is_empty()).and_then(|size| Parts::of(module, size));
    let is_text = input.format == OutputFormat::Assembly;
    let (mut outputs, sizes) = loop {
        // Text has no sizes of frames, so an object is made for it too.
        let (mut outputs, said): (Vec<_>, Vec<_>) = match &parts {
            Some(parts) => parts.machine_code(module, input.machine, input.optimisation).into_iter().unzip(),
            None => (vec![repeatable_code(&unit, target, FileType::Object)], Vec::new()),
        };
        let mut messages = listener.take();
        said.into_iter().for_each(|more| messages.add(more));
        messages.check(&unit.assemblies)?;
        let sizes = StackSizes::take_from(&mut outputs);
        if is_text {
            outputs = vec![repeatable_code(&unit, target, FileType::Assembly)];
        }
        if !small_frames.protect_measured(&sizes) {
            break (outputs, sizes);
        }
    };
    let bytes = with_pools_moved(&unit, target, &sections).unwrap_or(outputs.remove(0));
    listener.take().check(&unit.assemblies)?;
    let frames = if is_text || unit.share.is_rehearsal {
        Vec::new()
    } else {
        frames(&unit, target, &functions, &sizes)
    };
    Ok(CodegenOutput { bytes, further_objects: outputs, frames })
}

/// LLVM changes a module as it makes its code. When optimising, it merges the variables that share a stack slot but keeps
/// each one's lifetime markers, so code made from that module again would be wrong.
fn repeatable_code(unit: &Unit, target: &TargetMachine, kind: FileType) -> Vec<u8> {
    if unit.is_optimised() || unit.input.format == OutputFormat::Assembly {
        machine_code(&unit.module.clone(), target, kind)
    } else {
        machine_code(&unit.module, target, kind)
    }
}

/// The output made anew, if a function in one of these sections has a constant pool.
fn with_pools_moved(unit: &Unit, target: &TargetMachine, sections: &FxHashSet<&str>) -> Option<Vec<u8>> {
    if sections.is_empty() {
        return None;
    }
    let assembly = repeatable_code(unit, target, FileType::Assembly);
    let assembly = pools::move_pools(&String::from_utf8_lossy(&assembly), sections)?;
    if unit.input.format == OutputFormat::Assembly {
        return Some(assembly.into_bytes());
    }
    let module = empty_module(unit.shapes.context, target, unit.input);
    module.set_inline_assembly(&assembly);
    Some(machine_code(&module, target, FileType::Object))
}
