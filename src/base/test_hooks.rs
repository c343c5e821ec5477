//! What the project's own tests ask of the compiler. Without the `test-hooks` feature, all of it is off and compiles to nothing.

use std::hint::black_box;
use std::io::{Seek, Write};
use std::process::Command;
use std::sync::LazyLock;

const ARE_BUILT_IN: bool = cfg!(feature = "test-hooks");

fn aids() -> impl Iterator<Item = &'static str> {
    static AIDS: LazyLock<String> = LazyLock::new(|| std::env::var("BITCC_DEBUG").unwrap_or_default());
    AIDS.split(',')
}

/// Whether `BITCC_DEBUG` names this aid.
#[inline]
pub fn debugging(aid: &str) -> bool {
    ARE_BUILT_IN && aids().any(|named| named == aid)
}

/// Whether `BITCC_DEBUG` has `plant-FAULT`. This is only for a fault that leaves no trace that `ir_filter` could edit.
#[inline]
pub fn is_planted(fault: &str) -> bool {
    ARE_BUILT_IN && aids().any(|aid| aid.strip_prefix("plant-") == Some(fault))
}

/// The text of a library file from the folder that `BITCC_LIBRARY` names, so that it can be edited with no rebuild.
#[inline]
pub fn edited_library_file(name: &std::path::Path) -> Option<&'static str> {
    let folder = ARE_BUILT_IN.then(|| std::env::var_os("BITCC_LIBRARY"))??;
    Some(std::fs::read_to_string(std::path::Path::new(&folder).join(name)).ok()?.leak())
}

/// The shell command in `BITCC_FILTER_IR`, as a function that edits a module's text before its machine code is made.
#[inline]
pub fn ir_filter() -> Option<impl FnOnce(&[u8]) -> Vec<u8>> {
    let script = ARE_BUILT_IN.then(|| std::env::var("BITCC_FILTER_IR").ok())??;
    let run = move |text: &[u8]| {
        let mut input = tempfile::tempfile()?;
        input.write_all(text)?;
        input.rewind()?;
        Command::new("sh").args(["-c", &script]).stdin(input).output()
    };
    Some(move |text: &[u8]| match run(text) {
        Ok(output) if output.status.success() => output.stdout,
        other => panic!("BITCC_FILTER_IR failed: {other:?}"),
    })
}

/// Appends messages to the file that `BITCC_COPY_MESSAGES` names, so that a test can have them in a second form.
#[inline]
pub fn copy_messages(text: impl FnOnce() -> String) {
    if let Some(path) = ARE_BUILT_IN.then(|| std::env::var_os("BITCC_COPY_MESSAGES")).flatten() {
        let file = std::fs::File::options().append(true).create(true).open(path);
        file.and_then(|mut file| file.write_all(text().as_bytes())).expect("the test's file is writable");
    }
}

/// Fails in the way that is planted, if any is, to test the report of an internal error.
pub fn crash_if_planted() {
    fn descend(depth: usize) -> usize {
        let frame = black_box([depth; 1024]);
        if frame[0] == usize::MAX { 0 } else { descend(depth + 1) + black_box(&frame)[1] }
    }
    assert!(!is_planted("panic"), "a planted panic");
    if is_planted("abort") {
        std::process::abort();
    }
    if is_planted("stack-overflow") {
        black_box(descend(0));
    }
}
