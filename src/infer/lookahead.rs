//! The paper's `mut(x, e)`: whether, judging by syntax, a local's scope may write to it or through it.
//!
//! ```text
//! def count = 0
//! count := count + 1
//! ```
//!
//! The type of `count` is settled at its `def`, before the assignment is inferred. Looking ahead finds the assignment,
//! and so `count` is mutable, and is not generalised.

use super::Inferrer;
use crate::base::source::Symbol;
use crate::hir::{self, ExprId, ExprKind, LocalId, PatternId, PatternKind};
use crate::types::Con;
use rustc_hash::FxHashMap;
use std::ops::Range;

/// A use of a local that, judging by syntax alone, may write to it or through it.
#[derive(Clone, Copy)]
pub enum PossibleWrite {
    Assigned,
    AssignedPart,
    /// The local is sliced, bound to a read-only borrow, or has its address taken.
    Part,
    /// It, or a part of it, is bound to a mutable `ByRef`.
    Lent,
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

fn possible_writes(program: &hir::Program, exprs: Range<ExprId>) -> FxHashMap<LocalId, Vec<PossibleWrite>> {
    let mut writes: FxHashMap<LocalId, Vec<PossibleWrite>> = FxHashMap::default();
    let mut note = |place: ExprId, write: PossibleWrite| {
        if let Some(local) = program.root_local(place) {
            writes.entry(local).or_default().push(write);
        }
    };
    let assignment_to = |place: ExprId| match program.exprs[program.bare(place)].kind {
        ExprKind::Local(_) => PossibleWrite::Assigned,
        _ => PossibleWrite::AssignedPart,
    };
    for expr in &program.exprs[exprs] {
        match &expr.kind {
            ExprKind::Assign { place, .. } => note(*place, assignment_to(*place)),
            ExprKind::Update(call) => {
                let [_, place, _] = program.binary_call(*call);
                note(place, assignment_to(place));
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
            ExprKind::Construct { adt, variant, fields } => {
                for &(field, value) in fields {
                    match program.adts[*adt]
                        .variants
                        .get(*variant)
                        .and_then(|it| it.fields.get(field))
                        .map(|it| &it.ty.kind)
                    {
                        Some(hir::TypeKind::ByRef(_)) => note(value, PossibleWrite::Lent),
                        Some(hir::TypeKind::ArrayRef(_)) => note(value, PossibleWrite::Part),
                        _ => {}
                    }
                }
            }
            ExprKind::Match { scrutinee, arms } if program.any_case_borrows(arms) => {
                note(*scrutinee, PossibleWrite::Part)
            }
            ExprKind::ForEach { pattern, items, .. } if program.borrows(*pattern) => {
                note(*items, PossibleWrite::Part)
            }
            ExprKind::Block { statements, .. } => {
                for statement in statements {
                    if let hir::Statement::Let(binding) = statement
                        && program.borrows(binding.pattern)
                    {
                        program
                            .results(binding.value)
                            .into_iter()
                            .for_each(|it| note(it, PossibleWrite::Lent));
                    }
                    if let hir::Statement::Let(binding) = statement
                        && let PatternKind::Annotated(_, ty) = &program.patterns[binding.pattern].kind
                        && matches!(ty.kind, hir::TypeKind::ByRef(_) | hir::TypeKind::ArrayRef(_))
                    {
                        let is_lent = matches!(&ty.kind, hir::TypeKind::ByRef(target) if is_mutable(target));
                        note(binding.value, if is_lent { PossibleWrite::Lent } else { PossibleWrite::Part });
                    }
                }
            }
            _ => {}
        }
    }
    writes
}

fn is_mutable(ty: &hir::Type) -> bool {
    matches!(ty.kind, hir::TypeKind::Mutable(_))
}

impl Inferrer<'_> {
    /// Looks over a body before it is inferred.
    pub(super) fn note_possible_writes(&mut self, body: ExprId) {
        for (local, writes) in possible_writes(self.program, self.tables.nodes_around(body).exprs.clone()) {
            self.tables[local].is_assigned = writes.iter().any(|it| matches!(it, PossibleWrite::Assigned));
            self.tables[local].is_part_assigned =
                writes.iter().any(|it| matches!(it, PossibleWrite::AssignedPart));
            self.possible_writes.insert(local, writes);
        }
    }

    pub(super) fn forget_possible_writes(&mut self, body: ExprId) {
        let locals = self.tables.nodes_around(body).locals.clone();
        for local in locals.start.index()..locals.end.index() {
            self.possible_writes.remove(&LocalId::new(local));
        }
    }

    /// Whether a local that is bound to a lambda is known to be mutable, and so is no mere name for it.
    pub(super) fn must_be_variable(&mut self, pattern: PatternId, local: LocalId) -> bool {
        let writes = self.possible_writes.get(&local).cloned().unwrap_or_default();
        matches!(&self.program.patterns[pattern].kind, PatternKind::Annotated(_, ty) if is_mutable(ty))
            || writes.into_iter().any(|write| match write {
                PossibleWrite::Assigned | PossibleWrite::Lent => true,
                PossibleWrite::Argument { callee, index } => {
                    self.borrows_mutably(callee, index) == Some(true)
                }
                PossibleWrite::AssignedPart | PossibleWrite::Part | PossibleWrite::Method { .. } => false,
            })
    }

    /// Whether the rest of the scope may write to or through a name of the pattern. If so, the uses decide.
    pub(super) fn may_write_through(&mut self, pattern: PatternId) -> bool {
        match &self.program.patterns[pattern].kind {
            PatternKind::Bind(local) => {
                let writes = self.possible_writes.get(local).cloned().unwrap_or_default();
                writes.into_iter().any(|write| match write {
                    PossibleWrite::Assigned
                    | PossibleWrite::AssignedPart
                    | PossibleWrite::Part
                    | PossibleWrite::Lent => true,
                    PossibleWrite::Method { name, index } => index == 0 || name != "length",
                    PossibleWrite::Argument { callee, index } => {
                        self.borrows_mutably(callee, index).unwrap_or(true)
                    }
                })
            }
            PatternKind::Annotated(inner, _) => self.may_write_through(*inner),
            PatternKind::Constructor { fields, .. } => {
                fields.iter().any(|&(_, field)| self.may_write_through(field))
            }
            _ => false,
        }
    }

    /// `None` if the callee's type isn't known yet.
    fn borrows_mutably(&mut self, callee: ExprId, index: usize) -> Option<bool> {
        let ty = match self.expr(callee).kind {
            ExprKind::Global(definition) => self.scheme(definition).map(|scheme| scheme.ty),
            ExprKind::Local(local) => self.tables[local].ty,
            _ => None,
        };
        let function = self.types.as_function(ty?)?;
        let borrowed = function.parameters.get(index).and_then(|&parameter| self.types.core_view(parameter));
        // A view that is returned may be written through, if a type variable carries its mutability.
        Some(matches!(borrowed, Some((Con::ByRef | Con::ArrayRef, target))
            if self.types.can_change(target[0]) || self.types.is_view(function.result)))
    }
}
