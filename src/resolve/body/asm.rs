//! Reads the arguments of `asm`. Registers and instructions are the code generator's to check.

use super::template::{self, TemplatePiece};
use crate::base::diagnostics::Diagnostic;
use crate::base::source::{Span, Symbol};
use crate::hir::{Asm, AsmOptions, AsmSpec, ExprKind};
use crate::resolve::suggest::with_nearest_word;
use crate::resolve::{Resolver, codes, listed};
use crate::syntax::ast::{self, Argument};
use rustc_hash::FxHashSet;

const OPTIONS: [&str; 5] = ["nomem", "readonly", "noreturn", "pure", "preserves_flags"];

impl Resolver<'_> {
    pub(super) fn asm(&mut self, arguments: &[Argument], span: Span) -> ExprKind {
        let reported = self.diagnostics.len();
        let (lines, named) = arguments.split_at(arguments.iter().take_while(|it| it.name.is_none()).count());
        if lines.is_empty() {
            self.error(codes::ASM_FORM, span, "`asm` starts with its instructions, in quotes");
        }
        let lines: Vec<(&str, Span)> = (lines.iter())
            .filter_map(|line| Some((self.asm_text(&line.value, "the instructions")?, line.value.span)))
            .collect();
        let mut spec = AsmSpec {
            template: lines.iter().map(|(text, _)| *text).collect::<Vec<_>>().join("\n"),
            lines: lines.iter().flat_map(|&(text, literal)| self.spans_of_lines(text, literal)).collect(),
            inputs: Vec::new(),
            outputs: Vec::new(),
            clobbers: Vec::new(),
            options: AsmOptions::default(),
            span,
        };
        let mut inputs = Vec::new();
        let mut seen = FxHashSet::default();
        for Argument { name, value } in named {
            let Some(name) = name else {
                self.error(codes::ASM_FORM, value.span, "an input of `asm` needs a name, as in `x = value`");
                continue;
            };
            match name.symbol.as_str() {
                word if !seen.insert(word) => {
                    self.error(codes::ASM_FORM, name.span, format!("`{word}` is given twice"))
                }
                "out" => spec.outputs = self.asm_words(value, "`out`"),
                "clobber" => spec.clobbers = self.asm_words(value, "`clobber`"),
                "options" => spec.options = self.asm_options(value),
                _ => {
                    spec.inputs.push(name.symbol);
                    inputs.push(self.expr(value));
                }
            }
        }
        if spec.options.no_return && !spec.outputs.is_empty() {
            self.error(codes::ASM_FORM, span, "an `asm` that is `noreturn` can't have results");
        }
        if self.diagnostics.len() == reported {
            lines.iter().for_each(|&(text, literal)| self.check_holes(text, literal, &spec));
        }
        if self.diagnostics.len() == reported {
            ExprKind::Asm(Box::new(Asm { spec, inputs }))
        } else {
            ExprKind::Error
        }
    }

    /// Where each line of a literal's text is written.
    fn spans_of_lines(&self, text: &str, literal: Span) -> Vec<Span> {
        let (has_lines, mut start) = (self.sources.text(literal).contains('\n'), 0);
        let span_of = |line: &str| {
            let range = start..start + line.len();
            start = range.end + 1;
            if has_lines { self.span_in_literal(literal, text, range) } else { literal }
        };
        text.split('\n').map(span_of).collect()
    }

    fn check_holes(&mut self, text: &str, literal: Span, spec: &AsmSpec) {
        let pieces = template::split(text).unwrap_or_else(|mistake| {
            self.error(codes::ASM_FORM, self.span_in_literal(literal, text, mistake.range), mistake.message);
            Vec::new()
        });
        let operands = || spec.inputs.iter().chain(&spec.outputs).map(Symbol::as_str);
        for piece in pieces {
            if let TemplatePiece::Hole(hole) = piece
                && !operands().any(|operand| operand == hole.name)
            {
                let message = format!("`{{{}}}` is neither an input nor a result of this `asm`", hole.name);
                let error = Diagnostic::error(
                    codes::ASM_FORM,
                    self.span_in_literal(literal, text, hole.range),
                    message,
                );
                self.report(with_nearest_word(self.sources, error, hole.name, operands()));
            }
        }
    }

    fn asm_options(&mut self, value: &ast::Expr) -> AsmOptions {
        let words = self.asm_words(value, "`options`");
        for word in words.iter().filter(|word| !OPTIONS.contains(&word.as_str())) {
            let error =
                Diagnostic::error(codes::ASM_FORM, value.span, format!("`{word}` is not an option of `asm`"))
                    .note(format!("the options are {}", listed(OPTIONS.map(Symbol::from))));
            self.report(with_nearest_word(self.sources, error, word, OPTIONS));
        }
        let [no_memory, read_only, no_return, pure, preserves_flags] =
            OPTIONS.map(|it| words.contains(&it.into()));
        if no_memory && read_only {
            self.error(codes::ASM_FORM, value.span, "an `asm` can't be both `nomem` and `readonly`");
        } else if pure && no_return {
            self.error(codes::ASM_FORM, value.span, "an `asm` can't be both `pure` and `noreturn`");
        }
        AsmOptions { no_memory, read_only, no_return, pure, preserves_flags }
    }

    fn asm_words(&mut self, value: &ast::Expr, what: &str) -> Vec<Symbol> {
        let text = self.asm_text(value, what).unwrap_or_default();
        let mut words = Vec::new();
        for word in text.split(|it: char| it.is_whitespace() || it == ',').filter(|word| !word.is_empty()) {
            if words.contains(&word.into()) {
                self.error(codes::ASM_FORM, value.span, format!("{what} names `{word}` twice"));
            }
            words.push(Symbol::from(word));
        }
        words
    }

    fn asm_text<'w>(&mut self, value: &'w ast::Expr, what: &str) -> Option<&'w str> {
        match &value.kind {
            ast::ExprKind::Literal(ast::Literal::String(text)) => return Some(text),
            ast::ExprKind::Error => {}
            _ => {
                let error = Diagnostic::error(
                    codes::ASM_FORM,
                    value.span,
                    format!("{what} of `asm` must be in quotes"),
                );
                self.report(error.note("an input has a name, as in `x = value`"));
            }
        }
        None
    }
}
