//! Calls, the functions that they call, and closures.

use super::{Giving, Holding, PlannedStep, ProgramWriter, Scope, Signature, Variable};

impl ProgramWriter {
    pub(super) fn call(&mut self, result: Giving, depth: u32) -> Option<String> {
        let known = Vec::from_iter(self.functions.iter().filter(|it| it.result == result).cloned());
        let signature = match self.rng.choice(known) {
            Some(known) if !self.one_in(3) => known,
            _ if self.budget == 0 => return None,
            _ => {
                self.budget -= 1;
                self.define_function(result)?
            }
        };
        self.call_of(&signature, "2", depth)
    }

    pub(super) fn call_of(&mut self, signature: &Signature, fuel: &str, depth: u32) -> Option<String> {
        let mut arguments = Vec::from_iter(signature.is_recursive.then(|| fuel.to_owned()));
        for &(ty, holding) in &signature.parameters {
            arguments.push(match holding {
                Holding::MutableBorrow => self.location(ty, true, depth - 1)?,
                Holding::ReadOnlyBorrow => self.fill("$?T", ty, depth)?,
                Holding::Owned | Holding::Global => self.value(ty, depth - 1)?,
            });
        }
        Some(format!("{}({})", signature.name, arguments.join(", ")))
    }

    pub(super) fn define_function(&mut self, result: Giving) -> Option<Signature> {
        let holdings =
            [Holding::Owned, Holding::MutableBorrow, Holding::MutableBorrow, Holding::ReadOnlyBorrow];
        let mut parameter =
            || (self.rng.usize(..self.types.len()), holdings[self.rng.usize(..holdings.len())]);
        let mut parameters = vec![parameter(), parameter(), parameter()];
        parameters.truncate(self.rng.usize(..=2));
        // It gets something to make its result of, and what the plan is about.
        if let Giving::Value(ty) | Giving::Location(ty) = result {
            let source = self.containers_of(ty).next().filter(|_| !self.types[ty].is_view).unwrap_or(ty);
            parameters.push((source, holdings[self.rng.usize(..holdings.len())]));
        }
        for &step in &self.plan {
            if let PlannedStep::Change(ty) = step {
                parameters.push((ty, Holding::MutableBorrow));
            }
        }
        // Two of one type may be aliases.
        parameters.extend(parameters.last().copied().filter(|_| self.one_in(3)));
        let signature = Signature { name: self.name('f'), parameters, result, is_recursive: self.one_in(4) };
        let mut texts = Vec::from_iter(signature.is_recursive.then(|| "fuel : word".to_owned()));
        let mut bound = Vec::new();
        for &(ty, holding) in &signature.parameters {
            let prefix = match holding {
                Holding::MutableBorrow => "ByRef mutable ",
                Holding::ReadOnlyBorrow => "ByRef ",
                Holding::Owned | Holding::Global => "",
            };
            let name = self.name('v');
            texts.push(format!("{name} : {prefix}{}", self.type_text(ty)));
            bound.push(Variable { name, ty, holding });
        }
        let body = self.in_function(|writer| {
            writer.scope.result = Some(result);
            writer.block_ending_with(bound, 2, |writer| {
                let end = writer.result(result, 1)?;
                if !signature.is_recursive {
                    return Some(end);
                }
                Some(format!("if fuel == 0 then {end} else {}", writer.call_of(&signature, "fuel - 1", 1)?))
            })
        })?;
        let result = match result {
            Giving::Nothing => "()".to_owned(),
            Giving::Maybe => "optional(())".to_owned(),
            Giving::Value(ty) => self.type_text(ty),
            Giving::Location(ty) => format!("ByRef mutable {}", self.type_text(ty)),
        };
        self.definitions.push(format!("def {}({}) : {result} = {body}", signature.name, texts.join(", ")));
        self.functions.push(signature.clone());
        Some(signature)
    }

    pub(super) fn may_propagate(&self) -> bool {
        match self.scope.result {
            Some(Giving::Value(ty)) => self.types[ty].shape.text.starts_with("optional("),
            result => result == Some(Giving::Maybe),
        }
    }

    pub(super) fn in_function<T>(&mut self, write: impl FnOnce(&mut Self) -> T) -> T {
        let globals = self.scope.variables.iter().filter(|it| it.holding == Holding::Global);
        self.in_scope(Scope { variables: globals.cloned().collect(), ..Scope::default() }, write)
    }

    /// A closure that captured a resource would have another type.
    pub(super) fn closure_body(
        &mut self,
        bound: Vec<Variable>,
        giving: Giving,
        depth: u32,
    ) -> Option<String> {
        let mut variables = self.scope.variables.clone();
        variables.retain(|it| it.holding != Holding::Owned || !self.types[it.ty].is_resource);
        let scope = Scope { first_movable: variables.len(), variables, ..Scope::default() };
        self.in_scope(scope, |writer| match depth {
            0 if bound.is_empty() => writer.result(giving, 0),
            _ => writer.block(bound, giving, depth),
        })
    }
}
