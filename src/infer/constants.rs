//! How inference learns an array's length, or a type's layout attributes, where those have to be computed.
//!
//! Computing takes the later stages, which inference must not know. So the driver supplies a `ConstantEvaluator`.

use crate::hir::{self, AdtId, ConstantId};
use std::borrow::Cow;
use std::rc::Rc;

/// Evaluates constants when they are first needed. `None` follows an error, which the evaluator reports.
pub trait ConstantEvaluator {
    fn value(self: Rc<Self>, id: ConstantId) -> Option<i128>;

    /// A struct's or union's declaration, with the values of its constants in their places.
    fn declaration(self: Rc<Self>, id: AdtId) -> Option<hir::Adt>;
}

#[derive(Clone)]
pub struct ConstantSource<'p> {
    pub program: &'p hir::Program,
    /// Needed only until the values have been stored in the program.
    pub evaluator: Option<Rc<dyn ConstantEvaluator + 'p>>,
}

impl<'p> ConstantSource<'p> {
    pub fn length(&self, id: ConstantId) -> Option<u64> {
        let value = match &self.evaluator {
            Some(evaluator) => evaluator.clone().value(id),
            None => self.program.constants[id].value,
        };
        value?.try_into().ok()
    }

    /// Whoever reads a type's widths, offsets, tags or layout attributes gets its declaration here.
    pub fn declaration(&self, id: AdtId) -> Option<Cow<'p, hir::Adt>> {
        let declared = &self.program.adts[id];
        match &self.evaluator {
            Some(evaluator) if !declared.constants.is_empty() => {
                evaluator.clone().declaration(id).map(Cow::Owned)
            }
            _ => Some(Cow::Borrowed(declared)),
        }
    }

    /// The `N` of a `@bits(N)` type.
    pub fn bits(&self, id: AdtId) -> Option<u64> {
        self.declaration(id)?.attributes.bits
    }
}
