//! Writes a commit's files, byte for byte, into a folder that they can't lead out of.

use std::ffi::OsStr;
use std::fs::{self, File, Permissions};
use std::io::{self, BufRead, Read};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{OpenOptionsExt, PermissionsExt, symlink};
use std::path::{Component, Path, PathBuf};

use indexmap::IndexMap;

use super::FetchError;
use super::command::Repository;
use crate::base::process::reason;
use crate::driver::files::{MOST_LINKS, folder_of};

/// Linux takes no longer a target for a link.
const LONGEST_LINK: u64 = 4096;

/// A file or a symbolic link of the commit.
struct TreeEntry {
    path: PathBuf,
    object: String,
    is_link: bool,
}

/// The target of each symbolic link, by its path.
type Links = IndexMap<PathBuf, PathBuf>;

/// Nothing is written unless the whole commit is fit to be.
pub fn write(repository: &Repository, hash: &str, folder: &Path) -> Result<(), FetchError> {
    let (links, files): (Vec<_>, Vec<_>) =
        list(repository, hash)?.into_iter().partition(|entry| entry.is_link);
    let links = read_links(repository, links)?;
    if let Some(link) = links.keys().find(|link| !stays_inside(link, &links)) {
        return Err(FetchError::new(format!("its symbolic link {link:?} leads out of the repository")));
    }
    let contents = objects(repository, &files)?;
    install(&files, contents, &links, folder).map_err(|error| {
        FetchError::new(format!("cannot write in `{}`: {}", folder_of(folder).display(), reason(&error)))
    })
}

fn list(repository: &Repository, hash: &str) -> Result<Vec<TreeEntry>, FetchError> {
    let mut entries = Vec::new();
    for record in repository.run(&["ls-tree", "-r", "-z", hash], b"")?.split(0) {
        // It reads `MODE KIND OBJECT`, a tab, and the path.
        let record = record.map_err(unreadable)?;
        let mut halves = record.splitn(2, |&byte| byte == b'\t');
        let (head, path) = (halves.next().unwrap_or_default(), halves.next().unwrap_or_default());
        let is_unfit = |name: &[u8]| matches!(name, b"" | b"." | b"..") || name.eq_ignore_ascii_case(b".git");
        let (has_unfit_name, path) =
            (path.split(|&byte| byte == b'/').any(is_unfit), OsStr::from_bytes(path));
        if has_unfit_name {
            return Err(FetchError::new(format!("it has a file with the path {path:?}, which git forbids")));
        }
        // The other kind of entry is a submodule.
        if let [mode, "blob", object] = Vec::from_iter(String::from_utf8_lossy(head).split(' '))[..] {
            entries.push(TreeEntry {
                path: path.into(),
                object: object.to_owned(),
                is_link: mode == "120000",
            });
        }
    }
    Ok(entries)
}

fn read_links(repository: &Repository, entries: Vec<TreeEntry>) -> Result<Links, FetchError> {
    let mut links = Links::new();
    if !entries.is_empty() {
        let mut contents = objects(repository, &entries)?;
        for entry in entries {
            let mut target = Vec::new();
            copy_object(&mut contents, LONGEST_LINK, &mut target).map_err(unreadable)?;
            links.insert(entry.path, OsStr::from_bytes(&target).into());
        }
    }
    Ok(links)
}

/// Follows a path as the system will, through the commit's links. A cycle leads nowhere, and so not outside.
fn stays_inside(path: &Path, links: &Links) -> bool {
    let (mut here, mut followed) = (PathBuf::new(), 0);
    let mut ahead = Vec::from_iter(path.components().rev());
    while let Some(step) = ahead.pop().filter(|_| followed <= MOST_LINKS) {
        match step {
            Component::CurDir => {}
            Component::ParentDir if here.pop() => {}
            Component::Normal(name) => match links.get(&here.join(name)) {
                Some(target) => {
                    ahead.extend(target.components().rev());
                    followed += 1;
                }
                None => here.push(name),
            },
            _ => return false,
        }
    }
    true
}

fn objects(repository: &Repository, entries: &[TreeEntry]) -> Result<impl BufRead + use<>, FetchError> {
    let wanted = String::from_iter(entries.iter().flat_map(|entry| [&entry.object, "\n"]));
    repository.run(&["cat-file", "--batch"], wanted.as_bytes())
}

/// Each object comes as a line `OBJECT KIND SIZE`, its bytes, and a line end.
fn copy_object(contents: &mut impl BufRead, limit: u64, into: &mut impl io::Write) -> io::Result<()> {
    let mut line = String::new();
    contents.read_line(&mut line)?;
    let size =
        line.trim_end().rsplit(' ').next().and_then(|size| size.parse().ok()).filter(|&it| it <= limit);
    match size {
        Some(size) if io::copy(&mut contents.by_ref().take(size), into)? == size => {
            contents.read_exact(&mut [0])
        }
        _ => Err(io::Error::other("an object is missing or too large")),
    }
}

fn install(files: &[TreeEntry], mut contents: impl BufRead, links: &Links, folder: &Path) -> io::Result<()> {
    fs::create_dir_all(folder_of(folder))?;
    let mut builder = tempfile::Builder::new();
    let partial = builder
        .prefix(".partial-")
        .permissions(Permissions::from_mode(0o777))
        .tempdir_in(folder_of(folder))?;
    // The links come last, so that nothing is written through one.
    for path in files.iter().map(|file| &file.path).chain(links.keys()) {
        fs::create_dir_all(partial.path().join(folder_of(path)))?;
    }
    for entry in files {
        // An edit would go unnoticed, and change every project that has this commit.
        let mut file = File::options()
            .write(true)
            .create_new(true)
            .mode(0o444)
            .open(partial.path().join(&entry.path))?;
        copy_object(&mut contents, u64::MAX, &mut file)?;
        // The folder is trusted from now on, even after a crash.
        file.sync_data()?;
    }
    links.iter().try_for_each(|(path, target)| symlink(target, partial.path().join(path)))?;
    fs::rename(partial.path(), folder).or_else(|error| if folder.is_dir() { Ok(()) } else { Err(error) })
}

fn unreadable(error: io::Error) -> FetchError {
    FetchError::new(format!("cannot read what `git` gave: {}", reason(&error)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn links_are_followed_through_each_other() {
        let links = [("a/up", ".."), ("a/x", "../b"), ("out", "a/up/.."), ("top", "/a"), ("loop", "loop")];
        let links = Links::from_iter(links.map(|(path, target)| (path.into(), target.into())));
        let inside = Vec::from_iter(links.keys().map(|link| stays_inside(link, &links)));
        assert_eq!(inside, [true, true, false, false, true]);
    }
}
