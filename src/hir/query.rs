//! Questions about the shape of expressions and patterns that several stages ask.

use super::{
    Arm, Binding, Body, BodyNodes, DefId, Definition, DefinitionAttributes, Expectation, ExprId, ExprKind,
    Literal, LocalId, PatternId, PatternKind, Program, Rebuild, Statement,
};
use crate::base::wide_int::WideInt;

impl Program {
    /// The nodes of the definition whose value has this text. It searches, so it is for wording a message.
    pub fn nodes_at(&self, span: crate::base::source::Span) -> Option<&BodyNodes> {
        let value = self.definitions.iter().find_map(|definition| match definition.body {
            Body::Expr(value) if definition.role != super::Role::Constant => {
                self.exprs[value].span.encloses(span).then_some(value)
            }
            _ => None,
        })?;
        self.bodies.iter().rfind(|nodes| nodes.exprs.contains(&value))
    }

    /// The tests, in the order of their numbers.
    pub fn tests(&self) -> impl Iterator<Item = (DefId, Expectation)> {
        self.definitions
            .iter_enumerated()
            .filter_map(|(id, definition)| Some((id, definition.attributes.test?)))
    }

    /// The lang item that an expression names, such as the callee of an operator.
    pub fn lang_item_of(&self, id: ExprId) -> Option<super::LangItem> {
        match self.exprs[id].kind {
            ExprKind::TraitMethod(of, method) => self.traits[of].methods[method].lang,
            ExprKind::Global(definition) => self.definitions[definition].attributes.lang,
            _ => None,
        }
    }

    /// What an annotation, `unsafe` or a block of one expression encloses.
    pub fn inside(&self, id: ExprId) -> Option<ExprId> {
        match self.exprs[id].kind {
            ExprKind::Annotated(inner, _) | ExprKind::Unsafe(inner) => Some(inner),
            ExprKind::Block { ref statements, result } if statements.is_empty() => result,
            _ => None,
        }
    }

    /// The expression without the wrappers that don't change what it denotes.
    pub fn bare(&self, mut id: ExprId) -> ExprId {
        while let Some(inner) = self.inside(id) {
            id = inner;
        }
        id
    }

    /// The expressions that may give this one its value: the ends of its branches. An annotation is such an end.
    pub fn results(&self, id: ExprId) -> Vec<ExprId> {
        let (mut pending, mut results) = (vec![id], Vec::new());
        while let Some(id) = pending.pop() {
            match &self.exprs[id].kind {
                ExprKind::Unsafe(inner) | ExprKind::Label(_, inner) => pending.push(*inner),
                ExprKind::Block { result, .. } => pending.extend(result),
                ExprKind::If { then, otherwise, .. } => pending.extend(otherwise.iter().chain([then])),
                ExprKind::Match { arms, .. } => pending.extend(arms.iter().rev().map(|arm| arm.body)),
                ExprKind::Try { body, arms } => {
                    pending.extend(arms.iter().rev().map(|arm| arm.body).chain([*body]))
                }
                _ => results.push(id),
            }
        }
        results
    }

    /// The function and the operands of the call of a binary operator, as in an `Update`.
    pub fn binary_call(&self, call: ExprId) -> [ExprId; 3] {
        match &self.exprs[call].kind {
            ExprKind::Call { callee, arguments } => [*callee, arguments[0], arguments[1]],
            _ => unreachable!("an operator is a call"),
        }
    }

    /// The variant that a `Rebuild` constructs, its written fields, and those that come from its source.
    pub fn rebuilt_fields(&self, rebuild: Rebuild) -> (usize, [&[(usize, ExprId)]; 2]) {
        match &self.exprs[rebuild.construct].kind {
            ExprKind::Construct { variant, fields, .. } => {
                (*variant, fields.split_at(rebuild.given as usize).into())
            }
            _ => unreachable!("a `Rebuild` constructs"),
        }
    }

    /// The expression that a path of members, indexes, slices and dereferences starts from.
    pub fn root_expr(&self, mut id: ExprId) -> ExprId {
        loop {
            id = self.bare(id);
            match self.exprs[id].kind {
                ExprKind::Member { base, .. }
                | ExprKind::VariantField { base, .. }
                | ExprKind::Index { base, .. }
                | ExprKind::Slice { base, .. }
                | ExprKind::Deref(base) => id = base,
                _ => return id,
            }
        }
    }

    pub fn root_local(&self, id: ExprId) -> Option<LocalId> {
        match self.exprs[self.root_expr(id)].kind {
            ExprKind::Local(local) => Some(local),
            _ => None,
        }
    }

    /// For each parameter that a definition writes out, its local, unless it is destructured.
    pub fn parameter_locals(&self, definition: DefId) -> Vec<Option<LocalId>> {
        let Body::Expr(body) = self.definitions[definition].body else { return Vec::new() };
        let ExprKind::Lambda(lambda) = &self.exprs[self.bare(body)].kind else { return Vec::new() };
        lambda.parameters.iter().map(|&parameter| self.bound_local(parameter)).collect()
    }

