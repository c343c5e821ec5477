//! What a name means, alone or after a module, a type or a trait.

use super::index::Item;
use super::load::ModuleId;
use super::scope::{Namespace, TypeItem, Value};
use super::{Resolver, dotted};
use crate::base::source::Symbol;
use crate::hir::{AdtId, AdtKind, LangItem, MethodOwner, TraitId, TypeHead};
use crate::syntax::ast::{self, Name};

/// The `Bitwise` method that an operator name stands for where the program doesn't define it.
fn bitwise_method(operator: &str) -> Option<LangItem> {
    match operator {
        "_&_" => Some(LangItem::BitAnd),
        "_|_" => Some(LangItem::BitOr),
        "_^_" => Some(LangItem::BitXor),
        "_~_" => Some(LangItem::BitNot),
        _ => None,
    }
}

impl Resolver<'_> {
    /// The top-level value of an unqualified name, if there is one.
    pub(super) fn find_value(&mut self, name: Name) -> Option<Value> {
        if let Some(value) = self.find(name) {
            return Some(value);
        }
        if let Some(method) = bitwise_method(&name.symbol) {
            return Some(self.lang_value(method));
        }
        let item = self.find_type(name)?;
        self.type_as_value(item)
    }

    pub(super) fn value_path(&mut self, segments: &[Name]) -> Value {
        let found = match *segments {
            [name] => self.find_value(name),
            _ => self.qualified_value(segments),
        };
        self.note(segments, Item::Value(found.unwrap_or(Value::Error)));
        found.unwrap_or_else(|| {
            match segments {
                [name] => self.report_unknown::<Value>(*name, Value::NOUN),
                _ => self.report_unknown_qualifier(segments),
            }
            Value::Error
        })
    }

    /// What `m.x`, `T.x` or `m.T.x` names; `None` if the path is rather a value and its fields.
    pub(super) fn qualified_value(&mut self, segments: &[Name]) -> Option<Value> {
        self.find_qualified_value(segments).inspect(|&value| self.note(segments, Item::Value(value)))
    }

    fn find_qualified_value(&mut self, segments: &[Name]) -> Option<Value> {
        match *segments {
            [first, name] => {
                let value = self.candidates::<Value>(first).first().map(|entry| entry.item);
                match self.find_alias(first.symbol) {
                    Some(Some(module)) => self.module_value(first, module, name, value),
                    Some(None) => Some(Value::Error),
                    None => {
                        let item = self.find_type(first)?;
                        self.type_member(first, item, name, value)
                    }
                }
            }
            [alias, owner, name] => {
                let module = self.find_alias(alias.symbol)??;
                self.note_mention(alias);
                let value = self.defined_in::<Value>(module, owner.symbol).next().map(|entry| entry.item);
                if !value.is_some_and(|value| self.is_data(value))
                    && let Some(method) = self.method_in_module(module, owner, name)
                {
                    return Some(method);
                }
                self.defined_in::<TypeItem>(module, owner.symbol).next()?;
                let item = self.find_in(module, owner)?;
                self.type_member(owner, item, name, value)
            }
            _ => None,
        }
    }

    /// `noun` says what was expected, for the message if nothing has the name.
    pub(super) fn type_path(&mut self, segments: &[Name], noun: &str) -> TypeItem {
        let item = self.find_type_path(segments, noun);
        self.note(segments, Item::Type(item));
        item
    }

    fn find_type_path(&mut self, segments: &[Name], noun: &str) -> TypeItem {
        match *segments {
            [name] => self.find_type(name).unwrap_or_else(|| {
                self.report_unknown::<TypeItem>(name, noun);
                TypeItem::Error
            }),
            [first, name] if self.find_alias(first.symbol).is_some() => {
                let Some(module) = self.find_alias(first.symbol).flatten() else { return TypeItem::Error };
                self.note_mention(first);
                self.find_in(module, name).unwrap_or_else(|| {
                    self.report_not_in_module(module, name);
                    TypeItem::Error
                })
            }
            _ => {
                self.report_unknown_qualifier(segments);
                TypeItem::Error
            }
        }
    }

    /// Whether a path names a value and no type, as the length in `Ring(uint8, SIZE)` does.
    pub(super) fn names_only_a_value(&mut self, segments: &[Name]) -> bool {
        match *segments {
            [name] => self.find_type(name).is_none() && !self.candidates::<Value>(name).is_empty(),
            [first, name] => self.find_alias(first.symbol).flatten().is_some_and(|module| {
                self.defined_in::<TypeItem>(module, name.symbol).next().is_none()
                    && self.defined_in::<Value>(module, name.symbol).next().is_some()
            }),
            _ => false,
        }
    }

    pub(super) fn trait_method_index(&self, of: TraitId, name: Symbol) -> Option<usize> {
        let (methods, operator) = (&self.program.traits[of].methods, bitwise_method(&name));
        methods
            .iter()
            .position(|method| method.name == name || (operator.is_some() && method.lang == operator))
    }

    /// The union or repr that a value is a variant of.
    pub(super) fn union_of(&self, value: Value) -> Option<AdtId> {
        let Value::Constructor(adt, _) = value else { return None };
        matches!(self.program.adts[adt].kind, AdtKind::Union | AdtKind::Repr).then_some(adt)
    }

    /// A number type converts, and an abbreviation of a struct constructs it.
    fn type_as_value(&mut self, item: TypeItem) -> Option<Value> {
        if item == TypeItem::Error {
            return Some(Value::Error);
        }
        match self.head_of(item)? {
            head @ (TypeHead::Int(_) | TypeHead::Float(_)) => Some(Value::Conversion(head)),
            TypeHead::Adt(id) => match self.program.adts[id].kind {
                AdtKind::Struct if !self.program.adts[id].variants.is_empty() => {
                    Some(Value::Constructor(id, 0))
                }
                AdtKind::Object => Some(Value::Object(id)),
                _ => None,
            },
            _ => None,
        }
    }

    /// `namesake` is the value that has the same name as the module's alias.
    fn module_value(
        &mut self,
        alias: Name,
        module: ModuleId,
        name: Name,
        namesake: Option<Value>,
    ) -> Option<Value> {
        let found = self.find_in(module, name).or_else(|| {
            let item = self.find_in(module, name)?;
            self.type_as_value(item)
        });
        if found.is_some() || namesake.is_some_and(|value| self.is_data(value)) {
            return found;
        }
        // After `import bitc.list as list`, `list.cons` is still the type's variant.
        let head = self.find_type(alias).and_then(|item| self.head_of(item));
        if let Some(member) = head.and_then(|head| self.variant_or_method(head, name)) {
            return Some(member);
        }
        self.report_not_in_module(module, name);
        Some(Value::Error)
    }

    /// `namesake` is the value that has the same name as the type.
    fn type_member(
        &mut self,
        owner: Name,
        item: TypeItem,
        name: Name,
        namesake: Option<Value>,
    ) -> Option<Value> {
        let global = namesake.filter(|&value| self.is_data(value));
        let head = self.head_of(item);
        // A program's own `list` hides the prelude's type of that name.
        if let (Some(Value::Definition(global)), Some(TypeHead::Adt(adt))) = (global, head)
            && self.program.definitions[global].span.file != self.program.adts[adt].span.file
        {
            return None;
        }
        let member = match (item, head) {
            (TypeItem::Error, _) => Some(Value::Error),
            (TypeItem::Trait(of), _) => match self.trait_method_index(of, name.symbol) {
                Some(index) => Some(Value::TraitMethod(of, index)),
                None => self.method_of(MethodOwner::Trait(of), name),
            },
            (_, Some(head)) => self.variant_or_method(head, name),
            (_, None) => None,
        };
        if member.is_some() || global.is_some() {
            return member;
        }
        self.report_not_in_type(owner, item, name);
        Some(Value::Error)
    }

    fn variant_or_method(&mut self, head: TypeHead, name: Name) -> Option<Value> {
        if let TypeHead::Adt(adt) = head
            && let Some(&variant) = self.variant_indices.get(&(adt, name.symbol))
        {
            return Some(Value::Constructor(adt, variant));
        }
        self.method_of(MethodOwner::Type(head), name)
    }

    /// Whether a value is a global that may have fields, rather than a function.
    fn is_data(&self, value: Value) -> bool {
        let Value::Definition(id) = value else { return false };
        let Some(source) = self.values.get(&id).filter(|_| !self.forms.contains_key(&id)) else {
            return false;
        };
        source.definition.iter().chain(&source.declarations).all(|site| match &site.item.kind {
            ast::ItemKind::Value(value) => !matches!(value.head, ast::ValueHead::Function { .. }),
            ast::ItemKind::Declaration { ty, .. } => !matches!(ty.kind, ast::TypeKind::Function { .. }),
            _ => false,
        })
    }

    fn report_unknown_qualifier(&mut self, segments: &[Name]) {
        let qualifier = &segments[..segments.len() - 1];
        if self.find_alias(segments[0].symbol) != Some(None) {
            let span = segments[0].span.to(qualifier[qualifier.len() - 1].span);
            self.report_unknown::<TypeItem>(Name { symbol: dotted(qualifier), span }, "module or type");
        }
    }
}
