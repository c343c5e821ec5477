//! Turns the bytes of a file into text.

use encoding_rs::UTF_8;

pub struct Decoded {
    /// Without a byte-order mark. Every line ends in `\n`.
    pub text: String,
    /// How the first line ended in the file.
    pub line_end: &'static str,
    /// False if some bytes were not valid, and became U+FFFD. The lexer refuses that character outside comments.
    pub is_clean: bool,
}

/// Decodes UTF-8, or UTF-16 if a byte-order mark says so.
pub fn decode(bytes: &[u8]) -> Decoded {
    let (text, _, had_errors) = UTF_8.decode(bytes);
    let from_first_end = text.trim_start_matches(|character| !matches!(character, '\r' | '\n'));
    let line_end = ["\r\n", "\r"].into_iter().find(|end| from_first_end.starts_with(end)).unwrap_or("\n");
    let text =
        if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text.into_owned() };
    Decoded { text, line_end, is_clean: !had_errors }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn marks_and_line_ends_change_nothing() {
        let saved = "\u{feff}a\r\né\n\r𝒳";
        let utf16 = |bytes_of: fn(u16) -> [u8; 2]| saved.encode_utf16().flat_map(bytes_of).collect();
        for bytes in [Vec::from(saved), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)] {
            let Decoded { text, line_end, is_clean } = decode(&bytes);
            assert_eq!((text.as_str(), line_end, is_clean), ("a\né\n\n𝒳", "\r\n", true));
        }
    }

    #[test]
    fn invalid_bytes_become_replacement_characters() {
        for bytes in [&b"a\xe9b"[..], b"\xff\xfea\0\x00\xd8b\0"] {
            let Decoded { text, is_clean, .. } = decode(bytes);
            assert_eq!((text.as_str(), is_clean), ("a\u{fffd}b", false));
        }
    }
}
