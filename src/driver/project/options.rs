//! A project's `[options]`: their values, who sets them, and the module `bitc.options` that holds them.

use std::fmt::{self, Write};
use std::str::FromStr;

use indexmap::IndexMap;
use serde::de::{self, Deserialize, Deserializer, Visitor};
use toml::Spanned;

use super::{Project, in_written_order};
use crate::base::diagnostics::{Diagnostic, Fallible};
use crate::base::source::{FileId, SourceMap, Span};
use crate::driver::codes;
use crate::resolve::with_nearest;

pub type OptionTable = IndexMap<Spanned<String>, Spanned<OptionValue>>;

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum OptionValue {
    Bool(bool),
    Integer(i128),
    String(String),
}

/// A `-D name=value`, or a `-D dependency.name=value`.
#[derive(Clone, Debug)]
pub struct OptionOverride {
    pub dependency: Option<String>,
    name: String,
    value: String,
}

/// The options of one package, with the values that they have in this build.
#[derive(Default)]
pub struct PackageOptions {
    options: IndexMap<String, DeclaredOption>,
    /// The heading `[options]`, or the start of a file that has none.
    table: Option<Span>,
}

struct DeclaredOption {
    value: OptionValue,
    name: Span,
    /// Where one of the package's users sets it.
    set_at: Option<Span>,
}

impl PackageOptions {
    pub fn declared_by(project: &Project) -> PackageOptions {
        let declared = project.options.iter().flat_map(|table| in_written_order(table.get_ref()));
        let options = declared.map(|(name, value)| {
            let option =
                DeclaredOption { value: value.get_ref().clone(), name: project.span(name), set_at: None };
            (name.get_ref().clone(), option)
        });
        let table = project.options.as_ref().map_or(0..0, Spanned::span);
        PackageOptions { options: options.collect(), table: project.file.map(|_| project.span_of(table)) }
    }

    pub fn values(&self) -> impl Iterator<Item = (&str, &OptionValue)> {
        self.options.iter().map(|(name, option)| (name.as_str(), &option.value))
    }

    /// Applies the `options` that the project `user` gives the dependency `package`.
    pub fn set(&mut self, package: &str, table: &OptionTable, user: &Project) -> Fallible<()> {
        for (key, written) in in_written_order(table) {
            let (name, value, span) = (key.get_ref(), written.get_ref(), user.span(written));
            let Some(option) = self.options.get_mut(name) else {
                return Err(self.unknown(&format!("`{package}`"), name, Some(user.span(key))).into());
            };
            if value.kind() != option.value.kind() {
                let (wanted, found) = (option.value.kind(), value.kind());
                let message = format!("the option `{name}` of `{package}` is {wanted}, but this is {found}");
                let error = Diagnostic::error(codes::OPTION, span, message);
                return Err(error.label(option.name, "it is declared here").into());
            }
            if let Some(earlier) = option.set_at.filter(|_| *value != option.value) {
                let message = format!("the option `{name}` of `{package}` is given two different values");
                // A file that was read earlier is more likely to be the user's own.
                let error = Diagnostic::error(codes::OPTION, span.min(earlier), message)
                    .label(span.max(earlier), "the other is here")
                    .note(format!("a program has one copy of `{package}`, so its users must agree"));
                return Err(error.into());
            }
            (option.value, option.set_at) = (value.clone(), Some(span));
        }
        Ok(())
    }

    pub fn apply(&mut self, given: &OptionOverride) -> Fallible<()> {
        let OptionOverride { dependency, name, value } = given;
        let Some(option) = self.options.get_mut(name) else {
            let owner = dependency.as_ref().map_or("this project".to_owned(), |name| format!("`{name}`"));
            return Err(self.unknown(&owner, name, self.table).note(format!("`{given}` sets it")).into());
        };
        let parsed = match option.value {
            OptionValue::String(_) => Ok(OptionValue::String(value.clone())),
            _ => toml::de::ValueDeserializer::parse(value).and_then(OptionValue::deserialize),
        };
        option.value = parsed.ok().filter(|it| it.kind() == option.value.kind()).ok_or_else(|| {
            let example = match option.value {
                OptionValue::Bool(_) => "write `true` or `false`",
                _ => "write a number that fits 64 bits, such as `64`, `-1` or `0x1000`",
            };
            let message =
                format!("the option `{name}` is {}, so `{given}` can't set it", option.value.kind());
            Diagnostic::error(codes::OPTION, option.name, message).help(example)
        })?;
        Ok(())
    }

