use super::*;
use crate::base::source::FileId;
use crate::syntax::lexer::lex;

fn laid_out(text: &str) -> String {
    let (written, _) = lex(text, FileId::new(0), &mut Vec::new());
    let spell = |token: &Token| match token.kind {
        Kind::OpenBrace => "{",
        Kind::CloseBrace => "}",
        Kind::Semicolon => ";",
        Kind::End => "End",
        _ => token.text(text),
    };
    insert_tokens(&written).iter().map(spell).collect::<Vec<_>>().join(" ")
}

#[test]
fn indentation_makes_blocks_and_continues_lines() {
    assert_eq!(laid_out(""), "{ }");
    assert_eq!(
        laid_out("def f =\n  a\n    + b\n  c\ndef g = 1"),
        "{ def f = { a + b ; c } End ; def g = 1 End }"
    );
}

#[test]
fn a_tab_lines_up_with_eight_spaces() {
    assert_eq!(laid_out("def f =\n\ta\n        b"), "{ def f = { a ; b } End }");
}

#[test]
fn else_belongs_to_the_if_it_lines_up_with() {
    assert_eq!(
        laid_out("if a then if b then c else d"),
        "{ if a then { if b then { c } else { d } End } End }"
    );
    assert_eq!(
        laid_out("if a then\n  if b then c\nelse d"),
        "{ if a then { if b then { c } End } else { d } End }"
    );
}

#[test]
fn a_comma_ends_a_construct_except_among_patterns() {
    assert_eq!(laid_out("(match a case B, C in d, e)"), "{ ( match a case B , C in { d } End , e ) }");
}

#[test]
fn then_keeps_the_bindings_of_a_loop_open() {
    assert_eq!(
        laid_out("loop i = 0 then a\n     j = 1 then b\nuntil c in d"),
        "{ loop { i = 0 then { a } ; j = 1 then { b } } until c in { d } End }"
    );
}

/// Each text must give the tokens of its twin, whose braces are all written.
fn assert_read_as(cases: &[(&str, &str)]) {
    for (text, twin) in cases {
        assert_eq!(laid_out(text), laid_out(twin), "{text}");
    }
}

#[test]
fn else_if_chains_line_up_with_their_first_if() {
    let chain = "if a then {p} else {if b then {q} else {if c then {r} else {s}}}";
    assert_read_as(&[
        ("if a then p\nelse if b then q\nelse if c then r\nelse s", chain),
        ("if a then\n  p\nelse if b then\n  q\nelse if c then\n  r\nelse\n  s", chain),
        ("if a\nthen p\nelse if b\nthen q\nelse if c\n  then r\n  else s", chain),
        ("if a then p\nelse if b then q\n     else if c then r\n          else s", chain),
        (
            "if x then\n  if a then p\n  else if b then q\n  else r\nnext",
            "if x then {if a then {p} else {if b then {q} else {r}}}; next",
        ),
        (
            "if x then\n  if a then p\n  else if b then q\nelse r",
            "if x then {if a then {p} else {if b then {q}}} else {r}",
        ),
        ("if a then if b then p\nelse q", "if a then {if b then {p}} else {q}"),
    ]);
}

#[test]
fn a_body_may_hang_under_the_line_that_opens_it() {
    assert_read_as(&[
        ("for x in y do when x do\n  p\n  q\nr", "for x in y do {when x do {p; q}}; r"),
        ("let x =\n  p\n  q\nin x", "let {x = {p; q}} in {x}"),
        (
            "when a do match b\n  case C in p\n  case D in q",
            "when a do {match b case C in {p} case D in {q}}",
        ),
        ("when a do when b do\n          p", "when a do {when b do {}; p}"),
    ]);
}

#[test]
fn an_operator_joins_two_lines() {
    assert_read_as(&[
        ("a +\nb\nc", "a + b; c"),
        ("a\n| b\n.c()", "a | b.c()"),
        ("a\n-b", "a; -b"),
        ("when a do x :=\n  b\n  - c", "when a do {x := b - c}"),
        ("if a then p\nelse if b\n  and c then q", "if a then {p} else {if b and c then {q}}"),
    ]);
}

#[test]
fn the_lines_under_a_lambda_are_a_block() {
    assert_read_as(&[
        ("f(lambda (x)\n  when x do p\n  q\n  (r, s), t)", "f(lambda (x) {when x do {p}; q; (r, s)}, t)"),
        ("def f = lambda (x)\n  p\n  q\nr", "def f = lambda (x) {p; q}; r"),
        (
            "let f = lambda (x)\n  when x do\n    p\n  q\nin f",
            "let {f = lambda (x) {when x do {p}; q}} in {f}",
        ),
        ("f(lambda (x)\n  p\n  - q)", "f(lambda (x) {p - q})"),
        ("f(lambda ()\n  g(lambda ()\n    p\n    q)\n  r)", "f(lambda () {g(lambda () {p; q}); r})"),
    ]);
}

#[test]
fn a_brace_may_open_on_the_next_line() {
    assert_read_as(&[
        ("def f(x)\n{\n  when x do\n  {\n    p\n  }\n}", "def f(x) {when x do {p}}"),
        ("boxed struct S\n{\n  a : T\n}", "boxed struct S {a : T}"),
    ]);
}
