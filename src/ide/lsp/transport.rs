//! Messages in and out. `Connection::stdio` would stop at the first one that is malformed.

use std::collections::VecDeque;
use std::io::{self, ErrorKind, Write};
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;

use gen_lsp_types::{self as protocol, LspNotificationMethod, MessageType, ShowMessageParams};
use lsp_server::{ErrorCode, Message, Notification, Request, RequestId, Response};
use serde_json::json;

use super::{Answer, parse};

/// Reads ahead, so that the editor never waits to write, and so that a cancellation can overtake its request.
pub struct Inbox {
    /// `None` says that the editor has gone.
    incoming: Receiver<Option<Message>>,
    sender: Sender<Option<Message>>,
    waiting: VecDeque<Option<Message>>,
}

impl Inbox {
    pub fn open() -> Inbox {
        let (sender, incoming) = mpsc::channel();
        let inbox = Inbox { incoming, sender: sender.clone(), waiting: VecDeque::new() };
        thread::spawn(move || {
            loop {
                match Message::read(&mut io::stdin().lock()) {
                    Ok(Some(message)) => drop(sender.send(Some(message))),
                    Err(error) if error.kind() == ErrorKind::InvalidData => refuse_unreadable(&error),
                    Ok(None) | Err(_) => return drop(sender.send(None)),
                }
            }
        });
        inbox
    }

    /// Lets another thread say that files have changed, as the editor would.
    pub fn reporter_of_changes(&self) -> impl Fn() + Send + Sync + use<> {
        let (sender, method) =
            (self.sender.clone(), LspNotificationMethod::WorkspaceDidChangeWatchedFiles.to_string());
        move || drop(sender.send(Some(Notification::new(method.clone(), json!({ "changes": [] })).into())))
    }

    /// `None` once the editor has gone.
    pub fn next(&mut self) -> Option<Message> {
        self.waiting.pop_front().or_else(|| self.incoming.recv().ok()).flatten()
    }

    pub fn is_cancelled(&mut self, id: &RequestId) -> bool {
        self.waiting.extend(self.incoming.try_iter());
        self.waiting.iter().flatten().any(|message| match message {
            Message::Notification(Notification { method, params }) => {
                method == LspNotificationMethod::CancelRequest.as_str()
                    && parse(&params["id"]).is_ok_and(|cancelled: RequestId| cancelled == *id)
            }
            Message::Request(_) | Message::Response(_) => false,
        })
    }
}

pub fn reply(id: RequestId, answer: Answer) {
    send(match answer {
        Ok(result) => Response::new_ok(id, result),
        Err(refusal) => Response::new_err(id, refusal.code as i32, refusal.message),
    });
}

pub fn notify<N: protocol::Notification>(params: N::Params) {
    send(Notification::new(N::METHOD.into(), params));
}

/// Asks the editor to report changes to these files. Its reply says nothing.
pub fn watch_files(pattern: &str) {
    let method = LspNotificationMethod::WorkspaceDidChangeWatchedFiles.as_str();
    let options = json!({ "watchers": [{ "globPattern": pattern }] });
    let params =
        json!({ "registrations": [{ "id": "files", "method": method, "registerOptions": options }] });
    send(Request::new(0.into(), "client/registerCapability".to_owned(), params));
}

pub fn warn(message: &str) {
    let params = ShowMessageParams { kind: MessageType::Warning, message: format!("bitcc: {message}") };
    notify::<protocol::ShowMessageNotification>(params);
}

/// If the editor has gone, the end of the input stops the server.
fn send(message: impl Into<Message>) {
    let _ = message.into().write(&mut io::stdout().lock());
}

/// The reply's id is null, which a `Response` can't say.
fn refuse_unreadable(error: &io::Error) {
    let error =
        json!({ "code": ErrorCode::ParseError as i32, "message": format!("{:.200}", error.to_string()) });
    let text = json!({ "jsonrpc": "2.0", "id": null, "error": error }).to_string();
    let mut output = io::stdout().lock();
    let _ = write!(output, "Content-Length: {}\r\n\r\n{text}", text.len()).and_then(|()| output.flush());
}
