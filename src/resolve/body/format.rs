//! Checks formats, and turns `print`, `write`, `panic` and `assert` into calls of the library.
//!
//! ```text
//! println("{} left", count())   def value = count()
//!                               def out = console()
//!                               put_value(out, value)
//!                               put_text(out, " left\n")
//!                               finish(out)
//! ```
//!
//! The arguments are evaluated before any text is written, so an argument that prints or throws leaves no half line.

use super::let_statement;
use super::template::{self, Hole, Spec, TemplatePiece};
use crate::base::diagnostics::{Diagnostic, SourceEdit};
use crate::base::source::Span;
use crate::hir::{
    ExprId, ExprKind, LangItem, Literal, LocalId, PatternKind, Statement, Type, TypeHead, TypeKind,
};
use crate::resolve::{Resolver, codes, counted};
use crate::syntax::ast::{self, Argument, Name};
use crate::syntax::offset_in_string;
use std::ops::Range;
use thin_vec::thin_vec;

/// A checked format and its arguments.
#[derive(Default)]
pub(super) struct Message {
    parts: Vec<MessagePart>,
    pub arguments: Vec<ExprId>,
}

enum MessagePart {
    Text(String),
    /// By index in `Message::arguments`.
    Value(usize, Spec),
}

/// The library's function for each kind of part.
pub(super) struct PartFunctions {
    text: LangItem,
    value: LangItem,
    padded: LangItem,
    integer: LangItem,
}

/// These take a `Formatter`.
pub(super) const PUT_PARTS: PartFunctions = PartFunctions {
    text: LangItem::PutText,
    value: LangItem::PutValue,
    padded: LangItem::PutPadded,
    integer: LangItem::PutInteger,
};
/// These take anything that has one to lend.
const WRITE_PARTS: PartFunctions = PartFunctions {
    text: LangItem::WriteText,
    value: LangItem::WriteValue,
    padded: LangItem::WritePadded,
    integer: LangItem::WriteInteger,
};

