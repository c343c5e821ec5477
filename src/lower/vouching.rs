//! What the types of a definition with unsafe powers must be. `resolve` has seen to those that its names show.

use super::{Specialiser, codes};
use crate::base::diagnostics::Diagnostic;
use crate::hir::{DefId, Definition};
use crate::mir::{Function, Item, Local, Ty, TyKind, Types};

/// A board may keep these sections, and those that add `.name` to them, in flash.
const READ_ONLY_SECTIONS: [&str; 5] = [".text", ".ltext", ".rodata", ".srodata", ".lrodata"];

/// All that a C call can tell of a scalar.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Register {
    Integer { bits: u64 },
    Float(Ty),
}

impl Specialiser<'_, '_> {
    /// `item` is what one of the program's own definitions became.
    pub(super) fn check_powers(&mut self, id: DefId, item: Item) {
        let definition = &self.hir.definitions[id];
        let errors = [
            self.unwritable_variable(definition, item),
            self.unfit_entry(definition, item),
            self.unfit_routine(definition, item),
        ];
        errors.into_iter().flatten().for_each(|error| self.report(error));
    }

    fn unwritable_variable(&self, definition: &Definition, item: Item) -> Option<Diagnostic> {
        let (Item::Global(id), Some(section)) = (item, definition.attributes.section) else { return None };
        let mut suffixes = READ_ONLY_SECTIONS.iter().filter_map(|family| section.strip_prefix(family));
        let is_read_only = suffixes.any(|suffix| suffix.is_empty() || suffix.starts_with('.'));
        (is_read_only && self.program.globals[id].mutable && !definition.attributes.is_vouched_for()).then(
            || {
                let message = format!(
                    "`{}` needs `@unsafe`: it can change, but the section `{section}` is read-only",
                    definition.name
                );
                Diagnostic::error(codes::UNSAFE_DEFINITION, definition.span, message)
                    .help("use a section whose name begins with `.data.`")
            },
        )
    }

    /// A loader passes what it has in integer registers, and there is nothing to return to.
    fn unfit_entry(&self, definition: &Definition, item: Item) -> Option<Diagnostic> {
        let Item::Function(id) = item else { return None };
        let function = &self.program.functions[id];
        let is_integer =
            |local: Local| matches!(self.register(function.locals[local].ty), Some(Register::Integer { .. }));
        let fits =
            function.parameters().all(is_integer) && function.locals[Function::RESULT].ty == Types::UNIT;
        (definition.attributes.entry && !definition.attributes.naked && !fits).then(|| {
            let message = format!(
                "`{}` can't be the `@entry` function, which takes only integers and `ptr`s, and gives `()`",
                definition.name
            );
            Diagnostic::error(codes::C_SIGNATURE, definition.span, message)
        })
    }

    /// An export that replaces a `@builtin` routine is called as that would be.
    fn unfit_routine(&mut self, definition: &Definition, item: Item) -> Option<Diagnostic> {
        let symbol = definition.attributes.export.filter(|_| !definition.attributes.naked)?;
        let builtin = self.hir.definitions.position(|it| it.attributes.builtin == Some(symbol))?;
        let builtin = self.typed.specialise_alone(builtin)?;
        let ty = self.definition_type(&builtin);
        let (parameters, result) = self.signature(ty, definition.span);
        if let Item::Function(id) = item {
            let function = &self.program.functions[id];
            let own = function.locals.iter().take(1 + function.parameter_count).map(|local| local.ty);
            let wanted = std::iter::once(result).chain(parameters.iter().copied());
            let passing = |ty| self.register(ty).ok_or(ty);
            if own.map(passing).eq(wanted.map(passing)) {
                return None;
            }
        }
        let types = &self.program.types;
        let parameters: Vec<String> = parameters.iter().map(|&parameter| types.name(parameter)).collect();
        let message = format!(
            "generated code calls `{symbol}` as `fn({}) -> {}`, which `{}` is not",
            parameters.join(", "),
            types.name(result),
            definition.name
        );
        let error = Diagnostic::error(codes::C_SIGNATURE, definition.span, message);
        Some(error.note("a `ptr` may stand for a `word`, and an integer for another of its size"))
    }

    fn register(&self, ty: Ty) -> Option<Register> {
        let word_size = self.machine.word_size();
        match *self.program.types.kind(ty) {
            TyKind::Int(int) => Some(Register::Integer { bits: int.bits(word_size).into() }),
            TyKind::Ptr(_) => Some(Register::Integer { bits: 8 * word_size }),
            TyKind::Float(_) => Some(Register::Float(ty)),
            _ => None,
        }
    }
}
