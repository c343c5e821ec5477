//! A definition's attributes, in one word if it has none. Most have none, and each function and global of MIR has a copy.

use std::ops::{Deref, DerefMut};
use std::sync::LazyLock;

use super::DefinitionAttributes;

static NONE: LazyLock<DefinitionAttributes> = LazyLock::new(DefinitionAttributes::default);

#[derive(Clone, Debug, Default)]
pub struct CompactAttributes(Option<Box<DefinitionAttributes>>);

impl From<DefinitionAttributes> for CompactAttributes {
    fn from(attributes: DefinitionAttributes) -> Self {
        CompactAttributes((attributes != *NONE).then(|| Box::new(attributes)))
    }
}

impl Deref for CompactAttributes {
    type Target = DefinitionAttributes;

    fn deref(&self) -> &DefinitionAttributes {
        self.0.as_deref().unwrap_or_else(|| &NONE)
    }
}

impl DerefMut for CompactAttributes {
    fn deref_mut(&mut self) -> &mut DefinitionAttributes {
        self.0.get_or_insert_default()
    }
}
