//! `@derive`: checks which traits a type asks for, and gives it ordinary instances of them.
//!
//! ```text
//! @derive(Eq) unboxed struct Tagged('a, 'unit) is       where Eq('a)
//!   value : 'a                                          instance Eq(Tagged('a, 'unit)) is
//!   tag : uint8                                           _==_ = lambda (a, b) a.value == b.value and a.tag == b.tag
//! ```
//!
//! `contexts` finds the `where` line, and `body/derived.rs` makes the methods. Whether each field has the instances
//! that they need is for inference to say.

mod contexts;

use super::scope::{TypeItem, Value};
use super::slots::unqualified;
use super::type_variables::rewrite_type;
use super::{Resolver, Site, attributes, body, codes, dotted};
use crate::base::diagnostics::{Diagnostic, SourceEdit, closest};
use crate::base::source::{Span, Symbol};
use crate::hir::{
    self, AdtId, AdtKind, FieldRole, InstanceId, LangItem, LangTrait, Role, TraitId, Type, TypeHead, TypeKind,
};
use crate::syntax::ast::{self, Attribute, Name};
use rustc_hash::{FxHashMap, FxHashSet};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Derivable {
    Eq,
    Ord,
    Hash,
    Show,
}

impl Derivable {
    pub const ALL: [Derivable; 4] = [Self::Eq, Self::Ord, Self::Hash, Self::Show];

    pub fn name(self) -> &'static str {
        ["Eq", "Ord", "Hash", "Show"][self as usize]
    }

    /// The default of `<=` would hold of a NaN, so `Ord` has its own.
    fn methods(self) -> &'static [LangItem] {
        match self {
            Self::Eq => &[LangItem::Equal],
            Self::Ord => &[LangItem::Less, LangItem::LessOrEqual],
            Self::Hash => &[LangItem::Hash],
            Self::Show => &[LangItem::Show],
        }
    }
}

/// One name in a `@derive`.
#[derive(Clone, Copy)]
struct Request {
    derivable: Derivable,
    of: TraitId,
    span: Span,
}

/// The instances that the program writes, by their trait and the head of their one type. A blanket one has no head.
type WrittenInstances = FxHashMap<(TraitId, Option<TypeHead>), Vec<InstanceId>>;

/// Whether an item derives `Hash`, or an editor is to offer it. The program then needs its module.
pub fn derives_hash(item: &ast::Item) -> bool {
    let is_wanted = |name: Name| name.symbol == "Hash" || name.symbol == super::index::CURSOR;
    let is_hash = |it: &ast::Argument| matches!(it.value.kind, ast::ExprKind::Name(name) if is_wanted(name));
    item.attributes.iter().any(|it| it.name.symbol == "derive" && it.arguments.iter().any(is_hash))
}

