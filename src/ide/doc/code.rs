//! An entry as BitC: what its users may rely on, without bodies or private fields.

use indexmap::{IndexMap, IndexSet};

use super::DocumentedModule;
use super::entries::{DocEntry, EntryKind, has_attribute, is_private};
use crate::base::source::{SourceMap, Span};
use crate::infer::Signature;
use crate::syntax::ast::{
    Attribute, ExprKind, Item, ItemKind, Member, MemberKind, TraitMember, TypeBody, TypeKind,
    ValueDefinition, ValueHead, Variant,
};
use crate::syntax::{self, ast};

/// These say only how a definition is compiled.
const PRIVATE_ATTRIBUTES: [&str; 10] = [
    "inline",
    "noinline",
    "cold",
    "naked",
    "section",
    "lang",
    "intrinsic",
    "builtin",
    "blames_caller",
    "lowers_privilege",
];

const PRIVATE_FIELDS: &str = "// private fields";

/// Ends a function's head while it is formatted, as only a whole definition can be.
const NO_BODY: &str = " = ()";

/// How an entry looks for some targets.
#[derive(PartialEq, Eq, Hash)]
struct EntryForm {
    constraints: Vec<String>,
    /// The arguments of each `@target` but the first, all of which must hold too.
    further_targets: Vec<String>,
    text: String,
}

impl DocumentedModule<'_> {
    /// Targets that have the same form of the entry share its lines.
    pub(super) fn code(&self, entry: &DocEntry) -> String {
        let (definitions, declarations): (Vec<&Item>, Vec<&Item>) =
            entry.items.iter().partition(|item| is_definition(item));
        let is_target = |attribute: &&Attribute| attribute.name.symbol == "target";
        let mut forms: IndexMap<EntryForm, IndexSet<Option<String>>> = IndexMap::new();
        for item in if definitions.is_empty() { &declarations } else { &definitions } {
            let Some((constraints, text)) = self.item(entry, item) else { continue };
            let attributes = declarations.iter().chain([item]).flat_map(|item| &item.attributes);
            let text = self.attributes(attributes.filter(|attribute| !is_target(attribute))) + &text;
            let mut targets = item.attributes.iter().filter(is_target).map(|target| {
                let arguments = target.arguments.iter().map(|argument| self.written(argument.value.span));
                arguments.collect::<Vec<_>>().join(", ")
            });
            let first = targets.next();
            forms
                .entry(EntryForm { constraints, further_targets: targets.collect(), text })
                .or_default()
                .insert(first);
        }
        forms.into_iter().map(|(form, targets)| form.code(targets.into_iter().collect())).collect()
    }

    /// The `where` line's constraints, and the rest but for attributes.
    fn item(&self, entry: &DocEntry, item: &Item) -> Option<(Vec<String>, String)> {
        let is_opaque = entry.is_opaque();
        let head = |end: Span| self.written(Span { end: end.end, ..item.span });
        let type_head = |name: &ast::TypeName| match name.parameters.last() {
            Some(last) => head(last.span) + ")",
            None => head(name.path.span),
        };
        let text = match &item.kind {
            ItemKind::Value(value) => match self.signature(entry, item) {
                Some(signature) => {
                    return Some((signature.constraints.clone(), self.value(entry, value, signature)));
                }
                None => self.written_head(entry, value),
            },
            // The compiler's own forms, such as `array(a, b)`, have no type.
            ItemKind::Declaration { ty: ast::Type { kind: TypeKind::Tuple(parts), .. }, .. }
                if parts.is_empty() && has_attribute(item, "intrinsic") =>
            {
                return None;
            }
            ItemKind::Struct { name, body: TypeBody::Defined(members), .. }
            | ItemKind::Object { name, members } => {
                with_body(type_head(name), self.members(members, is_opaque))
            }
            ItemKind::Exception { name, members, .. } if !members.is_empty() => {
                with_body(head(name.span), self.members(members, is_opaque))
            }
            ItemKind::Union { name, body: TypeBody::Defined(variants), .. }
            | ItemKind::Repr { name, body: TypeBody::Defined(variants), .. } => {
                with_body(type_head(name), variants.iter().map(|it| self.variant(it, is_opaque)).collect())
            }
            ItemKind::Trait { name, members, .. } => {
                with_body(type_head(name), members.iter().map(|it| self.trait_member(entry, it)).collect())
            }
            ItemKind::Instance { head: constraint, .. } => head(constraint.span),
            _ => self.written(item.span),
        };
        Some((item.constraints.iter().map(|constraint| self.written(constraint.span)).collect(), text))
    }

    fn value(&self, entry: &DocEntry, value: &ValueDefinition, signature: &Signature) -> String {
        let name = &entry.name;
        let patterns = match (&value.head, &value.body.kind) {
            (ValueHead::Function { parameters, .. }, _) | (_, ExprKind::Lambda { parameters, .. }) => {
                Some(parameters)
            }
            _ => None,
        };
        if let (Some(patterns), Some((types, result))) = (patterns, &signature.function) {
            let parameter = |(index, (pattern, ty)): (usize, (&ast::Pattern, _))| {
                let unnamed = if index == 0 && entry.owner().is_some() { "self" } else { "_" };
                format!("{} : {ty}", pattern.sole_name().map_or(unnamed, |name| name.as_str()))
            };
            let parameters: Vec<String> = patterns.iter().zip(types).enumerate().map(parameter).collect();
            return format!("def {name}({}) : {result}", parameters.join(", "));
        }
        let operand = match &value.body.kind {
            ExprKind::Unary { operand, .. } => operand,
            _ => &value.body,
        };
        let is_constant =
            matches!(operand.kind, ExprKind::Literal(_)) && !signature.ty.starts_with("mutable");
        let shown = if is_constant { format!(" = {}", self.written(value.body.span)) } else { String::new() };
        format!("def {name} : {}{shown}", signature.ty)
    }

    /// For a definition that no target keeps, so that nothing is inferred of it.
    fn written_head(&self, entry: &DocEntry, value: &ValueDefinition) -> String {
        let mut head = format!("def {}", entry.name);
        if let ValueHead::Function { parameters, .. } = &value.head {
            let parameters: Vec<String> =
                parameters.iter().map(|parameter| self.written(parameter.span)).collect();
            head += &format!("({})", parameters.join(", "));
        }
        head + &value.annotation.as_ref().map_or(String::new(), |ty| format!(" : {}", self.written(ty.span)))
    }

    fn members(&self, members: &[Member], is_opaque: bool) -> Vec<String> {
        let has_private = is_opaque || members.iter().any(is_private);
        let is_shown = |member: &&Member| match member.kind {
            MemberKind::Field { is_private, .. } => !is_private && !is_opaque,
            MemberKind::Method { .. } | MemberKind::Exists(_) => true,
            // Padding says nothing where the fields around it are hidden.
            _ => !has_private,
        };
        let line = |member: &Member| self.attributes(&member.attributes) + &self.written(member.span);
        members.iter().filter(is_shown).map(line).chain(has_private.then(|| PRIVATE_FIELDS.into())).collect()
    }

    fn variant(&self, variant: &Variant, is_opaque: bool) -> String {
        let name = variant.name.symbol;
        match (&variant.tag, &self.members(&variant.members, is_opaque)[..]) {
            (Some(tag), _) => format!("{name} = {}", self.written(tag.span)),
            _ if variant.members.is_empty() => name.to_string(),
            (_, [only]) if only != PRIVATE_FIELDS => format!("{name} is {only}"),
            (_, lines) => with_body(name.to_string(), lines.to_vec()),
        }
    }

    fn trait_member(&self, of: &DocEntry, member: &TraitMember) -> String {
        match member {
            TraitMember::Method { name, ty, .. } => {
                let default = format!("{}.{}", of.name, name.symbol);
                let has_default =
                    self.entries.iter().any(|it| it.kind == EntryKind::Value && it.name == default);
                let remark = if has_default { " // has a default" } else { "" };
                format!("{} : {}{remark}", name.symbol, self.written(ty.span))
            }
            TraitMember::Dependency { from, to } => {
                let from: Vec<&str> = from.iter().map(|name| name.symbol.as_str()).collect();
                format!("tyfn({}) -> {}", from.join(", "), to.symbol)
            }
        }
    }

    /// Each once, and with a space after it.
    fn attributes<'a>(&self, attributes: impl IntoIterator<Item = &'a Attribute>) -> String {
        let public =
            attributes.into_iter().filter(|it| !PRIVATE_ATTRIBUTES.contains(&it.name.symbol.as_str()));
        public.map(|it| self.written(it.span) + " ").collect::<IndexSet<_>>().into_iter().collect()
    }

    fn written(&self, span: Span) -> String {
        syntax::on_one_line(&self.text[span.start as usize..span.end as usize])
    }
}

