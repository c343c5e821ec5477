//! The first exchange, in which the editor and the server each say what they can do.

use gen_lsp_types::{
    CompletionOptions, InitializeResult, PositionEncodingKind, ServerCapabilities, ServerInfo,
    TextDocumentSyncKind, TextDocumentSyncOptions, Uri, WorkspaceFoldersServerCapabilities, WorkspaceOptions,
};
use serde_json::Value;

use super::{Server, parse, transport, uris};
use crate::ide::positions::ColumnUnit;

impl Server {
    /// A part that can't be read counts as absent.
    pub(super) fn initialize(&mut self, params: &Value) -> InitializeResult {
        let mut folders = uris::folders(&params["workspaceFolders"]);
        folders.extend(parse::<Uri>(&params["rootUri"]).ok().as_ref().map(uris::path_of));
        self.workspace.change_folders(folders, &[]);

        let client = &params["capabilities"];
        self.nests_symbols =
            client["textDocument"]["documentSymbol"]["hierarchicalDocumentSymbolSupport"] == true;
        self.watches_files = client["workspace"]["didChangeWatchedFiles"]["dynamicRegistration"] == true;
        let offered: Vec<PositionEncodingKind> =
            parse(&client["general"]["positionEncodings"]).unwrap_or_default();
        // Every client takes UTF-16.
        let (unit, encoding) = match offered.contains(&PositionEncodingKind::UTF8) {
            true => (ColumnUnit::Utf8, PositionEncodingKind::UTF8),
            false => (ColumnUnit::Utf16, PositionEncodingKind::UTF16),
        };
        self.workspace.column_unit = unit;

        if let Err(refusal) = self.configure(&params["initializationOptions"]) {
            transport::warn(&refusal.message);
        }
        let server_info =
            ServerInfo { name: "bitcc".into(), version: Some(env!("CARGO_PKG_VERSION").into()) };
        InitializeResult { capabilities: capabilities(encoding), server_info: Some(server_info) }
    }
}

fn capabilities(encoding: PositionEncodingKind) -> ServerCapabilities {
    let synchronisation = TextDocumentSyncOptions {
        open_close: Some(true),
        change: Some(TextDocumentSyncKind::Full),
        save: Some(true.into()),
        ..Default::default()
    };
    let completion =
        CompletionOptions { trigger_characters: Some(vec![".".into(), "@".into()]), ..Default::default() };
    let folders =
        WorkspaceFoldersServerCapabilities { supported: Some(true), change_notifications: Some(true.into()) };
    ServerCapabilities {
        position_encoding: Some(encoding),
        text_document_sync: Some(synchronisation.into()),
        completion_provider: Some(completion),
        definition_provider: Some(true.into()),
        document_formatting_provider: Some(true.into()),
        document_highlight_provider: Some(true.into()),
        document_symbol_provider: Some(true.into()),
        hover_provider: Some(true.into()),
        inlay_hint_provider: Some(true.into()),
        references_provider: Some(true.into()),
        workspace_symbol_provider: Some(true.into()),
        workspace: Some(WorkspaceOptions { workspace_folders: Some(folders), ..Default::default() }),
        ..Default::default()
    }
}
