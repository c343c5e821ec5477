//! Calls that do nothing but hold the optimiser back, and that are removed once they have.

use super::ir::Value;
use inkwell::attributes::{Attribute, AttributeLoc};
use inkwell::builder::{Builder, BuilderError};
use inkwell::module::Module;
use inkwell::values::PointerValue;

#[derive(Clone, Copy)]
pub enum Marker {
    /// Keeps a value alive through the first half of the optimiser.
    KeepAlive,
    /// Keeps a slot of the frame from being cut into parts.
    KeepWhole,
    /// Lets the address of a slot escape.
    Escape,
}

impl Marker {
    fn name(self) -> &'static str {
        match self {
            Marker::KeepAlive => "bitc keep alive",
            Marker::KeepWhole => "bitc keep whole",
            Marker::Escape => "bitc escape",
        }
    }
}

pub fn mark<'ctx>(
    kind: Marker,
    module: &Module<'ctx>,
    builder: &Builder<'ctx>,
    value: PointerValue<'ctx>,
) -> Result<(), BuilderError> {
    const CHANGES_ONLY_INACCESSIBLE_MEMORY: u64 = 0b11 << 2;
    let marker = module.get_function(kind.name()).unwrap_or_else(|| {
        let context = module.get_context();
        let marker = module.add_function(
            kind.name(),
            context.void_type().fn_type(&[value.get_type().into()], false),
            None,
        );
        let flags = ["nounwind", "willreturn", "nofree", "nosync", "nocallback"].map(|name| (name, 0));
        for (name, argument) in flags.into_iter().chain([("memory", CHANGES_ONLY_INACCESSIBLE_MEMORY)]) {
            let attribute = context.create_enum_attribute(Attribute::get_named_enum_kind_id(name), argument);
            marker.add_attribute(AttributeLoc::Function, attribute);
        }
        marker
            .add_attribute(AttributeLoc::Function, context.create_string_attribute("call-inline-cost", "0"));
        if !matches!(kind, Marker::Escape) {
            let uncaptured = context.create_enum_attribute(Attribute::get_named_enum_kind_id("captures"), 0);
            marker.add_attribute(AttributeLoc::Param(0), uncaptured);
        }
        marker
    });
    builder.build_call(marker, &[value.into()], "").map(drop)
}

/// Says whether there were any.
pub fn remove_markers(kind: Marker, module: &Module) -> bool {
    let calls: Vec<_> =
        module.get_function(kind.name()).into_iter().flat_map(|it| Value::of(it).users()).collect();
    calls.iter().for_each(|call| call.instruction().erase_from_basic_block());
    !calls.is_empty()
}
