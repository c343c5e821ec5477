//! The targets embedded in the compiler, found by name or by triple.

use include_dir::{Dir, include_dir};

use super::{Target, codes, file};
use crate::base::diagnostics::{Diagnostic, Fallible, closest};
use crate::base::source::SourceMap;

static TARGETS: Dir = include_dir!("$CARGO_MANIFEST_DIR/targets");

impl Target {
    /// The embedded targets' names, in alphabetical order.
    pub fn built_in_names() -> Vec<&'static str> {
        let mut names: Vec<_> =
            TARGETS.files().filter_map(|file| file.path().file_stem()?.to_str()).collect();
        names.sort_unstable();
        names
    }

    /// The file of one of those.
    pub fn built_in_text(name: &str) -> &'static str {
        let text = TARGETS.get_file(format!("{name}.toml")).and_then(|file| file.contents_utf8());
        text.expect("an embedded target is a UTF-8 file named `NAME.toml`")
    }

    /// The embedded target with this name, or the plainest one for this triple.
    pub fn built_in(wanted: &str, sources: &mut SourceMap) -> Fallible<Target> {
        let names = Self::built_in_names();
        if names.contains(&wanted) {
            return load(wanted, sources);
        }
        if let Ok((arch, hosted)) = file::classify_triple(wanted) {
            // A variant's name extends that of the plain target, so the plain one sorts first.
            for name in &names {
                let target = load(name, sources)?;
                if target.arch.name == arch.name && target.hosted == hosted {
                    return Ok(target);
                }
            }
        }
        let error = Diagnostic::unlocated(codes::UNKNOWN_TARGET, format!("unknown target `{wanted}`"))
            .note(format!("the built-in targets are {}", names.join(", ")));
        Err(Box::new(match closest(wanted, names) {
            Some(name) => error.help(format!("did you mean `{name}`?")),
            None => error.help("for another board, give the path of a target file, ending in `.toml`"),
        }))
    }
}

fn load(name: &str, sources: &mut SourceMap) -> Fallible<Target> {
    let file = sources.add(format!("targets/{name}.toml"), Target::built_in_text(name).to_owned(), true);
    Target::parse(name, file, sources)
}
