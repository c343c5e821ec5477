//! Appending code to a function.

use crate::base::source::Span;
use crate::mir::*;
use index_vec::IndexVec;

/// Holds a function apart from the program, so that types and other functions can be added meanwhile.
pub struct FunctionEditor {
    pub function: Function,
    /// The block that statements are added to.
    pub block: BlockId,
    /// Those of the code that is being rewritten, which what replaces it inherits.
    pub span: Span,
    pub flags: SourceFlags,
}

/// An `Internal` function without a body yet.
pub fn declare(name: String, span: Span, parameters: &[Ty], result: Ty) -> Function {
    let local = |ty| LocalDecl {
        ty,
        name: None,
        span,
        is_added: false,
        is_only_held: false,
        extent: None,
        variable: Default::default(),
    };
    Function {
        name,
        span,
        requested_by: None,
        has_copies: false,
        provenance: Provenance::Support,
        convention: Convention::Internal,
        symbol: None,
        attributes: CompactAttributes::default(),
        locals: std::iter::once(local(result)).chain(parameters.iter().map(|&ty| local(ty))).collect(),
        parameter_count: parameters.len(),
        blocks: IndexVec::new(),
    }
}

pub fn parameter_types(function: &Function) -> Vec<Ty> {
    function.parameters().map(|parameter| function.locals[parameter].ty).collect()
}

pub fn word(value: usize) -> Operand {
    Operand::int(Types::WORD, value as i128)
}

pub fn boolean(value: bool) -> Operand {
    Operand::int(Types::BOOL, value.into())
}

impl FunctionEditor {
    /// Takes the body out of the program, where the signature stays. An empty body gets its first block.
    pub fn take(program: &mut Program, id: FunctionId) -> FunctionEditor {
        let original = &mut program.functions[id];
        let blocks = std::mem::take(&mut original.blocks);
        let signature = original.locals.raw[..=original.parameter_count].iter().cloned().collect();
        let locals = std::mem::replace(&mut original.locals, signature);
        let function = Function { blocks, locals, ..original.clone() };
        let mut builder = FunctionEditor {
            span: function.span,
            flags: SourceFlags::default(),
            function,
            block: Function::ENTRY,
        };
        if builder.function.blocks.is_empty() {
            builder.new_block();
        }
        builder
    }

    pub fn temporary(&mut self, ty: Ty) -> Local {
        self.function.locals.push(LocalDecl {
            ty,
            name: None,
            span: self.span,
            is_added: true,
            is_only_held: false,
            extent: None,
            variable: Default::default(),
        })
    }

    /// It ends in `Unreachable` until it is terminated.
    pub fn new_block(&mut self) -> BlockId {
        let terminator = Terminator::new(TerminatorKind::Unreachable, self.span);
        self.function.blocks.push(Block { statements: Vec::new(), terminator })
    }

    /// Fills a new block, and then carries on where it was.
    pub fn aside(&mut self, fill: impl FnOnce(&mut FunctionEditor)) -> BlockId {
        let block = self.new_block();
        let current = std::mem::replace(&mut self.block, block);
        fill(self);
        self.block = current;
        block
    }

    /// Empties a block, to be filled again, and gives what it held.
    pub fn reopen(&mut self, block: BlockId) -> Block {
        self.block = block;
        let statements = std::mem::take(&mut self.function.blocks[block].statements);
        Block { statements, terminator: self.take_terminator(block) }
    }

    /// Carries on at the end of a block, in place of the terminator that it gives.
    pub fn take_terminator(&mut self, block: BlockId) -> Terminator {
        let terminator = &mut self.function.blocks[block].terminator;
        (self.block, self.span, self.flags) = (block, terminator.span, terminator.flags);
        std::mem::replace(terminator, Terminator::new(TerminatorKind::Unreachable, self.span))
    }

    /// Puts statements before all the others.
    pub fn prepend(&mut self, fill: impl FnOnce(&mut FunctionEditor)) {
        let rest = std::mem::take(&mut self.function.blocks[Function::ENTRY].statements);
        (self.block, self.span, self.flags) = (Function::ENTRY, self.function.span, SourceFlags::default());
        fill(self);
        self.function.blocks[Function::ENTRY].statements.extend(rest);
    }

    pub fn push(&mut self, kind: StatementKind) {
        self.function.blocks[self.block].statements.push(Statement {
            kind,
            span: self.span,
            flags: self.flags,
        });
    }

    pub fn assign(&mut self, place: impl Into<Place>, value: Rvalue) {
        self.push(StatementKind::Assign(place.into(), value));
    }

    pub fn set(&mut self, place: impl Into<Place>, operand: Operand) {
        self.assign(place, Rvalue::Use(operand));
    }

    pub fn evaluate(&mut self, ty: Ty, value: Rvalue) -> Local {
        let local = self.temporary(ty);
        self.assign(local, value);
        local
    }

    pub fn borrow(&mut self, types: &mut Types, place: Place, ty: Ty) -> Local {
        self.evaluate(
            types.intern(TyKind::Ref(ty)),
            Rvalue::Borrow { place, mutable: true, frozen: Frozen::NONE },
        )
    }

    pub fn terminate(&mut self, kind: TerminatorKind) {
        self.function.blocks[self.block].terminator = Terminator { kind, span: self.span, flags: self.flags };
    }

    pub fn goto(&mut self, block: BlockId) {
        self.terminate(TerminatorKind::Goto(block));
    }

    /// Ends the block in a call that leads to `next`.
    pub fn call_then(
        &mut self,
        callee: FunctionId,
        arguments: Vec<Operand>,
        destination: Local,
        next: BlockId,
    ) {
        let (callee, destination) = (Callee::Function(callee), destination.into());
        self.terminate(TerminatorKind::Call { callee, arguments, destination, next, unwind: None });
    }

    /// Calls a function that gives `()`.
    pub fn call(&mut self, callee: FunctionId, arguments: Vec<Operand>) {
        let (destination, next) = (self.temporary(Types::UNIT), self.new_block());
        self.call_then(callee, arguments, destination, next);
        self.block = next;
    }

    pub fn when(&mut self, condition: Local, body: impl FnOnce(&mut FunctionEditor)) {
        let (then, otherwise) = (self.new_block(), self.new_block());
        self.terminate(TerminatorKind::If { condition: Operand::copy(condition), then, otherwise });
        self.block = then;
        body(self);
        self.goto(otherwise);
        self.block = otherwise;
    }

    /// Runs `body` for as long as the place, a `word`, isn't zero.
    pub fn while_not_zero(&mut self, place: Place, body: impl FnOnce(&mut FunctionEditor)) {
        let (test, then, otherwise) = (self.new_block(), self.new_block(), self.new_block());
        self.goto(test);
        self.block = test;
        let more =
            self.evaluate(Types::BOOL, Rvalue::Binary(BinaryOp::NotEqual, Operand::Copy(place), word(0)));
        self.terminate(TerminatorKind::If { condition: Operand::copy(more), then, otherwise });
        self.block = then;
        body(self);
        self.goto(test);
        self.block = otherwise;
    }
}
