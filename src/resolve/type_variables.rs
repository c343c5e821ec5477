//! Decides which type variables are the same.
//!
//! A variable belongs to the outermost function that mentions it. An outer function may mention one only
//! after an inner function has, so the inner one's is then merged into it when the definition is finished.
//!
//! ```text
//! def outer(x) =
//!   def inner(y : 'a) = y
//!   inner(x) : 'a
//! ```
//!
//! When `inner` is resolved, `'a` seems to be its own. The last line shows that it is `outer`'s, so `inner` is not generic.

use super::suggest::with_nearest_name;
use super::{Resolver, codes, with_room};
use crate::base::diagnostics::Diagnostic;
use crate::base::source::{Span, Symbol};
use crate::hir::{self, ExprId, ExprKind, PatternId, PatternKind, Statement, Type, TypeKind, TypeVariableId};
use crate::syntax::ast::Name;
use rustc_hash::FxHashMap;

#[derive(Default)]
pub struct TypeVariableScope {
    top_level: Frame,
    local_functions: Vec<Frame>,
    /// The type or trait whose parameters are the only variables allowed.
    pub closed_by: Option<Symbol>,
    /// A constant is being resolved, which reports any variable itself.
    pub in_constant: bool,
    merged: FxHashMap<TypeVariableId, TypeVariableId>,
}

#[derive(Default)]
struct Frame {
    /// Those that stand for omitted arguments have no name.
    own: Vec<(Option<Symbol>, TypeVariableId)>,
    /// The named variables of the finished functions inside this one.
    nested: Vec<(Symbol, TypeVariableId)>,
}

impl Resolver<'_> {
    /// Makes the variables of a list such as `('a, 'b)`, without bringing them into scope.
    pub(super) fn declare_type_variables(&mut self, names: &[Name]) -> Vec<TypeVariableId> {
        for (index, name) in names.iter().enumerate() {
            if let Some(first) = names[..index].iter().find(|earlier| earlier.symbol == name.symbol) {
                self.report_duplicate(name.symbol, first.span, name.span);
            }
        }
        names.iter().map(|name| self.new_type_variable(unquoted(*name), name.span)).collect()
    }

    pub(super) fn bind_type_variables(&mut self, variables: &[TypeVariableId]) {
        let named = variables.iter().map(|&id| (Some(self.program.type_variables[id].name), id));
        self.context.type_variables.top_level.own.extend(named);
    }

    /// The named variables that the top level has mentioned so far.
    pub(super) fn mentioned_type_variables(&self) -> Vec<TypeVariableId> {
        let own = self.context.type_variables.top_level.own.iter();
        own.filter(|(name, _)| name.is_some()).map(|&(_, id)| id).collect()
    }

    /// Whether an expression may use this variable's value: only a type can introduce one.
    pub(super) fn may_mention_type_variable(&self, name: Name) -> bool {
        let (scope, symbol) = (&self.context.type_variables, Some(unquoted(name)));
        let frames = std::iter::once(&scope.top_level).chain(&scope.local_functions);
        scope.in_constant || frames.flat_map(|frame| &frame.own).any(|(known, _)| *known == symbol)
    }

    pub(super) fn type_variable(&mut self, name: Name) -> Option<TypeVariableId> {
        let symbol = unquoted(name);
        let scope = &self.context.type_variables;
        let frames = std::iter::once(&scope.top_level).chain(&scope.local_functions);
        if let Some(&(_, id)) = frames.flat_map(|frame| &frame.own).find(|(known, _)| *known == Some(symbol))
        {
            return Some(id);
        }
        if let Some(owner) = scope.closed_by {
            let message = format!("`'{symbol}` is not a type variable of `{owner}`");
            let error = Diagnostic::error(codes::TYPE_VARIABLE, name.span, message);
            let names = scope.top_level.own.iter().filter_map(|(name, _)| name.map(|name| name.as_str()));
            self.report(with_nearest_name(
                error,
                Name { symbol, span: Span { start: name.span.start + 1, ..name.span } },
                names,
            ));
            return None;
        }
        let id = self.new_type_variable(symbol, name.span);
        let frame = self.context.type_variables.innermost();
        frame.own.push((Some(symbol), id));
        let inner: Vec<_> = frame.nested.extract_if(.., |(nested, _)| *nested == symbol).collect();
        self.context.type_variables.merged.extend(inner.into_iter().map(|(_, inner)| (inner, id)));
        Some(id)
    }

    /// A variable for the argument of `parameter`, which was left out.
    pub(super) fn anonymous_type_variable(&mut self, parameter: Symbol, span: Span) -> TypeVariableId {
        let id = self.new_type_variable(parameter, span);
        self.context.type_variables.innermost().own.push((None, id));
        id
    }

    /// Runs `work` on a local function, and gives the variables that are the function's own.
    pub(super) fn in_local_function<T>(
        &mut self,
        work: impl FnOnce(&mut Self) -> T,
    ) -> (T, Vec<TypeVariableId>) {
        self.context.type_variables.local_functions.push(Frame::default());
        let result = work(self);
        let Frame { own, nested } = self.context.type_variables.local_functions.pop().expect("pushed above");
        let named = own.iter().filter_map(|&(name, id)| Some((name?, id)));
        self.context.type_variables.innermost().nested.extend(named.chain(nested));
        (result, own.into_iter().map(|(_, id)| id).collect())
    }

    /// Runs `work` on the whole body of a top-level definition, and then applies the merges.
    pub(super) fn in_top_level_body<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let starts: (ExprId, PatternId) = (self.program.exprs.next_idx(), self.program.patterns.next_idx());
        let first_local = self.program.locals.next_idx();
        let result = work(self);
        self.program.bodies.push(hir::BodyNodes {
            exprs: starts.0..self.program.exprs.next_idx(),
            patterns: starts.1..self.program.patterns.next_idx(),
            locals: first_local..self.program.locals.next_idx(),
        });
        let merged = std::mem::take(&mut self.context.type_variables.merged);
        if !merged.is_empty() {
            for expr in &mut self.program.exprs.raw[starts.0.index()..] {
                merge_in_expr(&mut expr.kind, &merged);
            }
            for pattern in &mut self.program.patterns.raw[starts.1.index()..] {
                if let PatternKind::Annotated(_, ty) = &mut pattern.kind {
                    merge_in_type(ty, &merged);
                }
            }
        }
        result
    }

    fn new_type_variable(&mut self, name: Symbol, span: Span) -> TypeVariableId {
        self.program.type_variables.push(hir::TypeVariable { name, span, kind: hir::Kind::Type })
    }
}

