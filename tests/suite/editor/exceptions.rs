//! Exception sets and their bounds.

use libtest_mimic::Trial;

use super::client::Editor;
use super::has;
use super::queries::hover;
use crate::{Verdict, trials};

pub fn trials() -> Vec<Trial> {
    trials![hover_shows_sets_and_bounds]
}

const MAIN: &str = "\
exception Busy
exception Gone
exception Late
def lookup(x) = if x then throw Gone else throw Busy
@throws(Late, Busy) def quiet() : () = try lookup(true) catch e case Gone in ()
";

fn hover_shows_sets_and_bounds() -> Verdict {
    let mut editor = Editor::start(&[("main.bitc", MAIN)])?;
    editor.open("main.bitc", MAIN)?;
    editor.diagnostics("main.bitc")?;
    has(&hover(&mut editor, "main.bitc", "try |lookup")?, &["It may throw `Busy` or `Gone`."])?;
    let quiet = hover(&mut editor, "main.bitc", "def |quiet")?;
    has(&quiet, &["It may throw `Busy`. Its bound is `@throws(Busy, Late)`."])?;
    has(&hover(&mut editor, "main.bitc", "@throws(|Late")?, &["Late"])
}
