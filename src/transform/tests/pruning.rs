use super::builder::*;
use super::harness::*;
use super::memory::reader;
use crate::base::diagnostics::Diagnostic;
use crate::mir::*;
use crate::transform::builder::word;
use crate::transform::codes::FLOAT_WITHOUT_FPU;

fn prune(test: &mut Test) -> (Vec<Item>, Vec<Diagnostic>) {
    let mut diagnostics = Vec::new();
    let data = test.initialise(&mut diagnostics);
    (
        crate::transform::prune(&mut test.program, &data, &test.machine, &test.sources, &mut diagnostics),
        diagnostics,
    )
}

/// The functions that the roots of a lowered program reach.
pub fn pruned_text(test: &mut Test) -> String {
    let (items, diagnostics) = prune(test);
    assert_eq!(diagnostics, []);
    let text =
        |item| if let Item::Function(id) = item { test.program.print_function(id) } else { String::new() };
    items.into_iter().map(text).collect()
}

fn lower_with_root(test: &mut Test, main: impl FnOnce(&mut TestFunction) -> Operand) {
    let main = test.function(&[], WORD, main);
    test.program.roots.push(Item::Function(main));
    assert_eq!(test.lower(), []);
}

#[test]
fn counting_and_the_allocator_are_there_only_if_needed() {
    for storage in [None, Some(Storage::Stack), Some(Storage::Heap)] {
        let mut test = Test::new();
        let cell = test.ty(TyKind::Boxed(WORD));
        let pair = test.adt(AdtKind::Struct, &[&[cell, cell]]);
        let kept = test.global(pair, |body| {
            let fields = vec![body.boxed(word(1)), body.boxed(word(2))];
            body.value(pair, record(fields))
        });
        lower_with_root(&mut test, |body| {
            let copy = body.read(kept);
            body.assign(kept, copy);
            match storage.map(|storage| (storage, body.boxed(word(3)))) {
                Some((Storage::Heap, new)) => body.assign(Place::from(kept).field(0, 0), new),
                Some((Storage::Stack, _)) | None => {}
            }
            word(0)
        });
        let text = pruned_text(&mut test);
        let (counts, frees) = (storage.is_some(), storage == Some(Storage::Heap));
        assert_eq!(["Retain", "Release", "drop("].map(|word| text.contains(word)), [counts; 3], "{text}");
        let Runtime { allocate, free, .. } = test.program.runtime;
        assert_eq!([text.contains("Free"), allocate.is_some(), free.is_some()], [frees; 3], "{text}");
    }
}

#[test]
fn a_dynamic_call_keeps_only_the_closures_that_code_or_data_makes() {
    let mut test = Test::new();
    let thunk = test.signature(&[], WORD);
    let [unmade, in_data, in_code] = [(); 3].map(|()| reader(&mut test));
    let make = |body: &mut TestFunction, id| {
        let cell = body.boxed(word(1));
        body.closure(id, vec![cell])
    };
    test.global(thunk, |body| make(body, unmade));
    let handler = test.global(thunk, |body| make(body, in_data));
    lower_with_root(&mut test, |body| {
        body.call_closure(handler, Vec::new());
        let new = make(body, in_code);
        body.assign(handler, new);
        word(0)
    });
    let (items, _) = prune(&mut test);
    let is_kept = |id: ClosureId| items.contains(&Item::Function(test.program.closures[id].entry));
    assert_eq!([unmade, in_data, in_code].map(is_kept), [false, true, true]);
}

#[test]
fn a_float_in_the_library_is_reported_at_the_call_that_leads_there() {
    for is_called in [false, true] {
        let mut test = Test::new();
        let double = test.ty(TyKind::Float(FloatType::Double));
        let scale = test.function(&[], WORD, |body| {
            let real = body.value(double, Rvalue::Convert(word(1)));
            body.value(WORD, Rvalue::Convert(real))
        });
        let library = test.sources.add("library.bitc".into(), "\n".repeat(1000), true);
        let statements =
            test.program.functions[scale].blocks.iter_mut().flat_map(|block| &mut block.statements);
        statements.for_each(|statement| statement.span.file = library);
        let computed = test.global(WORD, |body| body.call(scale, Vec::new()));
        lower_with_root(&mut test, |body| {
            if is_called { body.call(scale, Vec::new()) } else { body.read(computed) }
        });
        let (_, errors) = prune(&mut test);
        assert_eq!(errors.len(), usize::from(is_called));
        for error in errors {
            assert_eq!(error.code, FLOAT_WITHOUT_FPU);
            assert!(error.message.contains("--fpu") && !test.sources.is_library(error.span.unwrap()));
        }
    }
}