impl Resolver<'_> {
    pub(super) fn print(
        &mut self,
        arguments: &[Argument],
        to_error: bool,
        ends_line: bool,
        span: Span,
    ) -> ExprKind {
        let message = if arguments.is_empty() && ends_line {
            Some(Message::default())
        } else {
            self.message(arguments, span)
        };
        let Some(mut message) = message else { return ExprKind::Error };
        if ends_line {
            message.push_text("\n");
        }
        if let Some(text) = message.plain_text().filter(|_| !to_error) {
            let text = self.text(text, span);
            return only(self.library_call(LangItem::PrintText, vec![text], span));
        }
        let mut statements = Vec::new();
        self.evaluate_arguments(&mut message, &mut statements);
        let console = self.library_call(
            if to_error { LangItem::ErrorConsole } else { LangItem::Console },
            Vec::new(),
            span,
        );
        let out = self.bind_hidden(console, &mut statements);
        self.put_parts(message, PUT_PARTS, out, span, &mut statements);
        let out = self.use_local(out, span);
        ExprKind::Block {
            statements: statements.into(),
            result: Some(self.library_call(LangItem::FinishFormatting, vec![out], span)),
        }
    }

    pub(super) fn write(&mut self, arguments: &[Argument], span: Span) -> ExprKind {
        let [out, format @ ..] = arguments else {
            self.error(
                codes::FORMAT,
                span,
                "`write` takes a `Formatter` or a `Writer`, a format, and the format's arguments",
            );
            return ExprKind::Error;
        };
        let out = self.unnamed(out);
        let Some(mut message) = self.message(format, span) else { return ExprKind::Error };
        if message.parts.is_empty() {
            message.push_text("");
        }
        let mut statements = Vec::new();
        let out = self.lend_formatter(out, &mut statements);
        self.evaluate_arguments(&mut message, &mut statements);
        self.put_parts(message, WRITE_PARTS, out, span, &mut statements);
        ExprKind::Block { statements: statements.into(), result: None }
    }

    /// `default` is the message when there are no arguments.
    pub(super) fn panic(&mut self, arguments: &[Argument], default: &str, span: Span) -> ExprKind {
        let message = match arguments {
            [] => Some(Message { parts: vec![MessagePart::Text(default.to_owned())], arguments: Vec::new() }),
            _ => self.message(arguments, span),
        };
        let Some(mut message) = message else { return ExprKind::Error };
        if let Some(text) = message.plain_text() {
            let [file, line] = self.location(span);
            let text = self.text(text, span);
            return only(self.library_call(LangItem::PanicText, vec![file, line, text], span));
        }
        let mut statements = Vec::new();
        self.evaluate_arguments(&mut message, &mut statements);
        let location = self.location(span).to_vec();
        let begin = self.library_call(LangItem::BeginPanic, location, span);
        let out = self.bind_hidden(begin, &mut statements);
        self.put_parts(message, PUT_PARTS, out, span, &mut statements);
        let (out, [file, line]) = (self.use_local(out, span), self.location(span));
        ExprKind::Block {
            statements: statements.into(),
            result: Some(self.library_call(LangItem::EndPanic, vec![out, file, line], span)),
        }
    }

    pub(super) fn assert(&mut self, arguments: &[Argument], span: Span) -> ExprKind {
        let [condition, format @ ..] = arguments else {
            self.error(codes::ARGUMENTS, span, "`assert` needs a condition");
            return ExprKind::Error;
        };
        let lines: Vec<&str> = self.sources.text(condition.value.span).lines().map(str::trim).collect();
        let condition = self.unnamed(condition);
        let failure = self.panic(format, &format!("assertion failed: {}", lines.join(" ")), span);
        let otherwise = Some(self.add(failure, span));
        ExprKind::If { condition, then: self.literal(Literal::Unit, span), otherwise }
    }

    pub(super) fn assert_equal(&mut self, arguments: &[Argument], span: Span) -> ExprKind {
        let [left, right] = arguments else {
            self.error(
                codes::ARGUMENTS,
                span,
                format!("`assert_eq` takes 2 arguments, but is given {}", arguments.len()),
            );
            return ExprKind::Error;
        };
        let text = [left, right]
            .map(|side| self.sources.text(side.value.span).split_whitespace().collect::<Vec<_>>().join(" "));
        let mut given = self.positional(arguments);
        given.push(self.text(&text.join(" == "), span));
        given.extend(self.location(span));
        only(self.library_call(LangItem::CheckEqual, given, span))
    }

    /// Where a range of a literal's text is written.
    pub(super) fn span_in_literal(&self, literal: Span, text: &str, range: Range<usize>) -> Span {
        let written = self.sources.text(literal);
        let is_verbatim = written.strip_prefix('"').is_some_and(|rest| rest.starts_with(&text[..range.end]));
        let start = if is_verbatim { Some(1 + range.start) } else { offset_in_string(written, range.start) };
        // An escape inside the range leaves only the whole literal to point at.
        match start.filter(|&start| written.get(start..start + range.len()) == text.get(range.clone())) {
            Some(start) => {
                let start = literal.start + start as u32;
                Span { start, end: start + range.len() as u32, ..literal }
            }
            None => literal,
        }
    }

    pub(super) fn message(&mut self, written: &[Argument], call: Span) -> Option<Message> {
        // One value that is no literal may be a `Format`, which is passed on.
        if let ([only], Some(format)) = (written, self.program.known.format)
            && only.name.is_none()
            && super::literal_of(&only.value).is_none()
        {
            let (value, span) = (self.expr(&only.value), only.value.span);
            let ty = Type { kind: TypeKind::Named(TypeHead::Adt(format), Vec::new()), span };
            let arguments = vec![self.add(ExprKind::Annotated(value, Box::new(ty)), span)];
            return Some(Message { parts: vec![MessagePart::Value(0, Spec::PLAIN)], arguments });
        }
        let given = written.iter().skip(1).map(|argument| self.expr(&argument.value)).collect();
        self.checked_message(written, given, call)
    }

    /// `arguments` are those that follow the format in `written`, resolved.
    pub(super) fn checked_message(
        &mut self,
        written: &[Argument],
        arguments: Vec<ExprId>,
        call: Span,
    ) -> Option<Message> {
        let Some((format, given)) = written.split_first() else {
            self.error(codes::FORMAT, call, "a format in quotes is needed here");
            return None;
        };
        let mut message = Message { parts: Vec::new(), arguments };
        let literal = format.value.span;
        let text = match &format.value.kind {
            ast::ExprKind::Literal(ast::Literal::String(text)) if format.name.is_none() => text,
            ast::ExprKind::Error => return None,
            _ => {
                let error = Diagnostic::error(codes::FORMAT, literal, "a format must be a string literal");
                let error = error.help("to show a value, put the format `\"{}\"` before it");
                let holes = vec!["{}"; given.len() + 1].join(" ");
                let edit =
                    format.name.is_none().then(|| SourceEdit::before(literal, format!("\"{holes}\", ")));
                self.report(error.suggest("Add a format", edit));
                return None;
            }
        };
        let pieces = template::split(text).map_err(|mistake| {
            self.error(codes::FORMAT, self.span_in_literal(literal, text, mistake.range), mistake.message);
        });
        let (mut next, mut needed) = (0, 0);
        let mut is_used = vec![false; given.len()];
        for piece in pieces.ok()? {
            let Hole { name, options, range } = match piece {
                TemplatePiece::Hole(hole) => hole,
                TemplatePiece::Text(text) => {
                    message.push_text(&text);
                    continue;
                }
            };
            let span = self.span_in_literal(literal, text, range);
            let spec =
                Spec::parse(options).map_err(|complaint| self.error(codes::FORMAT, span, complaint)).ok()?;
            let has_name = |argument: &Argument| argument.name.is_some_and(|own| own.symbol == name);
            let position = match name {
                "" => Some(next),
                _ => name.parse::<u16>().ok().map(usize::from).or_else(|| given.iter().position(has_name)),
            };
            next += usize::from(name.is_empty());
            if let Some(index) = position {
                needed = needed.max(index + 1);
                is_used.get_mut(index).into_iter().for_each(|is_used| *is_used = true);
            } else {
                message.arguments.push(self.captured(name, span)?);
            }
            message
                .parts
                .push(MessagePart::Value(position.unwrap_or_else(|| message.arguments.len() - 1), spec));
        }
        if needed != given.len() {
            let text =
                format!("the format takes {}, but is given {}", counted(needed, "argument"), given.len());
            self.error(codes::FORMAT, given.get(needed).map_or(literal, |extra| extra.value.span), text);
            return None;
        }
        if let Some(unused) = is_used.iter().position(|is_used| !is_used) {
            self.error(codes::FORMAT, given[unused].value.span, "the format never shows this argument");
            return None;
        }
        Some(message)
    }

    /// The variable that `{name}` shows.
    fn captured(&mut self, name: &str, span: Span) -> Option<ExprId> {
        if name.starts_with(|it: char| it.is_ascii_digit())
            || !name.chars().all(unicode_ident::is_xid_continue)
        {
            let error = Diagnostic::error(
                codes::FORMAT,
                span,
                format!("`{name}` is not a name or an argument's number"),
            );
            self.report(
                error.help("write `{}` and pass the value as an argument, or write `{{` for a brace"),
            );
            return None;
        }
        // An editor finds the name by its own span, without the braces.
        let is_exact = self.sources.text(span).strip_prefix('{').is_some_and(|rest| rest.starts_with(name));
        let start = span.start + 1;
        let span = if is_exact { Span { start, end: start + name.len() as u32, ..span } } else { span };
        let value = self.name(Name { symbol: name.into(), span });
        Some(self.add(value, span))
    }

    /// Moves the arguments to hidden locals, but for the last ones if they can as well be read where they are.
    fn evaluate_arguments(&mut self, message: &mut Message, statements: &mut Vec<Statement>) {
        let mut uses = vec![0_usize; message.arguments.len()];
        for part in &message.parts {
            if let MessagePart::Value(index, _) = part {
                uses[*index] += 1;
            }
        }
        let can_wait = |(&argument, &uses): (&ExprId, &usize)| {
            if uses == 1 { self.is_place(argument) } else { self.copy_of_leaf(argument).is_some() }
        };
        let early =
            message.arguments.iter().zip(&uses).rposition(|it| !can_wait(it)).map_or(0, |last| last + 1);
        for argument in &mut message.arguments[..early] {
            if !matches!(self.program.exprs[*argument].kind, ExprKind::Literal(_)) {
                let local = self.bind_hidden(*argument, statements);
                *argument = self.use_local(local, self.span_of(*argument));
            }
        }
    }

    /// Whether an expression is a literal or names a location, with no effects of its own.
    fn is_place(&self, expr: ExprId) -> bool {
        let mut pending = vec![expr];
        while let Some(expr) = pending.pop() {
            match self.program.exprs[expr].kind {
                ExprKind::Literal(_) | ExprKind::Local(_) | ExprKind::Global(_) => {}
                ExprKind::Member { base, .. }
                | ExprKind::VariantField { base, .. }
                | ExprKind::Deref(base)
                | ExprKind::Annotated(base, _) => pending.push(base),
                ExprKind::Index { base, index } => pending.extend([base, index]),
                _ => return false,
            }
        }
        true
    }

    fn copy_of_leaf(&self, expr: ExprId) -> Option<ExprKind> {
        match self.program.exprs[expr].kind {
            ExprKind::Literal(literal) => Some(ExprKind::Literal(literal)),
            ExprKind::Local(local) => Some(ExprKind::Local(local)),
            ExprKind::Global(id) => Some(ExprKind::Global(id)),
            _ => None,
        }
    }

    /// A local through which every part can reach the formatter or writer `out`.
    fn lend_formatter(&mut self, out: ExprId, statements: &mut Vec<Statement>) -> LocalId {
        if let ExprKind::Local(local) = self.program.exprs[out].kind {
            return local;
        }
        let span = self.span_of(out);
        let boxed = |kind| Box::new(Type { kind, span });
        let formatter = TypeKind::Variable(self.anonymous_type_variable("out".into(), span));
        let borrow = boxed(TypeKind::ByRef(boxed(TypeKind::Mutable(boxed(formatter)))));
        let (local, pattern) = self.hidden_local(span);
        statements.push(let_statement(self.add_pattern(PatternKind::Annotated(pattern, borrow), span), out));
        local
    }

    pub(super) fn put_parts(
        &mut self,
        message: Message,
        functions: PartFunctions,
        out: LocalId,
        call: Span,
        statements: &mut Vec<Statement>,
    ) {
        for part in message.parts {
            let mut arguments = vec![self.use_local(out, call)];
            let (function, span) = match part {
                MessagePart::Text(text) => {
                    arguments.push(self.text(&text, call));
                    (functions.text, call)
                }
                MessagePart::Value(index, mut spec) => {
                    let value = message.arguments[index];
                    let span = self.span_of(value);
                    let mut value = match self.copy_of_leaf(value) {
                        Some(ExprKind::Local(local)) => self.use_local(local, span),
                        copy => copy.map_or(value, |copy| self.add(copy, span)),
                    };
                    if spec.style == 's' {
                        (value, spec.style) = (self.library_call(LangItem::AsText, vec![value], span), ' ');
                    }
                    arguments.push(value);
                    arguments.extend((spec != Spec::PLAIN).then(|| self.spec(spec, span)));
                    match spec {
                        Spec::PLAIN => (functions.value, span),
                        Spec { style: ' ', .. } => (functions.padded, span),
                        _ => (functions.integer, span),
                    }
                }
            };
            statements.push(Statement::Expr(self.library_call(function, arguments, span)));
        }
    }

    fn spec(&mut self, spec: Spec, span: Span) -> ExprId {
        let numbers = [spec.width.into(), spec.precision.into()].map(Literal::int);
        let characters = [spec.fill, spec.align, spec.style].map(Literal::Char);
        let flags = [spec.alternate, spec.zero, spec.plus].map(Literal::Bool);
        let arguments =
            numbers.into_iter().chain(characters).chain(flags).map(|it| self.literal(it, span)).collect();
        self.library_call(LangItem::FormatSpec, arguments, span)
    }

    fn location(&mut self, span: Span) -> [ExprId; 2] {
        let file = Literal::String(self.sources.file(span.file).short_name.as_str().into());
        [file, Literal::int(self.sources.line(span).into())].map(|literal| self.literal(literal, span))
    }

    fn text(&mut self, text: &str, span: Span) -> ExprId {
        self.literal(Literal::String(text.into()), span)
    }
}

impl Message {
    fn push_text(&mut self, text: &str) {
        match self.parts.last_mut() {
            Some(MessagePart::Text(last)) => last.push_str(text),
            _ => self.parts.push(MessagePart::Text(text.to_owned())),
        }
    }

    pub fn plain_text(&self) -> Option<&str> {
        match &self.parts[..] {
            [] => Some(""),
            [MessagePart::Text(text)] => Some(text),
            _ => None,
        }
    }
}

fn only(result: ExprId) -> ExprKind {
    ExprKind::Block { statements: thin_vec![], result: Some(result) }
}
