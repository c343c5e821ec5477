//! Blocks, definitions, assignments, jumps, and the statements that put values in the trace.

use super::places::{Path, is_counted};
use super::{Access, Context, Generator, Production};
use crate::programs::tree::{Annotation, Binding, Expr, Op};
use crate::programs::types::{BYTE, EXCEPTION, FAULTS, Field, Int, Kind, LIST, Type};

const STATEMENTS: &[(u32, Production)] = &[
    (10, Generator::definition),
    (10, Generator::assignment),
    (6, |generator, _, _| generator.observe_variables(1).pop()),
    (6, Generator::repetition),
    (3, Generator::effect),
    (3, Generator::when),
    (4, Generator::branch_at_edge),
    (3, Generator::borrow),
    (3, Generator::closure),
    (3, Generator::use_resource),
    (3, Generator::rebuild),
    (3, Generator::outlive),
    (2, Generator::attempt),
    (2, Generator::point),
    (2, Generator::use_atomic),
    (3, Generator::use_device),
    (1, Generator::hand_to_device),
    (3, Generator::use_tasks),
    (1, Generator::use_region),
    (1, Generator::observe_format),
    (1, Generator::matching),
    (1, Generator::take_apart),
    (1, Generator::store),
    (1, Generator::inferred_box),
];

impl Generator {
    pub(super) fn block(&mut self, ty: &Type, depth: u32) -> Expr {
        self.scoped(|generator| {
            let mut statements = generator.statements(depth);
            statements.extend(generator.observe_variables(usize::from(depth > 1)));
            Expr::block(statements, if *ty == Type::Unit { Expr::unit() } else { generator.expr(ty, depth) })
        })
    }

    pub(super) fn statements(&mut self, depth: u32) -> Vec<Expr> {
        let mut statements = Vec::new();
        for _ in 0..self.rng.u32(1..=depth + 1) {
            let inner = if self.budget == 0 { 0 } else { depth.saturating_sub(1) };
            self.budget = self.budget.saturating_sub(1);
            let made = match self.budget {
                0 => self.assignment(&Type::Unit, 0),
                _ => self.everyday_statement(inner).or_else(|| self.produce(STATEMENTS, &Type::Unit, inner)),
            };
            statements.extend(made.into_iter().flat_map(Expr::into_statements));
            if self.budget == 0 {
                break;
            }
        }
        statements
    }

    fn definition(&mut self, _: &Type, depth: u32) -> Option<Expr> {
        let ty = self.some_type();
        let value = self.expr(&ty, depth.max(1));
        Some(Op::Define(self.bind(&ty, true)).statement([value]))
    }

    /// The variable's name is the newest.
    pub(super) fn define_as(&mut self, value: Expr, access: Access) -> Expr {
        Op::Define(self.bind_as(&value.ty, access, true)).statement([value])
    }

    /// Defines a variable that no other production will see.
    pub(super) fn name_for(&mut self, value: Expr, statements: &mut Vec<Expr>) -> Expr {
        self.annotated_name_for(value, Annotation::None, statements)
    }

    pub(super) fn annotated_name_for(
        &mut self,
        value: Expr,
        annotation: Annotation,
        statements: &mut Vec<Expr>,
    ) -> Expr {
        let (name, ty) = (self.name(), value.ty.clone());
        let mention = Expr::variable(name, &ty);
        statements.push(Op::Define(Binding { name, ty, annotation }).statement([value]));
        mention
    }

    pub(super) fn assignment(&mut self, _: &Type, depth: u32) -> Option<Expr> {
        let path = self.path(Path::can_be_assigned)?;
        let place = self.place(&path, depth);
        let value = match self.value_for(&path.ty, path.narrowed, depth) {
            value if path.ty.is_integer() && self.one_in(2) => self.read(&path.ty, 0)?.infix("+", value),
            value => value,
        };
        Some(Op::Assign.statement([place, value]))
    }

