//! `HasField`: a field or method of a type that generic code leaves open.

use super::goals::{Blockers, Goal, GoalKind, Predicate, Site};
use super::member::NoMember;
use super::{Inferrer, codes};
use crate::base::diagnostics::Diagnostic;
use crate::base::source::{Span, Symbol};
use crate::hir::Name;
use crate::types::{Con, SIZE_LIMIT, TypeId};
use std::cell::Cell;
use std::rc::Rc;

/// How many members one use may lead to, through the constraints of methods.
const MOST_MEMBERS: u32 = 5_000;

/// A member that has been looked up, whose own constraints may ask for others, or for itself again.
pub struct Trail {
    site: Span,
    record: TypeId,
    wanted: TypeId,
    before: Option<Rc<Trail>>,
    /// The use at the start, and how many members it has led to.
    start: Rc<(Span, Cell<u32>)>,
}

impl Inferrer<'_> {
    pub(super) fn require_member(&mut self, record: TypeId, name: Symbol, ty: TypeId, site: Site) {
        let arguments = vec![record, self.types.apply(Con::FieldName(name), &[]), ty];
        self.require(
            GoalKind::Predicate(Predicate::Trait {
                of: self.traits.has_field,
                arguments: arguments.into(),
                site,
            }),
            site.span,
        );
    }

    /// Whether this is a `HasField` whose member may depend on the file that asks.
    pub(super) fn names_contested_method(&self, predicate: &Predicate) -> bool {
        self.is_has_field(predicate)
            && matches!(self.types.con(predicate.types()[1]), Some(Con::FieldName(name)) if self.program.methods.is_contested(name))
    }

    /// `HasField`, from the type of something generic.
    pub(super) fn attempt_has_field(&mut self, arguments: &[TypeId], site: Site, goal: &Goal) -> Blockers {
        let Some(Con::FieldName(symbol)) = self.types.con(arguments[1]) else { return Blockers::new() };
        let (record, wanted) = (self.types.hinted(arguments[0]), arguments[2]);
        let member = match self.find_member(record, Name { symbol, span: site.span }) {
            Err(NoMember::Waiting(variable)) => return Blockers::from_slice(&[variable]),
            member => member.ok(),
        };
        let errors = self.diagnostics.len();
        let Some(trail) = self.extend_trail(record, wanted, site, goal) else { return Blockers::new() };
        self.context.in_unsafe = site.in_unsafe;
        let outer = self.context.trail.replace(trail);
        let (ty, method) = self.infer_member(None, record, Name { symbol, span: site.span });
        self.context.trail = outer;
        let is_borrow_wanted = self.types.core_con(wanted) == Some(Con::ByRef);
        let ty = self.types.argument_of(Con::ByRef, ty).filter(|_| !is_borrow_wanted).unwrap_or(ty);
        let is_written = self.types.con(wanted) == Some(Con::Mutable);
        let wanted =
            site.call.map_or(wanted, |mutable| self.with_loans(wanted, (method, ty), mutable, site.span));
        let outcome = self.types.copy_into(ty, wanted);
        if !self.check(outcome, site.span, ty, wanted)
            && let Some(error) = self.diagnostics[errors..].last_mut()
        {
            error.message += &format!(", for the member `{symbol}`");
        }
        if let Some(member) = member {
            self.check_generic_write(&member, method, is_written.then_some(ty), site);
        }
        self.blame(errors, goal.span);
        Blockers::new()
    }

    /// `None` if the goal is done with: it is one that led to it, or the search is given up.
    fn extend_trail(&mut self, record: TypeId, wanted: TypeId, site: Site, goal: &Goal) -> Option<Rc<Trail>> {
        let start =
            goal.trail.as_ref().map_or_else(|| Rc::new((goal.span, Cell::new(0))), |it| it.start.clone());
        let count = start.1.get() + 1;
        if count > MOST_MEMBERS + 1 {
            return None;
        }
        start.1.set(count);
        let mut earlier = std::iter::successors(goal.trail.as_deref(), |trail| trail.before.as_deref());
        if let Some(same) = earlier.find(|it| it.site == site.span && self.is_same_call(it, record, wanted)) {
            let outcome = self.types.make_compatible(same.wanted, wanted);
            self.check(outcome, start.0, same.wanted, wanted);
            return None;
        }
        let erased = [record, wanted].map(|ty| self.types.erase(ty));
        if count > MOST_MEMBERS || (count > 1 && erased.iter().any(|&ty| self.types.size(ty) > SIZE_LIMIT)) {
            start.1.set(MOST_MEMBERS + 1);
            let error = Diagnostic::error(
                codes::ENDLESS_SEARCH,
                start.0,
                "the search for the methods that this needs would not end",
            );
            self.diagnostics.push(error.label(site.span, "this keeps asking for one at another type"));
            return None;
        }
        Some(Rc::new(Trail { site: site.span, record, wanted, before: goal.trail.clone(), start }))
    }

    /// Whether the receiver and the arguments are those of an earlier call.
    fn is_same_call(&mut self, earlier: &Trail, record: TypeId, wanted: TypeId) -> bool {
        if self.types.erase(earlier.record) != self.types.erase(record)
            || self.types.says_mutable(earlier.record) != self.types.says_mutable(record)
        {
            return false;
        }
        let [theirs, ours] = [earlier.wanted, wanted].map(|ty| {
            let ty = self.types.erase(ty);
            self.types.as_function(ty).map(|function| function.parameters)
        });
        theirs == ours
    }
}
