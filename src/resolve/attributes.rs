//! Which attributes exist, where each may stand, and what its arguments mean.

use std::sync::LazyLock;

use super::suggest::with_nearest_name;
use super::{Resolver, codes};
use crate::arch::Machine;
use crate::base::diagnostics::{Code, Diagnostic, SourceEdit, closest};
use crate::base::source::Symbol;
use crate::hir::{
    AdtId, Container, DefId, DefinitionAttributes, DefinitionSlot, Expectation, FieldInfo, Inline, IntType,
    Interrupt, LangItem, Need, NumberSlot, TypeHead, TypeSlot,
};
use crate::syntax::ast::{self, Attribute, ExprKind, ItemKind};

pub fn has(item: &ast::Item, name: &str) -> bool {
    find(item, name).is_some()
}

pub fn find<'a>(item: &'a ast::Item, name: &str) -> Option<&'a Attribute> {
    item.attributes.iter().find(|attribute| attribute.name.symbol == name)
}

/// Whether an item is for this machine. Takes its `@target` attributes off it.
pub fn is_kept(item: &mut ast::Item, machine: &Machine, diagnostics: &mut Vec<Diagnostic>) -> bool {
    let mut kept = true;
    for attribute in item.attributes.extract_if(.., |attribute| attribute.name.symbol == "target") {
        let selectors: Option<Vec<&str>> = attribute.arguments.iter().map(text).collect();
        let Some(selectors) = selectors.filter(|selectors| !selectors.is_empty()) else {
            diagnostics.push(malformed(&attribute));
            continue;
        };
        kept &= selectors.iter().any(|selector| machine.matches(selector));
        // Any other word may be the name of someone's own target, so a near miss is only a warning.
        for selector in selectors.into_iter().filter(|it| !machine.matches(it) && !SELECTORS.contains(it)) {
            if let Some(near) = closest(selector, SELECTORS.iter().copied()) {
                let message = format!("no built-in target or architecture is called `{selector}`");
                let warning = Diagnostic::warning(codes::TARGET_ATTRIBUTE, attribute.span, message);
                let written = attribute.arguments.iter().filter(|it| text(it) == Some(selector));
                let edits = written.map(|it| SourceEdit::replace(it.value.span, format!("\"{near}\"")));
                let warning = warning.help(format!("did you mean `{near}`?"));
                diagnostics.push(warning.suggest(format!("Change to `{near}`"), edits));
            }
        }
    }
    kept
}

/// Reports attributes and `where` lines before an item that takes none.
pub fn check_placement(item: &ast::Item, diagnostics: &mut Vec<Diagnostic>) {
    let takes_constraints = match &item.kind {
        ItemKind::Value(ast::ValueDefinition { head: ast::ValueHead::Pattern(_), .. }) => false,
        ItemKind::Value(_)
        | ItemKind::Declaration { .. }
        | ItemKind::Struct { .. }
        | ItemKind::Union { .. }
        | ItemKind::Repr { .. }
        | ItemKind::Trait { .. }
        | ItemKind::Error { .. } => return,
        ItemKind::Instance { .. } | ItemKind::Object { .. } => true,
        _ => false,
    };
    diagnostics.extend(item.attributes.iter().map(misplaced));
    if let Some(constraint) = item.constraints.first().filter(|_| !takes_constraints) {
        let message = "a `where` line goes before a named value, a type, a trait or an instance";
        diagnostics.push(Diagnostic::error(codes::MISUSED, constraint.span, message));
    }
}

