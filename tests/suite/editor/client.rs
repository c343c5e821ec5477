//! A client of the server. Its project's folder has a blank and an accent in its name.

use std::collections::HashMap;
use std::io::{BufReader, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;
use std::{fs, thread};

use lsp_server::{Message, Notification, Request};
use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, percent_encode};
use serde_json::{Value, json};

use crate::Verdict;
use crate::workspace::{self, BITCC, Workspace};

const FOLDER: &str = "my café";

pub struct Editor {
    pub workspace: Workspace,
    server: Child,
    incoming: Receiver<Value>,
    /// The last number given to a request or a version.
    count: i32,
    /// The text and version of each open document, by URI.
    open: HashMap<String, (String, i32)>,
    /// The last `publishDiagnostics` for each URI.
    published: HashMap<String, Value>,
    /// Every `publishDiagnostics` so far.
    pub publications: Vec<Value>,
    pub warnings: Vec<String>,
}

impl Editor {
    pub fn start(files: &[(&str, &str)]) -> Verdict<Editor> {
        let mut editor = Editor::spawn(files, "")?;
        editor.initialize(Value::Null)?;
        Ok(editor)
    }

    pub fn spawn(files: &[(&str, &str)], aids: &str) -> Verdict<Editor> {
        Editor::spawn_with(files, |server, _| _ = server.env("BITCC_DEBUG", aids))
    }

    /// `prepare` is given the server's command and the project's folder.
    pub fn spawn_with(files: &[(&str, &str)], prepare: impl FnOnce(&mut Command, &Path)) -> Verdict<Editor> {
        let workspace =
            Workspace::new(&Vec::from_iter(files.iter().map(|it| (format!("{FOLDER}/{}", it.0), it.1))))?;
        let mut command = workspace.command(BITCC, "lsp --stdio");
        command.env("XDG_CACHE_HOME", workspace.path("cache"));
        prepare(&mut command, &workspace.path(FOLDER));
        let log = fs::File::create(workspace.path("log"))?;
        let mut server = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(log).spawn()?;
        let mut output = BufReader::new(server.stdout.take().ok_or("no output")?);
        let (sender, incoming) = mpsc::channel();
        thread::spawn(move || {
            std::iter::from_fn(|| read_message(&mut output)).try_for_each(|it| sender.send(it))
        });
        let (open, published) = Default::default();
        Ok(Editor {
            workspace,
            server,
            incoming,
            count: 0,
            open,
            published,
            publications: Vec::new(),
            warnings: Vec::new(),
        })
    }

    pub fn initialize(&mut self, settings: Value) -> Verdict {
        let capabilities =
            json!({ "textDocument": { "documentSymbol": { "hierarchicalDocumentSymbolSupport": true } } });
        let params = json!({ "rootUri": self.uri(""), "capabilities": capabilities, "initializationOptions": settings });
        self.request("initialize", params)?;
        self.notify("initialized", json!({}))
    }

    pub fn path(&self, name: &str) -> std::path::PathBuf {
        self.workspace.path(&format!("{FOLDER}/{name}"))
    }

    /// A name with a colon is a URI already. More is escaped than need be, as editors differ in that.
    pub fn uri(&self, name: &str) -> String {
        let escaped = || percent_encode(self.path(name).as_os_str().as_bytes(), NON_ALPHANUMERIC).to_string();
        if name.contains(':') { name.to_owned() } else { format!("file://{}", escaped().replace("%2F", "/")) }
    }

    pub fn send(&mut self, bytes: &[u8]) -> Verdict {
        Ok(self.server.stdin.as_mut().ok_or("no input")?.write_all(bytes)?)
    }

    pub fn notify(&mut self, method: &str, params: Value) -> Verdict {
        self.write(Notification::new(method.to_owned(), params).into())
    }

    /// The whole reply, which may be an error.
    pub fn ask(&mut self, method: &str, params: Value) -> Verdict<Value> {
        self.count += 1;
        self.write(Request::new(self.count.into(), method.to_owned(), params).into())?;
        self.reply()
    }

    pub fn reply(&mut self) -> Verdict<Value> {
        loop {
            let message = self.receive()?;
            if message.get("id").is_some() {
                return Ok(message);
            }
        }
    }

    pub fn request(&mut self, method: &str, params: Value) -> Verdict<Value> {
        let reply = self.ask(method, params)?;
        Ok(reply.get("result").cloned().ok_or_else(|| format!("{method} gave {reply}\n{}", self.log()))?)
    }

