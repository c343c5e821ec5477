//! The numbers that types and attributes take. Nothing is computed here.
//!
//! ```text
//! def SLOTS = 16
//! @size(2 * SLOTS) unboxed struct Table is
//!   used : uint8[SLOTS]
//! ```
//!
//! `SLOTS` names a literal, so the array's length is 16 at once. `2 * SLOTS` becomes the body of a hidden function, and
//! a `hir::ConstantExpression` records that its value is `Table`'s size. The driver has that evaluated, and `slots` stores it.

use super::body::{literal_of, path_of};
use super::load::ModuleId;
use super::scope::Value;
use super::{Resolver, attributes, slots};
use crate::base::source::{Span, Symbol};
use crate::hir::{
    self, ConstantId, DefId, FieldSlot, IntType, NumberSlot, Role, TypeHead, TypeKind, TypeSlot,
};
use crate::syntax::ast::{self, ExprKind, ItemKind};

/// What waits until every type and value is known.
#[derive(Default)]
pub struct PendingNumbers {
    literals: Vec<(NumberSlot, i128, Span)>,
    expressions: Vec<PendingExpression>,
}

struct PendingExpression {
    constant: ConstantId,
    module: ModuleId,
    written: ast::Expr,
    /// The locals in scope where it is written. It can't use them, but they hide top-level names from it.
    locals: Vec<Symbol>,
}

enum WrittenNumber {
    Literal(i128),
    Computed(ConstantId),
    /// Its mistake has been reported.
    Broken,
}

/// Messages quote a constant, up to this many characters.
const LONGEST_QUOTE: usize = 40;

