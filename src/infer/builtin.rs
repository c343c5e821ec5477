//! The traits whose instances the compiler supplies.

use super::defaults::Need;
use super::generalise::Marks;
use super::goals::{Blockers, Goal, GoalKind, Predicate, Site};
use super::traits::Traits;
use super::{Inferrer, codes};
use crate::base::diagnostics::Diagnostic;
use crate::base::source::Span;
use crate::base::wide_int::WideRange;
use crate::hir::{AdtKind, IntType, TraitId, TypeHead, Usage};
use crate::types::{Con, Restriction, TypeId};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::smallvec;

use crate::hir::LangTrait;

impl LangTrait {
    pub fn meaning(self) -> Option<&'static str> {
        Some(match self {
            LangTrait::IntLit => "an integer type is needed",
            LangTrait::Signed => "a signed integer type is needed",
            LangTrait::Unsigned => "an unsigned integer type is needed",
            LangTrait::RefTypes => "a reference is needed; an object, for one, wraps only a boxed struct",
            LangTrait::Convert => {
                "a conversion goes between numbers, or from `char`, `bool` or a union without payloads to an integer"
            }
            LangTrait::Elements => "an array, vector or string of these elements is needed",
            LangTrait::Bits => "only a `@bits` type has an integer, the smallest unsigned one that holds it",
            _ => return None,
        })
    }
}

impl Traits {
    pub fn note_builtin(&mut self, builtin: Option<LangTrait>, id: TraitId) {
        *match builtin {
            Some(LangTrait::IntLit) => &mut self.int_lit,
            Some(LangTrait::FloatLit) => &mut self.float_lit,
            Some(LangTrait::Unsigned) => &mut self.unsigned,
            Some(LangTrait::RefTypes) => &mut self.ref_types,
            Some(LangTrait::CopyCompat) => &mut self.copy_compat,
            Some(LangTrait::HasField) => &mut self.has_field,
            Some(LangTrait::Copy) => &mut self.copy,
            Some(LangTrait::Drop) => &mut self.drop,
            Some(LangTrait::Finalize) => &mut self.finalize,
            Some(LangTrait::Items) => &mut self.items,
            Some(LangTrait::Elements) => &mut self.elements,
            Some(LangTrait::Iterator) => self.iterator.insert(id),
            _ => return,
        } = id;
    }
}

