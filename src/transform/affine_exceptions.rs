//! Makes an exception that may carry an affine value behave as one.
//!
//! ```text
//! catch e
//! case Full in keep(e)             %2 = Duplicate(e) becomes %2 = move e
//! otherwise { log(e); throw e }    these stay copies, as `e` can't be a `Full` here
//! ```
//!
//! The type `exception` has `Copy`, so that one module's exceptions don't restrict another's code. Lowering therefore
//! copies every exception. Where the analysis finds that a variable may hold a variant with an affine field, the copy
//! becomes a move. The resource check then refuses a later use of the variable, and any such copy that is left.

use super::builder::FunctionEditor;
use crate::analysis::exceptions::Propagation;
use crate::analysis::facts::Facts;
use crate::analysis::locals::LocalUses;
use crate::mir::cfg::Location;
use crate::mir::*;

pub fn own_affine_exceptions(program: &mut Program) {
    let Some(exception) = program.runtime.exception.filter(|&ty| program.types.may_hold_resource(ty)) else {
        return;
    };
    let exceptions = Facts::of(program).exceptions;
    for id in program.functions.indices() {
        let propagation = exceptions.propagation(id);
        let function = &program.functions[id];
        if function.locals.iter().any(|local| program.types.may_hold_resource(local.ty)) {
            let uses = LocalUses::of(program, function);
            move_instead_of_copying(program, id, propagation, &uses);
            remove_idle_drops(&mut program.functions[id], propagation, &uses);
        }
        if program.functions[id].convention != Convention::Internal {
            finalise_uncaught(program, id, exception, propagation);
        }
    }
}

fn move_instead_of_copying(
    program: &mut Program,
    id: FunctionId,
    propagation: &Propagation,
    uses: &LocalUses,
) {
    for (at, _) in propagation.affine_copies() {
        let Function { blocks, locals, .. } = &mut program.functions[id];
        // A local that is never dropped may only be looking at another's value.
        let can_move = |&local: &Local| {
            uses[local].dropped && program.types.properties(locals[local].ty).usage == Usage::UNRESTRICTED
        };
        if let StatementKind::Assign(_, value) = &mut blocks[at.block].statements[at.index].kind
            && let Rvalue::Duplicate(place) = value
            && let Some(local) = place.as_local().filter(can_move)
        {
            *value = Rvalue::Use(Operand::Move(local));
        }
    }
}

/// Otherwise the guarantees and the race check would blame each handler for the finalisers of every exception.
fn remove_idle_drops(function: &mut Function, propagation: &Propagation, uses: &LocalUses) {
    for (block, contents) in function.blocks.iter_mut_enumerated() {
        let mut locations = (0..).map(|index| Location { block, index });
        contents.statements.retain(|statement| {
            let is_idle = locations.next().is_some_and(|at| propagation.is_idle_drop(at));
            // The `Drop` of a borrowed local also shows where its memory ends.
            !(is_idle && matches!(statement.kind, StatementKind::Drop(local) if !uses[local].lent))
        });
    }
}

/// No exception leaves a function that C or the CPU calls. One that gets to its top is caught there, has its fields
/// dropped, and is thrown again. The report of an uncaught exception reads only the tag.
fn finalise_uncaught(program: &mut Program, id: FunctionId, exception: Ty, propagation: &Propagation) {
    let declared = program.types.adt(exception).expect("`exception` is a union").variants.clone();
    let is_affine = |&variant: &u32| program.types.has_affine_field(&declared[variant as usize]);
    let variants = Vec::from_iter(propagation.escaping.iter().filter(is_affine));
    if variants.is_empty() {
        return;
    }
    let mut builder = FunctionEditor::take(program, id);
    let top = builder.function.blocks.next_idx();
    for block in &mut builder.function.blocks {
        match &mut block.terminator.kind {
            TerminatorKind::Call { unwind, .. }
            | TerminatorKind::Throw { unwind, .. }
            | TerminatorKind::Catch { unwind, .. } => _ = unwind.get_or_insert(top),
            kind @ TerminatorKind::Resume => *kind = TerminatorKind::Goto(top),
            _ => {}
        }
    }
    builder.block = builder.new_block();
    let handler = builder.new_block();
    builder.terminate(TerminatorKind::Catch { variants: Some(variants.clone()), handler, unwind: None });
    builder.block = handler;
    let caught = builder.evaluate(exception, Rvalue::Caught);
    let report = builder.aside(|builder| {
        builder.terminate(TerminatorKind::Throw { exception: Operand::Move(caught), unwind: None })
    });
    let drop_fields = |variant: u32| {
        let block = builder.aside(|builder| {
            for (index, field) in declared[variant as usize].fields.iter().enumerate().rev() {
                if !program.types.properties(field.ty).is_plain() {
                    let place = Place::from(caught).field(variant as usize, index);
                    let value = builder.evaluate(field.ty, Rvalue::Use(Operand::Copy(place)));
                    builder.push(StatementKind::Drop(value));
                }
            }
            builder.goto(report);
        });
        (variant, block)
    };
    let cases = variants.into_iter().map(drop_fields).collect();
    builder.terminate(TerminatorKind::SwitchVariant { place: caught.into(), cases, otherwise: None });
    program.functions[id] = builder.function;
}
