//! Answers each request with the query of `ide/` that it stands for.

use std::path::PathBuf;

use gen_lsp_types::{self as protocol, LspRequestMethod as Method};
use lsp_server::ErrorCode;
use serde_json::Value;

use super::{Answer, Refusal, Server, convert, legend, parse, result, uris};
use crate::ide::documents::Document;
use crate::ide::positions::{TextPosition, TextRange};
use crate::ide::{
    completion, formatting, hints, hover, navigation, semantic_tokens, signature_help, symbols,
};

impl Server {
    pub(super) fn query(&mut self, method: Method, params: &Value) -> Answer {
        self.workspace.notice_changes_on_disk();
        let document = parse(&params["textDocument"]["uri"]).ok().map(|uri| uris::path_of(&uri));
        if document.and_then(|path| self.workspace.documents.get(&path)).is_some_and(Document::is_settings) {
            return Ok(Value::Null);
        }
        match method {
            Method::TextDocumentCodeAction => self.quick_fixes(params),
            Method::TextDocumentCompletion => self.complete(params),
            Method::TextDocumentDefinition => self.definition(params),
            Method::TextDocumentDocumentHighlight => self.highlights(params),
            Method::TextDocumentDocumentSymbol => self.document_symbols(params),
            Method::TextDocumentFormatting => self.format(params),
            Method::TextDocumentHover => self.hover(params),
            Method::TextDocumentInlayHint => self.hints(params),
            Method::TextDocumentPrepareRename => self.prepare_rename(params),
            Method::TextDocumentReferences => self.references(params),
            Method::TextDocumentRename => self.rename(params),
            Method::TextDocumentSemanticTokensFull => self.semantic_tokens(params),
            Method::TextDocumentSignatureHelp => self.signature_help(params),
            Method::WorkspaceSymbol => self.workspace_symbols(params),
            _ => Err(Refusal::new(ErrorCode::MethodNotFound, format!("unknown method `{method}`"))),
        }
    }

    fn complete(&mut self, params: &Value) -> Answer {
        let (path, position) = self.cursor(params)?;
        let follows_typed_dot = params["context"]["triggerCharacter"] == ".";
        let offers = completion::complete(&mut self.workspace, &path, position, follows_typed_dot);
        let items: Vec<_> = offers.into_iter().map(convert::completion).collect();
        result::<protocol::CompletionRequest>(Some(items.into()))
    }

    fn definition(&mut self, params: &Value) -> Answer {
        let (path, position) = self.cursor(params)?;
        let place = navigation::definition(&mut self.workspace, &path, position);
        let locations =
            place.map(|place| protocol::Definition::LocationList(vec![self.uris.location(&place)]));
        result::<protocol::DefinitionRequest>(locations.map(Into::into))
    }

    fn highlights(&mut self, params: &Value) -> Answer {
        let (path, position) = self.cursor(params)?;
        let ranges = navigation::highlights(&mut self.workspace, &path, position);
        let highlight = |range: TextRange| protocol::DocumentHighlight { range: range.into(), kind: None };
        result::<protocol::DocumentHighlightRequest>(
            ranges.map(|all| all.into_iter().map(highlight).collect()),
        )
    }

    fn document_symbols(&self, params: &Value) -> Answer {
        let (document, unit) = (self.document(params)?, self.workspace.column_unit);
        let response = if self.client.nests_symbols {
            convert::symbol_trees(symbols::nested_in_document(document, unit)).into()
        } else {
            convert::listed_symbols(symbols::listed_in_document(document, unit), &self.uris).into()
        };
        result::<protocol::DocumentSymbolRequest>(Some(response))
    }

    fn format(&self, params: &Value) -> Answer {
        let replacements = formatting::format(self.document(params)?, self.workspace.column_unit)
            .map_err(|message| Refusal::new(ErrorCode::RequestFailed, message))?;
        let edits = replacements.map(|all| all.into_iter().map(convert::replacement).collect());
        result::<protocol::DocumentFormattingRequest>(edits)
    }

    fn hover(&mut self, params: &Value) -> Answer {
        let (path, position) = self.cursor(params)?;
        result::<protocol::HoverRequest>(
            hover::hover(&mut self.workspace, &path, position).map(convert::hover),
        )
    }

    fn hints(&mut self, params: &Value) -> Answer {
        let path = self.document(params)?.path.clone();
        let range: Option<protocol::Range> = parse(&params["range"])?;
        let hints = hints::hints(&mut self.workspace, &path, range.map(Into::into));
        result::<protocol::InlayHintRequest>(hints.map(|all| all.into_iter().map(convert::hint).collect()))
    }

    fn references(&mut self, params: &Value) -> Answer {
        let (path, position) = self.cursor(params)?;
        let with_declarations = params["context"]["includeDeclaration"] != false;
        let places = navigation::references(&mut self.workspace, &path, position, with_declarations);
        let locations = places.iter().map(|place| self.uris.location(place));
        result::<protocol::ReferencesRequest>(Some(locations.collect()))
    }

    fn semantic_tokens(&mut self, params: &Value) -> Answer {
        let path = self.document(params)?.path.clone();
        let tokens = semantic_tokens::of_document(&mut self.workspace, &path);
        result::<protocol::SemanticTokensRequest>(tokens.map(legend::encode))
    }

    fn signature_help(&mut self, params: &Value) -> Answer {
        let (path, position) = self.cursor(params)?;
        let signature = signature_help::at(&mut self.workspace, &path, position);
        let unit = self.client.takes_parameter_ranges.then_some(self.workspace.column_unit);
        result::<protocol::SignatureHelpRequest>(signature.map(|it| convert::signature(it, unit)))
    }

    fn workspace_symbols(&mut self, params: &Value) -> Answer {
        let protocol::WorkspaceSymbolParams { query, .. } = parse(params)?;
        let found = symbols::search_workspace(&mut self.workspace, &query);
        result::<protocol::WorkspaceSymbolRequest>(Some(convert::listed_symbols(found, &self.uris).into()))
    }

    pub(super) fn document(&self, params: &Value) -> Answer<&Document> {
        let protocol::TextDocumentIdentifier { uri } = parse(&params["textDocument"])?;
        self.workspace.documents.get(&uris::path_of(&uri)).ok_or_else(|| Refusal::not_open(&uri))
    }

    pub(super) fn cursor(&self, params: &Value) -> Answer<(PathBuf, TextPosition)> {
        let position: protocol::Position = parse(&params["position"])?;
        Ok((self.document(params)?.path.clone(), position.into()))
    }
}
