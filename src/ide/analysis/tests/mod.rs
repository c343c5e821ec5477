//! An analysis that has followed some edits must answer as a new one does, and must have redone little.

mod edits;

use std::path::PathBuf;

use crate::base::diagnostics::Diagnostic;
use crate::driver::editor::{Buffers, Invocation, identity};
use crate::driver::incremental::LiveProgram;
use crate::ide::documents::Edit;
use crate::ide::positions::{ColumnUnit, TextPosition};
use crate::ide::workspace::Workspace;
use crate::ide::{completion, hints, hover, navigation};
use crate::syntax::editing::token_ranges;

const NAMES: [&str; 3] = ["shapes.bitc", "rules.bitc", "main.bitc"];
const TEXTS: [&str; 3] = [include_str!("shapes.bitc"), include_str!("rules.bitc"), include_str!("main.bitc")];

/// The three files, which exist only as an editor's text.
struct Project {
    folder: tempfile::TempDir,
    texts: [String; 3],
}

impl Project {
    fn new() -> Project {
        Project { folder: tempfile::tempdir().unwrap(), texts: TEXTS.map(String::from) }
    }

    fn path(&self, file: usize) -> PathBuf {
        identity(&self.folder.path().join(NAMES[file]))
    }

    fn buffers(&self) -> Buffers {
        (0..3).map(|file| (self.path(file), self.texts[file].as_str().into())).collect()
    }

    fn invocation(&self) -> Invocation {
        Invocation { files: vec![self.path(2)], ..Invocation::default() }
    }

    fn live_program(&self) -> LiveProgram {
        LiveProgram::new(&self.invocation(), &self.buffers()).unwrap()
    }

    fn workspace(&self) -> Workspace {
        let mut workspace = Workspace::default();
        workspace.column_unit = ColumnUnit::Utf8;
        (0..3).for_each(|file| workspace.open(self.path(file), &self.texts[file]));
        workspace
    }

    fn position(&self, file: usize, offset: usize) -> TextPosition {
        let before = &self.texts[file][..offset];
        let column = before.len() - before.rfind('\n').map_or(0, |end| end + 1);
        TextPosition { line: before.matches('\n').count() as u32, column: column as u32 }
    }

    /// Every inferred type, and the hovers, definitions and uses of some tokens, in a file after another.
    fn answers(&self, workspace: &mut Workspace, mut random: fastrand::Rng) -> Vec<String> {
        let (mut files, mut answers) = ([0, 1, 2], Vec::new());
        random.shuffle(&mut files);
        for file in files {
            let path = self.path(file);
            for hint in hints::hints(workspace, &path, None).into_iter().flatten() {
                answers.push(format!("{file} {:?}: hint {}", hint.position, hint.label));
            }
            for token in random.choose_multiple(token_ranges(&self.texts[file]), 25) {
                let at = self.position(file, token.start);
                let hover = hover::hover(workspace, &path, at).map(|it| (it.range, it.markdown));
                let home = navigation::definition(workspace, &path, at);
                let uses = navigation::highlights(workspace, &path, at);
                answers.push(format!("{file} {at:?}: {hover:?} {home:?} {uses:?}"));
            }
        }
        answers
    }

    /// At the end of some word.
    fn completions(&self, workspace: &mut Workspace, file: usize, mut random: fastrand::Rng) -> Vec<String> {
        let Some(token) = random.choice(token_ranges(&self.texts[file])) else { return Vec::new() };
        let offers = completion::complete(workspace, &self.path(file), self.position(file, token.end), false);
        let mut offers = Vec::from_iter(offers.iter().map(|it| format!("{} {:?}", it.label, it.detail)));
        offers.sort();
        offers
    }
}

/// Two diagnostics at one place may come in either order.
fn in_order<'a>(diagnostics: impl IntoIterator<Item = &'a Diagnostic>) -> Vec<String> {
    let mut lines = Vec::from_iter(diagnostics.into_iter().map(|it| format!("{:?} {it:?}", it.span)));
    lines.sort();
    lines
}

