//! The command as a user meets it.

mod bad_input;
mod c_programs;
mod daily_tools;
mod documenting;
mod embedded_programs;
mod explanations;
mod formatting;
mod git_dependencies;
mod images;
mod internal_errors;
mod lost_output;
mod outputs;
mod processors;
mod projects;
mod running;
mod saved_files;
mod testing;

use std::fs;
use std::os::unix::fs::PermissionsExt;

use libtest_mimic::Trial;

use crate::Verdict;
use crate::workspace::Workspace;

const HELLO: &str = "import bitc.io\ndef main() = println(\"hello\")\n";

pub fn trials() -> Vec<Trial> {
    [
        bad_input::trials(),
        c_programs::trials(),
        documenting::trials(),
        formatting::trials(),
        lost_output::trials(),
        daily_tools::trials(),
        embedded_programs::trials(),
        explanations::trials(),
        git_dependencies::trials(),
        images::trials(),
        internal_errors::trials(),
        outputs::trials(),
        processors::trials(),
        projects::trials(),
        running::trials(),
        saved_files::trials(),
        testing::trials(),
    ]
    .into_iter()
    .flatten()
    .collect()
}

/// A workspace that holds `hello.bitc`.
fn with_hello() -> Verdict<Workspace> {
    Workspace::new(&[("hello.bitc", HELLO)])
}

/// Writes a shell script that stands in for a tool.
fn write_tool(workspace: &Workspace, name: &str, body: &str) -> Verdict {
    workspace.write(name, format!("#!/bin/sh\n{body}\n"))?;
    Ok(fs::set_permissions(workspace.path(name), fs::Permissions::from_mode(0o755))?)
}