impl EntryForm {
    /// With no `targets`, it is for all.
    fn code(self, targets: Option<Vec<String>>) -> String {
        let mut code = String::new();
        if !self.constraints.is_empty() {
            code += &format!("where {}\n", self.constraints.join(", "));
        }
        for arguments in targets.map(|targets| targets.join(", ")).into_iter().chain(self.further_targets) {
            code += &format!("@target({arguments})\n");
        }
        formatted(code + &self.text)
    }
}

fn is_definition(item: &Item) -> bool {
    !matches!(
        item.kind,
        ItemKind::Declaration { .. }
            | ItemKind::Struct { body: TypeBody::Declared, .. }
            | ItemKind::Union { body: TypeBody::Declared, .. }
            | ItemKind::Repr { body: TypeBody::Declared, .. }
    )
}

fn with_body(head: String, lines: Vec<String>) -> String {
    match &lines[..] {
        [] => head + " {}",
        [only] if only == PRIVATE_FIELDS => format!("{head} {only}"),
        _ => format!("{head} is\n  {}", lines.join("\n").replace('\n', "\n  ")),
    }
}

/// Breaks the long lines of an item.
fn formatted(code: String) -> String {
    let format = |text: String| {
        let mut sources = SourceMap::default();
        let file = sources.add(String::new(), text, false);
        syntax::format(&sources, file, &mut Vec::new())
    };
    let as_head = || {
        let whole = format(format!("{code}{NO_BODY}"))?;
        Some(format!("{}\n", whole.rsplit_once(" =")?.0))
    };
    format(code.clone()).or_else(as_head).unwrap_or_else(|| format!("{code}\n"))
}
