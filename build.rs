//! Generates the parser from its grammar, and compiles the C++ shim over LLVM.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

type Outcome<T> = Result<T, Box<dyn std::error::Error>>;

const SHIM: [&str; 2] = ["src/codegen/shim/shim.cpp", "src/codegen/shim/passes.cpp"];

fn main() -> Outcome<()> {
    // `include_dir!` can't tell Cargo which files it embeds.
    for embedded in ["lib", "targets", "linker-scripts", "docs/errors", "template"] {
        if Path::new(embedded).exists() {
            println!("cargo::rerun-if-changed={embedded}");
        }
    }
    compile_shim()?;
    lalrpop::Configuration::new().use_cargo_dir_conventions().emit_rerun_directives(true).process()
}

fn compile_shim() -> Outcome<()> {
    let folder = PathBuf::from(env::var("OUT_DIR")?);
    let flags = llvm_config("--cxxflags")?;
    let mut build = cc::Build::new();
    build.cpp(true).files(SHIM).flags(flags.split_whitespace()).warnings(false).cargo_metadata(false);
    // Nearly all of its time is spent inside LLVM, so optimising it would only slow the build.
    build.opt_level(0).debug(false).define("NDEBUG", None);

    // This script runs again at every change of an embedded file, and the shim takes seconds to compile.
    let compiler = build.try_get_compiler()?.to_command();
    let mut inputs = format!("{}{compiler:?}\n", llvm_config("--version")?);
    for file in SHIM {
        inputs += &fs::read_to_string(file)?;
        println!("cargo::rerun-if-changed={file}");
    }
    let stamp = folder.join("shim.inputs");
    if fs::read_to_string(&stamp).ok().as_ref() != Some(&inputs) {
        build.try_compile("bitcc_shim")?;
        fs::write(stamp, inputs)?;
    }
    println!("cargo::rustc-link-search=native={}", folder.display());
    println!("cargo::rustc-link-lib=static=bitcc_shim");
    Ok(())
}

/// Asks the installation of LLVM that `llvm-sys` links.
fn llvm_config(question: &str) -> Outcome<String> {
    let program = env::var_os("DEP_LLVM_22_CONFIG_PATH").ok_or("LLVM 22 was not found")?;
    let output = Command::new(program).arg(question).output()?;
    if !output.status.success() {
        return Err(format!("`llvm-config {question}` failed").into());
    }
    Ok(String::from_utf8(output.stdout)?)
}
