//! Turns BitC names into identifiers that are safe in both C and C++.

use rustc_hash::{FxHashMap, FxHashSet};

/// The keywords of C23 and C++23, and the other names that the standard headers or a compiler may take.
const TAKEN: &str = "alignas alignof and and_eq asm auto bitand bitor bool break case catch char char8_t char16_t \
    char32_t class co_await co_return co_yield compl concept const const_cast consteval constexpr constinit continue \
    decltype default delete do double dynamic_cast else enum explicit export extern false float for friend goto if \
    inline int long mutable namespace new noexcept not not_eq nullptr operator or or_eq private protected public \
    register reinterpret_cast requires restrict return short signed sizeof static static_assert static_cast struct \
    switch template this thread_local throw true try typedef typeid typename typeof typeof_unqual union unsigned \
    using virtual void volatile wchar_t while xor xor_eq \
    NULL offsetof unreachable size_t ptrdiff_t max_align_t nullptr_t std linux unix BITC_ASSERT BITC_ALIGNOF";

/// The identifiers in use in one scope.
#[derive(Default)]
pub(super) struct IdentifierScope {
    used: FxHashSet<String>,
    /// How many identifiers have been made from each stem.
    counts: FxHashMap<String, u32>,
}

impl IdentifierScope {
    /// Takes an identifier as like `name` as is possible, which `outer` doesn't use either.
    pub fn claim_within(&mut self, name: &str, outer: &IdentifierScope) -> String {
        let stem = sanitise(name);
        let count = self.counts.entry(stem.clone()).or_default();
        loop {
            *count += 1;
            let identifier =
                if *count == 1 { stem.clone() } else { format!("{}_{count}", stem.trim_end_matches('_')) };
            if !outer.used.contains(&identifier) && self.used.insert(identifier.clone()) {
                return identifier;
            }
        }
    }

    pub fn claim(&mut self, name: &str) -> String {
        self.claim_within(name, &IdentifierScope::default())
    }

    /// Takes exactly this identifier.
    pub fn reserve(&mut self, identifier: &str) {
        self.used.insert(identifier.into());
    }
}

/// Whether C can declare this symbol under its own name. Linker symbols often start with `_` or `__`.
pub(super) fn is_usable_symbol(symbol: &str) -> bool {
    let trimmed = symbol.trim_start_matches('_');
    let is_compiler_word =
        trimmed != symbol && (symbol.ends_with("__") || trimmed.starts_with(char::is_uppercase));
    symbol.chars().all(is_identifier_character)
        && symbol.starts_with(|first: char| !first.is_ascii_digit())
        && !is_compiler_word
        && !is_taken(if symbol.starts_with("__") { trimmed } else { symbol })
}

/// A C string literal of exactly these bytes.
pub(super) fn string_literal(text: &str) -> String {
    let escape = |byte: u8| match byte {
        b' ' | b'.' | b'-' | b'$' => char::from(byte).to_string(),
        _ if is_identifier_character(byte.into()) => char::from(byte).to_string(),
        _ => format!("\\{byte:03o}"),
    };
    format!("\"{}\"", text.bytes().map(escape).collect::<String>())
}

/// `optional(uint8)` gives `optional_uint8`, and `class` gives `class_`.
fn sanitise(name: &str) -> String {
    let mut spelt = String::new();
    for character in name.chars() {
        match character {
            _ if character.is_ascii() => spelt.push(character),
            _ => spelt.push_str(&format!("u{:04X}", u32::from(character))),
        }
    }
    // Leading and doubled underscores belong to the compiler.
    let words: Vec<_> =
        spelt.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty()).collect();
    let identifier = words.join("_");
    if !identifier.starts_with(|first: char| first.is_ascii_alphabetic()) {
        format!("x{identifier}")
    } else if is_taken(&identifier) {
        identifier + "_"
    } else {
        identifier
    }
}

fn is_identifier_character(character: char) -> bool {
    character.is_ascii_alphanumeric() || character == '_'
}

fn is_taken(identifier: &str) -> bool {
    let has = |prefixes: &[&str], suffixes: &[&str]| {
        prefixes.iter().any(|prefix| identifier.starts_with(prefix))
            && suffixes.iter().any(|suffix| identifier.ends_with(suffix))
    };
    // These patterns are the ones that <stdint.h> reserves.
    has(&["int", "uint"], &["_t"])
        || has(
            &["INT", "UINT", "SIZE", "PTRDIFF", "SIG_ATOMIC", "WCHAR", "WINT"],
            &["_MIN", "_MAX", "_WIDTH", "_C"],
        )
        || TAKEN.split(' ').any(|word| word == identifier)
}
