//! `bitcc doc`: checks each module for as many targets as its definitions need, and writes the pages.

use std::fs;
use std::path::{Component, Path};

use super::{DocumentedModule, Page};
use crate::arch::Target;
use crate::base::diagnostics::Diagnostic;
use crate::base::process::reason;
use crate::driver::signatures::module_name;
use crate::driver::{Failure, Options, Session, codes, files};
use crate::syntax;

const INDEX: &str = "README.md";

/// Heads the pages of a folder, which are likely to be kept among written ones.
const NOTICE: &str = "<!-- Written by `bitcc doc`. To change it, change the source. -->\n\n";

/// Each source of `options` is a file or a module's name; none means the project's. Nothing is written if any has errors.
pub fn document(session: Session, options: &Options, output: &Path) -> u8 {
    session.conclude(|session| {
        let modules = match options.sources.is_empty() {
            true => session.own_modules(options)?,
            false => options.sources.iter().map(|source| (title(source), source.clone())).collect(),
        };
        let mut pages = Vec::new();
        for (title, source) in modules {
            pages.push(page(session, &Options { sources: vec![source], ..options.clone() }, &title)?);
        }
        let names_folder = output.is_dir() || output.as_os_str().as_encoded_bytes().ends_with(b"/");
        if output != Path::new("-") && (names_folder || pages.len() > 1) {
            write_folder(session, output, &pages)?;
        } else {
            session.files.refuse_to_overwrite(output)?;
            let texts: Vec<&str> = pages.iter().map(|page| page.text.as_str()).collect();
            files::write_output(output, texts.join("\n").as_bytes(), false)?;
        }
        Ok(0)
    })
}

fn page(session: &mut Session, options: &Options, title: &str) -> Result<Page, Failure> {
    let (options, target) = &session.configure(options)?;
    let (file, signatures) = session.infer_module(options, target)?;
    let tree = syntax::parse(&session.sources, file, &mut Vec::new());
    let text = session.sources.file(file).text.clone();
    let mut module = DocumentedModule::new(&text, &tree, signatures);
    for name in Target::built_in_names().into_iter().filter(|&name| name != target.name) {
        if !module.lacks_signatures() {
            break;
        }
        // The module need not suit a target that nobody asked for.
        let other = Target::built_in(name, &mut session.sources)?;
        match session.infer_module(options, &other) {
            Ok((_, signatures)) => module.add_signatures(signatures),
            Err(_) => session.diagnostics.clear(),
        }
    }
    Ok(module.page(title))
}

fn write_folder(session: &Session, folder: &Path, pages: &[Page]) -> Result<(), Failure> {
    let refuse = |problem: String| {
        let message = format!("cannot write `{}`: {problem}", folder.display());
        Box::new(Diagnostic::unlocated(codes::UNWRITABLE_FILE, message))
    };
    let index = super::index(pages);
    let mut texts = indexmap::IndexMap::from([(INDEX.to_owned(), &index)]);
    for page in pages {
        if texts.insert(page.file_name(), &page.text).is_some_and(|other| *other != page.text) {
            return Err(refuse(format!("two pages would be called `{}`", page.file_name())).into());
        }
    }
    let is_written_by_hand =
        |name: &&String| fs::read(folder.join(name)).is_ok_and(|old| !old.starts_with(NOTICE.as_bytes()));
    if let Some(name) = texts.keys().find(is_written_by_hand) {
        return Err(refuse(format!("it has a `{name}` that `bitcc doc` did not write")).into());
    }
    texts.keys().try_for_each(|name| session.files.refuse_to_overwrite(&folder.join(name)))?;
    fs::create_dir_all(folder).map_err(|error| refuse(reason(&error)))?;
    for (name, text) in texts {
        files::write_output(&folder.join(name), format!("{NOTICE}{text}").as_bytes(), false)?;
    }
    Ok(())
}

/// A file below the current folder is called what an `import` here would call it, and any other by its own name.
fn title(source: &Path) -> String {
    if let Some(name) = module_name(source) {
        return name.to_owned();
    }
    let path = source.with_extension("");
    let mut parts: Vec<Component> = path.components().filter(|part| *part != Component::CurDir).collect();
    if !parts.iter().all(|part| matches!(part, Component::Normal(_))) {
        parts.drain(..parts.len() - 1);
    }
    parts.iter().map(|part| part.as_os_str().to_string_lossy()).collect::<Vec<_>>().join(".")
}
