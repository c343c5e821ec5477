//! Makes the author's line breaks consistent, whatever the width.
//!
//! Something is *tall* if it has a line break outside its own brackets and braces. A tall block starts on a
//! line of its own, so that its indentation never depends on the length of the line that opens it.

use super::outline::{BlockForm, NodeShape, OutlineNode, OutlineStatement};
use super::with_room;
use super::words::Word;
use crate::syntax::token::Kind;

pub fn tidy(root: &OutlineNode, words: &mut [Word]) {
    node(root, words);
}

/// The keywords that bring in the alternatives of a construct. Either all start lines, or none.
pub fn starts_branch(kind: Kind) -> bool {
    matches!(kind, Kind::Else | Kind::Case | Kind::Otherwise | Kind::Catch)
}

/// Whether the block is the `if` of an `else if`.
pub fn is_link(block: &OutlineNode, words: &[Word]) -> bool {
    let first = &words[block.start()];
    block.lone_construct().is_some()
        && first.kind == Kind::If
        && !first.starts_line
        && words[block.start() - 1].kind == Kind::Else
}

/// Like the other functions here, returns whether what it tidied is tall.
fn node(node: &OutlineNode, words: &mut [Word]) -> bool {
    with_room(|| match &node.shape {
        NodeShape::Word => false,
        NodeShape::Brackets(items) => {
            for item in items {
                sequence(item, words);
            }
            if items.is_empty() {
                join(node.words.end - 1, words);
            }
            false
        }
        NodeShape::Construct(nodes) => construct(nodes, words),
        NodeShape::Block(form, statements) => block(node, *form, statements, words),
    })
}

fn sequence(nodes: &[OutlineNode], words: &mut [Word]) -> bool {
    let mut is_tall = false;
    let is_import = nodes.iter().any(|part| words[part.start()].kind == Kind::Import);
    for (index, part) in nodes.iter().enumerate() {
        is_tall |= node(part, words);
        if index > 0 {
            match words[part.start()].kind {
                Kind::OpenBrace => _ = join(part.start(), words),
                Kind::Comma => move_break_after(part.start(), words),
                // An indented line after `=` could open a block, which an alias can't be.
                _ if is_import && words[part.start() - 1].kind == Kind::Equals => {
                    join(part.start(), words);
                }
                _ => {}
            }
            is_tall |= words[part.start()].starts_line;
        }
    }
    is_tall
}

fn construct(nodes: &[OutlineNode], words: &mut [Word]) -> bool {
    let is_tall = sequence(nodes, words);
    for (before, part) in
        nodes.iter().zip(&nodes[1..]).filter(|(_, part)| matches!(part.shape, NodeShape::Word))
    {
        let (kind, previous) = (words[part.start()].kind, &words[part.start() - 1]);
        let follows_brace = previous.kind == Kind::CloseBrace && previous.starts_line;
        let is_cuddled = follows_brace && matches!(kind, Kind::Else | Kind::Catch);
        let follows_lines = matches!(before.shape, NodeShape::Block(BlockForm::Bindings, _))
            && words[before.words.clone()].iter().any(|word| word.starts_line);
        words[part.start()].starts_line |= is_tall && (follows_lines || (starts_branch(kind) && !is_cuddled));
    }
    is_tall
}

fn block(block: &OutlineNode, form: BlockForm, statements: &[OutlineStatement], words: &mut [Word]) -> bool {
    let (mut is_tall, mut previous_is_tall) = (false, false);
    for (index, statement) in statements.iter().enumerate() {
        let this_is_tall = sequence(&statement.nodes, words);
        let first = &mut words[statement.words.start];
        if index > 0 {
            first.starts_line |= previous_is_tall || this_is_tall;
            is_tall |= first.starts_line;
        }
        is_tall |= this_is_tall;
        previous_is_tall = this_is_tall;
        if let Some(semicolon) = statement.semicolon {
            if statement.nodes.last().is_some_and(|last| !ends_in_bare_block(last, words)) {
                move_break_after(semicolon, words);
            }
            is_tall |= words[semicolon].starts_line;
        }
    }
    let (start, end) = (block.start(), block.words.end);
    match form {
        BlockForm::Braces if statements.is_empty() => _ = join(end - 1, words),
        BlockForm::Braces if words[start + 1..end].iter().any(|word| word.starts_line) => {
            (words[start + 1].starts_line, words[end - 1].starts_line) = (true, true);
        }
        BlockForm::Indented if is_tall && !is_link(block, words) => words[start].starts_line = true,
        BlockForm::Value => {
            let last = statements[0].nodes.last();
            words[start].starts_line |=
                is_tall && last.is_some_and(|last| matches!(last.shape, NodeShape::Construct(_)));
        }
        BlockForm::AttachedValue => {
            join(start, words);
            // A comment keeps the value on a line of its own, so the `;` must leave that line.
            words[end].starts_line |= words[start].starts_line;
        }
        _ => {}
    }
    is_tall && form != BlockForm::Braces
}

/// Whether a `;` on the same line would belong to a block inside this.
fn ends_in_bare_block(mut node: &OutlineNode, words: &[Word]) -> bool {
    loop {
        let inner = match &node.shape {
            NodeShape::Construct(nodes) => nodes.last(),
            NodeShape::Block(BlockForm::AttachedValue, _) if words[node.start()].starts_line => None,
            NodeShape::Block(BlockForm::Value | BlockForm::AttachedValue, statements) => {
                statements[0].nodes.last()
            }
            _ => None,
        };
        let Some(inner) = inner else { return node.is_bare_block() };
        node = inner;
    }
}

/// Puts a word on the line before, unless comments are in the way. Returns whether it moved.
fn join(index: usize, words: &mut [Word]) -> bool {
    let word = &mut words[index];
    word.comments.is_empty() && std::mem::take(&mut word.starts_line)
}

fn move_break_after(separator: usize, words: &mut [Word]) {
    if join(separator, words) {
        words[separator + 1].starts_line = true;
    }
}
