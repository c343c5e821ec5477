//! What a program's names refer to, in terms that hold across analyses of it and of other programs.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;

use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};
use unicode_ident::is_xid_continue;

use crate::base::diagnostics::{Class, Code};
use crate::base::source::{FileId, Span, Symbol};
use crate::driver::editor::{Buffers, Invocation, Resolved};
use crate::driver::incremental::LiveProgram;
use crate::hir::{Body, ExprKind, Role, TypeKind};
use crate::ide::library_copies;
use crate::ide::names::{Entity, FileNames, Occurrence, name_span};
use crate::infer::{MemberDefinition, TypedProgram};
use crate::resolve::index::Meaning;

/// Where a name starts.
#[derive(Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Place {
    /// An `identity`.
    pub path: Arc<Path>,
    pub offset: u32,
}

/// What gives a name its spelling.
#[derive(PartialEq, Eq, Hash)]
pub enum Binder {
    Defined(Place),
    /// An `import` of this file, which calls that by another name.
    Alias(Arc<Path>, Referent),
    Module,
    Library,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Referent {
    Defined(Place),
    Module(Symbol),
    Builtin,
}

pub struct SurveyedFile {
    /// As messages show it.
    pub name: String,
    pub text: String,
    is_own: bool,
}

#[derive(Default)]
pub struct Survey {
    /// All but the library's.
    pub files: FxHashMap<Arc<Path>, SurveyedFile>,
    /// Each place that has the word which is being renamed.
    pub mentions: Vec<(Place, Binder)>,
    /// Those that define a field, a method or a variant.
    pub members: Vec<Place>,
    /// Those that define or mention a local or a label.
    locals: FxHashSet<Place>,
    /// The word as a member of a value of generic type, by the start of the definition that it is in.
    pub generic_uses: IndexMap<Place, BTreeSet<Place>>,
    /// The word is a member of something whose type has an error.
    pub has_member_of_unknown_type: bool,
    /// The name of a file that has the word, and a syntax error.
    pub broken_file: Option<String>,
    pub depends_on_target: bool,
    /// What every name refers to.
    bindings: FxHashSet<(Place, Referent)>,
    /// Where each block starts and ends, which a longer name might change by moving what follows it to another column.
    blocks: FxHashSet<(Place, u32)>,
    errors: Vec<(Code, Option<Place>, String)>,
    /// The names by which the linker knows its definitions.
    symbols: BTreeSet<Symbol>,
    has_main: bool,
}

/// One word in place of another, at several places.
pub struct Substitution<'a> {
    /// In order.
    offsets: FxHashMap<&'a Path, Vec<u32>>,
    old: &'a str,
    new: &'a str,
}

struct Surveyor<'a> {
    resolved: &'a Resolved,
    word: &'a str,
    paths: FxHashMap<FileId, Arc<Path>>,
    survey: Survey,
}

impl Survey {
    /// `None` if the root can't be read.
    pub fn of(program: &Invocation, buffers: &Buffers, word: &str) -> Option<Survey> {
        LiveProgram::new(program, buffers)?.ask(|resolved, types| {
            let mut surveyor =
                Surveyor { resolved, word, paths: FxHashMap::default(), survey: Survey::default() };
            surveyor.add_files();
            surveyor.add_errors(types);
            surveyor.add_names(types);
            surveyor.add_labels_and_blocks();
            surveyor.add_generic_uses(types);
            surveyor.add_symbols();
            surveyor.survey
        })
    }

    pub fn owns(&self, path: &Path) -> bool {
        self.files.get(path).is_some_and(|file| file.is_own)
    }

    pub fn is_local(&self, place: &Place) -> bool {
        self.locals.contains(place)
    }

    pub fn texts(&self) -> impl Iterator<Item = (&Path, &str)> {
        self.files.iter().map(|(path, file)| (&**path, file.text.as_str()))
    }

