//! Advice on mistakes of types, and the edits that carry it out.
//!
//! An edit is offered only where it is sure to parse and to mend the mistake. Elsewhere the advice is only words.

use super::{Inferrer, codes};
use crate::base::diagnostics::{Diagnostic, SourceEdit};
use crate::base::source::{FileId, SourceMap, Span};
use crate::hir::{self, ExprId, ExprKind, PatternId, TypeHead};
use crate::types::{Con, Printer, TypeId, Types};

impl<'p> Inferrer<'p> {
    /// `value` is the expression that has the wrong type, unless a pattern or the like has.
    pub(super) fn advise_on_mismatch(
        &self,
        error: Diagnostic,
        found: TypeId,
        wanted: TypeId,
        value: Option<ExprId>,
    ) -> Diagnostic {
        let Some(span) = error.span else { return error };
        let is_number =
            |ty| matches!(self.types.con(ty), Some(Con::Named(TypeHead::Int(_) | TypeHead::Float(_))));
        let converts = is_number(wanted) && (is_number(found) || [Types::CHAR, Types::BOOL].contains(&found));
        let text = self.sources.text(span);
        // Desugaring gives what it makes the span of a whole statement.
        let is_editable = !text.contains(['\n', ';']) && !text.contains(":=");
        let (error, title, edits) = match (self.types.as_function(found), self.types.as_function(wanted)) {
            (Some(found), Some(wanted))
                if found.parameters.iter().zip(&wanted.parameters).any(|(&own, &given)| {
                    let heads = [own, given].map(|ty| self.types.core_con(ty));
                    !heads.contains(&None) && heads.iter().filter(|&&it| it == Some(Con::ByRef)).count() == 1
                }) =>
            {
                return error.note("a parameter must be a `ByRef` in both types, or in neither");
            }
            (Some(found), Some(wanted))
                if {
                    let allowed = self.types.restriction(wanted.usage);
                    allowed.variables.is_empty()
                        && allowed.known.join(self.types.restriction(found.usage).known) != allowed.known
                } =>
            {
                return error.note("a function can stand in only for one that is at least as restricted");
            }
            _ if converts && value.is_none() && self.patterns_near(span).any(|(_, it)| it.span == span) => {
                return error.help("a pattern can't convert: convert the value that it matches");
            }
            _ if value.is_none() => return error,
            _ if converts => {
                let name = self.describe(wanted);
                let error = error.help(format!("nothing converts implicitly: write `{name}(...)` around it"));
                (error, format!("Convert to `{name}`"), SourceEdit::around(span, format!("{name}("), ")"))
            }
            _ if is_number(found) && wanted == Types::BOOL => {
                let zero = match self.types.con(found) {
                    Some(Con::Named(TypeHead::Float(_))) => "0.0",
                    _ => "0",
                };
                let (open, close) = if follows_operator(self.sources, span) { ("(", ")") } else { ("", "") };
                let error = error.help(format!("compare it with zero: `... != {zero}`"));
                if text.contains(':') || text.starts_with("if ") {
                    return error;
                }
                (
                    error,
                    "Compare with zero".into(),
                    SourceEdit::around(span, open, format!(" != {zero}{close}")),
                )
            }
            (Some(function), None)
                if function.parameters.is_empty()
                    && (self.types.unknown(function.result).is_some()
                        || self.types.core_con(function.result) == self.types.core_con(wanted)) =>
            {
                let (open, close) = if text.contains(' ') { ("(", ")()") } else { ("", "()") };
                let error = error.help("call the function: add `()`");
                (error, "Call the function".into(), SourceEdit::around(span, open, close))
            }
            _ => return error,
        };
        if is_editable {
            error.suggest(title, edits.into_iter().filter(|it| !it.text.is_empty()))
        } else {
            error
        }
    }

