//! Hover, definitions, references, symbols, hints and formatting.

use libtest_mimic::Trial;
use serde_json::{Value, json};

use super::client::{Editor, decoded, list, text};
use super::{MAIN, SHAPES, has, same, with_shapes};
use crate::workspace::{BITCC, finish};
use crate::{Verdict, ensure, trials};

pub fn trials() -> Vec<Trial> {
    trials![
        hover_gives_type_documentation_and_layout,
        must_use_shows_in_hover_and_warns,
        no_layout_is_guessed_for_a_broken_type,
        computed_lengths_are_known,
        definitions_are_found_across_files,
        the_library_can_be_read_and_followed,
        references_are_found_across_files_and_programs,
        names_in_formats_have_references,
        every_kind_of_member_has_references,
        symbols_are_listed,
        hints_show_types_and_mutability,
        formatting_gives_what_fmt_does,
        a_broken_file_still_answers,
    ]
}

pub fn hover(editor: &mut Editor, name: &str, place: &str) -> Verdict<String> {
    Ok(text(&editor.at("hover", name, place)?["contents"]["value"]))
}

pub fn find(editor: &mut Editor, method: &str, name: &str, place: &str) -> Verdict<Vec<String>> {
    let found = editor.at(method, name, place)?;
    Ok(editor.places(&found))
}

fn must_use_shows_in_hover_and_warns() -> Verdict {
    let mut editor = with_shapes()?;
    let text = "@must_use def save() : result((), word) = ok(())\ndef main() = { save(); () }\n";
    editor.open("main.bitc", text)?;
    has(&hover(&mut editor, "main.bitc", "{ |save")?, &["@must_use\nsave : fn()"])?;
    has(&hover(&mut editor, "main.bitc", ": |result")?, &["@must_use", "union result"])?;
    let messages = editor.diagnostics("main.bitc")?;
    same(messages.iter().map(|it| self::text(&it["code"])).collect::<Vec<_>>(), ["type/discarded-value"])
}

fn hover_gives_type_documentation_and_layout() -> Verdict {
    let mut editor = with_shapes()?;
    editor.open("shapes.bitc", SHAPES)?;
    let in_main: &[(&str, &[&str])] = &[
        ("def |total", &["total : mutable(uint32)", "size 4, alignment 4"]),
        ("|same(total)", &["same : fn('a) -> 'a", "here: fn(uint32) -> uint32"]),
        ("point.|y", &["Point.y : uint32", "offset 4, size 4"]),
        ("point.de|pth", &["Point.depth : fn(Point) -> uint32", "How far down it is."]),
        ("status.|level", &["uint8(3)", "offset 0, size 1, bits 3:1"]),
        (": |Status", &["@bits(8) unboxed struct Status\n", "size 1, alignment 1, 8 bits", "7:4  fill"]),
        ("ByRef |Page", &["typedef Page = uint8[4096]", "size 4096, alignment 1"]),
        ("case |Dot", &["Dot : Shape", "Just a dot.", "size 16, alignment 8"]),
        ("found.|radius", &["Circle.radius : word", "offset 8"]),
        ("total |+ point", &["_+_ : ", "Arith('a)"]),
        ("radius = |2", &["2 : word"]),
    ];
    for (place, phrases) in in_main {
        has(&hover(&mut editor, "main.bitc", place)?, phrases)?;
    }
    has(
        &hover(&mut editor, "shapes.bitc", "struct |Point")?,
        &["A place on", "size 12, alignment 4", "(padding)"],
    )?;
    has(&hover(&mut editor, "shapes.bitc", "  |x :")?, &["Columns from the left.", "offset 0"])?;
    same(editor.at("hover", "main.bitc", "|switch")?, Value::Null)
}

fn no_layout_is_guessed_for_a_broken_type() -> Verdict {
    let mut editor = Editor::start(&[])?;
    for (member, is_known) in
        [("b : word", true), ("b : wrod", false), ("b : : word", false), ("@offset(n) b : word", false)]
    {
        editor.open(
            "a.bitc",
            &format!("unboxed struct A is\n  a : bool\n  {member}\nunboxed struct B is\n  inner : A\n"),
        )?;
        let shown = hover(&mut editor, "a.bitc", "struct |B")?;
        ensure!(shown.contains("struct B") && shown.contains("size") == is_known, "with `{member}`: {shown}");
    }
    Ok(())
}

fn definitions_are_found_across_files() -> Verdict {
    let mut editor = with_shapes()?;
    for (place, wanted) in [
        ("same(tot|al)", "main.bitc:14:total"),
        ("|same(total)", "main.bitc:5:same"),
        ("|found.radius", "main.bitc:8:found"),
        ("origin|()", "shapes.bitc:8:origin"),
        ("point.|depth", "shapes.bitc:11:depth"),
        ("status.|level", "shapes.bitc:21:level"),
        ("|Shape.Circle", "shapes.bitc:13:Shape"),
        ("Shape.|Circle", "shapes.bitc:16:Circle"),
        ("(|radius = 2", "shapes.bitc:17:radius"),
        ("bool[|limit]", "shapes.bitc:26:limit"),
        ("ByRef |Page", "shapes.bitc:24:Page"),
        ("in |s.limit", "shapes.bitc:1:"),
        ("import sh|apes", "shapes.bitc:1:"),
    ] {
        same(find(&mut editor, "definition", "main.bitc", place)?, [wanted])?;
    }
    Ok(())
}

