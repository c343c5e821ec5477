//! Keeps a program in step with an edit to one of its files.

use super::{
    BodyNodes, Constraint, Expr, ExprId, ExprKind, Measure, Pattern, PatternKind, Program, Type, TypeKind,
};
use crate::base::source::{Span, SpanMoves};

impl Program {
    /// Blanks the nodes of the body that has `root`, so that no search by place finds them. Their ids stay taken.
    pub fn erase_body(&mut self, root: ExprId) {
        let nodes = self.bodies.iter().rfind(|nodes| nodes.exprs.contains(&root)).cloned();
        let Some(BodyNodes { exprs, patterns, locals }) = nodes else { return };
        let span = Span { start: 0, end: 0, ..self.exprs[root].span };
        self.exprs[exprs].raw.fill_with(|| Expr { kind: ExprKind::Error, span, is_unsafe: false });
        self.patterns[patterns].raw.fill_with(|| Pattern { kind: PatternKind::Wildcard, span });
        self.locals[locals].raw.fill_with(|| super::Local { name: None, span, is_borrowed: false });
    }

    pub fn move_spans(&mut self, moves: &SpanMoves) {
        let span = |span: &mut Span| *span = moves.moved(*span);
        let constraint = |constraint: &mut Constraint| {
            span(&mut constraint.span);
            constraint.arguments.iter_mut().for_each(|ty| ty.move_spans(moves));
        };
        for definition in &mut self.definitions {
            span(&mut definition.span);
            definition
                .attributes
                .throws
                .iter_mut()
                .for_each(|it| span(&mut std::sync::Arc::make_mut(it).span));
            definition.annotations.iter_mut().for_each(|annotation| annotation.ty.move_spans(moves));
            definition.constraints.iter_mut().for_each(constraint);
        }
        for adt in &mut self.adts {
            span(&mut adt.span);
            adt.methods.iter_mut().for_each(|(_, ty)| ty.move_spans(moves));
            for variant in &mut adt.variants {
                span(&mut variant.span);
                for field in &mut variant.fields {
                    span(&mut field.info.span);
                    field.fixed_value_span.iter_mut().for_each(span);
                    field.ty.move_spans(moves);
                }
            }
        }
        for declared in &mut self.traits {
            span(&mut declared.span);
            declared.superclasses.iter_mut().for_each(constraint);
            for method in &mut declared.methods {
                span(&mut method.span);
                method.ty.move_spans(moves);
            }
        }
        for instance in &mut self.instances {
            instance.context.iter_mut().chain([&mut instance.head]).for_each(constraint);
        }
        self.type_variables.iter_mut().for_each(|variable| span(&mut variable.span));
        self.locals.iter_mut().for_each(|local| span(&mut local.span));
        self.constants.iter_mut().for_each(|constant| span(&mut constant.span));
        self.unused.iter_mut().for_each(|unused| span(&mut unused.span));
        for pattern in self.patterns.iter_mut().filter(|pattern| pattern.span.file == moves.file) {
            span(&mut pattern.span);
            if let PatternKind::Annotated(_, ty) = &mut pattern.kind {
                ty.move_spans(moves);
            }
        }
        self.exprs.iter_mut().filter(|it| it.span.file == moves.file).for_each(|it| it.move_spans(moves));
        let docs = Vec::from_iter(self.docs.extract_if(|span, _| span.file == moves.file));
        self.docs.extend(docs.into_iter().map(|(span, text)| (moves.moved(span), text)));
    }
}

impl Expr {
    fn move_spans(&mut self, moves: &SpanMoves) {
        let span = |span: &mut Span| *span = moves.moved(*span);
        span(&mut self.span);
        match &mut self.kind {
            ExprKind::MethodCall { name, .. } | ExprKind::Member { name, .. } => span(&mut name.span),
            ExprKind::Annotated(_, ty) => ty.move_spans(moves),
            ExprKind::Lambda(lambda) => lambda.result.iter_mut().for_each(|ty| ty.move_spans(moves)),
            ExprKind::Measure(measure, ty) => {
                ty.move_spans(moves);
                if let Measure::Offset(path) = &mut **measure {
                    path.iter_mut().for_each(|name| span(&mut name.span));
                }
            }
            ExprKind::Asm(asm) => asm.spec.lines.iter_mut().chain([&mut asm.spec.span]).for_each(span),
            ExprKind::Literal(_)
            | ExprKind::Bytes(_)
            | ExprKind::Local(_)
            | ExprKind::Global(_)
            | ExprKind::TraitMethod(..)
            | ExprKind::Construct { .. }
            | ExprKind::MakeObject(..)
            | ExprKind::Call { .. }
            | ExprKind::VariantField { .. }
            | ExprKind::Index { .. }
            | ExprKind::Slice { .. }
            | ExprKind::Deref(_)
            | ExprKind::Assign { .. }
            | ExprKind::Update(_)
            | ExprKind::Propagate(_)
            | ExprKind::Rebuild(_)
            | ExprKind::Block { .. }
            | ExprKind::If { .. }
            | ExprKind::And(..)
            | ExprKind::Or(..)
            | ExprKind::Not(_)
            | ExprKind::Loop(_)
            | ExprKind::ForEach { .. }
            | ExprKind::Label(..)
            | ExprKind::Exit(..)
            | ExprKind::Return(_)
            | ExprKind::Match { .. }
            | ExprKind::Try { .. }
            | ExprKind::Throw(_)
            | ExprKind::Unsafe(_)
            | ExprKind::Array(_)
            | ExprKind::Vector(_)
            | ExprKind::AddressOf(_)
            | ExprKind::Error => {}
        }
    }
}

impl Type {
    pub fn move_spans(&mut self, moves: &SpanMoves) {
        if self.span.file != moves.file {
            return;
        }
        self.span = moves.moved(self.span);
        match &mut self.kind {
            TypeKind::Named(_, arguments) => arguments.iter_mut().for_each(|ty| ty.move_spans(moves)),
            TypeKind::Function { parameters, result, .. } => {
                parameters.iter_mut().chain([&mut **result]).for_each(|ty| ty.move_spans(moves))
            }
            TypeKind::Mutable(inner)
            | TypeKind::Const(inner)
            | TypeKind::ByRef(inner)
            | TypeKind::ArrayRef(inner)
            | TypeKind::Unboxed(inner) => inner.move_spans(moves),
            TypeKind::Variable(_)
            | TypeKind::Length(_)
            | TypeKind::ComputedLength(_)
            | TypeKind::FieldName(_)
            | TypeKind::Error => {}
        }
    }
}
