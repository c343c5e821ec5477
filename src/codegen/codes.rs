//! The mistakes that only code generation can see.

crate::base::diagnostics::codes! {
    ASSEMBLY = Target "assembly";
    ASM_OPERAND = Target "asm-operand";
    ASM_REGISTER = Target "asm-register";
    NO_ATOMICS = Target "no-atomics";
    VECTOR_STATE = Target "processor";
    ABI = Target "target-file";
    DUPLICATE_SYMBOL = Target "duplicate-symbol";
    SECTION = Target "section";
    MACHINE_CODE = Target "assembly";
}
