//! Every assignment, operation, call and branch gets values of the types that it needs.
//!
//! Only the blocks that can be reached are checked. After a `return`, lowering stands `()` in for any value.

use super::{LocatedComplaint, Verdict, VerifiedCode, check_block, require};
use crate::mir::cfg::reverse_postorder;
use crate::mir::*;
use rustc_hash::FxHashSet;

/// The pairs of distinct types that have been found to have the same values.
pub type AlikeTypes = FxHashSet<(Ty, Ty)>;

pub fn check(program: &Program, function: &Function, alike: &mut AlikeTypes) -> LocatedComplaint {
    let mut typing = Typing { program, types: &program.types, function, alike };
    reverse_postorder(function).into_iter().try_for_each(|block| {
        check_block(function, block, |code| {
            code.try_parts(|part| {
                if let Part::Operand(Operand::Constant(constant)) = part {
                    typing.constant(constant)
                } else {
                    Ok(())
                }
            })?;
            match code {
                VerifiedCode::Statement(statement) => typing.statement(&statement.kind),
                VerifiedCode::Terminator(terminator) => typing.terminator(&terminator.kind),
            }
        })
    })
}

struct Typing<'a> {
    program: &'a Program,
    types: &'a Types,
    function: &'a Function,
    alike: &'a mut AlikeTypes,
}

impl<'a> Typing<'a> {
    fn statement(&mut self, statement: &StatementKind) -> Verdict {
        match statement {
            StatementKind::Assign(place, value) => self.rvalue(value, self.place(place)),
            StatementKind::WriteRegister(place, value) => self.expect_operand(value, self.place(place)),
            StatementKind::Free(object) | StatementKind::Retain(object, _) => {
                self.expect_counted(self.operand(object))
            }
            StatementKind::Asm { .. }
            | StatementKind::Fence(_)
            | StatementKind::Drop(_)
            | StatementKind::Forget(_) => Ok(()),
        }
    }

    /// `ty` is the type of the place that is assigned.
    fn rvalue(&mut self, value: &Rvalue, ty: Ty) -> Verdict {
        let (types, kind) = (self.types, self.types.kind(ty));
        match value {
            Rvalue::Use(operand) => self.expect_operand(operand, ty),
            Rvalue::Duplicate(place) | Rvalue::ReadRegister(place) => self.expect(self.place(place), ty),
            Rvalue::Unary(_, operand) => {
                self.expect_scalar(ty)?;
                self.expect_operand(operand, ty)
            }
            Rvalue::Binary(operation, left, right) => self.binary(*operation, self.operand(left), right, ty),
            Rvalue::Convert(operand) => self.expect_scalar(self.operand(operand)).and(self.expect_scalar(ty)),
            // Sizes are `layout`'s to know, and it checks them.
            Rvalue::Transmute(_) => Ok(()),
            Rvalue::Aggregate { variant, fields } => {
                let declared = self.variant(ty, *variant)?.fields.iter().map(|field| field.ty);
                self.expect_operands(fields, declared)
            }
            Rvalue::Array(elements) => {
                let &TyKind::Array(element, length) = kind else { return self.refuse(ty, "an array") };
                self.expect_operands(elements, std::iter::repeat_n(element, length as usize))
            }
            Rvalue::Repeat(operand) => {
                let &TyKind::Array(element, _) = kind else { return self.refuse(ty, "an array") };
                self.expect_operand(operand, element)
            }
            Rvalue::Tag(place) => {
                let union = self.place(place);
                self.expect_that(types.adt(union).is_some_and(Adt::has_variants), union, "a union")?;
                self.expect_that(matches!(kind, TyKind::Int(_)), ty, "an integer")
            }
            Rvalue::Length(place) => self.element(self.place(place)).and(self.expect(Types::WORD, ty)),
            Rvalue::Borrow { place, .. } => {
                let &TyKind::Ref(referent) = kind else { return self.refuse(ty, "a borrow") };
                self.expect(self.place(place), referent)
            }
            Rvalue::Slice { place, start, end, .. } => {
                let &TyKind::Slice(element) = kind else { return self.refuse(ty, "a slice") };
                self.expect(self.element(self.place(place))?, element)?;
                self.expect_operand(start, Types::WORD).and(self.expect_operand(end, Types::WORD))
            }
            Rvalue::Overlay { borrow, length, .. } => {
                let borrow = self.operand(borrow);
                self.expect_that(matches!(kind, TyKind::Slice(_)), ty, "a slice")?;
                self.expect_that(types.is_borrow(borrow), borrow, "a borrow")?;
                self.expect_operand(length, Types::WORD)
            }
            Rvalue::SliceAt(pointer, length) => {
                let pointer = self.operand(pointer);
                self.expect_that(matches!(kind, TyKind::Slice(_)), ty, "a slice")?;
                self.expect_that(matches!(types.kind(pointer), TyKind::Ptr(_)), pointer, "a pointer")?;
                self.expect_operand(length, Types::WORD)
            }
            Rvalue::Address(_) => self.expect_that(
                ty == Types::WORD || matches!(kind, TyKind::Ptr(_) | TyKind::Mmio(_)),
                ty,
                "an address",
            ),
            Rvalue::LoadBytes(place) => self.expect(self.place(place), Types::BYTE),
            Rvalue::StoreBytes(place, _) => {
                self.expect(self.place(place), Types::BYTE).and(self.expect(Types::UNIT, ty))
            }
            Rvalue::Atomic { operation, place, operands, ordering: _ } => {
                let atomic = self.place(place);
                let &TyKind::Atomic(contents) = types.kind(atomic) else {
                    return self.refuse(atomic, "an atomic");
                };
                let count = 1 + usize::from(*operation == AtomicOp::CompareExchange)
                    - usize::from(*operation == AtomicOp::Load);
                self.expect_operands(operands, std::iter::repeat_n(contents, count))?;
                self.expect(if *operation == AtomicOp::Store { Types::UNIT } else { contents }, ty)
            }
            Rvalue::Allocate { length, storage: _ } => {
                self.expect_counted(ty)?;
                self.expect_operands(length.as_slice(), types.element(ty).map(|_| Types::WORD).into_iter())
            }
            Rvalue::IsNull(object) | Rvalue::Release(object, _) => {
                self.expect_counted(self.operand(object)).and(self.expect(Types::BOOL, ty))
            }
            Rvalue::Measure(..) => self.expect(Types::WORD, ty),
            Rvalue::Closure(id, environment) => {
                let closure = &self.program.closures[*id];
                self.expect_operand(environment, closure.environment).and(self.expect(closure.signature, ty))
            }
            Rvalue::Object(id, reference) => {
                let implementation = &self.program.implementations[*id];
                self.expect_operand(reference, implementation.target)
                    .and(self.expect(implementation.object, ty))
            }
            Rvalue::Caught => self.expect_exception(ty),
            Rvalue::LinkDead { object, rest } => {
                self.expect_counted(self.operand(object))?;
                self.expect_operand(rest, Types::WORD).and(self.expect(Types::WORD, ty))
            }
            Rvalue::NextDead(object) => {
                self.expect_counted(self.operand(object)).and(self.expect(Types::WORD, ty))
            }
        }
    }

