//! Checks that a number suits its place in a type or an attribute, and stores it there.
//!
//! Literals come here from `numbers`, and computed values from the driver, so both obey the same rules.

use super::codes;
use crate::base::diagnostics::{Code, Diagnostic, Fallible};
use crate::base::source::Span;
use crate::base::wide_int::WideRange;
use crate::hir::{
    Adt, ConstantId, DefinitionSlot, Field, FieldRole, FieldSlot, IntType, NumberSlot, Program, Type,
    TypeHead, TypeKind, TypeSlot,
};
use index_vec::IndexVec;

/// LLVM's limit on the alignment of a global.
const MAX_ALIGNMENT: u64 = 1 << 32;

/// Gives every constant its value. One without a value has had its error reported.
pub fn store_constants(
    program: &mut Program,
    values: &IndexVec<ConstantId, Option<i128>>,
    word_size: u64,
    diagnostics: &mut Vec<Diagnostic>,
) {
    for (id, &value) in values.iter_enumerated() {
        let Some(value) = value else { continue };
        let (slot, span) = (program.constants[id].slot, program.constants[id].span);
        match store(program, slot, value, span, word_size) {
            Ok(()) => program.constants[id].value = Some(value),
            Err(error) => diagnostics.push(*error),
        }
    }
    for adt in program.adts.iter_mut().filter(|adt| !adt.constants.is_empty()) {
        if std::mem::take(&mut adt.constants).iter().all(|&id| program.constants[id].value.is_some()) {
            diagnostics.extend(check_fixed_values(adt, word_size));
        }
    }
}

/// A copy of a declaration with its constants stored, for use before `store_constants`, which reports what is wrong.
pub fn declaration_with_constants(
    program: &Program,
    adt: &Adt,
    word_size: u64,
    mut value_of: impl FnMut(ConstantId) -> Option<i128>,
) -> Option<Adt> {
    let mut complete = Adt { constants: Vec::new(), ..adt.clone() };
    for &id in &adt.constants {
        let constant = &program.constants[id];
        if let NumberSlot::OfType(_, slot) = constant.slot {
            store_in_type(&mut complete, slot, value_of(id)?, constant.span, word_size).ok()?;
        }
    }
    check_fixed_values(&complete, word_size).is_empty().then_some(complete)
}

pub(super) fn store(
    program: &mut Program,
    slot: NumberSlot,
    value: i128,
    span: Span,
    word_size: u64,
) -> Fallible<()> {
    match slot {
        NumberSlot::Length => _ = count(value, span)?,
        NumberSlot::OfType(adt, slot) => store_in_type(&mut program.adts[adt], slot, value, span, word_size)?,
        NumberSlot::OfDefinition(id, slot) => {
            let attributes = &mut program.definitions[id].attributes;
            match slot {
                DefinitionSlot::Alignment => attributes.align = Some(alignment(value, span)?),
                DefinitionSlot::Stack => attributes.stack = Some(count(value, span)?),
                DefinitionSlot::StackWithHandlers => {
                    attributes.stack_with_handlers = Some(count(value, span)?);
                    attributes.stack = attributes.stack.or(attributes.stack_with_handlers);
                }
            }
        }
    }
    Ok(())
}

fn store_in_type(adt: &mut Adt, slot: TypeSlot, value: i128, span: Span, word_size: u64) -> Fallible<()> {
    match slot {
        TypeSlot::Bits => adt.attributes.bits = Some(count(value, span)?),
        TypeSlot::Size => adt.attributes.size = Some(count(value, span)?),
        TypeSlot::Alignment => adt.attributes.align = Some(alignment(value, span)?),
        TypeSlot::Tag { variant } => adt.variants[variant].tag = Some(value),
        TypeSlot::Field { variant, field, part } => {
            // A definition that disagrees with its declaration may have lost its fields.
            let Some(variant) = adt.variants.get_mut(variant) else { return Ok(()) };
            let field = &mut variant.fields[field];
            match part {
                FieldSlot::Width => field.info.width = Some(width(field, count(value, span)?, word_size)?),
                FieldSlot::Offset => field.info.offset = Some(count(value, span)?),
                FieldSlot::Reserved => field.info.role = FieldRole::Reserved(value),
            }
        }
    }
    Ok(())
}

