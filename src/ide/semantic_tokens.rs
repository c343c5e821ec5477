//! Semantic tokens: what each word, literal and comment of a document is, so that an editor can colour it.
//!
//! The lexer classifies the text as it was typed, so any text gets an answer. The analysis then says what each name is.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::Path;

use rustc_hash::FxHashSet;

use super::analysis::AnalysedFile;
use super::names::{Entity, Occurrence};
use super::positions::{Lines, TextPosition};
use super::workspace::Workspace;
use crate::hir::{AdtKind, ExprKind, LocalId, Role};
use crate::resolve::index::Meaning;
use crate::syntax::classes::{self, LexicalClass};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum TokenRole {
    Module,
    Type,
    Struct,
    Union,
    Trait,
    TypeVariable,
    Parameter,
    Variable,
    Field,
    Variant,
    Function,
    Method,
    Attribute,
    Keyword,
    Comment,
    String,
    Number,
    Operator,
}

#[derive(Clone, Copy, Default)]
pub struct TokenTraits {
    pub is_declaration: bool,
    /// A global that never changes.
    pub is_constant: bool,
    pub is_of_library: bool,
    pub is_documentation: bool,
}

/// It lies on one line, and overlaps no other.
pub struct SemanticToken {
    pub start: TextPosition,
    /// In the unit of columns.
    pub length: u32,
    pub role: TokenRole,
    pub traits: TokenTraits,
}

/// What the analysis knows of a written name.
struct KnownName {
    bytes: usize,
    role: TokenRole,
    traits: TokenTraits,
}

/// In the order of the text.
pub fn of_document(workspace: &mut Workspace, path: &Path) -> Option<Vec<SemanticToken>> {
    let text = workspace.documents.get(path).filter(|document| !document.is_settings())?.text.clone();
    let names = workspace.ask(path, |file| Some(file.known_names())).unwrap_or_default();
    let lines = Lines::new(&text, workspace.column_unit);
    let mut tokens = Vec::new();
    let mut add = |mut range: Range<usize>, role, traits| {
        for line in text[range.clone()].split('\n') {
            let (start, end) = (lines.position(range.start), lines.position(range.start + line.len()));
            tokens.extend((start != end).then(|| SemanticToken {
                start,
                length: end.column - start.column,
                role,
                traits,
            }));
            range.start += line.len() + 1;
        }
    };
    let (pieces, plain) = (classes::classify(&text), TokenTraits::default());
    for (index, (range, class)) in pieces.iter().cloned().enumerate() {
        let start = lines.position(range.start);
        match class {
            LexicalClass::Name => match names.get(&start) {
                Some(name) => add(range, name.role, name.traits),
                None => {
                    let neighbour =
                        |index: usize| pieces.get(index).map_or("", |piece| &text[piece.0.clone()]);
                    add(range, guess(neighbour(index.wrapping_sub(1)), neighbour(index + 1)), plain)
                }
            },
            // A format shows the variables that it names.
            LexicalClass::String => {
                let mut done = range.start;
                for (&position, name) in names.range(start..lines.position(range.end)) {
                    let inner = lines.offset(position)..lines.offset(position) + name.bytes;
                    if inner.start > done && inner.end < range.end {
                        add(done..inner.start, TokenRole::String, plain);
                        done = inner.end;
                        add(inner, name.role, name.traits);
                    }
                }
                add(done..range.end, TokenRole::String, plain)
            }
            LexicalClass::Comment => {
                let is_documentation = text[range.clone()].starts_with("///");
                add(range, TokenRole::Comment, TokenTraits { is_documentation, ..plain })
            }
            LexicalClass::Keyword => add(range, TokenRole::Keyword, plain),
            LexicalClass::TypeVariable => add(range, TokenRole::TypeVariable, plain),
            LexicalClass::Attribute => add(range, TokenRole::Attribute, plain),
            LexicalClass::Number => add(range, TokenRole::Number, plain),
            LexicalClass::Operator => add(range, TokenRole::Operator, plain),
            LexicalClass::Punctuation | LexicalClass::Mistake => {}
        }
    }
    Some(tokens)
}

