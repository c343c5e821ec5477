//! How soon the language server answers after an edit, beside a cold `bitcc check` of the same program.

use std::fs;
use std::io::BufReader;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::process::{Child, ChildStdin, ChildStdout, Stdio};
use std::time::Instant;

use lsp_server::{Message, Notification, Request};
use percent_encoding::{NON_ALPHANUMERIC, percent_encode};
use serde_json::{Value, json};

use super::{MOST_RUNS, application, quietly};
use crate::measure::{Spread, alternate, print_heading, print_row};
use crate::{Bench, Fallible};

/// About 95,000 lines.
const MODULES: usize = 500;

/// Each edit adds a line after this one, which is inside a function.
const EDITED_AFTER: &str = "  def oldest = orders.get(0)\n";

pub fn report(bench: &Bench) -> Fallible<()> {
    let app = application(bench, bench.modules.unwrap_or(MODULES))?;
    let check = quietly(bench, "check", &app.root);
    let checks = alternate(&mut [check], |turn| turn < bench.runs.min(MOST_RUNS))?.remove(0);
    let cold = Spread::of(checks.iter().map(|run| run.elapsed)).median;

    let mut server = Server::start(bench, &app.modules[app.modules.len() / 2])?;
    let (mut hovers, mut completions, mut diagnostics) = (Vec::new(), Vec::new(), Vec::new());
    // The first turn loads the program, and isn't counted.
    for turn in 0..=bench.runs {
        // A new name and another type each turn, so that an answer from an earlier text can't pass.
        let (field, ty) = [("number", "word"), ("customer", "string")][turn % 2];
        let start = Instant::now();
        let line = format!("  def _probe{turn} = oldest.{field}");
        server.ask_after_edit("hover", &line, "  def _".len(), &format!("_probe{turn} : {ty}"))?;
        hovers.push(start.elapsed().as_secs_f64());
        server.await_diagnostics()?;
        diagnostics.push(start.elapsed().as_secs_f64());

        let start = Instant::now();
        let line = format!("  def _unfinished{turn} = oldest.");
        server.ask_after_edit("completion", &line, line.len(), "quantity")?;
        completions.push(start.elapsed().as_secs_f64());
        server.await_diagnostics()?;
    }

    let title = format!("After an edit inside a function of `app`, at {} lines", app.lines);
    print_heading(&title, &["answer", "ms", "cold `check`, ms", "ratio"]);
    for (name, times) in [("hover", hovers), ("completion", completions), ("diagnostics", diagnostics)] {
        let milliseconds = Spread::of(times[1..].iter().map(|seconds| seconds * 1000.0));
        let ratio = milliseconds.median / 1000.0 / cold;
        print_row(name, &[milliseconds.to_string(), format!("{:.0}", cold * 1000.0), format!("{ratio:.3}")]);
    }
    Ok(())
}

/// `bitcc lsp`, with one document open.
struct Server {
    process: Child,
    input: ChildStdin,
    output: BufReader<ChildStdout>,
    uri: String,
    saved_text: String,
    version: i32,
    /// The version that the last diagnostics were for.
    checked_version: Option<i64>,
}

impl Server {
    fn start(bench: &Bench, document: &Path) -> Fallible<Server> {
        let mut process =
            bench.toolchain.bitcc().arg("lsp").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
        let (input, output) =
            process.stdin.take().zip(process.stdout.take()).ok_or("the server has no pipes")?;
        let escaped = percent_encode(document.as_os_str().as_bytes(), NON_ALPHANUMERIC).to_string();
        let mut server = Server {
            process,
            input,
            output: BufReader::new(output),
            uri: format!("file://{}", escaped.replace("%2F", "/")),
            saved_text: fs::read_to_string(document)?,
            version: 0,
            checked_version: None,
        };
        server.request("initialize", json!({ "capabilities": {} }))?;
        server.notify("initialized", json!({}))?;
        let document =
            json!({ "uri": server.uri, "languageId": "bitc", "version": 0, "text": server.saved_text });
        server.notify("textDocument/didOpen", json!({ "textDocument": document }))?;
        Ok(server)
    }

    /// Adds `line` to the saved text, and at once asks about that `column` of it.
    fn ask_after_edit(&mut self, method: &str, line: &str, column: usize, expected: &str) -> Fallible<()> {
        let (before, after) =
            self.saved_text.split_once(EDITED_AFTER).ok_or("the line to edit after is gone")?;
        let text = format!("{before}{EDITED_AFTER}{line}\n{after}");
        let position = json!({ "line": before.matches('\n').count() + 1, "character": column });
        self.version += 1;
        let document = json!({ "uri": self.uri, "version": self.version });
        self.notify(
            "textDocument/didChange",
            json!({ "textDocument": document, "contentChanges": [{ "text": text }] }),
        )?;
        let params = json!({ "textDocument": { "uri": self.uri }, "position": position });
        let answer = self.request(&format!("textDocument/{method}"), params)?;
        if !answer.contains(expected) {
            return Err(format!("{method} in `{line}` should give `{expected}`, but gave {answer}").into());
        }
        Ok(())
    }

    fn await_diagnostics(&mut self) -> Fallible<()> {
        while self.checked_version != Some(self.version.into()) {
            self.receive()?;
        }
        Ok(())
    }

    /// Gives the reply as JSON.
    fn request(&mut self, method: &str, params: Value) -> Fallible<String> {
        Message::from(Request::new(self.version.into(), method.to_owned(), params)).write(&mut self.input)?;
        loop {
            if let Message::Response(reply) = self.receive()? {
                return Ok(serde_json::to_string(&reply)?);
            }
        }
    }

    fn notify(&mut self, method: &str, params: Value) -> Fallible<()> {
        Ok(Message::from(Notification::new(method.to_owned(), params)).write(&mut self.input)?)
    }

    fn receive(&mut self) -> Fallible<Message> {
        let message = Message::read(&mut self.output)?.ok_or("the server has ended")?;
        if let Message::Notification(Notification { method, params }) = &message
            && method == "textDocument/publishDiagnostics"
            && params["uri"] == self.uri
        {
            self.checked_version = params["version"].as_i64();
        }
        Ok(message)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.process.kill().and_then(|()| self.process.wait());
    }
}
