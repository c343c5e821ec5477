//! Operations that depend on the type of a base: fields, methods, indexing, slicing and dereferencing.
//!
//! ```text
//! def size(tile) = tile.width * 2
//! ```
//!
//! `tile.width` means nothing until the type of `tile` is known. So the expression gets a fresh variable for its type,
//! and a goal waits for `tile`. If the definition ends first, `assume.rs` turns the goal into a `HasField` constraint.

use super::goals::GoalKind;
use super::trait_members::TraitMembers;
use super::writes::Loan;
use super::{Inferrer, codes};
use crate::base::diagnostics::{Diagnostic, closest};
use crate::base::source::{Span, Symbol};
use crate::hir::{
    AdtId, AdtKind, Candidates, DefId, ExprId, ExprKind, FieldRole, MethodOwner, Name, Program, TypeHead,
};
use crate::types::{Con, TypeId, Types};
use rustc_hash::FxHashMap;

/// What `base.name` means.
pub struct Member {
    /// The base's type, then what each reference on the way to the member points at.
    pub path: Vec<TypeId>,
    pub kind: MemberKind,
}

#[derive(Clone, Copy)]
pub enum MemberKind {
    Field(AdtId, usize),
    IsVariant(usize),
    Length,
    Method(DefId),
    ObjectMethod(AdtId, usize),
}

impl Member {
    pub fn owner(&self) -> TypeId {
        self.path[self.path.len() - 1]
    }
}

pub enum NoMember {
    Waiting(TypeId),
    Missing,
    /// These methods are equally near to the file that names them.
    Ambiguous(Candidates),
}

/// What each name means in each declared type.
pub struct Members {
    declared: FxHashMap<(AdtId, Symbol), MemberKind>,
    pub of_traits: TraitMembers,
}

impl Members {
    pub fn find(
        &self,
        program: &Program,
        types: &Types,
        base: TypeId,
        name: Name,
    ) -> Result<Member, NoMember> {
        let mut path = vec![base];
        loop {
            let owner = path[path.len() - 1];
            let con = types.core_con(owner).ok_or(NoMember::Waiting(types.core(owner)))?;
            if let Some(kind) = self.declared_member(con, name.symbol) {
                return Ok(Member { path, kind });
            }
            if let Con::Named(head) = con {
                let meant = program.methods_meant(MethodOwner::Type(head), name.symbol, name.span.file);
                if !meant.is_empty() {
                    return only_method(path, meant);
                }
            }
            let Some(target) = types.pointee(owner) else { break };
            path.push(target);
        }
        for index in 0..path.len() {
            let meant = self.of_traits.find(program, types, path[index], name);
            if !meant.is_empty() {
                path.truncate(index + 1);
                return only_method(path, meant);
            }
        }
        match self.of_traits.find_for_any_type(program, name) {
            meant if meant.is_empty() => Err(NoMember::Missing),
            meant => only_method(vec![base], meant),
        }
    }

    fn declared_member(&self, con: Con, name: Symbol) -> Option<MemberKind> {
        match con {
            Con::Named(TypeHead::Array | TypeHead::Vector | TypeHead::String) | Con::ArrayRef => {
                (name == "length").then_some(MemberKind::Length)
            }
            Con::Named(TypeHead::Adt(id)) => self.declared.get(&(id, name)).copied(),
            _ => None,
        }
    }
}

fn only_method(path: Vec<TypeId>, meant: Candidates) -> Result<Member, NoMember> {
    match meant[..] {
        [method] => Ok(Member { path, kind: MemberKind::Method(method) }),
        _ => Err(NoMember::Ambiguous(meant)),
    }
}

/// `e^` of a pointer such as `own(T)`, a box with one owner and one field, is that field.
pub fn sole_field(program: &Program, types: &Types, ty: TypeId) -> Option<(AdtId, Symbol)> {
    let (id, _) = types.as_adt(ty).filter(|_| types.owns_its_box(ty) && types.pointee(ty).is_some())?;
    let adt = &program.adts[id];
    match &adt.variants.first().filter(|_| adt.kind == AdtKind::Struct)?.fields[..] {
        [field] if field.info.role == FieldRole::Data => Some((id, field.info.name)),
        _ => None,
    }
}

