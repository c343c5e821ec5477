//! Raw pointers, atomics and device registers. All of them lead to the program's own memory.

use super::places::Path;
use super::{Access, Generator, Variable};
use crate::programs::tree::{Annotation, Binding, Expr, Global, Op};
use crate::programs::types::{Data, Field, Int, Type, Variant};

/// Those that are one register, or one atomic, on every target.
const NARROW: [Int; 7] = [
    Int::Signed(8),
    Int::Signed(16),
    Int::Signed(32),
    Int::Unsigned(8),
    Int::Unsigned(16),
    Int::Unsigned(32),
    Int::Word,
];

const UPDATES: [&str; 8] =
    ["swap", "fetch_add", "fetch_sub", "fetch_and", "fetch_or", "fetch_xor", "fetch_min", "fetch_max"];

impl Generator {
    /// A raw pointer into a variable, which lasts as long. Later statements reach the location in both ways.
    pub(super) fn point(&mut self, _: &Type, depth: u32) -> Option<Expr> {
        let data = self.program.data.clone();
        let is_own = |variable: &Variable| variable.can_be_captured && variable.access == Access::Declared;
        let path = self.path_from(is_own, |path| {
            path.can_be_assigned() && path.can_be_borrowed && path.is_in_place(&data)
        })?;
        let ty = Type::Pointer(path.ty.clone().into());
        let address = Op::AddressOf.of(&ty, [self.place(&path, depth.min(1))]);
        let definition = self.define_as(address, Access::Read);
        let target = Op::Deref.of(&path.ty, [Expr::variable(self.names, &ty)]);
        let write = Op::Assign.statement([target, self.expr(&path.ty, depth)]);
        let whole = self.variable_where(|variable| variable.name == path.variable())?;
        let seen = (!self.context.is_pure).then(|| self.observe(whole, 2));
        Some(Op::Block.statement(Vec::from_iter([definition, write].into_iter().chain(seen))))
    }

    fn narrow_integer(&mut self) -> Type {
        Type::Int(self.among(&NARROW))
    }

    fn new_atomic(&mut self) -> Expr {
        let contents = self.narrow_integer();
        let first = Expr::integer(&contents, self.rng.i128(0..100));
        Op::Library("atomic").of(&Type::Atomic(contents.into()), [first])
    }

    pub(super) fn atomic_global(&mut self) {
        let value = self.new_atomic();
        self.add_global(false, value);
    }

    pub(super) fn use_atomic(&mut self, _: &Type, depth: u32) -> Option<Expr> {
        if self.context.is_pure {
            return None;
        }
        let mut statements = Vec::new();
        let atomic =
            self.variable_where(|variable| matches!(variable.ty, Type::Atomic(_))).unwrap_or_else(|| {
                let value = self.new_atomic();
                let ty = value.ty.clone();
                statements.push(self.define_as(value, Access::Read));
                Expr::variable(self.names, &ty)
            });
        let Type::Atomic(ty) = &atomic.ty else { return None };
        let load = Op::Method("load", self.among(&["", "order = relaxed", "order = acquire"]))
            .of(ty, [atomic.clone()]);
        let order = self.among(&["", "order = relaxed", "order = release"]);
        let value = self.expr(ty, depth);
        statements.push(match self.rng.u32(..8) {
            0 => Op::Method("store", order).statement([atomic.clone(), value]),
            1 | 2 => {
                let expected = if self.rng.bool() { load.clone() } else { self.expr(ty, 0) };
                Op::Method("compare_exchange", order)
                    .of(&Type::Bool, [atomic.clone(), expected, value])
                    .noted()
            }
            _ => Op::Method(self.among(&UPDATES), order).of(ty, [atomic.clone(), value]).noted(),
        });
        statements.push(load.noted());
        Some(Op::Block.statement(statements))
    }

    /// A global that is reached only as a block of registers.
    pub(super) fn device(&mut self) {
        let register = |_| {
            let ty = match self.rng.u32(..4) {
                0 => self.declare_bits(&[8, 16, 32]),
                1 => Type::Array(self.narrow_integer().into(), self.rng.usize(1..4)),
                _ => self.narrow_integer(),
            };
            Field {
                is_big_endian: ty.is_integer() && self.one_in(6),
                ..Field::new(format!("m{}", self.name()), ty)
            }
        };
        let (fields, name) = ((0..3).map(register).collect(), format!("S{}", self.name()));
        let ty = self.add_data(Data {
            variants: vec![Variant::new(name.clone(), fields)],
            name,
            ..Data::default()
        });
        let context = super::Context { is_pure: true, ..Default::default() };
        self.budget = 0;
        let (value, name) = (self.in_context(context, |generator| generator.literal(&ty)), self.name());
        self.program.globals.push(Global { name, is_mutable: true, value });
        self.add_global(
            false,
            Op::AddressOf.of(&Type::Device(ty.clone().into()), [Expr::variable(name, &ty)]),
        );
    }

    /// Writes some registers or bits of one, and reads them all.
    pub(super) fn use_device(&mut self, _: &Type, depth: u32) -> Option<Expr> {
        let is_device = |variable: &Variable| matches!(variable.ty, Type::Device(_));
        let [written, read] =
            [Path::can_be_assigned, |_: &Path| true].map(|test| self.path_from(is_device, test));
        let (written, read) = (written?, read?);
        let write = Op::Assign.statement([
            self.place(&written, depth.min(1)),
            self.value_for(&written.ty, written.narrowed, depth),
        ]);
        // A register can't be borrowed, so a copy is looked at.
        let (name, ty) = (self.name(), &read.ty);
        let copy = Op::Define(Binding { name, ty: ty.clone(), annotation: Annotation::None })
            .statement([self.place(&read, 0)]);
        Some(Op::Block.statement([write, copy, self.observe(Expr::variable(name, ty), 2)]))
    }
}
