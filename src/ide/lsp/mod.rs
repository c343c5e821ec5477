//! `bitcc lsp`, the language server. `docs/editors.md` is its manual.
//!
//! Errors come from a thread of their own, which runs the whole of `bitcc check`. Requests never wait for that: they
//! are answered from names and types alone, which are found in text whose unfinished lines have been mended.

mod analysis;
mod completion;
mod describe;
mod diagnostics;
mod documents;
mod formatting;
mod hints;
mod hover;
mod names;
mod navigation;
mod outline;
mod positions;
mod projects;
mod protocol;
mod symbols;
mod transport;
mod uris;
mod workspace;

use std::panic::{self, AssertUnwindSafe};

use lsp_server::{ErrorCode, Message, Notification, Request};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use crate::base::test_hooks::debugging;
use crate::driver::editor::Buffers;
use diagnostics::Reporter;
use protocol::{Answer, Refusal};
use transport::Inbox;
use workspace::Workspace;

/// Serves one editor on standard input and output, and gives the exit status. Needs a stack of `stack_size` itself.
pub fn serve(stack_size: usize) -> u8 {
    let reporter = match Reporter::start(stack_size) {
        Ok(reporter) => reporter,
        Err(error) => {
            eprintln!("error: cannot start the thread that checks programs: {error}");
            return 1;
        }
    };
    let mut server = Server { phase: Phase::New, workspace: Workspace::default(), reporter };
    let mut inbox = Inbox::open();
    while let Some(message) = inbox.next() {
        match message {
            Message::Request(Request { id, .. }) if inbox.is_cancelled(&id) => {
                transport::reply(id, Err(Refusal::new(ErrorCode::RequestCanceled, "cancelled")));
            }
            Message::Request(Request { id, method, params }) => {
                transport::reply(id, server.guarded(|server| server.answer(&method, params)));
            }
            Message::Notification(Notification { method, .. }) if method == "exit" => break,
            Message::Notification(Notification { method, params }) if server.phase == Phase::Running => {
                if let Err(refusal) = server.guarded(|server| server.heed(&method, params)) {
                    transport::warn(&format!("{method}: {}", refusal.message));
                }
            }
            Message::Notification(_) | Message::Response(_) => {}
        }
    }
    server.reporter.stop();
    (server.phase != Phase::ShutDown).into()
}

#[derive(PartialEq)]
enum Phase {
    New,
    Running,
    ShutDown,
}

struct Server {
    phase: Phase,
    workspace: Workspace,
    reporter: Reporter,
}

impl Server {
    fn answer(&mut self, method: &str, params: Value) -> Answer {
        let workspace = &mut self.workspace;
        match (&self.phase, method) {
            (Phase::New, "initialize") => self.initialize(params),
            (Phase::New, _) => {
                Err(Refusal::new(ErrorCode::ServerNotInitialized, "`initialize` must come first"))
            }
            (Phase::ShutDown, _) => {
                Err(Refusal::new(ErrorCode::InvalidRequest, "the server has been shut down"))
            }
            (_, "initialize") => {
                Err(Refusal::new(ErrorCode::InvalidRequest, "the server is already initialized"))
            }
            (_, "shutdown") => {
                self.phase = Phase::ShutDown;
                Ok(Value::Null)
            }
            (_, "textDocument/completion") => completion::complete(workspace, parse(params)?),
            (_, "textDocument/definition") => navigation::definition(workspace, parse(params)?),
            (_, "textDocument/documentHighlight") => navigation::highlights(workspace, parse(params)?),
            (_, "textDocument/documentSymbol") => symbols::in_document(workspace, parse(params)?),
            (_, "textDocument/formatting") => formatting::format(workspace, parse(params)?),
            (_, "textDocument/hover") => hover::hover(workspace, parse(params)?),
            (_, "textDocument/inlayHint") => hints::hints(workspace, parse(params)?),
            (_, "textDocument/references") => navigation::references(workspace, parse(params)?),
            (_, "workspace/symbol") => symbols::in_workspace(workspace, parse(params)?),
            _ => Err(Refusal::new(ErrorCode::MethodNotFound, format!("unknown method `{method}`"))),
        }
    }

    fn heed(&mut self, method: &str, params: Value) -> Answer<()> {
        let workspace = &mut self.workspace;
        match method {
            "textDocument/didOpen" => workspace.open(parse(params)?),
            "textDocument/didChange" => workspace.change(parse(params)?)?,
            "textDocument/didClose" => workspace.close(parse(params)?),
            "textDocument/didSave" | "workspace/didChangeWatchedFiles" => workspace.forget(),
            "workspace/didChangeWorkspaceFolders" => workspace.change_folders(&params["event"]),
            "workspace/didChangeConfiguration" => workspace.configure(&params["settings"]["bitc"])?,
            _ => return Ok(()),
        }
        self.reporter.report(workspace);
        Ok(())
    }

    /// Reads leniently, as clients differ in how they write what is absent or empty.
    fn initialize(&mut self, params: Value) -> Answer {
        let workspace = &mut self.workspace;
        workspace.change_folders(&json!({ "added": params["workspaceFolders"] }));
        workspace.change_folders(&json!({ "added": [{ "uri": params["rootUri"] }] }));
        let symbols = &params["capabilities"]["textDocument"]["documentSymbol"];
        workspace.nests_symbols = symbols["hierarchicalDocumentSymbolSupport"] == true;
        if let Err(refusal) = workspace.configure(&params["initializationOptions"]) {
            transport::warn(&refusal.message);
        }
        self.phase = Phase::Running;
        const WHOLE_TEXT: u8 = 1;
        Ok(json!({
            "serverInfo": { "name": "bitcc", "version": env!("CARGO_PKG_VERSION") },
            "capabilities": {
                "textDocumentSync": { "openClose": true, "change": WHOLE_TEXT, "save": true },
                "completionProvider": { "triggerCharacters": [".", "@"] },
                "definitionProvider": true,
                "documentFormattingProvider": true,
                "documentHighlightProvider": true,
                "documentSymbolProvider": true,
                "hoverProvider": true,
                "inlayHintProvider": true,
                "referencesProvider": true,
                "workspaceSymbolProvider": true,
                "workspace": { "workspaceFolders": { "supported": true, "changeNotifications": true } },
            },
        }))
    }

    /// A panic fails only this message. It has been described on standard error, which editors keep as a log.
    fn guarded<T>(&mut self, work: impl FnOnce(&mut Self) -> Answer<T>) -> Answer<T> {
        panic::catch_unwind(AssertUnwindSafe(|| work(self))).unwrap_or_else(|_| {
            self.workspace.forget();
            Err(Refusal::new(ErrorCode::InternalError, INTERNAL_ERROR))
        })
    }
}

const INTERNAL_ERROR: &str = "internal error in bitcc; the language server's log says what to report";

fn parse<T: DeserializeOwned>(params: Value) -> Answer<T> {
    serde_json::from_value(params).map_err(|error| Refusal::new(ErrorCode::InvalidParams, error.to_string()))
}

/// The aid `editor-panic`, with which recovery from a fault in the compiler can be tried.
fn panic_if_asked(buffers: &Buffers) {
    if debugging("editor-panic") && buffers.values().any(|text| text.contains("// panic")) {
        panic!("asked for by BITCC_DEBUG");
    }
}
