//! Modules, names and desugaring: syntax trees in, one `hir::Program` out.
//!
//! Every file is loaded and every top-level name collected before any type or body is looked at, so
//! neither the order of definitions nor the compiler's own use of the library matters.

mod adts;
mod attributes;
mod body;
mod bounds;
mod codes;
mod collect;
mod definitions;
mod derive;
mod docs;
mod finish;
mod imports;
mod incremental;
pub mod index;
mod kinds;
mod lang;
mod load;
mod methods;
mod numbers;
mod paths;
mod scope;
mod slots;
mod suggest;
#[cfg(test)]
mod tests;
mod traits;
mod type_variables;
mod types;
mod unused;
mod vouching;

use crate::arch::Machine;
use crate::base::diagnostics::Diagnostic;
use crate::base::memory;
use crate::base::source::{FileId, SourceMap, Span, Symbol};
use crate::hir::{self, AdtId, DefId, TraitId};
use crate::syntax::ast;
use index_vec::IndexVec;
use indexmap::{IndexMap, IndexSet};
use load::{ModuleId, Modules};
use rustc_hash::FxHashMap;
use std::rc::Rc;

pub use body::bound_names;
pub use incremental::Resolved;
pub use slots::{declaration_with_constants, store_constants};
pub use suggest::with_nearest;

/// Finds imported files, so that this stage never touches the file system.
pub trait Loader {
    /// Adds the file of the module `path` (such as `a.b`) to `sources`. One file always gets one id.
    ///
    /// With `library_only`, a program's own files can't stand in for the library's.
    fn load(&mut self, path: &str, library_only: bool, sources: &mut SourceMap) -> Result<FileId, LoadError>;

    /// The same for an `import` in the file `importer`. Each project has its own modules and dependencies.
    fn load_for(
        &mut self,
        _importer: FileId,
        path: &str,
        library_only: bool,
        sources: &mut SourceMap,
    ) -> Result<FileId, LoadError> {
        self.load(path, library_only, sources)
    }

    /// The paths that mean this file, with its project's name and without. A dependency's module is called by the first.
    fn module_paths(&self, _file: FileId) -> Vec<Symbol> {
        Vec::new()
    }

    /// The path of every module of the library. It is asked for only to explain an error.
    fn library_modules(&self) -> Vec<String>;

    /// The bytes that `embed(name)` means in the file called `from`, or why there are none.
    /// `None` stands for a program that has not been built.
    fn embed(&mut self, name: &str, from: &str) -> Result<Option<Rc<Vec<u8>>>, String>;
}

pub enum LoadError {
    /// The places that were searched.
    NotFound(Vec<String>),
    /// The path starts with this name of a dependency, which the importer's own project doesn't list.
    Unlisted(String),
    /// The file exists but can't be read or decoded, for this reason.
    Unreadable(String),
}

pub struct Inputs<'a> {
    /// The source files of the command line; the first is the root.
    pub files: &'a [FileId],
    /// The target's start-up module, when building an executable.
    pub start_up: Option<&'a str>,
    /// Whether `bitc.test` supplies `main`.
    pub testing: bool,
}

pub fn resolve(
    inputs: Inputs,
    loader: &mut dyn Loader,
    sources: &mut SourceMap,
    machine: &Machine,
    diagnostics: &mut Vec<Diagnostic>,
) -> hir::Program {
    let modules = load::load(&inputs, loader, sources, machine, diagnostics);
    memory::release_freed();
    let mut resolver = Resolver::new(&modules, sources, machine);
    resolver.resolve_everything();
    resolver.finish();
    // In a cycle, every import brings in all the others.
    if diagnostics.iter().all(|it| it.code != codes::IMPORT_CYCLE) {
        resolver.find_unused();
    }
    let (leftovers, mut program) = (resolver.take_leftovers(), resolver.program);
    diagnostics.extend(leftovers.settle(&mut program, loader, sources, machine));
    program
}

/// Also notes what each name means, and keeps what later edits need. It doesn't look for unused names.
pub fn resolve_for_editor(
    inputs: Inputs,
    loader: &mut dyn Loader,
    mut sources: SourceMap,
    machine: Machine,
) -> Resolved {
    let mut diagnostics = Vec::new();
    let modules = load::load(&inputs, loader, &mut sources, &machine, &mut diagnostics);
    let mut resolver =
        Resolver { notes: Some(Default::default()), ..Resolver::new(&modules, &sources, &machine) };
    resolver.resolve_everything();
    let index = resolver.take_index();
    let new_ids = resolver.finish();
    let retained = incremental::Retained::take(&mut resolver, &new_ids);
    let (leftovers, mut program) = (resolver.take_leftovers(), resolver.program);
    diagnostics.extend(leftovers.settle(&mut program, loader, &mut sources, &machine));
    Resolved { sources, machine, program, index, diagnostics, modules, retained }
}