    fn binary(&mut self, operation: BinaryOp, left: Ty, right: &Operand, ty: Ty) -> Verdict {
        use BinaryOp::*;
        let (second, result) = match operation {
            Add | Subtract | Multiply | Divide | Remainder | And | Or | Xor => (left, left),
            ShiftLeft | ShiftRight | RotateLeft | RotateRight => (Types::WORD, left),
            AddOverflows | SubtractOverflows | MultiplyOverflows | Equal | NotEqual | Less | LessOrEqual
            | Greater | GreaterOrEqual => (left, Types::BOOL),
        };
        if operation != Equal || !self.types.is_counted_reference(left) {
            self.expect_scalar(left)?;
        }
        self.expect_operand(right, second).and(self.expect(result, ty))
    }

    fn terminator(&mut self, terminator: &TerminatorKind) -> Verdict {
        match terminator {
            TerminatorKind::If { condition, .. } => self.expect_operand(condition, Types::BOOL),
            TerminatorKind::Switch { value, cases, .. } => {
                let ty = self.operand(value);
                self.expect_that(
                    self.is_discrete(ty) && !self.types.is_128_bit(ty),
                    ty,
                    "an integer of up to 64 bits",
                )?;
                distinct(cases.iter().map(|case| case.0))
            }
            TerminatorKind::SwitchVariant { place, cases, .. } => {
                cases.iter().try_for_each(|case| self.variant(self.place(place), case.0).map(drop))?;
                distinct(cases.iter().map(|case| case.0.into()))
            }
            TerminatorKind::Call { callee, arguments, destination, .. } => {
                self.call(callee, arguments, self.place(destination))
            }
            TerminatorKind::Throw { exception, .. } => self.expect_exception(self.operand(exception)),
            TerminatorKind::Catch { handler, .. } => {
                let first = self.function.blocks[*handler].statements.first().map(|first| &first.kind);
                let takes_it = matches!(first, Some(StatementKind::Assign(_, Rvalue::Caught)));
                require(takes_it, || "a handler must start with `Caught`".into())
            }
            TerminatorKind::Goto(_)
            | TerminatorKind::Return
            | TerminatorKind::Unreachable
            | TerminatorKind::Fault { .. }
            | TerminatorKind::Resume => Ok(()),
        }
    }

