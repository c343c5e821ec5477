//! Comparing and showing data part by part, as the library's instances and derived ones do.

use std::cmp::Ordering;

use super::numbers::order_at;
use super::{Flow, Predictor, Value};
use crate::programs::print::list;
use crate::programs::tree::Format;
use crate::programs::types::{EXCEPTION, PAIR, Type};

impl<'p> Predictor<'p> {
    /// Each part that counts, with its type and any name. Padding and a repr's discriminant don't.
    fn typed_parts(&self, ty: &Type, value: &Value<'p>) -> Flow<'p, Vec<(&'p str, Type, Value<'p>)>> {
        let (variant, parts) = value.parts()?;
        Ok(match (ty, ty.element()) {
            (Type::Data(data, arguments), _) => {
                let fields = self.program.data[*data].variants[variant].arguments();
                fields
                    .map(|(at, field)| (&*field.name, field.ty.with(arguments), parts[at].clone()))
                    .collect()
            }
            (_, element) => element.into_iter().cycle().zip(parts).map(|(ty, part)| ("", ty, part)).collect(),
        })
    }

    /// Containers are in dictionary order, and variants in that of their declaration.
    pub(super) fn order(&self, ty: &Type, left: &Value<'p>, right: &Value<'p>) -> Flow<'p, Option<Ordering>> {
        if matches!(left, Value::Integer(_) | Value::Float(_)) {
            return order_at(ty, left, right);
        }
        let variants = left.parts()?.0.cmp(&right.parts()?.0);
        if variants.is_ne() {
            return Ok(Some(variants));
        }
        let (left, right) = (self.typed_parts(ty, left)?, self.typed_parts(ty, right)?);
        for ((_, ty, left), (_, _, right)) in left.iter().zip(&right) {
            match self.order(ty, left, right)? {
                Some(Ordering::Equal) => {}
                other => return Ok(other),
            }
        }
        Ok(Some(left.len().cmp(&right.len())))
    }

    pub(super) fn are_equal(&self, ty: &Type, left: &Value<'p>, right: &Value<'p>) -> Flow<'p, bool> {
        Ok(self.order(ty, left, right)? == Some(Ordering::Equal))
    }

    /// The format of a container has a base, or else no options.
    pub(super) fn show(&self, format: &Format, ty: &Type, value: &Value<'p>) -> Flow<'p, String> {
        if format.base == "s" {
            return format.apply(&Type::String, value, self.word_bits);
        }
        if *ty == Type::String || matches!(value, Value::Integer(_) | Value::Float(_)) {
            return format.apply(ty, value, self.word_bits);
        }
        let parts = self.typed_parts(ty, value)?;
        let texts =
            parts.iter().map(|(_, ty, part)| self.show(format, ty, part)).collect::<Flow<Vec<_>>>()?;
        let Type::Data(data, arguments) = ty else { return Ok(format!("[{}]", texts.join(", "))) };
        let name = &self.program.data[*data].variants[value.parts()?.0].name;
        Ok(match *data {
            PAIR if matches!(arguments[1], Type::Data(PAIR, _)) => {
                format!("({}, {}", texts[0], &texts[1][1..])
            }
            _ if texts.is_empty() => name.clone(),
            ..=EXCEPTION => format!("{name}({})", texts.join(", ")),
            _ => format!(
                "{name}({})",
                list(parts.iter().zip(texts), |(part, text)| format!("{} = {text}", part.0))
            ),
        })
    }
}
