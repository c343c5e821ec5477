//! Rename.

use std::collections::BTreeSet;

use libtest_mimic::Trial;
use serde_json::{Value, json};

use super::client::{Editor, text};
use super::{has, same};
use crate::workspace::{BITCC, finish};
use crate::{Verdict, ensure, trials};

const SAMPLE: &str = include_str!("renamed.bitc");

const PARTS: &str = "\
@derive(Eq) unboxed struct Point is
  x : word
  y : word

unboxed union Shape is
  Dot
  Circle is
    radius : word
  Ring is
    radius : word

def distance : fn(Point, Point) -> word
def distance(start, end) = if start == end then 0 else end.y - start.y
";

/// The words of the sample that are the language's or the library's, or that name a module.
const NOT_ITS_OWN: &str = "bitc io parts main word uint8 Eq repeat array length println \
    derive align borrows throws é𝒳 t";

pub fn trials() -> Vec<Trial> {
    trials![
        every_name_can_be_renamed,
        only_the_name_that_is_meant_changes,
        harmful_renames_are_refused,
        other_programs_follow
    ]
}

fn ask(editor: &mut Editor, name: &str, place: &str, new: &str) -> Verdict<Value> {
    let mut params = editor.cursor(name, place)?;
    params["newName"] = json!(new);
    editor.ask("textDocument/rename", params)
}

fn rename(editor: &mut Editor, name: &str, place: &str, new: &str) -> Verdict {
    let reply = ask(editor, name, place, new)?;
    editor.apply(reply.get("result").ok_or_else(|| format!("at `{place}`: {reply}\n{}", editor.log()))?)
}

fn words(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let words = text.split(|letter: char| !letter.is_alphanumeric() && letter != '_');
    let words = words.filter(|word| word.starts_with(char::is_alphabetic));
    words.map(move |word| (word.as_ptr() as usize - text.as_ptr() as usize, word))
}

/// Each rename starts from the last place that has an old name, so most start from a use.
fn every_name_can_be_renamed() -> Verdict {
    let mut editor = Editor::start(&[("main.bitc", SAMPLE), ("parts.bitc", PARTS)])?;
    let run = |editor: &Editor| {
        finish(editor.workspace.command(BITCC, "run -O0 main.bitc").current_dir(editor.path("")), "")?
            .exits(0)
    };
    let output = run(&editor)?.stdout;
    let keywords = include_str!("../../../src/syntax/token.rs");
    let is_kept = |word: &str| {
        word.starts_with("new")
            || NOT_ITS_OWN.split(' ').any(|it| it == word)
            || keywords.contains(&format!("#[token(\"{word}\")]"))
    };
    let mut count = 0;
    for name in ["parts.bitc", "main.bitc"] {
        editor.open(name, &editor.text(name)?)?;
        loop {
            let text = editor.text(name)?;
            let Some((offset, _)) = words(&text).filter(|(_, word)| !is_kept(word)).last() else { break };
            count += 1;
            rename(&mut editor, name, &format!("{}|", &text[..offset]), &format!("new{count}"))?;
            ensure!(editor.text(name)? != text, "nothing changed at:\n{}", &text[offset..]);
        }
    }
    ensure!(count > 50, "only {count} names were renamed");
    for name in ["parts.bitc", "main.bitc"] {
        std::fs::write(editor.path(name), editor.text(name)?)?;
    }
    run(&editor)?.prints(&output).map(drop)
}

