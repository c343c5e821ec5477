//! The generator does produce the forms that it is meant to, so that none drops out unnoticed.

use crate::programs::{Program, Reach, own_text};
use crate::{Verdict, ensure};

const SEEDS: u64 = 200;

/// Each is a few pieces of text that must follow each other on one line.
const FORMS: &[&[&str]] = &[
    &["optional(", ")?"],
    &["result(", ")?"],
    &["] += "],
    &[".m", " -= "],
    &[" *= "],
    &[" /= "],
    &[" %= "],
    &[" &= "],
    &[" |= "],
    &[" ^= "],
    &[" <<= "],
    &[" >>= "],
    &["for ", " ..= ", "(255 : uint8)"],
    &["[", " ..= "],
    &["case 0 ..= "],
    &["case '", "' ..= '"],
    &[" + 'a')"],
    &["case \"GET\""],
    &["] < \""],
    &["[uint16("],
    &["<< uint128("],
    &[", .. "],
    &["case const "],
    &["@derive(Eq, Ord, Hash, Show) ", "struct"],
    &["@derive(Eq, Ord, Hash, Show) ", "union"],
    &["hashes_agree("],
    &["bracketed(\"{"],
    &["{:02x}"],
    &["s}\""],
    &["sizeof(uint16) + "],
    &["doubled("],
    &["count_of("],
    &["def k", " = k"],
    &["def v", " = (let { v", " = (lambda (", "'a"],
    &["\"\"\""],
    &[".loop"],
    &[".unwrap_or("],
    &[".and_then("],
    &["saturating_mul("],
];

pub fn the_first_programs_have_each_form() -> Verdict {
    let (mut missing, mut has_dot_call) = (FORMS.to_vec(), false);
    for seed in 0..SEEDS {
        let program = Program::generate(seed, Reach::INTERPRETER);
        let text = own_text(&program.definitions());
        missing.retain(|pieces| !text.lines().any(|line| has_in_order(line, pieces)));
        has_dot_call |= program.traits.iter().any(|it| text.contains(&format!(".{}(", it.method.name)));
        if missing.is_empty() && has_dot_call {
            return Ok(());
        }
    }
    ensure!(has_dot_call, "no program calls a trait's method with a dot");
    Err(format!("none of {SEEDS} programs has {missing:?}").into())
}

fn has_in_order(line: &str, pieces: &[&str]) -> bool {
    pieces.iter().try_fold(line, |rest, piece| Some(rest.split_once(piece)?.1)).is_some()
}
