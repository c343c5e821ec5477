//! What other code can see of a definition or a module, as plain data.
//!
//! ```text
//! def first(items : list('a), fallback) = match items { case x :: _ in x; otherwise fallback }
//! ```
//!
//! Inferring `first` twice gives two schemes, with different `TypeId`s for `'a`. Their `DefinitionInterface`s are
//! equal, because an interface numbers types by where they first occur. That is how an edit is found to be harmless.

use super::goals::Predicate;
use super::report::Signature;
use super::schedule::DefinitionResult;
use crate::base::source::{Span, Symbol};
use crate::hir::Role;
use crate::types::{ExportedTypes, TypeId, Types};
use rustc_hash::FxHashSet;

/// The values that a file defines, in source order. It refers to no table of inference.
pub struct ModuleInterface {
    pub values: Vec<ValueInterface>,
}

pub struct ValueInterface {
    pub name: Symbol,
    pub span: Span,
    pub role: Role,
    pub signature: Signature,
}

/// All that the inference of a definition's users reads of it. Each `TypeId` here is an index of `types`.
#[derive(PartialEq)]
pub struct DefinitionInterface {
    types: ExportedTypes,
    ty: TypeId,
    /// Each with whether it is the type of an endless loop.
    variables: Vec<(TypeId, bool)>,
    predicates: Vec<Predicate>,
    never_returns: bool,
}

impl DefinitionInterface {
    pub fn new(result: &DefinitionResult, types: &Types, endless: &FxHashSet<TypeId>) -> Self {
        let (scheme, mut exporter) = (&result.scheme, types.exporter());
        DefinitionInterface {
            ty: exporter.export(scheme.ty),
            variables: scheme
                .variables
                .iter()
                .map(|it| (exporter.export(*it), endless.contains(it)))
                .collect(),
            predicates: scheme.predicates.iter().map(|it| it.map(|ty| exporter.export(ty))).collect(),
            never_returns: result.never_returns,
            types: exporter.finish(),
        }
    }
}
