//! Exceptions, as checked returns.
//!
//! A function that can throw takes one more parameter: a `Ref` to a slot, in the frame of the nearest caller that
//! can't. `throw` fills the slot and returns, and each caller tests the slot after the call. So an exception is never
//! copied on its way, and a tail call stays one. The slot's line is 0 while it is empty.

use super::dispatch::add_struct;
use super::{DeadEnds, Lowering};
use crate::analysis::exceptions::Variants;
use crate::analysis::locals::{LocalUses, operand_local};
use crate::base::source::{Span, Symbol};
use crate::mir::*;
use crate::transform::builder::FunctionEditor;
use crate::transform::rename::make_parameter;
use rustc_hash::{FxHashMap, FxHashSet};

/// A local that is a `Ref` to a slot.
#[derive(Clone, Copy)]
pub struct ExceptionSlot(pub Local);

impl ExceptionSlot {
    pub fn line(self) -> Place {
        Place::from(self.0).deref().field(0, 0)
    }

    pub fn file(self) -> Place {
        Place::from(self.0).deref().field(0, 1)
    }

    pub fn exception(self) -> Place {
        Place::from(self.0).deref().field(0, 2)
    }
}

impl Lowering<'_> {
    /// `escaping` is what reaches the top, where it is uncaught unless the function is one that throws.
    pub(super) fn lower_exceptions(
        &mut self,
        id: FunctionId,
        builder: &mut FunctionEditor,
        escaping: &Variants,
        dead_ends: DeadEnds,
    ) {
        let throws = self.throwing.contains_key(&id);
        if !throws && !builder.function.blocks.iter().any(|block| self.can_raise(&block.terminator)) {
            return;
        }
        let slot_type = self.slot_type();
        let slot = ExceptionSlot(builder.temporary(self.program.types.intern(TyKind::Ref(slot_type))));
        let uses = LocalUses::of(self.program, &builder.function);
        let blocks = builder.function.blocks.indices();
        (builder.span, builder.flags) = (builder.function.span, SourceFlags::default());
        let top = builder.aside(|builder| {
            if throws {
                let result = builder.function.locals[Function::RESULT].ty;
                builder.set(Function::RESULT, Operand::constant(result, Value::Undefined));
                builder.terminate(TerminatorKind::Return);
            } else if !escaping.is_empty() {
                self.report_uncaught(builder, slot, escaping);
            }
        });
        let origins = origins_of_rethrown(builder);
        for block in blocks {
            take_caught_from_slot(builder, block, slot, &origins);
            let terminator = builder.take_terminator(block);
            if !self.can_raise(&terminator) {
                builder.terminate(match terminator.kind {
                    TerminatorKind::Resume => TerminatorKind::Goto(top),
                    TerminatorKind::Catch { variants, handler, unwind } => TerminatorKind::SwitchVariant {
                        place: slot.exception(),
                        cases: variants.into_iter().flatten().map(|variant| (variant, handler)).collect(),
                        otherwise: Some(unwind.unwrap_or(top)),
                    },
                    kind => kind,
                });
                continue;
            }
            match terminator.kind {
                TerminatorKind::Throw { exception, unwind } => {
                    let origin = operand_local(&exception).and_then(|local| origins.get(&local));
                    let position =
                        origin.map_or_else(|| self.position(builder.span), |it| it.map(Operand::copy));
                    let unwind = unwind.unwrap_or(top);
                    let unwind =
                        if origin.is_some() { unwind } else { self.noted(builder, slot, true, unwind) };
                    raise(builder, slot, Rvalue::Use(exception), position, unwind);
                }
                TerminatorKind::Fault { fault, unwind } => {
                    let exception = Rvalue::Aggregate { variant: fault as u32, fields: Vec::new() };
                    let unwind = self.noted(builder, slot, true, unwind.unwrap_or(top));
                    raise(builder, slot, exception, self.position(builder.span), unwind);
                }
                TerminatorKind::Call {
                    callee: Callee::Function(callee),
                    mut arguments,
                    destination,
                    next,
                    unwind,
                } => {
                    arguments.push(Operand::copy(slot.0));
                    let after = &builder.function.blocks[next];
                    let returns = after.statements.is_empty()
                        && matches!(after.terminator.kind, TerminatorKind::Return);
                    if throws
                        && returns
                        && unwind.is_none()
                        && (!self.records_backtraces(&builder.function)
                            || self.tail_returns.get(&id) == Some(&next))
                        && destination.as_local() == Some(Function::RESULT)
                    {
                        builder.call_then(callee, arguments, Function::RESULT, next);
                        continue;
                    }
                    // A callee that throws gives a result all the same, which must not replace a value still in use.
                    let direct = destination
                        .as_local()
                        .filter(|&local| local == Function::RESULT || uses.is_fixed(local));
                    let ty = self.program.place_type(&builder.function, &destination);
                    let result = direct.unwrap_or_else(|| builder.temporary(ty));
                    let then = builder.aside(|builder| {
                        if direct.is_none() {
                            builder.set(destination, Operand::Move(result));
                        }
                        builder.goto(next);
                    });
                    let otherwise = self.noted(builder, slot, false, unwind.unwrap_or(top));
                    let test = builder.aside(|builder| {
                        let is_empty = Rvalue::Binary(BinaryOp::Equal, Operand::Copy(slot.line()), no_line());
                        let condition = Operand::copy(builder.evaluate(Types::BOOL, is_empty));
                        builder.terminate(TerminatorKind::If { condition, then, otherwise });
                    });
                    builder.call_then(callee, arguments, result, test);
                }
                _ => unreachable!("nothing else raises"),
            }
        }
        for (block, variants) in dead_ends {
            builder.take_terminator(block);
            self.report_uncaught(builder, slot, &variants);
        }
        if throws {
            make_parameter(&mut builder.function, slot.0);
        } else {
            builder.prepend(|builder| {
                let place = builder.temporary(slot_type).into();
                builder.assign(slot.0, Rvalue::Borrow { place, mutable: true, frozen: Frozen::NONE });
                builder.set(slot.line(), no_line());
            });
        }
    }

    pub(super) fn slot_type(&mut self) -> Ty {
        let (exception, adt) = self.exception_type();
        let span = adt.span;
        *self.slot.get_or_insert_with(|| {
            let fields = [("line", Types::UINT32), ("file", Types::STRING), ("exception", exception)];
            add_struct(&mut self.program.types, "raised exception", AdtKind::Struct, span, &fields)
        })
    }

    pub(super) fn exception_type(&self) -> (Ty, &Adt) {
        let ty = self
            .program
            .runtime
            .exception
            .expect("a program that can throw or fault has the type `exception`");
        (ty, self.program.types.adt(ty).expect("`exception` is a union"))
    }

    /// The file and the line.
    pub(super) fn position(&self, span: Span) -> [Operand; 2] {
        let file = Value::String(Symbol::from(&self.sources.file(span.file).short_name));
        [Operand::constant(Types::STRING, file), Operand::int(Types::UINT32, self.sources.line(span).into())]
    }

    #[deny(clippy::wildcard_enum_match_arm)]
    fn can_raise(&self, terminator: &Terminator) -> bool {
        match &terminator.kind {
            TerminatorKind::Call { callee: Callee::Function(callee), .. } => {
                self.throwing.contains_key(callee)
            }
            TerminatorKind::Throw { .. } | TerminatorKind::Fault { .. } => true,
            TerminatorKind::Goto(..)
            | TerminatorKind::If { .. }
            | TerminatorKind::Switch { .. }
            | TerminatorKind::SwitchVariant { .. }
            | TerminatorKind::Call { .. }
            | TerminatorKind::Return
            | TerminatorKind::Unreachable
            | TerminatorKind::Catch { .. }
            | TerminatorKind::Resume => false,
        }
    }
}

