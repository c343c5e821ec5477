//! Applies `--cpu` and `--features`, and finds a processor that can run the result.

use std::ffi::OsString;

use super::{Options, codes};
use crate::arch::{Arch, Machine, Target};
use crate::base::diagnostics::{Diagnostic, Fallible};
use crate::codegen::processor;
use crate::resolve::with_nearest;

/// The x86 extensions that code is generated for unasked, as LLVM names them and then QEMU, where it differs.
const X86_EXTENSIONS: &str = "sse3:pni ssse3 sse4.1 sse4.2 sse4a popcnt lzcnt:abm bmi:bmi1 bmi2 tbm movbe avx avx2 fma \
    fma4 xop f16c gfni avxvnni:avx-vnni avxifma:avx-ifma avx512f avx512bw avx512cd avx512dq avx512vl avx512ifma avx512vbmi \
    avx512vbmi2 avx512vnni avx512bitalg avx512vpopcntdq:avx512-vpopcntdq avx10.2:avx10 egpr:apxf ndd:apxf push2pop2:apxf";

/// The same of RISC-V's, beyond those that QEMU's plain processors have.
const RISCV_EXTENSIONS: &str = "zve32x:v zvbb zvkb zba zbb zbc zbs zbkb zicond zcb zcmp zfa zabha zacas zilsd xtheadba \
    xtheadbb xtheadbs xtheadcondmov xtheadmac xtheadmemidx xtheadmempair xventanacondops";

/// The machine that the target and the flags describe together.
pub fn machine(options: &Options, target: &Target) -> Fallible<Machine> {
    let mut machine = target.machine(options.fpu)?;
    target.check_processor(processor::is_known_cpu(&machine), &processor::unknown_features(&machine))?;
    target.check_features(machine.fpu, |feature| processor::contradicts_target(&machine, feature))?;
    match options.cpu.as_deref() {
        None => {}
        Some("native") if machine.arch.name() != std::env::consts::ARCH => {
            return refuse(format!(
                "`--cpu native` means this machine's processor, which `{}` can't have",
                machine.name
            ));
        }
        Some("native") => {
            let (cpu, features) = processor::host();
            machine.cpu = cpu;
            machine.features.extend(features);
        }
        Some(cpu) => {
            machine.cpu = cpu.to_owned();
            if !processor::is_known_cpu(&machine) {
                return Err(unknown("CPU", cpu, &processor::names(&machine).cpus, &machine));
            }
        }
    }
    let signed = |feature: &String| {
        if feature.starts_with(['+', '-']) { feature.clone() } else { format!("+{feature}") }
    };
    let features: Vec<String> = options.features.iter().map(signed).collect();
    machine.features.extend(features.iter().cloned());
    if !features.is_empty() {
        check_features(&machine, &features)?;
    }
    match processor::inconsistency(&machine) {
        Some(reason) => refuse(format!("the CPU features of `{}` don't go together: {reason}", machine.name)),
        None => Ok(machine),
    }
}

fn check_features(machine: &Machine, features: &[String]) -> Fallible<()> {
    if let Some(feature) = processor::unknown_features(machine).first() {
        return Err(unknown("CPU feature", &feature[1..], &processor::names(machine).features, machine));
    }
    for feature in features {
        let (is_wanted, name) = (feature.starts_with('+'), &feature[1..]);
        if processor::contradicts_target(machine, feature) {
            return refuse(Target::contradiction(&machine.name, feature));
        }
        if is_wanted && !machine.fpu && processor::needs_fpu(machine, name) {
            return refuse(format!(
                "the feature `{name}` uses floating-point or vector registers, so it needs `--fpu`"
            ));
        }
    }
    Ok(())
}

/// The arguments that give QEMU the extensions that the flags ask for; it refuses those that it can't emulate.
/// A hosted program needs none, but this machine must have them.
pub fn emulator_arguments(options: &Options, target: &Target) -> Fallible<Vec<OsString>> {
    if options.cpu.is_none() && options.features.is_empty() {
        return Ok(Vec::new());
    }
    let machine = machine(options, target)?;
    let table = if machine.arch == Arch::X86_64 { X86_EXTENSIONS } else { RISCV_EXTENSIONS };
    let all: Vec<_> =
        table.split_whitespace().map(|entry| entry.split_once(':').unwrap_or((entry, entry))).collect();
    let present = processor::present(&machine, &all.iter().map(|names| names.0).collect::<Vec<_>>());
    let used = all.into_iter().filter(|(name, _)| present.contains(name));
    if machine.hosted {
        let (_, host) = processor::host();
        let lacking: Vec<_> =
            used.map(|names| names.0).filter(|name| !host.contains(&format!("+{name}"))).collect();
        if lacking.is_empty() {
            return Ok(Vec::new());
        }
        return refuse(format!(
            "cannot run the program: this machine's processor lacks {}",
            lacking.join(", ")
        ));
    }
    let mut cpu = String::from(match machine.arch {
        Arch::X86_64 => "max,enforce",
        Arch::Riscv64 => "rv64",
        Arch::Riscv32 => "rv32",
    });
    cpu.extend(used.map(|(_, name)| format!(",{name}=on")));
    if present.contains(&"zve32x") {
        let lengths = ["zvl256b", "zvl512b", "zvl1024b", "zvl2048b"];
        cpu += &format!(",vext_spec=v1.0,vlen={}", 128 << processor::present(&machine, &lengths).len());
    }
    Ok(vec!["-cpu".into(), cpu.into()])
}

fn unknown(what: &str, name: &str, known: &[String], machine: &Machine) -> Box<Diagnostic> {
    let error =
        Diagnostic::unlocated(codes::PROCESSOR, format!("`{}` has no {what} called `{name}`", machine.name));
    let error = error.note(format!("`llc -mtriple={} -mcpu=help` lists LLVM's names", machine.llvm_triple));
    Box::new(with_nearest(error, name, known.iter().map(String::as_str)))
}

fn refuse<T>(message: String) -> Fallible<T> {
    Err(Diagnostic::unlocated(codes::PROCESSOR, message).into())
}
