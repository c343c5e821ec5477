//! `asm` statements and naked functions. `codegen::asm` decides where the operands go.

use super::{Built, FunctionEmitter, Loaded};
use crate::base::diagnostics::{Diagnostic, Fallible};
use crate::base::source::Symbol;
use crate::codegen::asm::{self, AsmText, Carrier, NakedInput, OperandType};
use crate::codegen::codes;
use crate::codegen::messages::ASSEMBLY_MARK;
use crate::codegen::shape::Shape;
use crate::mir::{
    AsmOptions, AsmSpec, Constant, FloatType, Function, Local, Operand, StatementKind, Ty, Value,
};
use inkwell::attributes::AttributeLoc;
use inkwell::llvm_sys::core::LLVMSetMetadata;
use inkwell::types::{BasicType, BasicTypeEnum};
use inkwell::values::{AsValueRef, BasicValueEnum, CallSiteValue};

impl<'ctx> FunctionEmitter<'_, 'ctx> {
    pub(super) fn assembly(&mut self, spec: &'ctx AsmSpec, inputs: &[Operand], outputs: &[Local]) -> Built {
        let mut values = Vec::new();
        for input in inputs {
            values.push((self.operand(input)?, self.operand_type(input)));
        }
        let output_types: Vec<Ty> = outputs.iter().map(|&output| self.function.locals[output].ty).collect();
        let plan = match self.plan(spec, &values, &output_types) {
            Ok(plan) => plan,
            Err(error) => {
                self.unit.diagnostics.push(*error);
                return outputs.iter().zip(output_types).try_for_each(|(&output, ty)| {
                    let nothing = self.operand(&Operand::constant(ty, Value::Undefined))?;
                    self.assign(&output.into(), nothing)
                });
            }
        };

        let mut arguments = Vec::new();
        for (&(value, ty), &carrier) in values.iter().zip(&plan.inputs) {
            let bits = self.resize(
                self.integer_of(value)?,
                self.shapes.integer(carrier.size),
                self.shapes.is_signed(ty),
            )?;
            arguments.push(self.scalar_from(bits, self.carrier_type(carrier))?);
        }
        let results: Vec<_> = plan.outputs.iter().map(|&(carrier, _)| self.carrier_type(carrier)).collect();
        let call = self.written_assembly(spec, plan.text, &arguments, &results)?;
        self.describe_effects(call, spec.options);

        let results = self.results(call)?.into_iter().zip(plan.outputs);
        for ((&output, ty), (result, (_, size))) in outputs.iter().zip(output_types).zip(results) {
            let mut bits = self.resize(self.bits_of(result)?, self.shapes.integer(size), false)?;
            if !self.shapes.is_bool(ty) {
                bits = self.resize(
                    bits,
                    self.shapes.integer(self.shapes.layouts.size(ty)),
                    self.shapes.is_signed(ty),
                )?;
            }
            let value = self.value_from(bits, ty)?;
            self.assign(&output.into(), value)?;
        }
        Ok(())
    }

    pub(super) fn naked(&mut self) -> Built {
        let statement = &self.function.blocks[Function::ENTRY].statements[0];
        let StatementKind::Asm { spec, inputs, .. } = &statement.kind else {
            panic!("a naked function is one `asm`")
        };
        self.end_prologue();
        self.locate_statement(statement);
        self.mark_outermost_frame()?;
        let mut symbols = Vec::new();
        let mut stand_in = |input: &Operand| match *input {
            Operand::Constant(Constant { value: Value::Int(value), .. }) => NakedInput::Integer(value),
            Operand::Constant(Constant { value: Value::Address(item), .. }) => {
                symbols.push(self.unit.address(item).into());
                NakedInput::Symbol
            }
            _ => panic!("the inputs of a naked function are integers and addresses"),
        };
        let inputs: Vec<_> = inputs.iter().map(&mut stand_in).collect();
        match asm::naked_text(spec, &inputs, self.unit.input.machine) {
            Ok(text) => _ = self.written_assembly(spec, text, &symbols, &[])?,
            Err(error) => self.unit.diagnostics.push(*error),
        }
        self.builder.build_unreachable()?;
        Ok(())
    }

    /// Gives `value` back, in such a way that the optimiser can't tell where it came from.
    pub(super) fn conceal(&self, value: BasicValueEnum<'ctx>) -> Built<CallSiteValue<'ctx>> {
        let ty = value.get_type().fn_type(&[value.get_type().into()], false);
        let nothing = self.shapes.context.create_inline_asm(
            ty,
            String::new(),
            "=r,0".into(),
            false,
            false,
            None,
            false,
        );
        let call = self.builder.build_indirect_call(ty, nothing, &[value.into()], "")?;
        self.describe_effects(call, AsmOptions { pure: true, no_memory: true, ..AsmOptions::default() });
        Ok(call)
    }

    fn plan(&self, spec: &AsmSpec, inputs: &[(Loaded, Ty)], outputs: &[Ty]) -> Fallible<asm::AsmPlan> {
        let input = |(&name, &(value, ty)): (&Symbol, &(Loaded, Ty))| {
            let known = match value {
                Loaded::Scalar(BasicValueEnum::IntValue(value)) => match self.shapes.is_signed(ty) {
                    true => value.get_sign_extended_constant().map(i128::from),
                    false => value.get_zero_extended_constant().map(i128::from),
                },
                _ => None,
            };
            Ok(OperandType { known, ..self.assembly_type(spec, name, ty)? })
        };
        let inputs: Vec<_> = spec.inputs.iter().zip(inputs).map(input).collect::<Fallible<_>>()?;
        let outputs = spec.outputs.iter().zip(outputs).map(|(&name, &ty)| self.assembly_type(spec, name, ty));
        asm::plan(spec, &inputs, &outputs.collect::<Fallible<Vec<_>>>()?, self.unit.input.machine)
    }

    fn assembly_type(&self, spec: &AsmSpec, name: Symbol, ty: Ty) -> Fallible<OperandType> {
        let (types, layouts) = (self.shapes.types, self.shapes.layouts);
        let is_number =
            layouts.bits(ty).is_some() || types.adt(ty).is_some_and(|adt| adt.is_payload_free_union());
        let is_float = match self.shapes.of(ty) {
            Shape::Scalar(scalar) => scalar.is_float_type(),
            Shape::Memory if is_number => false,
            _ => {
                let message =
                    format!("`{name}` has the type `{}`, which can't go in a register", types.name(ty));
                let note = "an operand is a number, `bool`, `char`, pointer, reference, `@bits` value or union without payloads";
                return Err(Diagnostic::error(codes::ASM_OPERAND, spec.span, message).note(note).into());
            }
        };
        if layouts.size(ty) > 8 {
            let message =
                format!("`{name}` has the type `{}`, which is too wide for a register", types.name(ty));
            let error = Diagnostic::error(codes::ASM_OPERAND, spec.span, message);
            return Err(error.help("give each half an operand of its own").into());
        }
        Ok(OperandType { name: types.name(ty), size: layouts.size(ty), is_float, known: None })
    }

    fn carrier_type(&self, carrier: Carrier) -> BasicTypeEnum<'ctx> {
        match carrier {
            Carrier { is_float: false, size } => self.shapes.integer(size).into(),
            Carrier { size: 4, .. } => self.shapes.float(FloatType::Float),
            Carrier { .. } => self.shapes.float(FloatType::Double),
        }
    }

    /// Calls assembly that the user wrote, numbered so that LLVM's messages can be traced to it.
    fn written_assembly(
        &mut self,
        spec: &'ctx AsmSpec,
        text: AsmText,
        arguments: &[BasicValueEnum<'ctx>],
        results: &[BasicTypeEnum<'ctx>],
    ) -> Built<CallSiteValue<'ctx>> {
        let context = self.shapes.context;
        self.unit.assemblies.push(spec);
        let number = self.unit.assemblies.len();
        let template = match self.unit.mark_assembly {
            true => text
                .template
                .lines()
                .enumerate()
                .map(|(index, line)| format!("{line}{ASSEMBLY_MARK}{number}.{index}"))
                .collect::<Vec<_>>()
                .join("\n"),
            false => text.template,
        };
        let parameters: Vec<_> = arguments.iter().map(|argument| argument.get_type().into()).collect();
        let ty = match results {
            [] => context.void_type().fn_type(&parameters, false),
            [only] => only.fn_type(&parameters, false),
            several => context.struct_type(several, false).fn_type(&parameters, false),
        };
        let is_naked = self.function.attributes.naked;
        // Assembly may push, which would overwrite a red zone. This tells LLVM that it uses the stack.
        let uses_stack = self.unit.input.machine.red_zone && !is_naked;
        let is_volatile = is_naked || !spec.options.pure;
        let code =
            context.create_inline_asm(ty, template, text.constraints, is_volatile, uses_stack, None, false);
        let arguments: Vec<_> = arguments.iter().map(|&argument| argument.into()).collect();
        let call = self.builder.build_indirect_call(ty, code, &arguments, "")?;
        let source = context.metadata_node(&[context.i64_type().const_int(number as u64, false).into()]);
        // SAFETY: a call is an instruction, and the metadata is a node.
        unsafe { LLVMSetMetadata(call.as_value_ref(), context.get_kind_id("srcloc"), source.as_value_ref()) };
        Ok(call)
    }

    fn describe_effects(&self, call: CallSiteValue, options: AsmOptions) {
        // LLVM's `memory` attribute has a bit for reading and one for writing, for each of four kinds of memory.
        const READS_ALL: u64 = 0b01_01_01_01;
        // Volatile assembly counts as changing memory that nothing else can reach, which keeps it in order.
        const CHANGES_INACCESSIBLE: u64 = 0b11_00;
        let add = |attribute| call.add_attribute(AttributeLoc::Function, attribute);
        add(self.shapes.flag("nounwind"));
        if options.no_memory || options.read_only || options.pure {
            let reads = if options.no_memory { 0 } else { READS_ALL };
            add(self.shapes.attribute("memory", reads | if options.pure { 0 } else { CHANGES_INACCESSIBLE }));
        }
        if options.no_return {
            add(self.shapes.flag("noreturn"));
        } else if options.pure {
            add(self.shapes.flag("willreturn"));
        }
    }
}
