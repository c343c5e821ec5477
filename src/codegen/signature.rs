//! How a function's arguments and result travel, in each convention.

use super::shape::{Shape, Shapes};
use crate::arch::{self, Extension, Machine, PieceKind};
use crate::layout::{self, LeafKind};
use crate::mir::{Convention, FieldRole, FloatType, Function, Ty, TyKind};
use inkwell::attributes::{Attribute, AttributeLoc};
use inkwell::types::{BasicMetadataTypeEnum, BasicType, BasicTypeEnum, FunctionType};

pub struct LlvmSignature<'ctx> {
    pub ty: FunctionType<'ctx>,
    pub parameters: Vec<LlvmPassing<'ctx>>,
    pub result: LlvmPassing<'ctx>,
    /// Those on which caller and callee must agree. Each call repeats them.
    pub attributes: Vec<(AttributeLoc, Attribute)>,
}

#[derive(Clone)]
pub enum LlvmPassing<'ctx> {
    Ignored,
    Scalar(Extension),
    Slice,
    /// Parts of the value's memory, each in a register.
    Pieces(Vec<LlvmPiece<'ctx>>),
    /// Copied to the stack by the call.
    OnStack {
        align: u64,
    },
    /// A pointer to memory that the callee may change. A result's comes before the parameters.
    Indirect,
}

#[derive(Clone, Copy)]
pub struct LlvmPiece<'ctx> {
    pub offset: u64,
    /// In C's convention, this may reach past the value's end.
    pub size: u64,
    pub ty: BasicTypeEnum<'ctx>,
    pub extension: Extension,
}

impl<'ctx> LlvmSignature<'ctx> {
    pub fn of(function: &Function, shapes: Shapes<'ctx>, machine: &Machine) -> Self {
        let result_type = function.locals[Function::RESULT].ty;
        let types: Vec<Ty> = function.parameters().map(|local| function.locals[local].ty).collect();
        let (parameters, result) = match function.convention {
            Convention::Interrupt(_) => return Self::of_handler(function, shapes, machine),
            // A naked function's assembly can rely only on a convention that is written down.
            Convention::Internal if !function.attributes.naked => {
                let passing = |ty| internal_passing(ty, shapes, machine);
                (types.iter().copied().map(passing).collect(), passing(result_type))
            }
            Convention::Internal | Convention::C => {
                let c = layout::c_signature(shapes.layouts, shapes.types, machine, &types, result_type);
                let parameters = c.parameters.iter().map(|passing| c_passing(passing, shapes));
                (parameters.collect::<Vec<_>>(), c_passing(&c.result, shapes))
            }
        };

        let mut attributes = Vec::new();
        let mut llvm_parameters: Vec<BasicMetadataTypeEnum> = Vec::new();
        if let LlvmPassing::Indirect = result {
            let sret = shapes.memory_attribute("sret", shapes.layouts.size(result_type));
            attributes.push((AttributeLoc::Param(0), sret));
            llvm_parameters.push(shapes.pointer().into());
        }
        for (passing, &ty) in parameters.iter().zip(&types) {
            for (llvm_type, extension) in passing.registers(ty, shapes) {
                let position = AttributeLoc::Param(llvm_parameters.len() as u32);
                attributes.extend(extension_attribute(extension, shapes).map(|it| (position, it)));
                if let LlvmPassing::OnStack { align } = *passing {
                    attributes.push((position, shapes.memory_attribute("byval", shapes.layouts.size(ty))));
                    attributes.push((position, shapes.attribute("align", align)));
                }
                llvm_parameters.push(llvm_type.into());
            }
        }
        let returned = match result {
            LlvmPassing::Indirect => Vec::new(),
            _ => result.registers(result_type, shapes),
        };
        let ty = match returned[..] {
            [] => shapes.context.void_type().fn_type(&llvm_parameters, false),
            [(only, extension)] => {
                attributes
                    .extend(extension_attribute(extension, shapes).map(|it| (AttributeLoc::Return, it)));
                only.fn_type(&llvm_parameters, false)
            }
            _ => {
                let fields: Vec<_> = returned.iter().map(|&(ty, _)| ty).collect();
                shapes.context.struct_type(&fields, false).fn_type(&llvm_parameters, false)
            }
        };
        LlvmSignature { ty, parameters, result, attributes }
    }

    /// A frame that the processor pushes is always a parameter, and an error code is always a word, whatever was declared.
    fn of_handler(function: &Function, shapes: Shapes<'ctx>, machine: &Machine) -> Self {
        let mut llvm_parameters: Vec<BasicMetadataTypeEnum> = Vec::new();
        let mut attributes = Vec::new();
        if let Some(frame) =
            machine.arch.handlers.pushed_frame.as_ref().filter(|_| !function.attributes.naked)
        {
            llvm_parameters.push(shapes.pointer().into());
            attributes.push((AttributeLoc::Param(0), shapes.memory_attribute("byval", frame.size)));
            attributes.push((AttributeLoc::Param(0), shapes.attribute("align", frame.align)));
            if function.parameter_count == 2 {
                llvm_parameters.push(shapes.word_type().into());
            }
        }
        let ty = shapes.context.void_type().fn_type(&llvm_parameters, false);
        LlvmSignature { ty, parameters: Vec::new(), result: LlvmPassing::Ignored, attributes }
    }
}

impl<'ctx> LlvmPassing<'ctx> {
    /// The LLVM parameters that carry a value of type `ty`.
    pub fn registers(&self, ty: Ty, shapes: Shapes<'ctx>) -> Vec<(BasicTypeEnum<'ctx>, Extension)> {
        let pointer = (shapes.pointer().into(), Extension::None);
        match self {
            LlvmPassing::Ignored => Vec::new(),
            LlvmPassing::Scalar(extension) => vec![(shapes.scalar(ty), *extension)],
            LlvmPassing::Slice => vec![pointer, (shapes.word_type().into(), Extension::None)],
            LlvmPassing::Pieces(pieces) => pieces.iter().map(|piece| (piece.ty, piece.extension)).collect(),
            LlvmPassing::OnStack { .. } | LlvmPassing::Indirect => vec![pointer],
        }
    }
}

