//! Messages in and out. `Connection::stdio` would stop at the first one that is malformed.

use std::collections::VecDeque;
use std::io::{self, ErrorKind, Write};
use std::sync::mpsc::{self, Receiver};
use std::thread;

use gen_lsp_types::{self as protocol, LspNotificationMethod, MessageType, ShowMessageParams};
use lsp_server::{ErrorCode, Message, Notification, RequestId, Response};
use serde_json::json;

use super::{Answer, parse};

/// Reads ahead, so that the editor never waits to write, and so that a cancellation can overtake its request.
pub struct Inbox {
    incoming: Receiver<Message>,
    waiting: VecDeque<Message>,
}

impl Inbox {
    pub fn open() -> Inbox {
        let (sender, incoming) = mpsc::channel();
        thread::spawn(move || {
            loop {
                match Message::read(&mut io::stdin().lock()) {
                    Ok(Some(message)) => drop(sender.send(message)),
                    Err(error) if error.kind() == ErrorKind::InvalidData => refuse_unreadable(&error),
                    Ok(None) | Err(_) => return,
                }
            }
        });
        Inbox { incoming, waiting: VecDeque::new() }
    }

    /// `None` once the editor has gone.
    pub fn next(&mut self) -> Option<Message> {
        self.waiting.pop_front().or_else(|| self.incoming.recv().ok())
    }

    pub fn is_cancelled(&mut self, id: &RequestId) -> bool {
        self.waiting.extend(self.incoming.try_iter());
        self.waiting.iter().any(|message| match message {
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
