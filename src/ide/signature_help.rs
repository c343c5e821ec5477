//! Signature help: the parameters of the call that the cursor is in.
//!
//! The call is found among the tokens, as it seldom parses while it is being typed. Only its callee is analysed.

use std::ops::Range;
use std::path::Path;

use super::analysis::AnalysedFile;
use super::names::{Entity, Occurrence};
use super::positions::{Lines, TextPosition};
use super::workspace::Workspace;
use super::{library_copies, outline};
use crate::base::source::Span;
use crate::driver::editor::identity;
use crate::hir::{AdtId, AdtKind, Body, ExprId, ExprKind, FieldRole, TypeVariableId};
use crate::resolve::index::Meaning;
use crate::syntax::classes::{self, LexicalClass};
use crate::syntax::editing;

pub struct CallSignature {
    pub label: String,
    /// Bytes of the label.
    pub parameters: Vec<Range<usize>>,
    /// The parameter that the cursor is at. It is past the last if the call has too many arguments.
    pub active: usize,
    pub docs: Option<String>,
}

/// An opening parenthesis that follows a name, and is not closed before the cursor.
struct OpenCall {
    callee: Range<usize>,
    open: usize,
    /// How many arguments come before the cursor's.
    position: usize,
    /// The `name` of `name = value`, if the cursor's argument has one.
    argument_name: Option<Range<usize>>,
    is_in_type: bool,
}

/// What is called: each parameter as `name : Type` or either half, and the text after the parentheses.
struct Callable {
    parameters: Vec<String>,
    rest: String,
}

pub fn at(workspace: &mut Workspace, path: &Path, position: TextPosition) -> Option<CallSignature> {
    let text = workspace.documents.get(path).filter(|document| !document.is_settings())?.text.clone();
    let lines = Lines::new(&text, workspace.column_unit);
    let cursor = lines.offset(position);
    let call = OpenCall::around(&text, cursor)?;
    let callee = lines.position(call.callee.start);
    let answer = |file: &mut AnalysedFile| file.call_signature(callee, &call, &text);
    workspace.ask(path, answer).or_else(|| {
        library_copies::library_module(&identity(path)).is_none().then_some(())?;
        // The arguments so far are too broken to be mended, so the call is analysed without them.
        let end = cursor + text[cursor..].find('\n').unwrap_or(text.len() - cursor);
        let line_ends = "\n".repeat(text[call.open..end].matches('\n').count());
        let simpler = format!("{}(){line_ends}{}", &text[..call.open], &text[end..]);
        workspace.ask_with_text(path, editing::mend(&simpler, Some(callee.line)), answer)
    })
}

impl OpenCall {
    fn around(text: &str, cursor: usize) -> Option<OpenCall> {
        let mut tokens = classes::classify(text);
        tokens.retain(|(range, class)| range.start < cursor && *class != LexicalClass::Comment);
        let word = |index: usize| tokens.get(index).map_or("", |token| &text[token.0.clone()]);
        let is_name = |index: usize| tokens.get(index).is_some_and(|token| token.1 == LexicalClass::Name);
        let (mut depth, mut commas, mut argument) = (0_usize, 0, None);
        for index in (0..tokens.len()).rev() {
            match word(index) {
                ")" | "]" | "}" => depth += 1,
                "(" | "[" | "{" if depth > 0 => depth -= 1,
                "," if depth == 0 => (commas, argument) = (commas + 1, argument.or(Some(index + 1))),
                "(" if is_name(index.wrapping_sub(1)) => {
                    let mut first = index - 1;
                    while word(first.wrapping_sub(1)) == "." && is_name(first.wrapping_sub(2)) {
                        first -= 2;
                    }
                    let before = word(first.wrapping_sub(1));
                    let name = argument.unwrap_or(index + 1);
                    return (before != "def").then(|| OpenCall {
                        callee: tokens[index - 1].0.clone(),
                        open: tokens[index].0.start,
                        position: commas,
                        argument_name: (is_name(name) && word(name + 1) == "=")
                            .then(|| tokens[name].0.clone()),
                        is_in_type: matches!(before, ":" | "->" | "ByRef" | "ArrayRef" | "mutable" | "const"),
                    });
                }
                // The cursor is in a tuple, a list or the like, which is one argument of any call around it.
                "(" | "[" | "{" => (commas, argument) = (0, None),
                // A definition at the margin ends the search, whatever the one before has left open.
                "def" if tokens[index].0.start == 0 || text[..tokens[index].0.start].ends_with('\n') => break,
                _ => {}
            }
        }
        None
    }
}

impl AnalysedFile<'_, '_> {
    fn call_signature(
        &mut self,
        callee: TextPosition,
        call: &OpenCall,
        typed: &str,
    ) -> Option<CallSignature> {
        let occurrence = self.occurrence(callee).filter(|it| !it.is_declaration)?;
        let name = &typed[call.callee.clone()];
        (self.sources.text(occurrence.span) == name).then_some(())?;
        let Callable { parameters, rest } = self.callable(occurrence, call.is_in_type)?;
        let named = call.argument_name.clone().and_then(|name| {
            parameters.iter().position(|it| it.split(' ').next() == Some(&typed[name.clone()]))
        });
        // A format takes all the arguments that follow it.
        let takes_rest = parameters.last().is_some_and(|last| last == "..." || last.ends_with(": Format"));
        let last = if takes_rest { parameters.len() - 1 } else { parameters.len() };
        let (mut label, mut ranges) = (format!("{name}("), Vec::new());
        for parameter in &parameters {
            label += if ranges.is_empty() { "" } else { ", " };
            ranges.push(label.len()..label.len() + parameter.len());
            label += parameter;
        }
        let docs = match occurrence.meaning {
            Meaning::Defined(span) => self.program.docs.get(&span).cloned(),
            _ => None,
        };
        let active = named.unwrap_or(call.position.min(last));
        Some(CallSignature { label: format!("{label}){rest}"), parameters: ranges, active, docs })
    }