/// The error for an attribute that doesn't belong where it is, or anywhere.
pub fn misplaced(attribute: &Attribute) -> Diagnostic {
    let name = attribute.name.symbol;
    let Some(rule) = rule(attribute) else {
        let error =
            Diagnostic::error(codes::ATTRIBUTE, attribute.span, format!("unknown attribute `@{name}`"));
        return with_nearest_name(error, attribute.name, RULES.iter().map(AttributeRule::name));
    };
    let places: Vec<&str> = rule.places.iter().map(|place| place.description()).collect();
    Diagnostic::error(rule.code, attribute.span, format!("`@{name}` goes only on {}", places.join(" or ")))
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum AttributePlace {
    Function,
    Global,
    Struct,
    Union,
    Repr,
    Trait,
    Field,
    Item,
}

static SELECTORS: LazyLock<Vec<&str>> = LazyLock::new(Machine::built_in_selectors);

struct AttributeRule {
    /// A correct use, without the `@`.
    example: &'static str,
    places: &'static [AttributePlace],
    code: Code,
}

static RULES: &[AttributeRule] = {
    use AttributePlace::*;
    const fn general(example: &'static str, places: &'static [AttributePlace]) -> AttributeRule {
        AttributeRule { example, places, code: codes::ATTRIBUTE }
    }
    const fn layout(example: &'static str, places: &'static [AttributePlace]) -> AttributeRule {
        AttributeRule { example, places, code: codes::LAYOUT_ATTRIBUTE }
    }
    const fn target(example: &'static str, places: &'static [AttributePlace]) -> AttributeRule {
        AttributeRule { example, places, code: codes::TARGET_ATTRIBUTE }
    }
    &[
        layout("bits(32)", &[Struct, Union, Repr]),
        layout("size(16)", &[Struct, Union, Repr]),
        layout("align(8)", &[Struct, Union, Repr, Global, Function]),
        layout("packed", &[Struct, Union, Repr]),
        layout("tag(uint8)", &[Union]),
        layout("offset(4)", &[Field]),
        layout("big_endian", &[Field]),
        layout("write_only", &[Field]),
        target("target(\"riscv\")", &[Item]),
        target("section(\".name\")", &[Function, Global]),
        target("naked", &[Function]),
        target("interrupt(\"supervisor\")", &[Function]),
        target("entry", &[Function]),
        target("core", &[Function]),
        general("derive(Eq, Ord, Hash, Show)", &[Struct, Union, Repr]),
        general("export(\"name\")", &[Function, Global]),
        general("inline", &[Function]),
        general("noinline", &[Function]),
        general("cold", &[Function]),
        general("test(\"panics\")", &[Function]),
        general("unsafe", &[Function, Global]),
        general("panic_handler", &[Function]),
        general("no_alloc", &[Function]),
        general("no_throw", &[Function]),
        general("throws(NotFound)", &[Function]),
        general("no_fault", &[Function]),
        general("must_use", &[Function, Struct, Union, Repr]),
        general("borrows(input)", &[Function]),
        general("stack(512)", &[Function]),
        general("stack_with_handlers(8192)", &[Function]),
        general("switches_tasks", &[Function]),
        general("synchronises", &[Function]),
        general("after_main", &[Function]),
        general("blames_caller", &[Function]),
        general("collection", &[Struct]),
        general("slots", &[Struct]),
        general("lang(\"name\")", &[Function, Global, Struct, Union, Trait]),
        general("intrinsic", &[Function, Global]),
        general("builtin(\"memcpy\")", &[Function]),
        general("replaceable", &[Function, Global]),
        general("fresh_memory", &[Function]),
        general("prepares(\"lang_item\")", &[Function]),
        general("common(\"symbol\")", &[Global]),
        target("privilege(\"machine\")", &[Function]),
        target("lowers_privilege", &[Function]),
    ]
};

const LIBRARY_ONLY: &[&str] = &[
    "lang",
    "intrinsic",
    "builtin",
    "replaceable",
    "fresh_memory",
    "synchronises",
    "after_main",
    "blames_caller",
    "collection",
    "slots",
    "prepares",
    "common",
    "privilege",
    "lowers_privilege",
];

/// The attributes that a program may use, each with an example.
pub fn attributes() -> impl Iterator<Item = (&'static str, &'static str)> {
    let public = RULES.iter().filter(|rule| !LIBRARY_ONLY.contains(&rule.name()));
    public.map(|rule| (rule.name(), rule.example))
}

impl Resolver<'_> {
    /// Adds an item's attributes to those that other declarations of the value `id` gave.
    pub(super) fn definition_attributes(
        &mut self,
        written: &[Attribute],
        place: AttributePlace,
        id: DefId,
        into: &mut DefinitionAttributes,
    ) {
        let (name, slot) = (self.program.definitions[id].name, |slot| NumberSlot::OfDefinition(id, slot));
        for attribute in self.well_placed(written, place) {
            match attribute.name.symbol.as_str() {
                "export" if attribute.arguments.is_empty() => {
                    into.export = Some(name.replace('.', "_").into());
                }
                "export" => {
                    into.export = self.text_argument(attribute);
                    if let Some(flaw) = into.export.and_then(|name| symbol_flaw(&name)) {
                        self.error(codes::ATTRIBUTE, attribute.span, format!("a symbol's name can't {flaw}"));
                    }
                }
                "builtin" => into.builtin = self.text_argument(attribute),
                "prepares" => {
                    into.prepares = self
                        .text_argument(attribute)
                        .and_then(|word| self.expect_known(LangItem::named(&word), (word, attribute.span)));
                }
                "common" => into.common = self.text_argument(attribute),
                "section" => into.section = self.text_argument(attribute),
                "align" => self.number_argument(attribute, slot(DefinitionSlot::Alignment)),
                "stack" => self.number_argument(attribute, slot(DefinitionSlot::Stack)),
                "stack_with_handlers" => {
                    self.number_argument(attribute, slot(DefinitionSlot::StackWithHandlers))
                }
                "switches_tasks" => into.switches_tasks = true,
                "synchronises" => into.synchronises = true,
                "blames_caller" => into.blames_caller = true,
                "after_main" => into.after_main = true,
                "interrupt" => into.interrupt = self.interrupt(attribute),
                word @ ("inline" | "noinline") => {
                    let inline = if word == "inline" { Inline::Always } else { Inline::Never };
                    if into.inline != Inline::Automatic && into.inline != inline {
                        self.error(
                            codes::ATTRIBUTE,
                            attribute.span,
                            "a function can't be `@inline` and `@noinline`",
                        );
                    }
                    into.inline = inline;
                }
                "cold" => into.cold = true,
                "naked" => into.naked = true,
                "entry" => into.entry = true,
                "core" => into.core = true,
                "test" if attribute.arguments.is_empty() => into.test = Some(Expectation::Returns),
                "test" => match self.text_argument(attribute).map(|word| word.as_str()) {
                    Some("panics") => into.test = Some(Expectation::Panics),
                    Some("faults") => into.test = Some(Expectation::Faults),
                    Some("traps") => into.test = Some(Expectation::Traps),
                    Some("runner") => into.test_runner = true,
                    Some(_) => self.error(
                        codes::ATTRIBUTE,
                        attribute.span,
                        r#"`@test` takes nothing, "panics", "faults", "traps" or "runner""#,
                    ),
                    None => {}
                },
                "unsafe" => (into.says_unsafe, into.is_unsafe) = (true, true),
                "fresh_memory" => into.gives_fresh_memory = true,
                "privilege" => into.privilege = self.privilege(attribute),
                "lowers_privilege" => into.lowers_privilege = true,
                "panic_handler" => into.panic_handler = true,
                "no_alloc" => into.no_alloc = true,
                "no_throw" | "throws" => self.throws_bound(attribute, into),
                "no_fault" => into.no_fault = true,
                "must_use" => into.must_use = true,
                "borrows" => into.borrows = Some(self.parameter_arguments(attribute, id)),
                _ => {}
            }
        }
    }

    pub(super) fn layout_attributes(&mut self, written: &[Attribute], place: AttributePlace, adt: AdtId) {
        for attribute in self.well_placed(written, place) {
            match attribute.name.symbol.as_str() {
                "bits" => self.number_argument(attribute, NumberSlot::OfType(adt, TypeSlot::Bits)),
                "size" => self.number_argument(attribute, NumberSlot::OfType(adt, TypeSlot::Size)),
                "align" => self.number_argument(attribute, NumberSlot::OfType(adt, TypeSlot::Alignment)),
                "packed" => self.program.adts[adt].attributes.packed = true,
                "must_use" => self.program.adts[adt].must_use = true,
                "collection" => self.program.adts[adt].container = Some(Container::Collection),
                "slots" => self.program.adts[adt].container = Some(Container::Slots),
                "tag" => self.program.adts[adt].attributes.tag = self.tag_type(attribute),
                _ => {}
            }
        }
    }

    pub(super) fn field_attributes(
        &mut self,
        written: &[Attribute],
        offset: NumberSlot,
        into: &mut FieldInfo,
    ) {
        for attribute in self.well_placed(written, AttributePlace::Field) {
            match attribute.name.symbol.as_str() {
                "offset" => self.number_argument(attribute, offset),
                "big_endian" => into.big_endian = true,
                "write_only" => into.write_only = true,
                _ => {}
            }
        }
    }

    /// Reports and leaves out those that are misplaced, repeated, or given arguments that they don't take.
    pub(super) fn well_placed<'w>(
        &mut self,
        written: &'w [Attribute],
        place: AttributePlace,
    ) -> Vec<&'w Attribute> {
        let mut accepted: Vec<&Attribute> = Vec::new();
        for attribute in written {
            let name = attribute.name.symbol;
            match rule(attribute).filter(|rule| rule.places.contains(&place)) {
                None => self.report(misplaced(attribute)),
                Some(_)
                    if LIBRARY_ONLY.contains(&name.as_str()) && !self.sources.is_library(attribute.span) =>
                {
                    self.error(
                        codes::ATTRIBUTE,
                        attribute.span,
                        format!("`@{name}` is for the library only"),
                    );
                }
                Some(rule)
                    if name != "derive" && accepted.iter().any(|earlier| earlier.name.symbol == name) =>
                {
                    self.error(rule.code, attribute.span, format!("`@{name}` is given twice"));
                }
                Some(rule) if name == rule.example && !attribute.arguments.is_empty() => {
                    self.error(rule.code, attribute.span, format!("`@{name}` takes no arguments"));
                }
                Some(_) => accepted.push(attribute),
            }
        }
        accepted
    }

    pub(super) fn text_argument(&mut self, attribute: &Attribute) -> Option<Symbol> {
        let is_name = |text: &&str| !text.is_empty() && !text.contains(char::is_control);
        let found = only_argument(attribute).and_then(text).filter(is_name);
        self.or_malformed(attribute, found).map(Symbol::from)
    }

    /// The positions of the parameters that the arguments name.
    fn parameter_arguments(&mut self, attribute: &Attribute, id: DefId) -> Vec<u32> {
        let locals = self.program.parameter_locals(id);
        let names = Vec::from_iter(locals.iter().map(|&local| self.program.locals[local?].name));
        let mut positions = Vec::new();
        for argument in &attribute.arguments {
            let path =
                super::body::path_of(&argument.value).filter(|it| it.len() == 1 && argument.name.is_none());
            let Some(name) = self.or_malformed(attribute, path).map(|path| path[0]) else { continue };
            let position = names.iter().position(|&it| it == Some(name.symbol)).map(|it| it as u32);
            self.note_parameter(name, id, position);
            match position {
                Some(position) => positions.push(position),
                None => {
                    let message = format!("this function has no parameter `{}`", name.symbol);
                    let error = Diagnostic::error(codes::ATTRIBUTE, name.span, message);
                    self.report(with_nearest_name(error, name, names.iter().flatten().map(|it| it.as_str())));
                }
            }
        }
        positions
    }

    fn number_argument(&mut self, attribute: &Attribute, slot: NumberSlot) {
        let argument = only_argument(attribute).filter(|argument| text(argument).is_none());
        if let Some(argument) = self.or_malformed(attribute, argument) {
            self.number_for(slot, &argument.value);
        }
    }

    fn tag_type(&mut self, attribute: &Attribute) -> Option<IntType> {
        let path = only_argument(attribute).and_then(|argument| super::body::path_of(&argument.value));
        let path = self.or_malformed(attribute, path)?;
        let item = self.type_path(&path, "type");
        match self.head_of(item) {
            Some(TypeHead::Int(int)) if int.is_128_bit() => {
                self.error(codes::LAYOUT_ATTRIBUTE, attribute.span, "a tag has at most 64 bits")
            }
            Some(TypeHead::Int(int)) => return Some(int),
            _ if item == super::scope::TypeItem::Error => {}
            _ => self.error(codes::LAYOUT_ATTRIBUTE, attribute.span, "a tag must have an integer type"),
        }
        None
    }

    fn interrupt(&mut self, attribute: &Attribute) -> Option<Interrupt> {
        if attribute.arguments.is_empty() {
            return Some(Interrupt::Machine);
        }
        let arch = self.machine.arch;
        let message = match self.text_argument(attribute)?.as_str() {
            _ if !arch.handlers.has_modes() => format!("on {}, `@interrupt` takes no arguments", arch.title),
            "machine" => return Some(Interrupt::Machine),
            "supervisor" => return Some(Interrupt::Supervisor),
            other => format!("a handler's mode is \"machine\" or \"supervisor\", not \"{other}\""),
        };
        self.error(codes::TARGET_ATTRIBUTE, attribute.span, message);
        None
    }

    fn privilege(&mut self, attribute: &Attribute) -> Option<Need> {
        let need = match self.text_argument(attribute)?.as_str() {
            "machine" => Some(Need::Machine),
            "supervisor" => Some(Need::Supervisor),
            "kernel" => Some(Need::Kernel),
            _ => None,
        };
        self.or_malformed(attribute, need)
    }

    fn or_malformed<T>(&mut self, attribute: &Attribute, found: Option<T>) -> Option<T> {
        if found.is_none() {
            self.report(malformed(attribute));
        }
        found
    }
}

