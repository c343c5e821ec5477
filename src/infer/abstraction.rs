//! Specialising at abstract types, so that a generic definition can be checked with no use to choose its types.
//!
//! No instance is searched for here. Inference has proved each constraint from those of the definition, and which
//! instance meets it is known only at real types.

use super::Inferrer;
use super::member::Member;
use super::query::Specialisation;
use crate::hir::DefId;
use crate::types::{Con, Substitution, TypeId};

impl Inferrer<'_> {
    /// Whether a definition needs a choice of types before it can be compiled.
    pub fn needs_choice_of_types(&mut self, definition: DefId) -> bool {
        let Some(scheme) = self.scheme(definition) else { return false };
        let types = [&[scheme.ty], self.default_arguments(definition)].concat();
        self.types.variables(&types).into_iter().any(|variable| self.needs_choice(variable, scheme.ty))
    }

    /// A definition with `Abstract(0)` for its first type variable, `Abstract(1)` for its second, and so on.
    pub fn specialise_abstractly(&mut self, definition: DefId) -> Option<Specialisation> {
        let mut chosen = Substitution::default();
        for (index, variable) in (0..).zip(self.type_parameters(definition)) {
            chosen.insert(variable, self.types.apply(Con::Abstract(index), &[]));
        }
        self.complete_choice(definition, chosen)
    }

    /// As `specialise_method`, for types that have abstract parts.
    ///
    /// `None` if the method has a type variable that only an instance could decide.
    pub fn specialise_method_abstractly(
        &mut self,
        method: DefId,
        member: &Member,
        ty: TypeId,
    ) -> Option<(Specialisation, usize)> {
        let own = self.scheme(method).and_then(|scheme| self.types.as_function(scheme.ty))?;
        let (index, call) =
            (self.receiver_index(member, *own.parameters.first()?), self.types.as_function(ty)?);
        let given = [member.path[index]].into_iter().chain(call.parameters).chain([call.result]);
        let mut chosen = Substitution::default();
        for (own, given) in own.parameters.into_iter().chain([own.result]).zip(given) {
            self.match_variables(own, given, &mut chosen);
        }
        let is_decided = self.type_parameters(method).into_iter().all(|it| chosen.get(it).is_some());
        Some((self.complete_choice(method, chosen).filter(|_| is_decided)?, index))
    }

    /// The variables of a definition that stand for types, rather than for a mutability or a usage.
    fn type_parameters(&mut self, definition: DefId) -> Vec<TypeId> {
        let mut variables =
            self.scheme(definition).map(|scheme| scheme.variables.clone()).unwrap_or_default();
        variables.retain(|&variable| self.is_choice_of_type(variable));
        variables
    }

    /// Gives each usage that is still open the least restriction that its captures allow.
    fn complete_choice(&mut self, definition: DefId, mut chosen: Substitution) -> Option<Specialisation> {
        let scheme = self.scheme(definition)?;
        for (variable, usage) in self.least_usages(&scheme.predicates, &chosen) {
            if chosen.get(variable).is_none() {
                chosen.insert(variable, usage);
            }
        }
        let arguments = scheme.variables.iter().map(|&it| self.types.ground(it, &mut chosen)).collect();
        Some(Specialisation { definition, arguments })
    }

    /// Chooses for each variable of `own` the part of the ground type `given` that lies in the same position.
    fn match_variables(&self, own: TypeId, given: TypeId, chosen: &mut Substitution) {
        let types = &self.types;
        match (types.core_view(own), types.core_view(given)) {
            (None, _) if chosen.get(types.core(own)).is_some() => {}
            (None, _) if types.resolve(own) == types.core(own) => chosen.insert(types.core(own), given),
            (None, _) => chosen.insert(types.core(own), types.core(given)),
            (Some((con, parts)), Some((other, given_parts))) if con == other => parts
                .iter()
                .zip(given_parts)
                .for_each(|(&own, given)| self.match_variables(own, given, chosen)),
            // The caller may not have known that the parameter is a borrow.
            (Some((Con::ByRef, target)), _) => self.match_variables(target[0], given, chosen),
            (Some((Con::ArrayRef, element)), _) => {
                types.element(given).into_iter().for_each(|it| self.match_variables(element[0], it, chosen))
            }
            (Some(_), _) => {}
        }
    }
}
