//! `bitc.toml`: what one file says. `packages` puts a project's file and those of its dependencies together.

mod locate;
mod options;
mod packages;
mod search;

use std::path::{Path, PathBuf};

use indexmap::IndexMap;
use serde::Deserialize;
use toml::Spanned;
use unicode_ident::{is_xid_continue, is_xid_start};

use super::files::{self, InputFiles, folder_of};
use super::{Optimisation, codes};
use crate::arch::Arch;
use crate::base::diagnostics::{Diagnostic, Fallible};
use crate::base::source::{FileId, SourceMap, Span};
use crate::run::{Drive, Hardware, Size};
use crate::syntax::editing::KEYWORDS;
use crate::syntax::settings::{Delimiters, note_pasted_in_line};
pub use locate::{is_in_project, project_file_in};
pub use options::OptionOverride;
use options::OptionTable;
pub use packages::{PackageId, Packages};

/// The first part of the path of each module of the library.
const LIBRARY_NAME: &str = "bitc";

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case", default)]
pub struct Project {
    name: Option<Spanned<String>>,
    root: Option<Spanned<String>>,
    target: Option<String>,
    pub optimisation: Option<Optimisation>,
    pub fpu: bool,
    smp: Option<std::num::NonZeroU16>,
    memory: Option<Size>,
    drive: Option<PathBuf>,
    scratch_drive: Option<Size>,
    qemu: Vec<String>,
    /// What `embed` can name.
    pub programs: IndexMap<String, EmbeddedProgram>,
    dependencies: IndexMap<Spanned<String>, Dependency>,
    options: Option<Spanned<OptionTable>>,
    /// What the paths above start from.
    #[serde(skip)]
    folder: PathBuf,
    /// Absent for a folder that has no `bitc.toml`.
    #[serde(skip)]
    file: Option<FileId>,
    /// Where `root` leads.
    #[serde(skip)]
    pub root_file: Option<PathBuf>,
    /// Whether the file applies below its folder too.
    #[serde(skip)]
    pub covers_subfolders: bool,
}

/// Another program, built first.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct EmbeddedProgram {
    source: Spanned<PathBuf>,
    /// The main program's if absent.
    target: Option<String>,
}

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields, expecting = r#"`{ path = "FOLDER" }` or `{ git = "URL", rev = "HASH" }`"#)]
struct Dependency {
    path: Option<Spanned<String>>,
    git: Option<Spanned<String>>,
    rev: Option<Spanned<String>>,
    #[serde(default)]
    options: OptionTable,
}

impl Project {
    /// That of exactly this folder, which need have no `bitc.toml`.
    fn in_folder(folder: &Path, files: &mut InputFiles, sources: &mut SourceMap) -> Fallible<Project> {
        let Some(path) = project_file_in(folder, files) else {
            return Ok(Project { folder: folder.to_owned(), ..Project::default() });
        };
        let file = files.read_settings(&path, Delimiters::TOML, sources)?;
        let text = &sources.file(file).text;
        let parsed: Project = toml::from_str(text).map_err(|error| {
            let range = error.span().unwrap_or(0..0);
            let span = Span { file, start: range.start as u32, end: range.end as u32 };
            let message = error.message().trim_end().replace(" field ", " key ");
            note_pasted_in_line(Diagnostic::error(codes::PROJECT_FILE, span, message), sources)
        })?;
        let root_file = parsed.root.as_ref().map(|root| {
            let written = parsed_path(folder, root.get_ref());
            files::spellings(&written).into_iter().find(|path| files.exists(path)).unwrap_or(written)
        });
        let covers_subfolders = locate::covers_subfolders(text);
        let project =
            Project { folder: folder.to_owned(), file: Some(file), root_file, covers_subfolders, ..parsed };
        project.check().map(|()| project)
    }