impl AttributePlace {
    fn description(self) -> &'static str {
        match self {
            AttributePlace::Function => "a function",
            AttributePlace::Global => "a global with one name",
            AttributePlace::Struct => "a struct",
            AttributePlace::Union => "a union",
            AttributePlace::Repr => "a repr",
            AttributePlace::Trait => "a trait",
            AttributePlace::Field => "a field",
            AttributePlace::Item => "a top-level definition or import",
        }
    }
}

impl AttributeRule {
    fn name(&self) -> &'static str {
        self.example.split_once('(').map_or(self.example, |(name, _)| name)
    }
}

fn rule(attribute: &Attribute) -> Option<&'static AttributeRule> {
    RULES.iter().find(|rule| attribute.name.symbol == rule.name())
}

pub fn malformed(attribute: &Attribute) -> Diagnostic {
    let Some(rule) = rule(attribute) else { return misplaced(attribute) };
    let message = format!("`@{}` doesn't have the argument that it needs", rule.name());
    Diagnostic::error(rule.code, attribute.span, message).help(format!("write it like `@{}`", rule.example))
}

fn only_argument(attribute: &Attribute) -> Option<&ast::Argument> {
    attribute.arguments.first().filter(|first| attribute.arguments.len() == 1 && first.name.is_none())
}

fn text(argument: &ast::Argument) -> Option<&str> {
    match &argument.value.kind {
        ExprKind::Literal(ast::Literal::String(text)) if argument.name.is_none() => Some(text),
        _ => None,
    }
}

fn symbol_flaw(name: &str) -> Option<&'static str> {
    match name.as_bytes() {
        [b'0'..=b'9', ..] => Some("start with a digit"),
        [b'.', b'L', ..] => Some("start with `.L`, which marks an assembler's private label"),
        b"." => Some("be `.`, which is the current address"),
        _ => None,
    }
}
