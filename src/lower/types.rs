//! From inference's ground types to MIR's, which have no mutability.

use super::{Purpose, Specialiser, codes};
use crate::base::diagnostics::Diagnostic;
use crate::base::source::{Span, Symbol};
use crate::hir::{self, TypeHead};
use crate::infer::{Con, TypeId};
use crate::mir::{
    Adt, AdtDeclaration, AdtId, AdtKind, Field, FieldInfo, FieldRole, Properties, Signature, Ty, TyKind,
    Types, Usage, Variant,
};
use rustc_hash::FxHashMap;

/// The most parts that a specialisation's type may have. Only recursion that never ends comes near it.
pub const GROWTH_LIMIT: u32 = hir::MOST_TYPE_PARTS;

/// The most generic types that one may bring in through its fields. Each definition can double their number.
const MOST_INSTANCES: usize = 2_000;

#[derive(Default)]
pub struct Erasure {
    done: FxHashMap<TypeId, Ty>,
    adts: FxHashMap<TypeId, Ty>,
    /// The types begun since the outermost one, whose properties may depend on each other.
    incomplete: Vec<AdtId>,
    depth: usize,
    /// How many generic types have been begun within the outermost of those that are open with no other type between.
    instances: Option<usize>,
    declared: Vec<(Span, AdtId)>,
}

impl Erasure {
    pub fn met(&self) -> Vec<TypeId> {
        self.done.keys().copied().collect()
    }

    pub fn declared_types(&mut self) -> Vec<AdtId> {
        self.declared.sort();
        self.declared.iter().map(|&(_, adt)| adt).collect()
    }
}

impl Specialiser<'_, '_> {
    pub(super) fn erase(&mut self, ty: TypeId) -> Ty {
        let ty = self.typed.types.core(ty);
        if let Some(&done) = self.erasure.done.get(&ty) {
            return done;
        }
        self.stopped |= self.purpose == Purpose::Evaluate && self.typed.types.has_error(&[ty]);
        let Some((con, parts)) = self.typed.types.view(ty).filter(|_| self.is_bounded(ty)) else {
            return Types::UNIT;
        };
        let kind = match con {
            Con::Named(TypeHead::Adt(adt)) => return self.erase_adt(ty, adt, &parts),
            Con::Abstract(_) => {
                let erased = self.erase_abstract(ty);
                self.erasure.done.insert(ty, erased);
                return erased;
            }
            Con::Named(TypeHead::Bool) => TyKind::Bool,
            Con::Named(TypeHead::Char) => TyKind::Char,
            Con::Named(TypeHead::Int(int)) => TyKind::Int(int),
            Con::Named(TypeHead::Float(float)) => TyKind::Float(float),
            Con::Named(TypeHead::String) => TyKind::String,
            Con::Named(TypeHead::Array) => TyKind::Array(self.erase(parts[0]), self.array_length(parts[1])),
            Con::Named(TypeHead::Vector) => TyKind::Vector(self.erase(parts[0])),
            Con::Named(TypeHead::Boxed) => TyKind::Boxed(self.erase(parts[0])),
            Con::Named(TypeHead::Ptr) => TyKind::Ptr(self.erase(parts[0])),
            Con::Named(TypeHead::Mmio) => TyKind::Mmio(self.erase(parts[0])),
            Con::Named(TypeHead::Atomic) => TyKind::Atomic(self.erase(parts[0])),
            Con::ByRef => TyKind::Ref(self.erase(parts[0])),
            Con::ArrayRef => TyKind::Slice(self.erase(parts[0])),
            Con::Function => {
                let (parameters, rest) = parts.split_at(parts.len() - 2);
                TyKind::Function(Signature {
                    parameters: parameters.iter().map(|&parameter| self.erase(parameter)).collect(),
                    result: self.erase(rest[0]),
                    usage: self.typed.types.restriction(rest[1]).known,
                })
            }
            _ => TyKind::Unit,
        };
        let is_written =
            matches!(kind, TyKind::Boxed(_) | TyKind::Vector(_)) && self.typed.types.can_change(parts[0]);
        let erased = self.program.types.intern(kind);
        if is_written {
            self.program.types.written_through.insert(erased);
        }
        self.erasure.done.insert(ty, erased);
        erased
    }

