//! What this thread is compiling, for the report of an internal error.
//!
//! A signal handler reads it, so it holds nothing on the heap. A [cancelled](super::cancellation) compilation stops where
//! it next says what it is doing.

use std::cell::Cell;

use super::cancellation::stop_if_requested;

/// In bytes. A longer name is cut.
const LONGEST_NAME: usize = 127;

thread_local! {
    static STAGE: Cell<&'static str> = const { Cell::new("") };
    static SUBJECT: Cell<SubjectName> = const { Cell::new(SubjectName { bytes: [0; LONGEST_NAME], length: 0 }) };
}

#[derive(Clone, Copy)]
struct SubjectName {
    bytes: [u8; LONGEST_NAME],
    length: u8,
}

/// When dropped, goes back to the subject before it.
#[must_use]
pub struct Subject(SubjectName);

/// Gives the name of the stage before.
pub fn set_stage(stage: &'static str) -> &'static str {
    stop_if_requested();
    STAGE.replace(stage)
}

/// Says which file, definition or function the stage is working on.
pub fn work_on(name: &str) -> Subject {
    stop_if_requested();
    let length = (0..=LONGEST_NAME.min(name.len())).rfind(|&end| name.is_char_boundary(end)).unwrap_or(0);
    let mut bytes = [0; LONGEST_NAME];
    bytes[..length].copy_from_slice(&name.as_bytes()[..length]);
    Subject(SUBJECT.replace(SubjectName { bytes, length: length as u8 }))
}

/// Gives `write` the pieces of a line that says what is going on, if anything is.
pub fn describe(mut write: impl FnMut(&[u8])) {
    let (stage, SubjectName { bytes, length }) = (STAGE.get(), SUBJECT.get());
    if stage.is_empty() {
        return;
    }
    [b"  in the stage `", stage.as_bytes(), b"`"].into_iter().for_each(&mut write);
    if length > 0 {
        [b", working on `", &bytes[..length.into()], b"`"].into_iter().for_each(&mut write);
    }
    write(b"\n");
}

impl Drop for Subject {
    fn drop(&mut self) {
        SUBJECT.set(self.0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn line() -> String {
        let mut bytes = Vec::new();
        describe(|piece| bytes.extend(piece));
        String::from_utf8(bytes).unwrap()
    }

    #[test]
    fn subjects_nest_and_are_cut_between_characters() {
        set_stage("infer");
        let outer = work_on("outer");
        let inner = work_on(&"é".repeat(100));
        assert_eq!(line(), format!("  in the stage `infer`, working on `{}`\n", "é".repeat(63)));
        drop(inner);
        assert_eq!(line(), "  in the stage `infer`, working on `outer`\n");
        drop(outer);
        assert_eq!(line(), "  in the stage `infer`\n");
    }
}
