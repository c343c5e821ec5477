//! What concerns the program as a whole: `main`, the entry point, and the order of definitions.

use super::adts::empty_adt;
use super::scope::Value;
use super::{Resolver, codes};
use crate::base::diagnostics::{Code, Diagnostic};
use crate::base::source::{Span, Symbol};
use crate::hir::{self, AdtId, AdtKind, DefId, Definition, ExprKind, FieldDefault, LangItem, LibraryModule};
use crate::syntax::ast::Name;
use index_vec::{IndexVec, index_vec};
use rustc_hash::FxHashMap;

/// A program with only the type `exception`, which also stands in for the known types until they are found.
pub fn empty_program(span: Span) -> hir::Program {
    let exception = AdtId::new(0);
    hir::Program {
        definitions: IndexVec::new(),
        adts: index_vec![empty_adt(Name { symbol: "exception".into(), span }, AdtKind::Exception)],
        traits: IndexVec::new(),
        instances: IndexVec::new(),
        type_variables: IndexVec::new(),
        locals: IndexVec::new(),
        exprs: IndexVec::new(),
        patterns: IndexVec::new(),
        bodies: Vec::new(),
        constants: IndexVec::new(),
        methods: Default::default(),
        format_readings: FxHashMap::default(),
        root_values: Vec::new(),
        main: None,
        is_testing: false,
        docs: Default::default(),
        unused: Vec::new(),
        shadowed: FxHashMap::default(),
        known: hir::Known {
            pair: exception,
            list: exception,
            exception,
            ordering: exception,
            optional: exception,
            result: exception,
            format: None,
            definitions: FxHashMap::default(),
        },
    }
}

