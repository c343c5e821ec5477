//! Prepares LLVM, once in each process.

use crate::arch::Architecture;
use indexmap::IndexSet;
use inkwell::llvm_sys::support::LLVMParseCommandLineOptions;
use inkwell::targets::{InitializationConfig, Target};
use std::ffi::CString;
use std::sync::Once;

/// Registers LLVM's back ends. Each that is named here is linked into the compiler.
pub(super) fn initialise() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        Target::initialize_x86(&InitializationConfig::default());
        Target::initialize_riscv(&InitializationConfig::default());
        let options: IndexSet<_> =
            Architecture::all().flat_map(|arch| arch.processors.llvm_options).collect();
        let words = std::iter::once(&"bitcc").chain(options);
        let words: Vec<_> = words.map(|&word| CString::new(word).expect("an option has no NUL")).collect();
        let words: Vec<_> = words.leak().iter().map(|word| word.as_ptr()).collect();
        // SAFETY: the strings are never freed, and no other thread uses LLVM before this has returned.
        unsafe {
            inkwell::support::error_handling::install_fatal_error_handler(super::fatal::on_fatal_error);
            LLVMParseCommandLineOptions(words.len() as i32, words.as_ptr(), c"".as_ptr());
        }
    });
}
