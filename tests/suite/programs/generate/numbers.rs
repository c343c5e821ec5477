//! Expressions that give numbers and truth values.

use std::cmp::Ordering;

use super::{Access, Generator, Production};
use crate::programs::tree::{Expr, Home, Op};
use crate::programs::types::{BYTE, Int, Kind, LIST, OPTIONAL, PAIR, Type, WORD};

pub const INTEGERS: &[(u32, Production)] = &[
    (10, Generator::arithmetic),
    (3, Generator::division),
    (3, Generator::shift),
    (2, Generator::bit_function),
    (4, Generator::conversion),
    (1, Generator::resizing),
    (3, Generator::measurement),
    (1, Generator::load),
    (4, Generator::reduction),
];

pub const FLOATS: &[(u32, Production)] =
    &[(6, Generator::arithmetic), (3, Generator::conversion), (2, Generator::reduction)];

pub const TRUTHS: &[(u32, Production)] = &[
    (10, Generator::comparison),
    (3, Generator::logic),
    (2, Generator::variant_test),
    (2, Generator::equality),
    (6, Generator::own_comparison),
];

impl Generator {
    /// Mostly small, or at an edge of the type. A `word` fits every target's.
    pub(super) fn integer(&mut self, int: Int) -> i128 {
        let (min, max) = (int.min(32), int.max(32));
        let value = match self.rng.u32(..10) {
            0..=3 => self.rng.i128(-2..=9).max(min),
            4 | 5 => self.among(&[min, max, min + 1, max - 1, -1]),
            6 | 7 => (1_i128 << self.rng.u32(..int.bits(32))).wrapping_sub(self.rng.i128(0..=1)),
            _ => self.rng.i128(..),
        };
        int.wrap(value, 32)
    }

    pub(super) fn float(&mut self) -> f64 {
        let edge = self.among(&[
            0.0,
            -0.0,
            1.0,
            -1.5,
            0.1,
            255.5,
            16777217.0,
            2147483648.0,
            1.0e19,
            2.0e38,
            -3.0e38,
            1.0e-30,
        ]);
        if self.one_in(2) { edge } else { (self.rng.f64() - 0.5) * 1000.0 }
    }

    fn arithmetic(&mut self, ty: &Type, depth: u32) -> Option<Expr> {
        let left = self.expr(ty, depth);
        let operators =
            if ty.is_float() { &["+", "-", "*", "/"][..] } else { &["+", "+", "-", "-", "*", "&", "|", "^"] };
        Some(match self.rng.u32(..12) {
            0 => Op::Prefix(if ty.is_float() { "-" } else { self.among(&["-", "~"]) }).of(ty, [left]),
            1 => Op::Library(self.among(&["min", "max"])).of(ty, [left, self.expr(ty, depth)]),
            _ => left.infix(self.among(operators), self.expr(ty, depth)),
        })
    }

    fn division(&mut self, ty: &Type, depth: u32) -> Option<Expr> {
        let (left, right) = (self.expr(ty, depth), self.expr(ty, depth));
        let is_risked = self.one_in(4) || matches!(right.op, Op::Integer(value) if value != 0);
        let right = if is_risked { right } else { right.infix("|", Expr::integer(ty, 1)) };
        Some(left.infix(self.among(&["/", "%"]), right))
    }

    fn shift(&mut self, ty: &Type, depth: u32) -> Option<Expr> {
        let value = self.expr(ty, depth);
        let count = match self.rng.u32(..4) {
            0 => self.expr(&WORD, depth),
            1 => self.expr(&WORD, depth).infix("%", Expr::integer(&WORD, self.among(&[70, 140]))),
            _ => Expr::integer(&WORD, self.among(&[0, 1, 2, 3, 7, 8, 15, 16, 31, 32, 63, 64, 65, 127, 128])),
        };
        Some(match self.among(&["<<", "<<", ">>", ">>", "rotate_left", "rotate_right"]) {
            operator @ ("<<" | ">>") => value.infix(operator, count),
            function => Op::Library(function).of(ty, [value, count]),
        })
    }

    fn bit_function(&mut self, ty: &Type, depth: u32) -> Option<Expr> {
        Some(match self.among(&["count_ones", "leading_zeros", "trailing_zeros", "byte_swap", "**"]) {
            "byte_swap" => self.expr(ty, depth).through("byte_swap"),
            "**" => self.expr(ty, depth).infix("**", Expr::integer(&BYTE, self.rng.i128(0..6))),
            count => {
                let from = self.integer_type();
                Op::Typed(count).of(ty, [self.expr(&from, depth)])
            }
        })
    }

    fn conversion(&mut self, ty: &Type, depth: u32) -> Option<Expr> {
        let converts = |generator: &Generator, from: &Type| {
            let is_tag =
                generator.data_of(from).is_some_and(|(_, data, _)| data.is_enumeration() && !data.is_boxed);
            from.is_float() || (ty.is_integer() && (is_tag || matches!(from, Type::Bool | Type::Char)))
        };
        let from =
            self.type_where(converts).filter(|_| self.one_in(2)).unwrap_or_else(|| self.integer_type());
        Some(self.expr(&from, depth).convert(ty))
    }

    /// The conversions that say what they do.
    fn resizing(&mut self, ty: &Type, depth: u32) -> Option<Expr> {
        let (&Type::Int(to), from @ Type::Int(source)) = (ty, self.integer_type()) else { return None };
        let name = match [32, 64].map(|word| source.bits(word).cmp(&to.bits(word))) {
            [Ordering::Equal, Ordering::Equal] if to == Int::Word => "Truncate",
            [Ordering::Equal, Ordering::Equal] if to.min(32) < 0 => "signed",
            [Ordering::Equal, Ordering::Equal] => "unsigned",
            orders if orders.iter().all(|order| order.is_le()) => self.among(&["SignExtend", "ZeroExtend"]),
            _ => "Truncate",
        };
        Some(Op::Typed(name).of(ty, [self.expr(&from, depth)]))
    }

