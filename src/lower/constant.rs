//! Literals, and the globals that are as good as literals to later stages, such as a named size or mask.
//!
//! ```text
//! def SLOTS : word = 16
//! def MASK = SLOTS - 1
//! def at(i : word) = table[i & MASK]
//! ```
//!
//! The builder emits no code for an operator on two constants. So `MASK`'s initialiser, lowered aside, leaves no code
//! and gives the operand 15. `at` uses that in place of a load, and the range proofs see it.

use super::builder::{BodyBuilder, Scope};
use super::{Specialiser, codes};
use crate::base::diagnostics::Diagnostic;
use crate::base::source::Span;
use crate::hir::{self, Body, DefId, ExprId, ExprKind, Intrinsic, Literal};
use crate::infer::Specialisation;
use crate::mir::*;
use rustc_hash::FxHashMap;

#[derive(Default)]
pub struct NamedConstants {
    /// `None` for a global that has to be loaded.
    pub values: FxHashMap<Specialisation, Option<Value>>,
    /// The first operation on constants whose exact result didn't fit its type.
    pub first_wrap: Option<(Span, Ty)>,
}

impl BodyBuilder<'_, '_, '_> {
    /// The value of an expression that needs no code.
    pub fn constant(&mut self, id: ExprId) -> Option<Constant> {
        self.specialiser.lower_aside(id, self.id, self.scope.fork())
    }

    /// The value of the global that `id` mentions, if it never changes and its initialiser needs no code.
    pub fn named_constant(&mut self, id: ExprId, definition: DefId) -> Option<Constant> {
        let (ty, written) = (self.type_of(id), &self.specialiser.hir.definitions[definition]);
        let Body::Expr(body) = written.body else { return None };
        let scheme = self.specialiser.ask(|typed, _| typed.scheme(definition))?;
        // What has a section may be changed from outside, as a boot loader does.
        if self.specialiser.typed.types.can_change(scheme.ty) || written.attributes.section.is_some() {
            return None;
        }
        let specialisation = self.specialise(id, definition);
        if let Some(known) = self.specialiser.constants.values.get(&specialisation) {
            return known.clone().map(|value| Constant { ty, value });
        }
        // A cycle finds this, and is left for the initialisers to report.
        self.specialiser.constants.values.insert(specialisation.clone(), None);
        let scope = self.specialiser.scope_of(self.id, &specialisation);
        let constant =
            stacker::maybe_grow(32 << 20, 128 << 20, || self.specialiser.lower_aside(body, self.id, scope));
        let constant = constant.filter(|constant| constant.ty == ty);
        self.specialiser.constants.values.insert(specialisation, constant.clone().map(|it| it.value));
        constant
    }
}

impl Specialiser<'_, '_> {
    pub(super) fn literal(&mut self, literal: Literal, ty: Ty) -> Constant {
        let value = match literal {
            Literal::String(text) => Value::String(text),
            Literal::Float(text) => {
                let is_single = *self.program.types.kind(ty) == TyKind::Float(FloatType::Float);
                let value = if is_single { text.parse::<f32>().map(f64::from) } else { text.parse::<f64>() }
                    .unwrap_or_default();
                if value.is_infinite() {
                    let message = format!("the literal {text} doesn't fit `{}`", self.program.types.name(ty));
                    self.report(Diagnostic::error(codes::LITERAL_TOO_WIDE, self.at.span, message));
                }
                Value::Float(value.to_bits())
            }
            _ => literal.ordinal().map_or(Value::Zero, Value::int),
        };
        Constant { ty, value }
    }

    /// Lowers an expression into a scratch copy of the function `host`, and gives its value if that took no code.
    pub(super) fn lower_aside(&mut self, id: ExprId, host: FunctionId, scope: Scope) -> Option<Constant> {
        let id = self.hir.bare(id);
        if !has_only_operators(self.hir, id) {
            return None;
        }
        let mut scratch = BodyBuilder::new(self, host, scope);
        let Operand::Constant(constant) = scratch.operand(id) else { return None };
        let has_no_code = matches!(&scratch.function.blocks.raw[..], [only] if only.statements.is_empty());
        (has_no_code && !self.stopped).then_some(constant)
    }

    pub(super) fn scope_of(&mut self, function: FunctionId, specialisation: &Specialisation) -> Scope {
        Scope {
            definition: function,
            is_recursive: self.typed.is_recursive(specialisation.definition),
            local_arguments: Default::default(),
            substitution: self.typed.substitution(specialisation),
        }
    }
}

/// Lowering anything else aside would be wasted, and could leave a second copy of a lambda behind.
fn has_only_operators(program: &hir::Program, id: ExprId) -> bool {
    let is_operator = |callee: ExprId| match program.exprs[callee].kind {
        ExprKind::TraitMethod(of, method) => program.traits[of].methods[method].lang.is_some(),
        ExprKind::Global(id) => matches!(program.definitions[id].body, Body::Intrinsic(Intrinsic::Convert)),
        _ => false,
    };
    let mut pending = vec![id];
    while let Some(id) = pending.pop() {
        match &program.exprs[id].kind {
            ExprKind::Literal(_) | ExprKind::Global(_) => {}
            ExprKind::Annotated(inner, _) | ExprKind::Not(inner) => pending.push(*inner),
            ExprKind::Call { callee, arguments } if is_operator(*callee) => pending.extend(arguments),
            _ => return false,
        }
    }
    true
}
