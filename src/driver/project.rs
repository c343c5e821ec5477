//! `bitc.toml`, the optional settings beside the root file.

use std::path::{Path, PathBuf};

use indexmap::IndexMap;
use serde::Deserialize;

use super::codes;
use super::files::{InputFiles, folder_of};
use crate::arch::Arch;
use crate::base::diagnostics::{Diagnostic, Fallible};
use crate::base::source::{SourceMap, Span};
use crate::run::{Drive, Hardware, Size};
use crate::syntax::settings::{Delimiters, note_pasted_in_line};

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case", default)]
pub struct Project {
    target: Option<String>,
    pub fpu: bool,
    smp: Option<std::num::NonZeroU16>,
    memory: Option<Size>,
    drive: Option<PathBuf>,
    scratch_drive: Option<Size>,
    qemu: Vec<String>,
    /// What `embed` can name.
    pub programs: IndexMap<String, EmbeddedProgram>,
    /// What the paths above start from.
    #[serde(skip)]
    folder: PathBuf,
}

/// Another program, built first.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct EmbeddedProgram {
    source: PathBuf,
    /// The main program's if absent.
    target: Option<String>,
}

impl Project {
    pub fn beside(root: &Path, files: &mut InputFiles, sources: &mut SourceMap) -> Fallible<Project> {
        let folder = folder_of(root).to_owned();
        let path = folder.join("bitc.toml");
        if !files.exists(&path) {
            return Ok(Project::default());
        }
        let file = files.read_settings(&path, Delimiters::TOML, sources)?;
        let project: Project = toml::from_str(&sources.file(file).text).map_err(|error| {
            let range = error.span().unwrap_or(0..0);
            let span = Span { file, start: range.start as u32, end: range.end as u32 };
            let message = error.message().trim_end().replace(" field ", " key ");
            note_pasted_in_line(Diagnostic::error(codes::PROJECT_FILE, span, message), sources)
        })?;
        if project.drive.is_some() && project.scratch_drive.is_some() {
            let span = Span { file, start: 0, end: 0 };
            return Err(Diagnostic::error(
                codes::PROJECT_FILE,
                span,
                "give `drive` or `scratch-drive`, not both",
            )
            .into());
        }
        Ok(Project { folder, ..project })
    }

    pub fn target(&self) -> Option<PathBuf> {
        self.target.as_deref().map(|target| self.locate_target(target))
    }

    /// A part's root file, and its target if it names one.
    pub fn locate(&self, part: &EmbeddedProgram, arch: Arch) -> (PathBuf, Option<PathBuf>) {
        let target =
            part.target.as_ref().map(|target| self.locate_target(&target.replace("{arch}", arch.name)));
        (self.folder.join(&part.source), target)
    }

    /// The machine to emulate: what the command line says, and for the rest what the file does.
    pub fn hardware(&self, given: &Hardware) -> Hardware {
        let drive = self.drive.as_ref().map(|path| Drive::File(self.folder.join(path)));
        Hardware {
            cores: given.cores.or(self.smp),
            memory: given.memory.or(self.memory),
            drive: given.drive.clone().or(drive).or(self.scratch_drive.map(Drive::Scratch)),
            extra: self.qemu.iter().map(Into::into).chain(given.extra.iter().cloned()).collect(),
        }
    }

    fn locate_target(&self, target: &str) -> PathBuf {
        if super::options::is_target_file(Path::new(target)) {
            self.folder.join(target)
        } else {
            target.into()
        }
    }
}
