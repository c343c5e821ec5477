//! Which `def S.m` a file means, when several files define one.
//!
//! ```text
//! // a.bitc                          // main.bitc
//! def optional.weight(self) = 1      import a
//! // b.bitc                          def main() = some(true).weight()
//! def optional.weight(self) = 2
//! ```
//!
//! `main` calls the method of `a`, which it imports. If it imported `b` too, the two would be equally near, and the call
//! an error. Only the file in which the name is written counts, so generic code means the same wherever it is used.

use super::{DefId, MethodOwner, Program, TypeHead};
use crate::base::diagnostics::Diagnostic;
use crate::base::source::{FileId, Symbol};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

/// Methods that are equally near. A use needs exactly one.
pub type Candidates = SmallVec<[DefId; 2]>;

/// A method, and a file that declares or defines it.
pub type Offer = (DefId, FileId);

#[derive(Default)]
pub struct Methods {
    offers: FxHashMap<(MethodOwner, Symbol), SmallVec<[Offer; 1]>>,
    /// The names that one owner has twice, each with the files that offer them.
    contested: FxHashMap<Symbol, FxHashSet<FileId>>,
    /// What each file imports. The library's files have only each other here.
    pub imports: FxHashMap<FileId, Vec<FileId>>,
    pub library: FxHashSet<FileId>,
}

/// Where a method is, as a file sees it. The nearest comes first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Distance {
    Own,
    Imported,
    /// In a library module that is imported, or in the program's file that defines the type.
    Expected,
    /// In a file of the program that the imports lead to.
    Indirect,
    Library,
    Unrelated,
}

impl Methods {
    pub fn add(&mut self, owner: MethodOwner, name: Symbol, offer: Offer) {
        let offers = self.offers.entry((owner, name)).or_default();
        if !offers.contains(&offer) {
            offers.push(offer);
        }
        if offers.iter().any(|other| other.0 != offer.0) {
            self.contested.entry(name).or_default().extend(offers.iter().map(|offer| offer.1));
        }
    }

    pub fn offers(&self, owner: MethodOwner, name: Symbol) -> &[Offer] {
        self.offers.get(&(owner, name)).map_or(&[], |offers| offers)
    }

    /// The method that this very file declares or defines.
    pub fn in_file(&self, owner: MethodOwner, name: Symbol, file: FileId) -> Option<DefId> {
        self.offers(owner, name).iter().find(|offer| offer.1 == file).map(|offer| offer.0)
    }

    /// Every method, whoever can see it.
    pub fn all(&self) -> impl Iterator<Item = (MethodOwner, Symbol, DefId)> {
        self.offers
            .iter()
            .flat_map(|(&(owner, name), offers)| offers.iter().map(move |it| (owner, name, it.0)))
    }

    pub fn definitions_mut(&mut self) -> impl Iterator<Item = &mut DefId> {
        self.offers.values_mut().flatten().map(|offer| &mut offer.0)
    }

    /// Whether two files may mean different methods of one type by this name.
    pub fn is_contested(&self, name: Symbol) -> bool {
        self.contested.contains_key(&name)
    }

    /// Whether an import of this file may decide which method a name means.
    pub fn has_rival_in(&self, file: FileId) -> bool {
        self.contested.values().any(|files| files.contains(&file))
    }

    /// Those of the offers that are nearest to the file `from`. `home` is the file that defines their type.
    pub fn nearest(&self, offers: &[Offer], from: FileId, home: Option<FileId>) -> Candidates {
        if let [(only, _)] = offers {
            return Candidates::from_slice(&[*only]);
        }
        let distances =
            SmallVec::<[_; 4]>::from_iter(offers.iter().map(|it| self.distance(from, it.1, home)));
        let least = distances.iter().min();
        let mut nearest = Candidates::new();
        for (&(method, _), distance) in offers.iter().zip(&distances) {
            if Some(distance) == least && !nearest.contains(&method) {
                nearest.push(method);
            }
        }
        nearest
    }

    fn distance(&self, from: FileId, to: FileId, home: Option<FileId>) -> Distance {
        match (self.imports_of(from).contains(&to), self.library.contains(&to)) {
            _ if from == to => Distance::Own,
            (true, false) => Distance::Imported,
            (true, true) => Distance::Expected,
            (false, true) => Distance::Library,
            (false, false) if home == Some(to) => Distance::Expected,
            (false, false) if self.leads_to(from, to) => Distance::Indirect,
            (false, false) => Distance::Unrelated,
        }
    }

    fn imports_of(&self, file: FileId) -> &[FileId] {
        self.imports.get(&file).map_or(&[], Vec::as_slice)
    }

    fn leads_to(&self, from: FileId, to: FileId) -> bool {
        let (mut pending, mut seen) = (vec![from], FxHashSet::default());
        while let Some(file) = pending.pop() {
            if file == to {
                return true;
            }
            pending.extend(
                self.imports_of(file).iter().filter(|&it| !self.library.contains(it) && seen.insert(*it)),
            );
        }
        false
    }
}

impl Program {
    /// The offers of a method that aren't private to another file than `from`.
    pub fn visible_offers(
        &self,
        owner: MethodOwner,
        name: Symbol,
        from: FileId,
    ) -> impl Iterator<Item = Offer> {
        self.methods.offers(owner, name).iter().copied().filter(move |&(id, _)| {
            let method = &self.definitions[id];
            !method.private || method.span.file == from
        })
    }

    /// What the file `from` means by `owner.name`.
    pub fn methods_meant(&self, owner: MethodOwner, name: Symbol, from: FileId) -> Candidates {
        let home = match owner {
            MethodOwner::Type(TypeHead::Adt(adt)) => Some(self.adts[adt].span.file),
            MethodOwner::Type(_) => None,
            MethodOwner::Trait(of) => Some(self.traits[of].span.file),
        };
        self.methods.nearest(
            &SmallVec::<[_; 4]>::from_iter(self.visible_offers(owner, name, from)),
            from,
            home,
        )
    }

    /// Words the error for a use that could mean any of these methods.
    pub fn explain_rival_methods(&self, mut error: Diagnostic, rivals: &[DefId]) -> Diagnostic {
        let rivals = Vec::from_iter(rivals.iter().map(|&id| &self.definitions[id]));
        let names = Vec::from_iter(rivals.iter().map(|rival| format!("`{}`", rival.full_name())));
        error.message = format!("this method is ambiguous: it could be {}", names.join(" or "));
        for rival in &rivals {
            error = error.label(rival.span, "one is defined here");
        }
        let (module, name) = (rivals[0].module, rivals[0].name);
        if rivals.iter().all(|rival| rival.name == name) {
            error.help(format!(
                "write `import {module} as m`, and call `m.{name}(...)` with the receiver first"
            ))
        } else {
            error.help("call it by its full name, with the receiver first")
        }
    }

    /// The methods of a type or trait that the file `from` may call.
    pub fn visible_methods(&self, owner: MethodOwner, from: FileId) -> impl Iterator<Item = (Symbol, DefId)> {
        let names = self.methods.offers.keys().filter(move |key| key.0 == owner);
        names.filter_map(move |&(_, name)| Some((name, *self.methods_meant(owner, name, from).first()?)))
    }
}
