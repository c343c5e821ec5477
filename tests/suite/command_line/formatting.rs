//! `bitcc fmt` and its files. The style and its properties are tested in `src/syntax/format`.

use std::fs::{self, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt, symlink};

use libtest_mimic::Trial;

use crate::discover::ROOT;
use crate::workspace::{BITCC, Workspace, finish};
use crate::{Verdict, ensure, trials};

const UNTIDY: &str = "def f( x )=\n\tx+1   // é\n";
const TIDY: &str = "def f(x) =\n  x + 1 // é\n";
const BROKEN: &str = "def f( x )=\n\tx+\n";

pub fn trials() -> Vec<Trial> {
    trials![
        our_sources_are_formatted,
        folders_are_searched_past_failures,
        check_shows_and_changes_nothing,
        standard_input_goes_to_standard_output,
        files_keep_their_links_and_permissions,
        files_become_utf8_and_keep_their_line_ends,
        a_file_that_does_not_decode_is_left_alone,
    ]
}

fn our_sources_are_formatted() -> Verdict {
    let mut command = std::process::Command::new(BITCC);
    let finished = finish(command.args(["fmt", "--check", "lib", "examples"]).current_dir(ROOT), "")?;
    finished.expect(|it| {
        ensure!(it.status.success(), "run `bitcc fmt lib examples`");
        Ok(())
    })?;
    Ok(())
}

fn folders_are_searched_past_failures() -> Verdict {
    let cases = [
        ("a/broken.bitc", BROKEN, BROKEN),
        ("a/deep/one.bitc", UNTIDY, TIDY),
        ("a/two.bits", UNTIDY, TIDY),
        ("a/notes.txt", UNTIDY, UNTIDY),
        ("a/.hidden/three.bitc", UNTIDY, UNTIDY),
        ("b/four.bitc", UNTIDY, UNTIDY),
    ];
    let workspace = Workspace::new(&cases.map(|(name, text, _)| (name, text)))?;
    symlink("..", workspace.path("a/up"))?;
    let finished = workspace.bitcc("fmt missing.bitc a --message-format short")?.exits(1)?.prints("")?;
    finished.says(&["cannot read `missing.bitc`", "a/broken.bitc:2:", "error[syntax/"])?;
    cases.iter().try_for_each(|(name, _, wanted)| holds(&workspace, name, wanted.as_bytes()))
}

fn check_shows_and_changes_nothing() -> Verdict {
    let workspace = Workspace::new(&[("a.bitc", UNTIDY), ("b.bitc", TIDY)])?;
    workspace.bitcc("fmt --check b.bitc")?.exits(0)?.prints("")?;
    let differences =
        "--- a.bitc\n+++ a.bitc\n@@ -1,2 +1,2 @@\n-def f( x )=\n-\tx+1   // é\n+def f(x) =\n+  x + 1 // é\n";
    workspace.bitcc("fmt --check a.bitc b.bitc")?.exits(1)?.prints(differences)?;
    holds(&workspace, "a.bitc", UNTIDY.as_bytes())
}

fn standard_input_goes_to_standard_output() -> Verdict {
    let workspace = Workspace::new(&[("a.bitc", UNTIDY)])?;
    let fmt = |arguments, input| finish(&mut workspace.command(BITCC, arguments), input);
    fmt("fmt", UNTIDY)?.exits(0)?.prints(TIDY)?;
    fmt("fmt -", TIDY)?.exits(0)?.prints(TIDY)?;
    fmt("fmt --check", TIDY)?.exits(0)?.prints("")?;
    fmt("fmt --check -", UNTIDY)?.exits(1)?.says(&["--- <stdin>"])?;
    fmt("fmt", BROKEN)?.exits(1)?.prints("")?.says(&["<stdin>:2:"])?;
    holds(&workspace, "a.bitc", UNTIDY.as_bytes())
}

fn files_keep_their_links_and_permissions() -> Verdict {
    let workspace = Workspace::new(&[("real/a.bitc", UNTIDY)])?;
    let real = workspace.path("real/a.bitc");
    fs::set_permissions(&real, Permissions::from_mode(0o764))?;
    symlink("real/a.bitc", workspace.path("link.bitc"))?;
    workspace.bitcc("fmt link.bitc")?.exits(0)?;
    holds(&workspace, "real/a.bitc", TIDY.as_bytes())?;
    let before = real.metadata()?;
    ensure!(workspace.path("link.bitc").is_symlink(), "the link should stay one");
    ensure!(before.mode() & 0o7777 == 0o764, "the mode became {:o}", before.mode());
    ensure!(fs::read_dir(workspace.path("real"))?.count() == 1, "a temporary file remains");

    workspace.bitcc("fmt link.bitc")?.exits(0)?;
    let after = real.metadata()?;
    ensure!(
        (after.ino(), after.modified()?) == (before.ino(), before.modified()?),
        "a formatted file was touched"
    );
    Ok(())
}

fn files_become_utf8_and_keep_their_line_ends() -> Verdict {
    let crlf = |text: &str| text.replace('\n', "\r\n");
    let marked = |text| format!("\u{feff}{}", crlf(text));
    let utf16 = |text| Vec::from_iter(marked(text).encode_utf16().flat_map(u16::to_le_bytes));
    for (saved, formatted) in
        [(marked(UNTIDY).into(), marked(TIDY)), (utf16(UNTIDY), crlf(TIDY)), (utf16(TIDY), crlf(TIDY))]
    {
        let workspace = Workspace::new(&[("a.bitc", saved)])?;
        workspace.bitcc("fmt --check a.bitc")?.exits(1)?;
        workspace.bitcc("fmt a.bitc")?.exits(0)?;
        holds(&workspace, "a.bitc", formatted.as_bytes())?;
        workspace.bitcc("fmt --check a.bitc")?.exits(0)?;
    }
    Ok(())
}

fn a_file_that_does_not_decode_is_left_alone() -> Verdict {
    let [untidy, tidy] = [UNTIDY, TIDY].map(|text| Vec::from_iter(text.chars().map(|latin_1| latin_1 as u8)));
    let workspace = Workspace::new(&[("untidy.bitc", &untidy), ("tidy.bitc", &tidy)])?;
    workspace.bitcc("fmt untidy.bitc")?.exits(1)?.says(&["syntax/file-encoding", "Latin-1"])?;
    workspace.bitcc("fmt tidy.bitc")?.exits(0)?;
    holds(&workspace, "untidy.bitc", &untidy)?;
    holds(&workspace, "tidy.bitc", &tidy)
}

fn holds(workspace: &Workspace, name: &str, wanted: &[u8]) -> Verdict {
    let found = workspace.read(name)?;
    ensure!(found == wanted, "{name} holds {}, not {}", found.escape_ascii(), wanted.escape_ascii());
    Ok(())
}
