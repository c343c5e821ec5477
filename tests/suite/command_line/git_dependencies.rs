//! Dependencies by git. Every repository is a local one.

use std::fs;
use std::os::unix::fs::symlink;
use std::process::{Command, Stdio};

use libtest_mimic::Trial;

use super::write_tool;
use crate::repository::{commit_all, git};
use crate::workspace::{BITCC, Finished, Workspace, finish, wait};
use crate::{Verdict, ensure, trials};

pub fn trials() -> Vec<Trial> {
    trials![
        a_fetched_commit_outlasts_its_source,
        parallel_builds_share_the_cache,
        the_users_git_settings_change_no_byte,
        a_failed_fetch_leaves_no_trace,
        urls_and_hashes_are_never_options_or_commands,
        a_checkout_does_not_lead_outside,
        git_gets_no_terminal_to_ask_on,
    ]
}

const MAIN: &str = "import fat.table\ndef main() = entries\n";

/// A project `app`, and a repository `fat` with one commit, whose hash this gives.
fn with_repository() -> Verdict<(Workspace, String)> {
    let workspace =
        Workspace::new(&[("app/main.bitc", MAIN), ("fat/table.bitc", "def entries : int32 = 12\n")])?;
    let hash = commit_all(&workspace.path("fat"))?;
    depend(&workspace, &url_of(&workspace, "fat"), &hash)?;
    Ok((workspace, hash))
}

fn url_of(workspace: &Workspace, folder: &str) -> String {
    format!("file://{}", workspace.path(folder).display())
}

/// The URL is on line 3, and the hash on line 4.
fn depend(workspace: &Workspace, url: &str, rev: &str) -> Verdict {
    workspace.write(
        "app/bitc.toml",
        format!("root = 'main.bitc'\n[dependencies.fat]\ngit = '{url}'\nrev = '{rev}'\n"),
    )
}

fn in_app(workspace: &Workspace, program: &str, arguments: &str) -> Command {
    let mut command = workspace.command(program, arguments);
    command.current_dir(workspace.path("app")).env("XDG_CACHE_HOME", workspace.path("cache"));
    command.env("GIT_CONFIG_GLOBAL", workspace.path("gitconfig"));
    command
}

fn bitcc(workspace: &Workspace, arguments: &str) -> Verdict<Finished> {
    finish(&mut in_app(workspace, BITCC, arguments), "")
}

fn checkouts(workspace: &Workspace) -> usize {
    fs::read_dir(workspace.path("cache/bitcc/git")).map_or(0, Iterator::count)
}

fn a_fetched_commit_outlasts_its_source() -> Verdict {
    let (workspace, _) = with_repository()?;
    workspace.write("disk/sector.bitc", "def sectors : int32 = 30\n")?;
    git(&workspace.path("disk"), "init --quiet --object-format=sha256")?;
    let (url, hash) = (url_of(&workspace, "disk"), commit_all(&workspace.path("disk"))?);
    let listed =
        format!("[dependencies]\ndisk = {{ git = '{url}', rev = '{hash}' }}\nown = {{ path = 'own' }}\n");
    workspace.write("fat/bitc.toml", listed)?;
    workspace.write("fat/own/real.bitc", "def more : int32 = 4\n")?;
    symlink("../own/real.bitc", workspace.path("fat/own/linked.bitc"))?;
    workspace
        .write("fat/table.bitc", "import disk.sector\nimport own.linked\ndef entries = sectors + more\n")?;
    let pinned = commit_all(&workspace.path("fat"))?;
    workspace.write("fat/table.bitc", "def entries : int32 = 99\n")?;
    commit_all(&workspace.path("fat"))?;
    depend(&workspace, &url_of(&workspace, "fat"), &pinned.to_uppercase())?;
    // Under this protocol, a server gives out only the commits that branches and tags name.
    workspace.write("gitconfig", "[protocol]\nversion = 0\n")?;
    bitcc(&workspace, "run -O0")?.exits(34)?;
    ["fat", "disk"].into_iter().try_for_each(|folder| fs::remove_dir_all(workspace.path(folder)))?;
    finish(in_app(&workspace, BITCC, "run -O0").env("BITCC_GIT", "/nonexistent/git"), "")?.exits(34).map(drop)
}

fn parallel_builds_share_the_cache() -> Verdict {
    let (workspace, hash) = with_repository()?;
    depend(&workspace, "../fat", &hash)?;
    let start = |_| in_app(&workspace, BITCC, "check").stdin(Stdio::null()).spawn();
    for mut build in (0..4).map(start).collect::<Result<Vec<_>, _>>()? {
        ensure!(wait(&mut build)?.success(), "each build should succeed");
    }
    ensure!(checkouts(&workspace) == 1, "the cache should have one folder");
    Ok(())
}

