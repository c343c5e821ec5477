//! Arithmetic, as the manual states it: exact, and then wrapped.

use std::cmp::Ordering;

use super::{DIVIDE_BY_ZERO, Flow, Jump, Predictor, Value, fault};
use crate::programs::types::{Int, Type, UINT128};

pub fn float<'p>(ty: &Type, value: f64) -> Value<'p> {
    Value::Float(if *ty == Type::Float { (value as f32).into() } else { value })
}

pub fn int_of<'p>(ty: &Type) -> Flow<'p, Int> {
    if let Type::Int(int) = *ty { Ok(int) } else { Err(Jump::GiveUp) }
}

pub fn order_at<'p>(ty: &Type, left: &Value<'p>, right: &Value<'p>) -> Flow<'p, Option<Ordering>> {
    match (left, right) {
        (&Value::Integer(left), &Value::Integer(right)) => Ok(ty.rank(left).partial_cmp(&ty.rank(right))),
        (Value::Float(left), Value::Float(right)) => Ok(left.partial_cmp(right)),
        _ => Err(Jump::GiveUp),
    }
}

impl<'p> Predictor<'p> {
    pub(super) fn wrapped(&self, ty: &Type, value: i128) -> Flow<'p> {
        Ok(Value::Integer(int_of(ty)?.wrap(value, self.word_bits)))
    }

    pub(super) fn prefix(&self, operator: &str, ty: &Type, operand: Value<'p>) -> Flow<'p> {
        match (operator, operand) {
            ("not", operand) => Ok(Value::truth(operand.integer()? == 0)),
            ("~", operand) => self.wrapped(ty, !operand.integer()?),
            (_, Value::Float(value)) => Ok(Value::Float(-value)),
            (_, operand) => self.wrapped(ty, operand.integer()?.wrapping_neg()),
        }
    }

    pub(super) fn infix(&self, operator: &str, ty: &Type, left: Value<'p>, right: Value<'p>) -> Flow<'p> {
        let ordered =
            |test: fn(Ordering) -> bool| Ok(Value::truth(self.order(ty, &left, &right)?.is_some_and(test)));
        match (operator, &left, &right) {
            ("==", ..) => ordered(Ordering::is_eq),
            ("!=", ..) => Ok(Value::truth(!self.are_equal(ty, &left, &right)?)),
            ("<", ..) => ordered(Ordering::is_lt),
            ("<=", ..) => ordered(Ordering::is_le),
            (">", ..) => ordered(Ordering::is_gt),
            (">=", ..) => ordered(Ordering::is_ge),
            ("+", Value::Float(a), Value::Float(b)) => Ok(float(ty, a + b)),
            ("-", Value::Float(a), Value::Float(b)) => Ok(float(ty, a - b)),
            ("*", Value::Float(a), Value::Float(b)) => Ok(float(ty, a * b)),
            ("/", Value::Float(a), Value::Float(b)) => Ok(float(ty, a / b)),
            _ => self.wrapped(ty, exact(operator, ty, left.integer()?, right.integer()?)?),
        }
    }

    pub(super) fn saturated(&self, name: &str, ty: &Type, a: i128, b: i128) -> Flow<'p, i128> {
        let (signed, unsigned) = match name {
            "saturating_add" => (a.saturating_add(b), (a as u128).saturating_add(b as u128)),
            "saturating_sub" => (a.saturating_sub(b), (a as u128).saturating_sub(b as u128)),
            _ => (a.saturating_mul(b), (a as u128).saturating_mul(b as u128)),
        };
        let (int, bits) = (int_of(ty)?, self.word_bits);
        Ok(if *ty == UINT128 { unsigned as i128 } else { signed.clamp(int.min(bits), int.max(bits)) })
    }

    pub(super) fn convert(&self, from: &Type, to: &Type, value: Value<'p>) -> Flow<'p> {
        match (value, to) {
            (Value::Float(value), &UINT128) => Ok(Value::Integer(value as u128 as i128)),
            (Value::Float(value), &Type::Int(int)) => {
                Ok(Value::Integer((value as i128).clamp(int.min(self.word_bits), int.max(self.word_bits))))
            }
            (Value::Float(value), _) => Ok(float(to, value)),
            (Value::Integer(value), Type::Float) if *from == UINT128 => {
                Ok(Value::Float((value as u128 as f32).into()))
            }
            (Value::Integer(value), Type::Double) if *from == UINT128 => {
                Ok(Value::Float(value as u128 as f64))
            }
            (Value::Integer(value), Type::Float) => Ok(Value::Float((value as f32).into())),
            (Value::Integer(value), Type::Double) => Ok(Value::Float(value as f64)),
            (value, _) => self.wrapped(to, self.pack(from, &value)?),
        }
    }

    /// One of the prelude's functions on the bits of an integer of type `ty`.
    pub(super) fn on_bits(&self, name: &str, ty: &Type, value: i128, count: i128) -> Flow<'p, i128> {
        let width = int_of(ty)?.bits(self.word_bits);
        let bits = value as u128 & u128::MAX >> (128 - width);
        let rotated = |by: u32| bits.unbounded_shl(by) | bits.unbounded_shr(width - by);
        let by = (count % i128::from(width)) as u32;
        Ok(match name {
            "count_ones" => bits.count_ones().into(),
            "leading_zeros" => (bits.leading_zeros() - (128 - width)).into(),
            "trailing_zeros" => bits.trailing_zeros().min(width).into(),
            "byte_swap" => bits.swap_bytes() >> (128 - width),
            "rotate_left" => rotated(by),
            "rotate_right" => rotated(width - by),
            _ => unreachable!("`{name}` has no prediction"),
        } as i128)
    }
}

/// Right in its low 128 bits.
pub fn exact<'p>(operator: &str, ty: &Type, a: i128, b: i128) -> Flow<'p, i128> {
    let count = (b as u128).min(128) as u32;
    Ok(match operator {
        "+" => a.wrapping_add(b),
        "-" => a.wrapping_sub(b),
        "*" => a.wrapping_mul(b),
        "/" | "%" if b == 0 => return Err(fault(DIVIDE_BY_ZERO)),
        "/" if *ty == UINT128 => (a as u128 / b as u128) as i128,
        "%" if *ty == UINT128 => (a as u128 % b as u128) as i128,
        "/" => a.wrapping_div(b),
        "%" => a.wrapping_rem(b),
        "&" => a & b,
        "|" => a | b,
        "^" => a ^ b,
        "<<" => a.unbounded_shl(count),
        ">>" if *ty == UINT128 => (a as u128).unbounded_shr(count) as i128,
        ">>" => a.unbounded_shr(count),
        "**" => a.wrapping_pow(b as u32),
        _ => unreachable!("`{operator}` has no prediction"),
    })
}