    /// Adds the module that defines each option as a constant. The comment above an option documents it.
    pub fn add_module(&self, file_name: String, sources: &mut SourceMap) -> FileId {
        let mut text =
            "// The options that `bitc.toml` declares, with their values in this build.\n".to_owned();
        let mut places = Vec::new();
        for (name, option) in &self.options {
            text.push('\n');
            for line in comment_above(option.name, sources) {
                _ = writeln!(text, "///{line}");
            }
            let start = text.len() as u32;
            _ = writeln!(text, "def {name} = {}", option.value);
            places.push((start, text.len() as u32, option.name));
        }
        let file = sources.add(file_name, text, true);
        for (start, end, written) in places {
            sources.note_origin(Span { file, start, end }, written);
        }
        file
    }

    fn unknown(&self, owner: &str, name: &str, span: Option<Span>) -> Diagnostic {
        let error = Diagnostic::unlocated(codes::OPTION, format!("{owner} has no option `{name}`"));
        let names = Vec::from_iter(self.options.keys().map(|name| format!("`{name}`")));
        let error = error.note(match names.is_empty() {
            true => "it has none; a project declares them under `[options]` in its `bitc.toml`".to_owned(),
            false => format!("it has {}", names.join(", ")),
        });
        with_nearest(Diagnostic { span, ..error }, name, self.options.keys().map(String::as_str))
    }
}

/// The lines of comment that come straight before the line of `span`, each without its `#`.
fn comment_above(span: Span, sources: &SourceMap) -> Vec<&str> {
    let earlier = sources.file(span.file).text[..span.start as usize].rsplit('\n').skip(1);
    let mut lines = Vec::from_iter(earlier.map_while(|line| line.trim_start().strip_prefix('#')));
    lines.reverse();
    lines
}

impl OptionValue {
    fn kind(&self) -> &'static str {
        match self {
            OptionValue::Bool(_) => "a boolean",
            OptionValue::Integer(_) => "an integer",
            OptionValue::String(_) => "a string",
        }
    }
}

/// As a BitC literal.
impl fmt::Display for OptionValue {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            OptionValue::Bool(truth) => write!(formatter, "{truth}"),
            OptionValue::Integer(number) => write!(formatter, "{number}"),
            OptionValue::String(text) => {
                formatter.write_char('"')?;
                for character in text.chars() {
                    match character {
                        '"' | '\\' => write!(formatter, "\\{character}")?,
                        ' '..='~' => formatter.write_char(character)?,
                        _ => write!(formatter, "\\{{U+{:x}}}", u32::from(character))?,
                    }
                }
                formatter.write_char('"')
            }
        }
    }
}

impl<'de> Deserialize<'de> for OptionValue {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<OptionValue, D::Error> {
        deserializer.deserialize_any(OptionVisitor)
    }
}

struct OptionVisitor;

impl Visitor<'_> for OptionVisitor {
    type Value = OptionValue;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("an option's value: a boolean, an integer of at most 64 bits, or a string")
    }

    fn visit_bool<E: de::Error>(self, truth: bool) -> Result<OptionValue, E> {
        Ok(OptionValue::Bool(truth))
    }

    fn visit_i64<E: de::Error>(self, number: i64) -> Result<OptionValue, E> {
        Ok(OptionValue::Integer(number.into()))
    }

    fn visit_u64<E: de::Error>(self, number: u64) -> Result<OptionValue, E> {
        Ok(OptionValue::Integer(number.into()))
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<OptionValue, E> {
        Ok(OptionValue::String(text.to_owned()))
    }
}

impl FromStr for OptionOverride {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<OptionOverride, &'static str> {
        let (key, value) = text.split_once('=').ok_or("expected NAME=VALUE, such as debug=true")?;
        let (dependency, name) = key.split_once('.').map_or((None, key), |(first, rest)| (Some(first), rest));
        Ok(OptionOverride { dependency: dependency.map(Into::into), name: name.into(), value: value.into() })
    }
}

impl fmt::Display for OptionOverride {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let prefix = self.dependency.as_ref().map_or(String::new(), |name| format!("{name}."));
        write!(formatter, "-D {prefix}{}={}", self.name, self.value.escape_debug())
    }
}
