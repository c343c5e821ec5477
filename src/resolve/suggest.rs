//! Reports names that mean nothing, with a guess at what was meant.

use super::load::ModuleId;
use super::scope::{Entry, Namespace, TypeItem, Value, builtin_types};
use super::{Loader, Resolver, attributes, codes};
use crate::arch::Machine;
use crate::base::diagnostics::{Diagnostic, SourceEdit, Suggestion, closest};
use crate::base::source::{FileId, SourceMap, Span, Symbol};
use crate::hir::{LibraryModule, MethodOwner, TypeHead};
use crate::syntax::ast::{self, Name};
use indexmap::IndexSet;
use rustc_hash::FxHashMap;

const MOST_GUESSES: usize = 100;

/// The most modules that one message offers to import.
const MOST_IMPORTS: usize = 3;

/// The library's modules that programs import. The nearer one is to the top, the more general it is, so those go first.
fn public_modules(loader: &dyn Loader) -> Vec<String> {
    let mut modules = loader.library_modules();
    modules.retain(|path| LibraryModule::is_public(path));
    modules.sort_by_cached_key(|path| (path.matches('.').count(), path.clone()));
    // This stands for whichever module the target names, so it has no file of its own.
    modules.push(LibraryModule::Platform.name().to_owned());
    modules
}

pub fn library_module_like(path: &str, loader: &dyn Loader) -> Option<String> {
    let modules = public_modules(loader);
    let modules = modules.iter().map(String::as_str);
    let is_tail = |module: &&str| module.strip_suffix(path).is_some_and(|head| head.ends_with('.'));
    modules.clone().find(is_tail).or_else(|| closest(path, modules)).map(str::to_owned)
}

/// Tells each unknown name's diagnostic, given by index, which library modules have that name.
pub fn suggest_imports(
    unknown: &[(usize, Symbol)],
    loader: &mut dyn Loader,
    sources: &mut SourceMap,
    machine: &Machine,
    diagnostics: &mut [Diagnostic],
) {
    if unknown.is_empty() {
        return;
    }
    let mut homes: FxHashMap<Symbol, IndexSet<String>> = FxHashMap::default();
    let options = LibraryModule::Options.name();
    for module in public_modules(loader).into_iter().filter(|module| module != options) {
        let Ok(file) = loader.load(&module, true, sources) else { continue };
        // Searching a file is far cheaper than parsing it.
        if !unknown.iter().any(|(_, name)| sources.file(file).text.contains(name.as_str())) {
            continue;
        }
        for mut item in crate::syntax::parse(sources, file, &mut Vec::new()).items {
            if let Some(name) = public_name(&item)
                && attributes::is_kept(&mut item, machine, &mut Vec::new())
            {
                homes.entry(name).or_default().insert(format!("import {module}"));
            }
        }
    }
    for &(index, name) in unknown {
        let error = &mut diagnostics[index];
        let Some(Span { file, .. }) = error.span else { continue };
        // Each project has its own options, so they depend on the file.
        let own_options = loader.load_for(file, options, true, sources).ok();
        let items = own_options.map(|file| crate::syntax::parse(sources, file, &mut Vec::new()).items);
        let is_option = items.iter().flatten().any(|item| public_name(item) == Some(name));
        let as_option = is_option.then(|| IndexSet::from([format!("import {options}")]));
        if let Some(imports) = as_option.as_ref().or(homes.get(&name)) {
            let imports = imports.iter().take(MOST_IMPORTS);
            let listed = Vec::from_iter(imports.clone().map(|it| format!("`{it}`"))).join(" or ");
            let home = if is_option { "an option of the project" } else { "in the library" };
            error.help = Some(format!("`{name}` is {home}: add {listed}"));
            let suggestion = |import: &String| Suggestion {
                title: format!("Add `{import}`"),
                edits: vec![add_directive(sources, file, import)],
            };
            error.suggestions = imports.map(suggestion).collect();
        }
    }
}

/// Offers the candidate that is nearest to a name in the source, if one is near.
pub fn with_nearest_name<'a>(
    error: Diagnostic,
    name: Name,
    candidates: impl IntoIterator<Item = &'a str>,
) -> Diagnostic {
    // A name that desugaring supplied, such as an operator's, has the span of other text.
    let is_written = (name.span.end - name.span.start) as usize == name.symbol.len();
    match closest(&name.symbol, candidates) {
        Some(near) if is_written => error.did_you_mean(name.span, near),
        near => with_nearest(error, &name.symbol, near),
    }
}

