//! Hover: a name's type, documentation, layout and summary, or an expression's type.

use std::path::Path;

use super::analysis::AnalysedFile;
use super::names::{Entity, Occurrence};
use super::positions::{TextPosition, TextRange};
use super::workspace::Workspace;
use super::{library_copies, outline};
use crate::base::source::Span;
use crate::driver::editor::{Buffers, FunctionSummaries, identity};
use crate::driver::summaries::{describe_borrows, describe_bound, describe_throws};
use crate::hir::{AdtId, AdtKind, ExprId, ExprKind, TypeHead};
use crate::layout::{self, Layouts};
use crate::mir::{self, Ty, TyKind};
use crate::resolve::index::Meaning;
use crate::syntax::editing;
use crate::types::TypeId;

pub struct Hover {
    pub markdown: String,
    /// The name or literal that it is about.
    pub range: TextRange,
}

pub fn hover(workspace: &mut Workspace, path: &Path, position: TextPosition) -> Option<Hover> {
    let is_own = library_copies::library_module(&identity(path)).is_none();
    let summaries = is_own.then(|| workspace.invocation(path)).and_then(|it| workspace.summaries.of(&it));
    let buffers = workspace.documents.as_typed();
    workspace.ask(path, |file| {
        let name = file.occurrence(position);
        let summary = name.and_then(|name| file.summary(name.meaning, summaries.as_deref(), &buffers));
        file.hover(position, summary)
    })
}

/// How much of a type's layout to show.
#[derive(Clone, Copy)]
enum Extent {
    /// Of a value: for a boxed type, that of the reference.
    Size,
    /// Of a declared type: for a boxed one, what the reference points at.
    Table,
    Field(usize, usize),
}

impl AnalysedFile<'_, '_> {
    fn hover(&mut self, position: TextPosition, summary: Option<String>) -> Option<Hover> {
        let (span, sections) = match self.occurrence(position) {
            Some(occurrence) => (occurrence.span, self.about_name(occurrence)),
            None => self.about_expression(self.point(position))?,
        };
        let markdown = sections.into_iter().chain([summary]).flatten().collect::<Vec<_>>().join("\n\n");
        Some(Hover { markdown, range: self.lines.range(span) })
    }

    /// A function's bound; and what it may throw and borrow, if the present text has been checked.
    fn summary(
        &self,
        meaning: Meaning,
        summaries: Option<&FunctionSummaries>,
        buffers: &Buffers,
    ) -> Option<String> {
        let Meaning::Defined(span) = meaning else { return None };
        let Entity::Definition(id) = *self.names.entities.get(&span)? else { return None };
        let summary = summaries.and_then(|all| all.current(self.sources, span, buffers));
        let sentences = [
            summary.filter(|it| !it.throws.is_empty()).map(|it| describe_throws(&it.throws)),
            describe_bound(self.program, id),
            summary
                .filter(|it| !it.borrows.is_empty())
                .map(|it| describe_borrows(self.program, id, &it.borrows)),
        ];
        sentences.into_iter().flatten().reduce(|first, second| first + " " + &second)
    }

    fn about_name(&mut self, Occurrence { span, meaning, .. }: Occurrence) -> [Option<String>; 3] {
        let description = self.describe(meaning);
        let mention = self.mention_at(span);
        let mut heading = match (description.ty, meaning) {
            (Some(ty), _) => format!("{} : {ty}", description.name),
            (None, Meaning::Builtin(_)) => self.sources.text(span).to_owned(),
            (None, Meaning::Defined(defined)) => self.written_heading(defined).unwrap_or(description.name),
            (None, Meaning::Module(..)) => description.name,
        };
        if heading.contains('\'')
            && let Some(ty) =
                mention.map(|id| self.types.mentioned_type(id)).filter(|&ty| !self.types.is_generic(ty))
            && let Some(here) = self.show_type(ty, span)
        {
            heading += &format!("\n// here: {here}");
        }
        if self.is_must_use(meaning) {
            heading.insert_str(0, "@must_use\n");
        }
        let layout = self.subject(meaning, mention).and_then(|(ty, extent)| self.layout(ty, extent, span));
        [Some(fenced("bitc", &heading)), description.docs, layout]
    }

    /// Of a function. A type's heading has its attributes already.
    fn is_must_use(&self, meaning: Meaning) -> bool {
        let Meaning::Defined(span) = meaning else { return false };
        matches!(self.names.entities.get(&span),
            Some(&Entity::Definition(id)) if self.program.definitions[id].attributes.must_use)
    }

    /// For a literal, or a member that has no one definition.
    fn about_expression(&mut self, point: Span) -> Option<(Span, [Option<String>; 3])> {
        let tokens = editing::token_ranges(self.text());
        let token = tokens.into_iter().find(|token| token.contains(&(point.start as usize)))?;
        let span = Span { start: token.start as u32, end: token.end as u32, ..point };
        let is_literal = |kind: &ExprKind| matches!(kind, ExprKind::Literal(_));
        let literal = || {
            self.program.exprs.position(|it| {
                it.span.file == span.file
                    && it.span.end == span.end
                    && it.span.start < span.end
                    && it.span.start + 1 >= span.start
                    && is_literal(&it.kind)
            })
        };
        let id = self.mention_at(span).or_else(literal)?;
        let ty = self.types.mentioned_type(id);
        let heading = format!("{:.60} : {}", self.sources.text(span), self.show_type(ty, span)?);
        Some((span, [Some(fenced("bitc", &heading)), None, self.layout(ty, Extent::Size, span)]))
    }

