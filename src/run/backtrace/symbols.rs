//! From an address to the functions, files and lines of the source.

use std::cell::RefCell;
use std::rc::Rc;

use gimli::{EndianSlice, LittleEndian};
use object::{Object, ObjectSection};
use rustc_hash::FxHashMap;

use super::BacktraceFrame;
use crate::link::Image;

pub type DwarfReader<'a> = EndianSlice<'a, LittleEndian>;

pub struct DebugSymbols<'a> {
    context: addr2line::Context<DwarfReader<'a>>,
    image: &'a Image,
    /// A stack that has overflowed has a few addresses, a great many times.
    known: RefCell<FxHashMap<u64, Rc<[BacktraceFrame]>>>,
}

/// Empty if the file has no such section.
pub fn section<'a>(file: &object::File<'a>, name: &str) -> DwarfReader<'a> {
    let bytes = file.section_by_name(name).and_then(|section| section.data().ok());
    EndianSlice::new(bytes.unwrap_or_default(), LittleEndian)
}

impl<'a> DebugSymbols<'a> {
    pub fn new(file: &object::File<'a>, image: &'a Image) -> Option<Self> {
        let dwarf = gimli::Dwarf::load(|id| gimli::Result::Ok(section(file, id.name()))).ok()?;
        Some(DebugSymbols {
            context: addr2line::Context::from_dwarf(dwarf).ok()?,
            image,
            known: RefCell::default(),
        })
    }

    /// The function that the address is in, after those that were inlined there.
    pub fn frames_at(&self, address: u64) -> Rc<[BacktraceFrame]> {
        let find = || match self.described(address) {
            Ok(frames) if !frames.is_empty() => frames.into(),
            _ => {
                let function =
                    self.image.function_at(address).map_or(format!("{address:#x}"), |(name, _)| name);
                [BacktraceFrame { function, file: String::new(), line: 0 }].into()
            }
        };
        self.known.borrow_mut().entry(address).or_insert_with(find).clone()
    }

    fn described(&self, address: u64) -> gimli::Result<Vec<BacktraceFrame>> {
        let (mut found, mut frames) = (self.context.find_frames(address).skip_all_loads()?, Vec::new());
        while let Some(addr2line::Frame { function: Some(function), location, .. }) = found.next()? {
            let (file, line) = location.map_or((None, None), |location| (location.file, location.line));
            frames.push(BacktraceFrame {
                function: function.raw_name()?.into_owned(),
                file: file.unwrap_or_default().trim_start_matches("./").to_owned(),
                line: line.unwrap_or(0),
            });
        }
        Ok(frames)
    }
}