    /// A number that describes a value of another kind.
    fn measurement(&mut self, ty: &Type, depth: u32) -> Option<Expr> {
        let holder =
            |generator: &Generator, of: &Type| generator.data_of(of).and_then(|(_, data, _)| data.holder());
        let of = self.type_where(|generator, of| {
            of.element().is_some()
                || matches!(of, Type::Data(LIST, _) | Type::Handle)
                || holder(generator, of).is_some()
        })?;
        let operand = [self.expr(&of, depth)];
        let number = match (holder(self, &of), of) {
            (Some(holder), _) => Op::Library("to_bits").of(&holder, operand),
            (_, Type::Data(..)) => Op::Library("length").of(&WORD, operand),
            (_, Type::Handle) => Op::Library("handle_number").of(&BYTE, operand),
            _ => Op::Length.of(&WORD, operand),
        };
        Some(number.convert(ty))
    }

    fn load(&mut self, ty: &Type, depth: u32) -> Option<Expr> {
        let bytes = self.path(|path| path.ty.element() == Some(BYTE) && matches!(ty, Type::Int(_)))?;
        let bytes = self.place(&bytes, depth);
        let offset = self.index_into(&bytes, depth);
        Some(Op::Typed("load").of(ty, [bytes, offset]))
    }

    fn comparison(&mut self, _: &Type, depth: u32) -> Option<Expr> {
        let is_ordered =
            |ty: &Type| ty.is_integer() || ty.is_float() || matches!(ty, Type::Char | Type::String);
        let ty = self.path(|path| is_ordered(&path.ty)).map_or_else(|| self.integer_type(), |path| path.ty);
        let left = self.expr(&ty, depth);
        // Comparing a value with one near it is what goes wrong if an overflow is taken to be impossible.
        let right = match left.op {
            Op::Variable(_) if ty.is_integer() && self.one_in(3) => {
                left.clone().infix(self.among(&["+", "-", "*"]), self.literal(&ty))
            }
            _ => self.expr(&ty, depth),
        };
        Some(left.compare(self.among(&["==", "!=", "<", "<=", ">", ">="]), right))
    }

    /// Branches on a value at the edge of its type and on one derived from it, of which range proofs must not assume too much.
    pub(super) fn branch_at_edge(&mut self, unit: &Type, depth: u32) -> Option<Expr> {
        let (ty @ Type::Int(int), false) = (self.integer_type(), self.context.is_pure) else { return None };
        let edge =
            self.among(&[int.min(32), int.min(32) + 1, int.max(32), int.max(32) - 1, int.wrap(-1, 32)]);
        let definition = self.define_as(Expr::integer(&ty, edge).through("hide"), Access::Read);
        let (value, step) = (Expr::variable(self.names, &ty), self.rng.i128(1..4));
        let derived = match self.among(&["+", "+", "-", "-", "*", "/", "%", "&", "|", "<<", ">>"]) {
            shift @ ("<<" | ">>") => value.clone().infix(shift, Expr::integer(&WORD, step)),
            operator => value.clone().infix(operator, Expr::integer(&ty, step)),
        };
        let (derived, value) = match self.one_in(3).then(|| self.any_integer()) {
            Some(other) => (derived.convert(&other), value.convert(&other)),
            None => (derived, value),
        };
        let bound = if self.one_in(4) { self.literal(&value.ty) } else { value };
        let condition = derived.clone().compare(self.among(&["<", "<=", ">", ">="]), bound);
        let then =
            Expr::block(vec![derived.noted()], if depth > 1 { self.block(unit, 0) } else { Expr::unit() });
        Some(Op::Block.statement([definition, Op::If.statement([condition, then])]))
    }

    fn equality(&mut self, _: &Type, depth: u32) -> Option<Expr> {
        let lacks_equality = |part: &Type| {
            !matches!(
                part,
                Type::Int(_) | Type::Bool | Type::Char | Type::String | Type::Array(..) | Type::Vector(..)
            ) && !matches!(part, Type::Data(PAIR | OPTIONAL | LIST, _))
        };
        let ty =
            self.type_where(|generator, ty| !ty.is_integer() && !generator.reaches(ty, &lacks_equality))?;
        Some(self.expr(&ty, depth).compare(self.among(&["==", "!="]), self.expr(&ty, depth)))
    }

    /// By the program's own instances.
    fn own_comparison(&mut self, _: &Type, depth: u32) -> Option<Expr> {
        let instance = self.program.functions.iter().find(|it| it.place == Home::Operator("Ord"));
        let ty = instance.filter(|_| !self.context.is_pure)?.parameters[0].ty.clone();
        Some(
            self.expr(&ty, depth)
                .compare(self.among(&["==", "!=", "<", "<=", ">", ">="]), self.expr(&ty, depth)),
        )
    }

    fn logic(&mut self, ty: &Type, depth: u32) -> Option<Expr> {
        let left = self.expr(ty, depth);
        Some(match self.among(&["and", "or", "not"]) {
            "not" => Op::Prefix("not").of(ty, [left]),
            operator => left.infix(operator, self.expr(ty, depth)),
        })
    }

    fn variant_test(&mut self, ty: &Type, depth: u32) -> Option<Expr> {
        let union = self
            .type_where(|generator, ty| generator.data_of(ty).is_some_and(|it| it.1.kind != Kind::Struct))?;
        let variant = self.rng.usize(..self.data_of(&union)?.1.variants.len());
        Some(Op::IsVariant(variant).of(ty, [self.expr(&union, depth)]))
    }
}
