//! Where exceptions end when nothing catches them.

use super::Lowering;
use super::exceptions::ExceptionSlot;
use crate::analysis::exceptions::Variants;
use crate::mir::*;
use crate::transform::builder::{FunctionEditor, declare, parameter_types};
use rustc_hash::FxHashMap;

impl Lowering<'_> {
    /// Whatever calls an initialiser, a finaliser, a root or a routine of the runtime passes no slot. Each of those
    /// that can throw is replaced with a wrapper that has the signature it was declared with.
    pub(super) fn seal_boundaries(&mut self) {
        let mut wrappers: FxHashMap<FunctionId, FunctionId> = FxHashMap::default();
        let mut unfinished = Vec::new();
        let Program { functions, globals, types, roots, runtime, .. } = &mut *self.program;
        let mut seal = |id: &mut FunctionId| {
            if self.throwing.contains_key(id) {
                *id = *wrappers.entry(*id).or_insert_with(|| {
                    let inner = &functions[*id];
                    let result = inner.locals[Function::RESULT].ty;
                    let mut wrapper =
                        declare(inner.name.clone(), inner.span, &parameter_types(inner), result);
                    wrapper.provenance = Provenance::Forwarder;
                    wrapper.attributes.section = inner.attributes.section;
                    wrapper.symbol = functions[*id].symbol.take();
                    let wrapper = functions.push(wrapper);
                    unfinished.push((wrapper, *id));
                    wrapper
                });
            }
        };
        [&mut runtime.allocate, &mut runtime.free, &mut runtime.uncaught]
            .into_iter()
            .flatten()
            .for_each(&mut seal);
        globals.iter_mut().filter_map(|global| global.initialiser.as_mut()).for_each(&mut seal);
        types.adts.iter_mut().filter_map(|adt| adt.finaliser.as_mut()).for_each(&mut seal);
        for root in roots {
            if let Item::Function(id) = root {
                seal(id);
            }
        }
        for (wrapper, inner) in unfinished {
            let mut builder = FunctionEditor::take(self.program, wrapper);
            let done = builder.aside(|builder| builder.terminate(TerminatorKind::Return));
            builder.call_then(
                inner,
                builder.function.parameters().map(Operand::Move).collect(),
                Function::RESULT,
                done,
            );
            self.lower_exceptions(wrapper, &mut builder, &self.throwing[&inner].clone(), Vec::new());
            self.program.functions[wrapper] = builder.function;
        }
    }

    /// Ends the block with the report of a fault that no handler can be waiting for.
    pub(super) fn report_fault(&mut self, builder: &mut FunctionEditor, fault: Fault) {
        let position = self.position(builder.span);
        self.call_uncaught(builder, self.variant_name(fault as u32), position);
    }

    /// Ends the block with the report of the exception in the slot, which is one of `variants`.
    pub(super) fn report_uncaught(
        &mut self,
        builder: &mut FunctionEditor,
        slot: ExceptionSlot,
        variants: &Variants,
    ) {
        let reporter = match self.reporters.get(variants) {
            Some(&reporter) => reporter,
            None => self.define_reporter(builder, slot, variants),
        };
        builder.call(reporter, vec![Operand::copy(slot.0)]);
    }

    /// Each set has a reporter of its own, so that an image holds only the names that it can print.
    fn define_reporter(
        &mut self,
        caller: &FunctionEditor,
        slot: ExceptionSlot,
        variants: &Variants,
    ) -> FunctionId {
        let parameter = caller.function.locals[slot.0].ty;
        let mut function = declare("report_uncaught".to_owned(), caller.span, &[parameter], Types::UNIT);
        function.attributes.cold = true;
        let id = self.program.functions.push(function);
        self.reporters.insert(variants.clone(), id);

        let mut builder = FunctionEditor::take(self.program, id);
        let (slot, name, report) =
            (ExceptionSlot(Local::new(1)), builder.temporary(Types::STRING), builder.new_block());
        let name_it = |variant| {
            let block = builder.aside(|builder| {
                builder.set(name, self.variant_name(variant));
                builder.goto(report);
            });
            (variant, block)
        };
        let cases: Vec<_> = variants.iter().map(name_it).collect();
        builder.terminate(match cases[..] {
            [(_, only)] => TerminatorKind::Goto(only),
            _ => TerminatorKind::SwitchVariant { place: slot.exception(), cases, otherwise: None },
        });
        builder.block = report;
        self.call_uncaught(&mut builder, Operand::copy(name), [slot.file(), slot.line()].map(Operand::Copy));
        self.program.functions[id] = builder.function;
        id
    }

    fn call_uncaught(&self, builder: &mut FunctionEditor, name: Operand, [file, line]: [Operand; 2]) {
        let uncaught =
            self.program.runtime.uncaught.expect("a program that can throw or fault has `uncaught`");
        let result = builder.temporary(self.program.functions[uncaught].locals[Function::RESULT].ty);
        let never = builder.new_block();
        builder.call_then(uncaught, vec![name, file, line], result, never);
    }

    fn variant_name(&self, variant: u32) -> Operand {
        Operand::constant(
            Types::STRING,
            Value::String(self.exception_type().1.variants[variant as usize].name),
        )
    }
}
