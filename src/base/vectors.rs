//! Help for the many short vectors of a syntax tree or of MIR, whose spare room would be much of the compiler's memory.

/// Without spare room. `shrink_to_fit` would not do: the allocator keeps a block that is at least half used.
pub fn fitted<T>(mut list: Vec<T>) -> Vec<T> {
    // The spare room of a large block is whole pages that were never touched, and copying would double it for a moment.
    const LARGE: usize = 1 << 20;
    if list.len() == list.capacity() || size_of_val(&list[..]) > LARGE {
        return list;
    }
    let mut fitted = Vec::with_capacity(list.len());
    fitted.append(&mut list);
    fitted
}
