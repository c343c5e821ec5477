//! Keeps the image of an embedded program from one build to the next.
//!
//! An entry lists each file that the build read, with a hash of its contents, and each that it looked for in vain.
//! The cache only saves time, so an entry that can't be read or written is no error.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::{env, fs};

use serde::{Deserialize, Serialize};

use super::Options;
use super::files::{self, InputFiles, hash};
use super::modules::Embedded;
use super::project::Packages;

pub struct ImageCache {
    path: PathBuf,
    /// A hash of all but the files that decides the image.
    circumstances: u64,
}

#[derive(Serialize, Deserialize)]
struct CachedImage {
    circumstances: u64,
    inputs: Vec<(PathBuf, Option<u64>)>,
    image: Vec<u8>,
    image_hash: u64,
}

impl ImageCache {
    /// `None` if the user has no folder for caches. A shared one would let others choose the code.
    pub fn of(program: &Options, packages: &Packages, embedded: &Embedded) -> Option<ImageCache> {
        let identity = hash(&(env::current_dir().ok()?, format!("{program:?}")));
        let compiler = env::current_exe().ok()?.metadata().ok()?;
        let settings = env::vars_os().filter(|(name, _)| name.as_encoded_bytes().starts_with(b"BITCC_"));
        let circumstances = hash(&(
            identity,
            packages.fingerprint(),
            (compiler.len(), compiler.modified().ok()?),
            BTreeMap::from_iter(settings),
            BTreeMap::from_iter(embedded),
        ));
        Some(ImageCache {
            path: files::cache_folder()?.join(format!("programs/{identity:016x}")),
            circumstances,
        })
    }

    /// Reads the entry's inputs through `files`, so that they count as inputs of this build.
    pub fn load(&self, files: &mut InputFiles) -> Option<Vec<u8>> {
        let entry: CachedImage = serde_json::from_slice(&fs::read(&self.path).ok()?).ok()?;
        let is_valid = entry.circumstances == self.circumstances
            && entry.image_hash == hash(&entry.image)
            && files.are_unchanged(&entry.inputs);
        is_valid.then_some(entry.image)
    }

    pub fn store(&self, image: &[u8], files: &InputFiles) {
        let (inputs, image_hash) = (files.observations().collect(), hash(image));
        let entry =
            CachedImage { circumstances: self.circumstances, inputs, image: image.to_vec(), image_hash };
        if let (Ok(text), Ok(())) =
            (serde_json::to_vec(&entry), fs::create_dir_all(files::folder_of(&self.path)))
        {
            _ = files::write_output(&self.path, &text, false);
        }
    }
}
