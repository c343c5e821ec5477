//! `unsafe` around code that could not need it.

use super::codes;
use crate::base::diagnostics::{Diagnostic, SourceEdit};
use crate::base::source::{SourceMap, Span, Symbol};
use crate::hir::{Body, ExprId, ExprKind, LocalId, TypeHead};
use crate::infer::{Con, TypedProgram};
use rustc_hash::FxHashSet;
use std::cmp::Reverse;

pub fn expressions(typed: &TypedProgram, sources: &SourceMap) -> Vec<Diagnostic> {
    let own = typed.program.exprs.iter_enumerated().filter(|(_, expr)| !sources.is_library(expr.span));
    let marked = own.clone().filter(|(_, expr)| matches!(expr.kind, ExprKind::Unsafe(_)));
    let mut marked: Vec<Span> = marked.map(|(_, expr)| expr.span).collect();
    if marked.is_empty() {
        return Vec::new();
    }
    marked.sort_by_key(|span| (span.file, span.start, Reverse(span.end)));
    marked.dedup();

    let keyword = |span: Span| Span { end: span.start + "unsafe".len() as u32, ..span };
    let needless = |span| {
        let rest = sources.text(span).strip_prefix("unsafe ").map(str::trim_start);
        let word = rest.map(|rest| Span { end: span.end - rest.len() as u32, ..span });
        Diagnostic::warning(codes::NEEDLESS_UNSAFE, keyword(span), "needless `unsafe`")
            .suggest("Remove `unsafe`", word.map(SourceEdit::remove))
    };
    let mut warnings = Vec::new();
    let mut outermost: Vec<Span> = Vec::new();
    for span in marked {
        match outermost.last().filter(|&&outer| contains(outer, span)) {
            Some(&outer) => warnings.push(needless(span).label(keyword(outer), "it is inside this one")),
            None => outermost.push(span),
        }
    }

    let reasons = Reasons::new(typed);
    let mut is_needed = vec![false; outermost.len()];
    for (id, expr) in own {
        let before = outermost.partition_point(|it| (it.file, it.start) <= (expr.span.file, expr.span.start));
        if let Some(index) = before.checked_sub(1).filter(|&index| contains(outermost[index], expr.span)) {
            is_needed[index] = is_needed[index] || reasons.may_need_unsafe(id);
        }
    }
    let idle = outermost.into_iter().zip(is_needed).filter(|&(_, is_needed)| !is_needed);
    warnings.extend(idle.map(|(span, _)| needless(span).help("remove it: all that it covers is safe")));
    warnings
}

fn contains(outer: Span, inner: Span) -> bool {
    outer.file == inner.file && outer.to(inner) == outer
}

struct Reasons<'a> {
    typed: &'a TypedProgram<'a>,
    unsafe_methods: FxHashSet<Symbol>,
    captured: FxHashSet<LocalId>,
}

impl<'a> Reasons<'a> {
    fn new(typed: &'a TypedProgram<'a>) -> Self {
        let program = typed.program;
        let methods = program.methods.all().filter(|&(.., id)| program.definitions[id].attributes.is_unsafe);
        let captured = program.exprs.iter().flat_map(|expr| match &expr.kind {
            ExprKind::Lambda(lambda) => &lambda.free[..],
            _ => &[],
        });
        Reasons {
            typed,
            unsafe_methods: methods.map(|(_, name, _)| name).collect(),
            captured: captured.copied().collect(),
        }
    }

    /// `unsafe` also vouches against races, which only the whole program shows. So whatever another core
    /// or a handler could reach counts as a reason.
    fn may_need_unsafe(&self, id: ExprId) -> bool {
        let TypedProgram { program, types, .. } = self.typed;
        let ty = self.typed.expr_type(id);
        let may_refer = match types.core_con(ty) {
            Some(Con::Named(head)) => matches!(head, TypeHead::Ptr | TypeHead::Boxed | TypeHead::Vector),
            Some(con) => matches!(con, Con::ByRef | Con::ArrayRef),
            None => true,
        };
        match &program.exprs[id].kind {
            ExprKind::Asm(_) => true,
            ExprKind::Literal(_) => false,
            ExprKind::Global(global) => {
                let global = &program.definitions[*global];
                let is_external = matches!(global.body, Body::External(_));
                global.attributes.is_unsafe || is_external || may_refer || types.can_change(ty)
            }
            ExprKind::Local(local) => {
                let is_shared = self.captured.contains(local) && types.can_change(ty);
                let is_written_in_source = program.locals[*local].name.is_some();
                is_written_in_source && (may_refer || is_shared || self.typed.local(*local).by_reference)
            }
            ExprKind::Member { name, .. } | ExprKind::MethodCall { name, .. } => {
                may_refer || self.unsafe_methods.contains(&name.symbol)
            }
            _ => may_refer,
        }
    }
}
