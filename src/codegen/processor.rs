//! What LLVM knows of processors and their features. Its C interface lists neither, so we ask in other ways.

use super::fatal::survive;
use super::machine::{APX, can_compare_and_exchange, create, features};
use super::{Input, codes};
use crate::arch::{Arch, Machine};
use crate::base::diagnostics::Diagnostic;
use crate::mir::{Convention, Item};
use inkwell::context::Context;
use inkwell::memory_buffer::MemoryBuffer;
use inkwell::passes::PassBuilderOptions;
use inkwell::targets::{TargetMachine, TargetMachineOptions};
use std::fs::File;
use std::io::{self, Seek};
use std::os::fd::{AsFd, AsRawFd};
use std::sync::{Mutex, PoisonError};

/// Those of the machine's features that LLVM doesn't know, or that lack their sign.
pub fn unknown_features(machine: &Machine) -> Vec<String> {
    let has_sign = |feature: &String| feature.starts_with(['+', '-']);
    let features = &machine.features;
    if features.iter().all(has_sign) && accepts(machine, "", &features.join(",")) {
        return Vec::new();
    }
    features.iter().filter(|feature| !has_sign(feature) || !accepts(machine, "", feature)).cloned().collect()
}

pub fn is_known_cpu(machine: &Machine) -> bool {
    !machine.cpu.is_empty() && accepts(machine, &machine.cpu, "")
}

/// This machine's processor, and its features with their signs.
pub fn host() -> (String, Vec<String>) {
    let mut features: Vec<_> =
        TargetMachine::get_host_cpu_features().to_string().split(',').map(String::from).collect();
    features.retain(|feature| !feature.is_empty());
    features.sort();
    (TargetMachine::get_host_cpu_name().to_string(), features)
}

pub struct Names {
    pub cpus: Vec<String>,
    pub features: Vec<String>,
}

/// All that the machine's architecture has. LLVM tells only once in a process.
pub fn names(machine: &Machine) -> Names {
    let options = TargetMachineOptions::new().set_cpu("help");
    let help = standard_error_of(|| drop(create(machine, options))).unwrap_or_default();
    let (cpus, features) = help.split_once("Available features").unwrap_or_default();
    let listed = |text: &str| {
        text.lines().filter_map(|line| Some(line.split_once(" - ")?.0.trim().to_owned())).collect()
    };
    Names { cpus: listed(cpus), features: listed(features) }
}

/// Those of the features that the machine has, whether they were asked for or are implied.
pub fn present<'a>(machine: &Machine, names: &[&'a str]) -> Vec<&'a str> {
    implied(machine, &features(machine), names)
}

/// Whether a feature brings floating-point or vector registers with it.
pub fn needs_fpu(machine: &Machine, name: &str) -> bool {
    let registers: &[_] =
        if machine.arch == Arch::X86_64 { &["x87", "mmx", "sse"] } else { &["f", "zve32x"] };
    !implied(machine, &format!("{},+{name}", features(machine)), registers).is_empty()
}

/// Whether this feature, with its sign, would undo what the target's word size or calling convention rests on, or
/// needs state that the target doesn't keep.
pub fn contradicts_target(machine: &Machine, feature: &str) -> bool {
    let (always, with_fpu): (&[_], &[_]) = match machine.arch {
        Arch::X86_64 => (
            &["-64bit", "-64bit-mode", "+32bit-mode", "+16bit-mode", "+x32"],
            &["-sse", "-sse2", "+soft-float"],
        ),
        Arch::Riscv64 => (&["-64bit", "+32bit"], &["-f"]),
        Arch::Riscv32 => (&["+64bit", "-32bit"], &["-f"]),
    };
    const ON_RISCV: [&str; 7] = ["+e", "-i", "+zfinx", "+zdinx", "+zhinx", "+zhinxmin", "+forced-atomics"];
    always.contains(&feature)
        || ON_RISCV.contains(&feature)
        || (machine.fpu && with_fpu.contains(&feature))
        || (feature == "-d" && machine.abi.ends_with('d'))
        || (!machine.hosted && feature.strip_prefix('+').is_some_and(|name| APX.contains(&name)))
}

