//! Turns every kind of loop and jump into `Loop`, `Label` and `Exit`.
//!
//! A loop keeps its state in hidden locals and binds the user's variables afresh in each round, so that
//! those stay immutable and a closure captures the round's own value.
//!
//! ```text
//! for i in a .. b do f(i)       def (counter, last) = (a, b)
//!                               label end: loop
//!                                 unless counter < last do exit end
//!                                 def i = counter
//!                                 f(i)
//!                                 counter := counter + 1
//! ```
//!
//! With `a ..= b` the first test is `<=`, and the loop also ends before the step unless `counter < last`. So the counter
//! never wraps.

use super::let_statement;
use crate::base::diagnostics::Diagnostic;
use crate::base::source::{Span, Symbol};
use crate::hir::{ExprId, ExprKind, LabelId, LangItem, Literal, LocalId, Statement};
use crate::resolve::suggest::with_nearest_name;
use crate::resolve::{Resolver, codes};
use crate::syntax::ast::{self, Name};

/// The labels and loops around a point, innermost last.
#[derive(Default)]
pub struct JumpTargets {
    labels: Vec<(Symbol, JumpTarget)>,
    loops: Vec<LoopTargets>,
}

#[derive(Clone, Copy)]
struct JumpTarget {
    label: LabelId,
    /// How many lambdas are around it.
    depth: usize,
}

struct LoopTargets {
    end: JumpTarget,
    /// Made by the first `continue`.
    next_round: Option<LabelId>,
}

