//! Arithmetic on generic literals, which stays generic.
//!
//! ```text
//! def order = 100
//! def capacity = 2 * order - 1
//! ```
//!
//! `capacity` is as good as the literal 199. Its value is worked out exactly, and a use needs only a type that holds that:
//! a `uint8` does, though `2 * order` alone might not fit.
//!
//! Such a name never wraps. But it can also be read as a variable of one type, whose initialiser does: a global at its
//! default type, and a local at any. Where that reading gives another value, as with `(1 << 32) / 4096`, the use is refused.

use super::Inferrer;
use super::defaults::default_integer;
use super::exact::Exact;
use super::generalise::Marks;
use super::goals::{GoalKind, Predicate, Site};
use crate::base::diagnostics::Diagnostic;
use crate::base::wide_int::{WideInt, WideRange};
use crate::hir::{DefId, ExprId, ExprKind, IntType, LangItem, Literal, TypeHead};
use crate::infer::codes;
use crate::types::{Con, TypeId};

#[derive(Clone, Copy)]
pub struct Arithmetic {
    /// `None` if it depends on the type, as with floats and `~`.
    value: Option<Exact>,
    /// The least and the greatest literal, which decide the default type.
    literals: WideRange,
    /// The types in which a step overflows, so that computing in them doesn't give even the low bits of the value.
    astray: IntTypes,
    /// The types that it could have as a variable.
    as_variable: IntTypes,
}

/// A bit for each `IntType`.
type IntTypes = u16;

fn only(int: IntType) -> IntTypes {
    1 << int as u16
}

fn types_where(test: impl Fn(IntType) -> bool) -> IntTypes {
    IntType::ALL.into_iter().filter(|&int| test(int)).map(only).sum()
}

/// What a type must satisfy, besides holding the value, to be that of a name for arithmetic.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Computed {
    pub default: IntType,
    refused: IntTypes,
}

impl Computed {
    pub fn refuses(self, int: IntType) -> bool {
        self.refused & only(int) != 0
    }
}

impl Arithmetic {
    const UNKNOWN: Arithmetic = Arithmetic {
        value: None,
        literals: WideRange { min: WideInt::ZERO, max: WideInt::ZERO },
        astray: 0,
        as_variable: IntTypes::MAX,
    };

    /// Its value at a type, unless it must be computed at that type.
    pub fn value_at(self, int: IntType, word_size: u64) -> Option<WideInt> {
        self.value.filter(|&value| value.wrapped(int, word_size) == value)?.to_wide()
    }
}

/// How many names a count may go through.
const MOST_NAMES_IN_COUNT: u32 = 64;