    /// If the mistake is in what a lambda gives, points out a `return` that may have been meant for the outer function.
    pub(super) fn note_return_in_lambda(&self, error: Diagnostic) -> Diagnostic {
        let Some(span) = error.span.filter(|_| error.code == codes::MISMATCH) else { return error };
        let lambdas = Vec::from_iter(self.exprs_near(span).filter_map(|(_, expr)| match &expr.kind {
            ExprKind::Lambda(lambda) => Some((expr.span, lambda.body)),
            _ => None,
        }));
        let innermost = |span: Span| {
            lambdas.iter().filter(|it| it.0.encloses(span)).min_by_key(|it| it.0.end - it.0.start).copied()
        };
        let is_written = |span, word| self.sources.text(span).trim_start_matches('(').starts_with(word);
        let Some((whole, body)) = innermost(span).filter(|it| is_written(it.0, "lambda")) else {
            return error;
        };
        let returns = Vec::from_iter(self.exprs_near(span).filter_map(|(_, expr)| match expr.kind {
            ExprKind::Return(value) if is_written(expr.span, "return") => Some((expr.span, value)),
            _ => None,
        }));
        let mut returns = returns.into_iter().filter(|it| innermost(it.0) == Some((whole, body))).peekable();
        let Some(&(first, _)) = returns.peek() else { return error };
        let gives = |value| {
            self.value_span(value) == span
                || self.program.results(value).iter().any(|&it| self.expr(it).span == span)
        };
        let at_fault = returns.find(|&(place, value)| place == span || value.is_some_and(gives));
        match at_fault.map(|it| it.0).or((whole == span || gives(body)).then_some(first)) {
            Some(place) => error
                .label(place, "this `return` leaves only the lambda, not the function around it")
                .note("to leave the outer function, use a `for` loop, or test what the lambda gives"),
            None => error,
        }
    }

    /// Offers `unsafe` before the call, access or assignment of which `span` is a part.
    pub(super) fn suggest_unsafe(&self, error: Diagnostic, span: Span) -> Diagnostic {
        let spans =
            Vec::from_iter(self.exprs_near(span).filter(|(_, it)| it.span.encloses(span)).map(|it| it.1));
        let Some(start) = spans.iter().map(|it| it.span.start).max() else { return error };
        let goes_on = |kind: &ExprKind| {
            use ExprKind::*;
            matches!(kind, Call { .. } | MethodCall { .. } | Member { .. } | Index { .. } | Slice { .. })
                || matches!(kind, Deref(_) | Assign { .. } | Asm(_))
        };
        let longer = spans.iter().filter(|it| it.span.start == start && goes_on(&it.kind));
        let whole = longer.fold(Span { start, ..span }, |whole, it| whole.to(it.span));
        let is_in_format = self.sources.text_before(whole).ends_with('{')
            && self.sources.text_after(whole).starts_with(['}', ':']);
        match follows_operator(self.sources, whole) {
            _ if is_in_format => error,
            true => error.suggest("Add `unsafe`", SourceEdit::around(whole, "(unsafe ", ")")),
            false => error.suggest("Add `unsafe`", [SourceEdit::before(whole, "unsafe ")]),
        }
    }

    /// Offers to turn an `if` that has no `else` into a `when`.
    pub(super) fn suggest_when(&self, error: Diagnostic, condition: ExprId, then: ExprId) -> Diagnostic {
        let (condition, then) = (self.expr(condition).span, self.expr(then).span);
        let before = self.sources.text_before(condition).trim_end();
        let Some(start) = before.strip_suffix("if").map(|rest| rest.len() as u32) else { return error };
        let keyword = Span { start, end: start + "if".len() as u32, ..condition };
        let rest = Span { start: condition.end, end: then.end.max(condition.end), ..condition };
        let edits = self.sources.find_word(rest, "then").map(|then| SourceEdit::replace(then, "do"));
        error
            .suggest("Change `if` to `when`", [SourceEdit::replace(keyword, "when")].into_iter().chain(edits))
    }

    /// Offers `length` for another language's name for it, and takes away the parentheses of a call.
    pub(super) fn suggest_length(&self, error: Diagnostic, name: Span) -> Diagnostic {
        let parentheses = if self.sources.text_after(name).starts_with("()") { 2 } else { 0 };
        error.suggest_text(Span { end: name.end + parentheses, ..name }, "length")
    }

