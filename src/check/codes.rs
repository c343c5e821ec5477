//! The mistakes that show only in the specialised program.

use crate::base::diagnostics::codes;

codes! {
    THROWING_FINALISER = Resource "throwing-finaliser";
    ESCAPING_BORROW = Resource "escaping-borrow";
    DANGLING_BORROW = Resource "dangling-borrow";
    USED_AGAIN = Resource "used-again";
    COPIED = Resource "not-copy";
    LOST = Resource "lost";
    LOST_TO_EXCEPTION = Resource "lost-to-exception";
    OUT_OF_ORDER = Resource "out-of-order";
    RESTRICTION_LOST = Resource "not-copy";
    IN_EXCEPTION = Resource "in-exception";
    BORROWED = Resource "borrowed";
    OVERLAPPING_BORROWS = Resource "overlapping-borrows";
    SHARED_MUTABLE_BORROW = Resource "shared-mutable-borrow";
    FROZEN = Type "immutable";
    BORROWS_MORE = Guarantee "borrows-more";
    MAY_ALLOCATE = Guarantee "may-allocate";
    MAY_THROW = Guarantee "may-throw";
    UNREACHABLE_HANDLER = Type "unreachable-handler";
    MAY_FAULT = Guarantee "may-fault";
    DATA_RACE = Guarantee "data-race";
    PRIVILEGE = Target "privilege";
}
