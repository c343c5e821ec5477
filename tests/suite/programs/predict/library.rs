//! The functions of the library and of `support.bitc` that generated programs call.

use std::cmp::Ordering;

use super::numbers::{int_of, order_at};
use super::{Flow, INDEX_BOUNDS, Jump, Place, Predictor, Scope, Value, fault};
use crate::programs::tree::Expr;
use crate::programs::types::{Int, Type, UINT128};

impl<'p> Predictor<'p> {
    pub(super) fn library(&mut self, name: &str, expr: &'p Expr, scope: &Scope<'p>) -> Flow<'p> {
        let (operands, ty) = (&expr.operands, scope.resolve(&expr.ty));
        match name {
            "swap" => return self.place(&operands[0], scope)?.replace(self.value(&operands[1], scope)?),
            "load" | "store" => return self.move_bytes(expr, scope),
            _ => {}
        }
        let first = operands.first().map_or(Type::Unit, |operand| scope.resolve(&operand.ty));
        let arguments = self.values(operands, scope)?;
        let optional =
            |value: Option<Value<'p>>| Value::Parts(value.is_some().into(), value.into_iter().collect());
        Ok(match (name, &arguments[..]) {
            ("same" | "hide" | "blur" | "guard" | "guard_number" | "handle" | "handle_number", [value]) => {
                value.clone()
            }
            ("Lock" | "Token" | "redeem" | "Duty" | "fulfil" | "Gate" | "leave" | "atomic", [value]) => {
                value.clone()
            }
            ("disown", [pointer]) => pointer.parts()?.1.remove(0),
            ("once", [action]) => self.apply(action, Vec::new())?,
            ("consume", [items, function]) => {
                for item in items.parts()?.1 {
                    self.apply(function, vec![Place::new(item)])?;
                }
                Value::UNIT
            }
            ("mirror", [items]) => Value::Parts(0, items.parts()?.1.into_iter().rev().collect()),
            ("list", _) => list(arguments),
            ("SignExtend" | "ZeroExtend", [value]) => {
                let bits = int_of(&first)?.bits(self.word_bits);
                let seen_as = if name == "SignExtend" { Int::Signed(bits) } else { Int::Unsigned(bits) };
                self.wrapped(&ty, seen_as.wrap(value.integer()?, self.word_bits))?
            }
            ("Truncate" | "signed" | "unsigned", [value]) => self.wrapped(&ty, value.integer()?)?,
            ("discard", _) => Value::UNIT,
            ("start_task", [body]) => self.start_task(body).map(|()| Value::UNIT)?,
            ("yield_now", []) => self.yield_now().map(|()| Value::UNIT)?,
            ("finish_tasks", []) => self.finish_tasks().map(|()| Value::UNIT)?,
            ("note" | "mark", [value]) => {
                self.note(value.integer()?);
                Value::UNIT
            }
            ("convert", [value]) => self.convert(&first, &ty, value.clone())?,
            ("min", [a, b]) => if order_at(&first, b, a)? == Some(Ordering::Less) { b } else { a }.clone(),
            ("max", [a, b]) => if order_at(&first, a, b)? == Some(Ordering::Less) { b } else { a }.clone(),
            ("checked_add" | "checked_sub" | "checked_mul", [a, b]) => {
                let (a, b, int) = (a.integer()?, b.integer()?, int_of(&first)?);
                let result = match (name, first == UINT128) {
                    ("checked_add", false) => a.checked_add(b),
                    ("checked_sub", false) => a.checked_sub(b),
                    (_, false) => a.checked_mul(b),
                    ("checked_add", true) => (a as u128).checked_add(b as u128).map(u128::cast_signed),
                    ("checked_sub", true) => (a as u128).checked_sub(b as u128).map(u128::cast_signed),
                    (_, true) => (a as u128).checked_mul(b as u128).map(u128::cast_signed),
                };
                optional(result.filter(|&exact| exact == int.wrap(exact, self.word_bits)).map(Value::Integer))
            }
            ("saturating_add" | "saturating_sub" | "saturating_mul", [a, b]) => {
                Value::Integer(self.saturated(name, &first, a.integer()?, b.integer()?)?)
            }
            ("hashes_agree", _) => Value::truth(true),
            ("count_of", [items]) => Value::Integer(items.parts()?.1.len() as i128),
            ("to_bits", [value]) => Value::Integer(self.pack(&first, value)?),
            ("from_bits", [bits]) => self.unpack(&ty, bits.integer()?).ok_or(Jump::GiveUp)?,
            ("try_from_bits", [bits]) => {
                let Type::Data(_, contents) = &ty else { return Err(Jump::GiveUp) };
                optional(self.unpack(&contents[0], bits.integer()?))
            }
            ("dup", [value]) => value.clone().boxed(),
            ("array", _) => Value::Parts(0, arguments),
            ("vector", _) => Value::Parts(0, arguments).boxed(),
            ("repeat" | "tabulate", [source]) => {
                let Type::Array(_, length) = ty else { return Err(Jump::GiveUp) };
                self.spend(length / 4)?;
                let repeated = || Value::Parts(0, vec![source.clone(); length]);
                if name == "repeat" { repeated() } else { self.tabulate(length as i128, source)? }
            }
            ("MakeVector", [length, function]) => self.tabulate(length.integer()?, function)?.boxed(),
            ("to_string", [number]) => Value::string(&number.integer()?.to_string()),
            ("concatenate", [a, b]) => {
                let bytes = [a.parts()?.1, b.parts()?.1].concat();
                self.spend(bytes.len())?;
                Value::Parts(0, bytes).boxed()
            }
            ("length", [items]) => Value::Integer(self.items(items)?.len() as i128),
            ("reverse", [items]) => list(self.items(items)?.into_iter().rev().collect()),
            ("append", [a, b]) => list([self.items(a)?, self.items(b)?].concat()),
            ("map", [function, items]) => {
                let items = self.items(items)?.into_iter();
                list(items.map(|item| self.apply(function, vec![Place::new(item)])).collect::<Flow<_>>()?)
            }
            ("fold", [function, initial, items]) => {
                self.items(items)?.into_iter().try_fold(initial.clone(), |total, item| {
                    self.apply(function, vec![Place::new(total), Place::new(item)])
                })?
            }
            (_, [value, count @ ..]) => {
                let count = count.first().map_or(Ok(0), Value::integer)?;
                self.wrapped(&ty, self.on_bits(name, &first, value.integer()?, count)?)?
            }
            _ => unreachable!("`{name}` has no prediction"),
        })
    }

    /// Of an atomic or a region. A pointer into a region is a reference.
    pub(super) fn method(&mut self, name: &str, operands: &'p [Expr], scope: &Scope<'p>) -> Flow<'p> {
        let (receiver, arguments) = (self.place(&operands[0], scope)?, self.values(&operands[1..], scope)?);
        let Type::Atomic(contents) = &operands[0].ty else {
            return match (name, &arguments[..]) {
                ("add", [value]) => Ok(value.clone().boxed()),
                ("get", [Value::Reference(slot)]) => slot.get(),
                ("set", [Value::Reference(slot), value]) => slot.replace(value.clone()).map(|_| Value::UNIT),
                ("exchange", [Value::Reference(slot), value]) => slot.replace(value.clone()),
                _ => Err(Jump::GiveUp),
            };
        };
        let old = receiver.get()?.integer()?;
        let arguments = arguments.iter().map(Value::integer).collect::<Flow<Vec<_>>>()?;
        let (new, result) = match (name, &arguments[..]) {
            ("load", []) => (old, old),
            ("store", &[new]) => (new, 0),
            ("swap", &[new]) => (new, old),
            ("fetch_add", &[other]) => (old + other, old),
            ("fetch_sub", &[other]) => (old - other, old),
            ("fetch_and", &[other]) => (old & other, old),
            ("fetch_or", &[other]) => (old | other, old),
            ("fetch_xor", &[other]) => (old ^ other, old),
            ("fetch_min", &[other]) => (old.min(other), old),
            ("fetch_max", &[other]) => (old.max(other), old),
            ("compare_exchange", &[expected, new]) => {
                if old == expected {
                    (new, 1)
                } else {
                    (old, 0)
                }
            }
            _ => unreachable!("`{name}` has no prediction"),
        };
        receiver.replace(self.wrapped(contents, new)?)?;
        Ok(Value::Integer(result))
    }

    fn tabulate(&mut self, length: i128, function: &Value<'p>) -> Flow<'p> {
        let elements = (0..length).map(|index| self.apply(function, vec![Place::new(Value::Integer(index))]));
        Ok(Value::Parts(0, elements.collect::<Flow<_>>()?))
    }

    fn items(&mut self, list: &Value<'p>) -> Flow<'p, Vec<Value<'p>>> {
        let (mut rest, mut items) = (list.clone(), Vec::new());
        while let [item, tail] = &rest.parts()?.1[..] {
            self.spend(4)?;
            items.push(item.clone());
            rest = tail.clone();
        }
        Ok(items)
    }

    /// `load` or `store`, of an integer.
    fn move_bytes(&mut self, expr: &'p Expr, scope: &Scope<'p>) -> Flow<'p> {
        let (bytes, start, length) = self.sequence(&expr.operands[0], scope)?;
        let (offset, stored) = (self.integer(&expr.operands[1], scope)?, expr.operands.get(2));
        let value = stored.map(|value| self.integer(value, scope)).transpose()?;
        let size = int_of(&stored.unwrap_or(expr).ty)?.bits(self.word_bits) as usize / 8;
        if offset + size as i128 > length as i128 {
            return Err(fault(INDEX_BOUNDS));
        }
        let mut loaded = 0;
        for index in 0..size {
            let byte = bytes.part(start + offset as usize + index);
            match value {
                Some(value) => _ = byte.replace(Value::Integer(value >> (8 * index) & 0xff))?,
                None => loaded |= byte.get()?.integer()? << (8 * index),
            }
        }
        if value.is_some() { Ok(Value::UNIT) } else { self.wrapped(&expr.ty, loaded) }
    }
}

fn list(items: Vec<Value>) -> Value {
    let nil = Value::Parts(0, Vec::new()).boxed();
    items.into_iter().rfold(nil, |rest, item| Value::Parts(1, vec![item, rest]).boxed())
}
