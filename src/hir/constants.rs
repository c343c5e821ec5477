//! The numbers in types and attributes that have to be computed, such as the length in `uint8[2 * sizeof(Header)]`.
//!
//! A literal, or the name of one, is not among them: `resolve` puts its value straight in its place.

use super::{AdtId, DefId, IntType};
use crate::base::source::Span;

index_vec::define_index_type! { pub struct ConstantId = u32; }

pub struct ConstantExpression {
    /// A function without parameters, whose body is the expression.
    pub definition: DefId,
    pub span: Span,
    pub slot: NumberSlot,
    /// The type of an expression that would fit any integer type.
    pub default_type: IntType,
    /// `None` before the constants are evaluated, and after an error.
    pub value: Option<i128>,
}

/// Where a number goes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum NumberSlot {
    /// The types that have it hold its id.
    Length,
    OfType(AdtId, TypeSlot),
    OfDefinition(DefId, DefinitionSlot),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum TypeSlot {
    Bits,
    Size,
    Alignment,
    Tag { variant: usize },
    Field { variant: usize, field: usize, part: FieldSlot },
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum FieldSlot {
    Width,
    Offset,
    Reserved,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum DefinitionSlot {
    Alignment,
    Stack,
    StackWithHandlers,
}

impl NumberSlot {
    /// Whether it holds a pattern of bits, which a `bool` or a `char` may give, rather than a quantity.
    pub fn takes_any_ordinal(self) -> bool {
        matches!(
            self,
            NumberSlot::OfType(_, TypeSlot::Tag { .. } | TypeSlot::Field { part: FieldSlot::Reserved, .. })
        )
    }
}
