//! Expressions: local names, and the removal of sugar.

mod asm;
mod bindings;
mod calls;
mod constant;
mod constant_patterns;
mod constructors;
mod control;
mod derived;
mod expressions;
mod format;
mod format_parameters;
mod patterns;
mod rebuild;
mod template;

pub use calls::SpecialForm;
pub use expressions::{literal_of, path_of};
pub use format_parameters::MemberFormats;
pub use patterns::bound_names;

use super::Resolver;
use crate::base::source::{Span, Symbol};
use crate::hir::{self, AdtId, ExprId, ExprKind, LocalId, PatternId, PatternKind, Statement};
use indexmap::IndexSet;
use rustc_hash::FxHashMap;
use thin_vec::thin_vec;

/// The locals and labels in scope at one point of a definition.
#[derive(Default)]
pub struct BodyScope {
    /// Each name's meanings, innermost last. `None` is a name whose binding has a reported mistake.
    visible: FxHashMap<Symbol, Vec<Option<LocalId>>>,
    /// The names in `visible`, in the order in which they were bound.
    trail: Vec<Symbol>,
    /// The free locals of each lambda around this point, outermost first.
    lambdas: Vec<IndexSet<LocalId>>,
    /// How many lambdas are around each local's binding.
    depths: FxHashMap<LocalId, usize>,
    /// Every use of a local so far, from which a run of bindings learns its dependencies.
    mentions: Vec<LocalId>,
    /// The variants that each binder of a `switch` or `catch` is known to be one of.
    narrowed: FxHashMap<LocalId, (AdtId, Vec<usize>)>,
    /// The position of the `Format` parameter of each local function that has one.
    format_takers: FxHashMap<LocalId, usize>,
    jumps: control::JumpTargets,
    /// A pattern didn't parse, so an unknown name may be one that it binds.
    pub is_incomplete: bool,
}

impl BodyScope {
    pub fn has_local(&self, name: Symbol) -> bool {
        self.local(name).is_some()
    }

    pub fn visible_names(&self) -> impl Iterator<Item = &'static str> {
        self.trail.iter().map(Symbol::as_str)
    }

    pub fn local(&self, name: Symbol) -> Option<Option<LocalId>> {
        self.visible.get(&name)?.last().copied()
    }

    fn bind(&mut self, name: Symbol, local: Option<LocalId>) {
        self.visible.entry(name).or_default().push(local);
        self.trail.push(name);
    }
}

impl Resolver<'_> {
    pub(in crate::resolve) fn add(&mut self, kind: ExprKind, span: Span) -> ExprId {
        let is_unsafe = matches!(kind, ExprKind::Unsafe(_));
        self.program.exprs.push(hir::Expr { kind, span, is_unsafe })
    }

    fn add_pattern(&mut self, kind: PatternKind, span: Span) -> PatternId {
        if let PatternKind::Annotated(inner, ty) = &kind {
            self.note_format_taker(self.program.bound_local(*inner), self.format_position_in_type(ty));
        }
        self.program.patterns.push(hir::Pattern { kind, span })
    }

    /// Runs `work`, then forgets the names that it bound.
    fn scoped<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let mark = self.context.body.trail.len();
        let result = work(self);
        let body = &mut self.context.body;
        for name in body.trail.drain(mark..) {
            body.visible.entry(name).or_default().pop();
        }
        result
    }

    fn new_local(&mut self, name: Option<Symbol>, span: Span) -> LocalId {
        let local = self.program.locals.push(hir::Local { name, span, is_borrowed: false });
        self.context.body.depths.insert(local, self.context.body.lambdas.len());
        local
    }

    fn mention(&mut self, local: LocalId) -> ExprKind {
        let body = &mut self.context.body;
        body.mentions.push(local);
        for free in body.lambdas[body.depths[&local]..].iter_mut().rev() {
            if !free.insert(local) {
                break;
            }
        }
        ExprKind::Local(local)
    }

    fn use_local(&mut self, local: LocalId, span: Span) -> ExprId {
        let kind = self.mention(local);
        self.add(kind, span)
    }

    /// Makes a lambda whose parameters, result type and body `work` gives.
    fn lambda(
        &mut self,
        work: impl FnOnce(&mut Self) -> (Vec<PatternId>, Option<hir::Type>, ExprId),
    ) -> ExprKind {
        self.context.body.lambdas.push(IndexSet::new());
        let (parameters, result, body) = self.scoped(work);
        let free = self.context.body.lambdas.pop().into_iter().flatten().collect();
        ExprKind::Lambda(Box::new(hir::Lambda { parameters, result, body, free }))
    }

    /// A local without a name, and the pattern that binds it.
    fn hidden_local(&mut self, span: Span) -> (LocalId, PatternId) {
        let local = self.new_local(None, span);
        (local, self.add_pattern(PatternKind::Bind(local), span))
    }

    /// Adds `def hidden = value` to `statements`.
    fn bind_hidden(&mut self, value: ExprId, statements: &mut Vec<Statement>) -> LocalId {
        let (local, pattern) = self.hidden_local(self.span_of(value));
        statements.push(let_statement(pattern, value));
        local
    }

    fn span_of(&self, expr: ExprId) -> Span {
        self.program.exprs[expr].span
    }

    fn literal(&mut self, literal: hir::Literal, span: Span) -> ExprId {
        self.add(ExprKind::Literal(literal), span)
    }

    /// Evaluates `expr` for its effect, and gives `()`.
    fn discarding(&mut self, expr: ExprId) -> ExprId {
        self.add(
            ExprKind::Block { statements: thin_vec![Statement::Expr(expr)], result: None },
            self.span_of(expr),
        )
    }

    /// Calls a function of the library, whatever its name means in the current scope.
    fn library_call(&mut self, function: hir::LangItem, arguments: Vec<ExprId>, span: Span) -> ExprId {
        let function = self.lang_value(function);
        let callee = self.value(function, span);
        self.add(ExprKind::Call { callee, arguments: arguments.into() }, span)
    }
}

fn let_statement(pattern: PatternId, value: ExprId) -> Statement {
    Statement::Let(hir::Binding { pattern, value, type_variables: Vec::new() })
}
