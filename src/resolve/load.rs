//! Finds and parses every file of the program, and splits the files into modules.

use super::{Inputs, LoadError, Loader, attributes, codes, dotted};
use crate::arch::Machine;
use crate::base::activity;
use crate::base::diagnostics::Diagnostic;
use crate::base::source::{FileId, SourceMap, Span, Symbol};
use crate::base::timings;
use crate::hir::LibraryModule;
use crate::syntax::{self, ast};
use index_vec::{IndexVec, define_index_type, index_vec};
use indexmap::IndexSet;
use rustc_hash::{FxHashMap, FxHashSet};

define_index_type! { pub struct ModuleId = u32; }

pub struct Modules {
    pub all: IndexVec<ModuleId, Module>,
    /// Every definition that is kept for this target, in the order of `files` and then of the source.
    pub items: Vec<(ModuleId, ast::Item)>,
    /// The prelude first, and each other file after those that it imports.
    pub files: IndexSet<FileId>,
    pub command_line: Vec<FileId>,
    pub start_up: Option<FileId>,
    pub test: Option<ModuleId>,
    pub prelude: Option<ModuleId>,
    pub runtime: Option<ModuleId>,
    pub formatting: Option<ModuleId>,
    /// Absent unless a file of the program mentions it.
    pub simd: Option<ModuleId>,
    pub platform: Option<ModuleId>,
}

/// A scope of top-level names: a file, or an `interface` or `module` in one.
pub struct Module {
    pub path: Symbol,
    pub file: FileId,
    pub parent: Option<ModuleId>,
    pub links: Vec<Link>,
    /// The public names that `@target` left out.
    pub left_out: FxHashSet<Symbol>,
    /// The items that `@target` left out.
    pub other_targets: Vec<Span>,
}

/// An `import` or a `provide`.
pub struct Link {
    pub path: Symbol,
    pub span: Span,
    /// `None` if the module is missing, which has been reported.
    pub target: Option<ModuleId>,
    pub kind: LinkKind,
}

pub enum LinkKind {
    Import(ast::ImportedNames),
    Provide(Vec<ast::Name>),
}

pub fn load(
    inputs: &Inputs,
    loader: &mut dyn Loader,
    sources: &mut SourceMap,
    machine: &Machine,
    diagnostics: &mut Vec<Diagnostic>,
) -> Modules {
    let command_line: IndexSet<FileId> = inputs.files.iter().copied().collect();
    let mut loading = Loading {
        loader,
        sources,
        machine,
        diagnostics,
        command_line: command_line.into_iter().collect(),
        modules: IndexVec::new(),
        linked: ModuleId::new(0),
        files: FxHashMap::default(),
    };
    for (index, file) in loading.command_line.clone().into_iter().enumerate() {
        let name = std::path::Path::new(&loading.sources.file(file).name);
        let stem = name.file_stem().and_then(|stem| stem.to_str()).filter(|_| index > 0);
        loading.add_file(file, Symbol::from(stem.unwrap_or_default()));
    }
    let [prelude, runtime, formatting, builtins] =
        [LibraryModule::Prelude, LibraryModule::Runtime, LibraryModule::Formatting, LibraryModule::Builtins]
            .map(|module| loading.require(module.name(), true));
    let slices = loading.require(LibraryModule::Slices.name(), true);
    let start_up = inputs.start_up.and_then(|path| loading.require(path, false));
    let test = inputs.testing.then(|| loading.require(LibraryModule::Test.name(), true)).flatten();
    loading.follow_links();
    let mut items = loading.files.values().flat_map(|file| &file.items);
    let derives_hash = items.any(|(_, item)| super::derive::derives_hash(item));
    let hashing = derives_hash.then(|| loading.require(LibraryModule::HASHING, true)).flatten();
    let mut files = loading.files.keys().map(|&file| loading.sources.file(file));
    let mentions_simd = files.any(|file| !file.is_library && LibraryModule::mentions_simd(&file.text));
    let simd = mentions_simd.then(|| loading.require(LibraryModule::SIMD, true)).flatten();
    loading.follow_links();
    loading.report_cycles();

    let file_of = |module: ModuleId| loading.modules[module].file;
    let implicit = [prelude, runtime, formatting, builtins, slices, hashing, simd, start_up, test]
        .into_iter()
        .flatten()
        .map(file_of);
    let mut files: IndexSet<FileId> = prelude.map(file_of).into_iter().collect();
    let mut seen = FxHashSet::default();
    for file in implicit.chain(loading.command_line.iter().copied()) {
        loading.order_after_imports(file, &mut seen, &mut files);
    }
    let start_up = start_up.map(file_of);
    let items =
        files.iter().filter_map(|file| loading.files.remove(file)).flat_map(|file| file.items).collect();
    let Loading { modules: all, command_line, .. } = loading;
    let mut library_links = runtime.into_iter().flat_map(|runtime| &all[runtime].links);
    let platform =
        library_links.find(|link| link.path == LibraryModule::Platform.name()).and_then(|link| link.target);
    Modules { all, items, files, command_line, start_up, prelude, runtime, formatting, simd, platform, test }
}

