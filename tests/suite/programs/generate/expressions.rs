//! Expressions of any type, and those that build data.

use super::numbers::{FLOATS, INTEGERS, TRUTHS};
use super::{Generator, Production};
use crate::programs::tree::{Expr, Op};
use crate::programs::types::{BYTE, EXCEPTION, Field, Kind, LIST, OPTIONAL, Role, Type, WORD};

const TEXTS: [&str; 5] = ["", "ab", "kernel", "zé€", "abc"];

const ANY: &[(u32, Production)] = &[
    (24, Generator::specific),
    (8, Generator::read),
    (8, Generator::call),
    (3, Generator::conditional),
    (3, |generator, ty, depth| Some(generator.block(ty, depth))),
    (3, Generator::matching),
    (1, Generator::switch),
    (1, Generator::attempt),
    (1, Generator::labelled),
    (1, Generator::labelled_loop),
    (1, Generator::part_of_temporary),
    (1, Generator::swap),
    (1, Generator::fold),
    (1, Generator::accessor),
    (1, Generator::let_in),
    (1, Generator::call_local_group),
    (1, Generator::call_local_generic),
];

const LIBRARY: &[(u32, Production)] = &[
    (2, Generator::list_function),
    (2, Generator::string_function),
    (2, Generator::checked_arithmetic),
    (2, Generator::of_bits),
    (1, Generator::generic_of_support),
    (2, Generator::formatted),
    (3, Generator::escaping_local_group),
    (3, |generator, ty, depth| Some(generator.build(ty, depth))),
];

impl Generator {
    pub(super) fn expr(&mut self, ty: &Type, depth: u32) -> Expr {
        if ty.is_resource() {
            return self.resource(ty, depth);
        }
        let is_compound = depth > 0 && self.budget > 0 && !self.one_in(5);
        self.budget -= u32::from(is_compound);
        is_compound
            .then(|| self.everyday_expr(ty, depth - 1).or_else(|| self.produce(ANY, ty, depth - 1)))
            .flatten()
            .unwrap_or_else(|| self.leaf(ty))
    }

    fn leaf(&mut self, ty: &Type) -> Expr {
        let read = if self.one_in(5) { None } else { self.read(ty, 0) };
        read.unwrap_or_else(|| match self.build(ty, 0) {
            number if ty.is_integer() && self.one_in(2) => number.through("hide"),
            value => value,
        })
    }

    /// A value that mentions no variable, unless its type is generic, and that can't fault.
    pub(super) fn literal(&mut self, ty: &Type) -> Expr {
        let is_source = |variable: &&super::Variable| matches!(variable.ty, Type::Parameter(_));
        let variables = self.context.variables.iter().filter(is_source).cloned().collect();
        self.in_context(super::Context { variables, ..self.context.clone() }, |generator| {
            generator.build(ty, 0)
        })
    }

    fn specific(&mut self, ty: &Type, depth: u32) -> Option<Expr> {
        match ty {
            Type::Int(_) | Type::Number => self.produce(INTEGERS, ty, depth),
            Type::Float | Type::Double => self.produce(FLOATS, ty, depth),
            Type::Bool => self.produce(TRUTHS, ty, depth),
            Type::Unit => Some(self.block(ty, depth)),
            _ => self.produce(LIBRARY, ty, depth).or_else(|| Some(self.build(ty, depth + 1))),
        }
    }