/// The same for a word that lies somewhere in the text that the error is about.
pub fn with_nearest_word<'a>(
    sources: &SourceMap,
    error: Diagnostic,
    word: &str,
    candidates: impl IntoIterator<Item = &'a str>,
) -> Diagnostic {
    match error.span.and_then(|span| sources.find_word(span, word)) {
        Some(span) => with_nearest_name(error, Name { symbol: word.into(), span }, candidates),
        None => with_nearest(error, word, candidates),
    }
}

/// Adds an `import` or a `provide` above a file's first item and the comments that belong to that.
pub fn add_directive(sources: &SourceMap, file: FileId, directive: &str) -> SourceEdit {
    let (mut start, mut next, mut first) = (0, 0, "");
    for line in sources.file(file).text.split_inclusive('\n') {
        next += line.len() as u32;
        match line.trim() {
            code if code.is_empty() || code.starts_with("bitc ") && line.ends_with('\n') => start = next,
            code if code.starts_with("//") => {}
            _ => {
                first = line;
                break;
            }
        }
    }
    let indentation = &first[..first.len() - first.trim_start().len()];
    let gap = if first.trim_start().starts_with("import ") { "" } else { "\n" };
    SourceEdit::before(Span { file, start, end: start }, format!("{indentation}{directive}\n{gap}"))
}

/// Adds a guess if one of the candidates is near the name.
pub fn with_nearest<'a>(
    error: Diagnostic,
    name: &str,
    candidates: impl IntoIterator<Item = &'a str>,
) -> Diagnostic {
    match closest(name, candidates) {
        Some(near) => error.help(format!("did you mean `{near}`?")),
        None => error,
    }
}

