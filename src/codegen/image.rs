//! Bytes and addresses as an LLVM constant.

use super::shape::Shapes;
use crate::layout::Site;
use inkwell::types::{BasicTypeEnum, StructType};
use inkwell::values::{BasicValueEnum, GlobalValue, PointerValue};
use std::collections::BTreeMap;
use std::ops::Range;

/// The contents of a static variable. The zeros at its end are never materialised.
pub struct StaticImage<'ctx> {
    size: u64,
    prefix: Vec<u8>,
    addresses: BTreeMap<u64, PointerValue<'ctx>>,
    is_hidden: bool,
}

/// The type of an image with this much of a prefix, and addresses at these offsets, which are in order.
pub fn image_type(
    size: u64,
    prefix: u64,
    addresses: impl Iterator<Item = u64>,
    shapes: Shapes<'_>,
) -> StructType<'_> {
    let field = |run| -> BasicTypeEnum {
        match run {
            ImageRun::Bytes(range) | ImageRun::Zeros(range) => shapes.bytes(range.end - range.start).into(),
            ImageRun::Address(_) => shapes.pointer().into(),
        }
    };
    let fields: Vec<_> = runs(size, prefix, addresses, shapes.word_size()).into_iter().map(field).collect();
    shapes.context.struct_type(&fields, true)
}

impl<'ctx> StaticImage<'ctx> {
    pub fn from_prefix(size: u64, prefix: Vec<u8>) -> Self {
        StaticImage { size, prefix, addresses: BTreeMap::new(), is_hidden: false }
    }

    /// Keeps the optimiser from replacing a load by what it would read.
    pub fn hide_from_optimiser(&mut self) {
        self.is_hidden = true;
    }

    pub fn put_address(&mut self, offset: u64, address: PointerValue<'ctx>) {
        self.addresses.insert(offset, address);
    }

    /// Sets bits in bytes that are still zero, and makes the image larger if it must.
    pub fn put_bytes(&mut self, offset: u64, bytes: &[u8]) {
        let end = offset as usize + bytes.len();
        self.prefix.resize(self.prefix.len().max(end), 0);
        self.size = self.size.max(end as u64);
        self.prefix[offset as usize..].iter_mut().zip(bytes).for_each(|(old, new)| *old |= new);
    }

    /// `size` is that of the integer's type.
    pub fn put_integer(&mut self, site: Site, size: u64, value: i128) {
        let value =
            if site.big_endian { (value as u128).swap_bytes() >> (128 - size * 8) } else { value as u128 };
        let (value, size) =
            site.bits.map_or((value, size), |bits| (value << bits.start & bits.mask(), bits.unit));
        self.put_bytes(site.offset, &value.to_le_bytes()[..size as usize]);
    }

    pub fn ty(&self, shapes: Shapes<'ctx>) -> StructType<'ctx> {
        image_type(self.size, self.prefix.len() as u64, self.addresses.keys().copied(), shapes)
    }

    pub fn initialise(self, variable: GlobalValue<'ctx>, shapes: Shapes<'ctx>) {
        let field = |run| -> BasicValueEnum {
            match run {
                ImageRun::Bytes(Range { start, end }) => {
                    shapes.context.const_string(&self.prefix[start as usize..end as usize], false).into()
                }
                ImageRun::Zeros(range) => shapes.bytes(range.end - range.start).const_zero().into(),
                ImageRun::Address(offset) => self.addresses[&offset].into(),
            }
        };
        let runs =
            runs(self.size, self.prefix.len() as u64, self.addresses.keys().copied(), shapes.word_size());
        let fields: Vec<_> = runs.into_iter().map(field).collect();
        variable.set_initializer(&shapes.context.const_struct(&fields, true));
        variable.set_externally_initialized(self.is_hidden);
    }
}

enum ImageRun {
    Bytes(Range<u64>),
    Zeros(Range<u64>),
    Address(u64),
}

fn runs(size: u64, prefix: u64, addresses: impl Iterator<Item = u64>, word_size: u64) -> Vec<ImageRun> {
    let mut runs = Vec::new();
    let mut start = 0;
    for address in addresses.map(Some).chain([None]) {
        let end = address.unwrap_or(size);
        let zeros = prefix.clamp(start, end);
        if start < zeros {
            runs.push(ImageRun::Bytes(start..zeros));
        }
        if zeros < end {
            runs.push(ImageRun::Zeros(zeros..end));
        }
        runs.extend(address.map(ImageRun::Address));
        start = end + word_size;
    }
    runs
}
