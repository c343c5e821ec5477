//! Types as people read them.

use super::{Con, TypeId, Types, VariableRole};
use crate::base::source::Symbol;
use crate::hir::{self, FloatType, TypeHead, Usage};
use std::fmt::Write;

/// Names variables `'a`, `'b` in order of appearance, alike across all that it prints.
#[derive(Clone)]
pub struct Printer<'a> {
    types: &'a Types,
    program: &'a hir::Program,
    variables: Vec<TypeId>,
    /// Variables that have names of their own, which the others avoid.
    names: Vec<(TypeId, Symbol)>,
    /// `ByRef mutable T` rather than `ByRef(mutable(T))`.
    is_for_source: bool,
}

/// A longer type is cut short.
const LENGTH_LIMIT: usize = 20_000;

impl<'a> Printer<'a> {
    pub fn new(types: &'a Types, program: &'a hir::Program) -> Self {
        Printer { types, program, variables: Vec::new(), names: Vec::new(), is_for_source: false }
    }

    pub fn for_source(types: &'a Types, program: &'a hir::Program, names: Vec<(TypeId, Symbol)>) -> Self {
        Printer { names, is_for_source: true, ..Printer::new(types, program) }
    }

    pub fn print(&mut self, ty: TypeId) -> String {
        let mut text = String::new();
        self.write(&mut text, ty);
        text
    }

    pub fn print_applied(&mut self, name: &str, arguments: &[TypeId]) -> String {
        let mut text = String::new();
        self.write_applied(&mut text, name, arguments);
        text
    }

    fn write(&mut self, out: &mut String, ty: TypeId) {
        if out.len() > LENGTH_LIMIT {
            return out.push('…');
        }
        let ty = self.types.resolve(ty);
        let Some((con, parts)) = self.types.view(ty) else { return self.write_variable(out, ty) };
        match con {
            Con::Named(head) => self.write_named(out, ty, head, &parts),
            Con::Partial(TypeHead::Adt(adt)) => self.write_applied(out, &self.program.adts[adt].name, &parts),
            Con::Partial(TypeHead::Array) => self.write_applied(out, "array", &parts),
            Con::Partial(TypeHead::Vector) => out.push_str("vector"),
            Con::Partial(head) => self.write_named(out, ty, head, &parts),
            Con::Apply => {
                self.write(out, parts[0]);
                self.write_list(out, &parts[1..]);
            }
            Con::Function => {
                let (usage, result) = (parts[parts.len() - 1], parts[parts.len() - 2]);
                let usage = self.types.restriction(usage).known;
                if usage != Usage::UNRESTRICTED {
                    let _ = write!(out, "{} ", usage.name());
                }
                out.push_str("fn");
                self.write_list(out, &parts[..parts.len() - 2]);
                out.push_str(" -> ");
                self.write(out, result);
            }
            Con::Mutable => self.write_prefixed(out, "mutable", self.types.core(ty), true),
            Con::Const => self.write_prefixed(out, "const", self.types.core(ty), true),
            Con::ByRef => self.write_prefixed(out, "ByRef", parts[0], false),
            Con::ArrayRef => self.write_prefixed(out, "ArrayRef", parts[0], false),
            Con::Length(length) => out.push_str(&length.to_string()),
            Con::FieldName(name) => out.push_str(&name),
            Con::Usage(_) | Con::Join => out.push_str(self.types.restriction(ty).known.name()),
            Con::Brand { name, .. } | Con::Opened { name, .. } => {
                let _ = write!(out, "'{name}#{}", self.index_of(ty) + 1);
            }
            Con::Abstract(position) => out.push_str(&format!("'{}", nth_name(position as usize))),
            Con::Error => out.push('?'),
        }
    }

