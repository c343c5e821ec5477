//! Calls, and what a top-level name gives when it is called or merely mentioned.

use super::expressions::member_name;
use crate::base::diagnostics::{Diagnostic, SourceEdit};
use crate::base::source::Span;
use crate::hir::{ExprId, ExprKind, Intrinsic, LangItem, Type, TypeHead, TypeKind};
use crate::resolve::scope::Value;
use crate::resolve::{Resolver, codes};
use crate::syntax::ast::{self, Argument};
use thin_vec::thin_vec;

/// The library's names that look like functions but take locations or any number of arguments.
#[derive(Clone, Copy)]
pub enum SpecialForm {
    Array,
    Vector,
    Deref,
    AddressOf,
    Asm,
    Panic,
    Assert,
    AssertEqual,
    Embed,
    Write,
    Print { to_error: bool, ends_line: bool },
}

impl SpecialForm {
    pub fn of(intrinsic: Intrinsic) -> Option<SpecialForm> {
        Some(match intrinsic {
            Intrinsic::Array => SpecialForm::Array,
            Intrinsic::Vector => SpecialForm::Vector,
            Intrinsic::Deref => SpecialForm::Deref,
            Intrinsic::AddressOf => SpecialForm::AddressOf,
            Intrinsic::Asm => SpecialForm::Asm,
            Intrinsic::Panic => SpecialForm::Panic,
            Intrinsic::Assert => SpecialForm::Assert,
            Intrinsic::AssertEqual => SpecialForm::AssertEqual,
            Intrinsic::Embed => SpecialForm::Embed,
            Intrinsic::Write => SpecialForm::Write,
            Intrinsic::Print => SpecialForm::Print { to_error: false, ends_line: false },
            Intrinsic::PrintLine => SpecialForm::Print { to_error: false, ends_line: true },
            Intrinsic::PrintError => SpecialForm::Print { to_error: true, ends_line: false },
            Intrinsic::PrintErrorLine => SpecialForm::Print { to_error: true, ends_line: true },
            _ => return None,
        })
    }
}

