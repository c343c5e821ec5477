//! Each type as C sees it. The calling conventions and the header both read this view, so they can't disagree.

use super::Layouts;
use super::record::Record;
use crate::mir::{Adt, AdtKind, Field, FieldRole, IntType, Ty, TyKind, Types, Variant};

#[derive(Clone, Copy)]
pub(super) struct CView<'a> {
    pub layouts: &'a Layouts,
    pub types: &'a Types,
}

pub(super) enum CType<'a> {
    Bool,
    Integer(IntType),
    Float,
    Pointer,
    Array(Ty, u64),
    Record(CRecord<'a>),
}

pub(super) struct CRecord<'a> {
    pub is_union: bool,
    /// `packed` applies to every member.
    pub packed: bool,
    pub align: u64,
    pub members: Vec<Member<'a>>,
}

pub(super) struct Member<'a> {
    /// `None` for a bitfield that is `fill`.
    pub name: Option<&'a str>,
    pub kind: CMemberKind<'a>,
    /// Counted from the start of the record that holds it.
    pub first_bit: u128,
    pub width: Option<u32>,
    pub packed: bool,
    /// The field that it stands for, if any.
    pub field: Option<&'a Field>,
}

pub(super) enum CMemberKind<'a> {
    Value(Ty),
    Tag(IntType),
    /// The address in an `ArrayRef` of these elements.
    PointerTo(Ty),
    /// An array of bytes, for the padding before an `@offset`. With no bytes, it stands for an empty field that
    /// moves what follows; the other empty fields are left out, as standard C has no such members.
    Bytes {
        count: u64,
        align: u64,
    },
    /// The union of the payloads, or the struct of one.
    Record(CRecord<'a>),
}

impl<'a> CView<'a> {
    pub fn resolve(self, ty: Ty) -> CType<'a> {
        match *self.types.kind(ty) {
            TyKind::Unit => CType::Array(Types::BYTE, 0),
            TyKind::Bool => CType::Bool,
            TyKind::Char => CType::Integer(IntType::Uint32),
            TyKind::Int(int) => CType::Integer(int),
            TyKind::Float(_) => CType::Float,
            TyKind::Array(element, length) => CType::Array(element, length),
            TyKind::Atomic(contents) => self.resolve(contents),
            TyKind::Boxed(_)
            | TyKind::Vector(_)
            | TyKind::String
            | TyKind::Function(_)
            | TyKind::Ref(_)
            | TyKind::Ptr(_)
            | TyKind::Mmio(_) => CType::Pointer,
            TyKind::Slice(element) => {
                let word = self.layouts.word_size;
                let members = vec![
                    member("elements", CMemberKind::PointerTo(element), 0),
                    member("length", CMemberKind::Value(Types::WORD), word),
                ];
                CType::Record(CRecord { is_union: false, packed: false, align: word, members })
            }
            TyKind::Adt(id) => match self.integer_of_adt(ty) {
                Some(int) => CType::Integer(int),
                None => CType::Record(self.adt_record(ty, &self.types.adts[id])),
            },
        }
    }

    /// The integer that stands for a `@bits` type, or for a union that is nothing but its tag.
    pub fn integer_of_adt(self, ty: Ty) -> Option<IntType> {
        use IntType::*;
        let layout = &self.layouts.types[ty];
        if layout.bits.is_some() {
            return Some([Uint8, Uint16, Uint32, Uint64, Uint128][layout.size.ilog2() as usize]);
        }
        let is_whole = |&tag: &IntType| [layout.size, layout.align] == [self.layouts.integer_size(tag); 2];
        layout.tag.filter(is_whole)
    }

    /// The alignment of the member's own type.
    pub fn member_align(self, member: &Member) -> u64 {
        match member.kind {
            CMemberKind::Value(ty) => self.layouts.align(ty),
            CMemberKind::Tag(int) => self.layouts.integer_size(int),
            CMemberKind::PointerTo(_) => self.layouts.word_size,
            CMemberKind::Bytes { .. } => 1,
            CMemberKind::Record(ref record) => record.align,
        }
    }

    fn adt_record(self, ty: Ty, adt: &'a Adt) -> CRecord<'a> {
        let layout = &self.layouts.types[ty];
        let packed = adt.attributes.packed;
        let mut payloads = adt.variants.iter().zip(&layout.records).filter(|(_, record)| record.size > 0);
        let overlaid = layout.tag.is_some() || adt.kind == AdtKind::Repr && adt.variants.len() > 1;
        if !overlaid {
            let members =
                payloads.next().map(|(variant, record)| self.members(variant, record)).unwrap_or_default();
            return CRecord { is_union: false, packed, align: layout.align, members };
        }
        let payload = |(variant, record): (&'a Variant, &Record)| {
            let members = self.members(variant, record);
            let fields = CRecord { is_union: false, packed, align: record.align, members };
            member(variant.name.as_str(), CMemberKind::Record(fields), 0)
        };
        let mut union =
            CRecord { is_union: true, packed, align: layout.align, members: payloads.map(payload).collect() };
        let Some(tag) = layout.tag else { return union };
        let mut members = vec![member("tag", CMemberKind::Tag(tag), 0)];
        if !union.members.is_empty() {
            union.align = layout.records.iter().map(|record| record.align).fold(1, u64::max);
            members.push(member("as", CMemberKind::Record(union), layout.records[0].start));
        }
        CRecord { is_union: false, packed, align: layout.align, members }
    }

    fn members(self, variant: &'a Variant, record: &Record) -> Vec<Member<'a>> {
        let mut members: Vec<Member> = Vec::new();
        for (field, placed) in variant.fields.iter().zip(&record.fields) {
            let first_bit = placed.site.first_bit() - u128::from(record.start) * 8;
            if let Some(count) = placed.skipped {
                members.push(member(
                    "padding",
                    CMemberKind::Bytes { count, align: 1 },
                    (first_bit / 8) as u64 - count,
                ));
            }
            let mut kind = CMemberKind::Value(field.ty);
            if self.layouts.size(field.ty) == 0 {
                let align = if placed.packed { 1 } else { self.layouts.align(field.ty) };
                if align == 1 && members.last().is_none_or(|last| last.width.is_none()) {
                    continue;
                }
                kind = CMemberKind::Bytes { count: 0, align };
            }
            let width = field.info.width;
            let name =
                (width.is_none() || field.info.role != FieldRole::Fill).then_some(field.info.name.as_str());
            members.push(Member { name, kind, first_bit, width, packed: placed.packed, field: Some(field) });
        }
        members
    }
}

impl Member<'_> {
    /// The byte in which it starts.
    pub fn offset(&self) -> u64 {
        (self.first_bit / 8) as u64
    }
}

fn member<'a>(name: &'a str, kind: CMemberKind<'a>, offset: u64) -> Member<'a> {
    Member {
        name: Some(name),
        kind,
        first_bit: u128::from(offset) * 8,
        width: None,
        packed: false,
        field: None,
    }
}
