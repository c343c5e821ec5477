//! The first exchange, in which the editor and the server each say what they can do.

use gen_lsp_types::{
    CodeActionKind, CodeActionOptions, CompletionOptions, InitializeResult, PositionEncodingKind,
    RenameOptions, SemanticTokensOptions, ServerCapabilities, ServerInfo, SignatureHelpOptions,
    TextDocumentSyncKind, TextDocumentSyncOptions, Uri, WorkspaceFoldersServerCapabilities, WorkspaceOptions,
};
use serde_json::Value;

use super::{ClientAbilities, Server, legend, parse, transport, uris};
use crate::ide::positions::ColumnUnit;

impl Server {
    /// A part that can't be read counts as absent.
    pub(super) fn initialize(&mut self, params: &Value) -> InitializeResult {
        let mut folders = uris::folders(&params["workspaceFolders"]);
        folders.extend(parse::<Uri>(&params["rootUri"]).ok().as_ref().map(uris::path_of));
        self.workspace.change_folders(folders, &[]);

        let client = &params["capabilities"];
        let documents = &client["textDocument"];
        let parameters = &documents["signatureHelp"]["signatureInformation"]["parameterInformation"];
        self.client = ClientAbilities {
            nests_symbols: documents["documentSymbol"]["hierarchicalDocumentSymbolSupport"] == true,
            watches_files: client["workspace"]["didChangeWatchedFiles"]["dynamicRegistration"] == true,
            takes_versioned_edits: client["workspace"]["workspaceEdit"]["documentChanges"] == true,
            takes_parameter_ranges: parameters["labelOffsetSupport"] == true,
        };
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
    let signatures = SignatureHelpOptions {
        trigger_characters: Some(vec!["(".into(), ",".into()]),
        retrigger_characters: Some(vec![")".into(), "=".into()]),
        ..Default::default()
    };
    let tokens =
        SemanticTokensOptions { legend: legend::legend(), full: Some(true.into()), ..Default::default() };
    let actions =
        CodeActionOptions { code_action_kinds: Some(vec![CodeActionKind::QuickFix]), ..Default::default() };
    ServerCapabilities {
        code_action_provider: Some(actions.into()),
        rename_provider: Some(RenameOptions { prepare_provider: Some(true), ..Default::default() }.into()),
        semantic_tokens_provider: Some(tokens.into()),
        signature_help_provider: Some(signatures),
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
