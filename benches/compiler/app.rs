//! Makes an application of any number of modules, with generics, traits, closures, objects and exceptions.
//!
//! Each module has five copies of `shapes/app/section.bitc`, in which `$M` is the module's number and `$S` the copy's.
//! It imports three earlier modules, chosen at random, and each copy calls one of them at `$CALL`.

use std::path::{Path, PathBuf};
use std::{fs, io};

const SHARED: &str = include_str!("shapes/app/shared.bitc");
const SECTION: &str = include_str!("shapes/app/section.bitc");
const SECTIONS: usize = 5;
const IMPORTS: usize = 3;

pub struct App {
    pub root: PathBuf,
    pub modules: Vec<PathBuf>,
    pub lines: usize,
}

pub fn generate(module_count: usize, folder: &Path) -> io::Result<App> {
    fs::create_dir_all(folder)?;
    let mut lines = 0;
    let mut write = |name: &str, text: &str| {
        let path = folder.join(format!("{name}.bitc"));
        lines += text.lines().count();
        fs::write(&path, text).map(|()| path)
    };
    let mut random = fastrand::Rng::with_seed(1);
    write("shared", SHARED)?;
    let modules =
        (0..module_count).map(|number| write(&format!("part{number}"), &module(number, &mut random)));
    let modules = modules.collect::<Result<_, _>>()?;
    let root = write("main", &main(module_count))?;
    Ok(App { root, modules, lines })
}

fn module(number: usize, random: &mut fastrand::Rng) -> String {
    let imported = random.choose_multiple(0..number, IMPORTS);
    let mut text =
        "import shared\nimport bitc.io\nimport bitc.collections.growable\nimport bitc.string concatenate\n"
            .to_owned();
    text.extend(imported.iter().map(|other| format!("import part{other} as part{other}\n")));
    for section in 0..SECTIONS {
        let call = |other| format!(" + (if seed == 9 then part{other}.serve$S(seed - 1) else 0)");
        let pattern = SECTION.replace("$CALL", &random.choice(&imported).map(call).unwrap_or_default());
        text += &pattern.replace("$M", &number.to_string()).replace("$S", &section.to_string());
    }
    let calls = Vec::from_iter((0..SECTIONS).map(|section| format!("serve{section}(seed)")));
    format!("{text}def run(seed : word) : word = {}\n", calls.join(" + "))
}

fn main(module_count: usize) -> String {
    let mut text = "import bitc.io\nimport shared\n".to_owned();
    text.extend((0..module_count).map(|number| format!("import part{number} as part{number}\n")));
    text += "def main(arguments : string[]) =\n  def total : word = 0\n";
    text.extend(
        (0..module_count).map(|number| format!("  total := total + part{number}.run(arguments.length)\n")),
    );
    text += "  for listener in listeners do total := listener(total)\n";
    text += "  for account in accounts do total := total + account.charge()\n";
    text + "  println(\"{}\", total)\n"
}
