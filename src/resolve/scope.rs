//! The top-level names of each module, and the order in which scopes are searched for one.
//!
//! ```text
//! import bitc.list
//! def map(x) = x
//! def f() = map(length([1]))
//! ```
//!
//! The search goes by rank: the module's own names, its plain imports, the same for each module around it, and last
//! the prelude. So `map` is the file's own, though `bitc.list` has one. Two candidates of one rank are ambiguous.

use super::load::ModuleId;
use super::types::AliasId;
use super::{Resolver, codes};
use crate::base::diagnostics::Diagnostic;
use crate::base::source::{Span, Symbol};
use crate::hir::{AdtId, DefId, FloatType, IntType, TraitId, TypeHead};
use crate::syntax::ast::Name;
use rustc_hash::{FxHashMap, FxHashSet};

#[derive(Default)]
pub struct Scope {
    pub values: Names<Value>,
    pub types: Names<TypeItem>,
    /// From `import a.b as m`; without a module if that is missing.
    pub aliases: FxHashMap<Symbol, (Option<ModuleId>, Span)>,
    pub plain_imports: Vec<ModuleId>,
    /// The module that each name of a `provide` belongs to.
    pub provided: FxHashMap<Symbol, ModuleId>,
    /// Names whose definition or import has a reported mistake.
    pub broken: FxHashSet<Symbol>,
    /// A plain import is missing, so any unknown name may have come from it.
    pub is_incomplete: bool,
}

/// One namespace of a module. Only constructors share a name.
pub struct Names<T> {
    /// What it defines, provides or imports by name.
    pub own: FxHashMap<Symbol, Vec<Entry<T>>>,
    /// The variants and methods that came with an imported type or trait. They rank with plain imports.
    pub brought: FxHashMap<Symbol, Vec<Entry<T>>>,
}

#[derive(Clone, Copy)]
pub struct Entry<T> {
    pub item: T,
    pub span: Span,
    pub private: bool,
    /// Imports are not passed on to importers.
    pub imported: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Value {
    Definition(DefId),
    TraitMethod(TraitId, usize),
    Constructor(AdtId, usize),
    Object(AdtId),
    /// A number type's name, as in `uint8(x)`.
    Conversion(TypeHead),
    Error,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum TypeItem {
    Adt(AdtId),
    Alias(AliasId),
    Trait(TraitId),
    Builtin(TypeHead),
    Error,
}

pub trait Namespace: Copy + PartialEq + 'static {
    const ERROR: Self;
    /// What messages call a member.
    const NOUN: &'static str;

    fn names(scope: &Scope) -> &Names<Self>;
    fn names_mut(scope: &mut Scope) -> &mut Names<Self>;
    /// The item itself, if it is a value.
    fn as_value(self) -> Option<Value>;
}

pub fn builtin_types() -> impl Iterator<Item = (&'static str, TypeHead)> {
    let others = [
        ("bool", TypeHead::Bool),
        ("char", TypeHead::Char),
        ("float", TypeHead::Float(FloatType::Float)),
        ("double", TypeHead::Float(FloatType::Double)),
        ("string", TypeHead::String),
        ("array", TypeHead::Array),
        ("vector", TypeHead::Vector),
        ("ptr", TypeHead::Ptr),
        ("mmio", TypeHead::Mmio),
        ("atomic", TypeHead::Atomic),
    ];
    IntType::ALL.into_iter().map(|int| (int.name(), TypeHead::Int(int))).chain(others)
}

impl<'a> Resolver<'a> {
    /// The current module and those around it, innermost first.
    pub(super) fn enclosing_modules(&self) -> impl Iterator<Item = ModuleId> + use<'a> {
        let modules = self.modules;
        std::iter::successors(Some(self.context.module), move |&module| modules.all[module].parent)
    }

