//! Applies constructors, and matches their arguments to fields for expressions and patterns alike.

use crate::base::diagnostics::Diagnostic;
use crate::base::source::Span;
use crate::hir::{AdtId, ExprId, ExprKind, FieldDefault, FieldRole, Literal};
use crate::resolve::suggest::with_nearest_name;
use crate::resolve::{Resolver, codes, counted, listed};
use crate::syntax::ast::{self, Argument, Name};
use rustc_hash::FxHashSet;
use thin_vec::{ThinVec, thin_vec};

/// The prelude's `list` has these variants.
pub const NIL: usize = 0;
pub const CONS: usize = 1;

type GivenFields = ThinVec<(usize, ExprId)>;

impl Resolver<'_> {
    pub(super) fn construct(
        &mut self,
        adt: AdtId,
        variant: usize,
        arguments: &[Argument],
        span: Span,
    ) -> ExprKind {
        if let [given @ .., last] = arguments
            && let ast::ExprKind::OtherFields(source) = &last.value.kind
        {
            return self.rebuild((adt, variant), given, source, span);
        }
        let Some((mut fields, omitted)) = self.given_fields(adt, variant, arguments, span) else {
            return ExprKind::Error;
        };
        let mut missing = Vec::new();
        for index in omitted {
            match self.program.adts[adt].variants[variant].fields[index].default {
                Some(default) => fields.push((index, self.default_value(default, span))),
                None => missing.push(index),
            }
        }
        if !missing.is_empty() {
            self.report_missing_fields(adt, variant, &missing, span);
            return ExprKind::Error;
        }
        ExprKind::Construct { adt, variant, fields }
    }

    /// The fields that these arguments give, and the indices of the others.
    pub(super) fn given_fields(
        &mut self,
        adt: AdtId,
        variant: usize,
        arguments: &[Argument],
        span: Span,
    ) -> Option<(GivenFields, Vec<usize>)> {
        let values: Vec<ExprId> = arguments.iter().map(|argument| self.expr(&argument.value)).collect();
        let names: Vec<Option<Name>> = arguments.iter().map(|argument| argument.name).collect();
        self.offer_fields(arguments, adt, variant);
        let has_stray_dots =
            arguments.iter().any(|it| matches!(it.value.kind, ast::ExprKind::OtherFields(_)));
        (!has_stray_dots && self.check_open(adt, variant, "construct it", span)).then_some(())?;
        let (given, omitted) = self.assign_fields(adt, variant, &names, span)?;
        Some((given.into_iter().zip(values).collect(), omitted))
    }

    /// A constructor without parentheses: the value if it takes nothing, and otherwise a function.
    pub(super) fn bare_constructor(&mut self, adt: AdtId, variant: usize, span: Span) -> ExprKind {
        if !self.check_open(adt, variant, "construct it", span) {
            return ExprKind::Error;
        }
        let indices = self.data_fields(adt, variant);
        if indices.is_empty() {
            return ExprKind::Construct { adt, variant, fields: thin_vec![] };
        }
        self.wrapper(indices.len(), span, |_, values| ExprKind::Construct {
            adt,
            variant,
            fields: indices.into_iter().zip(values).collect(),
        })
    }

    /// The field of each argument, given its name if it has one, and the fields that are left.
    pub(super) fn assign_fields(
        &mut self,
        adt: AdtId,
        variant: usize,
        names: &[Option<Name>],
        span: Span,
    ) -> Option<(Vec<usize>, Vec<usize>)> {
        self.note_fields(names, adt, variant);
        let mut data = self.data_fields(adt, variant);
        let definition = &self.program.adts[adt].variants[variant];
        let name_of = |index: usize| definition.fields[index].info.name;
        let mut given = Vec::new();
        let mut taken = FxHashSet::default();
        let mut has_named = false;
        for (position, name) in names.iter().enumerate() {
            has_named |= name.is_some();
            let found = match *name {
                None if has_named => Err(Diagnostic::error(
                    codes::ARGUMENTS,
                    span,
                    "arguments without names must come before named ones",
                )),
                None => data.get(position).copied().ok_or_else(|| {
                    let (name, takes) = (definition.name, counted(data.len(), "argument"));
                    let message = format!("`{name}` takes {takes}, but is given {}", names.len());
                    Diagnostic::error(codes::ARGUMENTS, span, message).label(definition.span, "defined here")
                }),
                Some(Name { symbol, span }) => match data.iter().find(|&&index| name_of(index) == symbol) {
                    Some(index) if taken.contains(index) => Err(Diagnostic::error(
                        codes::ARGUMENTS,
                        span,
                        format!("the field `{symbol}` is given twice"),
                    )),
                    Some(&index) => Ok(index),
                    None if definition.fields.iter().any(|field| field.info.name == symbol) => {
                        let message = format!("`{symbol}` has a fixed value in `{}`", definition.name);
                        Err(Diagnostic::error(codes::ARGUMENTS, span, message))
                    }
                    None => {
                        let message = format!("`{}` has no field `{symbol}`", definition.name);
                        let error = Diagnostic::error(codes::ARGUMENTS, span, message);
                        let is_named = |field| names.iter().flatten().any(|name| name.symbol == field);
                        let free = data.iter().filter(|&it| !taken.contains(it)).map(|&it| name_of(it));
                        let free = free.filter(|&field| !is_named(field)).map(|field| field.as_str());
                        Err(with_nearest_name(error, Name { symbol, span }, free))
                    }
                },
            };
            let index = found.map_err(|error| self.diagnostics.push(error)).ok()?;
            taken.insert(index);
            given.push(index);
        }
        data.retain(|index| !taken.contains(index));
        Some((given, data))
    }

    pub(super) fn report_missing_fields(
        &mut self,
        adt: AdtId,
        variant: usize,
        missing: &[usize],
        span: Span,
    ) {
        let definition = &self.program.adts[adt].variants[variant];
        let names = listed(missing.iter().map(|&index| definition.fields[index].info.name));
        let noun = if missing.len() == 1 { "field" } else { "fields" };
        let message = format!("`{}` needs an argument for the {noun} {names}", definition.name);
        self.report(
            Diagnostic::error(codes::ARGUMENTS, span, message).label(definition.span, "defined here"),
        );
    }

    /// Whether the file of `span` may construct the type and take it apart; reports the `action` if not.
    pub(super) fn check_open(&mut self, adt: AdtId, variant: usize, action: &str, span: Span) -> bool {
        let (name, seal) = if adt == self.program.known.exception {
            let exception = &self.program.adts[adt].variants[variant];
            let private = exception.fields.iter().find(|field| field.info.private);
            (exception.name, private.map(|field| (Some(field.info.name), field.info.span)))
        } else {
            (self.program.adts[adt].name, self.sealed.get(&adt).copied())
        };
        let Some((field, place)) = seal.filter(|(_, place)| place.file != span.file) else { return true };
        let reason = field.map_or("is opaque".to_owned(), |field| format!("has the private field `{field}`"));
        let message =
            format!("`{name}` {reason}, so only {} can {action}", self.sources.file(place.file).name);
        self.report(Diagnostic::error(codes::PRIVATE, span, message).label(place, "defined here"));
        false
    }

    pub(super) fn tuple(&mut self, elements: Vec<ExprId>) -> ExprKind {
        let adt = self.program.known.pair;
        let pair =
            |first, rest| ExprKind::Construct { adt, variant: 0, fields: thin_vec![(0, first), (1, rest)] };
        match elements[..] {
            [] => ExprKind::Literal(Literal::Unit),
            [only] => ExprKind::Block { statements: thin_vec![], result: Some(only) },
            [first, ref middle @ .., last] => {
                let rest = middle.iter().rfold(last, |rest, &element| {
                    self.add(pair(element, rest), self.span_of(element).to(self.span_of(rest)))
                });
                pair(first, rest)
            }
        }
    }

    pub(super) fn list(&mut self, elements: Vec<ExprId>, span: Span) -> ExprKind {
        let nil = ExprKind::Construct { adt: self.program.known.list, variant: NIL, fields: thin_vec![] };
        elements.into_iter().rfold(nil, |rest, element| {
            let rest = self.add(rest, Span { start: self.span_of(element).end, ..span });
            self.cons(element, rest)
        })
    }

    pub(super) fn cons(&self, head: ExprId, tail: ExprId) -> ExprKind {
        ExprKind::Construct {
            adt: self.program.known.list,
            variant: CONS,
            fields: thin_vec![(0, head), (1, tail)],
        }
    }

    fn data_fields(&self, adt: AdtId, variant: usize) -> Vec<usize> {
        let fields = self.program.adts[adt].variants[variant].fields.iter().enumerate();
        fields.filter(|(_, field)| field.info.role == FieldRole::Data).map(|(index, _)| index).collect()
    }

    fn default_value(&mut self, default: FieldDefault, span: Span) -> ExprId {
        match default {
            FieldDefault::Literal(original) => match self.program.exprs[original].kind {
                ExprKind::Literal(literal) => self.literal(literal, self.span_of(original)),
                _ => self.add(ExprKind::Error, span),
            },
            FieldDefault::Computed(function) => {
                let callee = self.add(ExprKind::Global(function), span);
                self.add(ExprKind::Call { callee, arguments: Box::new([]) }, span)
            }
        }
    }
}
