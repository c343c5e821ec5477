//! Finds the files that a link read, even without being given them: by a script's `INPUT`, or through a thin archive.

use std::ffi::OsStr;
use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use object::read::archive::ArchiveFile;

use super::objects::Objects;

/// From what lld's `--dependency-file` wrote, less our own files in `scratch`.
pub fn files_listed(dependencies: &[u8], scratch: &Path) -> Vec<PathBuf> {
    // Each input has an empty rule on a line of its own.
    let listed = dependencies.split(|&byte| byte == b'\n').filter_map(|line| line.strip_suffix(b":"));
    let own = scratch.file_name();
    listed.map(unescape).filter(|path| path.parent().and_then(Path::file_name) != own).collect()
}

pub fn with_thin_members(files: Vec<PathBuf>) -> Vec<PathBuf> {
    files
        .into_iter()
        .flat_map(|path| [vec![path.clone()], thin_members(&path).unwrap_or_default()].concat())
        .collect()
}

/// Adds each object among `files`, and each member of an archive that lld's `--why-extract` says was needed.
pub fn read_objects(files: &[PathBuf], extractions: &str, objects: &mut Objects) {
    let extracted = Vec::from_iter(extractions.lines().filter_map(|line| line.split('\t').nth(1)));
    for path in files {
        let Ok(bytes) = std::fs::read(path) else { continue };
        let Ok(archive) = ArchiveFile::parse(&*bytes) else {
            objects.add(&format!("`{}`", path.display()), &bytes);
            continue;
        };
        let archive_name = path.file_name().unwrap_or_default().to_string_lossy();
        for member in archive.members().flatten() {
            let member_name = OsStr::from_bytes(member.name());
            let name = format!("{archive_name}({})", member_name.to_string_lossy());
            if extracted
                .iter()
                .any(|it| it.strip_suffix(&name).is_some_and(|it| it.is_empty() || it.ends_with('/')))
            {
                let contents = match member.is_thin() {
                    true => std::fs::read(path.with_file_name(member_name)).unwrap_or_default(),
                    false => member.data(&*bytes).unwrap_or_default().to_vec(),
                };
                objects.add(&format!("`{name}`"), &contents);
            }
        }
    }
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
