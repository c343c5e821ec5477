use super::builder::*;
use crate::eval::codes;
use crate::mir::{BinaryOp::*, *};

/// What the initialiser of a `word` is said to do wrong.
fn complaint(build: impl FnOnce(&mut TestFunction)) -> String {
    let mut builder = TestProgram::new(8);
    (builder.limits.steps, builder.limits.depth, builder.limits.memory) = (200_000, 1000, 1 << 20);
    builder.global("x", WORD, build);
    let message = builder.error().message;
    message.strip_prefix("the initialiser of `x` ").unwrap_or(&message).into()
}

fn freed_box(body: &mut TestFunction) -> Local {
    let ty = body.builder.ty(TyKind::Boxed(WORD));
    let object = body.allocate(ty, None);
    body.statement(StatementKind::Free(get(object)));
    // This takes the place of the first.
    body.allocate(ty, None);
    object
}

fn address_of_local(body: &mut TestFunction) -> Operand {
    let local = body.value(WORD, Rvalue::Use(word(1)));
    get(body.value(WORD, Rvalue::Address(at(local))))
}

fn forever(body: &mut TestFunction, repeated: impl FnOnce(&mut TestFunction)) {
    body.while_true(Rvalue::Use(Operand::int(Types::BOOL, 1)), repeated);
}

fn write_register(body: &mut TestFunction) -> crate::base::source::Span {
    let ty = body.builder.ty(TyKind::Mmio(WORD));
    let register = body.value(ty, Rvalue::Transmute(word(0x1000)));
    body.statement(StatementKind::WriteRegister(at(register).deref(), word(1)))
}

#[test]
fn misuse_of_memory_is_caught() {
    let read_freed = |body: &mut TestFunction| {
        let object = freed_box(body);
        body.store(RESULT, get(at(object).deref()));
    };
    assert_eq!(complaint(read_freed), "uses memory that has been freed");
    let free_twice = |body: &mut TestFunction| {
        let object = freed_box(body);
        body.statement(StatementKind::Free(get(object)));
    };
    assert_eq!(complaint(free_twice), "frees the same memory twice");
    for offset in [1, 8, u64::MAX.into()] {
        let stray = |body: &mut TestFunction| {
            let address = address_of_local(body);
            let beside = body.value(WORD, Rvalue::Binary(Add, address, word(offset)));
            let place = body.pointer(WORD, get(beside));
            body.store(place, word(0));
        };
        assert_eq!(complaint(stray), "reaches outside the value that a pointer points into");
    }
    let write_immutable = |body: &mut TestFunction| {
        let constant = body.builder.global_of("constant", WORD, Rvalue::Use(word(1)));
        body.builder.program.globals[constant].mutable = false;
        let place = body.pointer(WORD, address(constant));
        body.store(place, word(2));
    };
    assert_eq!(complaint(write_immutable), "writes to a value that is not mutable");
    let escape = |body: &mut TestFunction| {
        let address = address_of_local(body);
        body.store(RESULT, address);
    };
    assert_eq!(complaint(escape), "`x` is left with the address of something that no longer exists");
    let unreachable = |body: &mut TestFunction| _ = body.end(TerminatorKind::Unreachable, Function::ENTRY);
    assert_eq!(complaint(unreachable), "reaches code that should be unreachable");
}

#[test]
fn the_number_of_an_address_is_unknown() {
    let x = || address(GlobalId::new(0));
    for (operator, right) in
        [(And, word(0xfff)), (Or, word(3)), (ShiftRight, word(12)), (Add, x()), (Less, word(9))]
    {
        assert_eq!(
            complaint(|body| body.set(RESULT, Rvalue::Binary(operator, x(), right))),
            "needs the number of an address"
        );
    }
    assert_eq!(
        complaint(|body| _ = body.value(BYTE, Rvalue::Convert(x()))),
        "needs the number of an address"
    );
    let between_items = |body: &mut TestFunction| {
        let other = body.builder.declare("other", WORD);
        body.set(RESULT, Rvalue::Binary(Subtract, address(other), x()));
    };
    assert_eq!(complaint(between_items), "needs the number of an address");
    for writes in [false, true] {
        let one_byte = |body: &mut TestFunction| {
            let holder = body.builder.global_of("holder", WORD, Rvalue::Use(x()));
            let (byte, other) = (body.pointer(BYTE, address(holder)), at(body.local(BYTE)));
            if writes { body.store(byte, get(other)) } else { body.store(other, get(byte)) }
        };
        assert_eq!(complaint(one_byte), "uses only some of the bytes of an address");
    }
}

#[test]
fn the_machine_is_out_of_reach() {
    assert_eq!(complaint(|body| _ = write_register(body)), "uses a device register");
    let raw = |body: &mut TestFunction| {
        let place = body.pointer(WORD, word(0xb8000));
        body.store(RESULT, get(place));
    };
    assert_eq!(complaint(raw), "uses the memory at address 0xb8000");
    let external_value = |body: &mut TestFunction| {
        let external = body.builder.declare("errno", WORD);
        body.store(RESULT, get(external));
    };
    assert_eq!(complaint(external_value), "uses the value of `errno`, which is `external`");
    let external_call = |body: &mut TestFunction| {
        let function = body.builder.function("getpid", WORD, &[], |_| {});
        body.builder.program.functions[function].blocks.clear();
        body.call(RESULT, function, vec![]);
    };
    assert_eq!(complaint(external_call), "calls `getpid`, which is `external`");
}

