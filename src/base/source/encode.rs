//! Turns a file's changed text back into bytes, the way its editor had saved it.

use super::stray_byte;

/// Encodes `text` with the encoding, byte-order mark and line ends of `original`, which must decode.
///
/// The characters beyond ASCII must be those of `original`, in the same order.
pub fn encode_like(original: &[u8], text: &str) -> Vec<u8> {
    let utf16 = |read: fn([u8; 2]) -> u16, write: fn(u16) -> [u8; 2]| {
        let line_end = line_end(original.as_chunks().0.iter().copied().map(read));
        format!("\u{feff}{}", text.replace('\n', line_end)).encode_utf16().flat_map(write).collect()
    };
    match original {
        [0xFF, 0xFE, ..] => utf16(u16::from_le_bytes, u16::to_le_bytes),
        [0xFE, 0xFF, ..] => utf16(u16::from_be_bytes, u16::to_be_bytes),
        _ => {
            let mark = if original.starts_with("\u{feff}".as_bytes()) { "\u{feff}" } else { "" };
            let line_end = line_end(original.iter().copied().map(u16::from));
            restore_stray_bytes(original, &format!("{mark}{}", text.replace('\n', line_end)))
        }
    }
}

/// The first in the file.
fn line_end(units: impl Iterator<Item = u16>) -> &'static str {
    let mut rest = units.skip_while(|unit| !matches!(unit, 0x0A | 0x0D));
    match (rest.next(), rest.next()) {
        (Some(0x0D), Some(0x0A)) => "\r\n",
        (Some(0x0D), _) => "\r",
        _ => "\n",
    }
}

fn restore_stray_bytes(original: &[u8], text: &str) -> Vec<u8> {
    // A character that stands in for a byte may also have been written as itself.
    let mut was_stray = original.utf8_chunks().flat_map(|chunk| {
        let written = chunk.valid().chars().filter_map(stray_byte).map(|_| false);
        written.chain(chunk.invalid().iter().map(|_| true))
    });
    let mut bytes = Vec::with_capacity(text.len());
    for character in text.chars() {
        match stray_byte(character).filter(|_| was_stray.next() == Some(true)) {
            Some(byte) => bytes.push(byte),
            None => bytes.extend(character.encode_utf8(&mut [0; 4]).bytes()),
        }
    }
    bytes
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::source::decode;

    #[test]
    fn encoding_undoes_decoding() {
        let utf16 =
            |bytes_of: fn(u16) -> [u8; 2]| "\u{feff}a\r\né𝒳\r\n".encode_utf16().flat_map(bytes_of).collect();
        let files: [Vec<u8>; 6] = [
            "a\né".into(),
            "\u{feff}a\r\nb\r\n".into(),
            "a\rb\r".into(),
            [b"\xe9 \xf0\x9f ", "\u{10fee9}".as_bytes(), b"\xe9"].concat(),
            utf16(u16::to_le_bytes),
            utf16(u16::to_be_bytes),
        ];
        for bytes in files {
            assert_eq!(encode_like(&bytes, &decode(&bytes).unwrap()), bytes);
        }
    }
}
