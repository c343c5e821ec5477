//! Register blocks: the structs and arrays inside an `mmio`.
//!
//! ```text
//! def start(channel : mmio(Channel)) = channel.go := 1
//! def run(dma : mmio(Dma)) = start(dma.channels[2])
//! ```
//!
//! `start` expects an `mmio`, so `dma.channels[2]` is *projected*: it gives its own address, and reads nothing.
//! Where a `Channel` is expected, the block is read whole. A `def` expects neither, so it must say which is meant.

use super::member::{Member, MemberKind};
use super::{Inferrer, codes};
use crate::base::diagnostics::Diagnostic;
use crate::hir::{AdtKind, ExprId, ExprKind, Name, PatternId, PatternKind, TypeHead, TypeKind};
use crate::types::{Con, Substitution, TypeId};

const MMIO: Con = Con::Named(TypeHead::Mmio);

impl Inferrer<'_> {
    /// If `wanted` is an `mmio` and the expression is a block, makes it an `mmio` too.
    pub(super) fn project(&mut self, id: ExprId, wanted: TypeId) {
        if let Some(target) = self.types.argument_of(MMIO, wanted)
            && self.program.inside(id).is_none()
            && self.is_struct_or_array(self.tables[id])
            && self.lies_in_device(id, None)
        {
            self.tables[id] = self.mmio_of_block(self.tables[id], target);
            self.tables.set_projected(id);
        }
    }

    /// A method whose `self` is an `mmio` expects one of its receiver.
    pub(super) fn project_receiver(&mut self, receiver: ExprId, name: Name) {
        if let Ok(Member { kind: MemberKind::Method(method), .. }) =
            self.find_member(self.tables[receiver], name)
            && self.lies_in_device(receiver, None)
            && let Some(function) = self.scheme(method).and_then(|scheme| self.types.as_function(scheme.ty))
            && let Some(&first) = function.parameters.first()
        {
            self.project(receiver, first);
        }
    }

    /// The type of each element, if a `for` over an array of blocks asks for an `mmio` of each.
    pub(super) fn projected_element(&mut self, pattern: PatternId, items: ExprId) -> Option<TypeId> {
        let PatternKind::Annotated(_, annotation) = &self.program.patterns[pattern].kind else { return None };
        if !matches!(annotation.kind, TypeKind::Named(TypeHead::Mmio, _)) || !self.lies_in_device(items, None)
        {
            return None;
        }
        let own = self.type_of_element(self.tables[items]).filter(|&it| self.is_struct_or_array(it))?;
        let target =
            self.pattern_annotation(pattern).and_then(|wanted| self.types.argument_of(MMIO, wanted))?;
        Some(self.mmio_of_block(own, target))
    }

    /// What a value that is being built expects of its parts: only an `mmio` matters, as nothing else projects.
    pub(super) fn expecting_mmio(&self, expected: Option<TypeId>) -> Option<TypeId> {
        expected.filter(|&ty| self.types.mentions(ty, |con| con == MMIO))
    }

    /// Refuses a binding that names a block and has no annotation. Generic code may do so only when specialised.
    pub fn check_binding_of_block(
        &mut self,
        pattern: Option<PatternId>,
        value: ExprId,
        mut specialisation: Option<&mut Substitution>,
    ) {
        let program = self.program;
        match (pattern.map(|it| &program.patterns[it].kind), &self.expr(value).kind) {
            (Some(PatternKind::Constructor { fields: patterns, .. }), ExprKind::Construct { fields, .. }) => {
                for &(index, pattern) in patterns {
                    for &(_, part) in fields.iter().filter(|field| field.0 == index) {
                        self.check_binding_of_block(Some(pattern), part, specialisation.as_deref_mut());
                    }
                }
                return;
            }
            (Some(&PatternKind::Bind(local)), _) if program.locals[local].name.is_some() => {}
            (Some(_), _) => return,
            (None, _) => {}
        }
        for result in program.results(value) {
            // `device^` says that it reads, and an annotation says what is wanted.
            if matches!(self.expr(result).kind, ExprKind::Member { .. } | ExprKind::Index { .. })
                && self.lies_in_device(result, specialisation.as_deref_mut())
            {
                let ty = self.type_under(self.tables[result], specialisation.as_deref_mut());
                if self.is_block(ty) {
                    return self.report_unannotated_block(result, ty);
                }
            }
        }
    }

    /// Whether this type, inside an `mmio`, is several registers. A `@bits` struct is only one.
    pub(super) fn is_block(&self, ty: TypeId) -> bool {
        self.is_struct_or_array(ty)
            && self.types.as_adt(ty).is_none_or(|(adt, _)| self.constants.bits(adt).is_none())
    }

    /// Whether the last reference on the way to a location is an `mmio`.
    pub(super) fn lies_in_device(
        &mut self,
        mut id: ExprId,
        mut specialisation: Option<&mut Substitution>,
    ) -> bool {
        loop {
            id = self.program.bare(id);
            let kind = &self.expr(id).kind;
            let &(ExprKind::Deref(base) | ExprKind::Member { base, .. } | ExprKind::Index { base, .. }) =
                kind
            else {
                return false;
            };
            let ty = self.type_under(self.tables[base], specialisation.as_deref_mut());
            let path = match *kind {
                _ if self.tables.is_projected(id) => return false,
                ExprKind::Deref(_) => return self.types.core_con(ty) == Some(MMIO),
                ExprKind::Member { ref name, .. } => match self.find_member(ty, **name) {
                    Ok(Member { path, kind: MemberKind::Field(..) }) => path,
                    _ => return false,
                },
                _ => self.types.path_to_elements(ty),
            };
            match path[..] {
                [.., owner] if !self.is_struct_or_array(owner) => return false,
                [.., reference, _] => return self.types.core_con(reference) == Some(MMIO),
                _ => id = base,
            }
        }
    }

    /// The `mmio` type that allows all that a block of this type does.
    pub(super) fn describe_projection(&mut self, block: TypeId) -> String {
        let ty = self.types.apply(MMIO, &[block]);
        let ty = self.types.normalise(ty);
        self.describe(ty)
    }

    fn report_unannotated_block(&mut self, block: ExprId, ty: TypeId) {
        let span = self.expr(block).span;
        let message = format!(
            "{} is a block of registers, so this binding must say whether it is an `mmio` or a copy",
            self.quote(span)
        );
        let (registers, copy) = (self.describe_projection(ty), self.types.plain(ty));
        let help = format!(
            "annotate it with `: {registers}` to use the registers, or with `: {}` to read them all now",
            self.describe(copy)
        );
        self.diagnostics.push(Diagnostic::error(codes::REGISTER_BLOCK, span, message).help(help));
    }

    /// The `mmio` may allow fewer writes than the block, if `target` asks for that, but never more.
    fn mmio_of_block(&mut self, block: TypeId, target: TypeId) -> TypeId {
        let block = self.types.normalise(block);
        let plain = self.types.plain(block);
        let allows_less = self.types.variables(&[target]).is_empty()
            && !self.types.mentions(block, |con| con == Con::Const)
            && self.types.make_compatible(plain, target).is_ok()
            && self.covers(block, target, true);
        self.types.apply(MMIO, &[if allows_less { target } else { block }])
    }

    fn is_struct_or_array(&self, ty: TypeId) -> bool {
        match self.types.core_con(ty) {
            Some(Con::Named(TypeHead::Adt(adt))) => self.program.adts[adt].kind == AdtKind::Struct,
            con => con == Some(Con::Named(TypeHead::Array)),
        }
    }
}