impl Resolver<'_> {
    pub(super) fn while_loop(&mut self, condition: &ast::Expr, body: &ast::Expr, span: Span) -> ExprKind {
        let end = self.new_target();
        // With a test, the resource checks would see a way out that can't be taken, and values lost on it.
        if matches!(condition.kind, ast::ExprKind::Literal(ast::Literal::Bool(true))) {
            let round = vec![Statement::Expr(self.loop_body(body, end))];
            return self.repeat(Vec::new(), round, end, span);
        }
        let condition = self.expr(condition);
        let round = vec![self.exit_unless(condition, end), Statement::Expr(self.loop_body(body, end))];
        self.repeat(Vec::new(), round, end, span)
    }

    pub(super) fn range_loop(
        &mut self,
        pattern: &ast::Pattern,
        [start, limit]: [&ast::Expr; 2],
        is_inclusive: bool,
        body: &ast::Expr,
        span: Span,
    ) -> ExprKind {
        let end = self.new_target();
        let range = start.span.to(limit.span);
        let (counter, counter_pattern) = self.hidden_local(start.span);
        let (last, last_pattern) = self.hidden_local(limit.span);
        // Bound as one pair, neither end can be generalised apart from the other.
        let both = self.add_pattern(self.pair_pattern(counter_pattern, last_pattern), range);
        let ends = vec![self.expr(start), self.expr(limit)];
        let ends = self.tuple(ends);
        let setup = vec![let_statement(both, self.add(ends, range))];

        let exit_unless = |this: &mut Self, comparison| {
            let operands = vec![this.use_local(counter, start.span), this.use_local(last, limit.span)];
            let holds = this.library_call(comparison, operands, range);
            this.exit_unless(holds, end)
        };
        let mut round =
            vec![exit_unless(self, if is_inclusive { LangItem::LessOrEqual } else { LangItem::Less })];
        self.scoped(|this| {
            let variable = this.bind_patterns([pattern])[0];
            round.push(let_statement(variable, this.use_local(counter, range)));
            round.push(Statement::Expr(this.loop_body(body, end)));
        });
        round.extend(is_inclusive.then(|| exit_unless(self, LangItem::Less)));
        let operands = vec![self.use_local(counter, start.span), self.literal(Literal::int(1), range)];
        let next = self.library_call(LangItem::Add, operands, range);
        round.push(self.assign_hidden(counter, next));
        self.repeat(setup, round, end, span)
    }

    pub(super) fn each_loop(
        &mut self,
        pattern: &ast::Pattern,
        items: &ast::Expr,
        body: &ast::Expr,
        span: Span,
    ) -> ExprKind {
        let end = self.new_target();
        let items = self.expr(items);
        let each = self.scoped(|this| {
            let pattern = this.bind_patterns([pattern])[0];
            ExprKind::ForEach { pattern, items, body: this.loop_body(body, end) }
        });
        ExprKind::Label(end.label, self.add(each, span))
    }

    /// The steps read only the user's variables and assign only hidden ones, which makes them simultaneous.
    pub(super) fn stepping_loop(
        &mut self,
        bindings: &[ast::LoopBinding],
        until: &ast::Expr,
        body: &ast::Expr,
        span: Span,
    ) -> ExprKind {
        let end = self.new_target();
        let (mut setup, mut round) = (Vec::new(), Vec::new());
        let mut states = Vec::new();
        for binding in bindings {
            let initial = self.expr(&binding.initial);
            states.push(self.bind_hidden(initial, &mut setup));
        }
        self.scoped(|this| {
            let variables = this.bind_patterns(bindings.iter().map(|binding| &binding.pattern));
            for ((variable, &state), binding) in variables.into_iter().zip(&states).zip(bindings) {
                round.push(let_statement(variable, this.use_local(state, binding.initial.span)));
            }
            let condition = this.expr(until);
            let then = this.add(ExprKind::Exit(end.label, None), until.span);
            round.push(Statement::Expr(
                this.add(ExprKind::If { condition, then, otherwise: None }, until.span),
            ));
            round.push(Statement::Expr(this.loop_body(body, end)));
            for (binding, &state) in bindings.iter().zip(&states) {
                let step = this.expr(&binding.step);
                round.push(this.assign_hidden(state, step));
            }
        });
        self.repeat(setup, round, end, span)
    }

    pub(super) fn labelled(&mut self, name: Name, body: &ast::Expr) -> ExprKind {
        let target = self.new_target();
        self.context.body.jumps.labels.push((name.symbol, target));
        let body = self.expr(body);
        self.context.body.jumps.labels.pop();
        ExprKind::Label(target.label, body)
    }

    pub(super) fn return_from_label(&mut self, name: Name, value: &ast::Expr) -> ExprKind {
        let value = self.expr(value);
        let labels = &self.context.body.jumps.labels;
        match labels.iter().rfind(|(label, _)| *label == name.symbol) {
            Some(&(_, target)) => self.exit(target, Some(value), &format!("from {}", name.symbol), name.span),
            None => {
                let error = Diagnostic::error(
                    codes::JUMP,
                    name.span,
                    format!("no `label {}` is around this", name.symbol),
                );
                self.report(with_nearest_name(error, name, labels.iter().map(|(label, _)| label.as_str())));
                ExprKind::Error
            }
        }
    }

    pub(super) fn return_from_function(&mut self, value: Option<&ast::Expr>, span: Span) -> ExprKind {
        let value = value.map(|value| self.expr(value));
        if self.context.body.lambdas.is_empty() {
            self.error(codes::JUMP, span, "`return` is not inside a function");
            return ExprKind::Error;
        }
        ExprKind::Return(value)
    }

    pub(super) fn propagate(&mut self, operand: &ast::Expr, span: Span) -> ExprKind {
        let operand = self.expr(operand);
        if self.context.body.lambdas.is_empty() {
            let mark = Span { start: span.end - 1, ..span };
            let error =
                Diagnostic::error(codes::JUMP, mark, "`?` may return, but it is not inside a function");
            self.report(error.help("take the value apart with `match`"));
            return ExprKind::Error;
        }
        ExprKind::Propagate(operand)
    }

    pub(super) fn break_loop(&mut self, span: Span) -> ExprKind {
        match self.context.body.jumps.loops.last() {
            Some(innermost) => self.exit(innermost.end, None, "break", span),
            None => self.outside_loop("break", span),
        }
    }

    pub(super) fn continue_loop(&mut self, span: Span) -> ExprKind {
        let unused = self.new_target().label;
        let Some(innermost) = self.context.body.jumps.loops.last_mut() else {
            return self.outside_loop("continue", span);
        };
        let target = JumpTarget { label: *innermost.next_round.get_or_insert(unused), ..innermost.end };
        self.exit(target, None, "continue", span)
    }

    /// Runs `body`, for its effect, if `condition` is false.
    pub(super) fn unless(&mut self, condition: ExprId, body: ExprId) -> ExprKind {
        let then = self.literal(Literal::Unit, self.span_of(condition));
        ExprKind::If { condition, then, otherwise: Some(self.discarding(body)) }
    }

    fn new_target(&mut self) -> JumpTarget {
        self.next_label += 1;
        JumpTarget { label: self.next_label - 1, depth: self.context.body.lambdas.len() }
    }

    fn exit(&mut self, target: JumpTarget, value: Option<ExprId>, keyword: &str, span: Span) -> ExprKind {
        if target.depth != self.context.body.lambdas.len() {
            self.error(
                codes::JUMP,
                span,
                format!("`{keyword}` can't jump out of the function that it is in"),
            );
            return ExprKind::Error;
        }
        ExprKind::Exit(target.label, value)
    }

    fn outside_loop(&mut self, keyword: &str, span: Span) -> ExprKind {
        self.error(codes::JUMP, span, format!("`{keyword}` is not inside the body of a loop"));
        ExprKind::Error
    }

    fn exit_unless(&mut self, condition: ExprId, end: JumpTarget) -> Statement {
        let span = self.span_of(condition);
        let exit = self.add(ExprKind::Exit(end.label, None), span);
        let test = ExprKind::If { condition, then: self.literal(Literal::Unit, span), otherwise: Some(exit) };
        Statement::Expr(self.add(test, span))
    }

    /// The body with its value discarded, inside the label that `continue` leaves.
    fn loop_body(&mut self, body: &ast::Expr, end: JumpTarget) -> ExprId {
        self.context.body.jumps.loops.push(LoopTargets { end, next_round: None });
        let value = self.expr(body);
        let round = self.discarding(value);
        match self.context.body.jumps.loops.pop().and_then(|targets| targets.next_round) {
            Some(label) => self.add(ExprKind::Label(label, round), body.span),
            None => round,
        }
    }

    fn assign_hidden(&mut self, state: LocalId, value: ExprId) -> Statement {
        let span = self.span_of(value);
        let place = self.use_local(state, span);
        Statement::Expr(self.add(ExprKind::Assign { place, value }, span))
    }

    fn repeat(
        &mut self,
        setup: Vec<Statement>,
        round: Vec<Statement>,
        end: JumpTarget,
        span: Span,
    ) -> ExprKind {
        let round = self.add(ExprKind::Block { statements: round.into(), result: None }, span);
        let rounds = self.add(ExprKind::Loop(round), span);
        let result = Some(self.add(ExprKind::Label(end.label, rounds), span));
        ExprKind::Block { statements: setup.into(), result }
    }
}
