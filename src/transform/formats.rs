//! Finds the closures of formats that hold another `Format`, so that each can be copied for the one that it holds.
//!
//! ```text
//! def warn(message : Format) = log("warning: {}", message)
//! ```
//!
//! `warn` is copied for each format that it is given. If those copies all made one closure, each caller would answer
//! for what any other caller's arguments do when they are shown, and a format would seem to contain itself.

use super::lineage::{Lineage, Lineages};
use crate::analysis::memory::BodyModel;
use crate::mir::*;
use rustc_hash::FxHashMap;

/// For the environment of each such closure, the lineage of what it captures. Only a format's starts out on the stack.
pub fn nesting_formats(body: BodyModel, lineages: &Lineages) -> FxHashMap<Local, Lineage> {
    let mut found = FxHashMap::default();
    for (id, block) in body.function.blocks.iter_enumerated() {
        for (index, statement) in block.statements.iter().enumerate() {
            if let StatementKind::Assign(place, Rvalue::Allocate { storage: Storage::Stack, .. }) =
                &statement.kind
                && let Some(environment) = place.as_local()
                && let Some(filling) = body.statements(id).nth(index + 1)
            {
                let mut captured = Vec::new();
                filling.sources(|source| captured.extend(lineages.source(source)));
                found.extend((!captured.is_empty()).then(|| (environment, Lineage::of(captured))));
            }
        }
    }
    found
}

/// The copy has an entry and a type of environment of its own, as the analyses tell environments apart by type.
pub fn copy_closure(program: &mut Program, id: ClosureId) -> ClosureId {
    let Closure { entry, environment: old, signature } = program.closures[id];
    let types = &mut program.types;
    let contents = types.pointee(old).and_then(|it| types.adt(it)).expect("an environment is a boxed struct");
    let contents = types.add_adt(contents.clone());
    let environment = types.intern(TyKind::Boxed(contents));
    let mut entry = program.functions[entry].clone();
    entry.locals.iter_mut().filter(|local| local.ty == old).for_each(|local| local.ty = environment);
    let entry = program.functions.push(entry);
    program.closures.push(Closure { entry, environment, signature })
}

/// Lets `replace` choose another closure, with the type of its environment, for each one that a function makes.
pub fn replace_closures(
    function: &mut Function,
    mut replace: impl FnMut(Local, ClosureId) -> Option<(ClosureId, Ty)>,
) {
    for block in &mut function.blocks {
        let mut replaced = FxHashMap::default();
        // Backwards, as an environment is filled before it becomes a closure.
        for statement in block.statements.iter_mut().rev() {
            match &mut statement.kind {
                StatementKind::Assign(_, Rvalue::Closure(id, Operand::Move(environment))) => {
                    let Some((new, ty)) = replace(*environment, *id) else { continue };
                    (*id, function.locals[*environment].ty) = (new, ty);
                    replaced.insert(*environment, new);
                }
                StatementKind::Assign(
                    Place { root: Root::Local(local), .. },
                    Rvalue::Aggregate { fields, .. },
                ) => {
                    let Some(new) = replaced.remove(local) else { continue };
                    fields[0] = Operand::int(Types::WORD, new.index() as i128);
                }
                _ => {}
            }
        }
        assert!(replaced.is_empty(), "a format's environment is filled in the block that makes its closure");
    }
}
