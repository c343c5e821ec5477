//! Reads lld's map, which alone says where each section of each object went.

use std::ops::Range;

/// Stands for the temporary path of the compiler's object.
pub const OUR_OBJECT: &str = "the BitC program";

/// A section of one object, as it lies in the image.
pub struct InputSection<'a> {
    pub object: &'a str,
    pub name: &'a str,
    /// The name of the image's section that holds it.
    pub output: &'a str,
    pub addresses: Range<u64>,
}

impl InputSection<'_> {
    pub fn is_ours(&self) -> bool {
        self.object == OUR_OBJECT
    }

    pub fn shown_object(&self) -> String {
        if self.is_ours() { OUR_OBJECT.to_owned() } else { format!("`{}`", self.object) }
    }
}

/// Those that are not empty. A line has four numbers, and then text whose indentation tells what it is.
pub fn input_sections(map: &str) -> Vec<InputSection<'_>> {
    const INDENTATION: &str = "        ";
    let (mut found, mut output) = (Vec::new(), "");
    for (addresses, text) in map.lines().filter_map(split_line) {
        match text.strip_prefix(INDENTATION) {
            None => output = text,
            Some(text) if text.starts_with(' ') || addresses.is_empty() => {}
            Some(text) => {
                if let Some((object, name)) = text.strip_suffix(')').and_then(|text| text.split_once(":(")) {
                    found.push(InputSection {
                        object: object.trim_start_matches("./"),
                        name,
                        output,
                        addresses,
                    });
                }
            }
        }
    }
    found
}

fn split_line(mut line: &str) -> Option<(Range<u64>, &str)> {
    let mut number = || {
        let (digits, rest) = line.trim_start().split_once(' ')?;
        line = rest;
        u64::from_str_radix(digits, 16).ok()
    };
    let (address, _load_address, size, _alignment) = (number()?, number()?, number()?, number()?);
    Some((address..address.saturating_add(size), line))
}
