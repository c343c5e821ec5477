//! The parts of the protocol's messages that the server reads, and the few that several replies share.

use lsp_server::ErrorCode;
use serde::{Deserialize, Serialize};

pub type Answer<T = serde_json::Value> = Result<T, Refusal>;

pub struct Refusal {
    pub code: ErrorCode,
    pub message: String,
}

impl Refusal {
    pub fn new(code: ErrorCode, message: impl Into<String>) -> Refusal {
        Refusal { code, message: message.into() }
    }
}

/// Both count from 0, and `character` in UTF-16 units.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Position {
    pub line: u32,
    pub character: u32,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Range {
    pub start: Position,
    pub end: Position,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Location {
    pub uri: String,
    pub range: Range,
}

#[derive(Deserialize)]
pub struct DocumentName {
    pub uri: String,
    pub version: Option<i64>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct InDocument {
    pub text_document: DocumentName,
    /// Absent for all of it.
    pub range: Option<Range>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct AtPosition {
    pub text_document: DocumentName,
    pub position: Position,
    #[serde(default)]
    pub context: serde_json::Value,
}

#[derive(Deserialize)]
pub struct Query {
    pub query: String,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Opened {
    pub text_document: OpenedDocument,
}

#[derive(Deserialize)]
pub struct OpenedDocument {
    pub uri: String,
    pub version: Option<i64>,
    pub text: String,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Changed {
    pub text_document: DocumentName,
    pub content_changes: Vec<Change>,
}

#[derive(Deserialize)]
pub struct Change {
    /// Absent for the whole text.
    pub range: Option<Range>,
    pub text: String,
}

/// Chooses a name's icon.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Module,
    Function,
    Method,
    Variable,
    Struct,
    Union,
    Variant,
    Field,
    Trait,
    /// Any other type.
    Type,
    Instance,
    Keyword,
}

impl Kind {
    /// The protocol's `SymbolKind` and `CompletionItemKind`.
    pub fn numbers(self) -> (u8, u8) {
        match self {
            Kind::Module => (2, 9),
            Kind::Function => (12, 3),
            Kind::Method => (6, 2),
            Kind::Variable => (13, 6),
            Kind::Struct => (23, 22),
            Kind::Union => (10, 13),
            Kind::Variant => (22, 20),
            Kind::Field => (8, 5),
            Kind::Trait => (11, 8),
            Kind::Type => (5, 7),
            Kind::Instance => (19, 7),
            Kind::Keyword => (20, 14),
        }
    }
}
