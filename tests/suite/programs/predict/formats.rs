//! Formats, which follow Rust's. So Rust writes the digits.

use super::numbers::int_of;
use super::{Flow, Jump, Value};
use crate::programs::tree::Format;
use crate::programs::types::Type;

impl Format {
    pub(super) fn apply<'p>(&self, ty: &Type, value: &Value<'p>, word_bits: u32) -> Flow<'p, String> {
        let (is_negative, digits) = match (ty, value) {
            (Type::Bool, _) => return Ok(self.padded((value.integer()? != 0).to_string(), '<')),
            (Type::Char, _) => {
                let letter = char::from_u32(value.integer()? as u32).ok_or(Jump::GiveUp)?;
                return Ok(self.padded(letter.into(), '<'));
            }
            (Type::String, _) => {
                let bytes = value.parts()?.1.into_iter().map(|byte| Ok(byte.integer()? as u8));
                let text = String::from_utf8(bytes.collect::<Flow<_>>()?).or(Err(Jump::GiveUp))?;
                return Ok(
                    self.padded(text.chars().take(self.precision.unwrap_or(usize::MAX)).collect(), '<')
                );
            }
            // The sign of a NaN differs between machines, and isn't shown.
            (_, Value::Float(number)) if number.is_nan() => return Ok(self.number("", "", "NaN")),
            (_, &Value::Float(number)) => {
                let digits = match self.precision {
                    Some(places) => format!("{:.places$}", number.abs()),
                    None if *ty == Type::Float => (number.abs() as f32).to_string(),
                    None => number.abs().to_string(),
                };
                (number.is_sign_negative(), digits)
            }
            _ => {
                let number = value.integer()?;
                let bits = number as u128 & u128::MAX >> (128 - int_of(ty)?.bits(word_bits));
                match self.base {
                    "x" => (false, format!("{bits:x}")),
                    "X" => (false, format!("{bits:X}")),
                    "o" => (false, format!("{bits:o}")),
                    "b" => (false, format!("{bits:b}")),
                    _ if int_of(ty)?.min(word_bits) == 0 => (false, bits.to_string()),
                    _ => (number < 0, number.unsigned_abs().to_string()),
                }
            }
        };
        let sign = if is_negative {
            "-"
        } else if self.has_plus {
            "+"
        } else {
            ""
        };
        let prefix = if self.has_prefix { format!("0{}", self.base.to_lowercase()) } else { String::new() };
        Ok(self.number(sign, &prefix, &digits))
    }

    fn number(&self, sign: &str, prefix: &str, digits: &str) -> String {
        let width = if self.has_zeros { self.width.saturating_sub(sign.len() + prefix.len()) } else { 0 };
        self.padded(format!("{sign}{prefix}{digits:0>width$}"), '>')
    }

    fn padded(&self, text: String, usual_side: char) -> String {
        let (filler, side) = self.alignment.unwrap_or((' ', usual_side));
        let room = self.width.saturating_sub(text.chars().count());
        let before = match side {
            '<' => 0,
            '^' => room / 2,
            _ => room,
        };
        let fill = |count: usize| filler.to_string().repeat(count);
        format!("{}{text}{}", fill(before), fill(room - before))
    }
}
