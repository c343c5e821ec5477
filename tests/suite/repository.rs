//! Git repositories in a workspace, for projects to depend on.

use std::path::Path;
use std::process::Command;

use crate::Verdict;
use crate::workspace::finish;

/// Runs `git` in `folder`, without the settings of whoever runs the tests, and gives what it printed.
pub fn git(folder: &Path, arguments: &str) -> Verdict<String> {
    let mut command = Command::new("git");
    // Under a hook, these name the repository that is being committed to.
    for (name, _) in std::env::vars_os().filter(|(name, _)| name.as_encoded_bytes().starts_with(b"GIT_")) {
        command.env_remove(name);
    }
    command.envs([("GIT_CONFIG_GLOBAL", "/dev/null"), ("GIT_CONFIG_NOSYSTEM", "1")]);
    command.args(["-c", "user.name=Test", "-c", "user.email=test@example.invalid"]);
    command.args(arguments.split_whitespace()).current_dir(folder);
    Ok(finish(&mut command, "")?.exits(0)?.stdout.trim().to_owned())
}

/// Commits all that is in `folder`, and gives the hash.
pub fn commit_all(folder: &Path) -> Verdict<String> {
    if !folder.join(".git").exists() {
        git(folder, "init --quiet")?;
    }
    git(folder, "add --all")?;
    git(folder, "commit --quiet --message change")?;
    git(folder, "rev-parse HEAD")
}
