//! The part of `run` that uses `?`, updates, inclusive ranges and the other everyday forms, among all the rest.

use super::places::Path;
use super::{Access, Generator, Production};
use crate::programs::tree::{Constant, Expr, Op, Term};
use crate::programs::types::{
    BYTE, EXCEPTION, INDEX_BOUNDS, Int, Kind, OPTIONAL, RESULT, Type, UINT64, UINT128, WORD,
};

const EXPRESSIONS: &[(u32, Production)] = &[
    (6, Generator::propagation),
    (3, Generator::method_of_carrier),
    (3, Generator::copy_with_changes),
    (2, Generator::saturation),
    (2, Generator::constant),
    (2, Generator::match_constant),
    (1, Generator::match_byte),
    (1, Generator::call_local_generic),
];

const STATEMENTS: &[(u32, Production)] = &[
    (5, Generator::update),
    (2, Generator::count_to_maximum),
    (1, Generator::index_beyond_word),
    (3, Generator::examine_bytes),
    (3, Generator::compare_data),
    (2, Generator::format_data),
];

impl Generator {
    pub(super) fn use_everyday_forms(&mut self) -> Expr {
        let pool = self.pool.clone();
        self.declare_derived();
        (0..3).for_each(|_| self.declare_constant());
        let (payload, kind) = (self.part_type(), self.among(&[OPTIONAL, RESULT]));
        let carrier = self.carrier(kind, &payload);
        self.pool.push(carrier.clone());
        self.is_everyday = true;
        let function = self.fallible_function(&carrier);
        let mut parts =
            vec![self.scoped(|generator| Expr::block(generator.exercise(function), Expr::unit()))];
        for _ in 0..3 {
            self.budget = 3;
            parts.extend(self.scoped(|generator| generator.produce(STATEMENTS, &Type::Unit, 1)));
        }
        (self.is_everyday, self.pool) = (false, pool);
        Op::Block.statement(Vec::from_iter(parts.into_iter().map(|part| self.shielded(part))))
    }

    pub(super) fn everyday_expr(&mut self, ty: &Type, depth: u32) -> Option<Expr> {
        (self.is_everyday && self.one_in(2)).then(|| self.produce(EXPRESSIONS, ty, depth))?
    }

    pub(super) fn everyday_statement(&mut self, depth: u32) -> Option<Expr> {
        (self.is_everyday && self.one_in(4)).then(|| self.produce(STATEMENTS, &Type::Unit, depth))?
    }

    /// An `optional` or a `result` of this payload.
    fn carrier(&mut self, kind: usize, payload: &Type) -> Type {
        let error = (kind == RESULT).then(|| self.part_type());
        Type::Data(kind, [payload.clone()].into_iter().chain(error).collect())
    }

    /// It holds resources while a `?` may leave it.
    fn fallible_function(&mut self, result: &Type) -> usize {
        let types = [self.some_type(), self.integer_type()];
        self.budget = 10;
        let function = self.define(None, &types, result, true, |generator, _| {
            let mut statements = Vec::new();
            for _ in 0..2 {
                let held = [Generator::lock, Generator::acquire][generator.rng.usize(..2)];
                statements.extend(held(generator, &Type::Unit, 0));
                let ty = if generator.one_in(3) { generator.resource_type() } else { generator.some_type() };
                let payload = generator.propagation(&ty, 1).expect("the function gives a carrier");
                statements.push(generator.define_as(payload, Access::Inferred));
                statements.extend(generator.observe_variables(1));
            }
            Expr::block(statements, generator.block(result, 2))
        });
        self.add(function)
    }

    fn propagation(&mut self, ty: &Type, depth: u32) -> Option<Expr> {
        let Some(Type::Data(kind @ (OPTIONAL | RESULT), mut arguments)) = self.context.result.clone() else {
            return None;
        };
        arguments[0] = ty.clone();
        let carrier = Type::Data(kind, arguments);
        let operand = match self.one_in(2) {
            true => self.construct(&carrier, usize::from(kind == OPTIONAL), depth + 1),
            false => self.expr(&carrier, depth),
        };
        Some(Op::Propagate.of(ty, [operand]))
    }