struct Loading<'a> {
    loader: &'a mut dyn Loader,
    sources: &'a mut SourceMap,
    machine: &'a Machine,
    diagnostics: &'a mut Vec<Diagnostic>,
    command_line: Vec<FileId>,
    modules: IndexVec<ModuleId, Module>,
    /// The first module whose links have not been followed.
    linked: ModuleId,
    files: FxHashMap<FileId, LoadedFile>,
}

#[derive(Default)]
struct LoadedFile {
    /// The file's own scope, then those inside it.
    modules: Vec<ModuleId>,
    interfaces: FxHashMap<Symbol, (ModuleId, Span)>,
    named_modules: FxHashMap<Symbol, ModuleId>,
    items: Vec<(ModuleId, ast::Item)>,
}

impl Module {
    fn new(path: Symbol, file: FileId, parent: Option<ModuleId>) -> Self {
        Module {
            path,
            file,
            parent,
            links: Vec::new(),
            left_out: FxHashSet::default(),
            other_targets: Vec::new(),
        }
    }
}

impl Loading<'_> {
    fn add_file(&mut self, file: FileId, path: Symbol) {
        if !self.files.contains_key(&file) {
            let tree = timings::during("parse", || {
                let _subject = activity::work_on(&self.sources.file(file).name);
                syntax::parse(self.sources, file, self.diagnostics)
            });
            let mut loaded = LoadedFile::default();
            self.add_module(Module::new(path, file, None), tree.items, &mut loaded);
            self.files.insert(file, loaded);
        }
    }

    fn add_module(&mut self, module: Module, items: Vec<ast::Item>, loaded: &mut LoadedFile) -> ModuleId {
        let (file, outer_path) = (module.file, module.path);
        let id = self.modules.push(module);
        let inner = |path| Module::new(path, file, Some(id));
        let link = |path: &ast::Path, kind| Link {
            path: dotted(&path.segments),
            span: path.span,
            target: None,
            kind,
        };
        loaded.modules.push(id);
        for mut item in items {
            if !attributes::is_kept(&mut item, self.machine, self.diagnostics) {
                self.modules[id].left_out.extend(super::suggest::public_name(&item));
                self.modules[id].other_targets.push(item.span);
                continue;
            }
            if self.sources.file(file).is_dependency && !self.keeps_without_test(&mut item) {
                continue;
            }
            attributes::check_placement(&item, self.diagnostics);
            match item.kind {
                ast::ItemKind::Version => {}
                ast::ItemKind::Import { path, names } => {
                    self.modules[id].links.push(link(&path, LinkKind::Import(names)));
                }
                ast::ItemKind::Provide { path, names } => {
                    self.modules[id].links.push(link(&path, LinkKind::Provide(names)));
                }
                ast::ItemKind::Interface { path, items } => {
                    let name = dotted(&path.segments);
                    let interface = self.add_module(inner(name), items, loaded);
                    let (first, first_span) =
                        *loaded.interfaces.entry(name).or_insert((interface, path.span));
                    if first != interface {
                        self.report_second_interface(name, first_span, path.span);
                    }
                }
                ast::ItemKind::Module { path, items } => {
                    let name = path.map(|path| dotted(&path.segments));
                    let module = self.add_module(inner(name.unwrap_or(outer_path)), items, loaded);
                    if let Some(name) = name {
                        loaded.named_modules.entry(name).or_insert(module);
                    }
                }
                _ => loaded.items.push((id, item)),
            }
        }
        id
    }

    /// A dependency's test is left out. One that its file may call stays, as a plain function.
    fn keeps_without_test(&self, item: &mut ast::Item) -> bool {
        if !attributes::has(item, "test") {
            return true;
        }
        item.attributes.retain(|attribute| attribute.name.symbol != "test");
        let text = &self.sources.file(item.span.file).text;
        super::suggest::defined_name(item).is_some_and(|name| {
            let mut others =
                text.match_indices(name.symbol.as_str()).filter(|it| it.0 != name.span.start as usize);
            others.any(|(at, name)| {
                !text[..at].ends_with(unicode_ident::is_xid_continue)
                    && text[at + name.len()..].starts_with('(')
            })
        })
    }

    fn report_second_interface(&mut self, name: Symbol, first: Span, second: Span) {
        let error =
            Diagnostic::error(codes::DUPLICATE, second, format!("there are two interfaces named `{name}`"));
        self.diagnostics.push(error.label(first, "the other is here"));
    }

    /// Loads a module that every program needs.
    fn require(&mut self, path: &str, library_only: bool) -> Option<ModuleId> {
        match self.loader.load(path, library_only, self.sources) {
            Ok(file) => {
                self.add_file(file, path.into());
                Some(self.exported_module(file, path.into()))
            }
            Err(error) => {
                self.diagnostics.push(load_failure(path, None, error, self.loader));
                None
            }
        }
    }

    fn follow_links(&mut self) {
        while self.linked < self.modules.next_idx() {
            let next = self.linked;
            for index in 0..self.modules[next].links.len() {
                let Link { path, span, .. } = self.modules[next].links[index];
                self.modules[next].links[index].target = self.find(path, span);
            }
            self.linked += 1;
        }
    }

    /// The module that `path`, written at `span`, stands for.
    fn find(&mut self, path: Symbol, span: Span) -> Option<ModuleId> {
        let from_library = self.sources.is_library(span);
        let path = if from_library && path == LibraryModule::Architecture.name() {
            self.machine.arch.library_module().into()
        } else {
            path
        };
        let mut nearby = vec![span.file];
        if !from_library && !self.sources.file(span.file).is_dependency {
            nearby.extend(self.command_line.iter().filter(|&&file| file != span.file));
        }
        let mut interfaces = nearby.iter().filter_map(|file| self.files[file].interfaces.get(&path).copied());
        if let Some((interface, first)) = interfaces.next() {
            if let Some((_, second)) = interfaces.next().filter(|_| first.file != span.file) {
                self.report_second_interface(path, first, second);
            }
            return Some(interface);
        }
        let file = match self.loader.load_for(
            span.file,
            &path,
            from_library && path != LibraryModule::Platform.name(),
            self.sources,
        ) {
            Ok(file) => file,
            Err(error) => {
                let module =
                    nearby.iter().find_map(|file| self.files[file].named_modules.get(&path).copied());
                if module.is_none() {
                    self.diagnostics.push(load_failure(&path, Some(span), error, self.loader));
                }
                return module;
            }
        };
        let paths = self.loader.module_paths(file);
        let canonical = paths.first().filter(|_| self.sources.file(file).is_dependency);
        self.add_file(file, canonical.copied().unwrap_or(path));
        // A library may call its interface `wire` or `net.wire`, whichever of them is imported.
        let LoadedFile { interfaces, named_modules, .. } = &self.files[&file];
        let is_declared = |path: &Symbol| interfaces.contains_key(path) || named_modules.contains_key(path);
        let is_platform = path == LibraryModule::Platform.name();
        let path = [path].into_iter().chain(paths).find(is_declared).filter(|_| !is_platform).unwrap_or(path);
        let module = self.exported_module(file, path);
        let misnamed =
            self.files[&file].interfaces.iter().find(|(name, (id, _))| *id == module && **name != path);
        if let Some((name, &(_, declared))) = misnamed.filter(|_| !is_platform) {
            let message = format!("the file of `{path}` holds the interface `{name}` instead");
            self.diagnostics
                .push(Diagnostic::error(codes::MODULE, span, message).label(declared, "named here"));
        }
        Some(module)
    }

    /// What importing a file gives: its part of that name, or its only part, or its plain definitions.
    fn exported_module(&self, file: FileId, path: Symbol) -> ModuleId {
        let loaded = &self.files[&file];
        let named = loaded.interfaces.get(&path).map(|(id, _)| id).or(loaded.named_modules.get(&path));
        match (named, &loaded.modules[..]) {
            (Some(&named), _) => named,
            (None, &[_, only]) if loaded.items.iter().all(|(module, _)| *module == only) => only,
            (None, modules) => modules[0],
        }
    }

    fn report_cycles(&mut self) {
        let mut seen = index_vec![false; self.modules.len()];
        for module in self.modules.indices() {
            find_cycles(&self.modules, module, &mut seen, &mut Vec::new(), self.diagnostics);
        }
    }

    fn order_after_imports(&self, file: FileId, seen: &mut FxHashSet<FileId>, order: &mut IndexSet<FileId>) {
        if seen.insert(file) {
            let links = self.files[&file].modules.iter().flat_map(|&module| &self.modules[module].links);
            for target in links.filter_map(|link| link.target) {
                self.order_after_imports(self.modules[target].file, seen, order);
            }
            order.insert(file);
        }
    }
}