    pub fn about(&mut self, method: &str, name: &str) -> Verdict<Value> {
        self.request(&format!("textDocument/{method}"), json!({ "textDocument": { "uri": self.uri(name) } }))
    }

    /// `place` is some of the document's text, with `|` for the cursor.
    pub fn at(&mut self, method: &str, name: &str, place: &str) -> Verdict<Value> {
        let params = self.cursor(name, place)?;
        self.request(&format!("textDocument/{method}"), params)
    }

    pub fn cursor(&self, name: &str, place: &str) -> Verdict<Value> {
        let (uri, (before, after)) = (self.uri(name), place.split_once('|').ok_or("no cursor")?);
        let text = &self.open[&uri].0;
        let head =
            &text[..text.find(&format!("{before}{after}")).ok_or(format!("no `{place}`"))? + before.len()];
        Ok(json!({ "textDocument": { "uri": uri }, "position": position_after(head) }))
    }

    /// Opens a document with this text, or replaces its text.
    pub fn open(&mut self, name: &str, text: &str) -> Verdict {
        self.count += 1;
        let (uri, version) = (self.uri(name), self.count);
        if self.open.insert(uri.clone(), (text.to_owned(), version)).is_some() {
            let params = json!({ "textDocument": { "uri": uri, "version": version }, "contentChanges": [{ "text": text }] });
            return self.notify("textDocument/didChange", params);
        }
        let document = json!({ "uri": uri, "languageId": "bitc", "version": version, "text": text });
        self.notify("textDocument/didOpen", json!({ "textDocument": document }))
    }

    /// Replaces these bytes of an open document, and sends only that change.
    pub fn replace(&mut self, name: &str, bytes: std::ops::Range<usize>, typed: &str) -> Verdict {
        self.count += 1;
        let uri = self.uri(name);
        let (text, version) = self.open.get_mut(&uri).ok_or("it is not open")?;
        let range = json!({ "start": position_after(&text[..bytes.start]), "end": position_after(&text[..bytes.end]) });
        text.replace_range(bytes, typed);
        *version = self.count;
        let (document, change) =
            (json!({ "uri": uri, "version": self.count }), json!({ "range": range, "text": typed }));
        self.notify("textDocument/didChange", json!({ "textDocument": document, "contentChanges": [change] }))
    }

    /// From the disk unless it is open.
    pub fn text(&self, name: &str) -> Verdict<String> {
        let open = self.open.get(&self.uri(name)).map(|(text, _)| Ok(text.clone()));
        Ok(open.unwrap_or_else(|| fs::read_to_string(self.path(name)))?)
    }

    /// Makes the changes of a `WorkspaceEdit`. A file that isn't open is saved at once.
    pub fn apply(&mut self, edit: &Value) -> Verdict {
        let plain = edit["changes"].as_object().cloned().unwrap_or_default();
        let versioned = list(&edit["documentChanges"]).into_iter();
        for (uri, edits) in
            versioned.map(|it| (text(&it["textDocument"]["uri"]), it["edits"].clone())).chain(plain)
        {
            let path = decoded(&uri);
            let name = path.split_once(&format!("{FOLDER}/")).ok_or("the file is not the project's")?.1;
            let mut content = self.text(name)?;
            let offset = |position: &Value| {
                let mut offsets = (0..=content.len()).filter(|&offset| content.is_char_boundary(offset));
                let lines = content.split_inclusive('\n').take(position["line"].as_u64()? as usize);
                let start: usize = lines.map(str::len).sum();
                offsets.find(|&offset| offset >= start && position_after(&content[..offset]) == *position)
            };
            let located = |it: &Value| {
                Some((offset(&it["range"]["start"])?, offset(&it["range"]["end"])?, text(&it["newText"])))
            };
            let mut edits = list(&edits)
                .iter()
                .map(located)
                .collect::<Option<Vec<_>>>()
                .ok_or("a range is not in the text")?;
            edits.sort();
            edits.iter().rev().for_each(|(start, end, new)| content.replace_range(start..end, new));
            if self.open.contains_key(&self.uri(name)) {
                self.open(name, &content)?;
            } else {
                fs::write(&path, content)?;
                self.notify(
                    "workspace/didChangeWatchedFiles",
                    json!({ "changes": [{ "uri": uri, "type": 2 }] }),
                )?;
            }
        }
        Ok(())
    }

