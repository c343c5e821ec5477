//! The server under a real editor's client, set up as the manual says.

use std::path::Path;

use libtest_mimic::Trial;

use super::{MAIN, SHAPES};
use crate::workspace::{BITCC, Workspace, finish};
use crate::{Verdict, trials};

pub fn trials() -> Vec<Trial> {
    trials![an_editing_session_works]
}

fn an_editing_session_works() -> Verdict {
    let workspace = Workspace::new(&[
        ("config/nvim/plugin/bitc.lua", include_str!("../../../editors/neovim/bitc.lua")),
        ("session.lua", include_str!("session.lua")),
        ("my café/main.bitc", &MAIN.replace('\n', "\r\n")),
        ("my café/shapes.bitc", SHAPES),
    ])?;
    let inherited = std::env::var_os("PATH").unwrap_or_default();
    let folders =
        Path::new(BITCC).parent().map(Path::to_owned).into_iter().chain(std::env::split_paths(&inherited));
    let mut neovim = workspace.command("nvim", "--headless -n -i NONE");
    neovim
        .args(["-c", "luafile session.lua", "my café/main.bitc"])
        .env("PATH", std::env::join_paths(folders)?);
    for name in ["config", "cache", "data", "state"] {
        neovim.env(format!("XDG_{}_HOME", name.to_uppercase()), workspace.path(name));
    }
    finish(&mut neovim, "")?.exits(0)?.says(&["all steps passed"]).map(drop)
}
