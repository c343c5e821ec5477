//! Makes the panic of a `@blames_caller` function, such as `unwrap`, name the line that called it. So does a fault
//! of its own that nothing could catch.
//!
//! In low MIR every call is direct, so each such function can take the file and the line as two more parameters.

use super::rename::make_parameter;
use crate::base::source::SourceMap;
use crate::mir::*;
use index_vec::IndexVec;

pub fn pass_caller_lines(program: &mut Program, sources: &SourceMap) {
    let blames: IndexVec<FunctionId, bool> =
        program.functions.iter().map(|it| it.attributes.blames_caller).collect();
    if !blames.raw.contains(&true) {
        return;
    }
    let lang: IndexVec<FunctionId, _> = program.functions.iter().map(|it| it.attributes.lang).collect();
    for (id, function) in program.functions.iter_mut_enumerated() {
        let passed = blames[id].then(|| [Types::STRING, Types::UINT32].map(|ty| add_parameter(function, ty)));
        for Block { terminator, .. } in &mut function.blocks {
            let TerminatorKind::Call { callee: Callee::Function(callee), arguments, .. } =
                &mut terminator.kind
            else {
                continue;
            };
            match (&passed, lang[*callee]) {
                (Some(passed), _) if blames[*callee] => arguments.extend_from_slice(passed),
                (None, _) if blames[*callee] => {
                    let file = Value::String(sources.file(terminator.span.file).short_name.as_str().into());
                    let line = sources.line(terminator.span).into();
                    arguments
                        .extend([Operand::constant(Types::STRING, file), Operand::int(Types::UINT32, line)]);
                }
                (Some(passed), Some(LangItem::PanicText | LangItem::BeginPanic)) => {
                    arguments[..2].clone_from_slice(passed)
                }
                (Some(passed), Some(LangItem::EndPanic | LangItem::Uncaught)) => {
                    arguments[1..3].clone_from_slice(passed)
                }
                _ => {}
            }
        }
    }
}

fn add_parameter(function: &mut Function, ty: Ty) -> Operand {
    let local = function.locals.push(LocalDecl { ty, ..function.locals[Function::RESULT].clone() });
    make_parameter(function, local);
    Operand::copy(Local::new(function.parameter_count))
}
