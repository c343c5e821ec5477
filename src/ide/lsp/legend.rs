//! The protocol's names for semantic tokens, and its encoding of them.

use gen_lsp_types as protocol;

use crate::ide::positions::TextPosition;
use crate::ide::semantic_tokens::{SemanticToken, TokenRole, TokenTraits};

const TYPES: [(TokenRole, &str); 18] = [
    (TokenRole::Module, "namespace"),
    (TokenRole::Type, "type"),
    (TokenRole::Struct, "struct"),
    (TokenRole::Union, "enum"),
    (TokenRole::Trait, "interface"),
    (TokenRole::TypeVariable, "typeParameter"),
    (TokenRole::Parameter, "parameter"),
    (TokenRole::Variable, "variable"),
    (TokenRole::Field, "property"),
    (TokenRole::Variant, "enumMember"),
    (TokenRole::Function, "function"),
    (TokenRole::Method, "method"),
    (TokenRole::Attribute, "decorator"),
    (TokenRole::Keyword, "keyword"),
    (TokenRole::Comment, "comment"),
    (TokenRole::String, "string"),
    (TokenRole::Number, "number"),
    (TokenRole::Operator, "operator"),
];

fn modifiers(traits: TokenTraits) -> [(&'static str, bool); 4] {
    [
        ("declaration", traits.is_declaration),
        ("readonly", traits.is_constant),
        ("defaultLibrary", traits.is_of_library),
        ("documentation", traits.is_documentation),
    ]
}

pub fn legend() -> protocol::SemanticTokensLegend {
    protocol::SemanticTokensLegend {
        token_types: TYPES.map(|it| it.1.to_owned()).into(),
        token_modifiers: modifiers(TokenTraits::default()).map(|it| it.0.to_owned()).into(),
    }
}

/// Each token's place is given from that of the one before.
pub fn encode(tokens: Vec<SemanticToken>) -> protocol::SemanticTokens {
    let mut last = TextPosition::default();
    let relative = |SemanticToken { start, length, role, traits }| {
        let previous = std::mem::replace(&mut last, start);
        protocol::SemanticToken {
            delta_line: start.line - previous.line,
            delta_start: start.column - if start.line == previous.line { previous.column } else { 0 },
            length,
            token_type: TYPES.iter().position(|it| it.0 == role).expect("every role has a name") as u32,
            token_modifiers_bitset: modifiers(traits).iter().rfold(0, |bits, it| bits << 1 | u32::from(it.1)),
        }
    };
    protocol::SemanticTokens { result_id: None, data: tokens.into_iter().map(relative).collect() }
}