impl Inferrer<'_> {
    pub(super) fn attempt_predicate(&mut self, predicate: &Predicate, goal: &Goal) -> Blockers {
        let (of, arguments, site) = match *predicate {
            Predicate::Holds { ty, values, site } => {
                return self.once_known(ty, |it| it.check_literal(ty, values, site, goal));
            }
            Predicate::Captures { usage, ty, site } => {
                return self.once_known(usage, |it| it.check_captures(usage, ty, site, goal));
            }
            Predicate::Trait { of, ref arguments, site } => (of, &arguments[..], site),
        };
        match self.traits.declared[of].builtin {
            Some(LangTrait::HasField) => self.attempt_has_field(arguments, site, goal),
            Some(LangTrait::Copy | LangTrait::Drop) => self.attempt_usage(of, arguments[0], site, goal),
            Some(LangTrait::CopyCompat) => {
                let outcome = self.types.make_compatible(arguments[0], arguments[1]);
                self.check(outcome, goal.span, arguments[0], arguments[1]);
                Blockers::new()
            }
            Some(LangTrait::Bits) => self.once_known(arguments[0], |inferrer| {
                let integer = inferrer.bits_integer(arguments[0]);
                if integer
                    .is_none_or(|integer| inferrer.types.make_compatible(integer, arguments[1]).is_err())
                {
                    inferrer.report_no_instance(of, arguments, site, goal);
                }
            }),
            Some(LangTrait::Items) => self.once_known(arguments[0], |inferrer| {
                let errors = inferrer.diagnostics.len();
                inferrer.check_items(arguments[0], arguments[1], site.span);
                inferrer.blame(errors, goal.span);
            }),
            Some(LangTrait::Elements) => self.once_known(arguments[0], |inferrer| {
                let element = inferrer.types.element(arguments[0]);
                if element
                    .is_none_or(|element| inferrer.types.make_compatible(element, arguments[1]).is_err())
                {
                    inferrer.report_no_instance(of, arguments, site, goal);
                }
            }),
            Some(LangTrait::Convert) => {
                let blockers: Blockers = arguments.iter().filter_map(|&ty| self.types.unknown(ty)).collect();
                if blockers.is_empty() && !self.converts(arguments[0], arguments[1]) {
                    self.report_no_instance(of, arguments, site, goal);
                }
                blockers
            }
            _ => self.attempt_instance(of, arguments, site, goal),
        }
    }

    /// Whether the compiler has an instance for this type.
    pub(super) fn is_primitive(&self, builtin: LangTrait, ty: TypeId) -> bool {
        use LangTrait::*;
        match self.types.core_con(ty) {
            Some(Con::Named(TypeHead::Int(int))) => {
                matches!(builtin, IntLit | Eq | Ord | Arith | IntArith | Bitwise)
                    || builtin == if int.is_signed() { Signed } else { Unsigned }
            }
            Some(Con::Named(TypeHead::Float(_))) => matches!(builtin, FloatLit | Eq | Ord | Arith),
            Some(Con::Named(TypeHead::Bool)) => matches!(builtin, Eq | Ord | Bitwise),
            Some(Con::Named(TypeHead::Char)) => matches!(builtin, Eq | Ord),
            Some(Con::Error) => true,
            con => {
                let is_reference = matches!(
                    con,
                    Some(Con::Function | Con::Named(TypeHead::Boxed | TypeHead::Vector | TypeHead::String))
                );
                (builtin == RefTypes && is_reference)
                    || (matches!(builtin, Eq | Show) && self.is_payload_free_union(ty))
            }
        }
    }

    /// Whether a type of which nothing else is known must be a number, because a literal has it.
    pub(super) fn is_number(&self, ty: TypeId) -> bool {
        if self.types.undecided_scalar(ty).is_some() {
            return true;
        }
        let goals = self.types.unknown(ty).map_or(&[][..], |variable| self.types.waiting_on(variable));
        goals.iter().filter_map(|&id| self.goals.get(id)).any(|goal| match goal.kind {
            GoalKind::Predicate(Predicate::Holds { .. }) => true,
            GoalKind::Predicate(Predicate::Trait { of, .. }) => of == self.traits.float_lit,
            _ => false,
        })
    }

    pub(super) fn need_of(&self, predicate: &Predicate) -> Need {
        let any = WideRange::between(0, 0);
        match *predicate {
            Predicate::Holds { site: Site { computed: Some(computed), .. }, .. } => {
                Need::Integer(WideRange { min: 0.into(), ..computed.default.range(self.word_size) }, false)
            }
            Predicate::Holds { values, .. } => Need::Integer(values, false),
            Predicate::Captures { .. } => Need::Nothing,
            Predicate::Trait { of, .. } => match self.traits.declared[of].builtin {
                Some(LangTrait::FloatLit) => Need::Float,
                Some(LangTrait::Unsigned) => Need::Integer(any, true),
                Some(
                    LangTrait::IntLit
                    | LangTrait::Signed
                    | LangTrait::ShowInBase
                    | LangTrait::Convert
                    | LangTrait::Arith
                    | LangTrait::IntArith
                    | LangTrait::Bitwise,
                ) => Need::Integer(any, false),
                _ => Need::Nothing,
            },
        }
    }

    pub(super) fn is_about_usage(&self, predicate: &Predicate) -> bool {
        match *predicate {
            Predicate::Trait { of, .. } => of == self.traits.copy || of == self.traits.drop,
            Predicate::Captures { .. } => true,
            Predicate::Holds { .. } => false,
        }
    }

    pub(super) fn is_has_field(&self, predicate: &Predicate) -> bool {
        matches!(*predicate, Predicate::Trait { of, .. } if of == self.traits.has_field)
    }

    /// What is asked of a function value is asked of all that it captures.
    pub(super) fn propagate_restrictions(&mut self, marks: &Marks) {
        let mut done = FxHashSet::default();
        loop {
            let predicates = self.predicates_since(marks);
            let mut captured: FxHashMap<TypeId, Vec<TypeId>> = FxHashMap::default();
            for (_, predicate) in &predicates {
                if let Predicate::Captures { usage, ty, .. } = *predicate {
                    captured.entry(self.types.resolve(usage)).or_default().push(ty);
                }
            }
            let count = done.len();
            for (id, predicate) in predicates.iter().filter(|_| !captured.is_empty()) {
                let (Predicate::Trait { of, arguments, site }, true) =
                    (predicate, self.is_about_usage(predicate))
                else {
                    continue;
                };
                let Some(goal) = self.goals.get(*id).cloned() else { continue };
                for &ty in captured.get(&self.types.core(arguments[0])).into_iter().flatten() {
                    if done.insert((*of, self.types.core(ty))) {
                        let needed = Predicate::Trait { of: *of, arguments: smallvec![ty], site: *site };
                        self.pursue(Goal { kind: GoalKind::Predicate(needed), ..goal.clone() });
                    }
                }
            }
            if done.len() == count {
                return;
            }
        }
    }

    fn check_literal(&mut self, ty: TypeId, values: WideRange, site: Site, goal: &Goal) {
        let (value, name) = (values.min, || self.describe(self.types.core(ty)));
        let error = match self.types.core_con(ty) {
            Some(Con::Error) => return,
            _ if self.is_format(ty) => self.not_a_format(goal.span, None),
            Some(Con::Named(TypeHead::Int(int)))
                if int.range(self.word_size).contains(value)
                    && !site.computed.is_some_and(|it| it.refuses(int)) =>
            {
                return;
            }
            Some(Con::Named(TypeHead::Int(int))) if site.computed.is_some() => {
                self.constant_out_of_range(value, int, site)
            }
            Some(Con::Named(TypeHead::Int(int))) => {
                let (name, range) = (name(), int.range(self.word_size));
                Diagnostic::error(
                    codes::LITERAL_RANGE,
                    site.span,
                    format!("the literal {value} doesn't fit `{name}`"),
                )
                .note(format!("`{name}` holds {} to {}", range.min, range.max))
            }
            con => {
                let error = Diagnostic::error(
                    codes::MISMATCH,
                    site.span,
                    format!("expected `{}`, found the integer {value}", name()),
                );
                match con {
                    Some(Con::Named(TypeHead::Float(_))) => {
                        let (error, text) = (error.help(format!("write `{value}.0`")), format!("{value}.0"));
                        let is_literal =
                            site.span == goal.span && self.sources.text(site.span) == value.to_string();
                        if is_literal { error.suggest_text(site.span, &text) } else { error }
                    }
                    _ if self.lanes_step(ty).is_some() => {
                        error.help(format!("`splat({value})` has it in every lane"))
                    }
                    _ => self.note_return_in_lambda(error),
                }
            }
        };
        self.diagnostics.push(error);
        self.blame(self.diagnostics.len() - 1, goal.span);
    }

    fn check_captures(&mut self, usage: TypeId, ty: TypeId, site: Site, goal: &Goal) {
        let restriction = self.types.restriction(usage);
        // A join is the least usage that its parts allow, and they may allow less in some specialisation.
        if !restriction.variables.is_empty() {
            return;
        }
        for (of, is_forbidden) in
            [(self.traits.copy, restriction.known.no_copy), (self.traits.drop, restriction.known.no_drop)]
        {
            if !is_forbidden {
                let site = Site { wanted_as: Some(restriction.known), ..site };
                let needed = Predicate::Trait { of, arguments: smallvec![ty], site };
                self.pursue(Goal { kind: GoalKind::Predicate(needed), ..goal.clone() });
            }
        }
    }

    /// `Copy` and `Drop` hold of a type when they hold of its parts.
    fn attempt_usage(&mut self, of: TraitId, ty: TypeId, site: Site, goal: &Goal) -> Blockers {
        if let Some(variable) = self.types.unknown(ty) {
            return smallvec![variable];
        }
        let restriction = self.types.restriction(ty);
        let is_copy = of == self.traits.copy;
        let forbids = |usage: Usage| if is_copy { usage.no_copy } else { usage.no_drop };
        if !forbids(restriction.known) {
            if is_copy && restriction.holds_borrow {
                self.refuse_copy_of_exclusive_view(ty, site, goal.span);
            }
            let direct = restriction.variables.into_iter().map(|variable| (of, variable));
            let drop = self.traits.drop;
            for (of, variable) in
                direct.chain(restriction.collected.into_iter().map(|variable| (drop, variable)))
            {
                let part = Predicate::Trait { of, arguments: smallvec![variable], site };
                self.pursue(Goal { kind: GoalKind::Predicate(part), ..goal.clone() });
            }
            return Blockers::new();
        }
        self.report_misuse(is_copy, ty, restriction, site, goal.span);
        Blockers::new()
    }

    fn report_misuse(&mut self, is_copy: bool, ty: TypeId, restriction: Restriction, site: Site, span: Span) {
        let (code, verb) =
            if is_copy { (codes::NOT_COPY, "used more than once") } else { (codes::NOT_DROP, "left unused") };
        let (usage, name) = (restriction.known.name(), self.quote(site.span));
        let value = match self.types.core_con(ty) {
            Some(Con::Usage(_) | Con::Join) => format!("a function that is {usage}"),
            _ => format!("a value of the {usage} type `{}`", self.describe(self.types.core(ty))),
        };
        if self
            .diagnostics
            .iter()
            .any(|earlier| (earlier.code.class, earlier.span) == (code.class, Some(span)))
        {
            return;
        }
        let mut error = if let Some(wanted) = site.wanted_as {
            Diagnostic::error(
                code,
                span,
                format!("{name} holds {value}, but a function that is {} is wanted here", wanted.name()),
            )
            .help(format!("write the function type that is wanted as `{usage} fn`"))
        } else if self.sources.text(site.span).starts_with(if is_copy { "Copy(" } else { "Drop(" }) {
            Diagnostic::error(code, span, format!("{value} can't be {verb}"))
                .label(site.span, "this asks for that")
        } else if site.span == span {
            Diagnostic::error(code, span, format!("{name} is {verb}, but it is or holds {value}"))
        } else {
            Diagnostic::error(code, span, format!("{value} would be {verb}"))
                .label(site.span, format!("{name} is {verb} here"))
        };
        if let Some(other) = site.other {
            error = match is_copy {
                // Both uses are in a derived method.
                true if other.start == other.end => error,
                true if other == site.span => error.note("the loop comes back to this use"),
                true => error.label(other, "it is also used here"),
                false => error.label(other, "only the path through here uses it"),
            };
        }
        let forbids = |usage: Usage| if is_copy { usage.no_copy } else { usage.no_drop };
        for adt in
            restriction.causes.into_iter().map(|adt| &self.program.adts[adt]).filter(|adt| forbids(adt.usage))
        {
            error = error.label(adt.span, format!("`{}` is declared {}", adt.name, adt.usage.name()));
        }
        self.diagnostics.push(error);
    }

    fn is_payload_free_union(&self, ty: TypeId) -> bool {
        self.types.as_adt(ty).map(|(adt, _)| &self.program.adts[adt]).is_some_and(|adt| {
            adt.kind == AdtKind::Union
                && !adt.variants.is_empty()
                && adt.variants.iter().all(|variant| variant.fields.is_empty())
        })
    }

    fn converts(&self, from: TypeId, to: TypeId) -> bool {
        use TypeHead::{Bool, Char, Float, Int};
        match (self.types.core_con(from), self.types.core_con(to)) {
            (Some(Con::Named(Int(_) | Float(_))), Some(Con::Named(Int(_) | Float(_)))) => true,
            (Some(Con::Named(Bool | Char)), Some(Con::Named(Int(_)))) => true,
            (_, Some(Con::Named(Int(_)))) => self.is_payload_free_union(from),
            _ => false,
        }
    }

    fn bits_integer(&mut self, ty: TypeId) -> Option<TypeId> {
        let Con::Named(TypeHead::Adt(adt)) = self.types.core_con(ty)? else { return None };
        let int = match self.constants.bits(adt)? {
            ..=8 => IntType::Uint8,
            9..=16 => IntType::Uint16,
            17..=32 => IntType::Uint32,
            33..=64 => IntType::Uint64,
            _ => IntType::Uint128,
        };
        Some(self.types.named(TypeHead::Int(int), &[]))
    }
}