    fn write_named(&mut self, out: &mut String, ty: TypeId, head: TypeHead, parts: &[TypeId]) {
        let name = match head {
            TypeHead::Adt(adt) if adt == self.program.known.pair => return self.write_list(out, parts),
            TypeHead::Adt(adt) if self.program.adts[adt].boxed => {
                out.push_str("unboxed(");
                self.write_applied(out, &self.program.adts[adt].name, parts);
                return out.push(')');
            }
            TypeHead::Adt(adt) => self.program.adts[adt].name.as_str(),
            TypeHead::Boxed => match self.types.as_adt(ty) {
                Some((adt, arguments))
                    if !matches!(self.types.con(parts[0]), Some(Con::Mutable | Con::Const)) =>
                {
                    return self.write_applied(out, &self.program.adts[adt].name, &arguments);
                }
                _ => "boxed",
            },
            TypeHead::Array | TypeHead::Vector => {
                if self.types.con(parts[0]) == Some(Con::Function) {
                    self.write_list(out, &parts[..1]);
                } else {
                    self.write(out, parts[0]);
                }
                out.push('[');
                parts[1..].iter().for_each(|&length| self.write(out, length));
                return out.push(']');
            }
            TypeHead::Unit => "()",
            TypeHead::Bool => "bool",
            TypeHead::Char => "char",
            TypeHead::Int(int) => int.name(),
            TypeHead::Float(FloatType::Float) => "float",
            TypeHead::Float(FloatType::Double) => "double",
            TypeHead::String => "string",
            TypeHead::Ptr => "ptr",
            TypeHead::Mmio => "mmio",
            TypeHead::Atomic => "atomic",
        };
        self.write_applied(out, name, parts)
    }

    fn write_variable(&mut self, out: &mut String, ty: TypeId) {
        let Some(variable) = self.types.as_variable(ty) else { return };
        if let VariableRole::Scalar(scalar) = variable.role {
            return self.write(out, scalar.default_type());
        }
        if let Some(shape) = variable.shape
            && variable.role != VariableRole::Polymorphic
        {
            return self.write(out, self.types.core(shape));
        }
        if let Some((_, name)) = self.names.iter().find(|&&(named, _)| self.types.core(named) == ty) {
            let _ = write!(out, "'{name}");
            return;
        }
        let index = self.index_of(ty);
        let mut free = (0..).map(nth_name).filter(|name| self.names.iter().all(|(_, taken)| taken != name));
        let _ = write!(
            out,
            "'{}",
            if self.names.is_empty() { nth_name(index) } else { free.nth(index).unwrap_or_default() }
        );
    }

    /// A tight prefix binds more tightly than `[]`.
    fn write_prefixed(&mut self, out: &mut String, prefix: &str, operand: TypeId, is_tight: bool) {
        let con = if is_tight { self.types.core_con(operand) } else { self.types.con(operand) };
        let needs_parentheses = match con {
            Some(Con::Function | Con::ByRef | Con::ArrayRef) => true,
            Some(Con::Named(TypeHead::Array | TypeHead::Vector)) => is_tight,
            _ => false,
        };
        if needs_parentheses || !self.is_for_source {
            return self.write_applied(out, prefix, &[operand]);
        }
        let _ = write!(out, "{prefix} ");
        self.write(out, operand);
    }

    fn index_of(&mut self, ty: TypeId) -> usize {
        self.variables.iter().position(|&seen| seen == ty).unwrap_or_else(|| {
            self.variables.push(ty);
            self.variables.len() - 1
        })
    }

    fn write_applied(&mut self, out: &mut String, name: &str, arguments: &[TypeId]) {
        out.push_str(name);
        if !arguments.is_empty() {
            self.write_list(out, arguments);
        }
    }

    fn write_list(&mut self, out: &mut String, items: &[TypeId]) {
        out.push('(');
        for (index, &item) in items.iter().enumerate() {
            if index > 0 {
                out.push_str(", ");
            }
            self.write(out, item);
        }
        out.push(')');
    }
}

/// `a` to `z`, then `a1` and so on.
fn nth_name(index: usize) -> String {
    let letter = char::from(b'a' + (index % 26) as u8);
    if index < 26 { letter.into() } else { format!("{letter}{}", index / 26) }
}
