//! Making values from raw bits and bytes, which only plain data allows.

use super::builder::BodyBuilder;
use super::codes;
use super::expr::Computed;
use super::place::Located;
use super::validity::covers_every_pattern;
use crate::mir::*;

impl BodyBuilder<'_, '_, '_> {
    /// A device or `load` may have set the bits of the integer that a narrower type doesn't have.
    pub fn bits_of_value(&mut self, value: Operand, integer: Ty) -> Computed {
        let ty = self.operand_type(&value);
        let bits = Operand::Move(self.compute(integer, Rvalue::Transmute(value)));
        Computed::Operand(self.masked(bits, ty))
    }

    pub fn value_of_bits(&mut self, bits: Operand, ty: Ty) -> Computed {
        if self.check_plain_data("`from_bits`", ty) {
            self.check_total("`from_bits`", ty, "use `try_from_bits`, which gives an `optional`");
        }
        Computed::Rvalue(Rvalue::Transmute(self.masked(bits, ty)))
    }

    pub fn try_value_of_bits(&mut self, bits: Operand, optional: Ty) -> Computed {
        const SOME: usize = 1;
        let ty = self.fields(optional, SOME)[0].ty;
        let (result, invalid, end) = (self.temporary(optional), self.new_block(), self.new_block());
        let bits = self.lend(bits);
        let masked = self.masked(bits.clone(), ty);
        let masked = self.lend(masked);
        let has_no_extra_bits = self.binary(BinaryOp::Equal, masked.clone(), bits);
        self.continue_if(has_no_extra_bits, invalid);
        let value = self.compute(ty, Rvalue::Transmute(masked));
        if self.check_plain_data("`try_from_bits`", ty) {
            self.validate(&Located::new(value, ty, true), invalid);
        }
        self.assign(result, Rvalue::Aggregate { variant: SOME as u32, fields: vec![Operand::Move(value)] });
        self.goto(end, invalid);
        self.assign(result, Rvalue::Aggregate { variant: 0, fields: Vec::new() });
        self.goto(end, end);
        Computed::Operand(self.pass_on(result))
    }

    pub fn load(&mut self, bytes: Operand, offset: Operand, ty: Ty) -> Computed {
        if self.check_plain_data("`load`", ty) {
            self.check_total("`load`", ty, "load an integer, and check it with `try_from_bits` or `match`");
        }
        Computed::Rvalue(Rvalue::LoadBytes(self.bytes_at(bytes, offset, ty)))
    }

    pub fn store_bytes(&mut self, bytes: Operand, offset: Operand, value: Operand) -> Computed {
        let ty = self.operand_type(&value);
        self.check_plain_data("`store`", ty);
        Computed::Rvalue(Rvalue::StoreBytes(self.bytes_at(bytes, offset, ty), value))
    }

    /// The same memory as a slice of other elements. `layout` refuses the types whose padding this would expose.
    pub fn overlay(&mut self, borrow: Operand, length: Operand, slice: Ty, mutable: bool) -> Computed {
        let [from, to] = [self.operand_type(&borrow), slice]
            .map(|ty| self.types().element(ty).expect("an overlay is of a slice, and gives one"));
        // Each type must be able to hold whatever is written at the other.
        self.check_overlaid(from, mutable);
        self.check_overlaid(to, true);
        Computed::Rvalue(Rvalue::Overlay { borrow, length, mutable })
    }

    fn check_overlaid(&mut self, ty: Ty, takes_any_bits: bool) {
        const OPERATION: &str = "a view of bytes";
        if !self.specialiser.is_open(ty) && self.check_plain_data(OPERATION, ty) && takes_any_bits {
            self.check_total(
                OPERATION,
                ty,
                "declare an integer, and check it with `try_from_bits` or `match`",
            );
        }
    }

    /// Clears the bits that a `@bits` type narrower than its integer doesn't have.
    fn masked(&mut self, bits: Operand, ty: Ty) -> Operand {
        match self.types().adt(ty).and_then(|adt| adt.attributes.bits) {
            Some(width @ 1..128) if !(width >= 8 && width.is_power_of_two()) => {
                let mask = Operand::int(self.operand_type(&bits), i128::MAX >> (127 - width));
                self.binary(BinaryOp::And, bits, mask)
            }
            _ => bits,
        }
    }

    fn check_plain_data(&mut self, operation: &str, ty: Ty) -> bool {
        let (types, mut reason) = (self.types(), None);
        types.any_part(ty, |part, field| {
            reason = if types.properties(part).usage != Usage::UNRESTRICTED {
                Some(format!("`{}` is a resource", types.name(part)))
            } else if types.is_safe_reference(part) {
                Some(format!("`{}` is a reference", types.name(part)))
            } else {
                let is_hidden = |field: &&Field| field.info.private && field.info.role == FieldRole::Data;
                field.filter(is_hidden).map(|field| format!("its field `{}` is private", field.info.name))
            };
            reason.is_some()
        });
        let Some(reason) = reason else { return true };
        let message =
            format!("{operation} works only on plain data, and `{}` is not that: {reason}", types.name(ty));
        self.specialiser.report(self.error(codes::NOT_PLAIN_DATA, message));
        false
    }

    /// Refuses a type in which some pattern of bits is no value.
    fn check_total(&mut self, operation: &str, ty: Ty, help: &str) {
        let (types, mut culprit) = (self.types(), None);
        let is_whole_byte = |ty: Ty, field: Option<&Field>| {
            ty == Types::BOOL && field.is_none_or(|field| field.info.width != Some(1))
        };
        if is_whole_byte(ty, None) {
            culprit = Some("a `bool` is only 0 or 1".to_string());
        }
        types.any_part(ty, |part, field| {
            let found = match (types.kind(part), field.map(|field| field.info.role)) {
                (_, Some(FieldRole::Reserved(value))) => {
                    Some(format!("a `reserved` field must hold {value}"))
                }
                (TyKind::Char, _) => Some("not every number is a `char`".into()),
                (&TyKind::Array(element, _), _) if element == Types::BOOL => {
                    Some("a `bool` is only 0 or 1".into())
                }
                (&TyKind::Adt(id), _) => {
                    let adt = &types.adts[id];
                    let mut fields = adt.variants.iter().flat_map(|variant| &variant.fields);
                    let is_loose = |field: &Field| {
                        field.info.role == FieldRole::Data && is_whole_byte(field.ty, Some(field))
                    };
                    if adt.has_variants() && !covers_every_pattern(types, adt) {
                        Some(format!("some are no variant of `{}`", adt.name))
                    } else {
                        (adt.attributes.bits.is_none() && fields.any(is_loose))
                            .then(|| "a `bool` is only 0 or 1".into())
                    }
                }
                _ => None,
            };
            culprit = culprit.take().or(found);
            culprit.is_some()
        });
        if let Some(culprit) = culprit {
            let message = format!(
                "{operation} needs a type in which all bits are a value, but in `{}` {culprit}",
                types.name(ty)
            );
            self.specialiser.report(self.error(codes::NOT_PLAIN_DATA, message).help(help));
        }
    }

    pub fn require(&mut self, test: BinaryOp, left: Operand, right: Operand, otherwise: BlockId) {
        let holds = self.binary(test, left, right);
        self.continue_if(holds, otherwise);
    }
}
