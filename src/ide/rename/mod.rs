//! Rename. It finds every place that has the name, edits them all in memory, and checks that nothing else has changed.
//!
//! ```text
//! def limit = 10
//! def clamp(x) = min(x, limit)
//! ```
//!
//! A `Survey` of this program says what each name refers to. Renaming `limit` to `x` edits two places. In a survey of
//! the result, the second refers to the parameter, so the rename is refused. The same comparison finds a clash, a name that
//! the new one hides, and a pattern that turns into a constructor, with no knowledge of the rules of scope.
//!
//! Each program that shares the name is surveyed, and for each target if some code is only for some.

mod survey;
mod type_variables;

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};
use unicode_ident::is_xid_continue;

use super::library_copies;
use super::positions::{FileEdit, FileRange, Lines, TextPosition, TextRange};
use super::workspace::Workspace;
use crate::arch::Target;
use crate::driver::editor::{Buffers, Invocation, identity, is_fetched};
use crate::syntax::classes;
use survey::{Binder, Place, Substitution, Survey};

/// Each group of members that may have to be renamed too costs an analysis.
const MOST_GROUPS_TRIED: usize = 32;

/// An error says why the name can't be renamed.
type Outcome<T> = Result<T, String>;

/// The range and the text of the name at `position`.
pub fn prepare(
    workspace: &mut Workspace,
    path: &Path,
    position: TextPosition,
) -> Outcome<(TextRange, String)> {
    let word = Word::at(workspace, path, position)?;
    if !word.is_type_variable {
        Search::start(workspace, path, &word)?;
    }
    Ok((word.range, word.text))
}

pub fn rename(
    workspace: &mut Workspace,
    path: &Path,
    position: TextPosition,
    new: &str,
) -> Outcome<Vec<FileEdit>> {
    let word = Word::at(workspace, path, position)?;
    let new = new.strip_prefix('\'').filter(|_| word.is_type_variable).unwrap_or(new);
    if !classes::is_name(new) {
        let is_keyword = crate::syntax::editing::KEYWORDS.contains(&new);
        return Err(format!("`{new}` is {}", if is_keyword { "a keyword" } else { "not a name" }));
    }
    if new == word.text {
        return Ok(Vec::new());
    }
    if word.is_type_variable {
        let ranges = workspace.ask(path, |file| Some(file.type_variable_ranges(position, &word.text, new)));
        let edit =
            |range| FileEdit { place: FileRange { path: path.to_owned(), range }, text: new.to_owned() };
        return Ok(ranges.ok_or("the file can't be analysed")??.into_iter().map(edit).collect());
    }
    let mut search = Search::start(workspace, path, &word)?;
    search.widen(workspace)?;
    let places = search.settle(new)?;
    Ok(search.edits(&places, new, workspace))
}

/// The name at the cursor.
struct Word {
    text: String,
    range: TextRange,
    place: Place,
    is_type_variable: bool,
}

impl Word {
    fn at(workspace: &Workspace, path: &Path, position: TextPosition) -> Outcome<Word> {
        let file = identity(path);
        if library_copies::library_module(&file).is_some() || is_fetched(&file) {
            return Err("this file is a copy, which can't be edited".into());
        }
        let document = workspace.documents.get(path).filter(|it| !it.is_settings());
        let text = &document.ok_or("this is not an open BitC file")?.text;
        let lines = Lines::new(text, workspace.column_unit);
        let mut cursor = lines.offset(position);
        cursor += usize::from(text[cursor..].starts_with('\''));
        let start = text[..cursor].trim_end_matches(is_xid_continue).len();
        let end = text.len() - text[cursor..].trim_start_matches(is_xid_continue).len();
        if start == end {
            return Err("there is no name here".into());
        }
        let variable = (start.wrapping_sub(1)..end, classes::LexicalClass::TypeVariable);
        Ok(Word {
            text: text[start..end].to_owned(),
            range: TextRange { start: lines.position(start), end: lines.position(end) },
            place: Place { path: file.into(), offset: start as u32 },
            is_type_variable: classes::classify(text).contains(&variable),
        })
    }
}

struct Search<'a> {
    word: &'a Word,
    buffers: Buffers,
    surveys: IndexMap<Invocation, Survey>,
    /// The places that must all have the same name.
    places: BTreeSet<Place>,
}

