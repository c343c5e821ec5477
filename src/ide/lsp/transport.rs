//! Messages in and out. `Connection::stdio` would stop at the first one that is malformed.

use std::collections::VecDeque;
use std::io::{self, ErrorKind, Write};
use std::sync::mpsc::{self, Receiver};
use std::thread;

use lsp_server::{ErrorCode, Message, Notification, RequestId, Response};
use serde_json::{Value, json};

use super::protocol::Answer;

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
        self.waiting.iter().any(|message| {
            matches!(message, Message::Notification(it) if it.method == "$/cancelRequest" && it.params["id"] == json!(id))
        })
    }
}

pub fn reply(id: RequestId, answer: Answer) {
    send(match answer {
        Ok(result) => Response::new_ok(id, result),
        Err(refusal) => Response::new_err(id, refusal.code as i32, refusal.message),
    });
}

pub fn notify(method: &str, params: Value) {
    send(Notification { method: method.to_owned(), params });
}

pub fn warn(message: &str) {
    const WARNING: u8 = 2;
    notify("window/showMessage", json!({ "type": WARNING, "message": format!("bitcc: {message}") }));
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