impl TypeVariableScope {
    fn innermost(&mut self) -> &mut Frame {
        self.local_functions.last_mut().unwrap_or(&mut self.top_level)
    }
}

/// Visits every part of a type, the parts before the whole.
pub fn rewrite_type(ty: &mut Type, visit: &mut impl FnMut(&mut Type)) {
    with_room(|| match &mut ty.kind {
        TypeKind::Named(_, arguments) => {
            arguments.iter_mut().for_each(|argument| rewrite_type(argument, visit))
        }
        TypeKind::Function { parameters, result, .. } => {
            parameters.iter_mut().chain([&mut **result]).for_each(|part| rewrite_type(part, visit));
        }
        TypeKind::Mutable(inner)
        | TypeKind::Const(inner)
        | TypeKind::ByRef(inner)
        | TypeKind::ArrayRef(inner)
        | TypeKind::Unboxed(inner) => rewrite_type(inner, visit),
        TypeKind::Variable(_)
        | TypeKind::Length(_)
        | TypeKind::ComputedLength(_)
        | TypeKind::FieldName(_)
        | TypeKind::Error => {}
    });
    visit(ty);
}

fn merge_in_expr(kind: &mut ExprKind, merged: &FxHashMap<TypeVariableId, TypeVariableId>) {
    match kind {
        ExprKind::Annotated(_, ty) | ExprKind::Measure(_, ty) => merge_in_type(ty, merged),
        ExprKind::Lambda(lambda) => lambda.result.iter_mut().for_each(|ty| merge_in_type(ty, merged)),
        ExprKind::Block { statements, .. } => {
            let bindings = statements.iter_mut().flat_map(|statement| match statement {
                Statement::Expr(_) => &mut [],
                Statement::Let(binding) => std::slice::from_mut(binding),
                Statement::Recursive(bindings) => bindings,
            });
            bindings.for_each(|binding| binding.type_variables.retain(|id| !merged.contains_key(id)));
        }
        _ => {}
    }
}

fn merge_in_type(ty: &mut Type, merged: &FxHashMap<TypeVariableId, TypeVariableId>) {
    rewrite_type(ty, &mut |part| {
        if let TypeKind::Variable(id) = &mut part.kind {
            while let Some(&outer) = merged.get(id) {
                *id = outer;
            }
        }
    });
}

fn unquoted(name: Name) -> Symbol {
    name.symbol.trim_start_matches('\'').into()
}
