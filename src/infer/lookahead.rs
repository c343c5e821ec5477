//! The paper's `mut(x, e)`: whether, judging by syntax, a local's scope may write to it or through it.

use super::Checker;
use super::types::Con;
use crate::resolve::hir::{self, ExprId, ExprKind, LocalId, PatternId, PatternKind};
use crate::source::Symbol;
use rustc_hash::FxHashMap;

/// A use of a local that, judging by syntax alone, may write to it or through it.
#[derive(Clone, Copy)]
pub enum PossibleWrite {
    Assigned,
    /// A part is assigned, or the local is sliced, bound to a borrow, or has its address taken.
    Part,
    Argument {
        callee: ExprId,
        index: usize,
    },
    /// The receiver, at index 0, or an argument of a method of this name.
    Method {
        name: Symbol,
        index: usize,
    },
}

pub fn possible_writes(program: &hir::Program) -> FxHashMap<LocalId, Vec<PossibleWrite>> {
    let mut writes: FxHashMap<LocalId, Vec<PossibleWrite>> = FxHashMap::default();
    let mut note = |place: ExprId, write: PossibleWrite| {
        if let Some(local) = program.root_local(place) {
            writes.entry(local).or_default().push(write);
        }
    };
    for expr in &program.exprs {
        match &expr.kind {
            ExprKind::Assign { place, .. } => {
                let is_whole = matches!(program.exprs[program.bare(*place)].kind, ExprKind::Local(_));
                note(*place, if is_whole { PossibleWrite::Assigned } else { PossibleWrite::Part });
            }
            ExprKind::Slice { base: place, .. } | ExprKind::AddressOf(place) => {
                note(*place, PossibleWrite::Part)
            }
            ExprKind::Call { callee, arguments } if !matches!(program.exprs[*callee].kind, ExprKind::TraitMethod(of, _) if program.traits[of].in_prelude) => {
                for (index, &argument) in arguments.iter().enumerate() {
                    note(argument, PossibleWrite::Argument { callee: *callee, index });
                }
            }
            ExprKind::MethodCall { receiver, name, arguments } => {
                for (index, &argument) in [receiver].into_iter().chain(arguments).enumerate() {
                    note(argument, PossibleWrite::Method { name: name.symbol, index });
                }
            }
            ExprKind::Block { statements, .. } => {
                for statement in statements {
                    if let hir::Statement::Let(binding) = statement
                        && let PatternKind::Annotated(_, ty) = &program.patterns[binding.pattern].kind
                        && matches!(ty.kind, hir::TypeKind::ByRef(_) | hir::TypeKind::ArrayRef(_))
                    {
                        note(binding.value, PossibleWrite::Part);
                    }
                }
            }
            _ => {}
        }
    }
    writes
}

impl Checker<'_> {
    pub(super) fn is_assigned(&self, local: LocalId) -> bool {
        self.possible_writes
            .get(&local)
            .is_some_and(|writes| writes.iter().any(|it| matches!(it, PossibleWrite::Assigned)))
    }

    /// Whether the rest of the scope may write to or through a name of the pattern. If so, the uses decide.
    pub(super) fn may_write_through(&mut self, pattern: PatternId) -> bool {
        match &self.program.patterns[pattern].kind {
            PatternKind::Bind(local) => {
                let writes = self.possible_writes.get(local).cloned().unwrap_or_default();
                writes.into_iter().any(|write| match write {
                    PossibleWrite::Assigned | PossibleWrite::Part => true,
                    PossibleWrite::Method { name, index } => index == 0 || name != "length",
                    PossibleWrite::Argument { callee, index } => self.may_borrow_mutably(callee, index),
                })
            }
            PatternKind::Annotated(inner, _) => self.may_write_through(*inner),
            PatternKind::Constructor { fields, .. } => {
                fields.iter().any(|&(_, field)| self.may_write_through(field))
            }
            _ => false,
        }
    }

    fn may_borrow_mutably(&mut self, callee: ExprId, index: usize) -> bool {
        let ty = match self.expr(callee).kind {
            ExprKind::Global(definition) => self.scheme(definition).map(|scheme| scheme.ty),
            ExprKind::Local(local) => self.locals[local].ty,
            _ => None,
        };
        let Some(function) = ty.and_then(|ty| self.types.as_function(ty)) else { return true };
        let borrowed = function.parameters.get(index).and_then(|&parameter| self.types.core_view(parameter));
        matches!(borrowed, Some((Con::ByRef | Con::ArrayRef, target)) if self.types.can_change(target[0]))
    }
}
