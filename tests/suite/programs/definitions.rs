//! The text of a generated program's top-level definitions.

use std::collections::HashSet;

use super::print::{accessor, list};
use super::tree::{Constant, Function, Home, Object, Program, Term};
use super::types::{Data, EXCEPTION, FAULTS, Field, Kind, Role, Type};

/// Definitions may stand in any order. Each name that a program makes up is `run`, a field's keyword, or a letter or two and a number.
pub struct Definition {
    /// The names whose mention brings it in. The first is its own, or for an instance its method's or its type's.
    pub names: Vec<String>,
    pub text: String,
}

impl Program {
    /// Those that `run` and the handler need.
    pub fn definitions(&self) -> Vec<Definition> {
        let all = self.all_definitions();
        let (mut mentioned, mut is_needed) = (HashSet::from(["run"]), vec![false; all.len()]);
        mentioned.extend(self.handler.iter().map(|handler| &*self.functions[handler.body].name));
        let is_mentioned = |at: usize, mentioned: &HashSet<&str>| {
            all[at].names.iter().any(|name| mentioned.contains(&**name))
        };
        while let Some(next) = (0..all.len()).find(|&at| !is_needed[at] && is_mentioned(at, &mentioned)) {
            is_needed[next] = true;
            mentioned.extend(all[next].text.split(|letter: char| !letter.is_alphanumeric()));
        }
        all.into_iter()
            .zip(is_needed)
            .filter_map(|(definition, is_needed)| is_needed.then_some(definition))
            .collect()
    }

    fn all_definitions(&self) -> Vec<Definition> {
        let mut all = Vec::new();
        let mut add = |names: &[&str], text| {
            all.push(Definition { names: names.iter().map(|&name| name.into()).collect(), text })
        };
        for exception in &self.data[EXCEPTION].variants[FAULTS.len()..] {
            add(
                &[&exception.name],
                format!("exception {}{}", exception.name, self.fields(&exception.fields, 1)),
            );
        }
        for data in &self.data[EXCEPTION + 1..] {
            let variants = data.variants.iter().map(|variant| &*variant.name);
            add(&[&*data.name].into_iter().chain(variants).collect::<Vec<_>>(), self.data_type(data));
            for (_, Field { name, .. }) in data.variants[0].arguments().filter(|_| data.kind == Kind::Struct)
            {
                add(&[&accessor(name)], format!("def {}(record) = record.{name}", accessor(name)));
            }
        }
        for (index, Object { family, method, .. }) in self.objects.iter().enumerate() {
            let (name, parameters) = (format!("O{index}"), list(&method.parameters, |ty| self.ty(ty)));
            let (head, result) = match family {
                Some(_) => (format!("{name}('a)"), "'a".to_owned()),
                None => (name.clone(), self.ty(&method.result)),
            };
            add(&[&name], format!("object {head} is\n  {} : method ({parameters}) -> {result}", method.name));
        }
        for (index, method) in self.traits.iter().map(|it| &it.method).enumerate() {
            let parameters = [&[Type::Parameter(0)], &method.parameters[..]].concat();
            let ty = self.ty(&Type::Function(parameters, method.result.clone().into()));
            add(&[&method.name], format!("trait T{index}('a) is\n  {} : {ty}", method.name));
        }
        for Constant { name, left, operator, right } in &self.constants {
            let left = match *left {
                Term::Literal(value) => value.to_string(),
                Term::Constant(earlier) => format!("k{}", self.constants[earlier].name),
            };
            add(&[&format!("k{name}")], format!("def k{name} = {left} {operator} {right}"));
        }
        for global in &self.globals {
            let (name, ty) =
                (format!("v{}", global.name), self.location(global.is_mutable, &global.value.ty));
            add(&[&name], format!("def {name} : {ty} ={}", self.body(&global.value, Some(0))));
        }
        for function in &self.functions {
            let is_operator = matches!(function.place, Home::Operator(_) | Home::Iterator);
            let name = if is_operator {
                &self.ty(function.parameters[0].ty.without_borrow())
            } else {
                &function.name
            };
            add(&[name], self.function(function));
        }
        all
    }

