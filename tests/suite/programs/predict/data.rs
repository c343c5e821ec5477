//! Values, and the locations that hold them.

use std::cell::RefCell;
use std::rc::Rc;

use super::{Flow, INDEX_BOUNDS, Jump, Place, Predictor, Scope, Value, fault};
use crate::programs::print::data_of;
use crate::programs::tree::{Expr, Op, Pattern};
use crate::programs::types::{Field, Kind, Role, Type};

impl<'p> Value<'p> {
    pub const UNIT: Value<'p> = Value::Integer(0);

    pub fn truth(holds: bool) -> Value<'p> {
        Value::Integer(holds.into())
    }

    pub fn boxed(self) -> Value<'p> {
        Value::Reference(Place::new(self))
    }

    pub fn string(text: &str) -> Value<'p> {
        Value::Parts(0, text.bytes().map(|byte| Value::Integer(byte.into())).collect()).boxed()
    }

    pub fn integer(&self) -> Flow<'p, i128> {
        if let Value::Integer(value) = *self { Ok(value) } else { Err(Jump::GiveUp) }
    }

    /// Through a reference, if it is one.
    pub fn parts(&self) -> Flow<'p, (usize, Vec<Value<'p>>)> {
        match self {
            Value::Parts(variant, parts) => Ok((*variant, parts.clone())),
            Value::Reference(target) => target.get()?.parts(),
            Value::Slice(sequence, start, length) => {
                Ok((0, sequence.get()?.parts()?.1[*start..][..*length].into()))
            }
            _ => Err(Jump::GiveUp),
        }
    }
}

impl<'p> Place<'p> {
    pub fn new(value: Value<'p>) -> Place<'p> {
        Place { root: Rc::new(RefCell::new(value)), path: Vec::new() }
    }

    pub fn part(&self, index: usize) -> Place<'p> {
        Place { root: self.root.clone(), path: [&self.path[..], &[index]].concat() }
    }

