//! Makes programs of any size, in BitC and in C, from the patterns in `shapes/`.
//!
//! The lines between `// repeat` and `// end` are written once for each number from 1 up: `$N` is the number, `$P` the
//! one before it, and `$R` one at random. `$L` is the last, anywhere. `// file NAME` starts a file; the first is `main`.

use std::path::{Path, PathBuf};
use std::{fs, io};

/// Each is there in BitC and in C, and the two print the same.
pub const SHAPES: &[&str] = &["chain", "records", "generic", "modules", "globals", "long"];
/// Shapes that are one construct with many parts. They are there only in BitC.
pub const CONSTRUCTS: &[&str] = &["keywords", "names", "states", "variants"];

/// Writes a program of this shape into `folder`, and gives its root file. In BitC it would have about so many lines.
pub fn generate(shape: &str, extension: &str, lines: usize, folder: &Path) -> io::Result<PathBuf> {
    let read = |extension| fs::read_to_string(source(&format!("shapes/{shape}.{extension}")));
    let bitc = read("bitc")?;
    let size = |count| expand(&bitc, count).lines().filter(|line| !line.starts_with("//")).count();
    let count = lines / (size(2) - size(1));
    fs::create_dir_all(folder)?;
    write_files(&expand(&read(extension)?, count), folder, &format!("main.{extension}"))
}

pub fn source(name: &str) -> PathBuf {
    format!("{}/benches/compiler/{name}", env!("CARGO_MANIFEST_DIR")).into()
}

fn expand(pattern: &str, count: usize) -> String {
    let (mut text, mut random) = (String::new(), fastrand::Rng::with_seed(1));
    for part in pattern.split("// end\n") {
        let (once, repeated) = part.split_once("// repeat\n").unwrap_or((part, ""));
        text += once;
        for number in 1..=count {
            let copy = repeated.replace("$N", &number.to_string()).replace("$P", &(number - 1).to_string());
            text += &copy.replace("$R", &random.usize(1..=count).to_string());
        }
    }
    text.replace("$L", &count.to_string())
}

fn write_files(text: &str, folder: &Path, root: &str) -> io::Result<PathBuf> {
    for file in format!("{root}\n{text}").split("// file ") {
        let (name, contents) =
            file.split_once('\n').ok_or_else(|| io::Error::other("a file's name must end its line"))?;
        fs::write(folder.join(name), contents)?;
    }
    Ok(folder.join(root))
}
