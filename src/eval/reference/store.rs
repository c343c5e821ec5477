//! Values, and the cells that hold them: one for each variable and each counted object.

use super::views::{ViewEndings, ViewOrigin};
use super::{StepResult, Violation};
use crate::mir::arithmetic::Number;
use crate::mir::{ClosureId, ImplementationId, LocationTy, Ty, Types};

#[derive(Clone, Debug, Default)]
pub enum StoredValue {
    /// Never assigned, or moved away, or dropped.
    #[default]
    Undefined,
    /// The bits of a number, `bool`, `char` or `()`, zero above its width. Also a failed allocation.
    Scalar(u64),
    /// The same, for bits that are too many for a `Scalar`.
    Wide(u128),
    /// A variant and its fields, or 0 and the elements of an array or vector.
    Parts(u32, Vec<StoredValue>),
    /// A box, vector or string.
    Counted(CellId),
    Function(ClosureId, CellId),
    Object(ImplementationId, CellId),
    Borrow(Box<CellLocation>),
    /// The first element, which need not exist, and the length.
    Slice(Box<CellLocation>, u64),
    /// A `word` or `ptr`, so many bytes past the start of a location.
    Address(Box<CellLocation>, u64),
}

/// The variant of bits that are no variant.
pub const NO_VARIANT: u32 = u32::MAX;

#[derive(Clone, Debug)]
pub struct CellLocation {
    pub cell: CellId,
    pub path: Vec<ValuePart>,
    pub ty: Ty,
    /// That of the view which leads here, if one does.
    pub origin: Option<ViewOrigin>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ValuePart {
    Field { of: Ty, variant: u32, field: u32 },
    Element(u64),
}

/// An `index` is reused with another `generation`, by which stale references are known.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct CellId {
    index: u32,
    generation: u32,
}

pub struct StoreCell {
    /// That of a variable, or of the references to an object.
    pub ty: Ty,
    pub value: StoredValue,
    pub owner: StoreOwner,
    /// Its type in the source, mutability included, once a variable of the source has led to it.
    pub seen_as: Option<LocationTy>,
    /// `None` until it is borrowed.
    pub view_endings: Option<Box<ViewEndings>>,
    is_in_image: bool,
    generation: u32,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum StoreOwner {
    Variable,
    /// So many references.
    Heap(u64),
    /// A shared object that an initialiser left behind.
    Static,
    /// An object that never changes, and that serves at any mutability.
    Constant,
    Nobody,
}

#[derive(Default)]
pub struct Store {
    cells: Vec<StoreCell>,
    vacant: Vec<u32>,
}

impl StoredValue {
    pub const UNIT: StoredValue = StoredValue::Scalar(0);

    pub fn array(elements: Vec<StoredValue>) -> StoredValue {
        StoredValue::Parts(0, elements)
    }

    pub fn bits(&self) -> StepResult<u64> {
        match *self {
            StoredValue::Scalar(bits) => Ok(bits),
            StoredValue::Address(..) => Err(Violation::Unsupported("the number of an address").into()),
            ref other => Err(other.mistaken_for("a number")),
        }
    }

    pub fn number(bits: u128) -> StoredValue {
        u64::try_from(bits).map_or(StoredValue::Wide(bits), StoredValue::Scalar)
    }

    pub fn wide_bits(&self) -> StepResult<u128> {
        if let StoredValue::Wide(bits) = *self { Ok(bits) } else { self.bits().map(u128::from) }
    }

    /// The object that this keeps alive.
    pub fn object(&self) -> Option<CellId> {
        match *self {
            StoredValue::Counted(cell) | StoredValue::Function(_, cell) | StoredValue::Object(_, cell) => {
                Some(cell)
            }
            _ => None,
        }
    }

    /// Visits the objects that this and its parts keep alive.
    pub fn each_object(&self, visit: &mut impl FnMut(CellId)) {
        match self {
            StoredValue::Parts(_, parts) => parts.iter().for_each(|part| part.each_object(visit)),
            _ => self.object().into_iter().for_each(visit),
        }
    }