fn the_library_can_be_read_and_followed() -> Verdict {
    let mut editor = Editor::start(&[])?;
    editor.open("untitled:1", "import bitc.list\ndef turned = reverse([true])\n")?;
    let found = editor.at("definition", "untitled:1", "= |reverse")?;
    let (uri, place) = (text(&found[0]["uri"]), editor.places(&found).concat());
    ensure!(place.starts_with("list.bitc:") && place.ends_with(":reverse"), "it leads to {place}");
    let copy = std::fs::read_to_string(decoded(&uri))?;
    same(copy.as_str(), include_str!("../../../lib/bitc/list.bitc"))?;
    editor.open(&uri, &copy)?;
    editor.close("untitled:1")?;
    has(&hover(&mut editor, &uri, "def |reverse")?, &["fn(list('a)) -> list('a)"])?;
    has(&find(&mut editor, "definition", &uri, ": |list(")?.concat(), &["prelude.bitc:", ":list"])?;
    same(editor.diagnostics(&uri)?.len(), 0)
}

fn references_are_found_across_files_and_programs() -> Verdict {
    let mut editor = with_shapes()?;
    std::fs::write(editor.path("other.bitc"), "import shapes Point\ndef row(p : Point) = p.y + p.depth()\n")?;
    editor.open("shapes.bitc", SHAPES)?;
    let cases: &[(&str, &[&str])] = &[
        ("  |y :", &["main.bitc:14:y", "other.bitc:2:y", "shapes.bitc:5:y", "shapes.bitc:11:y"]),
        (".|depth", &["main.bitc:17:depth", "other.bitc:2:depth", "shapes.bitc:11:depth"]),
        ("|Circle", &["main.bitc:9:Circle", "main.bitc:15:Circle", "shapes.bitc:16:Circle"]),
        ("|radius", &["main.bitc:9:radius", "main.bitc:15:radius", "shapes.bitc:17:radius"]),
        ("|limit", &["main.bitc:10:limit", "main.bitc:16:limit", "shapes.bitc:26:limit"]),
        ("union |Shape", &["main.bitc:7:Shape", "main.bitc:15:Shape", "shapes.bitc:13:Shape"]),
    ];
    for &(place, wanted) in cases {
        same(find(&mut editor, "references", "shapes.bitc", place)?, wanted)?;
    }
    let points = find(&mut editor, "references", "shapes.bitc", "struct |Point")?;
    same(
        points.iter().map(|it| it.trim_end_matches(":Point")).collect::<Vec<_>>().join(" "),
        "other.bitc:1 other.bitc:2 shapes.bitc:2 shapes.bitc:8 shapes.bitc:11 shapes.bitc:11",
    )?;
    let mut uses = editor.cursor("main.bitc", "def |total")?;
    uses["context"] = json!({ "includeDeclaration": false });
    let found = editor.request("textDocument/references", uses)?;
    same(editor.places(&found), ["main.bitc:17:total", "main.bitc:17:total", "main.bitc:19:total"])?;
    same(list(&editor.at("documentHighlight", "main.bitc", "def |total")?).len(), 4)
}

fn names_in_formats_have_references() -> Verdict {
    let mut editor = with_shapes()?;
    editor.open("show.bitc", "import bitc.io\ndef show(total : int32) =\n  println(\"{total:>4}\")\n")?;
    same(find(&mut editor, "references", "show.bitc", "{|total")?, ["show.bitc:2:total", "show.bitc:3:total"])
}

