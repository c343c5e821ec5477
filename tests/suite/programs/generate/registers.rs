//! Device registers, laid over a global of the program.
//!
//! The global is made of plain integers. A second `mmio` may see some of those as a `bool`, a `char`, a union or a
//! `@bits` type, whose registers then hold arbitrary bits.

use super::places::Path;
use super::{Access, Generator, Variable};
use crate::programs::tree::{Annotation, Expr, Global, Op};
use crate::programs::types::{BYTE, Data, Field, INVALID_VALUE, Kind, Type, UINT32, Variant};

/// The numbers on each side of the gaps in `char`.
const CHAR_EDGES: [i128; 8] = [0x41, 0xd7ff, 0xd800, 0xdfff, 0xe000, 0x10_ffff, 0x11_0000, 0x8000_0041];

/// A register or a block: the type that is seen, the integers that lie there, and their first value.
struct Overlay {
    seen: Type,
    stored: Type,
    first: Expr,
}

impl Generator {
    pub(super) fn device(&mut self) {
        let Overlay { seen, stored, first } = self.register_block(3, true);
        let name = self.name();
        self.program.globals.push(Global { name, is_mutable: true, value: first });
        let views = if seen == stored { vec![seen] } else { vec![stored.clone(), seen] };
        for view in views {
            let device = Op::AddressOf.of(&Type::Device(view.into()), [Expr::variable(name, &stored)]);
            self.add_global(false, device);
        }
    }

    fn register_block(&mut self, count: usize, may_nest: bool) -> Overlay {
        let members = Vec::from_iter((0..count).map(|_| self.register_member(may_nest)));
        let is_integer = |member: &Overlay| member.seen.is_integer();
        let orders = Vec::from_iter(members.iter().map(|member| is_integer(member) && self.one_in(6)));
        let mut declare = |ty: fn(&Overlay) -> &Type| {
            let field = |(member, &is_big_endian)| Field {
                is_big_endian,
                ..Field::new(format!("m{}", self.name()), ty(member).clone())
            };
            let (fields, name) =
                (members.iter().zip(&orders).map(field).collect(), format!("S{}", self.name()));
            self.add_data(Data {
                variants: vec![Variant::new(name.clone(), fields)],
                name,
                ..Data::default()
            })
        };
        let stored = declare(|member| &member.stored);
        let is_plain = members.iter().all(|member| member.seen == member.stored);
        let seen = if is_plain { stored.clone() } else { declare(|member| &member.seen) };
        let values = Vec::from_iter(members.into_iter().map(|member| member.first));
        Overlay { seen, first: Op::Construct(0, (0..count).collect()).of(&stored, values), stored }
    }

    fn register_member(&mut self, may_nest: bool) -> Overlay {
        let one = if may_nest && self.one_in(4) { self.register_block(2, false) } else { self.register() };
        if !self.one_in(3) {
            return one;
        }
        let length = self.rng.usize(1..4);
        let [seen, stored] = [one.seen, one.stored].map(|element| Type::Array(element.into(), length));
        Overlay { seen, first: Op::Typed("repeat").of(&stored, [one.first]), stored }
    }

    fn register(&mut self) -> Overlay {
        let (seen, stored) = match self.rng.u32(..8) {
            0 | 1 => {
                let ty = self.narrow_integer();
                (ty.clone(), ty)
            }
            2 | 3 => (Type::Bool, BYTE),
            4 => (Type::Char, UINT32),
            5 => (self.declare_enumeration(None), BYTE),
            _ => {
                let ty = self.declare_bits(&[8, 16, 32]);
                let holder = self.data_of(&ty).and_then(|(_, data, _)| data.holder());
                (ty, holder.expect("it is a `@bits` type"))
            }
        };
        let first = match seen {
            Type::Char => Expr::integer(&stored, self.among(&CHAR_EDGES)),
            _ => self.literal(&stored),
        };
        Overlay { seen, stored, first }
    }

    /// Writes some registers or bits of one, and reads some. It may first name a block as a device of its own.
    pub(super) fn use_device(&mut self, _: &Type, depth: u32) -> Option<Expr> {
        if self.context.is_pure {
            return None;
        }
        let mut statements = Vec::new();
        if let Some(block) = self.register_path(true).filter(|_| self.one_in(2)) {
            let ty = Type::Device(block.ty.clone().into());
            let projected = Op::Project.of(&ty, [self.place(&block, 0)]);
            if self.one_in(2) {
                let driver = self.lambda_with(std::slice::from_ref(&ty), &Type::Unit, |generator| {
                    Op::Block.statement(generator.access_registers(depth))
                });
                return Some(Op::CallValue.statement([driver, projected]));
            }
            statements.push(Op::Define(self.bind_as(&ty, Access::Read, false)).statement([projected]));
        }
        statements.extend(self.access_registers(depth));
        (!statements.is_empty()).then(|| Op::Block.statement(statements))
    }

    fn access_registers(&mut self, depth: u32) -> Vec<Expr> {
        let mut statements = Vec::new();
        if let Some(written) = self.register_path(false) {
            let place = self.place(&written, depth.min(1));
            statements
                .push(Op::Assign.statement([place, self.value_for(&written.ty, written.narrowed, depth)]));
        }
        for _ in 0..2 {
            let Some(read) = self.register_path(false) else { break };
            let (mut reading, place) = (Vec::new(), self.place(&read, 0));
            // A register can't be borrowed, so a copy of a block is looked at.
            let has_parts = self.data_of(&read.ty).is_some_and(|it| it.1.kind == Kind::Struct);
            let value = match has_parts || read.ty.element().is_some() || self.one_in(2) {
                true => self.annotated_name_for(place, Annotation::Plain, &mut reading),
                false => place,
            };
            let (reading, invalid) =
                (Expr::block(reading, self.observe(value, 3)), Expr::integer(&BYTE, 5).noted());
            statements.push(Op::Try(self.name(), vec![Some(INVALID_VALUE)]).statement([reading, invalid]));
        }
        statements
    }

    fn register_path(&mut self, must_be_block: bool) -> Option<Path> {
        let data = self.program.data.clone();
        let is_block = |ty: &Type| match ty {
            Type::Data(index, _) => data[*index].kind == Kind::Struct && data[*index].bits.is_none(),
            other => matches!(other, Type::Array(..)),
        };
        let is_device = |variable: &Variable| matches!(variable.ty, Type::Device(_));
        self.path_from(is_device, |path| !must_be_block || is_block(&path.ty))
    }
}
