//! Where the spans of a file go when parts of its text are replaced.

use super::{FileId, Span};
use std::ops::Range;

pub struct SpanMoves {
    pub file: FileId,
    /// Each replaced range of the old text, with the range of its replacement in the new. They are in order.
    replacements: Vec<(Range<u32>, Range<u32>)>,
}

impl SpanMoves {
    pub fn new(file: FileId, replacements: Vec<(Range<u32>, Range<u32>)>) -> SpanMoves {
        SpanMoves { file, replacements }
    }

    /// Text that is inserted at either end of a span stays outside it. An end inside a replaced range has no exact place.
    #[inline]
    pub fn moved(&self, span: Span) -> Span {
        if span.file != self.file {
            return span;
        }
        let start = self.offset(span.start, |old| old.end <= span.start);
        let end = self.offset(span.end, |old| old.start < span.end);
        Span { start, end: end.max(start), ..span }
    }

    fn offset(&self, offset: u32, is_before: impl Fn(&Range<u32>) -> bool) -> u32 {
        let count = self.replacements.partition_point(|(old, _)| is_before(old));
        self.replacements[..count]
            .last()
            .map_or(offset, |(old, new)| new.end + offset.saturating_sub(old.end))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spans_keep_their_text() {
        let (old, new) = ("one two three four", "one two+ 3 four");
        let file = FileId::new(0);
        let moves = SpanMoves::new(file, vec![(7..7, 7..8), (8..13, 9..10)]);
        for (before, after) in [("one", "one"), ("two", "two"), ("three", "3"), ("four", "four"), (old, new)]
        {
            let start = old.find(before).unwrap() as u32;
            let moved = moves.moved(Span { file, start, end: start + before.len() as u32 });
            assert_eq!(&new[moved.start as usize..moved.end as usize], after);
        }
    }
}
