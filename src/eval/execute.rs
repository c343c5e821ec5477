//! Runs the instructions of one frame.

use super::code::{Address, FrameRegister, Instruction, InstructionIndex};
use super::failure::{EvaluationFailure, Outcome};
use super::memory::Memory;
use super::scalar::Scalar;
use super::{address, heap, padding};
use crate::base::source::Symbol;
use crate::layout::Layouts;
use crate::mir::{BinaryOp, FunctionId, Types};

/// Why control leaves a frame.
pub enum FrameExit<'code> {
    Call { function: FunctionId, arguments: &'code [FrameRegister], destination: FrameRegister },
    Return(Scalar),
}

/// Runs from the instruction at `position`, and leaves it at the one that transfers control or fails.
pub fn run<'code>(
    instructions: &'code [Instruction],
    position: &mut InstructionIndex,
    registers: &mut [Scalar],
    memory: &mut Memory,
    (types, layouts): (&Types, &Layouts),
) -> Outcome<FrameExit<'code>> {
    let mut registers = Registers(registers);
    let word = memory.word_type();
    let mut next = *position;
    loop {
        *position = next;
        memory.spend(1)?;
        let instruction = &instructions[next as usize];
        next += 1;
        match *instruction {
            Instruction::Move { to, from } => registers.set(to, registers.get(from)),
            Instruction::Select { to, condition, then, otherwise } => {
                let chosen = if registers.get(condition).bits != 0 { then } else { otherwise };
                registers.set(to, registers.get(chosen));
            }
            Instruction::Unary { to, operator, number, operand } => {
                registers.set(to, Scalar::plain(number.unary(operator, registers.get(operand).known()?)));
            }
            Instruction::Binary { to, operator, number, left, right } => {
                let (left, right) = (registers.get(left), registers.get(right));
                if left.is_address() || right.is_address() {
                    let value = if operator == BinaryOp::And && !right.is_address() {
                        address::low_bits(memory, (types, layouts), left, right.bits)
                    } else {
                        address::binary(memory, operator, left, right)
                    };
                    registers.set(to, value?);
                } else {
                    registers.set(to, Scalar::plain(number.binary(operator, left.bits, right.bits)?));
                }
            }
            Instruction::CheckOverflow { operator, int, integer, left, right } => {
                let (left, right) = (registers.get(left), registers.get(right));
                if !left.is_address()
                    && !right.is_address()
                    && integer.overflows(operator, left.bits, right.bits)
                {
                    return Err(EvaluationFailure::Overflow(int));
                }
            }
            Instruction::Convert { to, from, source, target } => {
                let value = registers.get(from);
                if value.is_address() {
                    registers.set(to, address::convert(value, source, target)?);
                } else {
                    registers.set(to, Scalar::plain(source.convert(value.bits, target)));
                }
            }
            Instruction::Wide(ref wide) => wide.run(registers.0, memory)?,
            Instruction::Offset { to, address } => {
                let address = registers.at(address);
                registers.set(to, Scalar { bits: word.wrap(address.bits), ..address });
            }
            Instruction::Element { to, first, index, stride } => {
                let address = registers.at(first).plus(registers.get(index).known()?.wrapping_mul(stride));
                registers.set(to, Scalar { bits: word.wrap(address.bits), ..address });
            }

            Instruction::Load { to, from, size } => registers.set(to, memory.load(registers.at(from), size)?),
            Instruction::Store { to, from, size } => {
                memory.store(registers.at(to), size, registers.get(from))?
            }
            Instruction::LoadBits { to, from, bits } => {
                registers.set(to, bits.load(memory, registers.at(from))?)
            }
            Instruction::StoreBits { to, from, bits } => {
                bits.store(memory, registers.at(to), registers.get(from))?
            }
            Instruction::Copy { to, from, size } => {
                memory.copy(registers.at(to), registers.at(from), size)?
            }
            Instruction::Zero { to, size } => memory.zero(registers.at(to), size)?,
            Instruction::Replicate { array, stride, size } => {
                memory.replicate(registers.at(array), stride, size)?
            }
            Instruction::ClearPadding { value, ty } => {
                padding::clear(memory, types, layouts, registers.at(value), ty)?
            }

            Instruction::Allocate { to, ty, ref counted, length } => {
                let length = length.map(|length| registers.get(length).known()).transpose()?;
                registers.set(to, heap::allocate(memory, ty, counted, length)?);
            }
            Instruction::Free { object, header } => heap::free(memory, registers.get(object), header)?,
            Instruction::Retain { object } => heap::retain(memory, registers.get(object))?,
            Instruction::Release { to, object } => {
                registers.set(to, Scalar::plain(heap::release(memory, registers.get(object))?.into()));
            }

            Instruction::Jump(target) => next = target,
            Instruction::Branch { condition, then, otherwise } => {
                next = if registers.get(condition).bits != 0 { then } else { otherwise };
            }
            Instruction::Switch { value, ref cases, otherwise } => {
                next = choose(memory, registers.get(value), cases)?.unwrap_or(otherwise);
            }
            Instruction::Call { function, ref arguments, destination } => {
                return Ok(FrameExit::Call { function, arguments, destination });
            }
            Instruction::Return(result) => return Ok(FrameExit::Return(registers.get(result))),

            Instruction::Fail(failure) => return Err(failure),
            Instruction::Uncaught { name, file, line } => {
                let elements = layouts.counted(types, Types::STRING).elements;
                let string = |string: Scalar| text(memory, string.plus(elements), string);
                let (name, file) = (string(registers.get(name))?, string(registers.get(file))?);
                return Err(EvaluationFailure::Uncaught {
                    name,
                    file,
                    line: registers.get(line).bits as u32,
                });
            }
            Instruction::Panic { text: slice } => {
                let slice = registers.get(slice);
                let message = text(memory, memory.load(slice, memory.word)?, slice.plus(memory.word));
                return Err(EvaluationFailure::Panic(message.ok()));
            }
        }
    }
}

struct Registers<'a>(&'a mut [Scalar]);

impl Registers<'_> {
    #[inline]
    fn get(&self, register: FrameRegister) -> Scalar {
        self.0[register as usize]
    }

    #[inline]
    fn set(&mut self, register: FrameRegister, value: Scalar) {
        self.0[register as usize] = value;
    }

    #[inline]
    fn at(&self, address: Address) -> Scalar {
        self.get(address.base).plus(address.offset)
    }
}

fn choose(
    memory: &Memory,
    value: Scalar,
    cases: &[(u64, InstructionIndex)],
) -> Outcome<Option<InstructionIndex>> {
    if value.is_address() {
        // No case can be known to match, but null and odd numbers can be known not to.
        for &(case, _) in cases {
            address::equal(memory, value, Scalar::plain(case))?;
        }
        return Ok(None);
    }
    Ok(cases.binary_search_by_key(&value.bits, |&(case, _)| case).ok().map(|found| cases[found].1))
}

/// The text at `start`, whose length is stored at `length`.
fn text(memory: &Memory, start: Scalar, length: Scalar) -> Outcome<Symbol> {
    let bytes = memory.load_bytes(start, memory.load(length, memory.word)?.known()?)?;
    Ok(Symbol::from(&String::from_utf8_lossy(bytes)))
}