#[track_caller]
fn assert_same(kept: &[String], fresh: &[String], project: &Project, step: &str) {
    let only = |one: &[String], other: &[String]| {
        Vec::from_iter(one.iter().filter(|it| !other.contains(it)).cloned())
    };
    let (stale, missing) = (only(kept, fresh), only(fresh, kept));
    assert!(
        kept == fresh,
        "{step}\n{}\nstale: {stale:#?}\nmissing: {missing:#?}",
        project.texts.join("----\n")
    );
}

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |number| number.parse().unwrap())
}

/// `BITCC_EDIT_SEEDS=100` tries more, starting at `BITCC_FIRST_EDIT_SEED`.
#[test]
fn random_edits_give_the_answers_of_a_fresh_check() {
    const STEPS: usize = 15;
    let (first, seeds) = (setting("BITCC_FIRST_EDIT_SEED", 0), setting("BITCC_EDIT_SEEDS", 3));
    let (mut kept, mut rebuilt, mut sound) = (0, 0, 0);
    for seed in first..first + seeds {
        let (mut project, mut random) = (Project::new(), fastrand::Rng::with_seed(seed));
        let (mut workspace, mut live) = (project.workspace(), project.live_program());
        for step in 0..STEPS {
            let (mut file, step, before) = (0, format!("seed {seed}, step {step}"), project.texts.clone());
            for _ in 0..random.usize(1..=2) {
                file = edits::apply_one(&mut project.texts, &mut random);
                workspace.change(
                    &project.path(file),
                    vec![Edit { range: None, text: project.texts[file].clone() }],
                );
            }

            let updated = live.update(&project.buffers());
            assert_incremental(&before, &project, updated.is_some(), &step);
            *if updated.is_some() { &mut kept } else { &mut rebuilt } += 1;
            live = updated.unwrap_or_else(|| project.live_program());
            if let Some(errors) = live.errors() {
                let checked = project.invocation().check(&project.buffers(), None, None);
                let fresh = in_order(checked.findings().flat_map(|it| &it.diagnostics));
                assert_same(&in_order(&errors.diagnostics), &fresh, &project, &step);
            } else {
                sound += 1;
                let fresh = project.live_program().errors().map(|it| in_order(&it.diagnostics));
                assert_same(&[], &fresh.unwrap_or_default(), &project, &step);
            }

            let (mut fresh, choices) = (project.workspace(), random.fork());
            let answers = [&mut workspace, &mut fresh].map(|it| project.answers(it, choices.clone()));
            assert_same(&answers[0], &answers[1], &project, &step);
            if random.u8(..3) == 0 {
                let offers = [&mut workspace, &mut project.workspace()];
                let offers = offers.map(|it| project.completions(it, file, choices.clone()));
                assert_same(&offers[0], &offers[1], &project, &step);
            }
        }
    }
    assert!(kept > seeds && rebuilt > 0 && sound > 0, "{kept} kept, {rebuilt} rebuilt, {sound} sound");
}

/// Says whether the rule applied.
#[track_caller]
fn assert_incremental(before: &[String; 3], project: &Project, was_kept: bool, step: &str) -> bool {
    let mut changed = before.iter().zip(&project.texts).filter(|(old, new)| old != new).peekable();
    let is_in_bodies =
        changed.peek().is_some() && changed.all(|(old, new)| edits::is_inside_a_body(old, new));
    let (old, new) = (before.join("----\n"), project.texts.join("----\n"));
    assert!(was_kept || !is_in_bodies, "{step} was not incremental:\n{old}\nbecame\n{new}");
    is_in_bodies
}

