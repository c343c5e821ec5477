//! Describes the program's own definitions to the linker, which does not know the language.

use crate::base::source::SourceMap;
use crate::hir::{self, Body, ExprKind, LangItem};
use crate::link::{Definitions, Export, PlacedDefinition, SectionContents};
use crate::mir::{Program, StaticData};
use crate::run::RuntimeSymbols;

pub fn describe(
    hir: &hir::Program,
    program: &Program,
    data: &StaticData,
    sources: &SourceMap,
) -> Definitions {
    let mut found = Definitions::default();
    for definition in hir.definitions.iter().filter(|it| !sources.is_library(it.span)) {
        let (span, is_vouched_for) = (definition.span, definition.attributes.is_vouched_for());
        if let Body::External(symbol) = definition.body {
            found.references.push((symbol.to_string(), span));
            continue;
        }
        found.exports.extend(definition.attributes.export.map(|symbol| Export {
            symbol,
            span,
            is_vouched_for,
        }));
        if let Some(section) = definition.attributes.section {
            let contents =
                program.globals.position(|global| global.span == span).map_or(SectionContents::Code, |id| {
                    let is_zero = data.globals[id].as_ref().is_some_and(|bytes| bytes.is_zero());
                    SectionContents::Data { can_change: program.globals[id].mutable, is_zero }
                });
            found.placed.push(PlacedDefinition {
                name: definition.name.to_string(),
                span,
                section,
                contents,
                is_vouched_for,
            });
        }
    }
    for expr in &hir.exprs {
        if let ExprKind::Asm(asm) = &expr.kind
            && !sources.is_library(expr.span)
        {
            let lines = asm.spec.template.lines().map(str::to_owned);
            found.references.extend(lines.zip(asm.spec.lines.iter().copied()));
        }
    }
    found
}

pub fn runtime_symbols(hir: &hir::Program) -> RuntimeSymbols {
    let symbol = |item| hir.known.definition(item).map(|id| hir.definitions[id].full_name());
    let panic_routines = [LangItem::PanicText, LangItem::BeginPanic, LangItem::EndPanic];
    RuntimeSymbols {
        panic_routines: panic_routines.into_iter().filter_map(symbol).collect(),
        uncaught_routine: symbol(LangItem::Uncaught).unwrap_or_default(),
        unwind_trace: symbol(LangItem::UnwindTrace).unwrap_or_default(),
    }
}
