//! A project's root, its dependencies by path, and its options.

use libtest_mimic::Trial;

use crate::workspace::{BITCC, Finished, Workspace, finish};
use crate::{Verdict, ensure, trials};

pub fn trials() -> Vec<Trial> {
    trials![
        each_project_has_its_own_modules_and_options,
        a_dependency_is_checked_alone,
        the_root_serves_every_command_and_folder,
        plain_settings_apply_only_beside_the_file,
        embedded_programs_follow_options_and_dependencies,
        each_mistake_is_one_error_at_its_line,
        files_from_windows_read_the_same,
        a_new_library_serves_a_new_program,
    ]
}

const APP: &str = r#"root = "src/main.bitc"
optimisation = 0

[dependencies]
net = { path = "../network", options = { mtu = 9000 } }
log = { path = "../log", options = { level = 2 } }
plain = { path = "vendor/plain" }

[options]
level = 7
loud = false
motto = "a \"b\" \\ {é}"
top = 0xffff_ffff_8000_0000
"#;

const MAIN: &str = r#"import bitc.io
import bitc.options
import log
import net.tcp
import plain.sum
import util

interface wire { def unrelated : bool }

def table : uint8[level] = repeat(0)

def main() =
  println("{} {} {} {:x}", table.length, loud, motto, top : uint64)
  describe()
  println("{} {} {}", whose, note(), total())
  when loud do fail()

@test def own() = assert_eq(whose, "app")
"#;

const TCP: &str = r#"import bitc.io
import bitc.options
import log
import net.wire
import util

def describe() =
  def spare = 1
  println("{} {} {} {} {}", whose, mtu, level, header, note())

def fail() : () = panic("lost")

@test def calls_back() = assert(false)
@test("runner") def never_runs(_test : fn() -> ()) = ()
"#;

/// `app` and `net` share `log`, and all three have a `util` and an option `level`.
fn diamond() -> Verdict<Workspace> {
    Workspace::new(&[
        ("app/bitc.toml", APP),
        ("app/src/main.bitc", MAIN),
        ("app/src/util.bitc", "def whose = \"app\"\n"),
        ("app/vendor/plain/sum.bitc", "import plain.deep.one\nimport log\ndef total() = one + note()\n"),
        ("app/vendor/plain/deep/one.bitc", "def one : int32 = 1\n@test def wrong() = assert(1)\n"),
        (
            "network/bitc.toml",
            "name = \"net\"\nqemu = [\"-no-such\"]\n[dependencies]\nlog = { path = \"../log\" }\n\
             [options]\nmtu = 1500\nlevel = 3\n",
        ),
        ("network/tcp.bitc", TCP),
        ("network/util.bitc", "import wire\ndef whose = if header == 20 then \"net\" else \"\"\n"),
        ("network/wire.bitc", "interface wire { def header = 20 }\n"),
        ("log/bitc.toml", "root = \"lib.bitc\"\n[options]\nlevel = 1\n"),
        (
            "log/lib.bitc",
            "import bitc.options\nimport util\ndef note() : int32 =\n  calls := calls + 1\n  10 * level + calls\n",
        ),
        ("log/util.bitc", "def calls : mutable int32 = 0\n"),
    ])
}

fn bitcc_in(workspace: &Workspace, folder: &str, arguments: &str) -> Verdict<Finished> {
    finish(workspace.command(BITCC, arguments).current_dir(workspace.path(folder)), "")
}

fn each_project_has_its_own_modules_and_options() -> Verdict {
    let workspace = diamond()?;
    bitcc_in(&workspace, "app", "run --deny-warnings")?
        .exits(0)?
        .prints("7 false a \"b\" \\ {é} ffffffff80000000\nnet 9000 3 20 21\napp 22 24\n")?;
    bitcc_in(&workspace, "app", "run -g -D level=1 -Dlevel=0x10 -D loud=true -D motto=a=b -D log.level=5")?
        .says(&[
        "16 true a=b ",
        "9000 3 20 51",
        " net/tcp.bitc:11",
        "net.tcp.fail",
        "../network/tcp.bitc:11",
    ])?;
    bitcc_in(&workspace, "app", "test --target riscv64")?.exits(0)?.says(&["1 passed, 0 failed"])?;
    workspace.write("app/bitc.toml", APP.replace("\nlog =", "\n# log ="))?;
    bitcc_in(&workspace, "app", "check")?
        .exits(1)?
        .says(&["main.bitc:3", "add `log` to `[dependencies]`"])?;
    Ok(())
}