    /// What a module itself defines under a name, private or not.
    pub(super) fn defined_in<T: Namespace>(
        &self,
        module: ModuleId,
        symbol: Symbol,
    ) -> impl Iterator<Item = Entry<T>> {
        let entries = T::names(&self.scopes[module]).own.get(&symbol);
        entries.into_iter().flatten().copied().filter(|entry| !entry.imported)
    }

    pub(super) fn is_accessible<T>(&self, entry: &Entry<T>) -> bool {
        !entry.private || entry.span.file == self.modules.all[self.context.module].file
    }

    /// What an unqualified top-level name could mean here: everything of the nearest rank that has it.
    pub(super) fn candidates<T: Namespace>(&self, name: Name) -> Vec<Entry<T>> {
        self.note_mention(name);
        let broken = || vec![Entry { item: T::ERROR, span: name.span, private: false, imported: true }];
        let exported =
            |module| self.defined_in::<T>(module, name.symbol).filter(|entry| self.is_accessible(entry));
        for module in self.enclosing_modules() {
            let scope = &self.scopes[module];
            if let Some(own) = T::names(scope).own.get(&name.symbol) {
                return own.clone();
            }
            let mut imports = scope.plain_imports.iter().chain([&module]);
            if imports.any(|&module| self.scopes[module].broken.contains(&name.symbol)) {
                return broken();
            }
            let brought = T::names(scope).brought.get(&name.symbol).into_iter().flatten().copied();
            let mut found: Vec<Entry<T>> = Vec::new();
            for entry in scope.plain_imports.iter().copied().flat_map(exported).chain(brought) {
                if found.iter().all(|other| other.item != entry.item) {
                    found.push(entry);
                }
            }
            // A name that the library gains must not break a program that already has it.
            if found.len() > 1 && found.iter().any(|entry| !self.sources.is_library(entry.span)) {
                found.retain(|entry| !self.sources.is_library(entry.span));
            }
            if !found.is_empty() {
                return found;
            }
        }
        let formatting =
            self.modules.formatting.filter(|_| self.lang.formatting_names.contains(&name.symbol));
        self.modules
            .prelude
            .into_iter()
            .chain(formatting)
            .chain(self.modules.simd)
            .flat_map(exported)
            .collect()
    }

    /// Looks up an unqualified name, reporting only an ambiguity.
    pub(super) fn find<T: Namespace>(&mut self, name: Name) -> Option<T> {
        let candidates = self.candidates(name);
        self.choose(name, &candidates)
    }

    pub(super) fn find_type(&mut self, name: Name) -> Option<TypeItem> {
        let builtin = || builtin_types().find(|(text, _)| name.symbol == *text);
        self.find(name).or_else(|| builtin().map(|(_, head)| TypeItem::Builtin(head)))
    }

    /// The module that `import ... as name` stands for; the inner `None` is a missing one.
    pub(super) fn find_alias(&self, name: Symbol) -> Option<Option<ModuleId>> {
        self.enclosing_modules()
            .find_map(|module| self.scopes[module].aliases.get(&name))
            .map(|alias| alias.0)
    }

    /// Looks up a member of another module, reporting one that is private or ambiguous.
    pub(super) fn find_in<T: Namespace>(&mut self, module: ModuleId, name: Name) -> Option<T> {
        self.note_mention(name);
        let entries: Vec<Entry<T>> = self.defined_in(module, name.symbol).collect();
        let accessible: Vec<Entry<T>> =
            entries.iter().copied().filter(|entry| self.is_accessible(entry)).collect();
        match entries.first() {
            None => self.scopes[module].broken.contains(&name.symbol).then_some(T::ERROR),
            Some(entry) if accessible.is_empty() => {
                self.report_private(name, entry.span);
                Some(T::ERROR)
            }
            Some(_) => self.choose(name, &accessible),
        }
    }

    pub(super) fn report_private(&mut self, name: Name, defined: Span) {
        let file = &self.sources.file(defined.file).name;
        let error =
            Diagnostic::error(codes::PRIVATE, name.span, format!("`{}` is private to {file}", name.symbol));
        self.report(error.label(defined, "defined here"));
    }

