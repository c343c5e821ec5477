//! What an editor asks about types, of a program that may have any errors.

use super::annotation::Converter;
use super::{Inferrer, Member, MemberKind};
use crate::base::source::{FileId, Span, Symbol};
use crate::hir::{self, AdtKind, DefId, ExprId, FieldRole, LocalId, TypeHead};
use crate::types::{Con, GENERIC, Printer, TypeId, Types};

impl Inferrer<'_> {
    /// A definition's type with its constraints, unless it has an error.
    pub fn signature(&mut self, id: DefId) -> Option<String> {
        let scheme = self.scheme(id).filter(|scheme| scheme.ty != Types::ERROR)?;
        Some(self.describe_scheme(&scheme))
    }

    /// The same for a local that is generic.
    pub fn local_signature(&mut self, local: LocalId) -> Option<String> {
        let scheme = self.tables[local].scheme.clone().filter(|scheme| self.types.is_generic(scheme.ty))?;
        Some(self.describe_scheme(&scheme))
    }

    /// Names variables as the signature of the definition `within` does.
    pub fn describe_within(&mut self, within: Option<DefId>, types: &[TypeId]) -> Vec<String> {
        let scheme = within.and_then(|id| self.scheme(id));
        let mut printer = Printer::new(self.types, self.program);
        scheme.inspect(|scheme| drop(printer.print(scheme.ty)));
        types.iter().map(|&ty| printer.print(ty)).collect()
    }

    /// An annotation, taken alone.
    pub fn written_type(&mut self, ty: &hir::Type) -> TypeId {
        let variables = &mut Default::default();
        Converter {
            types: self.types,
            constants: self.constants,
            variables,
            level: GENERIC,
            usage_level: None,
        }
        .convert(ty)
    }

    /// An expression's type, even if a mistake around it kept inference from reaching it.
    pub fn type_in_isolation(&mut self, id: ExprId) -> TypeId {
        let nodes = self.tables.nodes_around(id).exprs.clone();
        let is_owner =
            |it: &hir::Definition| matches!(it.body, hir::Body::Expr(body) if nodes.contains(&body));
        let Some(owner) = self.program.definitions.position(is_owner) else { return self.tables[id] };
        self.scheme(owner);
        if self.tables[id] != Types::ERROR {
            return self.tables[id];
        }
        self.note_possible_writes(id);
        let ty = self.check_alone(|inferrer| inferrer.infer(id));
        // That has written to the owner's table, and may have bound its variables.
        self.schedule.spoil(owner);
        self.scheme(owner);
        ty
    }

    /// What may follow a value of this type and a dot, in the file `from`.
    pub fn members(&mut self, base: TypeId, from: FileId) -> Vec<(Symbol, Member)> {
        let program = self.program;
        let mut names = vec![Symbol::from("length")];
        for owner in self.types.path_to_elements(base) {
            names.extend(self.members.of_traits.names(program, self.types, owner, from));
            let Some(Con::Named(head)) = self.types.core_con(owner) else { continue };
            if let TypeHead::Adt(adt) = head {
                let adt = &program.adts[adt];
                match adt.kind {
                    AdtKind::Struct => {
                        let fields = adt.variants.iter().flat_map(|it| &it.fields).map(|field| field.info);
                        let open = fields.filter(|info| !info.private || info.span.file == from);
                        names.extend(open.filter(|info| info.role == FieldRole::Data).map(|info| info.name));
                    }
                    AdtKind::Object => names.extend(adt.methods.iter().map(|method| method.0)),
                    _ => names.extend(adt.variants.iter().map(|variant| variant.name)),
                }
            }
            names.extend(program.visible_methods(hir::MethodOwner::Type(head), from).map(|(name, _)| name));
        }
        let (mut members, span) = (Vec::new(), Span { file: from, start: 0, end: 0 });
        for name in names {
            if let Ok(member) = self.find_member(base, hir::Name { symbol: name, span })
                && members.iter().all(|&(earlier, _)| earlier != name)
                && self.takes_receiver(&member)
            {
                members.push((name, member));
            }
        }
        members
    }

    /// False for a function such as `Ring.empty`, which only its full name can call.
    fn takes_receiver(&mut self, member: &Member) -> bool {
        let MemberKind::Method(method) = member.kind else { return true };
        let Some(function) = self.scheme(method).and_then(|scheme| self.types.as_function(scheme.ty)) else {
            return true;
        };
        let first = function.parameters.first();
        first.is_some_and(|&first| member.path.iter().any(|&ty| self.can_receive(ty, first)))
    }
}