    fn call(&mut self, callee: &Callee, arguments: &[Operand], destination: Ty) -> Verdict {
        let program = self.program;
        let (function, receivers) = match *callee {
            Callee::Function(id) => (&program.functions[id], 0),
            Callee::Closure(local) => {
                let ty = self.function.locals[local].ty;
                let TyKind::Function(signature) = self.types.kind(ty) else {
                    return self.refuse(ty, "a function");
                };
                self.expect_operands(arguments, signature.parameters.iter().copied())?;
                return self.expect(signature.result, destination);
            }
            Callee::Method { object, method } => {
                let ty = self.function.locals[object].ty;
                self.expect_that(
                    self.types.adt(ty).is_some_and(|adt| adt.kind == AdtKind::Object),
                    ty,
                    "an object",
                )?;
                // Only an implementation shows the types of the methods.
                let Some(example) = program.implementations.iter().find(|it| it.object == ty) else {
                    return Ok(());
                };
                let id = example
                    .methods
                    .get(method as usize)
                    .ok_or_else(|| format!("there is no method {method}"))?;
                (&program.functions[*id], 1)
            }
        };
        let parameters = function.locals.raw[..=function.parameter_count].iter().skip(1 + receivers);
        self.expect_operands(arguments, parameters.map(|local| local.ty))?;
        self.expect(function.locals[Function::RESULT].ty, destination)
    }

    fn constant(&mut self, &Constant { ty, ref value }: &Constant) -> Verdict {
        match value {
            Value::Zero | Value::Undefined => Ok(()),
            Value::Int(_) => self.expect_that(self.is_discrete(ty), ty, "an integer"),
            Value::Float(_) => {
                self.expect_that(matches!(self.types.kind(ty), TyKind::Float(_)), ty, "a float")
            }
            Value::String(_) | Value::Bytes(_) => {
                self.expect_counted(ty).and(self.expect(self.element(ty)?, Types::BYTE))
            }
            Value::Closure(id) => self.expect(self.program.closures[*id].signature, ty),
            Value::Address(_) => self.expect(Types::WORD, ty),
            Value::Boxed { variant, fields } => {
                let &TyKind::Boxed(contents) = self.types.kind(ty) else { return self.refuse(ty, "a box") };
                let declared = &self.variant(contents, *variant)?.fields;
                require(fields.len() == declared.len(), || {
                    "a static box lacks a field, or has too many".into()
                })?;
                let mut pairs = fields.iter().zip(declared);
                pairs.try_for_each(|(field, declared)| {
                    self.expect(field.ty, declared.ty).and(self.constant(field))
                })
            }
        }
    }

    fn place(&self, place: &Place) -> Ty {
        self.program.place_type(self.function, place)
    }

    fn operand(&self, operand: &Operand) -> Ty {
        self.program.operand_type(self.function, operand)
    }

    fn variant(&self, ty: Ty, variant: u32) -> Verdict<&'a Variant> {
        let found = self.types.adt(ty).and_then(|adt| adt.variants.get(variant as usize));
        found.ok_or_else(|| format!("a `{}` has no variant {variant}", self.types.name(ty)))
    }

    fn element(&self, ty: Ty) -> Verdict<Ty> {
        self.types.element(ty).ok_or_else(|| format!("a `{}` has no elements", self.types.name(ty)))
    }

    fn is_discrete(&self, ty: Ty) -> bool {
        matches!(self.types.kind(ty), TyKind::Int(_) | TyKind::Char | TyKind::Bool)
    }

    /// Types that differ only in the usage of a function, or in a phantom argument, have the same values.
    fn expect(&mut self, found: Ty, expected: Ty) -> Verdict {
        if found != expected
            && self.alike.insert((found, expected))
            && !self.program.are_alike(found, expected)
        {
            return self.refuse(found, &format!("a `{}`", self.types.name(expected)));
        }
        Ok(())
    }

    fn expect_operand(&mut self, operand: &Operand, expected: Ty) -> Verdict {
        self.expect(self.operand(operand), expected)
    }

    fn expect_operands(
        &mut self,
        operands: &[Operand],
        expected: impl ExactSizeIterator<Item = Ty>,
    ) -> Verdict {
        let (given, needed) = (operands.len(), expected.len());
        require(given == needed, || format!("{given} operands are given where {needed} are needed"))?;
        operands.iter().zip(expected).try_for_each(|(operand, ty)| self.expect_operand(operand, ty))
    }

    fn expect_exception(&mut self, ty: Ty) -> Verdict {
        self.expect_that(self.program.runtime.exception == Some(ty), ty, "an exception")
    }

    fn expect_scalar(&self, ty: Ty) -> Verdict {
        self.expect_that(
            self.is_discrete(ty) || matches!(self.types.kind(ty), TyKind::Float(_)),
            ty,
            "a scalar",
        )
    }

    fn expect_counted(&self, ty: Ty) -> Verdict {
        self.expect_that(self.types.is_counted_reference(ty), ty, "a counted reference")
    }

    fn expect_that(&self, holds: bool, found: Ty, expected: &str) -> Verdict {
        if holds { Ok(()) } else { self.refuse(found, expected) }
    }

    fn refuse(&self, found: Ty, expected: &str) -> Verdict {
        Err(format!("a `{}` stands where {expected} is needed", self.types.name(found)))
    }
}

fn distinct(mut cases: impl Iterator<Item = i128>) -> Verdict {
    let mut seen = FxHashSet::default();
    cases.try_for_each(|case| require(seen.insert(case), || format!("the case {case} appears twice")))
}
