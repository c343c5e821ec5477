//! The mistakes that show only in the code that reaches the output.

use crate::base::diagnostics::codes;

codes! {
    FLOAT_WITHOUT_FPU = Target "float-without-fpu";
}
