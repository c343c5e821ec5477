//! Starting a project, the choice of what warnings do, completions, colour, and finding the tools.

use libtest_mimic::Trial;

use super::{with_hello, write_tool};
use crate::workspace::{BITCC, Finished, Workspace, finish};
use crate::{Verdict, ensure, trials};

const UNUSED: &str = "def main() =\n  def spare = 1\n  ()\n";

pub fn trials() -> Vec<Trial> {
    trials![
        a_new_project_runs_and_passes_its_test,
        a_copied_target_is_the_one_in_use,
        a_new_project_replaces_nothing,
        warnings_can_be_denied_or_hidden,
        bash_completes_commands_and_targets,
        colour_is_only_for_a_terminal,
        tools_are_found_under_versioned_names,
    ]
}

fn in_demo(workspace: &Workspace, arguments: &str) -> Verdict<Finished> {
    finish(workspace.command(BITCC, arguments).current_dir(workspace.path("demo")), "")
}

fn a_new_project_runs_and_passes_its_test() -> Verdict {
    let workspace = with_hello()?;
    workspace.bitcc("new demo")?.exits(0)?;
    ensure!(workspace.read("demo/README.md")?.starts_with(b"# demo\n"), "the README should have the name");
    for target in ["riscv64", "x86_64", "x86_64-linux"] {
        let arguments = format!("--deny-warnings --target {target}");
        in_demo(&workspace, &format!("run {arguments}"))?.exits(0)?.says(&["take 3 pages"])?;
        in_demo(&workspace, &format!("test {arguments}"))?.exits(0)?.says(&["1 passed, 0 failed"])?;
    }
    Ok(())
}

fn a_copied_target_is_the_one_in_use() -> Verdict {
    for target in ["", "--target x86_64", "--target riscv64-sbi", "--target x86_64-multiboot"] {
        let workspace = with_hello()?;
        workspace.bitcc(&format!("new demo --copy-target {target}"))?.exits(0)?;
        in_demo(&workspace, "test main.bitc")?.exits(0)?.says(&["1 passed"])?;
        for script in ["sections.ld", "board.ld"] {
            workspace.write(&format!("demo/{script}"), "nonsense")?;
            in_demo(&workspace, "main.bitc")?.exits(1)?.says(&["linker-script"])?;
        }
    }
    Ok(())
}

fn a_new_project_replaces_nothing() -> Verdict {
    let workspace = Workspace::new(&[("demo/README.md", "mine")])?;
    workspace.bitcc("new demo")?.exits(1)?.says(&["demo/README.md", "exists"])?;
    ensure!(workspace.read("demo/README.md")? == b"mine", "the file was replaced");
    workspace.bitcc("new demo/README.md/inner")?.exits(1)?.says(&["cannot create"])?;
    workspace.bitcc("new other --target riscv65")?.exits(1)?.says(&["riscv64"])?;
    ensure!(
        !workspace.path("demo/main.bitc").exists() && !workspace.path("other").exists(),
        "part was written"
    );
    Ok(())
}

fn warnings_can_be_denied_or_hidden() -> Verdict {
    let workspace = Workspace::new(&[("main.bitc", UNUSED)])?;
    workspace
        .bitcc("main.bitc --deny-warnings")?
        .exits(1)?
        .says(&["error[name/unused]", "--deny-warnings"])?;
    ensure!(!workspace.path("main").exists(), "a denied warning should leave no output");
    workspace.bitcc("main.bitc")?.exits(0)?.says(&["warning[name/unused]"])?;
    ensure!(workspace.bitcc("main.bitc -w")?.exits(0)?.stderr.is_empty(), "`-w` should hide it");
    Ok(())
}

fn bash_completes_commands_and_targets() -> Verdict {
    let workspace = with_hello()?;
    workspace.write("bitcc.bash", workspace.bitcc("completions bash")?.exits(0)?.stdout)?;
    for (line, wanted) in [
        ("exp", "explain"),
        ("run --target riscv3", "riscv32"),
        ("run --fp", "--fpu"),
        ("new --l", "--lib"),
        ("test -D", "-D"),
    ] {
        let script = format!(
            "source bitcc.bash; COMP_WORDS=(bitcc {line}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))
             _bitcc bitcc \"${{COMP_WORDS[-1]}}\" \"${{COMP_WORDS[-2]}}\"; echo \"${{COMPREPLY[@]}}\""
        );
        finish(workspace.command("bash", "-c").arg(script), "")?.prints(&format!("{wanted}\n"))?;
    }
    workspace.bitcc("completions zsh")?.exits(0)?.says(&["#compdef bitcc", "type/mismatch"])?;
    workspace.bitcc("completions fish")?.exits(0)?.says(&["complete -c bitcc"]).map(drop)
}

fn colour_is_only_for_a_terminal() -> Verdict {
    let workspace = Workspace::new(&[("main.bitc", UNUSED)])?;
    let on_terminal = |no_color: &str| -> Verdict<String> {
        let mut script = workspace.command("script", "--quiet /dev/null --command");
        script.arg("\"$BITCC\" check main.bitc").envs([("BITCC", BITCC), ("NO_COLOR", no_color)]);
        Ok(finish(&mut script, "")?.says(&["never used"])?.stdout)
    };
    ensure!(on_terminal("")?.contains('\x1b'), "a terminal should get colour");
    ensure!(!on_terminal("1")?.contains('\x1b'), "NO_COLOR should turn it off");
    ensure!(!workspace.bitcc("check main.bitc")?.stderr.contains('\x1b'), "a file should get none");
    Ok(())
}

fn tools_are_found_under_versioned_names() -> Verdict {
    let workspace = with_hello()?;
    let real_path = std::env::var("PATH")?;
    let forward = |tool: &str| format!("PATH='{real_path}' exec {tool} \"$@\"");
    write_tool(&workspace, "bin/ld.lld-9", "exit 1")?;
    write_tool(&workspace, "bin/ld.lld-30", &forward("ld.lld-22"))?;
    write_tool(&workspace, "bin/qemu-system-riscv64-9.2", &forward("qemu-system-riscv64"))?;
    let mut command = workspace.command(BITCC, "run hello.bitc --target riscv64");
    finish(command.env("PATH", workspace.path("bin")), "")?.exits(0)?.prints("hello\n").map(drop)
}
