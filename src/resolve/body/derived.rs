//! The methods of derived instances, as one would write them.
//!
//! ```text
//! unboxed union Shape is        _<_ = lambda (a, b)
//!   Dot                           def (i, j) = (the place of a's variant, that of b's)
//!   Box is                        unless i == j do return i < j
//!     width : int32               match a
//!     height : int32              case Box(w, h) in
//!                                   match b
//!                                   case Box(x, y) in { unless w == x do return w < x; h < y }
//!                                   otherwise false
//!                                 otherwise false
//! ```
//!
//! Each node has an empty span, at its field or else at the trait's name. So a debugger shows the field's line, and an
//! editor finds none of them under the cursor.

use super::let_statement;
use crate::base::source::Span;
use crate::hir::{
    self, AdtId, AdtKind, Arm, ExprId, ExprKind, FieldInfo, IntType, LangItem, Literal, LocalId, PatternId,
    PatternKind, Statement, Type, TypeHead, TypeKind, Usage,
};
use crate::resolve::Resolver;
use crate::resolve::derive::data_fields;

/// Makes one method.
struct Deriver<'r, 'a> {
    resolver: &'r mut Resolver<'a>,
    adt: AdtId,
    /// For the nodes that belong to no field.
    span: Span,
    /// A pattern that took a value apart would skip its finaliser.
    is_finalised: bool,
    /// A field may be a resource, which only a pattern can move out.
    may_move: bool,
}

/// A field of an operand.
#[derive(Clone, Copy)]
struct Part {
    field: FieldInfo,
    local: LocalId,
    /// The local is the whole struct, and not the field.
    is_member: bool,
}

impl Resolver<'_> {
    pub(in crate::resolve) fn derived_method(
        &mut self,
        adt: AdtId,
        method: LangItem,
        is_finalised: bool,
        name: Span,
    ) -> ExprId {
        let declared = &self.program.adts[adt];
        let fields = declared.variants.iter().flat_map(|it| &it.fields).map(|it| it.info.span);
        let whole = fields.filter(|it| it.file == name.file).fold(name, Span::to);
        let is_shared = declared.boxed && declared.usage == Usage::UNRESTRICTED;
        let may_move = !is_finalised && !is_shared && self.may_hold_resource(adt);
        let lambda = self.lambda(|resolver| {
            let mut deriver = Deriver { resolver, adt, span: start_of(name), is_finalised, may_move };
            let count = if method == LangItem::Hash { 1 } else { 2 };
            let (locals, parameters): (Vec<_>, Vec<_>) =
                (0..count).map(|_| deriver.resolver.hidden_local(deriver.span)).unzip();
            let body = match method {
                LangItem::Show => deriver.show(locals[0], locals[1]),
                LangItem::Hash => deriver.hash(locals[0]),
                _ => deriver.compare(method, locals[0], locals[1]),
            };
            (parameters, None, body)
        });
        self.add(lambda, whole)
    }
}

impl Deriver<'_, '_> {
    fn show(&mut self, value: LocalId, out: LocalId) -> ExprId {
        let declared = &self.resolver.program.adts[self.adt];
        let (is_packed, is_settled) = (declared.attributes.packed, declared.constants.is_empty());
        // A field that may be misaligned can't be borrowed in place.
        let is_borrowed = |field: FieldInfo| !is_packed && is_settled && field.offset.is_none();
        if self.is_plain_struct() && self.fields(0).iter().all(|&(_, field)| is_borrowed(field)) {
            return self.show_parts(0, &self.members(value), out);
        }
        let arms = self.variants().map(|variant| {
            let (pattern, parts) = self.pattern(variant, is_borrowed);
            arm(pattern, self.show_parts(variant, &parts, out))
        });
        let arms = arms.collect();
        self.matching(value, arms, Literal::Unit)
    }

    fn show_parts(&mut self, variant: usize, parts: &[Part], out: LocalId) -> ExprId {
        let mut text = self.resolver.program.adts[self.adt].variants[variant].name.to_string();
        let mut statements = Vec::new();
        for (index, &part) in parts.iter().enumerate() {
            let span = start_of(part.field.span);
            text += &format!("{}{} = ", if index == 0 { "(" } else { ", " }, part.field.name);
            statements.push(self.put_text(out, &std::mem::take(&mut text), span));
            let arguments = vec![self.read(part), self.resolver.use_local(out, span)];
            statements.push(Statement::Expr(self.resolver.library_call(LangItem::Show, arguments, span)));
        }
        statements.push(self.put_text(out, if parts.is_empty() { &text } else { ")" }, self.span));
        self.block(statements, None)
    }

