//! Dynamic calls, as switches over direct calls.

use super::Lowering;
use crate::analysis::call_graph::{CallNode, NodeId};
use crate::analysis::exceptions::Variants;
use crate::analysis::known::is_object;
use crate::analysis::value_flow::DynamicCallee;
use crate::base::source::{Span, Symbol};
use crate::mir::*;
use crate::transform::builder::{FunctionEditor, declare};

impl Lowering<'_> {
    /// The function that makes the node's calls. The first call that needs it shows the signature.
    pub(super) fn dispatcher(
        &mut self,
        node: NodeId,
        caller: &FunctionEditor,
        arguments: &[Operand],
        destination: &Place,
    ) -> FunctionId {
        if let Some(&id) = self.dispatchers.get(&node) {
            return id;
        }
        let calls = &self.facts.calls;
        let (ty, method, targets, name) = match calls.node(node) {
            CallNode::Closures(ty, targets) => {
                (ty, 0, targets, format!("call({})", self.program.types.name(ty)))
            }
            CallNode::Method { object, method, targets } => {
                (object, method, targets, format!("call({}.{method})", self.program.types.name(object)))
            }
            other @ (CallNode::Function(_) | CallNode::Drop(_)) => {
                unreachable!("{other:?} is no dynamic call")
            }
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

        let mut builder = FunctionEditor::take(self.program, id);
        let done = builder.aside(|builder| builder.terminate(TerminatorKind::Return));
        self.switch_on_contents(
            &mut builder,
            Local::new(1),
            ty,
            calls.targets(targets),
            |this, builder, target, reference| {
                let callee = target.functions(this.program)[method as usize];
                let arguments = std::iter::once(reference).chain(builder.function.parameters().skip(1));
                builder.call_then(callee, arguments.map(Operand::Move).collect(), Function::RESULT, done);
            },
        );
        self.tail_returns.insert(id, done);
        self.lower_exceptions(id, &mut builder, &Variants::new(), Vec::new());
        self.program.functions[id] = builder.function;
        id
    }

    /// Switches on which closure or implementation a value is, of the `possible` ones. `case` gets that and the
    /// reference, at its real type, and must terminate its block.
    ///
    /// `prune` knows these switches by the field that they read.
    pub(super) fn switch_on_contents(
        &mut self,
        builder: &mut FunctionEditor,
        value: Local,
        ty: Ty,
        possible: &[DynamicCallee],
        mut case: impl FnMut(&mut Self, &mut FunctionEditor, DynamicCallee, Local),
    ) {
        let (index, pointer) = if is_object(&self.program.types, ty) {
            (Place::from(value).field(0, 1), Place::from(value).field(0, 0))
        } else {
            let header = self.header_pointer(builder.span);
            let header = builder.evaluate(header, Rvalue::Transmute(Operand::copy(value)));
            (Place::from(header).deref().field(0, 0), value.into())
        };
        let mut cases = Vec::new();
        for &target in possible {
            let block = builder.aside(|builder| {
                let reference = builder.evaluate(
                    target.receiver(self.program),
                    Rvalue::Transmute(Operand::Copy(pointer.clone())),
                );
                case(self, builder, target, reference);
            });
            cases.push((target.index() as i128, block));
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
        declaration: None,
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
