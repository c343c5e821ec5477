//! Reads each copy after it is written, since a write to a copy that nothing reads is the error `type/lost-write`.
//!
//! Other productions write wherever they like, and this goes over the finished program. It leaves alone the variables
//! that are nobody's copy, so that dead stores remain.

use std::collections::{HashMap, HashSet};

use super::Generator;
use crate::programs::tree::{Binding, Expr, Name, Op, Pattern};
use crate::programs::types::Type;

#[derive(Default)]
struct Copies {
    /// The variables whose parts may be written only if they are read afterwards.
    all: HashSet<Name>,
    /// Those of which the same holds for the whole, since a pattern bound them.
    matched: HashSet<Name>,
    /// What each local borrow is of.
    lenders: HashMap<Name, Expr>,
}

impl Generator {
    pub(super) fn read_written_copies(&mut self) {
        let (mut functions, mut globals) = (self.program.functions.clone(), self.program.globals.clone());
        let mut copies = Copies::default();
        functions.iter().for_each(|function| copies.add_parameters(&function.parameters));
        let bodies = functions.iter_mut().map(|it| &mut it.body);
        for root in bodies.chain(globals.iter_mut().map(|it| &mut it.value)) {
            root.walk(&mut |expr| copies.survey(expr));
            self.program.globals.iter().for_each(|global| _ = copies.all.remove(&global.name));
            self.add_reads(root, &copies);
        }
        (self.program.functions, self.program.globals) = (functions, globals);
    }

    fn add_reads(&mut self, expr: &mut Expr, copies: &Copies) {
        let is_whole = matches!(expr.op, Op::Assign | Op::Update(_))
            && matches!(expr.operands[0].op, Op::Variable(name) if !copies.lenders.contains_key(&name));
        let suspects = if is_whole { &copies.matched } else { &copies.all };
        let variables =
            self.written_places(expr).into_iter().filter_map(|place| self.variable_of(place, copies));
        let is_suspect = |it: &&Expr| matches!(it.op, Op::Variable(name) if suspects.contains(&name));
        let reads = variables.filter(is_suspect).filter(|variable| !variable.ty.is_special());
        let reads =
            Vec::from_iter(reads.map(|variable| Op::Library("discard").statement([variable.clone()])));
        expr.operands.iter_mut().for_each(|operand| self.add_reads(operand, copies));
        if !reads.is_empty() {
            let (mut statements, write) = (Vec::new(), std::mem::replace(expr, Expr::unit()));
            *expr = match write.op {
                Op::Assign | Op::Update(_) => Expr::block([vec![write], reads].concat(), Expr::unit()),
                _ => {
                    let result = self.name_for(write, &mut statements);
                    Expr::block([statements, reads].concat(), result)
                }
            };
        }
    }

    /// What an expression assigns or lends. Even a borrow without `mutable` can assign a field that is declared so.
    fn written_places<'e>(&self, expr: &'e Expr) -> Vec<&'e Expr> {
        let (arguments, types) = match (&expr.op, expr.operands.first().map(|it| &it.ty)) {
            (Op::Assign | Op::Update(_) | Op::Typed("swap") | Op::Library("store"), _) => {
                return vec![&expr.operands[0]];
            }
            // It must stay a location, and what it is lent is nobody's copy.
            (Op::Call(..), _) if is_borrow(&expr.ty) => return Vec::new(),
            (Op::Call(function, _), _) => (
                &expr.operands[..],
                Vec::from_iter(self.program.functions[*function].parameters.iter().map(|it| &it.ty)),
            ),
            (Op::CallValue, Some(Type::Function(types, _))) => (&expr.operands[1..], Vec::from_iter(types)),
            _ => return Vec::new(),
        };
        arguments.iter().zip(types).filter(|(_, ty)| is_borrow(ty)).map(|(argument, _)| argument).collect()
    }

    /// The variable that a place lies in, unless a reference is on the way.
    fn variable_of<'e>(&self, place: &'e Expr, copies: &'e Copies) -> Option<&'e Expr> {
        let is_inside = match (&place.op, place.operands.first().map(|it| &it.ty)) {
            (Op::Variable(name), _) => {
                return copies
                    .lenders
                    .get(name)
                    .map_or(Some(place), |lender| self.variable_of(lender, copies));
            }
            (Op::Field(..), Some(Type::Data(data, _))) => !self.program.data[*data].is_boxed,
            (Op::Index | Op::Slice, Some(whole)) => matches!(whole, Type::Array(..) | Type::Slice(..)),
            _ => false,
        };
        self.variable_of(place.operands.first().filter(|_| is_inside)?, copies)
    }
}

impl Copies {
    fn add_parameters(&mut self, parameters: &[Binding]) {
        self.all.extend(parameters.iter().filter(|it| !is_borrow(&it.ty)).map(|it| it.name));
    }

    fn survey(&mut self, expr: &Expr) {
        match &expr.op {
            Op::Define(binding) if is_borrow(&binding.ty) => {
                self.lenders.insert(binding.name, expr.operands[0].clone());
            }
            Op::Define(binding) => self.give(binding.name, &expr.operands[0]),
            Op::Let(bindings) => {
                bindings.iter().zip(&expr.operands).for_each(|(it, value)| self.give(it.name, value))
            }
            Op::Assign => {
                if let Op::Variable(name) = expr.operands[0].op {
                    self.give(name, &expr.operands[1]);
                }
            }
            Op::Lambda(parameters) => self.add_parameters(parameters),
            Op::TakeApart(pattern) => self.all.extend(pattern.names()),
            Op::Match(patterns) => {
                self.all.extend(patterns.iter().flat_map(Pattern::names));
                self.matched.extend(patterns.iter().flat_map(Pattern::names));
            }
            Op::Switch(name, _) | Op::Try(name, _) | Op::ForEach(name) => self.all.extend([name]),
            Op::Loop(names) => self.all.extend(names),
            _ => {}
        }
    }

    fn give(&mut self, variable: Name, value: &Expr) {
        if !matches!(
            value.op,
            Op::Construct(..) | Op::Typed(_) | Op::Library(_) | Op::Call(..) | Op::CallValue
        ) {
            self.all.insert(variable);
        }
    }
}

fn is_borrow(ty: &Type) -> bool {
    matches!(ty, Type::Borrow(..) | Type::Slice(..))
}
