//! Keeps the mutability of variables for the reference interpreter, before `types` erases it.

use super::builder::BodyBuilder;
use super::place::Home;
use super::{Purpose, Specialiser};
use crate::hir::{AdtKind, FieldRole, LocalId, TypeHead, Variant};
use crate::infer::{Con, TypeId};
use crate::mir::{GlobalId, Local, LocationTy, LocationType, Structure};

impl BodyBuilder<'_, '_, '_> {
    pub fn record_variable(&mut self, variable: LocalId, local: Local, home: Home) {
        if self.specialiser.purpose != Purpose::Interpret || !matches!(home, Home::Own | Home::Cell) {
            return;
        }
        let ground = self.ground(self.specialiser.typed.local(variable).ty());
        let mut ty =
            self.specialiser.location_type(ground, self.specialiser.typed.local(variable).is_offered);
        if home == Home::Cell {
            ty = self.specialiser.add_location_type(ground, false, Structure::Reference(ty));
        }
        self.specialiser.program.locations.locals.insert((self.id, local), ty);
    }
}

impl Specialiser<'_, '_> {
    pub(super) fn record_global(&mut self, global: GlobalId, ground: TypeId) {
        if self.purpose == Purpose::Interpret {
            let ty = self.location_type(ground, false);
            self.program.locations.globals.insert(global, ty);
        }
    }

    fn location_type(&mut self, ty: TypeId, in_mutable: bool) -> LocationTy {
        let is_mutable = in_mutable || self.typed.types.con(ty) == Some(Con::Mutable);
        if let Some(&known) = self.location_types.get(&(ty, is_mutable)) {
            return known;
        }
        let id = self.add_location_type(ty, is_mutable, Structure::Opaque);
        self.location_types.insert((ty, is_mutable), id);
        let Some((Con::Named(head), parts)) = self.typed.types.core_view(ty) else { return id };
        self.program.locations.types[id].structure = match head {
            TypeHead::Boxed => Structure::Reference(self.location_type(parts[0], false)),
            TypeHead::Array => Structure::Elements(self.location_type(parts[0], is_mutable)),
            TypeHead::Vector => {
                let elements = Structure::Elements(self.location_type(parts[0], false));
                Structure::Reference(self.add_location_type(ty, false, elements))
            }
            TypeHead::Adt(adt) if self.hir.adts[adt].kind != AdtKind::Object => {
                let variants = self.typed.member_types(adt, &parts).0;
                let declared = &self.hir.adts[adt].variants;
                // Padding can't change, so it doesn't keep the whole from being assigned.
                let fields = |(types, variant): (&Vec<TypeId>, &Variant)| {
                    let is_padding = variant.fields.iter().map(|field| field.info.role != FieldRole::Data);
                    let fields = types.iter().zip(is_padding);
                    fields
                        .map(|(&field, is_padding)| self.location_type(field, is_mutable || is_padding))
                        .collect()
                };
                Structure::Variants(variants.iter().zip(declared).map(fields).collect())
            }
            _ => Structure::Opaque,
        };
        id
    }

    fn add_location_type(&mut self, ty: TypeId, is_mutable: bool, structure: Structure) -> LocationTy {
        let name = self.typed.describe(ty);
        self.program.locations.types.push(LocationType { name, is_mutable, structure })
    }
}
