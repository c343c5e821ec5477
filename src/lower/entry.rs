//! Where the outside world comes in: C, interrupts, naked functions, `main` and the panic handler.

use super::builder::{BodyBuilder, unit};
use super::expr::Computed;
use super::{Specialiser, codes};
use crate::base::diagnostics::Diagnostic;
use crate::hir::{self, DefId, ExprId, ExprKind, PatternId};
use crate::mir::*;

impl Specialiser<'_, '_> {
    /// A function value may be a closure, which C can't call.
    pub(super) fn check_c_signature(&mut self, function: &Function) {
        let types = &self.program.types;
        if let Some(local) =
            function.locals.iter().find(|local| matches!(types.kind(local.ty), TyKind::Function(_)))
        {
            let message = format!(
                "`{}` has the C convention, so it can't take or give `{}`",
                function.name,
                types.name(local.ty)
            );
            let error = Diagnostic::error(codes::C_SIGNATURE, function.span, message);
            self.report(error.help("pass `address_of(f)`, a `word` that C can call as a function pointer"));
        }
    }

    /// Checks a handler's signature. A frame that the processor pushes, however the source takes it, arrives as a `Ref`.
    pub(super) fn adapt_handler(&mut self, function: &mut Function) {
        let types = &mut self.program.types;
        let parameters: Vec<Ty> =
            function.parameters().map(|parameter| function.locals[parameter].ty).collect();
        let frame = parameters.first().map(|&first| {
            if let TyKind::Ref(to) | TyKind::Ptr(to) = *types.kind(first) { to } else { first }
        });
        let is_frame = |ty: Ty| {
            matches!(types.kind(ty), TyKind::Adt(_) | TyKind::Array(..)) && types.properties(ty).is_plain()
        };
        let is_code = |&ty: &Ty| matches!(*types.kind(ty), TyKind::Int(int) if int.bits(8) == 64);
        let handlers = &self.machine.arch.handlers;
        let rule = match frame {
            _ if self.machine.hosted => "a hosted program has no interrupts",
            _ if function.locals[Function::RESULT].ty != Types::UNIT => "an interrupt handler must give `()`",
            None if handlers.pushed_frame.is_none() || function.attributes.naked => return,
            Some(frame)
                if handlers.pushed_frame.is_some()
                    && is_frame(frame)
                    && parameters.len() <= 2
                    && parameters[1..].iter().all(is_code) =>
            {
                function.locals[Local::new(1)].ty = types.intern(TyKind::Ref(frame));
                return;
            }
            _ => handlers.parameter_rule,
        };
        self.report(Diagnostic::error(
            codes::INTERRUPT,
            function.span,
            format!("`{}` can't be an `@interrupt`: {rule}", function.name),
        ));
        self.stopped = true;
    }
}

