//! Raw pointers, atomics and buffers for a device. All of them lead to the program's own memory.

use super::{Access, Generator, Variable};
use crate::programs::tree::{Annotation, Expr, Function, Op};
use crate::programs::types::{Data, Field, Int, Type, UINT32, Variant, WORD};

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

/// What the manual offers to put between filling a buffer and telling a device of it.
const BARRIERS: [&str; 3] = ["device_barrier()", "assembly_fence()", "fence()"];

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

    pub(super) fn narrow_integer(&mut self) -> Type {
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

    /// Fills a buffer, and after a barrier gives its address to a device. It is read again only if the device writes.
    pub(super) fn hand_to_device(&mut self, _: &Type, depth: u32) -> Option<Expr> {
        if self.context.is_pure || !self.program.needs_machine {
            return None;
        }
        let is_written = self.one_in(3);
        let (mut statements, buffer, sum) = self.transfer(is_written, depth);
        statements.push(sum.noted());
        statements.extend(is_written.then(|| self.observe(buffer, 1)));
        Some(Op::Block.statement(statements))
    }

    /// The same as the last thing that a function does, so that no later call keeps the buffer's stores alive.
    pub(super) fn hand_frame_to_device(&mut self) -> Expr {
        self.budget = 0;
        let function = self.define(None, &[UINT32], &UINT32, false, |generator, _| {
            let (statements, _, sum) = generator.transfer(false, 0);
            Expr::block(statements, sum)
        });
        let function = self.add(Function { attribute: "@noinline ", ..function });
        self.call_with_unknowns(function, 1)
    }

    /// The statements that fill a buffer, the buffer, and the transfer that gives the device's sum of it.
    fn transfer(&mut self, is_written: bool, depth: u32) -> (Vec<Expr>, Expr, Expr) {
        let length = self.rng.usize(1..=6);
        let ty = Type::Array(UINT32.into(), length);
        let transfer = Op::Transfer(self.among(&BARRIERS), if is_written { self.rng.u32(1..) } else { 0 });
        let (mut statements, first) = (Vec::new(), self.build(&ty, 0));
        let buffer = match self.one_in(4) {
            true => {
                let boxed = Op::Typed("dup").of(&Type::Boxed(true, ty.clone().into()), [first]);
                Op::Deref.of(&ty, [self.name_for(boxed, &mut statements)])
            }
            false => self.annotated_name_for(first, Annotation::Mutable, &mut statements),
        };
        for _ in 0..self.rng.u32(1..=3) {
            let element = Op::Index
                .of(&UINT32, [buffer.clone(), Expr::integer(&WORD, self.rng.i128(0..length as i128))]);
            statements.push(Op::Assign.statement([element, self.expr(&UINT32, depth.min(1))]));
        }
        let sum = match self.one_in(3) {
            true => {
                let driver =
                    self.lambda_with(&[Type::Borrow(true, ty.clone().into())], &UINT32, |generator| {
                        transfer.of(&UINT32, [Expr::variable(generator.names, &ty)])
                    });
                Op::CallValue.of(&UINT32, [driver, buffer.clone()])
            }
            false => transfer.of(&UINT32, [buffer.clone()]),
        };
        (statements, buffer, sum)
    }

    /// Reads a reference through a `ptr` to a twin of its type, and gives both to a function that writes through each.
    pub(super) fn overlay_references(&mut self) -> Expr {
        let types = Vec::from_iter((0..self.rng.u32(1..=2)).map(|_| self.integer_type()));
        let twins = [(); 2].map(|()| {
            let field =
                |ty: &Type| Field { is_mutable: true, ..Field::new(format!("m{}", self.name()), ty.clone()) };
            let (fields, name) = (types.iter().map(field).collect(), format!("S{}", self.name()));
            let variants = vec![Variant::new(name.clone(), fields)];
            self.add_data(Data { name, is_boxed: true, variants, ..Data::default() })
        });
        self.budget = 2;
        let result = &types[0];
        let function = self.define(None, &twins, result, false, |generator, first| {
            let both = [(first, &twins[0]), (first + 1, &twins[1])];
            let mut fields = both.map(|(name, ty)| Op::Field(0, 0).of(result, [Expr::variable(name, ty)]));
            generator.rng.shuffle(&mut fields);
            let write = |field: &Expr| Op::Assign.statement([field.clone(), generator.expr(result, 1)]);
            Expr::block(fields.iter().map(write).collect(), fields[0].clone())
        });
        let function = self.add(Function { attribute: "@noinline ", ..function });
        let (mut statements, object) = (Vec::new(), self.build(&twins[0], 0));
        let original = self.annotated_name_for(object, Annotation::Mutable, &mut statements);
        let pointer = Op::AddressOf.of(&Type::Pointer(twins[1].clone().into()), [original.clone()]);
        let overlay = self.name_for(Op::Deref.of(&twins[1], [pointer]), &mut statements);
        statements.push(Op::Call(function, None).of(result, [original.clone(), overlay]).noted());
        Expr::block(statements, self.observe(original, 1))
    }
}