/// Only finds the program's files.
pub fn files(
    inputs: Inputs,
    loader: &mut dyn Loader,
    sources: &mut SourceMap,
    machine: &Machine,
) -> IndexSet<FileId> {
    load::load(&inputs, loader, sources, machine, &mut Vec::new()).files
}

/// What needs the loader, which may add to the sources, and so has to wait until the resolver has gone.
struct Leftovers {
    diagnostics: Vec<Diagnostic>,
    unknown_names: Vec<(usize, Symbol)>,
    embeds: Vec<(hir::ExprId, Symbol)>,
}

impl Leftovers {
    /// Reads the embedded files, and gives the finished diagnostics.
    fn settle(
        self,
        program: &mut hir::Program,
        loader: &mut dyn Loader,
        sources: &mut SourceMap,
        machine: &Machine,
    ) -> Vec<Diagnostic> {
        let Leftovers { diagnostics: mut found, unknown_names, embeds } = self;
        for (id, name) in embeds {
            let expr = &mut program.exprs[id];
            match loader.embed(&name, &sources.file(expr.span.file).name) {
                Ok(bytes) => expr.kind = hir::ExprKind::Bytes(bytes),
                Err(reason) => {
                    let error = Diagnostic::error(codes::EMBED, expr.span, reason);
                    found.push(error.note(
                        "`embed` takes a program that `bitc.toml` names, or the path of a file from this one",
                    ));
                }
            }
        }
        suggest::suggest_imports(&unknown_names, loader, sources, machine, &mut found);
        // Some text is read twice, such as the annotation of a literal that serves as a length.
        let mut found: Vec<Diagnostic> = found.into_iter().collect::<IndexSet<_>>().into_iter().collect();
        found.sort_by_key(|diagnostic| diagnostic.span);
        found
    }
}

struct Resolver<'a> {
    modules: &'a Modules,
    sources: &'a SourceMap,
    machine: &'a Machine,
    program: hir::Program,
    diagnostics: Vec<Diagnostic>,
    /// The diagnostics, by index, about names that a library module may have.
    unknown_names: Vec<(usize, Symbol)>,
    /// Each `embed`, whose expression is filled in last.
    embeds: Vec<(hir::ExprId, Symbol)>,
    mentions: unused::Mentions,
    context: Context,

    scopes: IndexVec<ModuleId, scope::Scope>,
    /// Where each top-level value with a name is written.
    values: IndexMap<DefId, Sources<'a>>,
    /// Each top-level `def` of a pattern, with the definition of each name in it.
    pattern_definitions: Vec<(Site<'a>, Vec<DefId>)>,
    adts: IndexMap<AdtId, Sources<'a>>,
    /// The types that have a `@derive`.
    deriving: Vec<(AdtId, Sources<'a>)>,
    exceptions: Vec<Site<'a>>,
    /// For each module with a `@throws`, the exceptions that need no qualifier there.
    exceptions_in_scope: FxHashMap<ModuleId, std::sync::Arc<[u32]>>,
    aliases: IndexVec<types::AliasId, types::Alias<'a>>,
    traits: IndexVec<TraitId, Site<'a>>,
    /// The variants of unions and reprs.
    variant_indices: FxHashMap<(AdtId, Symbol), usize>,
    /// The types that only their own file may construct or take apart, each with a field that makes it so.
    sealed: FxHashMap<AdtId, (Option<Symbol>, Span)>,
    forms: FxHashMap<DefId, body::SpecialForm>,
    /// Found when a method call first needs it.
    member_formats: Option<body::MemberFormats>,
    field_defaults: Vec<(DefId, ModuleId, &'a ast::Expr)>,
    numbers: numbers::PendingNumbers,
    /// The named type variables of each generic instance, which its methods may mention.
    instance_variables: FxHashMap<hir::InstanceId, Vec<hir::TypeVariableId>>,
    kinds: kinds::Kinds,
    lang: lang::LangItems,
    next_label: hir::LabelId,
    /// Only for an editor.
    notes: Option<index::Notes>,
}

/// What the names in the text at hand can refer to.
struct Context {
    module: ModuleId,
    type_variables: type_variables::TypeVariableScope,
    body: body::BodyScope,
}

/// An item, and the module in which its names are looked up.
#[derive(Clone, Copy)]
struct Site<'a> {
    module: ModuleId,
    item: &'a ast::Item,
}

/// The items that together give one value or type.
#[derive(Clone, Default)]
struct Sources<'a> {
    declarations: Vec<Site<'a>>,
    definition: Option<Site<'a>>,
    /// The library's `@replaceable` definition, if the program provides its own.
    replaced: Option<Site<'a>>,
}