impl Resolver<'_> {
    pub(super) fn report_unknown<T: Namespace>(&mut self, name: Name, noun: &str) {
        let is_incomplete = self.enclosing_modules().any(|module| self.scopes[module].is_incomplete);
        if is_incomplete || self.context.body.is_incomplete {
            return;
        }
        let imports = self.plainly_imported();
        let private = imports.iter().find_map(|&module| self.defined_in::<T>(module, name.symbol).next());
        if let Some(entry) = private.filter(|entry| !self.sources.is_library(entry.span)) {
            return self.report_private(name, entry.span);
        }
        let error = Diagnostic::error(codes::UNKNOWN, name.span, format!("unknown {noun} `{}`", name.symbol));
        let error = match self.explanation::<T>(name) {
            Some((help, edit)) => {
                let title = format!("Write `{}`", edit.as_ref().map_or("", |it| it.text.trim()));
                error.help(help).suggest(title, edit)
            }
            // Each guess looks at every name in scope.
            None if self.unknown_names.len() >= MOST_GUESSES => error,
            None => {
                self.unknown_names.push((self.diagnostics.len(), name.symbol));
                with_nearest_name(error, name, self.visible_names::<T>())
            }
        };
        self.report(error);
    }

    pub(super) fn report_not_in_module(&mut self, module: ModuleId, name: Name) {
        let path = self.modules.all[module].path;
        let error =
            Diagnostic::error(codes::UNKNOWN, name.span, format!("`{path}` has no `{}`", name.symbol));
        let error = if self.defined_in::<TypeItem>(module, name.symbol).next().is_some() {
            error.note("it has a type of that name, but a value is needed here")
        } else if self.defined_in::<Value>(module, name.symbol).next().is_some() {
            error.note("it has a value of that name, but a type is needed here")
        } else if self.modules.all[module].left_out.contains(&name.symbol) {
            error.help(self.only_elsewhere(name.symbol))
        } else {
            let names = self.exported_names::<Value>(module).chain(self.exported_names::<TypeItem>(module));
            with_nearest_name(error, name, names)
        };
        self.report(match path == LibraryModule::Options.name() {
            true => {
                error.note("it has what this file's project declares under `[options]` in its `bitc.toml`")
            }
            false => error,
        });
    }

    pub(super) fn report_not_in_type(&mut self, owner: Name, item: TypeItem, name: Name) {
        let head = self.head_of(item);
        let own = if let TypeItem::Trait(of) = item {
            Some(MethodOwner::Trait(of))
        } else {
            head.map(MethodOwner::Type)
        };
        let methods = own.into_iter().flat_map(|own| self.program.visible_methods(own, name.span.file));
        let mut members: Vec<Symbol> = methods.map(|(method, _)| method).collect();
        let mut noun = "method";
        match (item, head) {
            (TypeItem::Trait(of), _) => {
                members.extend(self.program.traits[of].methods.iter().map(|it| it.name))
            }
            (_, Some(TypeHead::Adt(adt))) if self.union_of(Value::Constructor(adt, 0)).is_some() => {
                members.extend(self.program.adts[adt].variants.iter().map(|variant| variant.name));
                noun = "variant or method";
            }
            _ => {}
        }
        let message = format!("`{}` has no {noun} `{}`", owner.symbol, name.symbol);
        let error = Diagnostic::error(codes::UNKNOWN, name.span, message);
        self.report(with_nearest_name(error, name, members.iter().map(Symbol::as_str)));
    }

    /// Offers each way to say which of several names is meant.
    pub(super) fn suggest_choices<T: Namespace>(
        &mut self,
        mut error: Diagnostic,
        name: Name,
        candidates: &[Entry<T>],
    ) -> Diagnostic {
        let symbol = name.symbol;
        if self.sources.text(name.span) != symbol.as_str()
            || self.sources.text_before(name.span).ends_with('.')
        {
            return error;
        }
        for entry in candidates {
            if let Some(union) = entry.item.as_value().and_then(|value| self.union_of(value)) {
                let owner = Name { symbol: self.program.adts[union].name, ..name };
                if matches!(self.candidates::<TypeItem>(owner)[..], [Entry { item: TypeItem::Adt(adt), .. }] if adt == union)
                {
                    error = error.suggest_text(name.span, &format!("{}.{symbol}", owner.symbol));
                }
                continue;
            }
            let has_it =
                |&module: &ModuleId| self.defined_in::<T>(module, symbol).any(|it| it.span == entry.span);
            if let Some(module) = self.plainly_imported().into_iter().find(has_it) {
                let import = format!("import {} {symbol}", self.modules.all[module].path);
                error = error.suggest(
                    format!("Add `{import}`"),
                    [add_directive(self.sources, name.span.file, &import)],
                );
            }
        }
        error
    }

    /// Help for a name that means something, but not as it was used, and perhaps the edit that follows it.
    fn explanation<T: Namespace>(&mut self, name: Name) -> Option<(String, Option<SourceEdit>)> {
        let symbol = name.symbol;
        let wants_value = T::ERROR.as_value().is_some();
        let is_written = self.sources.text(name.span) == symbol.as_str()
            && !self.sources.text_before(name.span).ends_with('{');
        let replacement = |text: &str| is_written.then(|| SourceEdit::replace(name.span, text));
        let aliases = self.enclosing_modules().flat_map(|module| &self.scopes[module].aliases);
        let holders = aliases.filter(|(_, (module, _))| {
            module.is_some_and(|module| self.defined_in::<T>(module, symbol).any(|entry| !entry.private))
        });
        if let Some(alias) = holders.map(|(alias, _)| alias.as_str()).min() {
            return Some((
                format!("did you mean `{alias}.{symbol}`?"),
                replacement(&format!("{alias}.{symbol}")),
            ));
        }
        let mut links = self.enclosing_modules().flat_map(|module| &self.modules.all[module].links);
        let link = links.find(|it| it.path == symbol || it.path.rsplit('.').next() == Some(&symbol));
        let link = link.map(|link| (link.path, link.span));
        let mut searched = self.enclosing_modules().chain(self.plainly_imported());
        let help = if searched.any(|module| self.modules.all[module].left_out.contains(&symbol)) {
            self.only_elsewhere(symbol)
        } else if symbol == "_" {
            "`_` stands only in a pattern, where it ignores a value".to_owned()
        } else if self.find_alias(symbol).is_some() {
            format!("`{symbol}` is a module; name one of its members, as in `{symbol}.name`")
        } else if wants_value && self.find_type(name).is_some() {
            format!("`{symbol}` is a type with no constructor of that name, and a value is needed here")
        } else if let Some((spelling, role)) = bitc_spelling(&symbol) {
            let fits = match role {
                SpellingOf::Type => !wants_value,
                SpellingOf::Value => wants_value,
                SpellingOf::Either => true,
                SpellingOf::OtherForm => false,
            };
            return Some((format!("BitC spells it `{spelling}`"), replacement(spelling).filter(|_| fits)));
        } else if let Some((path, span)) = link {
            let last = path.rsplit('.').next().unwrap_or_default();
            let import = format!("import {path} as {last}");
            let is_qualifier = last == symbol && self.sources.text_after(name.span).starts_with('.');
            let edit = is_qualifier.then(|| add_directive(self.sources, span.file, &import));
            return Some((format!("to write `{last}.name`, say `{import}`"), edit));
        } else if !wants_value && !self.candidates::<Value>(name).is_empty() {
            format!("`{symbol}` is a value, and a type is needed here")
        } else {
            return None;
        };
        Some((help, None))
    }

    fn only_elsewhere(&self, name: Symbol) -> String {
        format!("`{name}` is defined only for other targets than {}", self.machine.name)
    }

    fn plainly_imported(&self) -> Vec<ModuleId> {
        let imports = self.enclosing_modules().flat_map(|module| &self.scopes[module].plain_imports);
        imports.copied().chain(self.modules.prelude).chain(self.modules.simd).collect()
    }

    pub(super) fn exported_names<T: Namespace>(
        &self,
        module: ModuleId,
    ) -> impl Iterator<Item = &'static str> {
        let own = T::names(&self.scopes[module]).own.iter();
        own.filter(|(_, entries)| entries.iter().any(|entry| !entry.imported && self.is_accessible(entry)))
            .map(|(name, _)| name.as_str())
    }

    pub(super) fn visible_names<T: Namespace>(&self) -> Vec<&'static str> {
        let mut names: Vec<&str> = builtin_types().map(|(name, _)| name).collect();
        for module in self.enclosing_modules() {
            let scope = &self.scopes[module];
            let symbols = T::names(scope).own.keys().chain(T::names(scope).brought.keys());
            names.extend(symbols.chain(scope.aliases.keys()).map(Symbol::as_str));
        }
        names.extend(self.plainly_imported().into_iter().flat_map(|module| self.exported_names::<T>(module)));
        if T::ERROR.as_value().is_some() {
            names.extend(self.context.body.visible_names());
        }
        names
    }
}