fn internal_passing<'ctx>(ty: Ty, shapes: Shapes<'ctx>, machine: &Machine) -> LlvmPassing<'ctx> {
    // How LLVM passes a wider vector depends on the features of each function.
    const WIDEST_VECTOR: u64 = 16;
    let size = shapes.layouts.size(ty);
    if let Some(vector) = shapes.stored_vector(ty).filter(|_| machine.fpu && size <= WIDEST_VECTOR) {
        return LlvmPassing::Pieces(vec![LlvmPiece {
            offset: 0,
            size,
            ty: vector.into(),
            extension: Extension::None,
        }]);
    }
    match shapes.of(ty) {
        Shape::Empty => LlvmPassing::Ignored,
        Shape::Scalar(_) if *shapes.types.kind(ty) == TyKind::Bool => LlvmPassing::Scalar(Extension::Zero),
        Shape::Scalar(_) => LlvmPassing::Scalar(Extension::None),
        Shape::Slice => LlvmPassing::Slice,
        Shape::Memory if size > 2 * shapes.word_size() => LlvmPassing::Indirect,
        Shape::Memory => LlvmPassing::Pieces(internal_pieces(ty, shapes, machine)),
    }
}

/// A value of one or two parts (a tag and a payload, say) travels as those, so that neither side packs or
/// unpacks it, and pointers stay pointers. Any other travels as words.
fn internal_pieces<'ctx>(ty: Ty, shapes: Shapes<'ctx>, machine: &Machine) -> Vec<LlvmPiece<'ctx>> {
    let (size, word_size) = (shapes.layouts.size(ty), shapes.word_size());
    let piece = |offset, size, kind| {
        let ty = match kind {
            LeafKind::Pointer => shapes.pointer().into(),
            LeafKind::Float(float) if machine.fpu => shapes.float(float),
            LeafKind::Float(_) | LeafKind::Integer => shapes.integer(size).into(),
        };
        LlvmPiece { offset, size, ty, extension: Extension::None }
    };

    let leaves = shapes.layouts.leaves(shapes.types, ty).into_iter();
    let mut parts: Vec<_> = leaves
        .map(|leaf| (leaf.site.offset, leaf.site.bits.map_or(leaf.size, |bits| bits.unit), leaf.kind))
        .collect();
    parts.sort_by_key(|&(offset, size, _)| (offset, std::cmp::Reverse(size)));
    parts.dedup_by(|&mut (offset, size, kind), kept| {
        let overlaps = offset < kept.0 + kept.1;
        if overlaps && (offset, size, kind) != *kept {
            let merged_size = kept.1.max(offset + size - kept.0);
            let is_pointer = merged_size == word_size && [kind, kept.2].contains(&LeafKind::Pointer);
            *kept = (kept.0, merged_size, if is_pointer { LeafKind::Pointer } else { LeafKind::Integer });
        }
        overlaps
    });

    // `fill` is not among the leaves, yet its zeros belong to the value.
    let covered: u64 = parts.iter().map(|&(_, size, _)| size).sum();
    if (1..=2).contains(&parts.len()) && (covered == size || !has_fill(ty, shapes)) {
        return parts.into_iter().map(|(offset, size, kind)| piece(offset, size, kind)).collect();
    }
    let word = |offset: u64| {
        let is_pointer = parts.contains(&(offset, word_size, LeafKind::Pointer));
        piece(
            offset,
            word_size.min(size - offset),
            if is_pointer { LeafKind::Pointer } else { LeafKind::Integer },
        )
    };
    (0..size).step_by(word_size as usize).map(word).collect()
}

fn has_fill(ty: Ty, shapes: Shapes) -> bool {
    match *shapes.types.kind(ty) {
        TyKind::Array(element, _) => has_fill(element, shapes),
        TyKind::Adt(id) => {
            let mut fields = shapes.types.adts[id].variants.iter().flat_map(|variant| &variant.fields);
            fields.any(|field| field.info.role == FieldRole::Fill || has_fill(field.ty, shapes))
        }
        _ => false,
    }
}

fn c_passing<'ctx>(passing: &arch::Passing, shapes: Shapes<'ctx>) -> LlvmPassing<'ctx> {
    let piece = |piece: &arch::Piece| {
        let ty = match piece.kind {
            PieceKind::Integer { size } => shapes.integer(size).into(),
            PieceKind::Float => shapes.float(FloatType::Float),
            PieceKind::Double => shapes.float(FloatType::Double),
            PieceKind::FloatPair => shapes.context.f32_type().vec_type(2).into(),
        };
        LlvmPiece { offset: piece.offset, size: piece.kind.size(), ty, extension: piece.extension }
    };
    match passing {
        arch::Passing::Ignored => LlvmPassing::Ignored,
        arch::Passing::Scalar(extension) => LlvmPassing::Scalar(*extension),
        arch::Passing::Pieces(pieces) => LlvmPassing::Pieces(pieces.iter().map(piece).collect()),
        arch::Passing::OnStack { align } => LlvmPassing::OnStack { align: *align },
        arch::Passing::Indirect => LlvmPassing::Indirect,
    }
}

fn extension_attribute(extension: Extension, shapes: Shapes) -> Option<Attribute> {
    match extension {
        Extension::None => None,
        Extension::Sign => Some(shapes.flag("signext")),
        Extension::Zero => Some(shapes.flag("zeroext")),
    }
}
