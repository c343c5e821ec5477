//! Finds what a derived instance must ask of its type's parameters.
//!
//! ```text
//! @derive(Eq) boxed struct Node('key, 'unit, 'n) is
//!   keys : 'key['n]                           Eq('key['n]) needs Eq('key)
//!   raw : ptr('unit)                          Eq(ptr('unit)) needs nothing
//!   next : optional(Node('key, 'unit, 'n))    needs this instance itself, and so what has been found so far
//! ```
//!
//! Each field's constraint is replaced by the `where` line of the instance that fits it, until only constraints on
//! variables are left. Derived instances may need each other, so that is repeated until none of them grows.

use super::{Derivable, data_fields};
use crate::base::source::Span;
use crate::hir::{AdtId, Constraint, InstanceId, TraitId, Type, TypeHead, TypeKind, TypeVariableId};
use crate::resolve::slots::unqualified;
use crate::resolve::type_variables::rewrite_type;
use crate::resolve::{Resolver, codes};
use rustc_hash::FxHashMap;

/// Instances may lead to one another for ever, which inference reports.
const MOST_STEPS: usize = 500;

/// What a type starts with, as far as that narrows down its instances.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Head {
    Named(TypeHead),
    Slice,
    Other,
}

type Instances = FxHashMap<(TraitId, Head), Vec<InstanceId>>;

impl Resolver<'_> {
    pub(super) fn infer_derived_contexts(&mut self, mut types: Vec<AdtId>) {
        types.retain(|&adt| {
            !self.program.adts[adt].parameters.is_empty() || !self.program.adts[adt].hidden.is_empty()
        });
        let mut instances = Instances::default();
        for (id, instance) in self.program.instances.iter_enumerated().filter(|_| !types.is_empty()) {
            if let [ty] = &instance.head.arguments[..] {
                instances.entry((instance.head.of, head_of(ty))).or_default().push(id);
            }
        }
        let mut has_grown = true;
        while std::mem::take(&mut has_grown) {
            for &adt in &types {
                for id in self.program.adts[adt].derived.clone() {
                    has_grown |= self.extend_context(adt, id, &instances);
                }
            }
        }
    }

    fn extend_context(&mut self, adt: AdtId, id: InstanceId, instances: &Instances) -> bool {
        let (declared, head) = (&self.program.adts[adt], &self.program.instances[id].head);
        let fields = declared.variants.iter().flat_map(data_fields);
        let mut needs = Vec::from_iter(fields.map(|(_, field)| (head.of, field.ty.clone(), field.info.span)));
        // A written `Eq` may ask for more than a derived one would.
        let eq = self.derivable_trait(Derivable::Eq);
        let superclass = self.program.traits[head.of].superclasses.iter().find(|it| Some(it.of) == eq);
        needs.extend(superclass.map(|it| (it.of, head.arguments[0].clone(), head.span)));
        let mut found: Vec<(TraitId, TypeVariableId, Span)> = Vec::new();
        for (of, ty, span) in needs {
            found.extend(self.on_variables(of, ty, instances).into_iter().map(|it| (it.0, it.1, span)));
        }
        if let Some(&(of, variable, span)) = found.iter().find(|it| declared.hidden.contains(&it.1)) {
            let (traits, variable) = (&self.program.traits, self.program.type_variables[variable].name);
            let message = format!(
                "`{}` can't be derived for `{}`: this field needs `{}` of `'{variable}`, which `exists` hides",
                traits[head.of].name, declared.name, traits[of].name
            );
            self.error(codes::DERIVE, span, message);
            self.withdraw_derived(adt, id);
            return false;
        }
        let context = &mut self.program.instances[id].context;
        let before = context.len();
        for (of, variable, span) in found {
            let is_this = |it: &Constraint| {
                it.of == of && matches!(it.arguments[0].kind, TypeKind::Variable(own) if own == variable)
            };
            if !context.iter().any(is_this) {
                context.push(Constraint {
                    of,
                    arguments: vec![Type { kind: TypeKind::Variable(variable), span }],
                    span,
                });
            }
        }
        context.len() > before
    }

    fn withdraw_derived(&mut self, adt: AdtId, id: InstanceId) {
        self.program.adts[adt].derived.retain(|&other| other != id);
        for method in self.program.instances[id].methods.clone().into_iter().flatten() {
            if let crate::hir::Body::Expr(body) = self.program.definitions[method].body {
                self.program.erase_body(body);
            }
        }
    }

    /// What `of(ty)` comes down to. A part that no instance is sure to fit is left to each specialisation.
    fn on_variables(&self, of: TraitId, ty: Type, instances: &Instances) -> Vec<(TraitId, TypeVariableId)> {
        let (mut pending, mut found) = (vec![(of, ty)], Vec::new());
        for _ in 0..MOST_STEPS {
            let Some((of, ty)) = pending.pop() else { break };
            match unqualified(&ty) {
                &TypeKind::Variable(variable) => found.push((of, variable)),
                TypeKind::ByRef(target) => pending.push((of, (**target).clone())),
                _ if !(1..=crate::hir::MOST_TYPE_PARTS as usize).contains(&generic_size(&ty)) => {}
                _ => pending.extend(self.context_at(of, &ty, instances).unwrap_or_default()),
            }
        }
        found
    }

    /// The `where` line of the most specific instance that fits a type, at that type.
    fn context_at(&self, of: TraitId, ty: &Type, instances: &Instances) -> Option<Vec<(TraitId, Type)>> {
        let candidates = [head_of(ty), Head::Other].into_iter().filter_map(|head| instances.get(&(of, head)));
        let fitting = candidates.flatten().filter_map(|&id| {
            let (instance, mut bindings) = (&self.program.instances[id], FxHashMap::default());
            let fixed_parts = fit(&instance.head.arguments[0], ty, &mut bindings)?;
            Some(((fixed_parts, !self.sources.is_library(instance.head.span)), instance, bindings))
        });
        let (_, instance, bindings) = fitting.max_by_key(|it| it.0)?;
        let substitute = |given: &Constraint| {
            let [argument] = &given.arguments[..] else { return None };
            let (mut argument, mut is_bound) = (argument.clone(), true);
            rewrite_type(&mut argument, &mut |part| {
                if let TypeKind::Variable(variable) = part.kind {
                    bindings.get(&variable).map_or_else(|| is_bound = false, |&ty| *part = ty.clone());
                }
            });
            is_bound.then_some((given.of, argument))
        };
        Some(instance.context.iter().filter_map(substitute).collect())
    }
}