pub fn public_name(item: &ast::Item) -> Option<Symbol> {
    defined_name(item).filter(|_| !item.is_private).map(|name| name.symbol)
}

pub fn defined_name(item: &ast::Item) -> Option<Name> {
    use ast::{ItemKind, ValueDefinition, ValueHead};
    let path = match &item.kind {
        ItemKind::Exception { name, .. } => return Some(*name),
        ItemKind::Declaration { path, .. }
        | ItemKind::Value(ValueDefinition {
            head: ValueHead::Name(path) | ValueHead::Function { path, .. },
            ..
        }) => path,
        other => &super::collect::type_name(other)?.path,
    };
    (path.segments.len() == 1).then(|| path.segments[0])
}

/// Where BitC's word can take the place of another language's.
enum SpellingOf {
    Type,
    Value,
    /// A number's type is also its conversion.
    Either,
    /// Nowhere, as more than the word differs.
    OtherForm,
}

/// BitC's word for one from C or Rust.
fn bitc_spelling(name: &str) -> Option<(&'static str, SpellingOf)> {
    Some(match name {
        "u8" | "uint8_t" | "byte" => ("uint8", SpellingOf::Either),
        "u16" | "uint16_t" => ("uint16", SpellingOf::Either),
        "u32" | "uint32_t" | "uint" => ("uint32", SpellingOf::Either),
        "u64" | "uint64_t" => ("uint64", SpellingOf::Either),
        "i8" | "int8_t" => ("int8", SpellingOf::Either),
        "i16" | "int16_t" | "short" => ("int16", SpellingOf::Either),
        "i32" | "int32_t" | "int" => ("int32", SpellingOf::Either),
        "i64" | "int64_t" | "long" => ("int64", SpellingOf::Either),
        "u128" | "__uint128_t" => ("uint128", SpellingOf::Either),
        "i128" | "__int128" | "__int128_t" => ("int128", SpellingOf::Either),
        "usize" | "size_t" | "uintptr_t" => ("word", SpellingOf::Either),
        "f32" => ("float", SpellingOf::Either),
        "f64" => ("double", SpellingOf::Either),
        "str" | "String" => ("string", SpellingOf::Type),
        "void" | "unit" => ("()", SpellingOf::Type),
        "boolean" => ("bool", SpellingOf::Type),
        "True" => ("true", SpellingOf::Value),
        "False" => ("false", SpellingOf::Value),
        "Option" | "option" | "Maybe" => ("optional", SpellingOf::Type),
        "Vec" => ("T[]", SpellingOf::OtherForm),
        "Box" => ("boxed", SpellingOf::Type),
        "len" => ("x.length", SpellingOf::OtherForm),
        "printf" => ("print", SpellingOf::Value),
        "nullptr" => ("null", SpellingOf::Value),
        _ => return None,
    })
}