fn a_dependency_is_checked_alone() -> Verdict {
    let workspace = diamond()?;
    workspace.bitcc("check network/tcp.bitc")?.exits(0)?.says(&["`spare` is never used"])?;
    bitcc_in(&workspace, "app", "check vendor/plain/sum.bitc")?.exits(1)?.says(&["one.bitc:2"])?;
    workspace.write("bare/deep/top.bitc", "import bare.base\ndef top = base\n")?;
    workspace.write("bare/base.bitc", "def base = true\n")?;
    bitcc_in(&workspace, "bare/deep", "check top.bitc --emit types")?.prints("top : bool\n").map(drop)
}

fn the_root_serves_every_command_and_folder() -> Verdict {
    let workspace = diamond()?;
    let below = |arguments| bitcc_in(&workspace, "app/vendor", arguments)?.exits(0);
    below("test own")?.says(&["test own ... ok"])?;
    workspace.write("app/src/main.bitc", format!("import deep.util as _deep\n{MAIN}"))?;
    workspace.write("app/src/deep/util.bitc", "import util\ndef again = whose\n")?;
    below("doc -o pages")?;
    let pages = std::fs::read_dir(workspace.path("app/vendor/pages"))?.count();
    ensure!(
        pages == 4 && workspace.path("app/vendor/pages/deep.util.md").exists(),
        "there are {pages} pages"
    );
    below("doc net.tcp")?.says(&["def fail() : ()"])?;
    below("build --depfile rule")?;
    let rule = String::from_utf8(workspace.read("app/vendor/rule")?)?;
    for name in ["main: ", " ../bitc.toml", " ../../log/bitc.toml", " ../../network/wire.bitc"] {
        ensure!(rule.contains(name), "`{name}` should be in:\n{rule}");
    }
    let image = workspace.read("app/vendor/main")?;
    workspace.bitcc("app/src/main.bitc -O0 -o named")?.exits(0)?;
    ensure!(workspace.read("named")? == image, "the folder and the root's name shouldn't change the image");
    below("build -O1")?;
    ensure!(workspace.read("app/vendor/main")? != image, "`-O` should override `optimisation`");
    Ok(())
}

fn plain_settings_apply_only_beside_the_file() -> Verdict {
    let wide = "def wide : word = 0x1_0000_0000\n";
    let workspace = Workspace::new(&[("below/wide.bitc", wide), ("wide.bitc", wide)])?;
    workspace.write("bitc.toml", "target = \"riscv32\"\n")?;
    workspace.bitcc("check wide.bitc")?.exits(1)?;
    workspace.bitcc("check below/wide.bitc")?.exits(0)?;
    workspace.bitcc("check")?.exits(1)?.says(&["bitc.toml:1", "no `root`"])?;
    workspace.write("bitc.toml", "root = \"wide.bitc\"\ntarget = \"riscv32\"\n")?;
    workspace.bitcc("check below/wide.bitc")?.exits(1)?.says(&["doesn't fit"]).map(drop)
}

fn embedded_programs_follow_options_and_dependencies() -> Verdict {
    let sized = "import bitc.options\n@export def bulk : uint8[size] = repeat(1)\ndef main() = ()\n";
    let workspace = Workspace::new(&[
        (
            "bitc.toml",
            "root = \"main.bitc\"\n[dependencies]\nboot = { path = \"boot\" }\n[options]\nsize = 1\n\
             [programs.part]\nsource = \"part.bitc\"\n",
        ),
        (
            "main.bitc",
            "import bitc.io\nimport boot\n\
             def main() = println(\"{} {}\", embed(\"part\").length > 200_000, image().length > 200_000)\n",
        ),
        ("part.bitc", sized),
        (
            "boot/bitc.toml",
            "[options]\nsize = 300_000\n[programs.part]\nsource = \"part.bitc\"\n[programs.idle]\nsource = \"no.bitc\"\n",
        ),
        ("boot/boot.bitc", "def image() = embed(\"part\")\n"),
        ("boot/part.bitc", sized),
    ])?;
    workspace.bitcc("run -O0")?.prints("false true\n")?;
    workspace.bitcc("run -O0 -D size=300000 -D boot.size=1")?.prints("true false\n").map(drop)
}