/// Why the machine's features can't go together, if they can't. Only RISC-V has such rules.
pub fn inconsistency(machine: &Machine) -> Option<String> {
    let is_plain = |feature: &String| {
        ["+m", "+a", "+c", "+f", "+d", "+zicsr", "+zifencei", "+relax"].contains(&&**feature)
    };
    if machine.arch == Arch::X86_64
        || machine.cpu.starts_with("generic") && machine.features.iter().all(is_plain)
    {
        return None;
    }
    let machine = machine.clone();
    // LLVM finds out when it first writes code.
    let write_code = move || {
        let options = TargetMachineOptions::new().set_cpu(&machine.cpu).set_features(&features(&machine));
        create(&machine, options).map(|target| can_compare_and_exchange(&target))
    };
    survive(write_code).err()
}

pub(super) fn has_riscv_vectors(machine: &Machine) -> bool {
    match machine.arch {
        Arch::X86_64 => false,
        Arch::Riscv64 | Arch::Riscv32 => machine.fpu && !present(machine, &["zve32x"]).is_empty(),
    }
}

/// LLVM's handlers don't save the vector length and type, which any function may set.
pub(super) fn refuse_handlers_with_vectors(input: Input) -> Vec<Diagnostic> {
    let functions = input.items.iter().filter_map(|&item| match item {
        Item::Function(id) => Some(&input.program.functions[id]),
        Item::Global(_) => None,
    });
    let handlers: Vec<_> = functions
        .filter(|it| matches!(it.convention, Convention::Interrupt(_)) && !it.attributes.naked)
        .collect();
    if handlers.is_empty() || !has_riscv_vectors(input.machine) {
        return Vec::new();
    }
    let message = "an `@interrupt` handler can't preserve the state of RISC-V's vector extension";
    let error =
        |span| Diagnostic::error(codes::VECTOR_STATE, span, message).help("build with `--features=-zve32x`");
    handlers.into_iter().map(|handler| error(handler.span)).collect()
}

/// A function can be inlined only into one that has all its features, so we try that for each.
fn implied<'a>(machine: &Machine, features: &str, names: &[&'a str]) -> Vec<&'a str> {
    let attributes =
        |more: &str| format!(r#""target-cpu"="{}" "target-features"="{features}{more}""#, machine.cpu);
    let probe = |(index, name)| {
        let (callee, caller) = (attributes(&format!(",+{name}")), attributes(""));
        format!(
            "define internal void @needs{index}() {callee} {{ ret void }}
            define void @has{index}() {caller} {{ call void @needs{index}() ret void }}\n"
        )
    };
    let text = names.iter().enumerate().map(probe).collect::<String>() + "\0";
    let context = Context::create();
    let module =
        context.create_module_from_ir(MemoryBuffer::create_from_memory_range_copy(text.as_bytes(), "probe"));
    let module = module.expect("the probe is valid IR");
    let options =
        TargetMachineOptions::new().set_cpu(&machine.cpu).set_features(features).set_abi(&machine.abi);
    let Some(target) = create(machine, options) else { return Vec::new() };
    module.set_triple(&target.get_triple());
    module
        .run_passes("cgscc(inline),globaldce", &target, PassBuilderOptions::create())
        .expect("the probe can be optimised");
    let is_inlined = |index: usize| module.get_function(&format!("needs{index}")).is_none();
    names.iter().enumerate().filter(|&(index, _)| is_inlined(index)).map(|(_, &name)| name).collect()
}

/// LLVM's C interface has one verdict on a name: a warning on standard error.
fn accepts(machine: &Machine, cpu: &str, features: &str) -> bool {
    if [cpu, features].iter().any(|names| names.split(',').any(|name| name.ends_with("help"))) {
        return false;
    }
    let options = TargetMachineOptions::new().set_cpu(cpu).set_features(features);
    // Without a file to listen with, nothing is known against the name.
    standard_error_of(|| drop(create(machine, options))).unwrap_or_default().is_empty()
}

/// What `work` writes to standard error, which nobody else sees.
fn standard_error_of(work: impl FnOnce()) -> io::Result<String> {
    static REDIRECTION: Mutex<()> = Mutex::new(());
    let redirect = |to: &dyn AsRawFd| {
        // SAFETY: both descriptors are open, and standard error stays so.
        match unsafe { libc::dup2(to.as_raw_fd(), libc::STDERR_FILENO) } {
            -1 => Err(io::Error::last_os_error()),
            _ => Ok(()),
        }
    };
    let _only_one = REDIRECTION.lock().unwrap_or_else(PoisonError::into_inner);
    let original = io::stderr().as_fd().try_clone_to_owned()?;
    let mut listener: File = tempfile::tempfile()?;
    redirect(&listener)?;
    work();
    redirect(&original)?;
    listener.rewind()?;
    io::read_to_string(listener)
}
