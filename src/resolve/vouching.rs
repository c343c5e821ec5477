//! Definitions that must say `@unsafe`, because other code relies on them in ways that no type expresses.
//!
//! Only what a name shows is found here. Lowering adds what a type shows, and `link` what the linker script does.

use super::{Resolver, Sources, codes};
use crate::base::diagnostics::{Diagnostic, SourceEdit};
use crate::base::source::Symbol;
use crate::hir::{Body, DefId, Definition, ExprKind, LangItem, Literal};
use crate::syntax::ast::{Item, ItemKind};
use rustc_hash::FxHashSet;

/// Start-up code or a loader takes whatever is in these for its own.
const START_UP_SECTIONS: [&str; 4] = [".text.entry", ".multiboot", ".note.pvh", ".stack"];

impl Resolver<'_> {
    pub(super) fn check_vouching(&mut self) {
        let library = self.program.definitions.iter().filter(|it| self.sources.is_library(it.span));
        let used_by_library: FxHashSet<Symbol> = library
            .filter_map(|definition| match definition.body {
                Body::External(symbol) => Some(symbol),
                _ => definition.attributes.builtin,
            })
            .collect();
        let trusted = self.trusted_platform_functions();
        let mut errors = Vec::new();
        for (&id, sources) in &self.values {
            let definition = &self.program.definitions[id];
            if self.sources.is_library(definition.span) || definition.attributes.is_vouched_for() {
                continue;
            }
            let duty = trusted.iter().find(|&&(other, _)| other == id && !self.only_defers_to_library(id));
            let power = duty.map(|&(_, duty)| duty.to_owned());
            if let Some(power) = power
                .or_else(|| power_of(definition, sources, &used_by_library))
                .or_else(|| self.code_among_data(definition))
            {
                let message = format!("`{}` needs `@unsafe`: {power}", definition.name);
                let error = Diagnostic::error(codes::UNSAFE_DEFINITION, definition.span, message);
                let error = error.help("put `@unsafe` before it, once you have checked that it is sound");
                let site = sources.definition.as_ref().or(sources.declarations.first());
                errors.push(
                    error.suggest(
                        "Add `@unsafe`",
                        site.map(|it| SourceEdit::before(it.item.span, "@unsafe ")),
                    ),
                );
            }
        }
        self.diagnostics.append(&mut errors);
        for (id, _) in trusted {
            // Here `@unsafe` vouches for the result, and asks nothing of the library that calls it.
            self.program.definitions[id].attributes.is_unsafe = false;
        }
    }

    /// A program may repeat a declaration of the library's. It may not change how the library's definition is compiled.
    pub(super) fn check_library_is_untouched(&mut self, sources: &Sources) {
        let declarations = sources.declarations.iter().map(|site| site.item);
        let (library, own): (Vec<&Item>, Vec<&Item>) = declarations
            .filter(|item| {
                !item.attributes.is_empty()
                    || matches!(item.kind, ItemKind::Declaration { external: Some(_), .. })
            })
            .partition(|item| self.sources.is_library(item.span));
        let is_defined_by_library = match sources.definition {
            Some(site) => self.sources.is_library(site.item.span),
            None => !library.is_empty(),
        };
        for item in own.into_iter().filter(|_| is_defined_by_library) {
            let message = "the library defines this, so a program can't give it attributes or a symbol";
            self.error(codes::PROVIDE, item.span, message);
        }
    }

    /// An operating system runs nothing in the pages of variables.
    fn code_among_data(&self, definition: &Definition) -> Option<String> {
        let (Body::Expr(body), Some(section)) = (&definition.body, definition.attributes.section) else {
            return None;
        };
        let is_function = matches!(self.program.exprs[*body].kind, ExprKind::Lambda(_));
        let is_data = section == ".data" || section.starts_with(".data.");
        (self.machine.hosted && is_function && is_data)
            .then(|| format!("the section `{section}` can't be executed"))
    }

    /// The functions of a program's own platform module that give the runtime an address, and what it does with that.
    fn trusted_platform_functions(&self) -> Vec<(DefId, &'static str)> {
        let heap = Some((LangItem::MoreMemory, "the allocator writes to the memory that it gives"));
        let arguments = self
            .machine
            .hosted
            .then_some((LangItem::Argument, "the runtime reads the address that it gives"));
        let find = |(item, duty)| {
            let id = self.program.known.definition(item)?;
            (!self.sources.is_library(self.program.definitions[id].span)).then_some((id, duty))
        };
        heap.into_iter().chain(arguments).filter_map(find).collect()
    }

    /// Whether a function gives no memory, or just what a `@fresh_memory` function gives.
    fn only_defers_to_library(&self, id: DefId) -> bool {
        let program = &self.program;
        let kind = |expr| &program.exprs[program.bare(expr)].kind;
        let Body::Expr(body) = program.definitions[id].body else { return false };
        let ExprKind::Lambda(lambda) = kind(body) else { return false };
        match kind(lambda.body) {
            ExprKind::Call { callee, .. } => matches!(*kind(*callee), ExprKind::Global(callee)
                if program.definitions[callee].attributes.gives_fresh_memory),
            ExprKind::Construct { adt, fields, .. } if *adt == program.known.pair => {
                fields.last().is_some_and(
                    |&(_, size)| matches!(kind(size), ExprKind::Literal(it) if *it == Literal::int(0)),
                )
            }
            _ => false,
        }
    }
}

/// What relies on the definition, if anything does.
fn power_of(
    definition: &Definition,
    sources: &Sources,
    used_by_library: &FxHashSet<Symbol>,
) -> Option<String> {
    let attributes = &definition.attributes;
    if attributes.entry {
        return Some(
            "an `@entry` function runs before there is a stack, or any variable has its value".into(),
        );
    }
    if sources.replaced.is_some() {
        return Some(format!("all code relies on what it replaces in `{}`", definition.module));
    }
    if let Some(symbol) = attributes.export.filter(|it| is_reserved(it) || used_by_library.contains(it)) {
        return Some(format!("generated code, the runtime or a linker script may use the symbol `{symbol}`"));
    }
    let section = attributes.section.filter(|name| START_UP_SECTIONS.contains(&name.as_str()))?;
    Some(format!("the section `{section}` belongs to the start-up code"))
}

/// As in C, two underscores begin the names of the implementation: LLVM's support routines, and the symbols of
/// the built-in scripts. `bitc_trap` begins the labels of start-up code.
fn is_reserved(symbol: &str) -> bool {
    symbol == "_start" || symbol.starts_with("__") || symbol.starts_with("bitc_trap")
}
