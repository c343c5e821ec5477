//! Top-level values: their declarations, bodies and attributes.

use super::attributes::{self, AttributePlace};
use super::{Resolver, Site, Sources, codes};
use crate::base::diagnostics::Diagnostic;
use crate::base::source::{Span, Symbol};
use crate::hir::{self, Annotation, Body, DefId, ExprId, ExprKind, Statement, Type, TypeKind};
use crate::syntax::ast::{self, ItemKind, ValueHead};

impl Resolver<'_> {
    pub(super) fn resolve_values(&mut self) {
        for (site, names) in std::mem::take(&mut self.pattern_definitions) {
            self.within(site.module, |this| this.pattern_definition(site.item, &names));
        }
        for (id, sources) in self.values.clone() {
            let mut external = None;
            for site in &sources.declarations {
                self.within(site.module, |this| this.declaration(id, site.item, &mut external));
            }
            if let Some(site) = sources.replaced {
                self.within(site.module, |this| this.keep_signature(id, site.item));
            }
            if let Some(site) = sources.definition {
                self.within(site.module, |this| this.definition(id, site.item));
            }
            let is_intrinsic = |site: &Site| attributes::has(site.item, "intrinsic");
            let definition = &mut self.program.definitions[id];
            match (&definition.body, external) {
                // In 0.11, this is how a definition gets a C name.
                (Body::Expr(_), Some((symbol, _))) => definition.attributes.export = Some(symbol),
                (_, Some((symbol, _))) => definition.body = Body::External(symbol),
                (Body::Missing, None) if sources.declarations.iter().any(is_intrinsic) => {
                    let (name, span) = (definition.name, definition.span);
                    let intrinsic = self.expect_known(hir::Intrinsic::named(&name), (name, span));
                    self.program.definitions[id].body = intrinsic.map_or(Body::Missing, Body::Intrinsic);
                }
                _ => {}
            }
            self.apply_attributes(id, &sources);
        }
    }

    fn declaration(&mut self, id: DefId, item: &ast::Item, linked_as: &mut Option<(Symbol, Span)>) {
        let ItemKind::Declaration { path, ty, external } = &item.kind else { return };
        let ty = self.ty(ty);
        self.add_signature(id, item, Some(Annotation { ty, is_declaration: true }));
        if let (Some(external), Some(name)) = (external, path.segments.last()) {
            let symbol = external.symbol.unwrap_or(*name).symbol;
            let (first, span) = *linked_as.get_or_insert((symbol, external.span));
            if first != symbol {
                let message =
                    format!("`{}` is declared both as the symbol `{first}` and as `{symbol}`", name.symbol);
                self.report(
                    Diagnostic::error(codes::DECLARATION, external.span, message).label(span, "the other"),
                );
            }
        }
    }

    /// Holds a replacement to the type that the library wrote for its own version.
    fn keep_signature(&mut self, id: DefId, replaced: &ast::Item) {
        let ItemKind::Value(ast::ValueDefinition { head, annotation: Some(annotation), span, .. }) =
            &replaced.kind
        else {
            return;
        };
        let ty = match head {
            ValueHead::Function { parameters, .. } => {
                let types = parameters.iter().map(|parameter| match &parameter.kind {
                    ast::PatternKind::Annotated { ty, .. } => Some(&**ty),
                    _ => None,
                });
                let Some(types) = types.collect::<Option<Vec<_>>>() else { return };
                Type { kind: self.function_type(types, annotation, None), span: span.to(annotation.span) }
            }
            _ => self.ty(annotation),
        };
        self.add_signature(id, replaced, Some(Annotation { ty, is_declaration: true }));
    }

    pub(super) fn definition(&mut self, id: DefId, item: &ast::Item) {
        let ItemKind::Value(ast::ValueDefinition { head, annotation, body, span }) = &item.kind else {
            return;
        };
        let value = match head {
            ValueHead::Pattern(_) => return,
            ValueHead::Name(_) => {
                let annotation =
                    annotation.as_ref().map(|ty| Annotation { ty: self.ty(ty), is_declaration: false });
                self.add_signature(id, item, annotation);
                self.in_top_level_body(|this| this.expr(body))
            }
            ValueHead::Function { parameters, .. } => {
                self.add_signature(id, item, None);
                self.in_top_level_body(|this| this.function(parameters, annotation.as_ref(), body, *span))
            }
        };
        self.program.definitions[id].body = Body::Expr(value);
    }

    fn add_signature(&mut self, id: DefId, item: &ast::Item, annotation: Option<Annotation>) {
        let constraints = self.constraints(&item.constraints);
        let definition = &mut self.program.definitions[id];
        // Nearly every definition has at most one, and a vector would make room for four.
        definition.annotations.reserve_exact(usize::from(annotation.is_some()));
        definition.annotations.extend(annotation);
        definition.constraints.extend(constraints);
    }

    /// A hidden global takes the value apart once, into a tuple from which each name takes its part.
    fn pattern_definition(&mut self, item: &ast::Item, names: &[DefId]) {
        let ItemKind::Value(definition @ ast::ValueDefinition { head: ValueHead::Pattern(pattern), .. }) =
            &item.kind
        else {
            return;
        };
        let label: Vec<&str> = names.iter().map(|&id| self.program.definitions[id].name.as_str()).collect();
        let whole =
            self.new_definition(format!("({})", label.join(", ")).into(), pattern.span, hir::Role::Value);
        let tuple = self.in_top_level_body(|this| this.tuple_of_bound_names(pattern, definition));
        self.program.definitions[whole].body = Body::Expr(tuple);
        for (index, &id) in names.iter().enumerate() {
            let span = self.program.definitions[id].span;
            let steps = std::iter::repeat_n(1, index).chain((index + 1 < names.len()).then_some(0));
            let start = self.add(ExprKind::Global(whole), span);
            let part = steps.fold(start, |base, field| {
                let symbol = self.program.adts[self.program.known.pair].variants[0].fields[field].info.name;
                self.add(ExprKind::Member { base, name: Box::new(hir::Name { symbol, span }) }, span)
            });
            self.program.definitions[id].body = Body::Expr(part);
        }
    }

    fn apply_attributes(&mut self, id: DefId, sources: &Sources) {
        let definition = &self.program.definitions[id];
        let may_be_function =
            |it: &Annotation| matches!(it.ty.kind, TypeKind::Function { .. } | TypeKind::Error);
        let is_function = match definition.body {
            Body::Expr(value) => {
                matches!(self.program.exprs[value].kind, ExprKind::Lambda(_) | ExprKind::Error)
            }
            _ => definition.annotations.iter().any(may_be_function),
        };
        let place = if is_function { AttributePlace::Function } else { AttributePlace::Global };
        let mut attributes = (*definition.attributes).clone();
        for site in sources.declarations.iter().chain(&sources.definition) {
            if !matches!(
                site.item.kind,
                ItemKind::Value(ast::ValueDefinition { head: ValueHead::Pattern(_), .. })
            ) {
                let written = &site.item.attributes;
                self.within(site.module, |this| {
                    this.definition_attributes(written, place, id, &mut attributes)
                });
            }
        }
        // Callers owe a replacement whatever they owed the library's version.
        if let Some(replaced) = sources.replaced {
            attributes.is_unsafe = attributes::has(replaced.item, "unsafe");
        }
        self.check_library_is_untouched(sources);
        self.program.definitions[id].attributes = attributes.into();
        self.check_function_shape(id);
    }

    fn check_function_shape(&mut self, id: DefId) {
        let hir::Definition { span, attributes, body: Body::Expr(value), .. } = &self.program.definitions[id]
        else {
            return;
        };
        let ExprKind::Lambda(function) = &self.program.exprs[*value].kind else { return };
        if attributes.naked {
            self.settle_naked_body(id, function.body);
        } else if attributes.test.is_some() && !function.parameters.is_empty() {
            self.error(codes::ATTRIBUTE, *span, "a `@test` function takes no parameters");
        }
    }

    /// The `asm` returns by itself, so it stands for whatever result the function has.
    fn settle_naked_body(&mut self, id: DefId, mut expr: ExprId) {
        loop {
            expr = match &mut self.program.exprs[expr].kind {
                ExprKind::Unsafe(inner) | ExprKind::Annotated(inner, _) => *inner,
                ExprKind::Block { statements, result } => match (&statements[..], &*result) {
                    ([], Some(only)) | ([Statement::Expr(only)], None) => *only,
                    _ => break,
                },
                ExprKind::Asm(asm) => {
                    asm.spec.options.no_return = true;
                    return;
                }
                ExprKind::Error => return,
                _ => break,
            };
        }
        let span = self.program.definitions[id].span;
        self.error(codes::TARGET_ATTRIBUTE, span, "the body of a `@naked` function must be one `asm`");
    }
}