impl<'a> Search<'a> {
    /// Looks only in the file's own program.
    fn start(workspace: &mut Workspace, path: &Path, word: &'a Word) -> Outcome<Search<'a>> {
        let mut search = Search {
            word,
            buffers: workspace.documents.as_typed(),
            surveys: IndexMap::new(),
            places: BTreeSet::new(),
        };
        search.add_program(workspace.invocation(path));
        search.places = search.group_of(&word.place)?;
        Ok(search)
    }

    /// Adds the workspace's other programs that have a file with one of the places.
    fn widen(&mut self, workspace: &mut Workspace) -> Outcome<()> {
        if self.surveys.values().any(|survey| survey.is_local(&self.word.place)) {
            return Ok(());
        }
        let mut files = Vec::from_iter(workspace.source_files());
        files
            .retain(|file| workspace.documents.text(file).is_some_and(|text| text.contains(&self.word.text)));
        loop {
            let (count, shared) = (
                self.surveys.len(),
                IndexSet::<Arc<Path>>::from_iter(self.places.iter().map(|it| it.path.clone())),
            );
            for file in &files {
                let is_surveyed = self.surveys.values().any(|survey| survey.owns(&identity(file)));
                if !is_surveyed && shared.iter().any(|shared| workspace.shares_a_program(file, shared)) {
                    self.add_program(workspace.invocation(file));
                }
            }
            if self.surveys.len() == count {
                return Ok(());
            }
            self.places = self.group_of(&self.word.place)?;
        }
    }

    fn add_program(&mut self, program: Invocation) {
        if self.surveys.contains_key(&program) {
            return;
        }
        let Some(survey) = Survey::of(&program, &self.buffers, &self.word.text) else { return };
        let targets = if survey.depends_on_target && !survey.is_local(&self.word.place) {
            Target::built_in_names()
        } else {
            Vec::new()
        };
        self.surveys.insert(program.clone(), survey);
        for target in targets {
            let elsewhere = Invocation { target: Some(target.into()), ..program.clone() };
            if !self.surveys.contains_key(&elsewhere)
                && let Some(mut survey) = Survey::of(&elsewhere, &self.buffers, &self.word.text)
            {
                // Code that was never meant for this target may well have errors here.
                survey.has_member_of_unknown_type = false;
                self.surveys.insert(elsewhere, survey);
            }
        }
    }

    /// The places that are tied to `first`. One place may tie several definitions, as when two variants share a field.
    fn group_of(&self, first: &Place) -> Outcome<BTreeSet<Place>> {
        let name = &self.word.text;
        if let Some(file) = self.surveys.values().find_map(|survey| survey.broken_file.as_ref()) {
            return Err(format!(
                "mend the syntax errors in `{file}` first, as they may hide a use of `{name}`"
            ));
        }
        let mentions = || self.surveys.values().flat_map(|survey| &survey.mentions);
        let (mut places, mut binders) = (BTreeSet::from([first.clone()]), IndexSet::new());
        loop {
            let known = binders.len();
            binders.extend(mentions().filter(|it| places.contains(&it.0)).map(|it| &it.1));
            if binders.len() == known {
                break;
            }
            places.extend(mentions().filter(|it| binders.contains(&it.1)).map(|it| it.0.clone()));
        }
        if binders.is_empty() {
            return Err(format!("`{name}` has no single definition here"));
        }
        for binder in binders {
            match binder {
                Binder::Library => return Err(format!("`{name}` belongs to the library")),
                Binder::Module => return Err(format!("`{name}` is a module, which is named after its file")),
                Binder::Defined(home) => places.insert(home.clone()),
                Binder::Alias(..) => continue,
            };
        }
        match places.iter().all(|place| self.surveys.values().any(|survey| survey.owns(&place.path))) {
            true => Ok(places),
            false => Err(format!("`{name}` belongs to a dependency")),
        }
    }

    /// The places to edit. Generic code and objects find a member by its name alone, so its namesakes may have to follow.
    fn settle(&self, new: &str) -> Outcome<BTreeSet<Place>> {
        let members = || self.surveys.values().flat_map(|survey| &survey.members);
        let is_member = members().any(|member| self.places.contains(member));
        if is_member && self.surveys.values().any(|survey| survey.has_member_of_unknown_type) {
            return Err(format!(
                "mend the errors first, as they hide what some `.{}` refers to",
                self.word.text
            ));
        }
        let Err(refusal) = self.verify(&self.places, new) else { return Ok(self.places.clone()) };
        let mut groups: IndexSet<BTreeSet<Place>> =
            members().filter_map(|member| self.group_of(member).ok()).collect();
        groups.extend(self.surveys.values().flat_map(|survey| survey.generic_uses.values().cloned()));
        groups.shift_remove(&self.places);
        let mut groups = Vec::from_iter(groups);
        let all = |groups: &[BTreeSet<Place>]| {
            BTreeSet::from_iter(groups.iter().flatten().chain(&self.places).cloned())
        };
        if !is_member
            || !(1..=MOST_GROUPS_TRIED).contains(&groups.len())
            || self.verify(&all(&groups), new).is_err()
        {
            return Err(refusal);
        }
        // A namesake may be needed only by generic code that is itself not needed, so that code is tried first.
        for index in (0..groups.len()).rev() {
            let group = groups.remove(index);
            if self.verify(&all(&groups), new).is_err() {
                groups.push(group);
            }
        }
        Ok(all(&groups))
    }

    fn verify(&self, places: &BTreeSet<Place>, new: &str) -> Outcome<()> {
        let substitution = Substitution::new(places, &self.word.text, new);
        for (program, before) in &self.surveys {
            let mut buffers = self.buffers.clone();
            buffers.extend(
                before
                    .texts()
                    .filter_map(|(path, text)| Some((path.to_owned(), substitution.apply(path, text)?))),
            );
            let after = Survey::of(program, &buffers, new).ok_or("the program can't be read")?;
            before.compare(&after, &substitution)?;
        }
        Ok(())
    }

    fn edits(&self, places: &BTreeSet<Place>, new: &str, workspace: &Workspace) -> Vec<FileEdit> {
        let mut edits = Vec::new();
        for places in Vec::from_iter(places).chunk_by(|one, next| one.path == next.path) {
            let Some(file) = self.surveys.values().find_map(|survey| survey.files.get(&places[0].path))
            else {
                continue;
            };
            let lines = Lines::new(&file.text, workspace.column_unit);
            edits.extend(places.iter().map(|place| {
                let start = place.offset as usize;
                let range = TextRange {
                    start: lines.position(start),
                    end: lines.position(start + self.word.text.len()),
                };
                FileEdit { place: FileRange { path: file.name.clone().into(), range }, text: new.to_owned() }
            }));
        }
        edits
    }
}
