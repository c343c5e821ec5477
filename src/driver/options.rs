//! What the user asked to have compiled, and how.

use std::path::{Path, PathBuf};

use clap::ValueEnum;
use indexmap::IndexSet;
use serde::de::{self, Deserialize, Deserializer};

use super::files::{folder_of, has_extension};
use super::project::OptionOverride;

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// The BitC files of the command line. The first is the root, which `bitc.toml` supplies if there are none.
    pub sources: Vec<PathBuf>,
    /// Objects and archives to link in.
    pub objects: Vec<PathBuf>,
    pub include_folders: Vec<PathBuf>,
    /// A built-in target's name, a triple, or the path of a target file. Absent for the default.
    pub target: Option<PathBuf>,
    pub fpu: bool,
    /// Replaces the target's.
    pub cpu: Option<String>,
    /// Added to the target's; one without a sign is turned on.
    pub features: Vec<String>,
    /// Absent for `bitc.toml`'s, or the default.
    pub optimisation: Option<Optimisation>,
    pub overrides: Vec<OptionOverride>,
    pub debug_info: bool,
    /// Whether we are to run the program, and say how it came to fail. This needs `debug_info`.
    pub backtraces: bool,
    /// Replaces the target's.
    pub linker_script: Option<PathBuf>,
    /// Absent only for a check that prints nothing.
    pub emit: Option<Emit>,
    /// Whether the program's tests stand in for its `main`.
    pub testing: bool,
    pub timings: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Optimisation {
    #[value(name = "0")]
    None,
    #[value(name = "1")]
    Less,
    #[value(name = "2")]
    Default,
    #[value(name = "3")]
    Aggressive,
    #[value(name = "s")]
    Size,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Emit {
    /// A linked image
    Elf,
    /// The image's bytes as they lie in memory, for a ROM or a flash programmer
    Bin,
    /// An object for another linker, without start-up code
    Obj,
    /// Assembly
    Asm,
    /// LLVM's intermediate representation, optimised
    LlvmIr,
    /// A C header for the exported definitions
    Header,
    /// The type of each top-level value of the root file
    Types,
    /// What each function of the root file may throw and borrow, and whether it may allocate or fault
    Effects,
    /// The offsets, bit ranges and padding of each type
    Layout,
    /// The worst-case stack use of each entry point and handler
    Stack,
}

/// As `-O` takes it, with or without quotes.
impl<'de> Deserialize<'de> for Optimisation {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Optimisation, D::Error> {
        let written = match toml::Value::deserialize(deserializer)? {
            toml::Value::String(text) => text,
            other => other.to_string(),
        };
        Optimisation::from_str(&written, false)
            .map_err(|_| de::Error::custom("`optimisation` is 0, 1, 2, 3 or \"s\""))
    }
}

impl Options {
    pub fn level(&self) -> Optimisation {
        self.optimisation.unwrap_or(Optimisation::Default)
    }

    /// Where the command line says that modules are.
    pub fn module_folders(&self) -> Vec<&Path> {
        let mut folders = IndexSet::from([folder_of(&self.sources[0])]);
        folders.extend(self.include_folders.iter().map(PathBuf::as_path));
        folders.extend(self.target_file().map(folder_of));
        Vec::from_iter(folders)
    }

    /// The path of the target file, unless the target is a built-in one.
    pub fn target_file(&self) -> Option<&Path> {
        self.target.as_deref().filter(|target| is_target_file(target))
    }
}

pub fn is_target_file(target: &Path) -> bool {
    target.components().count() > 1 || has_extension(target, &["toml"])
}

impl Emit {
    /// Whether the pipeline's object goes on to the linker.
    pub fn is_linked(self) -> bool {
        matches!(self, Emit::Elf | Emit::Bin)
    }

    pub fn needs_machine_code(self) -> bool {
        !matches!(self, Emit::Header | Emit::Types | Emit::Effects | Emit::Layout)
    }

    /// Whether the target's start-up module is part of the program.
    pub fn has_start_up(self) -> bool {
        self.needs_machine_code() && self != Emit::Obj
    }

    /// The default output's extension; a report has none, and goes to standard output.
    pub fn extension(self) -> Option<&'static str> {
        match self {
            Emit::Elf => Some("elf"),
            Emit::Bin => Some("bin"),
            Emit::Obj => Some("o"),
            Emit::Asm => Some("s"),
            Emit::LlvmIr => Some("ll"),
            Emit::Header | Emit::Types | Emit::Effects | Emit::Layout | Emit::Stack => None,
        }
    }
}