    /// Says what else the substitution has changed, if anything.
    pub fn compare(&self, after: &Survey, substitution: &Substitution) -> Result<(), String> {
        let Substitution { old, new, .. } = substitution;
        let moved = |(place, referent): &(Place, Referent)| match referent {
            Referent::Defined(home) => {
                (substitution.moved(place), Referent::Defined(substitution.moved(home)))
            }
            other => (substitution.moved(place), other.clone()),
        };
        let known: FxHashSet<_> =
            self.errors.iter().map(|it| (it.0, it.1.as_ref().map(|it| substitution.moved(it)))).collect();
        let mut errors = after.errors.iter().filter(|it| !known.contains(&(it.0, it.1.clone())));
        let cause_error = |(_, place, message): &(Code, Option<Place>, String)| {
            let place = place.as_ref().map_or(String::new(), |place| format!(" at {}", after.show(place)));
            Err(format!("renaming `{old}` to `{new}` would cause an error{place}: {message}"))
        };
        // A mistake of types would only follow from a name's new meaning.
        if let Some(error) = errors.clone().find(|it| matches!(it.0.class, Class::Syntax | Class::Name)) {
            return cause_error(error);
        }
        let expected: FxHashSet<(Place, Referent)> = self.bindings.iter().map(moved).collect();
        let was_named = FxHashSet::from_iter(expected.iter().map(|it| &it.0));
        let captured =
            after.bindings.difference(&expected).map(|it| &it.0).filter(|it| was_named.contains(it)).min();
        let change_meaning = |place| {
            Err(format!(
                "renaming `{old}` to `{new}` would change what the name at {} refers to",
                after.show(place)
            ))
        };
        match (captured, errors.next(), after.bindings.symmetric_difference(&expected).map(|it| &it.0).min())
        {
            (Some(place), _, _) | (None, None, Some(place)) => return change_meaning(place),
            (None, Some(error), _) => return cause_error(error),
            (None, None, None) => {}
        }
        let moved = |(start, end): &(Place, u32)| {
            (substitution.moved(start), substitution.moved(&Place { offset: *end, ..start.clone() }).offset)
        };
        if let Some((start, _)) = self.blocks.iter().map(moved).filter(|it| !after.blocks.contains(it)).min()
        {
            return Err(format!(
                "with `{new}`, the lines of the block at {} would not line up",
                after.show(&start)
            ));
        }
        if self.has_main != after.has_main {
            return Err("`main` is where the program starts".into());
        }
        if self.symbols != after.symbols {
            return Err(format!(
                "the linker knows `{old}` by that name; first give its `@export` or `external` the symbol's name"
            ));
        }
        Ok(())
    }

    fn show(&self, place: &Place) -> String {
        let name = place.path.file_name().unwrap_or_default().to_string_lossy();
        match self.files.get(&place.path).and_then(|file| file.text.get(..place.offset as usize)) {
            Some(before) => format!("{name}:{}", before.matches('\n').count() + 1),
            None => name.into_owned(),
        }
    }
}

impl<'a> Substitution<'a> {
    pub fn new(places: &'a BTreeSet<Place>, old: &'a str, new: &'a str) -> Self {
        let mut offsets: FxHashMap<&Path, Vec<u32>> = FxHashMap::default();
        places.iter().for_each(|place| offsets.entry(&place.path).or_default().push(place.offset));
        Substitution { offsets, old, new }
    }

    /// `None` if the file has none of the places.
    pub fn apply(&self, path: &Path, text: &str) -> Option<Arc<str>> {
        let (mut edited, mut done) = (String::new(), 0);
        for &offset in self.offsets.get(path)? {
            edited.extend([&text[done..offset as usize], self.new]);
            done = offset as usize + self.old.len();
        }
        Some((edited + &text[done..]).into())
    }

    fn moved(&self, place: &Place) -> Place {
        let earlier =
            self.offsets.get(&*place.path).map_or(0, |all| all.partition_point(|&it| it < place.offset));
        let offset = place.offset as usize + earlier * self.new.len() - earlier * self.old.len();
        Place { path: place.path.clone(), offset: offset as u32 }
    }
}