    fn hash(&mut self, value: LocalId) -> ExprId {
        let mut statements = Vec::new();
        let result = if self.has_members() {
            let parts = self.members(value);
            self.hash_of(None, &parts)
        } else {
            let value = self.subject(value, &mut statements);
            let has_choice = self.variants().len() > 1;
            let arms = self.variants().map(|variant| {
                let (pattern, parts) = self.pattern(variant, |_| false);
                arm(pattern, self.hash_of(has_choice.then_some(variant), &parts))
            });
            let arms = arms.collect();
            self.matching(value, arms, Literal::int(0))
        };
        self.block(statements, Some(result))
    }

    fn hash_of(&mut self, variant: Option<usize>, parts: &[Part]) -> ExprId {
        let mut statements = Vec::new();
        let mut state = variant.map(|variant| self.number(variant, IntType::Uint64));
        for &part in parts {
            let (span, value) = (start_of(part.field.span), self.read(part));
            let mut next = self.resolver.library_call(LangItem::Hash, vec![value], span);
            if let Some(state) = state {
                next = self.resolver.library_call(LangItem::CombineHashes, vec![state, next], span);
            }
            let local = self.resolver.bind_hidden(next, &mut statements);
            state = Some(self.resolver.use_local(local, span));
        }
        let result = state.unwrap_or_else(|| self.number(0, IntType::Uint64));
        self.block(statements, Some(result))
    }

    /// `==`, `<` or `<=`.
    fn compare(&mut self, operator: LangItem, a: LocalId, b: LocalId) -> ExprId {
        if self.has_members() {
            let (left, right) = (self.members(a), self.members(b));
            return self.compare_parts(operator, &left, &right);
        }
        let mut statements = Vec::new();
        let mut variants = Vec::from_iter(self.variants());
        let mut otherwise = Literal::Bool(variants.is_empty() && operator != LangItem::Less);
        if operator != LangItem::Equal && variants.len() > 1 {
            let places = [a, b].map(|operand| self.place_of_variant(operand, &mut statements));
            let span = self.span;
            let compare = |this: &mut Self, operator| {
                let operands = places.map(|place| this.resolver.use_local(place, span));
                this.resolver.library_call(operator, operands.into(), span)
            };
            let declared = &self.resolver.program.adts[self.adt];
            variants.retain(|&variant| data_fields(&declared.variants[variant]).next().is_some());
            if variants.is_empty() {
                let result = compare(self, operator);
                return self.block(statements, Some(result));
            }
            let (same, result) = (compare(self, LangItem::Equal), compare(self, LangItem::Less));
            statements.push(self.return_unless(same, result));
            otherwise = Literal::Bool(operator == LangItem::LessOrEqual);
        }
        let [a, b] = [a, b].map(|operand| self.subject(operand, &mut statements));
        let arms = variants.into_iter().map(|variant| {
            let [(first, left), (second, right)] = [(); 2].map(|()| self.pattern(variant, |_| false));
            let same = arm(second, self.compare_parts(operator, &left, &right));
            arm(first, self.matching(b, vec![same], otherwise))
        });
        let arms = arms.collect();
        let result = self.matching(a, arms, otherwise);
        self.block(statements, Some(result))
    }

    /// The first fields that differ decide. The last comparison is a tail call, so a list needs no stack.
    fn compare_parts(&mut self, operator: LangItem, left: &[Part], right: &[Part]) -> ExprId {
        let Some(last) = left.len().checked_sub(1) else {
            return self.resolver.literal(Literal::Bool(operator != LangItem::Less), self.span);
        };
        let compare = |this: &mut Self, operator, index: usize| {
            let operands = vec![this.read(left[index]), this.read(right[index])];
            this.resolver.library_call(operator, operands, start_of(left[index].field.span))
        };
        let mut statements = Vec::new();
        for index in 0..last {
            let same = compare(self, LangItem::Equal, index);
            let result = match operator {
                LangItem::Equal => self.resolver.literal(Literal::Bool(false), self.span),
                _ => compare(self, LangItem::Less, index),
            };
            statements.push(self.return_unless(same, result));
        }
        let result = compare(self, operator, last);
        self.block(statements, Some(result))
    }

    /// A local with the number of an operand's variant, in the order of their declaration.
    fn place_of_variant(&mut self, operand: LocalId, statements: &mut Vec<Statement>) -> LocalId {
        let is_resource = self.may_move || self.resolver.program.adts[self.adt].usage.no_copy;
        let operand = if is_resource { self.borrow(operand, statements) } else { operand };
        let arms = self.variants().map(|variant| {
            let pattern = PatternKind::Constructor { adt: self.adt, variant, fields: Vec::new() };
            arm(self.resolver.add_pattern(pattern, self.span), self.number(variant, IntType::Uint32))
        });
        let arms = arms.collect();
        let place = self.matching(operand, arms, Literal::int(0));
        self.resolver.bind_hidden(place, statements)
    }

