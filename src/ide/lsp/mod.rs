//! `bitcc lsp`, the language server. `docs/editors.md` is its manual.
//!
//! This folder only translates: a message becomes a query of `ide/`, and the plain data that it gives becomes a reply.

mod convert;
mod edits;
mod initialize;
mod legend;
mod publish;
mod requests;
mod transport;
mod uris;

use std::panic::{self, AssertUnwindSafe};

use gen_lsp_types::{self as protocol, LspNotificationMethod as Notice, LspRequestMethod as Method};
use lsp_server::{ErrorCode, Message, Notification, Request};
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::background::BackgroundChecks;
use super::diagnostics::Snapshot;
use super::quick_fixes::LatestFixes;
use super::workspace::Workspace;
use crate::driver::editor::{after_each_fetch, forget_failed_fetches, stop_fetching};
use publish::Publisher;
use transport::Inbox;
use uris::OpenUris;

/// Serves one editor on standard input and output, and gives the exit status. Needs a stack of `stack_size` itself.
pub fn serve(stack_size: usize) -> u8 {
    let (mut publisher, fixes) = (Publisher::default(), LatestFixes::default());
    let found_fixes = fixes.clone();
    let publish = move |uris, found: Vec<_>| {
        // The editor may ask for a problem's fixes as soon as it hears of the problem.
        found_fixes.replace(&found);
        publisher.publish(&uris, found)
    };
    let checks = match BackgroundChecks::start(stack_size, publish) {
        Ok(checks) => checks,
        Err(error) => {
            eprintln!("error: cannot start the thread that checks programs: {error}");
            return 1;
        }
    };
    let (client, workspace, uris) = Default::default();
    let mut server = Server { phase: Phase::New, client, fixes, workspace, uris, checks };
    let mut inbox = Inbox::open();
    after_each_fetch(inbox.reporter_of_changes());
    while let Some(message) = inbox.next() {
        match message {
            Message::Request(Request { id, .. }) if inbox.is_cancelled(&id) => {
                transport::reply(id, Err(Refusal::new(ErrorCode::RequestCanceled, "cancelled")));
            }
            Message::Request(Request { id, method, params }) => {
                transport::reply(id, server.guarded(|server| server.answer(method.as_str().into(), &params)));
            }
            Message::Notification(Notification { method, params }) => match method.as_str().into() {
                Notice::Exit => break,
                notice if server.phase == Phase::Running => server.heed(notice, &params),
                _ => {}
            },
            Message::Response(_) => {}
        }
    }
    server.checks.stop();
    stop_fetching();
    (server.phase != Phase::ShutDown).into()
}

type Answer<T = Value> = Result<T, Refusal>;

struct Refusal {
    code: ErrorCode,
    message: String,
}

impl Refusal {
    fn new(code: ErrorCode, message: impl Into<String>) -> Refusal {
        Refusal { code, message: message.into() }
    }

    fn not_open(uri: &protocol::Uri) -> Refusal {
        Refusal::new(ErrorCode::InvalidParams, format!("`{uri}` is not open"))
    }
}

#[derive(PartialEq)]
enum Phase {
    New,
    Running,
    ShutDown,
}

/// What the editor has said that it can do.
#[derive(Default)]
struct ClientAbilities {
    /// It takes a document's symbols as a tree.
    nests_symbols: bool,
    /// It reports changes on disk when asked to.
    watches_files: bool,
    takes_versioned_edits: bool,
    /// It takes a parameter as a range of its signature, rather than as text to search for.
    takes_parameter_ranges: bool,
}

struct Server {
    phase: Phase,
    client: ClientAbilities,
    fixes: LatestFixes,
    workspace: Workspace,
    uris: OpenUris,
    checks: BackgroundChecks<OpenUris>,
}

impl Server {
    fn answer(&mut self, method: Method, params: &Value) -> Answer {
        let invalid = |message| Err(Refusal::new(ErrorCode::InvalidRequest, message));
        match (&self.phase, method) {
            (Phase::New, Method::Initialize) => {
                self.phase = Phase::Running;
                result::<protocol::InitializeRequest>(self.initialize(params))
            }
            (Phase::New, _) => {
                Err(Refusal::new(ErrorCode::ServerNotInitialized, "`initialize` must come first"))
            }
            (Phase::ShutDown, _) => invalid("the server has been shut down"),
            (Phase::Running, Method::Initialize) => invalid("the server is already initialized"),
            (Phase::Running, Method::Shutdown) => {
                self.phase = Phase::ShutDown;
                self.checks.cancel();
                result::<protocol::ShutdownRequest>(())
            }
            (Phase::Running, _) => self.query(method, params),
        }
    }