    /// Assigns to the parts of a `@bits` value, often more than fits, and looks at all of it.
    pub(super) fn overfill_bitfields(&mut self) -> Expr {
        let ty = self.declare_bits(&[8, 16, 32]);
        self.in_context(Context::default(), |generator| {
            let first = generator.build(&ty, 0);
            let mut statements = vec![generator.define_as(first, Access::Declared)];
            let whole = Expr::variable(generator.names, &ty);
            generator.budget = 3;
            statements.extend((0..3).filter_map(|_| generator.assignment(&Type::Unit, 1)));
            Expr::block(statements, generator.observe(whole, 2))
        })
    }

    /// A box whose contents are mutable only because they are assigned.
    fn inferred_box(&mut self, _: &Type, depth: u32) -> Option<Expr> {
        let contents = self.type_where(|_, ty| ty.is_integer())?;
        let (ty, first) = (Type::Boxed(true, contents.clone().into()), self.expr(&contents, depth));
        let mut binding = self.bind_as(&ty, Access::Read, true);
        binding.annotation = Annotation::None;
        let place = Op::Deref.of(&contents, [Expr::variable(binding.name, &ty)]);
        let definition = Op::Define(binding).statement([Op::Library("dup").of(&ty, [first])]);
        Some(Op::Block.statement([definition, Op::Assign.statement([place, self.expr(&contents, depth)])]))
    }

    fn store(&mut self, _: &Type, depth: u32) -> Option<Expr> {
        let bytes = self.path(|path| path.ty.element() == Some(BYTE) && path.has_mutable_elements())?;
        let (bytes, ty) = (self.place(&bytes, depth), self.any_integer());
        let offset = self.index_into(&bytes, depth);
        Some(Op::Library("store").statement([bytes, offset, self.expr(&ty, depth)]))
    }

    /// A call, for what it does.
    fn effect(&mut self, _: &Type, depth: u32) -> Option<Expr> {
        let ty = self.some_type();
        let call = self.call(&ty, depth)?;
        Some(self.define_as(call, Access::Read))
    }

    fn borrow(&mut self, _: &Type, depth: u32) -> Option<Expr> {
        let path = self.path(|path| path.can_be_borrowed && !matches!(path.ty, Type::Data(EXCEPTION, _)))?;
        let ty = self.borrow_type(&path);
        let lent = self.argument(&ty, &mut Some(path), depth);
        Some(Op::Define(self.bind(&ty, false)).statement([lent]))
    }

    pub(super) fn borrow_type(&mut self, path: &Path) -> Type {
        match path.ty.element() {
            Some(element) => Type::Slice(path.has_mutable_elements() && !self.one_in(3), element.into()),
            None => Type::Borrow(path.can_be_assigned() && !self.one_in(3), path.ty.clone().into()),
        }
    }

    /// A local function, which is then called.
    fn closure(&mut self, _: &Type, depth: u32) -> Option<Expr> {
        let (parameter, result) = (self.some_type(), self.some_type());
        let parameters = self.parameters_of(parameter);
        let lambda = self.lambda(&parameters, &result, depth.max(1));
        let (ty, access) = (lambda.ty.clone(), self.among(&[Access::Read, Access::Read, Access::Inferred]));
        let definition = self.define_as(lambda, access);
        let call = self.call_through(Expr::variable(self.names, &ty), depth.min(1))?;
        Some(Op::Block.statement([definition, self.define_as(call, Access::Read)]))
    }

