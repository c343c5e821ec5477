//! Lets a keyword be the name of a member, wherever it could be nothing else.
//!
//! ```text
//! unboxed struct Edge is
//!   from : word                     a declaration in the body of a type or a trait
//! def edge = Edge(from = 1)         a named argument, or such a pattern
//! def start = edge.from             straight after a dot
//! where HasField('a, from, 'b)      the constraint that `x.from` gives
//! ```
//!
//! This comes before layout, so such a name opens and closes no block.

use super::token::{Kind, Token};

pub fn allow_keywords(tokens: &mut [Token], text: &str) {
    // The keyword of the type, trait or instance whose body this is, and the indentation of its line.
    let mut owner: Option<(Kind, u32)> = None;
    let mut indentation = 0;
    for index in 0..tokens.len() {
        let token = tokens[index];
        if token.starts_line {
            indentation = token.column;
            let opens_body = matches!(token.kind, Kind::Is | Kind::OpenBrace);
            owner = owner.filter(|&(_, outer)| opens_body || token.column > outer);
        }
        if !token.kind.is_keyword() {
            continue;
        }
        if (index > 0 && names_member(&tokens[index - 1..], owner.map(|(keyword, _)| keyword)))
            || is_field_of_constraint(tokens, index, text)
        {
            tokens[index].kind = Kind::Identifier;
        } else if starts_owner(&tokens[index..]) {
            owner = Some((token.kind, indentation));
        }
    }
}

/// `tokens` starts with the one before the keyword.
fn names_member(tokens: &[Token], owner: Option<Kind>) -> bool {
    use Kind::*;
    let [previous, keyword, rest @ ..] = tokens else { return false };
    if previous.kind == Dot {
        return previous.end == keyword.start;
    }
    let kind_after = |count: usize| rest.get(count).map(|token| token.kind);
    let starts_member = keyword.starts_line
        || matches!(previous.kind, Is | OpenBrace | Semicolon | Private | Attribute | CloseParenthesis);
    match (kind_after(0), owner) {
        _ if matches!(keyword.kind, True | False) => false,
        (Some(Equals), _) if matches!(previous.kind, OpenParenthesis | Comma) => true,
        (Some(Equals), Some(Instance)) | (Some(Colon), Some(Trait)) => starts_member,
        (Some(EqualsEquals), Some(Repr)) => matches!(previous.kind, Where | Comma),
        // `fill : T` and `reserved : T` are padding.
        (Some(Colon), Some(Struct | Union | Repr | Object | Exception)) => {
            starts_member && (!matches!(keyword.kind, Fill | Reserved) || kind_after(1) == Some(Method))
        }
        _ => false,
    }
}

/// Whether the keyword at `index` is the second argument of `HasField`.
fn is_field_of_constraint(tokens: &[Token], index: usize, text: &str) -> bool {
    use Kind::*;
    let ([before @ .., previous], [keyword, next, ..]) = tokens.split_at(index) else { return false };
    if previous.kind != Comma || next.kind != Comma || matches!(keyword.kind, True | False) {
        return false;
    }
    let mut depth = 0;
    let start = before.iter().rposition(|token| {
        depth += i32::from(token.kind.is_closer()) - i32::from(token.kind.closer().is_some());
        depth < 0 || (depth == 0 && token.kind == Comma)
    });
    matches!(start.map(|start| &before[..=start]), Some([.., name, open])
        if open.kind == OpenParenthesis && name.text(text) == "HasField")
}

fn starts_owner(tokens: &[Token]) -> bool {
    use Kind::*;
    // `exception` is a type too, but then no name follows it.
    matches!(tokens, [keyword, name, ..] if name.kind == Identifier && !name.starts_line
        && matches!(keyword.kind, Struct | Union | Repr | Object | Exception | Trait | Instance))
}
