//! Expressions that compute a value without branching.

use super::builder::{BodyBuilder, truth, unit, word};
use super::codes;
use super::place::Located;
use crate::base::wide_int::WideRange;
use crate::hir::{self, ExprId, ExprKind, Literal};
use crate::infer::{MemberKind, TypeId};
use crate::mir::*;

/// A value that has not been put anywhere yet. It must be, before anything else is emitted.
pub enum Computed {
    Operand(Operand),
    Rvalue(Rvalue),
    Call(Callee, Vec<Operand>),
}

impl BodyBuilder<'_, '_, '_> {
    /// The expression's value, which the operand's user takes over.
    pub fn operand(&mut self, id: ExprId) -> Operand {
        self.at_expr(id, |builder| {
            let (computed, ty) = (builder.evaluate(id), builder.type_of(id));
            builder.hold(computed, ty)
        })
    }

    pub fn hold(&mut self, computed: Computed, ty: Ty) -> Operand {
        if let Computed::Operand(operand) = computed {
            return operand;
        }
        let local = self.temporary(ty);
        self.store(local, computed);
        self.pass_on(local)
    }

    pub fn store(&mut self, destination: Local, computed: Computed) {
        match computed {
            Computed::Operand(_) if self.function.locals[destination].ty == Types::UNIT => {}
            Computed::Operand(operand) => self.assign(destination, Rvalue::Use(operand)),
            Computed::Rvalue(value) => self.assign(destination, value),
            Computed::Call(callee, arguments) => self.emit_call(destination, callee, arguments),
        }
    }

    pub fn evaluate(&mut self, id: ExprId) -> Computed {
        if self.specialiser.stopped {
            return Computed::Operand(unit());
        }
        let ty = self.type_of(id);
        Computed::Operand(match &self.expr(id).kind {
            _ if self.specialiser.typed.is_projected(id) => match self.named_location(id, false) {
                Some(block) => return self.project_block(block),
                None => unit(),
            },
            _ if self.specialiser.typed.is_dereferenced(id) => return self.read_expr(id),
            ExprKind::Literal(_) if self.specialiser.is_abstract(ty) => self.unknown_constant(ty),
            ExprKind::Global(definition) if self.is_opaque_global(id, *definition) => {
                return self.read_expr(id);
            }
            ExprKind::Literal(literal) => Operand::Constant(self.specialiser.literal(*literal, ty)),
            ExprKind::Local(local) if self.specialiser.typed.local(*local).stands_for.is_some() => {
                return self.generic_local(id, *local);
            }
            ExprKind::Global(definition) if !self.specialiser.is_function(*definition) => {
                match self.named_constant(id, *definition) {
                    Some(constant) => Operand::Constant(constant),
                    None => return self.read_expr(id),
                }
            }
            ExprKind::Global(_) | ExprKind::TraitMethod(..) | ExprKind::Lambda(_) => {
                let target = self.known_target(id);
                return self.function_value(target, ty);
            }
            ExprKind::Member { base, name } => return self.member(id, *base, **name),
            ExprKind::Local(_)
            | ExprKind::VariantField { .. }
            | ExprKind::Index { .. }
            | ExprKind::Deref(_) => return self.read_expr(id),
            ExprKind::Slice { base, start, end, is_inclusive } => {
                return Computed::Rvalue(self.slice(id, *base, *start, *end, *is_inclusive));
            }
            ExprKind::Construct { adt, variant, fields } => {
                return self.construct(ty, *adt, *variant, fields);
            }
            ExprKind::Rebuild(rebuild) => return self.rebuild(ty, *rebuild),
            ExprKind::MakeObject(_, target) => return self.make_object(id, *target),
            ExprKind::Call { callee, arguments } => match self.exact_value(id) {
                Some(value) => value,
                None => return self.call(*callee, arguments, ty),
            },
            ExprKind::MethodCall { receiver, name, arguments } => {
                let arguments = self.specialiser.typed.method_arguments(*receiver, arguments);
                let call = self.method_call(id, *receiver, **name, arguments, ty);
                return self.copy_if_location(call, ty);
            }
            ExprKind::Annotated(inner, _) if self.type_of(*inner) != ty && self.types().is_borrow(ty) => {
                let borrow = self.argument(*inner, self.specialiser.typed.expr_type(id), false);
                let borrow = self.keep(borrow);
                Operand::Move(self.freeze_slice(borrow, self.specialiser.typed.expr_type(id)))
            }
            ExprKind::Annotated(inner, _) if self.is_const_slice(self.specialiser.typed.expr_type(id)) => {
                let slice = self.operand(*inner);
                let slice = self.keep(slice);
                Operand::Move(self.freeze_slice(slice, self.specialiser.typed.expr_type(id)))
            }
            ExprKind::Annotated(inner, _) | ExprKind::Unsafe(inner) => return self.evaluate(*inner),
            ExprKind::Assign { place, value } => {
                self.assignment(*place, *value);
                unit()
            }
            ExprKind::Update(call) => {
                self.update(*call);
                unit()
            }
            ExprKind::Not(operand) => {
                let operand = self.operand(*operand);
                self.unary(UnaryOp::Not, operand)
            }
            ExprKind::Array(elements) => return Computed::Rvalue(Rvalue::Array(self.elements(ty, elements))),
            ExprKind::Vector(elements) => self.vector(ty, elements),
            ExprKind::Measure(measure, _) if matches!(**measure, hir::Measure::Length) => {
                self.length_variable(id)
            }
            ExprKind::Measure(measure, _) => return Computed::Rvalue(self.measure(id, measure)),
            ExprKind::AddressOf(place) => return self.address(*place),
            ExprKind::Asm(asm) => self.asm(asm, ty),
            ExprKind::Bytes(bytes) => Operand::constant(ty, Value::Bytes(bytes.clone())),
            ExprKind::Error => unit(),
            _ => {
                if let Some(block) = self.specialiser.hir.format_block(id) {
                    return self.format(block, ty);
                }
                let result = self.temporary(ty);
                self.evaluate_into(result, id);
                self.pass_on(result)
            }
        })
    }

    pub fn operands(&mut self, ids: &[ExprId]) -> Vec<Operand> {
        ids.iter().map(|&id| self.operand(id)).collect()
    }

    fn elements(&mut self, sequence: Ty, ids: &[ExprId]) -> Vec<Operand> {
        let element = self.types().element(sequence).unwrap_or(Types::UNIT);
        ids.iter().map(|&id| self.value_as(id, element)).collect()
    }

    /// A counted object with no contents yet, so that nothing may fail before it is given them.
    pub fn allocate(&mut self, ty: Ty, length: Option<Operand>) -> Local {
        let contents = self.types().pointee(ty).or(self.types().element(ty)).unwrap_or(Types::UNIT);
        if self.usage(contents).no_drop && !self.usage(ty).no_drop {
            let fields = self.fields(contents, 0).into_iter().map(|field| field.ty);
            let is_boxed_struct = self.types().adt(contents).is_some_and(|adt| adt.boxed);
            let held = fields
                .filter(|_| is_boxed_struct)
                .find(|&field| self.usage(field).no_drop)
                .unwrap_or(contents);
            let (shared, usage) = (self.types().name(ty), self.usage(held).name());
            let message = format!(
                "`{shared}` is freely shared, so it can't hold `{}`, which is {usage}",
                self.types().name(held)
            );
            let error = self
                .error(codes::SHARED_RESOURCE, message)
                .note("nobody in particular would have to use it up");
            self.specialiser.report(error.help("`bitc.own` has `own(T)`, a box with a single owner"));
        }
        self.allocate_unchecked(ty, length)
    }

    /// The same, where something other than the reference answers for using the contents up.
    pub fn allocate_unchecked(&mut self, ty: Ty, length: Option<Operand>) -> Local {
        self.specialiser.allocates = true;
        let object = self.compute(ty, Rvalue::Allocate { length, storage: Storage::Heap });
        let failed = self.compute(Types::BOOL, Rvalue::IsNull(Operand::copy(object)));
        let succeeded = self.unary(UnaryOp::Not, Operand::Move(failed));
        self.check(succeeded, Fault::OutOfMemory);
        object
    }

    /// Puts a value in a new box of type `ty`.
    pub fn boxed(&mut self, ty: Ty, contents: Rvalue) -> Operand {
        let object = self.allocate(ty, None);
        self.assign(Place::from(object).deref(), contents);
        self.pass_on(object)
    }

    /// A struct or variant, from all of its fields.
    pub fn aggregate(&mut self, ty: Ty, variant: usize, fields: Vec<Operand>) -> Computed {
        let variant = variant as u32;
        let Some(contents) = self.types().pointee(ty) else {
            return Computed::Rvalue(Rvalue::Aggregate { variant, fields });
        };
        // With nothing in it that could change or die, one box serves every use.
        let is_affine = self.types().adt(contents).is_some_and(|adt| adt.declared_usage == Usage::AFFINE);
        let is_shared = fields.is_empty() && !(is_affine && self.types().properties(contents).finalised);
        Computed::Operand(match is_shared {
            true => Operand::constant(ty, Value::Boxed { variant, fields: Default::default() }),
            false => self.boxed(ty, Rvalue::Aggregate { variant, fields }),
        })
    }

    /// The fields of a struct or variant, through its box.
    pub fn fields(&self, ty: Ty, variant: usize) -> Vec<Field> {
        let adt = self.types().adt(self.types().pointee(ty).unwrap_or(ty));
        adt.and_then(|adt| adt.variants.get(variant))
            .map(|variant| variant.fields.clone())
            .unwrap_or_default()
    }

    fn construct(&mut self, ty: Ty, adt: hir::AdtId, variant: usize, given: &[(usize, ExprId)]) -> Computed {
        let declared = self.fields(ty, variant);
        let mut fields: Vec<Operand> = declared.iter().map(implied_value).collect();
        self.give_fields(&mut fields, &declared, given, !self.specialiser.hir.adts[adt].hidden.is_empty());
        self.aggregate(ty, variant, fields)
    }

    fn rebuild(&mut self, ty: Ty, rebuild: hir::Rebuild) -> Computed {
        let (variant, [given, others]) = self.specialiser.hir.rebuilt_fields(rebuild);
        let declared = self.fields(ty, variant);
        let mut fields: Vec<Operand> = declared.iter().map(implied_value).collect();
        self.give_fields(&mut fields, &declared, given, false);
        let source = self.subject(rebuild.source, &[]);
        let hir = self.specialiser.hir;
        if source.stays()
            && let ExprKind::Construct { adt, .. } = hir.exprs[rebuild.construct].kind
            && hir.adts[adt].usage.no_copy
        {
            let (name, usage) = (self.types().name(ty), self.usage(ty).name());
            let message = format!("`..` would make a second `{name}` from this, but that type is {usage}");
            self.at_expr(rebuild.source, |builder| builder.refuse_source(message));
            return Computed::Operand(Operand::constant(ty, Value::Undefined));
        }
        let mut resources = others.iter().filter_map(|field| declared.get(field.0));
        if let Some(&field) = resources.find(|field| source.stays() && self.usage(field.ty).no_copy) {
            self.at_expr(rebuild.source, |builder| builder.refuse_copy_of_field(field));
            return Computed::Operand(Operand::constant(ty, Value::Undefined));
        }
        // A device may rely on the bits of a register that have no name.
        if self.types().adt(ty).is_some_and(|adt| adt.attributes.bits.is_some()) {
            for index in (0..declared.len()).filter(|&index| declared[index].info.role == FieldRole::Fill) {
                let bits = self.copy_of(&self.field(&source.located, variant, index));
                fields[index] = Operand::Copy(bits.place);
            }
        }
        self.bind_subject(&source, rebuild.pattern);
        self.give_fields(&mut fields, &declared, others, false);
        self.aggregate(ty, variant, fields)
    }

    fn refuse_copy_of_field(&mut self, field: Field) {
        let (ty, usage) = (self.types().name(field.ty), self.usage(field.ty).name());
        let message = format!(
            "`..` can't take the field `{}` from this, as its type `{ty}` is {usage}",
            field.info.name
        );
        self.refuse_source(message);
    }

    fn refuse_source(&mut self, message: String) {
        let error =
            self.error(codes::CANNOT_MOVE, message).note("only a variable or a temporary is used up by `..`");
        self.specialiser.report(error.help("assign the fields that change where they lie"));
    }

    fn give_fields(
        &mut self,
        fields: &mut [Operand],
        declared: &[Field],
        given: &[(usize, ExprId)],
        has_phantoms: bool,
    ) {
        for &(index, value) in given.iter().filter(|given| given.0 < declared.len()) {
            self.check_fits(value, declared[index]);
            fields[index] = self.value_as(value, declared[index].ty);
            if has_phantoms {
                let operand = fields[index].clone();
                fields[index] =
                    self.at_expr(value, |builder| builder.hide_phantoms(operand, declared[index]));
            }
        }
    }

    /// A run-time value is truncated to fit a bitfield, but a literal must fit.
    pub fn check_fits(&mut self, value: ExprId, field: Field) {
        let hir::Expr {
            kind: ExprKind::Literal(literal @ (Literal::Int(_) | Literal::Char(_))), span, ..
        } = *self.expr(self.specialiser.hir.bare(value))
        else {
            return;
        };
        let Some(literal) = literal.ordinal() else { return };
        let (Some(width @ 1..=128), TyKind::Int(int)) = (field.info.width, self.kind(field.ty)) else {
            return;
        };
        let range = WideRange::of_width(width, int.is_signed());
        if !range.contains(literal) {
            let message = format!(
                "the literal {literal} doesn't fit `{}`, a bitfield of {width} bits",
                field.info.name
            );
            let error = crate::base::diagnostics::Diagnostic::error(codes::LITERAL_TOO_WIDE, span, message);
            self.specialiser
                .report(error.label(field.info.span, format!("it holds {} to {}", range.min, range.max)));
        }
    }

    fn member(&mut self, id: ExprId, base: ExprId, name: hir::Name) -> Computed {
        let Some(member) = self.find_member(base, name) else { return self.read_expr(id) };
        match member.kind {
            MemberKind::Field(..) => self.read_expr(id),
            MemberKind::Length => {
                let sequence = self.locate_through(base, member.path.len() - 1, false);
                Computed::Operand(self.length(&sequence))
            }
            MemberKind::IsVariant(variant) => {
                let located = self.locate_through(base, member.path.len() - 1, false);
                let Located { place, .. } = self.out_of_register(located);
                let (result, yes, end) = (
                    self.compute(Types::BOOL, Rvalue::Use(truth(false))),
                    self.new_block(),
                    self.new_block(),
                );
                self.terminate(
                    TerminatorKind::SwitchVariant {
                        place,
                        cases: vec![(variant as u32, yes)],
                        otherwise: Some(end),
                    },
                    yes,
                );
                self.assign(result, Rvalue::Use(truth(true)));
                self.goto(end, end);
                Computed::Operand(Operand::Move(result))
            }
            MemberKind::Method(_) | MemberKind::ObjectMethod(..) => self.bound_method(id, base, name),
        }
    }

    fn make_object(&mut self, id: ExprId, target: ExprId) -> Computed {
        let (object, target_type) = (self.ground_of(id), self.ground_of(target));
        let (result, wrapped) = (self.type_of(id), self.type_of(target));
        if self.specialiser.is_abstract(self.types().pointee(wrapped).unwrap_or(wrapped)) {
            let reference = self.operand(target);
            return self.call_opaque(self.types().name(result).as_str().into(), vec![reference], result);
        }
        let (implementation, erased) = (
            self.specialiser.implementation(object, target_type, self.expr(target).span),
            self.specialiser.erase(target_type),
        );
        if !matches!(self.kind(erased), TyKind::Boxed(_)) || self.usage(erased) != Usage::UNRESTRICTED {
            let message = format!(
                "an object wraps a boxed struct that is freely shared, and `{}` is not one",
                self.types().name(erased)
            );
            self.specialiser.report(self.error(codes::SHARED_RESOURCE, message));
        }
        Computed::Rvalue(Rvalue::Object(implementation, self.operand(target)))
    }

    fn vector(&mut self, ty: Ty, elements: &[ExprId]) -> Operand {
        let elements = self.elements(ty, elements);
        let vector = self.allocate(ty, Some(word(elements.len() as u64)));
        // Last to first, as that is the order in which the scope lets go of them.
        for (index, element) in elements.into_iter().enumerate().rev() {
            self.assign(
                Place::from(vector).project(Projection::ConstantIndex(index as u64)),
                Rvalue::Use(element),
            );
        }
        self.pass_on(vector)
    }

    /// A boxed struct's fields have offsets in its box, but the type's size is a reference's.
    /// `'n`, which each specialisation knows.
    pub(super) fn length_variable(&mut self, id: ExprId) -> Operand {
        let variable = self.specialiser.typed.inner_type(id).expect("inference has noted it");
        let ground = self.ground(variable);
        let length = self.specialiser.array_length(ground);
        if self.specialiser.mentions_abstract(&[ground]) {
            return self.unknown_constant(Types::WORD);
        }
        if !IntType::Word.range(self.types().word_size).contains(i128::from(length)) {
            let error =
                self.error(codes::LITERAL_TOO_WIDE, format!("the length {length} doesn't fit `word`"));
            self.specialiser.report(error);
        }
        word(length)
    }

    fn measure(&mut self, id: ExprId, measure: &hir::Measure) -> Rvalue {
        let mut ground: TypeId =
            self.ground(self.specialiser.typed.inner_type(id).expect("inference has noted it"));
        let ty = self.specialiser.erase(ground);
        let path = match measure {
            hir::Measure::Size => return Rvalue::Measure(Measure::Size, ty),
            hir::Measure::BitSize => return Rvalue::Measure(Measure::BitSize, ty),
            hir::Measure::Align => return Rvalue::Measure(Measure::Align, ty),
            hir::Measure::Offset(path) => path,
            hir::Measure::Length => unreachable!("a length is a constant"),
        };
        let (mut outermost, mut fields) = (ty, Vec::new());
        for name in path {
            let Ok(member) = self.specialiser.typed.find_member(ground, *name) else { break };
            let (MemberKind::Field(adt, field), Some((_, arguments))) =
                (member.kind, self.specialiser.typed.types.as_adt(member.owner()))
            else {
                break;
            };
            if fields.is_empty() {
                outermost = self.specialiser.erase(member.owner());
            } else if member.path.len() > 1 {
                let message = format!(
                    "`{}` lies behind a reference, so it has no offset in `{}`",
                    name.symbol,
                    self.types().name(ty)
                );
                self.specialiser.report(self.error(codes::INTRINSIC, message));
                return Rvalue::Use(word(0));
            }
            fields.push(field as u32);
            ground = self.specialiser.typed.member_types(adt, &arguments).0[0][field];
        }
        Rvalue::Measure(Measure::Offset(fields), outermost)
    }

    fn address(&mut self, id: ExprId) -> Computed {
        if let Some(address) = self.constant_address(id) {
            return Computed::Operand(address);
        }
        if let ExprKind::Local(local) = self.expr(self.specialiser.hir.bare(id)).kind
            && self.specialiser.typed.local(local).stands_for.is_some()
        {
            let error = self.error(codes::INTRINSIC, "a local function has no address of its own");
            self.specialiser.report(error.help("define it at the top level"));
        }
        Computed::Rvalue(Rvalue::Address(self.locate(id, false).place))
    }

    pub fn constant_address(&mut self, id: ExprId) -> Option<Operand> {
        let id = self.specialiser.hir.bare(id);
        let ExprKind::Global(definition) = self.expr(id).kind else { return None };
        let specialisation = self.specialise(id, definition);
        let item = match self.specialiser.is_function(definition) {
            true => Item::Function(self.specialiser.function(specialisation, true)),
            false => Item::Global(self.specialiser.global(specialisation)),
        };
        Some(Operand::constant(Types::WORD, Value::Address(item)))
    }

    fn asm(&mut self, asm: &hir::Asm, ty: Ty) -> Operand {
        let inputs = self.operands(&asm.inputs).into_iter().map(|input| self.lend(input)).collect();
        let count = if asm.spec.options.no_return { 0 } else { asm.spec.outputs.len() };
        // The result is a tuple: each type but the last is a pair of one output and the rest.
        let nested: Vec<Ty> = std::iter::successors(Some(ty), |&pair| Some(self.fields(pair, 0).get(1)?.ty))
            .take(count)
            .collect();
        let output_type = |index: usize| {
            if index + 1 == count { nested[index] } else { self.fields(nested[index], 0)[0].ty }
        };
        let output_types: Vec<Ty> = (0..nested.len()).map(output_type).collect();
        let outputs: Vec<Local> = output_types.into_iter().map(|ty| self.temporary(ty)).collect();
        self.push(StatementKind::Asm { spec: Box::new(asm.spec.clone()), inputs, outputs: outputs.clone() });
        if asm.spec.options.no_return {
            self.diverge(TerminatorKind::Unreachable);
            return Operand::constant(ty, Value::Undefined);
        }
        let mut parts = outputs.into_iter().zip(nested).rev();
        let Some((last, _)) = parts.next() else { return unit() };
        let pair = |rest, (first, ty)| {
            self.compute(
                ty,
                Rvalue::Aggregate { variant: 0, fields: vec![Operand::Move(first), Operand::Move(rest)] },
            )
        };
        let result = parts.fold(last, pair);
        self.pass_on(result)
    }
}

/// What a field holds if no argument gives it a value.
fn implied_value(field: &Field) -> Operand {
    match field.info.role {
        FieldRole::Reserved(value) | FieldRole::Discriminant(value) => Operand::int(field.ty, value),
        FieldRole::Data | FieldRole::Fill => Operand::constant(field.ty, Value::Zero),
    }
}
