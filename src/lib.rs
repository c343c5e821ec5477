//! A compiler for BitC. `docs/architecture.md` describes the stages.

mod diagnostics;

mod source;

mod syntax;

mod target;
