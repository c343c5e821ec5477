//! A compiler for BitC. `docs/architecture.md` describes the stages.

mod diagnostics;

mod mir;

mod resolve;

mod source;

mod syntax;

mod target;
