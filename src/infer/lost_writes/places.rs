//! The parts of variables that expressions read and assign.

use super::graph::{Effect, Steps, WriteStep};
use super::walk::StoreWalk;
use super::{Origin, Write};
use crate::hir::{ExprId, ExprKind, Literal, LocalId, TypeHead};
use crate::infer::member::{Member, MemberKind, NoMember};
use crate::types::Con;

/// A variable, or a part that no reference lies on the way to.
#[derive(Clone, PartialEq)]
pub struct Place {
    pub local: LocalId,
    pub steps: Steps,
    /// It lies in a value whose finaliser may read it.
    is_finalised: bool,
}

impl Place {
    pub fn whole(local: LocalId) -> Place {
        Place { local, steps: Steps::new(), is_finalised: false }
    }

    fn then(mut self, step: WriteStep) -> Place {
        self.steps.push(step);
        self
    }
}

impl StoreWalk<'_, '_> {
    /// Evaluates what it takes to find a location. `None` if that is in no variable that is tracked.
    pub fn place(&mut self, id: ExprId) -> Option<Place> {
        let id = self.inferrer.program.bare(id);
        let place = self.named_place(id);
        if !self.inferrer.tables.is_dereferenced(id) {
            return place;
        }
        place.into_iter().for_each(|borrow| self.read(&borrow));
        None
    }

    fn named_place(&mut self, id: ExprId) -> Option<Place> {
        match self.inferrer.expr(id).kind {
            ExprKind::Local(local) => match self.aliases.get(&local) {
                Some(place) => Some(place.clone()),
                None => self.variables.contains_key(&local).then(|| Place::whole(local)),
            },
            ExprKind::Member { base, ref name } => {
                let ty = self.type_of(base);
                match self.inferrer.find_member(ty, **name) {
                    Ok(Member { kind: MemberKind::Field(..), path }) if path.len() == 1 => {
                        return self.field(base, WriteStep::Field(name.symbol));
                    }
                    Ok(Member { kind: MemberKind::Length, .. }) => _ = self.sequence(base),
                    Ok(Member { kind: MemberKind::Method(_), .. }) => self.borrowed_value(base),
                    Err(NoMember::Waiting(_)) => self.use_somehow(base),
                    Ok(_) | Err(NoMember::Missing | NoMember::Ambiguous(_)) => self.value(base),
                }
                None
            }
            ExprKind::VariantField { base, adt, ref fields } => {
                let (adt, (variant, field)) = (&self.inferrer.program.adts[adt], fields[0]);
                if adt.boxed {
                    self.value(base);
                    return None;
                }
                self.field(base, WriteStep::Field(adt.variants[variant].fields[field].info.name))
            }
            ExprKind::Index { base, index } => {
                let array = self.sequence(base);
                self.value(index);
                // A slice's indices are not those of the array that it is cut from.
                let step = match (
                    &self.inferrer.expr(self.inferrer.program.bare(index)).kind,
                    self.is_array(base),
                ) {
                    (&ExprKind::Literal(Literal::Int(position)), true) => {
                        position.to_i128().map_or(WriteStep::Element, WriteStep::ElementAt)
                    }
                    _ => WriteStep::Element,
                };
                array.map(|array| array.then(step))
            }
            _ => {
                self.evaluate(id);
                None
            }
        }
    }

    /// The same for the array whose elements an array or an `ArrayRef` has.
    pub fn sequence(&mut self, id: ExprId) -> Option<Place> {
        let id = self.inferrer.program.bare(id);
        let ty = self.type_of(id);
        match (self.inferrer.types.core_con(ty), &self.inferrer.expr(id).kind) {
            (_, &ExprKind::Slice { base, start, end, .. }) => {
                let array = self.sequence(base);
                start.into_iter().chain(end).for_each(|bound| self.value(bound));
                return array;
            }
            (Some(Con::Named(TypeHead::Array)), _) | (Some(Con::ArrayRef), ExprKind::Local(_)) => {
                return self.place(id);
            }
            _ if self.inferrer.lanes_step(ty).is_some() => return self.place(id),
            (Some(Con::ArrayRef), _) => self.borrowed_value(id),
            (Some(_), _) => self.value(id),
            (None, _) => self.use_somehow(id),
        }
        None
    }

    pub fn read(&mut self, place: &Place) {
        if self.is_borrowing || self.is_captured(place.local) {
            return self.expose(place);
        }
        let node = self.step(Effect::Keeps);
        self.variables.entry(place.local).and_modify(|it| it.uses.reads.push((place.steps.clone(), node)));
    }

    /// Reads the value of `id`. The copy of a slice is another view of the array, which may be read at any time.
    pub fn copy(&mut self, id: ExprId, place: &Place) {
        let ty = self.type_of(id);
        if self.inferrer.types.core_con(ty) == Some(Con::ArrayRef) {
            self.expose(place)
        } else {
            self.read(place)
        }
    }

    pub fn expose(&mut self, place: &Place) {
        self.variables.entry(place.local).and_modify(|it| it.uses.exposed.push(place.steps.clone()));
    }

