//! Makes a program smaller, one expression at a time, for as long as it keeps failing.

use std::collections::HashSet;

use super::tree::{Expr, Name, Op, Pattern, Program};
use super::types::Type;

impl Program {
    /// A program for which `fails` holds too, and in which no single step to a smaller one keeps that so.
    pub fn shrink(&self, word_bits: u32, mut fails: impl FnMut(&Program) -> bool) -> Program {
        let mut best = self.clone();
        loop {
            let before = best.module();
            // Each expression is known by its definition and the operands that lead to it. Outer ones come first.
            let mut pending: Vec<Vec<usize>> =
                (0..best.globals.len() + best.functions.len()).map(|root| vec![root]).collect();
            while let Some(path) = pending.pop() {
                let (text, expr) = (best.module(), best.at(&path).clone());
                let smaller = best.replacements(&expr).into_iter().find_map(|replacement| {
                    let mut candidate = best.clone();
                    *candidate.at(&path) = replacement;
                    let is_sensible = candidate.is_closed() && candidate.predict(word_bits).is_some();
                    // What `run` doesn't need isn't in the text, and goes without a trial.
                    (is_sensible && (candidate.module() == text || fails(&candidate))).then_some(candidate)
                });
                match smaller {
                    Some(smaller) => {
                        best = smaller;
                        pending.push(path);
                    }
                    None => pending.extend(free_operands(&expr).map(|index| [&path[..], &[index]].concat())),
                }
            }
            if best.module() == before {
                return best;
            }
        }
    }

    fn at(&mut self, path: &[usize]) -> &mut Expr {
        let root = match path[0].checked_sub(self.globals.len()) {
            Some(function) => &mut self.functions[function].body,
            None => &mut self.globals[path[0]].value,
        };
        path[1..].iter().fold(root, |expr, &index| &mut expr.operands[index])
    }

    /// Smaller expressions of the same type, the boldest first.
    fn replacements(&self, expr: &Expr) -> Vec<Expr> {
        let without = |range: std::ops::Range<usize>, op: Op| {
            let mut operands = expr.operands.clone();
            operands.drain(range);
            op.of(&expr.ty, operands)
        };
        if expr.op.is_definition() || matches!(expr.op, Op::Slice | Op::Project | Op::Follow) {
            return Vec::new();
        }
        let simplest = self.simplest(&expr.ty).filter(|simplest| size(simplest) < size(expr));
        let stands_alone = |part: &&Expr| part.ty == expr.ty && !part.op.is_definition();
        let mut all: Vec<Expr> = simplest.into_iter().collect();
        match &expr.op {
            Op::Block if expr.operands.len() > 1 => {
                let last = expr.operands.len() - 1;
                all.extend((0..last).rev().map(|index| without(index..index + 1, Op::Block)));
                all.extend(
                    expr.operands[last - 1..last]
                        .iter()
                        .filter(stands_alone)
                        .map(|_| without(last..last + 1, Op::Block)),
                );
                return all;
            }
            Op::Match(patterns) if matches!(patterns.last(), Some(Pattern::Any | Pattern::Bind(_))) => all
                .extend((0..patterns.len() - 1).map(|arm| {
                    let others = [&patterns[..arm], &patterns[arm + 1..]].concat();
                    without(2 * arm + 1..2 * arm + 3, Op::Match(others))
                })),
            _ => {}
        }
        all.extend(expr.operands.iter().filter(stands_alone).cloned());
        all
    }

    fn simplest(&self, ty: &Type) -> Option<Expr> {
        Some(match ty {
            Type::Unit | Type::Bool | Type::Int(_) | Type::Number => Expr::integer(ty, 0),
            Type::Char => Expr::integer(ty, 'a' as i128),
            Type::Float | Type::Double => Op::Float(0.0).of(ty, []),
            Type::String => Op::Text("").of(ty, []),
            Type::Array(element, _) if !ty.is_resource() => {
                Op::Typed("repeat").of(ty, [self.simplest(element)?])
            }
            Type::Boxed(_, target) => Op::Typed("dup").of(ty, [self.simplest(target)?]),
            Type::Vector(..) => Op::Typed("vector").of(ty, []),
            Type::Data(data, arguments) => {
                let (order, fields): (Vec<usize>, Vec<_>) = self.data[*data].variants[0].arguments().unzip();
                let operands: Option<Vec<Expr>> =
                    fields.iter().map(|it| self.simplest(&it.ty.with(arguments))).collect();
                Op::Construct(0, order).of(ty, operands?)
            }
            _ => return None,
        })
    }

    /// Whether every name that is mentioned is still bound, which saves asking the compiler.
    fn is_closed(&self) -> bool {
        let mut bound: HashSet<Name> = self.globals.iter().map(|global| global.name).collect();
        bound.extend(self.functions.iter().flat_map(|function| &function.parameters).map(|it| it.name));
        let mut mentioned = HashSet::new();
        for root in self.globals.iter().map(|it| &it.value).chain(self.functions.iter().map(|it| &it.body)) {
            root.walk(&mut |expr| match &expr.op {
                Op::Variable(name) | Op::Exit(name) => _ = mentioned.insert(*name),
                Op::Define(binding) => bound.extend([binding.name]),
                Op::Lambda(bindings) | Op::Let(bindings) => bound.extend(bindings.iter().map(|it| it.name)),
                Op::TakeApart(pattern) => bound.extend(pattern.names()),
                Op::Match(patterns) => {
                    bound.extend(patterns.iter().flat_map(Pattern::names));
                    if let Pattern::Constant(_, name) = patterns[0] {
                        mentioned.insert(name);
                    }
                }
                Op::Loop(names) | Op::LocalFunctions(names, _) => bound.extend(names),
                Op::Switch(name, _)
                | Op::Try(name, _)
                | Op::Label(name)
                | Op::NewRegion(name)
                | Op::ForRange(name)
                | Op::ForEachBorrowed(name)
                | Op::ForIterator(name, _)
                | Op::ForEach(name) => bound.extend([name]),
                _ => {}
            });
        }
        mentioned.is_subset(&bound)
    }
}

/// Those that may become any value of their type. What is assigned must stay a location.
fn free_operands(expr: &Expr) -> impl Iterator<Item = usize> + use<> {
    usize::from(matches!(expr.op, Op::Assign | Op::Update(_)) && expr.operands[0].operands.is_empty())
        ..expr.operands.len()
}

fn size(expr: &Expr) -> usize {
    let is_plain =
        matches!(expr.op, Op::Integer(0 | 0x61) | Op::Float(0.0) | Op::Text("") | Op::Construct(0, _));
    2 - usize::from(is_plain) + expr.operands.iter().map(size).sum::<usize>()
}