/// For the local of each caught exception that may travel on, those that keep its file and line meanwhile.
type Origins = FxHashMap<Local, [Local; 2]>;

fn origins_of_rethrown(builder: &mut FunctionEditor) -> Origins {
    let statements = builder.function.blocks.iter().flat_map(|block| &block.statements);
    let caught: FxHashSet<Local> = statements
        .filter_map(|statement| match &statement.kind {
            StatementKind::Assign(place, Rvalue::Caught) => place.as_local(),
            _ => None,
        })
        .collect();
    let rethrown = |block: &Block| match block.terminator.kind {
        TerminatorKind::Throw { exception: Operand::Move(local), .. } => {
            caught.contains(&local).then_some(local)
        }
        _ => None,
    };
    let locals: Vec<Local> = builder.function.blocks.iter().filter_map(rethrown).collect();
    let origin = |local| (local, [Types::STRING, Types::UINT32].map(|ty| builder.temporary(ty)));
    locals.into_iter().map(origin).collect()
}

fn raise(
    builder: &mut FunctionEditor,
    slot: ExceptionSlot,
    exception: Rvalue,
    [file, line]: [Operand; 2],
    unwind: BlockId,
) {
    builder.assign(slot.exception(), exception);
    builder.set(slot.file(), file);
    builder.set(slot.line(), line);
    builder.goto(unwind);
}

fn take_caught_from_slot(
    builder: &mut FunctionEditor,
    block: BlockId,
    slot: ExceptionSlot,
    origins: &Origins,
) {
    builder.block = block;
    for statement in std::mem::take(&mut builder.function.blocks[block].statements) {
        (builder.span, builder.flags) = (statement.span, statement.flags);
        if let StatementKind::Assign(place, Rvalue::Caught) = statement.kind {
            if let Some(&[file, line]) = place.as_local().and_then(|local| origins.get(&local)) {
                builder.set(file, Operand::Copy(slot.file()));
                builder.set(line, Operand::Copy(slot.line()));
            }
            builder.set(place, Operand::Copy(slot.exception()));
            builder.set(slot.line(), no_line());
        } else {
            builder.push(statement.kind);
        }
    }
}

fn no_line() -> Operand {
    Operand::int(Types::UINT32, 0)
}