    fn check(&self) -> Fallible<()> {
        let refuse = |span, message: &str| Err(Diagnostic::error(codes::PROJECT_FILE, span, message).into());
        if self.drive.is_some() && self.scratch_drive.is_some() {
            return refuse(self.span_of(0..0), "give `drive` or `scratch-drive`, not both");
        }
        if let Some(root) = self.root.as_ref().filter(|root| !files::is_source(root.get_ref().as_ref())) {
            return refuse(self.span(root), "`root` must be a BitC file, whose name ends in .bitc or .bits");
        }
        for name in self.name.iter().chain(self.dependencies.keys()) {
            self.check_name(name, "an `import`")?;
            if name.get_ref() == LIBRARY_NAME {
                return refuse(self.span(name), "`bitc` is the name of the built-in library");
            }
        }
        let mut options = self.options.iter().flat_map(|table| table.get_ref().keys());
        options.try_for_each(|name| self.check_name(name, "a program"))
    }

    fn check_name(&self, written: &Spanned<String>, user: &str) -> Fallible<()> {
        let name = written.get_ref();
        if is_name(name) {
            return Ok(());
        }
        let fault = if KEYWORDS.contains(&name.as_str()) { "a keyword" } else { "not a BitC name" };
        let message = format!("`{}` is {fault}, so {user} could not use it", name.escape_debug());
        let error = Diagnostic::error(codes::PROJECT_FILE, self.span(written), message);
        Err(error.help(format!("call it `{}`", nearest_name(name))).into())
    }

    /// The root file, for a command that names none.
    pub fn required_root(&self, files: &mut InputFiles) -> Fallible<PathBuf> {
        let (Some(written), Some(path)) = (&self.root, &self.root_file) else {
            let error = Diagnostic::unlocated(
                codes::PROJECT_FILE,
                "no file was given, and the project has no `root`",
            )
            .help("name a file, or add `root = \"main.bitc\"` at the top of `bitc.toml`");
            return Err(Diagnostic { span: self.file.map(|_| self.span_of(0..0)), ..error }.into());
        };
        match files.read_bytes(path) {
            Ok(_) => Ok(path.clone()),
            Err(error) => Err(Diagnostic { span: Some(self.span(written)), ..*error }.into()),
        }
    }

    pub fn name(&self) -> Option<&str> {
        self.name.as_ref().map(|name| name.get_ref().as_str())
    }

    pub fn target(&self) -> Option<PathBuf> {
        self.target.as_deref().map(|target| self.locate_target(target))
    }

    /// A part's root file, and its target if it names one.
    pub fn locate(&self, part: &EmbeddedProgram, arch: Arch) -> (PathBuf, Option<PathBuf>) {
        let target =
            part.target.as_ref().map(|target| self.locate_target(&target.replace("{arch}", arch.name)));
        (self.folder.join(part.source.get_ref()), target)
    }

    pub fn place_of(&self, part: &EmbeddedProgram) -> Span {
        self.span(&part.source)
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

    fn root_folder(&self) -> Option<&Path> {
        self.root_file.as_deref().map(folder_of)
    }

    fn locate_target(&self, target: &str) -> PathBuf {
        if super::options::is_target_file(Path::new(target)) {
            self.folder.join(target)
        } else {
            target.into()
        }
    }

    fn span<T>(&self, written: &Spanned<T>) -> Span {
        self.span_of(written.span())
    }

    fn span_of(&self, range: std::ops::Range<usize>) -> Span {
        let file = self.file.expect("only a project with a file has anything written");
        Span { file, start: range.start as u32, end: range.end as u32 }
    }
}

/// Where a path that is written in `folder`'s file leads. Its author may have used Windows's separator.
fn parsed_path(folder: &Path, written: &str) -> PathBuf {
    files::tidy(&folder.join(written.replace('\\', "/")))
}

/// Whether BitC code could spell this as a name.
fn is_name(text: &str) -> bool {
    text.starts_with(|first| is_xid_start(first) || first == '_')
        && text.chars().all(is_xid_continue)
        && text != "_"
        && !KEYWORDS.contains(&text)
}

/// What a project or an option could be called in place of `text`, which it is if that will do.
pub fn nearest_name(text: &str) -> String {
    let joined = text.replace(|character| !is_xid_continue(character), "_");
    if is_name(&joined) && joined != LIBRARY_NAME { joined } else { format!("my_{joined}") }
}

/// A table's entries in the order in which they are written. The parser sorts them by key.
fn in_written_order<T>(table: &IndexMap<Spanned<String>, T>) -> Vec<(&Spanned<String>, &T)> {
    let mut entries = Vec::from_iter(table);
    entries.sort_by_key(|(key, _)| key.span().start);
    entries
}
