//! Patterns, and the arms of `match`, `switch` and `catch`.

use super::constructors::{CONS, NIL};
use crate::base::diagnostics::Diagnostic;
use crate::base::source::{Span, Symbol};
use crate::hir::{AdtId, AdtKind, Arm, ExprId, Literal, LocalId, PatternId, PatternKind};
use crate::resolve::scope::Value;
use crate::resolve::{Resolver, codes, dotted, with_room};
use crate::syntax::ast::{self, Name, PatternKind as Written};
use indexmap::IndexMap;
use thin_vec::ThinVec;

/// The names that one or more patterns bind, before they come into scope.
#[derive(Default)]
pub struct BoundNames {
    /// A name has no local if the pattern around it has a mistake.
    pub names: IndexMap<Symbol, (Span, Option<LocalId>)>,
    /// Locals that were made beforehand, by an earlier alternative or for recursion.
    pub prepared: IndexMap<Symbol, LocalId>,
    pub in_case: bool,
    /// The `==` of each `const` among the patterns.
    pub comparisons: Vec<ExprId>,
}

/// The names that a pattern outside a `case` binds, each once.
pub fn bound_names(pattern: &ast::Pattern) -> Vec<Name> {
    let mut names = IndexMap::new();
    let mut pending = vec![pattern];
    while let Some(pattern) = pending.pop() {
        match &pattern.kind {
            Written::Path(path) => {
                if let [name] = path.segments[..]
                    && name.symbol != "_"
                {
                    names.entry(name.symbol).or_insert(name);
                }
            }
            Written::Borrow(name) if name.symbol != "_" => _ = names.entry(name.symbol).or_insert(*name),
            Written::Constructor { fields, .. } => {
                pending.extend(fields.iter().rev().map(|field| &field.pattern))
            }
            Written::Tuple(parts) | Written::List(parts) => pending.extend(parts.iter().rev()),
            Written::Cons { head, tail } => pending.extend([&**tail, &**head]),
            Written::Annotated { pattern, .. } => pending.push(pattern),
            Written::Borrow(_)
            | Written::Literal(_)
            | Written::Constant(_)
            | Written::Range { .. }
            | Written::Error => {}
        }
    }
    names.into_values().collect()
}

