//! The text of a generated program's top-level definitions.

use std::collections::HashSet;

use super::print::list;
use super::tree::{Function, Home, Program};
use super::types::{Data, EXCEPTION, FAULTS, Field, Kind, Role, Type};

/// Definitions may stand in any order. Each name that a program makes up is `run`, or a letter and a number.
pub struct Definition {
    /// The names whose mention brings it in. The first is its own, or for an instance its trait's method's.
    pub names: Vec<String>,
    pub text: String,
}

impl Program {
    /// Those that `run` needs.
    pub fn definitions(&self) -> Vec<Definition> {
        let all = self.all_definitions();
        let (mut mentioned, mut is_needed) = (HashSet::from(["run"]), vec![false; all.len()]);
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
        }
        for (index, object) in self.objects.iter().enumerate() {
            let (name, method) = (format!("O{index}"), &object.method);
            let (parameters, result) = (list(&method.parameters, |ty| self.ty(ty)), self.ty(&method.result));
            add(&[&name], format!("object {name} is\n  {} : method ({parameters}) -> {result}", method.name));
        }
        for (index, method) in self.traits.iter().map(|it| &it.method).enumerate() {
            let parameters = [&[Type::Parameter(0)], &method.parameters[..]].concat();
            let ty = self.ty(&Type::Function(parameters, method.result.clone().into()));
            add(&[&method.name], format!("trait T{index}('a) is\n  {} : {ty}", method.name));
        }
        for global in &self.globals {
            let (name, ty) =
                (format!("v{}", global.name), self.location(global.is_mutable, &global.value.ty));
            add(&[&name], format!("def {name} : {ty} ={}", self.body(&global.value, Some(0))));
        }
        self.functions.iter().for_each(|function| add(&[&function.name], self.function(function)));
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
                return format!("instance T{index}({ty}) is\n  {name} = lambda ({parameters}){body}");
            }
        };
        let result = if function.states_result { format!(" : {}", self.ty(&body.ty)) } else { String::new() };
        format!("{attribute}def {owner}{name}({parameters}){result} ={}", self.body(body, Some(0)))
    }

    fn data_type(&self, data: &Data) -> String {
        let bits = data.bits.map_or(String::new(), |bits| format!("@bits({bits}) "));
        let storage = if data.is_boxed { "boxed" } else { "unboxed" };
        let name = data.name.clone() + if data.parameters > 0 { "('a)" } else { "" };
        let head = |kind| format!("{}{bits}{storage} {kind} {name}", data.attribute);
        let variants = data.variants.iter().map(|variant| {
            let tag = variant.tag.map_or(String::new(), |tag| format!(" = {tag}"));
            format!("\n  {}{tag}{}", variant.name, self.fields(&variant.fields, 2))
        });
        match data.kind {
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
                _ if field.is_big_endian => format!("{line}@big_endian {name} : {ty}"),
                _ => format!("{line}{name} : {ty}"),
            };
            if let Role::Discriminant(value) = field.role {
                condition = format!("{line}where {name} == {value}");
            }
        }
        if fields.is_empty() { text } else { format!(" is{text}{condition}") }
    }
}
