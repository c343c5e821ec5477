//! Whether a file matters to a program that mentions none of its names.

use crate::base::source::{FileId, Span};
use crate::hir::{Definition, MethodOwner, TypeHead, TypeKind};
use crate::infer::{Con, TypeId, TypedProgram};
use rustc_hash::FxHashSet;

/// Whether the files have an entry point or a test, or an instance or a method that others may be using.
pub fn have_effect(files: &FxHashSet<FileId>, typed: &TypedProgram) -> bool {
    if files.is_empty() {
        return false;
    }
    let program = typed.program;
    let is_theirs = |span: Span| files.contains(&span.file);
    let is_used_elsewhere = |head: TypeHead| match head {
        TypeHead::Adt(adt) => !is_theirs(program.adts[adt].span) && occurs(head, typed),
        _ => true,
    };
    let mut instances = program.instances.iter().map(|instance| &instance.head);
    let mut methods = program.methods.all().map(|(owner, _, id)| (owner, &program.definitions[id]));
    program.definitions.iter().any(|definition| is_theirs(definition.span) && is_root(definition))
        || methods.any(|(owner, method)| {
            is_theirs(method.span)
                && match owner {
                    MethodOwner::Type(head) => is_used_elsewhere(head),
                    MethodOwner::Trait(of) => !is_theirs(program.traits[of].span),
                }
        })
        || instances.any(|head| {
            is_theirs(head.span)
                && !is_theirs(program.traits[head.of].span)
                && head.arguments.iter().all(|argument| match argument.kind {
                    TypeKind::Named(head, _) => is_used_elsewhere(head),
                    _ => true,
                })
        })
}

fn is_root(definition: &Definition) -> bool {
    let it = &definition.attributes;
    let is_placed = it.export.or(it.section).is_some();
    is_placed || it.entry || it.panic_handler || it.interrupt.is_some() || it.test.is_some()
}

fn occurs(head: TypeHead, typed: &TypedProgram) -> bool {
    let mut found = false;
    let types: Vec<TypeId> = typed.expr_types().collect();
    typed.types.walk(&types, |ty| found |= typed.types.con(ty) == Some(Con::Named(head)));
    found
}
