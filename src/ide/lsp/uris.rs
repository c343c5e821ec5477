//! Between the editor's URIs and paths.

use std::ffi::OsString;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Component, Path, PathBuf};

use gen_lsp_types::{Location, Uri};
use indexmap::IndexMap;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, percent_encode};
use serde_json::Value;

use crate::driver::editor::identity;
use crate::ide::library_copies;
use crate::ide::positions::FileRange;

const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_').remove(b'~');

/// A document that is no file, such as `untitled:1`, gets a path that exists only among the buffers.
pub fn path_of(Uri(uri): &Uri) -> PathBuf {
    let Some(rest) = uri.strip_prefix("file:") else { return library_copies::imaginary_path(uri) };
    let path = rest.strip_prefix("//").map_or(rest, |rest| &rest[rest.find('/').unwrap_or(rest.len())..]);
    OsString::from_vec(percent_decode_str(path).collect()).into()
}

/// The paths in a list of workspace folders. Some clients write an empty list as `{}` or `[{}]`.
pub fn folders(list: &Value) -> Vec<PathBuf> {
    let uris = list.as_array().into_iter().flatten().filter_map(|folder| folder["uri"].as_str());
    uris.map(|uri| path_of(&uri.into())).collect()
}

/// The editor's own spelling and version number of each open document, by its `identity`.
#[derive(Clone, Default)]
pub struct OpenUris(IndexMap<PathBuf, (Uri, i32)>);

impl OpenUris {
    pub fn insert(&mut self, uri: Uri, version: i32) {
        self.0.insert(identity(&path_of(&uri)), (uri, version));
    }

    pub fn remove(&mut self, uri: &Uri) {
        self.0.shift_remove(&identity(&path_of(uri)));
    }

    pub fn all(&self) -> impl Iterator<Item = &Uri> {
        self.0.values().map(|(uri, _)| uri)
    }

    pub fn version(&self, uri: &Uri) -> Option<i32> {
        self.0.values().find(|(open, _)| open == uri).map(|&(_, version)| version)
    }

    pub fn of_path(&self, path: &Path) -> Uri {
        let identity = identity(path);
        if let Some((uri, _)) = self.0.get(&identity) {
            return uri.clone();
        }
        // Links are otherwise kept, as the editor may know the project by one.
        let path = if path.components().any(|part| part == Component::ParentDir) { &identity } else { path };
        format!("file://{}", percent_encode(path.as_os_str().as_bytes(), ESCAPED)).into()
    }

    pub fn location(&self, place: &FileRange) -> Location {
        Location { uri: self.of_path(&place.path), range: place.range.into() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_of_a_file_gives_its_path() {
        let path = Path::new("/a b/é#1.bitc");
        let Uri(uri) = OpenUris::default().of_path(path);
        assert_eq!(uri, "file:///a%20b/%C3%A9%231.bitc");
        for uri in [uri.as_str(), "file://localhost/a%20b/%c3%a9%231.bitc", "file:/a b/é%231.bitc"] {
            assert_eq!(path_of(&uri.into()), path);
        }
    }
}
