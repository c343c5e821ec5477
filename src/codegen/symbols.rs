//! Symbols and sections.

use super::survey::MEMORY_ROUTINES;
use crate::mir::Program;
use inkwell::GlobalVisibility;
use inkwell::llvm_sys::core::{LLVMIsNull, LLVMIsUndef};
use inkwell::module::Module;
use inkwell::targets::TargetData;
use inkwell::values::{AsValueRef, GlobalValue};
use rustc_hash::FxHashMap;

pub const ENTRY_SECTION: &str = ".text.entry";

/// Whether LLVM gives a section of this name no bytes in the file.
pub fn holds_only_zeros(section: &str) -> bool {
    is_among(section, &[".bss", ".sbss", ".tbss"])
}

/// Whether LLVM takes what is in a section of this name for a thread's own data.
pub fn is_thread_local(section: &str) -> bool {
    is_among(
        section,
        &[
            ".tdata",
            ".tbss",
            ".gnu.linkonce.td",
            ".gnu.linkonce.tb",
            ".llvm.linkonce.td",
            ".llvm.linkonce.tb",
        ],
    )
}

fn is_among(section: &str, families: &[&str]) -> bool {
    let mut rests = families.iter().filter_map(|family| section.strip_prefix(family));
    rests.any(|rest| rest.is_empty() || rest.starts_with('.'))
}

/// Gives out the symbols that the program leaves to us.
pub struct SymbolNames {
    /// Each name that is taken, with the last suffix that was tried on it.
    taken: FxHashMap<String, u32>,
}

impl SymbolNames {
    pub fn new(program: &Program, others: &[String]) -> SymbolNames {
        let functions = program.functions.iter().filter_map(|function| function.symbol);
        let exact = functions.chain(program.globals.iter().filter_map(|global| global.symbol));
        // A function called `entry` would get the entry point's section.
        let reserved = MEMORY_ROUTINES.into_iter().chain(["entry"]);
        let taken = exact.map(|symbol| symbol.as_str()).chain(reserved);
        SymbolNames {
            taken: taken.map(str::to_owned).chain(others.iter().cloned()).map(|name| (name, 0)).collect(),
        }
    }

    /// `name` itself if it is free, and otherwise `name.1`, `name.2` and so on.
    pub fn unique(&mut self, name: &str) -> String {
        // LLVM may call a routine whose name starts with two underscores, and keeps its own prefix for itself.
        let is_llvms = name.starts_with("__") || name.starts_with("llvm.");
        let base = if is_llvms { format!("local.{name}") } else { name.to_owned() };
        let mut candidate = base.clone();
        while self.taken.contains_key(&candidate) {
            let suffix = self.taken.entry(base.clone()).or_default();
            *suffix += 1;
            candidate = format!("{base}.{suffix}");
        }
        self.taken.insert(candidate.clone(), 0);
        candidate
    }
}

/// The name in IR that gives exactly this symbol.
pub fn exact_name(symbol: &str) -> String {
    if symbol.starts_with("llvm.") { format!("\x01{symbol}") } else { symbol.to_owned() }
}

/// The symbol that a name in IR gives.
pub fn symbol_of(name: &str) -> &str {
    name.strip_prefix('\x01').unwrap_or(name)
}

/// Says that the symbol is in the same image, so that no reference to it goes through a table.
pub fn bind_locally(value: GlobalValue) {
    // The C interface can't set `dso_local`, but hiding a symbol does, and showing it again leaves that.
    value.set_visibility(GlobalVisibility::Hidden);
    value.set_visibility(GlobalVisibility::Default);
}

/// Gives each definition without a section one of its own, which the linker can drop.
///
/// This follows optimisation, which adds tables, finds variables that never change, and leaves alone whatever
/// has a section.
pub fn assign_sections(module: &Module, target: &TargetData) {
    let functions = module.get_functions().map(|function| (function.as_global_value(), ".text"));
    let variables = module.get_globals().map(|variable| (variable, data_section(variable, target)));
    for (definition, section) in functions.chain(variables) {
        if !definition.is_declaration() && definition.get_section().is_none_or(|given| given.is_empty()) {
            let name = definition.get_name().to_string_lossy();
            definition.set_section(Some(&format!("{section}.{}", symbol_of(&name))));
        }
    }
}

fn data_section(variable: GlobalValue, target: &TargetData) -> &'static str {
    /// A constant this small stays read-only, and so can be read before start-up code has cleared `.bss`.
    const SMALL_CONSTANT: u64 = 64;
    let Some(value) = variable.get_initializer() else { return ".data" };
    // SAFETY: an initialiser is a constant.
    let is_blank = unsafe { LLVMIsNull(value.as_value_ref()) != 0 || LLVMIsUndef(value.as_value_ref()) != 0 };
    match (variable.is_constant(), is_blank) {
        (true, true) if target.get_abi_size(&value.get_type()) > SMALL_CONSTANT => ".bss",
        (true, _) => ".rodata",
        (false, true) => ".bss",
        (false, false) => ".data",
    }
}
