//! Finds the files that a link read without being given them: by a script's `INPUT`, or through a thin archive.

use std::ffi::OsStr;
use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use object::read::archive::ArchiveFile;

/// From what lld's `--dependency-file` wrote, less our own files in `scratch`.
pub fn files_read(dependencies: &[u8], scratch: &Path) -> Vec<PathBuf> {
    // Each input has an empty rule on a line of its own.
    let listed = dependencies.split(|&byte| byte == b'\n').filter_map(|line| line.strip_suffix(b":"));
    let own = scratch.file_name();
    let listed = listed.map(unescape).filter(|path| path.parent().and_then(Path::file_name) != own);
    listed.flat_map(|path| [vec![path.clone()], thin_members(&path).unwrap_or_default()].concat()).collect()
}

fn unescape(mut text: &[u8]) -> PathBuf {
    let mut path = Vec::new();
    while let [b'\\', byte @ (b' ' | b'#'), rest @ ..] | [b'$', byte @ b'$', rest @ ..] | [byte, rest @ ..] =
        text
    {
        path.push(*byte);
        text = rest;
    }
    OsStr::from_bytes(&path).into()
}

fn thin_members(path: &Path) -> Option<Vec<PathBuf>> {
    let mut magic = [0; 8];
    std::fs::File::open(path).ok()?.read_exact(&mut magic).ok().filter(|()| &magic == b"!<thin>\n")?;
    let (bytes, folder) = (std::fs::read(path).ok()?, path.parent()?);
    let members = ArchiveFile::parse(&*bytes).ok()?.members();
    members.map(|member| Some(folder.join(OsStr::from_bytes(member.ok()?.name())))).collect()
}
