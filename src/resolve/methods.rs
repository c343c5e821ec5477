//! `def S.m`: which declarations and definitions are one method, and which method the path `S.m` names.

use super::collect::value_path;
use super::load::LinkKind;
use super::scope::Value;
use super::{Resolver, Site, attributes, codes};
use crate::base::diagnostics::Diagnostic;
use crate::base::source::{Span, Symbol};
use crate::hir::{Body, DefId, ExprKind, LangTrait, MethodOwner, Role, TraitId, TypeKind};
use crate::syntax::ast::{ItemKind, Name};

impl Resolver<'_> {
    /// Notes the imports, which decide between the methods of several files.
    pub(super) fn note_imports_for_methods(&mut self) {
        let (modules, methods) = (&self.modules.all, &mut self.program.methods);
        let files = self.modules.files.iter().copied();
        methods.library = files.filter(|&file| self.sources.file(file).is_library).collect();
        for module in modules {
            let imports = module.links.iter().filter(|link| matches!(link.kind, LinkKind::Import(_)));
            let files = imports.filter_map(|link| Some(modules[link.target?].file));
            let is_library = methods.library.contains(&module.file);
            let seen = files.filter(|file| !is_library || methods.library.contains(file));
            methods.imports.entry(module.file).or_default().extend(seen);
        }
    }

    /// Each file has its own method, unless one file only declares what another defines.
    pub(super) fn method_of_owner(
        &mut self,
        site: Site,
        owner: MethodOwner,
        name: Name,
        full_name: Symbol,
        span: Span,
    ) -> DefId {
        let methods = &self.program.methods;
        let mut others = methods.offers(owner, name.symbol).iter().map(|offer| offer.0);
        let earlier = methods.in_file(owner, name.symbol, span.file);
        let earlier = earlier.or_else(|| others.rfind(|&other| self.completes(site, other)));
        let id = earlier.unwrap_or_else(|| self.new_definition(full_name, span, Role::Method(owner)));
        self.program.methods.add(owner, name.symbol, (id, span.file));
        self.note_lane_operation(id, site);
        id
    }

    /// Whether an item is about the method that another file has declared or defined.
    fn completes(&self, site: Site, other: DefId) -> bool {
        let sources = &self.values[&other];
        if self.program.definitions[other].private || site.item.is_private {
            return false;
        }
        if let ItemKind::Declaration { external, .. } = &site.item.kind {
            return external.is_none() && self.definition_beside(site).is_none();
        }
        let is_supplied = |declared: &Site| {
            attributes::has(declared.item, "intrinsic")
                || matches!(declared.item.kind, ItemKind::Declaration { external: Some(_), .. })
                    && self.sources.is_library(declared.item.span)
        };
        sources.definition.is_none() && !sources.declarations.iter().any(is_supplied)
    }

    /// The definition that goes with a declaration, if the same file has it.
    pub(super) fn definition_beside(&self, declaration: Site) -> Option<Site<'_>> {
        let spelling = |site: Site| value_path(&site.item.kind).map(|path| super::dotted(&path.segments));
        let beside = self.sites().filter(|site| site.item.span.file == declaration.item.span.file);
        beside
            .filter(|site| matches!(site.item.kind, ItemKind::Value(_)))
            .find(|&site| spelling(site) == spelling(declaration))
    }

    /// Lets a trait's method follow a dot, if it has a plain name and takes the trait's first type first.
    pub(super) fn offer_by_dot(&mut self, of: TraitId, index: usize) {
        let declared = &self.program.traits[of];
        let method = &declared.methods[index];
        let TypeKind::Function { parameters, .. } = &method.ty.kind else { return };
        let Some(mut receiver) = parameters.first() else { return };
        while let TypeKind::ByRef(inner) | TypeKind::Mutable(inner) | TypeKind::Const(inner) = &receiver.kind
        {
            receiver = inner;
        }
        let is_operator = declared.in_prelude && method.name.starts_with('_');
        if matches!(&receiver.kind, TypeKind::Variable(own) if declared.parameters.first() == Some(own))
            && !is_operator
            && declared.lang != Some(LangTrait::Finalize)
        {
            let (name, span) = (format!("{}.{}", declared.name, method.name), method.span);
            let id = self.new_definition(name.into(), span, Role::TraitCall);
            self.program.definitions[id].body = Body::Expr(self.add(ExprKind::TraitMethod(of, index), span));
            self.program.traits[of].methods[index].by_dot = Some(id);
        }
    }

    /// The method that the path `S.m` names.
    pub(super) fn method_of(&mut self, owner: MethodOwner, name: Name) -> Option<Value> {
        let meant = self.program.methods_meant(owner, name.symbol, name.span.file);
        if let [method] = meant[..] {
            return Some(Value::Definition(method));
        }
        let &(any, _) = self.program.methods.offers(owner, name.symbol).first()?;
        if meant.is_empty() {
            self.report_private(name, self.program.definitions[any].span);
            return Some(Value::Definition(any));
        }
        let error = Diagnostic::error(codes::AMBIGUOUS, name.span, "");
        self.report(self.program.explain_rival_methods(error, &meant));
        Some(Value::Error)
    }

    /// `m.S.name`, where the file of the module `m` has a `def S.name`.
    pub(super) fn method_in_module(
        &mut self,
        module: super::ModuleId,
        owner: Name,
        name: Name,
    ) -> Option<Value> {
        let file = self.modules.all[module].file;
        let full_name = super::dotted(&[owner, name]);
        let is_named = |&(of, symbol, id): &(MethodOwner, Symbol, DefId)| {
            symbol == name.symbol
                && self.program.definitions[id].name == full_name
                && self.program.methods.in_file(of, symbol, file) == Some(id)
        };
        let method = self.program.methods.all().filter(is_named).map(|found| found.2).min()?;
        let definition = &self.program.definitions[method];
        if definition.private && definition.span.file != name.span.file {
            self.report_private(name, definition.span);
        }
        Some(Value::Definition(method))
    }
}
