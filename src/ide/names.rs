//! Every written name of a program, with what it means: the resolver's index, and what only the HIR and types tell.

use rustc_hash::FxHashMap;

use crate::base::source::{SourceMap, Span, Symbol};
use crate::driver::editor::Resolved;
use crate::hir::{
    self, AdtId, AdtKind, DefId, ExprId, ExprKind, FieldRole, LocalId, Measure, PatternKind, Role, TraitId,
};
use crate::infer::{MemberDefinition, TypedProgram};
use crate::resolve::index::Meaning;

/// What the span of a `Meaning::Defined` belongs to. A `typedef` or an object's method is none of these.
#[derive(Clone, Copy)]
pub enum Entity {
    Local(LocalId),
    Definition(DefId),
    Adt(AdtId),
    Variant(AdtId, usize),
    Field(AdtId, usize, usize),
    Trait,
    TraitMethod(TraitId, usize),
}

#[derive(Clone, Copy)]
pub struct Occurrence {
    pub span: Span,
    pub meaning: Meaning,
    pub is_declaration: bool,
}

#[derive(Default)]
pub struct FileNames {
    pub entities: FxHashMap<Span, Entity>,
    /// In the order of the text. Where one name has several meanings, the chief one is first.
    pub occurrences: Vec<Occurrence>,
}

impl FileNames {
    /// Has every top-level entity, but only the locals and the mentions that lie at a `wanted` place.
    pub fn new(
        resolved: &Resolved,
        types: &mut TypedProgram,
        wanted: impl Fn(Span) -> bool + Copy,
    ) -> FileNames {
        let mut names = FileNames::default();
        // Types come first, so that a default's name chiefly means its trait's method.
        names.add_types(resolved);
        names.add_definitions(resolved);
        for &(span, meaning) in &resolved.index.declarations {
            names.occurrences.push(Occurrence { span, meaning, is_declaration: true });
        }
        for &(span, meaning) in resolved.index.mentions.iter().filter(|mention| wanted(mention.0)) {
            names.occurrences.push(Occurrence { span, meaning, is_declaration: false });
        }
        names.add_locals(resolved, wanted);
        for &((span, position), function) in
            resolved.index.named_parameters.iter().filter(|it| wanted(it.0.0))
        {
            names.add_parameter(&resolved.program, span, function, position);
        }
        for (id, _) in resolved.program.exprs.iter_enumerated().filter(|(_, expr)| wanted(expr.span)) {
            names.add_members(resolved, types, id);
        }
        names.occurrences.sort_by_key(|it| it.span);
        names.occurrences.dedup_by_key(|it| (it.span, it.meaning));
        names
    }

    fn add_definitions(&mut self, Resolved { program, sources, .. }: &Resolved) {
        for (id, definition) in program.definitions.iter_enumerated() {
            let name = definition.name.rsplit('.').next().unwrap_or_default();
            let span = name_span(sources, definition.span);
            match definition.role {
                _ if sources.text(span) != name || name.starts_with('(') => {}
                Role::FieldDefault(..) | Role::TraitCall | Role::Constant => {}
                Role::InstanceMethod(instance, index) => {
                    self.mention(
                        span,
                        program.traits[program.instances[instance].head.of].methods[index].span,
                    );
                }
                Role::Value | Role::Method(_) | Role::TraitDefault(..) => {
                    self.define(sources, definition.span, Entity::Definition(id))
                }
            }
        }
    }

    fn add_types(&mut self, Resolved { program, sources, .. }: &Resolved) {
        for (id, adt) in program.adts.iter_enumerated() {
            if adt.kind != AdtKind::Exception {
                self.define(sources, adt.span, Entity::Adt(id));
            }
            for (variant, hir::Variant { span, fields, .. }) in adt.variants.iter().enumerate() {
                self.define(sources, *span, Entity::Variant(id, variant));
                for (index, hir::Field { info, .. }) in fields.iter().enumerate() {
                    if matches!(info.role, FieldRole::Data | FieldRole::Discriminant(_)) {
                        self.define(sources, info.span, Entity::Field(id, variant, index));
                    }
                }
            }
        }
        for (id, declared) in program.traits.iter_enumerated() {
            self.define(sources, declared.span, Entity::Trait);
            for (index, method) in declared.methods.iter().enumerate() {
                self.define(sources, method.span, Entity::TraitMethod(id, index));
                if let Some(default) = method.default {
                    self.mention(name_span(sources, program.definitions[default].span), method.span);
                }
            }
        }
    }