impl Resolver<'_> {
    pub(super) fn value(&mut self, value: Value, span: Span) -> ExprId {
        let kind = self.value_kind(value, span);
        self.add(kind, span)
    }

    /// A top-level name that is not being called.
    pub(super) fn value_kind(&mut self, value: Value, span: Span) -> ExprKind {
        match value {
            Value::Definition(id) if self.forms.contains_key(&id) => {
                let name = self.program.definitions[id].name;
                let error = Diagnostic::error(codes::MISUSED, span, format!("`{name}` can only be called"));
                self.report(error.help("to pass it on, call it from a `lambda`"));
                ExprKind::Error
            }
            Value::Definition(id) => ExprKind::Global(id),
            Value::TraitMethod(of, index) => ExprKind::TraitMethod(of, index),
            Value::Constructor(adt, variant) => self.bare_constructor(adt, variant, span),
            Value::Object(adt) => {
                self.wrapper(1, span, |_, arguments| ExprKind::MakeObject(adt, arguments[0]))
            }
            Value::Conversion(head) => {
                self.wrapper(1, span, |this, arguments| this.conversion(head, arguments[0], span))
            }
            Value::Error => ExprKind::Error,
        }
    }

    /// A lambda that hands its parameters to `body`.
    pub(super) fn wrapper(
        &mut self,
        parameter_count: usize,
        span: Span,
        body: impl FnOnce(&mut Self, Vec<ExprId>) -> ExprKind,
    ) -> ExprKind {
        self.lambda(|this| {
            let (locals, parameters): (Vec<_>, Vec<_>) =
                (0..parameter_count).map(|_| this.hidden_local(span)).unzip();
            let arguments = locals.into_iter().map(|local| this.use_local(local, span)).collect();
            let body = body(this, arguments);
            (parameters, None, this.add(body, span))
        })
    }

    pub(super) fn call(&mut self, callee: &ast::Expr, arguments: &[Argument], span: Span) -> ExprKind {
        let function = match (self.named_value(callee), &callee.kind) {
            (Some(Value::Definition(id)), _) if self.forms.contains_key(&id) => {
                return self.form(self.forms[&id], callee, arguments, span);
            }
            (Some(Value::Constructor(adt, variant)), _) => {
                return self.construct(adt, variant, arguments, span);
            }
            (Some(Value::Object(adt)), _) => {
                return self.with_one(callee, arguments, span, |_, inner| ExprKind::MakeObject(adt, inner));
            }
            (Some(Value::Conversion(head)), _) => {
                return self
                    .with_one(callee, arguments, span, |this, inner| this.conversion(head, inner, span));
            }
            (Some(Value::Error), _) => {
                let arguments = arguments.iter().map(|argument| self.expr(&argument.value)).collect();
                return ExprKind::Call { callee: self.add(ExprKind::Error, callee.span), arguments };
            }
            (Some(value), _) => self.value(value, callee.span),
            (None, ast::ExprKind::Field { base, name }) => match self.variant_field(base, *name) {
                Some(field) => self.add(field, callee.span),
                None => {
                    let receiver = self.expr(base);
                    return ExprKind::MethodCall {
                        receiver,
                        name: Box::new(member_name(*name)),
                        arguments: self.method_arguments(receiver, *name, arguments, span).into(),
                    };
                }
            },
            (None, _) => self.expr(callee),
        };
        ExprKind::Call { callee: function, arguments: self.call_arguments(function, arguments, span).into() }
    }

    pub(super) fn positional(&mut self, arguments: &[Argument]) -> Vec<ExprId> {
        arguments.iter().map(|argument| self.unnamed(argument)).collect()
    }

    pub(super) fn unnamed(&mut self, argument: &Argument) -> ExprId {
        if let Some(name) = argument.name {
            let message = format!("only a constructor takes a named argument such as `{} =`", name.symbol);
            let error = Diagnostic::error(codes::ARGUMENTS, name.span, message).help("pass it by position");
            let written = Span { end: argument.value.span.start, ..name.span };
            self.report(error.suggest(format!("Remove `{} =`", name.symbol), [SourceEdit::remove(written)]));
        }
        self.expr(&argument.value)
    }

    /// The arguments of an ordinary call, of which the last may be named `order`.
    pub(super) fn ordered(&mut self, arguments: &[Argument]) -> Vec<ExprId> {
        match arguments.split_last() {
            Some((last, others)) if last.name.is_some_and(|name| name.symbol == "order") => {
                let mut arguments = self.positional(others);
                arguments.push(self.expr(&last.value));
                arguments
            }
            _ => self.positional(arguments),
        }
    }

    fn form(
        &mut self,
        form: SpecialForm,
        callee: &ast::Expr,
        arguments: &[Argument],
        span: Span,
    ) -> ExprKind {
        match form {
            SpecialForm::Array => ExprKind::Array(self.positional(arguments).into()),
            SpecialForm::Vector => ExprKind::Vector(self.positional(arguments).into()),
            SpecialForm::Deref => self.with_one(callee, arguments, span, |_, inner| ExprKind::Deref(inner)),
            SpecialForm::AddressOf => {
                self.with_one(callee, arguments, span, |_, inner| ExprKind::AddressOf(inner))
            }
            SpecialForm::Asm => self.asm(arguments, span),
            SpecialForm::Panic => self.panic(arguments, "explicit panic", span),
            SpecialForm::Assert => self.assert(arguments, span),
            SpecialForm::AssertEqual => self.assert_equal(arguments, span),
            SpecialForm::Embed => self.embed(arguments, span),
            SpecialForm::Write => self.write(arguments, span),
            SpecialForm::Print { to_error, ends_line } => self.print(arguments, to_error, ends_line, span),
        }
    }

    fn embed(&mut self, arguments: &[Argument], span: Span) -> ExprKind {
        let [
            Argument {
                name: None,
                value: ast::Expr { kind: ast::ExprKind::Literal(ast::Literal::String(name)), .. },
                ..
            },
        ] = arguments
        else {
            self.error(codes::ARGUMENTS, span, "`embed` takes one name, in quotes");
            return ExprKind::Error;
        };
        let bytes = self.add(ExprKind::Error, span);
        self.embeds.push((bytes, name.as_str().into()));
        ExprKind::Block { statements: thin_vec![], result: Some(bytes) }
    }

    fn with_one(
        &mut self,
        callee: &ast::Expr,
        arguments: &[Argument],
        span: Span,
        build: impl FnOnce(&mut Self, ExprId) -> ExprKind,
    ) -> ExprKind {
        if let [only] = self.positional(arguments)[..] {
            return build(self, only);
        }
        let name = self.sources.text(callee.span);
        self.error(
            codes::ARGUMENTS,
            span,
            format!("`{name}` takes 1 argument, but is given {}", arguments.len()),
        );
        ExprKind::Error
    }

    fn conversion(&mut self, to: TypeHead, value: ExprId, span: Span) -> ExprKind {
        let converted = self.library_call(LangItem::Convert, vec![value], span);
        ExprKind::Annotated(converted, Box::new(Type { kind: TypeKind::Named(to, Vec::new()), span }))
    }
}