    /// A use that only a specialisation can tell to be a read or a write.
    pub fn use_somehow(&mut self, id: ExprId) {
        if let Some(place) = self.place(id) {
            self.copy(id, &place);
            self.put_off(place.local);
        }
    }

    /// Has the function that a variable belongs to checked again at each specialisation.
    pub fn put_off(&mut self, local: LocalId) {
        let owner = self.variables[&local].depth.checked_sub(1);
        self.undecided.extend(owner.map(|owner| self.lambdas[owner].0));
    }

    pub fn assignment(&mut self, location: ExprId, value: ExprId) {
        let (place, ty) = (self.place(location), self.type_of(location));
        self.has_other_effects |= place.is_none();
        let place = match place {
            _ if self.inferrer.types.core_con(ty) == Some(Con::ArrayRef) => {
                return self.borrowed_value(value);
            }
            None => return self.value(value),
            Some(place) => place,
        };
        let keeps_old_value = self.new_value(value, &place);
        if place.steps.is_empty()
            && let Some(source) = self.copied_location(value)
            && let Some(variable) =
                self.variables.get_mut(&place.local).filter(|it| matches!(it.origin, Origin::Own))
        {
            variable.origin = Origin::Copied(source);
        }
        self.store(&place, location, keeps_old_value);
    }

    /// `n += 1` counts as `n := n + 1` does.
    pub fn update(&mut self, call: ExprId) {
        let [operator, location, operand] = self.inferrer.program.binary_call(call);
        self.value(operator);
        let Some(place) = self.place(location) else {
            self.has_other_effects = true;
            return self.value(operand);
        };
        let is_arithmetic = self.is_arithmetic(operator, &[location, operand]);
        if is_arithmetic {
            self.new_value(operand, &place);
        } else {
            self.value(operand);
            self.read(&place);
        }
        self.store(&place, location, is_arithmetic);
    }

    fn store(&mut self, place: &Place, location: ExprId, keeps_old_value: bool) {
        let ty = self.type_of(location);
        // A resource is read when it dies, or else must be used.
        if self.inferrer.types.restriction(ty).known.no_copy && !self.is_lent(place.local) {
            return;
        }
        let overwrites =
            !keeps_old_value && place.steps.iter().all(|step| matches!(step, WriteStep::Field(_)));
        let effect =
            if overwrites { Effect::Overwrites(place.local, place.steps.clone()) } else { Effect::Keeps };
        self.write(place, effect, vec![place.steps.clone()], location, false);
    }

    pub fn write(
        &mut self,
        place: &Place,
        effect: Effect,
        parts: Vec<Steps>,
        location: ExprId,
        is_loan: bool,
    ) {
        let local = place.local;
        if place.is_finalised && !self.is_lent(local) {
            return;
        }
        let node = if self.is_captured(local) {
            // The closure may run at any time after it is made.
            self.variables.entry(local).and_modify(|it| it.uses.is_shared = true);
            self.lambdas[self.variables[&local].depth].1
        } else {
            self.step(effect)
        };
        self.writes.push(Write { local, parts, node, place: location, is_loan });
    }

    pub fn is_lent(&self, local: LocalId) -> bool {
        matches!(self.variables[&local].origin, Origin::Lent(_))
    }

    fn is_captured(&self, local: LocalId) -> bool {
        self.variables[&local].depth < self.lambdas.len()
    }

    fn field(&mut self, base: ExprId, step: WriteStep) -> Option<Place> {
        let mut place = self.place(base)?.then(step);
        let whole = self.type_of(base);
        place.is_finalised |= self.inferrer.may_have_finaliser(whole);
        Some(place)
    }

    /// Evaluates what is assigned to a place, and says whether it is arithmetic on the old value, as in `n := n + 1`.
    /// That is not counted as a read, since the old value then matters only if the new one does.
    fn new_value(&mut self, id: ExprId, target: &Place) -> bool {
        let program = self.inferrer.program;
        match &program.exprs[program.bare(id)].kind {
            ExprKind::Call { callee, arguments } if self.is_arithmetic(*callee, arguments) => {
                arguments.iter().filter(|&&argument| self.new_value(argument, target)).count() > 0
            }
            _ => match self.place(id) {
                Some(place) if place == *target => true,
                Some(place) => {
                    self.read(&place);
                    false
                }
                None => false,
            },
        }
    }

    pub fn is_arithmetic(&mut self, callee: ExprId, arguments: &[ExprId]) -> bool {
        let program = self.inferrer.program;
        matches!(program.exprs[callee].kind, ExprKind::TraitMethod(of, _) if program.traits[of].in_prelude)
            && arguments.iter().all(|&argument| self.is_number(argument))
    }

    fn is_array(&mut self, id: ExprId) -> bool {
        let ty = self.type_of(id);
        self.inferrer.types.core_con(ty) == Some(Con::Named(TypeHead::Array))
            || self.inferrer.lanes_step(ty).is_some()
    }

    fn is_number(&mut self, id: ExprId) -> bool {
        let ty = self.type_of(id);
        matches!(self.inferrer.types.core_con(ty), Some(Con::Named(TypeHead::Int(_) | TypeHead::Float(_))))
    }
}
