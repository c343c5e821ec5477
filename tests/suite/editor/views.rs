//! `ByRef` names, calls that are locations, `@borrows`, and the summaries that hover shows.

use libtest_mimic::Trial;

use super::client::{Editor, list, text};
use super::queries::{find, hinted, hover};
use super::{has, same};
use crate::{Verdict, ensure, trials};

pub fn trials() -> Vec<Trial> {
    trials![hover_shows_only_current_summaries, borrowed_names_are_understood, bounds_follow_their_parameters]
}

const TEXT: &str = "def pick(a : ArrayRef uint8, b : ArrayRef uint8) = a[b.length ..]\n";

const MAIN: &str = "\
import text

unboxed struct Lexer is
  input : ArrayRef uint8
  at : mutable word

def Lexer.token(ByRef self, other : ArrayRef uint8) = pick(self.input, other)
def Lexer.position(ByRef self) : ByRef mutable word = self.at
def Lexer.itself(ByRef self) : ByRef Lexer = self
def rest(items : ArrayRef 'a) : ArrayRef 'a = items[1 ..]
@borrows(first) def after(first : ArrayRef uint8, second : ArrayRef uint8) = first[second.length ..]

def run(slot : optional(Lexer)) =
  match slot
  case some(ByRef lexer) in
    lexer.itself().position() := 1
    lexer.token(\"a\").length + lexer.at
  case none in 0
";

fn start() -> Verdict<Editor> {
    let mut editor = Editor::start(&[("main.bitc", MAIN), ("text.bitc", TEXT)])?;
    editor.open("main.bitc", MAIN)?;
    Ok(editor)
}

fn hover_shows_only_current_summaries() -> Verdict {
    let mut editor = start()?;
    let token = |editor: &mut Editor| hover(editor, "main.bitc", "lexer.|token");
    editor.diagnostics("main.bitc")?;
    has(&token(&mut editor)?, &["The result may point into `self.input`."])?;
    has(&hover(&mut editor, "main.bitc", "def |rest")?, &["The result may point into `items`."])?;
    has(&hover(&mut editor, "main.bitc", ").|position")?, &["ByRef(mutable(word))", "point into `self`."])?;

    // No check follows a change that the editor doesn't report.
    std::fs::write(editor.path("text.bitc"), TEXT.replace("a[b.", "b[a."))?;
    let stale = token(&mut editor)?;
    ensure!(stale.contains("Lexer.token") && !stale.contains("point into"), "this is stale:\n{stale}");

    // A summary is most wanted beside an error that it explains.
    editor.open("main.bitc", &format!("{MAIN}def bad(ByRef it : Lexer) = it.token(array(1))\n"))?;
    ensure!(editor.diagnostics("main.bitc")?.iter().any(|it| it["severity"] == 1), "`bad` should be refused");
    has(&token(&mut editor)?, &["The result may point into `other`."])
}

fn borrowed_names_are_understood() -> Verdict {
    let mut editor = start()?;
    has(&hover(&mut editor, "main.bitc", "+ |lexer")?, &["lexer : ByRef(Lexer)"])?;
    same(find(&mut editor, "definition", "main.bitc", "+ |lexer")?, ["main.bitc:15:lexer"])?;
    same(find(&mut editor, "references", "main.bitc", "ByRef |lexer")?.len(), 4)?;
    same(find(&mut editor, "definition", "main.bitc", ").|position")?, ["main.bitc:8:position"])?;
    same(labels(&mut editor, "itself().|position")?, ["at", "input", "itself", "position", "token"])?;
    let wanted = "\
def clear(ByRef all : «mutable»uint8[2], ByRef other«: 'a») =
  for ByRef item«: mutable(uint8)» in all do item := 0";
    let source: String = wanted.split(['«', '»']).step_by(2).collect();
    same(hinted(&mut editor, &source)?, wanted)
}

fn bounds_follow_their_parameters() -> Verdict {
    let mut editor = start()?;
    has(&hover(&mut editor, "main.bitc", "@borrows(|first")?, &["first : ArrayRef(uint8)"])?;
    same(labels(&mut editor, "@borrows(|first")?, ["first", "second"])?;
    let spaced = MAIN.replace("after(first", "after(  first");
    editor.open("main.bitc", &spaced)?;
    same(find(&mut editor, "references", "main.bitc", "@borrows(|first")?, ["main.bitc:11:first"; 3])?;

    let errors = |editor: &mut Editor, text: &str| -> Verdict<usize> {
        editor.open("main.bitc", text)?;
        Ok(editor.diagnostics("main.bitc")?.iter().filter(|it| it["severity"] == 1).count())
    };
    let renamed = spaced.replace("  first :", "  head :").replace("= first[", "= head[");
    same([errors(&mut editor, &spaced)?, errors(&mut editor, &renamed)?], [0, 1])?;
    same(find(&mut editor, "definition", "main.bitc", "@borrows(|first")?.len(), 0)?;
    same(errors(&mut editor, &spaced)?, 0)
}

fn labels(editor: &mut Editor, place: &str) -> Verdict<Vec<String>> {
    let offers = list(&editor.at("completion", "main.bitc", place)?);
    let mut labels = Vec::from_iter(offers.iter().map(|offer| text(&offer["label"])));
    labels.sort();
    Ok(labels)
}
