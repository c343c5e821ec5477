//! Statements that follow one which never ends.

use super::codes;
use crate::base::diagnostics::Diagnostic;
use crate::base::source::SourceMap;
use crate::hir::{DefId, ExprId, ExprKind, LabelId, LangItem, Program, Statement};
use fixedbitset::FixedBitSet;
use rustc_hash::FxHashSet;

pub fn statements(program: &Program, sources: &SourceMap) -> Vec<Diagnostic> {
    let panics: Vec<DefId> = [LangItem::PanicText, LangItem::EndPanic]
        .into_iter()
        .filter_map(|item| program.known.definition(item))
        .collect();
    let mut exited: FxHashSet<LabelId> = FxHashSet::default();
    let mut diverging = FixedBitSet::with_capacity(program.exprs.len());
    let mut warnings = Vec::new();
    // An expression is numbered after its parts.
    for (id, expr) in program.exprs.iter_enumerated().filter(|(_, expr)| !sources.is_library(expr.span)) {
        let diverges = |part: &ExprId| diverging.contains(part.index());
        let never_ends = match &expr.kind {
            ExprKind::Exit(label, _) => {
                exited.insert(*label);
                true
            }
            // An endless loop is left out, as a value after it can say what its function gives.
            ExprKind::Return(_) | ExprKind::Throw(_) => true,
            ExprKind::Asm(asm) => asm.spec.options.no_return,
            ExprKind::Call { callee, .. } => {
                matches!(program.exprs[*callee].kind, ExprKind::Global(callee) if panics.contains(&callee))
            }
            ExprKind::Label(label, body) => diverges(body) && !exited.contains(label),
            ExprKind::Annotated(inner, _) | ExprKind::Unsafe(inner) => diverges(inner),
            ExprKind::If { then, otherwise, .. } => diverges(then) && otherwise.iter().any(diverges),
            ExprKind::Match { arms, .. } => arms.iter().all(|arm| diverges(&arm.body)),
            ExprKind::Try { body, arms } => diverges(body) && arms.iter().all(|arm| diverges(&arm.body)),
            ExprKind::Block { statements, result } => {
                let mut steps = statements.iter().filter_map(evaluated).chain(*result);
                let last = steps.find(diverges);
                warnings.extend(last.zip(steps.next()).and_then(|(last, next)| warn(program, last, next)));
                last.is_some()
            }
            _ => false,
        };
        diverging.set(id.index(), never_ends);
    }
    warnings
}

fn evaluated(statement: &Statement) -> Option<ExprId> {
    match statement {
        Statement::Expr(expr) => Some(*expr),
        Statement::Let(binding) => Some(binding.value),
        Statement::Recursive(_) => None,
    }
}

fn warn(program: &Program, last: ExprId, next: ExprId) -> Option<Diagnostic> {
    let (last, next) = (program.exprs[last].span, program.exprs[next].span);
    // A loop's step follows its body here, but not in the source.
    (next.start >= last.end).then(|| {
        Diagnostic::warning(codes::UNREACHABLE, next, "this code is unreachable")
            .label(last, "nothing after this is run")
    })
}