fn head_of(ty: &Type) -> Head {
    match unqualified(ty) {
        &TypeKind::Named(head, _) => Head::Named(head),
        TypeKind::ArrayRef(_) => Head::Slice,
        _ => Head::Other,
    }
}

/// How many parts a type has; 0 if none of them is a variable.
fn generic_size(ty: &Type) -> usize {
    let (mut size, mut is_generic) = (0, false);
    rewrite_type(&mut ty.clone(), &mut |part| {
        size += 1;
        is_generic |= matches!(part.kind, TypeKind::Variable(_));
    });
    if is_generic { size } else { 0 }
}

/// Binds the variables of an instance's type so that it is `ty`, and gives the number of its other parts.
fn fit<'t>(
    pattern: &Type,
    ty: &'t Type,
    bindings: &mut FxHashMap<TypeVariableId, &'t Type>,
) -> Option<usize> {
    let inner = match (unqualified(pattern), unqualified(ty)) {
        (&TypeKind::Variable(variable), _) => {
            bindings.insert(variable, ty);
            return Some(0);
        }
        (TypeKind::Named(wanted, patterns), TypeKind::Named(head, parts)) if wanted == head => patterns
            .iter()
            .zip(parts)
            .map(|(pattern, part)| fit(pattern, part, bindings))
            .sum::<Option<_>>()?,
        (TypeKind::ArrayRef(pattern), TypeKind::ArrayRef(part)) => fit(pattern, part, bindings)?,
        (TypeKind::Length(wanted), TypeKind::Length(length)) if wanted == length => 0,
        _ => return None,
    };
    Some(inner + 1)
}
