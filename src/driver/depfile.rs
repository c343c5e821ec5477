//! Writes the rule that tells Make or Ninja when to build again.

use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use super::codes;
use crate::base::diagnostics::{Diagnostic, Fallible};

/// `output: inputs`, then an empty rule for each input, so that deleting one does not stop Make.
pub fn render<'a>(output: &Path, inputs: impl Iterator<Item = &'a Path>) -> Fallible<Vec<u8>> {
    let inputs = inputs.map(escape).collect::<Fallible<Vec<_>>>()?;
    let mut text = [&escape(output)?[..], b": ", &inputs.join(&b" \\\n  "[..]), b"\n"].concat();
    // Make would take a name with `%` for a pattern, and Ninja knows no escape for it.
    for input in inputs.iter().filter(|input| !input.contains(&b'%')) {
        text.extend([b"\n", &input[..], b":\n"].concat());
    }
    Ok(text)
}

fn escape(path: &Path) -> Fallible<Vec<u8>> {
    let mut text = Vec::new();
    let mut backslashes = 0;
    for &byte in path.as_os_str().as_bytes() {
        if b"\n\r\t;=|".contains(&byte) || (byte == b'~' && text.is_empty()) {
            let message = format!("a depfile has no way to spell the path {path:?}");
            return Err(Diagnostic::unlocated(codes::UNWRITABLE_FILE, message).into());
        }
        match byte {
            // Backslashes are literal except before an escaped character, where they come in pairs.
            b' ' | b'#' | b':' => text.extend(std::iter::repeat_n(b'\\', backslashes + 1)),
            b'$' => text.push(b'$'),
            _ => {}
        }
        backslashes = if byte == b'\\' { backslashes + 1 } else { 0 };
        text.push(byte);
    }
    Ok(text)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn paths_stay_text() {
        let text = render(Path::new("my out"), ["a#$.bitc", r"b\ c:"].map(Path::new).into_iter()).unwrap();
        let expected = "my\\ out: a\\#$$.bitc \\\n  b\\\\\\ c\\:\n\na\\#$$.bitc:\n\nb\\\\\\ c\\::\n";
        assert_eq!(String::from_utf8(text).unwrap(), expected);
        for path in ["a\nb: c", "a\tb", "~/a"] {
            assert!(escape(Path::new(path)).is_err());
        }
        assert_eq!(render(Path::new("a~"), [Path::new("b%")].into_iter()).unwrap(), b"a~: b%\n");
    }
}
