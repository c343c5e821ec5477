//! `bitcc doc`: checks each module for as many targets as its definitions need, and writes the pages.

use std::fs;
use std::path::{Component, Path};

use super::modules::{Embedded, ModuleFinder};
use super::{Failure, Options, Session, codes, files};
use crate::arch::Target;
use crate::base::diagnostics::{Class, Diagnostic, has_errors};
use crate::base::process::reason;
use crate::base::source::FileId;
use crate::doc::{self, Module, Page};
use crate::infer;
use crate::resolve::{self, Inputs, Loader};
use crate::syntax;

const INDEX: &str = "README.md";

/// Heads the pages of a folder, which are likely to be kept among written ones.
const NOTICE: &str = "<!-- Written by `bitcc doc`. To change it, change the source. -->\n\n";

impl Session {
    /// The one source of each of `modules` is a file or a module's name. Nothing is written if any has errors.
    pub fn document(self, modules: &[Options], output: &Path) -> u8 {
        self.conclude(|session| {
            let pages = modules.iter().map(|module| session.page(module)).collect::<Result<Vec<_>, _>>()?;
            let names_folder = output.is_dir() || output.as_os_str().as_encoded_bytes().ends_with(b"/");
            if output != Path::new("-") && (names_folder || pages.len() > 1) {
                session.write_folder(output, &pages)?;
            } else {
                session.files.refuse_to_overwrite(output)?;
                let texts: Vec<&str> = pages.iter().map(|page| page.text.as_str()).collect();
                files::write_output(output, texts.join("\n").as_bytes(), false)?;
            }
            Ok(0)
        })
    }

    fn page(&mut self, options: &Options) -> Result<Page, Failure> {
        let (options, target) = &self.configure(options)?;
        let (file, signatures) = self.infer_module(options, target)?;
        let tree = syntax::parse(&self.sources, file, &mut Vec::new());
        let text = self.sources.file(file).text.clone();
        let mut module = Module::new(&text, &tree, signatures);
        for name in Target::built_in_names().into_iter().filter(|&name| name != target.name) {
            if !module.lacks_signatures() {
                break;
            }
            // The module need not suit a target that nobody asked for.
            let other = Target::built_in(name, &mut self.sources)?;
            match self.infer_module(options, &other) {
                Ok((_, signatures)) => module.add_signatures(signatures),
                Err(_) => self.diagnostics.clear(),
            }
        }
        Ok(module.page(&title(&options.sources[0])))
    }

    /// Gives the module's file, and the signatures that it has for one target.
    fn infer_module(
        &mut self,
        options: &Options,
        target: &Target,
    ) -> Result<(FileId, Vec<doc::Inferred>), Failure> {
        let machine = target.machine(options.fpu).or_else(|_| target.machine(false))?;
        // No type depends on what the project's other programs hold, so they are not built.
        let embedded: Embedded = self.project.programs.keys().map(|name| (name.clone(), None)).collect();
        let mut finder = ModuleFinder::new(options, target, &mut self.files, &embedded);
        let name = module_name(&options.sources[0]);
        let mut roots =
            finder.read_roots(if name.is_some() { &[] } else { &options.sources }, &mut self.sources)?;
        if let Some(name) = name {
            roots.push(self.sources.add(
                "<command line>".into(),
                format!("import {name} as documented\n"),
                false,
            ));
        }
        let mut found = Vec::new();
        let inputs = Inputs { files: &roots, start_up: None, testing: false };
        let program = resolve::resolve(inputs, &mut finder, &mut self.sources, &machine, &mut found);
        if found.iter().any(|it| it.is_error() && it.code.class == Class::Syntax) {
            found.retain(|it| it.code.class == Class::Syntax);
        }
        let file = name.map_or(Ok(roots[0]), |name| finder.load(name, false, &mut self.sources));
        let signatures = file.ok().filter(|_| !has_errors(&found)).map(|file| {
            let mut checker = infer::infer(&program, &self.sources, machine.word_size());
            let signatures = doc::signatures(checker.module_interface(file));
            found.append(&mut checker.diagnostics);
            (file, signatures)
        });
        self.diagnostics.extend(found.into_iter().filter(Diagnostic::is_error));
        self.unless_errors(signatures)
    }

    fn write_folder(&self, folder: &Path, pages: &[Page]) -> Result<(), Failure> {
        let refuse = |problem: String| {
            let message = format!("cannot write `{}`: {problem}", folder.display());
            Box::new(Diagnostic::unlocated(codes::UNWRITABLE_FILE, message))
        };
        let index = doc::index(pages);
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
        texts.keys().try_for_each(|name| self.files.refuse_to_overwrite(&folder.join(name)))?;
        fs::create_dir_all(folder).map_err(|error| refuse(reason(&error)))?;
        for (name, text) in texts {
            files::write_output(&folder.join(name), format!("{NOTICE}{text}").as_bytes(), false)?;
        }
        Ok(())
    }
}

fn module_name(source: &Path) -> Option<&str> {
    source.to_str().filter(|_| !files::is_source(source))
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
