//! Inlay hints: the types and the mutability that inference found, where an annotation would stand.

use std::collections::BTreeMap;
use std::path::Path;

use rustc_hash::FxHashSet;

use super::analysis::AnalysedFile;
use super::names::Entity;
use super::positions::{TextPosition, TextRange};
use super::workspace::Workspace;
use crate::base::source::Span;
use crate::hir::{Body, DefId, ExprId, ExprKind, PatternKind, TypeKind};
use crate::syntax::editing;
use crate::types::TypeId;

/// In characters. The rest of a type is left to hover.
const LONGEST_LABEL: usize = 48;

pub struct Hint {
    pub position: TextPosition,
    pub label: String,
    pub kind: HintKind,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum HintKind {
    /// `: T`, after a name or a list of parameters.
    Annotation,
    /// `mutable`, before a written type.
    Mutability,
}

/// Those in `range`, or else in the whole file.
pub fn hints(workspace: &mut Workspace, path: &Path, range: Option<TextRange>) -> Option<Vec<Hint>> {
    workspace.ask(path, |file| Some(file.hints(range)))
}

impl AnalysedFile<'_, '_> {
    fn hints(&mut self, range: Option<TextRange>) -> Vec<Hint> {
        let mut annotated = FxHashSet::default();
        let mut labels = self.omitted_mutability(&mut annotated);
        let mut types = self.unannotated_names(&annotated);
        let generic_values: Vec<_> = types
            .iter()
            .filter_map(|&(span, ty)| Some((span.end, format!(": {}", self.generic_value(span, ty)?))))
            .collect();
        types.extend(self.unannotated_results());
        types.sort_by_key(|&(span, _)| span);
        let mut by_definition: BTreeMap<Option<DefId>, (Vec<u32>, Vec<TypeId>)> = BTreeMap::new();
        for (span, ty) in types.into_iter().filter(|&(_, ty)| !self.types.has_error(ty)) {
            by_definition.entry(self.definition_around(span)).or_default().extend([(span.end, ty)]);
        }
        for (within, (offsets, types)) in by_definition {
            let shown = self.types.describe_within(within, &types).into_iter().map(|ty| format!(": {ty}"));
            labels.extend(offsets.into_iter().zip(shown));
        }
        labels.extend(generic_values);
        let hint = |(offset, label): (u32, String)| {
            let position = self.lines.position(offset as usize);
            let kind = if label.starts_with(':') { HintKind::Annotation } else { HintKind::Mutability };
            let label = if label.chars().count() > LONGEST_LABEL {
                format!("{label:.LONGEST_LABEL$}…")
            } else {
                label
            };
            range.is_none_or(|range| (range.start..=range.end).contains(&position)).then_some(Hint {
                position,
                label,
                kind,
            })
        };
        labels.into_iter().filter_map(hint).collect()
    }

    /// The type of `def one = 1` says nothing without its constraints.
    fn generic_value(&mut self, name: Span, ty: TypeId) -> Option<String> {
        match self.names.entities[&name] {
            Entity::Local(local) => self.types.local_signature(local),
            Entity::Definition(id) if self.types.is_generic(ty) => self.types.signature(id),
            _ => None,
        }
    }

    /// `mutable`, before each annotation of a local that leaves it to inference. Adds all such locals to `annotated`.
    fn omitted_mutability(&mut self, annotated: &mut FxHashSet<Span>) -> BTreeMap<u32, String> {
        let mut labels = BTreeMap::new();
        let file = self.file;
        for pattern in self.program.patterns.iter().filter(|pattern| pattern.span.file == file) {
            let PatternKind::Annotated(inner, annotation) = &pattern.kind else { continue };
            let Some(local) = self.program.bound_local(*inner) else { continue };
            annotated.insert(self.program.locals[local].span);
            let place = match &annotation.kind {
                TypeKind::ByRef(target) | TypeKind::ArrayRef(target) => target.span,
                _ => annotation.span,
            };
            // An abbreviation's parts lie where it is defined.
            if self.types.omits_mutability(local, annotation) && annotation.span.encloses(place) {
                labels.insert(place.start, "mutable".to_owned());
            }
        }
        labels
    }

    fn unannotated_names(&mut self, annotated: &FxHashSet<Span>) -> Vec<(Span, TypeId)> {
        let (file, mut found) = (self.file, Vec::new());
        let is_lambda = |value: ExprId| matches!(self.program.exprs[value].kind, ExprKind::Lambda(_));
        let functions: FxHashSet<ExprId> = self.program.exprs.indices().filter(|&id| is_lambda(id)).collect();
        for (&span, entity) in
            self.names.entities.iter().filter(|it| it.0.file == file && !annotated.contains(it.0))
        {
            match *entity {
                Entity::Local(local)
                    if self.types.value_of_local(local).is_none_or(|it| !functions.contains(&it)) =>
                {
                    // The pattern `ByRef name` is annotated with the type of what it borrows.
                    let ty = match self.program.locals[local].is_borrowed {
                        true => self.types.type_of_local(local),
                        false => self.types.annotation_of_local(local),
                    };
                    found.push((span, ty));
                }
                Entity::Definition(id) => {
                    let definition = &self.program.definitions[id];
                    let is_data = matches!(definition.body, Body::Expr(value) if !functions.contains(&value));
                    if is_data && definition.annotations.is_empty() {
                        found.extend(self.types.type_of_definition(id).map(|ty| (span, ty)));
                    }
                }
                _ => {}
            }
        }
        found
    }

    /// The parenthesis after the parameters of each `def` that gives a value and doesn't say which.
    fn unannotated_results(&self) -> Vec<(Span, TypeId)> {
        let (text, tokens) = (self.text(), editing::token_ranges(self.text()));
        let result = |id: ExprId| {
            let expr = &self.program.exprs[id];
            let ExprKind::Lambda(lambda) = &expr.kind else { return None };
            (expr.span.file == self.file && lambda.result.is_none()).then_some(())?;
            let before = |offset: u32| tokens.partition_point(|token| token.start < offset as usize);
            let head =
                tokens.get(before(expr.span.start)..before(self.program.exprs[lambda.body].span.start))?;
            let spelt = |token: &std::ops::Range<usize>| &text[token.clone()];
            head.first().filter(|first| spelt(first) != "lambda")?;
            let close = &head.windows(2).rfind(|pair| spelt(&pair[0]) == ")" && spelt(&pair[1]) == "=")?[0];
            let span = Span { file: self.file, start: close.start as u32, end: close.end as u32 };
            Some((span, self.types.result_unless_unit(id)?))
        };
        self.program.exprs.indices().filter_map(result).collect()
    }
}
