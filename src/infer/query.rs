//! What specialisation asks of inference: which definition a name means at ground types, and at which arguments.

use super::Inferrer;
use super::goals::Predicate;
use super::instances::Selection;
use super::member::{Member, MemberKind};
use crate::base::source::Span;
use crate::hir::LangTrait;
use crate::hir::{AdtId, DefId, ExprId, InstanceId, LocalId, TraitId};
use crate::types::{Con, Substitution, TypeId, TypeList, Types};

/// A definition with a ground type for each variable of its scheme.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Specialisation {
    pub definition: DefId,
    pub arguments: TypeList,
}

/// What implements a trait's method at some types.
#[derive(Clone)]
pub enum Callable {
    Definition(Specialisation),
    /// The compiler does.
    Primitive,
}

impl Inferrer<'_> {
    /// The global that `expr` mentions. Within a recursive group, the variables are the caller's own.
    pub fn specialise_mention(
        &mut self,
        expr: ExprId,
        definition: DefId,
        around: &mut Substitution,
    ) -> Specialisation {
        let scheme = self.scheme(definition);
        let arguments = self.chosen(expr, scheme.as_ref().map_or(&[], |scheme| &scheme.variables), around);
        Specialisation { definition, arguments }
    }

    /// What this mention of a generic local puts for its variables.
    pub fn specialise_local(
        &mut self,
        expr: ExprId,
        local: LocalId,
        around: &mut Substitution,
    ) -> Vec<(TypeId, TypeId)> {
        let variables =
            self.tables[local].scheme.as_ref().map(|scheme| scheme.variables.clone()).unwrap_or_default();
        let arguments = self.chosen(expr, &variables, around);
        variables.into_iter().zip(arguments).collect()
    }

    /// A definition that needs no choice of types; `None` if it is generic in more than the usage of functions
    /// and the result of an endless loop.
    pub fn specialise_alone(&mut self, definition: DefId) -> Option<Specialisation> {
        self.scheme(definition)?;
        (!self.needs_choice_of_types(definition))
            .then(|| self.specialise_by_default(definition, self.definition(definition).span))
    }

    /// Whether every variable of a definition, but the usage of functions, is an integer type, and so has a default.
    pub fn is_generic_only_in_integers(&mut self, definition: DefId) -> bool {
        let Some(scheme) = self.scheme(definition) else { return false };
        let traits = scheme.predicates.iter().filter_map(|predicate| self.as_trait(predicate));
        let integers: Vec<TypeId> =
            traits.filter(|it| it.0 == self.traits.int_lit).flat_map(|it| it.1).collect();
        let variables = self.types.variables(&[scheme.ty]);
        variables
            .into_iter()
            .all(|variable| !self.needs_choice(variable, scheme.ty) || integers.contains(&variable))
    }

    pub(super) fn needs_choice(&self, variable: TypeId, ty: TypeId) -> bool {
        !self.is_usage(variable) && !self.is_endless_result(variable, ty)
    }

    /// A definition with each variable at its default.
    pub fn specialise_by_default(&mut self, definition: DefId, span: Span) -> Specialisation {
        let first_goal = self.goals.pending.len();
        self.specialise(definition, span, |inferrer, _| inferrer.excuse_computed_literals(first_goal))
    }

    /// A constant's function, with its default type if any integer type would do.
    pub fn specialise_constant(&mut self, constant: &crate::hir::ConstantExpression) -> Specialisation {
        self.specialise(constant.definition, constant.span, |checker, own| {
            let result = checker.types.as_function(own).map(|function| function.result);
            if let Some(result) = result.filter(|&result| checker.types.unknown(result).is_some()) {
                let default = checker.types.named(crate::hir::TypeHead::Int(constant.default_type), &[]);
                checker.fit(result, default, constant.span);
            }
        })
    }

    /// The method that `member` found, given its ground type without the receiver, and which of the path it receives.
    pub fn specialise_method(
        &mut self,
        method: DefId,
        member: &Member,
        ty: TypeId,
        span: Span,
    ) -> Option<(Specialisation, usize)> {
        let first =
            *self.scheme(method).and_then(|scheme| self.types.as_function(scheme.ty))?.parameters.first()?;
        let (index, function) = (self.receiver_index(member, first), self.types.as_function(ty)?);
        let specialisation = self.specialise(method, span, |inferrer, own| {
            let Some(own) = inferrer.types.as_function(own) else { return };
            let whole = (member.path[index], own.parameters[0]);
            let (given, receiver) = inferrer.lent_part(whole.0, whole.1).unwrap_or(whole);
            inferrer.fit(receiver, given, span);
            let rest = inferrer.types.function(&own.parameters[1..], own.result, function.usage);
            // Inference has checked which arguments may be lent as mutable.
            let call = inferrer.with_loans(ty, (Some(method), rest), u64::MAX, span);
            inferrer.fit(rest, call, span);
        });
        Some((specialisation, index))
    }

    /// The ground arguments of the trait whose method `expr` mentions.
    pub fn trait_arguments(&mut self, expr: ExprId, of: TraitId, around: &mut Substitution) -> TypeList {
        let arguments =
            self.chosen(expr, &TypeList::from_slice(&self.traits.declared[of].parameters), around);
        arguments.into_iter().map(|argument| self.types.plain(argument)).collect()
    }

    /// `ty` is the method's ground type. `None` follows an error.
    pub fn resolve_trait_method(
        &mut self,
        of: TraitId,
        method: usize,
        arguments: &[TypeId],
        ty: TypeId,
        span: Span,
    ) -> Option<Callable> {
        match self.select(of, arguments, &(0..arguments.len()).collect::<Vec<_>>()) {
            Selection::Primitive if self.traits.declared[of].builtin == Some(LangTrait::Show) => {
                let show = self.program.known.definition(crate::hir::LangItem::ShowVariant)?;
                Some(Callable::Definition(
                    self.specialise(show, span, |inferrer, own| inferrer.fit(own, ty, span)),
                ))
            }
            Selection::Primitive => Some(Callable::Primitive),
            Selection::Instance(instance) => {
                self.instance_method(instance, method, arguments, ty, span).map(Callable::Definition)
            }
            _ => {
                self.check_alone(|inferrer| inferrer.require_trait(of, arguments.to_vec(), span));
                None
            }
        }
    }

    /// The finaliser of a ground struct or union, which takes it `ByRef`.
    pub fn finaliser(&mut self, ty: TypeId, span: Span) -> Option<Specialisation> {
        let instance = self.finaliser_instance(ty)?;
        let borrowed = self.types.apply(Con::ByRef, &[ty]);
        let signature = self.types.function(&[borrowed], Types::UNIT, Types::UNRESTRICTED);
        self.instance_method(instance, 0, &[ty], signature, span)
    }

    pub fn substitution(&mut self, specialisation: &Specialisation) -> Substitution {
        let variables =
            self.scheme(specialisation.definition).map(|scheme| scheme.variables.clone()).unwrap_or_default();
        let mut substitution: Substitution =
            variables.into_iter().zip(specialisation.arguments.iter().copied()).collect();
        let mut taken = Vec::new();
        self.types.walk(&specialisation.arguments, |part| {
            if let Some(Con::Opened { generation, .. }) = self.types.con(part) {
                taken.push(generation);
            }
        });
        substitution.generation = (0..).find(|generation| !taken.contains(generation)).unwrap_or_default();
        substitution
    }

    /// A brand is `()` in the generated code, so both must have one finaliser.
    pub fn finaliser_depends_on_brand(&mut self, ty: TypeId) -> bool {
        let erased = self.types.erase(ty);
        self.types.mentions(ty, |con| matches!(con, Con::Opened { .. }))
            && self.finaliser_instance(ty) != self.finaliser_instance(erased)
    }

    /// What tells a function's specialisations apart. Mutability and brands do only where they may choose an instance, and `const` always.
    pub fn key(&mut self, specialisation: &Specialisation) -> Specialisation {
        let mut key = specialisation.clone();
        let Some(scheme) = self.scheme(key.definition).filter(|_| !key.arguments.is_empty()) else {
            return key;
        };
        let chooses = |predicate: &&Predicate| match **predicate {
            Predicate::Trait { of, .. } => {
                of == self.traits.has_field || !self.program.traits[of].methods.is_empty()
            }
            _ => false,
        };
        let choices: Vec<TypeId> =
            scheme.predicates.iter().filter(chooses).flat_map(Predicate::types).collect();
        let (bare, nested): (Vec<TypeId>, Vec<TypeId>) =
            choices.iter().partition(|&&ty| self.types.unknown(ty).is_some());
        let (bare, nested) = (self.types.variables(&bare), self.types.variables(&nested));
        // An instance may be asked for a view that is more mutable than the one it gives.
        let returned = self.types.variables(&self.view_results([scheme.ty]));
        for (variable, argument) in scheme.variables.iter().zip(&mut key.arguments) {
            let is_const = self.types.has_const && self.types.mentions(*argument, |con| con == Con::Const);
            if !(nested.contains(variable)
                || is_const
                || (bare.contains(variable) && returned.contains(variable)))
            {
                *argument = if bare.contains(variable) {
                    self.types.plain(*argument)
                } else {
                    self.types.erase(*argument)
                };
            }
        }
        key
    }

    /// The ground types of a struct's or union's fields, by variant, and of an object's methods.
    pub fn member_types(&mut self, adt: AdtId, arguments: &[TypeId]) -> (Vec<Vec<TypeId>>, Vec<TypeId>) {
        let (declared, substitution) = (self.adt_types(adt), &mut self.adt_substitution(adt, arguments));
        let mut ground = |ty: TypeId| self.types.ground(ty, substitution);
        let fields =
            declared.fields.iter().map(|fields| fields.iter().map(|&ty| ground(ty)).collect()).collect();
        (fields, declared.methods.iter().map(|method| ground(method.1)).collect())
    }

    /// The ground parameters of an object's method, or of the function in a field.
    pub fn member_parameters(&mut self, member: &Member) -> TypeList {
        let Some((adt, arguments)) = self.types.as_adt(member.owner()) else { return TypeList::new() };
        let (fields, methods) = self.member_types(adt, &arguments);
        let function = match member.kind {
            MemberKind::Field(_, index) => {
                let field = fields[0][index];
                self.types.as_function(self.types.argument_of(Con::ByRef, field).unwrap_or(field))
            }
            MemberKind::ObjectMethod(_, index) => self.types.as_function(methods[index]),
            _ => None,
        };
        function.map(|function| function.parameters).unwrap_or_default()
    }

    fn instance_method(
        &mut self,
        instance: InstanceId,
        method: usize,
        arguments: &[TypeId],
        ty: TypeId,
        span: Span,
    ) -> Option<Specialisation> {
        let instance = &self.program.instances[instance];
        let definition =
            instance.methods[method].or(self.program.traits[instance.head.of].methods[method].default)?;
        self.scheme(definition);
        let head = self.traits.owner_arguments.get(&definition).cloned().unwrap_or_default();
        Some(self.specialise_with(definition, span, |inferrer, own, chosen| {
            let mut substitution: Substitution = chosen.iter().copied().collect();
            for (&head, &argument) in head.iter().zip(arguments) {
                let head = inferrer.types.instantiate(head, &mut substitution);
                inferrer.fit(head, argument, span);
            }
            inferrer.fit(own, ty, span);
        }))
    }

    fn specialise(
        &mut self,
        definition: DefId,
        span: Span,
        constrain: impl FnOnce(&mut Self, TypeId),
    ) -> Specialisation {
        self.specialise_with(definition, span, |inferrer, ty, _| constrain(inferrer, ty))
    }

    /// Instantiates a definition, lets `constrain` say what is known, and solves for the rest.
    fn specialise_with(
        &mut self,
        definition: DefId,
        span: Span,
        constrain: impl FnOnce(&mut Self, TypeId, &[(TypeId, TypeId)]),
    ) -> Specialisation {
        let chosen = self.check_alone(|inferrer| {
            let (ty, chosen) = inferrer.mention(definition, span);
            constrain(inferrer, ty, &chosen);
            chosen
        });
        let nothing = &mut Substitution::default();
        Specialisation {
            definition,
            arguments: chosen.into_iter().map(|(_, ty)| self.types.ground(ty, nothing)).collect(),
        }
    }

    /// Makes a definition's type serve where `wanted` is, whatever usage that allows a function.
    fn fit(&mut self, own: TypeId, mut wanted: TypeId, span: Span) {
        if let (Some(own), Some(function)) = (self.types.as_function(own), self.types.as_function(wanted)) {
            let mut parameters = function.parameters.to_vec();
            for (parameter, &own) in parameters.iter_mut().zip(&own.parameters) {
                // A borrow that only reads accepts either mutability.
                for borrow in [Con::ByRef, Con::ArrayRef] {
                    if let Some(read) = self.types.argument_of(borrow, own)
                        && let Some(lent) = self.types.argument_of(borrow, *parameter)
                        && !self.types.says_mutable(read)
                    {
                        self.fit(read, lent, span);
                        *parameter = own;
                    }
                }
            }
            wanted = self.types.function(&parameters, function.result, own.usage);
        }
        let outcome = self.types.make_compatible(own, wanted);
        self.check(outcome, span, own, wanted);
    }

    fn chosen(&mut self, expr: ExprId, variables: &[TypeId], around: &mut Substitution) -> TypeList {
        let recorded = self.tables.instantiation(expr).iter();
        let recorded: Substitution =
            recorded.map(|&(variable, ty)| (self.types.resolve(variable), ty)).collect();
        variables
            .iter()
            .map(|&variable| self.types.ground(recorded.get(variable).unwrap_or(variable), around))
            .collect()
    }
}
