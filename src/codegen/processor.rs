//! What LLVM's tables say of processors and their features.

use super::shim::{self, Subtarget};
use crate::arch::{Atomics, Features, Machine};
use inkwell::targets::TargetMachine;

/// All that LLVM knows for an architecture.
pub struct KnownNames {
    pub cpus: Vec<String>,
    pub features: Vec<String>,
}

impl KnownNames {
    pub fn of(machine: &Machine) -> KnownNames {
        let (cpus, features) = shim::known_names(&machine.llvm_triple);
        KnownNames { cpus, features }
    }

    pub fn has_cpu(&self, machine: &Machine) -> bool {
        self.cpus.contains(&machine.cpu)
    }

    /// Those of the machine's features that LLVM doesn't know, or that lack their sign.
    pub fn unknown_features(&self, machine: &Machine) -> Vec<String> {
        let is_known = |feature: &str| {
            feature.strip_prefix(['+', '-']).is_some_and(|name| self.features.iter().any(|it| it == name))
        };
        machine.features.iter().filter(|feature| !is_known(feature)).cloned().collect()
    }
}

/// This machine's processor, and its features with their signs.
pub fn host() -> (String, Vec<String>) {
    let mut features: Vec<_> =
        TargetMachine::get_host_cpu_features().to_string().split(',').map(String::from).collect();
    features.retain(|feature| !feature.is_empty());
    features.sort();
    (TargetMachine::get_host_cpu_name().to_string(), features)
}

/// All that the machine has, whether it was asked for or is implied.
pub fn enabled_features(machine: &Machine) -> Features {
    subtarget(machine, &machine.feature_string()).enabled_features().into_iter().collect()
}

/// Whether a feature brings floating-point or vector registers with it.
pub fn needs_fpu(machine: &Machine, name: &str) -> bool {
    let enabled = subtarget(machine, &format!("{},+{name}", machine.feature_string())).enabled_features();
    enabled.iter().any(|feature| machine.arch.processors.fpu_features.contains(&feature.as_str()))
}

/// Why the machine's features can't go together, if they can't. LLVM would give up when it first wrote code.
pub fn inconsistency(machine: &Machine) -> Option<String> {
    let has_rules = machine.arch.processors.has_isa_string;
    has_rules.then(|| subtarget(machine, &machine.feature_string()).isa_string_conflict())?
}

pub(super) fn atomics(machine: &Machine) -> Atomics {
    (machine.arch.processors.atomics)(machine, &enabled_features(machine))
}

pub(super) fn subtarget(machine: &Machine, features: &str) -> Subtarget {
    Subtarget::new(&machine.llvm_triple, &machine.cpu, features)
}
