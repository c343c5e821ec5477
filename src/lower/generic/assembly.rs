//! Takes the `asm` statements out of an abstract program, so that the assembler can check them.

use crate::mir::*;
use index_vec::index_vec;

/// A program of only the `asm` statements whose operands have real types. Nothing in it is abstract.
pub fn assembly_alone(generic: &Program) -> Program {
    let mut program = Program::new(generic.types.word_size);
    for function in &generic.functions {
        let statements = || function.blocks.iter().flat_map(|block| &block.statements);
        if !statements().any(|statement| matches!(statement.kind, StatementKind::Asm { .. })) {
            continue;
        }
        let mut scalar = |ty: Ty| match generic.types.kind(ty) {
            kind @ (TyKind::Bool | TyKind::Char | TyKind::Int(_) | TyKind::Float(_)) => {
                Some(program.types.intern(kind.clone()))
            }
            TyKind::Ptr(_) | TyKind::Mmio(_) => Some(Types::WORD),
            _ => None,
        };
        let mut copy = function.clone();
        copy.requested_by = None;
        copy.locals.iter_mut().for_each(|local| local.ty = scalar(local.ty).unwrap_or(Types::UNIT));
        let mut with_real_types = |mut statement: Statement| {
            let StatementKind::Asm { inputs, outputs, .. } = &mut statement.kind else { return None };
            outputs.iter().try_for_each(|&output| scalar(function.locals[output].ty).map(drop))?;
            for input in inputs {
                let ty = scalar(generic.operand_type(function, input))?;
                *input = Operand::constant(ty, input.as_wide_int().map_or(Value::Zero, Value::Int));
            }
            Some(statement)
        };
        let statements = statements().cloned().filter_map(&mut with_real_types).collect();
        let mut terminator = function.blocks[Function::ENTRY].terminator.clone();
        terminator.kind = TerminatorKind::Unreachable;
        copy.blocks = index_vec![Block { statements, terminator }];
        program.functions.push(copy);
    }
    program
}
