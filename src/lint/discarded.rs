//! Statements whose values should have been used: those that are `@must_use`, and comparisons.

use super::codes;
use crate::base::diagnostics::{Diagnostic, SourceEdit};
use crate::base::source::{SourceMap, Span};
use crate::hir::{AdtId, DefId, ExprId, ExprKind, LangItem, Statement};
use crate::infer::{Con, MemberKind, TypeId, TypedProgram, Types};

const HOW_TO_DISCARD: &str = "use it, or write `def _ =` before it to discard it on purpose";

/// The warnings for the statements at `wanted` places.
pub fn values(typed: &TypedProgram, sources: &SourceMap, wanted: impl Fn(Span) -> bool) -> Vec<Diagnostic> {
    let mut warnings = Vec::new();
    for expr in &typed.program.exprs {
        let ExprKind::Block { statements, .. } = &expr.kind else { continue };
        for statement in statements.iter().filter(|_| wanted(expr.span)) {
            if let Statement::Expr(value) = *statement {
                warnings.extend(check_statement(typed, sources, value));
            }
        }
    }
    warnings
}

fn check_statement(typed: &TypedProgram, sources: &SourceMap, mut id: ExprId) -> Option<Diagnostic> {
    let program = typed.program;
    let ty = typed.types.core(typed.expr_type(id));
    if ty == Types::UNIT || ty == Types::ERROR {
        return None;
    }
    while let ExprKind::Block { result: Some(last), .. } = program.exprs[id].kind {
        id = last;
    }
    let span = program.exprs[id].span;
    let ends = Vec::from_iter(program.results(id).into_iter().map(|end| program.bare(end)));
    if let Some(warning) = ends.iter().find_map(|&end| comparison(typed, sources, end)) {
        return Some(warning);
    }
    let function = ends.iter().find_map(|&end| {
        let called = &program.definitions[called(typed, end)?];
        called.attributes.must_use.then_some((end, called))
    });
    let (mut warning, declared) = match function {
        Some((end, called)) => {
            let message = format!("the value that `{}` returns is not used", called.name);
            (Diagnostic::warning(codes::DISCARDED, program.exprs[end].span, message), called.span)
        }
        None => {
            let adt = &program.adts[must_use_part(typed, ty)?];
            let message = format!("this `{}` is not used", typed.describe(ty));
            let warning = Diagnostic::warning(codes::DISCARDED, span, message);
            (warning.note(format!("`{}` is `@must_use`", adt.name)), adt.span)
        }
    };
    if !sources.is_library(declared) {
        warning = warning.label(declared, "it is declared `@must_use` here");
    } else if let Some(docs) = function.and(program.docs.get(&declared)) {
        warning = warning.note(docs.replace('\n', " "));
    }
    warning = warning.help(HOW_TO_DISCARD);
    // Moving the first of several lines to the right could change which block the others are in.
    if !sources.text(span).contains('\n') {
        let start = with_parentheses(sources, span);
        warning = warning.suggest("Discard it on purpose", [SourceEdit::before(start, "def _ = ")]);
    }
    Some(warning)
}

/// A statement's span leaves out the parentheses around the whole of it.
fn with_parentheses(sources: &SourceMap, span: Span) -> Span {
    let before = sources.text_before(span);
    let opening = before[before.trim_end_matches(['(', ' ']).len()..].trim_start();
    Span { start: span.start - opening.len() as u32, ..span }
}

fn called(typed: &TypedProgram, id: ExprId) -> Option<DefId> {
    let program = typed.program;
    match program.exprs[id].kind {
        ExprKind::Call { callee, .. } => match program.exprs[program.bare(callee)].kind {
            ExprKind::Global(function) => Some(function),
            _ => None,
        },
        ExprKind::MethodCall { receiver, ref name, .. } => {
            match typed.find_member(typed.expr_type(receiver), **name).ok()?.kind {
                MemberKind::Method(method) => Some(method),
                _ => None,
            }
        }
        _ => None,
    }
}

/// The `@must_use` struct or union that a value is, or that a tuple, an array or a box holds.
fn must_use_part(typed: &TypedProgram, ty: TypeId) -> Option<AdtId> {
    use crate::hir::TypeHead::{Adt, Array, Boxed, Vector};
    let mut pending = vec![ty];
    while let Some(ty) = pending.pop() {
        match typed.types.core_view(ty) {
            Some((Con::Named(Adt(adt)), _)) if typed.program.adts[adt].must_use => return Some(adt),
            Some((Con::Named(Adt(adt)), parts)) if adt == typed.program.known.pair => pending.extend(parts),
            Some((Con::Named(Array | Vector | Boxed), parts)) => pending.push(parts[0]),
            _ => {}
        }
    }
    None
}

fn comparison(typed: &TypedProgram, sources: &SourceMap, id: ExprId) -> Option<Diagnostic> {
    let program = typed.program;
    let ExprKind::Call { callee, ref arguments } = program.exprs[id].kind else { return None };
    let operator = program.lang_item_of(callee).filter(|item| item.is_comparison())?;
    let warning = Diagnostic::warning(
        codes::DISCARDED,
        program.exprs[id].span,
        "the result of this comparison is not used",
    );
    let written = program.exprs[callee].span;
    if operator != LangItem::Equal || sources.text(written) != "==" || !is_assignable(typed, arguments) {
        return Some(warning.help(HOW_TO_DISCARD));
    }
    Some(
        warning
            .help("to assign, write `:=`")
            .suggest("Assign with `:=`", [SourceEdit::replace(written, ":=")]),
    )
}

/// Whether the first operand is a location that is mutable, or that an assignment would make so.
fn is_assignable(typed: &TypedProgram, operands: &[ExprId]) -> bool {
    let (program, types) = (typed.program, &typed.types);
    let &[mut place, value] = operands else { return false };
    let own = typed.expr_type(place);
    if !typed.is_location(place) || types.core_con(own) != types.core_con(typed.expr_type(value)) {
        return false;
    }
    loop {
        let ty = typed.expr_type(place);
        match program.exprs[program.bare(place)].kind {
            _ if matches!(types.con(ty), Some(Con::Mutable | Con::Const)) => return types.says_mutable(ty),
            ExprKind::Local(local) => {
                return !typed.local(local).by_reference && typed.local(local).stands_for.is_none();
            }
            ExprKind::Member { base, ref name }
                if matches!(typed.find_member(typed.expr_type(base), **name),
                    Ok(member) if member.path.len() == 1 && matches!(member.kind, MemberKind::Field(..))) =>
            {
                place = base
            }
            ExprKind::Index { base, .. }
                if types.core_con(typed.expr_type(base)) == Some(Con::Named(crate::hir::TypeHead::Array)) =>
            {
                place = base
            }
            _ => return false,
        }
    }
}