impl Resolver<'_> {
    pub(super) fn pattern(&mut self, pattern: &ast::Pattern, bound: &mut BoundNames) -> PatternId {
        let kind = with_room(|| self.pattern_kind(pattern, bound));
        self.add_pattern(kind, pattern.span)
    }

    pub(super) fn bring_into_scope(&mut self, bound: &BoundNames) {
        for (&name, &(_, local)) in &bound.names {
            self.context.body.bind(name, local);
        }
    }

    /// Resolves patterns that must bind different names, and brings those into scope.
    pub(super) fn bind_patterns<'w>(
        &mut self,
        patterns: impl IntoIterator<Item = &'w ast::Pattern>,
    ) -> Vec<PatternId> {
        let mut bound = BoundNames::default();
        let patterns = patterns.into_iter().map(|pattern| self.pattern(pattern, &mut bound)).collect();
        self.bring_into_scope(&bound);
        patterns
    }

    pub(super) fn bind_name(&mut self, name: Name, bound: &mut BoundNames) -> PatternKind {
        if name.symbol == "_" {
            return PatternKind::Wildcard;
        }
        if let Some(&(first, _)) = bound.names.get(&name.symbol) {
            let error = Diagnostic::error(
                codes::PATTERN_NAMES,
                name.span,
                format!("`{}` is bound twice", name.symbol),
            );
            self.report(error.label(first, "first bound here"));
            return PatternKind::Wildcard;
        }
        let prepared = bound.prepared.get(&name.symbol).copied();
        let local = prepared.unwrap_or_else(|| self.new_local(Some(name.symbol), name.span));
        bound.names.insert(name.symbol, (name.span, Some(local)));
        PatternKind::Bind(local)
    }

    /// The alternatives of a case share their locals, so they must bind each in the same way.
    fn bind_copy_or_borrow(&mut self, name: Name, is_borrowed: bool, bound: &mut BoundNames) -> PatternKind {
        let is_repeated = bound.in_case && bound.prepared.contains_key(&name.symbol);
        let kind = self.bind_name(name, bound);
        if let PatternKind::Bind(local) = kind {
            let declared = &mut self.program.locals[local];
            if !is_repeated {
                declared.is_borrowed = is_borrowed;
            } else if declared.is_borrowed != is_borrowed {
                let message = format!("`{}` is `ByRef` in only some of this case's patterns", name.symbol);
                let error = Diagnostic::error(codes::PATTERN_NAMES, name.span, message);
                let error = error.label(declared.span, "first bound here");
                self.report(error);
            }
        }
        kind
    }

    pub(super) fn arms(
        &mut self,
        binder: Option<Name>,
        arms: &[ast::Arm],
        otherwise: Option<&ast::Expr>,
    ) -> Vec<Arm> {
        let mut resolved: Vec<Arm> =
            arms.iter().map(|arm| self.scoped(|this| this.arm(binder, arm))).collect();
        if let Some(body) = otherwise {
            resolved.push(self.scoped(|this| Arm {
                binder: this.arm_binder(binder),
                patterns: vec![this.add_pattern(PatternKind::Wildcard, body.span)],
                comparisons: ThinVec::new(),
                guard: None,
                body: this.expr(body),
            }));
        }
        resolved
    }

    pub(super) fn pair_pattern(&self, first: PatternId, second: PatternId) -> PatternKind {
        PatternKind::Constructor {
            adt: self.program.known.pair,
            variant: 0,
            fields: vec![(0, first), (1, second)],
        }
    }

    fn arm(&mut self, binder_name: Option<Name>, arm: &ast::Arm) -> Arm {
        let mut all = BoundNames::default();
        let (mut patterns, mut comparisons) = (Vec::new(), ThinVec::new());
        let reported = self.diagnostics.len();
        for (index, written) in arm.patterns.iter().enumerate() {
            let prepared = all.names.iter().filter_map(|(&name, &(_, local))| Some((name, local?))).collect();
            let mut bound = BoundNames { prepared, in_case: true, ..BoundNames::default() };
            patterns.push(match &written.kind {
                // The binder already names the whole value, so a bare name here can only mean a constructor.
                Written::Path(path) if binder_name.is_some() && path.segments[0].symbol != "_" => {
                    let kind = self.any_payload(path);
                    self.add_pattern(kind, written.span)
                }
                _ => self.pattern(written, &mut bound),
            });
            comparisons.extend(bound.comparisons.drain(..).map(|comparison| (patterns[index], comparison)));
            if index == 0 {
                all = bound;
            } else {
                self.join_alternative(&mut all, bound, written.span);
            }
        }
        let binder = self.arm_binder(binder_name);
        match (binder_name, binder.zip(self.variants_of(&patterns))) {
            (_, Some((binder, variants))) => _ = self.context.body.narrowed.insert(binder, variants),
            (Some(name), None) if self.diagnostics.len() > reported => {
                self.context.body.bind(name.symbol, None)
            }
            _ => {}
        }
        self.bring_into_scope(&all);
        let guard = arm.guard.as_ref().map(|guard| self.expr(guard));
        Arm { binder, patterns, comparisons, guard, body: self.expr(&arm.body) }
    }

    fn arm_binder(&mut self, name: Option<Name>) -> Option<LocalId> {
        let name = name.filter(|name| name.symbol != "_")?;
        let local = self.new_local(Some(name.symbol), name.span);
        self.context.body.bind(name.symbol, Some(local));
        Some(local)
    }

    fn join_alternative(&mut self, all: &mut BoundNames, next: BoundNames, span: Span) {
        let only_in = |one: &BoundNames, other: &BoundNames| -> Vec<_> {
            one.names
                .iter()
                .filter(|(name, _)| !other.names.contains_key(*name))
                .map(|(&name, &it)| (name, it))
                .collect()
        };
        for (name, (place, local)) in only_in(all, &next).into_iter().chain(only_in(&next, all)) {
            if local.is_some() {
                let message = format!("`{name}` is bound by only some of this case's patterns");
                let mut error =
                    Diagnostic::error(codes::PATTERN_NAMES, span, message).label(place, "bound here");
                if local.is_some_and(|local| self.program.shadowed.contains_key(&local)) {
                    error = error.help(format!("to compare with the constant, write `const {name}`"));
                }
                self.report(error);
            }
            all.names.insert(name, (place, None));
        }
    }

    /// The variants that the patterns name, if they are all constructors of one union.
    fn variants_of(&self, patterns: &[PatternId]) -> Option<(AdtId, Vec<usize>)> {
        let mut union = None;
        let mut variants = Vec::new();
        for &pattern in patterns {
            let mut kind = &self.program.patterns[pattern].kind;
            while let PatternKind::Annotated(inner, _) = kind {
                kind = &self.program.patterns[*inner].kind;
            }
            let &PatternKind::Constructor { adt, variant, .. } = kind else { return None };
            if *union.get_or_insert(adt) != adt || self.program.adts[adt].kind == AdtKind::Struct {
                return None;
            }
            variants.push(variant);
        }
        variants.sort_unstable();
        variants.dedup();
        Some((union?, variants))
    }

    fn pattern_kind(&mut self, pattern: &ast::Pattern, bound: &mut BoundNames) -> PatternKind {
        let span = pattern.span;
        match &pattern.kind {
            Written::Path(path) => match path.segments[..] {
                [name] if !(bound.in_case && self.names_a_constructor(name)) => {
                    let kind = self.bind_copy_or_borrow(name, false, bound);
                    if let (PatternKind::Bind(local), true) = (&kind, bound.in_case) {
                        self.note_shadowing(name, *local);
                    }
                    kind
                }
                _ => self.any_payload(path),
            },
            Written::Borrow(name) => self.bind_copy_or_borrow(*name, true, bound),
            Written::Constructor { path, fields } => {
                let fields: Vec<_> = fields.iter().map(|field| (field.name, &field.pattern)).collect();
                self.constructor_pattern(path, &fields, span, bound)
            }
            Written::Literal(literal) => {
                self.pattern_literal(literal).map_or(PatternKind::Wildcard, PatternKind::Literal)
            }
            Written::Constant(path) => self.constant_pattern(path, span, bound),
            Written::Range { start, end, is_inclusive } => {
                self.range_pattern(start, end, *is_inclusive, span).unwrap_or(PatternKind::Wildcard)
            }
            Written::Tuple(elements) => {
                let elements: Vec<PatternId> =
                    elements.iter().map(|element| self.pattern(element, bound)).collect();
                if self.refuse_long_tuple(elements.len(), pattern.span) {
                    return PatternKind::Wildcard;
                }
                let [first, ref middle @ .., last] = elements[..] else {
                    return PatternKind::Literal(Literal::Unit);
                };
                let rest = middle.iter().rfold(last, |rest, &element| {
                    let span = self.program.patterns[element].span.to(self.program.patterns[rest].span);
                    self.add_pattern(self.pair_pattern(element, rest), span)
                });
                self.pair_pattern(first, rest)
            }
            Written::List(elements) => {
                let elements: Vec<PatternId> =
                    elements.iter().map(|element| self.pattern(element, bound)).collect();
                let nil = PatternKind::Constructor {
                    adt: self.program.known.list,
                    variant: NIL,
                    fields: Vec::new(),
                };
                elements.into_iter().rfold(nil, |rest, element| {
                    let rest = self.add_pattern(rest, span);
                    self.cons_pattern(element, rest)
                })
            }
            Written::Cons { head, tail } => {
                let (head, tail) = (self.pattern(head, bound), self.pattern(tail, bound));
                self.cons_pattern(head, tail)
            }
            Written::Annotated { pattern, ty } => {
                PatternKind::Annotated(self.pattern(pattern, bound), Box::new(self.ty(ty)))
            }
            Written::Error => {
                self.context.body.is_incomplete = true;
                PatternKind::Wildcard
            }
        }
    }

    pub(super) fn constructor_pattern(
        &mut self,
        path: &ast::Path,
        fields: &[(Option<Name>, &ast::Pattern)],
        span: Span,
        bound: &mut BoundNames,
    ) -> PatternKind {
        let earlier = bound.names.len();
        let parts: Vec<PatternId> = fields.iter().map(|(_, pattern)| self.pattern(pattern, bound)).collect();
        let names: Vec<Option<Name>> = fields.iter().map(|(name, _)| *name).collect();
        self.matched_fields(path, &names, parts, span).unwrap_or_else(|| {
            bound.names.values_mut().skip(earlier).for_each(|(_, local)| *local = None);
            PatternKind::Wildcard
        })
    }

    /// A pattern that names any field may leave the others out.
    fn matched_fields(
        &mut self,
        path: &ast::Path,
        names: &[Option<Name>],
        parts: Vec<PatternId>,
        span: Span,
    ) -> Option<PatternKind> {
        let (adt, variant) = self.constructor(path)?;
        self.check_open(adt, variant, "take it apart", span).then_some(())?;
        let (given, mut omitted) = self.assign_fields(adt, variant, names, span)?;
        omitted.retain(|&index| self.program.adts[adt].variants[variant].fields[index].default.is_none());
        if !omitted.is_empty() && names.iter().all(Option::is_none) {
            self.report_missing_fields(adt, variant, &omitted, span);
            return None;
        }
        Some(PatternKind::Constructor { adt, variant, fields: given.into_iter().zip(parts).collect() })
    }

    fn any_payload(&mut self, path: &ast::Path) -> PatternKind {
        let is_open = |this: &mut Self, &(adt, variant): &_| {
            adt == this.program.known.exception || this.check_open(adt, variant, "take it apart", path.span)
        };
        match self.constructor(path).filter(|constructor| is_open(self, constructor)) {
            Some((adt, variant)) => PatternKind::Constructor { adt, variant, fields: Vec::new() },
            None => PatternKind::Wildcard,
        }
    }

    fn names_a_constructor(&self, name: Name) -> bool {
        self.candidates(name).iter().any(|entry| matches!(entry.item, Value::Constructor(..)))
    }

    fn constructor(&mut self, path: &ast::Path) -> Option<(AdtId, usize)> {
        match self.value_path(&path.segments) {
            Value::Constructor(adt, variant) => return Some((adt, variant)),
            Value::Error => {}
            _ => {
                let message =
                    format!("`{}` is not a constructor, so it can't be a pattern", dotted(&path.segments));
                let error = Diagnostic::error(codes::MISUSED, path.span, message);
                self.report(error.help(format!(
                    "a `case` compares with a constant as `const {}`",
                    dotted(&path.segments)
                )));
            }
        }
        None
    }

    fn cons_pattern(&self, head: PatternId, tail: PatternId) -> PatternKind {
        PatternKind::Constructor {
            adt: self.program.known.list,
            variant: CONS,
            fields: vec![(0, head), (1, tail)],
        }
    }

    fn pattern_literal(&mut self, written: &ast::SignedLiteral) -> Option<Literal> {
        self.signed_literal(&written.literal, written.is_negative, written.span)
    }

    fn range_pattern(
        &mut self,
        start: &ast::SignedLiteral,
        end: &ast::SignedLiteral,
        is_inclusive: bool,
        span: Span,
    ) -> Option<PatternKind> {
        let (start, end) = (self.pattern_literal(start)?, self.pattern_literal(end)?);
        let message = match (start, end) {
            (Literal::Int(_), Literal::Int(_)) | (Literal::Char(_), Literal::Char(_)) => {
                let last = if is_inclusive { Some(end) } else { predecessor(end) };
                match last.filter(|last| start.ordinal() <= last.ordinal()) {
                    Some(last) => return Some(PatternKind::Range(start, last)),
                    None if is_inclusive => "this range is empty: its start is greater than its end",
                    None => "this range is empty: it includes its start, and stops before its end",
                }
            }
            _ => "a range goes between two integers or two characters",
        };
        self.error(codes::LITERAL, span, message);
        None
    }
}

fn predecessor(literal: Literal) -> Option<Literal> {
    match literal {
        Literal::Int(value) => Some(Literal::Int(value.plus(-1))),
        Literal::Char(character) => ('\0'..character).next_back().map(Literal::Char),
        _ => None,
    }
}
