//! Traits and their instances.

use super::scope::TypeItem;
use super::{Resolver, Site, codes, listed};
use crate::base::diagnostics::Diagnostic;
use crate::hir::{self, DefId, InstanceId, Role, TraitId, Type, TypeKind, TypeVariableId};
use crate::syntax::ast::{self, ItemKind, Name, TraitMember};
use petgraph::graph::{DiGraph, NodeIndex};

impl<'a> Resolver<'a> {
    pub(super) fn declare_trait(&mut self, site: Site<'a>, name: Name, written: &ast::TypeName) -> TraitId {
        let method = |(name, _): (Name, _)| hir::TraitMethod {
            name: name.symbol,
            span: name.span,
            ty: Type { kind: TypeKind::Error, span: name.span },
            default: None,
            by_dot: None,
            lang: None,
        };
        let parameters = self.declare_type_variables(&written.parameters);
        self.traits.push(site);
        self.program.traits.push(hir::Trait {
            name: name.symbol,
            span: name.span,
            parameters,
            superclasses: Vec::new(),
            dependencies: Vec::new(),
            methods: methods(site.item).map(method).collect(),
            closed: matches!(site.item.kind, ItemKind::Trait { is_closed: true, .. }),
            private: site.item.is_private,
            in_prelude: Some(site.module) == self.modules.prelude,
            lang: None,
        })
    }

    pub(super) fn resolve_traits(&mut self) {
        for (id, site) in std::mem::take(&mut self.traits).into_iter_enumerated() {
            let parameters = self.program.traits[id].parameters.clone();
            for (index, (_, written)) in methods(site.item).enumerate() {
                self.program.traits[id].methods[index].ty = self.within(site.module, |this| {
                    this.bind_type_variables(&parameters);
                    this.ty(written)
                });
                self.within(site.module, |this| this.offer_by_dot(id, index));
            }
            self.within(site.module, |this| {
                this.bind_type_variables(&parameters);
                this.context.type_variables.closed_by = Some(this.program.traits[id].name);
                this.program.traits[id].superclasses = this.constraints(&site.item.constraints);
                this.program.traits[id].dependencies = this.dependencies(site.item, &parameters);
            });
        }
        self.break_superclass_cycles();
    }

    pub(super) fn resolve_instances(&mut self) {
        for site in self.sites() {
            if let ItemKind::Instance { head, methods } = &site.item.kind {
                self.within(site.module, |this| this.resolve_instance(head, &site.item.constraints, methods));
            }
        }
    }

    fn dependencies(&mut self, item: &ast::Item, parameters: &[TypeVariableId]) -> Vec<(Vec<usize>, usize)> {
        let mut index_of = |name: &Name| {
            let variable = self.type_variable(*name)?;
            parameters.iter().position(|&parameter| parameter == variable)
        };
        let dependency = |member: &ast::TraitMember| match member {
            TraitMember::Dependency { from, to } => {
                Some((from.iter().map(&mut index_of).collect::<Option<_>>()?, index_of(to)?))
            }
            TraitMember::Method { .. } => None,
        };
        members(item).iter().filter_map(dependency).collect()
    }

    fn break_superclass_cycles(&mut self) {
        let edges = self.program.traits.iter_enumerated().flat_map(|(id, definition)| {
            definition.superclasses.iter().map(move |superclass| (id.raw(), superclass.of.raw()))
        });
        let graph = DiGraph::<(), ()>::from_edges(edges);
        for group in petgraph::algo::tarjan_scc(&graph) {
            if group.len() == 1 && !graph.contains_edge(group[0], group[0]) {
                continue;
            }
            let mut cycle: Vec<TraitId> = group.into_iter().map(NodeIndex::index).map(TraitId::new).collect();
            cycle.sort();
            let hir::Trait { name, span, .. } = self.program.traits[cycle[0]];
            let mut error =
                Diagnostic::error(codes::CIRCULAR, span, format!("the trait `{name}` is its own superclass"));
            for &member in &cycle {
                let superclasses = &mut self.program.traits[member].superclasses;
                for superclass in superclasses.extract_if(.., |superclass| cycle.contains(&superclass.of)) {
                    error = error.label(superclass.span, "part of the cycle");
                }
            }
            self.report(error);
        }
    }

