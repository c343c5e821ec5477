//! A target: a machine, the modules and linker script that suit it, and how to emulate it.

use serde::Deserialize;

use super::{Arch, CodeModel, Machine, Privilege, codes};
use crate::base::diagnostics::{Diagnostic, Fallible};
use crate::base::source::Span;

/// A checked target file, with what it inherits filled in.
#[derive(Clone, Debug)]
pub struct Target {
    pub name: String,
    pub description: String,
    pub arch: Arch,
    pub hosted: bool,
    pub triple: String,
    pub cpu: LocatedString,
    pub features: Vec<LocatedString>,
    /// Replaces `features` under `--fpu`; absent if the machine has no such unit.
    pub fpu_features: Option<Vec<LocatedString>>,
    pub abi: String,
    pub fpu_abi: String,
    pub code_model: CodeModel,
    pub red_zone: bool,
    pub privilege: Option<Privilege>,
    /// The module that `bitc.platform` stands for.
    pub platform: LocatedString,
    pub start_up: LocatedString,
    pub linker_script: LocatedString,
    pub emulator: Option<Emulator>,
}

/// A string of a target file, and where it was written.
#[derive(Clone, Debug)]
pub struct LocatedString {
    pub text: String,
    pub span: Span,
}

/// How QEMU models the machine.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct Emulator {
    pub program: String,
    /// The Debian package to suggest when `program` is missing.
    pub package: Option<String>,
    #[serde(default)]
    pub arguments: Vec<String>,
    /// The arguments that attach the block device called `drive`.
    #[serde(default)]
    pub drive_arguments: Vec<String>,
    pub status: StatusChannel,
}

/// How a program's exit status leaves the emulated machine.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum StatusChannel {
    /// A device makes QEMU itself exit with it.
    ExitCode,
    /// It is one byte, sent to the character device called `status`.
    Chardev,
}

impl Target {
    /// The machine to compile for, given whether `--fpu` was asked for.
    pub fn machine(&self, wants_fpu: bool) -> Fallible<Machine> {
        let fpu = wants_fpu || self.hosted;
        let (features, abi) = match &self.fpu_features {
            Some(features) if fpu => (features, &self.fpu_abi),
            None if wants_fpu && !self.hosted => {
                let message = format!("the target `{}` has no floating-point unit", self.name);
                let help = "leave out `--fpu`, or give `fpu-features` in the target file";
                return Err(Diagnostic::unlocated(codes::NO_FPU, message).help(help).into());
            }
            _ => (&self.features, &self.abi),
        };
        Ok(Machine {
            name: self.name.clone(),
            arch: self.arch,
            hosted: self.hosted,
            fpu,
            llvm_triple: self.triple.clone(),
            cpu: self.cpu.text.clone(),
            features: features.iter().map(|feature| feature.text.clone()).collect(),
            abi: abi.clone(),
            code_model: self.code_model,
            red_zone: self.red_zone,
            privilege: self.privilege,
        })
    }

    /// Refuses, at its line, the first of the features in use that `contradicts` the rest of the target.
    pub fn check_features(&self, fpu: bool, contradicts: impl Fn(&str) -> bool) -> Fallible<()> {
        let features = self.fpu_features.as_ref().filter(|_| fpu).unwrap_or(&self.features);
        let Some(LocatedString { text, span }) = features.iter().find(|feature| contradicts(&feature.text))
        else {
            return Ok(());
        };
        Err(Diagnostic::error(codes::TARGET_FILE, *span, Target::contradiction(&self.name, text)).into())
    }

    /// Says that a target can't take this feature, which has its sign.
    pub fn contradiction(name: &str, feature: &str) -> String {
        let change = if feature.starts_with('+') { "have" } else { "do without" };
        format!("the target `{name}` can't {change} the feature `{}`", &feature[1..])
    }

    /// Refuses, at its line, what the code generator does not know: the CPU, or one of `unknown_features`.
    pub fn check_processor(&self, is_known_cpu: bool, unknown_features: &[String]) -> Fallible<()> {
        fn name(feature: &str) -> &str {
            feature.trim_start_matches(['+', '-'])
        }
        let is_unknown = |feature: &&LocatedString| {
            unknown_features.iter().any(|unknown| name(unknown) == name(&feature.text))
        };
        let (what, LocatedString { text, span }) =
            match self.features.iter().chain(self.fpu_features.iter().flatten()).find(is_unknown) {
                _ if !is_known_cpu => ("CPU", &self.cpu),
                Some(feature) => ("CPU feature", feature),
                None => return Ok(()),
            };
        let error = Diagnostic::error(codes::TARGET_FILE, *span, format!("unknown {what} `{text}`"));
        Err(error.help(format!("`llc -mtriple={} -mcpu=help` lists LLVM's names", self.triple)).into())
    }
}
