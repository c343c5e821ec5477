//! `bitcc doc`, and the library's reference that it writes.

use std::path::Path;

use libtest_mimic::Trial;

use crate::discover::{ROOT, files_under, read};
use crate::workspace::{BITCC, Workspace, finish};
use crate::{Verdict, ensure, trials};

pub fn trials() -> Vec<Trial> {
    trials![
        the_reference_is_current,
        a_page_has_what_users_need,
        a_page_says_what_views_point_into,
        a_page_says_what_functions_throw,
        pages_go_to_a_file_or_a_folder,
        mistakes_are_reported_and_nothing_is_written,
    ]
}

fn the_reference_is_current() -> Verdict {
    let workspace = Workspace::new::<&str, &str>(&[])?;
    let mut command = workspace.command(Path::new(ROOT).join("scripts/write-reference"), "");
    finish(command.args([BITCC, "fresh"]), "")?.exits(0)?;
    let pages = |folder: &Path| -> Vec<_> {
        files_under(folder, "md")
            .iter()
            .map(|page| (page.file_name().map(ToOwned::to_owned), read(page)))
            .collect()
    };
    let (fresh, kept) = (pages(&workspace.path("fresh")), pages(&Path::new(ROOT).join("docs/reference")));
    let stale =
        fresh.iter().find(|page| !kept.contains(page)).or(kept.iter().find(|page| !fresh.contains(page)));
    match stale {
        Some((name, _)) => {
            Err(format!("{:?} is out of date: run `make reference`", name.clone().unwrap_or_default()).into())
        }
        None => Ok(()),
    }
}

fn a_page_has_what_users_need() -> Verdict {
    let workspace = Workspace::new(&[("geometry/shapes.bitc", include_str!("documented/shapes.bitc"))])?;
    for module in ["geometry.shapes", "geometry/shapes.bitc", "geometry.shapes --target riscv32"] {
        workspace.bitcc(&format!("doc {module}"))?.exits(0)?.prints(include_str!("documented/shapes.md"))?;
    }
    Ok(())
}

fn a_page_says_what_views_point_into() -> Verdict {
    let source = "\
unboxed struct Lexer is
  input : ArrayRef uint8
/// The next word.
def Lexer.token(ByRef self) = rest(self.input)
def Lexer.restart(self : ByRef mutable Lexer, text : ArrayRef uint8) = self.input := text
def rest(items : ArrayRef 'a) : ArrayRef 'a = items[1 ..]
def name(_ : ArrayRef uint8) : ArrayRef uint8 = \"static\"
@target(\"riscv32\") def either(a : ByRef word, b : ByRef word) : ByRef word = if a < b then a else b
";
    let page = Workspace::new(&[("a.bitc", source)])?.bitcc("doc a.bitc")?.exits(0)?.says(&[
        "The next word.\n\nThe result may point into `self.input`.\n",
        "A view of `text` may be stored in `self`.\n",
        "ArrayRef 'a\n```\n\nThe result may point into `items`.\n",
        "The result may point into `a` or `b`.\n",
    ])?;
    ensure!(page.stdout.matches("The result").count() == 3, "a view of static data needs no remark");
    Ok(())
}

fn a_page_says_what_functions_throw() -> Verdict {
    let source = "\
exception Busy
exception Gone
def lookup(x, is_gone) = if is_gone then throw Gone else if x == x then throw Busy else x
@throws(Busy) def quiet() : word = try lookup(1, true) catch e case Gone in 0
";
    Workspace::new(&[("a.bitc", source)])?.bitcc("doc a.bitc")?.exits(0)?.says(&[
        "It may throw `Busy` or `Gone`.\n",
        "@throws(Busy)",
        "word\n```\n\nIt may throw `Busy`.\n",
    ])?;
    Ok(())
}

fn pages_go_to_a_file_or_a_folder() -> Verdict {
    let workspace =
        Workspace::new(&[("a.bitc", "// One | two. Three.\ndef a = 1 : int32\n"), ("README.md", "Mine.")])?;
    workspace.bitcc("doc a.bitc -o a.txt")?.exits(0)?.prints("")?;
    ensure!(read(&workspace.path("a.txt")).contains("def a : int32"), "a.txt should have the page");
    for _ in 0..2 {
        workspace.bitcc("doc a bitc.own -o out/pages")?.exits(0)?;
    }
    let index = read(&workspace.path("out/pages/README.md"));
    ensure!(
        index.contains("| [`a`](a.md) | One \\| two. |\n| [`bitc.own`](bitc.own.md) |"),
        "the index is:\n{index}"
    );
    ensure!(
        read(&workspace.path("out/pages/bitc.own.md")).contains("### `own`"),
        "`own` should have its page"
    );

    workspace.bitcc("doc a.bitc -o a.bitc")?.exits(1)?.says(&["it is an input"])?;
    workspace.bitcc("doc a.bitc -o .")?.exits(1)?.says(&["`README.md` that `bitcc doc` did not write"])?;
    ensure!(read(&workspace.path("README.md")) == "Mine.", "the README should be left alone");
    Ok(())
}

fn mistakes_are_reported_and_nothing_is_written() -> Verdict {
    let workspace = Workspace::new(&[("a.bitc", "def a : bool = ()\n"), ("b.bitc", "def b = (\n")])?;
    workspace.bitcc("doc bitc.own a.bitc -o out")?.exits(1)?.says(&["error[type/", "a.bitc:1:"])?;
    workspace.bitcc("doc b -o out")?.exits(1)?.says(&["error[syntax/", "b.bitc:1:"])?;
    workspace.bitcc("doc bitc.lists -o out")?.exits(1)?.says(&["there is no module `bitc.lists`"])?;
    workspace.bitcc("doc a/b -o out")?.exits(2)?.says(&["neither a module's name nor a file"])?;
    ensure!(!workspace.path("out").exists(), "nothing should be written");
    Ok(())
}