    pub(super) fn is_bounded(&mut self, ty: TypeId) -> bool {
        if self.typed.types.size(ty) > GROWTH_LIMIT && !std::mem::replace(&mut self.stopped, true) {
            let message =
                "this would be specialised for ever, or at too large a type: its type keeps growing";
            let error = Diagnostic::error(codes::ENDLESS_SPECIALISATION, self.at.span, message);
            self.report(error.note(format!("a type may have at most {GROWTH_LIMIT} parts")));
        }
        !self.stopped
    }

    /// A length stands as an array that has it.
    fn erase_argument(&mut self, argument: TypeId) -> Ty {
        match self.typed.types.core_con(argument) {
            Some(Con::Length(length)) => self.program.types.intern(TyKind::Array(Types::UNIT, length)),
            _ => self.erase(argument),
        }
    }

    pub(super) fn array_length(&mut self, length: TypeId) -> u64 {
        match self.typed.types.core_con(length) {
            Some(Con::Length(length)) => return length,
            Some(Con::Abstract(_)) => return Types::ABSTRACT_LENGTH,
            _ => {}
        }
        let error =
            Diagnostic::error(codes::UNKNOWN_LENGTH, self.at.span, "nothing says how long this array is");
        self.report(error.help("annotate it, as in `repeat(0) : uint8[16]`"));
        self.stopped = true;
        0
    }

    fn erase_adt(&mut self, ty: TypeId, id: hir::AdtId, arguments: &[TypeId]) -> Ty {
        let Some(declared) = self.typed.constants.declaration(id) else {
            self.stopped = true;
            return Types::UNIT;
        };
        if declared.attributes.is_simd
            && !matches!(self.typed.types.core_con(arguments[1]), Some(Con::Length(_) | Con::Abstract(_)))
        {
            let error = Diagnostic::error(
                codes::UNKNOWN_LENGTH,
                self.at.span,
                "nothing says how many lanes this has",
            );
            self.report(error.help("annotate it, as in `splat(0) : simd(uint8, 16)`"));
            self.stopped = true;
            return Types::UNIT;
        }
        let key = self.typed.types.erase(ty);
        let known = self.erasure.adts.get(&key).copied();
        let outer = self.erasure.instances;
        let instances = outer.unwrap_or(0) + usize::from(known.is_none());
        if instances > MOST_INSTANCES && !arguments.is_empty() {
            let message = format!(
                "this type is too large: its fields lead to more than {MOST_INSTANCES} generic types"
            );
            self.report(Diagnostic::error(codes::TOO_LARGE, self.at.span, message));
            self.stopped = true;
            return Types::UNIT;
        }
        self.erasure.instances = (!arguments.is_empty()).then_some(instances);
        let erased = known.unwrap_or_else(|| self.begin_adt(key, id, &declared));
        self.erasure.done.insert(ty, erased);
        // Which finaliser an open type has, if any, is known only at real types.
        let may_have_finaliser =
            !self.note_if_open(erased, arguments) && self.hir.adts[id].usage == Usage::AFFINE;
        if may_have_finaliser {
            self.check_finaliser_ignores_brands(id, arguments);
        }
        self.erasure.depth += 1;
        // Also for a type seen at another mutability, to note which references are written through.
        let mut field_types = self.typed.member_types(id, arguments).0;
        self.leave_out_payloads(id, &mut field_types);
        let field_types: Vec<Vec<Ty>> =
            field_types.iter().map(|types| types.iter().map(|&field| self.erase(field)).collect()).collect();
        if let (None, &TyKind::Adt(adt)) = (known, self.program.types.kind(erased)) {
            self.complete_adt(adt, &declared, arguments, field_types);
            if may_have_finaliser {
                let ty = self.typed.types.adt(id, arguments);
                let finaliser = self.ask(|typed, span| typed.finaliser(ty, span));
                let definition = finaliser.as_ref().map(|it| it.definition);
                self.program.types.adts[adt].declaration.iter_mut().for_each(|it| it.finaliser = definition);
                self.program.types.adts[adt].finaliser = finaliser.map(|finaliser| self.callable(finaliser));
            }
        }
        if outer.is_none() || arguments.is_empty() {
            self.erasure.instances = outer;
        }
        self.erasure.depth -= 1;
        if self.erasure.depth == 0 {
            self.settle_properties();
        }
        erased
    }

