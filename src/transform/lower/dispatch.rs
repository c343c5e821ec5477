//! Dynamic calls, as switches over direct calls.

use super::Lowering;
use crate::analysis::call_graph::{Node, NodeId};
use crate::analysis::exceptions::Variants;
use crate::analysis::known::is_object;
use crate::base::source::{Span, Symbol};
use crate::mir::*;
use crate::transform::builder::{Builder, declare};

impl Lowering<'_> {
    /// The function that makes the node's calls. The first call that needs it shows the signature.
    pub(super) fn dispatcher(
        &mut self,
        node: NodeId,
        caller: &Builder,
        arguments: &[Operand],
        destination: &Place,
    ) -> FunctionId {
        if let Some(&id) = self.dispatchers.get(&node) {
            return id;
        }
        let (ty, name) = match self.facts.calls.node(node) {
            Node::Closures(ty) => (ty, format!("call({})", self.program.types.name(ty))),
            Node::Method { object, method } => {
                (object, format!("call({}.{method})", self.program.types.name(object)))
            }
            other => unreachable!("{other:?} is no dynamic call"),
        };
        let parameters: Vec<Ty> =
            arguments.iter().map(|argument| self.program.operand_type(&caller.function, argument)).collect();
        let result = self.program.place_type(&caller.function, destination);
        let id = self.program.functions.push(declare(name, caller.span, &parameters, result));
        self.program.functions[id].provenance = Provenance::Forwarder;
        self.dispatchers.insert(node, id);
        let thrown = self.facts.exceptions.thrown(node);
        if !thrown.is_empty() {
            self.throwing.insert(id, thrown.clone());
        }

        let mut builder = Builder::take(self.program, id);
        let done = builder.aside(|builder| builder.terminate(TerminatorKind::Return));
        self.switch_on_contents(&mut builder, Local::new(1), ty, |this, builder, index, reference| {
            let callee = match this.facts.calls.node(node) {
                Node::Method { method, .. } => {
                    this.program.implementations.raw[index].methods[method as usize]
                }
                _ => this.program.closures.raw[index].entry,
            };
            let arguments = std::iter::once(reference).chain(builder.function.parameters().skip(1));
            builder.call_then(callee, arguments.map(Operand::Move).collect(), Function::RESULT, done);
        });
        self.tail_returns.insert(id, done);
        self.lower_exceptions(id, &mut builder, &Variants::new(), Vec::new());
        self.program.functions[id] = builder.function;
        id
    }

    /// Switches on which closure or implementation a value is. `case` gets its index and the reference, at its
    /// real type, and must terminate its block.
    ///
    /// `prune` knows these switches by the field that they read.
    pub(super) fn switch_on_contents(
        &mut self,
        builder: &mut Builder,
        value: Local,
        ty: Ty,
        mut case: impl FnMut(&mut Self, &mut Builder, usize, Local),
    ) {
        let (index, pointer, possible): (_, _, Vec<(usize, Ty)>) = if is_object(&self.program.types, ty) {
            let implementations = self.facts.types.implementations(ty).iter();
            let targets = implementations.map(|&id| (id.index(), self.program.implementations[id].target));
            (Place::from(value).field(0, 1), Place::from(value).field(0, 0), targets.collect())
        } else {
            let header = self.header_pointer(builder.span);
            let header = builder.evaluate(header, Rvalue::Transmute(Operand::copy(value)));
            let closures = self.facts.types.closures(ty).iter();
            let environments = closures.map(|&id| (id.index(), self.program.closures[id].environment));
            (Place::from(header).deref().field(0, 0), value.into(), environments.collect())
        };
        let mut cases = Vec::new();
        for (number, reference) in possible {
            let block = builder.aside(|builder| {
                let reference =
                    builder.evaluate(reference, Rvalue::Transmute(Operand::Copy(pointer.clone())));
                case(self, builder, number, reference);
            });
            cases.push((number as i128, block));
        }
        let otherwise = builder.new_block();
        builder.terminate(TerminatorKind::Switch { value: Operand::Copy(index), cases, otherwise });
    }

    /// A raw pointer, as it may alias an environment of any type.
    fn header_pointer(&mut self, span: Span) -> Ty {
        *self.header.get_or_insert_with(|| {
            let types = &mut self.program.types;
            let header = add_struct(types, "closure", AdtKind::Environment, span, &[("index", Types::WORD)]);
            types.intern(TyKind::Ptr(header))
        })
    }
}

pub fn add_struct(types: &mut Types, name: &str, kind: AdtKind, span: Span, fields: &[(&str, Ty)]) -> Ty {
    let field = |&(name, ty): &(&str, Ty)| Field {
        ty,
        info: FieldInfo {
            name: Symbol::from(name),
            span,
            role: FieldRole::Data,
            width: None,
            offset: None,
            big_endian: false,
            write_only: false,
            private: false,
        },
    };
    types.add_adt(Adt {
        name: name.to_owned(),
        span,
        kind,
        boxed: false,
        declared_usage: Usage::UNRESTRICTED,
        variants: vec![Variant {
            name: Symbol::from(name),
            span,
            tag: 0,
            fields: fields.iter().map(field).collect(),
        }],
        attributes: LayoutAttributes::default(),
        finaliser: None,
        hidden_arguments: Vec::new(),
    })
}