    /// Takes data apart and builds the same again, perhaps in the memory that it has just left.
    fn rebuild(&mut self, _: &Type, depth: u32) -> Option<Expr> {
        let ty = self.type_where(|generator, ty| generator.data_of(ty).is_some_and(|it| it.1.is_boxed))?;
        let (data, old) = (self.data_of(&ty)?.1, self.expr(&ty, depth.max(1)));
        let new = self.take_each_variant(old, |generator, variant, fields| {
            let arguments: Vec<_> = data.variants[variant].arguments().collect();
            let mut keep_or_change = |(old, (_, field)): (Expr, &(usize, &Field))| match generator.one_in(2) {
                true => old,
                false => generator.value_for(&old.ty, field.narrowed().map(Type::Int), depth.min(1)),
            };
            let operands: Vec<Expr> = fields.into_iter().zip(&arguments).map(&mut keep_or_change).collect();
            Op::Construct(variant, arguments.iter().map(|it| it.0).collect()).of(&ty, operands)
        });
        let definition = self.define_as(new, Access::Inferred);
        let seen = (!self.context.is_pure).then(|| self.observe(Expr::variable(self.names, &ty), 2));
        Some(Op::Block.statement([definition].into_iter().chain(seen).collect::<Vec<_>>()))
    }

    /// Copies or borrows something counted, lets the place that it came from be overwritten, and then looks at it.
    fn outlive(&mut self, unit: &Type, depth: u32) -> Option<Expr> {
        let holder = self
            .path(|path| path.can_be_assigned() && is_counted(&path.ty))
            .filter(|_| !self.context.is_pure)?;
        let path = self.path(|path| path.is_within(&holder) && path.can_be_borrowed)?;
        let ty = if self.one_in(3) { Type::Borrow(false, path.ty.clone().into()) } else { path.ty.clone() };
        let (value, binding) = (self.place(&path, 0), self.bind_as(&ty, Access::Read, true));
        let held = Expr::variable(binding.name, &path.ty);
        let overwrite = Op::Assign.statement([self.place(&holder, 0), self.build(&holder.ty, depth.min(1))]);
        let overwrite = match self.rng.u32(..3) {
            0 => Op::If.statement([self.expr(&Type::Bool, 1), overwrite]),
            1 => self.effect(unit, depth).unwrap_or(overwrite),
            _ => overwrite,
        };
        Some(Op::Block.statement([Op::Define(binding).statement([value]), overwrite, self.observe(held, 2)]))
    }

    fn when(&mut self, ty: &Type, depth: u32) -> Option<Expr> {
        let condition = self.expr(&Type::Bool, depth.max(1));
        let jump = if self.one_in(2) { self.jump(ty, depth) } else { None };
        let mut operands = vec![condition, jump.unwrap_or_else(|| self.block(ty, depth))];
        if self.one_in(4) {
            operands.push(self.block(ty, depth));
        }
        Some(Op::If.statement(operands))
    }

    /// An expression that gives no value, and so has any type.
    pub(super) fn jump(&mut self, ty: &Type, depth: u32) -> Option<Expr> {
        Some(match self.rng.u32(..7) {
            6 if depth > 0 => self.endless_loop(ty, depth - 1, |generator| generator.jump(&Type::Unit, 0))?,
            0..=2 if self.context.in_loop => self.among(&[Op::Break, Op::Continue]).of(ty, []),
            0..=2 => {
                let (label, result) = self.pick(&self.context.labels.clone())?;
                Op::Exit(label).of(ty, [self.expr(&result, depth)])
            }
            3 | 4 => Op::Return.of(ty, [self.expr(&self.context.result.clone()?, depth)]),
            _ => self.throw(ty, depth),
        })
    }

    pub(super) fn throw(&mut self, ty: &Type, depth: u32) -> Expr {
        let count = self.program.data[EXCEPTION].variants.len();
        let is_own = count > FAULTS.len() && !self.context.is_pure;
        let variant = if is_own { self.rng.usize(FAULTS.len()..count) } else { self.rng.usize(..2) };
        Op::Throw.of(ty, [self.construct(&Type::Data(EXCEPTION, Vec::new()), variant, depth)])
    }

