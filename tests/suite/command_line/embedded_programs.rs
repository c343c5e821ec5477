//! The programs that `bitc.toml` lists are built only when their bytes are needed and something has changed.

use libtest_mimic::Trial;

use crate::workspace::{BITCC, Finished, Workspace, finish};
use crate::{Verdict, ensure, trials};

pub fn trials() -> Vec<Trial> {
    trials![
        a_check_makes_no_machine_code,
        an_initialiser_that_reads_gets_the_bytes,
        unchanged_images_are_reused
    ]
}

const FIND_MARK: &str = "import bitc.io
def image = embed(\"part\")
def main() =
  for at in 0 .. image.length - 5 do
    when (load(image, at) : uint32) == 0x6b72_616d do println(\"{}\", image[at + 4] - 48)
";

fn project(main: &str) -> Verdict<Workspace> {
    Workspace::new(&[
        ("main.bitc", main),
        ("bitc.toml", "[programs.part]\nsource = \"part.bitc\"\n"),
        ("part.bitc", "import bitc.io\nimport text\ndef main() = println(\"{}\", mark)\n"),
        ("shared/text.bitc", "def mark = \"mark1\"\n"),
    ])
}

fn bitcc(workspace: &Workspace, arguments: &str) -> Verdict<Finished> {
    let mut command = workspace.command(BITCC, &format!("{arguments} -I shared --timings"));
    finish(command.env("XDG_CACHE_HOME", workspace.path("cache")), "")
}

fn has_linked(finished: &Finished) -> bool {
    finished.stderr.lines().any(|line| line.trim_start().starts_with("link"))
}

fn a_check_makes_no_machine_code() -> Verdict {
    let workspace = project(FIND_MARK)?;
    let finished = bitcc(&workspace, "check main.bitc")?.exits(0)?;
    ensure!(!has_linked(&finished) && !finished.stderr.contains("machine code"), "{}", finished.stderr);
    workspace.write("shared/text.bitc", "def mark : string = 1\n")?;
    bitcc(&workspace, "check main.bitc")?.exits(1)?.says(&["text.bitc"]).map(drop)
}

fn an_initialiser_that_reads_gets_the_bytes() -> Verdict {
    let main =
        |byte: u8| format!("def checked = assert(embed(\"part\")[0] == {byte})\ndef main() = checked\n");
    ensure!(has_linked(&bitcc(&project(&main(0x7f))?, "check main.bitc")?.exits(0)?), "nothing was built");
    bitcc(&project(&main(0))?, "check main.bitc")?.exits(1)?.says(&["error[const/", "panic"]).map(drop)
}

fn unchanged_images_are_reused() -> Verdict {
    let workspace = project(FIND_MARK)?;
    // The main program is not linked for this output, so any link is the other program's.
    let builds_part = || {
        Ok::<_, libtest_mimic::Failed>(has_linked(
            &bitcc(&workspace, "main.bitc --emit obj --depfile deps")?.exits(0)?,
        ))
    };
    ensure!(builds_part()?, "the first build had an image");
    ensure!(!builds_part()?, "the image was built again");
    ensure!(String::from_utf8(workspace.read("deps")?)?.contains("text.bitc"), "the depfile lacks an input");
    bitcc(&workspace, "run main.bitc")?.prints("1\n")?;

    workspace.write("shared/text.bitc", "def mark = \"mark2\"\n")?;
    bitcc(&workspace, "run main.bitc")?.prints("2\n")?;
    // A new file hides the one that was read.
    workspace.write("text.bitc", "def mark = \"mark3\"\n")?;
    bitcc(&workspace, "run main.bitc")?.prints("3\n")?;

    for entry in std::fs::read_dir(workspace.path("cache/bitcc/programs"))? {
        std::fs::write(entry?.path(), "{")?;
    }
    bitcc(&workspace, "run main.bitc")?.prints("3\n").map(drop)
}
