//! Literals, and the globals that are as good as literals to later stages, such as a named size or mask.
//!
//! ```text
//! def SLOTS : word = 16
//! def MASK = SLOTS - 1
//! def at(i : word) = table[i & MASK]
//! ```
//!
//! `MASK`'s initialiser folds to 15. `at` uses that in place of a load, and the range proofs see it. Whatever doesn't
//! fold is left to `eval`. Both take their arithmetic from `mir::arithmetic`.
//!
//! For a length or an attribute, folding is exact. With `def HUGE = 1 << 40`, the type `uint8[HUGE >> 30]` has 1024
//! elements, although `HUGE` defaults to `int32`.

use super::builder::{BodyBuilder, Scope};
use super::primitive::Primitive;
use super::{Purpose, Specialiser, codes};
use crate::base::diagnostics::Diagnostic;
use crate::hir::{self, Body, DefId, ExprId, ExprKind, Literal};
use crate::infer::Specialisation;
use crate::mir::arithmetic::{self, Number};
use crate::mir::*;
use rustc_hash::FxHashMap;

/// What each global folds to; `None` for one that has to be loaded.
pub type NamedConstants = FxHashMap<Specialisation, Option<Value>>;

impl BodyBuilder<'_, '_, '_> {
    /// The value of an expression that needs no code.
    pub fn constant(&mut self, id: ExprId) -> Option<Constant> {
        self.specialiser.lower_aside(id, self.id, self.scope.fork())
    }

    /// The value of the global that `id` mentions, if it never changes and its initialiser needs no code.
    pub fn named_constant(&mut self, id: ExprId, definition: DefId) -> Option<Constant> {
        self.fold_global(id, definition).filter(|constant| self.fits(constant))
    }

    fn fold_global(&mut self, id: ExprId, definition: DefId) -> Option<Constant> {
        let (ty, written) = (self.type_of(id), &self.specialiser.hir.definitions[definition]);
        let Body::Expr(body) = written.body else { return None };
        let scheme = self.specialiser.ask(|typed, _| typed.scheme(definition))?;
        // What has a section may be changed from outside, as a boot loader does.
        if self.specialiser.typed.types.can_change(scheme.ty) || written.attributes.section.is_some() {
            return None;
        }
        let specialisation = self.specialise(id, definition);
        if let Some(known) = self.specialiser.constants.get(&specialisation) {
            return known.clone().map(|value| Constant { ty, value });
        }
        // A cycle finds this, and is left for the initialisers to report.
        self.specialiser.constants.insert(specialisation.clone(), None);
        let scope = self.specialiser.scope_of(self.id, &specialisation);
        let constant =
            stacker::maybe_grow(32 << 20, 128 << 20, || self.specialiser.lower_aside(body, self.id, scope));
        let has_any_type = written.annotations.is_empty() || !scheme.variables.is_empty();
        let constant = constant.filter(|it| it.ty == ty && (has_any_type || self.fits(it)));
        self.specialiser.constants.insert(specialisation, constant.clone().map(|it| it.value));
        constant
    }

    /// The value of a generic binding that is arithmetic on literals, if inference has worked it out.
    pub fn exact_value(&mut self, id: ExprId) -> Option<Operand> {
        let ty = self.type_of(id);
        let TyKind::Int(int) = self.kind(ty) else { return None };
        self.specialiser.typed.exact_value(id, int).map(|value| Operand::wide_int(ty, value))
    }

    /// Only an exact value can fail to.
    fn fits(&self, constant: &Constant) -> bool {
        match (&constant.value, Number::of(self.types(), constant.ty)) {
            (Value::Int(value), Number::Integer(integer)) => integer.holds(*value),
            _ => true,
        }
    }

    /// Lowers only the leaves. To lower anything else would be wasted, and could leave a second copy of a lambda behind.
    fn fold(&mut self, id: ExprId) -> Option<Constant> {
        let is_true = |constant: Constant| Operand::Constant(constant).as_int().map(|value| value != 0);
        let kind = &self.expr(id).kind;
        let operand = match *kind {
            _ if self.specialiser.typed.is_projected(id) => return None,
            ExprKind::Global(definition) if !self.specialiser.is_function(definition) => {
                return if self.is_opaque_global(id, definition) {
                    None
                } else {
                    self.fold_global(id, definition)
                };
            }
            ExprKind::Literal(_) | ExprKind::Global(_) => self.operand(id),
            ExprKind::Annotated(inner, _) => return self.fold(inner).filter(|constant| self.fits(constant)),
            ExprKind::If { condition, then, otherwise: Some(otherwise) } => {
                let holds = is_true(self.fold(condition)?)?;
                return self.fold(if holds { then } else { otherwise });
            }
            ExprKind::And(left, right) | ExprKind::Or(left, right) => {
                let left = self.fold(left)?;
                let decides = is_true(left.clone())? == matches!(kind, ExprKind::Or(..));
                return if decides { Some(left) } else { self.fold(right) };
            }
            ExprKind::Not(inner) => {
                let inner = self.fold(inner)?;
                self.unary(UnaryOp::Not, Operand::Constant(inner))
            }
            ExprKind::Call { callee, ref arguments } => {
                self.exact_value(id).or_else(|| self.fold_call(id, callee, arguments))?
            }
            ExprKind::Measure(ref measure, _) if matches!(**measure, hir::Measure::Length) => {
                self.length_variable(id)
            }
            ExprKind::Measure(ref measure, _) if self.is_exact() => self.measure_integer(id, measure)?,
            _ => return self.fold(self.specialiser.hir.inside(id)?),
        };
        if let Operand::Constant(constant) = operand { Some(constant) } else { None }
    }

    fn is_exact(&self) -> bool {
        self.specialiser.purpose == Purpose::Evaluate
    }

    fn fold_call(&mut self, id: ExprId, callee: ExprId, arguments: &[ExprId]) -> Option<Operand> {
        let hir = self.specialiser.hir;
        let operator = match hir.exprs[callee].kind {
            ExprKind::TraitMethod(of, method) => hir.traits[of].methods[method].lang?,
            _ if self.is_primitive(callee) => LangItem::Convert,
            _ => return None,
        };
        let operands = arguments.iter().map(|&argument| self.fold(argument).map(Operand::Constant));
        let mut operands: Vec<Operand> = operands.collect::<Option<_>>()?;
        let ty = self.type_of(id);
        match operator {
            LangItem::Convert => Some(self.convert(operands.into_iter().next()?, ty)),
            LangItem::Power if self.is_exact() => self.fold_exactly(operator, &operands, ty),
            _ if !self.is_primitive(callee) => None,
            _ if self.is_exact() => self.fold_exactly(operator, &operands, ty),
            _ => {
                if operator.is_shift() {
                    operands[1] = self.shift_count(operands[1].clone());
                }
                Some(self.primitive(operator, operands))
            }
        }
    }

    /// The result may be too large for its type, if that is one which a literal gets by default.
    fn fold_exactly(&mut self, operator: LangItem, operands: &[Operand], ty: Ty) -> Option<Operand> {
        use IntType::*;
        let values: Vec<i128> = operands.iter().map(Operand::as_int).collect::<Option<_>>()?;
        let Number::Integer(integer) = Number::of(self.types(), ty) else { return None };
        let is_int = |operand| matches!(self.kind(self.operand_type(operand)), TyKind::Int(_));
        let value = match (Primitive::of(operator), &values[..]) {
            (Some(Primitive::Binary(operation)), &[left, right]) => {
                arithmetic::exact(operation, left, right)?
            }
            (Some(Primitive::Unary(UnaryOp::Negate)), &[value]) => value.checked_neg()?,
            (Some(Primitive::Unary(UnaryOp::Not)), &[value]) if integer.holds(value) => {
                integer.truncate((!value).into()).to_i128()?
            }
            (Some(Primitive::Unary(UnaryOp::Not)), &[value]) if integer.signed => !value,
            (None, &[base, exponent]) if operator == LangItem::Power && operands.iter().all(is_int) => {
                arithmetic::exact_power(base, exponent)?
            }
            _ => return None,
        };
        let may_exceed = matches!(self.kind(ty), TyKind::Int(Int32 | Int64 | Uint64 | Word));
        (may_exceed || integer.holds(value)).then(|| Operand::int(ty, value))
    }

    /// The size of an integer type needs no layout.
    fn measure_integer(&mut self, id: ExprId, measure: &hir::Measure) -> Option<Operand> {
        let measured = self.erase(self.specialiser.typed.inner_type(id)?);
        let TyKind::Int(int) = self.kind(measured) else { return None };
        let bits = i128::from(int.bits(self.types().word_size));
        match measure {
            hir::Measure::Size => Some(Operand::int(Types::WORD, bits / 8)),
            hir::Measure::BitSize => Some(Operand::int(Types::WORD, bits)),
            hir::Measure::Align | hir::Measure::Offset(_) | hir::Measure::Length => None,
        }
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
            _ => literal.ordinal().map_or(Value::Zero, Value::Int),
        };
        Constant { ty, value }
    }

    /// Folds an expression in a scratch copy of the function `host`, and gives its value if that took no code.
    pub(super) fn lower_aside(&mut self, id: ExprId, host: FunctionId, scope: Scope) -> Option<Constant> {
        let mut scratch = BodyBuilder::new(self, host, scope);
        let constant = scratch.fold(id)?;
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
