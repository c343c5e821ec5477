//! Describes the program's own definitions to the linker, which does not know the language.

use crate::base::source::SourceMap;
use crate::hir::{self, Body, ExprKind};
use crate::link::{Contents, Definitions, Export, Placed};
use crate::mir::{Program, StaticData};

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
                program.globals.position(|global| global.span == span).map_or(Contents::Code, |id| {
                    let is_zero = data.globals[id].as_ref().is_some_and(|bytes| bytes.is_zero());
                    Contents::Data { can_change: program.globals[id].mutable, is_zero }
                });
            found.placed.push(Placed {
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