impl Resolver<'_> {
    /// The type `exception` is declared nowhere, so messages point at its first variant.
    pub(super) fn place_exception_type(&mut self) {
        let exception = &mut self.program.adts[self.program.known.exception];
        if let Some(first) = exception.variants.first() {
            exception.span = first.span;
        }
    }

    /// Gives the new id of each definition.
    pub(super) fn finish(&mut self) -> IndexVec<DefId, DefId> {
        let root = self.modules.command_line[0];
        let is_in_root = |id: &DefId| self.program.definitions[*id].span.file == root;
        let named = self.values.keys().copied().filter(|&id| self.program.definitions[id].name != "_");
        self.program.root_values = named.filter(is_in_root).collect();
        self.find_main();
        let new_ids = self.sort_definitions();
        self.displace_start_up_entry();
        if self.modules.test.is_some() {
            self.program.is_testing = true;
            self.program.main = self.program.known.definition(LangItem::TestMain);
        }
        self.check_unique(codes::TARGET_ATTRIBUTE, |it| {
            it.attributes.entry.then(|| "are `@entry`".to_owned())
        });
        self.check_unique(codes::DUPLICATE, |it| {
            it.attributes.panic_handler.then(|| "are `@panic_handler`".to_owned())
        });
        self.check_unique(codes::DUPLICATE, |it| {
            it.attributes.export.map(|name| format!("are exported as `{name}`"))
        });
        new_ids
    }

    /// The root file's or the provided `bitc.main`'s; failing both, that of another file of the command line.
    fn find_main(&mut self) {
        let (mut preferred, mut others) = (Vec::new(), Vec::new());
        for (id, module) in self.modules.all.iter_enumerated() {
            let entry = self.defined_in::<Value>(id, Symbol::from("main")).next();
            let Some(Value::Definition(main)) = entry.map(|entry| entry.item) else { continue };
            if self.values[&main].definition.is_none() {
                continue;
            } else if module.file == self.modules.command_line[0] || module.path == LibraryModule::Main.name()
            {
                preferred.push(main);
            } else if self.modules.command_line.contains(&module.file) {
                others.push(main);
            }
        }
        let mains = if preferred.is_empty() { others } else { preferred };
        if let [first, second, ..] = mains[..] {
            let [first, second] = [first, second].map(|id| self.program.definitions[id].span);
            self.report_duplicate("main".into(), first, second);
        }
        self.program.main = mains.first().copied();
    }

    /// The start-up module's entry becomes an ordinary function, and so is left out unless something uses it.
    fn displace_start_up_entry(&mut self) {
        // A program may import the module to go on into it, which loads it even when no image is being made.
        let is_start_up = |definition: &Definition| {
            definition.attributes.library_module == Some(LibraryModule::StartUp)
                || Some(definition.span.file) == self.modules.start_up
        };
        let entries = self.program.definitions.iter_mut().filter(|definition| definition.attributes.entry);
        let (start_up, own): (Vec<_>, Vec<_>) = entries.partition(|it| is_start_up(it));
        if !own.is_empty() {
            for definition in start_up {
                definition.attributes.entry = false;
                definition.attributes.section = None;
            }
        }
    }

    /// Reports two definitions that make the same claim.
    fn check_unique(&mut self, code: Code, claim: impl Fn(&Definition) -> Option<String>) {
        let mut claims: FxHashMap<String, &Definition> = FxHashMap::default();
        for definition in &self.program.definitions {
            let Some(claim) = claim(definition) else { continue };
            if let Some(first) = claims.insert(claim.clone(), definition) {
                let message = format!("both `{}` and `{}` {claim}", first.name, definition.name);
                let error = Diagnostic::error(code, definition.span, message);
                self.diagnostics.push(error.label(first.span, "the other is here"));
            }
        }
    }

    /// Definitions were made as they were needed; later stages rely on their being in source order.
    fn sort_definitions(&mut self) -> IndexVec<DefId, DefId> {
        let program = &mut self.program;
        let mut sorted = Vec::from_iter(program.definitions.indices());
        sorted.sort_by_cached_key(|&id| {
            let span = program.definitions[id].span;
            (self.modules.files.get_index_of(&span.file), span.start)
        });
        let mut new_ids: IndexVec<DefId, DefId> = index_vec![DefId::new(0); sorted.len()];
        for (new, old) in sorted.into_iter().enumerate() {
            new_ids[old] = DefId::new(new);
        }
        // They move in place, as a copy would add to the peak of memory.
        let mut destinations = new_ids.clone();
        for id in new_ids.indices() {
            while destinations[id] != id {
                let destination = destinations[id];
                program.definitions.swap(id, destination);
                destinations.swap(id, destination);
            }
        }
        let globals = program.exprs.iter_mut().filter_map(|expr| match &mut expr.kind {
            ExprKind::Global(id) => Some(id),
            _ => None,
        });
        let fields = program.adts.iter_mut().flat_map(|adt| &mut adt.variants).flat_map(|it| &mut it.fields);
        let field_defaults = fields.filter_map(|field| match &mut field.default {
            Some(FieldDefault::Computed(id)) => Some(id),
            _ => None,
        });
        let constants = program.constants.iter_mut().flat_map(|constant| {
            let owner =
                if let hir::NumberSlot::OfDefinition(id, _) = &mut constant.slot { Some(id) } else { None };
            owner.into_iter().chain([&mut constant.definition])
        });
        let shadowed = program.shadowed.values_mut().filter_map(|shadowed| match shadowed {
            hir::Shadowed::Global(id) => Some(id),
            hir::Shadowed::Local(_) => None,
        });
        globals
            .chain(shadowed)
            .chain(constants)
            .chain(field_defaults)
            .chain(
                program
                    .traits
                    .iter_mut()
                    .flat_map(|it| &mut it.methods)
                    .flat_map(|method| method.default.iter_mut().chain(&mut method.by_dot)),
            )
            .chain(program.instances.iter_mut().flat_map(|instance| &mut instance.methods).flatten())
            .chain(program.methods.definitions_mut())
            .chain(program.known.definitions.values_mut())
            .chain(&mut program.root_values)
            .chain(&mut program.main)
            .for_each(|id| *id = new_ids[*id]);
        program.root_values.sort();
        new_ids
    }
}
