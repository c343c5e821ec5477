//! `bitcc new`: writes the files of `template/`, and maybe a target's, into a folder.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::{Session, codes, files, project, scripts};
use crate::arch::Target;
use crate::base::diagnostics::{Diagnostic, Fallible};
use crate::base::process::reason;
use crate::base::source::SourceMap;

const PROGRAM: &str = include_str!("../../template/main.bitc");
const README: &str = include_str!("../../template/README.md");
const LIBRARY: &str = include_str!("../../template/library/lib.bitc");
const LIBRARY_README: &str = include_str!("../../template/library/README.md");
/// What follows the settings in `bitc.toml`.
const HINTS: &str = include_str!("../../template/hints.toml");
const SUGGESTED_TARGET: &str = "riscv64";

/// A name within the project's folder, and its text.
type TemplateFile = (String, String);

pub struct NewProject {
    pub folder: PathBuf,
    /// A built-in one, which becomes the project's default.
    pub target: Option<String>,
    pub copies_target: bool,
    pub is_library: bool,
}

impl Session {
    pub fn start_project(self, wanted: &NewProject) -> u8 {
        self.conclude(|session| {
            let &NewProject { ref folder, ref target, copies_target, is_library } = wanted;
            let target = target.as_deref().or(copies_target.then_some(SUGGESTED_TARGET));
            let flag = if target.is_some() { String::new() } else { format!(" --target {SUGGESTED_TARGET}") };
            let absolute = files::tidy(&std::path::absolute(folder).unwrap_or_default());
            let title = absolute.file_name().unwrap_or("project".as_ref()).to_string_lossy();
            let (name, root, code, readme, command) = match is_library {
                true => (project::nearest_name(&title), "lib.bitc", LIBRARY, LIBRARY_README, "test"),
                false => (title.to_string(), "main.bitc", PROGRAM, README, "run"),
            };
            let mut readme = readme.replace("{target}", &flag).replace("{name}", &name).replace("{folder}", &title);
            let mut settings = if is_library { format!("name = \"{name}\"\n") } else { String::new() };
            settings += &format!("root = \"{root}\"\n");
            let mut entries = vec![(root.to_owned(), code.to_owned())];
            if let Some(target) = target {
                let target = Target::built_in(target, &mut session.sources)?;
                let default = if copies_target { "board.toml" } else { &target.name };
                settings += &format!("target = \"{default}\"\n");
                if copies_target {
                    entries.extend(board_files(&target, &mut session.sources)?);
                    readme += "\n`board.toml` describes the machine, and `board.ld` its memory. Both are yours to edit.\n";
                }
            }
            entries.extend([("bitc.toml".to_owned(), format!("{settings}\n{HINTS}")), ("README.md".to_owned(), readme)]);
            write_all(folder, &entries)?;
            let advice = format!("Created `{}`. In that folder, try:\n  bitcc {command}{flag}\n", folder.display());
            files::write_output(Path::new("-"), advice.as_bytes(), false)?;
            Ok(0)
        })
    }
}

/// The copies get other names than the originals, which `--target` would go on finding.
fn board_files(target: &Target, sources: &mut SourceMap) -> Fallible<Vec<TemplateFile>> {
    let mut entries = scripts::embedded_files(target, sources)?;
    let original = std::mem::replace(&mut entries[0].0, "board.ld".to_owned());
    let description = Target::built_in_text(&target.name).replace(&format!("\"{original}\""), "\"board.ld\"");
    entries.push(("board.toml".to_owned(), description));
    Ok(entries)
}

/// Writes all the files or none.
fn write_all(folder: &Path, entries: &[TemplateFile]) -> Fallible<()> {
    let paths: Vec<_> = entries.iter().map(|(name, _)| folder.join(name)).collect();
    if let Some(taken) = paths.iter().find(|path| path.symlink_metadata().is_ok()) {
        let error =
            Diagnostic::unlocated(codes::EXISTING_FILE, format!("`{}` already exists", taken.display()));
        return Err(error.help("nothing was written; choose another folder").into());
    }
    let unwritable = |path: &Path, error: io::Error| {
        let message = format!("cannot create `{}`: {}", path.display(), reason(&error));
        Box::new(Diagnostic::unlocated(codes::UNWRITABLE_FILE, message))
    };
    fs::create_dir_all(folder).map_err(|error| unwritable(folder, error))?;
    let mut created = Vec::new();
    for (path, (_, text)) in paths.iter().zip(entries) {
        let written = File::create_new(path).and_then(|mut file| {
            created.push(path);
            file.write_all(text.as_bytes())
        });
        if let Err(error) = written {
            created.iter().for_each(|path| _ = fs::remove_file(path));
            return Err(unwritable(path, error));
        }
    }
    Ok(())
}