    /// The literal or the constructor of a type. At depth 0 it is as small as can be.
    pub(super) fn build(&mut self, ty: &Type, depth: u32) -> Expr {
        match ty {
            Type::Unit => Expr::unit(),
            Type::Bool => Expr::integer(ty, self.rng.i128(0..2)),
            Type::Char => Expr::integer(ty, self.among(&[0x41, 0x7a, 0xe9, 0xd7ff, 0x10_ffff])),
            Type::Int(int) => Expr::integer(ty, self.integer(*int)),
            Type::Number => Expr::integer(ty, self.among(&[0, 1, 2, 7, 100, 127])),
            Type::Float | Type::Double => Op::Float(self.float()).of(ty, []),
            Type::String => Op::Text(self.among(&TEXTS)).of(ty, []),
            Type::Guard => Op::Library("guard").of(ty, [self.expr(&BYTE, depth)]),
            Type::Handle => Op::Library("handle").of(ty, [self.expr(&BYTE, depth)]),
            Type::Boxed(_, target) => Op::Typed("dup").of(ty, [self.expr(target, depth)]),
            Type::Array(element, length) => match self.rng.u32(..3) {
                _ if ty.is_resource() => Op::Typed("array").of(ty, self.exprs(element, *length, depth)),
                0 if *length <= 4 => Op::Typed("array").of(ty, self.exprs(element, *length, depth)),
                1 => Op::Typed("repeat").of(ty, [self.expr(element, depth)]),
                _ => Op::Typed("tabulate").of(ty, [self.by_index(element, depth)]),
            },
            Type::Vector(_, element) if self.one_in(2) => {
                let length = self.among(&[0, 2, 2, 2, 3, 3]);
                Op::Typed("vector").of(ty, self.exprs(element, length, depth))
            }
            Type::Vector(_, element) => {
                let length = Expr::integer(&WORD, self.among(&[2, 3, 5, 9, 37]));
                let length = if self.one_in(2) { length.through("hide") } else { length };
                Op::Typed("MakeVector").of(ty, [length, self.by_index(element, depth)])
            }
            Type::Function(parameters, result) => self.function_value(parameters, result, depth),
            Type::Object(object) => {
                let method = self.among(&self.program.objects[*object].implementations.clone());
                let target = self.program.functions[method].parameters[0].ty.clone();
                Op::Wrap(method).of(ty, [self.expr(&target, depth)])
            }
            Type::Data(data, arguments) => {
                let (data, is_small) = (&self.program.data[*data], depth == 0 && !self.rng.bool());
                let last = data.variants.len() - 1;
                let is_recursive =
                    data.variants[last].fields.iter().filter(|field| field.ty.with(arguments) == *ty).count()
                        > 1;
                let ends = data.is_boxed && (is_small || (is_recursive && depth == 0));
                let variant = if ends { 0 } else { self.rng.usize(..=last).max(self.rng.usize(..=last)) };
                self.construct(ty, variant, depth)
            }
            _ => self.read(ty, 0).expect("a generic function has a parameter of its type"),
        }
    }

    pub(super) fn construct(&mut self, ty: &Type, variant: usize, depth: u32) -> Expr {
        let Some((index, data, arguments)) = self.data_of(ty) else { unreachable!("only data has variants") };
        let mut fields: Vec<_> = data.variants[variant].arguments().collect();
        fields.retain(|(_, field)| field.default.is_none() || self.one_in(2));
        if index > LIST && self.one_in(5) {
            self.rng.shuffle(&mut fields);
        }
        let mut operands = Vec::new();
        for (_, field) in &fields {
            let (part, narrowed) = (field.ty.with(arguments), field.narrowed().map(Type::Int));
            let must_end = part == *ty && index != LIST && depth == 0;
            operands.push(match self.read(&part, 0).filter(|_| must_end) {
                Some(known) => known,
                None if must_end => self.construct(ty, 0, 0),
                None => self.value_for(&part, narrowed, depth.saturating_sub(1)),
            });
        }
        Op::Construct(variant, fields.iter().map(|field| field.0).collect()).of(ty, operands)
    }

    fn exprs(&mut self, ty: &Type, count: usize, depth: u32) -> Vec<Expr> {
        (0..count).map(|_| self.expr(ty, depth)).collect()
    }

    /// A function that gives the elements of a sequence. Numbers differ from one index to the next.
    fn by_index(&mut self, element: &Type, depth: u32) -> Expr {
        let mut function = self.lambda(&[WORD], element, depth);
        if let (Op::Lambda(parameters), true) = (&function.op, element.is_integer() || element.is_float()) {
            let index = Expr::variable(parameters[0].name, &WORD).convert(element);
            function.operands = vec![index.infix("+", function.operands.remove(0))];
        }
        function
    }

    pub(super) fn conditional(&mut self, ty: &Type, depth: u32) -> Option<Expr> {
        let (condition, then) = (self.expr(&Type::Bool, depth.max(1)), self.expr(ty, depth));
        let jump = if self.one_in(6) { self.jump(ty, depth) } else { None };
        Some(Op::If.of(ty, [condition, then, jump.unwrap_or_else(|| self.expr(ty, depth))]))
    }

    fn labelled(&mut self, ty: &Type, depth: u32) -> Option<Expr> {
        let name = self.name();
        self.context.labels.push((name, ty.clone()));
        let exit =
            Op::If.statement([self.expr(&Type::Bool, 1), Op::Exit(name).statement([self.expr(ty, depth)])]);
        let body = Expr::block(vec![exit], self.block(ty, depth));
        self.context.labels.pop();
        Some(Op::Label(name).of(ty, [body]))
    }

