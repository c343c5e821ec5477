//! Types and constraints as they are written, and the abbreviations that `typedef` makes.

use super::kinds::{Kind, wrong_kind};
use super::numbers::as_expression;
use super::scope::TypeItem;
use super::type_variables::rewrite_type;
use super::{Resolver, Site, codes, counted, dotted, with_room};
use crate::base::diagnostics::Diagnostic;
use crate::base::source::Span;
use crate::hir::{self, MOST_TYPE_PARTS, Type, TypeHead, TypeKind, TypeVariableId, Usage};
use crate::syntax::ast::{self, Name};

index_vec::define_index_type! { pub struct AliasId = u32; }

pub struct Alias<'a> {
    pub site: Site<'a>,
    pub name: Name,
    written_parameters: &'a [Name],
    written: &'a ast::Type,
    pub is_started: bool,
    pub expansion: Option<(Vec<TypeVariableId>, Type)>,
}

impl<'a> Alias<'a> {
    pub(super) fn new(site: Site<'a>, name: Name, head: &'a ast::TypeName, written: &'a ast::Type) -> Self {
        Alias {
            site,
            name,
            written_parameters: &head.parameters,
            written,
            is_started: false,
            expansion: None,
        }
    }

    pub fn is_broken(&self) -> bool {
        self.expansion.as_ref().is_none_or(|(_, ty)| matches!(ty.kind, TypeKind::Error))
    }
}

pub fn usage(written: ast::Usage) -> Usage {
    match written {
        ast::Usage::Linear => Usage::LINEAR,
        ast::Usage::Affine => Usage::AFFINE,
        ast::Usage::Relevant => Usage::RELEVANT,
        ast::Usage::Ordered => Usage::ORDERED,
    }
}

fn sum_over_parts(ty: &mut Type, weight: impl Fn(&Type) -> u32) -> u32 {
    let mut sum = 0u32;
    rewrite_type(ty, &mut |part| sum = sum.saturating_add(weight(part)));
    sum
}

