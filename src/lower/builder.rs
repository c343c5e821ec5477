//! The function under construction: its blocks, its locals, and what must happen on each way out of a scope.
//!
//! ```text
//! def name = read_name()      cleanups: [Drop(name)]
//! def copy = name             cleanups: [Drop(name), Drop(copy)]
//! greet(copy)                 unwinds to: drop copy; drop name; resume
//! ```
//!
//! Each value that needs dropping pushes a `Cleanup`. The end of a scope, a `break` and a `return` emit the drops in line,
//! newest first. A call that may throw gets a chain of blocks that do the same. The chain is built when it is first
//! needed, and later calls share it.

use super::Specialiser;
use super::extent::{self, Extents};
use super::lenders::Lenders;
use super::place::Variable;
use crate::base::diagnostics::{Code, Diagnostic};
use crate::base::source::Span;
use crate::base::vectors::fitted;
use crate::hir::{self, ExprId, LabelId, LocalId};
use crate::infer::{Substitution, TypeId};
use crate::mir::*;
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeMap;
use std::mem::take;

pub struct BodyBuilder<'s, 'c, 'p> {
    pub specialiser: &'s mut Specialiser<'c, 'p>,
    pub id: FunctionId,
    pub function: Function,
    pub block: BlockId,
    pub scope: Scope,
    pub variables: FxHashMap<LocalId, Variable>,
    /// The homes of the variables that have been declared since the last `open_variables`.
    pub newly_declared: Vec<Local>,
    pub labels: FxHashMap<LabelId, Label>,
    /// For the names of patterns, the types that are `const` in or around the parts that they may be lent.
    pub frozen_names: FxHashMap<LocalId, Vec<Ty>>,
    /// What leaving the open scopes takes, oldest first.
    cleanups: Vec<Pending>,
    pub lenders: Lenders,
    extents: Extents,
    /// The temporaries that are moved exactly once, which ends their need for a `Drop`.
    passing: FxHashSet<Local>,
}

/// The types of one specialisation, and of the generic locals around the current expression.
pub struct Scope {
    pub definition: FunctionId,
    pub is_recursive: bool,
    pub local_arguments: BTreeMap<TypeId, TypeId>,
    pub substitution: Substitution,
}

impl Scope {
    /// A copy that is cheap, as it leaves out what the substitution remembers.
    pub fn fork(&self) -> Scope {
        Scope {
            definition: self.definition,
            is_recursive: self.is_recursive,
            local_arguments: self.local_arguments.clone(),
            substitution: self.substitution.fork(),
        }
    }
}

#[derive(Clone, Copy)]
pub struct Label {
    pub destination: Local,
    pub end: BlockId,
    pub cleanups: usize,
}

#[derive(Clone)]
pub enum Cleanup {
    Drop(Local),
    /// While an array or vector is filled or emptied: the elements from `start` up to `end` are owned.
    Elements {
        sequence: Place,
        start: Operand,
        end: Operand,
    },
    /// A vector that isn't filled yet.
    Free(Local),
    /// Exceptions go to this block.
    Catch(BlockId),
}

struct Pending {
    cleanup: Cleanup,
    /// The block that does it and all that is older, once some exception has needed it.
    unwind: Option<BlockId>,
    /// The same for a return, where returns share their drops.
    exit: Option<BlockId>,
}

/// Beyond this many, returns share their drops, whose number would otherwise be the square of the function's length.
const MOST_DROPS_PER_RETURN: usize = 200;

impl<'s, 'c, 'p> BodyBuilder<'s, 'c, 'p> {
    pub fn new(specialiser: &'s mut Specialiser<'c, 'p>, id: FunctionId, scope: Scope) -> Self {
        let function = specialiser.program.functions[id].clone();
        let (variables, labels, passing) = Default::default();
        let mut builder = BodyBuilder {
            specialiser,
            id,
            function,
            block: Function::ENTRY,
            scope,
            variables,
            newly_declared: Vec::new(),
            labels,
            frozen_names: FxHashMap::default(),
            cleanups: Vec::new(),
            lenders: Lenders::default(),
            extents: Extents::default(),
            passing,
        };
        builder.new_block();
        builder
    }

    pub fn finish(mut self) {
        if !self.function.attributes.naked {
            self.leave_function();
            // Nothing leads to the block that follows the last return.
            self.function.blocks.pop();
        }
        self.function.blocks.raw = fitted(take(&mut self.function.blocks.raw));
        self.function.locals.raw = fitted(take(&mut self.function.locals.raw));
        self.specialiser.program.functions[self.id] = self.function;
    }

