//! The requests whose answers edit files: rename and quick fixes.

use gen_lsp_types::{self as protocol, CodeActionKind};
use indexmap::IndexMap;
use lsp_server::ErrorCode;
use serde_json::Value;

use super::{Answer, Refusal, Server, convert, parse, result};
use crate::ide::positions::FileEdit;
use crate::ide::rename;

impl Server {
    pub(super) fn prepare_rename(&mut self, params: &Value) -> Answer {
        let (path, position) = self.cursor(params)?;
        let (range, placeholder) = rename::prepare(&mut self.workspace, &path, position).map_err(failed)?;
        let name = protocol::PrepareRenamePlaceholder { range: range.into(), placeholder };
        result::<protocol::PrepareRenameRequest>(Some(name.into()))
    }

    pub(super) fn rename(&mut self, params: &Value) -> Answer {
        let ((path, position), name) = (self.cursor(params)?, parse::<String>(&params["newName"])?);
        let edits = rename::rename(&mut self.workspace, &path, position, &name).map_err(failed)?;
        result::<protocol::RenameRequest>(Some(self.workspace_edit(edits)))
    }

    pub(super) fn quick_fixes(&self, params: &Value) -> Answer {
        let (document, range) = (self.document(params)?, parse::<protocol::Range>(&params["range"])?);
        let kinds = params["context"]["only"].as_array();
        if kinds.is_some_and(|kinds| kinds.iter().all(|kind| kind != "quickfix" && kind != "")) {
            return result::<protocol::CodeActionRequest>(Some(Vec::new()));
        }
        let fixes = self.fixes.at(&self.workspace.documents, &document.path, range.into());
        let actions = fixes.into_iter().map(|(problem, fix)| protocol::CodeAction {
            title: fix.title.clone(),
            kind: Some(CodeActionKind::QuickFix),
            diagnostics: Some(vec![convert::diagnostic(problem, &self.uris)]),
            edit: Some(self.workspace_edit(fix.into_edits())),
            ..Default::default()
        });
        result::<protocol::CodeActionRequest>(Some(actions.map(Into::into).collect()))
    }

    /// With the version of each open document, if the editor takes that. It then refuses the edits once the text has changed.
    fn workspace_edit(&self, edits: Vec<FileEdit>) -> protocol::WorkspaceEdit {
        let mut by_file: IndexMap<protocol::Uri, Vec<protocol::TextEdit>> = IndexMap::new();
        for FileEdit { place, text } in edits {
            let has_crlf = self.workspace.documents.get(&place.path).is_some_and(|it| it.has_crlf);
            let new_text = if has_crlf { text.replace('\n', "\r\n") } else { text };
            let edit = protocol::TextEdit { range: place.range.into(), new_text };
            by_file.entry(self.uris.of_path(&place.path)).or_default().push(edit);
        }
        if !self.client.takes_versioned_edits {
            return protocol::WorkspaceEdit {
                changes: Some(by_file.into_iter().collect()),
                ..Default::default()
            };
        }
        let change = |(uri, edits): (protocol::Uri, Vec<protocol::TextEdit>)| {
            let text_document = protocol::OptionalVersionedTextDocumentIdentifier {
                version: self.uris.version(&uri),
                text_document_identifier: protocol::TextDocumentIdentifier { uri },
            };
            protocol::TextDocumentEdit { text_document, edits: edits.into_iter().map(Into::into).collect() }
                .into()
        };
        protocol::WorkspaceEdit {
            document_changes: Some(by_file.into_iter().map(change).collect()),
            ..Default::default()
        }
    }
}

fn failed(message: String) -> Refusal {
    Refusal::new(ErrorCode::RequestFailed, message)
}