    fn method_of_carrier(&mut self, ty: &Type, depth: u32) -> Option<Expr> {
        let (other, kind) = (self.part_type(), self.among(&[OPTIONAL, RESULT]));
        let (name, receiver) = match ty {
            Type::Bool if kind == OPTIONAL => {
                (self.among(&["is_some", "is_none"]), self.carrier(kind, &other))
            }
            Type::Bool => (self.among(&["is_ok", "is_err"]), self.carrier(kind, &other)),
            Type::Data(OPTIONAL, own) if self.one_in(3) => ("to_optional", self.carrier(RESULT, &own[0])),
            Type::Data(RESULT, own) if self.one_in(3) => ("ok_or", self.carrier(OPTIONAL, &own[0])),
            Type::Data(kind @ (OPTIONAL | RESULT), own) => (
                self.among(&["map", "and_then"]),
                Type::Data(*kind, [std::slice::from_ref(&other), &own[1..]].concat()),
            ),
            _ => ("unwrap_or", self.carrier(kind, ty)),
        };
        let mut operands = vec![self.stated(&receiver, depth)];
        operands.extend(match (name, ty) {
            ("unwrap_or", _) => Some(self.expr(ty, depth)),
            ("ok_or", Type::Data(_, own)) => Some(self.expr(&own[1], depth)),
            ("map", Type::Data(_, own)) => Some(self.lambda(&[other], &own[0], depth.min(1))),
            ("and_then", _) => Some(self.lambda(&[other], ty, depth.min(1))),
            _ => None,
        });
        Some(Op::Typed("same").of(ty, [Op::Method(name, "").of(ty, operands)]))
    }

    /// An expression whose text says its type.
    pub(super) fn stated(&mut self, ty: &Type, depth: u32) -> Expr {
        Op::Typed("same").of(ty, [self.expr(ty, depth)])
    }

    fn copy_with_changes(&mut self, ty: &Type, depth: u32) -> Option<Expr> {
        self.changed_copy(ty, depth, |generator| generator.expr(ty, depth))
    }

    pub(super) fn changed_copy(
        &mut self,
        ty: &Type,
        depth: u32,
        base: impl FnOnce(&mut Generator) -> Expr,
    ) -> Option<Expr> {
        let (_, data, arguments) =
            self.data_of(ty).filter(|it| it.0 > EXCEPTION && it.1.kind == Kind::Struct)?;
        let mut fields = Vec::from_iter(data.variants[0].arguments());
        let count = self.rng.choice(1..fields.len().max(2)).filter(|_| !fields.is_empty())?;
        self.rng.shuffle(&mut fields);
        let (order, fields): (Vec<usize>, Vec<_>) = fields.into_iter().take(count).unzip();
        let mut operands = Vec::new();
        for field in fields {
            operands.push(self.value_for(&field.ty.with(arguments), field.narrowed().map(Type::Int), depth));
        }
        operands.push(base(self));
        Some(Op::CopyWith(order).of(ty, operands))
    }

    fn saturation(&mut self, ty: &Type, depth: u32) -> Option<Expr> {
        let name = self.among(&["saturating_add", "saturating_sub", "saturating_mul"]);
        ty.is_integer().then(|| Op::Typed(name).of(ty, [self.expr(ty, depth), self.expr(ty, depth)]))
    }

    /// Three in a row stay far within 128 bits.
    fn declare_constant(&mut self) {
        let left = self.program.constants.len().checked_sub(1).map(Term::Constant);
        let left = left.unwrap_or_else(|| Term::Literal(self.rng.i128(1..200)));
        let operator = self.among(&["+", "-", "*", "/", "%", "&", "|", "^", "<<", "<<", ">>"]);
        let (name, right) = (self.name(), self.rng.i128(1..34));
        self.program.constants.push(Constant { name, left, operator, right });
    }

    fn constant(&mut self, ty: &Type, _: u32) -> Option<Expr> {
        let &Type::Int(int) = ty else { return None };
        let fits = |&index: &usize| {
            let value = self.program.constant_value(index);
            // At its default type, a constant is refused if an overflow on the way changes it.
            let overflows = |earlier| i32::try_from(self.program.constant_value(earlier)).is_err();
            value >= int.min(32)
                && value == int.wrap(value, 32)
                && !(matches!(int, Int::Signed(32)) && (0..index).any(overflows))
        };
        let fitting = Vec::from_iter((0..self.program.constants.len()).filter(fits));
        Some(Op::Constant(self.pick(&fitting)?).of(ty, []))
    }