    /// Applies a notification that changes what is to be checked, and ignores any other.
    fn heed(&mut self, notice: Notice, params: &Value) {
        let apply: fn(&mut Server, &Value) -> Answer<()> = match notice {
            Notice::TextDocumentDidOpen => Server::open,
            Notice::TextDocumentDidChange => Server::change,
            Notice::TextDocumentDidClose => Server::close,
            Notice::TextDocumentDidSave => |server, params| {
                forget_failed_fetches();
                server.note_saved_files(params)
            },
            Notice::WorkspaceDidChangeWatchedFiles => Server::note_saved_files,
            Notice::WorkspaceDidChangeWorkspaceFolders => Server::change_folders,
            Notice::WorkspaceDidChangeConfiguration => {
                |server, params| server.configure(&params["settings"]["bitc"])
            }
            Notice::Initialized if self.client.watches_files => {
                return transport::watch_files("**/*.{bitc,bits,toml}");
            }
            _ => return,
        };
        self.checks.cancel();
        let applied = self.guarded(|server| apply(server, params));
        // Even if the message was refused, the check that it cancelled must be made again.
        let snapshot = self.guarded(|server| Ok(Snapshot::of(&mut server.workspace)));
        let submitted = snapshot.map(|snapshot| self.checks.submit(snapshot, self.uris.clone()));
        if let Err(refusal) = applied.and(submitted) {
            transport::warn(&format!("{notice}: {}", refusal.message));
        }
    }

    fn open(&mut self, params: &Value) -> Answer<()> {
        let protocol::TextDocumentItem { uri, version, text, .. } = parse(&params["textDocument"])?;
        self.workspace.open(uris::path_of(&uri), &text);
        self.uris.insert(uri, version);
        Ok(())
    }

    fn change(&mut self, params: &Value) -> Answer<()> {
        let protocol::DidChangeTextDocumentParams { text_document, content_changes } = parse(params)?;
        let uri = text_document.text_document_identifier.uri;
        self.fixes.replace(&[]);
        let edits = content_changes.into_iter().map(convert::edit).collect();
        self.workspace.change(&uris::path_of(&uri), edits).ok_or_else(|| Refusal::not_open(&uri))?;
        self.uris.insert(uri, text_document.version);
        Ok(())
    }

    fn close(&mut self, params: &Value) -> Answer<()> {
        let protocol::DidCloseTextDocumentParams { text_document } = parse(params)?;
        self.workspace.close(&uris::path_of(&text_document.uri));
        self.uris.remove(&text_document.uri);
        Ok(())
    }

    fn note_saved_files(&mut self, _: &Value) -> Answer<()> {
        self.workspace.forget();
        Ok(())
    }

    fn change_folders(&mut self, params: &Value) -> Answer<()> {
        let [added, removed] = ["added", "removed"].map(|key| uris::folders(&params["event"][key]));
        self.workspace.change_folders(added, &removed);
        Ok(())
    }

    fn configure(&mut self, settings: &Value) -> Answer<()> {
        if settings.is_object() {
            let ignored = |refusal: Refusal| Refusal {
                message: format!("the settings are ignored: {}", refusal.message),
                ..refusal
            };
            self.workspace.configure(parse(settings).map_err(ignored)?);
        }
        Ok(())
    }

    /// A panic fails only this message. It has been described on standard error, which editors keep as a log.
    fn guarded<T>(&mut self, work: impl FnOnce(&mut Self) -> Answer<T>) -> Answer<T> {
        panic::catch_unwind(AssertUnwindSafe(|| work(self))).unwrap_or_else(|_| {
            self.workspace.forget();
            Err(Refusal::new(ErrorCode::InternalError, super::INTERNAL_ERROR))
        })
    }
}

/// Callers parse only the parts of a message that they use, as clients differ in how they write what is absent or empty.
fn parse<T: DeserializeOwned>(part: &Value) -> Answer<T> {
    T::deserialize(part).map_err(|error| Refusal::new(ErrorCode::InvalidParams, error.to_string()))
}

/// Holds a reply to the type that the protocol gives it.
fn result<R: protocol::Request>(result: R::Result) -> Answer {
    serde_json::to_value(result).map_err(|error| Refusal::new(ErrorCode::InternalError, error.to_string()))
}