/// For a name that means nothing known: one on a broken line, in code for another target, or a member of a generic value.
fn guess(previous: &str, next: &str) -> TokenRole {
    match (previous, next) {
        (".", "(") => TokenRole::Method,
        (".", _) => TokenRole::Field,
        (":" | "->", _) => TokenRole::Type,
        (_, "(") => TokenRole::Function,
        _ => TokenRole::Variable,
    }
}

impl AnalysedFile<'_, '_> {
    fn known_names(&mut self) -> BTreeMap<TextPosition, KnownName> {
        let program = self.program;
        let lambdas =
            program.exprs.iter().filter(|it| it.span.file == self.file).filter_map(|it| match &it.kind {
                ExprKind::Lambda(lambda) => Some(&lambda.parameters),
                _ => None,
            });
        let parameters: FxHashSet<LocalId> =
            lambdas.flatten().filter_map(|&it| program.bound_local(it)).collect();
        let mut known = BTreeMap::new();
        let (names, file) = (self.names, self.file);
        for &Occurrence { span, meaning, is_declaration } in
            names.occurrences.iter().filter(|it| it.span.file == file)
        {
            let (role, mut traits) = self.role_of(meaning, &parameters);
            traits.is_declaration = is_declaration;
            // The path of a module is one occurrence, but several names.
            let mut start = span.start as usize;
            for name in self.sources.text(span).split('.') {
                known.entry(self.lines.position(start)).or_insert(KnownName {
                    bytes: name.len(),
                    role,
                    traits,
                });
                start += name.len() + 1;
            }
        }
        known
    }

    fn role_of(&mut self, meaning: Meaning, parameters: &FxHashSet<LocalId>) -> (TokenRole, TokenTraits) {
        let mut traits = TokenTraits::default();
        let span = match meaning {
            Meaning::Defined(span) => span,
            Meaning::Module(..) => return (TokenRole::Module, traits),
            Meaning::Builtin(_) => return (TokenRole::Type, TokenTraits { is_of_library: true, ..traits }),
        };
        traits.is_of_library = self.sources.is_library(span);
        let role = match self.names.entities.get(&span) {
            Some(Entity::Local(local)) if parameters.contains(local) => TokenRole::Parameter,
            Some(&Entity::Local(local)) if self.types.is_function(self.types.type_of_local(local)) => {
                TokenRole::Function
            }
            Some(Entity::Local(_)) => TokenRole::Variable,
            Some(&Entity::Definition(id)) if self.program.definitions[id].role != Role::Value => {
                TokenRole::Method
            }
            Some(&Entity::Definition(id)) if self.types.is_special_form(id) => TokenRole::Function,
            Some(&Entity::Definition(id)) => match self.types.type_of_definition(id) {
                Some(ty) if self.types.is_function(ty) => TokenRole::Function,
                ty => {
                    traits.is_constant = ty.is_some_and(|ty| !self.types.types.can_change(ty));
                    TokenRole::Variable
                }
            },
            Some(&Entity::Adt(adt)) => match self.program.adts[adt].kind {
                AdtKind::Struct => TokenRole::Struct,
                AdtKind::Union | AdtKind::Repr => TokenRole::Union,
                AdtKind::Object | AdtKind::Exception => TokenRole::Type,
            },
            Some(Entity::Variant(..)) => TokenRole::Variant,
            Some(Entity::Field(..)) => TokenRole::Field,
            Some(Entity::Trait) => TokenRole::Trait,
            Some(Entity::TraitMethod(..)) => TokenRole::Method,
            None if self.resolved.index.abbreviations.iter().any(|it| it.0 == span) => TokenRole::Type,
            None => TokenRole::Method,
        };
        (role, traits)
    }
}
