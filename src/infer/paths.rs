//! Locations as paths from a variable or a reference.

use super::Inferrer;
use super::member::{Member, MemberKind, NoMember};
use crate::hir::{AdtId, DefId, ExprId, ExprKind, FieldRole, LocalId, TypeHead};
use crate::types::{Con, TypeId, Types};

/// A location, as unboxed steps from the start of a variable or of what a reference points at.
#[derive(Clone)]
pub struct Path {
    pub root: Root,
    pub ty: TypeId,
    pub steps: Vec<Step>,
}

#[derive(Clone, Copy)]
pub enum Root {
    Local(LocalId),
    Global(DefId),
    /// Behind a reference or borrow of this type.
    Behind(TypeId),
    Temporary,
}

#[derive(Clone, Copy)]
pub enum Step {
    Field { adt: AdtId, variant: usize, field: usize },
    Element,
}

impl Path {
    pub fn then(mut self, step: Step) -> Path {
        self.steps.push(step);
        self
    }
}

impl Inferrer<'_> {
    pub(super) fn is_location(&self, id: ExprId) -> bool {
        self.tables.is_location(self.program, id)
    }

    /// `Err` gives the variable that must be known first.
    pub(super) fn path(&mut self, place: ExprId, force: bool) -> Result<Path, TypeId> {
        let place = self.program.bare(place);
        let start = |root, ty| Ok(Path { root, ty, steps: Vec::new() });
        let own = self.tables[place];
        match self.expr(place).kind {
            _ if self.tables.is_projected(place) => start(Root::Temporary, own),
            _ if self.tables.is_dereferenced(place) => {
                start(Root::Behind(self.types.apply(Con::ByRef, &[own])), own)
            }
            ExprKind::Local(local) if self.tables[local].by_reference => {
                let ty = self.tables[local].ty();
                start(Root::Behind(self.types.apply(Con::ByRef, &[ty])), ty)
            }
            ExprKind::Local(local) => start(Root::Local(local), self.tables[local].ty()),
            ExprKind::Global(definition) => start(Root::Global(definition), own),
            ExprKind::Deref(base) => {
                let reference = self.tables[base];
                match self.types.unknown(reference) {
                    Some(variable) => Err(variable),
                    None => {
                        let steps = self
                            .sole_field(base)
                            .map(|(adt, _)| Step::Field { adt, variant: 0, field: 0 })
                            .into_iter()
                            .collect();
                        Ok(Path {
                            root: Root::Behind(reference),
                            ty: self.types.pointee(reference).unwrap_or(Types::ERROR),
                            steps,
                        })
                    }
                }
            }
            ExprKind::Member { base, ref name } => match self.find_member(self.tables[base], **name) {
                Ok(Member { path: types, kind: MemberKind::Field(adt, field) }) => {
                    let path = self.base_path(base, &types, force)?;
                    Ok(path.then(Step::Field { adt, variant: 0, field }))
                }
                Err(NoMember::Waiting(variable)) if !force => Err(variable),
                Err(NoMember::Waiting(_)) => {
                    if let Some(local) = self.program.root_local(base) {
                        self.tables[local].may_change = true;
                    }
                    start(Root::Behind(self.tables[base]), own)
                }
                _ => start(Root::Temporary, own),
            },
            ExprKind::VariantField { base, adt, ref fields } => {
                let mut types = self.types.path_to_elements(self.tables[base]);
                types.truncate(2);
                let variants = &self.program.adts[adt].variants;
                // Of the variants it may be, one that forbids the write decides.
                let is_fixed = |&&(variant, field): &&(usize, usize)| {
                    variants[variant].fields[field].info.role != FieldRole::Data
                };
                let (variant, field) = *fields.iter().find(is_fixed).unwrap_or(&fields[0]);
                Ok(self.base_path(base, &types, force)?.then(Step::Field { adt, variant, field }))
            }
            ExprKind::Index { mut base, .. } => {
                while let ExprKind::Slice { base: sliced, .. } = self.expr(self.program.bare(base)).kind {
                    base = sliced;
                }
                let types = self.types.path_to_elements(self.tables[base]);
                let owner = types[types.len() - 1];
                if let Some(lanes) = self.lanes_step(owner) {
                    return Ok(self.base_path(base, &types, force)?.then(lanes).then(Step::Element));
                }
                let is_array = self.types.core_con(owner) == Some(Con::Named(TypeHead::Array));
                let path = if is_array {
                    self.base_path(base, &types, force)?
                } else {
                    start(Root::Temporary, owner)?
                };
                self.element_path(path, owner)
            }
            _ => start(Root::Temporary, own),
        }
    }

    fn base_path(&mut self, base: ExprId, types: &[TypeId], force: bool) -> Result<Path, TypeId> {
        let temporary = Path { root: Root::Temporary, ty: types[0], steps: Vec::new() };
        let path = if types.len() == 1 { self.path(base, force)? } else { temporary };
        Ok(self.follow(path, types))
    }

    /// The location reached by dereferencing each of `types` but the last.
    pub(super) fn follow(&self, path: Path, types: &[TypeId]) -> Path {
        match *types {
            [.., reference, ty] => Path { root: Root::Behind(reference), ty, steps: Vec::new() },
            _ => path,
        }
    }

    pub(super) fn element_path(&self, path: Path, owner: TypeId) -> Result<Path, TypeId> {
        match self.types.core_con(owner) {
            None => Err(self.types.core(owner)),
            Some(Con::Named(TypeHead::Array)) => Ok(path.then(Step::Element)),
            _ => Ok(Path {
                root: Root::Behind(owner),
                ty: self.types.element(owner).unwrap_or(Types::ERROR),
                steps: Vec::new(),
            }),
        }
    }

    /// The type of the root, and after each step.
    pub(super) fn step_types(&mut self, path: &Path) -> Vec<TypeId> {
        let mut types = vec![path.ty];
        for &step in &path.steps {
            types.push(self.step_type(types[types.len() - 1], step));
        }
        types
    }

    /// The type of a field, as it lies in a location of type `whole`.
    pub fn type_of_field(&mut self, whole: TypeId, variant: usize, field: usize) -> TypeId {
        let Some((adt, _)) = self.types.as_adt(whole) else { return Types::ERROR };
        self.step_type(whole, Step::Field { adt, variant, field })
    }

    /// The step from a `simd` to the array of its lanes, which indexing takes unasked.
    pub(super) fn lanes_step(&self, ty: TypeId) -> Option<Step> {
        let Con::Named(TypeHead::Adt(adt)) = self.types.core_con(ty)? else { return None };
        self.program.adts[adt].attributes.is_simd.then_some(Step::Field { adt, variant: 0, field: 0 })
    }

    /// The same for an element or a lane. Only an array's elements lie in it.
    pub fn type_of_element(&mut self, owner: TypeId) -> Option<TypeId> {
        let owner = self.lanes_step(owner).map_or(owner, |lanes| self.step_type(owner, lanes));
        match self.types.core_con(owner) {
            Some(Con::Named(TypeHead::Array)) => Some(self.step_type(owner, Step::Element)),
            _ => self.types.element(owner),
        }
    }

    pub(super) fn step_type(&mut self, whole: TypeId, step: Step) -> TypeId {
        match (step, self.types.core_view(whole)) {
            (Step::Field { adt, variant, field }, Some((Con::Named(TypeHead::Adt(own)), arguments)))
                if own == adt =>
            {
                let part = self.field_type(adt, &arguments, variant, field);
                self.types.qualified_like(whole, part)
            }
            (Step::Element, Some((Con::Named(TypeHead::Array), _))) => self.types.part(whole, 0),
            _ => Types::ERROR,
        }
    }
}
