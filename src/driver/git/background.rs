//! Fetches on threads of their own, so that an editor waits neither for its answers nor for its diagnostics.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};
use std::thread::{self, JoinHandle};

use super::{Commit, FetchError};

/// By the commit's folder. A failure is kept, or each edit would ask the server again.
static FETCHES: Mutex<BTreeMap<PathBuf, FetchState>> = Mutex::new(BTreeMap::new());
static LISTENER: OnceLock<Box<dyn Fn() + Send + Sync>> = OnceLock::new();
static IS_STOPPING: AtomicBool = AtomicBool::new(false);

enum FetchState {
    Running(JoinHandle<()>),
    Failed(FetchError),
}

/// Has `listener` called whenever a fetch has ended, well or not.
pub fn after_each_fetch(listener: impl Fn() + Send + Sync + 'static) {
    _ = LISTENER.set(Box::new(listener));
}

/// Lets the fetches that failed be tried again.
pub fn forget_failed_fetches() {
    fetches().retain(|_, state| matches!(state, FetchState::Running(_)));
}

/// Ends those that are running, and waits until their temporary files are gone.
pub fn stop_fetching() {
    IS_STOPPING.store(true, Ordering::Relaxed);
    let all = std::mem::take(&mut *fetches());
    for state in all.into_values() {
        if let FetchState::Running(thread) = state {
            _ = thread.join();
        }
    }
}

pub(super) fn is_stopping() -> bool {
    IS_STOPPING.load(Ordering::Relaxed)
}

/// Starts the fetch, unless it has been started, and says how it stands.
pub(super) fn fetch(commit: &Commit) -> Result<(), FetchError> {
    let (folder, mut all) = (commit.folder()?, fetches());
    match all.get(&folder) {
        Some(FetchState::Failed(error)) => return Err(error.clone()),
        None if folder.exists() => return Ok(()),
        None if !is_stopping() => {
            let (commit, key) = (commit.clone(), folder.clone());
            let work = move || {
                match super::fetch_now(&commit) {
                    Ok(()) => fetches().remove(&key),
                    Err(error) => fetches().insert(key, FetchState::Failed(error)),
                };
                LISTENER.get().into_iter().for_each(|listener| listener());
            };
            let thread =
                thread::Builder::new().spawn(work).map_err(|error| FetchError::new(error.to_string()))?;
            all.insert(folder, FetchState::Running(thread));
        }
        _ => {}
    }
    Err(FetchError::pending("it is being fetched, and this message will go by itself"))
}

fn fetches() -> MutexGuard<'static, BTreeMap<PathBuf, FetchState>> {
    FETCHES.lock().unwrap_or_else(PoisonError::into_inner)
}