    /// Adds a name to the current module, unless it is taken.
    pub(super) fn define<T: Namespace>(&mut self, symbol: Symbol, entry: Entry<T>) {
        let module = self.context.module;
        let existing = T::names(&self.scopes[module]).own.get(&symbol).map_or(&[][..], Vec::as_slice);
        if existing.iter().any(|other| other.item == entry.item) {
            return;
        }
        match existing.iter().find(|other| !self.may_share_name(other.item, entry.item)).copied() {
            Some(other) => self.report_duplicate(symbol, other.span, entry.span),
            None => {
                let own = &mut T::names_mut(&mut self.scopes[module]).own;
                own.entry(symbol).or_insert_with(|| Vec::with_capacity(1)).push(entry)
            }
        }
    }

    pub(super) fn report_duplicate(&mut self, symbol: Symbol, one: Span, other: Span) {
        let (first, second) =
            if one.file == other.file { (one.min(other), one.max(other)) } else { (one, other) };
        let error = Diagnostic::error(codes::DUPLICATE, second, format!("`{symbol}` is defined twice"));
        self.report(error.label(first, "first defined here"));
    }

    /// A variant can be told from another type's constructor by naming its union.
    fn may_share_name<T: Namespace>(&self, one: T, other: T) -> bool {
        match (one.as_value(), other.as_value()) {
            (Some(one @ Value::Constructor(first, _)), Some(other @ Value::Constructor(second, _))) => {
                first != second && (self.union_of(one).is_some() || self.union_of(other).is_some())
            }
            _ => false,
        }
    }

    fn choose<T: Namespace>(&mut self, name: Name, candidates: &[Entry<T>]) -> Option<T> {
        let (first, others) = candidates.split_first()?;
        if others.is_empty() {
            return Some(first.item);
        }
        let union_of = |entry: &Entry<T>| entry.item.as_value().and_then(|value| self.union_of(value));
        // A struct's constructor has no longer name, so it goes before the variants beside it.
        let mut unqualifiable = candidates.iter().filter(|entry| union_of(entry).is_none());
        if let (Some(only), None) = (unqualifiable.next(), unqualifiable.next())
            && others.iter().all(|other| other.span.file == first.span.file)
        {
            return Some(only.item);
        }
        let symbol = name.symbol;
        let help = match candidates.iter().find_map(union_of) {
            Some(union) => format!("name its type too, as in `{}.{symbol}`", self.program.adts[union].name),
            None => format!("import the one you mean by name, as in `import MODULE {symbol}`"),
        };
        let error =
            Diagnostic::error(codes::AMBIGUOUS, name.span, format!("`{symbol}` is ambiguous")).help(help);
        let error = candidates.iter().fold(error, |error, entry| error.label(entry.span, "it could be this"));
        let error = self.suggest_choices(error, name, candidates);
        self.report(error);
        Some(T::ERROR)
    }
}

impl<T> Default for Names<T> {
    fn default() -> Self {
        Names { own: FxHashMap::default(), brought: FxHashMap::default() }
    }
}

impl Namespace for Value {
    const ERROR: Self = Value::Error;
    const NOUN: &'static str = "name";

    fn names(scope: &Scope) -> &Names<Self> {
        &scope.values
    }

    fn names_mut(scope: &mut Scope) -> &mut Names<Self> {
        &mut scope.values
    }

    fn as_value(self) -> Option<Value> {
        Some(self)
    }
}

impl Namespace for TypeItem {
    const ERROR: Self = TypeItem::Error;
    const NOUN: &'static str = "type";

    fn names(scope: &Scope) -> &Names<Self> {
        &scope.types
    }

    fn names_mut(scope: &mut Scope) -> &mut Names<Self> {
        &mut scope.types
    }

    fn as_value(self) -> Option<Value> {
        None
    }
}