fn the_users_git_settings_change_no_byte() -> Verdict {
    let (workspace, first) = with_repository()?;
    workspace.write("fat/.gitattributes", "data filter=mark ident eol=crlf export-ignore\n")?;
    workspace.write("fat/data", "$Id$\nb\n")?;
    workspace.write("fat/table.bitc", "def entries = int32(embed(\"data\").length)\n")?;
    workspace.write("fat/.gitmodules", "[submodule \"inner\"]\npath = inner\nurl = ../absent\n")?;
    fs::create_dir(workspace.path("fat/inner"))?;
    git(&workspace.path("fat"), &format!("update-index --add --cacheinfo 160000,{first},inner"))?;
    depend(&workspace, &url_of(&workspace, "fat"), &commit_all(&workspace.path("fat"))?)?;
    let (hooks, mark) = (workspace.path("hooks"), workspace.path("mark"));
    for hook in ["post-checkout", "reference-transaction", "filter"] {
        write_tool(&workspace, &format!("hooks/{hook}"), &format!("touch '{}'", mark.display()))?;
    }
    let settings = format!(
        "[core]\nautocrlf = true\nhooksPath = {0}\n[filter \"mark\"]\nsmudge = {0}/filter\n[submodule]\nrecurse = true\n",
        hooks.display()
    );
    workspace.write("gitconfig", settings)?;
    let mut command = in_app(&workspace, BITCC, "run -O0");
    for name in ["GIT_DIR", "GIT_WORK_TREE", "GIT_OBJECT_DIRECTORY", "GIT_COMMON_DIR", "GIT_INDEX_FILE"] {
        command.env(name, workspace.path("elsewhere"));
    }
    finish(command.envs([("GIT_NAMESPACE", "other"), ("GIT_DEFAULT_HASH", "sha256")]), "")?.exits(7)?;
    ensure!(!mark.exists() && !workspace.path("elsewhere").exists(), "git should have done nothing else");
    Ok(())
}

fn is_one_error(finished: Finished, line: usize, phrase: &str) -> Verdict {
    let finished = finished.exits(1)?.says(&[&format!("bitc.toml:{line}:"), phrase])?;
    ensure!(
        finished.stderr.matches("error[").count() == 1,
        "there should be one error:\n{}",
        finished.stderr
    );
    Ok(())
}

fn a_failed_fetch_leaves_no_trace() -> Verdict {
    let (workspace, hash) = with_repository()?;
    let (url, tree) = (url_of(&workspace, "fat"), git(&workspace.path("fat"), "rev-parse HEAD^{tree}")?);
    let other = "1".repeat(40);
    git(&workspace.path("fat"), &format!("branch {other}"))?;
    fs::create_dir(workspace.path("tmp"))?;
    for (url, rev, line, phrase) in [
        (&*url_of(&workspace, "app"), &*hash, 3, "`git` exited"),
        ("../absent", &hash, 3, "no repository at"),
        (&url, &other, 4, "no commit with this hash"),
        (&url, &tree, 4, "the hash of a tree"),
    ] {
        depend(&workspace, url, rev)?;
        let finished = finish(in_app(&workspace, BITCC, "check").env("TMPDIR", workspace.path("tmp")), "")?;
        is_one_error(finished, line, phrase)?;
        ensure!(!workspace.path("cache").exists(), "the cache should be as it was");
        ensure!(fs::read_dir(workspace.path("tmp"))?.count() == 0, "a temporary file is left");
    }
    Ok(())
}

fn urls_and_hashes_are_never_options_or_commands() -> Verdict {
    let (workspace, hash) = with_repository()?;
    write_tool(&workspace, "git", &format!("touch '{}'", workspace.path("mark").display()))?;
    let option = format!("--upload-pack={}", "a".repeat(26));
    for (url, rev, line, phrase) in [
        ("--upload-pack=true", &*hash, 3, "start with `-`"),
        ("ssh://-oProxyCommand=true/fat", &hash, 3, "start with `-`"),
        ("ext::true", &hash, 3, "the transport `ext`"),
        ("../fat", &option, 4, "full hash"),
        ("../fat", &hash[..12], 4, "full hash"),
        ("../fat", "HEAD", 4, "full hash"),
    ] {
        depend(&workspace, url, rev)?;
        let finished =
            finish(in_app(&workspace, BITCC, "check").env("BITCC_GIT", workspace.path("git")), "")?;
        is_one_error(finished, line, phrase)?;
    }
    ensure!(!workspace.path("mark").exists(), "git should never have started");
    Ok(())
}

fn a_checkout_does_not_lead_outside() -> Verdict {
    let (workspace, hash) = with_repository()?;
    let outside = workspace.path("app/main.bitc");
    let check = || {
        depend(&workspace, "../fat", &commit_all(&workspace.path("fat"))?)?;
        bitcc(&workspace, "check")
    };
    symlink(&outside, workspace.path("fat/link.bitc"))?;
    is_one_error(check()?, 3, "\"link.bitc\" leads out")?;
    ensure!(checkouts(&workspace) == 0, "the cache should be as it was");
    fs::remove_file(workspace.path("fat/link.bitc"))?;
    for (settings, phrase) in [
        ("[dependencies]\nup = { path = '..' }".to_owned(), "must stay inside"),
        (format!("[dependencies]\nup = {{ git = '../fat', rev = '{hash}' }}"), "relative path"),
        (format!("\nroot = '{}'", outside.display()), "must stay inside"),
        (format!("[programs.up]\nsource = '{}'", outside.display()), "must stay inside"),
    ] {
        workspace.write("fat/bitc.toml", settings)?;
        is_one_error(check()?, 2, phrase)?;
    }
    workspace.write("fat/bitc.toml", "")?;
    workspace.write("fat/table.bitc", format!("def entries = int32(embed({outside:?}).length)\n"))?;
    check()?.exits(1)?.says(&["table.bitc:1:", "must stay inside"]).map(drop)
}

fn git_gets_no_terminal_to_ask_on() -> Verdict {
    let (workspace, hash) = with_repository()?;
    // It stands in for `ssh`, so no connection is made.
    write_tool(&workspace, "ssh", "(: </dev/tty) 2>&- && echo may ask >&2 || echo cannot ask >&2; exit 1")?;
    depend(&workspace, "localhost:fat", &hash)?;
    let mut script = in_app(&workspace, "script", "--quiet /dev/null --command");
    script.arg("\"$BITCC\" check").env("BITCC", BITCC).env("GIT_SSH_COMMAND", workspace.path("ssh"));
    finish(&mut script, "")?.says(&["fetching `fat`", "cannot ask"]).map(drop)
}
