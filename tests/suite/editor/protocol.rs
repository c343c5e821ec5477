//! The server's life, and what it does with messages that it can't serve.

use libtest_mimic::Trial;
use serde_json::{Value, json};

use super::client::{Editor, text};
use super::{MAIN, has, same, with_shapes};
use crate::{Verdict, trials};

pub fn trials() -> Vec<Trial> {
    trials![
        it_starts_and_ends_as_the_protocol_says,
        bad_messages_get_errors,
        a_panic_fails_only_its_request,
        half_typed_text_never_fails_a_request,
    ]
}

fn refusal(editor: &mut Editor, method: &str, params: Value) -> Verdict<Value> {
    Ok(editor.ask(method, params)?["error"]["code"].clone())
}

fn it_starts_and_ends_as_the_protocol_says() -> Verdict {
    let mut editor = Editor::spawn(&[], "")?;
    same(refusal(&mut editor, "workspace/symbol", json!({ "query": "" }))?, -32002)?;
    editor.initialize(json!([]))?;
    same(refusal(&mut editor, "initialize", json!({}))?, -32600)?;
    same(editor.request("shutdown", Value::Null)?, Value::Null)?;
    same(refusal(&mut editor, "workspace/symbol", json!({ "query": "" }))?, -32600)?;
    editor.notify("exit", Value::Null)?;
    same(editor.status()?, Some(0))?;
    same(Editor::start(&[])?.status()?, Some(1))
}

fn bad_messages_get_errors() -> Verdict {
    let mut editor = with_shapes()?;
    let at = |uri: &str, line: i64| {
        let position = json!({ "line": line, "character": 999 });
        json!({ "textDocument": { "uri": uri }, "position": position })
    };
    let main = editor.uri("main.bitc");
    same(refusal(&mut editor, "textDocument/divination", json!({}))?, -32601)?;
    for params in [Value::Null, at(&main, -1), at("file:///not/open.bitc", 0)] {
        same(refusal(&mut editor, "textDocument/hover", params)?, -32602)?;
    }
    editor.send(b"Content-Length: 9\r\n\r\n{\"id\": 1,")?;
    same(&editor.reply()?["error"]["code"], &json!(-32700))?;
    editor.notify("textDocument/didChange", json!({ "textDocument": 1 }))?;
    editor.notify("$/unheardOf", json!({}))?;
    same(editor.request("textDocument/hover", at(&main, 9999))?, Value::Null)?;
    same(editor.warnings.len(), 1)?;
    has(&editor.at("hover", "main.bitc", "def |point")?.to_string(), &["point : Point"])
}

fn a_panic_fails_only_its_request() -> Verdict {
    let mut editor = Editor::spawn(&[], "editor-panic")?;
    editor.initialize(Value::Null)?;
    editor.open("a.bitc", "def x = true // panic\n")?;
    has(&text(&editor.diagnostics("a.bitc")?[0]["message"]), &["internal error"])?;
    let cursor = editor.cursor("a.bitc", "|x")?;
    same(refusal(&mut editor, "textDocument/hover", cursor)?, -32603)?;
    has(&editor.log(), &["internal error: asked for by BITCC_DEBUG"])?;
    editor.open("a.bitc", "def x = true\n")?;
    same(editor.diagnostics("a.bitc")?.len(), 0)?;
    has(&editor.at("hover", "a.bitc", "|x")?.to_string(), &["x : bool"])
}

/// Cuts the rest of a line off, at seeded places, and asks everything there.
fn half_typed_text_never_fails_a_request() -> Verdict {
    let (mut editor, mut random) = (with_shapes()?, fastrand::Rng::with_seed(10));
    let offsets: Vec<usize> = MAIN.char_indices().map(|(offset, _)| offset).collect();
    for _ in 0..25 {
        let (head, tail) = MAIN.split_at(offsets[random.usize(..offsets.len())]);
        editor.open("main.bitc", &format!("{head}{}", tail.trim_start_matches(|it| it != '\n')))?;
        for method in ["hover", "completion", "definition", "references", "inlayHint", "documentSymbol"] {
            editor.at(method, "main.bitc", &format!("{head}|"))?;
        }
    }
    editor.diagnostics("main.bitc")?;
    same(editor.log(), "")
}
