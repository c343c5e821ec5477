//! What the targets in `fuzz/` call. It exists only for them, and is no part of the crate's interface.

use std::path::PathBuf;

use crate::base::diagnostics::{Diagnostic, MessageFormat, render};
use crate::base::source::{self, SourceMap};
use crate::driver::editor::{Buffers, Invocation, identity};
use crate::syntax;

/// Panics unless any text gets messages that can be shown, or else a format that formatting leaves alone.
pub fn read_and_format(bytes: &[u8]) {
    let format = |text: String| {
        let (mut sources, mut diagnostics) = (SourceMap::default(), Vec::new());
        let file = sources.add("fuzzed.bitc".into(), text, false);
        let formatted = syntax::format(&sources, file, &mut diagnostics);
        assert!(formatted.is_some() || !diagnostics.is_empty(), "a refusal gives its reason");
        show(&diagnostics, &sources);
        formatted
    };
    if let Some(once) = format(source::decode(bytes).text) {
        assert_eq!(format(once.clone()), Some(once), "formatting is idempotent");
    }
}

/// Does what `bitcc check` does, and gives the number of errors. The text's length chooses the target.
pub fn check(bytes: &[u8]) -> usize {
    let text = source::decode(bytes).text;
    let target = ["x86_64-linux", "riscv32", "x86_64"][text.len() % 3];
    // The folder doesn't exist, so nothing on the disk bears on the result.
    let root = PathBuf::from("/nonexistent/fuzzed.bitc");
    let buffers = Buffers::from_iter([(identity(&root), text.into())]);
    let invocation = Invocation { files: vec![root], target: Some(target.into()), ..Invocation::default() };
    stacker::grow(crate::cli::internal_error::STACK_SIZE, || {
        let checked = invocation.check(&buffers, None, None);
        checked.findings().for_each(|found| show(&found.diagnostics, &found.sources));
        checked.findings().flat_map(|found| &found.diagnostics).filter(|it| it.is_error()).count()
    })
}

fn show(diagnostics: &[Diagnostic], sources: &SourceMap) {
    for format in [MessageFormat::Human, MessageFormat::Short, MessageFormat::Json] {
        for diagnostic in diagnostics {
            assert!(render(diagnostic, sources, format, false).ends_with('\n'));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PROGRAM: &str = "def twice(n : int32) = n * 2\ndef eight = twice(4)\n";

    #[test]
    fn the_checks_are_reached() {
        assert_eq!(check(PROGRAM.as_bytes()), 0);
        assert_eq!(check(PROGRAM.replace("(4)", "(true)").as_bytes()), 1);
        assert_eq!(check(PROGRAM.replace("n * 2", "n / (n - 4)").as_bytes()), 1);
    }

    #[test]
    fn damaged_bytes_are_read() {
        let mut rng = fastrand::Rng::with_seed(0);
        for _ in 0..2000 {
            let mut bytes = PROGRAM.as_bytes().to_vec();
            for _ in 0..rng.u8(1..4) {
                bytes[rng.usize(..PROGRAM.len())] = if rng.bool() { rng.u8(..) } else { rng.u8(9..64) };
            }
            read_and_format(&bytes);
        }
    }
}
