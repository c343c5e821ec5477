//! Operations on `simd` values: the scalar operation, lane by lane.

use super::numbers::int_of;
use super::{Flow, Jump, Predictor, Scope, Value};
use crate::programs::tree::Expr;
use crate::programs::types::{BYTE, Type};

impl<'p> Predictor<'p> {
    pub(super) fn lanes(&mut self, name: &str, expr: &'p Expr, scope: &Scope<'p>) -> Flow<'p> {
        let values = self.values(&expr.operands, scope)?;
        let lane = expr.operands[0].ty.element().unwrap_or(Type::Unit);
        let Type::Array(result, count) = &expr.ty else { return self.reduce(name, &lane, &values) };
        self.spend(*count)?;
        let one = |index: usize| {
            let at = |operand: usize| Ok(values[operand].parts()?.1.swap_remove(index));
            match name {
                "splat" => Ok(values[0].clone()),
                "negate" | "~" => self.prefix(name, &lane, at(0)?),
                "abs" => {
                    let zero = self.convert(&Type::Double, &lane, Value::Float(0.0))?;
                    let is_positive = self.infix("<=", &lane, at(0)?, zero.clone())?.integer()? == 0;
                    if is_positive { at(0) } else { self.infix("-", &lane, zero, at(0)?) }
                }
                "convert" => self.convert(&lane, result, at(0)?),
                "select" => at(if at(0)?.integer()? == 0 { 2 } else { 1 }),
                "shuffle" => {
                    let source = values[0].parts()?.1;
                    Ok(source[at(1)?.integer()? as usize % source.len()].clone())
                }
                "<<" | ">>" => self.infix(name, &lane, at(0)?, values[1].clone()),
                "rotate_left" | "rotate_right" => {
                    self.wrapped(&lane, self.on_bits(name, &lane, at(0)?.integer()?, values[1].integer()?)?)
                }
                _ => self.of_two_lanes(name, &lane, at(0)?, at(1)?),
            }
        };
        Ok(Value::Parts(0, (0..*count).map(one).collect::<Flow<_>>()?))
    }

    fn reduce(&self, name: &str, lane: &Type, values: &[Value<'p>]) -> Flow<'p> {
        let mut lanes = values[0].parts()?.1.into_iter();
        match name {
            "[]" => lanes.nth(values[1].integer()? as usize).ok_or(Jump::GiveUp),
            "to_bits" => {
                lanes.rev().try_fold(0, |bits, lane| Ok(bits << 1 | lane.integer()?)).map(Value::Integer)
            }
            _ => {
                let first = lanes.next().ok_or(Jump::GiveUp)?;
                lanes.try_fold(first, |total, next| self.of_two_lanes(name, lane, total, next))
            }
        }
    }

    fn of_two_lanes(&self, name: &str, lane: &Type, a: Value<'p>, b: Value<'p>) -> Flow<'p> {
        let is_less =
            |a: &Value<'p>, b: &Value<'p>| Ok(self.infix("<", lane, a.clone(), b.clone())?.integer()? == 1);
        let operator = match name {
            "min" | "minimum" => return Ok(if is_less(&b, &a)? { b } else { a }),
            "max" | "maximum" => return Ok(if is_less(&a, &b)? { b } else { a }),
            "saturating_add" | "saturating_sub" => {
                let (int, sign) = (int_of(lane)?, if name == "saturating_add" { 1 } else { -1 });
                let exact = a.integer()? + sign * b.integer()?;
                return Ok(Value::Integer(exact.clamp(int.min(self.word_bits), int.max(self.word_bits))));
            }
            "sum" => "+",
            "product" => "*",
            "reduce_and" => "&",
            "reduce_or" => "|",
            "reduce_xor" => "^",
            "equal" => "==",
            "not_equal" => "!=",
            "less" => "<",
            "less_or_equal" => "<=",
            "greater" => ">",
            "greater_or_equal" => ">=",
            operator => operator,
        };
        self.infix(operator, if *lane == Type::Bool { &BYTE } else { lane }, a, b)
    }
}
