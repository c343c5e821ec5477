//! The message for a lost write.

use super::Origin;
use super::walk::StoreWalk;
use crate::base::diagnostics::Diagnostic;
use crate::hir::{ExprId, LocalId};
use crate::infer::codes;
use crate::types::{Con, TypeId};

impl StoreWalk<'_, '_> {
    pub fn lost_write(&mut self, local: LocalId, place: ExprId, is_loan: bool, origin: Origin) -> Diagnostic {
        let declared = &self.inferrer.program.locals[local];
        let (name, span) = (declared.name.unwrap_or_default(), self.inferrer.expr(place).span);
        let own = self.known(self.inferrer.tables[local].ty());
        let plain = self.inferrer.types.plain(own);
        let ty = self.inferrer.describe(plain);
        let (binding, help) = match origin {
            Origin::Own | Origin::Lent(_) | Origin::Parameter => (
                "a parameter is a copy of its argument".to_owned(),
                format!("take it as `ByRef {name}`, or return the changed value"),
            ),
            Origin::PartOfParameter => (
                "this is a copy of a part of the argument".to_owned(),
                "take the whole parameter as a `ByRef` and assign to its field, or return the changed value"
                    .to_owned(),
            ),
            Origin::Copied(source) => {
                let text = self.source_text(source, "location");
                let is_whole = self.is_whole_of(source, local);
                let help = match is_whole {
                    true if self.inferrer.lies_in_device(source, self.specialisation.as_mut()) => {
                        format!(
                            "assign to the registers of `{text}` themselves, or store the copy back with `{text} := {name}`"
                        )
                    }
                    true => format!(
                        "borrow it with `def ByRef {name} = {text}`, or store the copy back with `{text} := {name}`"
                    ),
                    false => {
                        format!("bind it as `ByRef {name}`, or store `{name}` back in its place afterwards")
                    }
                };
                (format!("this is a copy of {}`{text}`", if is_whole { "" } else { "a part of " }), help)
            }
            Origin::Element(items) => {
                let (text, sequence) = (self.source_text(items, "items"), self.type_of(items));
                let help = match self.inferrer.types.as_adt(sequence) {
                    Some(_) if self.inferrer.built_in_element(sequence).is_none() => {
                        "loop over an iterator of `ByRef`s, such as `locations(...)`, to change them in place"
                            .to_owned()
                    }
                    Some(_) => "a list's elements can't be changed in place, so build a new list".to_owned(),
                    None => format!("bind it as `ByRef {name}`, to change the elements of `{text}` in place"),
                };
                ("`for` binds a copy of each element".to_owned(), help)
            }
            Origin::Case(scrutinee) => (
                "`case` binds a copy".to_owned(),
                format!(
                    "bind it as `ByRef {name}`, or store the changed value back with `{} := ...`",
                    self.source_text(scrutinee, "location")
                ),
            ),
            Origin::Block(source) => {
                let mut block = self.type_of(source);
                if !self.is_whole_of(source, local) {
                    block = self.inferrer.type_of_element(block).unwrap_or(block);
                }
                let registers = self.inferrer.describe_projection(block);
                let help = match self.is_whole_of(source, local) {
                    true => format!(
                        "assign to the registers of `{}` themselves",
                        self.source_text(source, "block")
                    ),
                    false => format!(
                        "write `({name} : {registers})` to use the registers, or `({name} : {ty})` if a copy is meant"
                    ),
                };
                ("this is a copy of a block of registers".to_owned(), help)
            }
        };
        let deed = if is_loan { "is lent to something that changes it" } else { "is assigned" };
        let fate = match origin {
            Origin::Block(_) => "the device never sees the new value",
            _ => "nothing reads the new value",
        };
        let message =
            format!("{} {deed}, but `{name}` is only a copy, and {fate}", self.inferrer.quote(span));
        let error =
            Diagnostic::error(codes::LOST_WRITE, span, message).label(declared.span, binding).help(help);
        if self.can_borrow_instead(origin) {
            error.suggest_borrow(self.inferrer.sources, declared.span)
        } else {
            error
        }
    }

    /// Whether `ByRef` before the variable's name would make the write reach the original.
    fn can_borrow_instead(&mut self, origin: Origin) -> bool {
        let source = match origin {
            Origin::Own | Origin::Parameter => return true,
            Origin::Lent(_) | Origin::PartOfParameter | Origin::Block(_) => return false,
            Origin::Copied(source) | Origin::Case(source) | Origin::Element(source) => source,
        };
        let inferrer = &mut *self.inferrer;
        let Ok(mut path) = inferrer.path(source, true) else { return false };
        if let Origin::Element(_) = origin {
            let owner = inferrer.tables[source];
            let Some(elements) = inferrer.types.element(owner).and(inferrer.element_path(path, owner).ok())
            else {
                return false;
            };
            path = elements;
        }
        let is_in_box = inferrer.types.pointee(inferrer.tables[source]).is_some()
            && !matches!(origin, Origin::Element(_));
        let types = inferrer.step_types(&path);
        let is_writable = types.iter().any(|&ty| inferrer.types.con(ty) == Some(Con::Mutable));
        !is_in_box && is_writable && !inferrer.lies_in_device(source, self.specialisation.as_mut())
    }

    pub fn block_argument_error(
        &mut self,
        argument: ExprId,
        block: TypeId,
        parameter: LocalId,
    ) -> Diagnostic {
        let (span, declared) = (self.inferrer.expr(argument).span, &self.inferrer.program.locals[parameter]);
        let (name, plain) = (declared.name.unwrap_or_default(), self.inferrer.types.plain(block));
        let message = format!(
            "{} is a block of registers, but `{name}` gets a copy of it, so the device never sees what is assigned to `{name}`",
            self.inferrer.quote(span)
        );
        let help = format!(
            "write `{name} : {}` to use the registers, or `{name} : {}` if a copy is meant",
            self.inferrer.describe_projection(block),
            self.inferrer.describe(plain)
        );
        Diagnostic::error(codes::LOST_WRITE, span, message)
            .label(declared.span, "the parameter is here")
            .help(help)
    }

    /// Whether a variable is a copy of the whole of this location.
    fn is_whole_of(&mut self, source: ExprId, local: LocalId) -> bool {
        let [whole, own] = [self.inferrer.tables[source], self.inferrer.tables[local].ty()].map(|ty| {
            let ty = self.known(ty);
            self.inferrer.types.erase(ty)
        });
        whole == own && self.inferrer.is_location(source)
    }

    fn source_text(&self, id: ExprId, otherwise: &str) -> String {
        let quoted = self.inferrer.quote(self.inferrer.expr(id).span);
        quoted.strip_prefix('`').and_then(|text| text.strip_suffix('`')).unwrap_or(otherwise).to_owned()
    }
}
