//! Both sides of a call: passing arguments and receiving them, returning a result and taking it.

use super::instructions::result;
use super::{Built, FunctionEmitter, Held, Loaded, MemoryOrigin, MemoryPlace};
use crate::codegen::shape::Shape;
use crate::codegen::signature::{LlvmPassing, LlvmPiece, LlvmSignature};
use crate::mir::{Convention, Function, FunctionId, Item, Operand, Place, Projection, Root, Ty};
use inkwell::attributes::AttributeLoc;
use inkwell::values::{BasicValueEnum, CallSiteValue, IntValue, PointerValue};
use std::rc::Rc;

impl<'ctx> FunctionEmitter<'_, 'ctx> {
    pub(super) fn receive_parameters(&mut self) -> Built {
        if let Convention::Interrupt(_) = self.function.convention {
            return self.receive_interrupt();
        }
        let (function, signature, shapes) = (self.function, self.signature.clone(), self.shapes);
        let own_memory = |ty, address: BasicValueEnum<'ctx>| {
            Held::Memory(MemoryPlace::new(
                ty,
                address.into_pointer_value(),
                shapes.layouts.align(ty),
                MemoryOrigin::Frame,
            ))
        };
        let all = self.value.get_params();
        let mut rest = &all[..];
        if let LlvmPassing::Indirect = signature.result {
            self.locals[Function::RESULT] = Some(own_memory(function.locals[Function::RESULT].ty, rest[0]));
            rest = &rest[1..];
        }
        for (local, passing) in function.parameters().zip(&signature.parameters) {
            let ty = function.locals[local].ty;
            let registers;
            (registers, rest) = rest.split_at(passing.registers(ty, shapes).len());
            match passing {
                LlvmPassing::OnStack { .. } | LlvmPassing::Indirect
                    if self.usage.locals[local].needs_memory() =>
                {
                    self.locals[local] = Some(own_memory(ty, registers[0]))
                }
                LlvmPassing::OnStack { .. } | LlvmPassing::Indirect => {
                    let value = self.value_of(own_memory(ty, registers[0]))?;
                    self.assign(&local.into(), value)?
                }
                _ => self.assign_registers(&local.into(), passing, registers)?,
            }
        }
        self.end_temporaries()
    }

    pub(super) fn return_result(&mut self) -> Built {
        let (signature, ty) = (self.signature.clone(), self.function.locals[Function::RESULT].ty);
        let mut registers = Vec::new();
        if !matches!(signature.result, LlvmPassing::Ignored | LlvmPassing::Indirect) {
            let value = self.operand(&Operand::Move(Function::RESULT))?;
            self.push_registers(value, ty, &signature.result, &mut registers)?;
        }
        match &registers[..] {
            [] => self.builder.build_return(None)?,
            [only] => self.builder.build_return(Some(only))?,
            several if self.unit.is_optimised() => return self.return_through_shared_block(several),
            several => self.builder.build_aggregate_return(several)?,
        };
        Ok(())
    }

    /// LLVM would merge several `ret`s into a `phi` of structs, which it never splits. Once the function was inlined,
    /// the caller would then test the tag of an `optional` again, where it should jump straight to the right case.
    fn return_through_shared_block(&mut self, registers: &[BasicValueEnum<'ctx>]) -> Built {
        let from = self.current_block();
        let (block, parts) = match self.returned_parts.take() {
            Some(shared) => shared,
            None => {
                let block = self.new_block();
                self.builder.position_at_end(block);
                let parts = registers.iter().map(|register| self.builder.build_phi(register.get_type(), ""));
                let parts: Vec<_> = parts.collect::<Built<_>>()?;
                self.builder
                    .build_aggregate_return(&Vec::from_iter(parts.iter().map(|it| it.as_basic_value())))?;
                self.builder.position_at_end(from);
                (block, parts)
            }
        };
        parts.iter().zip(registers).for_each(|(part, register)| part.add_incoming(&[(register, from)]));
        self.builder.build_unconditional_branch(block)?;
        self.returned_parts = Some((block, parts));
        Ok(())
    }

    pub(super) fn call(
        &mut self,
        callee: FunctionId,
        arguments: &[Operand],
        destination: &Place,
        returns: bool,
    ) -> Built {
        if self.replace_call(callee, arguments, destination)? {
            return Ok(());
        }
        let signature = self.signature_of(callee);
        let mut registers = Vec::new();
        let mut result_copy = None;
        if let LlvmPassing::Indirect = signature.result {
            let target = match self.private_memory(destination)? {
                Some(location) => location,
                None => *result_copy.insert(self.temporary(self.place_type(destination))?),
            };
            registers.push(self.address(target)?.into());
        }
        assert_eq!(arguments.len(), signature.parameters.len(), "a call has an argument for each parameter");
        for (argument, passing) in arguments.iter().zip(&signature.parameters) {
            match *passing {
                LlvmPassing::Indirect => registers.push(self.memory_to_give(argument)?.into()),
                LlvmPassing::OnStack { align } => {
                    registers.push(self.memory_to_copy(argument, align)?.into())
                }
                _ => {
                    let value = self.operand(argument)?;
                    self.push_registers(value, self.operand_type(argument), passing, &mut registers)?
                }
            }
        }

        if !returns {
            self.keep_return_address()?;
        }
        let call = self.call_with_registers(callee, &registers)?;
        if !returns {
            call.add_attribute(AttributeLoc::Function, self.shapes.flag("noreturn"));
            call.add_attribute(AttributeLoc::Function, self.shapes.flag("cold"));
            if self.scopes.is_some() {
                // A backtrace must tell which of a function's checks failed.
                call.add_attribute(AttributeLoc::Function, self.shapes.flag("nomerge"));
            }
        }
        if let Some(copy) = result_copy {
            let value = self.read(copy)?;
            return self.assign(destination, value);
        }
        match signature.result {
            LlvmPassing::Ignored | LlvmPassing::Indirect => Ok(()),
            _ => self.assign_registers(destination, &signature.result, &self.results(call)?),
        }
    }

    /// Calls a routine of the runtime whose parameters are words.
    pub(super) fn call_runtime(
        &mut self,
        routine: FunctionId,
        words: &[IntValue<'ctx>],
    ) -> Built<CallSiteValue<'ctx>> {
        self.call_with_registers(routine, &words.iter().map(|&word| word.into()).collect::<Vec<_>>())
    }

    /// What a call gave: nothing, a scalar, or the fields of a struct.
    pub(super) fn results(&self, call: CallSiteValue<'ctx>) -> Built<Vec<BasicValueEnum<'ctx>>> {
        match call.try_as_basic_value().basic() {
            Some(BasicValueEnum::StructValue(all)) => (0..all.get_type().count_fields())
                .map(|index| self.builder.build_extract_value(all, index, ""))
                .collect(),
            only => Ok(only.into_iter().collect()),
        }
    }

    fn signature_of(&self, callee: FunctionId) -> Rc<LlvmSignature<'ctx>> {
        let name = self.unit.name(Item::Function(callee));
        self.unit
            .signatures
            .get(&callee)
            .unwrap_or_else(|| panic!("`{name}` is called, but is not among the items"))
            .clone()
    }

    /// The call brings its own type and attributes, since declarations at different types may share a symbol.
    fn call_with_registers(
        &self,
        callee: FunctionId,
        registers: &[BasicValueEnum<'ctx>],
    ) -> Built<CallSiteValue<'ctx>> {
        let (signature, address) = (self.signature_of(callee), self.unit.address(Item::Function(callee)));
        let arguments: Vec<_> = registers.iter().map(|&register| register.into()).collect();
        let call = self.builder.build_indirect_call(signature.ty, address, &arguments, "")?;
        for &(position, attribute) in &signature.attributes {
            call.add_attribute(position, attribute);
        }
        let section = self.unit.input.program.functions[callee].attributes.section;
        if section.is_some() && section != self.function.attributes.section {
            call.add_attribute(AttributeLoc::Function, self.shapes.flag("noinline"));
        }
        Ok(call)
    }

    /// The destination's memory, if the callee has no other way to it and so may build its result there.
    fn private_memory(&mut self, destination: &Place) -> Built<Option<MemoryPlace<'ctx>>> {
        let Root::Local(local) = destination.root else { return Ok(None) };
        let usage = self.usage.locals[local];
        // Before its only assignment, a local can't have been borrowed.
        let is_fresh = destination.projections.is_empty() && usage.assignments == 1;
        if !usage.needs_memory()
            || (usage.is_borrowed && !is_fresh)
            || destination.projections.contains(&Projection::Deref)
        {
            return Ok(None);
        }
        let location = self.location(destination)?;
        let is_aligned = location.alignment() >= self.shapes.layouts.align(location.ty);
        Ok((location.origin == MemoryOrigin::Frame && location.site.is_plain() && is_aligned)
            .then_some(location))
    }

    fn memory_to_give(&mut self, argument: &Operand) -> Built<PointerValue<'ctx>> {
        if let Operand::Move(local) = argument {
            return Ok(self.location(&(*local).into())?.base);
        }
        let copy = self.temporary(self.operand_type(argument))?;
        self.write_operand(copy, argument)?;
        Ok(copy.base)
    }

    fn memory_to_copy(&mut self, argument: &Operand, align: u64) -> Built<PointerValue<'ctx>> {
        let value = self.operand(argument)?;
        if let Loaded::Memory(location) = value
            && location.alignment() >= align
        {
            return self.address(location);
        }
        let copy = self.roomy_temporary(self.operand_type(argument), 0, align)?;
        self.write(copy, value)?;
        Ok(copy.base)
    }

    fn push_registers(
        &mut self,
        value: Loaded<'ctx>,
        ty: Ty,
        passing: &LlvmPassing<'ctx>,
        registers: &mut Vec<BasicValueEnum<'ctx>>,
    ) -> Built {
        match (passing, value) {
            (LlvmPassing::Ignored, _) => {}
            (LlvmPassing::Pieces(pieces), _) => {
                let source = match value {
                    Loaded::Memory(location) if extent(pieces) <= self.shapes.layouts.size(ty) => location,
                    _ => {
                        let copy = self.roomy_temporary(ty, extent(pieces), 1)?;
                        self.write(copy, value)?;
                        copy
                    }
                };
                for piece in pieces {
                    registers.push(self.load(piece.ty, source.at(piece.offset))?);
                }
            }
            (_, Loaded::Slice { elements, length }) => {
                registers.extend::<[BasicValueEnum; 2]>([elements.into(), length.into()])
            }
            _ => registers.push(value.scalar()),
        }
        Ok(())
    }

    fn assign_registers(
        &mut self,
        place: &Place,
        passing: &LlvmPassing<'ctx>,
        registers: &[BasicValueEnum<'ctx>],
    ) -> Built {
        let value = match passing {
            LlvmPassing::Ignored => return Ok(()),
            LlvmPassing::Slice => Loaded::Slice {
                elements: registers[0].into_pointer_value(),
                length: registers[1].into_int_value(),
            },
            LlvmPassing::Pieces(pieces) => {
                let ty = self.place_type(place);
                let fits =
                    self.shapes.of(ty) == Shape::Memory && extent(pieces) <= self.shapes.layouts.size(ty);
                let direct =
                    if fits { Some(self.location(place)?).filter(|to| to.site.is_plain()) } else { None };
                let target = match direct {
                    Some(location) => location,
                    None => self.roomy_temporary(ty, extent(pieces), 1)?,
                };
                for (piece, &register) in pieces.iter().zip(registers) {
                    self.store(target.at(piece.offset), register)?;
                }
                if direct.is_some() {
                    return Ok(());
                }
                self.read(target)?
            }
            _ => Loaded::Scalar(registers[0]),
        };
        self.assign(place, value)
    }

    /// The frame that the processor pushed, and the error code.
    fn receive_interrupt(&mut self) -> Built {
        for (local, parameter) in self.function.parameters().zip(self.value.get_params()) {
            let value = match parameter {
                BasicValueEnum::IntValue(code) => {
                    let ty = self.function.locals[local].ty;
                    let code = self.resize(code, self.shapes.integer(self.shapes.layouts.size(ty)), false)?;
                    self.value_from(code, ty)?
                }
                // The optimiser takes the frame for a copy that dies on return, and would drop changes to it.
                frame => Loaded::Scalar(result(self.conceal(frame)?)),
            };
            self.assign(&local.into(), value)?;
        }
        Ok(())
    }
}

fn extent(pieces: &[LlvmPiece]) -> u64 {
    pieces.iter().map(|piece| piece.offset + piece.size).max().unwrap_or(0)
}
