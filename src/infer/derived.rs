//! Whether a type's fields allow the instances that it derives.
//!
//! Nobody wrote a derived method, so an error inside one would mean little. Each field is therefore judged first, once
//! for all the derived traits, and the methods are inferred only if every field passes.

use super::goals::Predicate;
use super::instances::Selection;
use super::{Inferrer, codes};
use crate::base::diagnostics::{Diagnostic, SourceEdit};
use crate::base::source::Span;
use crate::hir::{
    AdtId, AdtKind, DefId, FieldInfo, FieldRole, LangItem, LangTrait, Role, TraitId, TypeHead, TypeKind,
    Usage,
};
use crate::types::{Con, TypeId};
use rustc_hash::FxHashSet;

/// An instance that keeps asking for another is reported where it is used.
const MOST_STEPS: usize = 500;

impl Inferrer<'_> {
    /// Whether this is a derived method that can't be inferred. The type's first such method reports why.
    pub(super) fn is_underivable(&mut self, id: DefId) -> bool {
        let Role::InstanceMethod(instance, _) = self.definition(id).role else { return false };
        let Some(&TypeKind::Named(TypeHead::Adt(adt), _)) =
            self.program.instances[instance].head.arguments.first().map(|ty| &ty.kind)
        else {
            return false;
        };
        let derived = &self.program.adts[adt].derived;
        let errors = if derived.contains(&instance) { self.field_errors(adt) } else { Vec::new() };
        if errors.is_empty() {
            return false;
        }
        match self.program.instances[derived[0]].methods.iter().flatten().next() {
            Some(&first) if first != id => _ = self.scheme(first),
            _ => self.diagnostics.extend(errors),
        }
        true
    }

    fn field_errors(&mut self, adt: AdtId) -> Vec<Diagnostic> {
        let declared = &self.program.adts[adt];
        let traits = Vec::from_iter(declared.derived.iter().map(|&it| self.program.instances[it].head.of));
        let arguments = self.fresh_list(declared.parameters.len() + declared.hidden.len());
        let whole = self.types.adt(adt, &arguments[..declared.parameters.len()]);
        let mut errors = Vec::new();
        for (variant, own) in declared.variants.iter().enumerate() {
            let mut fields =
                own.fields.iter().enumerate().filter(|it| it.1.info.role == FieldRole::Data).peekable();
            while let Some((index, field)) = fields.next() {
                let ty = self.field_type(adt, &arguments, variant, index);
                let is_last = fields.peek().is_none();
                let error = self.resource_error(whole, (field.info, ty), &traits, is_last);
                errors.extend(error.or_else(|| self.instance_error(adt, (field.info, ty), &traits)));
            }
        }
        errors
    }

    /// `Show` borrows a field. The other traits take it by value.
    fn resource_error(
        &mut self,
        whole: TypeId,
        (field, ty): (FieldInfo, TypeId),
        traits: &[TraitId],
        is_last: bool,
    ) -> Option<Diagnostic> {
        let target = self.types.argument_of(Con::ByRef, ty);
        let usage = self.types.restriction(target.unwrap_or(ty)).known;
        let mut by_value =
            traits.iter().copied().filter(|&of| self.program.traits[of].lang != Some(LangTrait::Show));
        let first = by_value.clone().next()?;
        let (of, reason) = if usage.no_drop {
            (first, "`Eq`, `Ord` and `Hash` take their operands by value, and would have to drop them")
        } else if !usage.no_copy {
            return None;
        } else if target.is_some() || self.types.is_freely_shared(whole) {
            (first, "it would be taken by value, but it can't be moved out from behind a reference")
        } else if self.may_have_finaliser(whole) {
            (first, "it would be taken by value, but moving it out would skip its owner's finaliser")
        } else {
            let ord =
                by_value.find(|&of| self.program.traits[of].lang == Some(LangTrait::Ord) && !is_last)?;
            (ord, "every field but the last is taken by value twice, by `==` and by `<`")
        };
        let (derived, owner) =
            (self.program.traits[of].name, self.program.adts[self.types.as_adt(whole)?.0].name);
        let message = format!(
            "`{derived}` can't be derived for `{owner}`: its field `{}` is {}",
            field.name,
            usage.name()
        );
        Some(Diagnostic::error(codes::DERIVE, field.span, message).note(reason))
    }

    fn instance_error(
        &mut self,
        adt: AdtId,
        (field, ty): (FieldInfo, TypeId),
        traits: &[TraitId],
    ) -> Option<Diagnostic> {
        let ty = self.types.argument_of(Con::ByRef, ty).unwrap_or(ty);
        let missing =
            Vec::from_iter(traits.iter().filter_map(|&of| Some((of, self.missing_instance(of, ty)?))));
        let &(_, (_, culprit)) = missing.first()?;
        let names = |traits: Vec<TraitId>| {
            Vec::from_iter(traits.into_iter().map(|of| self.program.traits[of].name.as_str()))
        };
        let derived = names(missing.iter().map(|it| it.0).collect());
        let mut lacking = names(missing.iter().filter(|it| it.1.1 == culprit).map(|it| it.1.0).collect());
        lacking.dedup();
        let shown = self.describe(culprit);
        let verb = if culprit == self.types.core(ty) { "has the type" } else { "holds the type" };
        let message = format!(
            "{} can't be derived for `{}`: its field `{}` {verb} `{shown}`, which has no {}",
            listed(&derived, "and"),
            self.program.adts[adt].name,
            field.name,
            listed(&lacking, "or"),
        );
        let error = Diagnostic::error(codes::DERIVE, field.span, message);
        let mut traits = Vec::from_iter(missing.iter().filter(|it| it.1.1 == culprit).map(|it| it.1.0));
        traits.dedup();
        let error = error.help("write the instance by hand, and decide there what this field does");
        Some(self.advise_deriving(error, &traits, culprit))
    }

    /// Changes the help to say that a type of the program's could derive the traits that it lacks, if it could.
    pub(super) fn advise_deriving(
        &mut self,
        error: Diagnostic,
        traits: &[TraitId],
        ty: TypeId,
    ) -> Diagnostic {
        let Some((adt, _)) = self.types.as_adt(ty) else { return error };
        let (declared, all) = (&self.program.adts[adt], &self.program.traits);
        let has_method = |of: TraitId, items: &[LangItem]| {
            all[of].methods.iter().any(|method| method.lang.is_some_and(|item| items.contains(&item)))
        };
        let is_derivable = |&of: &TraitId| {
            has_method(of, &[LangItem::Show])
                || (has_method(of, &[LangItem::Equal, LangItem::Less, LangItem::Hash])
                    && self.types.restriction(ty).known == Usage::UNRESTRICTED)
        };
        if !traits.iter().all(is_derivable)
            || matches!(declared.kind, AdtKind::Object | AdtKind::Exception)
            || declared.variants.is_empty()
            || !declared.hidden.is_empty()
            || self.sources.is_library(declared.span)
        {
            return error;
        }
        let superclasses = traits.iter().flat_map(|&of| &all[of].superclasses).map(|it| it.of);
        let mut wanted = Vec::from_iter(superclasses.filter(|of| !traits.contains(of)).take(1));
        wanted.retain(|&of| self.missing_instance(of, ty).is_some());
        wanted.extend(traits);
        let attribute =
            format!("@derive({})", Vec::from_iter(wanted.iter().map(|&of| all[of].name.as_str())).join(", "));
        let error =
            error.help(format!("put `{attribute}` before `{}`, or write the instance", declared.name));
        // The edit is offered only if it would lead to no other error.
        let arguments = self.fresh_list(declared.parameters.len());
        for (variant, own) in declared.variants.iter().enumerate() {
            for index in 0..own.fields.len() {
                let field = self.field_type(adt, &arguments, variant, index);
                for &of in &wanted {
                    let culprit = self.missing_instance(of, field).map(|it| self.types.as_adt(it.1));
                    if culprit.is_some_and(|it| it.is_none_or(|(other, _)| other != adt)) {
                        return error;
                    }
                }
            }
        }
        let heading =
            self.sources.text_before(declared.span).rsplit('\n').next().unwrap_or_default().trim_start();
        let heading = Span { start: declared.span.start - heading.len() as u32, ..declared.span };
        error.suggest(format!("Add `{attribute}`"), [SourceEdit::before(heading, format!("{attribute} "))])
    }

    /// A trait and a type without an instance, which `of(ty)` would need.
    fn missing_instance(&mut self, of: TraitId, ty: TypeId) -> Option<(TraitId, TypeId)> {
        let (mut pending, mut seen) = (vec![(of, self.types.core(ty))], FxHashSet::default());
        while let Some((of, ty)) = pending.pop().filter(|_| seen.len() < MOST_STEPS) {
            if !seen.insert((of, ty)) || self.types.has_error(&[ty]) || self.types.unknown(ty).is_some() {
                continue;
            }
            let instance = match self.select(of, &[ty], &[0]) {
                Selection::Instance(instance) => self.traits.instances.get(instance),
                // The instance for `boxed(T)` also fits a boxed struct, and then asks for one of its contents.
                Selection::Missing => {
                    return Some((
                        of,
                        self.types.as_adt(ty).map_or(ty, |(adt, parts)| self.types.adt(adt, &parts)),
                    ));
                }
                _ => continue,
            };
            let mut substitution = self.fresh_substitution(&instance.variables);
            let head = self.types.instantiate(instance.head[0], &mut substitution);
            let _ = self.types.make_compatible(head, ty);
            for given in &instance.context {
                if let Predicate::Trait { of, arguments, .. } =
                    given.instantiate(self.types, &mut substitution)
                    && let [argument] = arguments[..]
                    && !self.program.traits[of].methods.is_empty()
                {
                    pending.push((of, self.types.core(argument)));
                }
            }
        }
        None
    }
}

/// "`Eq`, `Ord` and `Show`"
fn listed(names: &[&str], conjunction: &str) -> String {
    let quoted = Vec::from_iter(names.iter().map(|name| format!("`{name}`")));
    match quoted.split_last() {
        Some((last, others)) if !others.is_empty() => format!("{} {conjunction} {last}", others.join(", ")),
        _ => quoted.concat(),
    }
}
