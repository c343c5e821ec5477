//! Signature help, semantic tokens and quick fixes.

use libtest_mimic::Trial;
use serde_json::{Value, json};

use super::client::{Editor, list, text};
use super::{SHAPES, has, same};
use crate::{Verdict, ensure, trials};

pub fn trials() -> Vec<Trial> {
    trials![
        signatures_of_half_typed_calls,
        tokens_cover_the_text,
        quick_fixes_mend_their_problems,
        stale_fixes_are_withheld
    ]
}

/// Gives the server's capabilities too.
fn start(main: &str) -> Verdict<(Editor, Value)> {
    let mut editor = Editor::spawn(&[("main.bitc", main), ("shapes.bitc", SHAPES)], "")?;
    let signatures =
        json!({ "signatureInformation": { "parameterInformation": { "labelOffsetSupport": true } } });
    let capabilities = json!({ "textDocument": { "signatureHelp": signatures } });
    let reply =
        editor.request("initialize", json!({ "rootUri": editor.uri(""), "capabilities": capabilities }))?;
    editor.open("main.bitc", main)?;
    Ok((editor, reply["capabilities"].clone()))
}

fn signatures_of_half_typed_calls() -> Verdict {
    let program = |line: &str| {
        format!(
            "import bitc.io\nimport shapes\nimport shapes as s\n\
             /// Keeps it in range.\ndef clamp(é : word, (low, high) : (word, word), last : word) = é\n\
             def Point.moved(self : Point, by : uint8, down : bool) = self\n\
             object Sink is\n  put : method(uint8, bool) -> word\n\
             unboxed struct Hook('a) is\n  call : fn('a, bool) -> ()\n\
             trait Scaled('a) is\n  scale : fn('a, word) -> 'a\n\
             instance Scaled(Point) is\n  scale = lambda (p, _) p\n\
             def log(level : word, message : Format) = println(\"{{}}\", message)\n\
             def run(point : Point, sink : Sink, hook : Hook(word)) =\n  def local(n : int8) = n\n  {line}\n  ()\n"
        )
    };
    let (mut editor, _) = start(&program("()"))?;
    let clamp = |active: usize| {
        let mut parts = ["é : word", "(word, word)", "last : word"].map(String::from);
        parts[active] = format!("«{}»", parts[active]);
        format!("clamp({}) : word", parts.join(", "))
    };
    let point = "Point(x : uint8, «y : uint32», secret : bool = ...) : Point";
    for (line, wanted) in [
        ("clamp(|", &*clamp(0)),
        ("clamp(1, |)", &clamp(1)),
        ("clamp(1, (2, |", &clamp(1)),
        ("if clamp(local(1), (\",\", 3), /* , */ 1 + |", &clamp(2)),
        ("clamp(1,\n    (2, 3),\n    |", &clamp(2)),
        ("clamp(1 2 3 then, |", &clamp(1)),
        ("clamp(1, (2, 3), 4, |)", "clamp(é : word, (word, word), last : word) : word"),
        ("clamp(local(|", "local(«n : int8») : int8"),
        ("point.moved(1, |", "moved(by : uint8, «down : bool») : Point"),
        ("Point.moved(|", "moved(«self : Point», by : uint8, down : bool) : Point"),
        ("point.scale(|", "scale(«word») : 'a where Scaled('a)"),
        ("sink.put(1, |", "put(uint8, «bool») : word"),
        ("hook.call(|", "call(«'a», bool) : ()"),
        ("s.Point(1, |", point),
        ("Point(y = |", point),
        ("match Dot case Circle(|", "Circle(«radius : word») : Shape"),
        ("def h : Hook(|", "Hook(«'a»)"),
        ("log(1, \"{} {}\", 2, |", "log(level : word, «message : Format») : ()"),
        ("clamp(1, (2, 3), 4)|", ""),
        ("def inner(a, |", ""),
        ("unknown(|", ""),
    ] {
        editor.open("main.bitc", &program(&line.replace('|', "")))?;
        let help = editor.at("signatureHelp", "main.bitc", &format!("= n\n  {line}"))?;
        let signature = &help["signatures"][0];
        let mut label = Vec::from_iter(text(&signature["label"]).encode_utf16());
        let active =
            &signature["parameters"][help["activeParameter"].as_u64().unwrap_or(0) as usize]["label"];
        for (end, mark) in [(1, '»'), (0, '«')] {
            active[end].as_u64().inspect(|&at| label.insert(at as usize, mark as u16));
        }
        same((line, String::from_utf16_lossy(&label).as_str()), (line, wanted))?;
        if wanted.starts_with("clamp") {
            has(&signature["documentation"].to_string(), &["Keeps it in range."])?;
        }
    }
    Ok(())
}

/// Each line's tokens, as `text:type+modifier`.
fn tokens(editor: &mut Editor, legend: &Value) -> Verdict<Vec<String>> {
    let source = editor.text("main.bitc")?;
    let data = list(&editor.about("semanticTokens/full", "main.bitc")?["data"]);
    let data = Vec::from_iter(data.iter().filter_map(Value::as_u64).map(|it| it as usize));
    let mut lines = vec![Vec::new(); source.lines().count()];
    let (mut line, mut column, mut end) = (0, 0, 0);
    for token in data.chunks(5) {
        (line, column, end) =
            if token[0] > 0 { (line + token[0], token[1], 0) } else { (line, column + token[1], end) };
        ensure!(column >= end && token[2] > 0, "a token on line {line} is empty, or overlaps the one before");
        end = column + token[2];
        let units = Vec::from_iter(source.lines().nth(line).ok_or("no such line")?.encode_utf16());
        let covered = String::from_utf16(units.get(column..end).ok_or("a token leaves its line")?)?;
        let modifiers =
            list(&legend["tokenModifiers"]).into_iter().enumerate().filter(|it| token[4] >> it.0 & 1 == 1);
        let modifiers = String::from_iter(modifiers.map(|it| format!("+{}", text(&it.1))));
        lines[line].push(format!("{covered}:{}{modifiers}", text(&legend["tokenTypes"][token[3]])));
    }
    Ok(lines.iter().map(|line| line.join(" ")).collect())
}

