//! Checks that MIR is well formed. The pipeline runs it between passes, in builds with debug assertions.
//!
//! ```text
//! b0:
//!   %2 = Add(%1, 1)       with %1 an int32: "a `word` stands where a `int32` is needed"
//!   Drop(%3)              in low MIR: "this has no place in Low MIR"
//!   %0 = move %4          nothing has assigned %4: "%4 has no value on any path"
//!   goto b0               "nothing may jump to the entry"
//! ```
//!
//! Each stage relies on those before it: `structure` checks indices and dialects, `typing` checks types, and
//! `initialisation` checks that a local is assigned before it is read. A complaint is a fault of the compiler's.

#![deny(clippy::wildcard_enum_match_arm)]

mod initialisation;
mod structure;
#[cfg(test)]
pub mod tests;
mod typing;

use super::cfg::Location;
use super::{Function, FunctionId, Program};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    High,
    Low,
}

#[derive(Debug)]
pub struct Malformed {
    pub function: FunctionId,
    /// `None` if the fault is in the signature.
    pub location: Option<Location>,
    pub complaint: String,
}

type Verdict<T = ()> = Result<T, String>;
/// A complaint, with where it applies.
type LocatedComplaint = Result<(), (Option<Location>, String)>;

pub fn verify(program: &Program, dialect: Dialect) -> Result<(), Malformed> {
    let malformed = |function| move |(location, complaint)| Malformed { function, location, complaint };
    // A call is checked against its callee's signature, so all of those come first.
    for (id, function) in program.functions.iter_enumerated() {
        structure::check(program, function, dialect).map_err(malformed(id))?;
    }
    let mut alike = typing::AlikeTypes::default();
    for (id, function) in program.functions.iter_enumerated() {
        typing::check(program, function, &mut alike).map_err(malformed(id))?;
        initialisation::check(program, function, dialect).map_err(malformed(id))?;
    }
    Ok(())
}

/// Ends the compilation with an internal error if a pass has left malformed MIR. It is free in a release build.
pub fn assert_well_formed(program: &Program, dialect: Dialect, pass: &str) {
    if cfg!(debug_assertions)
        && let Err(Malformed { function, location, complaint }) = verify(program, dialect)
    {
        let at = location.map_or(String::new(), |at| format!(" at b{}[{}]", at.block.index(), at.index));
        let name = &program.functions[function].name;
        panic!(
            "malformed MIR after {pass}, in `{name}`{at}: {complaint}\n{}",
            program.print_function(function)
        );
    }
}

fn require(holds: bool, complaint: impl FnOnce() -> String) -> Verdict {
    if holds { Ok(()) } else { Err(complaint()) }
}

/// Checks each statement of a block, and then its terminator.
fn check_block(
    function: &Function,
    block: super::BlockId,
    mut check: impl FnMut(VerifiedCode) -> Verdict,
) -> LocatedComplaint {
    let contents = &function.blocks[block];
    let code = contents
        .statements
        .iter()
        .map(VerifiedCode::Statement)
        .chain([VerifiedCode::Terminator(&contents.terminator)]);
    code.enumerate().try_for_each(|(index, code)| {
        check(code).map_err(|complaint| (Some(Location { block, index }), complaint))
    })
}

#[derive(Clone, Copy)]
enum VerifiedCode<'a> {
    Statement(&'a super::Statement),
    Terminator(&'a super::Terminator),
}

impl<'a> VerifiedCode<'a> {
    /// Stops at the first complaint.
    fn try_parts(self, mut check: impl FnMut(super::Part<'a>) -> Verdict) -> Verdict {
        let mut verdict = Ok(());
        let mut visit = |part| {
            if verdict.is_ok() {
                verdict = check(part);
            }
        };
        match self {
            VerifiedCode::Statement(statement) => statement.parts(&mut visit),
            VerifiedCode::Terminator(terminator) => terminator.parts(&mut visit),
        }
        verdict
    }
}
