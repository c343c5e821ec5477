use super::ast::*;
use super::*;
use crate::base::diagnostics::{MessageFormat, render};
use crate::base::source::Span;

fn parse_bytes(bytes: &[u8]) -> (File, Vec<String>) {
    let mut sources = SourceMap::default();
    let file = sources.add("t".into(), crate::base::source::decode(bytes).text, false);
    let mut diagnostics = Vec::new();
    let tree = parse(&sources, file, &mut diagnostics);
    (tree, diagnostics.iter().map(|error| render(error, &sources, MessageFormat::Short, false)).collect())
}

fn items(text: &str) -> Vec<Item> {
    let (tree, errors) = parse_bytes(text.as_bytes());
    assert!(errors.is_empty(), "{errors:?}");
    tree.items
}

fn errors(text: &str) -> Vec<String> {
    parse_bytes(text.as_bytes()).1
}

fn body(item: &Item) -> &Expr {
    let ItemKind::Value(definition) = &item.kind else { panic!("not a value: {item:?}") };
    &definition.body
}

fn spelled(names: &[Name]) -> Vec<&str> {
    names.iter().map(|name| name.symbol.as_str()).collect()
}

#[test]
fn operators_group_by_precedence() {
    fn grouped(expr: &Expr, text: &str) -> String {
        let slice = |span: Span| &text[span.start as usize..span.end as usize];
        match &expr.kind {
            ExprKind::Binary { left, operator_span, right, .. } => {
                format!("({} {} {})", grouped(left, text), slice(*operator_span), grouped(right, text))
            }
            _ => slice(expr.span).into(),
        }
    }
    for (written, expected) in [
        ("a or b and c == d < e", "(a or (b and (c == (d < e))))"),
        ("a :: b | c ^ d & e :: f", "(a :: ((b | (c ^ (d & e))) :: f))"),
        ("a << b - c - d * -e.f(g) ** h", "(a << ((b - c) - (d * (-e.f(g) ** h))))"),
        ("(a + b) * p^", "((a + b) * p^)"),
    ] {
        let text = format!("def x = {written}");
        assert_eq!(grouped(body(&items(&text)[0]), &text), expected);
    }
}

#[test]
fn a_span_ends_with_its_last_written_token() {
    let text = "@inline def f() =\n  if a then b  // why\n\ndef g = 1";
    let span = items(text)[0].span;
    assert_eq!(&text[span.start as usize..span.end as usize], "def f() =\n  if a then b");
}

#[test]
fn lines_above_attach_to_the_next_item() {
    let text = "/// One.\n@cold\nwhere Eq('a)\n/// Two.\n@section(\"s\") private def f(x) = x\n//// rule\n\
        @target(\"riscv\")\nimport a\nboxed struct S is\n  /// Field.\n  @offset(4)\n  x : word";
    let [function, import, structure] = &items(text)[..] else { panic!("expected three items") };
    assert_eq!(function.docs.as_deref(), Some("One.\nTwo."));
    let attributes: Vec<_> = function.attributes.iter().map(|attribute| attribute.name).collect();
    assert_eq!(spelled(&attributes), ["cold", "section"]);
    assert!(function.is_private && function.constraints.len() == 1);
    assert!(import.docs.is_none() && import.attributes.len() == 1 && import.constraints.is_empty());
    let ItemKind::Struct { body: TypeBody::Defined(members), .. } = &structure.kind else {
        panic!("no struct")
    };
    assert_eq!((members[0].docs.as_deref(), members[0].attributes.len()), (Some("Field."), 1));
}