impl Resolver<'_> {
    pub(super) fn derive_instances(&mut self) {
        let types = std::mem::take(&mut self.deriving);
        let mut written = WrittenInstances::default();
        for (id, instance) in self.program.instances.iter_enumerated().filter(|_| !types.is_empty()) {
            let head = match instance.head.arguments.first().map(unqualified) {
                Some(&TypeKind::Named(head, _)) => Some(head),
                Some(TypeKind::Variable(_)) => None,
                _ => continue,
            };
            written.entry((instance.head.of, head)).or_default().push(id);
        }
        for (adt, sources) in &types {
            let mut requests = Vec::new();
            for &Site { module, item } in sources.declarations.iter().chain(&sources.definition) {
                for attribute in item.attributes.iter().filter(|it| it.name.symbol == "derive") {
                    self.within(module, |this| this.read_requests(attribute, &mut requests));
                }
            }
            if let Some(site) = sources.definition {
                self.within(site.module, |this| this.derive_for(*adt, requests, &written));
            } else if let Some(request) = requests.first() {
                let name = self.program.adts[*adt].name;
                let message =
                    format!("`{name}` is declared but not defined, so nothing can be derived for it");
                self.error(codes::DERIVE, request.span, message);
            }
        }
        self.infer_derived_contexts(types.iter().map(|it| it.0).collect());
    }

    /// The trait, if its module is loaded.
    pub(super) fn derivable_trait(&self, derivable: Derivable) -> Option<TraitId> {
        match self.lang.values.get(&derivable.methods()[0]) {
            Some(&Value::TraitMethod(of, _)) => Some(of),
            _ => None,
        }
    }

    fn read_requests(&mut self, attribute: &Attribute, requests: &mut Vec<Request>) {
        if attribute.arguments.is_empty() {
            self.report(attributes::malformed(attribute));
        }
        for (index, argument) in attribute.arguments.iter().enumerate() {
            let Some(path) = body::path_of(&argument.value).filter(|_| argument.name.is_none()) else {
                self.report(attributes::malformed(attribute));
                continue;
            };
            let Some(request) = self.request(&path, argument.value.span) else { continue };
            let Some(first) = requests.iter().find(|earlier| earlier.derivable == request.derivable) else {
                requests.push(request);
                continue;
            };
            let message = format!("`{}` is derived twice", request.derivable.name());
            let comma = index.checked_sub(1).map(|before| attribute.arguments[before].value.span.end);
            let removal = comma.map(|start| SourceEdit::replace(Span { start, ..request.span }, ""));
            let error = Diagnostic::error(codes::ATTRIBUTE, request.span, message);
            self.report(error.label(first.span, "first derived here").suggest("Remove it", removal));
        }
    }

    fn request(&mut self, path: &[Name], span: Span) -> Option<Request> {
        let traits =
            Vec::from_iter(Derivable::ALL.into_iter().filter_map(|it| Some((it, self.derivable_trait(it)?))));
        self.offer_derivable(path);
        let item = match *path {
            [name] if self.find_type(name).is_none() => {
                // `Hash` needs no import here.
                let known =
                    traits.iter().find(|it| name.symbol == it.0.name()).map(|it| TypeItem::Trait(it.1));
                known.inspect(|&item| self.note(path, super::index::Item::Type(item)))
            }
            _ => Some(self.type_path(path, "trait")),
        };
        if let Some(&(derivable, of)) = traits.iter().find(|it| item == Some(TypeItem::Trait(it.1))) {
            return Some(Request { derivable, of, span });
        }
        let name = dotted(path);
        let mut error = Diagnostic::error(codes::ATTRIBUTE, span, format!("`{name}` can't be derived"))
            .note("the traits that can are the library's `Eq`, `Ord`, `Hash` and `Show`");
        match item {
            Some(TypeItem::Error) => return None,
            Some(TypeItem::Trait(of)) if !self.sources.is_library(self.program.traits[of].span) => {
                error = error.label(self.program.traits[of].span, "it means this trait here");
            }
            Some(_) => {}
            None => {
                let near = match name.as_str() {
                    "Debug" | "Display" => Some("Show"),
                    "PartialEq" => Some("Eq"),
                    "PartialOrd" => Some("Ord"),
                    name => closest(name, Derivable::ALL.map(Derivable::name)),
                };
                error = near.into_iter().fold(error, |error, near| error.did_you_mean(span, near));
            }
        }
        self.report(error);
        None
    }

    fn derive_for(&mut self, adt: AdtId, mut requests: Vec<Request>, written: &WrittenInstances) {
        let declared = &self.program.adts[adt];
        let (name, own) = (declared.name, Some(TypeHead::Adt(adt)));
        // The compiler gives such a union its `Eq` and `Show` anyway.
        let is_enumeration = declared.kind == AdtKind::Union
            && !declared.variants.is_empty()
            && declared.variants.iter().all(|variant| variant.fields.is_empty());
        let finalize = self.program.traits.position(|it| it.lang == Some(LangTrait::Finalize));
        let is_finalised = finalize.is_some_and(|of| written.contains_key(&(of, own)));
        if let Some(eq) = self.derivable_trait(Derivable::Eq)
            && let Some(&needy) =
                requests.iter().find(|it| matches!(it.derivable, Derivable::Ord | Derivable::Hash))
            && !(is_enumeration || declared.usage.no_drop || requests.iter().any(|it| it.of == eq))
            && [own, None].iter().all(|&head| !written.contains_key(&(eq, head)))
        {
            let message = format!("`{}` needs `Eq`, which `{name}` doesn't have", needy.derivable.name());
            let error = Diagnostic::error(codes::DERIVE, needy.span, message).help("derive `Eq` too");
            self.report(error.suggest("Derive `Eq` too", [SourceEdit::before(needy.span, "Eq, ")]));
            requests.push(Request { derivable: Derivable::Eq, of: eq, ..needy });
        }
        let is_sound = self.check_operands(adt, &requests);
        for request in requests {
            let mut rivals =
                written.get(&(request.of, own)).into_iter().flatten().map(|&it| &self.program.instances[it]);
            let is_library = |span| self.sources.is_library(span);
            if let Some(rival) =
                rivals.find(|it| is_general(&it.head) && is_library(it.head.span) == is_library(request.span))
            {
                let message = format!(
                    "`{}` is derived for `{name}`, but it also has a written instance",
                    request.derivable.name()
                );
                let error = Diagnostic::error(codes::DERIVE, request.span, message)
                    .label(rival.head.span, "the written one is here");
                self.report(error.help("remove one of the two"));
            } else if !(is_enumeration && matches!(request.derivable, Derivable::Eq | Derivable::Show)) {
                self.add_derived(
                    adt,
                    request,
                    is_sound || request.derivable == Derivable::Show,
                    is_finalised,
                );
            }
        }
    }

    /// Whether the methods that take their operands by value can be made.
    fn check_operands(&mut self, adt: AdtId, requests: &[Request]) -> bool {
        let declared = &self.program.adts[adt];
        let mut by_value = requests.iter().filter(|it| it.derivable != Derivable::Show);
        if let Some(request) = by_value.clone().next().filter(|_| declared.usage.no_drop) {
            let (name, usage) = (declared.name, declared.usage.name());
            let message =
                format!("`{}` can't be derived for `{name}`, which is {usage}", request.derivable.name());
            let error = Diagnostic::error(codes::DERIVE, request.span, message)
                .note("`Eq`, `Ord` and `Hash` take their operands by value, and would have to drop them");
            self.report(error.help("write a function that takes them as `ByRef`"));
            return false;
        }
        let is_branded = |field: &&hir::Field| {
            let mut is_branded = false;
            rewrite_type(&mut field.ty.clone(), &mut |part| {
                is_branded |= matches!(&part.kind, TypeKind::Variable(it) if declared.hidden.contains(it))
            });
            is_branded
        };
        let fields =
            declared.variants.iter().flat_map(|it| &it.fields).filter(|_| !declared.hidden.is_empty());
        let Some((request, field)) =
            by_value.find(|it| it.derivable != Derivable::Hash).zip(fields.clone().find(is_branded))
        else {
            return true;
        };
        let (derived, name, field) = (request.derivable.name(), declared.name, field.info);
        let message = format!(
            "`{derived}` can't be derived for `{name}`: `exists` gives `{}` another type in each value",
            field.name
        );
        self.report(Diagnostic::error(codes::DERIVE, field.span, message));
        false
    }

    /// After a mistake the instance has no code, and only keeps its uses from being reported too.
    fn add_derived(&mut self, adt: AdtId, request: Request, is_sound: bool, is_finalised: bool) {
        let (id, span) = (self.program.instances.next_idx(), request.span);
        let mut methods = vec![None; self.program.traits[request.of].methods.len()];
        for &item in request.derivable.methods() {
            let Value::TraitMethod(of, index) = self.lang_value(item) else { continue };
            let name: Symbol = self.program.traits[of].methods[index].name;
            let method = self.new_definition(name, span, Role::InstanceMethod(id, index));
            let body = self.in_top_level_body(|this| match is_sound {
                true => this.derived_method(adt, item, is_finalised, span),
                false => this.add(hir::ExprKind::Error, span),
            });
            self.program.definitions[method].body = hir::Body::Expr(body);
            methods[index] = Some(method);
        }
        let parameters = self.program.adts[adt].parameters.iter();
        let arguments = parameters.map(|&it| Type { kind: TypeKind::Variable(it), span }).collect();
        let own = Type { kind: TypeKind::Named(TypeHead::Adt(adt), arguments), span };
        let head = hir::Constraint { of: request.of, arguments: vec![own], span };
        self.program.instances.push(hir::Instance { head, context: Vec::new(), methods });
        self.program.adts[adt].derived.extend(is_sound.then_some(id));
    }

    /// Whether a value of this type may be, or may hold in place, something that can't be freely copied.
    pub(super) fn may_hold_resource(&self, adt: AdtId) -> bool {
        let fields =
            |adt: AdtId| self.program.adts[adt].variants.iter().flat_map(|it| &it.fields).map(|it| &it.ty);
        let mut pending = Vec::from_iter(fields(adt).map(|ty| (ty, true)));
        let mut seen = FxHashSet::from_iter([adt]);
        while let Some((ty, is_own)) = pending.pop() {
            match unqualified(ty) {
                // Another type's variables stand for its arguments, which are looked at where they are given.
                TypeKind::Variable(_) if is_own => return true,
                TypeKind::Unboxed(inner) => pending.push((inner, is_own)),
                TypeKind::Named(TypeHead::Array, parts) => pending.push((&parts[0], is_own)),
                TypeKind::Named(TypeHead::Adt(inner), arguments) => {
                    if self.program.adts[*inner].usage != hir::Usage::UNRESTRICTED {
                        return true;
                    }
                    pending.extend(arguments.iter().map(|ty| (ty, is_own)));
                    pending.extend(
                        seen.insert(*inner)
                            .then(|| fields(*inner))
                            .into_iter()
                            .flatten()
                            .map(|ty| (ty, false)),
                    );
                }
                _ => {}
            }
        }
        false
    }
}

/// The fields that a derived method looks at, with their indices.
pub fn data_fields(variant: &hir::Variant) -> impl Iterator<Item = (usize, &hir::Field)> {
    variant.fields.iter().enumerate().filter(|(_, field)| field.info.role == FieldRole::Data)
}

/// Whether an instance is for every type of its name, as a derived one is.
fn is_general(head: &hir::Constraint) -> bool {
    let Some(TypeKind::Named(_, arguments)) = head.arguments.first().map(unqualified) else { return false };
    let mut seen = FxHashSet::default();
    arguments
        .iter()
        .all(|it| matches!(unqualified(it), TypeKind::Variable(variable) if seen.insert(*variable)))
}