impl Resolver<'_> {
    /// Checks the abbreviations, used or not.
    pub(super) fn resolve_aliases(&mut self) {
        for alias in self.aliases.indices() {
            self.expand(alias, self.aliases[alias].name.span);
        }
    }

    pub(super) fn ty(&mut self, written: &ast::Type) -> Type {
        Type { kind: with_room(|| self.type_kind(written)), span: written.span }
    }

    /// Reports a tuple whose type would be too large, before the pairs that it stands for are nested.
    pub(super) fn refuse_long_tuple(&mut self, length: usize, span: Span) -> bool {
        let most = MOST_TYPE_PARTS as usize / 2;
        if length > most {
            let error =
                Diagnostic::error(codes::TOO_LARGE, span, format!("a tuple can have at most {most} parts"));
            self.report(error.help("for a table, write `array(...)` or `vector(...)`"));
        }
        length > most
    }

    /// A field's type, and its width if it is a bitfield.
    pub(super) fn field_type(&mut self, written: &ast::Type) -> (Type, Option<ast::Expr>) {
        let span = written.span;
        let (wrap, inner): (fn(Box<Type>) -> TypeKind, _) = match &written.kind {
            ast::TypeKind::Mutable(inner) => (TypeKind::Mutable, inner),
            ast::TypeKind::Const(inner) => (TypeKind::Const, inner),
            ast::TypeKind::Named { path, arguments } if arguments.len() == 1 => {
                let item = self.type_path(&path.segments, "type");
                let Some(head) = self.bitfield_head(item) else { return (self.ty(written), None) };
                let width = as_expression(&arguments[0]);
                if width.is_some() {
                    return (Type { kind: TypeKind::Named(head, Vec::new()), span }, width);
                }
                if !matches!(self.length(&arguments[0]).kind, TypeKind::Error) {
                    self.error(codes::BITFIELD, arguments[0].span, "a bitfield's width must be a constant");
                }
                return (Type { kind: TypeKind::Error, span }, None);
            }
            _ => return (self.ty(written), None),
        };
        let (ty, width) = with_room(|| self.field_type(inner));
        (Type { kind: wrap(Box::new(ty)), span }, width)
    }

    pub(super) fn constraints(&mut self, written: &[ast::Constraint]) -> Vec<hir::Constraint> {
        written.iter().filter_map(|constraint| self.constraint(constraint)).collect()
    }

    pub(super) fn constraint(&mut self, written: &ast::Constraint) -> Option<hir::Constraint> {
        let ast::Constraint { path, arguments, span } = written;
        let of = match self.type_path(&path.segments, "trait") {
            TypeItem::Trait(of) => of,
            TypeItem::Error => return None,
            _ => {
                self.error(
                    codes::MISUSED,
                    path.span,
                    format!("`{}` is a type, not a trait", dotted(&path.segments)),
                );
                return None;
            }
        };
        let definition = &self.program.traits[of];
        let names_a_field = definition.lang == Some(hir::LangTrait::HasField);
        let parameters = definition.parameters.clone();
        if !self.check_argument_count(path, parameters.len(), arguments.len(), *span) {
            return None;
        }
        let arguments = (parameters.into_iter().zip(arguments).enumerate())
            .map(|(index, (parameter, argument))| match (names_a_field, index) {
                (true, 1) => self.field_name(argument),
                _ => self.type_argument(parameter, argument),
            })
            .collect();
        Some(hir::Constraint { of, arguments, span: *span })
    }

    /// What a type's name stands for, apart from its arguments; a trait or a function type has no head.
    pub(super) fn head_of(&mut self, item: TypeItem) -> Option<TypeHead> {
        match item {
            TypeItem::Adt(adt) => Some(TypeHead::Adt(adt)),
            TypeItem::Builtin(head) => Some(head),
            TypeItem::Alias(alias) => match self.expand(alias, self.aliases[alias].name.span)?.1.kind {
                TypeKind::Named(head, _) => Some(head),
                _ => None,
            },
            TypeItem::Trait(_) | TypeItem::Error => None,
        }
    }

    fn type_kind(&mut self, written: &ast::Type) -> TypeKind {
        match &written.kind {
            ast::TypeKind::Named { path, arguments } => self.named_type(path, arguments, written.span),
            ast::TypeKind::Variable(name) => self.variable_of_kind(*name, Kind::Type),
            ast::TypeKind::Integer(_) | ast::TypeKind::Computed(_) => {
                self.report(wrong_kind(Kind::Type, written.span));
                TypeKind::Error
            }
            ast::TypeKind::Tuple(elements) if self.refuse_long_tuple(elements.len(), written.span) => {
                TypeKind::Error
            }
            ast::TypeKind::Tuple(elements) => {
                let pair = TypeHead::Adt(self.program.known.pair);
                let elements: Vec<Type> = elements.iter().map(|element| self.ty(element)).collect();
                let nested = elements.into_iter().rev().reduce(|rest, first| Type {
                    span: first.span.to(rest.span),
                    kind: TypeKind::Named(pair, vec![first, rest]),
                });
                nested.map_or(TypeKind::Named(TypeHead::Unit, Vec::new()), |ty| ty.kind)
            }
            ast::TypeKind::Array { element, length } => {
                TypeKind::Named(TypeHead::Array, vec![self.ty(element), self.length(length)])
            }
            ast::TypeKind::Vector(element) => TypeKind::Named(TypeHead::Vector, vec![self.ty(element)]),
            ast::TypeKind::Function { usage: written_usage, parameters, result } => {
                self.function_type(parameters, result, written_usage.map(usage))
            }
            ast::TypeKind::ByRef(inner) => TypeKind::ByRef(Box::new(self.ty(inner))),
            ast::TypeKind::ArrayRef(inner) => TypeKind::ArrayRef(Box::new(self.ty(inner))),
            ast::TypeKind::Mutable(inner) => TypeKind::Mutable(Box::new(self.ty(inner))),
            ast::TypeKind::Const(inner) => TypeKind::Const(Box::new(self.ty(inner))),
            ast::TypeKind::Unboxed(inner) => TypeKind::Unboxed(Box::new(self.ty(inner))),
            ast::TypeKind::Boxed(inner) => TypeKind::Named(TypeHead::Boxed, vec![self.ty(inner)]),
            ast::TypeKind::Exception => {
                TypeKind::Named(TypeHead::Adt(self.program.known.exception), Vec::new())
            }
            ast::TypeKind::Error => TypeKind::Error,
        }
    }

    pub(super) fn function_type<'w>(
        &mut self,
        parameters: impl IntoIterator<Item = &'w ast::Type>,
        result: &ast::Type,
        usage: Option<Usage>,
    ) -> TypeKind {
        let parameters = parameters.into_iter().map(|parameter| self.ty(parameter)).collect();
        TypeKind::Function { parameters, result: Box::new(self.ty(result)), usage }
    }

    fn named_type(&mut self, path: &ast::Path, arguments: &[ast::Type], span: Span) -> TypeKind {
        let item = self.type_path(&path.segments, "type");
        if arguments.len() == 1 && self.bitfield_head(item).is_some() {
            let error = Diagnostic::error(codes::BITFIELD, span, "only a field's own type can be a bitfield");
            let name = dotted(&path.segments);
            self.report(error.help(format!("leave out the width: `{name}`")).suggest_text(span, &name));
            return TypeKind::Error;
        }
        let resolved = match item {
            TypeItem::Builtin(head) => self.builtin_type(head, path, arguments, span),
            TypeItem::Adt(adt) => {
                let parameters = self.program.adts[adt].parameters.clone();
                let arguments = self.type_arguments(&parameters, path, arguments, span);
                arguments.map(|arguments| TypeKind::Named(TypeHead::Adt(adt), arguments))
            }
            TypeItem::Alias(alias) => self.alias_type(alias, path, arguments, span),
            TypeItem::Trait(_) => {
                let name = dotted(&path.segments);
                let error =
                    Diagnostic::error(codes::MISUSED, path.span, format!("`{name}` is a trait, not a type"));
                self.report(
                    error.help(format!("use a variable `'a`, and put `where {name}('a)` on the line above")),
                );
                None
            }
            TypeItem::Error => None,
        };
        resolved.unwrap_or(TypeKind::Error)
    }

    fn builtin_type(
        &mut self,
        head: TypeHead,
        path: &ast::Path,
        written: &[ast::Type],
        span: Span,
    ) -> Option<TypeKind> {
        let parameters: &[&str] = match head {
            TypeHead::Array => &["a", "n"],
            TypeHead::Vector | TypeHead::Ptr | TypeHead::Mmio | TypeHead::Atomic => &["a"],
            _ => &[],
        };
        let arguments = if self.omits_arguments(written) {
            parameters.iter().map(|&name| self.omitted_argument(name, span)).collect()
        } else if self.check_argument_count(path, parameters.len(), written.len(), span) {
            let argument =
                |(index, written)| if index == 0 { self.ty(written) } else { self.length(written) };
            written.iter().enumerate().map(argument).collect()
        } else {
            return None;
        };
        Some(TypeKind::Named(head, arguments))
    }

    fn alias_type(
        &mut self,
        alias: AliasId,
        path: &ast::Path,
        written: &[ast::Type],
        span: Span,
    ) -> Option<TypeKind> {
        let (parameters, mut ty) = self.expand(alias, span)?;
        let mut arguments = self.type_arguments(&parameters, path, written, span)?;
        let position = |part: &Type| match part.kind {
            TypeKind::Variable(variable) => parameters.iter().position(|&parameter| parameter == variable),
            _ => None,
        };
        // Abbreviations of abbreviations can square a type's size at each step, so it is measured before it is made.
        let sizes: Vec<_> = arguments.iter_mut().map(|argument| sum_over_parts(argument, |_| 1)).collect();
        if sum_over_parts(&mut ty, |part| position(part).map_or(1, |index| sizes[index])) > MOST_TYPE_PARTS {
            let message =
                format!("this type is too large: written out, it has more than {MOST_TYPE_PARTS} parts");
            self.error(codes::TOO_LARGE, span, message);
            return None;
        }
        let mut has_error = false;
        rewrite_type(&mut ty, &mut |part| {
            part.span = span;
            if let Some(index) = position(part) {
                *part = arguments[index].clone();
            }
            has_error |= matches!(part.kind, TypeKind::Error);
        });
        (!has_error).then_some(ty.kind)
    }

    /// An abbreviation's parameters and what it stands for.
    fn expand(&mut self, id: AliasId, used: Span) -> Option<(Vec<TypeVariableId>, Type)> {
        let Alias { site, name, written_parameters, written, is_started, .. } = self.aliases[id];
        if !is_started {
            self.aliases[id].is_started = true;
            self.aliases[id].expansion = Some(self.within(site.module, |this| {
                let parameters = this.declare_type_variables(written_parameters);
                this.bind_type_variables(&parameters);
                this.context.type_variables.closed_by = Some(name.symbol);
                (parameters, this.ty(written))
            }));
        } else if self.aliases[id].expansion.is_none() {
            let message = format!("the abbreviation `{}` is defined in terms of itself", name.symbol);
            let error = Diagnostic::error(codes::CIRCULAR, used, message);
            self.report(error.help("a recursive type needs a boxed struct or union"));
        }
        self.aliases[id].expansion.clone()
    }

    /// The integer or `bool` type that a name without parameters stands for.
    fn bitfield_head(&mut self, item: TypeItem) -> Option<TypeHead> {
        let is_generic =
            matches!(item, TypeItem::Alias(id) if !self.aliases[id].written_parameters.is_empty());
        self.head_of(item).filter(|head| !is_generic && matches!(head, TypeHead::Int(_) | TypeHead::Bool))
    }

    fn type_arguments(
        &mut self,
        parameters: &[TypeVariableId],
        path: &ast::Path,
        written: &[ast::Type],
        span: Span,
    ) -> Option<Vec<Type>> {
        if self.omits_arguments(written) {
            let names: Vec<_> = parameters.iter().map(|&id| self.program.type_variables[id].name).collect();
            return Some(names.iter().map(|name| self.omitted_argument(name, span)).collect());
        }
        self.check_argument_count(path, parameters.len(), written.len(), span).then(|| {
            parameters
                .iter()
                .zip(written)
                .map(|(&parameter, written)| self.type_argument(parameter, written))
                .collect()
        })
    }

    fn omits_arguments(&self, written: &[ast::Type]) -> bool {
        written.is_empty() && self.context.type_variables.closed_by.is_none()
    }

    fn omitted_argument(&mut self, parameter: &str, span: Span) -> Type {
        Type { kind: TypeKind::Variable(self.anonymous_type_variable(parameter.into(), span)), span }
    }

    fn check_argument_count(&mut self, path: &ast::Path, needed: usize, given: usize, span: Span) -> bool {
        if needed != given {
            let (name, needed) = (dotted(&path.segments), counted(needed, "type argument"));
            self.error(codes::TYPE_ARGUMENTS, span, format!("`{name}` takes {needed}, but is given {given}"));
        }
        needed == given
    }

    /// A type or a length; which of them the parameter needs is checked when all its uses are known.
    fn type_argument(&mut self, parameter: TypeVariableId, written: &ast::Type) -> Type {
        let span = written.span;
        let is_length = match &written.kind {
            ast::TypeKind::Variable(name) => {
                let variable = self.type_variable(*name);
                self.kinds
                    .passed
                    .entry(parameter)
                    .or_default()
                    .extend(variable.map(|variable| (variable, span)));
                return Type { kind: variable.map_or(TypeKind::Error, TypeKind::Variable), span };
            }
            ast::TypeKind::Integer(_) => true,
            ast::TypeKind::Named { path, arguments } => {
                arguments.is_empty() && self.names_only_a_value(&path.segments)
            }
            _ => false,
        };
        let (ty, kind) =
            if is_length { (self.length(written), Kind::Length) } else { (self.ty(written), Kind::Type) };
        if !matches!(ty.kind, TypeKind::Error) {
            self.kinds.arguments.push((parameter, kind, span));
        }
        ty
    }

    fn length(&mut self, written: &ast::Type) -> Type {
        let span = written.span;
        let kind = match (&written.kind, as_expression(written)) {
            (ast::TypeKind::Variable(name), _) => self.variable_of_kind(*name, Kind::Length),
            (_, Some(length)) => self.length_from(&length),
            (_, None) => {
                self.report(wrong_kind(Kind::Length, span));
                TypeKind::Error
            }
        };
        Type { kind, span }
    }

    /// `'n` as an expression.
    pub(super) fn length_as_value(&mut self, written: &ast::Type) -> hir::ExprKind {
        if let ast::TypeKind::Variable(name) = written.kind
            && !self.may_mention_type_variable(name)
        {
            let message = format!("no type before this has the variable `{}`", self.sources.text(name.span));
            let error = Diagnostic::error(codes::TYPE_VARIABLE, name.span, message);
            self.report(
                error.help("a length is named in a type, as in `uint8['n]`; a character is written `'n'`"),
            );
            return hir::ExprKind::Error;
        }
        hir::ExprKind::Measure(Box::new(hir::Measure::Length), Box::new(self.length(written)))
    }

    fn variable_of_kind(&mut self, name: Name, kind: Kind) -> TypeKind {
        let variable = self.type_variable(name);
        self.kinds.uses.extend(variable.map(|variable| (variable, kind, name.span)));
        variable.map_or(TypeKind::Error, TypeKind::Variable)
    }

    fn field_name(&mut self, written: &ast::Type) -> Type {
        let kind = match &written.kind {
            ast::TypeKind::Named { path, arguments } if path.segments.len() == 1 && arguments.is_empty() => {
                TypeKind::FieldName(path.segments[0].symbol)
            }
            ast::TypeKind::Error => TypeKind::Error,
            _ => {
                self.error(
                    codes::TYPE_ARGUMENTS,
                    written.span,
                    "the second argument of `HasField` is a field's name",
                );
                TypeKind::Error
            }
        };
        Type { kind, span: written.span }
    }
}
