//! Which of the source is inside `unsafe`, so that lowering can flag each statement that it emits there.

use crate::base::source::Span;

/// The outermost `unsafe` expressions, in order.
pub struct UnsafeRegions(Vec<Span>);

impl UnsafeRegions {
    pub fn contains(&self, span: Span) -> bool {
        let after = self.0.partition_point(|outer| (outer.file, outer.start) <= (span.file, span.start));
        self.0[..after].last().is_some_and(|&outer| encloses(outer, span))
    }
}

impl FromIterator<Span> for UnsafeRegions {
    fn from_iter<I: IntoIterator<Item = Span>>(expressions: I) -> Self {
        let mut spans = Vec::from_iter(expressions);
        spans.sort_by_key(|span| (span.file, span.start, std::cmp::Reverse(span.end)));
        spans.dedup_by(|inner, outer| encloses(*outer, *inner));
        UnsafeRegions(spans)
    }
}

fn encloses(outer: Span, inner: Span) -> bool {
    outer.file == inner.file && outer.start <= inner.start && inner.end <= outer.end
}
