//! Random edits to the sample project: some that a programmer would make, and some that only break the text.

use super::TEXTS;
use crate::base::diagnostics::has_errors;
use crate::base::source::{SourceMap, Span};
use crate::syntax::ast::{ItemKind, ValueHead};
use crate::syntax::editing::token_ranges;
use fastrand::Rng;

/// Either text of a pair is replaced by the other.
const SWAPS: &[(&str, &str)] = &[
    // Bodies, and the types that are inferred from them.
    ("self.width * self.width", "self.width > 1"),
    ("self.width * self.width", "self.grown().width"),
    ("shape.width", "shape.area()"),
    ("f(f(x))", "(f(x), x)"),
    ("throw Bad(code)", "code"),
    ("if a < b then b else a", "a + 300"),
    ("is_even(n - 1)", "true"),
    ("is_odd(n - 1)", "cost(Stay) == 1"),
    ("case Stay in 0", "case Stay in lay(Tile(1, 0, repeat(0)), 1).fst"),
    ("(x, x)", "(x, laid)"),
    ("give_up(2)\n  token", "give_up(2)\n  (token, token).fst"),
    ("tile.area()", "tile.uses"),
    ("weigh(item)", "(item : 'a).width"),
    ("lambda (n : word) n + 1", "lambda (n) not n"),
    // Signatures.
    ("width_of(shape)", "width_of(shape : Tile)"),
    ("cost(step : Step) =", "cost(step : Step) : uint8 ="),
    ("times : word", "times : uint8, extra"),
    ("(a : 'a, b : 'a)", "(a : 'a, b : uint8['a])"),
    ("text : string", "text : uint8[2 * sides]"),
    ("@inline", "@no_alloc"),
    // Types, instances and imports.
    ("  width : word", "  width : uint32"),
    ("mutable Count", "Count"),
    ("affine unboxed", "linear unboxed"),
    ("sides = 4", "sides = 2"),
    ("  Stay\n", "  Stay\n  Jump\n"),
    ("instance Weigh(Tile)", "instance Weigh(Step)"),
    ("instance Weigh(word)", "instance Weigh('a)"),
    ("import rules as rules", "import rules as other"),
    ("import shapes\n", "import shapes Tile, Token\n"),
];

const TOKENS: &[&str] = &[
    "1", "true", "\"é\"", "tile", "laid", "start", "cost", "is_odd", "twice", "lay", "nothing", "println",
    "Count", "'b", "+", "==", ":=", ".", ",", "(", ")", "[", "{", "\"", "//", "/*", "def", "if", "\n",
    "\n  ", "",
];

const LINES: &[&str] = &[
    "  def spare = start + 1",
    "  def spare : bool = start",
    "  growable()",
    "  tile.",
    "  if twice(",
    "  loop ()",
    "// a remark",
    "/// a description",
    "def added(x) = x",
    "",
];

/// Gives the index of the text that it has edited.
pub fn apply_one(texts: &mut [String; 3], random: &mut Rng) -> usize {
    let file = random.usize(..3);
    let Some(token) = random.choice(token_ranges(&texts[file])) else { return restore(texts, file) };
    let line_end = token.end + texts[file][token.end..].find('\n').unwrap_or(0);
    match random.u8(..20) {
        0..9 => return swap(texts, random).unwrap_or(file),
        9..11 => texts[file].replace_range(token, random.choice(TOKENS).unwrap()),
        11 => texts[file].insert_str(token.end, random.choice(TOKENS).unwrap()),
        12 => texts[file].replace_range(token.end..line_end, ""),
        13..15 => texts[file].insert_str(line_end, &format!("\n{}", random.choice(LINES).unwrap())),
        // Without this, the mistakes would pile up, and hide each other.
        _ => return restore(texts, (0..3).find(|&file| texts[file] != TEXTS[file]).unwrap_or(file)),
    }
    file
}

fn swap(texts: &mut [String; 3], random: &mut Rng) -> Option<usize> {
    let &(one, other) = random.choice(SWAPS)?;
    let file = TEXTS.iter().position(|text| text.contains(one)).expect(one);
    let (old, new) = if texts[file].contains(one) { (one, other) } else { (other, one) };
    texts[file] = texts[file].replacen(old, new, 1);
    Some(file)
}

fn restore(texts: &mut [String; 3], file: usize) -> usize {
    texts[file] = TEXTS[file].to_owned();
    file
}

/// Whether both texts parse, and differ only in the body of one function or of one method of an instance.
pub fn is_inside_a_body(old: &str, new: &str) -> bool {
    let (Some(before), Some(after)) = (bodies(old), bodies(new)) else { return false };
    let outside = |text: &str, body: &Span| {
        [&text[..body.start as usize], &text[body.end as usize..]].map(String::from)
    };
    old != new && before.iter().zip(&after).any(|(before, after)| outside(old, before) == outside(new, after))
}

fn bodies(text: &str) -> Option<Vec<Span>> {
    let (mut sources, mut diagnostics, mut bodies) = (SourceMap::default(), Vec::new(), Vec::new());
    let file = sources.add("edited.bitc".into(), text.into(), false);
    for item in crate::syntax::parse(&sources, file, &mut diagnostics).items {
        match item.kind {
            ItemKind::Value(value) if matches!(value.head, ValueHead::Function { .. }) => {
                bodies.push(value.body.span)
            }
            ItemKind::Instance { methods, .. } => {
                bodies.extend(methods.iter().map(|method| method.value.span))
            }
            _ => {}
        }
    }
    (!has_errors(&diagnostics)).then_some(bodies)
}