    /// The expression that the name at `span` makes.
    fn mention_at(&self, span: Span) -> Option<ExprId> {
        self.program.exprs.position(|expr| match expr.kind {
            ExprKind::Member { ref name, .. } | ExprKind::MethodCall { ref name, .. } => name.span == span,
            ExprKind::Local(local) if self.program.locals[local].name.is_none() => false,
            ExprKind::Local(_)
            | ExprKind::Global(_)
            | ExprKind::TraitMethod(..)
            | ExprKind::VariantField { .. } => {
                expr.span.encloses(span) && expr.span.end == span.end && self.is_path(expr.span)
            }
            _ => false,
        })
    }

    /// Desugaring gives the functions that it calls the span of the whole construct.
    fn is_path(&self, span: Span) -> bool {
        let text = self.sources.text(span);
        !text.contains([' ', '(']) && !text.contains("..")
    }

    /// The first line of a type, a trait or an object's method.
    fn written_heading(&self, defined: Span) -> Option<String> {
        let is_value =
            matches!(self.names.entities.get(&defined), Some(Entity::Local(_) | Entity::Definition(_)));
        let outline = outline::of_file(self.sources, defined.file);
        let entry = outline::flatten(&outline).into_iter().find(|(entry, _)| entry.name_span == defined)?.0;
        (!is_value).then(|| entry.heading(self.sources))
    }

    /// The type whose layout belongs in the hover of a name.
    fn subject(&mut self, meaning: Meaning, mention: Option<ExprId>) -> Option<(TypeId, Extent)> {
        let span = match meaning {
            Meaning::Defined(span) => span,
            Meaning::Builtin(
                head @ (TypeHead::Bool | TypeHead::Char | TypeHead::Int(_) | TypeHead::Float(_)),
            ) => {
                return Some((self.types.named_type(head), Extent::Size));
            }
            Meaning::Builtin(_) | Meaning::Module(..) => return None,
        };
        let value = match self.names.entities.get(&span) {
            Some(&Entity::Local(local)) => self.types.type_of_local(local),
            Some(&Entity::Definition(id)) if self.types.is_special_form(id) => return None,
            Some(&Entity::Definition(id)) => self.types.type_of_definition(id)?,
            Some(&(Entity::Adt(adt) | Entity::Variant(adt, _))) => {
                return Some((self.declared(adt)?, Extent::Table));
            }
            Some(&Entity::Field(adt, variant, field)) => {
                let owner = self.declared(adt).or_else(|| self.types.owner_of_field(mention?))?;
                return Some((owner, Extent::Field(variant, field)));
            }
            Some(Entity::Trait | Entity::TraitMethod(..)) => return None,
            None => {
                let expansion = self.resolved.index.abbreviations.iter().find(|it| it.0 == span)?;
                return Some((self.types.written_type(&expansion.1), Extent::Table));
            }
        };
        (!self.types.is_function(value)).then_some((value, Extent::Size))
    }

    /// A type that needs no arguments.
    fn declared(&mut self, id: AdtId) -> Option<TypeId> {
        let adt = &self.program.adts[id];
        let is_whole = adt.parameters.is_empty() && adt.kind != AdtKind::Exception;
        is_whole.then(|| self.types.named_type(TypeHead::Adt(id)))
    }

    fn layout(&mut self, ty: TypeId, extent: Extent, span: Span) -> Option<String> {
        let machine = &self.resolved.machine;
        (!self.types.is_generic(ty)).then_some(())?;
        let (program, mut ty) = crate::lower::lower_type(self.types, self.sources, machine, ty, span)?;
        (!self.has_broken_declaration(&program)).then_some(())?;
        let (types, layouts) = (&program.types, Layouts::compute(&program, machine, &mut Vec::new()));
        let payload = |ty: Ty| match *types.kind(ty) {
            TyKind::Boxed(inner) if types.adt(inner).is_some_and(|adt| adt.boxed) => inner,
            _ => ty,
        };
        if !matches!(extent, Extent::Size) {
            ty = payload(ty);
        }
        match extent {
            Extent::Table if types.adt(ty).is_some() => {
                Some(fenced("text", layout::type_table(types, &layouts, ty)?.trim_end()))
            }
            Extent::Size | Extent::Table => layout::size_line(&layouts, ty),
            Extent::Field(variant, field) => layout::field_line(types, &layouts, ty, variant, field),
        }
    }

    /// A member or attribute with a mistake has been left out, so the figures would be wrong.
    fn has_broken_declaration(&self, lowered: &mir::Program) -> bool {
        let errors = self.resolved.diagnostics.iter().filter(|it| it.is_error()).filter_map(|it| it.span);
        let declared = || lowered.types.adts.iter().map(|adt| adt.span);
        let errors: Vec<Span> =
            errors.filter(|error| declared().any(|span| span.file == error.file)).collect();
        errors.chunk_by(|one, next| one.file == next.file).any(|errors| {
            let outline = outline::of_file(self.sources, errors[0].file);
            let entries = outline::flatten(&outline);
            let mut used = entries.iter().filter(|(entry, _)| declared().any(|span| span == entry.name_span));
            used.any(|(entry, _)| {
                errors.iter().any(|&error| entry.span.encloses(Span { end: error.start, ..error }))
            })
        })
    }
}

fn fenced(language: &str, text: &str) -> String {
    format!("```{language}\n{text}\n```")
}
