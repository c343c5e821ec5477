//! `@derive` and `Format` parameters, whose generated code must stay out of sight.

use libtest_mimic::Trial;

use super::client::{Editor, list, text};
use super::queries::hover;
use super::{has, same};
use crate::{Verdict, ensure, trials};

pub fn trials() -> Vec<Trial> {
    trials![generated_code_is_not_seen, calls_follow_a_new_format_parameter]
}

const MAIN: &str = "\
import bitc.io

@derive(Eq, Ord, Hash, Show) unboxed struct Tagged('a) is
  value : 'a
  tag : uint8

def log(message : Format) : () = println(\"[log] {}\", message)
def note(message : string) : () = println(\"{}\", message)

def main() : () =
  def item : Tagged(bool) = Tagged(true, 1)
  log(\"{item} {}\", item.tag)
  note(\"{}\")
";

fn start() -> Verdict<Editor> {
    let mut editor = Editor::start(&[("main.bitc", MAIN)])?;
    editor.open("main.bitc", MAIN)?;
    Ok(editor)
}

fn generated_code_is_not_seen() -> Verdict {
    let mut editor = start()?;
    same(editor.diagnostics("main.bitc")?.len(), 0)?;
    has(&hover(&mut editor, "main.bitc", "Ord, |Hash")?, &["trait Hash('a)", "equal hashes"])?;
    has(&hover(&mut editor, "main.bitc", "{|item}")?, &["item : Tagged(bool)"])?;
    let field = hover(&mut editor, "main.bitc", "|value :")?;
    ensure!(field.contains("value : 'a") && !field.contains("here"), "the field's hover is:\n{field}");
    let uses = editor.at("documentHighlight", "main.bitc", "item.|tag")?;
    same(list(&uses).len(), 2)?;
    let everything = serde_json::json!({
        "textDocument": { "uri": editor.uri("main.bitc") },
        "range": { "start": { "line": 0, "character": 0 }, "end": { "line": 99, "character": 0 } },
    });
    same(list(&editor.request("textDocument/inlayHint", everything)?).len(), 0)?;

    editor.open("main.bitc", &MAIN.replace("Ord, Hash, Show", ""))?;
    let offers = list(&editor.at("completion", "main.bitc", "@derive(Eq, |)")?);
    let mut labels = Vec::from_iter(offers.iter().map(|item| text(&item["label"])));
    labels
        .retain(|label| label.starts_with(char::is_uppercase) && !["ByRef", "ArrayRef"].contains(&&**label));
    labels.sort();
    same(labels.join(" ").as_str(), "Eq Hash Ord Show")
}

fn calls_follow_a_new_format_parameter() -> Verdict {
    let mut editor = start()?;
    has(&hover(&mut editor, "main.bitc", "  |note(")?, &["fn(string)"])?;
    let at = MAIN.find("string").unwrap_or_default();
    editor.replace("main.bitc", at..at + "string".len(), "Format")?;
    let messages = Vec::from_iter(editor.diagnostics("main.bitc")?.iter().map(|it| text(&it["message"])));
    has(&messages.join("\n"), &["the format takes 1 argument, but is given 0"])
}
