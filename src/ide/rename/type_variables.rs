//! Renames a type variable. None outlives its top-level item, so the tokens of that item are all that matter.

use crate::base::source::Span;
use crate::hir::{ExprKind, Statement};
use crate::ide::analysis::AnalysedFile;
use crate::ide::positions::{TextPosition, TextRange};
use crate::syntax::ast::{Item, ItemKind, TraitMember};
use crate::syntax::classes::{self, LexicalClass};

impl AnalysedFile<'_, '_> {
    /// Where the variable at `position` is written, without its quote.
    pub(super) fn type_variable_ranges(
        &self,
        position: TextPosition,
        old: &str,
        new: &str,
    ) -> Result<Vec<TextRange>, String> {
        let point = self.point(position);
        let items = crate::syntax::parse(self.sources, self.file, &mut Vec::new()).items;
        let item = item_around(&items, point).filter(|item| !matches!(item.kind, ItemKind::Error { .. }));
        let item = item.ok_or("mend the syntax errors in this definition first")?;
        let tokens =
            classes::classify(self.text()).into_iter().filter(|token| token.1 == LexicalClass::TypeVariable);
        let names = Vec::from_iter(tokens.map(|(range, _)| Span {
            start: range.start as u32 + 1,
            end: range.end as u32,
            ..point
        }));
        let within = |scope: Span, name: &str| {
            Vec::from_iter(
                names.iter().copied().filter(|&it| scope.encloses(it) && self.sources.text(it) == name),
            )
        };
        let (head, mut scope) = head_and_member(item, point).unwrap_or((extent(item), extent(item)));
        if !within(head, old).is_empty() {
            scope = extent(item);
        }
        if !within(scope, new).is_empty() || !within(head, new).is_empty() {
            return Err(format!("this definition has a `'{new}` already"));
        }
        let scope = self.local_function_that_binds(old, point).unwrap_or(scope);
        Ok(within(scope, old).into_iter().map(|span| self.lines.range(span)).collect())
    }

    fn local_function_that_binds(&self, name: &str, point: Span) -> Option<Span> {
        let program = self.program;
        let statements =
            program.exprs.iter().filter(|it| it.span.encloses(point)).flat_map(|expr| match &expr.kind {
                ExprKind::Block { statements, .. } => &statements[..],
                _ => &[],
            });
        let bindings = statements.flat_map(|statement| match statement {
            Statement::Expr(_) => &[],
            Statement::Let(binding) => std::slice::from_ref(binding),
            Statement::Recursive(bindings) => bindings,
        });
        let binders =
            bindings.filter(|it| it.type_variables.iter().any(|&it| program.type_variables[it].name == name));
        binders
            .map(|it| program.patterns[it.pattern].span.to(program.exprs[it.value].span))
            .find(|it| it.encloses(point))
    }
}

fn item_around(items: &[Item], point: Span) -> Option<&Item> {
    let item = items.iter().find(|item| extent(item).encloses(point))?;
    match &item.kind {
        ItemKind::Module { items, .. } | ItemKind::Interface { items, .. } => item_around(items, point),
        _ => Some(item),
    }
}

fn extent(item: &Item) -> Span {
    let preamble = item.attributes.iter().map(|it| it.span).chain(item.constraints.iter().map(|it| it.span));
    preamble.fold(item.span, Span::to)
}

/// A method of a trait or an instance has variables of its own, besides those of the head.
fn head_and_member(item: &Item, point: Span) -> Option<(Span, Span)> {
    let members: Vec<Span> = match &item.kind {
        ItemKind::Instance { methods, .. } => {
            methods.iter().map(|it| it.name.span.to(it.value.span)).collect()
        }
        ItemKind::Trait { members, .. } => Vec::from_iter(members.iter().filter_map(|member| match member {
            TraitMember::Method { name, ty, .. } => Some(name.span.to(ty.span)),
            TraitMember::Dependency { .. } => None,
        })),
        _ => return None,
    };
    let member = members.iter().find(|member| member.encloses(point))?;
    Some((Span { end: members[0].start, ..extent(item) }, *member))
}
