//! Calls that do nothing but keep a value alive through the first half of the optimiser.

use super::ir::Value;
use inkwell::attributes::{Attribute, AttributeLoc};
use inkwell::builder::{Builder, BuilderError};
use inkwell::module::Module;
use inkwell::values::PointerValue;

const MARKER: &str = "bitc keep alive";

pub fn keep_alive<'ctx>(
    module: &Module<'ctx>,
    builder: &Builder<'ctx>,
    value: PointerValue<'ctx>,
) -> Result<(), BuilderError> {
    const CHANGES_ONLY_INACCESSIBLE_MEMORY: u64 = 0b11 << 2;
    let marker = module.get_function(MARKER).unwrap_or_else(|| {
        let context = module.get_context();
        let marker =
            module.add_function(MARKER, context.void_type().fn_type(&[value.get_type().into()], false), None);
        let flags = ["nounwind", "willreturn", "nofree", "nosync", "nocallback"].map(|name| (name, 0));
        for (name, argument) in flags.into_iter().chain([("memory", CHANGES_ONLY_INACCESSIBLE_MEMORY)]) {
            let attribute = context.create_enum_attribute(Attribute::get_named_enum_kind_id(name), argument);
            marker.add_attribute(AttributeLoc::Function, attribute);
        }
        marker
            .add_attribute(AttributeLoc::Function, context.create_string_attribute("call-inline-cost", "0"));
        let uncaptured = Attribute::get_named_enum_kind_id(if cfg!(feature = "llvm19") {
            "nocapture"
        } else {
            "captures"
        });
        marker.add_attribute(AttributeLoc::Param(0), context.create_enum_attribute(uncaptured, 0));
        marker
    });
    builder.build_call(marker, &[value.into()], "").map(drop)
}

pub fn remove_markers(module: &Module) {
    let calls: Vec<_> =
        module.get_function(MARKER).into_iter().flat_map(|it| Value::of(it).users()).collect();
    calls.into_iter().for_each(|call| call.instruction().erase_from_basic_block());
}
