//! `?`, updates, copies with changes, generic constants, and the methods of `optional` and `result`.

use super::data::fitted;
use super::{Flow, Jump, Place, Predictor, Scope, Value};
use crate::programs::print::data_of;
use crate::programs::tree::{Constant, Expr, Program, Term};
use crate::programs::types::{OPTIONAL, Type};

impl Program {
    /// It is exact, whatever type it is used at.
    pub fn constant_value(&self, index: usize) -> i128 {
        let Constant { left, operator, right, .. } = self.constants[index];
        let left = match left {
            Term::Literal(value) => value,
            Term::Constant(earlier) => self.constant_value(earlier),
        };
        let value = super::numbers::exact(operator, &Type::Number, left, right);
        value.ok().expect("no constant divides by zero")
    }
}

impl<'p> Predictor<'p> {
    /// The payload of a `some` or an `ok`, or else the whole.
    fn payload(&mut self, carrier: &'p Expr, scope: &Scope<'p>) -> Flow<'p, Result<Value<'p>, Value<'p>>> {
        let whole = self.value(carrier, scope)?;
        let (variant, mut parts) = whole.parts()?;
        Ok(if variant == success(&carrier.ty) { Ok(parts.remove(0)) } else { Err(whole) })
    }

    pub(super) fn propagate(&mut self, carrier: &'p Expr, scope: &Scope<'p>) -> Flow<'p> {
        self.payload(carrier, scope)?.map_err(Jump::Return)
    }

    pub(super) fn method_of_carrier(&mut self, name: &str, call: &'p Expr, scope: &Scope<'p>) -> Flow<'p> {
        let payload = self.payload(&call.operands[0], scope)?;
        let mut arguments = self.values(&call.operands[1..], scope)?;
        let succeed = |payload| Value::Parts(success(&call.ty), vec![payload]);
        Ok(match (name, payload) {
            ("is_some" | "is_ok", payload) => Value::truth(payload.is_ok()),
            ("is_none" | "is_err", payload) => Value::truth(payload.is_err()),
            ("unwrap_or", payload) => payload.unwrap_or_else(|_| arguments.remove(0)),
            ("to_optional" | "ok_or", Ok(payload)) => succeed(payload),
            ("to_optional" | "ok_or", Err(_)) => Value::Parts(1 - success(&call.ty), arguments),
            ("map", Ok(payload)) => succeed(self.apply(&arguments[0], vec![Place::new(payload)])?),
            ("and_then", Ok(payload)) => self.apply(&arguments[0], vec![Place::new(payload)])?,
            ("map" | "and_then", Err(whole)) => whole,
            _ => unreachable!("`{name}` has no prediction"),
        })
    }

    /// The location is found first, and read only after the right side has run.
    pub(super) fn update(
        &mut self,
        operator: &str,
        target: &'p Expr,
        right: &'p Expr,
        scope: &Scope<'p>,
    ) -> Flow<'p> {
        let ty = scope.resolve(&target.ty);
        if target.is_behind_device() {
            let (register, right) = (self.register(target, scope)?, self.value(right, scope)?);
            let new = self.infix(operator, &ty, self.read_at(&ty, &register)?, right)?;
            return self.write_at(&ty, &register, new);
        }
        let (place, right) = (self.place(target, scope)?, self.value(right, scope)?);
        self.store(target, &place, self.infix(operator, &ty, place.get()?, right)?)
    }

    pub(super) fn copy_with(&mut self, order: &[usize], expr: &'p Expr, scope: &Scope<'p>) -> Flow<'p> {
        let (data, values) = (&self.program.data[data_of(&expr.ty)], self.values(&expr.operands, scope)?);
        let mut parts = values[order.len()].parts()?.1;
        for (&index, value) in order.iter().zip(values) {
            parts[index] = fitted(&data.variants[0].fields[index], value);
        }
        Ok(if data.is_boxed { Value::Parts(0, parts).boxed() } else { Value::Parts(0, parts) })
    }
}

/// The variant of `some` or `ok`.
fn success(carrier: &Type) -> usize {
    usize::from(data_of(carrier) == OPTIONAL)
}
