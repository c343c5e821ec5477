//! The mistakes that show only in the code that reaches the output.

use crate::diagnostics::codes;

codes! {
    FLOAT_WITHOUT_FPU = Target "float-without-fpu";
}
