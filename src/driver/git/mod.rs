//! Fetches a dependency's commit into the cache, once.
//!
//! 1. `git` fetches into a bare repository in a temporary folder, and names each object by hashing it. So a commit that is
//!    found there under the wanted hash is the wanted one, whatever the server sent.
//! 2. `checkout` writes the commit's files itself. With no `git checkout` there is no hook, filter or submodule, and no
//!    setting such as `core.autocrlf` can change a byte.
//! 3. The finished folder is renamed into place. So a folder in the cache is whole, and of two builds that fetch at once
//!    the second finds its work done.

pub mod background;
mod checkout;
mod command;
mod url;

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use super::{codes, files};
use crate::base::diagnostics::Diagnostic;
use crate::base::process::tell;
use crate::base::source::Span;
use command::Repository;

pub const HOW_TO_FIND_A_HASH: &str = "`git ls-remote URL` lists the hash of each branch and tag";

/// How many hexadecimal digits a hash has, in each of git's formats.
const HASH_FORMATS: [(usize, &str); 2] = [(40, "sha1"), (64, "sha256")];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Fetching {
    Now,
    /// Nothing waits for it. The dependency is an error until it is there.
    InBackground,
}

/// A URL and a hash that are fit to be arguments of `git`.
#[derive(Clone)]
pub struct Commit {
    url: String,
    /// In lower case.
    pub hash: String,
    format: &'static str,
}

/// Why a commit is not in the cache.
#[derive(Clone, Debug)]
pub struct FetchError {
    reason: String,
    notes: Vec<String>,
    help: Option<String>,
    blames_hash: bool,
}

impl Commit {
    /// A repository's relative path starts from `base`, and is refused without one.
    pub fn new(url: &str, rev: &str, base: Option<&Path>) -> Result<Commit, FetchError> {
        let url = url::checked(url, base).map_err(FetchError::new)?;
        let is_hexadecimal = rev.bytes().all(|digit| digit.is_ascii_hexdigit());
        let Some((_, format)) =
            HASH_FORMATS.into_iter().find(|&(digits, _)| is_hexadecimal && digits == rev.len())
        else {
            let error =
                FetchError::of_hash("`rev` must be a commit's full hash, of 40 or 64 hexadecimal digits");
            let notes =
                vec!["a branch, a tag or a shortened hash could come to mean another commit".to_owned()];
            return Err(FetchError { notes, ..error });
        };
        Ok(Commit { url, hash: rev.to_ascii_lowercase(), format })
    }

    /// What `git clone` would call its folder.
    pub fn repository_name(&self) -> &str {
        let url = self.url.trim_end_matches('/');
        let path = url.strip_suffix(".git").unwrap_or(url).trim_end_matches('/');
        path.rsplit(['/', ':']).next().unwrap_or_default()
    }

    /// Where its files are, or will be. The URL counts, so that a wrong one fails here as it would on a new machine.
    pub fn folder(&self) -> Result<PathBuf, FetchError> {
        let cache = cache_folder().ok_or_else(|| FetchError {
            help: Some("set HOME or XDG_CACHE_HOME".to_owned()),
            ..FetchError::new("there is no folder for the cache")
        })?;
        let is_plain = |character: &char| character.is_ascii_alphanumeric() || matches!(character, '-' | '_');
        let name = String::from_iter(self.repository_name().chars().filter(is_plain).take(40));
        Ok(cache.join(format!("{name}-{:08x}-{}", lasting_hash(&self.url), self.hash)))
    }
}

impl FetchError {
    fn new(reason: impl Into<String>) -> FetchError {
        FetchError { reason: reason.into(), notes: Vec::new(), help: None, blames_hash: false }
    }

    fn of_hash(reason: impl Into<String>) -> FetchError {
        FetchError { help: Some(HOW_TO_FIND_A_HASH.to_owned()), blames_hash: true, ..FetchError::new(reason) }
    }

    /// For an editor, which doesn't wait.
    pub fn pending(state: &str) -> FetchError {
        FetchError { notes: vec![state.to_owned()], ..FetchError::new("it is not in the cache yet") }
    }

    pub fn located(self, name: &str, url: Span, rev: Span) -> Box<Diagnostic> {
        let FetchError { reason, notes, help, blames_hash } = self;
        let message = format!("cannot fetch `{name}`: {reason}");
        let error = Diagnostic::error(codes::FETCH, if blames_hash { rev } else { url }, message);
        Diagnostic { notes, help, ..error }.into()
    }
}

impl From<Box<Diagnostic>> for FetchError {
    fn from(error: Box<Diagnostic>) -> FetchError {
        FetchError { help: error.help, ..FetchError::new(error.message) }
    }
}

/// Puts the commit's files in its `folder`.
pub fn fetch(commit: &Commit, name: &str, fetching: Fetching) -> Result<(), FetchError> {
    if fetching == Fetching::InBackground {
        return background::fetch(commit);
    }
    if io::stderr().is_terminal() {
        tell(format!("bitcc: fetching `{name}`\n"));
    }
    fetch_now(commit)
}

/// The folder of the fetched commit that has the file or folder of this `identity`.
pub fn checkout_with(path: &Path) -> Option<PathBuf> {
    let cache = files::identity(&cache_folder()?);
    Some(cache.join(path.strip_prefix(&cache).ok()?.iter().next()?))
}

fn fetch_now(commit: &Commit) -> Result<(), FetchError> {
    let Commit { url, hash, format } = commit;
    if url.starts_with('/') && [url.clone(), format!("{url}.git")].iter().all(|it| !Path::new(it).exists()) {
        return Err(FetchError::new(format!("there is no repository at `{url}`")));
    }
    let repository = Repository::new(format)?;
    let download = |options: &[&str], wanted: &str| {
        let fixed = ["fetch", "--progress", "--no-tags", "--no-recurse-submodules"];
        repository.attempt(&[&fixed, options, &["--", url, wanted]].concat(), b"")
    };
    // Not every server gives out a commit by its hash, or without its history.
    if download(&["--depth=1"], hash)?.is_err() {
        download(&[], "+refs/*:refs/fetched/*")??;
    }
    let kind =
        repository.attempt(&["cat-file", "-t", hash], b"")?.ok().and_then(|it| io::read_to_string(it).ok());
    match kind.as_deref().map(str::trim) {
        Some("commit") => checkout::write(&repository, hash, &commit.folder()?),
        Some(other) => Err(FetchError::of_hash(format!("this is the hash of a {other}, not of a commit"))),
        None => Err(FetchError::of_hash("the repository has no commit with this hash")),
    }
}

fn cache_folder() -> Option<PathBuf> {
    Some(files::cache_folder()?.join("git"))
}

/// FNV-1a. The standard library's hash may change with the compiler, which would lose the cache.
fn lasting_hash(text: &str) -> u32 {
    text.bytes().fold(0x811c_9dc5, |hash, byte| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193))
}