/// Searches depth first; `trail` holds the modules on the way here, each with the import that was followed.
fn find_cycles<'a>(
    modules: &'a IndexVec<ModuleId, Module>,
    module: ModuleId,
    seen: &mut IndexVec<ModuleId, bool>,
    trail: &mut Vec<(ModuleId, &'a Link)>,
    diagnostics: &mut Vec<Diagnostic>,
) {
    if std::mem::replace(&mut seen[module], true) {
        if let Some(start) = trail.iter().position(|&(importer, _)| importer == module) {
            let cycle: Vec<&Link> = trail[start..].iter().map(|&(_, link)| link).collect();
            diagnostics.push(cycle_error(&cycle));
        }
        return;
    }
    for link in &modules[module].links {
        if let (LinkKind::Import(_), Some(target)) = (&link.kind, link.target) {
            trail.push((module, link));
            find_cycles(modules, target, seen, trail, diagnostics);
            trail.pop();
        }
    }
}

fn cycle_error(cycle: &[&Link]) -> Diagnostic {
    let (last, earlier) = cycle.split_last().expect("a cycle has an import");
    if earlier.is_empty() {
        let message = format!("import cycle: `{}` imports itself", last.path);
        return Diagnostic::error(codes::IMPORT_CYCLE, last.span, message);
    }
    let mut chain: Vec<String> = cycle.iter().map(|link| format!("`{}`", link.path)).collect();
    if chain.len() > 10 {
        chain.splice(4..chain.len() - 1, [format!("a chain of {} more", chain.len() - 5)]);
    }
    let message = format!("import cycle: `{}` imports {}", last.path, chain.join(", which imports "));
    let error = Diagnostic::error(codes::IMPORT_CYCLE, last.span, message)
        .help("move what the modules share into one that imports none of them");
    earlier.iter().fold(error, |error, link| error.label(link.span, "part of the cycle"))
}

fn load_failure(path: &str, span: Option<Span>, error: LoadError, loader: &dyn Loader) -> Diagnostic {
    let error = match error {
        LoadError::NotFound(places) => {
            let error = Diagnostic::unlocated(codes::MODULE, format!("there is no module `{path}`"));
            let error = places.iter().fold(error, |error, place| error.note(format!("looked in {place}")));
            match super::suggest::library_module_like(path, loader).zip(span) {
                Some((near, span)) => error.did_you_mean(span, &near),
                None => error,
            }
        }
        LoadError::Unlisted(name) => {
            Diagnostic::unlocated(codes::MODULE, format!("there is no module `{path}`"))
                .note(format!("another project depends on `{name}`, but this file's doesn't"))
                .help(format!("add `{name}` to `[dependencies]` in its `bitc.toml`, with the same source"))
        }
        LoadError::Unreadable(reason) => {
            Diagnostic::unlocated(codes::MODULE, format!("the module `{path}` can't be read: {reason}"))
        }
    };
    Diagnostic { span, ..error }
}