    fn resolve_instance(
        &mut self,
        written: &ast::Constraint,
        context: &[ast::Constraint],
        bindings: &[ast::MethodBinding],
    ) {
        let Some(head) = self.constraint(written) else { return };
        let context = self.constraints(context);
        let hir::Trait { name, span, closed, .. } = self.program.traits[head.of];
        if closed && span.file != head.span.file {
            let message = format!("`{name}` is a closed trait, so only its own file can give it instances");
            return self
                .report(Diagnostic::error(codes::INSTANCE, head.span, message).label(span, "declared here"));
        }
        let (id, variables) = (self.program.instances.next_idx(), self.mentioned_type_variables());
        self.instance_variables.extend((!variables.is_empty()).then_some((id, variables)));
        let mut methods: Vec<Option<DefId>> = vec![None; self.program.traits[head.of].methods.len()];
        let mut all_known = true;
        for binding in bindings {
            let Some(index) = self.trait_method_index(head.of, binding.name.symbol) else {
                self.report_not_in_type(Name { symbol: name, span }, TypeItem::Trait(head.of), binding.name);
                all_known = false;
                continue;
            };
            match methods[index] {
                Some(first) => {
                    self.report_duplicate(
                        binding.name.symbol,
                        self.program.definitions[first].span,
                        binding.name.span,
                    );
                }
                None => methods[index] = Some(self.instance_method(id, index, binding)),
            }
        }
        let missing = self.stand_in_for_missing_methods(id, &head, &mut methods);
        if !missing.is_empty() && all_known {
            let message =
                format!("this instance of `{name}` lacks {}", listed(missing.iter().map(|name| name.symbol)));
            let error = Diagnostic::error(codes::INSTANCE, head.span, message);
            self.report(
                missing.iter().fold(error, |error, method| error.label(method.span, "it has no default")),
            );
        }
        self.program.instances.push(hir::Instance { head, context, methods });
    }

    fn instance_method(&mut self, instance: InstanceId, index: usize, binding: &ast::MethodBinding) -> DefId {
        let id = self.new_definition(
            binding.name.symbol,
            binding.name.span,
            Role::InstanceMethod(instance, index),
        );
        self.instance_method_body(id, &binding.value);
        id
    }

    pub(super) fn instance_method_body(&mut self, id: DefId, written: &ast::Expr) {
        let Role::InstanceMethod(instance, _) = self.program.definitions[id].role else { return };
        let variables = self.instance_variables.get(&instance).cloned().unwrap_or_default();
        let value = self.within(self.context.module, |this| {
            this.bind_type_variables(&variables);
            this.in_top_level_body(|this| this.expr(written))
        });
        self.program.definitions[id].body = hir::Body::Expr(value);
    }

    /// Returns the trait's names for the methods that have neither a definition nor a default.
    fn stand_in_for_missing_methods(
        &mut self,
        instance: InstanceId,
        head: &hir::Constraint,
        methods: &mut [Option<DefId>],
    ) -> Vec<Name> {
        let mut missing = Vec::new();
        for (index, method) in methods.iter_mut().enumerate().filter(|(_, method)| method.is_none()) {
            if let hir::TraitMethod { name, span, default: None, .. } =
                self.program.traits[head.of].methods[index]
            {
                let id = self.new_definition(name, head.span, Role::InstanceMethod(instance, index));
                self.program.definitions[id].body =
                    hir::Body::Expr(self.add(hir::ExprKind::Error, head.span));
                *method = Some(id);
                missing.push(Name { symbol: name, span });
            }
        }
        missing
    }
}

fn members(item: &ast::Item) -> &[ast::TraitMember] {
    match &item.kind {
        ItemKind::Trait { members, .. } => members,
        _ => &[],
    }
}

fn methods(item: &ast::Item) -> impl Iterator<Item = (Name, &ast::Type)> {
    members(item).iter().filter_map(|member| match member {
        TraitMember::Method { name, ty, .. } => Some((*name, ty)),
        TraitMember::Dependency { .. } => None,
    })
}