impl<'a> Resolver<'a> {
    fn new(modules: &'a Modules, sources: &'a SourceMap, machine: &'a Machine) -> Self {
        Resolver {
            modules,
            sources,
            machine,
            program: finish::empty_program(Span { file: modules.command_line[0], start: 0, end: 0 }),
            diagnostics: Vec::new(),
            unknown_names: Vec::new(),
            embeds: Vec::new(),
            mentions: Default::default(),
            context: Context::new(ModuleId::new(0)),
            scopes: modules.all.iter().map(|_| scope::Scope::default()).collect(),
            values: IndexMap::new(),
            pattern_definitions: Vec::new(),
            adts: IndexMap::new(),
            deriving: Vec::new(),
            exceptions: Vec::new(),
            exceptions_in_scope: FxHashMap::default(),
            aliases: IndexVec::new(),
            traits: IndexVec::new(),
            variant_indices: FxHashMap::default(),
            sealed: FxHashMap::default(),
            forms: FxHashMap::default(),
            member_formats: None,
            field_defaults: Vec::new(),
            numbers: Default::default(),
            instance_variables: FxHashMap::default(),
            kinds: kinds::Kinds::default(),
            lang: Default::default(),
            next_label: hir::LabelId::new(0),
            notes: None,
        }
    }

    fn sites(&self) -> impl Iterator<Item = Site<'a>> + use<'a> {
        self.modules.items.iter().map(|(module, item)| Site { module: *module, item })
    }

    fn resolve_everything(&mut self) {
        // Room that is never touched costs nothing, and growing would copy the largest table there is.
        let bytes: usize = self.modules.files.iter().map(|&file| self.sources.file(file).text.len()).sum();
        let _ = self.program.exprs.raw.try_reserve(bytes / 2);
        self.collect_names();
        self.collect_docs();
        self.place_exception_type();
        self.resolve_aliases();
        self.resolve_adts();
        self.resolve_traits();
        self.resolve_field_defaults();
        self.resolve_instances();
        self.resolve_values();
        self.resolve_numbers();
        self.derive_instances();
        self.check_kinds();
        self.check_vouching();
    }

    fn take_leftovers(&mut self) -> Leftovers {
        use std::mem::take;
        Leftovers {
            diagnostics: take(&mut self.diagnostics),
            unknown_names: take(&mut self.unknown_names),
            embeds: take(&mut self.embeds),
        }
    }

    /// Runs `work` at the top level of a module, with no local or type variable in scope.
    fn within<T>(&mut self, module: ModuleId, work: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.context, Context::new(module));
        let result = with_room(|| work(self));
        self.context = outer;
        result
    }

    fn report(&mut self, diagnostic: Diagnostic) {
        self.diagnostics.push(diagnostic);
    }

    fn error(&mut self, code: crate::base::diagnostics::Code, span: Span, message: impl Into<String>) {
        self.report(Diagnostic::error(code, span, message));
    }
}

impl Context {
    fn new(module: ModuleId) -> Self {
        Context { module, type_variables: Default::default(), body: Default::default() }
    }
}

/// Runs one step of a recursion that goes as deep as the source is nested.
fn with_room<T>(work: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(256 << 10, 4 << 20, work)
}

fn dotted(segments: &[ast::Name]) -> Symbol {
    segments.iter().map(|name| name.symbol.as_str()).collect::<Vec<_>>().join(".").into()
}

/// `1 field`, `2 fields`.
fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Names in backquotes, between commas.
fn listed(names: impl IntoIterator<Item = Symbol>) -> String {
    names.into_iter().map(|name| format!("`{name}`")).collect::<Vec<_>>().join(", ")
}
