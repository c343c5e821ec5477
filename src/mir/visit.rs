//! Walking MIR, and the types of its places and operands.

use super::*;

impl Program {
    pub fn place_type(&self, function: &Function, place: &Place) -> Ty {
        let root = self.root_type(function, place.root);
        place.projections.iter().fold(root, |ty, &projection| self.types.projected(ty, projection))
    }

    pub fn root_type(&self, function: &Function, root: Root) -> Ty {
        match root {
            Root::Local(local) => function.locals[local].ty,
            Root::Global(global) => self.globals[global].ty,
        }
    }

    pub fn operand_type(&self, function: &Function, operand: &Operand) -> Ty {
        match operand {
            Operand::Copy(place) => self.place_type(function, place),
            Operand::Move(local) => function.locals[*local].ty,
            Operand::Constant(constant) => constant.ty,
        }
    }
}

impl Function {
    /// The callee and the arguments of each direct call.
    pub fn direct_calls(&self) -> impl Iterator<Item = (FunctionId, &[Operand])> {
        self.blocks.iter().filter_map(|block| match &block.terminator.kind {
            TerminatorKind::Call { callee: Callee::Function(callee), arguments, .. } => {
                Some((*callee, &arguments[..]))
            }
            TerminatorKind::Call { .. }
            | TerminatorKind::Goto(_)
            | TerminatorKind::If { .. }
            | TerminatorKind::Switch { .. }
            | TerminatorKind::SwitchVariant { .. }
            | TerminatorKind::Return
            | TerminatorKind::Unreachable
            | TerminatorKind::Throw { .. }
            | TerminatorKind::Fault { .. }
            | TerminatorKind::Catch { .. }
            | TerminatorKind::Resume => None,
        })
    }
}

impl Types {
    pub fn projected(&self, ty: Ty, projection: Projection) -> Ty {
        let part = match projection {
            Projection::Deref => self.pointee(ty),
            Projection::Index(_) | Projection::ConstantIndex(_) => self.element(ty),
            Projection::Field { variant, field } => {
                self.adt(ty).map(|adt| adt.variants[variant as usize].fields[field as usize].ty)
            }
        };
        part.unwrap_or_else(|| panic!("no {projection:?} of {}", self.name(ty)))
    }
}