    fn variants(&self) -> std::ops::Range<usize> {
        0..self.resolver.program.adts[self.adt].variants.len()
    }

    fn fields(&self, variant: usize) -> Vec<(usize, FieldInfo)> {
        let variant = &self.resolver.program.adts[self.adt].variants[variant];
        data_fields(variant).map(|(index, field)| (index, field.info)).collect()
    }

    /// Whether every field can be named as `a.x`.
    fn is_plain_struct(&self) -> bool {
        let declared = &self.resolver.program.adts[self.adt];
        declared.kind == AdtKind::Struct && declared.hidden.is_empty()
    }

    /// Whether the fields are taken by value as `a.x`, each only when it is needed.
    fn has_members(&self) -> bool {
        self.is_plain_struct() && !self.may_move
    }

    fn members(&self, local: LocalId) -> Vec<Part> {
        self.fields(0).into_iter().map(|(_, field)| Part { field, local, is_member: true }).collect()
    }

    fn pattern(&mut self, variant: usize, is_borrowed: impl Fn(FieldInfo) -> bool) -> (PatternId, Vec<Part>) {
        let (mut fields, mut parts) = (Vec::new(), Vec::new());
        for (index, field) in self.fields(variant) {
            let (local, pattern) = self.resolver.hidden_local(start_of(field.span));
            self.resolver.program.locals[local].is_borrowed = is_borrowed(field);
            fields.push((index, pattern));
            parts.push(Part { field, local, is_member: false });
        }
        let pattern = PatternKind::Constructor { adt: self.adt, variant, fields };
        (self.resolver.add_pattern(pattern, self.span), parts)
    }

    fn read(&mut self, Part { field, local, is_member }: Part) -> ExprId {
        let span = start_of(field.span);
        let (base, name) = (self.resolver.use_local(local, span), hir::Name { symbol: field.name, span });
        if is_member {
            self.resolver.add(ExprKind::Member { base, name: Box::new(name) }, span)
        } else {
            base
        }
    }

    /// What to match on, to get at an operand's fields.
    fn subject(&mut self, operand: LocalId, statements: &mut Vec<Statement>) -> LocalId {
        if self.is_finalised { self.borrow(operand, statements) } else { operand }
    }

    fn borrow(&mut self, operand: LocalId, statements: &mut Vec<Statement>) -> LocalId {
        let (local, pattern) = self.resolver.hidden_local(self.span);
        self.resolver.program.locals[local].is_borrowed = true;
        statements.push(let_statement(pattern, self.resolver.use_local(operand, self.span)));
        local
    }

    /// Each arm is for one variant, and any other variant gives `otherwise`.
    fn matching(&mut self, subject: LocalId, mut arms: Vec<Arm>, otherwise: Literal) -> ExprId {
        if arms.is_empty() {
            return self.resolver.literal(otherwise, self.span);
        }
        if arms.len() < self.variants().len() {
            let others = self.resolver.add_pattern(PatternKind::Wildcard, self.span);
            arms.push(arm(others, self.resolver.literal(otherwise, self.span)));
        }
        let scrutinee = self.resolver.use_local(subject, self.span);
        self.resolver.add(ExprKind::Match { scrutinee, arms: arms.into() }, self.span)
    }

    fn return_unless(&mut self, condition: ExprId, result: ExprId) -> Statement {
        let span = self.resolver.span_of(condition);
        let then = self.resolver.literal(Literal::Unit, span);
        let otherwise = Some(self.resolver.add(ExprKind::Return(Some(result)), span));
        Statement::Expr(self.resolver.add(ExprKind::If { condition, then, otherwise }, span))
    }

    fn put_text(&mut self, out: LocalId, text: &str, span: Span) -> Statement {
        let text = self.resolver.literal(Literal::String(text.into()), span);
        let arguments = vec![self.resolver.use_local(out, span), text];
        Statement::Expr(self.resolver.library_call(LangItem::PutText, arguments, span))
    }

    fn number(&mut self, value: usize, int: IntType) -> ExprId {
        let ty = Type { kind: TypeKind::Named(TypeHead::Int(int), Vec::new()), span: self.span };
        let literal = self.resolver.literal(Literal::int(value as i64), self.span);
        self.resolver.add(ExprKind::Annotated(literal, Box::new(ty)), self.span)
    }

    fn block(&mut self, statements: Vec<Statement>, result: Option<ExprId>) -> ExprId {
        self.resolver.add(ExprKind::Block { statements: statements.into(), result }, self.span)
    }
}

fn arm(pattern: PatternId, body: ExprId) -> Arm {
    Arm { binder: None, patterns: vec![pattern], guard: None, comparisons: Default::default(), body }
}

fn start_of(span: Span) -> Span {
    Span { end: span.start, ..span }
}