    fn add_locals(&mut self, Resolved { program, sources, .. }: &Resolved, wanted: impl Fn(Span) -> bool) {
        for (id, local) in
            program.locals.iter_enumerated().filter(|(_, it)| it.name.is_some() && wanted(it.span))
        {
            self.define(sources, local.span, Entity::Local(id));
        }
        let used = program.exprs.iter().filter_map(|expr| match expr.kind {
            ExprKind::Local(local) => Some((expr.span, local)),
            _ => None,
        });
        let bound = program.patterns.iter().filter_map(|pattern| match pattern.kind {
            PatternKind::Bind(local) => Some((pattern.span, local)),
            _ => None,
        });
        for (span, local) in used.chain(bound).filter(|&(span, _)| wanted(span)) {
            let local = &program.locals[local];
            if let Some(span) = local.name.and_then(|name| written(sources, span, name)) {
                self.mention(span, local.span);
            }
        }
    }

    fn add_parameter(&mut self, program: &hir::Program, span: Span, function: Meaning, position: u32) {
        if let Meaning::Defined(function) = function
            && let Some(&Entity::Definition(id)) = self.entities.get(&function)
            && let Some(&Some(local)) = program.parameter_locals(id).get(position as usize)
        {
            self.mention(span, program.locals[local].span);
        }
    }

    fn add_members(&mut self, resolved: &Resolved, types: &mut TypedProgram, id: ExprId) {
        let Resolved { program, sources, .. } = resolved;
        let expr = &program.exprs[id];
        match &expr.kind {
            ExprKind::Member { base, name } | ExprKind::MethodCall { receiver: base, name, .. } => {
                self.add_member(resolved, **name, types.member(*base, **name));
            }
            ExprKind::VariantField { adt, fields, .. } => {
                for &(variant, field) in fields {
                    let info = program.adts[*adt].variants[variant].fields[field].info;
                    if let Some(span) = written(sources, expr.span, info.name) {
                        self.mention(span, info.span);
                    }
                }
            }
            ExprKind::Measure(measure, _) => {
                let Measure::Offset(path) = &**measure else { return };
                for (&name, member) in path.iter().zip(types.members_along(id, path)) {
                    self.add_member(resolved, name, Some(member));
                }
            }
            _ => {}
        }
    }

    fn add_member(&mut self, resolved: &Resolved, name: hir::Name, member: Option<MemberDefinition>) {
        if let Some(span) = written(&resolved.sources, name.span, name.symbol)
            && let Some(defined) = member.and_then(|member| member_span(resolved, member))
        {
            self.mention(span, defined);
        }
    }

    /// The first to claim a span keeps it, so a struct goes before its constructor, and a global before a pattern's local.
    fn define(&mut self, sources: &SourceMap, span: Span, entity: Entity) {
        self.entities.entry(span).or_insert(entity);
        let meaning = Meaning::Defined(span);
        self.occurrences.push(Occurrence { span: name_span(sources, span), meaning, is_declaration: true });
    }

    fn mention(&mut self, span: Span, defined: Span) {
        self.occurrences.push(Occurrence { span, meaning: Meaning::Defined(defined), is_declaration: false });
    }
}

/// Where a member is defined; `length` is defined nowhere.
pub fn member_span(resolved: &Resolved, member: MemberDefinition) -> Option<Span> {
    let program = &resolved.program;
    match member {
        MemberDefinition::Field(adt, index) => Some(program.adts[adt].variants[0].fields[index].info.span),
        MemberDefinition::Method(method) => Some(match program.definitions[method].role {
            Role::InstanceMethod(instance, index) => {
                program.traits[program.instances[instance].head.of].methods[index].span
            }
            _ => program.definitions[method].span,
        }),
        MemberDefinition::Variant(adt, index) => Some(program.adts[adt].variants[index].span),
        MemberDefinition::ObjectMethod(adt, index) => {
            let (object, name) = (program.adts[adt].span, program.adts[adt].methods[index].0);
            let declared = resolved.index.declarations.iter().map(|declaration| declaration.0);
            declared
                .filter(|&span| {
                    span.file == object.file && span > object && name == resolved.sources.text(span)
                })
                .min()
        }
        MemberDefinition::BuiltIn => None,
    }
}

/// The last name of a definition's path, such as `Tile.area`.
pub fn name_span(sources: &SourceMap, path: Span) -> Span {
    let name = sources.text(path).rsplit('.').next().unwrap_or_default().trim_start();
    Span { start: path.end - name.len() as u32, ..path }
}

/// The name at the end of `span`, inside any parentheses. Desugaring makes nodes whose text is something else.
fn written(sources: &SourceMap, span: Span, name: Symbol) -> Option<Span> {
    let text = sources.text(span).trim_end_matches([')', ' ']);
    let start = span.start
        + text.strip_suffix(name.as_str()).filter(|it| it.is_empty() || it.ends_with(['.', '(', ' ']))?.len()
            as u32;
    Some(Span { start, end: start + name.len() as u32, ..span })
}
