//! From an `asm` as it is written to LLVM's template and constraints, checking its registers and operands.
//!
//! LLVM numbers the outputs first, and an input that shares an output's register names that output:
//!
//! ```text
//! asm("addl {n}, %eax", eax = a, n = b, out = "eax", clobber = "rdx")     on x86-64, with 32-bit operands
//!
//! template       addl ${2:k}, %eax
//! constraints    =&{rax},0,r,~{rdx},~{memory},~{dirflag},~{fpsr},~{flags}
//! ```

mod template;

use super::codes;
use crate::arch::{Machine, PartModifier, Register, RegisterKind};
use crate::base::diagnostics::{Diagnostic, Fallible};
use crate::base::source::Symbol;
use crate::base::wide_int::WideInt;
use crate::mir::AsmSpec;
use template::Segment;

pub struct OperandType {
    /// For messages.
    pub name: String,
    pub size: u64,
    pub is_float: bool,
    /// The value of an input that is an integer constant.
    pub known: Option<i128>,
}

pub struct AsmText {
    pub template: String,
    pub constraints: String,
}

pub struct AsmPlan {
    pub text: AsmText,
    pub inputs: Vec<Carrier>,
    /// Each with the number of its low bytes that hold the result. Those beyond the `asm`'s own are ignored.
    pub outputs: Vec<(Carrier, u64)>,
}

/// The type at which an operand is given to LLVM. A smaller integer is extended to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Carrier {
    pub is_float: bool,
    pub size: u64,
}

pub enum NakedInput {
    Integer(WideInt),
    Symbol,
}

pub fn plan(
    spec: &AsmSpec,
    inputs: &[OperandType],
    outputs: &[OperandType],
    machine: &Machine,
) -> Fallible<AsmPlan> {
    let segments = template::parse(spec)?;
    let planner = Planner { spec, segments: &segments, machine };
    let mut inputs = planner.slots(&spec.inputs, inputs, true)?;
    let mut outputs = planner.slots(&spec.outputs, outputs, false)?;
    let clobbers = planner.clobbers(&inputs, &mut outputs)?;

    let mut input_constraints = Vec::new();
    for input in &mut inputs {
        let Some(index) = outputs.iter().position(|output| output.is_same(input)) else {
            input_constraints.push(input.constraint.clone());
            continue;
        };
        let output = &mut outputs[index];
        if input.carrier != output.carrier && (input.carrier.is_float || output.carrier.is_float) {
            let message =
                format!("`{}` is read and written at types that can't share a register", input.name);
            return Err(operand_error(spec, message).into());
        }
        input.carrier.size = input.carrier.size.max(output.carrier.size);
        output.carrier = input.carrier;
        input_constraints.push(index.to_string());
    }
    // An output may be written before the last input is read, so it shares a register only when told to.
    let output_constraints = outputs.iter().map(|output| format!("=&{}", output.constraint));
    let constraints =
        output_constraints.chain(input_constraints).chain(clobbers).collect::<Vec<_>>().join(",");

    Ok(AsmPlan {
        text: AsmText { template: planner.template(outputs.iter().chain(&inputs)), constraints },
        inputs: inputs.iter().map(|input| input.carrier).collect(),
        outputs: outputs.iter().map(|output| (output.carrier, output.size)).collect(),
    })
}

/// The operands of a naked function's `asm` are its symbols, in order.
pub fn naked_text(spec: &AsmSpec, inputs: &[NakedInput], machine: &Machine) -> Fallible<AsmText> {
    let symbols =
        |inputs: &[NakedInput]| inputs.iter().filter(|input| matches!(input, NakedInput::Symbol)).count();
    let mut template = String::new();
    for segment in template::parse(spec)? {
        template += &match segment {
            Segment::Text(text) => text,
            Segment::Operand { name, modifier } => {
                let Some(index) =
                    spec.inputs.iter().position(|input| input == name).filter(|_| modifier.is_none())
                else {
                    let message = format!("`{name}` can't stand for a register in a `@naked` function");
                    return Err(operand_error(spec, message).into());
                };
                match inputs[index] {
                    NakedInput::Integer(value) => value.to_string(),
                    NakedInput::Symbol => {
                        operand_text(symbols(&inputs[..index]), machine.arch.assembly.symbol_modifier)
                    }
                }
            }
        };
    }
    Ok(AsmText { template, constraints: vec!["s"; symbols(inputs)].join(",") })
}

