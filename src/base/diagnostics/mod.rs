//! The `Diagnostic` value that every stage reports with.

mod human;
mod render;
mod suggestion;

pub use render::{MessageFormat, render};
pub use suggestion::{SourceEdit, Suggestion};

use crate::base::source::{SourceMap, Span};

/// How many errors are shown to a person, and how many warnings.
const MOST_SHOWN: usize = 200;
/// How many labels or notes are shown from each end of a long trail.
const TRAIL_ENDS: usize = 20;
/// Nobody types a longer name, so nothing is suggested for one.
const LONGEST_MISSPELT: usize = 200;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Class {
    Syntax,
    Name,
    Type,
    Layout,
    Resource,
    Unsafe,
    Guarantee,
    Const,
    Target,
}

/// Names a kind of mistake; shown as `class/name`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Code {
    pub class: Class,
    pub name: &'static str,
}

impl std::fmt::Display for Code {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let class = match self.class {
            Class::Syntax => "syntax",
            Class::Name => "name",
            Class::Type => "type",
            Class::Layout => "layout",
            Class::Resource => "resource",
            Class::Unsafe => "unsafe",
            Class::Guarantee => "guarantee",
            Class::Const => "const",
            Class::Target => "target",
        };
        write!(formatter, "{class}/{}", self.name)
    }
}

/// Declares a stage's codes, as in `codes! { MISMATCH = Type "mismatch"; }`.
macro_rules! codes {
    ($($constant:ident = $class:ident $name:literal;)*) => {
        $(pub const $constant: $crate::base::diagnostics::Code =
            $crate::base::diagnostics::Code { class: $crate::base::diagnostics::Class::$class, name: $name };)*
    };
}
pub(crate) use codes;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Severity {
    Error,
    Warning,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Diagnostic {
    pub severity: Severity,
    pub code: Code,
    pub message: String,
    /// Absent only when no source line is at fault, as for a missing linker.
    pub span: Option<Span>,
    /// Remarks on places in the source. One on `span` itself captions it.
    pub labels: Vec<(Span, String)>,
    pub notes: Vec<String>,
    /// What would mend the mistake.
    pub help: Option<String>,
    /// Changes of the source, any one of which makes this message go.
    pub suggestions: Vec<Suggestion>,
}

/// What the user wants done with warnings.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Warnings {
    #[default]
    Show,
    Hide,
    Deny,
}

impl Warnings {
    pub fn apply(self, diagnostics: &mut Vec<Diagnostic>) {
        match self {
            Warnings::Show => {}
            Warnings::Hide => diagnostics.retain(Diagnostic::is_error),
            Warnings::Deny => {
                for warning in diagnostics.iter_mut().filter(|diagnostic| !diagnostic.is_error()) {
                    warning.severity = Severity::Error;
                    warning.notes.push("`--deny-warnings` makes this warning an error".to_owned());
                }
            }
        }
    }
}

/// The result of a step that stops at its first error.
pub type Fallible<T> = Result<T, Box<Diagnostic>>;

impl Diagnostic {
    pub fn error(code: Code, span: Span, message: impl Into<String>) -> Self {
        Diagnostic { span: Some(span), ..Self::unlocated(code, message) }
    }

    pub fn warning(code: Code, span: Span, message: impl Into<String>) -> Self {
        Diagnostic { severity: Severity::Warning, ..Self::error(code, span, message) }
    }

    pub fn unlocated(code: Code, message: impl Into<String>) -> Self {
        Diagnostic {
            severity: Severity::Error,
            code,
            message: message.into(),
            span: None,
            labels: Vec::new(),
            notes: Vec::new(),
            help: None,
            suggestions: Vec::new(),
        }
    }

    pub fn label(mut self, span: Span, text: impl Into<String>) -> Self {
        self.labels.push((span, text.into()));
        self
    }

    pub fn note(mut self, text: impl Into<String>) -> Self {
        self.notes.push(text.into());
        self
    }

    pub fn help(mut self, text: impl Into<String>) -> Self {
        self.help = Some(text.into());
        self
    }

    /// Offers a change of the source that makes this message go. `help` still words the advice. No edits are no offer.
    pub fn suggest(mut self, title: impl Into<String>, edits: impl IntoIterator<Item = SourceEdit>) -> Self {
        let edits = Vec::from_iter(edits);
        if !edits.is_empty() {
            self.suggestions.push(Suggestion { title: title.into(), edits });
        }
        self
    }