    fn function(&self, function: &Function) -> String {
        let Function { name, attribute, body, .. } = function;
        let parameters = list(&function.parameters, |parameter| self.binding(parameter));
        let first = || function.parameters[0].ty.without_borrow();
        let owner = match function.place {
            Home::TopLevel => String::new(),
            Home::Method => self.ty(first()) + ".",
            Home::Instance(index) => {
                let (ty, body) = (self.ty(first()), self.body(body, None));
                let needs_another = function.generic.as_ref().is_some_and(|generic| generic != first());
                let context = if needs_another { format!("where T{index}('a)\n") } else { String::new() };
                return format!(
                    "{context}instance T{index}({ty}) is\n  {name} = lambda ({parameters}){body}"
                );
            }
            Home::Iterator => {
                let Type::Data(_, item) = &body.ty else { unreachable!("`next` gives an `optional`") };
                let (ty, item, body) = (self.ty(first()), self.ty(&item[0]), self.body(body, None));
                return format!("instance Iterator({ty}, {item}) is\n  {name} = lambda ({parameters}){body}");
            }
            Home::Operator(class) => {
                let (ty, body) = (self.ty(first()), self.body(body, None));
                return format!("instance {class}({ty}) is\n  {name} = lambda ({parameters}){body}");
            }
        };
        let result = if function.states_result { format!(" : {}", self.ty(&body.ty)) } else { String::new() };
        let has_bound = name.ends_with(['0', '3', '6']) && !attribute.contains("throw");
        let bound = if has_bound { self.bound(function) } else { String::new() };
        format!("{bound}{attribute}def {owner}{name}({parameters}){result} ={}", self.body(body, Some(0)))
    }

    fn data_type(&self, data: &Data) -> String {
        let bits = data.bits.map_or(String::new(), |bits| format!("@bits({bits}) "));
        let storage = if data.is_boxed { "boxed" } else { "unboxed" };
        let name = data.name.clone() + if data.parameters > 0 { "('a)" } else { "" };
        let derived = if data.is_derived { "@derive(Eq, Ord, Hash, Show) " } else { "" };
        let head = |kind| format!("{derived}{}{bits}{storage} {kind} {name}", data.attribute);
        let variants = data.variants.iter().map(|variant| {
            let tag = variant.tag.map_or(String::new(), |tag| format!(" = {tag}"));
            format!("\n  {}{tag}{}", variant.name, self.fields(&variant.fields, 2))
        });
        match data.kind {
            Kind::Struct if data.variants[0].fields.is_empty() => head("struct") + " {}",
            Kind::Struct => head("struct") + &self.fields(&data.variants[0].fields, 1),
            Kind::Union => head("union") + " is" + &variants.collect::<String>(),
            Kind::Repr => head("repr") + " is" + &variants.collect::<String>(),
        }
    }

    fn fields(&self, fields: &[Field], depth: usize) -> String {
        let (mut text, mut condition) = (String::new(), String::new());
        let line = super::print::line(Some(depth));
        for field in fields {
            let width = field.width.map_or(String::new(), |width| format!("({width})"));
            let (name, ty) = (&field.name, self.location(field.is_mutable, &field.ty) + &width);
            text += &match field.role {
                Role::Fill => format!("{line}fill : {ty}"),
                Role::Reserved(value) => format!("{line}reserved : {ty} = {value}"),
                _ => {
                    let offset = field.offset.map_or(String::new(), |offset| format!("@offset({offset}) "));
                    let order = if field.is_big_endian { "@big_endian " } else { "" };
                    let default = field.default.map_or(String::new(), |value| {
                        format!(" = {}", super::print::literal(&field.ty, value))
                    });
                    format!("{line}{offset}{order}{name} : {ty}{default}")
                }
            };
            if let Role::Discriminant(value) = field.role {
                condition = format!("{line}where {name} == {value}");
            }
        }
        if fields.is_empty() { text } else { format!(" is{text}{condition}") }
    }
}
