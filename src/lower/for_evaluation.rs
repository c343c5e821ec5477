//! Lowers one constant of a type or an attribute, with only what it uses, so that `eval` can run it.

use super::constant::NamedConstants;
use super::payloads::ExceptionPayloads;
use super::{ProgramSurvey, Purpose, Specialiser, codes, specialiser};
use crate::arch::Machine;
use crate::base::diagnostics::Diagnostic;
use crate::base::source::SourceMap;
use crate::hir;
use crate::infer::{Specialisation, TypedProgram};
use crate::mir::*;
use rustc_hash::FxHashMap;

/// Lowers constants one after another. It remembers the globals' values, so a chain of them is followed only once.
pub struct ConstantLowering<'p> {
    sources: &'p SourceMap,
    machine: &'p Machine,
    survey: ProgramSurvey,
    known: NamedConstants,
    /// The globals of the latest program.
    globals: FxHashMap<Specialisation, GlobalId>,
}

pub enum LoweredConstant {
    /// It needed no code.
    Value(i128),
    /// Its value is that of this global.
    Program(Box<Program>, GlobalId),
}

impl<'p> ConstantLowering<'p> {
    pub fn new(hir: &hir::Program, sources: &'p SourceMap, machine: &'p Machine) -> Self {
        let (known, globals) = Default::default();
        ConstantLowering { sources, machine, survey: ProgramSurvey::of(hir), known, globals }
    }

    /// Always use the same typed program, whose diagnostics get the errors. Function bodies are lowered only `with_code`.
    pub fn lower(
        &mut self,
        typed: &mut TypedProgram,
        constant: &hir::ConstantExpression,
        with_code: bool,
    ) -> Option<LoweredConstant> {
        let (sources, machine) = (self.sources, self.machine);
        let mut payloads = ExceptionPayloads::default();
        loop {
            let mut specialiser =
                specialiser(typed, sources, machine, &self.survey, Purpose::Evaluate, false, constant.span);
            specialiser.constants = std::mem::take(&mut self.known);
            specialiser.payloads = Some(payloads);
            let started = specialiser.begin_constant(constant);
            let result = match started {
                Some((function, None)) if with_code => specialiser.lower_as_initialiser(function),
                _ => None,
            };
            self.known = std::mem::take(&mut specialiser.constants);
            self.globals = std::mem::take(&mut specialiser.globals);
            payloads = specialiser.payloads.take().unwrap_or_default();
            if std::mem::take(&mut payloads.came_too_late) {
                payloads.left_out.clear();
                continue;
            }
            return match result {
                Some(global) => Some(LoweredConstant::Program(Box::new(specialiser.program), global)),
                None => started?.1.map(LoweredConstant::Value),
            };
        }
    }

    /// Takes note of what running the latest program gave for its globals.
    pub fn remember(&mut self, values: &FxHashMap<GlobalId, i128>) {
        for (specialisation, global) in self.globals.drain() {
            self.known.extend(values.get(&global).map(|&value| (specialisation, Some(Value::int(value)))));
        }
    }
}

impl Specialiser<'_, '_> {
    /// Declares the constant's function, and gives its value too if that needs no code.
    fn begin_constant(&mut self, constant: &hir::ConstantExpression) -> Option<(FunctionId, Option<i128>)> {
        let hir::Body::Expr(body) = self.hir.definitions[constant.definition].body else { return None };
        let hir::ExprKind::Lambda(lambda) = &self.hir.exprs[body].kind else { return None };
        let specialisation = self.ask(|typed, _| typed.specialise_constant(constant));
        let function = self.function(specialisation.clone(), false);
        if self.stopped {
            return None;
        }
        let ty = self.program.functions[function].locals[Function::RESULT].ty;
        match self.program.types.kind(ty) {
            TyKind::Int(_) => {}
            TyKind::Bool | TyKind::Char if constant.slot.takes_any_ordinal() => {}
            _ => {
                let message =
                    format!("an integer constant is needed, but this is a `{}`", self.program.types.name(ty));
                self.report(Diagnostic::error(codes::NOT_CONSTANT, constant.span, message));
                return None;
            }
        }
        let scope = self.scope_of(function, &specialisation);
        let value = self.lower_aside(lambda.body, function, scope);
        Some((function, value.and_then(|value| Operand::Constant(value).as_int())))
    }

    fn lower_as_initialiser(&mut self, function: FunctionId) -> Option<GlobalId> {
        self.run();
        if self.raises || self.allocates {
            self.declare_exception_type();
            self.run();
        }
        self.need_measured_payloads();
        let Function { name, span, locals, .. } = &self.program.functions[function];
        let global = Global {
            name: name.clone(),
            span: *span,
            ty: locals[Function::RESULT].ty,
            initialiser: Some(function),
            mutable: false,
            symbol: None,
            attributes: CompactAttributes::default(),
        };
        (!self.stopped).then(|| self.program.globals.push(global))
    }

    /// Gives an empty body to a routine that `eval` stands in for, and says whether this is one.
    ///
    /// The real one leads to the program's panic handler or allocator, whose types may need the very constant.
    pub(super) fn leave_to_evaluator(&mut self, id: FunctionId) -> bool {
        use LangItem::*;
        let function = &mut self.program.functions[id];
        let is_left = matches!(
            function.attributes.lang,
            Some(PanicText | BeginPanic | EndPanic | Uncaught | AllocateObject | FreeObject)
        );
        if is_left {
            let terminator = Terminator::new(TerminatorKind::Unreachable, function.span);
            function.blocks.push(Block { statements: Vec::new(), terminator });
        }
        is_left
    }
}