#[test]
fn each_mistake_gets_one_error_in_the_writers_terms() {
    let cases = [
        ("def f(x) =\n  x = 1\n  x", "t:2:5:", "assign with `:=`"),
        ("def f(x) =\n  x **= 2", "t:2:7:", "`x := x ** y`"),
        ("def f(x) = x->y", "t:1:13:", "write `.`"),
        ("def f(x) -> word = x", "t:1:10:", "follows a colon"),
        ("def f() =\n  let mut x = 1\n  x", "t:2:11:", "mutable if it is assigned"),
        ("def f() =\n  let x = 1\n  x", "t:2:12:", "expected `in`, but the line ends"),
        ("def f() =\n  let x = 1;\n  x", "t:2:13:", "`def x = ...`"),
        ("fn f(x) {\n  x\n}", "t:1:1:", "`def f(x) = ...`"),
        ("struct S is\n  x : word", "t:1:1:", "`unboxed` or `boxed`"),
        ("def label = 1", "t:1:5:", "`label` is a keyword"),
        ("def f(in) = 1", "t:1:7:", "`in` is a keyword"),
        ("boxed union U is\n  from is n : word", "t:2:3:", "`from` is a keyword"),
        ("def f(x) = g(label)", "t:1:19:", "`label` is a keyword"),
        ("def f(x) =\n  if x\n    g()\n  else\n    h()", "t:3:5:", "expected `then`"),
        ("def f(x) =\n  if x = 1 then g()", "t:2:8:", "compare with `==`"),
        ("def f(x) =\n  while x { g() }", "t:2:11:", "expected `do`"),
        ("def f(x) =\n  g()\n  else h()\n  i()", "t:3:3:", "belongs to no `if`"),
        ("def f(x) =\n  g()\n    h()\n  i()", "t:3:5:", "indented as if it continued"),
        ("def f(x) =\n    g()\n  h()\n  i()", "t:3:3:", "matches no block"),
        ("def f(x) =\n  x +\ndef g = 1", "t:2:6:", "expected an expression, but the line ends"),
        ("def f(x) =", "t:1:11:", "the file ends"),
        ("def f(x) =\ndef g = 1", "t:2:1:", "nothing is indented"),
        ("def f(x) =\n  g(h(x)\n  i()\ndef j = 1", "t:2:4:", "`(` is never closed"),
        ("def f(x) = {\n  a;\n  b;\ndef j = 1", "t:1:12:", "`{` is never closed"),
        ("def f(x) = g(x]", "t:1:15:", "expected `)`, found `]`"),
        ("def f(x) = x)", "t:1:13:", "closes nothing"),
        ("def f(x) = g(a; b)", "t:1:15:", "expected `,` or `)`"),
        ("def f(x) = g(\"a)\ndef h = 1", "t:1:14:", "string is not closed"),
        ("def f(x) = g(\"a\nb\")\ndef h = 1", "t:1:14:", "string is not closed"),
        ("def f = 1 /* a\ndef h = 1", "t:1:11:", "comment is never closed"),
        ("def f = g(“a, b”)", "t:1:11:", "curly quote `“` (U+201C)"),
        ("def f =\n\u{a0}\u{a0}a\u{a0}+ 1", "t:2:1:", "no-break space (U+00A0)"),
        ("def f = 1 // \u{202e}a", "t:1:14:", "direction"),
        ("def f = \"\u{2066}\"", "t:1:10:", "direction"),
        ("def f = 'ab'", "t:1:9:", "exactly one character"),
        ("def f : word[09]", "t:1:15:", "octal"),
        ("#include <a.h>\ndef f = 1", "t:1:1:", "`import`"),
        ("def f(x) =\n  match x\n  case 0 g()\n  case 1 in h()", "t:3:10:", "expected `in`"),
        ("def f()\ng()\nh()", "t:1:8:", "the line ends"),
        ("linear struct S {}", "t:1:8:", "`unboxed`"),
        ("def f = 1\n@inline", "t:2:1:", "none follows"),
        ("{ def f = 1 } def g = 1", "t:1:15:", "nothing may follow"),
    ];
    let mut failures = Vec::new();
    for (text, place, part) in cases {
        let found = errors(text);
        if !matches!(&found[..], [only] if only.starts_with(place) && only.contains(part)) {
            failures.push(format!("{text}\n{}", found.concat()));
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

#[test]
fn bytes_that_are_not_utf8_matter_only_outside_comments() {
    assert!(parse_bytes(b"// caf\xe9\ndef x = 1 /* \xff */").1.is_empty());
    for text in [&b"def x = \"\xe9\""[..], b"def x = '\xe9'", b"def x = a\xe9"] {
        let (_, errors) = parse_bytes(text);
        assert!(matches!(&errors[..], [only] if only.starts_with("t:1:10:") && only.contains("Latin-1")));
    }
}

#[test]
fn recovery_keeps_what_parsed_and_the_names_of_what_did_not() {
    let text = "def f() =\n  a b\n  def (c, d) : = 1\n  good\ndef g(x) = 1 2\ndef h(,) = 1\n\
        boxed union U is\n  A 1\n  B\ndef last = 1";
    let (tree, errors) = parse_bytes(text.as_bytes());
    let lines: Vec<_> = errors.iter().map(|error| error.split(':').nth(1).unwrap()).collect();
    assert_eq!(lines, ["2", "3", "5", "6", "8"]);
    let ExprKind::Block(statements) = &body(&tree.items[0]).kind else { panic!("no block") };
    let [Statement::Error { .. }, Statement::Error { defines, .. }, Statement::Expr(_)] = &statements[..]
    else {
        panic!("{statements:?}")
    };
    assert_eq!(spelled(defines), ["c", "d"]);
    assert!(matches!(body(&tree.items[1]).kind, ExprKind::Error));
    for (item, names) in [(2, &["h"][..]), (3, &["U", "A", "B"])] {
        assert!(matches!(&tree.items[item].kind, ItemKind::Error { defines } if spelled(defines) == names));
    }
    assert!(matches!(body(&tree.items[4]).kind, ExprKind::Literal(Literal::Integer(1))));
}

#[test]
fn errors_stop_at_a_limit_and_say_so() {
    let found = errors(&"def f = a b\n".repeat(2 * MOST_ERRORS));
    assert_eq!(found.len(), MOST_ERRORS);
    assert!(found[MOST_ERRORS - 1].contains("not shown"));
}

#[test]
fn nesting_is_limited_exactly() {
    let sum = |terms: usize| format!("def x = 1{}", " + 1".repeat(terms - 1));
    items(&sum(MAXIMUM_DEPTH));
    assert_eq!(errors(&sum(MAXIMUM_DEPTH + 1)).len(), 1);
}

#[test]
fn every_kind_of_deep_nesting_is_refused_once() {
    for (head, before, middle, after, tail) in [
        ("def x = ", "(", "1", ")", ""),
        ("def x = ", "", "1", " + 1", ""),
        ("def x = ", "1 :: ", "a", "", ""),
        ("def x = ", "", "f", "()", ""),
        ("def x = ", "if a then b else ", "c", "", ""),
        ("def x = ", "{ def y = ", "1", "}", ""),
        ("def x : ", "mutable ", "word", "[]", ""),
        ("def f(", "[", "a", "]", ") = 1"),
        ("", "module m {", "", "}", ""),
    ] {
        let text = format!("{head}{}{middle}{}{tail}", before.repeat(20_000), after.repeat(20_000));
        let found = errors(&text);
        assert!(matches!(&found[..], [only] if only.contains("too-deep")), "{before}{after}: {found:?}");
    }
}

#[test]
fn length_is_not_depth() {
    items(&format!("def f() =\n{}", "  g(1)\n".repeat(20_000)));
    items(&format!("def table = array({})", "1, ".repeat(100_000)));
}

#[test]
fn any_run_of_tokens_gets_an_answer() {
    let words: Vec<_> =
        "def|def f =|if|then|else|let|in|match|case|loop|module|is|boxed union U|@a|@a(|where|\
        (|)|[|]|{|}|,|;|:|=|+|x|1|\"|'|é|“|\n|\n  |\n    "
            .split('|')
            .collect();
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..3000 {
        let text: Vec<_> = (0..random.usize(..16)).map(|_| words[random.usize(..words.len())]).collect();
        for error in errors(&text.join(" ")) {
            assert!(!error.contains("``") && !error.contains("END"), "{text:?}: {error}");
        }
    }
}
