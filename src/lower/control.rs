//! Expressions that branch, and blocks.

use super::builder::{BodyBuilder, Cleanup, Label, truth};
use super::matching::Failure;
use crate::base::source::Span;
use crate::hir::{self, ExprId, ExprKind, PatternKind};
use crate::mir::*;

impl BodyBuilder<'_, '_, '_> {
    /// Gives a local that has no value the expression's. The caller decides who owns it.
    pub fn evaluate_into(&mut self, destination: Local, id: ExprId) {
        if !self.specialiser.stopped {
            self.at_expr(id, |builder| builder.evaluate_here(destination, id));
        }
    }

    /// Evaluates an expression for its effects, and drops its value.
    pub fn run(&mut self, id: ExprId) {
        self.at_expr(id, |builder| {
            builder.scoped(|builder| match builder.specialiser.hir.bare(id) {
                // A location that a call gives is not read, so it may hold a resource.
                call if builder.gives_borrow(call) => _ = builder.computed_borrow(call),
                _ => _ = builder.operand(id),
            })
        });
    }

    /// Goes on if the condition holds.
    pub fn branch(&mut self, id: ExprId, otherwise: BlockId) {
        let then = self.new_block();
        self.branch_to(id, then, otherwise);
        self.block = then;
    }

    /// Runs `lower` in a scope, unless it makes a borrow, which needs its temporaries for as long as it lives.
    pub fn scoped_for(&mut self, destination: Local, lower: impl FnOnce(&mut Self)) {
        if self.types().is_borrow(self.function.locals[destination].ty) {
            lower(self)
        } else {
            self.scoped(lower)
        }
    }

    fn evaluate_here(&mut self, destination: Local, id: ExprId) {
        let (wanted, own) = (self.function.locals[destination].ty, self.type_of(id));
        let is_dereferenced = self.specialiser.typed.is_dereferenced(id);
        if self.is_lent_to(wanted, own) {
            // A borrow that is computed is passed on as it is, so a call that gives one can be a tail call.
            let bare = self.specialiser.hir.bare(id);
            if !(self.gives_borrow(bare) && self.kind(wanted) == TyKind::Ref(own)) {
                let borrow = self.value_as(id, wanted);
                return self.assign(destination, Rvalue::Use(borrow));
            } else if bare == id
                && let Some(call) = self.call_for(id, wanted)
            {
                return self.store(destination, call);
            }
        } else if is_dereferenced {
            let copy = self.read_expr(id);
            return self.store(destination, copy);
        }
        match &self.expr(id).kind {
            ExprKind::Annotated(inner, _) | ExprKind::Unsafe(inner)
                if !self.types().is_borrow(own) || wanted != own =>
            {
                self.evaluate_into(destination, *inner)
            }
            ExprKind::Block { statements, result: Some(result) } if statements.is_empty() => {
                self.evaluate_into(destination, *result)
            }
            ExprKind::Block { statements, result: Some(result) } if self.types().is_borrow(wanted) => self
                .scoped_around(
                    |builder| statements.iter().for_each(|statement| builder.statement(statement)),
                    |builder| builder.evaluate_into(destination, *result),
                ),
            ExprKind::Block { statements, result } => self.scoped(|builder| {
                statements.iter().for_each(|statement| builder.statement(statement));
                result.iter().for_each(|&result| builder.evaluate_into(destination, result));
                // What dies here dies at the closing line.
                builder.specialiser.at.span = builder.last_character(builder.span());
            }),
            ExprKind::If { condition, then, otherwise } => {
                self.conditional(destination, *condition, *then, *otherwise)
            }
            // The right operand gives the value, so a call there can be a tail call.
            &(ExprKind::And(left, right) | ExprKind::Or(left, right)) => {
                let is_and = matches!(self.expr(id).kind, ExprKind::And(..));
                let (open, settled, end) = (self.new_block(), self.new_block(), self.new_block());
                let (then, otherwise) = if is_and { (open, settled) } else { (settled, open) };
                self.branch_to(left, then, otherwise);
                self.block = open;
                self.scoped(|builder| builder.evaluate_into(destination, right));
                self.goto(end, settled);
                self.assign(destination, Rvalue::Use(truth(!is_and)));
                self.goto(end, end);
            }
            ExprKind::Loop(body) => {
                let head = self.start_loop();
                self.run(*body);
                self.diverge(TerminatorKind::Goto(head));
            }
            ExprKind::ForEach { pattern, items, body } => {
                self.scoped(|builder| builder.for_each(id, *pattern, *items, *body))
            }
            ExprKind::Label(label, body) => {
                let end = self.new_block();
                self.labels.insert(*label, Label { destination, end, cleanups: self.cleanup_mark() });
                let mark = self.lenders.mark();
                self.scoped(|builder| builder.evaluate_into(destination, *body));
                self.goto(end, end);
                self.end_lenders_jumped_over(mark);
            }
            ExprKind::Exit(label, value) => {
                let label = self.labels[label];
                value.iter().for_each(|&value| {
                    self.scoped(|builder| builder.evaluate_into(label.destination, value))
                });
                self.drop_down_to(label.cleanups);
                self.lenders.note_jump();
                self.diverge(TerminatorKind::Goto(label.end));
            }
            ExprKind::Return(value) => {
                value
                    .iter()
                    .for_each(|&value| self.scoped(|builder| builder.evaluate_into(Function::RESULT, value)));
                self.leave_function();
            }
            ExprKind::Match { scrutinee, arms } => self.scoped_for(destination, |builder| {
                let subject = builder.subject(*scrutinee, arms);
                builder.match_arms(destination, &subject, arms, Failure::Impossible);
            }),
            ExprKind::Propagate(operand) => self.propagate(destination, *operand),
            ExprKind::Try { body, arms } => self.try_catch(destination, *body, arms),
            ExprKind::Throw(exception) => self.scoped(|builder| {
                let exception = builder.operand(*exception);
                builder.throw(exception);
            }),
            _ => {
                let computed = self.evaluate(id);
                self.store(destination, computed);
            }
        }
    }

    pub fn throw(&mut self, exception: Operand) {
        self.specialiser.raises = true;
        self.passed(if let Operand::Move(local) = exception { vec![local] } else { Vec::new() });
        let unwind = self.unwind();
        self.diverge(TerminatorKind::Throw { exception, unwind });
    }

    pub fn last_character(&self, span: Span) -> Span {
        let length = self.specialiser.sources.text(span).chars().next_back().map_or(0, char::len_utf8);
        Span { start: span.end - length as u32, ..span }
    }

    fn statement(&mut self, statement: &hir::Statement) {
        match statement {
            hir::Statement::Expr(expr) => self.run(*expr),
            hir::Statement::Let(binding) => {
                self.at(self.specialiser.hir.patterns[binding.pattern].span, |builder| {
                    builder.binding(binding)
                });
                let block = self.span();
                let start = self.expr(binding.value).span.end.clamp(block.start, block.end);
                self.open_variables(Some(Span { start, ..block }));
            }
            // Each mention of a local function stands for its lambda.
            hir::Statement::Recursive(group) => {
                group.iter().for_each(|binding| self.check_local_function(binding))
            }
        }
    }

    fn conditional(
        &mut self,
        destination: Local,
        condition: ExprId,
        then: ExprId,
        otherwise: Option<ExprId>,
    ) {
        let (yes, no, end) = (self.new_block(), self.new_block(), self.new_block());
        let known = self.branch_to(condition, yes, no);
        let is_literal = matches!(self.expr(condition).kind, ExprKind::Literal(_));
        if known.is_some() && !is_literal && !self.specialiser.sources.is_library(self.span()) {
            self.function.attributes.has_unseen_code = true;
        }
        for (block, branch, when) in [(yes, Some(then), true), (no, otherwise, false)] {
            self.block = block;
            // The library leaves out code that the program's choices make dead. The program's own is all checked.
            let is_dead = known == Some(!when) && self.specialiser.sources.is_library(self.span());
            if let Some(branch) = branch.filter(|_| !is_dead) {
                self.scoped_for(destination, |builder| builder.evaluate_into(destination, branch));
            }
            self.goto(end, end);
        }
    }

    /// Gives the condition's value, if it is a constant.
    fn branch_to(&mut self, id: ExprId, then: BlockId, otherwise: BlockId) -> Option<bool> {
        match self.expr(id).kind {
            ExprKind::Not(inner) => self.branch_to(inner, otherwise, then).map(|known| !known),
            ExprKind::And(left, right) | ExprKind::Or(left, right) => {
                let (middle, is_and) = (self.new_block(), matches!(self.expr(id).kind, ExprKind::And(..)));
                let first = if is_and {
                    self.branch_to(left, middle, otherwise)
                } else {
                    self.branch_to(left, then, middle)
                };
                self.block = middle;
                let second = self.branch_to(right, then, otherwise);
                first.and_then(|first| if first == is_and { second } else { Some(first) })
            }
            _ => self.at_expr(id, |builder| {
                let condition = builder.scoped(|builder| builder.operand(id));
                let known = condition.as_int().map(|value| value != 0);
                let jump = known.map(|known| TerminatorKind::Goto(if known { then } else { otherwise }));
                builder.terminate(jump.unwrap_or(TerminatorKind::If { condition, then, otherwise }), then);
                known
            }),
        }
    }

    fn try_catch(&mut self, destination: Local, body: ExprId, arms: &[hir::Arm]) {
        let (dispatch, handler, end) = (self.new_block(), self.new_block(), self.new_block());
        let (mark, first) = (self.lenders.mark(), [self.block, end + 1]);
        self.scoped(|builder| {
            builder.defer(Cleanup::Catch(dispatch));
            builder.evaluate_into(destination, body);
        });
        self.goto(end, dispatch);
        self.note_catch(first, arms);
        let variant = |&pattern: &hir::PatternId| match *self.bare_pattern(pattern) {
            PatternKind::Constructor { variant, .. } => Some(variant as u32),
            _ => None,
        };
        let variants = arms.iter().flat_map(|arm| &arm.patterns).map(variant).collect();
        let unwind = self.unwind();
        self.terminate(TerminatorKind::Catch { variants, handler, unwind }, handler);
        self.scoped(|builder| {
            let exception = builder.specialiser.declare_exception_type();
            let caught = builder.compute(exception, Rvalue::Caught);
            builder.end_lenders_unwound(mark);
            builder.own(caught);
            let subject = builder.caught_subject(caught);
            builder.match_arms(destination, &subject, arms, Failure::Rethrow(caught));
        });
        self.goto(end, end);
    }

    /// The body of the `try` lies in the block where it began, and in all the blocks from its first new one on.
    fn note_catch(&mut self, [began, first_new]: [BlockId; 2], arms: &[hir::Arm]) {
        let (hir, span, blocks) = (self.specialiser.hir, self.span(), &self.function.blocks);
        let case = |arm: &hir::Arm, index: usize| {
            let PatternKind::Constructor { adt, variant, .. } = *self.bare_pattern(arm.patterns[index])
            else {
                return None;
            };
            let span_at = |index: usize| Some(hir.patterns[*arm.patterns.get(index)?].span);
            let (name, span) = (hir.adts[adt].variants[variant].name, span_at(index)?);
            let extent = match (index.checked_sub(1).and_then(span_at), span_at(index + 1)) {
                (Some(before), _) => Span { start: before.end, ..span },
                (None, Some(after)) => Span { end: after.start, ..span },
                (None, None) => span.to(hir.exprs[arm.body].span),
            };
            Some(WrittenCase {
                variant: variant as u32,
                name,
                span,
                extent,
                has_alternatives: arm.patterns.len() > 1,
            })
        };
        let cases = Vec::from_iter(
            arms.iter().flat_map(|arm| (0..arm.patterns.len()).filter_map(|index| case(arm, index))),
        );
        if cases.is_empty() || self.specialiser.sources.is_library(span) {
            return;
        }
        let raises = |block: &Block| {
            use TerminatorKind::{Call, Fault, Throw};
            matches!(block.terminator.kind, Call { .. } | Throw { .. } | Fault { .. })
        };
        let body_can_raise = self.function.attributes.has_unseen_code
            || raises(&blocks[began])
            || blocks.raw[first_new.index()..].iter().any(raises);
        self.specialiser.program.catches.push(WrittenCatch { span, cases, body_can_raise });
    }
}
