//! Between the plain data of `ide/` and the protocol's types.

use gen_lsp_types::{
    self as protocol, CompletionItemKind, SymbolKind, TextDocumentContentChangeEvent as Change,
};

use super::uris::OpenUris;
use crate::ide::completion::Completion;
use crate::ide::describe::NameKind;
use crate::ide::diagnostics::Problem;
use crate::ide::documents::Edit;
use crate::ide::formatting::Replacement;
use crate::ide::hints::{Hint, HintKind};
use crate::ide::hover::Hover;
use crate::ide::positions::{ColumnUnit, FileRange, TextPosition, TextRange};
use crate::ide::signature_help::CallSignature;
use crate::ide::symbols::{ListedSymbol, SymbolTree};

impl From<protocol::Position> for TextPosition {
    fn from(position: protocol::Position) -> TextPosition {
        TextPosition { line: position.line, column: position.character }
    }
}

impl From<TextPosition> for protocol::Position {
    fn from(position: TextPosition) -> protocol::Position {
        protocol::Position { line: position.line, character: position.column }
    }
}

impl From<protocol::Range> for TextRange {
    fn from(range: protocol::Range) -> TextRange {
        TextRange { start: range.start.into(), end: range.end.into() }
    }
}

impl From<TextRange> for protocol::Range {
    fn from(range: TextRange) -> protocol::Range {
        protocol::Range { start: range.start.into(), end: range.end.into() }
    }
}

pub fn edit(change: Change) -> Edit {
    match change {
        Change::TextDocumentContentChangePartial(part) => {
            Edit { range: Some(part.range.into()), text: part.text }
        }
        Change::TextDocumentContentChangeWholeDocument(whole) => Edit { range: None, text: whole.text },
    }
}

pub fn replacement(Replacement { range, text }: Replacement) -> protocol::TextEdit {
    protocol::TextEdit { range: range.into(), new_text: text }
}

pub fn hover(hover: Hover) -> protocol::Hover {
    protocol::Hover { contents: markdown(hover.markdown).into(), range: Some(hover.range.into()) }
}

pub fn completion(Completion { label, kind, detail, docs }: Completion) -> protocol::CompletionItem {
    let documentation = docs.map(|docs| markdown(docs).into());
    protocol::CompletionItem { label, kind: Some(icons(kind).1), detail, documentation, ..Default::default() }
}

/// Each parameter is a range that counts `unit`, or without one a copy of its text.
pub fn signature(signature: CallSignature, unit: Option<ColumnUnit>) -> protocol::SignatureHelp {
    use protocol::ParameterInformationLabel as Label;
    let CallSignature { label, parameters, active, docs } = signature;
    let units = |end: usize| label[..end].encode_utf16().count() as u32;
    let parameters = parameters.into_iter().map(|bytes| {
        let label = match unit {
            Some(ColumnUnit::Utf8) => Label::Tuple((bytes.start as u32, bytes.end as u32)),
            Some(ColumnUnit::Utf16) => Label::Tuple((units(bytes.start), units(bytes.end))),
            None => Label::String(label[bytes].to_owned()),
        };
        protocol::ParameterInformation { label, documentation: None }
    });
    let (parameters, documentation) = (Some(parameters.collect()), docs.map(|docs| markdown(docs).into()));
    protocol::SignatureHelp {
        signatures: vec![protocol::SignatureInformation {
            label,
            documentation,
            parameters,
            active_parameter: None,
        }],
        active_signature: Some(0),
        active_parameter: Some(protocol::ActiveParameter::Int(active as u32)),
    }
}

pub fn hint(Hint { position, label, kind }: Hint) -> protocol::InlayHint {
    protocol::InlayHint {
        position: position.into(),
        label: label.into(),
        kind: Some(protocol::InlayHintKind::Type),
        padding_left: Some(kind == HintKind::Annotation),
        padding_right: Some(kind == HintKind::Mutability),
        text_edits: None,
        tooltip: None,
        data: None,
    }
}

#[expect(deprecated, reason = "the structure has no default, so its obsolete field must be named")]
pub fn symbol_trees(trees: Vec<SymbolTree>) -> Vec<protocol::DocumentSymbol> {
    let symbol = |tree: SymbolTree| protocol::DocumentSymbol {
        name: tree.name,
        kind: icons(tree.kind).0,
        range: tree.range.into(),
        selection_range: tree.name_range.into(),
        children: Some(symbol_trees(tree.children)),
        detail: None,
        tags: None,
        deprecated: None,
    };
    trees.into_iter().map(symbol).collect()
}

#[expect(deprecated, reason = "the structure has no default, so its obsolete field must be named")]
pub fn listed_symbols(symbols: Vec<ListedSymbol>, uris: &OpenUris) -> Vec<protocol::SymbolInformation> {
    let information = |symbol: ListedSymbol| protocol::SymbolInformation {
        location: uris.location(&symbol.place),
        base_symbol_information: protocol::BaseSymbolInformation {
            name: symbol.name,
            kind: icons(symbol.kind).0,
            container_name: symbol.container,
            tags: None,
        },
        deprecated: None,
    };
    symbols.into_iter().map(information).collect()
}

pub fn diagnostic(problem: Problem, uris: &OpenUris) -> protocol::Diagnostic {
    use protocol::DiagnosticSeverity::{Error, Warning};
    let related = |(place, message): (FileRange, String)| protocol::DiagnosticRelatedInformation {
        location: uris.location(&place),
        message,
    };
    protocol::Diagnostic {
        range: problem.place.range.into(),
        severity: Some(if problem.is_error { Error } else { Warning }),
        code: problem.code.map(Into::into),
        source: Some("bitcc".into()),
        message: problem.message.into(),
        related_information: Some(problem.related.into_iter().map(related).collect()),
        tags: problem.is_needless.then(|| vec![protocol::DiagnosticTag::Unnecessary]),
        ..Default::default()
    }
}

fn markdown(value: String) -> protocol::MarkupContent {
    protocol::MarkupContent { kind: protocol::MarkupKind::Markdown, value }
}

fn icons(kind: NameKind) -> (SymbolKind, CompletionItemKind) {
    match kind {
        NameKind::Module => (SymbolKind::Module, CompletionItemKind::Module),
        NameKind::Function => (SymbolKind::Function, CompletionItemKind::Function),
        NameKind::Method => (SymbolKind::Method, CompletionItemKind::Method),
        NameKind::Variable => (SymbolKind::Variable, CompletionItemKind::Variable),
        NameKind::Struct => (SymbolKind::Struct, CompletionItemKind::Struct),
        NameKind::Union => (SymbolKind::Enum, CompletionItemKind::Enum),
        NameKind::Variant => (SymbolKind::EnumMember, CompletionItemKind::EnumMember),
        NameKind::Field => (SymbolKind::Field, CompletionItemKind::Field),
        NameKind::Trait => (SymbolKind::Interface, CompletionItemKind::Interface),
        NameKind::Type => (SymbolKind::Class, CompletionItemKind::Class),
        NameKind::Instance => (SymbolKind::Object, CompletionItemKind::Class),
        NameKind::Keyword => (SymbolKind::Key, CompletionItemKind::Keyword),
    }
}
