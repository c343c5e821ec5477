//! What a call keeps of a format that it passes to a `Format` parameter.

use super::{Binding, ExprId, ExprKind, Program, Statement};

/// One more way to read the arguments of `x.m(...)`, where only some of the members named `m` take a `Format`.
/// It shares their expressions with the call's own list, and inference chooses between the two.
pub struct FormatReading {
    /// That of the string literal which would be the format.
    pub position: usize,
    /// The arguments up to there, and then the `Format`; or why that string is no format for what follows it.
    pub arguments: Result<Box<[ExprId]>, String>,
    /// A string with no placeholder may as well be meant as a string.
    pub has_placeholders: bool,
}

/// `{ def a : ByRef _ = ...; Format(FormatParts(lambda (out) ...)) }`
pub struct FormatBlock<'p> {
    pub arguments: Vec<&'p Binding>,
    pub parts: ExprId,
    pub lambda: ExprId,
}

impl Program {
    /// The pieces of an expression that makes a `Format` of a string and its arguments.
    pub fn format_block(&self, id: ExprId) -> Option<FormatBlock<'_>> {
        let ExprKind::Block { ref statements, result: Some(result) } = self.exprs[id].kind else {
            return None;
        };
        let only_field = |id: ExprId| match &self.exprs[id].kind {
            ExprKind::Construct { adt, fields, .. } => Some((*adt, fields.first()?.1)),
            _ => None,
        };
        let (_, parts) = only_field(result).filter(|it| Some(it.0) == self.known.format)?;
        let bindings = statements.iter().filter_map(|statement| match statement {
            Statement::Let(binding) => Some(binding),
            _ => None,
        });
        Some(FormatBlock { arguments: bindings.collect(), parts, lambda: only_field(parts)?.1 })
    }
}