impl Resolver<'_> {
    pub(super) fn length_from(&mut self, written: &ast::Expr) -> TypeKind {
        match self.read_number(written, NumberSlot::Length) {
            WrittenNumber::Literal(value) => self.literal_length(value, written.span),
            WrittenNumber::Computed(constant) => TypeKind::ComputedLength(constant),
            WrittenNumber::Broken => TypeKind::Error,
        }
    }

    fn literal_length(&mut self, value: i128, span: Span) -> TypeKind {
        slots::count(value, span).map(TypeKind::Length).unwrap_or_else(|error| {
            self.report(*error);
            TypeKind::Error
        })
    }

    /// Arranges for an expression's value to be stored in `slot`.
    pub(super) fn number_for(&mut self, slot: NumberSlot, written: &ast::Expr) {
        match (self.read_number(written, slot), slot) {
            (WrittenNumber::Literal(value), _) => self.numbers.literals.push((slot, value, written.span)),
            (WrittenNumber::Computed(constant), NumberSlot::OfType(adt, _)) => {
                self.program.adts[adt].constants.push(constant)
            }
            (WrittenNumber::Computed(_) | WrittenNumber::Broken, _) => {}
        }
    }

    pub(super) fn resolve_numbers(&mut self) {
        // An expression may mention a type that has another.
        while !self.numbers.expressions.is_empty() {
            for pending in std::mem::take(&mut self.numbers.expressions) {
                let body = self
                    .within(pending.module, |this| this.constant_function(&pending.written, &pending.locals));
                let (slot, definition) = {
                    let constant = &self.program.constants[pending.constant];
                    (constant.slot, constant.definition)
                };
                self.program.definitions[definition].body = hir::Body::Expr(body);
                self.program.constants[pending.constant].default_type = self.default_type(slot);
            }
        }
        let word_size = self.machine.word_size();
        for (slot, value, span) in std::mem::take(&mut self.numbers.literals) {
            let stored = slots::store(&mut self.program, slot, value, span, word_size);
            self.diagnostics.extend(stored.err().map(|error| *error));
        }
        for adt in self.program.adts.iter().filter(|adt| adt.constants.is_empty()) {
            self.diagnostics.extend(slots::check_fixed_values(adt, word_size));
        }
    }

    /// A signed type shows a negative size for what it is. Only a tag or a field of 64 bits or more needs more room.
    fn default_type(&self, slot: NumberSlot) -> IntType {
        let NumberSlot::OfType(adt, slot) = slot else { return IntType::Int64 };
        let adt = &self.program.adts[adt];
        let declared = match slot {
            TypeSlot::Tag { .. } => adt.attributes.tag,
            TypeSlot::Field { variant, field, part: FieldSlot::Reserved } => {
                adt.variants.get(variant).and_then(|variant| slots::integer_type(&variant.fields[field].ty))
            }
            _ => None,
        };
        declared
            .filter(|int| matches!(int, IntType::Uint64 | IntType::Word) || int.is_128_bit())
            .unwrap_or(IntType::Int64)
    }

    fn read_number(&mut self, written: &ast::Expr, slot: NumberSlot) -> WrittenNumber {
        let named = match path_of(written).as_deref() {
            Some([first, ..]) if self.context.body.has_local(first.symbol) => None,
            Some(name @ [_]) => Some(self.value_path(name)),
            Some(path) => self.qualified_value(path),
            None => None,
        };
        let literal = match (named, &written.kind) {
            (Some(Value::Error), _) | (_, ExprKind::Error) => return WrittenNumber::Broken,
            (Some(Value::Definition(id)), _) => self.named_literal(id),
            _ => integer_literal(written),
        };
        literal
            .map_or_else(|| WrittenNumber::Computed(self.new_constant(written, slot)), WrittenNumber::Literal)
    }

    /// The value of `def name = 16`, or of `def name : word = 16`.
    fn named_literal(&mut self, id: DefId) -> Option<i128> {
        let sources = self.values.get(&id).filter(|sources| sources.declarations.is_empty())?;
        let site = sources.definition.filter(|site| !attributes::has(site.item, "section"))?;
        let ItemKind::Value(ast::ValueDefinition { head: ast::ValueHead::Name(_), annotation, body, .. }) =
            &site.item.kind
        else {
            return None;
        };
        let value = integer_literal(body)?;
        let is_integer = match annotation.as_ref().map(|ty| &ty.kind) {
            None => true,
            Some(ast::TypeKind::Named { path, arguments }) if arguments.is_empty() => {
                self.within(site.module, |this| {
                    let item = this.type_path(&path.segments, "type");
                    matches!(this.head_of(item), Some(TypeHead::Int(_)))
                })
            }
            Some(_) => false,
        };
        is_integer.then_some(value)
    }

    fn new_constant(&mut self, written: &ast::Expr, slot: NumberSlot) -> ConstantId {
        let span = written.span;
        let mut quote = self.sources.text(span).split_whitespace().collect::<Vec<_>>().join(" ");
        if let Some((cut, _)) = quote.char_indices().nth(LONGEST_QUOTE) {
            quote.replace_range(cut.., "...");
        }
        let definition = self.new_definition(quote.into(), span, Role::Constant);
        self.program.definitions[definition].private = true;
        let constant = self.program.constants.push(hir::ConstantExpression {
            definition,
            span,
            slot,
            default_type: IntType::Int64,
            value: None,
        });
        let (module, locals) =
            (self.context.module, self.context.body.visible_names().map(Symbol::from).collect());
        self.numbers.expressions.push(PendingExpression {
            constant,
            module,
            written: written.clone(),
            locals,
        });
        constant
    }
}

fn integer_literal(written: &ast::Expr) -> Option<i128> {
    let (&ast::Literal::Integer(magnitude), is_negative) = literal_of(written)? else { return None };
    i128::try_from(magnitude).ok().map(|value| if is_negative { -value } else { value })
}

/// The expression that a type argument is, if it could be a number. The parser can't tell a constant's name from a type's.
pub fn as_expression(written: &ast::Type) -> Option<ast::Expr> {
    let kind = match &written.kind {
        ast::TypeKind::Integer(value) => ExprKind::Literal(ast::Literal::Integer(*value)),
        ast::TypeKind::Computed(expr) => return Some((**expr).clone()),
        ast::TypeKind::Named { path, arguments } if arguments.is_empty() => {
            let (&first, rest) = path.segments.split_first()?;
            let start = ast::Expr { kind: ExprKind::Name(first), span: first.span };
            return Some(rest.iter().fold(start, |base, &name| ast::Expr {
                span: base.span.to(name.span),
                kind: ExprKind::Field { base: Box::new(base), name },
            }));
        }
        ast::TypeKind::Error => ExprKind::Error,
        _ => return None,
    };
    Some(ast::Expr { kind, span: written.span })
}