    /// The same for a syntax error. The parser tries the edits, and gives them a title.
    pub fn guess(self, edits: impl IntoIterator<Item = SourceEdit>) -> Self {
        self.suggest("", edits)
    }

    /// Leaves out those that would edit a file which is not the user's.
    pub fn applicable_suggestions(&self, sources: &SourceMap) -> impl Iterator<Item = &Suggestion> {
        let is_own = |edit: &SourceEdit| {
            let file = sources.file(edit.span.file);
            !file.is_library && !file.is_dependency && sources.origin(edit.span) == edit.span
        };
        self.suggestions.iter().filter(move |it| it.edits.iter().all(is_own))
    }

    /// Asks whether `near` was meant, and offers to write it at `span`.
    pub fn did_you_mean(self, span: Span, near: &str) -> Self {
        self.help(format!("did you mean `{near}`?")).suggest_text(span, near)
    }

    /// Offers to write `text` in place of `span`.
    pub fn suggest_text(self, span: Span, text: &str) -> Self {
        self.suggest(format!("Change to `{text}`"), [SourceEdit::replace(span, text)])
    }

    /// Offers `ByRef` before the name of a parameter or variable.
    pub fn suggest_borrow(self, sources: &SourceMap, name: Span) -> Self {
        let text = sources.text(name);
        let edit =
            text.chars().all(unicode_ident::is_xid_continue).then(|| SourceEdit::before(name, "ByRef "));
        self.suggest(format!("Bind it as `ByRef {text}`"), edit)
    }

    /// Every place that it names or would edit.
    pub fn spans_mut(&mut self) -> impl Iterator<Item = &mut Span> {
        let edits = self.suggestions.iter_mut().flat_map(|it| &mut it.edits).map(|edit| &mut edit.span);
        self.labels.iter_mut().map(|label| &mut label.0).chain(&mut self.span).chain(edits)
    }

    pub fn is_error(&self) -> bool {
        self.severity == Severity::Error
    }

    /// Such a warning is for the dependency's author, and is not shown to its users.
    pub fn is_warning_of_dependency(&self, sources: &SourceMap) -> bool {
        !self.is_error() && self.span.is_some_and(|span| sources.file(span.file).is_dependency)
    }
}

pub fn has_errors(diagnostics: &[Diagnostic]) -> bool {
    diagnostics.iter().any(Diagnostic::is_error)
}

/// Keeps the first errors and the first warnings, and both ends of a long trail. Says what it left out, if any.
pub fn abridge(diagnostics: &mut Vec<Diagnostic>) -> Option<String> {
    let (mut errors, mut warnings) = (0, 0);
    diagnostics.retain(|diagnostic| {
        let count = if diagnostic.is_error() { &mut errors } else { &mut warnings };
        *count += 1;
        *count <= MOST_SHOWN
    });
    for Diagnostic { labels, notes, .. } in diagnostics {
        let left_out = keep_ends(labels) + keep_ends(notes);
        if left_out > 0 {
            notes.push(format!("{left_out} steps in between are not shown"));
        }
    }
    let left_out =
        [(errors, "errors"), (warnings, "warnings")].into_iter().filter(|&(count, _)| count > MOST_SHOWN);
    let left_out = Vec::from_iter(left_out.map(|(count, kind)| format!("{MOST_SHOWN} of {count} {kind}")));
    (!left_out.is_empty())
        .then(|| format!("these are the first {}; `--message-format json` gives all", left_out.join(" and ")))
}

fn keep_ends<T>(trail: &mut Vec<T>) -> usize {
    if trail.len() <= 3 * TRAIL_ENDS { 0 } else { trail.drain(TRAIL_ENDS..trail.len() - TRAIL_ENDS).count() }
}

/// The candidate most like `name`, if one is close enough to be a slip of the keyboard.
pub fn closest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let length = Some(name.chars().count()).filter(|&length| length <= LONGEST_MISSPELT)?;
    let limit = (length / 3).max(1);
    let lower = name.to_lowercase();
    candidates
        .into_iter()
        // The distance takes time in the product of the lengths, and is at least their difference.
        .filter(|&candidate| candidate != name && candidate.chars().count().abs_diff(length) <= limit)
        .map(|candidate| (strsim::osa_distance(&lower, &candidate.to_lowercase()), candidate))
        .filter(|&(distance, _)| distance <= limit && distance < length)
        .min()
        .map(|(_, candidate)| candidate)
}