    /// A part of a value that lies in no variable, and so must live just long enough.
    fn part_of_temporary(&mut self, ty: &Type, depth: u32) -> Option<Expr> {
        let step = |generator: &Generator, whole: &Type| match generator.data_of(whole) {
            Some((_, data, arguments)) if data.kind == Kind::Struct => {
                let field = data.variants[0].arguments().find(|(_, field)| field.ty.with(arguments) == *ty);
                field.map(|(position, _)| Op::Field(0, position))
            }
            _ if whole.element().as_ref() == Some(ty) => Some(Op::Index),
            _ => matches!(whole, Type::Boxed(_, target) if **target == *ty).then_some(Op::Deref),
        };
        let whole = self.type_where(|generator, whole| step(generator, whole).is_some())?;
        let (op, whole) = (step(self, &whole)?, self.expr(&whole, depth).through("same"));
        let index = (op == Op::Index).then(|| self.index_into(&whole, depth));
        Some(op.of(ty, [whole].into_iter().chain(index).collect::<Vec<_>>()))
    }

    fn accessor(&mut self, ty: &Type, depth: u32) -> Option<Expr> {
        let field = |generator: &Generator, whole: &Type| {
            let (_, data, arguments) =
                generator.data_of(whole).filter(|it| it.0 > EXCEPTION && it.1.kind == Kind::Struct)?;
            data.variants[0].arguments().find(|(_, field)| field.ty.with(arguments) == *ty).map(|it| it.0)
        };
        let whole = self.type_where(|generator, whole| field(generator, whole).is_some())?;
        Some(Op::Accessor(field(self, &whole)?).of(ty, [self.expr(&whole, depth)]))
    }

    /// What is generic in an array's length, or is a generic global.
    fn generic_of_support(&mut self, ty: &Type, depth: u32) -> Option<Expr> {
        match ty {
            Type::Array(..) => Some(Op::Typed("mirror").of(ty, [self.expr(ty, depth)])),
            Type::Data(LIST, _) => Some(Op::Empty("no_items").of(ty, [])),
            Type::Data(OPTIONAL, _) => Some(Op::Empty("no_value").of(ty, [])),
            _ => None,
        }
    }

    fn swap(&mut self, ty: &Type, depth: u32) -> Option<Expr> {
        let path = self.path(|path| path.ty == *ty && path.can_be_assigned() && path.can_be_borrowed)?;
        Some(Op::Typed("swap").of(ty, [self.place(&path, depth), self.expr(ty, depth)]))
    }

    fn fold(&mut self, ty: &Type, depth: u32) -> Option<Expr> {
        let list = self.type_where(|_, list| matches!(list, Type::Data(LIST, _)))?;
        let function = self.lambda(&[ty.clone(), self.data_of(&list)?.2[0].clone()], ty, depth);
        Some(Op::Typed("fold").of(ty, [function, self.expr(ty, 0), self.expr(&list, depth)]))
    }

    fn list_function(&mut self, ty: &Type, depth: u32) -> Option<Expr> {
        let Type::Data(LIST, element) = ty else { return None };
        Some(match self.among(&["reverse", "append", "map", "list"]) {
            "list" => Op::Typed("list").of(ty, self.exprs(&element[0], 3, depth)),
            "map" => {
                Op::Typed("map").of(ty, [self.lambda(element, &element[0], depth), self.expr(ty, depth)])
            }
            name => Op::Typed(name).of(ty, self.exprs(ty, 1 + usize::from(name == "append"), depth)),
        })
    }

    fn string_function(&mut self, ty: &Type, depth: u32) -> Option<Expr> {
        let number = (*ty == Type::String).then(|| self.any_integer())?;
        Some(match self.one_in(4) {
            true => Op::Library("to_string").of(ty, [self.expr(&number, depth)]),
            false => Op::Library("concatenate").of(ty, self.exprs(ty, 2, depth)),
        })
    }

    pub(super) fn checked_arithmetic(&mut self, ty: &Type, depth: u32) -> Option<Expr> {
        let number = self.data_of(ty).filter(|it| it.0 == OPTIONAL && it.2[0].is_integer())?.2[0].clone();
        Some(
            Op::Typed(self.among(&["checked_add", "checked_sub", "checked_mul"]))
                .of(ty, self.exprs(&number, 2, depth)),
        )
    }

    pub(super) fn of_bits(&mut self, ty: &Type, depth: u32) -> Option<Expr> {
        let (index, data, arguments) = self.data_of(ty)?;
        let is_total = |field: &Field| field.width.is_some() && !matches!(field.role, Role::Reserved(_));
        let (name, holder) = match index {
            OPTIONAL => ("try_from_bits", self.data_of(&arguments[0])?.1.holder()?),
            _ if data.kind == Kind::Struct && data.variants[0].fields.iter().all(is_total) => {
                ("from_bits", data.holder()?)
            }
            _ => return None,
        };
        let mask = Expr::integer(&holder, (1 << data.bits.unwrap_or(self.among(&[3, 8]))) - 1);
        let bits = self.expr(&holder, depth);
        Some(
            Op::Typed(name)
                .of(ty, [if self.one_in(3) || index != OPTIONAL { bits.infix("&", mask) } else { bits }]),
        )
    }
}
