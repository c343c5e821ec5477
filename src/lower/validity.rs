//! Testing at run time whether raw bits are a value of their type.
//!
//! Every `bool` in the bits must be 0 or 1 already.

use super::builder::{BodyBuilder, truth, word};
use super::place::Located;
use crate::mir::*;

impl BodyBuilder<'_, '_, '_> {
    /// Whether a value of this type has a part, other than a `bool`, in which some bits are no value.
    pub fn can_be_invalid(&self, ty: Ty) -> bool {
        let types = self.types();
        types.any_part(ty, |part, field| match field.map(|field| field.info.role) {
            Some(FieldRole::Reserved(_)) => true,
            Some(FieldRole::Fill | FieldRole::Discriminant(_)) => false,
            Some(FieldRole::Data) | None => match types.adt(part) {
                Some(adt) => adt.has_variants() && !covers_every_pattern(types, adt),
                None => *types.kind(part) == TyKind::Char,
            },
        })
    }

    /// Raises `InvalidValue` unless the bits in a place are a value of its type.
    pub fn check_valid(&mut self, located: &Located) {
        let is_valid = self.compute(Types::BOOL, Rvalue::Use(truth(false)));
        let end = self.new_block();
        self.validate(located, end);
        self.assign(is_valid, Rvalue::Use(truth(true)));
        self.goto(end, end);
        self.check(Operand::Move(is_valid), Fault::InvalidValue);
    }

    /// Goes on only if the bits in a place are a value of its type.
    pub fn validate(&mut self, located: &Located, invalid: BlockId) {
        self.validate_part(located, invalid, &mut Vec::new());
    }

    /// `around` has the types that enclose the part. Layout refuses one that holds itself, but only later.
    fn validate_part(&mut self, located: &Located, invalid: BlockId, around: &mut Vec<Ty>) {
        if around.contains(&located.ty) || !self.can_be_invalid(located.ty) {
            return;
        }
        around.push(located.ty);
        match self.kind(located.ty) {
            TyKind::Array(_, length) => {
                let index = self.compute(Types::WORD, Rvalue::Use(word(0)));
                let element = self.element(located, Projection::Index(index));
                self.count(index, word(length), |builder| builder.validate_part(&element, invalid, around));
            }
            TyKind::Adt(id) if self.types().adts[id].has_variants() => {
                let variants = 0..self.types().adts[id].variants.len() as u32;
                let cases: Vec<(u32, BlockId)> =
                    variants.map(|variant| (variant, self.new_block())).collect();
                let (place, end) = (located.place.clone(), self.new_block());
                self.terminate(
                    TerminatorKind::SwitchVariant { place, cases: cases.clone(), otherwise: Some(invalid) },
                    end,
                );
                for (variant, block) in cases {
                    self.block = block;
                    self.validate_fields(located, variant as usize, invalid, around);
                    self.goto(end, end);
                }
            }
            TyKind::Adt(_) => self.validate_fields(located, 0, invalid, around),
            TyKind::Char => self.validate_char(located, invalid),
            _ => {}
        }
        around.pop();
    }

    fn validate_fields(&mut self, whole: &Located, variant: usize, invalid: BlockId, around: &mut Vec<Ty>) {
        for (index, field) in self.fields(whole.ty, variant).into_iter().enumerate() {
            let part = self.field(whole, variant, index);
            match field.info.role {
                FieldRole::Reserved(value) => {
                    let (found, wanted) = (Operand::Copy(part.place), Operand::int(field.ty, value));
                    self.require(BinaryOp::Equal, found, wanted, invalid)
                }
                FieldRole::Data => self.validate_part(&part, invalid, around),
                FieldRole::Fill | FieldRole::Discriminant(_) => {}
            }
        }
    }

    fn validate_char(&mut self, located: &Located, invalid: BlockId) {
        const FIRST_SURROGATE: i128 = 0xd800;
        const SURROGATE_BITS: u64 = 11;
        let bits = Rvalue::Transmute(Operand::Copy(located.place.clone()));
        let code = Operand::copy(self.compute(Types::UINT32, bits));
        let number = |value| Operand::int(Types::UINT32, value);
        self.require(BinaryOp::LessOrEqual, code.clone(), number(char::MAX as i128), invalid);
        let block = self.binary(BinaryOp::ShiftRight, code, word(SURROGATE_BITS));
        self.require(BinaryOp::NotEqual, block, number(FIRST_SURROGATE >> SURROGATE_BITS), invalid);
    }
}

/// Whether the variants of a union or repr leave no value of their tag, or of their discriminants, out.
pub fn covers_every_pattern(types: &Types, adt: &Adt) -> bool {
    let width = |field: &Field| match *types.kind(field.ty) {
        TyKind::Int(int) => field.info.width.unwrap_or(int.bits(types.word_size)),
        TyKind::Char => 32,
        _ => field.info.width.unwrap_or(if adt.attributes.bits.is_some() { 1 } else { 8 }),
    };
    if adt.kind == AdtKind::Union {
        if let ([only], None, None) = (&adt.variants[..], adt.attributes.bits, adt.attributes.tag) {
            // A lone variant has no tag, unless it is given a number.
            return only.tag == 0;
        }
        let bits = adt
            .attributes
            .bits
            .or(adt.attributes.tag.map(|tag| tag.bits(types.word_size).into()))
            .unwrap_or(8);
        return adt.is_payload_free_union() && bits < 32 && adt.variants.len() == 1 << bits;
    }
    // The variants are disjoint, and each takes a share of the patterns that halves with every bit that it fixes.
    let fixed_bits = |variant: &Variant| -> u32 {
        variant
            .fields
            .iter()
            .filter(|field| matches!(field.info.role, FieldRole::Discriminant(_)))
            .map(width)
            .sum()
    };
    adt.variants
        .iter()
        .map(|variant| (1u128 << 64).checked_shr(fixed_bits(variant)).unwrap_or(0))
        .sum::<u128>()
        == 1 << 64
}
