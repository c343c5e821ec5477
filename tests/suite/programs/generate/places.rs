//! The locations that can be reached from the variables in scope.

use super::{Access, Generator, Variable};
use crate::programs::tree::{Expr, Name, Op};
use crate::programs::types::{Data, Kind, PAIR, Role, Type, WORD};

#[derive(Clone)]
pub struct Path {
    root: (Name, Type),
    steps: Vec<(Op, Type)>,
    pub ty: Type,
    pub access: Access,
    pub can_be_borrowed: bool,
    /// The integer type that it holds, if it is a bitfield.
    pub narrowed: Option<Type>,
    variant: Option<usize>,
}

impl Path {
    /// Whether it is a sequence whose elements can be assigned.
    pub fn has_mutable_elements(&self) -> bool {
        match self.ty {
            Type::Array(..) => self.access != Access::Read,
            Type::Vector(is_mutable, _) | Type::Slice(is_mutable, _) => is_mutable,
            _ => false,
        }
    }

    pub fn is_within(&self, outer: &Path) -> bool {
        self.root == outer.root && self.steps.starts_with(&outer.steps)
    }

    /// Whether it lies in its variable, not behind a reference.
    pub fn is_in_place(&self, data: &[Data]) -> bool {
        let mut passed =
            [&self.root.1].into_iter().chain(self.steps.iter().map(|step| &step.1)).rev().skip(1);
        passed.all(|ty| {
            matches!(ty, Type::Array(..)) || matches!(ty, Type::Data(index, _) if !data[*index].is_boxed)
        })
    }

    pub fn variable(&self) -> Name {
        self.root.0
    }

    pub fn can_be_assigned(&self) -> bool {
        self.access != Access::Read && self.variant.is_none()
    }
}

/// A closure that could come to hold one of these might hold itself, and never be freed.
pub fn may_be_closure(ty: &Type) -> bool {
    matches!(ty, Type::Function(..) | Type::Parameter(_))
}

pub fn is_counted(ty: &Type) -> bool {
    !matches!(
        ty,
        Type::Unit | Type::Bool | Type::Char | Type::Int(_) | Type::Float | Type::Double | Type::Array(..)
    )
}

impl Generator {
    /// Whether assignment can put something that passes the test where a location of this type reaches it.
    pub(super) fn may_come_to_hold(&self, ty: &Type, is_mutable: bool, test: fn(&Type) -> bool) -> bool {
        self.parts(ty, is_mutable).iter().any(|(part, is_mutable)| *is_mutable && test(part))
    }

    /// Prefers newer variables.
    pub(super) fn path(&mut self, test: impl Fn(&Path) -> bool) -> Option<Path> {
        self.path_from(|variable| !variable.ty.is_special(), test)
    }

    pub(super) fn path_from(
        &mut self,
        is_root: impl Fn(&Variable) -> bool,
        test: impl Fn(&Path) -> bool,
    ) -> Option<Path> {
        let mut paths = Vec::new();
        for Variable { name, ty, access, variant, .. } in
            self.context.variables.iter().filter(|it| is_root(it))
        {
            let (root, steps, ty) = ((*name, ty.clone()), Vec::new(), ty.clone());
            let path = Path {
                root,
                steps,
                ty,
                access: *access,
                can_be_borrowed: true,
                narrowed: None,
                variant: *variant,
            };
            self.extend(path, &mut paths);
        }
        paths.retain(test);
        let count = paths.len();
        (count > 0).then(|| paths.swap_remove(self.rng.usize(..count).max(self.rng.usize(..count))))
    }