fn each_mistake_is_one_error_at_its_line() -> Verdict {
    let workspace = Workspace::new(&[
        ("app/main.bitc", "import nowhere.module\n"),
        ("a/bitc.toml", "[dependencies]\nb = { path = \"../b\", options = { size = 2 } }\n"),
        ("b/bitc.toml", "[options]\nsize = 1\n"),
        ("back/bitc.toml", "\n\n[dependencies]\napp = { path = \"../app\" }\n"),
    ])?;
    let dependencies = [
        (r#"a = { path = "../none" }"#, "dependency]: cannot open `../none`"),
        (r#"a = { path = "main.bitc" }"#, "dependency]: cannot open"),
        (r#"a = { path = "." }"#, "`a` depends on itself"),
        (r#"a = "../a""#, "expected `{ path"),
        (r#"a = { path = "../a", git = "../a" }"#, "not both"),
        (r#"a = { git = "../a" }"#, "needs a `rev`"),
        (r#"a = { git = "../a", branch = "main" }"#, "unknown key `branch`"),
        (r#"my-a = { path = "../a" }"#, "call it `my_a`"),
        (r#"bitc = { path = "../a" }"#, "built-in library"),
        (
            "b = { path = \"../back/../a/..\" }\na = { path = \"../a\" }",
            "two different sources are called `b`",
        ),
        (r#"b = { path = "../b", options = { sise = 2 } }"#, "did you mean `size`?"),
        (r#"b = { path = "../b", options = { size = "2" } }"#, "is an integer, but this is a string"),
        ("b = { path = \"../b\", options = { size = 3 } }\na = { path = \"../a\" }", "two different values"),
    ];
    let others = [
        ("[options]\nratio = 0.5", "", "a boolean, an integer"),
        ("[options]\nmatch = true", "", "a keyword"),
        ("[options]\ndebug = true", "-D debug=1", "is a boolean"),
        ("\n[options]\ndebug = true", "-D debugs=true", "has no option `debugs`"),
        ("\noptimisation = \"fast\"", "", "0, 1, 2, 3 or \"s\""),
        (
            "[dependencies]\nback = { path = \"../back\" }",
            "",
            "`app` depends on `back`, which depends on `app`",
        ),
    ];
    let listed = dependencies.map(|(line, phrase)| (format!("[dependencies]\n{line}"), "", phrase));
    let others = others.map(|(text, flags, phrase)| (text.to_owned(), flags, phrase));
    for (text, flags, phrase) in listed.into_iter().chain(others) {
        workspace.write("app/bitc.toml", format!("root = \"main.bitc\"\n{text}\n"))?;
        let place = if phrase.contains("`back`") { "../back/bitc.toml:4:" } else { "bitc.toml:3:" };
        let finished = bitcc_in(&workspace, "app", &format!("check {flags}"))?.exits(1)?;
        finished.says(&[phrase, &format!("--> {place}")])?.expect(|finished| {
            ensure!(finished.stderr.matches("error[").count() == 1, "there should be one error");
            Ok(())
        })?;
    }
    workspace.write("app/bitc.toml", "\nroot = \"gone.bitc\"\n")?;
    bitcc_in(&workspace, "app", "run")?.exits(1)?.says(&["bitc.toml:2:", "cannot read `gone.bitc`"]).map(drop)
}

fn files_from_windows_read_the_same() -> Verdict {
    let settings = "\u{feff}root = 'src\\main.bitc'\r\n[dependencies]\r\nnet = { path = 'libs\\net' }\r\n\
                    [options]\r\nmotto = '''é\r\n'''\r\n";
    let main = "import bitc.io\r\nimport bitc.options\r\nimport net.tcp\r\ndef main() = print(\"{}{}\", motto, port)\r\n";
    let workspace = Workspace::new(&[("src/MAIN.BITC", main), ("libs/net/TCP.BITC", "def port = 80\r\n")])?;
    workspace.write("bitc.toml", settings)?;
    workspace.bitcc("run -O0")?.prints("é\n80")?;
    workspace.write("bitc.toml", Vec::from_iter(settings.encode_utf16().flat_map(u16::to_le_bytes)))?;
    workspace.bitcc("run -O0 src/MAIN.BITC")?.prints("é\n80")?;
    workspace.bitcc("src/MAIN.BITC -O0 -o OTHER.BITC")?.exits(1)?.says(&["name of a BitC source"]).map(drop)
}

fn a_new_library_serves_a_new_program() -> Verdict {
    let workspace = Workspace::new::<&str, &str>(&[])?;
    workspace.bitcc("new --lib page-sizes")?.exits(0)?;
    workspace.bitcc("new app")?.exits(0)?;
    bitcc_in(&workspace, "page-sizes", "test -O0 --deny-warnings")?.exits(0)?.says(&["1 passed"])?;
    bitcc_in(&workspace, "page-sizes", "doc")?.exits(0)?.says(&["# `page_sizes`", "pages_for"])?;
    let readme = String::from_utf8(workspace.read("page-sizes/README.md")?)?;
    let advised = readme.split("```toml\n").nth(1).and_then(|rest| rest.split("```").next());
    let settings = [workspace.read("app/bitc.toml")?, advised.ok_or("the README has no advice")?.into()];
    workspace.write("app/bitc.toml", settings.concat())?;
    workspace.write("app/main.bitc", "import page_sizes\ndef main() = int32(pages_for(9000))\n")?;
    bitcc_in(&workspace, "app", "run -O0")?.exits(3).map(drop)
}