impl Inferrer<'_> {
    /// What an inferred expression computes, if it has only operators and generic literals.
    pub(super) fn arithmetic(&self, id: ExprId) -> Option<Arithmetic> {
        self.types.unknown(self.tables[id])?;
        match self.expr(id).kind {
            ExprKind::Literal(Literal::Int(literal)) => Some(Arithmetic {
                value: Some(literal.into()),
                literals: WideRange::only(literal),
                astray: 0,
                as_variable: self.types_holding(literal.into()),
            }),
            ExprKind::Literal(Literal::Float(_)) => Some(Arithmetic::UNKNOWN),
            ExprKind::Block { .. } => self.arithmetic(self.program.inside(id)?),
            ExprKind::Global(definition) => {
                let value = self.constant_initialiser(definition)?;
                let mut named = self.named_arithmetic(value)?;
                if self.is_operation(value) {
                    named.as_variable &= only(self.default_of(named));
                }
                Some(Arithmetic { astray: named.astray & named.as_variable, ..named })
            }
            ExprKind::Local(local) => {
                let state = &self.tables[local];
                let named = match state.stands_for {
                    Some(value) => self.named_arithmetic(value)?,
                    None => self.tables.arithmetic(state.initialiser?)?,
                };
                Some(Arithmetic {
                    astray: named.astray & named.as_variable,
                    as_variable: named.as_variable | named.value.map_or(0, |it| self.types_holding(it)),
                    ..named
                })
            }
            ExprKind::Call { callee, ref arguments } => {
                let (operator, left) = (self.operator(callee)?, self.arithmetic(*arguments.first()?)?);
                let right = match (operator, arguments.get(1)) {
                    (_, None) => Arithmetic { value: Some(Exact::ZERO), ..Arithmetic::UNKNOWN },
                    (LangItem::ShiftLeft | LangItem::ShiftRight | LangItem::Power, Some(&count)) => {
                        Arithmetic { value: Some(self.count(count, &mut { MOST_NAMES_IN_COUNT })?), ..left }
                    }
                    (_, Some(&right)) => self.arithmetic(right)?,
                };
                self.combine(operator, left, right)
            }
            _ => None,
        }
    }

    fn combine(&self, operator: LangItem, left: Arithmetic, right: Arithmetic) -> Option<Arithmetic> {
        let divides = matches!(operator, LangItem::Divide | LangItem::Remainder);
        // A division by zero is left to the initialiser, which reports it.
        if divides && right.value == Some(Exact::ZERO) {
            return None;
        }
        let (first, second) = (left.literals, right.literals);
        let mut result = Arithmetic {
            value: None,
            literals: WideRange { min: first.min.min(second.min), max: first.max.max(second.max) },
            astray: left.astray | right.astray,
            as_variable: left.as_variable & right.as_variable,
        };
        if let Some((left, right)) = left.value.zip(right.value).filter(|_| operator != LangItem::BitNot) {
            let value = left.operate(operator, right)?;
            result.value = Some(value);
            // The low bits of any other result depend only on the low bits of the operands.
            if divides || operator == LangItem::ShiftRight {
                result.astray |= types_where(|int| {
                    let wrap = |it: Exact| it.wrapped(int, self.word_size);
                    let right = if divides { wrap(right) } else { right };
                    wrap(left).operate(operator, right).map(wrap) != Some(wrap(value))
                });
            }
        }
        Some(result)
    }

    /// Notes the value of a binding that is about to be generalised. One goal for the result replaces those of its parts.
    pub(super) fn note_arithmetic(&mut self, id: ExprId, marks: &Marks, is_local: bool) {
        if matches!(self.expr(id).kind, ExprKind::Literal(_)) {
            return;
        }
        let Some(arithmetic) = self.arithmetic(id) else { return };
        self.record_arithmetic(id, arithmetic);
        let Some(value) = arithmetic.value.filter(|_| self.is_operation(id)) else { return };
        let ty = self.types.core(self.tables[id]);
        for (goal, predicate) in self.predicates_since(marks) {
            if matches!(predicate.types()[..], [only] if self.types.core(only) == ty) {
                self.goals.take(goal);
            }
        }
        let default = self.default_of(arithmetic);
        let as_variable = arithmetic.as_variable & if is_local { IntTypes::MAX } else { only(default) };
        self.require_value(id, value, Computed { default, refused: arithmetic.astray & as_variable });
    }

    /// A local that has one type is computed in it, which must give what it would stand for if it were generic.
    pub(super) fn check_local_arithmetic(&mut self, id: ExprId, may_be_written: bool) {
        let Some(arithmetic) = self.arithmetic(id) else { return };
        if !may_be_written {
            self.record_arithmetic(id, arithmetic);
        }
        if let Some(value) = arithmetic.value.filter(|_| self.is_operation(id)) {
            // Its literals keep their goals, which ask for a wider default if they need one.
            self.require_value(id, value, Computed { default: IntType::Int32, refused: arithmetic.astray });
        }
    }

    /// `uint32(top_bit)` keeps only low bits, so its operand may have a type that holds it, in place of the default.
    pub(super) fn widen_converted_constant(&mut self, call: ExprId, target: TypeId) {
        let ExprKind::Call { callee, ref arguments } = self.expr(call).kind else { return };
        if self.program.lang_item_of(callee) == Some(LangItem::Convert)
            && let Some(Con::Named(TypeHead::Int(target))) = self.types.core_con(target)
            && let &[operand] = &arguments[..]
            && let Some(arithmetic) = self.arithmetic(operand)
            && let Some(value) = arithmetic.value.and_then(Exact::to_wide)
            && let default = self.default_of(arithmetic)
            && arithmetic.value_at(default, self.word_size).is_none()
            && arithmetic.astray & only(default) == 0
            && target.bits(self.word_size) <= default.bits(self.word_size)
            && !self.mentions_variable(operand)
        {
            let WideRange { min, max } = arithmetic.literals;
            let wide = default_integer(
                WideRange { min: min.min(value), max: max.max(value) },
                false,
                self.word_size,
            );
            let wide = self.types.named(TypeHead::Int(wide), &[]);
            let _ = self.types.make_compatible(self.tables[operand], wide);
        }
    }

    /// A length or an attribute is worked out exactly, so a name in it needn't fit the type that it defaults to.
    /// Nor need one in a definition that is checked at its defaults only because nothing uses it.
    pub(super) fn excuse_computed_literals(&mut self, first_goal: usize) {
        for id in self.goals.since(first_goal) {
            if let Some(&GoalKind::Predicate(Predicate::Holds { ty, site, .. })) =
                self.goals.get(id).map(|it| &it.kind)
                && let Some(computed) = site.computed
            {
                self.goals.take(id);
                let site = Site { computed: Some(Computed { refused: 0, ..computed }), ..site };
                let values = WideRange::only(WideInt::ZERO);
                self.require(GoalKind::Predicate(Predicate::Holds { ty, values, site }), site.span);
            }
        }
    }

    /// The error for a name for arithmetic, used at a type that doesn't suit it.
    pub(super) fn constant_out_of_range(&self, value: WideInt, int: IntType, site: Site) -> Diagnostic {
        let (name, range) = (int.name(), int.range(self.word_size));
        let error = |message: String| Diagnostic::error(codes::LITERAL_RANGE, site.span, message);
        if value > WideInt::unsigned(u128::MAX) {
            return error("this constant doesn't fit any integer type".into());
        }
        let (error, wider) = match range.contains(value) {
            true => (
                error(format!("the constant {value} overflows `{name}` while it is computed")),
                if int.bits(self.word_size) < 64 { IntType::Int64 } else { IntType::Int128 },
            ),
            false => (
                error(format!("the constant {value} doesn't fit `{name}`")),
                default_integer(WideRange::only(value), value >= WideInt::ZERO, self.word_size),
            ),
        };
        error.note(format!("`{name}` holds {} to {}", range.min, range.max)).help(format!(
            "use it at another type, as in `name : {}`; or, if it should wrap, annotate its definition with `{name}`",
            wider.name()
        ))
    }

    fn require_value(&mut self, id: ExprId, value: Exact, computed: Computed) {
        let (ty, span) = (self.types.core(self.tables[id]), self.expr(id).span);
        let values = WideRange::only(value.to_wide().unwrap_or_else(|| WideInt::unsigned(u128::MAX).plus(1)));
        let site = Site { computed: Some(computed), ..Site::at(span) };
        self.require(GoalKind::Predicate(Predicate::Holds { ty, values, site }), span);
    }

    fn record_arithmetic(&mut self, id: ExprId, arithmetic: Arithmetic) {
        self.tables.set_arithmetic(id, arithmetic);
        if self.program.bare(id) != id {
            self.tables.set_arithmetic(self.program.bare(id), arithmetic);
        }
    }

    fn default_of(&self, arithmetic: Arithmetic) -> IntType {
        default_integer(arithmetic.literals, false, self.word_size)
    }

    fn types_holding(&self, value: Exact) -> IntTypes {
        types_where(|int| value.wrapped(int, self.word_size) == value)
    }

    fn is_operation(&self, id: ExprId) -> bool {
        matches!(self.expr(self.program.bare(id)).kind, ExprKind::Call { .. })
    }

    /// Whether arithmetic shares its type with a local that has only one.
    fn mentions_variable(&self, id: ExprId) -> bool {
        match &self.expr(self.program.bare(id)).kind {
            ExprKind::Local(local) => self.tables[*local].stands_for.is_none(),
            ExprKind::Call { arguments, .. } => arguments.iter().any(|&it| self.mentions_variable(it)),
            _ => false,
        }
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

    /// A shift count or an exponent may have a type of its own, so it counts only if it wraps in none that it may have.
    fn count(&self, id: ExprId, names: &mut u32) -> Option<Exact> {
        let value = match self.expr(self.program.bare(id)).kind {
            ExprKind::Literal(Literal::Int(value)) => value.into(),
            ExprKind::Global(definition) => {
                *names = names.checked_sub(1)?;
                self.count(self.constant_initialiser(definition)?, names)?
            }
            ExprKind::Local(local) => self.named_arithmetic(self.tables[local].stands_for?)?.value?,
            ExprKind::Call { callee, ref arguments } if arguments.len() == 2 => self
                .count(arguments[0], names)?
                .operate(self.operator(callee)?, self.count(arguments[1], names)?)?,
            _ => return None,
        };
        let is_int8 = self.types.core_con(self.tables[id]) == Some(Con::Named(TypeHead::Int(IntType::Int8)));
        (0..=if is_int8 { 127 } else { 255 }).contains(&value.to_i128()?).then_some(value)
    }

    fn operator(&self, callee: ExprId) -> Option<LangItem> {
        let ExprKind::TraitMethod(of, method) = self.expr(callee).kind else { return None };
        let operator = self.program.traits[of].methods[method].lang?;
        (operator == LangItem::BitNot || Exact::ONE.operate(operator, Exact::ONE).is_some())
            .then_some(operator)
    }
}
