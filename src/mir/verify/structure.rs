//! Every index names something, every place can be projected, and every construct belongs to the dialect.

use super::{Dialect, LocatedComplaint, Verdict, VerifiedCode, check_block, require};
use crate::mir::cfg::successors;
use crate::mir::*;

pub fn check(program: &Program, function: &Function, dialect: Dialect) -> LocatedComplaint {
    require(function.locals.len() > function.parameter_count, || {
        "the result or a parameter has no local".into()
    })
    .map_err(|complaint| (None, complaint))?;
    let structure = StructureCheck { program, function };
    function.blocks.indices().try_for_each(|block| {
        check_block(function, block, |code| {
            code.try_parts(|part| structure.part(part))?;
            let only_in = match code {
                VerifiedCode::Statement(statement) => structure.statement(&statement.kind)?,
                VerifiedCode::Terminator(terminator) => structure.terminator(terminator)?,
            };
            require(only_in.is_none_or(|it| it == dialect), || {
                format!("this has no place in {dialect:?} MIR")
            })
        })
    })
}

struct StructureCheck<'a> {
    program: &'a Program,
    function: &'a Function,
}

fn in_range(what: &str, index: usize, count: usize) -> Verdict {
    require(index < count, || format!("there is no {what} {index}"))
}

impl StructureCheck<'_> {
    /// Gives the dialect that it belongs to, unless it belongs to both. So do `rvalue` and `terminator`.
    fn statement(&self, statement: &StatementKind) -> Verdict<Option<Dialect>> {
        Ok(match statement {
            StatementKind::Assign(_, value) => self.rvalue(value)?,
            StatementKind::Drop(_) | StatementKind::Forget(_) => Some(Dialect::High),
            StatementKind::Retain(..) => Some(Dialect::Low),
            StatementKind::WriteRegister(..)
            | StatementKind::Asm { .. }
            | StatementKind::Fence(_)
            | StatementKind::Free(_) => None,
        })
    }

    fn rvalue(&self, value: &Rvalue) -> Verdict<Option<Dialect>> {
        Ok(match value {
            Rvalue::Closure(id, _) => {
                in_range("closure", id.index(), self.program.closures.len())?;
                Some(Dialect::High)
            }
            Rvalue::Object(id, _) => {
                in_range("implementation", id.index(), self.program.implementations.len())?;
                Some(Dialect::High)
            }
            Rvalue::Duplicate(_) | Rvalue::Caught | Rvalue::Measure(..) => Some(Dialect::High),
            Rvalue::Release(..) | Rvalue::LinkDead { .. } | Rvalue::NextDead(_) => Some(Dialect::Low),
            Rvalue::Use(_)
            | Rvalue::Unary(..)
            | Rvalue::Binary(..)
            | Rvalue::Convert(_)
            | Rvalue::Transmute(_)
            | Rvalue::Aggregate { .. }
            | Rvalue::Array(_)
            | Rvalue::Repeat(_)
            | Rvalue::Tag(_)
            | Rvalue::Length(_)
            | Rvalue::Borrow { .. }
            | Rvalue::Slice { .. }
            | Rvalue::SliceAt(..)
            | Rvalue::Overlay { .. }
            | Rvalue::Address(_)
            | Rvalue::LoadBytes(_)
            | Rvalue::StoreBytes(..)
            | Rvalue::ReadRegister(_)
            | Rvalue::Atomic { .. }
            | Rvalue::Allocate { .. }
            | Rvalue::IsNull(_) => None,
        })
    }

    fn terminator(&self, terminator: &Terminator) -> Verdict<Option<Dialect>> {
        for next in successors(terminator) {
            in_range("block", next.index(), self.function.blocks.len())?;
            require(next != Function::ENTRY, || "nothing may jump to the entry".into())?;
        }
        Ok(match &terminator.kind {
            TerminatorKind::Call { callee: Callee::Function(callee), unwind, .. } => {
                in_range("function", callee.index(), self.program.functions.len())?;
                unwind.map(|_| Dialect::High)
            }
            TerminatorKind::Call { callee: Callee::Closure(_) | Callee::Method { .. }, .. }
            | TerminatorKind::Throw { .. }
            | TerminatorKind::Fault { .. }
            | TerminatorKind::Catch { .. }
            | TerminatorKind::Resume => Some(Dialect::High),
            TerminatorKind::Goto(_)
            | TerminatorKind::If { .. }
            | TerminatorKind::Switch { .. }
            | TerminatorKind::SwitchVariant { .. }
            | TerminatorKind::Return
            | TerminatorKind::Unreachable => None,
        })
    }

    fn part(&self, part: Part) -> Verdict {
        match part {
            Part::Operand(Operand::Constant(constant)) => self.constant(constant),
            Part::Operand(Operand::Move(local)) | Part::Output(local) | Part::Ended(local) => {
                self.local(*local)
            }
            Part::Operand(Operand::Copy(place))
            | Part::Inspected(place)
            | Part::Borrowed(place)
            | Part::Assigned(place) => self.place(place),
        }
    }

    fn local(&self, local: Local) -> Verdict {
        in_range("local", local.index(), self.function.locals.len())
    }

    fn constant(&self, constant: &Constant) -> Verdict {
        match &constant.value {
            Value::Closure(id) => in_range("closure", id.index(), self.program.closures.len()),
            Value::Address(Item::Function(id)) => {
                in_range("function", id.index(), self.program.functions.len())
            }
            Value::Address(Item::Global(id)) => in_range("global", id.index(), self.program.globals.len()),
            Value::Boxed { fields, .. } => fields.iter().try_for_each(|field| self.constant(field)),
            Value::Int(_)
            | Value::Float(_)
            | Value::Zero
            | Value::Undefined
            | Value::String(_)
            | Value::Bytes(_) => Ok(()),
        }
    }

    fn place(&self, place: &Place) -> Verdict {
        match place.root {
            Root::Local(local) => self.local(local)?,
            Root::Global(global) => in_range("global", global.index(), self.program.globals.len())?,
        }
        let (types, mut ty) = (&self.program.types, self.program.root_type(self.function, place.root));
        for &projection in &place.projections {
            let part = match projection {
                Projection::Deref => types.pointee(ty),
                Projection::Field { variant, field } => (types.adt(ty))
                    .and_then(|adt| Some(adt.variants.get(variant as usize)?.fields.get(field as usize)?.ty)),
                Projection::Index(index) => {
                    self.local(index)?;
                    require(self.function.locals[index].ty == Types::WORD, || {
                        "an index must be a `word`".into()
                    })?;
                    types.element(ty)
                }
                Projection::ConstantIndex(_) => types.element(ty),
            };
            ty = part.ok_or_else(|| format!("a `{}` has no {projection:?}", types.name(ty)))?;
        }
        Ok(())
    }
}
