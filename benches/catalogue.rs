//! The programs in `programs/`, each of which is there in BitC, C and Rust.

pub struct Program {
    pub name: &'static str,
    /// Enough for about a fifth of a second on the host. Bare metal runs one.
    pub rounds: u32,
    pub kind: Kind,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Integer,
    /// It needs `--fpu` on bare metal.
    Float,
    /// It mostly measures the allocator, and so is left out of the mean of the others.
    Allocating,
}

const fn program(name: &'static str, rounds: u32, kind: Kind) -> Program {
    Program { name, rounds, kind }
}

pub const PROGRAMS: &[Program] = &[
    program("checksums", 100, Kind::Integer),
    program("sha256", 400, Kind::Integer),
    program("compression", 200, Kind::Integer),
    program("sorting", 100, Kind::Integer),
    program("hash_table", 200, Kind::Integer),
    program("interpreter", 200, Kind::Integer),
    program("packets", 200, Kind::Integer),
    program("page_walk", 150, Kind::Integer),
    program("matrix", 600, Kind::Float),
    program("life", 1400, Kind::Integer),
    program("shortest_paths", 150, Kind::Integer),
    program("scanner", 400, Kind::Integer),
    program("particles", 500, Kind::Float),
    program("sieve", 100, Kind::Integer),
    program("tokenizer", 600, Kind::Integer),
    program("chain", 400, Kind::Integer),
    program("trees", 150, Kind::Allocating),
    program("lists", 250, Kind::Allocating),
    program("messages", 250, Kind::Allocating),
];