    fn check_finaliser_ignores_brands(&mut self, id: hir::AdtId, arguments: &[TypeId]) {
        let ty = self.typed.types.adt(id, arguments);
        if self.typed.finaliser_depends_on_brand(ty) {
            let message = format!(
                "the finaliser of `{}` would depend on a type that `exists` hides",
                self.typed.describe(ty)
            );
            self.report(Diagnostic::error(codes::NOT_PHANTOM, self.at.span, message));
        }
    }

    fn begin_adt(&mut self, key: TypeId, id: hir::AdtId, declared: &hir::Adt) -> Ty {
        let shown = if declared.boxed { self.typed.types.named(TypeHead::Boxed, &[key]) } else { key };
        let erased = self.program.types.add_adt(Adt {
            name: self.typed.describe(shown),
            span: declared.span,
            declaration: Some(AdtDeclaration {
                adt: id,
                finaliser: None,
                container: declared.container,
                is_exception: declared.kind == hir::AdtKind::Exception,
            }),
            kind: match declared.kind {
                hir::AdtKind::Struct => AdtKind::Struct,
                hir::AdtKind::Union | hir::AdtKind::Exception => AdtKind::Union,
                hir::AdtKind::Repr => AdtKind::Repr,
                hir::AdtKind::Object => AdtKind::Object,
            },
            boxed: declared.boxed,
            declared_usage: declared.usage,
            variants: Vec::new(),
            attributes: declared.attributes,
            finaliser: None,
            hidden_arguments: Vec::new(),
        });
        let adt = self.program.types.adts.last_idx();
        self.erasure.adts.insert(key, erased);
        self.erasure.incomplete.push(adt);
        if !self.sources.is_library(declared.span) && !matches!(declared.kind, hir::AdtKind::Exception) {
            self.erasure.declared.push((declared.span, adt));
        }
        erased
    }

    fn complete_adt(
        &mut self,
        adt: AdtId,
        declared: &hir::Adt,
        arguments: &[TypeId],
        field_types: Vec<Vec<Ty>>,
    ) {
        let mut variants: Vec<Variant> = Vec::new();
        for (variant, types) in declared.variants.iter().zip(field_types) {
            // As in C, a variant without a tag of its own follows the one before it.
            let tag = variant.tag.unwrap_or(variants.last().map_or(0, |previous| previous.tag + 1));
            let fields =
                variant.fields.iter().zip(types).map(|(field, ty)| Field { ty, info: field.info }).collect();
            variants.push(Variant { name: variant.name, span: variant.span, tag, fields });
        }
        if declared.kind == hir::AdtKind::Object {
            let target = self.program.types.intern(TyKind::Ptr(Types::UNIT));
            let fields = [("target", target), ("implementation", Types::WORD)];
            variants =
                vec![plain_variant(declared.name, declared.span, fields.map(|(name, ty)| (name.into(), ty)))];
            let erased = arguments.iter().map(|&argument| self.erase_argument(argument)).collect();
            self.program.types.adts[adt].hidden_arguments = erased;
        }
        self.program.types.adts[adt].variants = variants;
    }

    /// The least solution, as types may hold each other through boxes.
    fn settle_properties(&mut self) {
        let (types, incomplete) = (&mut self.program.types, std::mem::take(&mut self.erasure.incomplete));
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for &adt in incomplete.iter().rev() {
                let properties: Properties = types.properties_of_parts(&types.adts[adt]);
                changed |= std::mem::replace(&mut types.adt_properties[adt], properties) != properties;
            }
        }
    }
}

/// A variant of ordinary fields, for a struct that the compiler makes.
pub fn plain_variant(name: Symbol, span: Span, fields: impl IntoIterator<Item = (Symbol, Ty)>) -> Variant {
    let info = |name| FieldInfo {
        name,
        span,
        role: FieldRole::Data,
        width: None,
        offset: None,
        big_endian: false,
        write_only: false,
        private: true,
    };
    Variant {
        name,
        span,
        tag: 0,
        fields: fields.into_iter().map(|(name, ty)| Field { ty, info: info(name) }).collect(),
    }
}