fn every_kind_of_member_has_references() -> Verdict {
    let source = "\
object Figure is
  area : method () -> word
trait Size('a) is
  size : fn('a) -> word
def Size.size(_) = 0
instance Size(bool) is
  size = lambda (_) 1
exception Oops is
  code : int32
unboxed struct Box('a) is
  item : 'a
def total : fn(Figure) -> word
def total(figure) = figure.area() + size(true) + offsetof(Box(word), item)
def risky() = try throw Oops(code = 1) catch e case Oops in e.code
def (left, right) = (total, Box(true).item)
def both = (left, right)
";
    let mut editor = Editor::start(&[])?;
    editor.open("a.bitc", source)?;
    let cases: [(&str, &[u8]); 7] = [
        ("area", &[2, 13]),
        ("size", &[4, 5, 7, 13]),
        ("Oops", &[8, 14, 14]),
        ("code", &[9, 14, 14]),
        ("item", &[11, 13, 15]),
        ("total", &[12, 13, 15]),
        ("left", &[15, 16]),
    ];
    for (name, lines) in cases {
        let wanted = Vec::from_iter(lines.iter().map(|line| format!("a.bitc:{line}:{name}")));
        for (offset, _) in source.match_indices(name) {
            same(&find(&mut editor, "references", "a.bitc", &format!("{}|", &source[..offset]))?, &wanted)?;
        }
    }
    Ok(())
}

fn names(symbols: &Value) -> String {
    let name = |symbol: &Value| match names(&symbol["children"]) {
        children if children.is_empty() => text(&symbol["name"]),
        children => format!("{}({children})", text(&symbol["name"])),
    };
    list(symbols).iter().map(name).collect::<Vec<_>>().join(" ")
}

fn symbols_are_listed() -> Verdict {
    let mut editor = with_shapes()?;
    let found = editor.request("workspace/symbol", json!({ "query": "PDep" }))?;
    same(editor.places(&json!([found[0]["location"]])), ["shapes.bitc:11:Point.depth"])?;
    same(names(&editor.request("workspace/symbol", json!({ "query": "rad" }))?), "radius ready")?;
    editor.open("shapes.bitc", SHAPES)?;
    same(
        names(&editor.about("documentSymbol", "shapes.bitc")?),
        "Point(x y secret) origin Point.depth Shape(Dot Circle(radius)) Status(ready level) Page limit hidden",
    )
}

/// The text with its hints written in, between guillemets.
pub fn hinted(editor: &mut Editor, source: &str) -> Verdict<String> {
    editor.open("hints.bitc", source)?;
    let mut lines: Vec<String> = source.lines().map(str::to_owned).collect();
    for hint in list(&editor.about("inlayHint", "hints.bitc")?).iter().rev() {
        let number = |key| hint["position"][key].as_u64().unwrap_or_default() as usize;
        lines[number("line")].insert_str(number("character"), &format!("«{}»", text(&hint["label"])));
    }
    Ok(lines.join("\n"))
}

fn hints_show_types_and_mutability() -> Verdict {
    let wanted = "\
def flag«: bool» = true
def one«: 'a where IntLit('a)» = 1
def first(a«: 'a», b«: 'b»)«: 'a» = a
def reset(target : ByRef «mutable»'a, value : 'a) = target := value
def sum(items : ArrayRef uint8, start : «mutable»uint8)«: uint8» =
  def total«: mutable(uint8)» = start
  def fixed : word = 1
  def cell«: boxed(mutable(bool))» = dup(true)
  cell^ := false
  start := 0
  for item«: uint8» in items do total := total + item
  total";
    let source: String = wanted.split(['«', '»']).step_by(2).collect();
    same(hinted(&mut Editor::start(&[])?, &source)?, wanted)
}

fn formatting_gives_what_fmt_does() -> Verdict {
    let mut editor = Editor::start(&[])?;
    let source = "def   a=1\r\n// stays é\r\ndef f(x)=\r\n      x+1";
    editor.open("a.bitc", source)?;
    let edits = list(&editor.about("formatting", "a.bitc")?);
    same(edits.len(), 2)?;
    let mut edited = source.to_owned();
    for edit in edits.iter().rev() {
        let offset = |end: &str| {
            let number = |key| edit["range"][end][key].as_u64().unwrap_or_default() as usize;
            source.split_inclusive('\n').take(number("line")).map(str::len).sum::<usize>()
                + number("character")
        };
        edited.replace_range(offset("start")..offset("end"), &text(&edit["newText"]));
    }
    finish(&mut editor.workspace.command(BITCC, "fmt -"), source)?.prints(&edited)?;
    editor.open("a.bitc", "def   a = (")?;
    same(editor.about("formatting", "a.bitc")?, Value::Null)
}

fn a_broken_file_still_answers() -> Verdict {
    let mut editor = with_shapes()?;
    for line in ["point.", "same(point.", "if point.x ==", "def z = [point, ", "println(\"{}\", point) ??"] {
        editor
            .open("main.bitc", &MAIN.replace("count := 0", line).replace("def same", "def (((\ndef same"))?;
        if !line.ends_with('?') {
            has(
                &hover(&mut editor, "main.bitc", &format!("{}\n", line.replace("point", "po|int")))?,
                &["point : Point"],
            )?;
        }
        has(&hover(&mut editor, "main.bitc", "|println(\"é")?, &["println\n"])?;
        has(&hover(&mut editor, "main.bitc", "status.|level")?, &["bits 3:1"])?;
        same(names(&editor.about("documentSymbol", "main.bitc")?), "same size run")?;
    }
    Ok(())
}

fn computed_lengths_are_known() -> Verdict {
    let mut editor = with_shapes()?;
    let program = |size: u32| {
        format!(
            "def twice(n : word) = 2 * n\ndef f() =\n  def bytes : uint8[twice({size})] = repeat(0)\n  bytes\n"
        )
    };
    for (size, expected) in [(3, "uint8[6]"), (5, "uint8[10]")] {
        editor.open("main.bitc", &program(size))?;
        let shown = hover(&mut editor, "main.bitc", "def |bytes")?;
        ensure!(shown.contains(expected), "the hover should show {expected}: {shown}");
    }
    Ok(())
}
