//! A local that is read has a value on at least one path.
//!
//! It need not have one on every path, since a drop flag or an exception's slot may rule some paths out.
//! In high MIR a moved local keeps its value, as to use it again is the program's mistake and not the compiler's.

use super::{Dialect, LocatedComplaint, Verdict, VerifiedCode, check_block, require};
use crate::base::sparse_set::SparseSet;
use crate::mir::*;

pub fn check(program: &Program, function: &Function, dialect: Dialect) -> LocatedComplaint {
    if function.attributes.naked {
        return Ok(());
    }
    let rules = Initialisation { program, function, dialect };
    let states =
        dataflow::forward(function, function.parameters().collect(), |block, mut assigned, solver| {
            _ = check_block(function, block, |code| rules.step(code, &mut assigned, false));
            function.blocks[block].terminator.successors(&mut |&next| solver.send(next, &assigned));
        });
    for (block, state) in states.into_iter_enumerated() {
        let Some(mut assigned) = state else { continue };
        check_block(function, block, |code| rules.step(code, &mut assigned, true))?;
    }
    Ok(())
}

struct Initialisation<'a> {
    program: &'a Program,
    function: &'a Function,
    dialect: Dialect,
}

impl Initialisation<'_> {
    /// `assigned` is the locals that may have a value. Nothing is refused until that `is_final`.
    fn step(&self, code: VerifiedCode, assigned: &mut SparseSet<Local>, is_final: bool) -> Verdict {
        let read = |local: Local, assigned: &SparseSet<Local>| {
            // The loop that fills an array has an exit, even if its body never finishes.
            let ty = self.function.locals[local].ty;
            let is_exempt = ty == Types::UNIT || matches!(self.program.types.kind(ty), TyKind::Array(..));
            let has_value = !is_final || assigned.contains(local) || is_exempt;
            require(has_value, || format!("%{} has no value on any path", local.index()))
        };
        let read_place = |place: &Place, reads_root: bool, assigned: &SparseSet<Local>| {
            if let (Root::Local(local), true) = (place.root, reads_root) {
                read(local, assigned)?;
            }
            place.projections.iter().try_for_each(|projection| {
                if let Projection::Index(index) = projection { read(*index, assigned) } else { Ok(()) }
            })
        };
        if let VerifiedCode::Statement(Statement {
            kind: StatementKind::Drop(_) | StatementKind::Forget(_),
            ..
        }) = code
        {
            return Ok(());
        }
        if let VerifiedCode::Terminator(Terminator { kind: TerminatorKind::Return, .. }) = code {
            return read(Function::RESULT, assigned);
        }
        code.try_parts(|part| {
            match part {
                Part::Operand(Operand::Constant(_)) => {}
                Part::Operand(Operand::Copy(place)) | Part::Inspected(place) => {
                    read_place(place, true, assigned)?
                }
                Part::Operand(&Operand::Move(local)) | Part::Ended(&local) => {
                    read(local, assigned)?;
                    // A local that needs a drop may be read again, behind a drop flag that is now false.
                    let is_plain = self.program.types.properties(self.function.locals[local].ty).is_plain();
                    if self.dialect == Dialect::Low && is_plain {
                        assigned.remove(local);
                    }
                }
                Part::Output(&local) => assigned.insert(local),
                // An aggregate may be filled part by part, or through a borrow.
                Part::Assigned(place) | Part::Borrowed(place) => {
                    let filled = self.enclosing_local(place);
                    read_place(place, filled.is_none(), assigned)?;
                    filled.into_iter().for_each(|local| assigned.insert(local));
                }
            }
            Ok(())
        })
    }

    /// The local in whose own memory the place lies.
    fn enclosing_local(&self, place: &Place) -> Option<Local> {
        let (Root::Local(local), types) = (place.root, &self.program.types) else { return None };
        let within = |ty, &projection| {
            matches!(types.kind(ty), TyKind::Adt(_) | TyKind::Array(..))
                .then(|| types.projected(ty, projection))
        };
        place.projections.iter().try_fold(self.function.locals[local].ty, within).map(|_| local)
    }
}