    /// Whether any name of the pattern is a `ByRef name`.
    pub fn borrows(&self, pattern: PatternId) -> bool {
        let mut pending = smallvec::SmallVec::<[PatternId; 8]>::from_slice(&[pattern]);
        while let Some(pattern) = pending.pop() {
            match &self.patterns[pattern].kind {
                PatternKind::Bind(local) if self.locals[*local].is_borrowed => return true,
                PatternKind::Annotated(inner, _) => pending.push(*inner),
                PatternKind::Constructor { fields, .. } => pending.extend(fields.iter().map(|field| field.1)),
                _ => {}
            }
        }
        false
    }

    /// Whether a `match` with these cases borrows its subject, and so doesn't consume it.
    pub fn any_case_borrows(&self, arms: &[Arm]) -> bool {
        arms.iter().flat_map(|arm| &arm.patterns).any(|&pattern| self.borrows(pattern))
    }

    pub fn bound_locals(&self, pattern: PatternId) -> Vec<LocalId> {
        match &self.patterns[pattern].kind {
            PatternKind::Bind(local) => vec![*local],
            PatternKind::Annotated(inner, _) => self.bound_locals(*inner),
            PatternKind::Constructor { fields, .. } => {
                fields.iter().flat_map(|it| self.bound_locals(it.1)).collect()
            }
            _ => Vec::new(),
        }
    }

    /// The local, if the pattern is only a name, maybe annotated.
    pub fn bound_local(&self, pattern: PatternId) -> Option<LocalId> {
        match self.patterns[pattern].kind {
            PatternKind::Bind(local) => Some(local),
            PatternKind::Annotated(inner, _) => self.bound_local(inner),
            _ => None,
        }
    }
}

impl ExprKind {
    /// The `let`s and local functions of a block.
    pub fn bindings(&self) -> impl Iterator<Item = &Binding> {
        let statements = if let ExprKind::Block { statements, .. } = self { &statements[..] } else { &[] };
        statements.iter().flat_map(|statement| match statement {
            Statement::Let(binding) => std::slice::from_ref(binding),
            Statement::Recursive(bindings) => bindings,
            Statement::Expr(_) => &[],
        })
    }

    /// The expressions that a syntactic value is made of. A lambda has none.
    pub fn parts_of_value(&self) -> Vec<ExprId> {
        match *self {
            ExprKind::Construct { ref fields, .. } => fields.iter().map(|field| field.1).collect(),
            ExprKind::Array(ref parts) | ExprKind::Call { arguments: ref parts, .. } => parts.to_vec(),
            ExprKind::Block { result, .. } => {
                self.bindings().map(|binding| binding.value).chain(result).collect()
            }
            ExprKind::If { condition, then, otherwise } => {
                [condition, then].into_iter().chain(otherwise).collect()
            }
            ExprKind::And(left, right) | ExprKind::Or(left, right) => vec![left, right],
            ExprKind::Not(inner) | ExprKind::Deref(inner) | ExprKind::Member { base: inner, .. } => {
                vec![inner]
            }
            _ => Vec::new(),
        }
    }
}

impl Definition {
    /// Its name, after its module's unless that is the root.
    pub fn full_name(&self) -> String {
        if self.module.is_empty() { self.name.to_string() } else { format!("{}.{}", self.module, self.name) }
    }
}

impl DefinitionAttributes {
    /// Whether its author answers for whatever relies on it. All of a `@naked` function is one `unsafe asm`.
    pub fn is_vouched_for(&self) -> bool {
        self.says_unsafe || self.naked
    }
}

impl Literal {
    /// The number of an integer, character or truth value.
    pub fn ordinal(self) -> Option<WideInt> {
        match self {
            Literal::Int(value) => Some(value),
            Literal::Char(character) => Some(WideInt::unsigned(character.into())),
            Literal::Bool(truth) => Some(WideInt::unsigned(truth.into())),
            Literal::Unit | Literal::Float(_) | Literal::String(_) => None,
        }
    }
}

impl Program {
    /// Whether a case of a `catch` needs the exception whole. If not, the names of its pattern own their parts.
    pub fn needs_whole_exception(&self, arm: &super::Arm) -> bool {
        let has_parts = |&pattern: &PatternId| match &self.patterns[pattern].kind {
            PatternKind::Constructor { fields, .. } => !fields.is_empty(),
            kind => !matches!(kind, PatternKind::Wildcard),
        };
        let is_mentioned = |binder| {
            // The bodies are in the order of their ends.
            let nodes = self.bodies.get(self.bodies.partition_point(|nodes| nodes.exprs.end <= arm.body));
            nodes.filter(|nodes| nodes.exprs.contains(&arm.body)).is_none_or(|nodes| {
                let after_guard = arm.guard.map_or(nodes.exprs.start, |guard| guard + 1)..nodes.exprs.end;
                self.exprs[after_guard]
                    .iter()
                    .any(|it| matches!(it.kind, ExprKind::Local(local) if local == binder))
            })
        };
        arm.patterns.iter().any(|&pattern| self.borrows(pattern))
            || arm.binder.is_some_and(|binder| !arm.patterns.iter().any(has_parts) || is_mentioned(binder))
    }
}
