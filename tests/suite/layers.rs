//! Each folder of `src/` imports only what the table in `docs/architecture.md` allows.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use libtest_mimic::Trial;

use crate::discover::{ROOT, files_under};
use crate::{Verdict, ensure, trials};

pub fn trials() -> Vec<Trial> {
    trials![imports_are_found, the_table_has_no_circle, each_folder_keeps_to_the_table]
}

/// Every folder may use this one.
const BASE: &str = "base";

/// Each folder with those that it may use, from the top layer down.
fn table() -> Verdict<Vec<(String, BTreeSet<String>)>> {
    let page = fs::read_to_string(Path::new(ROOT).join("docs/architecture.md"))?;
    let rows = page.lines().skip_while(|line| !line.starts_with("| folder |")).skip(2);
    let names = |cell: &str| {
        BTreeSet::from_iter(
            cell.split('`').skip(1).step_by(2).map(|name| name.trim_end_matches('/').to_owned()),
        )
    };
    let row = |line: &str| match line.split('|').collect::<Vec<_>>()[..] {
        [_, folder, _job, uses, _] => Ok((names(folder).pop_first().ok_or(line)?, names(uses))),
        _ => Err(format!("this row needs three cells: {line}").into()),
    };
    rows.take_while(|line| line.starts_with('|')).map(row).collect()
}

/// The top-level modules that code names by `crate::`, alone or in braces.
fn imported_folders(code: &str) -> BTreeSet<String> {
    let code = code.lines().filter(|line| !line.trim_start().starts_with("//")).collect::<String>();
    let first_word = |text: &str| {
        text.trim_start().chars().take_while(|&it| it.is_alphanumeric() || it == '_').collect::<String>()
    };
    let mut found = BTreeSet::new();
    for rest in code.split("crate::").skip(1) {
        let mut depth = 0;
        found.insert(first_word(rest));
        for (at, character) in rest.char_indices().take_while(|_| rest.starts_with('{')) {
            depth += i32::from(character == '{') - i32::from(character == '}');
            match (character, depth) {
                (_, 0) => break,
                ('{' | ',', 1) => _ = found.insert(first_word(&rest[at + 1..])),
                _ => {}
            }
        }
    }
    found.remove("");
    found
}

fn imports_are_found() -> Verdict {
    let found = imported_folders(
        "use crate::a::{x, y};\n// crate::no\nuse crate::{b::{z, w},\n c};\ncrate::d::f(p, q)",
    );
    ensure!(found.iter().eq(["a", "b", "c", "d"]), "it finds {found:?}");
    Ok(())
}

fn the_table_has_no_circle() -> Verdict {
    let table = table()?;
    for (position, (folder, uses)) in table.iter().enumerate() {
        for used in uses {
            let is_lower = table[position + 1..].iter().any(|(lower, _)| lower == used);
            ensure!(is_lower, "`{folder}` may use `{used}`, which is not below it");
        }
    }
    Ok(())
}

fn each_folder_keeps_to_the_table() -> Verdict {
    let source = Path::new(ROOT).join("src");
    let mut imports: BTreeMap<String, BTreeSet<String>> = BTreeMap::new();
    for file in [files_under(&source, "rs"), files_under(&source, "lalrpop")].concat() {
        let path = file.strip_prefix(&source)?;
        // A unit test may run the stages that come before its own.
        let is_test = path.with_extension("").iter().any(|part| part == "tests");
        if let (Some(folder), true) = (path.iter().next(), path.iter().count() > 1 && !is_test) {
            let text = fs::read_to_string(&file)?;
            let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap_or_default();
            imports.entry(folder.to_string_lossy().into_owned()).or_default().extend(imported_folders(code));
        }
    }
    for (folder, used) in &mut imports {
        used.retain(|name| name != folder && name != BASE);
    }
    let table = BTreeMap::from_iter(table()?);
    for folder in imports.keys().chain(table.keys()) {
        let (used, allowed) = (imports.get(folder), table.get(folder));
        ensure!(used == allowed, "`{folder}` uses {used:?}, but docs/architecture.md lists {allowed:?}");
    }
    Ok(())
}
