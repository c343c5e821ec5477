//! Errors and warnings, and finding the program that a file belongs to.

use libtest_mimic::Trial;
use serde_json::{Value, json};

use super::client::{Editor, list, text};
use super::{has, same};
use crate::workspace::{BITCC, finish};
use crate::{Verdict, ensure, trials};

pub fn trials() -> Vec<Trial> {
    trials![
        they_are_those_of_check,
        unsaved_text_reaches_importers,
        positions_count_utf16_whatever_ends_lines,
        positions_count_utf8_if_the_editor_offers_it,
        the_project_gives_root_and_target,
        settings_give_root_and_target,
    ]
}

/// Each as `code at file:line:text`.
fn brief(editor: &Editor, name: &str, diagnostics: &[Value]) -> Vec<String> {
    let uri = json!(editor.uri(name));
    diagnostics
        .iter()
        .map(|it| format!("{} at {}", text(&it["code"]), editor.show(&uri, &it["range"])))
        .collect()
}

fn after_typing(editor: &mut Editor, name: &str, text: &str) -> Verdict<Vec<String>> {
    editor.open(name, text)?;
    let found = editor.diagnostics(name)?;
    Ok(brief(editor, name, &found))
}

fn they_are_those_of_check() -> Verdict {
    let mut editor = Editor::start(&[("a.bitc", "")])?;
    for source in [
        "def f(x) = (x +\ndef g = ]\n",
        "def twice = 1\ndef twice = 2\ndef f() = twise\n",
        "def f(x : bool) = x\ndef g() = f('c')\n",
        "@size(3) unboxed struct S is\n  x : word\n",
        "linear unboxed struct Key {}\ndef f(key : Key) = (key, key)\n",
        "@no_alloc def f(x : word) = dup(x)\n",
        "def zero : word = 0\ndef broken : word = 1 / zero\n",
        "@target(\"riscv46\") def x = 1\n",
    ] {
        editor.open("a.bitc", source)?;
        let published = editor.diagnostics("a.bitc")?;
        std::fs::write(editor.path("a.bitc"), source)?;
        let mut check = editor.workspace.command(BITCC, "check --message-format json");
        let printed = finish(check.arg(editor.path("a.bitc")), "")?.stderr;
        let printed = printed.lines().map(serde_json::from_str).collect::<Result<Vec<Value>, _>>()?;
        ensure!(!printed.is_empty() && printed.len() == published.len(), "{printed:#?}\nbut {published:#?}");
        for (printed, published) in printed.iter().zip(&published) {
            same(&published["code"], &printed["code"])?;
            same(published["severity"] == 1, printed["severity"] == "error")?;
            let start = |key| published["range"]["start"][key].as_u64().map(|number| number + 1);
            same(
                [start("line"), start("character")],
                [printed["line"].as_u64(), printed["column"].as_u64()],
            )?;
            let related = list(&published["relatedInformation"]).into_iter().map(|it| text(&it["message"]));
            let said = text(&published["message"]) + &related.collect::<String>();
            let labels = list(&printed["labels"]).into_iter().map(|label| label["message"].clone());
            for part in labels
                .chain(list(&printed["notes"]))
                .chain([printed["message"].clone(), printed["help"].clone()])
            {
                has(&said, &[&text(&part)])?;
            }
        }
    }
    same(
        after_typing(&mut editor, "a.bitc", "def f(idle : bool) = ()\n")?,
        ["name/unused at a.bitc:1:idle"],
    )?;
    same(&editor.diagnostics("a.bitc")?[0]["tags"], &json!([1]))?;
    same(after_typing(&mut editor, "a.bitc", "def fine = true\n")?.len(), 0)
}

fn unsaved_text_reaches_importers() -> Verdict {
    let main = "import parts.wheel\ndef main() = turn(true)\n";
    let mut editor =
        Editor::start(&[("main.bitc", main), ("parts/wheel.bitc", "def turn(_ : bool) = ()\n")])?;
    let count_is = |count| move |params: &Value| list(&params["diagnostics"]).len() == count;
    let typed = "import parts.axle\nprivate def turn(_ : bool) = axle()\n";
    same(after_typing(&mut editor, "parts/wheel.bitc", typed)?, ["name/module at wheel.bitc:1:parts.axle"])?;
    editor.open("parts/axle.bitc", "def axle() = ()\n")?;
    editor.published_when("parts/wheel.bitc", count_is(0))?;
    let found = editor.published_when("main.bitc", count_is(1))?;
    same(brief(&editor, "main.bitc", &found), ["name/private at main.bitc:2:turn"])?;
    same(editor.places(&json!([found[0]["relatedInformation"][0]["location"]])), ["wheel.bitc:2:turn"])?;
    editor.close("parts/wheel.bitc")?;
    editor.published_when("main.bitc", count_is(0)).map(drop)
}

