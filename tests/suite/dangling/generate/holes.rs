//! Fills the holes of templates with values and locations.

use super::{Giving, Holding, ProgramWriter, StackedType, TypeId, Variable};
use crate::dangling::templates::{self, Role, Shape};

impl ProgramWriter {
    pub(super) fn value(&mut self, ty: TypeId, depth: u32) -> Option<String> {
        let StackedType { shape, is_resource, .. } = self.types[ty];
        let chosen = match self.rng.u32(..if depth > 0 { 10 } else { 6 }) {
            _ if depth > 0 && self.may_propagate() && self.one_in(4) => {
                self.fill(templates::PROPAGATED_VALUE, ty, depth)
            }
            0 if is_resource => self.local(ty, true),
            0..2 if !is_resource => self.location(ty, false, depth),
            6..8 => self.fill_any(templates::VALUES, ty, depth),
            8 => self.call(Giving::Value(ty), depth),
            _ if depth > 0 || shape.role == Role::Plain => self.fill_any(shape.values, ty, depth),
            _ => None,
        };
        chosen
            .or_else(|| self.fill(shape.values[0], ty, depth))
            .or_else(|| self.location(ty, false, 0).filter(|_| !is_resource))
    }

    /// A variable, a part of a location of another type, or what a call gives.
    pub(super) fn location(&mut self, ty: TypeId, is_written: bool, depth: u32) -> Option<String> {
        let mut outer = Vec::from_iter((ty + 1..self.types.len()).filter(|&it| self.types[it].inner == ty));
        self.rng.shuffle(&mut outer);
        let mut part = |writer: &mut Self| {
            outer.drain(..).find_map(|outer| {
                let Shape { parts, read_only_parts, .. } = *writer.types[outer].shape;
                let all = [parts, if is_written { &[] } else { read_only_parts }].concat();
                writer.fill_any(&all, outer, depth)
            })
        };
        let chosen = match self.rng.u32(..if depth > 0 { 11 } else { 8 }) {
            _ if depth > 0 && self.may_propagate() && self.one_in(4) => {
                self.fill(templates::PROPAGATED_LOCATION, ty, depth)
            }
            0..4 => part(self),
            8 if is_written => self.fill_any(templates::LOCATIONS, ty, depth),
            8 => self.fill_any(templates::READ_ONLY_LOCATIONS, ty, depth),
            9 => self.call(Giving::Location(ty), depth),
            _ => None,
        };
        let fits = |it: &Variable| it.ty == ty && !(is_written && it.holding == Holding::ReadOnlyBorrow);
        chosen
            .or_else(|| self.variable(0, fits).map(|at| self.scope.variables[at].name.clone()))
            .or_else(|| part(self))
    }

    /// Prefers newer variables. One that has been moved has no name.
    fn variable(&mut self, first: usize, fits: impl Fn(&Variable) -> bool) -> Option<usize> {
        let all = self.scope.variables.iter().enumerate().skip(first);
        let fitting = Vec::from_iter(all.filter(|(_, it)| !it.name.is_empty() && fits(it)).map(|it| it.0));
        if self.rng.bool() { fitting.last() } else { self.rng.choice(&fitting) }.copied()
    }

    fn local(&mut self, ty: TypeId, is_moved: bool) -> Option<String> {
        let at = self.variable(self.scope.first_movable, |it| it.ty == ty && it.holding == Holding::Owned)?;
        let name = &mut self.scope.variables[at].name;
        Some(if is_moved { std::mem::take(name) } else { name.clone() })
    }

    pub(super) fn fill_any(&mut self, templates: &[&str], ty: TypeId, depth: u32) -> Option<String> {
        let template = self.rng.choice(templates)?;
        self.fill(template, ty, depth)
    }

    /// Gives `None` if nothing in scope can fill a hole.
    pub(super) fn fill(&mut self, template: &str, ty: TypeId, depth: u32) -> Option<String> {
        // An optional's value may be made of its own payload, so only the depth ends that.
        if template.ends_with('?') && (depth == 0 || !self.may_propagate()) {
            return None;
        }
        let (StackedType { inner, is_resource, .. }, depth) = (self.types[ty], depth.saturating_sub(1));
        if is_resource && template.starts_with('=') {
            return None;
        }
        let mut pieces = template.trim_start_matches('=').split('$');
        let (mut text, mut filling, mut bound) = (pieces.next()?.to_owned(), String::new(), Vec::new());
        let mut first: Option<String> = None;
        for piece in pieces {
            let (hole, rest) = piece
                .split_at(if piece.starts_with(|it: char| it.is_alphabetic() || it == '^') { 1 } else { 2 });
            let (sign, letter) = hole.split_at(hole.len() - 1);
            let ty = match letter {
                "I" => inner,
                "U" => 0,
                "S" => self.sequence_of(inner)?,
                _ => ty,
            };
            let previous = filling.clone();
            filling = match (sign, letter) {
                (_, "^") => first.clone()?,
                (_, "N") => self.rng.u8(1..).to_string(),
                (_, "B") => self.block(std::mem::take(&mut bound), Giving::Nothing, depth)?,
                (_, "L") => self.loop_body(std::mem::take(&mut bound), depth)?,
                (_, "C") => self.closure_body(std::mem::take(&mut bound), Giving::Nothing, depth.max(1))?,
                ("{", _) => self.block(Vec::new(), Giving::Value(ty), depth)?,
                (">", _) => self.closure_body(Vec::new(), Giving::Value(ty), depth)?,
                ("]", _) => self.closure_body(Vec::new(), Giving::Location(ty), depth)?,
                ("!", _) => self.fill_any(self.types[ty].shape.values, ty, depth)?,
                ("#", _) => self.type_text(ty),
                ("=", _) => ty.to_string(),
                ("&", _) => self.location(ty, true, depth)?,
                ("?", _) if depth > 0 && self.one_in(6) => self.value(ty, depth)?,
                ("@" | "?", _) => self.location(ty, false, depth)?,
                ("-" | "%", _) => {
                    self.local(ty, sign == "-").filter(|_| self.types[ty].is_resource || sign == "%")?
                }
                ("+" | "*" | "~", _) => {
                    let holding = match sign {
                        "+" => Holding::Owned,
                        "*" => Holding::MutableBorrow,
                        _ => Holding::ReadOnlyBorrow,
                    };
                    let name = self.name('v');
                    bound.push(Variable { name: name.clone(), ty, holding });
                    name
                }
                _ => self.value(ty, depth)?,
            };
            // Little comes of assigning a location to itself.
            if filling == previous && letter == "T" && !self.one_in(4) {
                return None;
            }
            first.get_or_insert_with(|| filling.clone());
            text = text + &filling + rest;
        }
        if template.contains("Carry") {
            let exception = format!("exception Carry{ty} is\n  value : {}", self.type_text(ty));
            self.definitions.retain(|it| *it != exception);
            self.definitions.push(exception);
        }
        self.scope.variables.extend(bound);
        Some(text)
    }
}
