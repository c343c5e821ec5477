//! Writes high MIR in the shapes that lowering gives it.

use super::harness::Test;
use crate::base::source::Span;
use crate::mir::*;
use crate::transform::builder::{FunctionEditor, word};

pub const WORD: Ty = Types::WORD;
pub const UNIT: Ty = Types::UNIT;

pub struct TestFunction<'a> {
    pub test: &'a mut Test,
    pub code: FunctionEditor,
    /// What an exception would meet, innermost last: each with its block, and the local if it is a `Drop`.
    pending: Vec<(BlockId, Option<Local>)>,
}

pub fn parameter(position: usize) -> Local {
    Local::new(position + 1)
}

pub fn unit() -> Operand {
    Operand::constant(UNIT, Value::Zero)
}

impl Test {
    pub fn define(&mut self, id: FunctionId, build: impl FnOnce(&mut TestFunction) -> Operand) -> FunctionId {
        let code = FunctionEditor::take(&mut self.program, id);
        let mut body = TestFunction { test: self, code, pending: Vec::new() };
        body.code.function.parameters().for_each(|parameter| body.own(parameter));
        body.scope(|body| {
            let value = build(body);
            body.code.set(Function::RESULT, value);
        });
        body.drop_down_to(0);
        body.code.terminate(TerminatorKind::Return);
        self.program.functions[id] = body.code.function;
        id
    }

    pub fn function(
        &mut self,
        parameters: &[Ty],
        result: Ty,
        build: impl FnOnce(&mut TestFunction) -> Operand,
    ) -> FunctionId {
        let id = self.declare(parameters, result);
        self.define(id, build)
    }

    /// The closure whose lifted function takes `captures` leading parameters.
    pub fn closure(&mut self, lifted: FunctionId, captures: usize) -> ClosureId {
        let function = &self.program.functions[lifted];
        let result = function.locals[Function::RESULT].ty;
        let types = crate::transform::builder::parameter_types(function);
        let (captured, parameters) = types.split_at(captures);
        let fields = self.adt(AdtKind::Environment, &[&[&[WORD], captured].concat()]);
        let environment = self.ty(TyKind::Boxed(fields));
        let signature = self.signature(parameters, result);
        let entry = self.function(&[&[environment], parameters].concat(), result, |body| {
            let capture = |index| body.read(Place::from(parameter(0)).deref().field(0, index + 1));
            let mut arguments: Vec<Operand> = (0..captures).map(capture).collect();
            body.code.push(StatementKind::Drop(parameter(0)));
            arguments.extend(body.code.function.parameters().skip(1).map(Operand::Move));
            body.call(lifted, arguments)
        });
        self.program.closures.push(Closure { entry, environment, signature })
    }
}

