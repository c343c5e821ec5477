//! What LLVM says while it works: mistakes in assembly.
//!
//! The C interface gives a message only as text.

use super::codes;
use crate::base::diagnostics::Diagnostic;
use crate::mir::AsmSpec;
use indexmap::IndexSet;
use inkwell::context::Context;
use inkwell::llvm_sys::LLVMDiagnosticSeverity::{LLVMDSError, LLVMDSWarning};
use inkwell::llvm_sys::core::{
    LLVMContextSetDiagnosticHandler, LLVMDisposeMessage, LLVMGetDiagInfoDescription, LLVMGetDiagInfoSeverity,
};
use inkwell::llvm_sys::prelude::LLVMDiagnosticInfoRef;
use std::cell::RefCell;
use std::ffi::{CStr, c_void};

/// A comment that the number of an `asm` follows, then a dot and the index of the line. The assembler's messages
/// don't give the `srcloc`, as the code generator's do, but they quote the line.
pub const ASSEMBLY_MARK: &str = " # bitc asm ";

/// Receives a context's messages, which would otherwise be printed, and end the process if they are errors.
pub struct Listener<'ctx> {
    context: &'ctx Context,
    messages: Box<RefCell<LlvmMessages>>,
}

#[derive(Default)]
pub struct LlvmMessages {
    errors: IndexSet<String>,
}

impl<'ctx> Listener<'ctx> {
    pub fn new(context: &'ctx Context) -> Self {
        let messages = Box::<RefCell<LlvmMessages>>::default();
        let shared = std::ptr::from_ref(&*messages).cast_mut().cast();
        // SAFETY: the box outlives the handler, which `drop` removes.
        unsafe { LLVMContextSetDiagnosticHandler(context.raw(), Some(receive), shared) };
        Listener { context, messages }
    }

    /// What has been said since the last time.
    pub fn take(&self) -> LlvmMessages {
        self.messages.take()
    }
}

impl Drop for Listener<'_> {
    fn drop(&mut self) {
        // SAFETY: the context is alive.
        unsafe { LLVMContextSetDiagnosticHandler(self.context.raw(), None, std::ptr::null_mut()) };
    }
}

impl LlvmMessages {
    pub fn add(&mut self, more: LlvmMessages) {
        self.errors.extend(more.errors);
    }

    pub fn is_empty(&self) -> bool {
        self.errors.is_empty()
    }

    /// Fails with the errors, at most one for each line of an `asm`, which may have been copied many times.
    pub fn check(&self, assemblies: &[&AsmSpec]) -> Result<(), Vec<Diagnostic>> {
        let mut errors: Vec<_> = self.errors.iter().map(|text| diagnostic(text, assemblies)).collect();
        errors.sort_by_key(|error| error.span);
        errors.dedup_by(|error, kept| error.span.is_some() && error.span == kept.span);
        if errors.is_empty() { Ok(()) } else { Err(errors) }
    }

    fn record(&mut self, text: &str, is_error: bool) {
        if is_error || text.contains("inline asm") {
            // A warning about assembly, as of a reserved register, means that it won't do what it says.
            self.errors.insert(text.to_owned());
        }
    }
}

extern "C" fn receive(message: LLVMDiagnosticInfoRef, messages: *mut c_void) {
    // SAFETY: `messages` is a listener's, and the description is a terminated string that is ours to free.
    unsafe {
        let severity = LLVMGetDiagInfoSeverity(message);
        if matches!(severity, LLVMDSError | LLVMDSWarning) {
            let text = LLVMGetDiagInfoDescription(message);
            let mut messages = (*messages.cast::<RefCell<LlvmMessages>>()).borrow_mut();
            messages.record(&CStr::from_ptr(text).to_string_lossy(), matches!(severity, LLVMDSError));
            LLVMDisposeMessage(text);
        }
    }
}

/// The assembler writes `PLACE: error: MESSAGE` above the line; the code generator, `MESSAGE at line SRCLOC`.
fn diagnostic(text: &str, assemblies: &[&AsmSpec]) -> Diagnostic {
    let mut lines = text.lines();
    let first = lines.next().unwrap_or_default();
    let after_place =
        [": error: ", ": warning: ", ":0:0: ", ":0: "].iter().find_map(|end| first.split_once(end));
    let message = after_place.map_or(first, |(_, message)| message);
    // The place within the text that LLVM was given means nothing in the source.
    let within = message.strip_prefix("<inline asm>:").and_then(|rest| rest.split_once(": "));
    let message = within.map_or(message, |(_, message)| message);
    if let Some(label) = message.strip_prefix("Undefined temporary symbol ")
        && let Some(spec) = assemblies.iter().find(|spec| may_lack_label(&spec.template, label.trim()))
    {
        return Diagnostic::error(
            codes::ASSEMBLY,
            spec.span,
            "this assembly uses a label that is never defined",
        );
    }
    let marked_line = lines.next().and_then(|line| line.rsplit_once(ASSEMBLY_MARK));
    let (message, number) = match (marked_line, message.rsplit_once(" at line ")) {
        (Some((_, number)), _) => (message, number),
        (None, Some(parts)) => parts,
        (None, None) => (message, ""),
    };
    let (number, line) = number.trim().split_once('.').unwrap_or((number, ""));
    let spec = number.trim().parse::<usize>().ok().and_then(|number| assemblies.get(number.checked_sub(1)?));
    let Some(spec) =
        spec.or_else(|| assemblies.iter().find(|spec| names_what_is_quoted(&spec.template, message)))
    else {
        return Diagnostic::unlocated(codes::MACHINE_CODE, format!("no machine code can be made: {message}"));
    };
    let span = line.parse::<usize>().ok().and_then(|line| spec.lines.get(line)).unwrap_or(&spec.span);
    let error = Diagnostic::error(codes::ASSEMBLY, *span, format!("this assembly is not valid: {message}"));
    match marked_line {
        Some((line, _)) => error.note(format!("the assembler was given `{}`", line.trim())),
        None => error,
    }
}

/// Some mistakes show only after the `asm`, as when a later definition has its label's name. Their messages quote a name.
fn names_what_is_quoted(template: &str, message: &str) -> bool {
    message
        .split('\'')
        .nth(1)
        .is_some_and(|quoted| words(template).any(|word| !word.is_empty() && word == quoted))
}

fn words(template: &str) -> impl Iterator<Item = &str> {
    template.split(|it: char| !it.is_alphanumeric() && !"._".contains(it))
}

/// A missing label is noticed only at the end, when its line is forgotten, and a `1f` has lost even its name.
fn may_lack_label(template: &str, label: &str) -> bool {
    words(template).any(|word| match word.strip_suffix('f').filter(|number| number.parse::<u32>().is_ok()) {
        Some(number) => !template.contains(&format!("{number}:")),
        None => word == label,
    })
}