    fn callable(
        &mut self,
        Occurrence { span, meaning, .. }: Occurrence,
        is_in_type: bool,
    ) -> Option<Callable> {
        let defined = match meaning {
            Meaning::Defined(defined) => defined,
            Meaning::Builtin(_) if !is_in_type => {
                return Some(Callable {
                    parameters: vec!["value".into()],
                    rest: format!(" : {}", self.sources.text(span)),
                });
            }
            Meaning::Builtin(_) | Meaning::Module(..) => return None,
        };
        let program = self.program;
        let value = match self.names.entities.get(&defined).copied() {
            Some(Entity::Adt(adt)) if program.adts[adt].kind == AdtKind::Struct && !is_in_type => {
                return self.constructor(adt, 0);
            }
            Some(Entity::Variant(adt, variant)) => return self.constructor(adt, variant),
            Some(Entity::Adt(adt)) => return self.type_parameters(&program.adts[adt].parameters),
            Some(Entity::Trait) => {
                return self
                    .type_parameters(&program.traits.iter().find(|it| it.span == defined)?.parameters);
            }
            Some(Entity::Definition(id)) if self.types.is_special_form(id) => {
                return Some(Callable { parameters: vec!["...".into()], rest: String::new() });
            }
            Some(Entity::Definition(id)) => match program.definitions[id].body {
                Body::Expr(value) => Some(value),
                _ => None,
            },
            Some(Entity::Local(local)) => self.types.value_of_local(local),
            Some(Entity::Field(..) | Entity::TraitMethod(..)) => None,
            None => return self.object_method(defined),
        };
        let mut callable = Callable::of_type(&self.describe(meaning).ty?)?;
        for (parameter, name) in callable.parameters.iter_mut().zip(self.parameter_names(value)) {
            parameter.insert_str(0, &name.map_or(String::new(), |name| format!("{name} : ")));
        }
        let is_field = matches!(self.names.entities.get(&defined), Some(Entity::Field(..)));
        let has_receiver = program
            .exprs
            .iter()
            .any(|it| matches!(&it.kind, ExprKind::MethodCall { name, .. } if name.span == span));
        if has_receiver && !is_field && !callable.parameters.is_empty() {
            callable.parameters.remove(0);
        }
        Some(callable)
    }

    fn parameter_names(&self, value: Option<ExprId>) -> Vec<Option<&'static str>> {
        let program = self.program;
        let Some(ExprKind::Lambda(lambda)) = value.map(|value| &program.exprs[program.bare(value)].kind)
        else {
            return Vec::new();
        };
        lambda
            .parameters
            .iter()
            .map(|&it| Some(program.locals[program.bound_local(it)?].name?.as_str()))
            .collect()
    }

    fn constructor(&self, adt: AdtId, variant: usize) -> Option<Callable> {
        let adt = &self.program.adts[adt];
        let data =
            adt.variants.get(variant)?.fields.iter().filter(|field| field.info.role == FieldRole::Data);
        let parameters = data.map(|field| {
            let default = if field.default.is_some() { " = ..." } else { "" };
            format!("{} : {}{default}", field.info.name, self.sources.text(field.ty.span))
        });
        Some(Callable {
            parameters: parameters.collect(),
            rest: format!(" : {}", self.applied(adt.name, &adt.parameters)),
        })
    }

    fn type_parameters(&self, parameters: &[TypeVariableId]) -> Option<Callable> {
        let parameters =
            Vec::from_iter(parameters.iter().map(|&it| format!("'{}", self.program.type_variables[it].name)));
        (!parameters.is_empty()).then_some(Callable { parameters, rest: String::new() })
    }

    /// From its line, `name : method(A, B) -> R`.
    fn object_method(&self, name: Span) -> Option<Callable> {
        let outline = outline::of_file(self.sources, name.file);
        let entry = outline::flatten(&outline).into_iter().find(|(entry, _)| entry.name_span == name)?.0;
        let (_, ty) = self.sources.text(entry.span).split_once("method")?;
        Callable::of_type(&format!("fn{}", ty.trim_start()))
    }
}

impl Callable {
    /// From a function type, as in `affine fn(A, B) -> R where C`.
    fn of_type(ty: &str) -> Option<Callable> {
        let (qualifiers, inside) = ty.split_once("fn(")?;
        let is_qualifier =
            |word| matches!(word, "" | "mutable" | "const" | "linear" | "affine" | "relevant" | "ordered");
        qualifiers.split([' ', '(']).all(is_qualifier).then_some(())?;
        let (mut parameters, mut start, mut depth) = (Vec::new(), 0, 0);
        for (offset, character) in inside.char_indices() {
            match character {
                '(' | '[' => depth += 1,
                ')' | ']' if depth > 0 => depth -= 1,
                ',' | ')' if depth == 0 => {
                    parameters
                        .extend(Some(inside[start..offset].trim().to_owned()).filter(|it| !it.is_empty()));
                    start = offset + 1;
                    if character == ')' {
                        break;
                    }
                }
                _ => {}
            }
        }
        let result = inside[start..].trim_start().strip_prefix("->")?.trim();
        let result =
            if qualifiers.contains('(') { result.strip_suffix(')').unwrap_or(result) } else { result };
        Some(Callable { parameters, rest: format!(" : {result}") })
    }
}
