//! The benchmarks run seldom, so these tests keep their programs compiling.

#[path = "../../benches/compiler/app.rs"]
#[expect(dead_code, reason = "the benchmarks use the rest")]
mod app;
#[path = "../../benches/catalogue.rs"]
#[expect(dead_code, reason = "the benchmarks use the rest")]
mod catalogue;
#[path = "../../benches/compiler/generate.rs"]
mod generate;

use std::fs;
use std::path::Path;
use std::process::Command;

use libtest_mimic::Trial;
use tempfile::TempDir;

use crate::workspace::{BITCC, finish};
use crate::{Verdict, ensure, trials};
use catalogue::{PROGRAMS, Set};

pub fn trials() -> Vec<Trial> {
    trials![programs_are_listed, programs_compile, shapes_compile]
}

fn programs_are_listed() -> Verdict {
    for set in Set::ALL {
        for entry in fs::read_dir(set.folder())? {
            let bitc = entry?.path().with_extension("bitc");
            let is_listed = PROGRAMS.iter().any(|program| program.source("bitc") == bitc);
            ensure!(is_listed, "{} should be in the catalogue", bitc.display());
        }
    }
    Ok(())
}

fn programs_compile() -> Verdict {
    PROGRAMS.iter().try_for_each(|program| {
        ensure!(program.source(program.twin).exists(), "`{}` should have a twin", program.name);
        check(&program.source("bitc"))
    })
}

fn shapes_compile() -> Verdict {
    let scratch = TempDir::new()?;
    for shape in generate::SHAPES.iter().chain(generate::CONSTRUCTS) {
        check(&generate::generate(shape, "bitc", 200, &scratch.path().join(shape))?)?;
    }
    check(&app::generate(4, &scratch.path().join("app"))?.root)
}

fn check(root: &Path) -> Verdict {
    let support = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/support");
    finish(Command::new(BITCC).args(["check", "-I", support]).arg(root), "")?.exits(0).map(drop)
}