    fn extend(&self, path: Path, found: &mut Vec<Path>) {
        let step = |op: Op, ty: Type, access| {
            let steps = [&path.steps[..], &[(op, ty.clone())]].concat();
            Path {
                root: path.root.clone(),
                steps,
                ty,
                access,
                can_be_borrowed: true,
                narrowed: None,
                variant: None,
            }
        };
        let declared = |is_mutable: bool| if is_mutable { Access::Declared } else { Access::Read };
        match &path.ty {
            _ if path.steps.len() == if matches!(path.root.1, Type::Device(_)) { 6 } else { 3 } => {}
            Type::Array(element, _) => self.extend(step(Op::Index, (**element).clone(), path.access), found),
            Type::Boxed(is_mutable, target) => {
                self.extend(step(Op::Deref, (**target).clone(), declared(*is_mutable)), found)
            }
            Type::Pointer(target) | Type::Device(target) => {
                self.extend(step(Op::Deref, (**target).clone(), Access::Declared), found);
                // It may not outlive what it points at, so it is never copied.
                return;
            }
            Type::Data(index, arguments) => {
                let data = &self.program.data[*index];
                let variant = path.variant.or((data.kind == Kind::Struct).then_some(0));
                let fields =
                    variant.into_iter().flat_map(|variant| data.variants[variant].fields.iter().enumerate());
                for (position, field) in
                    fields.filter(|(_, field)| matches!(field.role, Role::Data | Role::Discriminant(_)))
                {
                    let inherits = !data.is_boxed && (*index == PAIR || path.access == Access::Declared);
                    let access =
                        if inherits && !field.is_mutable { path.access } else { declared(field.is_mutable) };
                    let op = Op::Field(variant.unwrap_or(0), position);
                    let is_encoded =
                        data.bits.is_some() || field.width.or(field.offset).is_some() || field.is_big_endian;
                    let part = Path {
                        can_be_borrowed: !is_encoded && data.attribute != "@packed ",
                        narrowed: field.narrowed().map(Type::Int),
                        ..step(op, field.ty.with(arguments), access)
                    };
                    self.extend(part, found);
                }
            }
            ty => {
                let access = declared(path.has_mutable_elements());
                ty.element()
                    .into_iter()
                    .for_each(|element| self.extend(step(Op::Index, element, access), found))
            }
        }
        found.push(path);
    }

    pub(super) fn place(&mut self, path: &Path, depth: u32) -> Expr {
        let root = Expr::variable(path.root.0, &path.root.1);
        path.steps.iter().fold(root, |base, (op, ty)| {
            let index = (*op == Op::Index).then(|| self.index_into(&base, depth));
            op.clone().of(ty, [base].into_iter().chain(index).collect::<Vec<_>>())
        })
    }

    /// Mostly in range, and often provably so.
    pub(super) fn index_into(&mut self, sequence: &Expr, depth: u32) -> Expr {
        let counters = self.context.variables.iter().filter(|variable| variable.is_counter);
        let counters: Vec<Expr> = counters.map(|counter| Expr::variable(counter.name, &counter.ty)).collect();
        let length = if let Type::Array(_, length) = sequence.ty { length as i128 } else { 2 };
        match (self.pick(&counters), self.rng.u32(..16)) {
            (Some(counter), 0..=8) => counter.convert(&WORD),
            (Some(counter), 9) => {
                counter.convert(&WORD).infix(self.among(&["+", "-", ">>"]), Expr::integer(&WORD, 1))
            }
            (_, 10..=12) => self.expr(&WORD, depth).infix("%", Expr::integer(&WORD, length)),
            (_, 13) if matches!(sequence.op, Op::Variable(_)) => {
                self.expr(&WORD, depth).infix("%", Op::Length.of(&WORD, [sequence.clone()]))
            }
            (_, 14) if self.one_in(3) => self.expr(&WORD, depth).infix("&", Expr::integer(&WORD, length)),
            _ => Expr::integer(&WORD, self.rng.i128(0..length)),
        }
    }

    pub(super) fn read(&mut self, ty: &Type, depth: u32) -> Option<Expr> {
        let path = self.path(|path| path.ty == *ty)?;
        Some(self.place(&path, depth))
    }

    /// A value for a location. A literal must fit a bitfield, while anything else is truncated.
    pub(super) fn value_for(&mut self, ty: &Type, narrowed: Option<Type>, depth: u32) -> Expr {
        match narrowed {
            Some(narrow) if depth == 0 || self.one_in(3) => Expr { ty: ty.clone(), ..self.literal(&narrow) },
            Some(_) => self.expr(ty, depth).through("same"),
            None => self.expr(ty, depth),
        }
    }
}
