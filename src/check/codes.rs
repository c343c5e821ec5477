//! The mistakes that show only in the specialised program.

use crate::diagnostics::codes;

codes! {
    THROWING_FINALISER = Resource "throwing-finaliser";
    ESCAPING_BORROW = Resource "escaping-borrow";
    DANGLING_BORROW = Resource "dangling-borrow";
    MAY_ALLOCATE = Guarantee "may-allocate";
    MAY_THROW = Guarantee "may-throw";
    MAY_FAULT = Guarantee "may-fault";
}
