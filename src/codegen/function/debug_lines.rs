//! Which line each instruction belongs to.
//!
//! What a construct does after its parts, such as a jump to the end of an `if` or the drops at the end of a `case`,
//! has the span of the whole. A step would go back to its first line, so such code gets no line of its own.

use super::FunctionEmitter;
use crate::base::source::Span;
use crate::codegen::debug::{NO_POSITION, Scopes};
use crate::mir::{BlockId, Callee, Provenance, Rvalue, Statement, StatementKind, Terminator, TerminatorKind};
use rustc_hash::FxHashMap;

#[derive(Default)]
pub struct Trail {
    /// The last span that got a line on the way here.
    previous: Option<Span>,
    /// Whether other ways lead here too, on which that line was never reached.
    has_joined: bool,
    /// Both of those, as the first jump to each block left them.
    at_entry: FxHashMap<BlockId, (Option<Span>, bool)>,
}

#[derive(Clone, Copy, PartialEq)]
enum Work {
    /// A call of a function of the source, whose frame must show where it was called.
    Call,
    /// A call of the compiler's own, which may lead on to a finaliser.
    SupportCall,
    /// The value of an expression as short as a name.
    Copy,
    Jump,
    Other,
}

impl FunctionEmitter<'_, '_> {
    /// The prologue has no location at all, so that a debugger stops only when the parameters are in their slots.
    pub(super) fn end_prologue(&mut self) {
        self.show(None);
    }

    pub(super) fn locate_block(&mut self, id: BlockId) {
        if let Some((previous, has_joined)) = self.trail.at_entry.remove(&id) {
            self.trail.previous = previous;
            self.trail.has_joined = has_joined || self.usage.predecessors[id] > 1;
            self.show(previous.filter(|_| !self.trail.has_joined));
        }
    }

    pub(super) fn locate_statement(&mut self, statement: &Statement) {
        let work = match &statement.kind {
            StatementKind::Assign(place, Rvalue::Use(_)) => {
                // What looks like a copy may be the setting of a drop flag, which the transforms add.
                let is_added = place.as_local().is_some_and(|local| self.function.locals[local].is_added);
                if is_added { Work::Other } else { Work::Copy }
            }
            _ => Work::Other,
        };
        self.locate(statement.span, work);
    }

    pub(super) fn locate_terminator(&mut self, terminator: &Terminator) {
        if self.scopes.is_none() {
            return;
        }
        let functions = &self.unit.input.program.functions;
        let work = match terminator.kind {
            TerminatorKind::Call { callee: Callee::Function(callee), .. } => {
                if functions[callee].provenance == Provenance::Support {
                    Work::SupportCall
                } else {
                    Work::Call
                }
            }
            TerminatorKind::Goto(_) | TerminatorKind::Unreachable => Work::Jump,
            _ => Work::Other,
        };
        self.locate(terminator.span, work);
        let Trail { previous, has_joined, at_entry } = &mut self.trail;
        terminator.successors(&mut |&next| _ = at_entry.entry(next).or_insert((*previous, *has_joined)));
    }

    fn locate(&mut self, span: Span, work: Work) {
        // What was written elsewhere, as a field's default is, counts as a part of the line that uses it.
        let Some(scopes) = self.scopes.as_ref().filter(|scopes| scopes.scope_of(span).is_some()) else {
            return;
        };
        let has_own_line = match work {
            Work::Call => true,
            Work::SupportCall if self.trail.has_joined => true,
            _ => !self.is_wrapping_up(scopes, span, work),
        };
        if has_own_line {
            (self.trail.previous, self.trail.has_joined) = (Some(span), false);
            self.show(Some(span));
        }
    }

    fn is_wrapping_up(&self, scopes: &Scopes, span: Span, work: Work) -> bool {
        let sources = self.unit.input.sources;
        let Some(previous) = self.trail.previous else {
            // The transforms put their preparations at the function's heading.
            return span == self.function.span && !matches!(work, Work::SupportCall);
        };
        let is_one_character = || sources.text(span).chars().nth(1).is_none();
        span == self.function.span
            || (span.encloses(previous)
                && (work == Work::Jump || sources.line(previous) > sources.line(span)))
            || (work != Work::Copy && is_one_character() && scopes.is_closed_by(span))
    }

    fn show(&self, span: Option<Span>) {
        let (Some(debug), Some(scopes)) = (&self.unit.debug, &self.scopes) else { return };
        let scope =
            span.or(self.trail.previous).or(Some(self.function.span)).and_then(|span| scopes.scope_of(span));
        let position = span.map_or(NO_POSITION, |span| self.unit.input.sources.position(span));
        debug.move_to(&self.builder, scope.unwrap_or(scopes.nowhere), position);
    }
}
