//! Help for the many short vectors of a syntax tree or of MIR, whose spare room would be much of the compiler's memory.

/// Without spare room. `shrink_to_fit` would not do: the allocator keeps a block that is at least half used.
pub fn fitted<T>(mut list: Vec<T>) -> Vec<T> {
    if list.len() == list.capacity() {
        return list;
    }
    let mut fitted = Vec::with_capacity(list.len());
    fitted.append(&mut list);
    fitted
}
