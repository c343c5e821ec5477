//! The rules that a type's attributes and each of its fields must meet, wherever they lie.

use super::builder::{LayoutBuilder, Refused};
use super::codes;
use crate::base::diagnostics::Diagnostic;
use crate::base::source::Span;
use crate::base::wide_int::WideRange;
use crate::mir::{Adt, AdtKind, Field, FieldRole, Ty, TyKind};

/// The most that GCC accepts for an ELF target.
const LARGEST_ALIGNMENT: u64 = 1 << 28;

impl LayoutBuilder<'_> {
    pub(super) fn check_declaration(&mut self, adt: &Adt) -> Result<(), Refused> {
        let mut errors = Vec::new();
        errors.extend(adt.attributes.align.and_then(|align| alignment_error(align, adt.span)));
        if adt.attributes.tag.is_some() && adt.kind != AdtKind::Union {
            let message = format!("`@tag` is for unions, and `{}` is not one", adt.name);
            errors.push(Diagnostic::error(codes::ATTRIBUTE, adt.span, message));
        }
        let mut outcome = Ok(());
        for field in adt.variants.iter().flat_map(|variant| &variant.fields) {
            if self.layouts.types[field.ty].refused {
                outcome = Err(Refused);
            } else {
                let error = self.width_error(field).or_else(|| self.byte_order_error(field));
                errors.extend(error.or_else(|| self.fixed_value_error(field)));
            }
        }
        self.errors.report_all(errors).and(outcome)
    }

    /// How many bits hold the value of an integer or `bool`, and whether they have a sign.
    pub(super) fn value_bits(&self, ty: Ty) -> Option<(u32, bool)> {
        match *self.types.kind(ty) {
            TyKind::Bool => Some((1, false)),
            TyKind::Int(int) => Some((int.bits(self.layouts.word_size), int.is_signed())),
            _ => None,
        }
    }

    fn width_error(&self, field: &Field) -> Option<Diagnostic> {
        let width = field.info.width?;
        let (name, ty) = (field.info.name, self.types.name(field.ty));
        let message = match self.value_bits(field.ty) {
            None => format!("a bitfield is an integer or a `bool`, but `{name}` is `{ty}`"),
            Some((most, _)) if width > most => {
                format!("`{name}` is {width} bits wide, but `{ty}` has only {most}")
            }
            Some(_) if width == 0 && field.info.role != FieldRole::Fill => {
                format!("`{name}` is 0 bits wide, but only `fill` may have fewer than 1")
            }
            Some(_) if width == 0 && field.info.offset.is_some() => {
                "a `fill` of 0 bits aligns what follows, so it can't have an `@offset` too".into()
            }
            Some(_) => return None,
        };
        Some(Diagnostic::error(codes::BITFIELD, field.info.span, message))
    }

    fn byte_order_error(&self, field: &Field) -> Option<Diagnostic> {
        if !field.info.big_endian {
            return None;
        }
        let (name, ty) = (field.info.name, self.types.name(field.ty));
        let message = match (self.types.kind(field.ty), field.info.width) {
            (TyKind::Int(int), Some(width)) if width != int.bits(self.layouts.word_size) => {
                let whole = int.bits(self.layouts.word_size);
                format!("`@big_endian` needs all {whole} bits of `{ty}`, but `{name}` has {width}")
            }
            (TyKind::Int(_), _) => return None,
            _ => format!("`@big_endian` is for integers, but `{name}` is `{ty}`"),
        };
        Some(Diagnostic::error(codes::ATTRIBUTE, field.info.span, message))
    }

    fn fixed_value_error(&self, field: &Field) -> Option<Diagnostic> {
        let error = |code, message| Some(Diagnostic::error(code, field.info.span, message));
        let ty = || self.types.name(field.ty);
        let (subject, value) = match field.info.role {
            FieldRole::Data => return None,
            FieldRole::Fill if self.types.properties(field.ty).is_plain() => return None,
            FieldRole::Fill => {
                let message =
                    format!("`fill` is all zeros, so it can't be `{}`, a reference or resource", ty());
                return error(codes::FIXED_FIELD, message);
            }
            FieldRole::Reserved(value) => ("`reserved`".to_string(), value),
            FieldRole::Discriminant(value) => (format!("the discriminant `{}`", field.info.name), value),
        };
        let is_discriminant = matches!(field.info.role, FieldRole::Discriminant(_));
        let range = match self.value_bits(field.ty) {
            Some((bits, _)) if is_discriminant && field.info.width.unwrap_or(bits) > 64 => {
                return error(codes::FIXED_FIELD, format!("{subject} can't be more than 64 bits wide"));
            }
            Some((bits, signed)) => WideRange::of_width(field.info.width.unwrap_or(bits), signed),
            None if *self.types.kind(field.ty) == TyKind::Char => WideRange::between(0, char::MAX as i128),
            None => {
                let message = format!("{subject} must be an integer, `bool` or `char`, not `{}`", ty());
                return error(codes::FIXED_FIELD, message);
            }
        };
        if range.contains(value) {
            return None;
        }
        error(
            codes::VALUE_RANGE,
            format!("{subject} can't be {value}: it holds {} to {}", range.min, range.max),
        )
    }
}

pub(super) fn alignment_error(align: u64, span: Span) -> Option<Diagnostic> {
    let message = if align > LARGEST_ALIGNMENT {
        format!("an alignment of {align} is more than the largest, {LARGEST_ALIGNMENT}")
    } else if !align.is_power_of_two() {
        format!("an alignment is a power of two, such as {}, and {align} is not", align.next_power_of_two())
    } else {
        return None;
    };
    Some(Diagnostic::error(codes::ALIGNMENT, span, message))
}