    /// Offers a `where` line for the instance whose head is at `head`.
    pub(super) fn suggest_context(
        &self,
        error: Diagnostic,
        head: Span,
        name: &str,
        arguments: &[TypeId],
    ) -> Diagnostic {
        let variables =
            self.context.type_variables.iter().map(|(&id, &ty)| (ty, &self.program.type_variables[id]));
        let of_head = Vec::from_iter(variables.filter(|(_, variable)| head.encloses(variable.span)));
        let written = |&argument: &TypeId| {
            let (_, variable) =
                of_head.iter().find(|it| self.types.core(it.0) == self.types.core(argument))?;
            Some(format!("'{}", variable.name))
        };
        let Some(arguments) = arguments.iter().map(written).collect::<Option<Vec<_>>>() else { return error };
        let line = format!("where {name}({})", arguments.join(", "));
        error
            .help(format!("put `{line}` on the line before it"))
            .suggest(format!("Add `{line}`"), [SourceEdit::line_above(self.sources, head, &line)])
    }

    /// A type as it can be written in `file`, if it has no variables and that file surely knows its names.
    pub(super) fn type_to_write(&self, ty: TypeId, file: FileId) -> Option<String> {
        let prelude = self.program.adts[self.program.known.pair].span.file;
        let all = Span { file, start: 0, end: self.sources.file(file).text.len() as u32 };
        let mut is_known = self.types.variables(&[ty]).is_empty() && !self.types.has_error(&[ty]);
        self.types.walk(&[ty], |part| {
            if let Some(Con::Named(TypeHead::Adt(adt))) = self.types.con(part) {
                let adt = &self.program.adts[adt];
                let is_plain = |word| !self.sources.text_before(word).ends_with('.');
                is_known &=
                    adt.span.file == prelude || self.sources.find_word(all, &adt.name).is_some_and(is_plain);
            }
        });
        is_known.then(|| Printer::for_source(self.types, self.program, Vec::new()).print(ty))
    }

    /// Those of the definition in which `span` lies.
    pub(super) fn exprs_near(&self, span: Span) -> impl Iterator<Item = (ExprId, &'p hir::Expr)> + use<'p> {
        let (program, nodes) = (self.program, self.program.nodes_at(span));
        let ids = nodes.into_iter().flat_map(|it| it.exprs.start.index()..it.exprs.end.index());
        ids.map(ExprId::new).map(move |id| (id, &program.exprs[id]))
    }

    pub(super) fn patterns_near(
        &self,
        span: Span,
    ) -> impl Iterator<Item = (PatternId, &'p hir::Pattern)> + use<'p> {
        let (program, nodes) = (self.program, self.program.nodes_at(span));
        let ids = nodes.into_iter().flat_map(|it| it.patterns.start.index()..it.patterns.end.index());
        ids.map(PatternId::new).map(move |id| (id, &program.patterns[id]))
    }
}

/// Whether only an operand can stand at `span`, so that anything looser needs parentheses.
fn follows_operator(sources: &SourceMap, span: Span) -> bool {
    let before = sources.text_before(span);
    let (earlier, line) = before.rsplit_once('\n').unwrap_or(("", before));
    let starts_line = line.trim().is_empty();
    let line = if starts_line { earlier.rsplit('\n').next().unwrap_or_default() } else { line };
    let code = if starts_line { line.split("//").next().unwrap_or_default() } else { line }.trim_end();
    let word = code.rsplit(|letter| !unicode_ident::is_xid_continue(letter)).next().unwrap_or_default();
    code.ends_with(['+', '-', '*', '/', '%', '&', '|', '<', '>', '~', '!', '.', ':'])
        || (code.ends_with('^') && !starts_line)
        || ["==", "!=", " <=", " >=", "..="].iter().any(|operator| code.ends_with(operator))
        || matches!(word, "and" | "or" | "not")
        || (word == "in"
            && code.split([' ', '(']).rfind(|it| matches!(*it, "for" | "case" | "let" | "label"))
                == Some("for"))
}
