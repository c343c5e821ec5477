//! Completion, which is nearly always asked of text that doesn't parse.

use libtest_mimic::Trial;
use serde_json::Value;

use super::client::{Editor, list, text};
use super::{MAIN, same, with_shapes};
use crate::{Verdict, ensure, trials};

pub fn trials() -> Vec<Trial> {
    trials![members_follow_a_dot, names_in_scope_are_offered, imports_and_attributes_are_offered]
}

/// With `old` in the main file replaced by `new`, which has the cursor.
fn items(editor: &mut Editor, old: &str, new: &str) -> Verdict<Vec<Value>> {
    let marked = MAIN.replacen(old, new, 1);
    editor.open("main.bitc", &marked.replace('|', ""))?;
    Ok(list(&editor.at("completion", "main.bitc", &marked)?))
}

fn labels(editor: &mut Editor, old: &str, new: &str) -> Verdict<Vec<String>> {
    let mut labels = Vec::from_iter(items(editor, old, new)?.iter().map(|item| text(&item["label"])));
    labels.sort();
    Ok(labels)
}

/// Each of `wanted` is offered, unless it starts with `!`, when it must not be.
fn offers(editor: &mut Editor, old: &str, new: &str, wanted: &str) -> Verdict {
    let labels = labels(editor, old, new)?;
    for word in wanted.split(' ') {
        let is_offered = labels.iter().any(|label| label == word.trim_start_matches('!'));
        ensure!(is_offered != word.starts_with('!'), "`{new}` should give `{word}`, but gives {labels:?}");
    }
    Ok(())
}

fn members_follow_a_dot() -> Verdict {
    let mut editor = with_shapes()?;
    for (line, wanted) in [
        ("point.|", "depth x y"),
        ("point.de|pth()", "depth x y"),
        ("if same(origin().|", "depth x y"),
        ("Point(point.|)", "depth x y"),
        ("let let 1 + same(point).|", "depth x y"),
        ("count += some(point)?.|", "depth x y"),
        ("let let 1 + some(point)?.|", "depth x y"),
        ("same(\"\"\"\n    point.|\n    \"\"\")", ""),
        ("while status.|", "level ready"),
        ("Shape.|", "Circle Dot"),
        ("s.Point.|", "depth"),
        ("s.|", "Circle Dot Page Point Shape Status limit origin"),
        ("def p : s.|", "Page Point Shape Status"),
        ("// point.|", ""),
        ("same(\"point.|\")", ""),
    ] {
        same((line, labels(&mut editor, "count := 0", line)?.join(" ")), (line, wanted.to_owned()))?;
    }
    offers(&mut editor, "count := 0", "cells.|", "length split_at !depth")?;
    offers(&mut editor, "case Dot in", "case const s.| in", "limit")?;
    offers(&mut editor, "count := 0", "Point(x = 1, .. poi|)", "point")?;
    same(labels(&mut editor, "found.radius", "found.|")?, ["radius"])?;
    let found = items(&mut editor, "count := 0", "point.|")?;
    let depth = found.iter().find(|item| item["label"] == "depth").ok_or("no `depth`")?;
    same([&depth["detail"], &depth["documentation"]["value"]], ["fn(Point) -> uint32", "How far down it is."])
}

fn names_in_scope_are_offered() -> Verdict {
    let mut editor = with_shapes()?;
    let wanted = "point status same origin println some s uint8 while !count !found !value !hidden !_+_";
    offers(&mut editor, "def total = point.y", "def total = same(po|", wanted)?;
    offers(&mut editor, "count := 0", "|", "cells count total if")?;
    offers(&mut editor, "count := 0", "def p : |", "Point Page word optional mutable !point !origin")?;
    offers(&mut editor, "radius = 2))", "|", "radius total !x")?;
    offers(&mut editor, "case Dot", "case |", "Dot Circle !origin !while")?;
    offers(&mut editor, "def same(value) = value", "unb|", "unboxed def")?;
    same(labels(&mut editor, "count := 0", "def fresh| = 1")?.len(), 0)
}

fn imports_and_attributes_are_offered() -> Verdict {
    let mut editor = with_shapes()?;
    same(labels(&mut editor, "import bitc.io", "import |")?, ["bitc", "shapes"])?;
    offers(&mut editor, "import bitc.io", "import bitc.|", "io riscv !shapes !csr")?;
    offers(&mut editor, "import bitc.io", "import bitc.riscv.c|", "csr clint")?;
    offers(&mut editor, "import bitc.io", "import bitc.io |", "println as !origin")?;
    offers(&mut editor, "import shapes\n", "import shapes Point, |\n", "origin Shape !hidden !as")?;
    offers(&mut editor, "def same", "@no|\ndef same", "no_alloc bits !intrinsic !def")
}