impl Inferrer<'_> {
    pub(super) fn find_member(&self, base: TypeId, name: Name) -> Result<Member, NoMember> {
        self.members.find(self.program, self.types, base, name)
    }

    /// Which of a member's `path` is the method's first argument.
    pub fn receiver_index(&self, member: &Member, parameter: TypeId) -> usize {
        let wanted = self.types.argument_of(Con::ByRef, parameter).unwrap_or(parameter);
        let fits = |&ty: &TypeId| self.types.core_con(ty) == self.types.core_con(wanted);
        member.path.iter().rposition(fits).unwrap_or(member.path.len() - 1)
    }

    /// Whether a value of this type may be the argument of a method's first parameter.
    pub(super) fn can_receive(&self, receiver: TypeId, parameter: TypeId) -> bool {
        match self.types.core_con(self.types.argument_of(Con::ByRef, parameter).unwrap_or(parameter)) {
            None | Some(Con::Error) => true,
            Some(Con::ArrayRef) => self.types.element(receiver).is_some(),
            wanted => wanted == self.types.core_con(receiver),
        }
    }

    /// If a method borrows its receiver or the elements of that, their type, and the type at which it borrows them.
    pub(super) fn lent_part(&self, receiver: TypeId, parameter: TypeId) -> Option<(TypeId, TypeId)> {
        match self.types.core_view(parameter)? {
            (Con::ByRef, target) => Some((receiver, target[0])),
            (Con::ArrayRef, target) => Some((self.types.element(receiver)?, target[0])),
            _ => None,
        }
    }

    pub(super) fn sole_field(&self, reference: ExprId) -> Option<(AdtId, Symbol)> {
        sole_field(self.program, self.types, self.tables[reference])
    }

    pub(super) fn start_operation(&mut self, id: ExprId, base: ExprId) -> TypeId {
        let ty = self.infer(base);
        match self.expr(id).kind {
            ExprKind::Index { index, .. } => self.check_count_operand(index, "an index"),
            ExprKind::Slice { start, end, .. } => start
                .into_iter()
                .chain(end)
                .for_each(|bound| self.check_count_operand(bound, "a bound of a slice")),
            _ => {}
        }
        if self.types.unknown(ty).is_some() {
            self.solve();
        }
        if self
            .operation_blocker(id, base)
            .is_none_or(|blocker| self.default_scalar(blocker) && self.types.con(blocker).is_some())
        {
            return self.finish_operation(id, false);
        }
        if let ExprKind::MethodCall { arguments, .. } = &self.expr(id).kind {
            self.guess_reading(base);
            self.method_arguments(base, arguments).iter().for_each(|&argument| _ = self.infer(argument));
        }
        self.tables[id] = self.fresh();
        self.require(GoalKind::Operation { expr: id, base }, self.expr(id).span);
        self.tables[id]
    }

    /// The variable that must be known before the operation means anything.
    pub(super) fn operation_blocker(&mut self, id: ExprId, base: ExprId) -> Option<TypeId> {
        let ty = self.tables[base];
        match self.expr(id).kind {
            ExprKind::Member { ref name, .. } | ExprKind::MethodCall { ref name, .. } => {
                match self.find_member(ty, **name) {
                    Err(NoMember::Waiting(variable)) => Some(variable),
                    _ => None,
                }
            }
            ExprKind::Deref(_) => self.types.unknown(ty),
            ExprKind::Propagate(_) => self.types.unknown(ty).filter(|_| !self.is_number(ty)),
            _ => self.types.path_to_elements(ty).last().and_then(|&owner| self.types.unknown(owner)),
        }
    }

    /// The types that a waiting operation will constrain.
    pub(super) fn operand_types(&self, id: ExprId) -> Vec<TypeId> {
        let arguments = if let ExprKind::MethodCall { receiver, arguments, .. } = &self.expr(id).kind {
            self.method_arguments(*receiver, arguments)
        } else {
            &[]
        };
        arguments.iter().chain([&id]).map(|&expr| self.tables[expr]).collect()
    }

    pub(super) fn finish_operation(&mut self, id: ExprId, waited: bool) -> TypeId {
        let span = self.expr(id).span;
        match self.expr(id).kind {
            ExprKind::Member { base, ref name } => self.infer_member(Some(base), self.tables[base], **name).0,
            ExprKind::MethodCall { receiver, ref name, ref arguments } => {
                self.project_receiver(receiver, **name);
                let (ty, method) = self.infer_member(Some(receiver), self.tables[receiver], **name);
                self.tables.set_inner_type(id, ty);
                // A field may be a borrow of a function.
                let ty = self.types.argument_of(Con::ByRef, ty).unwrap_or(ty);
                if !waited && !self.choose_reading(receiver, arguments, ty) {
                    return self.apply_function(span, method, Types::ERROR, arguments, waited);
                }
                self.apply_function(span, method, ty, self.method_arguments(receiver, arguments), waited)
            }
            ExprKind::Propagate(_) => self.propagated_payload(id),
            ExprKind::Index { base, .. } => self.element_of(base, "indexed"),
            ExprKind::Slice { base, .. } => {
                let own = self.element_of(base, "sliced");
                let element = self.types.maybe(own, self.level);
                self.defer_loan(Loan::elements(base, element));
                self.types.apply(Con::ArrayRef, &[element])
            }
            ExprKind::Deref(base) if self.sole_field(base).is_some() => {
                let symbol = self.sole_field(base).map_or_else(Symbol::default, |(_, name)| name);
                self.infer_member(Some(base), self.tables[base], Name { symbol, span }).0
            }
            ExprKind::Deref(base) => match self.types.pointee(self.tables[base]) {
                Some(target) => {
                    self.check_safe_to_follow(&[self.tables[base], target], span);
                    target
                }
                None => self.wrong_operand(
                    self.tables[base],
                    span,
                    "dereferenced",
                    "only `boxed`, `ptr` and `mmio` values can",
                ),
            },
            _ => Types::ERROR,
        }
    }

    pub(super) fn infer_variant_field(
        &mut self,
        base: ExprId,
        adt: AdtId,
        fields: &[(usize, usize)],
        span: Span,
    ) -> TypeId {
        let base_type = self.infer(base);
        let Some((_, arguments)) = self.types.as_adt(base_type).filter(|found| found.0 == adt) else {
            return Types::ERROR;
        };
        let mut common = None;
        for &(variant, field) in fields {
            self.check_visible(adt, variant, field, span);
            let ty = self.field_type(adt, &arguments, variant, field);
            let first = *common.get_or_insert(ty);
            let outcome = self.types.unify(ty, first);
            self.check(outcome, span, ty, first);
        }
        common.unwrap_or(Types::ERROR)
    }

    /// One name of the path in `offsetof`.
    pub(super) fn offset_step(&mut self, ty: TypeId, name: Name) -> TypeId {
        match self.find_member(ty, name) {
            Ok(Member { kind: MemberKind::Field(..), .. }) | Err(NoMember::Missing) => {
                self.infer_member(None, ty, name).0
            }
            _ => {
                let message = format!(
                    "`offsetof` needs a field, but `{}` is not known to be one of `{}`",
                    name.symbol,
                    self.describe(ty)
                );
                self.diagnostics.push(Diagnostic::error(codes::NO_MEMBER, name.span, message));
                Types::ERROR
            }
        }
    }

    /// The member's type, and its definition if it is a method. A method's type leaves the receiver out.
    pub(super) fn infer_member(
        &mut self,
        base: Option<ExprId>,
        base_type: TypeId,
        name: Name,
    ) -> (TypeId, Option<DefId>) {
        let member = match self.find_member(base_type, name) {
            Ok(member) => member,
            Err(reason) => {
                self.report_no_member(base_type, name, reason);
                return (Types::ERROR, None);
            }
        };
        let owner = member.owner();
        let arguments = self.types.core_view(owner).map(|view| view.1).unwrap_or_default();
        let ty = match member.kind {
            MemberKind::Method(method) => {
                return (self.bind_method(base, &member, method, name.span), Some(method));
            }
            MemberKind::Length => Types::WORD,
            MemberKind::IsVariant(_) => Types::BOOL,
            MemberKind::Field(adt, index) => {
                self.check_visible(adt, 0, index, name.span);
                let field = self.field_type(adt, &arguments, 0, index);
                let hidden = self.adt_types(adt).hidden.clone();
                if !hidden.is_empty()
                    && self.types.variables(&[field]).iter().any(|variable| hidden.contains(variable))
                {
                    let message = format!(
                        "the type of `{}` mentions a hidden brand, so only a pattern can reach it",
                        name.symbol
                    );
                    self.diagnostics.push(Diagnostic::error(codes::BRAND_ESCAPES, name.span, message));
                    return (Types::ERROR, None);
                }
                self.types.qualified_like(owner, field)
            }
            MemberKind::ObjectMethod(adt, index) => {
                let (declared, mut substitution) =
                    (self.adt_types(adt).methods[index].1, self.adt_substitution(adt, &arguments));
                self.types.instantiate(declared, &mut substitution)
            }
        };
        self.check_safe_to_follow(&member.path, name.span);
        (ty, None)
    }

    fn bind_method(&mut self, base: Option<ExprId>, member: &Member, method: DefId, span: Span) -> TypeId {
        let definition = self.definition(method);
        self.check_safe_to_use(method, span);
        let (ty, _) = self.mention(method, span);
        let Some(function) = self.types.as_function(ty).filter(|function| !function.parameters.is_empty())
        else {
            if !self.types.has_error(&[ty]) {
                let message = format!(
                    "`{}` takes no receiver, so it can only be used by its full name",
                    definition.name
                );
                self.diagnostics.push(Diagnostic::error(codes::NO_MEMBER, span, message));
            }
            return Types::ERROR;
        };
        let parameter = function.parameters[0];
        let derefs = self.receiver_index(member, parameter);
        let receiver = member.path[derefs];
        if !self.can_receive(receiver, parameter) {
            let (name, own) = (definition.name, self.describe(self.types.core(member.path[0])));
            let message = format!(
                "the first parameter of `{name}` is `{}`, so a `{own}` can't be its receiver",
                self.describe(parameter)
            );
            self.diagnostics.push(
                Diagnostic::error(codes::MISMATCH, span, message).help(format!("call it as `{name}(...)`")),
            );
            return Types::ERROR;
        }
        self.check_safe_to_follow(&member.path[..=derefs], span);
        let (lent, target) = self.lent_part(receiver, parameter).unzip();
        match (base, lent.zip(target)) {
            (Some(base), Some((lent, target))) => {
                let is_kept = self.types.shows_borrow(function.result);
                let elements = self.types.core_con(parameter) == Some(Con::ArrayRef);
                self.lend(Loan { is_kept, elements, ..Loan::through(base, derefs, target) }, lent)
            }
            _ => {
                let (found, wanted) =
                    (self.types.plain(lent.unwrap_or(receiver)), target.unwrap_or(parameter));
                let outcome = self.types.copy_into(found, wanted);
                self.check(outcome, span, found, wanted);
            }
        }
        let usage = self.fresh_usage();
        self.types.function(&function.parameters[1..], function.result, usage)
    }

    fn element_of(&mut self, base: ExprId, verb: &str) -> TypeId {
        let path = self.types.path_to_elements(self.tables[base]);
        let owner = path[path.len() - 1];
        self.check_safe_to_follow(&path, self.expr(base).span);
        match self.types.element(owner) {
            Some(_) if self.types.core_con(owner) == Some(Con::Named(TypeHead::Array)) => {
                self.types.part(owner, 0)
            }
            Some(element) => element,
            None if verb == "indexed" && self.lanes_step(owner).is_some() => {
                self.type_of_element(owner).unwrap_or(Types::ERROR)
            }
            None => self.wrong_operand(
                path[0],
                self.expr(base).span,
                verb,
                "only arrays, vectors, strings and `ArrayRef`s can",
            ),
        }
    }

    /// Every type of `path` but the last is dereferenced.
    fn check_safe_to_follow(&mut self, path: &[TypeId], span: Span) {
        if path[..path.len() - 1].iter().any(|&ty| self.types.core_con(ty) == Some(Con::Named(TypeHead::Ptr)))
        {
            self.require_unsafe(span, || "dereferencing a `ptr`".into());
        }
    }

    fn check_visible(&mut self, adt: AdtId, variant: usize, field: usize, span: Span) {
        let adt = &self.program.adts[adt];
        let info = adt.variants[variant].fields[field].info;
        if info.private && info.span.file != span.file {
            let message = format!("the field `{}` of `{}` is private", info.name, adt.name);
            let error = Diagnostic::error(codes::PRIVATE_MEMBER, span, message);
            self.diagnostics.push(error.label(info.span, "only the file that declares it can use it"));
        }
    }

    pub(super) fn wrong_operand(&mut self, ty: TypeId, span: Span, verb: &str, note: &str) -> TypeId {
        if !self.types.has_error(&[ty]) {
            let message = format!("a value of type `{}` can't be {verb}", self.describe(self.types.core(ty)));
            self.diagnostics.push(Diagnostic::error(codes::WRONG_OPERAND, span, message).note(note));
        }
        Types::ERROR
    }

    /// A method that a type would have, if it weren't private to another file.
    fn hidden_method(&self, base: TypeId, name: Symbol) -> Option<DefId> {
        self.types.path_to_elements(base).iter().find_map(|&ty| {
            let own = match self.types.core_con(ty) {
                Some(Con::Named(head)) => Some(MethodOwner::Type(head)),
                _ => None,
            };
            let traits = self.members.of_traits.traits_of(self.types, ty).map(|it| MethodOwner::Trait(it.0));
            own.into_iter()
                .chain(traits)
                .find_map(|owner| Some(self.program.methods.offers(owner, name).first()?.0))
        })
    }

    fn report_no_member(&mut self, base: TypeId, name: Name, reason: NoMember) {
        if self.types.has_error(&[base]) {
            return;
        }
        if let NoMember::Ambiguous(rivals) = reason {
            let error = Diagnostic::error(codes::AMBIGUOUS, name.span, "");
            return self.diagnostics.push(self.program.explain_rival_methods(error, &rivals));
        }
        if let Some(hidden) = self.hidden_method(base, name.symbol).map(|id| self.definition(id)) {
            let error =
                Diagnostic::error(codes::PRIVATE_MEMBER, name.span, format!("`{}` is private", hidden.name));
            return self.diagnostics.push(error.label(hidden.span, "it is defined here"));
        }
        let message =
            format!("`{}` has no field or method `{}`", self.describe(self.types.core(base)), name.symbol);
        let mut error = Diagnostic::error(codes::NO_MEMBER, name.span, message);
        if matches!(name.symbol.as_str(), "len" | "size") && self.types.element(base).is_some() {
            let error = error.help("write `.length`, with no parentheses");
            return self.diagnostics.push(self.suggest_length(error, name.span));
        }
        let mut names = Vec::new();
        for ty in self.types.path_to_elements(base) {
            names.extend(self.types.element(ty).map(|_| "length"));
            let of_traits = self.members.of_traits.names(self.program, self.types, ty, name.span.file);
            names.extend(of_traits.iter().map(|name| name.as_str()));
            let Some(Con::Named(head)) = self.types.core_con(ty) else { continue };
            let methods = self.program.visible_methods(MethodOwner::Type(head), name.span.file);
            names.extend(methods.map(|method| method.0.as_str()));
            let TypeHead::Adt(adt) = head else { continue };
            let adt = &self.program.adts[adt];
            let fields =
                adt.variants.iter().flat_map(|variant| &variant.fields).map(|field| field.info.name.as_str());
            match adt.kind {
                AdtKind::Struct => names.extend(fields),
                _ if fields.clone().any(|field| name.symbol == field) => {
                    error =
                        error.help("only some variants have this field: use `match` or `switch` to reach it")
                }
                _ => names.extend(
                    adt.variants
                        .iter()
                        .map(|it| it.name.as_str())
                        .chain(adt.methods.iter().map(|it| it.0.as_str())),
                ),
            }
            if let Some((_, declared)) = adt.methods.iter().find(|method| method.0 == name.symbol) {
                error = error.label(
                    declared.span,
                    format!("it is declared here, but `def {}.{}` is missing", adt.name, name.symbol),
                );
            }
        }
        names.retain(|&other| name.symbol != other);
        if let Some(near) = closest(&name.symbol, names) {
            error = match self.sources.text(name.span) == name.symbol.as_str() {
                true if near == "length" => {
                    self.suggest_length(error.help("did you mean `length`?"), name.span)
                }
                true => error.did_you_mean(name.span, near),
                false => error.help(format!("did you mean `{near}`?")),
            };
        }
        self.diagnostics.push(error);
    }
}

/// Of two members with one name, the first counts.
pub fn declared_members(program: &Program) -> Members {
    let mut members = FxHashMap::default();
    for (id, adt) in program.adts.iter_enumerated() {
        let mut add = |name: Symbol, kind| _ = members.entry((id, name)).or_insert(kind);
        match adt.kind {
            AdtKind::Struct => {
                let fields =
                    adt.variants.iter().take(1).flat_map(|variant| variant.fields.iter().enumerate());
                for (index, field) in fields.filter(|(_, field)| field.info.role == FieldRole::Data) {
                    add(field.info.name, MemberKind::Field(id, index));
                }
            }
            AdtKind::Object => adt
                .methods
                .iter()
                .enumerate()
                .for_each(|(index, it)| add(it.0, MemberKind::ObjectMethod(id, index))),
            _ => adt
                .variants
                .iter()
                .enumerate()
                .for_each(|(index, it)| add(it.name, MemberKind::IsVariant(index))),
        }
    }
    Members { declared: members, of_traits: TraitMembers::of(program) }
}