impl BodyBuilder<'_, '_, '_> {
    pub fn definition_body(&mut self, body: ExprId) {
        let body = self.specialiser.hir.bare(body);
        match &self.expr(body).kind {
            ExprKind::Lambda(lambda) if self.function.attributes.naked => self.naked_body(lambda.body),
            ExprKind::Lambda(_) => self.lambda_body(body, &[]),
            _ => self.known_target(body).into_iter().for_each(|target| self.forward(target)),
        }
    }

    /// A parameter's value, to be passed on.
    pub fn receive(&mut self, parameter: Local) -> Operand {
        let local = self.take_over(parameter);
        self.pass_on(local)
    }

    /// A local that the scope owns, with a parameter's value at the type that `pattern` expects.
    pub fn receive_as(&mut self, parameter: Local, pattern: PatternId) -> Local {
        let wanted = self.erase(self.specialiser.typed.pattern_type(pattern));
        let frame = Place::from(parameter).deref();
        let local = match self.kind(wanted) {
            _ if !matches!(self.function.convention, Convention::Interrupt(_))
                || wanted == self.function.locals[parameter].ty =>
            {
                self.take_over(parameter)
            }
            TyKind::Ptr(_) => self.compute(wanted, Rvalue::Address(frame)),
            _ => self.compute(wanted, Rvalue::Use(Operand::Copy(frame))),
        };
        self.own(local);
        local
    }

    /// A reference is only lent to C, and by it. What can't be copied changes hands.
    pub fn lend_to_c(&mut self, operand: Operand) -> Operand {
        if self.is_lent_to_c(self.operand_type(&operand)) { self.lend(operand) } else { operand }
    }

    pub fn refuse_handler_call(&mut self, handler: FunctionId) {
        let message = format!(
            "`{}` is an interrupt handler, which only the CPU can call",
            self.specialiser.program.functions[handler].name
        );
        self.specialiser.report(
            self.error(codes::INTERRUPT, message)
                .help("move its work to an ordinary function, and call that from both places"),
        );
    }

    pub fn call_main(&mut self) -> Operand {
        let status = self.intern(TyKind::Int(IntType::Int32));
        let Some(main) =
            self.specialiser.hir.main.and_then(|main| self.specialiser.typed.specialise_alone(main))
        else {
            // A check gets here if the program imports a module that has an `@entry`.
            if self.specialiser.purpose != super::Purpose::Check {
                let error =
                    Diagnostic::error(codes::NO_MAIN, self.specialiser.start, "the program has no `main`");
                let help = "add `def main() = ...`; or use `bitcc check`, or `--emit obj`, which need none";
                self.specialiser.report(error.help(help));
            }
            return Operand::int(status, 0);
        };
        let main = self.specialiser.callable(main);
        let mut arguments = Vec::new();
        if self.specialiser.program.functions[main].parameter_count == 1
            && let Some(collect) = self.specialiser.runtime_function(LangItem::Arguments)
        {
            let call = self.call_function(collect, Vec::new());
            arguments.push(
                self.hold(call, self.specialiser.program.functions[collect].locals[Function::RESULT].ty),
            );
        }
        let (call, result) = (
            self.call_function(main, arguments),
            self.specialiser.program.functions[main].locals[Function::RESULT].ty,
        );
        let returned = self.hold(call, result);
        self.call_after_main();
        if result == status { returned } else { Operand::int(status, 0) }
    }

    pub fn call_test(&mut self, number: Operand) -> Operand {
        let (hir, end) = (self.specialiser.hir, self.new_block());
        let cases: Vec<(i128, BlockId)> =
            (0..).zip(hir.tests()).map(|(number, _)| (number, self.new_block())).collect();
        self.terminate(TerminatorKind::Switch { value: number, cases: cases.clone(), otherwise: end }, end);
        for ((_, block), (test, _)) in cases.into_iter().zip(hir.tests()) {
            self.block = block;
            self.scoped(|builder| builder.call_for_effect(test, Vec::new()));
            self.goto(end, end);
        }
        self.call_after_main();
        unit()
    }

    fn call_after_main(&mut self) {
        let definitions = self.specialiser.hir.definitions.iter_enumerated();
        for (id, _) in definitions.filter(|(_, definition)| definition.attributes.after_main) {
            self.call_for_effect(id, Vec::new());
        }
    }

    pub fn call_test_runner(&mut self, test: Operand) -> Computed {
        let mut runners =
            self.specialiser.hir.definitions.iter_enumerated().filter(|(_, it)| it.attributes.test_runner);
        let Some((runner, first)) = runners.next() else { return self.call_value(test, |_| Vec::new()) };
        if let Some((_, second)) = runners.next() {
            let error =
                Diagnostic::error(codes::TEST_RUNNER, second.span, "a program has only one test runner");
            self.specialiser.report(error.label(first.span, "the other is here"));
        }
        self.call_for_effect(runner, vec![test]);
        Computed::Operand(unit())
    }

    fn call_for_effect(&mut self, definition: DefId, arguments: Vec<Operand>) {
        let Some(specialisation) = self.specialiser.typed.specialise_alone(definition) else { return };
        let function = self.specialiser.callable(specialisation);
        let call = self.call_function(function, arguments);
        self.hold(call, self.specialiser.program.functions[function].locals[Function::RESULT].ty);
    }

    pub fn panic_handler(&self) -> Option<DefId> {
        self.specialiser.hir.definitions.position(|definition| definition.attributes.panic_handler)
    }

    /// The handler takes as many as it likes of the message, the file and the line.
    pub fn call_panic_handler(&mut self, mut operands: Vec<Operand>) -> Computed {
        let Some(handler) =
            self.panic_handler().and_then(|handler| self.specialiser.typed.specialise_alone(handler))
        else {
            return Computed::Operand(unit());
        };
        let handler = self.specialiser.callable(handler);
        let function = &self.specialiser.program.functions[handler];
        let (wanted, result) = (
            function.parameters().map(|it| function.locals[it].ty).collect::<Vec<_>>(),
            function.locals[Function::RESULT].ty,
        );
        let offered: Vec<Ty> = operands.iter().map(|operand| self.operand_type(operand)).collect();
        if !offered.starts_with(&wanted) {
            let message = "a `@panic_handler` takes the first few, or none, of `message : ArrayRef uint8, file : string, line : uint32`";
            self.specialiser.report(Diagnostic::error(codes::HANDLER, function.span, message));
            return Computed::Operand(unit());
        }
        operands.truncate(wanted.len());
        let call = self.call_function(handler, operands);
        self.hold(call, result);
        Computed::Operand(unit())
    }

    fn is_lent_to_c(&self, ty: Ty) -> bool {
        self.types().properties(ty).counted && !self.usage(ty).no_copy
    }

    fn take_over(&mut self, parameter: Local) -> Local {
        let ty = self.function.locals[parameter].ty;
        match self.function.convention {
            _ if self.is_plain(ty) => parameter,
            Convention::Internal => parameter,
            _ if self.is_lent_to_c(ty) => self.compute(ty, Rvalue::Duplicate(parameter.into())),
            _ => self.compute(ty, Rvalue::Use(Operand::copy(parameter))),
        }
    }

    fn naked_body(&mut self, mut body: ExprId) {
        self.function.provenance = Provenance::Written(self.function.span.to(self.expr(body).span));
        let asm = loop {
            match &self.expr(self.specialiser.hir.bare(body)).kind {
                ExprKind::Block { statements, result: Some(result) } if statements.is_empty() => {
                    body = *result
                }
                ExprKind::Asm(asm) if asm.spec.outputs.is_empty() => break asm,
                _ => {
                    let message = "the body of a `@naked` function must be one `asm`, with no `out`";
                    return self.specialiser.report(Diagnostic::error(
                        codes::NAKED,
                        self.expr(body).span,
                        message,
                    ));
                }
            }
        };
        let inputs = asm.inputs.iter().filter_map(|&input| self.naked_input(input)).collect();
        self.at(asm.spec.span, |builder| {
            builder.push(StatementKind::Asm { spec: Box::new(asm.spec.clone()), inputs, outputs: Vec::new() })
        });
    }

    fn naked_input(&mut self, id: ExprId) -> Option<Operand> {
        let hir::Expr { kind, span, .. } = self.expr(self.specialiser.hir.bare(id));
        let input = match *kind {
            ExprKind::AddressOf(item) => self.constant_address(item),
            _ => self.constant(id).map(Operand::Constant).filter(|constant| constant.as_int().is_some()),
        };
        if input.is_none() {
            let message = "a `@naked` function has no code to compute an input: it must be an integer constant, or `address_of` a top-level name";
            self.specialiser.report(Diagnostic::error(codes::NAKED, *span, message));
        }
        input
    }
}
