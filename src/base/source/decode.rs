//! Turns the bytes of a file, however its editor saved them, into text.

use std::fmt;

/// The most bytes a file may have. Decoding at most quadruples it, so every offset fits a `Span`.
const LARGEST_FILE: usize = 1 << 29;

/// A byte that is not UTF-8 is kept as the private-use character this far above its value.
const STRAY_BYTE_BASE: u32 = 0x10_FE00;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DecodeError {
    BrokenUtf16,
    UnmarkedUtf16,
    Utf32,
    TooLarge,
}

/// Decodes UTF-8, or UTF-16 that has a byte-order mark; drops the mark, and ends every line with `\n`.
///
/// Bytes that are not UTF-8 are harmless in a comment, so they are kept for [`stray_byte`] to recognise.
pub fn decode(bytes: &[u8]) -> Result<String, DecodeError> {
    if bytes.len() > LARGEST_FILE {
        return Err(DecodeError::TooLarge);
    }
    let text = match bytes {
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => return Err(DecodeError::Utf32),
        [0xFF, 0xFE, rest @ ..] => decode_utf16(rest, u16::from_le_bytes)?,
        [0xFE, 0xFF, rest @ ..] => decode_utf16(rest, u16::from_be_bytes)?,
        [1..=0x7F, 0, 1..=0x7F, 0, ..] | [0, 1..=0x7F, 0, 1..=0x7F, ..] => {
            return Err(DecodeError::UnmarkedUtf16);
        }
        [0xEF, 0xBB, 0xBF, rest @ ..] => decode_utf8(rest),
        _ => decode_utf8(bytes),
    };
    Ok(if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text })
}

/// The byte that `character` stands for, if [`decode`] put it in place of one that is not UTF-8.
pub fn stray_byte(character: char) -> Option<u8> {
    let byte = u8::try_from(u32::from(character).checked_sub(STRAY_BYTE_BASE)?).ok()?;
    (!byte.is_ascii()).then_some(byte)
}

impl fmt::Display for DecodeError {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(match self {
            Self::BrokenUtf16 => "the file is marked as UTF-16 but is not valid UTF-16; save it as UTF-8",
            Self::UnmarkedUtf16 => "the file seems to be UTF-16 without a byte-order mark; save it as UTF-8",
            Self::Utf32 => "the file is UTF-32; save it as UTF-8",
            Self::TooLarge => "the file is larger than 512 MiB",
        })
    }
}

impl std::error::Error for DecodeError {}

fn decode_utf8(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        let stand_in = |&byte: &u8| char::from_u32(STRAY_BYTE_BASE + u32::from(byte));
        text.extend(chunk.invalid().iter().filter_map(stand_in));
    }
    text
}

fn decode_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, DecodeError> {
    let (pairs, []) = bytes.as_chunks() else { return Err(DecodeError::BrokenUtf16) };
    let characters = char::decode_utf16(pairs.iter().copied().map(unit));
    characters.collect::<Result<_, _>>().map_err(|_| DecodeError::BrokenUtf16)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn marks_and_line_ends_change_nothing() {
        let clean = Ok("a\né\n\n𝒳".to_owned());
        assert_eq!(decode("\u{feff}a\r\né\r\r\n𝒳".as_bytes()), clean);
        for bytes_of in [u16::to_le_bytes, u16::to_be_bytes] {
            let bytes: Vec<u8> = "\u{feff}a\r\né\n\r𝒳".encode_utf16().flat_map(bytes_of).collect();
            assert_eq!(decode(&bytes), clean);
        }
    }

    #[test]
    fn a_stray_byte_is_one_recognisable_character() {
        let found: Vec<_> = decode(b"a\xe9b").unwrap().chars().map(stray_byte).collect();
        assert_eq!(found, [None, Some(0xe9), None]);
    }

    #[test]
    fn other_encodings_are_named() {
        assert_eq!(decode(b"\xff\xfea"), Err(DecodeError::BrokenUtf16));
        assert_eq!(decode(b"\xff\xfe\x00\xd8a\0"), Err(DecodeError::BrokenUtf16));
        assert_eq!(decode(b"d\0e\0f\0"), Err(DecodeError::UnmarkedUtf16));
        assert_eq!(decode(b"\xff\xfe\0\0a\0\0\0"), Err(DecodeError::Utf32));
    }
}
