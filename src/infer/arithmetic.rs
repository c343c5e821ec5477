//! Arithmetic on generic literals, which stays generic.
//!
//! ```text
//! def order = 100
//! def capacity = 2 * order - 1
//! ```
//!
//! `capacity` is as good as the literal 199. Its value is worked out exactly, and a use needs only a type that holds that:
//! a `uint8` does, though `2 * order` alone might not fit. At its default type it wraps, as the expression itself would.

use super::Inferrer;
use super::defaults::default_integer;
use super::generalise::Marks;
use super::goals::{GoalKind, Predicate, Site};
use crate::base::wide_int::WideRange;
use crate::hir::{DefId, ExprId, ExprKind, IntRange, IntType, LangItem, Literal};
use crate::types::TypeId;

#[derive(Clone, Copy)]
pub struct Arithmetic {
    /// `None` if it depends on the type, as with floats and `~`.
    value: Option<i128>,
    /// The least and the greatest literal, which decide the default type.
    literals: WideRange,
}

impl Arithmetic {
    fn of(value: Option<i128>) -> Arithmetic {
        let literal = value.unwrap_or(0);
        Arithmetic { value, literals: WideRange::between(literal, literal) }
    }

    /// Its value at a type, unless it must be computed at that type.
    pub fn value_at(self, int: IntType, word_size: u64) -> Option<i128> {
        let is_default = int == default_integer(self.literals, false, word_size);
        self.value.filter(|&value| !is_default && int.range(word_size).contains(value))
    }
}

/// A shift count or an exponent may have a type of its own. In this range, none wraps.
const COUNTS: IntRange = IntRange { min: 0, max: 127 };

/// How many names a count may go through.
const MOST_NAMES_IN_COUNT: u32 = 64;