/// An input or an output.
struct AsmOperand {
    name: Symbol,
    register: Option<Register>,
    constraint: String,
    /// Of the part of the register that holds the value.
    size: u64,
    carrier: Carrier,
}

impl AsmOperand {
    fn is_same(&self, other: &AsmOperand) -> bool {
        self.name == other.name || other.register.as_ref().is_some_and(|register| self.is_in(register))
    }

    fn is_in(&self, register: &Register) -> bool {
        self.register.as_ref().is_some_and(|own| own.whole == register.whole)
    }
}

struct Planner<'a> {
    spec: &'a AsmSpec,
    segments: &'a [Segment<'a>],
    machine: &'a Machine,
}

impl Planner<'_> {
    fn slots(&self, names: &[Symbol], types: &[OperandType], is_input: bool) -> Fallible<Vec<AsmOperand>> {
        let mut slots: Vec<AsmOperand> = Vec::new();
        for (&name, ty) in names.iter().zip(types) {
            let slot = self.slot(name, ty, is_input)?;
            if let Some(other) = slots.iter().find(|other| other.is_same(&slot)) {
                let role = if is_input { "inputs" } else { "outputs" };
                let message = format!("the {role} `{}` and `{name}` are the same register", other.name);
                return Err(self.register_error(message).into());
            }
            slots.push(slot);
        }
        Ok(slots)
    }

    fn slot(&self, name: Symbol, ty: &OperandType, is_input: bool) -> Fallible<AsmOperand> {
        let rules = &self.machine.arch.assembly;
        let has_parts = !rules.part_modifiers.is_empty();
        let register = self.register(&name).filter(|register| register.kind != RegisterKind::Other);
        let modifiers: Vec<_> = self.uses(name).collect();
        match &register {
            Some(Register { kind: RegisterKind::HighByteOf(part), .. }) => {
                let help = format!("use `{part}`, with the value in its high byte");
                return Err(self.register_error(format!("`{name}` can't hold an operand")).help(help).into());
            }
            Some(register) => self.check_not_reserved(name, register)?,
            None if modifiers.is_empty() => {
                let message =
                    format!("`{name}` is not a register of this machine, and the assembly doesn't use it");
                let help =
                    format!("name it for a register, or write `{{{name}}}` where its register belongs");
                return Err(self.register_error(message).help(help).into());
            }
            None => {}
        }

        let is_float = register.as_ref().map_or(ty.is_float, |register| register.kind == RegisterKind::Float);
        if is_float && !self.machine.fpu {
            let message =
                format!("`{name}` needs a floating-point register, and none is used without `--fpu`");
            return Err(self.register_error(message).into());
        }
        let size = match &register {
            _ if is_float => ty.size.max(4),
            Some(register) => register.size,
            None if has_parts => ty.size,
            None => self.machine.word_size(),
        };
        let fits = |value: i128| (-(1 << (size * 8 - 1))..1 << (size * 8)).contains(&value);
        // An output may be wider than the part of a register that it is read from.
        let is_extended = !is_input && has_parts && !ty.is_float;
        if ty.size > size && !is_extended && !ty.known.is_some_and(fits) {
            let message = format!("`{name}` has {} bits, too few for this `{}`", size * 8, ty.name);
            return Err(operand_error(self.spec, message).into());
        }

        let mut carrier = Carrier { is_float, size };
        let mut narrowest = None;
        for &letter in modifiers.iter().flatten() {
            let modifier = self.modifiers(is_float).iter().find(|known| known.letter == letter);
            let modifier = modifier.ok_or_else(|| self.unknown_modifier(name, letter))?;
            carrier.size = carrier.size.max(modifier.size);
            narrowest = narrowest.or(modifier.constraint);
        }
        let constraint = match &register {
            Some(register) => format!("{{{}}}", register.whole),
            None if is_float => rules.float_constraint.into(),
            None => narrowest.unwrap_or("r").into(),
        };
        Ok(AsmOperand { name, register, constraint, size, carrier })
    }

    /// The modifier of each `{name}`.
    fn uses(&self, wanted: Symbol) -> impl Iterator<Item = Option<&str>> {
        self.segments.iter().filter_map(move |segment| match *segment {
            Segment::Operand { name, modifier } if wanted == name => Some(modifier),
            _ => None,
        })
    }

    /// The constraints of what is clobbered. An input's register can't be among them, so it becomes an output.
    fn clobbers(&self, inputs: &[AsmOperand], outputs: &mut Vec<AsmOperand>) -> Fallible<Vec<String>> {
        let options = self.spec.options;
        let (mut memory, mut flags) = (!options.no_memory, !options.preserves_flags);
        let mut constraints = Vec::new();
        for &name in &self.spec.clobbers {
            match name.as_str() {
                "memory" => memory = true,
                "cc" | "flags" => flags = true,
                _ => {
                    let Some(register) = self.register(&name) else {
                        let message = format!("`{name}` is clobbered, but is not a register of this machine");
                        return Err(self.register_error(message).into());
                    };
                    self.check_not_reserved(name, &register)?;
                    let is_unused = !self.machine.fpu
                        && matches!(register.kind, RegisterKind::Float | RegisterKind::Other);
                    if is_unused || outputs.iter().any(|output| output.is_in(&register)) {
                        continue;
                    }
                    match inputs.iter().find(|input| input.is_in(&register)) {
                        Some(input) => outputs.push(AsmOperand {
                            register: Some(register),
                            constraint: input.constraint.clone(),
                            ..*input
                        }),
                        None => constraints.push((self.machine.arch.assembly.clobber)(&register)),
                    }
                }
            }
        }
        if memory {
            constraints.push("~{memory}".into());
        }
        constraints.extend(self.machine.arch.assembly.flags_clobber.filter(|_| flags).map(String::from));
        Ok(constraints)
    }

    /// `slots` are in the order of LLVM's operands.
    fn template<'s>(&self, slots: impl Iterator<Item = &'s AsmOperand> + Clone) -> String {
        let operand = |name: &str, modifier: Option<&str>| {
            let found = slots.clone().enumerate().find(|(_, slot)| slot.name == name);
            let (number, slot) = found.expect("the template's names were checked");
            let own = self.modifiers(slot.carrier.is_float).iter().find(|it| it.size == slot.size);
            operand_text(number, modifier.or(own.map(|it| it.letter)))
        };
        let text = |segment: &Segment| match *segment {
            Segment::Text(ref text) => text.clone(),
            Segment::Operand { name, modifier } => operand(name, modifier),
        };
        self.segments.iter().map(text).collect()
    }

    fn register(&self, name: &str) -> Option<Register> {
        (self.machine.arch.assembly.register)(name, self.machine.word_size())
    }

    /// The modifiers that an operand may have.
    fn modifiers(&self, is_float: bool) -> &'static [PartModifier] {
        if is_float { &[] } else { self.machine.arch.assembly.part_modifiers }
    }

    fn unknown_modifier(&self, name: Symbol, modifier: &str) -> Diagnostic {
        let title = self.machine.arch.title;
        let letters: Vec<_> = self.modifiers(false).iter().map(|it| format!("`{}`", it.letter)).collect();
        let note = match letters.split_last() {
            Some((last, others)) => {
                format!("{title}'s integer operands take {} and {last}", others.join(", "))
            }
            None => format!("{title}'s operands take no modifier"),
        };
        operand_error(self.spec, format!("`{name}` can't have the modifier `{modifier}`")).note(note)
    }

    fn check_not_reserved(&self, name: Symbol, register: &Register) -> Fallible<()> {
        if register.kind != RegisterKind::Reserved {
            return Ok(());
        }
        let error = self.register_error(format!(
            "`{name}` is a reserved register, so it can't be an operand or be clobbered"
        ));
        Err(error.help("use another register, or save and restore this one in the assembly itself").into())
    }

    fn register_error(&self, message: String) -> Diagnostic {
        Diagnostic::error(codes::ASM_REGISTER, self.spec.span, message)
    }
}

fn operand_text(number: usize, modifier: Option<&str>) -> String {
    match modifier {
        Some(modifier) => format!("${{{number}:{modifier}}}"),
        None => format!("${{{number}}}"),
    }
}

fn operand_error(spec: &AsmSpec, message: String) -> Diagnostic {
    Diagnostic::error(codes::ASM_OPERAND, spec.span, message)
}