    pub fn mistaken_for(&self, wanted: &str) -> super::Interruption {
        match self {
            StoredValue::Undefined => Violation::Undefined.into(),
            _ => Violation::TwoTypes(format!("{self:?}"), wanted.to_owned()).into(),
        }
    }
}

impl CellLocation {
    pub fn of(cell: CellId, ty: Ty) -> CellLocation {
        CellLocation { cell, path: Vec::new(), ty, origin: None }
    }

    pub fn then(mut self, part: ValuePart, ty: Ty) -> CellLocation {
        self.path.push(part);
        CellLocation { ty, ..self }
    }

    /// The element so many places after this one.
    pub fn advanced(mut self, by: u64) -> StepResult<CellLocation> {
        match self.path.last_mut() {
            Some(ValuePart::Element(index)) => *index = index.wrapping_add(by),
            _ if by == 0 => {}
            _ => return Err(Violation::Unsupported("an address outside its location").into()),
        }
        Ok(self)
    }
}

impl Store {
    pub fn add(&mut self, ty: Ty, value: StoredValue, owner: StoreOwner) -> CellId {
        let index = self.vacant.pop().unwrap_or(self.cells.len() as u32);
        let generation = self.cells.get(index as usize).map_or(0, |old| old.generation);
        let cell =
            StoreCell { ty, value, owner, seen_as: None, view_endings: None, is_in_image: false, generation };
        match self.cells.get_mut(index as usize) {
            Some(old) => *old = cell,
            None => self.cells.push(cell),
        }
        CellId { index, generation }
    }

    pub fn add_variable(&mut self, ty: Ty, seen_as: Option<LocationTy>) -> CellId {
        let id = self.add(ty, StoredValue::Undefined, StoreOwner::Variable);
        self.cells[id.index as usize].seen_as = seen_as;
        id
    }

    pub fn add_static(&mut self, ty: Ty, value: StoredValue) -> CellId {
        self.add(ty, value, StoreOwner::Constant)
    }

    /// An object with one owner still ends with that.
    pub fn make_static(&mut self, id: CellId, types: &Types) -> StepResult {
        let cell = self.get_mut(id)?;
        cell.is_in_image = true;
        if matches!(cell.owner, StoreOwner::Heap(_)) && !types.properties(cell.ty).usage.no_copy {
            cell.owner = StoreOwner::Static;
        }
        Ok(())
    }

    pub fn get(&self, id: CellId) -> StepResult<&StoreCell> {
        let cell = &self.cells[id.index as usize];
        if cell.generation == id.generation { Ok(cell) } else { Err(Violation::UseAfterFree.into()) }
    }

    pub fn get_mut(&mut self, id: CellId) -> StepResult<&mut StoreCell> {
        let cell = &mut self.cells[id.index as usize];
        if cell.generation == id.generation { Ok(cell) } else { Err(Violation::UseAfterFree.into()) }
    }

    pub fn free(&mut self, id: CellId) -> StepResult {
        let cell = self.get_mut(id).or(Err(Violation::DoubleFree))?;
        (cell.value, cell.owner, cell.generation) =
            (StoredValue::Undefined, StoreOwner::Nobody, id.generation + 1);
        self.vacant.push(id.index);
        Ok(())
    }

    pub fn heap(&self) -> impl Iterator<Item = (CellId, &StoreCell)> {
        let cells = (0..)
            .zip(&self.cells)
            .filter(|(_, cell)| matches!(cell.owner, StoreOwner::Heap(_)) && !cell.is_in_image);
        cells.map(|(index, cell)| (CellId { index, generation: cell.generation }, cell))
    }
}

pub fn integer(types: &Types, ty: Ty, value: i128) -> StoredValue {
    match Number::of(types, ty) {
        Number::Integer(integer) => StoredValue::number(integer.wrap(value as u128)),
        _ => unreachable!("`{}` is no integer", types.name(ty)),
    }
}