impl Inferrer<'_> {
    /// What an inferred expression computes, if it has only operators and generic literals.
    pub(super) fn arithmetic(&self, id: ExprId) -> Option<Arithmetic> {
        self.types.unknown(self.tables[id])?;
        match self.expr(id).kind {
            ExprKind::Literal(Literal::Int(value)) => Some(Arithmetic::of(Some(value.to_i128()?))),
            ExprKind::Literal(Literal::Float(_)) => Some(Arithmetic::of(None)),
            ExprKind::Block { .. } => self.arithmetic(self.program.inside(id)?),
            ExprKind::Global(definition) => self.named_arithmetic(self.constant_initialiser(definition)?),
            ExprKind::Local(local) => self.named_arithmetic(self.tables[local].stands_for?),
            ExprKind::Call { callee, ref arguments } => {
                let (operator, left) = (self.operator(callee)?, self.arithmetic(*arguments.first()?)?);
                let right = match (operator, arguments.get(1)) {
                    (_, None) => Arithmetic::of(Some(0)),
                    (LangItem::ShiftLeft | LangItem::ShiftRight | LangItem::Power, Some(&count)) => {
                        let count = self.count(count, &mut { MOST_NAMES_IN_COUNT })?;
                        Arithmetic { value: Some(count), ..left }
                    }
                    (_, Some(&right)) => self.arithmetic(right)?,
                };
                let value = match left.value.zip(right.value) {
                    Some((left, right)) if operator != LangItem::BitNot => {
                        Some(operate(operator, left, right)?)
                    }
                    // A division by zero is left to the initialiser, which reports it.
                    _ if matches!(operator, LangItem::Divide | LangItem::Remainder)
                        && right.value == Some(0) =>
                    {
                        return None;
                    }
                    _ => None,
                };
                let (left, right) = (left.literals, right.literals);
                Some(Arithmetic {
                    value,
                    literals: WideRange { min: left.min.min(right.min), max: left.max.max(right.max) },
                })
            }
            _ => None,
        }
    }

    /// Notes the value of a binding that is about to be generalised. One goal for the result replaces those of its parts.
    pub(super) fn note_arithmetic(&mut self, id: ExprId, marks: &Marks) {
        if matches!(self.expr(id).kind, ExprKind::Literal(_)) {
            return;
        }
        let Some(arithmetic) = self.arithmetic(id) else { return };
        self.tables.set_arithmetic(id, arithmetic);
        if self.program.bare(id) != id {
            self.tables.set_arithmetic(self.program.bare(id), arithmetic);
        }
        let (ty, span) = (self.types.core(self.tables[id]), self.expr(id).span);
        let is_call = matches!(self.expr(self.program.bare(id)).kind, ExprKind::Call { .. });
        let Some(value) = arithmetic.value.filter(|_| is_call) else { return };
        for (goal, predicate) in self.predicates_since(marks) {
            if matches!(predicate.types()[..], [only] if self.types.core(only) == ty) {
                self.goals.take(goal);
            }
        }
        let wraps_at = Some(default_integer(arithmetic.literals, false, self.word_size));
        self.require_literal(ty, value, Site { wraps_at, ..Site::at(span) });
    }

    /// A length or an attribute is worked out exactly, so a name in it needn't fit the type that it defaults to.
    pub(super) fn excuse_computed_literals(&mut self, marks: &Marks) {
        for (goal, predicate) in self.predicates_since(marks) {
            if let Predicate::Holds { ty, site: site @ Site { wraps_at: Some(_), .. }, .. } = predicate {
                self.goals.take(goal);
                self.require_literal(ty, 0, site);
            }
        }
    }

    fn require_literal(&mut self, ty: TypeId, value: i128, site: Site) {
        let values = WideRange::between(value, value);
        self.require(GoalKind::Predicate(Predicate::Holds { ty, values, site }), site.span);
    }

    fn named_arithmetic(&self, value: ExprId) -> Option<Arithmetic> {
        match self.expr(value).kind {
            ExprKind::Literal(_) => self.arithmetic(value),
            _ => self.tables.arithmetic(value),
        }
    }

    /// The initialiser of a finished global that never changes.
    fn constant_initialiser(&self, id: DefId) -> Option<ExprId> {
        let is_constant = !self.types.can_change(self.schedule.result(id)?.scheme.ty);
        self.initialiser_of(id).filter(|_| is_constant && self.definition(id).attributes.section.is_none())
    }

    fn count(&self, id: ExprId, names: &mut u32) -> Option<i128> {
        let value = match self.expr(self.program.bare(id)).kind {
            ExprKind::Literal(Literal::Int(value)) => value.to_i128()?,
            ExprKind::Global(definition) => {
                *names = names.checked_sub(1)?;
                self.count(self.constant_initialiser(definition)?, names)?
            }
            ExprKind::Local(local) => self.named_arithmetic(self.tables[local].stands_for?)?.value?,
            ExprKind::Call { callee, ref arguments } if arguments.len() == 2 => operate(
                self.operator(callee)?,
                self.count(arguments[0], names)?,
                self.count(arguments[1], names)?,
            )?,
            _ => return None,
        };
        COUNTS.contains(value).then_some(value)
    }

    fn operator(&self, callee: ExprId) -> Option<LangItem> {
        let ExprKind::TraitMethod(of, method) = self.expr(callee).kind else { return None };
        let operator = self.program.traits[of].methods[method].lang?;
        (operator == LangItem::BitNot || operate(operator, 1, 1).is_some()).then_some(operator)
    }
}

/// `None` if there is no exact result.
fn operate(operator: LangItem, left: i128, right: i128) -> Option<i128> {
    match operator {
        LangItem::Negate => left.checked_neg(),
        LangItem::Add => left.checked_add(right),
        LangItem::Subtract => left.checked_sub(right),
        LangItem::Multiply => left.checked_mul(right),
        LangItem::Divide => left.checked_div(right),
        LangItem::Remainder => left.checked_rem(right),
        LangItem::BitAnd => Some(left & right),
        LangItem::BitOr => Some(left | right),
        LangItem::BitXor => Some(left ^ right),
        LangItem::ShiftLeft => left.checked_mul(2_i128.checked_pow(right.try_into().ok()?)?),
        LangItem::ShiftRight => left.checked_shr(right.try_into().ok()?),
        LangItem::Power => left.checked_pow(right.try_into().ok()?),
        _ => None,
    }
}