    /// Growing the tables of a very long function would copy them. Room that is never touched costs nothing.
    pub fn reserve_for(&mut self, body: Span) {
        const LONG: usize = 50_000;
        let bytes = (body.end - body.start) as usize;
        if bytes > LONG {
            let _ = self.function.locals.raw.try_reserve(bytes / 2);
            let _ = self.function.blocks.raw.try_reserve(bytes / 8);
        }
    }

    pub fn types(&self) -> &Types {
        &self.specialiser.program.types
    }

    pub fn kind(&self, ty: Ty) -> TyKind {
        self.types().kind(ty).clone()
    }

    pub fn intern(&mut self, kind: TyKind) -> Ty {
        self.specialiser.program.types.intern(kind)
    }

    pub fn usage(&self, ty: Ty) -> Usage {
        self.types().properties(ty).usage
    }

    pub fn is_plain(&self, ty: Ty) -> bool {
        self.types().properties(ty).is_plain()
    }

    pub fn expr(&self, id: ExprId) -> &'p hir::Expr {
        &self.specialiser.hir.exprs[id]
    }

    pub fn ground(&mut self, ty: TypeId) -> TypeId {
        self.specialiser.typed.types.ground(ty, &mut self.scope.substitution)
    }

    pub fn erase(&mut self, ty: TypeId) -> Ty {
        let ground = self.ground(ty);
        self.specialiser.erase(ground)
    }

    pub fn ground_of(&mut self, expr: ExprId) -> TypeId {
        self.ground(self.specialiser.typed.expr_type(expr))
    }

    pub fn type_of(&mut self, expr: ExprId) -> Ty {
        self.erase(self.specialiser.typed.expr_type(expr))
    }

    pub fn operand_type(&self, operand: &Operand) -> Ty {
        self.specialiser.program.operand_type(&self.function, operand)
    }

    pub fn span(&self) -> Span {
        self.specialiser.at.span
    }

    /// Runs `lower` with `span` as the source of what it emits.
    pub fn at<T>(&mut self, span: Span, lower: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.specialiser.at.span, span);
        let result = lower(self);
        self.specialiser.at.span = outer;
        result
    }

    /// Runs `lower` with an expression as the source of what it emits, which is `unsafe` if that is.
    pub fn at_expr<T>(&mut self, id: ExprId, lower: impl FnOnce(&mut Self) -> T) -> T {
        let expr = self.expr(id);
        let outer = std::mem::replace(&mut self.specialiser.at.is_unsafe, expr.is_unsafe);
        let result = self.at(expr.span, lower);
        self.specialiser.at.is_unsafe = outer;
        result
    }

    pub fn error(&self, code: Code, message: impl Into<String>) -> Diagnostic {
        Diagnostic::error(code, self.span(), message)
    }

    // Blocks and statements

    pub fn new_block(&mut self) -> BlockId {
        let terminator =
            Terminator { kind: TerminatorKind::Unreachable, span: self.span(), flags: self.flags() };
        self.function.blocks.push(Block { statements: Vec::new(), terminator })
    }

    /// The flags of whatever is emitted here.
    pub fn flags(&self) -> SourceFlags {
        SourceFlags { is_unsafe: self.specialiser.at.is_unsafe, ..SourceFlags::default() }
    }

    pub fn push(&mut self, kind: StatementKind) {
        self.push_flagged(kind, self.flags());
    }

    pub fn push_flagged(&mut self, kind: StatementKind, flags: SourceFlags) {
        let statement = Statement { kind, span: self.span(), flags };
        let mut moved = Vec::new();
        statement.parts(&mut |part| match part {
            Part::Operand(Operand::Move(local)) if self.passing.contains(local) => moved.push(*local),
            _ => {}
        });
        self.passed(moved);
        self.note_lender(&statement);
        statement.parts(&mut |part| extent::mention(part, &mut self.function));
        self.function.blocks[self.block].statements.push(statement);
    }

    pub fn assign(&mut self, place: impl Into<Place>, value: Rvalue) {
        self.push(StatementKind::Assign(place.into(), value));
    }

    /// Ends the current block, and goes on in `next`.
    pub fn terminate(&mut self, kind: TerminatorKind, next: BlockId) {
        let terminator = Terminator { kind, span: self.span(), flags: self.flags() };
        terminator.parts(&mut |part| extent::mention(part, &mut self.function));
        let block = &mut self.function.blocks[self.block];
        (block.statements, block.terminator) = (fitted(take(&mut block.statements)), terminator);
        self.block = next;
    }

    /// Ends the current block. What follows is unreachable.
    pub fn diverge(&mut self, kind: TerminatorKind) {
        let next = self.new_block();
        self.terminate(kind, next);
    }

    pub fn goto(&mut self, target: BlockId, next: BlockId) {
        self.terminate(TerminatorKind::Goto(target), next);
    }

    /// Goes on only if the condition holds.
    pub fn continue_if(&mut self, condition: Operand, otherwise: BlockId) {
        let then = self.new_block();
        self.terminate(TerminatorKind::If { condition, then, otherwise }, then);
    }

    /// A run-time check.
    pub fn check(&mut self, condition: Operand, fault: Fault) {
        if condition.as_int() == Some(1) {
            return;
        }
        self.specialiser.raises = true;
        let (unwind, failed) = (self.unwind(), self.new_block());
        self.function.blocks[failed].terminator.kind = TerminatorKind::Fault { fault, unwind };
        self.continue_if(condition, failed);
    }

    /// Runs `body` for each value of `index` from its present one up to `end`.
    pub fn count(&mut self, index: Local, end: Operand, body: impl FnOnce(&mut Self)) {
        let (head, done) = (self.start_loop(), self.new_block());
        let more = self.binary(BinaryOp::Less, Operand::copy(index), end);
        self.continue_if(more, done);
        body(self);
        self.assign(index, Rvalue::Binary(BinaryOp::Add, Operand::copy(index), word(1)));
        self.goto(head, done);
    }

    // Locals

    pub fn temporary(&mut self, ty: Ty) -> Local {
        let local = self.function.locals.push(LocalDecl {
            ty,
            name: None,
            span: self.span(),
            is_added: false,
            is_only_held: false,
            extent: None,
            variable: Default::default(),
        });
        self.extents.declare(local)
    }

    /// A temporary that holds `value` and owns nothing.
    pub fn compute(&mut self, ty: Ty, value: Rvalue) -> Local {
        let local = self.temporary(ty);
        self.assign(local, value);
        local
    }

    /// Frees a local from the duty to use a `relevant` value, which lies elsewhere.
    pub fn mark_as_only_held(&mut self, local: Local) {
        self.function.locals[local].is_only_held = !self.usage(self.function.locals[local].ty).no_copy;
    }

    /// Makes the current scope drop a local that has just been given its value.
    pub fn own(&mut self, local: Local) {
        if !self.is_plain(self.function.locals[local].ty) {
            self.defer(Cleanup::Drop(local));
        }
    }

    /// The operand that passes a temporary's new value on. Until it is used, the scope would drop that.
    pub fn pass_on(&mut self, local: Local) -> Operand {
        let ty = self.function.locals[local].ty;
        if ty == Types::UNIT {
            return unit();
        }
        if !self.is_plain(ty) {
            self.own(local);
            self.passing.insert(local);
        }
        Operand::Move(local)
    }

    /// A local with the operand's value, which the scope goes on owning.
    pub fn keep(&mut self, operand: Operand) -> Local {
        match operand {
            Operand::Move(local) => {
                self.passing.remove(&local);
                local
            }
            Operand::Copy(Place { root: Root::Local(local), ref projections }) if projections.is_empty() => {
                local
            }
            _ => self.compute(self.operand_type(&operand), Rvalue::Use(operand)),
        }
    }

    /// An operand that can be read many times, and takes nothing over.
    pub fn lend(&mut self, operand: Operand) -> Operand {
        if let Operand::Move(_) = operand { Operand::copy(self.keep(operand)) } else { operand }
    }

    /// Notes that these temporaries have been moved.
    pub fn passed(&mut self, locals: Vec<Local>) {
        for local in locals.into_iter().rev() {
            let is_its_drop =
                |pending: &Pending| matches!(pending.cleanup, Cleanup::Drop(own) if own == local);
            if self.passing.remove(&local)
                && let Some(index) = self.cleanups.iter().rposition(is_its_drop)
            {
                self.cleanups.remove(index);
                self.cleanups[index..].iter_mut().for_each(|later| (later.unwind, later.exit) = (None, None));
            }
        }
    }

    // Scopes

    /// Runs `lower` in a scope of its own, and drops what that owns.
    pub fn scoped<T>(&mut self, lower: impl FnOnce(&mut Self) -> T) -> T {
        // A temporary of the outer scope is never passed on from within, so the mark stays put.
        let mark = self.cleanups.len();
        let (opening, start) = (self.extents.open(), self.lenders.open(self.function.locals.len()));
        let result = lower(self);
        self.drop_down_to(mark);
        self.cleanups.truncate(mark);
        self.end_lenders(start, self.function.locals.len());
        self.extents.close(opening, &mut self.function);
        result
    }

    /// Runs `declare` in a scope that lasts through `borrow`. The temporaries of `borrow` keep alive what it
    /// points into, so they belong to the outer scope.
    pub fn scoped_around(&mut self, declare: impl FnOnce(&mut Self), borrow: impl FnOnce(&mut Self)) {
        let mark = self.cleanups.len();
        let start = self.lenders.open(self.function.locals.len());
        declare(self);
        let (declared, variables) = (self.cleanups.len(), self.function.locals.len());
        borrow(self);
        let temporaries = self.cleanups.split_off(declared);
        self.drop_down_to(mark);
        self.cleanups.truncate(mark);
        self.end_lenders(start, variables);
        temporaries.into_iter().for_each(|pending| self.defer(pending.cleanup));
    }

    pub fn defer(&mut self, cleanup: Cleanup) {
        self.cleanups.push(Pending { cleanup, unwind: None, exit: None });
    }

    pub fn cleanup_mark(&self) -> usize {
        self.cleanups.len()
    }

    /// Drops what the scopes own beyond `mark`, on a path that leaves them.
    pub fn drop_down_to(&mut self, mark: usize) {
        for index in (mark..self.cleanups.len()).rev() {
            if let Cleanup::Drop(local) = self.cleanups[index].cleanup {
                self.push(StatementKind::Drop(local));
            }
        }
    }

    pub fn leave_function(&mut self) {
        if self.cleanups.len() <= MOST_DROPS_PER_RETURN {
            self.drop_down_to(0);
            return self.diverge(TerminatorKind::Return);
        }
        for index in (0..self.cleanups.len()).rev() {
            if let Some(shared) = self.cleanups[index].exit {
                return self.diverge(TerminatorKind::Goto(shared));
            }
            if let Cleanup::Drop(local) = self.cleanups[index].cleanup {
                let start = self.new_block();
                self.goto(start, start);
                self.push(StatementKind::Drop(local));
                self.cleanups[index].exit = Some(start);
            }
        }
        self.diverge(TerminatorKind::Return);
    }

    /// Where an exception goes from here.
    pub fn unwind(&mut self) -> Option<BlockId> {
        let is_ready =
            |pending: &Pending| pending.unwind.is_some() || matches!(pending.cleanup, Cleanup::Catch(_));
        let ready = self.cleanups.iter().rposition(is_ready);
        let mut next = ready.and_then(|index| match self.cleanups[index].cleanup {
            Cleanup::Catch(handler) => Some(handler),
            _ => self.cleanups[index].unwind,
        });
        let current = self.block;
        for index in ready.map_or(0, |index| index + 1)..self.cleanups.len() {
            let start = self.new_block();
            self.block = start;
            self.clean_up(self.cleanups[index].cleanup.clone());
            self.terminate(next.map_or(TerminatorKind::Resume, TerminatorKind::Goto), current);
            next = Some(start);
            self.cleanups[index].unwind = next;
        }
        next
    }

    fn clean_up(&mut self, cleanup: Cleanup) {
        match cleanup {
            Cleanup::Drop(local) => self.push(StatementKind::Drop(local)),
            Cleanup::Free(vector) => self.push(StatementKind::Free(Operand::copy(vector))),
            Cleanup::Elements { sequence, start, end } => {
                let index = self.compute(Types::WORD, Rvalue::Use(start));
                self.count(index, end, |builder| builder.discard(sequence.project(Projection::Index(index))));
            }
            Cleanup::Catch(_) => {}
        }
    }

    /// Drops the value in a place whose owner is being taken apart.
    pub fn discard(&mut self, place: Place) {
        let ty = self.specialiser.program.place_type(&self.function, &place);
        if !self.is_plain(ty) {
            let value = self.compute(ty, Rvalue::Use(Operand::Copy(place)));
            self.push(StatementKind::Drop(value));
        }
    }
}

pub fn unit() -> Operand {
    Operand::constant(Types::UNIT, Value::Zero)
}

pub fn word(value: u64) -> Operand {
    Operand::int(Types::WORD, value.into())
}

pub fn truth(value: bool) -> Operand {
    Operand::int(Types::BOOL, value.into())
}
