//! `@throws` and `@no_throw`.

use std::sync::Arc;

use super::scope::Value;
use super::{Resolver, codes};
use crate::base::diagnostics::Diagnostic;
use crate::hir::{DefinitionAttributes, ThrowsBound};
use crate::syntax::ast::{Argument, Attribute, Name};

impl Resolver<'_> {
    pub(super) fn throws_bound(&mut self, attribute: &Attribute, into: &mut DefinitionAttributes) {
        let is_bare = !self.sources.text(attribute.span).ends_with(')');
        if attribute.name.symbol == "throws" && is_bare {
            let error =
                Diagnostic::error(codes::ATTRIBUTE, attribute.span, "`@throws` must list the exceptions");
            return self
                .report(error.help("write it like `@throws(NotFound, Busy)`, or use `@no_throw` for none"));
        }
        let mut variants =
            Vec::from_iter(attribute.arguments.iter().filter_map(|it| self.named_exception(it)));
        variants.sort();
        variants.dedup();
        if let Some(earlier) = into.throws.as_ref().filter(|earlier| earlier.variants != variants) {
            let message = "this function already has another bound on what it throws";
            let error = Diagnostic::error(codes::ATTRIBUTE, attribute.span, message);
            return self.report(error.label(earlier.span, "the other is here"));
        }
        into.no_throw = variants.is_empty();
        let in_scope = self.exceptions_in_scope(attribute);
        into.throws = Some(Arc::new(ThrowsBound { variants, span: attribute.span, in_scope }));
    }

    fn named_exception(&mut self, argument: &Argument) -> Option<u32> {
        let span = argument.value.span;
        let Some(path) = super::body::path_of(&argument.value).filter(|_| argument.name.is_none()) else {
            self.error(codes::ATTRIBUTE, span, "`@throws` takes only the names of exceptions");
            return None;
        };
        match self.value_path(&path) {
            Value::Constructor(adt, variant) if adt == self.program.known.exception => {
                return Some(variant as u32);
            }
            Value::Error => {}
            _ => self.error(
                codes::ATTRIBUTE,
                span,
                format!("`{}` is not an exception", self.sources.text(span)),
            ),
        }
        None
    }

    fn exceptions_in_scope(&mut self, attribute: &Attribute) -> Arc<[u32]> {
        if let Some(known) = self.exceptions_in_scope.get(&self.context.module) {
            return known.clone();
        }
        let exception = self.program.known.exception;
        let declared = &self.program.adts[exception];
        let is_in_scope = |&variant: &usize| {
            // The type's span is in the prelude, so this is no mention that would make an import count as used.
            let name = Name { symbol: declared.variants[variant].name, span: declared.variants[0].span };
            matches!(&self.candidates::<Value>(name)[..], [only] if only.item == Value::Constructor(exception, variant))
        };
        let count = if self.sources.is_library(attribute.span) { 0 } else { declared.variants.len() };
        let found: Arc<[u32]> = (0..count).filter(is_in_scope).map(|variant| variant as u32).collect();
        self.exceptions_in_scope.insert(self.context.module, found.clone());
        found
    }
}
