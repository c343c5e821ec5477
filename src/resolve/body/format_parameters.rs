//! Calls of the functions whose last parameter is a `Format`.
//!
//! ```text
//! log("{} left", count())       log({ def value : ByRef 'a = count()
//!                                     Format(FormatParts(lambda (out) { put_value(out, value)
//!                                                                       put_text(out, " left") })) })
//! ```
//!
//! A format may name variables, so it is expanded here, before types are known. What a callee takes is therefore
//! read from its annotations. Which member `x.m(...)` calls does depend on a type: if only some members of that name
//! take a `Format`, the call gets a `FormatReading` as well, and inference chooses.

use super::format::{Message, PUT_PARTS};
use super::let_statement;
use crate::base::source::{Span, Symbol};
use crate::hir::{
    AdtId, DefId, ExprId, ExprKind, FormatReading, LocalId, PatternId, PatternKind, Type, TypeHead, TypeKind,
};
use crate::resolve::collect::value_path;
use crate::resolve::scope::{TypeItem, Value};
use crate::resolve::slots::unqualified;
use crate::resolve::{Resolver, Site};
use crate::syntax::ast::{self, Argument, ItemKind, Name, ValueDefinition, ValueHead};
use rustc_hash::FxHashMap;
use thin_vec::thin_vec;

/// For each name that may follow a dot, where the members of that name take their `Format`, if they do.
pub type MemberFormats = FxHashMap<Symbol, Vec<Option<usize>>>;

/// How many definitions such as `def warn = log` are followed. They may form a cycle.
const MOST_ALIASES: usize = 16;

