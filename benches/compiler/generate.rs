//! Makes programs of any size, in BitC and in C, from the patterns in `shapes/`.
//!
//! The lines between `// repeat` and `// end` are written once for each number from 1 up: `$N` is the number and `$P`
//! the one before it. `$L` is the last, anywhere. `// file NAME` starts a file; the first is `main`.

use std::fs;
use std::path::{Path, PathBuf};

use crate::Fallible;

pub const SHAPES: &[&str] = &["chain", "records", "generic", "modules", "globals", "long"];

/// The root files of two programs that print the same.
pub struct Twins {
    pub bitc: PathBuf,
    pub c: PathBuf,
}

/// Writes programs of this shape into `folder`. The one in BitC has about so many lines.
pub fn generate(shape: &str, lines: usize, folder: &Path) -> Fallible<Twins> {
    let read = |extension| fs::read_to_string(source(&format!("shapes/{shape}.{extension}")));
    let (bitc, c) = (read("bitc")?, read("c")?);
    let size = |count| expand(&bitc, count).lines().filter(|line| !line.starts_with("//")).count();
    let count = lines / (size(2) - size(1));
    fs::create_dir_all(folder)?;
    Ok(Twins {
        bitc: write_files(&expand(&bitc, count), folder, "main.bitc")?,
        c: write_files(&expand(&c, count), folder, "main.c")?,
    })
}

pub fn source(name: &str) -> PathBuf {
    format!("{}/benches/compiler/{name}", env!("CARGO_MANIFEST_DIR")).into()
}

fn expand(pattern: &str, count: usize) -> String {
    let mut text = String::new();
    for part in pattern.split("// end\n") {
        let (once, repeated) = part.split_once("// repeat\n").unwrap_or((part, ""));
        text += once;
        for number in 1..=count {
            text += &repeated.replace("$N", &number.to_string()).replace("$P", &(number - 1).to_string());
        }
    }
    text.replace("$L", &count.to_string())
}

fn write_files(text: &str, folder: &Path, root: &str) -> Fallible<PathBuf> {
    for file in format!("{root}\n{text}").split("// file ") {
        let (name, contents) = file.split_once('\n').ok_or("a file's name must end its line")?;
        fs::write(folder.join(name), contents)?;
    }
    Ok(folder.join(root))
}
