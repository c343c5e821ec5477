//! Applies `--cpu` and `--features`, and finds a processor that can run the result.

use std::ffi::OsString;

use super::{Options, codes};
use crate::arch::{Machine, Target};
use crate::base::diagnostics::{Diagnostic, Fallible};
use crate::codegen::processor::{self, KnownNames};
use crate::resolve::with_nearest;

/// The machine that the target and the flags describe together.
pub fn machine(options: &Options, target: &Target) -> Fallible<Machine> {
    let mut machine = target.machine(options.fpu)?;
    let known = KnownNames::of(&machine);
    target.check_processor(known.has_cpu(&machine), &known.unknown_features(&machine))?;
    target.check_features(machine.fpu, |feature| {
        (machine.arch.processors.contradicts_target)(&machine, feature)
    })?;
    match options.cpu.as_deref() {
        None => {}
        Some("native") if !machine.arch.is_host() => {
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
            if !known.has_cpu(&machine) {
                return Err(unknown("CPU", cpu, &known.cpus, &machine));
            }
        }
    }
    let signed = |feature: &String| {
        if feature.starts_with(['+', '-']) { feature.clone() } else { format!("+{feature}") }
    };
    let features: Vec<String> = options.features.iter().map(signed).collect();
    machine.features.extend(features.iter().cloned());
    if !features.is_empty() {
        check_features(&machine, &features, &known)?;
    }
    match processor::inconsistency(&machine) {
        Some(reason) => refuse(format!("the CPU features of `{}` don't go together: {reason}", machine.name)),
        None => Ok(machine),
    }
}

fn check_features(machine: &Machine, features: &[String], known: &KnownNames) -> Fallible<()> {
    if let Some(feature) = known.unknown_features(machine).first() {
        return Err(unknown("CPU feature", &feature[1..], &known.features, machine));
    }
    for feature in features {
        let (is_wanted, name) = (feature.starts_with('+'), &feature[1..]);
        if (machine.arch.processors.contradicts_target)(machine, feature) {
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
    let (rules, features) = (&machine.arch.processors, processor::enabled_features(&machine));
    let all = rules
        .emulated_extensions
        .split_whitespace()
        .map(|entry| entry.split_once(':').unwrap_or((entry, entry)));
    let used = all.filter(|&(name, _)| features.contains(name));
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
    let extensions: String = used.map(|(_, name)| format!(",{name}=on")).collect();
    Ok(vec!["-cpu".into(), (rules.emulator_cpu)(&features, &extensions).into()])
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
