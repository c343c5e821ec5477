//! Makes the `Format` that a call passes on.
//!
//! ```text
//! log("{} left", count())       _1 = count(); _2 = &_1
//!                               _3 = FormatParts(a closure over _2, in this frame)
//!                               log(Format(&_3))
//! ```
//!
//! These temporaries belong to the statement of the call, and not to the block that makes them. The closure is only
//! ever reached through the borrow, so the check of views sees to it that it never outlives its frame.

use super::builder::BodyBuilder;
use super::expr::Computed;
use super::place::Located;
use crate::hir::{Binding, FormatBlock};
use crate::mir::*;

impl BodyBuilder<'_, '_, '_> {
    pub fn format(&mut self, FormatBlock { arguments, parts, lambda }: FormatBlock, ty: Ty) -> Computed {
        let last_effect = arguments.iter().rposition(|it| !self.has_no_effect(it.value, 6));
        for (index, argument) in arguments.into_iter().enumerate() {
            let precedes_effect = last_effect.is_some_and(|last| index < last);
            self.at_expr(argument.value, |builder| builder.format_argument(argument, precedes_effect));
        }
        let (function, parts) = (self.type_of(lambda), self.type_of(parts));
        self.specialiser.program.runtime.format_parts = Some(parts);
        let closure = self.closure_in_frame(lambda, "format", function);
        let closure = self.hold(closure, function);
        let contents = self.aggregate(parts, 0, vec![closure]);
        let contents = self.hold(contents, parts);
        let (contents, borrow) =
            (Located::new(self.keep(contents), parts, true), self.intern(TyKind::Ref(parts)));
        let borrow = self.borrow_place(contents, borrow, false, false);
        self.aggregate(ty, 0, vec![borrow])
    }

    /// An argument that may change is copied, so that it is shown as it is now. An array may be too large for that.
    fn format_argument(&mut self, Binding { pattern, value, .. }: &Binding, precedes_effect: bool) {
        let (own, ty) = (self.type_of(*value), self.erase(self.specialiser.typed.pattern_type(*pattern)));
        let has_array = self.types().any_part(own, |part, _| matches!(self.kind(part), TyKind::Array(..)));
        let is_copied = self.usage(own) == Usage::UNRESTRICTED
            && !self.types().is_collection(own)
            && (precedes_effect || !has_array);
        let borrow = if is_copied {
            let located = self.locate(*value, false);
            let is_fixed = located.is_stable && !located.is_register;
            let located = if is_fixed { located } else { self.copy_of(&located) };
            self.borrow_place(located, ty, false, true)
        } else {
            self.borrow(*value, ty, false, true)
        };
        let local = self.compute(ty, Rvalue::Use(borrow));
        self.own(local);
        self.bind_owned(*pattern, local);
    }
}