impl Resolver<'_> {
    /// The arguments for `callee`, with the last ones made into a `Format` if it takes one.
    pub(super) fn call_arguments(&mut self, callee: ExprId, written: &[Argument], span: Span) -> Vec<ExprId> {
        let position = if written.iter().any(is_string) { self.format_position(callee) } else { None };
        match position.filter(|&at| written.get(at).is_some_and(is_string)) {
            Some(position) => self.ending_in_format(written, position, span),
            None => self.ordered(written),
        }
    }

    /// The same for `receiver.name(...)`.
    pub(super) fn method_arguments(
        &mut self,
        receiver: ExprId,
        name: Name,
        written: &[Argument],
        span: Span,
    ) -> Vec<ExprId> {
        if !written.iter().any(is_string) {
            return self.ordered(written);
        }
        let members = self.member_formats(name.symbol);
        let positions = members.iter().flatten().copied();
        let positions = Vec::from_iter(positions.filter(|&at| written.get(at).is_some_and(is_string)));
        match positions[..] {
            [] => return self.ordered(written),
            // Only a format has named arguments.
            [position, ..] if members.len() == 1 || written.iter().any(|it| it.name.is_some()) => {
                return self.ending_in_format(written, position, span);
            }
            _ => {}
        }
        let plain = self.positional(written);
        let readings =
            positions.into_iter().map(|at| self.format_reading(written, &plain, at, span)).collect();
        self.program.format_readings.insert(receiver, readings);
        plain
    }

    /// Remembers where a local function, or a local that holds a function, takes its `Format`.
    pub(super) fn note_format_taker(&mut self, local: Option<LocalId>, position: Option<usize>) {
        self.context.body.format_takers.extend(local.zip(position));
    }

    pub(super) fn note_bound_function(&mut self, pattern: PatternId, value: ExprId) {
        let position = self.format_position(value);
        self.note_format_taker(self.program.bound_local(pattern), position);
    }

    /// Where the function that an expression gives takes its `Format`, as far as annotations tell.
    fn format_position(&mut self, function: ExprId) -> Option<usize> {
        match &self.program.exprs[function].kind {
            ExprKind::Local(local) => self.context.body.format_takers.get(local).copied(),
            &ExprKind::Global(id) => self.format_position_in_definition(id, MOST_ALIASES),
            &ExprKind::TraitMethod(of, index) => {
                self.format_position_in_type(&self.program.traits[of].methods[index].ty)
            }
            ExprKind::Annotated(_, ty) => self.format_position_in_type(ty),
            ExprKind::Lambda(lambda) => {
                let (&last, others) = lambda.parameters.split_last()?;
                let PatternKind::Annotated(_, ty) = &self.program.patterns[last].kind else { return None };
                self.is_format(ty).then_some(others.len())
            }
            _ => None,
        }
    }

    pub(super) fn format_position_in_type(&self, ty: &Type) -> Option<usize> {
        match unqualified(ty) {
            TypeKind::ByRef(target) => self.format_position_in_type(target),
            TypeKind::Function { parameters, .. } => {
                parameters.split_last().filter(|it| self.is_format(it.0)).map(|it| it.1.len())
            }
            _ => None,
        }
    }

    pub(super) fn format_position_in_value(&self, value: &ValueDefinition) -> Option<usize> {
        let parameters = match (&value.head, &value.annotation, &value.body.kind) {
            (ValueHead::Function { parameters, .. }, ..) => parameters,
            (_, Some(annotation), _) => return self.format_position_in_written(annotation),
            (_, None, ast::ExprKind::Lambda { parameters, .. }) => parameters,
            _ => return None,
        };
        let (last, others) = parameters.split_last()?;
        matches!(&last.kind, ast::PatternKind::Annotated { ty, .. } if self.is_written_format(ty))
            .then_some(others.len())
    }

    /// Where the function that an item defines or declares takes its `Format`.
    pub(in crate::resolve) fn format_position_in_item(&mut self, site: Site) -> Option<usize> {
        self.format_position_through_aliases(site, MOST_ALIASES)
    }

    fn format_position_through_aliases(&mut self, site: Site, aliases: usize) -> Option<usize> {
        self.within(site.module, |this| match &site.item.kind {
            ItemKind::Declaration { ty, .. } => this.format_position_in_written(ty),
            ItemKind::Value(value @ ValueDefinition { head: ValueHead::Name(_), annotation: None, .. })
                if aliases > 0 =>
            {
                // The alias's own definition reports the mistakes in this name.
                match this.quietly(|this| this.named_value(&value.body)).0 {
                    Some(Value::Definition(id)) => this.format_position_in_definition(id, aliases - 1),
                    Some(Value::TraitMethod(of, index)) => {
                        this.format_position_in_type(&this.program.traits[of].methods[index].ty)
                    }
                    _ => this.format_position_in_value(value),
                }
            }
            ItemKind::Value(value) => this.format_position_in_value(value),
            _ => None,
        })
    }

    fn format_position_in_definition(&mut self, id: DefId, aliases: usize) -> Option<usize> {
        let sources = self.values.get(&id)?;
        let sites = Vec::from_iter(sources.declarations.iter().copied().chain(sources.definition));
        sites.into_iter().find_map(|site| self.format_position_through_aliases(site, aliases))
    }

    fn format_position_in_written(&self, ty: &ast::Type) -> Option<usize> {
        match &ty.kind {
            ast::TypeKind::Mutable(inner) | ast::TypeKind::Const(inner) => {
                self.format_position_in_written(inner)
            }
            ast::TypeKind::Function { parameters, .. } => {
                parameters.split_last().filter(|it| self.is_written_format(it.0)).map(|it| it.1.len())
            }
            _ => self.format_position_in_type(self.expansion_of(self.type_named_by(ty)?)?),
        }
    }

    fn is_written_format(&self, ty: &ast::Type) -> bool {
        match self.type_named_by(ty) {
            Some(TypeItem::Adt(adt)) => Some(adt) == self.program.known.format,
            item => item.and_then(|it| self.expansion_of(it)).is_some_and(|ty| self.is_format(ty)),
        }
    }

    fn is_format(&self, ty: &Type) -> bool {
        matches!(unqualified(ty), &TypeKind::Named(TypeHead::Adt(adt), _) if Some(adt) == self.program.known.format)
    }

    /// It reports nothing, as the type is also resolved where it is written.
    fn type_named_by(&self, ty: &ast::Type) -> Option<TypeItem> {
        let path = match &ty.kind {
            ast::TypeKind::Mutable(inner) | ast::TypeKind::Const(inner) => return self.type_named_by(inner),
            ast::TypeKind::Named { path, .. } => path,
            _ => return None,
        };
        let entry = match path.segments[..] {
            [name] => self.candidates::<TypeItem>(name).first().copied(),
            [alias, name] => self.defined_in(self.find_alias(alias.symbol)??, name.symbol).next(),
            _ => None,
        };
        entry.map(|entry| entry.item)
    }

    fn expansion_of(&self, item: TypeItem) -> Option<&Type> {
        let TypeItem::Alias(alias) = item else { return None };
        Some(&self.aliases[alias].expansion.as_ref()?.1)
    }

    fn member_formats(&mut self, name: Symbol) -> Vec<Option<usize>> {
        if self.member_formats.is_none() {
            self.member_formats = Some(self.find_member_formats());
        }
        self.member_formats.as_ref().and_then(|all| all.get(&name)).cloned().unwrap_or_default()
    }

    fn find_member_formats(&mut self) -> MemberFormats {
        let after_receiver = |position: Option<usize>| position?.checked_sub(1);
        let mut members = Vec::new();
        for id in Vec::from_iter(self.values.keys().copied()) {
            let sources = &self.values[&id];
            let site = sources.definition.or(sources.declarations.first().copied());
            if let Some([_, .., name]) =
                site.and_then(|it| value_path(&it.item.kind)).map(|it| &it.segments[..])
            {
                members.push((
                    name.symbol,
                    after_receiver(self.format_position_in_definition(id, MOST_ALIASES)),
                ));
            }
        }
        let declared = self.program.traits.iter().flat_map(|it| &it.methods);
        members.extend(declared.map(|it| (it.name, after_receiver(self.format_position_in_type(&it.ty)))));
        for adt in &self.program.adts {
            let fields = adt.variants.iter().flat_map(|it| &it.fields).map(|it| (it.info.name, &it.ty));
            let listed = adt.methods.iter().map(|(name, ty)| (*name, ty));
            let may_be_called = |(_, ty): &(Symbol, &Type)| !matches!(unqualified(ty), TypeKind::Named(..));
            let callable = fields.filter(may_be_called).chain(listed);
            members.extend(callable.map(|(name, ty)| (name, self.format_position_in_type(ty))));
        }
        let mut formats = MemberFormats::default();
        members.iter().filter(|it| it.1.is_some()).for_each(|it| _ = formats.entry(it.0).or_default());
        for (name, position) in members {
            let positions = formats.get_mut(&name).filter(|known| !known.contains(&position));
            positions.into_iter().for_each(|positions| positions.push(position));
        }
        formats
    }

    fn ending_in_format(&mut self, written: &[Argument], position: usize, span: Span) -> Vec<ExprId> {
        let mut arguments = self.positional(&written[..position]);
        let message = self.message(&written[position..], span);
        arguments.push(self.format_value(message, &written[position..]));
        arguments
    }

    fn format_reading(
        &mut self,
        written: &[Argument],
        plain: &[ExprId],
        position: usize,
        span: Span,
    ) -> FormatReading {
        let (format, given) = (&written[position..], plain[position + 1..].to_vec());
        let (message, mistake) = self.quietly(|this| this.checked_message(format, given, span));
        let has_placeholders = message.as_ref().is_some_and(|it| it.plain_text().is_none());
        let arguments = match mistake {
            Some(mistake) => Err(mistake),
            None => Ok([&plain[..position], &[self.format_value(message, format)]].concat().into()),
        };
        FormatReading { position, arguments, has_placeholders }
    }

    /// Takes back what `work` reports, and gives the first such message.
    fn quietly<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> (T, Option<String>) {
        let (reported, unknown) = (self.diagnostics.len(), self.unknown_names.len());
        let result = work(self);
        self.unknown_names.truncate(unknown);
        let first = self.diagnostics.drain(reported..).next();
        (result, first.map(|mistake| mistake.message))
    }

    fn format_value(&mut self, message: Option<Message>, written: &[Argument]) -> ExprId {
        let span = written.iter().fold(written[0].value.span, |span, it| span.to(it.value.span));
        let (Some(mut message), Some((format, parts))) = (message, self.format_types()) else {
            return self.add(ExprKind::Error, span);
        };
        let mut statements = Vec::new();
        for argument in &mut message.arguments {
            if !matches!(self.program.exprs[*argument].kind, ExprKind::Literal(_)) {
                let (local, pattern) = self.hidden_borrow(self.span_of(*argument));
                statements.push(let_statement(pattern, *argument));
                // This only names the local. The lambda gets mentions of its own.
                *argument = self.add(ExprKind::Local(local), self.span_of(*argument));
            }
        }
        // An editor must not take what the format becomes for an argument that was written.
        let start = Span { end: span.start, ..span };
        let lambda = self.lambda(|this| {
            let ((out, parameter), mut statements) = (this.hidden_local(start), Vec::new());
            this.put_parts(message, PUT_PARTS, out, start, &mut statements);
            let body = ExprKind::Block { statements: statements.into(), result: None };
            (vec![parameter], None, this.add(body, span))
        });
        let mut value = self.add(lambda, span);
        for adt in [parts, format] {
            value = self.add(ExprKind::Construct { adt, variant: 0, fields: thin_vec![(0, value)] }, span);
        }
        self.add(ExprKind::Block { statements: statements.into(), result: Some(value) }, span)
    }

    /// `Format`, and the struct that its one field borrows.
    fn format_types(&self) -> Option<(AdtId, AdtId)> {
        let format = self.program.known.format?;
        let TypeKind::ByRef(parts) = &self.program.adts[format].variants.first()?.fields.first()?.ty.kind
        else {
            return None;
        };
        let TypeKind::Named(TypeHead::Adt(parts), _) = parts.kind else { return None };
        Some((format, parts))
    }

    fn hidden_borrow(&mut self, span: Span) -> (LocalId, PatternId) {
        let boxed = |kind| Box::new(Type { kind, span });
        let target = TypeKind::Variable(self.anonymous_type_variable("a".into(), span));
        let (local, pattern) = self.hidden_local(span);
        (
            local,
            self.add_pattern(PatternKind::Annotated(pattern, boxed(TypeKind::ByRef(boxed(target)))), span),
        )
    }
}

fn is_string(argument: &Argument) -> bool {
    argument.name.is_none() && matches!(argument.value.kind, ast::ExprKind::Literal(ast::Literal::String(_)))
}
