//! Which of the built-in routines the user's own objects replace.

use std::path::PathBuf;

use object::read::archive::ArchiveFile;
use object::{Object, ObjectSymbol};
use rustc_hash::FxHashSet;

/// The symbols that objects and archives define; `None` if one can't be read, and so may define any.
pub struct ForeignSymbols(Option<FxHashSet<Vec<u8>>>);

impl ForeignSymbols {
    pub fn of(objects: &[PathBuf]) -> ForeignSymbols {
        let mut symbols = FxHashSet::default();
        let all_read = objects.iter().try_for_each(|path| collect(&std::fs::read(path).ok()?, &mut symbols));
        ForeignSymbols(all_read.map(|()| symbols))
    }

    pub fn may_define(&self, symbol: &str) -> bool {
        self.0.as_ref().is_none_or(|symbols| symbols.contains(symbol.as_bytes()))
    }
}

fn collect(bytes: &[u8], symbols: &mut FxHashSet<Vec<u8>>) -> Option<()> {
    let mut add = |bytes| {
        let file = object::File::parse(bytes).ok()?;
        // The compiler's object comes first, so its weak symbols prevail over other weak ones.
        let strong = file.symbols().filter(|it| it.is_global() && !it.is_weak() && !it.is_undefined());
        symbols.extend(strong.filter_map(|symbol| Some(symbol.name_bytes().ok()?.to_vec())));
        Some(())
    };
    match ArchiveFile::parse(bytes) {
        Ok(archive) => archive.members().try_for_each(|member| add(member.ok()?.data(bytes).ok()?)),
        Err(_) => add(bytes),
    }
}