impl TestFunction<'_> {
    pub fn type_of(&self, operand: &Operand) -> Ty {
        self.test.program.operand_type(&self.code.function, operand)
    }

    pub fn local(&mut self, ty: Ty) -> Local {
        self.code.span = self.test.span();
        let local = self.code.temporary(ty);
        self.own(local);
        local
    }

    pub fn value(&mut self, ty: Ty, value: Rvalue) -> Operand {
        let local = self.local(ty);
        self.code.assign(local, value);
        Operand::Move(local)
    }

    pub fn variable(&mut self, name: &str, value: Operand) -> Local {
        let local = self.local(self.type_of(&value));
        self.code.function.locals[local].name = Some(name.into());
        self.code.set(local, value);
        local
    }

    pub fn read(&mut self, place: impl Into<Place>) -> Operand {
        let place = place.into();
        let ty = self.test.program.place_type(&self.code.function, &place);
        let is_plain = self.test.program.types.properties(ty).is_plain();
        self.value(ty, if is_plain { Rvalue::Use(Operand::Copy(place)) } else { Rvalue::Duplicate(place) })
    }

    pub fn assign(&mut self, place: impl Into<Place>, value: Operand) {
        let (place, ty) = (place.into(), self.type_of(&value));
        self.scope(|body| {
            match place.as_local() {
                _ if body.test.program.types.properties(ty).is_plain() => {}
                Some(local) => body.code.push(StatementKind::Drop(local)),
                None => _ = body.value(ty, Rvalue::Use(Operand::Copy(place.clone()))),
            }
            body.code.set(place, value);
        });
    }

    pub fn binary(&mut self, operation: BinaryOp, left: impl Into<Place>, right: usize) -> Operand {
        let ty = if matches!(operation, BinaryOp::Equal | BinaryOp::Less) { Types::BOOL } else { WORD };
        self.value(ty, Rvalue::Binary(operation, Operand::copy(left), word(right)))
    }

    pub fn borrow(&mut self, place: impl Into<Place>) -> Operand {
        let place = place.into();
        let ty = self.test.program.place_type(&self.code.function, &place);
        let ty = self.test.ty(TyKind::Ref(ty));
        self.value(ty, Rvalue::Borrow { place, mutable: false, frozen: Frozen::NONE })
    }

    /// Appends a decimal digit to the test's log.
    pub fn log(&mut self, digit: Operand) -> Operand {
        let shifted = self.binary(BinaryOp::Multiply, self.test.log, 10);
        self.code.assign(self.test.log, Rvalue::Binary(BinaryOp::Add, shifted, digit));
        unit()
    }

    pub fn allocate(&mut self, ty: Ty, contents: Rvalue) -> Operand {
        let object = self.local(ty);
        self.code.assign(object, Rvalue::Allocate { length: None, storage: Storage::Heap });
        let failed = self.value(Types::BOOL, Rvalue::IsNull(Operand::copy(object)));
        let succeeded = self.value(Types::BOOL, Rvalue::Unary(UnaryOp::Not, failed));
        let unwind = self.unwind();
        let otherwise = self.code.aside(|code| {
            code.push(StatementKind::Forget(object));
            code.terminate(TerminatorKind::Fault { fault: Fault::OutOfMemory, unwind });
        });
        let then = self.code.new_block();
        self.code.terminate(TerminatorKind::If { condition: succeeded, then, otherwise });
        self.code.block = then;
        self.code.assign(Place::from(object).deref(), contents);
        Operand::Move(object)
    }

    pub fn boxed(&mut self, value: Operand) -> Operand {
        let ty = self.test.ty(TyKind::Boxed(self.type_of(&value)));
        self.allocate(ty, Rvalue::Use(value))
    }

    pub fn closure(&mut self, id: ClosureId, mut captures: Vec<Operand>) -> Operand {
        let Closure { environment, signature, .. } = self.test.program.closures[id];
        if captures.is_empty() {
            return Operand::constant(signature, Value::Closure(id));
        }
        captures.insert(0, word(id.index()));
        let environment = self.allocate(environment, Rvalue::Aggregate { variant: 0, fields: captures });
        self.value(signature, Rvalue::Closure(id, environment))
    }

    pub fn call(&mut self, callee: FunctionId, arguments: Vec<Operand>) -> Operand {
        let result = self.test.program.functions[callee].locals[Function::RESULT].ty;
        self.call_any(Callee::Function(callee), arguments, result)
    }

    pub fn call_closure(&mut self, closure: impl Into<Place>, arguments: Vec<Operand>) -> Operand {
        let Operand::Move(copy) = self.read(closure) else { unreachable!() };
        let TyKind::Function(signature) = self.test.program.types.kind(self.code.function.locals[copy].ty)
        else {
            panic!("not a function")
        };
        self.call_any(Callee::Closure(copy), arguments, signature.result)
    }

    pub fn call_any(&mut self, callee: Callee, arguments: Vec<Operand>, result: Ty) -> Operand {
        let unwind = self.unwind();
        let (local, next) = (self.local(result), self.code.new_block());
        self.code.terminate(TerminatorKind::Call {
            callee,
            arguments,
            destination: local.into(),
            next,
            unwind,
        });
        self.code.block = next;
        Operand::Move(local)
    }

    pub fn throw(&mut self, exception: Operand) -> Span {
        self.leave(TerminatorKind::Throw { exception, unwind: self.unwind() })
    }

    pub fn throw_new(&mut self, variant: u32, fields: Vec<Operand>) -> Span {
        let exception = self.value(self.test.exception, Rvalue::Aggregate { variant, fields });
        self.throw(exception)
    }

    pub fn fault(&mut self, fault: Fault) -> Span {
        self.leave(TerminatorKind::Fault { fault, unwind: self.unwind() })
    }

    pub fn attempt(
        &mut self,
        body: impl FnOnce(&mut Self),
        variants: Option<&[u32]>,
        catch: impl FnOnce(&mut Self, Local),
    ) {
        let (handler, done, unwind) = (self.code.new_block(), self.code.new_block(), self.unwind());
        let variants = variants.map(<[u32]>::to_vec);
        let block =
            self.code.aside(|code| code.terminate(TerminatorKind::Catch { variants, handler, unwind }));
        self.pending.push((block, None));
        self.scope(body);
        self.pending.pop();
        self.code.goto(done);
        self.arm(handler, done, |this| {
            let caught = this.local(this.test.exception);
            this.code.assign(caught, Rvalue::Caught);
            catch(this, caught);
        });
    }

    pub fn scope(&mut self, body: impl FnOnce(&mut Self)) {
        let start = self.pending.len();
        body(self);
        self.drop_down_to(start);
        self.pending.truncate(start);
    }

    /// Fills `block` with a scope, and carries on at `done`.
    pub fn arm(&mut self, block: BlockId, done: BlockId, body: impl FnOnce(&mut Self)) {
        self.code.block = block;
        self.scope(body);
        self.code.goto(done);
        self.code.block = done;
    }

    pub fn when(&mut self, condition: Operand, body: impl FnOnce(&mut Self)) {
        let (then, otherwise) = (self.code.new_block(), self.code.new_block());
        self.code.terminate(TerminatorKind::If { condition, then, otherwise });
        self.arm(then, otherwise, body);
    }

    pub fn return_if_zero(&mut self, local: Local, value: impl FnOnce(&mut Self) -> Operand) {
        let is_zero = self.binary(BinaryOp::Equal, local, 0);
        self.when(is_zero, |this| {
            let value = value(this);
            this.code.set(Function::RESULT, value);
            this.drop_down_to(0);
            this.leave(TerminatorKind::Return);
        });
    }

    pub fn repeat(&mut self, times: usize, body: impl FnOnce(&mut Self, Local)) {
        let index = self.variable("index", word(0));
        let [test, then, otherwise] = [(); 3].map(|()| self.code.new_block());
        self.code.goto(test);
        self.code.block = test;
        let condition = self.binary(BinaryOp::Less, index, times);
        self.code.terminate(TerminatorKind::If { condition, then, otherwise });
        self.arm(then, test, |this| {
            body(this, index);
            this.code.assign(index, Rvalue::Binary(BinaryOp::Add, Operand::copy(index), word(1)));
        });
        self.code.block = otherwise;
    }

    fn leave(&mut self, terminator: TerminatorKind) -> Span {
        self.code.span = self.test.span();
        self.code.terminate(terminator);
        self.code.block = self.code.new_block();
        self.code.span
    }

    fn unwind(&self) -> Option<BlockId> {
        self.pending.last().map(|&(block, _)| block)
    }

    fn own(&mut self, local: Local) {
        if !self.test.program.types.properties(self.code.function.locals[local].ty).is_plain() {
            let next = self.unwind();
            let block = self.code.aside(|code| {
                code.push(StatementKind::Drop(local));
                code.terminate(next.map_or(TerminatorKind::Resume, TerminatorKind::Goto));
            });
            self.pending.push((block, Some(local)));
        }
    }

    fn drop_down_to(&mut self, start: usize) {
        for local in self.pending[start..].iter().rev().filter_map(|&(_, local)| local) {
            self.code.push(StatementKind::Drop(local));
        }
    }
}
