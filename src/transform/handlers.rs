//! Moves the body of each handler that takes an error code into an ordinary function, which the handler calls.
//!
//! In such a handler, LLVM can align the stack for its calls or for its variables, but not for both.

use super::builder::{FunctionEditor, declare, parameter_types};
use crate::mir::*;

pub fn split_handlers(program: &mut Program) {
    for id in program.functions.indices() {
        let function = &program.functions[id];
        if !matches!(function.convention, Convention::Interrupt(_))
            || function.attributes.naked
            || function.parameter_count < 2
        {
            continue;
        }
        let handler = Function {
            provenance: Provenance::Forwarder,
            convention: function.convention,
            symbol: function.symbol,
            attributes: function.attributes.clone(),
            ..declare(function.name.clone(), function.span, &parameter_types(function), Types::UNIT)
        };
        let mut body = std::mem::replace(&mut program.functions[id], handler);
        (body.convention, body.symbol) = (Convention::Internal, None);
        let DefinitionAttributes { section, cold, .. } = *body.attributes;
        body.attributes =
            DefinitionAttributes { section, cold, inline: Inline::Never, ..Default::default() }.into();
        let body = program.functions.push(body);

        let mut builder = FunctionEditor::take(program, id);
        let done = builder.aside(|builder| builder.terminate(TerminatorKind::Return));
        let arguments = builder.function.parameters().map(Operand::Move).collect();
        builder.call_then(body, arguments, Function::RESULT, done);
        program.functions[id] = builder.function;
    }
}