    pub fn version(&self, name: &str) -> i32 {
        self.open[&self.uri(name)].1
    }

    pub fn close(&mut self, name: &str) -> Verdict {
        self.open.remove(&self.uri(name));
        self.notify("textDocument/didClose", json!({ "textDocument": { "uri": self.uri(name) } }))
    }

    /// What is published for an open document's present text.
    pub fn diagnostics(&mut self, name: &str) -> Verdict<Vec<Value>> {
        let version = self.version(name);
        self.published_when(name, |params| params["version"] == version)
    }

    pub fn published_when(&mut self, name: &str, is_awaited: impl Fn(&Value) -> bool) -> Verdict<Vec<Value>> {
        let key = decoded(&self.uri(name));
        while !self.published.get(&key).is_some_and(&is_awaited) {
            self.receive()?;
        }
        Ok(list(&self.published[&key]["diagnostics"]))
    }

    /// As `file:line:text`, with lines from 1, and the text that the range covers.
    pub fn show(&self, uri: &Value, range: &Value) -> String {
        let path = decoded(uri.as_str().unwrap_or_default());
        let open = self.open.iter().find(|(uri, _)| decoded(uri) == path).map(|(_, (text, _))| text.clone());
        let text = open.or_else(|| fs::read_to_string(&path).ok()).unwrap_or_default();
        let number = |end: &str, key: &str| range[end][key].as_u64().unwrap_or(u64::MAX) as usize;
        let units: Vec<u16> =
            text.lines().nth(number("start", "line")).unwrap_or_default().encode_utf16().collect();
        let covered = units.get(number("start", "character")..number("end", "character")).unwrap_or_default();
        let name = path.rsplit('/').next().unwrap_or_default();
        format!("{name}:{}:{}", number("start", "line") + 1, String::from_utf16_lossy(covered))
    }

    pub fn places(&self, locations: &Value) -> Vec<String> {
        let mut places = Vec::from_iter(list(locations).iter().map(|it| self.show(&it["uri"], &it["range"])));
        places.sort_by_key(|place| place.split(':').next().map(str::to_owned));
        places
    }

    pub fn log(&self) -> String {
        fs::read_to_string(self.workspace.path("log")).unwrap_or_default()
    }

    /// Closes the server's input, and gives its exit status.
    pub fn status(&mut self) -> Verdict<Option<i32>> {
        drop(self.server.stdin.take());
        Ok(workspace::wait(&mut self.server)?.code())
    }

    fn write(&mut self, message: Message) -> Verdict {
        Ok(message.write(self.server.stdin.as_mut().ok_or("no input")?)?)
    }

    fn receive(&mut self) -> Verdict<Value> {
        let message = self.incoming.recv_timeout(Duration::from_secs(120));
        let message = message.map_err(|error| format!("the server is silent: {error}\n{}", self.log()))?;
        let params = &message["params"];
        match message["method"].as_str() {
            Some("textDocument/publishDiagnostics") => {
                self.published.insert(decoded(params["uri"].as_str().unwrap_or_default()), params.clone());
                self.publications.push(params.clone());
            }
            Some("window/showMessage") => self.warnings.push(params["message"].to_string()),
            _ => {}
        }
        Ok(message)
    }
}

impl Drop for Editor {
    fn drop(&mut self) {
        let _ = self.status();
    }
}

fn position_after(head: &str) -> Value {
    let column = head.rsplit('\n').next().unwrap_or_default().encode_utf16().count();
    json!({ "line": head.matches('\n').count(), "character": column })
}

pub fn list(value: &Value) -> Vec<Value> {
    value.as_array().cloned().unwrap_or_default()
}

pub fn text(value: &Value) -> String {
    value.as_str().unwrap_or_default().to_owned()
}

pub fn decoded(uri: &str) -> String {
    percent_decode_str(uri.trim_start_matches("file://")).decode_utf8_lossy().into_owned()
}

/// Not `Message::read`, which would take a reply whose id is null for a mistake.
fn read_message(input: &mut impl std::io::BufRead) -> Option<Value> {
    let mut header = String::new();
    while !header.ends_with("\r\n\r\n") {
        input.read_line(&mut header).ok().filter(|&count| count > 0)?;
    }
    let mut body = vec![0; header.strip_prefix("Content-Length: ")?.trim().parse().ok()?];
    input.read_exact(&mut body).ok()?;
    serde_json::from_slice(&body).ok()
}
