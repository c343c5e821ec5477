//! Describes a C function's types to the architecture, which says how their values are passed.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::Layouts;
use super::c_type::{CMemberKind, CRecord, CType, CView, Member};
use crate::arch::{CMember, CShape, CSignature, CValue, Machine};
use crate::mir::{Ty, Types};

/// How a C function with these parameters and this result receives and returns them.
pub fn c_signature(
    layouts: &Layouts,
    types: &Types,
    machine: &Machine,
    parameters: &[Ty],
    result: Ty,
) -> CSignature {
    let mut values = CValues { view: CView { layouts, types }, known: FxHashMap::default() };
    let parameters: Vec<_> = parameters.iter().map(|&ty| values.of(ty)).collect();
    let parameters: Vec<&CValue> = parameters.iter().map(Rc::as_ref).collect();
    (machine.arch.c_signature)(machine, &parameters, &values.of(result))
}

struct CValues<'a> {
    view: CView<'a>,
    /// Without sharing, nested structs could make a tree of exponential size.
    known: FxHashMap<Ty, Rc<CValue>>,
}

impl CValues<'_> {
    fn of(&mut self, ty: Ty) -> Rc<CValue> {
        if let Some(value) = self.known.get(&ty) {
            return value.clone();
        }
        let CView { layouts, types } = self.view;
        let shape = match self.view.resolve(ty) {
            CType::Bool => CShape::Bool,
            CType::Integer(int) => {
                CShape::Integer { is_signed: int.is_signed(), is_composite: types.adt(ty).is_some() }
            }
            CType::Float => CShape::Float,
            CType::Pointer => CShape::Pointer,
            CType::Array(element, length) => CShape::Array(self.of(element), length),
            CType::Record(record) => {
                CShape::Record { is_union: record.is_union, members: self.members(&record) }
            }
        };
        let value = Rc::new(CValue { size: layouts.size(ty), align: layouts.align(ty), shape });
        self.known.insert(ty, value.clone());
        value
    }

    fn members(&mut self, record: &CRecord) -> Vec<CMember> {
        let describe = |member: &Member| CMember {
            is_named: member.name.is_some(),
            first_bit: member.first_bit,
            width: member.width,
            value: self.of_member(member),
        };
        record.members.iter().map(describe).collect()
    }

    fn of_member(&mut self, member: &Member) -> Rc<CValue> {
        let align = self.view.member_align(member);
        let (size, shape) = match member.kind {
            CMemberKind::Value(ty) => return self.of(ty),
            CMemberKind::Tag(int) => {
                (align, CShape::Integer { is_signed: int.is_signed(), is_composite: false })
            }
            CMemberKind::PointerTo(_) => (align, CShape::Pointer),
            CMemberKind::Bytes { count, .. } => (count, CShape::Array(self.of(Types::BYTE), count)),
            CMemberKind::Record(ref record) => {
                let members = self.members(record);
                let end = |member: &CMember| match member.width {
                    Some(width) => (member.first_bit + u128::from(width)).div_ceil(8) as u64,
                    None => member.offset() + member.value.size,
                };
                let size = members.iter().map(end).fold(0, u64::max).next_multiple_of(align);
                (size, CShape::Record { is_union: record.is_union, members })
            }
        };
        Rc::new(CValue { size, align, shape })
    }
}
