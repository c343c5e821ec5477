//! Values that fit in a register.

use super::failure::{EvaluationFailure, Outcome};

/// A number or an address.
///
/// Only the linker knows the number of an address, so one is kept as an offset from its `origin`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Scalar {
    /// Zero above the width of the value's type, even if that is signed.
    pub bits: u64,
    pub origin: Origin,
}

/// Names an allocation. An `index` is reused with another `generation`, by which stale addresses are known.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Origin {
    pub index: u32,
    pub generation: u32,
}

impl Origin {
    /// That of a plain number.
    pub const NONE: Origin = Origin { index: 0, generation: 0 };
}

impl Scalar {
    pub const ZERO: Scalar = Scalar::plain(0);

    pub const fn plain(bits: u64) -> Scalar {
        Scalar { bits, origin: Origin::NONE }
    }

    pub fn is_address(self) -> bool {
        self.origin.index != Origin::NONE.index
    }

    /// The bits, which must not depend on the linker.
    pub fn known(self) -> Outcome<u64> {
        if self.is_address() { Err(EvaluationFailure::AddressArithmetic) } else { Ok(self.bits) }
    }

    pub fn plus(self, offset: u64) -> Scalar {
        Scalar { bits: self.bits.wrapping_add(offset), ..self }
    }
}