impl Surveyor<'_> {
    fn place(&mut self, span: Span) -> Place {
        let path = || library_copies::path_of_source(self.resolved.sources.file(span.file)).into();
        Place { path: self.paths.entry(span.file).or_insert_with(path).clone(), offset: span.start }
    }

    fn add_files(&mut self) {
        let Resolved { sources, index, .. } = self.resolved;
        for &id in index.files.iter().filter(|&&id| !sources.file(id).is_library) {
            let (file, path) = (sources.file(id), self.place(Span { file: id, start: 0, end: 0 }).path);
            self.survey.depends_on_target |= file.text.contains("@target");
            let is_own = !file.is_dependency;
            self.survey
                .files
                .insert(path, SurveyedFile { name: file.name.clone(), text: file.text.clone(), is_own });
        }
    }

    fn add_errors(&mut self, types: &mut TypedProgram) {
        let Resolved { sources, diagnostics, .. } = self.resolved;
        let inferred = types.all_diagnostics(|span| !sources.is_library(span));
        for error in diagnostics.iter().chain(&inferred).filter(|it| it.is_error()) {
            let file = error.span.map(|span| sources.file(span.file));
            if let Some(file) =
                file.filter(|file| error.code.class == Class::Syntax && file.text.contains(self.word))
            {
                self.survey.broken_file = Some(file.short_name.clone());
            }
            let place = error.span.map(|span| self.place(span));
            self.survey.errors.push((error.code, place, error.message.clone()));
        }
    }

    fn add_names(&mut self, types: &mut TypedProgram) {
        let Resolved { sources, program, .. } = self.resolved;
        let names = FileNames::new(self.resolved, types, |span| !sources.is_library(span));
        for &Occurrence { span, meaning, is_declaration } in
            names.occurrences.iter().filter(|it| !sources.is_library(it.span))
        {
            let place = self.place(span);
            let referent = match meaning {
                Meaning::Defined(home) => Referent::Defined(self.place(name_span(sources, home))),
                Meaning::Module(_, path) => Referent::Module(path),
                Meaning::Builtin(_) => Referent::Builtin,
            };
            self.survey.bindings.insert((place.clone(), referent.clone()));
            let keyword = || sources.text_before(span).trim_end().rsplit(|it| !is_xid_continue(it)).next();
            if matches!(meaning, Meaning::Module(..)) && matches!(keyword(), Some("import" | "provide")) {
                let word = sources.find_word(span, self.word).map(|word| (self.place(word), Binder::Module));
                self.survey.mentions.extend(word);
                continue;
            }
            if sources.text(span) != self.word {
                continue;
            }
            let binder = match (meaning, referent) {
                (Meaning::Defined(home), Referent::Defined(defined))
                    if sources.text(name_span(sources, home)) == self.word =>
                {
                    match names.entities.get(&home) {
                        Some(Entity::Local(_)) => self.survey.locals.extend([place.clone()]),
                        Some(&Entity::Definition(id)) if program.definitions[id].role == Role::Value => {}
                        Some(Entity::Adt(_) | Entity::Trait) => {}
                        _ => self.survey.members.extend(is_declaration.then(|| place.clone())),
                    }
                    if sources.is_library(home) { Binder::Library } else { Binder::Defined(defined) }
                }
                (Meaning::Builtin(_), _) => Binder::Library,
                (_, referent) => Binder::Alias(place.path.clone(), referent),
            };
            self.survey.mentions.push((place, binder));
        }
    }

    fn add_labels_and_blocks(&mut self) {
        let Resolved { sources, program, .. } = self.resolved;
        let name_after = |keyword, span| {
            let rest = sources
                .text(span)
                .trim_start_matches('(')
                .strip_prefix(keyword)?
                .strip_prefix(' ')?
                .trim_start();
            let start = span.end - rest.len() as u32;
            Some(Span { start, end: start + rest.find(|it| !is_xid_continue(it))? as u32, ..span })
        };
        let (mut labels, mut jumps) = (FxHashMap::default(), Vec::new());
        for expr in program.exprs.iter().filter(|expr| !sources.is_library(expr.span)) {
            match expr.kind {
                ExprKind::Label(label, _) => {
                    labels.extend(name_after("label", expr.span).map(|name| (label, name)))
                }
                ExprKind::Exit(label, _) => {
                    jumps.extend(name_after("from", expr.span).map(|name| (label, name)))
                }
                ExprKind::Block { .. } => {
                    let start = self.place(expr.span);
                    self.survey.blocks.insert((start, expr.span.end));
                }
                _ => {}
            }
        }
        jumps.extend(labels.clone());
        for (label, name) in jumps {
            let Some(&home) = labels.get(&label) else { continue };
            let (place, home) = (self.place(name), self.place(home));
            self.survey.bindings.insert((place.clone(), Referent::Defined(home.clone())));
            if sources.text(name) == self.word {
                self.survey.locals.insert(place.clone());
                self.survey.mentions.push((place, Binder::Defined(home)));
            }
        }
    }

    fn add_generic_uses(&mut self, types: &mut TypedProgram) {
        let Resolved { sources, program, .. } = self.resolved;
        let word = self.word;
        let is_word = |span: Span| {
            !sources.is_library(span) && !sources.file(span.file).is_dependency && sources.text(span) == word
        };
        let mut uses = Vec::new();
        for expr in &program.exprs {
            if let ExprKind::Member { base, name } | ExprKind::MethodCall { receiver: base, name, .. } =
                &expr.kind
                && is_word(name.span)
            {
                match types.member(*base, **name) {
                    None => {}
                    Some(MemberDefinition::BuiltIn) => {
                        let place = self.place(name.span);
                        self.survey.mentions.push((place, Binder::Library));
                        continue;
                    }
                    Some(_) => continue,
                }
                self.survey.has_member_of_unknown_type |= types.has_error(types.expr_type(*base));
                let body = program.nodes_at(name.span).map(|nodes| program.exprs[nodes.exprs.start].span);
                uses.push((body.unwrap_or(name.span), name.span));
            }
        }
        let constraints = program
            .definitions
            .iter()
            .flat_map(|it| &it.constraints)
            .chain(program.instances.iter().flat_map(|it| &it.context));
        for ty in constraints.flat_map(|constraint| &constraint.arguments) {
            uses.extend(
                (matches!(ty.kind, TypeKind::FieldName(_)) && is_word(ty.span)).then_some((ty.span, ty.span)),
            );
        }
        for (definition, name) in uses {
            let (definition, name) = (self.place(definition), self.place(name));
            self.survey.generic_uses.entry(definition).or_default().insert(name);
        }
    }

    fn add_symbols(&mut self) {
        let program = &self.resolved.program;
        for definition in &program.definitions {
            self.survey.symbols.extend(definition.attributes.export);
            if let Body::External(symbol) = definition.body {
                self.survey.symbols.insert(symbol);
            }
        }
        self.survey.has_main = program.main.is_some();
    }
}
