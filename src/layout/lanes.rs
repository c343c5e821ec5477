//! The rules for `simd(T, N)`, which is otherwise an ordinary struct of one array.

use super::builder::LayoutBuilder;
use super::codes;
use crate::base::diagnostics::Diagnostic;
use crate::base::source::Span;
use crate::mir::{Convention, Function, Ty, TyKind};

/// A mask of this many fits a `uint64`.
const MOST_LANES: u64 = 64;

/// It is the same for every processor, and no more than a stack has anyway.
pub fn alignment(size: u64) -> u64 {
    size.next_power_of_two().min(16)
}

impl LayoutBuilder<'_> {
    pub(super) fn check_lanes(&mut self, ty: Ty, span: Span) {
        let Some((lane, count)) = self.types.lanes(ty) else { return };
        let is_scalar = matches!(self.types.kind(lane), TyKind::Int(_) | TyKind::Float(_) | TyKind::Bool);
        let message = if !is_scalar || self.types.is_128_bit(lane) {
            let name = self.types.name(lane);
            format!("a lane of a `simd` is an integer of up to 64 bits, a float or a `bool`, not `{name}`")
        } else if !count.is_power_of_two() || count > MOST_LANES {
            format!("a `simd` has 1, 2, 4, 8, 16, 32 or {MOST_LANES} lanes, not {count}")
        } else {
            return;
        };
        self.errors.report(Diagnostic::error(codes::SIMD, span, message));
    }

    /// How C passes a vector depends on the features that it was compiled for, which can't be known here.
    pub(super) fn check_lanes_in_signature(&mut self, function: &Function) {
        if function.convention != Convention::C {
            return;
        }
        let (types, mut found) = (self.types, None);
        let mut passed = function.locals.iter().take(function.parameter_count + 1);
        passed.any(|local| {
            types.any_part(local.ty, |part, _| {
                found = types.lanes(part).map(|_| types.name(part));
                found.is_some()
            })
        });
        if let Some(name) = found {
            let message =
                format!("`{}` has C's convention, so it can't take or give a `{name}`", function.name);
            let error = Diagnostic::error(codes::SIMD, function.span, message);
            self.errors.report(error.help("pass it by `ByRef`, or as an array, with `to_array` and `lanes`"));
        }
    }
}