/// Defines a walk twice: over shared references and over mutable ones.
macro_rules! walks {
    ($part:ident, $parts:ident, $successors:ident $(, $mutable:tt)?) => {
        /// Something that a statement or terminator mentions. The reads come before the write.
        pub enum $part<'a> {
            Operand(&'a $($mutable)? Operand),
            /// A place that is looked at, or accessed in part, but not as an operand.
            Inspected(&'a $($mutable)? Place),
            /// A place whose address is taken.
            Borrowed(&'a $($mutable)? Place),
            Assigned(&'a $($mutable)? Place),
            /// An output of `asm`.
            Output(&'a $($mutable)? Local),
            /// A local that is dropped, forgotten, or taken over by a dynamic call.
            Ended(&'a $($mutable)? Local),
        }

        impl Rvalue {
            pub fn $parts<'a>(&'a $($mutable)? self, visit: &mut impl FnMut($part<'a>)) {
                match self {
                    Rvalue::Use(operand)
                    | Rvalue::Unary(_, operand)
                    | Rvalue::Convert(operand)
                    | Rvalue::Transmute(operand)
                    | Rvalue::Repeat(operand)
                    | Rvalue::Allocate { length: Some(operand), .. }
                    | Rvalue::IsNull(operand)
                    | Rvalue::Closure(_, operand)
                    | Rvalue::Object(_, operand)
                    | Rvalue::Release(operand, _)
                    | Rvalue::NextDead(operand) => visit($part::Operand(operand)),
                    Rvalue::Binary(_, first, second)
                    | Rvalue::SliceAt(first, second)
                    | Rvalue::Overlay { borrow: first, length: second, .. }
                    | Rvalue::LinkDead { object: first, rest: second } => {
                        visit($part::Operand(first));
                        visit($part::Operand(second));
                    }
                    Rvalue::Aggregate { fields: operands, .. } | Rvalue::Array(operands) => {
                        operands.into_iter().map($part::Operand).for_each(visit)
                    }
                    Rvalue::Tag(place)
                    | Rvalue::Length(place)
                    | Rvalue::LoadBytes(place)
                    | Rvalue::ReadRegister(place)
                    | Rvalue::Duplicate(place) => visit($part::Inspected(place)),
                    Rvalue::Borrow { place, .. } | Rvalue::Address(place) => visit($part::Borrowed(place)),
                    Rvalue::Slice { place, start, end, .. } => {
                        visit($part::Operand(start));
                        visit($part::Operand(end));
                        visit($part::Borrowed(place));
                    }
                    Rvalue::StoreBytes(place, operand) => {
                        visit($part::Operand(operand));
                        visit($part::Borrowed(place));
                    }
                    Rvalue::Atomic { place, operands, .. } => {
                        operands.into_iter().map($part::Operand).for_each(&mut *visit);
                        visit($part::Borrowed(place));
                    }
                    Rvalue::Allocate { length: None, .. } | Rvalue::Measure(..) | Rvalue::Caught => {}
                }
            }
        }

        impl Statement {
            pub fn $parts<'a>(&'a $($mutable)? self, visit: &mut impl FnMut($part<'a>)) {
                match &$($mutable)? self.kind {
                    StatementKind::Assign(place, value) => {
                        value.$parts(visit);
                        visit($part::Assigned(place));
                    }
                    StatementKind::WriteRegister(place, operand) => {
                        visit($part::Operand(operand));
                        visit($part::Inspected(place));
                    }
                    StatementKind::Asm { inputs, outputs, .. } => {
                        inputs.into_iter().map($part::Operand).for_each(&mut *visit);
                        outputs.into_iter().map($part::Output).for_each(visit);
                    }
                    StatementKind::Free(operand) | StatementKind::Retain(operand, _) => visit($part::Operand(operand)),
                    StatementKind::Drop(local) | StatementKind::Forget(local) => visit($part::Ended(local)),
                    StatementKind::Fence(_) => {}
                }
            }
        }

        impl Terminator {
            /// `Return` reads the result without mentioning it.
            pub fn $parts<'a>(&'a $($mutable)? self, visit: &mut impl FnMut($part<'a>)) {
                match &$($mutable)? self.kind {
                    TerminatorKind::If { condition: operand, .. }
                    | TerminatorKind::Switch { value: operand, .. }
                    | TerminatorKind::Throw { exception: operand, .. } => visit($part::Operand(operand)),
                    TerminatorKind::SwitchVariant { place, .. } => visit($part::Inspected(place)),
                    TerminatorKind::Call { callee, arguments, destination, .. } => {
                        if let Callee::Closure(local) | Callee::Method { object: local, .. } = callee {
                            visit($part::Ended(local));
                        }
                        arguments.into_iter().map($part::Operand).for_each(&mut *visit);
                        visit($part::Assigned(destination));
                    }
                    TerminatorKind::Goto(_)
                    | TerminatorKind::Return
                    | TerminatorKind::Unreachable
                    | TerminatorKind::Fault { .. }
                    | TerminatorKind::Catch { .. }
                    | TerminatorKind::Resume => {}
                }
            }

            /// Every block that may follow, the `unwind` one last.
            pub fn $successors<'a>(&'a $($mutable)? self, visit: &mut impl FnMut(&'a $($mutable)? BlockId)) {
                match &$($mutable)? self.kind {
                    TerminatorKind::Goto(next) => visit(next),
                    TerminatorKind::If { then, otherwise, .. } => [then, otherwise].into_iter().for_each(visit),
                    TerminatorKind::Switch { cases, otherwise, .. } => {
                        cases.into_iter().map(|(_, block)| block).chain([otherwise]).for_each(visit)
                    }
                    TerminatorKind::SwitchVariant { cases, otherwise, .. } => {
                        cases.into_iter().map(|(_, block)| block).chain(otherwise).for_each(visit)
                    }
                    TerminatorKind::Call { next, unwind, .. } | TerminatorKind::Catch { handler: next, unwind, .. } => {
                        [next].into_iter().chain(unwind).for_each(visit)
                    }
                    TerminatorKind::Throw { unwind, .. } | TerminatorKind::Fault { unwind, .. } => {
                        unwind.into_iter().for_each(visit)
                    }
                    TerminatorKind::Return | TerminatorKind::Unreachable | TerminatorKind::Resume => {}
                }
            }
        }

        impl Block {
            pub fn $parts<'a>(&'a $($mutable)? self, visit: &mut impl FnMut($part<'a>)) {
                for statement in &$($mutable)? self.statements {
                    statement.$parts(visit);
                }
                self.terminator.$parts(visit);
            }
        }
    };
}

walks!(Part, parts, successors);
walks!(PartMut, parts_mut, successors_mut, mut);