/// A length, a size, an offset or the like.
pub(super) fn count(value: i128, span: Span) -> Fallible<u64> {
    let message = || format!("this must be from 0 to {}, but is {value}", u64::MAX);
    value.try_into().or_else(|_| refuse(codes::CONSTANT_RANGE, span, message()))
}

fn alignment(value: i128, span: Span) -> Fallible<u64> {
    let bytes = count(value, span)?;
    if !bytes.is_power_of_two() || bytes > MAX_ALIGNMENT {
        let message =
            format!("an alignment must be a power of two up to {MAX_ALIGNMENT}, and {bytes} is not");
        return refuse(codes::LAYOUT_ATTRIBUTE, span, message);
    }
    Ok(bytes)
}

fn width(field: &Field, bits: u64, word_size: u64) -> Fallible<u32> {
    let (name, limit) = integer_type(&field.ty).map_or(("bool", 8), |int| (int.name(), int.bits(word_size)));
    let message = match u32::try_from(bits) {
        Ok(0) if field.info.role != FieldRole::Fill => "only `fill` can be 0 bits wide".to_owned(),
        Ok(bits) if bits <= limit => return Ok(bits),
        _ => format!("this bitfield is {bits} bits wide, but `{name}` has only {limit}"),
    };
    refuse(codes::BITFIELD, field.ty.span, message)
}

/// Whether each `reserved` field and each discriminant can hold its value. It needs the widths, so it comes last.
pub(super) fn check_fixed_values(adt: &Adt, word_size: u64) -> Vec<Diagnostic> {
    let fields = adt.variants.iter().flat_map(|variant| &variant.fields);
    fields.filter_map(|field| check_fixed_value(field, word_size).err()).map(|error| *error).collect()
}

fn check_fixed_value(field: &Field, word_size: u64) -> Fallible<()> {
    let (FieldRole::Reserved(value) | FieldRole::Discriminant(value), Some(span)) =
        (field.info.role, field.fixed_value_span)
    else {
        return Ok(());
    };
    let range = match (unqualified(&field.ty), field.info.width) {
        (TypeKind::Named(TypeHead::Int(int), _), Some(width)) => WideRange::of_width(width, int.is_signed()),
        (TypeKind::Named(TypeHead::Int(int), _), None) => int.range(word_size),
        (TypeKind::Named(TypeHead::Bool, _), _) => WideRange::between(0, 1),
        (TypeKind::Named(TypeHead::Char, _), _) => WideRange::between(0, char::MAX as i128),
        (TypeKind::Error, _) => return Ok(()),
        _ => {
            let message = "a field with a fixed value must be an integer, a `bool` or a `char`";
            return refuse(codes::MEMBER, field.ty.span, message.to_owned());
        }
    };
    if range.contains(value) {
        return Ok(());
    }
    let WideRange { min, max } = range;
    refuse(codes::LITERAL, span, format!("{value} doesn't fit this field, which holds {min} to {max}"))
}

pub(super) fn integer_type(ty: &Type) -> Option<IntType> {
    match *unqualified(ty) {
        TypeKind::Named(TypeHead::Int(int), _) => Some(int),
        _ => None,
    }
}

pub(super) fn unqualified(mut ty: &Type) -> &TypeKind {
    while let TypeKind::Mutable(inner) | TypeKind::Const(inner) = &ty.kind {
        ty = inner;
    }
    &ty.kind
}

fn refuse<T>(code: Code, span: Span, message: String) -> Fallible<T> {
    Err(Diagnostic::error(code, span, message).into())
}
