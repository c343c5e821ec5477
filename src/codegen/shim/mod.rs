//! Safe functions over `shim.cpp`, which reaches what LLVM's C interface lacks.

pub mod passes;

use std::ffi::{CString, c_char, c_void};

use inkwell::llvm_sys::target_machine::LLVMTargetMachineRef;
use inkwell::targets::TargetMachine;

use super::initialise::initialise;

/// A processor as LLVM is told of it. LLVM prints a warning for each name that it doesn't know.
pub struct Subtarget {
    triple: CString,
    cpu: CString,
    features: CString,
}

pub struct Disassembler(*mut c_void);

pub struct DecodedInstruction {
    pub size: u64,
    pub control: DecodedControl,
    /// Of a `DecodedControl::Jump`.
    pub target: u64,
    pub opcode: String,
    pub text: String,
    pub written: Vec<String>,
    pub read: Vec<String>,
}

#[repr(u32)]
#[derive(Clone, Copy)]
#[expect(dead_code, reason = "the shim makes the values")]
pub enum DecodedControl {
    Next,
    Call,
    Return,
    IndirectJump,
    Jump,
}

#[repr(C)]
struct RawDecoded {
    size: u64,
    target: u64,
    control: DecodedControl,
}

/// Lets the shim add to a list, which must outlive the call.
#[repr(C)]
struct Strings {
    list: *mut c_void,
    push: unsafe extern "C" fn(*mut c_void, *const u8, usize),
}

unsafe extern "C" {
    fn bitcc_emit_stack_sizes(machine: LLVMTargetMachineRef, emits: bool);
    fn bitcc_known_names(triple: *const c_char, cpus: Strings, features: Strings);
    fn bitcc_enabled_features(
        triple: *const c_char,
        cpu: *const c_char,
        features: *const c_char,
        enabled: Strings,
    );
    fn bitcc_isa_string_conflicts(
        triple: *const c_char,
        cpu: *const c_char,
        features: *const c_char,
        reasons: Strings,
    );
    fn bitcc_create_disassembler(
        triple: *const c_char,
        cpu: *const c_char,
        features: *const c_char,
    ) -> *mut c_void;
    fn bitcc_dispose_disassembler(disassembler: *mut c_void);
    fn bitcc_disassemble(
        disassembler: *const c_void,
        bytes: *const u8,
        length: usize,
        address: u64,
        decoded: &mut RawDecoded,
        names: Strings,
        written: Strings,
        read: Strings,
    ) -> bool;
}

/// Chooses whether the code that `target` makes from now on has a `.stack_sizes` section.
pub fn emit_stack_sizes(target: &TargetMachine, emits: bool) {
    // SAFETY: the machine is alive, and belongs to this thread.
    unsafe { bitcc_emit_stack_sizes(target.as_mut_ptr(), emits) }
}

/// The names of the CPUs, and of the features, that the back end for this triple has.
pub fn known_names(triple: &str) -> (Vec<String>, Vec<String>) {
    let (subtarget, mut cpus, mut features) = (Subtarget::new(triple, "", ""), Vec::new(), Vec::new());
    // SAFETY: the string is terminated, and the lists outlive the call.
    unsafe {
        bitcc_known_names(subtarget.triple.as_ptr(), Strings::of(&mut cpus), Strings::of(&mut features))
    };
    (cpus, features)
}

impl Subtarget {
    pub fn new(triple: &str, cpu: &str, features: &str) -> Subtarget {
        initialise();
        let terminated = |text| CString::new(text).expect("a name that LLVM knows has no NUL");
        Subtarget { triple: terminated(triple), cpu: terminated(cpu), features: terminated(features) }
    }

    /// The CPU's features and those that were asked for, with all that they imply.
    pub fn enabled_features(&self) -> Vec<String> {
        let (Subtarget { triple, cpu, features }, mut enabled) = (self, Vec::new());
        // SAFETY: the strings are terminated, and the list outlives the call.
        unsafe {
            bitcc_enabled_features(
                triple.as_ptr(),
                cpu.as_ptr(),
                features.as_ptr(),
                Strings::of(&mut enabled),
            )
        };
        enabled
    }

    /// Why the features add up to no valid ISA string, if they don't.
    pub fn isa_string_conflict(&self) -> Option<String> {
        let (Subtarget { triple, cpu, features }, mut reasons) = (self, Vec::new());
        // SAFETY: the strings are terminated, and the list outlives the call.
        unsafe {
            bitcc_isa_string_conflicts(
                triple.as_ptr(),
                cpu.as_ptr(),
                features.as_ptr(),
                Strings::of(&mut reasons),
            )
        };
        reasons.pop()
    }

    pub fn disassembler(&self) -> Disassembler {
        let Subtarget { triple, cpu, features } = self;
        // SAFETY: the strings are terminated, and the shim copies them.
        Disassembler(unsafe { bitcc_create_disassembler(triple.as_ptr(), cpu.as_ptr(), features.as_ptr()) })
    }
}

impl Disassembler {
    /// The instruction that starts these bytes, which lie at `address`, or how many bytes to skip if it is unknown.
    pub fn decode(&self, bytes: &[u8], address: u64) -> Result<DecodedInstruction, u64> {
        let mut raw = RawDecoded { size: 0, target: 0, control: DecodedControl::Next };
        let (mut names, mut written, mut read) = (Vec::new(), Vec::new(), Vec::new());
        // SAFETY: the disassembler is alive, the bytes come with their length, and the lists outlive the call.
        let is_known = unsafe {
            let [names, written, read] = [&mut names, &mut written, &mut read].map(Strings::of);
            bitcc_disassemble(self.0, bytes.as_ptr(), bytes.len(), address, &mut raw, names, written, read)
        };
        let [opcode, text] =
            <[String; 2]>::try_from(names).ok().filter(|_| is_known).ok_or(raw.size.max(1))?;
        Ok(DecodedInstruction {
            size: raw.size,
            control: raw.control,
            target: raw.target,
            opcode,
            text,
            written,
            read,
        })
    }
}

impl Drop for Disassembler {
    fn drop(&mut self) {
        // SAFETY: the shim made it, and nothing uses it after this.
        unsafe { bitcc_dispose_disassembler(self.0) }
    }
}

impl Strings {
    fn of(list: &mut Vec<String>) -> Strings {
        unsafe extern "C" fn push(list: *mut c_void, start: *const u8, length: usize) {
            // SAFETY: the shim passes the list that it was given, and a string with its length.
            unsafe {
                let text = String::from_utf8_lossy(std::slice::from_raw_parts(start, length));
                (*list.cast::<Vec<String>>()).push(text.into_owned());
            }
        }
        Strings { list: std::ptr::from_mut(list).cast(), push }
    }
}