    pub(super) fn observe_variables(&mut self, count: usize) -> Vec<Expr> {
        let mut variables: Vec<_> =
            self.context.variables.iter().filter(|it| !it.ty.is_special()).cloned().collect();
        let mut statements = Vec::new();
        while statements.len() < count && !variables.is_empty() && !self.context.is_pure {
            let variable =
                variables.remove(self.rng.usize(..variables.len()).max(self.rng.usize(..variables.len())));
            let whole = Expr::variable(variable.name, &variable.ty);
            statements.push(
                self.observe_fields(&whole, variable.variant, 2).unwrap_or_else(|| self.observe(whole, 2)),
            );
        }
        statements.retain(|statement| *statement != Expr::unit());
        statements
    }

    /// Notes what a location holds, as far as `depth` loops and matches reach.
    pub(super) fn observe(&mut self, value: Expr, depth: u32) -> Expr {
        let item = value
            .ty
            .element()
            .or_else(|| self.data_of(&value.ty).filter(|it| it.0 == LIST).map(|it| it.2[0].clone()));
        match (&value.ty, item) {
            (Type::Bool | Type::Char | Type::Int(_) | Type::Number, _) => value.noted(),
            (Type::Float | Type::Double, _) => {
                let scale = Op::Float(1024.0).of(&value.ty, []);
                value.infix("*", scale).convert(&Type::Int(Int::Signed(64))).noted()
            }
            (Type::Handle, _) => Op::Library("handle_number").of(&BYTE, [value]).noted(),
            (Type::Boxed(_, target) | Type::Pointer(target), _) => {
                self.observe(Op::Deref.of(&target.clone(), [value]), depth)
            }
            (Type::Data(EXCEPTION, _), _) => Expr::unit(),
            _ if depth == 0 => Expr::unit(),
            (_, Some(item)) => {
                let name = self.name();
                Op::ForEach(name).statement([value, self.observe(Expr::variable(name, &item), depth - 1)])
            }
            (Type::Data(data, _), _) if self.program.data[*data].kind == Kind::Struct => {
                self.observe_fields(&value, Some(0), depth).unwrap_or_else(Expr::unit)
            }
            (Type::Data(..), _) => self.take_each_variant(value, |generator, variant, fields| {
                let fields = fields.into_iter().map(|field| generator.observe(field, depth - 1));
                let seen: Vec<Expr> = fields.filter(|it| *it != Expr::unit()).collect();
                if seen.is_empty() {
                    Expr::integer(&BYTE, variant as i128).noted()
                } else {
                    Expr::block(seen, Expr::unit())
                }
            }),
            _ => self.observe_by_calling(value, depth).unwrap_or_else(Expr::unit),
        }
    }

    fn observe_fields(&mut self, value: &Expr, variant: Option<usize>, depth: u32) -> Option<Expr> {
        let (variant, (_, data, arguments)) = (variant?, self.data_of(&value.ty)?);
        let field = |(position, field): (usize, &Field)| {
            self.observe(Op::Field(variant, position).of(&field.ty.with(arguments), [value.clone()]), depth)
        };
        Some(Expr::block(data.variants[variant].arguments().map(field).collect(), Expr::unit()))
    }

    fn observe_by_calling(&mut self, value: Expr, depth: u32) -> Option<Expr> {
        // A handler can't call the program's methods, which may allocate and share its variables.
        if self.handler_start.is_some() {
            return None;
        }
        let (op, method) = match value.ty {
            Type::Function(..) => (Op::CallValue, None),
            Type::Object(index) => (Op::CallObject(index), Some(self.program.objects[index].method.clone())),
            _ => (Op::CallTrait(0), Some(self.program.traits.first()?.method.clone())),
        };
        self.scoped(|generator| {
            let call = match method {
                Some(method) => generator.call_with(op, vec![value], &method.parameters, &method.result, 0),
                None => generator.call_through(value, 0)?,
            };
            let (ty, definition) = (call.ty.clone(), generator.define_as(call, Access::Read));
            Some(Expr::block(
                vec![definition],
                generator.observe(Expr::variable(generator.names, &ty), depth - 1),
            ))
        })
    }
}