fn only_the_name_that_is_meant_changes() -> Verdict {
    let before = "\
import parts far = distance, distance, Point
unboxed struct Size is
  x : word
unboxed struct Other is
  x : word
def column(it) = it.x
def f(x : Size, at : Point) =
  def same(a : 'a) = a
  def again(a : 'a) = a
  def g = lambda (x) x
  column(x) + far(at, at) + distance(at, at) + Other(x = 1).x
";
    let mut editor = Editor::start(&[("main.bitc", before), ("parts.bitc", PARTS)])?;
    editor.open("main.bitc", &before.replace('\n', "\r\n"))?;
    let prepared = editor.at("prepareRename", "main.bitc", "+ fa|r(")?;
    same(editor.show(&json!(editor.uri("main.bitc")), &prepared["range"]), "main.bitc:11:far")?;
    for (place, new) in [
        ("+ far|(", "gap"),
        ("+ |distance(", "length_of"),
        ("f(|x", "size"),
        ("Size is\r\n  |x", "width"),
        ("same(a : |'a", "'é"),
    ] {
        rename(&mut editor, "main.bitc", place, new)?;
    }
    let after = "\
import parts gap = length_of, length_of, Point
unboxed struct Size is
  width : word
unboxed struct Other is
  x : word
def column(it) = it.width
def f(size : Size, at : Point) =
  def same(a : 'é) = a
  def again(a : 'a) = a
  def g = lambda (x) x
  column(size) + gap(at, at) + length_of(at, at) + Other(x = 1).x
";
    same(editor.text("main.bitc")?, after.replace('\n', "\r\n"))?;
    same(editor.text("parts.bitc")?, PARTS.replace("distance", "length_of"))
}

fn harmful_renames_are_refused() -> Verdict {
    let program = "\
import bitc.io
import net.tcp
def limit : word = 10
def other : word = 20
@export def for_c() = ()
def from_c : fn() -> () external
def swap_them(a : 'a, b : 'b) = (b, a)
def column(it) = it.x
def clamp(x : word, found : optional(word)) =
  def unused = 1
  match found
  case some(y) in min(x, limit) + y
  case rest in port
def main() = println(\"{limit} {n}\", n = 1)
";
    let mut editor = Editor::start(&[
        ("app/bitc.toml", "[dependencies]\nnet = { path = \"../net\" }\n"),
        ("app/main.bitc", program),
        ("net/tcp.bitc", "def port : word = 80\n"),
    ])?;
    editor.open("app/main.bitc", program)?;
    for (place, new, reason) in [
        ("def |limit", "x", "change what the name at main.bitc:12 refers to"),
        ("def |limit", "n", "change what the name at main.bitc:14 refers to"),
        ("def |unused", "limit", "change what the name at main.bitc:12 refers to"),
        ("def |other", "min", "change what the name at main.bitc:12 refers to"),
        ("case |rest", "none", "change what the name at main.bitc:13 refers to"),
        ("def |limit", "other", "cause an error at main.bitc:4"),
        ("clamp(|x", "found", "cause an error at main.bitc:9"),
        ("a : '|a", "b", "has a `'b` already"),
        ("def |limit", "while", "is a keyword"),
        ("def |limit", "two words", "is not a name"),
        ("def |limit", "_", "is not a name"),
        ("def |limit", "", "is not a name"),
        ("def |main", "start", "where the program starts"),
        ("def |for_c", "a", "the linker knows"),
        ("def |from_c", "a", "the linker knows"),
        ("|println", "a", "belongs to the library"),
        ("x : |word", "a", "belongs to the library"),
        ("in |port", "a", "belongs to a dependency"),
        ("net.|tcp", "a", "is a module"),
        ("it.|x", "a", "no single definition"),
        ("limit) |+ y", "a", "no name here"),
    ] {
        has(&text(&ask(&mut editor, "app/main.bitc", place, new)?["error"]["message"]), &[reason])?;
    }
    let params = editor.cursor("app/main.bitc", "|println")?;
    has(
        &editor.ask("textDocument/prepareRename", params)?["error"].to_string(),
        &["belongs to the library"],
    )?;
    editor.open("app/main.bitc", &program.replace("+ y", "+ + limit"))?;
    has(
        &ask(&mut editor, "app/main.bitc", "def |limit", "a")?["error"].to_string(),
        &["syntax errors in `main.bitc`"],
    )
}

/// One program doesn't import `second.bitc`, and the host sees neither `riscv.bitc` nor the second `size`.
fn other_programs_follow() -> Verdict {
    let files = [
        ("main.bitc", "import shared\n@target(\"riscv64\") import riscv\ndef main() = int32(size)\n"),
        ("second.bitc", "import shared as s\ndef main() = int32(s.size)\n"),
        ("riscv.bitc", "import shared\ndef pages = size\n"),
        (
            "shared.bitc",
            "@target(\"x86_64\") def size : word = 1\n@target(\"riscv64\") def size : word = 2\n",
        ),
        ("apart.bitc", "def size = 2\n"),
    ];
    let mut editor = Editor::spawn(&files, "")?;
    let capabilities = json!({ "workspace": { "workspaceEdit": { "documentChanges": true } } });
    editor.request("initialize", json!({ "rootUri": editor.uri(""), "capabilities": capabilities }))?;
    editor.open(files[0].0, files[0].1)?;
    let edit = ask(&mut editor, "main.bitc", "(si|ze", "bytes")?["result"].clone();
    let versions = super::client::list(&edit["documentChanges"])
        .into_iter()
        .map(|it| it["textDocument"]["version"].as_i64());
    same(BTreeSet::from_iter(versions), BTreeSet::from([None, Some(editor.version("main.bitc").into())]))?;
    editor.apply(&edit)?;
    for (name, text) in files {
        same(
            editor.text(name)?,
            if name == "apart.bitc" { text.to_owned() } else { text.replace("size", "bytes") },
        )?;
    }
    Ok(())
}