#[test]
fn panics_and_exceptions_show_their_text() {
    let line = || Operand::int(Types::UINT32, 12);
    let panic = |body: &mut TestFunction| {
        let slice = body.builder.ty(TyKind::Slice(BYTE));
        let panic = body.builder.function("panic_text", WORD, &[Types::STRING, Types::UINT32, slice], |_| {});
        body.builder.program.functions[panic].attributes.lang = Some(LangItem::PanicText);
        let place = at(body.value(Types::STRING, Rvalue::Use(string("<too\nbig>"))));
        let text = body.value(
            slice,
            Rvalue::Slice {
                place,
                start: word(1).into(),
                end: word(8).into(),
                mutable: false,
                frozen: Default::default(),
            },
        );
        body.call(RESULT, panic, vec![string("main.bitc"), line(), get(text)]);
    };
    assert_eq!(complaint(panic), "panics: too\\nbig");
    let throw = |body: &mut TestFunction| {
        let uncaught = body.builder.function(
            "uncaught",
            Types::UNIT,
            &[Types::STRING, Types::STRING, Types::UINT32],
            |_| {},
        );
        body.builder.program.runtime.uncaught = Some(uncaught);
        let nothing = body.local(Types::UNIT);
        body.call(nothing, uncaught, vec![string("Oops"), string("main.bitc"), line()]);
    };
    assert_eq!(complaint(throw), "raises `Oops`, and nothing catches it");
}

#[test]
fn endless_work_reaches_a_limit() {
    let out_of_steps = "has not finished within its budget of 200000 steps";
    assert_eq!(complaint(|body| forever(body, |_| {})), out_of_steps);
    let few_large_copies = |body: &mut TestFunction| {
        let array = body.builder.ty(TyKind::Array(BYTE, 100_000));
        let original = body.value(array, Rvalue::Repeat(Operand::int(BYTE, 1)));
        body.count(word(0), 100, word(1), |body, _| _ = body.value(array, Rvalue::Use(get(original))));
    };
    assert_eq!(complaint(few_large_copies), out_of_steps);
    let recurse = |body: &mut TestFunction| _ = body.call(RESULT, FunctionId::new(0), vec![]);
    assert_eq!(complaint(recurse), "nests calls too deeply");
    let leak = |body: &mut TestFunction| {
        let ty = body.builder.ty(TyKind::Boxed(WORD));
        forever(body, |body| _ = body.allocate(ty, None));
    };
    assert_eq!(complaint(leak), "needs more than the 1 MiB of memory that initialisers may use");
}

#[test]
fn output_is_located_in_the_programs_own_code_and_reported_once() {
    let mut builder = TestProgram::new(8);
    builder.in_library = true;
    let print = builder.function("bitc.platform.console_write", WORD, &[], |body| _ = write_register(body));
    builder.program.functions[print].attributes.library_module = Some(LibraryModule::Platform);
    builder.in_library = false;
    let (mut print_call, mut greet_call) = (None, None);
    let greet =
        builder.function("greet", WORD, &[], |body| print_call = Some(body.call(RESULT, print, vec![])));
    let [before, noisy] = ["before", "noisy"].map(|name| builder.declare(name, WORD));
    builder.define(before, |body| body.store(RESULT, get(noisy)));
    builder.define(noisy, |body| greet_call = Some(body.call(RESULT, greet, vec![])));
    let after = builder.global_of("after", WORD, Rvalue::Use(get(noisy)));
    builder.global("also_noisy", WORD, |body| _ = body.call(RESULT, greet, vec![]));
    let unrelated = builder.global_of("unrelated", WORD, Rvalue::Use(word(1)));

    let error = builder.error();
    assert_eq!((error.code, error.span), (codes::INPUT_OUTPUT, print_call));
    assert_eq!(error.message, "the initialiser of `noisy` does input or output");
    let definition = builder.program.globals[noisy].span;
    let labels =
        [(greet_call.unwrap(), "this calls `greet`".into()), (definition, "while computing `noisy`".into())];
    assert_eq!(error.labels, labels);
    let data = builder.run().0;
    assert_eq!(
        [before, noisy, after, unrelated].map(|global| data.globals[global].is_some()),
        [false, false, false, true]
    );
}

#[test]
fn a_cycle_shows_its_members_only() {
    let mut builder = TestProgram::new(8);
    let [outside, a, b, c] = ["outside", "a", "b", "c"].map(|name| builder.declare(name, WORD));
    for (global, needed) in [(outside, a), (a, b), (b, c), (c, a)] {
        builder.define(global, |body| body.store(RESULT, get(needed)));
    }
    let error = builder.error();
    assert_eq!((error.code, error.message.as_str()), (codes::CYCLE, "the value of `a` depends on itself"));
    assert_eq!(error.notes, ["`a` needs `b`, which needs `c`, which needs `a`"]);
}
