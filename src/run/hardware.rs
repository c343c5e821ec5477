//! What a user may change about the emulated machine.

use std::ffi::OsString;
use std::fs::File;
use std::num::NonZeroU16;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};
use std::str::FromStr;

use serde::Deserialize;

use super::codes;
use crate::arch::Emulator;
use crate::base::diagnostics::{Diagnostic, Fallible};
use crate::base::process::{Scratch, reason};

#[derive(Clone, Default, PartialEq)]
pub struct Hardware {
    pub cores: Option<NonZeroU16>,
    pub memory: Option<Size>,
    pub drive: Option<Drive>,
    /// Further arguments for QEMU.
    pub extra: Vec<OsString>,
}

#[derive(Clone, PartialEq)]
pub enum Drive {
    File(PathBuf),
    /// A blank disk that lasts for one run.
    Scratch(Size),
}

/// A number of bytes, written as `512K`, `128M` or `2G`. As for QEMU, a bare number is of mebibytes.
#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub struct Size(u64);

impl Hardware {
    pub(super) fn arguments(&self, emulator: &Emulator, scratch: &Scratch) -> Fallible<Vec<OsString>> {
        let mut arguments: Vec<OsString> = Vec::new();
        if let Some(cores) = self.cores {
            arguments.extend(["-smp".into(), cores.to_string().into()]);
        }
        if let Some(Size(bytes)) = self.memory {
            arguments.extend(["-m".into(), format!("{bytes}B").into()]);
        }
        if let Some(drive) = &self.drive {
            if emulator.drive_arguments.is_empty() {
                let message = "this target has no disk: its `[emulator]` has no `drive-arguments`";
                return Err(Diagnostic::unlocated(codes::CANNOT_RUN, message).into());
            }
            arguments.extend(["-blockdev".into(), block_device(&drive.open(scratch)?)]);
            arguments.extend(emulator.drive_arguments.iter().map(Into::into));
        }
        arguments.extend(self.extra.iter().cloned());
        Ok(arguments)
    }
}

impl Drive {
    fn open(&self, scratch: &Scratch) -> Fallible<PathBuf> {
        let (path, opened) = match self {
            Drive::File(path) => (path.clone(), File::options().read(true).write(true).open(path).map(drop)),
            Drive::Scratch(Size(bytes)) => {
                let path = scratch.path().join("disk");
                (path.clone(), File::create(path).and_then(|file| file.set_len(*bytes)))
            }
        };
        opened.map(|()| path.clone()).map_err(|error| {
            let message = format!("cannot open the drive `{}`: {}", path.display(), reason(&error));
            Diagnostic::unlocated(codes::CANNOT_RUN, message).into()
        })
    }
}

/// In QEMU's options, a comma in a value is written twice.
fn block_device(path: &Path) -> OsString {
    let name = path
        .as_os_str()
        .as_bytes()
        .iter()
        .flat_map(|&byte| std::iter::repeat_n(byte, 1 + usize::from(byte == b',')));
    OsString::from_vec(b"driver=file,node-name=drive,filename=".iter().copied().chain(name).collect())
}

impl Size {
    pub(super) fn bytes(self) -> u64 {
        self.0
    }
}

impl FromStr for Size {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Size, Self::Err> {
        let (digits, unit) = text.split_at(text.find(|it: char| !it.is_ascii_digit()).unwrap_or(text.len()));
        let unit: Option<u64> = match unit.to_ascii_uppercase().as_str() {
            "K" | "KIB" => Some(1 << 10),
            "" | "M" | "MIB" => Some(1 << 20),
            "G" | "GIB" => Some(1 << 30),
            _ => None,
        };
        let bytes = digits.parse::<u64>().ok().zip(unit).and_then(|(count, unit)| count.checked_mul(unit));
        bytes.filter(|&bytes| bytes > 0).map(Size).ok_or("expected a size such as 512K, 128M or 2G")
    }
}

impl TryFrom<String> for Size {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Size, Self::Error> {
        text.parse()
    }
}