fn tokens_cover_the_text() -> Verdict {
    let lines = [
        ("import bitc.io", "import:keyword bitc:namespace io:namespace"),
        ("import shapes /* a", "import:keyword shapes:namespace /* a:comment"),
        ("", ""),
        ("𝒳 */ // b", "𝒳 */:comment // b:comment"),
        ("/// Docs.", "/// Docs.:comment+documentation"),
        (
            "@borrows(p) def f(p : Point, _s : Shape, _t : 'a) =",
            "@borrows:decorator p:parameter def:keyword f:function+declaration p:parameter+declaration Point:struct \
             _s:parameter+declaration Shape:enum _t:parameter+declaration 'a:typeParameter =:operator",
        ),
        (
            "  def n : word = limit + 0x1f",
            "def:keyword n:variable+declaration word:type+defaultLibrary =:operator limit:variable+readonly +:operator 0x1f:number",
        ),
        (
            "  println(\"é𝒳 {n} {}\", p.depth() + p.y)",
            "println:function+defaultLibrary \"é𝒳 {:string n:variable } {}\":string p:parameter depth:method +:operator \
             p:parameter y:property",
        ),
        ("  (Dot, 'c', \"\"\"", "Dot:enumMember 'c':string \"\"\":string"),
        ("    two", "    two:string"),
        ("    \"\"\")", "    \"\"\":string"),
    ];
    let source = String::from_iter(lines.iter().map(|line| format!("{}\r\n", line.0)));
    let (mut editor, capabilities) = start(&source)?;
    let legend = &capabilities["semanticTokensProvider"]["legend"];
    same(tokens(&mut editor, legend)?, lines.map(|line| line.1))?;

    editor.open(
        "main.bitc",
        "import shapes\ndef f(p : Point) =\n  g(p.y then ) # \"open\n  p.x /* never\nclosed",
    )?;
    let broken = tokens(&mut editor, legend)?;
    has(
        &broken.join("\n"),
        &["g:function", "y:property then:keyword", "\"open:string", "/* never:comment\nclosed:comment"],
    )?;
    for (end, _) in source.char_indices().step_by(23) {
        editor.open("main.bitc", &source[..end])?;
        tokens(&mut editor, legend)?;
    }
    Ok(())
}

fn fixes(editor: &mut Editor, place: &str, context: Value) -> Verdict<Vec<Value>> {
    let mut params = editor.cursor("main.bitc", place)?;
    params["range"] = json!({ "start": params["position"], "end": params["position"] });
    params["context"] = context;
    Ok(list(&editor.request("textDocument/codeAction", params)?))
}

fn quick_fixes_mend_their_problems() -> Verdict {
    let (mut editor, _) =
        start("import shapes\r\ndef main() =\r\n  println!(\"é𝒳 {}\", limt)\r\n  limit := 5\r\n")?;
    for (place, title) in [
        ("|println", "Write `println(\"é𝒳 {}\", limt)`"),
        ("li|mt", "Change to `limit`"),
        ("|println", "Add `import bitc.io`"),
        ("|limit :=", "Make `limit` mutable"),
    ] {
        editor.diagnostics("main.bitc")?;
        same(fixes(&mut editor, place, json!({ "only": ["refactor"] }))?.len(), 0)?;
        same(fixes(&mut editor, "def |main", json!({}))?.len(), 0)?;
        let first = fixes(&mut editor, place, json!({}))?.first().cloned().unwrap_or_default();
        same(
            [&first["title"], &first["kind"], &first["diagnostics"][0]["source"]],
            [title, "quickfix", "bitcc"].map(Value::from).each_ref(),
        )?;
        editor.apply(&first["edit"])?;
    }
    editor.published_when("main.bitc", |params| list(&params["diagnostics"]).is_empty())?;
    has(&editor.text("shapes.bitc")?, &["def limit : mutable word = 4"])?;
    same(
        editor.text("main.bitc")?,
        "import bitc.io\r\nimport shapes\r\ndef main() =\r\n  println(\"é𝒳 {}\", limit)\r\n  limit := 5\r\n",
    )
}

fn stale_fixes_are_withheld() -> Verdict {
    let main = "import shapes\ndef main() = limit := 5\n";
    let (mut editor, _) = start(main)?;
    editor.diagnostics("main.bitc")?;
    same(fixes(&mut editor, "|limit", json!({}))?.len(), 1)?;
    // The editor doesn't report this change, so no check follows it.
    std::fs::write(editor.path("shapes.bitc"), format!("// A new line.\n{SHAPES}"))?;
    same(fixes(&mut editor, "|limit", json!({}))?.len(), 0)?;
    editor.open("main.bitc", "import shapes\ndef main() = int32(limt)\n")?;
    editor.diagnostics("main.bitc")?;
    editor.open("main.bitc", "import shapes\ndef main() = int32(limit)\n")?;
    same(fixes(&mut editor, "|limit", json!({}))?.len(), 0)
}
