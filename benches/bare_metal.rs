//! Instruction counts and image sizes on bare metal. Both are exact, so each is taken once.

use std::path::Path;
use std::process::Command;

use object::{Object, ObjectSection, ObjectSymbol, SectionKind, SymbolKind};

use crate::catalogue::{Program, Set};
use crate::measure::{geometric_mean, print_heading, print_row, run};
use crate::toolchain::{BOARDS, Board, Build, support};
use crate::{Bench, Fallible};

/// The figures of a BitC program and of its C twin.
type Pair = [u64; 2];

pub fn report_instructions(bench: &Bench) -> Fallible<()> {
    let columns = ["program", "riscv64 C", "BitC / C", "x86_64 C", "BitC / C"];
    report_sets(bench, "Instructions for one round at -O2, under QEMU", &columns, |program| {
        Ok([instructions(bench, program, &BOARDS[0])?, instructions(bench, program, &BOARDS[1])?])
    })
}

pub fn report_size(bench: &Bench) -> Fallible<()> {
    for board in &BOARDS {
        let columns = ["program", "C image", "BitC / C", "its own part", "BitC / C"];
        let title = format!("Bytes of code and data at -Os, on {}", board.target);
        let measure =
            |source: &Path, fpu| measure_twins(bench, source, Build { board, level: "-Os", fpu }, sizes);
        // It has the runtime's data, which no symbol names, and the code that starts a benchmark.
        let empty = [measure(&support("empty.bitc"), false)?, measure(&support("empty.bitc"), true)?];
        report_sets(bench, &title, &columns, |program| {
            let twins = measure(&program.source("bitc"), program.fpu)?;
            let own_part = |twin: usize| twins[twin][1] - empty[usize::from(program.fpu)][twin][1];
            Ok([twins.map(|[whole, _]| whole), [0, 1].map(own_part)])
        })?;
    }
    Ok(())
}

fn report_sets(
    bench: &Bench,
    title: &str,
    columns: &[&str],
    measure: impl Fn(&Program) -> Fallible<[Pair; 2]>,
) -> Fallible<()> {
    // Both twins have the same allocator here, so the programs that allocate need no table of their own.
    let tuned = [Set::Tuned, Set::Allocating].map(|set| bench.programs_of(set)).concat();
    for (set, programs) in [(Set::Untuned, bench.programs_of(Set::Untuned)), (Set::Tuned, tuned)] {
        if !programs.is_empty() {
            print_heading(&format!("{title}: {}", set.name()), columns);
            report_rows(&programs, &measure)?;
        }
    }
    Ok(())
}

fn report_rows(programs: &[&Program], measure: impl Fn(&Program) -> Fallible<[Pair; 2]>) -> Fallible<()> {
    let ratio = |[bitc, c]: Pair| bitc as f64 / c as f64;
    let mut rows = Vec::new();
    for program in programs {
        let row = measure(program)?;
        print_row(
            &program.label(),
            &row.map(|pair| [pair[1].to_string(), format!("{:.2}", ratio(pair))]).concat(),
        );
        rows.push(row);
    }
    let mean = |column: usize| format!("{:.2}", geometric_mean(rows.iter().map(|row| ratio(row[column]))));
    print_row("geometric mean", &[String::new(), mean(0), String::new(), mean(1)]);
    Ok(())
}

/// Measures the images of a BitC program and of the C program beside it.
fn measure_twins<T>(
    bench: &Bench,
    source: &Path,
    build: Build,
    measure: impl Fn(&Path) -> Fallible<T>,
) -> Fallible<[T; 2]> {
    Ok([
        measure(&bench.toolchain.bitc_image(source, build)?)?,
        measure(&bench.toolchain.c_image(&source.with_extension("c"), build)?)?,
    ])
}

fn instructions(bench: &Bench, program: &Program, board: &Board) -> Fallible<Pair> {
    let build = Build { board, level: "-O2", fpu: program.fpu };
    let [(ours, bitc), (theirs, c)] =
        measure_twins(bench, &program.source("bitc"), build, |image| boot(image, board))?;
    if ours != theirs {
        let (name, target) = (program.name, board.target);
        return Err(format!("on {target}, `{name}` prints {theirs} in C, but {ours} in BitC").into());
    }
    Ok([bitc, c])
}

/// The digest and the count that the image prints.
fn boot(image: &Path, board: &Board) -> Fallible<(u64, u64)> {
    let mut qemu = Command::new("timeout");
    qemu.args(["--foreground", "60"]).args(board.qemu).args(["-m", "128M", "-icount", "shift=0,sleep=off"]);
    qemu.args(["-nodefaults", "-no-reboot", "-display", "none", "-nic", "none", "-serial", "stdio"]);
    let output = run(qemu.arg("-kernel").arg(image))?.output;
    match output.split_whitespace().map(str::parse).collect::<Result<Vec<u64>, _>>().as_deref() {
        Ok(&[digest, count]) => Ok((digest, count)),
        _ => Err(format!("a benchmark failed on {}: {output}", board.target).into()),
    }
}

/// The bytes of the image, and of all but the functions of its start-up code, console and allocator.
fn sizes(image: &Path) -> Fallible<[u64; 2]> {
    const SHARED: &str = "bitc.builtins. bitc.fmt. bitc.heap. bitc.platform. bitc.runtime. bitc.start. _start mem malloc calloc free";
    let bytes = std::fs::read(image)?;
    let image = object::File::parse(&*bytes)?;
    let is_stored = |kind| {
        matches!(
            kind,
            SectionKind::Text | SectionKind::Data | SectionKind::ReadOnlyData | SectionKind::ReadOnlyString
        )
    };
    let whole: u64 =
        image.sections().filter(|section| is_stored(section.kind())).map(|section| section.size()).sum();
    // The program's `main` is inlined into that one.
    let is_shared =
        |name: &str| name != "bitc.runtime.run_main" && SHARED.split(' ').any(|it| name.starts_with(it));
    let functions = image.symbols().filter(|symbol| symbol.kind() == SymbolKind::Text);
    let shared: u64 = functions.filter(|it| it.name().is_ok_and(is_shared)).map(|it| it.size()).sum();
    Ok([whole, whole - shared])
}