    pub fn get(&self) -> Flow<'p> {
        self.visit(|value| value.clone())
    }

    pub fn replace(&self, new: Value<'p>) -> Flow<'p> {
        self.visit(|value| std::mem::replace(value, new))
    }

    fn visit<T>(&self, action: impl FnOnce(&mut Value<'p>) -> T) -> Flow<'p, T> {
        let mut value = &mut *self.root.borrow_mut();
        for &index in &self.path {
            let Value::Parts(_, parts) = value else { return Err(Jump::GiveUp) };
            value = parts.get_mut(index).ok_or(Jump::GiveUp)?;
        }
        Ok(action(value))
    }

    /// What the reference that lies here refers to; or this, if it holds none.
    fn followed(self) -> Flow<'p, Place<'p>> {
        let target =
            self.visit(|value| if let Value::Reference(to) = value { Some(to.clone()) } else { None })?;
        Ok(target.unwrap_or(self))
    }
}

impl<'p> Predictor<'p> {
    /// The location that an expression names, or else a temporary with its value.
    pub(super) fn place(&mut self, expr: &'p Expr, scope: &Scope<'p>) -> Flow<'p, Place<'p>> {
        let operands = &expr.operands;
        Ok(match expr.op {
            Op::Variable(name) => scope.find(name)?,
            Op::Block if operands.len() == 1 => self.place(&operands[0], scope)?,
            Op::Deref | Op::Follow => self.place(&operands[0], scope)?.followed()?,
            Op::Field(_, field) => self.place(&operands[0], scope)?.followed()?.part(field),
            Op::Index => {
                let (sequence, start, length) = self.sequence(&operands[0], scope)?;
                match self.integer(&operands[1], scope)? {
                    index if (0..length as i128).contains(&index) => sequence.part(start + index as usize),
                    _ => return Err(fault(INDEX_BOUNDS)),
                }
            }
            _ => Place::new(self.value(expr, scope)?),
        })
    }

    /// Where the elements lie, the index there of the first, and their number.
    pub(super) fn sequence(
        &mut self,
        expr: &'p Expr,
        scope: &Scope<'p>,
    ) -> Flow<'p, (Place<'p>, usize, usize)> {
        let place = self.place(expr, scope)?.followed()?;
        place.visit(|value| match value {
            Value::Slice(sequence, start, length) => Ok((sequence.clone(), *start, *length)),
            Value::Parts(_, elements) => Ok((place.clone(), 0, elements.len())),
            _ => Err(Jump::GiveUp),
        })?
    }

    pub(super) fn assign(&mut self, target: &'p Expr, value: &'p Expr, scope: &Scope<'p>) -> Flow<'p> {
        let (place, value) = (self.place(target, scope)?, self.value(value, scope)?);
        self.store(target, &place, value)
    }

    /// `place` is what `target` names, which may be a bitfield.
    pub(super) fn store(&self, target: &Expr, place: &Place<'p>, mut value: Value<'p>) -> Flow<'p> {
        if let Op::Field(variant, field) = target.op {
            let data = &self.program.data[data_of(&target.operands[0].ty)];
            value = fitted(&data.variants[variant].fields[field], value);
        }
        place.replace(value)?;
        Ok(Value::UNIT)
    }

    pub(super) fn construct(
        &self,
        ty: &Type,
        variant: usize,
        given: impl IntoIterator<Item = (usize, Value<'p>)>,
    ) -> Value<'p> {
        let data = &self.program.data[data_of(ty)];
        let fields = &data.variants[variant].fields;
        let mut parts: Vec<_> = fields
            .iter()
            .map(|field| Value::Integer(implied(field).or(field.default).unwrap_or(0)))
            .collect();
        given.into_iter().for_each(|(index, value)| parts[index] = fitted(&fields[index], value));
        if data.is_boxed { Value::Parts(variant, parts).boxed() } else { Value::Parts(variant, parts) }
    }

    /// Adds the pattern's names to the scope, as far as it matches.
    fn matches(&self, pattern: &Pattern, value: &Value<'p>, scope: &mut Scope<'p>) -> Flow<'p, bool> {
        match pattern {
            Pattern::Any | Pattern::Borrow(_) => {}
            Pattern::Bind(name) => *scope = scope.with(*name, value.clone()),
            Pattern::Literal(_, literal) => return Ok(value.integer()? == *literal),
            Pattern::Range(start, end) => return Ok((*start..*end).contains(&value.integer()?)),
            Pattern::Inclusive(start, end) => return Ok((*start..=*end).contains(&value.integer()?)),
            Pattern::Characters(first, last) => {
                return Ok((*first..=*last).contains(&(value.integer()? as u8)));
            }
            Pattern::Text(text) => return self.are_equal(&Type::String, value, &Value::string(text)),
            Pattern::Constant(ty, name) => return self.are_equal(ty, value, &scope.find(*name)?.get()?),
            Pattern::Construct(data, wanted, patterns) => {
                let (variant, parts) = value.parts()?;
                for ((index, _), pattern) in
                    self.program.data[*data].variants[*wanted].arguments().zip(patterns)
                {
                    if variant != *wanted || !self.matches(pattern, &parts[index], scope)? {
                        return Ok(false);
                    }
                }
                return Ok(variant == *wanted);
            }
        }
        Ok(true)
    }

    /// What some patterns are tried on: a copy, unless any of them borrows.
    pub(super) fn subject(
        &mut self,
        expr: &'p Expr,
        patterns: &[Pattern],
        scope: &Scope<'p>,
    ) -> Flow<'p, Place<'p>> {
        if patterns.iter().any(Pattern::borrows) {
            self.place(expr, scope)
        } else {
            self.value(expr, scope).map(Place::new)
        }
    }

    /// As `matches`, and also adds the names that the pattern borrows.
    pub(super) fn matches_at(
        &self,
        pattern: &Pattern,
        at: &Place<'p>,
        scope: &mut Scope<'p>,
    ) -> Flow<'p, bool> {
        let does_match = self.matches(pattern, &at.get()?, scope)?;
        match pattern {
            Pattern::Borrow(name) => *scope = scope.with_place(*name, at.clone()),
            Pattern::Construct(data, variant, parts) if does_match && pattern.borrows() => {
                for ((index, _), part) in self.program.data[*data].variants[*variant].arguments().zip(parts) {
                    self.matches_at(part, &at.clone().followed()?.part(index), scope)?;
                }
            }
            _ => {}
        }
        Ok(does_match)
    }

    pub(super) fn pack(&self, ty: &Type, value: &Value<'p>) -> Flow<'p, i128> {
        let Type::Data(data, _) = *ty else { return value.integer() };
        let (data, (variant, parts)) = (&self.program.data[data], value.parts()?);
        let mut bits = if data.kind == Kind::Union { data.tag(variant) } else { 0 };
        for (field, part) in data.variants[variant].fields.iter().zip(parts).rev() {
            let width = self.width(field);
            bits = bits << width | self.pack(&field.ty, &part)? & ((1 << width) - 1);
        }
        Ok(bits)
    }

    /// The value of a `@bits` type that has these bits, if there is one.
    pub(super) fn unpack(&self, ty: &Type, bits: i128) -> Option<Value<'p>> {
        let Type::Data(data, _) = *ty else { return Some(Value::Integer(bits)) };
        let data = &self.program.data[data];
        data.variants.iter().enumerate().find_map(|(index, variant)| {
            let (mut rest, mut parts) = (bits, Vec::new());
            for field in &variant.fields {
                let own = rest & ((1 << self.width(field)) - 1);
                rest >>= self.width(field);
                implied(field).is_none_or(|wanted| wanted == own).then_some(())?;
                parts.push(fitted(field, self.unpack(&field.ty, own)?));
            }
            let wanted = if data.kind == Kind::Union { data.tag(index) } else { 0 };
            (rest == wanted).then_some(Value::Parts(index, parts))
        })
    }

    pub(super) fn width(&self, field: &Field) -> u32 {
        field
            .width
            .or_else(|| self.program.data[data_of(&field.ty)].bits)
            .expect("a member of a `@bits` type")
    }
}

fn implied(field: &Field) -> Option<i128> {
    if let Role::Reserved(value) | Role::Discriminant(value) = field.role { Some(value) } else { None }
}

pub fn fitted<'p>(field: &Field, value: Value<'p>) -> Value<'p> {
    match (field.narrowed(), value) {
        (Some(narrow), Value::Integer(value)) => Value::Integer(narrow.wrap(value, 0)),
        (_, value) => value,
    }
}