    /// Its indices leave a mark each time they run, and its right side may write the location too.
    fn update(&mut self, _: &Type, depth: u32) -> Option<Expr> {
        let is_number = |path: &Path| path.can_be_assigned() && (path.ty.is_integer() || path.ty.is_float());
        let mut statements = Vec::new();
        let path = self.path(is_number).filter(|_| self.one_in(2)).or_else(|| {
            let fields =
                self.type_where(|generator, ty| generator.data_of(ty).is_some_and(|it| it.0 > EXCEPTION));
            let ty = fields.filter(|_| self.one_in(2)).unwrap_or_else(|| self.integer_type());
            let ty = self.among(&[Type::Array(ty.clone().into(), 2), Type::Vector(true, ty.into())]);
            let first = self.build(&ty, 0);
            statements.push(self.define_as(first, Access::Declared));
            let name = self.names;
            self.path_from(|variable| variable.name == name, is_number)
        });
        let Some(path) = path else { return Some(Op::Block.statement(statements)) };
        let (mut place, mut value) = (self.place(&path, depth), self.expr(&path.ty, depth));
        mark_indices(&mut place);
        if self.one_in(2) {
            let overwrite = Op::Assign
                .statement([self.place(&path, 0), self.value_for(&path.ty, path.narrowed.clone(), 0)]);
            value = Expr::block(vec![overwrite], value);
        }
        statements.push(self.update_of(place, value));
        let whole = self.variable_where(|variable| variable.name == path.variable());
        let seen = whole.filter(|it| it.ty.element().is_some()).unwrap_or_else(|| self.place(&path, 0));
        statements.push(self.observe(seen, 2));
        Some(Op::Block.statement(statements))
    }

    pub(super) fn update_of(&mut self, place: Expr, value: Expr) -> Expr {
        let operators = ["+", "-", "*", "/", "%", "&", "|", "^", "<<", ">>"];
        let operator = self.among(&operators[..if value.ty.is_float() { 4 } else { operators.len() }]);
        let value = match operator {
            "/" | "%" if value.ty.is_integer() && !self.one_in(8) => {
                let one = Expr::integer(&value.ty, 1);
                value.infix("|", one)
            }
            "<<" | ">>" => {
                let count = self.as_any_unsigned(value);
                let limit = Expr::integer(&count.ty, self.among(&[7, 70]));
                count.infix("%", limit)
            }
            _ => value,
        };
        Op::Update(operator).statement([place, value])
    }

    pub(super) fn as_any_unsigned(&mut self, number: Expr) -> Expr {
        Op::Typed("convert").of(&Type::Int(Int::Unsigned(self.among(&[8, 16, 32, 64, 128]))), [number])
    }

    fn count_to_maximum(&mut self, unit: &Type, depth: u32) -> Option<Expr> {
        let ty @ Type::Int(int) = self.any_integer() else { return None };
        let end = match int {
            Int::Word => Op::Prefix("~").of(&ty, [Expr::integer(&ty, 0)]),
            _ => Expr::integer(&ty, int.max(32)),
        };
        let end = if self.one_in(2) { end.through("hide") } else { end };
        let is_whole = int.bits(32) == 8 && self.one_in(2);
        let start = match is_whole {
            true => Expr::integer(&ty, int.min(32)),
            false => end.clone().infix("-", Expr::integer(&ty, self.rng.i128(0..4))),
        };
        let (name, body) = match is_whole {
            true => (self.name(), Expr::variable(self.names, &ty).noted()),
            false => self.round(&ty, false, depth.min(1), |_, number| Some(number.noted())),
        };
        Some(Op::ForRange(name).of(unit, [start, Op::Inclusive.of(&ty, [end]), body]))
    }

    /// An index or a count whose low bits alone would be in range.
    fn index_beyond_word(&mut self, _: &Type, _: u32) -> Option<Expr> {
        let (ty, bit) = self.among(&[(UINT64, 32), (UINT128, 64), (UINT128, 127)]);
        let far = Expr::integer(&ty, 1 << bit | self.rng.i128(0..2)).through("hide");
        let (mut statements, sequence) = (Vec::new(), self.build(&Type::Array(BYTE.into(), 2), 0));
        let sequence = self.name_for(sequence, &mut statements);
        let read = match self.rng.u32(..3) {
            0 => Op::Index.of(&BYTE, [sequence, far]),
            1 => {
                let bounds = [sequence, Expr::integer(&ty, 0), Op::Inclusive.of(&ty, [far])];
                Op::Length.of(&WORD, [Op::Slice.of(&Type::Slice(false, BYTE.into()), bounds)])
            }
            _ => self.expr(&UINT64, 0).infix(self.among(&["<<", ">>"]), far),
        };
        let missed = Expr::integer(&BYTE, 4).noted();
        statements.push(Op::Try(self.name(), vec![Some(INDEX_BOUNDS)]).statement([read.noted(), missed]));
        Some(Op::Block.statement(statements))
    }
}

fn mark_indices(place: &mut Expr) {
    if let [_, index] = &mut place.operands[..] {
        *index = Expr::block(vec![Expr::integer(&BYTE, 6).noted()], index.clone());
    }
    place.operands.first_mut().into_iter().for_each(mark_indices);
}
