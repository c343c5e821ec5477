//! The server follows a project's root, dependencies and options.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use libtest_mimic::Trial;
use serde_json::{Value, json};

use super::client::{Editor, list, text};
use super::{has, same};
use crate::repository::commit_all;
use crate::{Verdict, ensure, trials};

pub fn trials() -> Vec<Trial> {
    trials![
        answers_follow_the_project_file,
        nothing_waits_for_a_fetch,
        a_fetched_mistake_is_shown_at_its_entry
    ]
}

const SETTINGS: &str = "root = \"src/start.bitc\"\n[dependencies]\nnet = { path = \"../net\" }\n\
                        [options]\n# How many fit.\nslots = 4\n";
const QUEUE: &str =
    "import bitc.options\nimport net.tcp\ndef queue : bool[slots] = repeat(false)\ndef used = port\n";
const TCP: &str = "import net.wire\ndef port =\n  def spare = 1\n  base\n";

fn hover(editor: &mut Editor, name: &str, place: &str) -> Verdict<String> {
    Ok(text(&editor.at("hover", name, place)?["contents"]["value"]))
}

fn definition(editor: &mut Editor, name: &str, place: &str) -> Verdict<Value> {
    let found = editor.at("definition", name, place)?;
    Ok(if found.is_array() { found } else { json!([found]) })
}

fn answers_follow_the_project_file() -> Verdict {
    let name = "app/src/deep/queue.bitc";
    let mut editor = Editor::start(&[
        ("app/bitc.toml", SETTINGS),
        ("app/src/start.bitc", "import deep.queue\ndef all = queue\n"),
        (name, QUEUE),
        ("net/tcp.bitc", TCP),
        ("net/wire.bitc", "def base : uint16 = 80\n"),
    ])?;
    editor.open(name, QUEUE)?;
    same(editor.diagnostics(name)?.len(), 0)?;
    ensure!(editor.publications.iter().all(|it| list(&it["diagnostics"]).is_empty()), "a warning was shown");
    has(&hover(&mut editor, name, "[|slots")?, &["How many fit."])?;
    for (place, wanted) in [("[|slots", "bitc.toml:6:slots"), ("= |port", "tcp.bitc:2:port")] {
        let found = definition(&mut editor, name, place)?;
        same(editor.places(&found), [wanted])?;
    }
    for (place, wanted) in [("import |net", "net"), ("net.|tcp", "wire"), ("bitc.|options", "options")] {
        let offers = list(&editor.at("completion", name, place)?);
        ensure!(offers.iter().any(|it| it["label"] == wanted), "`{wanted}` should be offered at `{place}`");
    }
    editor.open("net/tcp.bitc", TCP)?;
    has(&hover(&mut editor, "net/tcp.bitc", "  |base")?, &["uint16"])?;

    // An editor need not report the change.
    fs::write(editor.path("app/bitc.toml"), SETTINGS.replace('4', "16"))?;
    has(&hover(&mut editor, name, "def |queue")?, &["bool[16]"])?;
    editor.open("app/bitc.toml", &SETTINGS.replace("../net", "../gone"))?;
    let found = editor.diagnostics("app/bitc.toml")?;
    same(
        Vec::from_iter(found.iter().map(|it| (text(&it["code"]), it["range"]["start"]["line"].clone()))),
        [("target/dependency".to_owned(), json!(2))],
    )?;
    has(&hover(&mut editor, name, "def |queue")?, &["bool[4]"])?;
    editor.open("app/bitc.toml", SETTINGS)?;
    same(editor.at("completion", "app/bitc.toml", "|slots")?, Value::Null)?;
    same(editor.diagnostics("app/bitc.toml")?.len(), 0)
}

fn nothing_waits_for_a_fetch() -> Verdict {
    let main = "import fat.table\ndef own = 'c'\ndef used = entries\n";
    // The server's `git` waits until the test lets it go.
    let git = "#!/bin/sh\nuntil [ -e \"$0.go\" ]; do sleep 0.02; done\nexec git \"$@\"\n";
    let files = [("main.bitc", main), ("fat/table.bitc", "def entries : uint16 = 12\n"), ("git", git)];
    let mut editor =
        Editor::spawn_with(&files, |server, folder| _ = server.env("BITCC_GIT", folder.join("git")))?;
    fs::set_permissions(editor.path("git"), fs::Permissions::from_mode(0o755))?;
    let hash = commit_all(&editor.path("fat"))?;
    fs::write(
        editor.path("bitc.toml"),
        format!("[dependencies]\nfat = {{ git = 'fat', rev = '{hash}' }}\n"),
    )?;
    fs::remove_file(editor.path("fat/table.bitc"))?;
    editor.initialize(Value::Null)?;
    editor.open("main.bitc", main)?;
    has(&hover(&mut editor, "main.bitc", "def |own")?, &["char"])?;
    has(&text(&editor.published_when("bitc.toml", |_| true)?[0]["message"]), &["being fetched"])?;
    fs::write(editor.path("git.go"), "")?;
    editor.published_when("bitc.toml", |it| list(&it["diagnostics"]).is_empty())?;
    let uri = text(&definition(&mut editor, "main.bitc", "= |entries")?[0]["uri"]);
    has(&uri, &["cache/bitcc/git/fat-", "table.bitc"])?;
    editor.open(&uri, files[1].1)?;
    has(&hover(&mut editor, &uri, "def |entries")?, &["uint16"])
}

fn a_fetched_mistake_is_shown_at_its_entry() -> Verdict {
    let mut editor = Editor::spawn(&[("main.bitc", ""), ("fat/bitc.toml", "cores = 2\n")], "")?;
    let watching = json!({ "workspace": { "didChangeWatchedFiles": { "dynamicRegistration": true } } });
    editor.request("initialize", json!({ "capabilities": watching }))?;
    editor.notify("initialized", json!({}))?;
    has(&editor.reply()?["params"].to_string(), &["didChangeWatchedFiles", "toml"])?;
    editor.open("main.bitc", "")?;
    same(editor.diagnostics("main.bitc")?.len(), 0)?;
    let hash = commit_all(&editor.path("fat"))?;
    fs::write(
        editor.path("bitc.toml"),
        format!("[dependencies]\nfat = {{ git = 'fat', rev = '{hash}' }}\n"),
    )?;
    editor.notify("workspace/didChangeWatchedFiles", json!({ "changes": [] }))?;
    let found =
        editor.published_when("bitc.toml", |it| it["diagnostics"][0]["code"] == "target/project-file")?;
    same(editor.show(&editor.uri("bitc.toml").into(), &found[0]["range"]), "bitc.toml:2:fat")
}