#[test]
fn every_edit_inside_a_body_is_incremental() {
    let (mut project, mut random) =
        (Project::new(), fastrand::Rng::with_seed(setting("BITCC_FIRST_EDIT_SEED", 0)));
    let (mut live, mut count) = (project.live_program(), 0);
    while count < 40 * setting("BITCC_EDIT_SEEDS", 3) {
        let before = project.texts.clone();
        let file = edits::apply_one(&mut project.texts, &mut random);
        if !edits::is_inside_a_body(&before[file], &project.texts[file]) {
            // Now and then a broken body is mended, so that later edits still find what they replace.
            project.texts = before;
            if random.u8(..40) == 0 {
                project.texts = TEXTS.map(String::from);
                live = live.update(&project.buffers()).unwrap_or_else(|| project.live_program());
            }
            continue;
        }
        let updated = live.update(&project.buffers());
        assert!(assert_incremental(&before, &project, updated.is_some(), &format!("edit {count}")));
        (live, count) = (updated.unwrap(), count + 1);
    }
}

#[test]
fn an_edit_rechecks_only_what_it_must() {
    let mut project = Project::new();
    let mut live = project.live_program();
    assert_eq!(live.errors().map(|it| in_order(&it.diagnostics)), None);
    assert!(live.take_inferred().len() >= 20);
    for (file, old, new, expected) in [
        // The types stay as they were.
        (0, "self.width * self.width", "self.width * (self.width + 1)", &["shapes.Tile.area"][..]),
        (0, "total + weigh(item)", "weigh(item) + total + 1", &["shapes.weigh"]),
        (1, "n != 0 and", "n > 0 and", &["rules.is_even", "rules.is_odd"]),
        (1, "a comment between", "a longer comment\n// between", &[]),
        // `lay` reads the new type, but its own is unchanged, so `main` is not checked again.
        (0, "width_of(shape) =", "width_of(shape : Tile) =", &["shapes.width_of", "rules.lay"]),
        // `lay` now gives a triple.
        (1, "= (x, x)", "= (x, x, x)", &["rules.lay", "main"]),
        (1, "= (x, x, x)", "= (x, x)", &["rules.lay", "main"]),
    ] {
        assert!(project.texts[file].contains(old));
        project.texts[file] = project.texts[file].replace(old, new);
        live = live.update(&project.buffers()).expect(new);
        assert_eq!(live.errors().is_some(), new == "= (x, x, x)", "{new}");
        assert_eq!(live.take_inferred(), expected, "{new}");
    }
}

#[test]
fn a_query_infers_only_what_its_file_needs() {
    let mut project = Project::new();
    let mut workspace = project.workspace();
    let mut hover_and_count = |project: &Project, file: usize| {
        workspace.change(&project.path(0), vec![Edit { range: None, text: project.texts[0].clone() }]);
        let at = project.position(file, project.texts[file].find("def ").unwrap() + 4);
        assert!(hover::hover(&mut workspace, &project.path(file), at).is_some());
        workspace.analysis(&project.path(file)).unwrap().program.take_inferred()
    };
    assert!(hover_and_count(&project, 0).iter().all(|name| name.starts_with("shapes.")));
    assert!(
        hover_and_count(&project, 2)
            .iter()
            .all(|name| !name.starts_with("shapes.") && name != "rules.unrelated")
    );
    project.texts[0] = project.texts[0].replace("self.width * self.width", "self.width");
    assert_eq!(hover_and_count(&project, 2), ["shapes.Tile.area"]);
}

#[test]
fn an_edit_that_may_change_a_type_is_not_taken_for_a_body_edit() {
    for (old, new) in
        [("sides = 4", "sides = 5"), ("= n + 1\n", "= n + 2\n"), ("Count = word", "Count = uint8")]
    {
        let mut project = Project::new();
        project.texts[0] += "def padded(n : word) = n + 1\ntypedef Line = uint8[padded(2)]\n";
        let live = project.live_program();
        project.texts[0] = project.texts[0].replace(old, new);
        assert!(live.update(&project.buffers()).is_none(), "{new}");
    }
}