fn positions_count_utf16_whatever_ends_lines() -> Verdict {
    let mut editor = Editor::start(&[])?;
    let source = "def größe = true\r\n\r\ndef pair = (\"𝒳é\", größe, missing)\r\n";
    same(after_typing(&mut editor, "é 1.bitc", source)?, ["name/unknown at é 1.bitc:3:missing"])?;
    let found = editor.at("references", "é 1.bitc", "\", g|röße")?;
    same(editor.places(&found), ["é 1.bitc:1:größe", "é 1.bitc:3:größe"])?;
    let range = editor.diagnostics("é 1.bitc")?[0]["range"].clone();
    let document = json!({ "uri": editor.uri("é 1.bitc"), "version": 99 });
    let change = json!({ "textDocument": document, "contentChanges": [{ "range": range, "text": "größe" }] });
    editor.notify("textDocument/didChange", change)?;
    same(editor.published_when("é 1.bitc", |params| params["version"] == 99)?.len(), 0)
}

fn positions_count_utf8_if_the_editor_offers_it() -> Verdict {
    let mut editor = Editor::spawn(&[], "")?;
    let capabilities = json!({ "general": { "positionEncodings": ["utf-32", "utf-8", "utf-16"] } });
    let reply = editor.request("initialize", json!({ "capabilities": capabilities }))?;
    same(&reply["capabilities"]["positionEncoding"], "utf-8")?;
    let line = "def pair = (\"𝒳é\", größe, missing)";
    editor.open("a.bitc", &format!("def größe = true\r{line}\r"))?;
    let at = |word| json!({ "line": 1, "character": line.find(word) });
    same(&editor.diagnostics("a.bitc")?[0]["range"]["start"], &at("missing"))?;
    let cursor = json!({ "textDocument": { "uri": editor.uri("a.bitc") }, "position": at("ße") });
    same(
        &editor.request("textDocument/hover", cursor)?["range"],
        &json!({ "start": at("größe"), "end": at(", missing") }),
    )
}

const TOO_WIDE: &str = "import common\ndef wide : word = 0x1_0000_0000\ndef shared = common\n";

fn the_project_gives_root_and_target() -> Verdict {
    let mut editor = Editor::start(&[
        (
            "bitc.toml",
            "target = \"riscv32\"\n[programs.tool]\nsource = \"user/tool.bitc\"\ntarget = \"riscv64\"\n",
        ),
        (
            "kernel.bitc",
            "import deep.old\n@target(\"x86_64\") import deep.pc\ndef main() = ()\ndef tool = embed(\"tool\")\n",
        ),
        ("common.bitc", "def common = true\n"),
        ("deep/old.bitc", ""),
        ("deep/pc.bitc", ""),
        ("user/common.bitc", "def common = 'c'\n"),
        ("user/tool.bitc", "def main() = ()\n"),
    ])?;
    for (name, is_narrow) in
        [("deep/old.bitc", true), ("deep/new.bitc", true), ("deep/pc.bitc", false), ("user/tool.bitc", false)]
    {
        let source = format!("{TOO_WIDE}{}", if name.starts_with("user") { "def main() = ()\n" } else { "" });
        let mut found = after_typing(&mut editor, name, &source)?;
        found.retain(|it| !it.starts_with("name/unused"));
        ensure!(
            found.len() == usize::from(is_narrow) && found.iter().all(|it| it.ends_with("0000")),
            "{name}: {found:?}"
        );
        let shared = editor.at("hover", name, "def |shared")?;
        has(
            &text(&shared["contents"]["value"]),
            &[if name.starts_with("user") { ": char" } else { ": bool" }],
        )?;
        editor.close(name)?;
    }
    Ok(())
}

fn settings_give_root_and_target() -> Verdict {
    let files = [
        ("src/app.bitc", "import deep.part\n"),
        ("src/deep/part.bitc", ""),
        ("lib/common.bitc", "def common = true\n"),
    ];
    let mut editor = Editor::spawn(&files, "")?;
    editor.initialize(json!({ "root": "src/app.bitc", "target": "riscv32", "include": ["lib"] }))?;
    has(
        &after_typing(&mut editor, "src/deep/part.bitc", TOO_WIDE)?.concat(),
        &["part.bitc:2:0x1_0000_0000"],
    )?;
    let mut configure = |settings| {
        editor.notify("workspace/didChangeConfiguration", json!({ "settings": { "bitc": settings } }))?;
        editor.open("src/deep/part.bitc", TOO_WIDE)?;
        Verdict::Ok(
            editor
                .diagnostics("src/deep/part.bitc")?
                .iter()
                .map(|it| text(&it["message"]))
                .collect::<String>(),
        )
    };
    same(configure(json!({ "root": "src/app.bitc", "target": "", "include": ["lib"] }))?, "")?;
    has(&configure(json!({ "target": "riscv99" }))?, &["riscv99"])?;
    configure(json!({ "include": 7 }))?;
    has(&editor.warnings.concat(), &["the settings are ignored"])
}
