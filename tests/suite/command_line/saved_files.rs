//! Source files as editors save them.

use libtest_mimic::Trial;

use crate::workspace::Workspace;
use crate::{Verdict, trials};

const MAIN: &str = "bitc version 0.11
import bitc.io
import part
def main() =
        when total(4) > 0 do
                print(\"é{} \", total(4)) // note
                println(\"ok\")
        println(\"end\")
";

const PART: &str = "/* note
   over two lines */
def total(n : int32) =
        def sum = 0
        for i in 0 .. n do
                sum := sum + i
        sum
";

/// Ends with a mistake at line 4, column 11.
const WRONG: &str = "// note\n\ndef f() =\n  (\"é\", 1 2)\n";

type Save = fn(&str) -> Vec<u8>;

const WAYS: [(&str, Save); 10] = [
    ("mark", |text| format!("\u{feff}{text}").into()),
    ("crlf", |text| text.replace('\n', "\r\n").into()),
    ("cr", |text| text.replace('\n', "\r").into()),
    ("mixed-line-ends", |text| text.replacen('\n', "\r\n", 2).into()),
    ("no-final-newline", |text| text.trim_end().into()),
    ("trailing-blanks", |text| text.replace('\n', " \t\n").into()),
    ("some-tabs", |text| text.replacen("        ", "\t", 2).replacen("        ", "  \t", 1).into()),
    ("utf-16le", |text| utf16(&text.replace('\n', "\r\n"), u16::to_le_bytes)),
    ("utf-16be", |text| utf16(text, u16::to_be_bytes)),
    ("latin-1-comments", |text| Vec::from_iter(text.split("note").map(str::as_bytes)).join(&b"caf\xe9"[..])),
];

pub fn trials() -> Vec<Trial> {
    trials![
        saving_changes_no_meaning,
        saving_moves_no_message,
        other_encodings_are_named,
        pasted_characters_in_settings_are_named
    ]
}

fn saving_changes_no_meaning() -> Verdict {
    for (way, save) in WAYS {
        let name = format!("{way}.bitc");
        let workspace = Workspace::new(&[(name.as_str(), save(MAIN)), ("part.bitc", save(PART))])?;
        workspace.bitcc(&format!("run -O0 {name}"))?.exits(0)?.prints("é6 ok\nend\n")?;
    }
    Ok(())
}

fn saving_moves_no_message() -> Verdict {
    for (way, save) in WAYS {
        let name = format!("{way}.bitc");
        let workspace = Workspace::new(&[(&name, save(WRONG))])?;
        let finished = workspace.bitcc(&format!("check {name} --message-format short"))?;
        finished.exits(1)?.says(&[format!("{name}:4:11: error[syntax/unexpected]")])?;
    }
    Ok(())
}

fn other_encodings_are_named() -> Verdict {
    let latin1: Vec<u8> = MAIN.chars().map(|letter| letter as u8).collect();
    let unmarked = utf16(MAIN, u16::to_le_bytes).split_off(2);
    let workspace = Workspace::new(&[("a.bitc", latin1), ("b.bitc", unmarked), ("part.bitc", PART.into())])?;
    workspace.bitcc("check a.bitc")?.exits(1)?.says(&["a.bitc:6:", "Latin-1"])?;
    workspace.bitcc("check b.bitc")?.exits(1)?.says(&["b.bitc", "UTF-16"])?;
    workspace.write(
        "c.bitc",
        Vec::from_iter(format!("\u{feff}{MAIN}").chars().flat_map(|it| u32::from(it).to_le_bytes())),
    )?;
    workspace.bitcc("check c.bitc")?.exits(1)?.says(&["c.bitc", "UTF-32"])?;
    workspace.write("d.toml", b"# caf\xe9\ninherits = 'riscv64'\ndescription = 'caf\xe9'\n")?;
    workspace.bitcc("check part.bitc --target d.toml")?.exits(1)?.says(&["d.toml:3:19", "Latin-1"])?;
    Ok(())
}

fn pasted_characters_in_settings_are_named() -> Verdict {
    let workspace = super::with_hello()?;
    for (name, option, text, message) in [
        (
            "a.toml",
            "--target",
            "# “fine”\ninherits\u{a0}= 'riscv64'",
            "a.toml:2:9: error[syntax/character]: unexpected no-break",
        ),
        (
            "a.toml",
            "--target",
            "cpu = \"\\\"“\"\ninherits = “riscv64”",
            "a.toml:2:12: error[syntax/character]: unexpected curly",
        ),
        ("a.toml", "--target", "inherits = \"riscv64”", "curly quote `”`"),
        ("a.toml", "--target", "inherits = 'riscv64\u{a0}'", "no-break space (U+00A0)"),
        ("a.bitc", "", "def text = \"a”", "curly quote `”`"),
        ("a.bitc", "", "def f() = unsafe asm(\"inc\u{a0}%eax\")", "no-break space (U+00A0)"),
        ("a.toml", "--target", "inherits = 'riscv64' # \u{202e}", "U+202E changes the direction"),
        (
            "a.ld",
            "-T",
            "/* 4\u{a0}K */\nsize = 8 − 4;",
            "a.ld:2:10: error[syntax/character]: unexpected typographic dash",
        ),
        (
            "bitc.toml",
            "-I",
            "target = ‘riscv64’",
            "bitc.toml:1:10: error[syntax/character]: unexpected curly",
        ),
    ] {
        workspace.write(name, text)?;
        workspace
            .bitcc(&format!("hello.bitc {option} {name} --message-format short"))?
            .exits(1)?
            .says(&[message])?;
    }
    Ok(())
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    format!("\u{feff}{text}").encode_utf16().flat_map(bytes).collect()
}
